# %% [markdown]
# # 7. Floating point
#
# In the paper's Figure 1 both momentum methods stop improving near a residual of $10^{-7}$, while the
# methods without momentum go on. On other matrices the authors saw the error oscillate wildly, and added a
# threshold, `tol`, that has to be tuned: whenever the previous step is shorter than `tol`, they drop the
# momentum. The theorems allow neither effect. The cause is one subtraction. Below,
# $\varepsilon \approx 2 \cdot 10^{-16}$ is the relative error of one rounding, and `momentum="published"`
# selects the paper's form.

# %%
import itertools

import numpy as np
from common import LINES, fails, holds, panels, show
from numpy.linalg import norm

from bregman_kaczmarz import Sparse, iterates, problems, solve
from bregman_kaczmarz.line_search import line_search

eps, phi = np.finfo(float).eps, Sparse(5.0)
A, b, x_hat = problems.gaussian(200, 500, 10)
run = {"phi": phi, "rtol": 0, "max_steps": 6000, "record_every": 20}

axes = panels(2)
for ax, form in zip(axes, ("published", "carried"), strict=True):
    for method in "em", "rem":
        result = solve(A, b, method=method, momentum=form, **run)
        assert (result.residual > 1e-9) if form == "published" else (result.residual < 1e-13)
        ax.semilogy(result.history.steps, result.history.residual, **LINES[method])
    ax.axhline(eps**0.5, color="0.5", linewidth=0.8, label=r"$\sqrt{\varepsilon}$")
    ax.set(title=form, xlabel="step $k$", ylabel=r"$\|Ax_k-b\|\,/\,\|b\|$", ylim=(1e-16, 10))
show(axes)

# %% [markdown]
# ## The drift
#
# The *published* form updates $x^*$, then recovers the momentum as $d_k = x_k^* - x_{k-1}^*$. The
# *carried* form, the library's default, updates $d$ first and then adds it:
#
# $$d_{k+1} = \beta_k d_k - \alpha_k g_k, \qquad x_{k+1}^* = x_k^* + d_{k+1}.$$
#
# **Claim.** In exact arithmetic they are the same. With rounding errors of relative size $\varepsilon$,
# the drift $|s_k - \langle d_k, \hat x\rangle|$ is of order $\varepsilon\|x_k^*\|\|\hat x\|$ in the
# published form, but of order $\varepsilon\|d_k\|\|\hat x\|$ in the carried one.
#
# **Why.** Storing $x_k^*$ rounds it by $\varepsilon\|x_k^*\|$. The subtraction passes that error into
# $d_k$, however short $d_k$ has become, and the recursion for $s_k$ never hears of it. In the
# carried form $d_k$ and $s_k$ go through the same recursion, and their errors shrink with them. The
# sum $x^* + d$ is still rounded, but that only moves the starting point of the next step.
#
# **Check.** We allow a factor of 1,000 for errors that pile up over steps.

# %%
traces = {}
for form in "published", "carried":
    rows = [
        (abs(step.s - step.d @ x_hat), abs((x_hat - step.x) @ step.d), norm(step.d), norm(step.x_dual))
        for step in iterates(A, b, phi=phi, method="rem", momentum=form, max_steps=2500)
    ]
    traces[form] = dict(zip(("drift", "gap", "d", "x_dual"), np.transpose(rows), strict=True))


def drift_against(form, size):
    ratios = traces[form]["drift"] / (eps * norm(x_hat) * np.maximum(traces[form][size], 1e-300))
    return [(ratio, 1000) for ratio in ratios]


holds("published: drift ≲ ε‖x*‖‖x̂‖", drift_against("published", "x_dual"))
holds("carried: drift ≲ ε‖d‖‖x̂‖", drift_against("carried", "d"))
fails("published: drift ≲ ε‖d‖‖x̂‖", drift_against("published", "d"))

# %% [markdown]
# ## Why the square root
#
# $\beta_k$ is computed from $s_k - \langle x_k, d_k\rangle = \langle\hat x - x_k, d_k\rangle$. That is the
# gap of notebook 6. Both of its factors shrink with the error, so it shrinks
# with the error's *square*. A drift of order $\varepsilon$ therefore drowns it when the error is still of
# order $\sqrt\varepsilon \approx 10^{-8}$. From there on $\beta_k$ is noise.
#
# **See it.**

# %%
axes = panels(2)
for ax, (form, trace) in zip(axes, traces.items(), strict=True):
    ax.semilogy(trace["gap"], ".", color="0.55", markersize=3, label=r"gap $|\langle\hat x - x_k, d_k\rangle|$")
    ax.semilogy(
        trace["drift"], ".", color="#D55E00", markersize=3, label=r"drift $|s_k - \langle d_k, \hat x\rangle|$"
    )
    ax.set(title=form, xlabel="step $k$", ylabel="size", ylim=(1e-33, 1e3))
