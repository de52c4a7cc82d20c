# %% [markdown]
# # 11. The default method
#
# Row methods are at their best on large matrices that are not too ill-conditioned. Real matrices are often
# small, badly scaled or nearly singular, and there a factorisation wins. So with no `method`, `solve` runs
# a sequence of *stages*, each a way of moving $x^*$ within the range of $A^T$, and stops at the first that
# succeeds. The sequence is in [plan.py](../src/bregman_kaczmarz/_auto/plan.py), and
# [in words](../docs/architecture.md#which-stage-runs-when).
#
# `Result.stages` says what ran.

# %%
import timeit
import warnings
from unittest import mock

import numpy as np
from common import LINES, RESIDUAL, Case, fails, holds, panels, show
from numpy.linalg import lstsq, norm
from scipy import linalg, sparse
from scipy.optimize import minimize_scalar

from bregman_kaczmarz import Euclidean, Rows, Sparse, problems, solve
from bregman_kaczmarz._auto import plan

rng = np.random.default_rng(0)


def stages(name, A, x, **options):
    result = solve(A, A @ x, **options)
    assert result.converged
    names = [stage.name for stage in result.stages]
    print(f"{name:32}", ", ".join(names))
    return names


for m, n in (200, 500), (500, 2000):
    stages(f"dense {m}×{n}, sparse x", *problems.gaussian(m, n, 10)[::2], phi=Sparse(5.0))
stages("a spline fit", problems.spline_fit(3000, 20), np.ones(400))
stages(
    "small CT, few views",
    problems.fan_beam(24, range(1, 360, 60), 33),
    problems.phantom(24),
    phi=Euclidean(lower=0),
)
_ = stages("large CT", problems.fan_beam(128, range(1, 360, 6), 179), problems.phantom(128), phi=Sparse(1.0))

# %% [markdown]
# We know `rem` and `sweep`. The default's sweeps differ from `method="sweep"` in one way. With a λ or bounds, on
# real sparse rows without damp, they take the exact step of notebook 9, but at most 20 adaptive ones. Without
# that limit, a row whose large entries lie in the dead zone would throw $x^*$ far out. The stage `path` lowers
# the damp as in notebook 10, and with any damp the sweeps are those of notebook 10b. This notebook explains the others.
#
# ## What each stage buys
#
# A stage that gains nothing should go. So we take each out of the plan in turn, on a problem that it is there for.
#
# **See it.** The time without the stage, over the time with it.


# %%
def without(name):
    """Patch the plan, so that it passes over the stages of this name."""

    def thinned(make):
        return lambda *arguments: (stage for stage in make(*arguments) if stage.name != name)

    halves = {half: thinned(getattr(plan, half)) for half in ("iterations", "factorisations")}
    return mock.patch.multiple(plan, **halves)


def seconds(A, b, **options):
    return min(timeit.repeat(lambda: solve(A, b, **options), number=1, repeat=2))


thin = sparse.random_array((300, 800), density=0.01, rng=np.random.default_rng(0), format="csr")
scan, spline = problems.fan_beam(40, range(1, 360, 9), 57), problems.spline_fit(20_000, 40)
PROBLEMS = {
    "rem": ("dense 1000×300, sparse x", *problems.gaussian(1000, 300, 10)[::2], Sparse(5.0)),
    "support": ("dense 500×2000, sparse x", *problems.gaussian(500, 2000, 20)[::2], Sparse(5.0)),
    "sweep": ("a CT scan", scan, problems.phantom(40), Euclidean(lower=0)),
    "direct": ("a spline fit", spline, np.cos(np.arange(1600)), Sparse(1.0)),
    "interior": ("sparse 300×800, full x", thin, np.cos(np.arange(800)), Sparse(100.0)),
}
ax = panels(height=2.4, width=7.5)
for name, (label, A, x, phi) in PROBLEMS.items():
    assert name in [stage.name for stage in solve(A, A @ x, phi=phi).stages]
    usual = seconds(A, A @ x, phi=phi)
    with without(name):
        ax.barh(f"{name}: {label}", seconds(A, A @ x, phi=phi) / usual, color="#0072B2")
