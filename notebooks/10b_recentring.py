# %% [markdown]
# # 10b. Recentred sweeps
#
# This notebook goes beyond the paper. [Notebook 10](10_noise.ipynb) turned noisy data into the problem
#
# $$\min_x\ F(x) = \lambda R(x) + \tfrac12\|x\|^2 + \frac{\|Ax - b\|^2}{2\eta^2},$$
#
# where η is the damp, and $R(x) = \|x\|_1$ or another convex penalty. Sweeps solve it for any η and λ, but slowly
# if η is small or λ is large. Those cases matter: they are least squares with bounds, the lasso, and plain total
# variation. Here we make sweeps quicker on them, with one more line in the loop.
#
# ## Why sweeps are slow
#
# Sweeps keep $x^* = A^Ty$ and $u = \eta y$, and a step changes one entry of $y$. As a function of $y$, the distance
# to the minimiser is
#
# $$\varphi^*(A^Ty) + \tfrac12\eta^2\|y\|^2 - \langle b, y\rangle + \text{const}, \qquad\text{with the Hessian}\quad A_JA_J^T + \eta^2I.$$
#
# The set $J$ holds the entries of $x$ that are outside the dead zone and off their bounds. With fewer of those than
# rows, the curvature in some directions is only $\eta^2$. But a step divides by $\|a_i\|^2 + \eta^2$. So plain sweeps
# need a number of passes that grows like $\|a_i\|^2/\eta^2$. Momentum can at best bring that down to its square root.
#
# A large λ is the same trouble. Multiply $F$ by $\eta^2$, and the weight of $R$ against the misfit is $\lambda\eta^2$.
# The noise decides that weight. So if λ grows a hundredfold, η must fall tenfold.
#
# ## A centre is a starting point
#
# We would like to sweep with a larger *inner damp* $\theta \ge \eta$. Let $q = (\eta/\theta)^2$. Then $qF$ has the
# damp θ, but only $q$ times the term $\tfrac12\|x\|^2$. We make up the rest with a term about a *centre* $\bar x$:
#
# $$qF(x) + \tfrac{1-q}{2}\|x - \bar x\|^2 = q\lambda R(x) + \tfrac12\|x\|^2 - \langle(1-q)\bar x, x\rangle + \frac{\|Ax - b\|^2}{2\theta^2} + \text{const}.$$
#
# Call this the *inner problem*.
#
# **Claim.** Sweeps with the damp θ and the weight $q\lambda$ solve it, if they start from $x^*_0 = (1-q)\bar x$.
#
# **Why.** Steps add only rows of $A$ to $x^*$, so they end at $x^* = x^*_0 + A^Ty$, with $\theta^2y = b - Ax$. And
# $x^*$ is always a subgradient of $q\lambda R + \tfrac12\|\cdot\|^2$ at $x$. Together these say that 0 is a subgradient
# of the right side.
#
# So moving the centre by $\Delta$ just adds $(1-q)\Delta$ to $x^*$. We need not start again, or even finish: we move
# the centre to $x$ after every sweep.
#
# **Write it.** `Centre`, in [recentring.py](../src/bregman_kaczmarz/recentring.py), does the bookkeeping; its comments
# write δ for η and d for θ. The vector `z` holds $x^*$ and then $u$. We leave out the momentum, and come to `tune` later.

# %%
import itertools

import numpy as np
from common import LINES, fails, holds, panels, show, shrink
from numpy.linalg import norm
from scipy.optimize import brentq, nnls

from bregman_kaczmarz import Euclidean, Sparse, iterates, problems, solve
from bregman_kaczmarz.analysis import row_step
from bregman_kaczmarz.recentring import BEST_COSINE, Centre


def recentred(A, b, lam, damp, inner, orders, lower=-np.inf, per_move=1, tune=False):
    m, n = A.shape
    z, centre = np.zeros(n + m), Centre(np.zeros(n), np.zeros(n), damp, inner, inner)
    for order in orders:
        theta, primal = centre.inner, Sparse(centre.q * lam, lower=lower).grad_conjugate
        for i in np.tile(order, per_move):
            t = (A[i] @ primal(z[:n]) + theta * z[n + i] - b[i]) / (A[i] @ A[i] + theta**2)
            z[:n], z[n + i] = z[:n] - t * A[i], z[n + i] - t * theta
        yield (x := primal(z[:n])), centre, z.copy()
        centre = centre.moved_to(x, z)  # the one more line
        if tune:
            centre = centre.with_damps(damp, max(centre.wanted, damp), z)