show(axes)

# %% [markdown]
# On the left the gap runs into the drift and stays there. On the right the drift gives way.
#
# ## Why it can blow up
#
# An error in $s_k$ shifts the made-up equation $\langle d_k, x\rangle = s_k$ by
# that error over $\|d_k\|$, and the method steps onto the shifted one. On a sparse matrix, some rows are
# already satisfied almost exactly. Such a row leaves a tiny $d_k$ and so a huge shift.

# %%
rng = np.random.default_rng(0)
B = np.eye(80) + (rng.random((80, 80)) < 0.02)  # two or three entries a row
B = np.vstack([B, np.eye(80)[:40]])
rhs = B @ problems.sparse_vector(80, 8)
B_run = {"phi": Sparse(1.0), "method": "em", "rtol": 0, "max_steps": 20_000, "record_every": 20}

ax, rise = panels(width=7), {}
for label, options, colour in (
    ("published, tol = ε", {"momentum": "published"}, "0.6"),
    ("published, tol = 1e-6", {"momentum": "published", "tol": 1e-6}, "k"),
    ("carried", {}, "#0072B2"),
):
    history = solve(B, rhs, callback=lambda now: now.residual > 1e3, **B_run, **options).history
    residual = np.maximum(history.residual, 1e-16)
    rise[label] = np.max(residual / np.minimum.accumulate(residual))
    ax.semilogy(history.steps, residual, color=colour, linewidth=1, label=label)
ax.set(xlabel="step $k$", ylabel="residual of SRK-EM", ylim=(1e-17, 1e3))
show(ax)
assert rise["carried"] < 100 < rise["published, tol = ε"]

# %% [markdown]
# The paper's `tol` prevents the blow-up,
# but it gives up the acceleration for the rest of the run, and it is an absolute number.
#
# ## The cure does not depend on units
#
# **Claim.** Scaling $b$ and $\lambda$ together scales the solution and changes nothing else. The carried
# form respects that; a fixed `tol` cannot.
#
# **Check, and break it.** We scale by a power of two, which is exact in floating point.


# %%
def scaled(factor, **options):
    return (
        solve(A, factor * b, phi=Sparse(5 * factor), method="rem", rtol=0, max_steps=800, **options).x / factor
    )


holds("carried", zip(scaled(1), scaled(2**-27), strict=True), equal=True)
guarded = {"momentum": "published", "tol": 1e-6}
fails("tol = 1e-6", zip(scaled(1, **guarded), scaled(2**-27, **guarded), strict=True), equal=True)

# %% [markdown]
# The carried form has two guards in place of `tol`, both relative; the published form runs without them. It treats $g$ and $d$ as dependent when the squared sine
# of their angle is under $10^{-10}$. And it keeps a running estimate of the drift, `step.s_error`, and takes
# $\beta = 0$ when the gap is below it. By Theorem 3.2, $\beta = 0$ is always safe.

# %% [markdown]
# ## What remains
#
# Carrying the momentum does not make a run insensitive to rounding. While most entries are in the dead
# zone, SRK-EM divides by the small slope of $h$ in its line search, and so amplifies any perturbation from
# step to step ([notebook 5](05_exact_momentum.ipynb)). Here we change $b$ in its last bit.

# %%
ax = panels()
for method in "em", "rem":
    one, other = (
        iterates(A, rhs, phi=phi, method=method, max_steps=900) for rhs in (b, np.nextafter(b, np.inf))
    )
    apart = [norm(step.x_dual - twin.x_dual) for step, twin in zip(one, other, strict=True)]
    assert (max(apart) > 1e-6) if method == "em" else (max(apart) < 1e-10)
    ax.semilogy(apart, **LINES[method])
ax.set(xlabel="step $k$", ylabel="distance between two runs")
show(ax)

# %% [markdown]
# Both runs of SRK-EM obey every lemma and reach the same $\hat x$, but by different paths. So its curves at
# large $\lambda$ repeat exactly on one machine, and only statistically on another.

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Watch the subtraction lose a step: add $d = 10^{-10}$ to $x^* = 5$, and subtract $x^*$
# again. How many digits of $d$ are left?
#
# *Solution.* Typically six of its sixteen. Numbers near 5 are $9 \cdot 10^{-16}$ apart, so the sum may be off by
# half of that. This $d$ is lucky, and keeps seven.

# %%
d = 1e-10 * np.linspace(1, 2, 101)
lost = np.abs((5 + d) - 5 - d) / d
assert lost[0] < 1e-7 and 1e-6 < np.median(lost) < lost.max() < 1e-5

# %% [markdown]
# **Exercise 2.** The drift grows with $\|x^*\|$, which is about λ. Predict how the floor of the published
# form changes when λ is 100 times larger, and try it.
#
# *Solution.* With the square root: it should rise about tenfold. We use a signal of ±1, since a tiny entry
# could take longer than the whole run to cross so wide a dead zone.