ax.axvline(1, color="k", linewidth=0.8)
ax.set(xscale="log", xlim=(0.5, None), xlabel="time without the stage, over the time with it")
ax.xaxis.set_major_formatter("{x:g}×")
ax.invert_yaxis()
show(ax)

# %%
U, V = (np.linalg.qr(np.random.default_rng(seed).standard_normal((60, 30)))[0] for seed in (0, 1))
steep = U * np.geomspace(1, 1e-10, 30) @ V[:30].T
for name, A, x, phi in ("svd", steep, np.ones(30), None), ("newton", *PROBLEMS["interior"][1:]):
    result = solve(A, A @ x, phi=phi, rtol=1e-14)
    with without(name), warnings.catch_warnings(action="ignore"):
        assert solve(A, A @ x, phi=phi, rtol=1e-14).residual > 10 * result.residual

# %% [markdown]
# Without `svd`, a matrix with a condition number of $10^{10}$ is left with a far larger residual, and so is the sparse problem
# without `newton`. Of the rest, `path` is what stops at a level of noise, and `lsqr` is
# SciPy's method, for linear problems that are known only by products.
#
# ## A small residual is not enough
#
# These two equations say $x_1 + x_2 = 3$ and $x_1 - x_2 = -1$, in very different units. A method that draws
# rows by their norm never sees the second, and the residual does not care.

# %%
A, b = [[1e5, 1e5], [1e-4, -1e-4]], [3e5, -1e-4]
for method in "rem", "auto":
    result = solve(A, b, method=method)
    print(f"{method}: x = {result.x.round(6)}, converged: {result.converged}")

# %% [markdown]
# So the default scales every row to norm 1, and asks for a small residual there too. And once it has paid
# for a factorisation it goes on to full accuracy, which then takes only a few more solves with that factor.
#
# ## `direct`: when φ plays no part
#
# If the columns of $A$ are independent there is only one solution, and linear algebra finds it: an LU
# factorisation if $A$ is square, and else a Cholesky factorisation of $A^TA$. Rounding spoils the first
# answer. But solving again for the residual, with the same factor, mends it. That is *iterative
# refinement*.
#
# **See it.** A matrix with a condition number of $10^5$.

# %%
U, V = (np.linalg.qr(rng.standard_normal((size, 60)))[0] for size in (200, 60))
A, x_hat = U * np.geomspace(1, 1e-5, 60) @ V.T, rng.standard_normal(60)
b, factor, x, refined = A @ x_hat, linalg.cho_factor(A.T @ A), np.zeros(60), [1]
for _ in range(4):
    x = x + linalg.cho_solve(factor, A.T @ (b - A @ x))
    refined.append(norm(x - x_hat) / norm(x_hat))

axes, by_rows = panels(2), [1]
watch = {"record_every": 10**4, "callback": lambda now: by_rows.append(norm(now.x - x_hat) / norm(x_hat))}
solve(A, b, method="rem", rtol=0, max_steps=10**6, **watch)
axes[0].semilogy(np.arange(101) / 100, by_rows, **LINES["rem"])
axes[1].semilogy(refined, "ko-", label="Cholesky with refinement")
axes[0].set(xlabel="millions of row steps", ylabel="relative error", ylim=(1e-14, 3))
axes[1].set(xlabel="solves with one factor", ylabel="relative error", ylim=(1e-14, 3), xticks=range(5))
show(axes)
assert norm(solve(A, b).x - x_hat) < 1e-9 * norm(x_hat) < 0.1 * norm(x_hat) < by_rows[-1] * norm(x_hat)

