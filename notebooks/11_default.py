# %% [markdown]
# # 8. Beyond the paper: the default method
#
# Rows are slow on plateaus and on ill-conditioned matrices. `method="auto"` therefore runs a sequence of
# [stages](../docs/architecture.md#which-stage-runs-when), and most sequences end with Newton steps. They
# turn out to be sketches too, only chosen with care.

# %%
import numpy as np
from common import LINES, Case, fails, holds, panels, show
from numpy.linalg import lstsq, norm

from bregman_kaczmarz import Rows, Sparse, solve

rng = np.random.default_rng(0)

# %% [markdown]
# ## Any combination of rows will do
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
# A row step is $w = te_i$. To find a better $w$, note that $\psi$ is piecewise quadratic. If $B$ holds the
# columns of $A$ whose entries are outside the dead zone, its Hessian is $BB^T + \mu I$, and Newton's direction
# at $w = 0$ is
#
# $$p = (BB^T + \mu I)^{-1}(b - Ax).$$
#
# What $B$ can explain of the residual, $p$ removes at once. What it cannot is magnified by $1/\mu$, and carries
# the missing entries across the dead zone. The library takes a few such directions, each with the exact line
# search of notebook 4, and then lowers $\mu$. This is known as the augmented Lagrangian method, with a
# semismooth Newton method inside.
#
# **Check.** On a wide matrix of this size with a sparse solution, `solve` takes Newton steps from the start. We stop it after each.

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
# **Break it.** Take the first direction, $p = b/\mu$, with a small $\mu$ and no line search.

# %%
fails("a step without the line search", [(c.D(A.T @ c.b / 1e-2), c.D(np.zeros(1600))) for c in cases])

# %% [markdown]
# **See it.** A matrix with a condition number of $10^4$.

# %%
U, V = (np.linalg.qr(rng.standard_normal((size, 60)))[0] for size in (200, 60))
hard = Case(U * np.geomspace(1, 1e-4, 60) @ V.T, Sparse(1.0), Rows())
hard.b = hard.A @ (rng.standard_normal(60) * (rng.random(60) < 0.4))

rows = solve(hard.A, hard.b, phi=hard.phi, method="rem", rtol=0, max_steps=10**6, record_every=10**4)
auto = solve(hard.A, hard.b, phi=hard.phi, rtol=1e-10, record_every=1)
assert auto.converged and rows.residual > 1e-6

axes = panels(2)
axes[0].semilogy(rows.history.steps, rows.history.residual, **LINES["rem"])
last = sum(stage.steps for stage in auto.stages[1:])
axes[1].semilogy(auto.history.residual[-last - 1 :], "ko-", markersize=3, label="auto")
axes[0].set(xlabel="step", ylabel="relative residual", ylim=(1e-17, 2))
axes[1].set(xlabel="step after the row steps", ylim=(1e-17, 2), xticks=range(last + 1))
show(axes)
print([stage.name for stage in auto.stages])

# %% [markdown]
# A million rows get nowhere. On the right, `auto` gives up on rows. This matrix has full column rank, so
# one factorisation finds the only solution.
#
# ## When there is no solution
#
# **Claim.** If $Ax = b$ has no solution, the Newton steps lead to the least-squares solution of least $\varphi$.
#
# **Why.** Split $b = \hat b + e$, with $\hat b$ in the range of $A$ and $A^Te = 0$. Then $e$ only adds
# $e/\mu$ to the minimiser $w$ of $\psi$, and $A^Tw$ does not change. So the steps are those for $Ax = \hat b$.
# Without the term in $\mu$, $\psi$ would fall for ever along $e$. That is also why the paper's momentum, which
# trusts its made-up equation completely, can diverge on noisy data.
#
# **Check.** A matrix of rank 10, with noise that no $x$ can explain.

# %%
low = Case(rng.standard_normal((40, 10)) @ rng.standard_normal((10, 30)), Sparse(0.5), Rows())
noise = rng.standard_normal(40)
noise -= low.A @ lstsq(low.A, noise)[0]
x = solve(low.A, low.b + noise, phi=low.phi, least_squares=True, rtol=1e-13).x
holds("it is the minimiser for the clean data", zip(x, low.x_hat, strict=True), equal=True)