# %%
def floor(lam):
    run = {"method": "rem", "momentum": "published", "rtol": 0, "max_steps": 100_000, "record_every": 250}
    return np.median(solve(A, A @ np.sign(x_hat), phi=Sparse(lam), **run).history.residual[-100:])


assert 5 < floor(300) / floor(3) < 20

# %% [markdown]
# ## Errata
#
# The paper's captions say that a basic step is taken if $\|d_k\| > \mathrm{tol}$. They
# mean $\le$. Early on $\|d_k\|$ exceeds any of their tolerances at every step, so by the captions SRK-EM
# would be SRK, whose $x$ is still 0 after 300 steps.

# %%
basic = list(iterates(A, b, phi=phi, method="bk", max_steps=300))
momentum = list(iterates(A, b, phi=phi, method="em", momentum="published", max_steps=300))
assert min(norm(step.d) for step in basic) > 1e-6
print("x has moved after 300 steps: as captioned", basic[-1].x.any(), "/ as meant", momentum[-1].x.any())

# %% [markdown]
# ### Why a large `tol` failed in the paper
#
# Section 5 reports that with `tol` = 1e-6, SRK-EM did not reach a residual of 1e-6 in 100,000 steps of
# Experiment I. Ours does reach it ([claim 20](../paper_figures/claims.md)). The authors have published their
# code, and so a likely cause can be found. We have read that MATLAB script, but not run it.
#
# Their script `experiment_randn_runtime_for_res_lambda_5.m` (commit 83d33b0) runs several methods side by side.
# One of them, which the paper does not show, takes β from a quadratic bound. When SRK-EM falls back to a basic
# step, the script saves that other method's iterate as SRK-EM's previous one. The next $d$ is then the
# difference between two unrelated runs, and $s$ no longer fits it. It is an easy slip between two similar names.
#
# **Write it,** with and without the slip.


# %%
def published_em(A, b, rows, tol, slip):
    """Yield the residual of SRK-EM after each step."""
    z, z_before, w, w_before = np.zeros((4, A.shape[1]))  # z is SRK-EM's x*, and w the other method's
    s = s_other = 0.0
    for a, b_i in zip(A[rows], b[rows], strict=True):
        t = (a @ phi.grad_conjugate(w) - b_i) / (a @ a)
        y, d = w - t * a, w - w_before
        beta = (s_other - d @ phi.grad_conjugate(y)) / (d @ d) if norm(d) > tol else 0
        w, w_before, s_other = y + beta * d, w if beta else w_before, beta * s_other - t * b_i

        t = (a @ phi.grad_conjugate(z) - b_i) / (a @ a)
        y, d, falls_back = z - t * a, z - z_before, norm(z - z_before) <= tol
        beta = 0 if falls_back else line_search(phi, y, d, s)
        z, z_before, s = y + beta * d, w if slip and falls_back else z, beta * s - t * b_i
        yield norm(A @ phi.grad_conjugate(z) - b) / norm(b)


def until_the_goal(seed, tol, slip, steps):
    A, b, _ = problems.gaussian(200, 500, 10, seed=seed)
    rows = np.random.default_rng(seed).choice(200, steps, p=(A * A).sum(axis=1) / (A * A).sum())
    return list(itertools.takewhile(lambda residual: residual > 1e-6, published_em(A, b, rows, tol, slip)))


def race(trials, steps):
    """Print how many trials arrive in each case, and return the first trial of each."""
    first = {}
    for tol, slip in (1e-6, False), (1e-6, True), (1e-12, True):
        label = f"tol = {tol:.0e}" + (", with the slip" if slip else "")
        runs = [until_the_goal(seed, tol, slip, steps) for seed in range(trials)]
        arrived, first[label] = sum(len(run) < steps for run in runs), runs[0]
        print(f"{label}: {arrived} of {trials} trials reach 1e-6")
        assert arrived == (0 if slip and tol == 1e-6 else trials)
    return first


ax = panels(width=7)
for (label, run), colour in zip(race(2, 6000).items(), ("k", "#D55E00", "#0072B2"), strict=True):
    ax.semilogy(run, color=colour, linewidth=1, label=label)
ax.set(xlabel="step $k$", ylabel="residual in the first trial")
show(ax)

# %% [markdown]
# With the slip and the large `tol`, SRK-EM is thrown back whenever its steps become short. Here is the same at the paper's
# length. It takes some minutes, so `make notebooks` runs it, but the tests do not.

# %%
# NBVAL_SKIP
_ = race(12, 100_000)

# %% [markdown]
# Table 1 uses `tol` = 1e-12, so its runs reach their goal all the same. The theory is not affected.

# %% [markdown]
# Next: [the experiments](08_experiments.ipynb).
