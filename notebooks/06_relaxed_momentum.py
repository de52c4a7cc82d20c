# %% [markdown]
# # 6. Relaxed momentum
#
# Exact momentum needs a line search, and even so optimises $\beta$ alone. **SRK-REM**, SRK with *relaxed
# exact momentum*, minimises an upper bound on the distance instead. The bound is quadratic, so $\alpha$ and
# $\beta$ come together out of a $2 \times 2$ system.
#
# As before, $r = S^T(Ax - b)$ is the residual of the sketch and $g = A^TSr$ the gradient, $d$ is the
# previous step, and $s = \langle d, \hat x\rangle$ is known by the recursion of
# [notebook 5](05_exact_momentum.ipynb).

# %%
from fractions import Fraction

import numpy as np
import sympy as sp
from common import CASES, SHARP, TINY, Case, Weighted, fails, holds, panels, same, show, shrink
from numpy.linalg import norm
from scipy.sparse.linalg import cg

from bregman_kaczmarz import Blocks, Euclidean, Rows, Sparse, iterates

rng = np.random.default_rng(0)
steps = [(case, step) for case in CASES for step in case.along("rem", np.arange(41) % len(case.blocks()))[1:]]

# %% [markdown]
# ## The quadratic bound
#
# **Claim.** For any $\alpha$ and $\beta$, the step $v = -\alpha g + \beta d$ changes the distance by at most
#
# $$Q(\alpha, \beta) = -\alpha\|r\|^2 - \beta\,\delta + \frac{1}{2\sigma}\|{-\alpha g} + \beta d\|^2, \qquad \delta = s - \langle x, d\rangle.$$
#
# **Why.** The descent lemma gives $\langle x - \hat x, v\rangle + \|v\|^2/(2\sigma)$. In it,
# $\langle x - \hat x, g\rangle = \|r\|^2$ and $\langle\hat x, d\rangle = s$, so $\hat x$ drops out. The
# *gap* $\delta$ says how far $x$ is from satisfying the made-up equation.
#
# **Check.** At the library's own $(\alpha, \beta)$, and at random ones.


# %%
def numbers(step):
    """Return ‖r‖², the gap δ, ‖g‖², ⟨g, d⟩ and ‖d‖²."""
    now, g = step.before, step.gradient
    return (norm(step.SA @ now.x - step.Sb) ** 2, now.s - now.x @ now.d, g @ g, g @ now.d, now.d @ now.d)


def Q(alpha, beta, sigma, rr, gap, gg, gd, dd):
    return -alpha * rr - beta * gap + (alpha**2 * gg - 2 * alpha * beta * gd + beta**2 * dd) / (2 * sigma)


def change(case, step, alpha, beta):
    now = step.before
    return case.D(now.x_dual - alpha * step.gradient + beta * now.d) - case.D(now.x_dual)


trials = [
    (case, step, f * step.alpha, e * step.beta)
    for case, step in steps
    for f, e in [(1, 1), rng.standard_normal(2)]
]
holds(
    "the bound",
    [(change(case, step, a, b), Q(a, b, case.sigma, *numbers(step))) for case, step, a, b in trials],
)

