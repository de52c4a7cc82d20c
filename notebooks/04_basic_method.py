# %% [markdown]
# # 3. Sketching and the basic method
#
# We want the minimiser $\hat x$ of $\varphi$ over $Ax = b$, but may look at only part of the system
# at a time. A random matrix $S$ with $m$ rows, the *sketch*, says which: we see $S^TAx = S^Tb$. A
# unit vector $S = e_i$ shows row $i$, and several of them side by side show a block. The misfit of
# the part, and its gradient, are
#
# $$f_S(x) = \tfrac12\|S^T(Ax - b)\|^2, \qquad \nabla f_S(x) = A^TSS^T(Ax - b).$$
#
# **Algorithm 1** starts at $x_0^* = 0$ and moves the dual point against this gradient:
#
# $$x_{k+1}^* = x_k^* - \alpha_k\nabla f_{S_k}(x_k), \qquad x_{k+1} = \nabla\varphi^*(x_{k+1}^*).$$
#
# It never mentions minimising $\varphi$, so why should it? Because $x_k^* = A^Ty$ for some $y$, and
# $x_k^* \in \partial\varphi(x_k)$. Those are Lagrange's conditions for our problem, all but
# $Ax_k = b$. Whatever the residual, $x_k$ minimises $\varphi$ among the vectors with the same $Ax_k$.
#
# `CASES` holds six small problems with a known $\hat x$: rows and blocks, each with
# $\sigma = 1$, $0.4$ and $2.5$. `case.steps` lists the library's own steps, and `case.D(x_dual)` is
# the Bregman distance to $\hat x$, which we write $D_k$.

# %%
import itertools

import numpy as np
from common import CASES, TINY, Case, Weighted, fails, holds, panels, show
from numpy.linalg import eigvalsh, norm

from bregman_kaczmarz import Blocks, Euclidean, Rows, Sparse, solve

rng = np.random.default_rng(0)

# %% [markdown]
# ## Nothing is lost by sketching
#
# **Claim (Lemma 2.1).** If $L = \mathbb{E}[SS^T]$ is positive definite (Assumption 1), then
# $f = \mathbb{E}[f_S]$ is minimal exactly at the solutions of $Ax = b$.
#
# **Why.** With $r = Ax - b$ we have $f = \tfrac12 r^TLr \ge \tfrac12\lambda_{\min}(L)\|r\|^2$, which
# vanishes only for $r = 0$. For rows and blocks, $L$ is the diagonal matrix of their probabilities.
#
# **Check, and break it** by never drawing the first row: then $f$ vanishes at a point that is no solution.


# %%
def lemma_2_1(case, sketches, x):
    r, L = case.A @ x - case.b, sum(p * S @ S.T for S, p in sketches)
    return eigvalsh(L)[0] * (r @ r) / 2, sum(p * norm(S.T @ r) ** 2 / 2 for S, p in sketches)


pairs = [lemma_2_1(c, c.blocks(), rng.standard_normal(30)) for c in CASES for _ in range(20)]
assert min(bound for bound, _ in pairs) > 0
holds("Lemma 2.1", pairs)

case = CASES[0]
x = solve(case.A[1:], case.b[1:], rtol=1e-12).x
assert lemma_2_1(case, case.blocks()[1:], x)[1] < 1e-18 and norm(case.A @ x - case.b) > 0.1
print("without row 0: f vanishes although Ax ≠ b")

# %% [markdown]
# **Claim (Lemma 2.4).** If $Ax = b$ has a solution, then $\nabla f_S(x) = 0$ only if $S^T(Ax - b) = 0$.
#
# **Why.** Since $b = A\hat x$,
#
# $$\langle\nabla f_S(x), x - \hat x\rangle = \langle S^T(Ax - b), S^TA(x - \hat x)\rangle = \|S^T(Ax - b)\|^2.$$
#
# Keep this identity in mind. Its left side holds the unknown $\hat x$; its right side does not.
#
# **Check, and break it** with the equations $x = 1$ and $x = -1$, seen as one block from $x = 0$.


# %%
def residual(step):
    return step.SA @ step.before.x - step.Sb


runs = {size: [(c, s) for c in CASES for s in c.steps("bk", step_size=size)] for size in ("fixed", "adaptive")}
every_step = runs["fixed"] + runs["adaptive"]
holds(
    "Lemma 2.4",
    [(s.gradient @ (s.before.x - c.x_hat), norm(residual(s)) ** 2) for c, s in every_step],
    equal=True,
)

