# %% [markdown]
# # 9. Momentum over sweeps
#
# This notebook goes beyond the paper. On a sparse matrix a basic step touches only the few entries of its
# row, but momentum touches all $n$. So why not pay for momentum less often? A *sweep* is one pass of basic
# steps over all rows. We will apply the paper's principle, land nearest to $\hat x$, once a sweep.
#
# ## The invariant holds for sums
#
# The invariant of notebook 5 is linear. If $s = \langle d, \hat x\rangle$ holds for some steps, it holds
# for any combination of them. In particular it holds for the total of a sweep,
#
# $$d = -\sum_i t_i\,a_i, \qquad s = -\sum_i t_i\,b_i.$$
#
# So a sweep makes up one equation that $\hat x$ obeys. We keep a few earlier ones too. The first row of $V$
# is this sweep's $d$. The others are the whole updates of $x^*$, momentum included, in the four sweeps
# before; that number is the *memory*. Let the vector $s$ now hold their numbers, so that $V\hat x = s$.
# From the point $y^*$ where the sweep ended, the distance after a further move by $V^Tc$ is
#
# $$F(c) = \varphi^*(y^* + V^Tc) - \langle c, s\rangle + \text{const}.$$
#
# This is $F(\beta)$ of notebook 5, with a handful of numbers $c$ in place of one. Its gradient at $c = 0$
# is $V\nabla\varphi^*(y^*) - s$. Its Hessian is $V_JV_J^T$, where $V_J$ keeps the columns $j$ for which
# $y_j^*$ is outside the dead zone. We take one Newton step, and set its length by an exact line search.
#
# The Hessian can be singular, and is even 0 while all of $y^*$ is in the dead zone. So we add
# $10^{-10}\|v\|^2$ to the diagonal entry of each row $v$. The Newton step may then be huge, but only its
# direction counts.
#
# **Write it,** for $\sigma = 1$. The rows come in an `order` that is shuffled once and then kept.

# %%
import itertools

import numpy as np
from common import CASES, LINES, RESIDUAL, SHARP, TINY, Case, fails, holds, panels, same, show, shrink
from numpy.linalg import norm, pinv
from scipy.optimize import brentq
from scipy.sparse import eye_array

from bregman_kaczmarz import Blocks, Euclidean, LowRank, Rows, Sparse, problems, solve


def adaptive(a, b_i, lam, x_dual):
    return (a @ shrink(x_dual, lam) - b_i) / (a @ a)


def one_sweep(A, b, lam, order, x_dual, step):
    d, s = np.zeros(A.shape[1]), 0.0
    for i in order:
        t = step(A[i], b[i], lam, x_dual + d)
        d, s = d - t * A[i], s - t * b[i]
    return d, s


def best_combination(y_dual, V, s, lam):
    moving = V[:, np.abs(y_dual) > lam]
    hessian = moving @ moving.T + 1e-10 * np.diag(norm(V, axis=1) ** 2)
    c = np.linalg.solve(hessian, s - V @ shrink(y_dual, lam))
    c /= norm(c @ V)
    return c * brentq(lambda length: (V @ shrink(y_dual + length * c @ V, lam) - s) @ c, 0, 1e3, xtol=1e-15)


def sweeps(A, b, lam, order, count, memory=4, step=adaptive):
    x_dual, kept = np.zeros(A.shape[1]), []
    for _ in range(count):
        V, s = map(np.array, zip(one_sweep(A, b, lam, order, x_dual, step), *kept, strict=True))
        c = best_combination(x_dual + V[0], V, s, lam)
        c[0] += 1  # the sweep itself is part of the update
        x_dual, kept = x_dual + c @ V, [(c @ V, c @ s), *kept][:memory]
        yield x_dual


# %% [markdown]
# The library's is `method="sweep"`, in [sweeps.py](../src/bregman_kaczmarz/sweeps.py). It also guards
# against directions that are lost in rounding. Its steps still count rows, so a sweep ends at every 40th here.

