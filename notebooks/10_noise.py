# %% [markdown]
# # 10. Noise and damping
#
# So far we have assumed that $Ax = b$ has a solution. Measured data spoil that:
# $b = Ax_{\mathrm{true}} + \text{noise}$. With more equations than unknowns there is then no solution, and
# with fewer there is one that we do not want.
#
# ## What goes wrong
#
# The made-up equation $\langle d, x\rangle = s$ now holds for $x_{\mathrm{true}}$ only up to noise, and
# momentum trusts it completely.
#
# **See it.** 300 equations for 100 unknowns, with 1% noise.

# %%
import itertools
import warnings

import numpy as np
from common import LINES, fails, holds, panels, pictures, same, show, shrink
from numpy.linalg import norm
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import eye_array
from scipy.sparse.linalg import lsqr

from bregman_kaczmarz import (
    ConvergenceWarning,
    Euclidean,
    Groups,
    Rows,
    Sparse,
    TotalVariation,
    iterates,
    problems,
    solve,
)

rng = np.random.default_rng(0)


def with_noise(clean):
    noise = rng.standard_normal(len(clean))
    return clean + 0.01 * norm(clean) / norm(noise) * noise


A, clean, signal = problems.gaussian(300, 100, nonzeros=10)
b, ax = with_noise(clean), panels()
for method in "bk", "rem", "sweep":
    steps = iterates(A, b, phi=Sparse(1.0), method=method, max_steps=9000)
    ax.semilogy([norm(step.x - signal) / norm(signal) for step in steps], **LINES[method])
ax.set(xlabel="step $k$", ylabel="relative error")
show(ax)

# %% [markdown]
# No method settles. Each keeps jumping between equations that contradict one another, and momentum makes
# the jumps larger. Sweep momentum even drifts away.
#
# One way out is to change the momentum. Zhang, Zeng, Wang and Zhang do so for noisy and corrupted data
# ([arXiv:2603.29276](https://arxiv.org/abs/2603.29276)).
# We keep the momentum, and change the system.
#
# ## A system that always has a solution
#
# Give each equation an unknown $u_i$ of its own to take up its noise, and make that cost something. With a
# number $\eta > 0$, the library's `damp`, solve
#
# $$\min_{x, u}\ \varphi(x) + \tfrac12\|u\|^2 \quad \text{subject to} \quad Ax + \eta u = b.$$
#
# **Claim.** The $x$ of this problem minimises $\varphi(x) + \|Ax - b\|^2/(2\eta^2)$.
#
# **Why.** The constraint says $u = (b - Ax)/\eta$. Insert that.
#
# But the first form is again *our* problem, for the matrix $[A, \eta I]$, and it has a solution whatever
# $b$ is. So every method and every lemma applies. Row $i$ has just one more entry, and since $u$ is not
# shrunk it is its own dual point.
#
# **Write it.** SRK with damping.


# %%
def damped_srk(A, b, lam, damp, rows):
    x_dual, u = np.zeros(A.shape[1]), np.zeros(A.shape[0])
    for i in rows:
        t = (A[i] @ shrink(x_dual, lam) + damp * u[i] - b[i]) / (A[i] @ A[i] + damp**2)
        x_dual, u[i] = x_dual - t * A[i], u[i] - t * damp
        yield np.r_[x_dual, u]


rows = rng.integers(300, size=500)
run = {"phi": Sparse(1.0), "method": "bk", "damp": 2, "sketch": Rows(order=rows), "max_steps": 500}
same("damped_srk", damped_srk(A, b, 1.0, 2, rows), list(iterates(A, b, **run)))

# %% [markdown]
# The library gives any method this larger system; see [damped.py](../src/bregman_kaczmarz/_system/damped.py).
#
# **Check.** At the minimiser, the gradient of the penalty must cancel a subgradient of $\varphi$:
# $x^* = A^T(b - Ax)/\eta^2$. For $\varphi = \tfrac12\|x\|^2$ this is Tikhonov regularisation, which SciPy's
# `lsqr` solves too.

# %%
for method in "rem", "sweep":
    result = solve(A, b, phi=Sparse(1.0), method=method, damp=2, rtol=1e-14)
    slope = A.T @ (b - A @ result.x)
    holds(f"optimality with {method}", zip(result.x_dual, slope / 2**2, strict=True), equal=True)
fails("with η for η²", zip(result.x_dual, slope / 2, strict=True), equal=True)

x = solve(A, b, method="sweep", damp=2, rtol=1e-14).x
holds("it is LSQR's damp", zip(x, lsqr(A, b, damp=2, atol=0, btol=0)[0], strict=True), equal=True)