# %% [markdown]
# ## The 2×2 system
#
# Set both derivatives of $Q$ to zero:
#
# $$\begin{pmatrix} \|g\|^2 & -\langle g, d\rangle \\ -\langle g, d\rangle & \|d\|^2 \end{pmatrix} \begin{pmatrix} \alpha \\ \beta \end{pmatrix} = \sigma \begin{pmatrix} \|r\|^2 \\ \delta \end{pmatrix}.$$
#
# The determinant $\Delta = \|g\|^2\|d\|^2 - \langle g, d\rangle^2$ is positive unless $g$ and $d$ are
# parallel. To invert a $2 \times 2$ matrix, swap the diagonal, negate the rest, and divide by the
# determinant:
#
# $$\alpha = \sigma\,\frac{\|r\|^2\|d\|^2 + \langle g, d\rangle\,\delta}{\Delta}, \qquad \beta = \sigma\,\frac{\|r\|^2\langle g, d\rangle + \|g\|^2\delta}{\Delta}.$$
#
# If they are parallel, or $d = 0$ as at the start, the second direction adds nothing. We then take the
# basic step with $\beta = 0$. That is the paper's Algorithm 3.
#
# On a single row $a$ we have $g = r\,a$, and can cancel $r$. With $t = \alpha r$ and
# $\Delta_a = \|a\|^2\|d\|^2 - \langle a, d\rangle^2$,
#
# $$t = \sigma\,\frac{r\|d\|^2 + \langle a, d\rangle\,\delta}{\Delta_a}, \qquad \beta = \sigma\,\frac{r\langle a, d\rangle + \|a\|^2\delta}{\Delta_a}.$$
#
# **Write it,** for $\sigma = 1$. In floating point, "parallel" has to mean nearly so:
# $\Delta_a \le 10^{-10}\|a\|^2\|d\|^2$. And "$d = 0$" has to include a $d$ that is only rounding noise,
# as after a row that was drawn twice running: $\|d\| \le 10^{-14}\|x\|$. The updates of $d$, $s$ and $x^*$
# are those of notebook 5.


# %%
def srk_rem(A, b, lam, rows):
    x_dual, d, s = np.zeros(A.shape[1]), np.zeros(A.shape[1]), 0.0
    for i in rows:
        a, x = A[i], shrink(x_dual, lam)
        r, gap, aa, ad, dd = a @ x - b[i], s - x @ d, a @ a, a @ d, d @ d
        det, t, beta = aa * dd - ad**2, r / aa, 0.0
        if det > 1e-10 * aa * dd and dd > 1e-28 * (x @ x):
            t, beta = (r * dd + ad * gap) / det, (r * ad + aa * gap) / det
        d, s = beta * d - t * a, beta * s - t * b[i]
        x_dual = x_dual + d
        yield x_dual


small, rows = CASES[0], rng.integers(12, size=60)
same("srk_rem", srk_rem(small.A, small.b, 0.5, rows), small.along("rem", rows))
assert (np.diff(rows) == 0).any()
same("with λ = 0", srk_rem(small.A, small.b, 0, rows), small.along("rem", rows, phi=Sparse(0)))

# %% [markdown]
# The library's is [`methods.rem`](../src/bregman_kaczmarz/methods.py). A step costs a few dot products, and
# no search.
#
# **Check.** SymPy minimises $Q$ on its own, and confirms our formulas. Then we evaluate them against the
# library's numbers, for blocks and other σ too.

# %%
alpha, beta, sigma, *known = sp.symbols("alpha beta sigma rr gap gg gd dd")
rr, gap, gg, gd, dd = known
by_hand = sigma * (rr * dd + gd * gap) / (gg * dd - gd**2), sigma * (rr * gd + gg * gap) / (gg * dd - gd**2)
by_sympy = sp.solve(sp.derive_by_array(Q(alpha, beta, sigma, *known), [alpha, beta]), [alpha, beta])
assert sp.simplify(by_sympy[alpha] - by_hand[0]) == sp.simplify(by_sympy[beta] - by_hand[1]) == 0

formulas = sp.lambdify([sigma, *known], by_hand)
holds("α", [(step.alpha, formulas(case.sigma, *numbers(step))[0]) for case, step in steps], equal=True)
holds("β", [(step.beta, formulas(case.sigma, *numbers(step))[1]) for case, step in steps], equal=True)
fails("β without σ", [(step.beta, formulas(1, *numbers(step))[1]) for case, step in steps], equal=True)

# %% [markdown]
# **See it.** The bound and the true change of the distance, for one step.