# %%
rng = np.random.default_rng(0)
wide, order = Case(rng.standard_normal((40, 100)), Sparse(0.3), Rows()), rng.permutation(40)
ends = wide.steps("sweep", 8 * 40, sketch=Rows(order=order))[39::40]
same("sweeps", sweeps(wide.A, wide.b, 0.3, order, 8), ends)

late = wide.steps("sweep", 4 * 40, sketch=Rows(order=order), phi=Sparse(5.0))[39::40]
assert not late[0].before.x.any()
same("from the dead zone", sweeps(wide.A, wide.b, 5.0, order, 4), late)

# %% [markdown]
# ## The exact step
#
# The invariant holds for any $t_i$, so a sweep may take longer steps. Along a row $a$, the distance
# $f(t) = \varphi^*(x^* - ta) - \langle x^* - ta, \hat x\rangle + \text{const}$ is convex, with the slope
#
# $$f'(t) = b_i - \langle a, \nabla\varphi^*(x^* - ta)\rangle.$$
#
# So it is least where the new $x$ satisfies the equation. That is ESRK's step, here `step_size="exact"`.
# The slope starts at $-r$, for the residual $r$, and changes by at most $\|a\|^2/\sigma$ for each unit of $t$.
# So the exact step is never shorter than the *adaptive* step $t = \sigma r/\|a\|^2$ that we took above, and
# the distance falls all the way from one to the other. On a block the same holds for the equation
# $\langle g, x\rangle = \langle r, S^Tb\rangle$, whose residual is $\|r\|^2$.
#
# **Write it.**


# %%
def exact(a, b_i, lam, x_dual):
    return brentq(lambda t: b_i - a @ shrink(x_dual - t * a, lam), -1e3, 1e3, xtol=1e-15)


longer = wide.steps("sweep", 8 * 40, sketch=Rows(order=order), step_size="exact")[39::40]
same("exact sweeps", sweeps(wide.A, wide.b, 0.3, order, 8, step=exact), longer)

# %% [markdown]
# ## What a sweep gains
#
# Call a step *admissible* if its length is anywhere from the adaptive to the exact one. The default method
# needs that freedom: it takes the exact step, but at most 20 adaptive ones. A sweep has $p$ steps. Step $i$
# sees the row or block $A_ix = b_i$, finds the residual $r_i$ there, and moves $x$ by $\Delta_i$. Its *gain*
# is the fall of the distance to $\hat x$.
#
# **Claim.** An admissible step gains at least
#
# $$\text{(a)}\quad \frac{\sigma}{2}\,\frac{\|r_i\|^2}{\|A_i\|_2^2}, \qquad \text{and at least} \qquad \text{(b)}\quad \frac{\sigma}{2}\|\Delta_i\|^2.$$
#
# The momentum loses nothing. So a sweep over rows gains at least $\tfrac{\sigma}{2}\sum_i r_i^2/\|a_i\|^2$.
#
# **Why.** Notebook 4 has (a) for the adaptive step, and from there on the distance still falls. For (b), the
# definition of the distance gives
#
# $$f(0) - f(t) = D^{x^*}(x, x + \Delta_i) - t\,f'(t).$$
#
# The first term is at least $\tfrac{\sigma}{2}\|\Delta_i\|^2$, by notebook 3. And $t\,f'(t) \le 0$ as long as
# we have not passed the exact step.
#
# As for the momentum: because $V\hat x = s$, the function $F(c)$ *is* the distance to $\hat x$. The line
# search minimises it along a line through $c = 0$, and $c = 0$ is the plain sweep. Nothing was asked of the
# Newton direction: a bad one costs speed, never safety.
#
# **Check, and break it.** The library's sweeps with both steps, on rows and blocks and for several σ. The last
# step of a sweep includes the momentum, and shows its plain part as `alpha` and `gradient`.


# %%
def library_sweeps(case, count=6):
    """Return the steps of each sweep: `count` sweeps with the adaptive step, then with the exact one."""
    p = len(case.blocks())
    runs = [case.steps("sweep", count * p, step_size=size) for size in ("adaptive", "exact")]
    return [run[i : i + p] for run in runs for i in range(0, count * p, p)]


def plain(step, times=1):
    return step.before.x_dual - times * step.alpha * step.gradient


