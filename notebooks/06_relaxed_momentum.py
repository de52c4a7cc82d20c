# %% [markdown]
# # 5. Relaxed momentum
#
# Exact momentum needs a line search, and even so optimises $\beta$ alone. **Algorithm 3** (SRK-REM)
# minimises an upper bound on the distance instead. The bound is quadratic, so $\alpha$ and $\beta$
# come together out of a $2 \times 2$ system.
#
# We drop the index $k$: $g$ is the gradient $\nabla f_S(x)$, $r = S^T(Ax - b)$, $d$ is the previous
# step, and $s = \langle d, \hat x\rangle$ as in [notebook 4](04_exact_momentum.ipynb).

# %%
import itertools
from fractions import Fraction

import numpy as np
import sympy as sp
from common import CASES, TINY, Case, Weighted, fails, holds, panels, show
from IPython.display import display
from numpy.linalg import norm
from scipy.sparse.linalg import cg

from bregman_kaczmarz import Blocks, Euclidean, Rows, iterates

rng = np.random.default_rng(0)
steps = [(c, s) for c in CASES for s in c.along("rem", np.arange(41) % len(c.blocks()))[1:]]

# %% [markdown]
# ## The quadratic bound
#
# **Claim.** For any $\alpha$ and $\beta$, the step $v = -\alpha g + \beta d$ changes the distance by at most
#
# $$Q(\alpha, \beta) = -\alpha\|r\|^2 - \beta\,(s - \langle x, d\rangle) + \frac{1}{2\sigma}\|{-\alpha g} + \beta d\|^2.$$
#
# **Why.** The descent lemma gives $\langle x - \hat x, v\rangle + \|v\|^2/(2\sigma)$. In it,
# $\langle x - \hat x, g\rangle = \|r\|^2$ and $\langle\hat x, d\rangle = s$, so $\hat x$ drops out.
#
# **Check.** At the library's own $(\alpha, \beta)$, and at random ones.


# %%
def numbers(step):
    """Return ‖r‖², s − ⟨x, d⟩, ‖g‖², ⟨g, d⟩ and ‖d‖²."""
    now, g = step.before, step.gradient
    return (norm(step.SA @ now.x - step.Sb) ** 2, now.s - now.x @ now.d, g @ g, g @ now.d, now.d @ now.d)


def Q(alpha, beta, sigma, rr, gap, gg, gd, dd):
    return -alpha * rr - beta * gap + (alpha**2 * gg - 2 * alpha * beta * gd + beta**2 * dd) / (2 * sigma)


def change(case, step, alpha, beta):
    now = step.before
    return case.D(now.x_dual - alpha * step.gradient + beta * now.d) - case.D(now.x_dual)


trials = [(c, s, f * s.alpha, e * s.beta) for c, s in steps for f, e in [(1, 1), rng.standard_normal(2)]]
holds("the bound", [(change(c, s, a, b), Q(a, b, c.sigma, *numbers(s))) for c, s, a, b in trials])

# %% [markdown]
# ## The 2×2 system
#
# **Claim.** If $g$ and $d$ are independent, $Q$ has one minimiser, and Algorithm 3 takes it.
#
# **Why.** The Hessian of $Q$ is $1/\sigma$ times the Gram matrix of $-g$ and $d$. We let SymPy set the
# gradient to zero. Here $\delta = s - \langle x, d\rangle$.

# %%
alpha, beta, sigma = sp.symbols("alpha beta sigma")
known = [sp.Symbol(name) for name in (r"\|r\|^2", r"\delta", r"\|g\|^2", r"\langle g,d\rangle", r"\|d\|^2")]
solution = sp.solve(sp.derive_by_array(Q(alpha, beta, sigma, *known), [alpha, beta]), [alpha, beta])
display(*(sp.Eq(unknown, sp.factor(formula)) for unknown, formula in solution.items()))

# %% [markdown]
# **Check.** These formulas, evaluated, against the library's numbers.

# %%
formulas = sp.lambdify([sigma, *known], [solution[alpha], solution[beta]])
holds("α", [(s.alpha, formulas(c.sigma, *numbers(s))[0]) for c, s in steps], equal=True)
holds("β", [(s.beta, formulas(c.sigma, *numbers(s))[1]) for c, s in steps], equal=True)
fails("β without σ", [(s.beta, formulas(1, *numbers(s))[1]) for c, s in steps], equal=True)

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
ax.figure.colorbar(filled, ax=axes, format="%.2f", label="change of distance")
show(axes)