# %%
case, step = steps[14]
a, b = np.meshgrid(step.alpha * np.linspace(-1, 5, 60), np.linspace(-1.5, 3.5, 60))
truth, bound = np.vectorize(lambda a, b: change(case, step, a, b))(a, b), Q(a, b, 1, *numbers(step))
axes = panels(2, height=3.4)
for ax, values, title in zip(axes, (bound, truth), ("the bound $Q$", "the true change"), strict=True):
    filled = ax.contourf(a, b, values, np.linspace(truth.min(), 0, 11), cmap="Blues_r")
    ax.plot(step.alpha, step.beta, "o", color="#D55E00", markeredgecolor="w", label="SRK-REM")
    ax.plot(numbers(step)[0] / numbers(step)[2], 0, "ks", markeredgecolor="w", label="SRK")
    ax.set(title=title, xlabel="α", ylabel="β")
ax.figure.colorbar(filled, ax=axes, ticks=filled.levels[::5], format="%.3f", label="change of distance")
show(axes)

# %% [markdown]
# Only steps that gain are coloured. $Q$ is never below the true change, so where $Q < 0$ the distance falls.
#
# ## Two directions at once
#
# Why choose both together, and not one after the other as SRK-EM does? Write $e = x - \hat x$ for the
# error. Completing the square shows $Q = \tfrac{\sigma}{2}\left(\|e + v/\sigma\|^2 - \|e\|^2\right)$. So
# minimising $Q$ makes $e + v/\sigma$ as short as possible, by removing the whole part of $e$ in the plane
# of $g$ and $d$. That vector is the new error if $\varphi = \tfrac12\|x\|^2$, and otherwise the bound's
# model of it.
#
# **See it.** Look at that plane. Removing the part along $g$, and then the part along $d$, is Kaczmarz's
# zigzag: the second move brings back some of what the first took away.


# %%
def P(onto, v):
    """Project v onto the line through a vector."""
    return onto * (onto @ v) / (onto @ onto)


g, d, e = np.array([1.0, 0.0]), np.array([0.8, 0.6]), np.array([1.5, 1.7])
first = e - P(g, e)
ax, second = panels(height=3.9), first - P(d, first)
for v, name in (g, "$g$"), (d, "$d$"):
    ax.annotate("", v, (0, 0), arrowprops={"arrowstyle": "->", "color": "0.4"})
    ax.text(*1.1 * v, name, va="center")
ax.plot(*np.transpose([e, first, second]), "o-", color="#0072B2", label="one after the other")
ax.plot(*np.transpose([e, 0 * e]), "o-", color="#D55E00", label="both at once")
ax.plot(*np.transpose([second, 0 * e]), "k:", label="the lemma's last term")
for point, name in (e, "$e$"), (first, "$e'$"), (second, "$e''$"):
    ax.text(*point + np.array([-0.05, 0.12]), name)
ax.set(
    aspect=1,
    xlim=(-1.3, 2),
    ylim=(-0.3, 2.1),
    xticks=[],
    yticks=[],
    title="the error within the plane of $g$ and $d$",
)
show(ax)

# %% [markdown]
# **Claim (Lemma 4.5).** Let $P_g$ project onto the line through $g$. Let $e' = e - P_ge$ and
# $e'' = e' - P_de'$. Removing both directions at once leaves a squared length of
#
# $$\|e''\|^2 - \frac{\langle e', P_dg\rangle^2}{\|g - P_dg\|^2}.$$
#
# **Why.** The plane has the orthogonal basis $d$ and $u = g - P_dg$. Of these, $e''$ still holds only a
# part along $u$, the dotted line. Its squared length is $\langle e'', u\rangle^2/\|u\|^2$. And
# $\langle e'', u\rangle = \langle e', u\rangle = -\langle e', P_dg\rangle$, because $e' \perp g$.
#
# **Check.** On the left stands $e + v/\sigma$ for the library's step.