# %% [markdown]
# ## Shuffle anew
#
# On exact data, sweeps keep one shuffled order. With damping that is slow.
#
# **See it.** A CT scan with 1% noise. The error is measured against the minimiser.

# %%
A, image = problems.fan_beam(48, range(1, 360, 6), 67), problems.phantom(48)
b, phi, m = with_noise(A @ image), Euclidean(lower=0), A.shape[0]
minimiser, ax, last = solve(A, b, phi=phi, damp=2, rtol=1e-13).x, panels(), []
for label, sketch, style in (
    ("one order", Rows(order=rng.permutation(m)), "--"),
    ("a new one each sweep", None, "-"),
):
    seen = []
    watch = {"rtol": 0, "max_steps": 50 * m, "record_every": m, "callback": seen.append}
    solve(A, b, phi=phi, method="sweep", damp=2, sketch=sketch, **watch)
    errors = [norm(now.x - minimiser) / norm(minimiser) for now in seen]
    ax.semilogy(range(1, 51), errors, style, color=LINES["sweep"]["color"], label=label)
    last.append(errors[-1])
ax.set(xlabel="sweeps", ylabel="relative error")
show(ax)
assert last[1] < last[0] / 1000

# %% [markdown]
# Both orders have the linear rate of [notebook 9](09_sweeps.ipynb), but on this scan one is far quicker; on well1033 [the gain is small](../paper_figures/beyond/findings.md#order).
# So the library
# shuffles a damped system before every sweep, unless you give an `order`.
#
# ## How much damping?
#
# Too much, and we ignore the data. Too little, and we fit the noise. If you know the norm of the noise, the
# *discrepancy principle* is to fit just as well as the truth does: choose $\eta$ so that $\|Ax - b\|$ is
# about that norm.
#
# If you do not, ask the data. *Hold out* a tenth of the rows, solve with the others, and see how well $x$
# predicts those that it has not seen. Fitting noise improves the fit, but not the predictions.
#
# **See it.** The same scanner with 3% noise, and with no bound to protect the image.

# %%
b = A @ image + 3 * (b - A @ image)
level, damps = norm(b - A @ image), np.geomspace(0.3, 20, 13)
held = rng.permutation(m) < m // 10
found = [solve(A[~held], b[~held], damp=damp, rtol=1e-5).x for damp in damps]
errors = np.array([norm(x - image) / norm(image) for x in found])
chosen = solve(A, b, damp="auto")

axes = panels(2)
axes[0].loglog(damps, errors, "ko-", markersize=4)
for rows, label, style in (held, "held-out rows", "ko-"), (~held, "fitted rows", "s--"):
    misfits = [np.sqrt(m / rows.sum()) * norm((A @ x - b)[rows]) / level for x in found]
    axes[1].loglog(damps, misfits, style, markersize=4, label=label)
for ax, name in zip(axes, ["relative error of the image", "misfit over the noise"], strict=True):
    ax.axvline(chosen.damp, color="0.6", label='damp="auto"')
    ax.set(xlabel="damp", ylabel=name)
show(axes)
assert min(errors[0], errors[-1]) > 1.5 * errors.min()
assert misfits[0] < 0.8  # the least damp fits its rows better than the truth does

# %% [markdown]
# At the least damps the fitted rows have a misfit below 1. They are fitted better than the truth fits them, so
# $x$ has taken up noise, and its error rises again.
#
# In practice we cannot see that error, but the held-out misfit turns at nearly the same place. Its minimum is
# flatter, because multiplying by $A$ smooths out much of the noise in $x$. So `damp="auto"` takes the largest
# damp whose held-out misfit is near the least, and finishes on all rows. The margin is at most 14%. It is smaller
# if $x$ has fitted little noise, and 0 if $A$ does not smooth that noise out. If a tenth of the rows is too few to
# judge by, several tenths are held out in turn.
#
# Neither rule solves from scratch for each damp. Both go down a *path* of damps, and start each from the $x$ and
# the $y$ of the last, where $x^* = A^Ty$ and $u = \eta y$. The [next notebook](10b_recentring.ipynb) shows how the sweeps
# stay quick as the damp falls.
#
# For the discrepancy principle, pass a little more than the norm of the noise as `atol`, the absolute tolerance.
# The path then seeks a residual just under `atol`. If it overshoots, it raises the damp again.

# %%
told = solve(A, b, atol=1.1 * level)
assert 0.9 < norm(A @ told.x - b) / (1.1 * level) <= 1
assert norm(chosen.x - image) < 1.1 * min(norm(told.x - image), errors.min() * norm(image))
pictures({"truth": image, "damp=0.3": found[0], 'damp="auto"': chosen.x, "atol": told.x}, 48)