def shuffles(m, count):
    rng = np.random.default_rng(0)
    return [rng.permutation(m) for _ in range(count)]


# %% [markdown]
# ## The fixed point
#
# **Claim.** If the inner problem is solved and $x = \bar x$, then $x$ minimises $F$, whatever θ is.
#
# **Why.** The added term has the gradient $(1-q)(x - \bar x)$, which is then 0. So 0 is a subgradient of $qF$.
#
# **Check, and break it.** We need a solver that knows nothing of sweeps. Write $x$ as the difference of two
# nonnegative vectors, and the problem becomes one for SciPy's `nnls`. The wrong variant forgets to multiply λ by $q$.
# Our rows have length 1.


# %%
def by_nnls(A, b, lam, damp, start=0.0):
    """Minimise λ‖x‖₁ + ½‖x‖² − ⟨start, x⟩ + ‖Ax − b‖²/(2·damp²)."""
    n = A.shape[1]
    matrix, start = np.vstack([np.c_[A, -A] / damp, np.eye(2 * n)]), start + np.zeros(n)
    parts = nnls(matrix, np.r_[b / damp, start - lam, -start - lam])[0]
    return parts[:n] - parts[n:]


def noisy(m, n):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n))
    A /= norm(A, axis=1, keepdims=True)
    return A, A @ (rng.standard_normal(n) * (np.arange(n) < 5)) + 0.02 * rng.standard_normal(m)


def error(x, minimiser):
    return norm(x - minimiser) / norm(minimiser)


(m, n), lam, damp, inner = (40, 20), 20.0, 0.02, 0.5
(A, b), q = noisy(m, n), (damp / inner) ** 2
x_hat, run = by_nnls(A, b, lam, damp), list(recentred(A, b, lam, damp, inner, shuffles(m, 300)))
holds("the loop finds the minimiser", [(error(run[-1][0], x_hat), 1e-8)])
holds("so does solve", [(error(solve(A, b, phi=Sparse(lam), damp=damp, rtol=1e-12).x, x_hat), 1e-8)])
*_, (x, _, _) = recentred(A, b, lam / q, damp, inner, shuffles(m, 300))
fails("with λ for qλ", [(error(x, x_hat), 0.1)])

# %% [markdown]
# **See it.** With $\theta = \eta$ we have $q = 1$, and the loop takes the plain sweeps of notebook 10.

# %%
ax, plain = panels(), recentred(A, b, lam, damp, damp, shuffles(m, 100))
ours = {"color": "#0072B2", "linewidth": 1.9, "label": "recentred"}
ax.semilogy([error(x, x_hat) for x, _, _ in plain], "k--", label="plain, θ = η")
ax.semilogy([error(x, x_hat) for x, _, _ in run[:100]], **ours)
ax.set(xlabel="sweep", ylabel="relative error")
show(ax)

# %% [markdown]
# ## The momentum survives a move
#
# The momentum of [notebook 9](09_sweeps.ipynb) remembers directions $d$ with their numbers $s = \langle d, \hat x\rangle$.
# Here $\hat x$ is the minimiser of the inner problem, with its $u$ appended. It changes with every move.
#
# **Claim.** The same $s$ is right for every centre and every weight $q\lambda$.
#
# **Why.** A direction is a combination of rows, $d = (A^Tc, \theta c)$, and $s = \langle c, b\rangle$. So
# $\langle d, (x, u)\rangle = \langle c, Ax + \theta u\rangle = s$ for *every* solution of $Ax + \theta u = b$. The centre
# and the weight only choose among those solutions.
#
# **Check, and break it.** Take the library's directions from a run with the centre 0, and test them on the minimisers
# for other centres and weights. A new θ does change the system. Then the $u$ part of $d$ has to be scaled with it.

# %%
rng = np.random.default_rng(1)
steps = list(iterates(A, b, phi=Sparse(q * lam), method="sweep", damp=inner, max_steps=5 * m))[m - 1 :: m]