# %% [markdown]
# A sparse matrix can have a full factor, which may cost more than sweeping does. So before a single sparse factor,
# sweeps get a brief trial. They go on only while their rate promises the accuracy of a factor, a residual of
# $10^{-13}$, within 100 passes. There is no trial if the factor is cheap, if it is a narrow band, or if several
# right-hand sides share the factor.
#
# **Check.** Sweeps finish a random matrix, and give way on an ill-conditioned scan.

# %%
scattered = sparse.random_array((3000, 1000), density=0.01, rng=np.random.default_rng(1), format="csr")
assert stages("random and sparse", scattered, np.ones(1000)) == ["sweep"]
assert stages("small CT, many views", problems.fan_beam(32, range(1, 360, 4), 45), np.ones(1024)) == [
    "sweep",
    "direct",
]

# %% [markdown]
# ## `newton` and `support`: any combination of rows will do
#
# **Claim.** For any $w$ and $\mu > 0$, let
#
# $$\psi(w) = \varphi^*(x^* + A^Tw) - \langle b, w\rangle + \frac{\mu}{2}\|w\|^2.$$
#
# If $\psi(w) \le \psi(0)$, then the step $x^* \leftarrow x^* + A^Tw$ does not increase the distance to
# $\hat x$. It also keeps $x^*$ in the range of $A^T$.
#
# **Why.** The distance changes by $\varphi^*(x^* + A^Tw) - \varphi^*(x^*) - \langle A^Tw, \hat x\rangle$, and
# the last product is $\langle w, b\rangle$. So the change is $\psi(w) - \psi(0) - \tfrac{\mu}{2}\|w\|^2$.
#
# A row step is a $w$ with one entry that is not 0. To find a better $w$, note that $\psi$ is piecewise
# quadratic. If $B$ holds the columns $j$ of $A$ for which $x_j^*$ is outside the dead zone, its Hessian is
# $BB^T + \mu I$, and Newton's direction at $w = 0$ is
#
# $$p = (BB^T + \mu I)^{-1}(b - Ax).$$
#
# For a small $\mu$, this step removes the part of the residual that lies in the range of $B$. Call the
# rest $v$. Then $p$ contains $v/\mu$. Since $B^Tv = 0$, that long part moves only the entries in the dead
# zone, and carries the missing ones across it. The library takes a
# few such directions, each with the exact line search of notebook 5, and then lowers $\mu$. This is known
# as the augmented Lagrangian method, with a semismooth Newton method inside.
#
# **Check.** On a wide matrix of this size with a sparse solution, `solve` takes Newton steps from the
# start, on a copy of the few columns that matter: the stage `support`. We stop it after each.

# %%
A = rng.standard_normal((400, 1600))
cases = [Case(A, Sparse(1.6), Rows()), Case(A, Sparse(1.5, lower=0), Rows())]


def duals(case):
    count = solve(A, case.b, phi=case.phi).steps
    assert count < 30
    stop_at = [lambda now, k=k: now.steps == k for k in range(1, count + 1)]
    runs = [solve(A, case.b, phi=case.phi, record_every=1, callback=stop) for stop in stop_at]
    assert norm(runs[-1].x - case.x_hat) < 1e-6 * norm(case.x_hat)
    return np.array([np.zeros(1600), *(run.x_dual for run in runs)])


paths = [duals(case) for case in cases]
distances = [np.array([case.D(z) for z in path]) for case, path in zip(cases, paths, strict=True)]
holds("no step raises the distance", [(D[0] + np.diff(D).max(), D[0]) for D in distances])
every = np.vstack(paths).T
in_range = A.T @ lstsq(A.T, every)[0]
holds("x* stays in the range of Aᵀ", [(norm(every) + norm(every - in_range), norm(every))])

# %% [markdown]
# **Write it, and break it.** Newton's direction after the first of those steps, for a small $\mu$, with a
# line search and without. The distance follows $\psi$ in both cases, but only the search makes it fall.