# %%
def lemma(case, step, reading="g"):
    e, g, d = step.before.x - case.x_hat, step.gradient, step.before.d
    first, last = e - P(g, e), {"g": g, "e": e}[reading]
    left = norm(first - P(d, first)) ** 2 - (first @ P(d, last)) ** 2 / norm(g - P(d, g)) ** 2
    return norm(e + step.d / case.sigma) ** 2, left


holds("Lemma 4.5", [lemma(case, step) for case, step in steps], equal=True)

# %% [markdown]
# ## The rate
#
# **Claim (Theorem 4.6).** With $\Delta = \|g\|^2\|d\|^2 - \langle g, d\rangle^2$,
#
# $$D_{k+1} \le D_k - \frac{\sigma}{2}\left(\frac{\|r\|^4}{\|g\|^2} + \frac{\langle e', d\rangle^2}{\|d\|^2} + \frac{\langle e', d\rangle^2\langle g, d\rangle^2}{\|d\|^2\Delta}\right).$$
#
# The first term is the gain of the basic method. So $\mathbb{E}[D_{k+1}]$ is at most $q\,\mathbb{E}[D_k]$
# less the mean of the other two.
#
# **Why.** The three terms are the squared lengths of $e - e'$, of $e' - e''$ and of the dotted leg in the
# picture. For the last, put $P_dg = \langle g, d\rangle d/\|d\|^2$ and $\|g - P_dg\|^2 = \Delta/\|d\|^2$
# into Lemma 4.5.
#
# **Check,** again with the `SHARP` cases to make the mean a real test.


# %%
def gains(case, step, x_hat):
    rr, _, gg, gd, dd = numbers(step)
    along = (step.before.x - x_hat - rr / gg * step.gradient) @ step.before.d
    return case.sigma / 2 * np.array([rr**2 / gg, along**2 / dd, along**2 * gd**2 / (dd * (gg * dd - gd**2))])


def one_step(case, step, x_hat):
    return case.D(step.x_dual), case.D(step.before.x_dual) - gains(case, step, x_hat).sum()


def theorem(case, k, x_hat, length=1.0):
    """Return both sides after k steps, if the next has `length` times the library's α."""
    mean = 0
    for step, p in case.next_steps("rem", k):
        mean += p * case.D(step.x_dual + (1 - length) * step.alpha * step.gradient)
        if step.beta != 0 and norm(step.gradient) > 1e-12:
            mean += p * gains(case, step, x_hat)[1:].sum()
    return mean, case.rate() * case.D(step.before.x_dual)


holds("one step", [one_step(case, step, case.x_hat) for case, step in steps])
holds("Theorem 4.6", [theorem(case, k, case.x_hat) for case in TINY + SHARP for k in range(1, 4)])
for case in SHARP:
    fails(
        f"with α halved, λ = {case.phi.lam:g}", [theorem(case, k, case.x_hat, length=0.5) for k in range(1, 4)]
    )

# %% [markdown]
# ## An old friend
#
# **Claim.** With $\varphi = \tfrac12\|x\|^2$ and all of $A$ as one block, Algorithm 3 is Craig's method:
# conjugate gradients on $AA^Tw = b$, with $x = A^Tw$.
#
# **Why.** Now $Q$ is exact, so each step minimises $\|x - \hat x\|$ over the plane of $g$ and $d$.
# Craig's method minimises the same error over the span of *all* gradients so far, and its two-term recurrence
# shows that its minimiser lies in that plane. So the two agree, and end after at most $m$ steps.
#
# **Check.** Against SciPy's conjugate gradients.