A, r = np.ones((2, 1)), np.array([-1.0, 1.0])
print("without a solution: gradient", A.T @ r, "but residual", r)

# %% [markdown]
# ## The matrix M
#
# **Claim (Lemma 2.3, Examples 2.2 and 3.3).** The rate will depend on
# $M = \mathbb{E}[SS^T/\|A^TS\|_2^2]$. If it is finite (Assumption 2), it is positive definite. When rows
# are drawn by squared norm, $M = I/\|A\|_F^2$. When blocks are, $\lambda_{\min}(M) \ge 1/\|A\|_F^2$.
#
# **Why.** $v^TMv$ averages the same non-negative terms $\|S^Tv\|^2$ as $v^TLv$, with other positive
# weights, so it is positive too. A block $B$ is drawn with probability $\|B\|_F^2/\|A\|_F^2$ and puts
# that, divided by $\|B\|_2^2$, on the diagonal. For one row the two norms of $B$ agree. For more,
# $\|B\|_F \ge \|B\|_2$.
#
# **Check, and an erratum.** The paper prints an equality for blocks. They do better than that. It
# also prints $S^TAx = A_{(i)}x - b_{(i)}$, where $b_{(i)}$ does not belong.

# %%
rows, blocks = CASES[:2]
unit = 1 / norm(rows.A) ** 2
holds("M for rows", zip(rows.M().flat, (unit * np.eye(12)).flat, strict=True), equal=True)
holds("M for blocks", [(unit, value) for value in eigvalsh(blocks.M())])
fails("Example 3.3 (ii) as printed", [(unit, eigvalsh(blocks.M())[0])], equal=True)
print(f"for blocks of 3, λ_min(M) is {eigvalsh(blocks.M())[0] / unit:.1f} times the printed value")

step = blocks.along("bk", [1])[0]
holds("SᵀAx = A₍ᵢ₎x", zip(step.SA @ rows.x_hat, rows.A[3:6] @ rows.x_hat, strict=True), equal=True)
fails("with −b₍ᵢ₎", zip(step.SA @ rows.x_hat, rows.A[3:6] @ rows.x_hat - rows.b[3:6], strict=True), equal=True)

# %% [markdown]
# ## The descent bound
#
# **Claim (Lemma 3.1).** With $r_k = S_k^T(Ax_k - b)$ and $g_k = \nabla f_{S_k}(x_k)$,
#
# $$D_{k+1} \le D_k - \alpha_k\|r_k\|^2 + \frac{\alpha_k^2}{2\sigma}\|g_k\|^2.$$
#
# **Why.** The distance is $\varphi^*(x^*) - \langle x^*, \hat x\rangle + \varphi(\hat x)$. By the
# descent lemma, moving $x_k^*$ by any $v$ changes it by at most
# $\langle x_k - \hat x, v\rangle + \|v\|^2/(2\sigma)$. Put $v = -\alpha_k g_k$ and use the identity above.
#
# **Check.**


# %%
def bound(case, step, alpha, sigma):
    gain = alpha * norm(residual(step)) ** 2 - alpha**2 * norm(step.gradient) ** 2 / (2 * sigma)
    return case.D(step.before.x_dual) - gain


holds("Lemma 3.1", [(c.D(s.x_dual), bound(c, s, s.alpha, c.sigma)) for c, s in every_step])

# %% [markdown]
# **Break it.** Leave out $\sigma$.

# %%
fails("Lemma 3.1 without σ", [(c.D(s.x_dual), bound(c, s, s.alpha, 1)) for c, s in every_step])

# %% [markdown]
# ## Two step sizes
#
# **Claim (Theorem 3.2, first half).** Each of
#
# $$\alpha_k = \frac{\sigma\|r_k\|^2}{\|g_k\|^2} \ \text{(adaptive)}, \qquad \alpha_k = \frac{\sigma}{\|A^TS_k\|_2^2} \ \text{(fixed)}$$
#
# gives $D_{k+1} \le D_k - \sigma\|r_k\|^2/(2\|A^TS_k\|_2^2)$. On a single row they are the same.
#
# **Why.** The bound is a parabola in $\alpha_k$, and the first formula is its vertex. The second is
# the vertex of a higher parabola, in which $\|g_k\|$ is replaced by its own bound
# $\|A^TS_k\|_2\|r_k\|$. The stated gain is the depth of that higher one.
#
# **Check.** We find the vertices from three values of each parabola, not from the formulas.