def gain(case, step, x_dual):
    return case.D(step.before.x_dual) - case.D(x_dual)


def by_residual(case, step):
    return case.sigma / 2 * (norm(step.SA @ step.before.x - step.Sb) / norm(step.SA, 2)) ** 2


def by_move(case, step, x_dual):
    return case.sigma / 2 * norm(case.phi.grad_conjugate(x_dual) - step.before.x) ** 2


def with_momentum(case, step, times=1):
    return case.D(plain(step) + times * (step.x_dual - plain(step))), case.D(plain(step))


swept = [(case, sweep) for case in CASES for sweep in library_sweeps(case)]
steps = [(case, step) for case, sweep in swept for step in sweep]
holds("s = ⟨d, x̂⟩", [(step.s, step.d @ case.x_hat) for case, step in steps], equal=True)
for check, name, times in (holds, "", 1), (fails, " with steps twice as long", 2):
    landings = [(case, step, plain(step, times)) for case, step in steps]
    check("(a)" + name, [(by_residual(case, step), gain(case, step, z)) for case, step, z in landings])
    check("(b)" + name, [(by_move(case, step, z), gain(case, step, z)) for case, step, z in landings])
holds("momentum loses nothing", [with_momentum(case, sweep[-1]) for case, sweep in swept])
fails("three times the momentum", [with_momentum(case, sweep[-1], 3) for case, sweep in swept])
promised = [sum(by_residual(case, step) for step in sweep) for case, sweep in swept]
gained = [gain(case, sweep[0], sweep[-1].x_dual) for case, sweep in swept]
holds("the gain of a sweep", zip(promised, gained, strict=True))

# %% [markdown]
# ## A linear rate
#
# Scaling a block changes no iterate (Exercise 1), so let every $\|A_i\|_2 = 1$, and leave out blocks of zeros.
# Write $x_k$ and $D_k$ for the point and its distance after $k$ *sweeps*. We assume that
#
# 1. $\varphi$ is $\sigma$-strongly convex, $Ax = b$ has a solution within its bounds, and nothing is rounded;
# 2. $x^*$ starts at 0, and each sweep takes one admissible step on every block, in any order, be it a new one;
# 3. the error bound of notebook 4 holds for the scaled system: $D_k \le \gamma\|Ax_k - b\|^2$.
#
# **Claim.** With $K = 1 + \sqrt{p - 1}\,\|A\|_2$ and $q = 1 - \sigma/(2\gamma K^2)$, on every run,
#
# $$D_{k+1} \le q\,D_k, \qquad \|x_k - \hat x\|^2 \le \frac{2D_0}{\sigma}\,q^k, \qquad D_0 = \varphi(\hat x) - \min\varphi.$$
#
# **Why.** Let the $p$ steps gain $G$ together. By (a) and (b), both $\sum\|r_i\|^2$ and $\sum\|\Delta_i\|^2$
# are at most $2G/\sigma$. But the error bound asks for the residual at the start of the sweep, and block $i$ is
# seen only after $x$ has moved:
#
# $$A_ix_k - b_i = r_i - A_i(\Delta_1 + \dots + \Delta_{i-1}).$$
#
# Stack these equations. Each $\Delta_j$ with $j < p$ then appears once, multiplied by some of the rows of $A$.
# So by the triangle inequality, and then that of Cauchy and Schwarz,
#
# $$\text{(c)}\quad \|Ax_k - b\| \le \Big(\sum_i\|r_i\|^2\Big)^{1/2} + \|A\|_2\sum_{j<p}\|\Delta_j\| \le K\sqrt{2G/\sigma}.$$
#
# With the error bound, $G \ge \sigma D_k/(2\gamma K^2)$, and the momentum only adds to that. Last,
# $D_k \ge \tfrac{\sigma}{2}\|x_k - \hat x\|^2$.
#
# **Check.** Both halves of (c), and then the rate on the cases of notebook 4 whose γ we know. We add the `fan`
# of notebook 2, whose 30 lines come in a bad order: sorted by angle.


# %%
def unit(case):
    return Case(
        np.vstack([S.T @ case.A / norm(S.T @ case.A, 2) for S, _ in case.blocks()]), case.phi, case.sketch
    )