# %%
case, craig = Case(CASES[0].A, Euclidean(), Blocks(12)), []
cg(case.A @ case.A.T, case.b, rtol=0, maxiter=8, callback=lambda w: craig.append(case.A.T @ w))
ours = [step.x for step in case.steps("rem", 8)]
holds("the same iterates", zip(np.ravel(ours), np.ravel(craig), strict=True), equal=True)
fails(
    "without momentum",
    zip(np.ravel([step.x for step in case.steps("bk", 8)]), np.ravel(craig), strict=True),
    equal=True,
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Rounding blurs the finite end of Craig's method. Show with fractions that four equations
# are solved at step four, and not before.
#
# *Solution.* One block of four rows.

# %%
A = np.vectorize(Fraction, otypes=[object])(
    [[1, 2, 0, -1, 3], [2, -1, 1, 0, 1], [0, 1, 3, 2, -2], [1, 0, -2, 1, 1]]
)
b, squares = A[:, 0], Weighted(0, Fraction(1))
solved = [
    bool(np.all(A @ step.x == b))
    for step in iterates(A, b, phi=squares, method="rem", sketch=Blocks(4), max_steps=4)
]
assert solved == [False, False, False, True]

# %% [markdown]
# **Exercise 2.** For $\lambda = 0$ and single rows, show that after each step $x$ satisfies both the row
# and the made-up equation.
#
# *Solution.* The new error is orthogonal to $a$ and to $d$, and these two equations say just that.

# %%
plain = Case(small.A, Euclidean(), Rows())
for step in plain.along("rem", range(12))[1:]:
    assert np.allclose([step.SA[0] @ step.x, step.before.d @ step.x], [step.Sb[0], step.before.s])

# %% [markdown]
# ## Errata
#
# - **Theorem 4.6** has $\langle e' + \hat x, d\rangle$, in its notation $\langle\tilde y, d\rangle$, where
#   $\langle e', d\rangle$ belongs. As printed the bound is false; the linear rate stands. In the picture, a
#   promise above the diagonal is a broken one.
# - Lemma 4.5 has the bare operator $P_d$ in its product, which has no meaning; its proof has $P_dg$.
#   Reading it as $P_de$ is wrong.
# - For parallel directions, Example 4.4 prints $\beta = \sigma r/\|a\|^2$, which is the step size copied
#   once too often. That can increase the distance.
# - Algorithm 3 draws its sketch before the loop. Taken literally it would see one row for ever.
#
# Example 4.4 also differs from Algorithm 3 in a way that helps. It tests the row $a$ for independence, not
# $g = ra$, and so keeps its momentum on a row that is already satisfied. Our loop and the library follow
# the example.

# %%
fails("one step, as printed", [one_step(case, step, 0) for case, step in steps])
fails("Theorem 4.6 as printed", [theorem(case, k, 0) for case in TINY for k in range(1, 7)])
fails("Lemma 4.5 read with e", [lemma(case, step, "e") for case, step in steps], equal=True)

slow = Case(small.A / 100, small.phi, Rows())
repeats = [slow.along("rem", [i, i])[1] for i in range(12)]
printed = [
    change(slow, step, step.alpha, (step.SA[0] @ step.before.x - step.Sb[0]) / norm(step.SA) ** 2)
    for step in repeats
]
fails("the β of Example 4.4 descends", [(value, 0) for value in printed])
fails(
    "one row for ever converges", zip(small.along("rem", [0] * 500)[-1].x, small.x_hat, strict=True), equal=True
)

# %%
ax = panels(height=3.6)
actual = [case.D(step.before.x_dual) - case.D(step.x_dual) for case, step in steps]
ax.loglog(
    actual,
    [gains(case, step, 0).sum() for case, step in steps],
    "x",
    color="0.5",
    markersize=4,
    label="as printed",
)
ax.loglog(
    actual,
    [gains(case, step, case.x_hat).sum() for case, step in steps],
    ".",
    color="#D55E00",
    label="corrected",
)
ax.axline((1e-3, 1e-3), (1, 1), color="k", linewidth=0.8)
ax.set(xlabel="true gain", ylabel="promised gain")
show(ax)

# %% [markdown]
# Next: [what rounding does to all this](07_floating_point.ipynb).