def invariant(theta, scale=1.0):
    for weight in 0.0, 0.03, 1.0:
        x = by_nnls(A, b, weight, theta, start=rng.standard_normal(n))
        yield from ((step.s, step.d @ np.r_[x, scale * (b - A @ x) / theta]) for step in steps)


holds("other centres and weights", invariant(inner), equal=True)
fails("another θ", invariant(2 * inner), equal=True)
holds("another θ, with d scaled", invariant(2 * inner, scale=2.0), equal=True)

# %% [markdown]
# ## When to stop
#
# Without a centre, a small residual of $Ax + \eta u = b$ shows that we are done, because $x^* = A^Ty$ is a subgradient of
# φ at all times. With a centre it is not.
#
# **Claim.** Let $x^*$ be the problem's own dual point: the inner one less $(1-q)\bar x$, divided by $q$. Then a subgradient
# of φ at $x$ is $x^* + p$, with the *pull*
#
# $$p = \frac{1-q}{q}\,(\bar x - x).$$
#
# If the inner problem is solved, $x$ is within $\|p\|$ of the minimiser of $F$.
#
# **Why.** The inner dual point $(1-q)\bar x + qx^*$ equals $x + q\lambda g$, for a subgradient $g$ of $R$. Solve for
# $x + \lambda g$, and you get $x^* + p$. If the inner residual is 0, then $-x^*$ is the gradient of the misfit term, so $p$ is
# a subgradient of $F$. And $F$ is 1-strongly convex.
#
# **Check.** `exact_moves` solves each inner problem with `nnls`.


# %%
def exact_moves(A, b, lam, damp, inner, count):
    centre = Centre(np.zeros(A.shape[1]), np.zeros(A.shape[1]), damp, inner, inner)
    for _ in range(count):
        x = by_nnls(A, b, centre.q * lam, inner, start=(1 - centre.q) * centre.x)
        yield x, centre
        centre = centre._replace(x=x)


def subgradient(with_pull):
    for x, centre, z in run[:20]:
        slope = centre.outer_point(z)[:n] + with_pull * centre.pull(x)
        yield from zip(shrink(slope, lam), x, strict=True)


holds("x = ∇φ*(x* + p)", subgradient(True), equal=True)
fails("x = ∇φ*(x*)", subgradient(False), equal=True)
moves = list(exact_moves(A, b, lam, damp, inner, 15))
holds("the pull bounds the error", [(norm(x - x_hat), norm(centre.pull(x))) for x, centre in moves])

# %% [markdown]
# **Break it.** Stop on the residual alone, with a wide matrix and a tiny damp. Many $x$ fit $b$. The sweeps soon find
# one, and only the weak force $q\,\partial\varphi$ moves it along the null space of $A$.

# %%
wide, side = noisy(20, 60)
best, rough = by_nnls(wide, side, 2.0, 1e-5), list(recentred(wide, side, 2.0, 1e-5, 0.5, shuffles(20, 100)))
residuals = [norm(wide @ x + centre.inner * z[60:] - side) / norm(side) for x, centre, z in rough]
errors, pulls = [error(x, best) for x, _, _ in rough], [norm(c.pull(x)) / norm(best) for x, c, _ in rough]
assert residuals[-1] < 1e-8 and pulls[-1] > errors[-1] > 0.3
result = solve(wide, side, phi=Sparse(2.0), damp=1e-5)
assert result.converged and error(result.x, best) < 1e-4

ax = panels()
ax.semilogy(residuals, "k--", label="inner residual")
ax.semilogy(errors, color=ours["color"], label="error")
ax.semilogy(pulls, ":", color="#D55E00", label="pull")
ax.set(xlabel="sweep", ylabel="relative size")
show(ax)

# %% [markdown]
# The residual falls by more than eight digits, and $x$ is still wrong. The pull shows it. So `solve` reports `converged`
# only when the pull is small too.
#
# ## Choosing the inner damp
#
# A large θ makes the sweeps quick, but $q$ small: the centre holds $x$ back, and it creeps on in one direction. A small θ
# frees $x$, but one sweep no longer solves much, and $x$ swings about. The cosine of the angle between two successive
# moves tells these apart. It is near 1 in the first case, and lower or negative in the second.
#
# So each move multiplies the θ that is `wanted` by $\exp\big(0.15\,(0.15 - \text{cosine})\big)$. Both numbers come from
# experiments, not from a proof. With `tune`, our loop follows that wish, and `with_damps` converts `z` to the new θ.
# Sweeps that lag far behind can creep in one direction too. So the library also raises θ whenever the inner residual is
# many times θ times the length of the move.
#
# **See it.** Forty sweeps, with θ fixed or tuned from the same start.