# %% [markdown]
# ## A second opinion
#
# Held-out rows can mislead. If neighbouring rows share their noise, then fitting the noise of one predicts the
# next. So `damp="auto"` looks for a second sign. As the damp falls, $x$ first takes up the signal, then rests, and then
# takes up the noise. The *quasi-optimality* rule of Tikhonov and Glasko picks the damp at which $x$ changes least.
#
# If the two signs give very different $x$, the status says that the damp is "in doubt", and `solve` issues a
# `ConvergenceWarning`. It does the same if the held-out rows never show any noise, though they are not predicted exactly.
#
# Regińska's rule is a better-known second sign: stop at the first minimum of $\|x\|\,\|Ax - b\|$. We do not use it,
# because a gap in the singular values can make such a minimum too, long before $x$ holds the signal.
#
# **Break it.** Fit a cubic on $[0, 100]$, so that the columns have very different lengths.

# %%
powers, cubic = np.vander(np.linspace(0, 100, 200), 4), np.array([4e-6, 1e-4, 1e-2, 1])
values = with_noise(powers @ cubic)
U, s, Vt = np.linalg.svd(powers, full_matrices=False)
path = [s / (s**2 + damp**2) * (values @ U) @ Vt for damp in np.geomspace(s[0] / 2, s[-1] / 100, 100)]
products = np.array([norm(x) * norm(powers @ x - values) for x in path])
first = next(k for k in range(1, 99) if products[k - 1] > products[k] <= products[k + 1])
assert norm(path[first] - cubic) > 0.9 * norm(cubic)
with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
    assert norm(solve(powers, values, damp="auto").x - cubic) < 0.1 * norm(cubic)

# %% [markdown]
# That rule misses the coefficients by over 90%, and `damp="auto"` by under 10%. A gap also makes $x$ rest, so on such
# fits `"auto"` may warn although its choice is good.
#
# ## How good is the choice?
#
# Nothing above is a theorem, so we measure. Here are six kinds of small problem. In the last, the noise is smoothed
# so that neighbouring rows share it. Each kind runs with λ at 1, 100 and 10,000 times the largest entry of $x$, with
# 0.1%, 2% and 30% noise, and every run has a seed of its own. The two costly kinds go through those nine settings
# twice, and the others four times. `Groups` and `TotalVariation` are the subject of
# [notebook 13](13_potentials.ipynb).


# %%
def spikes(draw, lam):
    x = draw.standard_normal(120) * (draw.permutation(120) < 8)
    return draw.standard_normal((60, 120)), x, Sparse(lam * np.abs(x).max())


def groups(draw, lam):
    labels = np.arange(120) // 6
    x = draw.standard_normal(120) * (draw.permutation(20) < 3)[labels]
    return draw.standard_normal((70, 120)), x, Groups(lam * np.abs(x).max(), labels)


def scan(draw, lam):
    A = problems.fan_beam(16, np.arange(0, 360, 30) + draw.uniform(0, 30), 23)
    return A, problems.phantom(16), TotalVariation(lam, (16, 16), lower=0)


def stairs(draw, lam):
    x = np.repeat(draw.standard_normal(6), 20)
    return eye_array(120, format="csr"), x / np.abs(x).max(), TotalVariation(lam, 120)


def blurred(draw, lam):
    return gaussian_filter1d(np.eye(120), 3), *stairs(draw, lam)[1:]


KINDS = {  # the problem, whether rows share their noise, and the runs for each setting
    "sparse recovery": (spikes, False, 4),
    "groups": (groups, False, 2),
    "a scan": (scan, False, 2),
    "denoising, A = I": (stairs, False, 4),
    "a blur": (blurred, False, 4),
    "a blur, shared noise": (blurred, True, 4),
}
SETTINGS = list(itertools.product([1, 100, 10_000], [0.001, 0.02, 0.3]))

# %% [markdown]
# We divide the error of `damp="auto"` by the least error on a grid of damps, which only someone who knows the truth
# could pick. The grid has steps of a factor 2, so a ratio can be a little under 1.


# %%
def trial(make, shared, lam, share, seed):
    """Return that ratio, and whether the damp was in doubt."""
    draw = np.random.default_rng(seed)
    A, x, phi = make(draw, lam)
    noise = draw.standard_normal(A.shape[0])
    noise = gaussian_filter1d(noise, 1) if shared else noise
    b = A @ x + share * norm(A @ x) / norm(noise) * noise
    middle = np.sqrt((A * A).sum() / len(b) * share / (1 + phi.lam))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        damps = "auto", *(middle * 2.0 ** np.arange(-5, 6))
        auto, *grid = (solve(A, b, phi=phi, damp=damp, rtol=1e-4) for damp in damps)
    return norm(auto.x - x) / min(norm(result.x - x) for result in grid), "in doubt" in auto.status