# %%
def vertex(parabola):
    left, middle, right = map(parabola, (-1, 0, 1))
    return (left - right) / (2 * (left - 2 * middle + right))


def own(case, step):
    return lambda a: -a + a**2 * norm(step.gradient) ** 2 / norm(residual(step)) ** 2 / (2 * case.sigma)


def higher(case, step):
    return lambda a: -a + a**2 * norm(step.SA, 2) ** 2 / (2 * case.sigma)


def promised(case, step):
    return case.D(step.before.x_dual) - case.sigma * norm(residual(step)) ** 2 / (2 * norm(step.SA, 2) ** 2)


holds("adaptive α", [(s.alpha, vertex(own(c, s))) for c, s in runs["adaptive"]], equal=True)
holds("fixed α", [(s.alpha, vertex(higher(c, s))) for c, s in runs["fixed"]], equal=True)
holds("the gain", [(c.D(s.x_dual), promised(c, s)) for c, s in every_step])
smooth = [(c, s) for c in TINY if c.phi.lam == 0 for s in c.steps("bk")]
fails("the gain with α doubled", [(c.D(s.x_dual + s.d), promised(c, s)) for c, s in smooth])

# %% [markdown]
# **See it.** One step on a block.

# %%
step = blocks.steps("bk")[12]
alphas, ax = np.linspace(0, 4 * step.alpha, 100), panels()
ax.plot(alphas, [blocks.D(step.before.x_dual - a * step.gradient) for a in alphas], "k", label="true distance")
ax.plot(alphas[:60], bound(blocks, step, alphas[:60], 1), "--", color="#0072B2", label="Lemma 3.1")
for alpha, marker, name in (step.alpha, "o", "adaptive"), (1 / norm(step.SA, 2) ** 2, "s", "fixed"):
    ax.plot(alpha, bound(blocks, step, alpha, 1), marker, color="#D55E00", label=name)
ax.set(xlabel="step size α", ylabel="$D_{k+1}$")
show(ax)

# %% [markdown]
# The bound assumes that every entry of $x$ follows $x^*$. Entries in the dead zone do not, so the
# true distance goes on falling well past the vertex. ESRK steps to its true minimum; momentum is
# another way to collect that gain.
#
# ## The rate
#
# **Claim (Theorem 3.2).** Suppose that $D_k \le \gamma\|Ax_k - b\|^2$ (Assumption 3). Then
#
# $$\mathbb{E}[D_{k+1}] \le q\,\mathbb{E}[D_k], \qquad \mathbb{E}\|x_k - \hat x\|^2 \le \frac{2\varphi(\hat x)}{\sigma}\,q^k, \qquad q = 1 - \frac{\sigma\lambda_{\min}(M)}{2\gamma}.$$
#
# **Why.** Averaged over $S_k$, the gain is $\tfrac{\sigma}{2}(Ax_k - b)^TM(Ax_k - b)$, which is at
# least $\tfrac{\sigma}{2}\lambda_{\min}(M)D_k/\gamma$. Repeat this $k$ times from
# $D_0 = \varphi(\hat x)$, and use $D_k \ge \tfrac{\sigma}{2}\|x_k - \hat x\|^2$.
#
# For $\varphi = \tfrac12\|x\|^2$, $\gamma = 1/(2s^2)$, where $s$ is the least nonzero singular value
# of $A$. With $\lambda > 0$ the paper points to Schöpfer and Lorenz for
# $\gamma = (|\hat x|_{\min} + 2\lambda)/(|\hat x|_{\min}\tilde s^2)$, with $|\hat x|_{\min}$ the least
# nonzero magnitude and $\tilde s$ the least nonzero singular value over all sets of columns. Scaling
# $\varphi$ by $\sigma$ scales $\gamma$ alike. For the $4 \times 6$ problems in `TINY` we can try all sets.
#
# **Check.** No sampling: we run *every* sequence of four sketches, and weight it by its probability.


# %%
def expected(case, measure, depth=4, **options):
    p, total = np.array([p for _, p in case.blocks()]), 0
    for order in itertools.product(range(len(p)), repeat=depth):
        steps = case.along("bk", order, **options)
        total += p[list(order)].prod() * np.array([measure(s) for s in [steps[0].before, *steps]])
    return total