# %%
def after_forty(theta, tune):
    xs = np.array([x for x, _, _ in recentred(A, b, lam, damp, theta, shuffles(m, 40), tune=tune)])
    cosines = [v @ w / (norm(v) * norm(w)) for v, w in itertools.pairwise(np.diff(xs, axis=0))]
    return error(xs[-1], x_hat), np.mean(cosines)


thetas, axes = np.geomspace(0.08, 5, 11), panels(2)
(fixed, cosines), (tuned, _) = (np.transpose([after_forty(t, tune) for t in thetas]) for tune in (False, True))
axes[0].loglog(thetas, fixed, "ko-", markersize=4, label="θ fixed")
axes[0].loglog(thetas, tuned, "s--", color=ours["color"], markersize=4, label="θ tuned")
axes[1].semilogx(thetas, cosines, "ko-", markersize=4)
axes[1].axhline(BEST_COSINE, color="0.6", label="the cosine aimed at")
axes[0].set(xlabel="first θ", ylabel="relative error")
axes[1].set(xlabel="θ", ylabel="mean cosine of two moves")
show(axes)
assert cosines[0] < BEST_COSINE < cosines[-1] and tuned[0] < fixed[0] and tuned[-1] < fixed[-1]

# %% [markdown]
# A fixed θ is quick only in a narrow range, which is where the cosine crosses the line. Tuning loses to the best fixed θ,
# but wins from a poor start.
#
# ## What is proved, and what is not
#
# With each inner problem solved exactly, this is the *proximal point method*.
#
# **Claim.** An exact move from $\bar x$ to $x$ lowers $F$, and comes closer to its minimiser $\hat x$:
#
# $$F(x) + \frac{1-q}{2q}\|x - \bar x\|^2 \le F(\bar x), \qquad \|x - \hat x\| \le (1-q)\,\|\bar x - \hat x\|.$$
#
# **Why.** The first says that $x$ does no worse in the inner problem than $\bar x$. For the second, the pull $p$ is a
# subgradient of $F$ at $x$, so $\langle p, x - \hat x\rangle \ge \|x - \hat x\|^2$. Write $\bar x - x$ as
# $(\bar x - \hat x) - (x - \hat x)$, and use the inequality of Cauchy and Schwarz.
#
# **Check, and break it.** The factor $1 - q$ cannot be improved in general: on the wide matrix, $(1-q)^2$ fails. It is
# pessimistic where $A$ adds curvature of its own.


# %%
def F(x):
    return Sparse(lam)(x) + norm(A @ x - b) ** 2 / (2 * damp**2)


def closer(power):
    minimiser = by_nnls(wide, side, 0.01, 0.1)
    for x, centre in exact_moves(wide, side, 0.01, 0.1, 0.5, 15):
        yield norm(x - minimiser), (1 - centre.q) ** power * norm(centre.x - minimiser)


holds("F falls", [(F(x) + (1 - q) / (2 * q) * norm(x - c.x) ** 2, F(c.x)) for x, c in moves])
holds("closer by 1 − q", closer(1))
fails("closer by (1 − q)²", closer(2))

# %% [markdown]
# One sweep for each move has **no such guarantee**.
#
# **Break it.** Take three rows that are nearly parallel, and keep their order fixed.

# %%
parallel = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]])
target = parallel @ np.ones(3)
minimiser, ax, last = by_nnls(parallel, target, 0.0, 0.01), panels(), []
for label, orders, per_move, style in (
    ("one order", 800 * [range(3)], 1, {"color": "#D55E00"}),
    ("one order, 8 sweeps a move", 100 * [range(3)], 8, {"color": "k", "linestyle": "--"}),
    ("a new order each sweep", shuffles(3, 800), 1, {"color": ours["color"], "linestyle": "-."}),
):
    found = recentred(parallel, target, 0.0, 0.01, 0.2, orders, per_move=per_move)
    errors = [error(x, minimiser) for x, _, _ in found]
    ax.semilogy(per_move * np.arange(1, len(errors) + 1), errors, label=label, **style)
    last.append(errors[-1])