def K(case):
    return 1 + np.sqrt(len(case.blocks()) - 1) * norm(case.A, 2)


def chain(case, sweep):
    """Return the three terms of (c)."""
    seen = norm([norm(step.SA @ step.before.x - step.Sb) for step in sweep])
    moved = sum(norm(step.x - step.before.x) for step in sweep[:-1])
    G = max(gain(case, sweep[0], plain(sweep[-1])), 0)
    start = norm(case.A @ sweep[0].before.x - case.b)
    return start, seen + norm(case.A, 2) * moved, K(case) * np.sqrt(2 * G / case.sigma)


def theorem(case, gamma, K):
    """Return pairs of D after a sweep, without and with its momentum, and q·D before it."""
    q = 1 - case.sigma / (2 * gamma * K**2)
    return [
        (case.D(end), q * case.D(sweep[0].before.x_dual))
        for sweep in library_sweeps(case, 3)
        for end in (plain(sweep[-1]), sweep[-1].x_dual)
    ]


def make_fan(p):
    angles = np.linspace(0, np.pi, p, endpoint=False)
    return Case(np.c_[np.cos(angles), np.sin(angles)], Euclidean(), Rows(order=range(p)))


chains = [chain(case, sweep) for case in map(unit, CASES) for sweep in library_sweeps(case)]
holds("(c)", [pair for terms in chains for pair in itertools.pairwise(terms)])
known = [(case, case.gamma()) for case in [*map(unit, TINY + SHARP[:2]), SHARP[2], make_fan(30)]]
holds("the rate", [pair for case, gamma in known for pair in theorem(case, gamma, K(case))])

# %% [markdown]
# **Break it.** A check of so loose a bound could pass with a wrong constant too. So we try three. The first
# forgets that $x$ moves during the sweep. The second drops the factor $\sqrt{p - 1}$, which a fine fan needs. The
# third promises a tenth more gain, which fails on a single block of orthogonal rows: there the claim is exact.

# %%
fails("the rate with K = 1", [pair for case, gamma in known for pair in theorem(case, gamma, 1)])
fine = make_fan(128)
holds("the rate on a fine fan", theorem(fine, fine.gamma(), K(fine)))
fails("the rate with K = 1 + ‖A‖", theorem(fine, fine.gamma(), 1 + norm(fine.A, 2)))
block = Case(SHARP[0].A, Euclidean(), Blocks(4))
(first,) = block.steps("sweep", 1)
promise = block.D(first.before.x_dual) / (2 * block.gamma())
holds("the rate on one block", [(promise, gain(block, first, plain(first)))])
fails("a tenth more gain", [(1.1 * promise, gain(block, first, plain(first)))])

# %% [markdown]
# **See it.** On the left, the share of the distance that a plain sweep removes on ever finer fans. On the
# right, a random matrix with $\lambda = 0$.

# %%
axes, counts, shares = panels(2), [4, 8, 16, 32, 64, 128], []
for p in counts:
    fan = make_fan(p)
    before, after = fan.steps("bk", 2 * p)[p - 1 :: p]  # the second plain sweep
    shares.append([1 / (2 * fan.gamma() * K(fan) ** 2), 1 - fan.D(after.x_dual) / fan.D(before.x_dual)])
bound, without = np.transpose(shares)
assert np.all(bound < without) and np.all(without < 15 * bound)
bound_line = {"color": "#0072B2", "linestyle": "--", "label": "the claim"}
axes[0].loglog(counts, without, "ko-", markersize=4, label="without momentum")
axes[0].loglog(counts, bound, **bound_line)
axes[0].set(xlabel="rows $p$", ylabel="share removed by a sweep")

random, k = unit(Case(CASES[0].A, Euclidean(), Rows())), np.arange(9)
distances = [random.D(sweep[0].before.x_dual) for sweep in library_sweeps(random, 9)[:9]]
axes[1].semilogy(k, distances / distances[0], **LINES["sweep"])
axes[1].semilogy(k, (1 - 1 / (norm(pinv(random.A), 2) * K(random)) ** 2) ** k, **bound_line)
axes[1].set(xlabel="sweep $k$", ylabel="$D_k / D_0$")
show(axes)