for name in "sparse recovery", "groups", "a scan", "a blur":
    ratio, warned = trial(*KINDS[name][:2], lam=100, share=0.02, seed=0)
    assert warned or ratio < 2

# %% [markdown]
# The whole study takes a minute or two, so `make notebooks` runs it, but the tests do not. We adjusted the rule while
# looking at these six kinds, with seeds under 100. The seeds below are new, but the kinds are not, so expect worse on others.

# %%
# NBVAL_SKIP
study = {}
for name, (make, shared, times) in KINDS.items():
    runs = enumerate(times * SETTINGS, start=5000)
    study[name] = np.array([trial(make, shared, *setting, seed) for seed, setting in runs])

ax = panels(height=4.2, width=8.5)
for row, (ratios, warned) in enumerate(runs.T for runs in study.values()):
    heights = row + np.linspace(-0.3, 0.3, len(ratios))
    ax.semilogx(ratios[warned == 0], heights[warned == 0], "o", color="#0072B2", ms=4, label="silent")
    ax.semilogx(ratios[warned == 1], heights[warned == 1], "x", color="#D55E00", ms=5, label="warned")
ax.axvline(1, color="0.6", zorder=0)
ax.set(xlabel='error of damp="auto" over that of the best damp')
ax.set_xticks(ticks := [1, 2, 4, 10, 30], ticks)
ax.set_yticks(range(len(study)), [f"{name}\n{len(runs)} runs" for name, runs in study.items()])
ax.invert_yaxis()
show(ax)

for name, (ratios, warned) in ((name, runs.T) for name, runs in study.items()):
    silent, needless = ratios[warned == 0], np.sum(ratios[warned == 1] < 2)
    print(
        f"{name}: {len(silent)} silent, with a median of {np.median(silent):.2f} and at worst "
        f"{silent.max():.1f}; {warned.sum():.0f} warned, {needless} of them within a factor 2"
    )

# %% [markdown]
# - **With independent noise, a silent run is within 10% of the best damp in the median,** and here at worst about twice as bad.
# - **With shared noise, silence is no guarantee.** Most runs warn, but a silent one is over eight times worse than the
#   best. A warned run can be worse still. If your rows may share their noise, give `atol` or a damp.
# - **Denoising mostly warns.** With $A = I$, a held-out entry next to a jump cannot be predicted, and that
#   miss hides all but strong noise. Such a run returns $b$ as it is.
# - **Many warnings are needless.** In sparse recovery and with groups, about one run in four warns and is within a
#   factor 2 of the best. So are half of the warned runs in denoising, and most of those with shared noise.
# - **But do not ignore one.** The worst run of all is a warned one in sparse recovery, at over 20 times the least error.
#
# ## A measured scan
#
# Here nobody knows the truth, or the noise. The pipeline
# [downloads this scan of a tooth](../docs/experiments.md#the-tooth), from TomoPy (UChicago Argonne), and
# calls `solve(A, b, phi=Euclidean(lower=0), damp="auto")`.
#
# ![The tooth at three damps, and the held-out misfit over damp](../paper_figures/beyond/tooth.png)
#
# With the bound at 0, the held-out misfit hardly rises again, though the image on the left is far grainier
# than the middle one. That is why the rule takes the largest good damp, and not the best.

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** What does $u$ become at the solution? Use that to estimate the noise in each equation.
#
# *Solution.* $\eta u = b - Ax$, which is the noise if $x$ is the signal. With `damp`, `iterates` appends
# $u$ to $x$; `solve` returns $x$ alone.

# %%
A, clean, _ = problems.gaussian(300, 20, nonzeros=5)
b = with_noise(clean)
*_, last = iterates(A, b, method="sweep", damp=0.5, max_steps=300 * 80)
assert np.corrcoef(last.x[20:], b - clean)[0, 1] > 0.9

# %% [markdown]
# **Exercise 2.** What is the limit as the damp goes to 0?
#
# *Solution.* The least-squares solution; of several, that of least φ. `least_squares=True` asks for it
# directly.

# %%
fit = np.linalg.lstsq(A, b)[0]
assert norm(solve(A, b, damp=0.01).x - fit) < 1e-5 * norm(fit)
assert np.allclose(solve(A, b, least_squares=True).x, fit)

# %% [markdown]
# Next: [how to keep sweeps quick when the damp is small](10b_recentring.ipynb).