ax.set(xlabel="sweeps", ylabel="relative error")
show(ax)
assert last[0] > 10 and max(last[1:]) < 1e-3

# %% [markdown]
# In one order the loop diverges. A new order for each sweep cures this case, and so do more sweeps for each move. The
# library uses both. It always shuffles, and it has a safeguard: whenever the number of moves has doubled, the moves and
# the residual must have become a tenth smaller. If not, it doubles the sweeps for each move. So either they go to 0, or
# the moves come ever closer to exact ones. That is a reason to expect convergence, but we have proved no rate.
#
# ## No damp at all
#
# **Claim.** With $\eta = 0$, and so $q = 0$, a fixed point minimises $\|Ax - b\|$ within the bounds.
#
# **Why.** The inner problem is then $\tfrac12\|x - \bar x\|^2 + \|Ax - b\|^2/(2\theta^2)$ within the bounds, and at a
# fixed point its first term has no gradient.
#
# **Check, and break it.** The wrong variant clips the fit without bounds.

# %%
fit = nnls(A, b)[0]
*_, (x, _, _) = recentred(A, b, 0.0, 0.0, inner, shuffles(m, 300), lower=0)
holds("the loop's fit", [(error(x, fit), 1e-8)])
holds("solve's fit", [(error(solve(A, b, phi=Euclidean(lower=0), least_squares=True).x, fit), 1e-6)])
fails("clipping", [(error(np.maximum(np.linalg.lstsq(A, b)[0], 0), fit), 0.01)])

# %% [markdown]
# Apart from its bounds, φ has dropped out. So if several $x$ fit equally well, this need not find the one of least φ.
# `least_squares=True` finds that in a second solve.
#
# ## The rows of L
#
# For total variation, [notebook 13](13_potentials.ipynb) adds an equation $\langle \ell, x\rangle - w = 0$ for each
# difference of two pixels, and shrinks the new unknown $w$. These rows have no damp, so θ does not help them. A step is
# $x^* \leftarrow x^* - t\ell$ and $w^* \leftarrow w^* + t$. The basic step divides the residual by $\|\ell\|^2 + 1$, as if $w$
# moved. But in a flat patch $w$ stays in its dead zone, and that step is too short.
#
# **Claim.** Without bounds, the step that satisfies the equation is
#
# $$t = t_0 - \frac{\mathrm{shrink}(w^* + t_0)}{\|\ell\|^2 + 1}, \qquad t_0 = \frac{\langle \ell, x\rangle}{\|\ell\|^2}.$$
#
# **Why.** We need $\|\ell\|^2(t_0 - t) = \mathrm{shrink}(w^* + t)$. If $w^* + t_0$ is in the dead zone, $t_0$ solves that.
# If not, the solution is on the same side of the zone, where the right side has the slope 1.
#
# **Check, and break it.** `row_step` against a search for the root, and the basic step against the same.


# %%
def by_search(Lx, LL, w_dual):
    return brentq(lambda t: Lx - t * LL - shrink(w_dual + t, 1.0), -100, 100, xtol=1e-14)


rows = rng.uniform([-1, 0.2, -2], [1, 2, 2], (100, 3))
holds("the step on a row of L", [(row_step(*row, 1.0), by_search(*row)) for row in rows], equal=True)
basic = [((Lx - shrink(w_dual, 1.0)) / (LL + 1), by_search(Lx, LL, w_dual)) for Lx, LL, w_dual in rows]
fails("the basic step", basic, equal=True)

# %% [markdown]
# ## On a noisy scan, the cost no longer grows with λ
#
# The default method puts all this together, with momentum. `method="sweep"` has the momentum but no centre.
#
# **See it.** A CT scan with 1% noise. We raise λ, keep the weight $\lambda\eta^2$, and count the sweeps until $x$ is within
# 0.1% of the minimiser.

# %%
scanner = problems.fan_beam(48, range(1, 360, 6), 67)
clean, noise = scanner @ problems.phantom(48), np.random.default_rng(0).standard_normal(scanner.shape[0])
measured, MOST = clean + 0.01 * norm(clean) / norm(noise) * noise, 2000