# %% [markdown]
# Only steps that gain are coloured. The bound's bowl lies inside the true one, so its centre is safe.
#
# ## When the directions are dependent
#
# Then the second direction adds nothing. We set $\beta = 0$ and take the adaptive basic step.
#
# **Two errata.** Example 4.4 prints $\beta = \sigma(\langle a, x\rangle - b_i)/\|a\|^2$ for this case,
# which is the step size, copied once too often. Using one row twice shows that this can *increase*
# the distance. And Algorithm 3 draws its sketch before the loop; taken literally it would see one
# row for ever.

# %%
case = Case(CASES[0].A / 100, Euclidean(), Rows())
assert all(s.beta == 0 for s in case.along("rem", [0] * 50))

slow = Case(case.A, CASES[0].phi, Rows())
repeats = [slow.along("rem", [i, i])[1] for i in range(12)]
printed = [(s.SA[0] @ s.before.x - s.Sb[0]) / norm(s.SA) ** 2 for s in repeats]
holds("β = 0 descends", [(change(slow, s, s.alpha, s.beta), 0) for s in repeats])
fails(
    "the printed β descends", [(change(slow, s, s.alpha, p), 0) for s, p in zip(repeats, printed, strict=True)]
)

for name, run in ("before", case.along("rem", [0] * 2000)), ("inside", case.steps("rem", 2000)):
    print(f"sketch drawn {name} the loop: relative error {norm(run[-1].x - case.x_hat) / norm(case.x_hat):.1f}")

# %% [markdown]
# Example 4.4 also differs from Algorithm 3 in a way that helps. It tests the row $a$ for
# independence, not $g = ra$, and so keeps its momentum on a row that is already satisfied. For single
# rows the library follows the example.
#
# ## The projection identity
#
# **Claim (Lemma 4.5).** Let $P_y$ project onto the line through $y$. For independent $y$ and $z$,
#
# $$\|(I - P_{\operatorname{span}\{y, z\}})x\|^2 = \|(I - P_z)(I - P_y)x\|^2 - \frac{\langle(I - P_y)x, P_z y\rangle^2}{\|(I - P_z)y\|^2}.$$
#
# So removing two directions at once leaves less than removing one after the other.
#
# **Why.** Let $w = (I - P_y)x$ and $u = (I - P_z)w$. The plane has the orthogonal basis $z$ and
# $e = (I - P_z)y$. Of these, $u$ still holds only a part along $e$, of squared length
# $\langle u, e\rangle^2/\|e\|^2$. And $\langle u, e\rangle = \langle w, e\rangle = -\langle w, P_z y\rangle$,
# because $w \perp y$.
#
# It matters here because $Q = \tfrac{\sigma}{2}\left(\|x - \hat x + v/\sigma\|^2 - \|x - \hat x\|^2\right)$.
# Minimising $Q$ removes from the error $x - \hat x$ its part in the plane of $g$ and $d$.
#
# **Check.** On the left stands what the library's step leaves of the error.
#
# **An erratum.** The paper's statement has the bare operator $P_z$ in the product, which has no
# meaning; its proof has $P_z y$. Reading it as $P_z x$ is wrong.


# %%
def P(onto, v):
    return onto * (onto @ v) / (onto @ onto)


def lemma(x, y, z, last):
    w = x - P(y, x)
    return norm(w - P(z, w)) ** 2 - (w @ P(z, last)) ** 2 / norm(y - P(z, y)) ** 2


def both_sides(case, step, reading):
    x, y, z = step.before.x - case.x_hat, step.gradient, step.before.d
    return norm(x + step.d / case.sigma) ** 2, lemma(x, y, z, {"x": x, "y": y}[reading])


holds("Lemma 4.5", [both_sides(c, s, "y") for c, s in steps], equal=True)
fails("read as P_z x", [both_sides(c, s, "x") for c, s in steps], equal=True)

# %% [markdown]
# ## The rate
#
# **Claim (Theorem 4.6, corrected).** Let $\tilde y = x - g\|r\|^2/\|g\|^2$ and
# $e = \langle\tilde y - \hat x, d\rangle$. Then
#
# $$D_{k+1} \le D_k - \frac{\sigma}{2}\left(\frac{\|r\|^4}{\|g\|^2} + \frac{e^2}{\|d\|^2} + \frac{e^2\langle g, d\rangle^2}{\|d\|^2\left(\|g\|^2\|d\|^2 - \langle g, d\rangle^2\right)}\right).$$
#
# The first term is the gain of the basic method. So $\mathbb{E}[D_{k+1}]$ is at most
# $q\,\mathbb{E}[D_k]$ less the mean of the other two.
#
# **Why.** Apply the lemma to $x - \hat x$, $g$ and $d$. Removing $g$ leaves $\tilde y - \hat x$ and takes
# off the first term. Removing $d$ from that takes off the second. The third is the lemma's last term.
#
# **Check, and an erratum.** The paper has $\langle\tilde y, d\rangle$ for $e$, without $\hat x$.