# %%
case, x_dual, mu = cases[0], paths[0][1], 0.01
B = A[:, np.abs(x_dual) > 1.6]
p = np.linalg.solve(B @ B.T + mu * np.eye(400), case.b - A @ case.phi.grad_conjugate(x_dual))


def psi(w):
    return case.phi.conjugate(x_dual + A.T @ w) - case.b @ w + mu * (w @ w) / 2


def change(w):
    return case.D(x_dual + A.T @ w) - case.D(x_dual)


best = minimize_scalar(lambda t: psi(t * p)).x * p
holds("the change", [(change(w), psi(w) - psi(0 * w) - mu * (w @ w) / 2) for w in (best, p)], equal=True)
holds("with the line search, the distance falls", [(change(best), 0)])
fails("without it", [(change(p), 0)])

# %% [markdown]
# ## `interior`: finding out which entries move
#
# Newton's method is done in a step or two once it knows which entries of $x$ are at 0 or at a bound. If $x$
# is not very sparse, finding that out can take it many factorisations. An *interior-point method*
# does better. It keeps every entry a little away from its kink or bound, where all is smooth, and lets that
# margin shrink. Each of its steps solves the same kind of system as Newton's, with weights between 0 and 1
# on the columns in place of a choice of columns.
#
# **See it.** The residual of $x = \nabla\varphi^*(x^*)$ through `interior` and then `newton`.

# %%
A = sparse.random_array((150, 400), density=0.02, rng=rng, format="csr")
result = solve(A, A @ rng.random(400), phi=Sparse(10.0), record_every=1)
(first, count, _), (second, _, _) = result.stages
ax = panels()
ax.semilogy(result.history.residual[: count + 1], "o-", color="#0072B2", markersize=4, label=first)
ax.semilogy(
    result.history.steps[count:],
    result.history.residual[count:],
    "s-",
    color="#D55E00",
    markersize=4,
    label=second,
)
ax.set(xlabel="step, one factorisation or a few", ylabel=RESIDUAL)
show(ax)

# %% [markdown]
# ## `fit`: when there is no solution
#
# If the residual stops falling while $A^T(b - Ax)$ vanishes, no step can lower it. The default then finds
# the $Ax$ nearest to $b$, and solves for that instead. The result is the least-squares solution of least
# $\varphi$. It comes with a warning, unless you have asked for it with `least_squares=True`. On a large
# matrix the fit is found by [recentred sweeps](10b_recentring.ipynb) with a damp of 0.
#
# **Check.** A matrix of rank 10, with noise that no $x$ can explain.

# %%
low = Case(rng.standard_normal((40, 10)) @ rng.standard_normal((10, 30)), Sparse(0.5), Rows())
noise = rng.standard_normal(40)
noise -= low.A @ lstsq(low.A, noise)[0]
x = solve(low.A, low.b + noise, phi=low.phi, least_squares=True, rtol=1e-13).x
holds("it is the minimiser for the clean data", zip(x, low.x_hat, strict=True), equal=True)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** The Hilbert matrix of order 10 has a condition number of $10^{13}$. What does the status
# say about a solution that "converged"?
#
# *Solution.* That a small residual need not mean a small error.

# %%
assert "does not pin x down" in solve(linalg.hilbert(10), np.ones(10)).status

# %% [markdown]
# **Exercise 2.** Write the Newton step for $\lambda = 0$ and $\mu \to 0$. Which formula is it?
#
# *Solution.* All columns move, so $x = A^T(AA^T)^{-1}b$: the shortest solution. That is what `direct`
# does with a wide matrix.

# %%
A, b, _ = problems.gaussian(30, 80, 5)
result = solve(A, b)
assert result.stages[0].name == "direct" and np.allclose(result.x, A.T @ np.linalg.solve(A @ A.T, b))

# %% [markdown]
# Next: [operators, complex data and many frames](12_in_practice.ipynb).