def sweeps_needed(lam):
    problem = {"phi": Sparse(lam, lower=0), "damp": np.sqrt(2 / lam)}
    minimiser, m = solve(scanner, measured, rtol=1e-7, **problem).x, len(measured)
    watch = {"rtol": 0, "max_steps": MOST * m, "record_every": m}
    watch["callback"] = lambda now: bool(error(now.x, minimiser) < 1e-3)
    default, plain = (solve(scanner, measured, **problem, **watch, **how) for how in ({}, {"method": "sweep"}))
    assert {stage.name for stage in default.stages} <= {"rem", "sweep"}  # nothing was factorised
    return default.steps / m, plain.steps / m


lams, ax = 10.0 ** np.arange(5), panels()
with_centre, without = np.transpose([sweeps_needed(lam) for lam in lams])
ax.loglog(lams, without, **LINES["sweep"] | {"label": 'method="sweep"', "marker": "s", "markevery": 1})
ax.loglog(lams, with_centre, "o-", **ours | {"label": "the default"})
ax.axhline(MOST, color="0.6", linestyle=":", label="stopped here")
ax.set(xlabel="λ", ylabel="sweeps")
show(ax)
assert with_centre.max() < 2 * with_centre[1] and without[-1] > 10 * with_centre[-1]

# %% [markdown]
# Without a centre, the sweeps grow about like $\sqrt\lambda$, that is like $1/\eta$. With one they stay near 25. The reason
# is that the inner problem sees only $q\lambda = \lambda\eta^2/\theta^2$, which stays the same, and $1 - q$, which
# tends to 1. This needs a damp. On exact data there is no η to trade against λ, and a large λ still costs sweeps.
#
# ## Prior work
#
# The proximal point method is due to Martinet (1970) and Rockafellar (1976). Shalev-Shwartz and Zhang wrap it around
# dual coordinate ascent, which is what damped row steps are, in *accelerated proximal SDCA*. Lin, Mairal and Harchaoui's
# *Catalyst* wraps it around other methods too. Both extrapolate the centre, and solve each inner problem to a set
# accuracy, which gives them a rate. We do neither.
#
# With one sweep for each move, the loop is close to the *alternating direction method of multipliers* (ADMM) on the dual
# problem, with a block for each row. Chen, He, Ye and Yuan showed that ADMM can diverge with three blocks in a fixed
# order. Sun, Luo and Ye showed that on a nonsingular linear system, a new random order each time makes it converge in
# expectation. The [bibliography](../docs/bibliography.md#recentring) has the references.
#
# ## Exercises
#
# **Exercise 1.** Let $\lambda = 0$ and $\eta = 0$, with no bounds. What do $k$ exact moves from 0 give, in terms of the
# singular values $\sigma_j$ of $A$?
#
# *Solution.* Each move multiplies the error along the $j$-th singular vector by $\theta^2/(\theta^2 + \sigma_j^2)$. So $x$ is
# the least-squares solution with that component multiplied by $1 - \big(\theta^2/(\theta^2 + \sigma_j^2)\big)^k$. Small singular
# values come last, which is why θ must be smaller for an ill-conditioned $A$.

# %%
U, sigma, Vt = np.linalg.svd(A, full_matrices=False)
for k, (x, _) in enumerate(exact_moves(A, b, 0.0, 0.0, inner, 5), start=1):
    assert np.allclose(x, (1 - (inner**2 / (inner**2 + sigma**2)) ** k) / sigma * (b @ U) @ Vt)

# %% [markdown]
# **Exercise 2.** Let λ grow with $\lambda\eta^2 = \mu$ fixed. Which problem is left?
#
# *Solution.* The lasso: minimise $\mu\|x\|_1 + \tfrac12\|Ax - b\|^2$. Its minimiser is the $x$ that a gradient step and a
# shrinkage by μ leave in place. Our loop finds it with $\lambda = 10^{12}$, in as many sweeps as before.

# %%
mu = lam * damp**2
*_, (x, _, _) = recentred(A, b, 1e12, np.sqrt(mu / 1e12), inner, shuffles(m, 300))
assert x.any() and np.allclose(x, shrink(x - A.T @ (A @ x - b), mu))

# %% [markdown]
# Next: [what `solve` does when you name no method](11_default.ipynb).