# %%
def gains(case, step, x_hat):
    rr, _, gg, gd, dd = numbers(step)
    e = (step.before.x - rr / gg * step.gradient - x_hat) @ step.before.d
    return case.sigma / 2 * np.array([rr**2 / gg, e**2 / dd, e**2 * gd**2 / (dd * (gg * dd - gd**2))])


def one_step(case, step, x_hat):
    return case.D(step.x_dual), case.D(step.before.x_dual) - gains(case, step, x_hat).sum()


def in_expectation(case, k, x_hat):
    p = [p for _, p in case.blocks()]
    nexts = [case.along("rem", [*np.arange(k) % len(p), i])[-1] for i in range(len(p))]
    extra = [gains(case, s, x_hat)[1:].sum() if s.beta != 0 and norm(s.gradient) > 1e-12 else 0 for s in nexts]
    return np.dot(p, [case.D(s.x_dual) for s in nexts]), case.rate() * case.D(nexts[0].before.x_dual) - np.dot(
        p, extra
    )


holds("one step", [one_step(c, s, c.x_hat) for c, s in steps])
holds("Theorem 4.6", [in_expectation(c, k, c.x_hat) for c, k in itertools.product(TINY, range(1, 7))])
fails("one step, as printed", [one_step(c, s, 0) for c, s in steps])
fails("Theorem 4.6 as printed", [in_expectation(c, k, 0) for c, k in itertools.product(TINY, range(1, 7))])

# %% [markdown]
# **See it.** What each step gains, against what the two versions promise.

# %%
ax = panels(height=3.6)
actual = [c.D(s.before.x_dual) - c.D(s.x_dual) for c, s in steps]
ax.loglog(actual, [gains(c, s, 0).sum() for c, s in steps], "x", color="0.5", markersize=4, label="as printed")
ax.loglog(actual, [gains(c, s, c.x_hat).sum() for c, s in steps], ".", color="#D55E00", label="corrected")
ax.axline((1e-3, 1e-3), (1, 1), color="k", linewidth=0.8)
ax.set(xlabel="true gain", ylabel="promised gain")
show(ax)

# %% [markdown]
# A promise above the diagonal is a broken one.
#
# ## An old friend
#
# **Claim.** With $\varphi = \tfrac12\|x\|^2$ and all of $A$ as one block, Algorithm 3 is Craig's method:
# conjugate gradients on $AA^Ty = b$, with $x = A^Ty$.
#
# **Why.** Now $Q$ is exact, so each step minimises $\|x - \hat x\|$ over the plane of $g$ and $d$.
# Craig's method minimises the same error over the whole Krylov space, and its two-term recurrence
# shows that its minimiser lies in that plane. So the two agree, and end after at most $m$ steps.
#
# **Check.** Against SciPy's conjugate gradients.

# %%
case, craig = Case(CASES[0].A, Euclidean(), Blocks(12)), []
cg(case.A @ case.A.T, case.b, rtol=0, maxiter=8, callback=lambda y: craig.append(case.A.T @ y))
ours = [s.x for s in case.steps("rem", 8)]
holds("the same iterates", zip(np.ravel(ours), np.ravel(craig), strict=True), equal=True)
fails(
    "without momentum",
    zip(np.ravel([s.x for s in case.steps("bk", 8)]), np.ravel(craig), strict=True),
    equal=True,
)

# %% [markdown]
# Rounding blurs the finite end, as it does for conjugate gradients. With fractions, four equations
# are solved exactly at step four, and not before.

# %%
A = np.vectorize(Fraction, otypes=[object])(
    [[1, 2, 0, -1, 3], [2, -1, 1, 0, 1], [0, 1, 3, 2, -2], [1, 0, -2, 1, 1]]
)
b, squares = A[:, 0], Weighted(0, Fraction(1))
solved = [bool(np.all(A @ s.x == b)) for s in iterates(A, b, phi=squares, sketch=Blocks(4), max_steps=4)]
assert solved == [False, False, False, True]

# %% [markdown]
# Next: [what rounding does to all this](06_floating_point.ipynb).