# %% [markdown]
# Since $\|A\|_2^2 \le p$, we have $K < p + \tfrac12$. For a single block, $K = 1$ and $q$ is that of Theorem 3.2. For
# $p$ rows, a sweep is promised about $K^2$ times less than $p$ random steps are. That is the price of allowing
# any order: on the fan, a plain sweep gains only about ten times the promise. On a random matrix the claim
# says almost nothing. It also counts nothing for the momentum or for longer steps. Take the paper's Gaussian matrix
# with λ = 0, and ask for a relative error of 1e-6.

# %%
gauss = unit(Case(problems.gaussian(200, 500, 10)[0], Euclidean(), Rows()))
allowed = np.log(1e-12) / np.log(1 - 1 / (norm(pinv(gauss.A), 2) * K(gauss)) ** 2)
errors = [norm(step.x - gauss.x_hat) / norm(gauss.x_hat) for step in gauss.steps("sweep", 25 * 200)[199::200]]
needed = 1 + np.flatnonzero(np.array(errors) < 1e-6)[0]
print(f"the claim allows {allowed:,.0f} sweeps, and {needed} are needed")
assert allowed > 5000 * needed

# %% [markdown]
# So the bound is more than 5,000 times too cautious here. Like the paper's theorems, it proves that the method
# converges linearly, and not how fast.
#
# ### When does the error bound hold?
#
# - For `Sparse` and `Euclidean` on real $x$ without bounds, notebook 4 gives γ. It depends on $A$, λ and $\hat x$.
# - With bounds on $x$ no γ serves for all $x^*$, as the paper's Assumption 3 would ask (Exercise 3). But we
#   need it only where $D \le D_0$. With $x^* = A^Tw$, the distance is a convex, piecewise quadratic function of
#   $w$ with the gradient $Ax - b$. There it grows at least with the squared distance from its minimisers (Li,
#   1995), and that gives a γ, though no formula for it.
# - With the damp η of [notebook 10](10_noise.ipynb), it holds for every φ and every $b$. That function of $w$
#   gains the term $\tfrac12\eta^2\|w\|^2$, so $\gamma = 1/(2\eta^2)$ before the blocks are scaled. The
#   claim then speaks of the larger system, whose σ is at most 1.
# - For other potentials, such as `LowRank`, it is an assumption. Without it, (c) still shows that $Ax_k$ tends
#   to $b$, because all gains add up to at most $D_0$.
#
# `tests/test_rate.py` checks each inequality on random problems, also with bounds, damping,
# steps between the two, and a new order for each sweep.

# %% [markdown]
# ## When $\nabla\varphi^*$ is costly
#
# For `LowRank` each $\nabla\varphi^*$ is an SVD, and the Hessian is not at hand. But a guess will do. An
# update that moved $x^*$ by $v$ moved $x$ by about $\nabla^2\varphi^*\,v$, so for any $\varphi$ but `Sparse`
# and `Euclidean` the library keeps that change, and builds the Hessian from these secants by BFGS updates.
#
# The search along the Newton step $v$ need not be exact either. With $x_t = \nabla\varphi^*(y^* + tv)$,
#
# $$F(t) - F(0) \le t\,F'(t) - \tfrac{\sigma}{2}\|x_t - x_0\|^2,$$
#
# as for every convex function with a $1/\sigma$-Lipschitz gradient. We accept the first $t$ at which the
# slope has halved and the right side is at most 0. So the momentum still loses nothing; the cases above with
# $\sigma \ne 1$ ran this way. Mostly $t = 1$ passes, and its $x_t$ starts the next sweep. The default also
# joins rows into blocks, here into a single one, so that a sweep takes about two SVDs.


# %%
class Counted(LowRank):
    calls = 0

    def grad_conjugate(self, x_dual):
        self.calls += 1
        return super().grad_conjugate(x_dual)