assumption, rate, errors = [], [], []
for c, size in itertools.product(TINY, ("fixed", "adaptive")):
    gamma, q = c.gamma(), c.rate()
    assumption += [(c.D(s.x_dual), gamma * norm(c.A @ s.x - c.b) ** 2) for s in c.steps("bk", step_size=size)]
    D, error = expected(c, lambda s, c=c: (c.D(s.x_dual), norm(s.x - c.x_hat) ** 2), step_size=size).T
    rate += zip(D[1:], q * D[:-1], strict=True)
    errors += zip(error, 2 * c.phi(c.x_hat) / c.sigma * q ** np.arange(5), strict=True)
holds("Assumption 3", assumption)
holds("Theorem 3.2, distance", rate)
holds("Theorem 3.2, error", errors)

# %% [markdown]
# **Break it: an erratum.** In general $D_0 = \varphi(\hat x) - \min\varphi$, so the second bound
# needs $\min\varphi = 0$. Subtracting a constant from $\varphi$ changes no iterate, but it does change
# the printed bound.


# %%
class Lowered(Weighted):
    def __call__(self, x):
        return super().__call__(x) - 1


low = Case(TINY[0].A, Lowered(0.0, 1.0), Rows())
fails("the bound with φ(x̂)", [(norm(low.x_hat) ** 2, 2 * low.phi(low.x_hat))])
holds("with φ(x̂) − min φ", [(norm(low.x_hat) ** 2, 2 * (low.phi(low.x_hat) - low.phi(np.zeros(6))))])

# %% [markdown]
# ## Strohmer and Vershynin
#
# **Claim.** For $\varphi = \tfrac12\|x\|^2$ and rows drawn by squared norm, this is the randomised
# Kaczmarz method, and $q = 1 - s^2/\|A\|_F^2$ is its classical rate.
#
# **Why.** Put $\sigma = 1$, $\lambda_{\min}(M) = 1/\|A\|_F^2$ and $\gamma = 1/(2s^2)$ into $q$.
#
# **Check.** The rate cannot be improved: it is attained when the error is the last singular vector.

# %%
plain = Case(TINY[0].A, Euclidean(), Rows())
_, values, vectors = np.linalg.svd(plain.A, full_matrices=False)
holds("q is the classical rate", [(plain.rate(), 1 - values[-1] ** 2 / norm(plain.A) ** 2)], equal=True)
plain.x_hat, plain.b = vectors[-1], plain.A @ vectors[-1]
D = expected(plain, lambda s: plain.D(s.x_dual), depth=1)
holds("and it is attained", [(D[1], plain.rate() * D[0])], equal=True)

# %% [markdown]
# **See it.** The mean of 100 runs, beside the bound.

# %%
axes, k = panels(2), np.arange(1, 61)
for ax, c, title in zip(axes, (TINY[0], TINY[2]), ("λ = 0", "λ = 0.3"), strict=True):
    mean = np.mean([[c.D(s.x_dual) for s in c.steps("bk", 60, seed=i)] for i in range(100)], axis=0)
    ax.semilogy(k, mean, "k", label="mean of $D_k$")
    ax.semilogy(k, c.phi(c.x_hat) * c.rate() ** k, "--", color="#0072B2", label="Theorem 3.2")
    ax.set(title=title, xlabel="step $k$", ylabel="distance")
show(axes)

# %% [markdown]
# With $\lambda > 0$ the theorem is true but far from sharp, because $\gamma$ has to allow for the
# worst set of columns.
#
# ## The compiled code does the same
#
# `solve` runs compiled loops, not the NumPy code that we have checked. So we hold one to the other,
# for this method and those to come.

# %%
for method in "bk", "exact", "em", "rem":
    pairs = []
    for sketch, size in (Rows(), None), (Blocks(3), None), (Blocks(3), "fixed"):
        options = {"step_size": size if method in ("bk", "em") else None}
        c = Case(rows.A, Sparse(0.5), sketch)
        run = solve(c.A, c.b, phi=c.phi, sketch=sketch, method=method, rtol=0, max_steps=20, **options)
        pairs += zip(run.x_dual, c.steps(method, 20, **options)[-1].x_dual, strict=True)
    holds(f"compiled {method}", pairs, equal=True)

# %% [markdown]
# Next: [momentum](04_exact_momentum.ipynb).