draw, phi = np.random.default_rng(1), Counted(200.0, (40, 40))
X = draw.standard_normal((40, 2)) @ draw.standard_normal((2, 40))
sampled = eye_array(1600, format="csr")[draw.permutation(1600)[:800]]
result = solve(sampled, sampled @ X.ravel(), phi=phi)
print(f"{result.steps} sweeps, {phi.calls} SVDs")
assert phi.calls < 3 * result.steps
assert norm(result.x - X.ravel()) < 1e-6 * norm(X)

# %% [markdown]
# ## A race
#
# **See it.** CT with 64 × 64 pixels. The shuffled order alone is the control.

# %%
A = problems.fan_beam(64, range(1, 360, 12), 91)
b, m = A @ problems.phantom(64), A.shape[0]
run, ax = {"phi": Sparse(1.0), "rtol": 0, "max_steps": 100 * m, "record_every": m}, panels(width=6.5)
entrants = {
    "shuffled": {"method": "bk", "sketch": Rows(order=rng.permutation(m))},
    "rem": {"method": "rem"},
    "exact": {"method": "exact"},
    "sweep": {"method": "sweep"},
}
last = {}
for name, options in entrants.items():
    history = solve(A, b, **run, **options).history
    ax.semilogy(history.residual, **LINES[name])
    last[name] = history.residual[-1]
ax.set(xlabel="passes over A", ylabel=RESIDUAL)
show(ax)
assert last.pop("sweep") < min(last.values()) / 10

# %% [markdown]
# It is no cure-all. On dense random matrices momentum at every row can need fewer passes, and on small problems
# that momentum is often the quicker. If the system has no solution, SRK-EM and SRK-REM only wander, but sweeps without a damp diverge.
# [The findings](../paper_figures/beyond/findings.md#sweeps) have the wins and the losses.
#
# ## Prior work
#
# For $\varphi = \tfrac12\|x\|^2$ this is the acceleration of Gearhart and Koshy, as generalised by Rieger
# and studied by Hegland and Rieger ([arXiv:2311.18305](https://arxiv.org/abs/2311.18305)). Wang, Sun, Han and
# Xie proved a linear rate for that case, in a fixed or a fresh order: *Linear convergence of Gearhart-Koshy
# accelerated Kaczmarz methods for tensor linear systems* ([arXiv:2604.05816](https://arxiv.org/abs/2604.05816)).
# With full gradients in place of sweeps it is the sequential subspace optimisation of Narkiss and Zibulevsky (2005).
#
# The proof of the rate follows a known line. Luo and Tseng (1993) get a linear rate from a sufficient gain and
# an error bound. Beck and Tetruashvili (2013) bound the drift within a cyclic sweep, as (c) does. We know of no
# source for sweeps with momentum and a general $\varphi$, which does not prove that there is none.

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Show that multiplying an equation by a number changes no iterate. Is the same true of SRK?
#
# *Solution.* The number cancels in $t_i a_i$ and $t_i b_i$. SRK takes the same *step*, but draws that row
# more or less often.

# %%
units = 10 ** rng.uniform(-3, 3, 40)
same("in other units", sweeps(units[:, None] * wide.A, units * wide.b, 0.3, order, 8), ends)

# %% [markdown]
# **Exercise 2.** With $\lambda = 0$ and enough memory, how many sweeps solve $m$ equations?
#
# *Solution.* At most $m$. Each lands on the nearest point of a space with one more dimension, as in Craig's
# method.

# %%
tiny = Case(CASES[0].A[:5], Euclidean(), Rows())
*_, x = sweeps(tiny.A, tiny.b, 0, range(5), 5, memory=5)
assert norm(x - tiny.x_hat) < 1e-8 * norm(tiny.x_hat)

# %% [markdown]
# **Exercise 3.** Take the one equation $x = 1$, and $\varphi = \tfrac12x^2$ with the bound $x \ge 0$. Show that
# no γ serves for all $x^*$.
#
# *Solution.* At $x^* = -t$ we have $x = 0$, so the residual is 1 however large $t$ is. But the distance is
# $\tfrac12 + t$.

# %%
assert all(Euclidean(lower=0).distance(np.array([-t]), np.ones(1)) == 0.5 + t for t in (1.0, 1e3, 1e6))

# %% [markdown]
# Next: [what to do when there is no solution](10_noise.ipynb).
