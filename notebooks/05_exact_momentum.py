# %% [markdown]
# # 4. Exact momentum
#
# The basic method creeps across the dead zone in short steps that all point much the same way.
# *Momentum* adds a multiple of the previous step, $d_k^* = x_k^* - x_{k-1}^*$:
#
# $$x_{k+1}^* = x_k^* - \alpha_k g_k + \beta_k d_k^*, \qquad g_k = \nabla f_{S_k}(x_k).$$
#
# The *heavy ball* method keeps $\beta$ constant. The trouble is to choose it.

# %%
import itertools
from fractions import Fraction

import numpy as np
from common import CASES, LINES, TINY, Weighted, fails, holds, panels, show
from numpy.linalg import norm

from bregman_kaczmarz import Blocks, Rows, Sparse, iterates, problems, solve

A, b, _ = problems.gaussian(200, 500, 10)
run, ax = {"phi": Sparse(5.0), "rtol": 0, "max_steps": 3000, "record_every": 20}, panels(width=6.5)
for beta, shade in (0.5, "0.7"), (0.95, "0.45"), (0.99, "0.1"):
    history = solve(
        A, b, method="heavy_ball", beta=beta, callback=lambda now: now.residual > 100, **run
    ).history
    ax.semilogy(history.steps, history.residual, color=shade, label=f"β = {beta}")
history = solve(A, b, method="em", **run).history
ax.semilogy(history.steps, history.residual, **LINES["em"])
ax.set(xlabel="step $k$", ylabel=r"$\|Ax_k-b\|\,/\,\|b\|$", ylim=(1e-8, 1e2))
show(ax)

# %% [markdown]
# A well-tuned $\beta$ is excellent, but less gains little and a bit more diverges. The paper's answer, SRK-EM, is to
# take at every step the $\beta$ that lands *nearest to the solution*. That sounds impossible, since
# we do not know the solution.
#
# ## What we need to know about the solution
#
# **Claim (Section 4).** Let $r_k = S_k^T(Ax_k - b)$. The distance after a step is
#
# $$D(\alpha, \beta) = \varphi^*(x_k^* - \alpha g_k + \beta d_k^*) + \alpha\langle r_k, S_k^Tb\rangle - \beta\langle d_k^*, \hat x\rangle + \text{const}.$$
#
# **Why.** Insert the step into $\varphi^*(x^*) - \langle x^*, \hat x\rangle + \varphi(\hat x)$, and use
# $\langle g_k, \hat x\rangle = \langle r_k, S_k^TA\hat x\rangle = \langle r_k, S_k^Tb\rangle$. The
# constant is $\varphi(\hat x) - \langle x_k^*, \hat x\rangle$.
#
# **Check, and an erratum.** The paper prints $+\beta\langle d_k^*, \hat x\rangle$ here, though it goes
# on with the right sign.

# %%
steps = [(c, s) for c in CASES for s in c.steps("em")]


def c_of(step):
    return (step.SA @ step.before.x - step.Sb) @ step.Sb


def expansion(c, s, sign):
    conjugate, constant = s.x_dual @ s.x - c.phi(s.x), c.phi(c.x_hat) - s.before.x_dual @ c.x_hat
    return conjugate + s.alpha * c_of(s) + sign * s.beta * (s.before.d @ c.x_hat) + constant


holds("the expansion", [(c.D(s.x_dual), expansion(c, s, -1)) for c, s in steps], equal=True)
fails("as printed", [(c.D(s.x_dual), expansion(c, s, +1)) for c, s in steps], equal=True)

# %% [markdown]
# ## The invariant
#
# So of all of $\hat x$ we need one number, $s_k = \langle d_k^*, \hat x\rangle$.
#
# **Claim.** That number can be computed from the data alone:
#
# $$s_0 = 0, \qquad s_{k+1} = \beta_k s_k - \alpha_k\langle r_k, S_k^Tb\rangle.$$
#
# **Why.** $d_0^* = 0$ and $d_{k+1}^* = \beta_k d_k^* - \alpha_k g_k$. Take the product with $\hat x$.
# Put differently, $d_k^*$ is a combination of rows of $A$, and $s_k$ is the same combination of the
# entries of $b$. The method makes up a new equation $\langle d_k^*, x\rangle = s_k$ that every
# solution obeys. This works for any $\alpha_k$ and $\beta_k$, but only if there is a solution.
#
# **Check.** The library is never told $\hat x$.

# %%
for method in "bk", "exact", "em", "rem":
    holds(f"s = ⟨d, x̂⟩ in {method}", [(s.s, s.d @ c.x_hat) for c in CASES for s in c.steps(method)], equal=True)

# %% [markdown]
# Floating point can only say "equal to ten digits". With fractions the same code says "equal".

# %%
fractions = np.vectorize(Fraction, otypes=[object])
A = fractions([[1, 2, 0, -1, 3], [2, -1, 1, 0, 1], [0, 1, 3, 2, -2], [1, 0, -2, 1, 1]])
phi = Weighted(Fraction(1, 2), fractions([2, 3, 2, 4, 3]))
x_hat = phi.grad_conjugate(A.T @ fractions([1, -1, 1, 0]))

for method, sketch in itertools.product(("em", "rem"), (Rows(order=range(4)), Blocks(2, order=[0, 1]))):
    exact = list(iterates(A, A @ x_hat, phi=phi, method=method, sketch=sketch, max_steps=5))
    assert all(isinstance(step.s, Fraction) and step.s == step.d @ x_hat for step in exact)
    assert any(step.beta != 0 for step in exact)
step = list(iterates(A, A @ x_hat, phi=phi, sketch=Rows(order=range(4)), max_steps=3))[-1]
print("s₃ =", step.s, "and ⟨d₃, x̂⟩ =", step.d @ x_hat)

# %% [markdown]
# **Break it.** First flip a sign. Then an erratum: for single rows the paper's introduction has
# $s_{k+1} = \beta_k s_k - \alpha_k b_i$, without the residual as a factor. Example 4.2 has it right.

# %%
fails("a wrong sign", [(s.beta * s.before.s + s.alpha * c_of(s), s.d @ c.x_hat) for c, s in steps], equal=True)
on_rows = [(c, s) for c, s in steps if len(s.Sb) == 1]
holds("Example 4.2", [(s.beta * s.before.s - s.alpha * c_of(s), s.d @ c.x_hat) for c, s in on_rows], equal=True)
fails(
    "the introduction",
    [(s.beta * s.before.s - s.alpha * s.Sb[0], s.d @ c.x_hat) for c, s in on_rows],
    equal=True,
)

# %% [markdown]
# ## The best β
#
# **Claim (Algorithm 2).** Take the basic step to $y_k^* = x_k^* - \alpha_k g_k$. Then
#
# $$\beta_k \in \arg\min_\beta\ \varphi^*(y_k^* + \beta d_k^*) - \beta s_k$$
#
# minimises the true distance to $\hat x$ along $d_k^*$.
#
# **Why.** It is $D(\alpha_k, \beta)$ without the terms that do not depend on $\beta$. In the words of
# notebook 2, we project $y_k$ onto the made-up equation.
#
# **Check.** Against brute force that does know $\hat x$: a grid, refined around its best point.


# %%
def along_d(case, step):
    y_dual = step.before.x_dual - step.alpha * step.gradient
    return lambda beta: case.D(y_dual + beta * step.before.d)


def brute_force(f, centre=0.0, radius=1e3):
    for _ in range(16):
        centre, radius = min(centre + radius * np.linspace(-1, 1, 9), key=f), radius / 4
    return centre


moving = [(c, s) for c, s in steps if 1 < s.k <= 25]
best = [brute_force(along_d(c, s)) for c, s in moving]
least = [along_d(c, s)(beta) for (c, s), beta in zip(moving, best, strict=True)]
assert np.allclose(best, [s.beta for _, s in moving], rtol=0, atol=1e-4)  # the grid's accuracy
holds("no β does better", zip([c.D(s.x_dual) for c, s in moving], least, strict=True))
fails("with β halved", zip([along_d(c, s)(s.beta / 2) for c, s in moving], least, strict=True))

# %% [markdown]
# ## The line search
#
# **Claim.** $\beta_k$ is a root of the increasing function
# $h(\beta) = \langle\nabla\varphi^*(y_k^* + \beta d_k^*), d_k^*\rangle - s_k$. For the sparse potential,
# $h$ is piecewise linear.
#
# **Why.** $h$ is the derivative of a convex function. Each entry of shrinkage is linear between the
# two values of $\beta$ at which it enters and leaves the dead zone.
#
# The paper sorts these kinks. The library's compiled code instead takes Newton steps on $h$, which
# are exact as soon as they start on the right piece; where the slope is zero, it jumps to the next
# kink. Its NumPy code knows only $\nabla\varphi^*$ and uses Brent's method. ESRK needs the same
# search, along the row.
#
# **Check.** We do sort the kinks, and interpolate between them.


# %%
def h(case, step, beta):
    now = step.before
    return case.phi.grad_conjugate(now.x_dual - step.alpha * step.gradient + beta * now.d) @ now.d - now.s


def kinks(case, step):
    y_dual, lam = step.before.x_dual - step.alpha * step.gradient, case.phi.lam
    return np.sort(np.append((lam - y_dual) / step.before.d, (-lam - y_dual) / step.before.d))


roots = [np.interp(0, [h(c, s, beta) for beta in kinks(c, s)], kinks(c, s)) for c, s in moving]
holds("β is the root", zip(roots, [s.beta for _, s in moving], strict=True), equal=True)

# %% [markdown]
# **See it.**

# %%
case, step = moving[3]
betas, axes = step.beta + np.linspace(-4, 4, 300), panels(2)
inside = [beta for beta in kinks(case, step) if betas[0] < beta < betas[-1]]
axes[0].plot(betas, [along_d(case, step)(beta) for beta in betas], "k")
axes[1].plot(betas, [h(case, step, beta) for beta in betas], "k")
axes[1].plot(inside, [h(case, step, beta) for beta in inside], "k.", label="kinks")
axes[1].axhline(0, color="0.7", linewidth=0.8)
for ax, label in zip(axes, ("distance (needs $\\hat x$)", "$h(β)$ (does not)"), strict=True):
    ax.axvline(step.beta, color="#0072B2", linestyle=":", label="the library's β")
    ax.set(xlabel="β", ylabel=label)
show(axes)

# %% [markdown]
# ## What momentum gains
#
# **Claim (Remark 4.1 and Theorem 4.3).** A step is never worse than the basic step from the same point:
#
# $$D_{k+1} \le D(y_k^*) - \frac{\sigma}{2}\,\frac{\langle y_k - \hat x, d_k^*\rangle^2}{\|d_k^*\|^2}, \qquad y_k = \nabla\varphi^*(y_k^*).$$
#
# So with either step size, $\mathbb{E}[D_{k+1}]$ is at most $q\,\mathbb{E}[D_k]$ less the mean of that last term.
#
# **Why.** By the descent lemma, moving from $y_k^*$ by $\beta d_k^*$ adds at most
# $\beta\langle y_k - \hat x, d_k^*\rangle + \beta^2\|d_k^*\|^2/(2\sigma)$. The last term above is the
# depth of this parabola, and the best $\beta$ does at least as well as its vertex. For $D(y_k^*)$ we
# have Theorem 3.2.
#
# **Check.** At every step, and then in expectation over every possible next sketch.


# %%
def bonus(case, step):
    d, y = step.before.d, case.phi.grad_conjugate(step.before.x_dual - step.alpha * step.gradient)
    return case.sigma / 2 * ((y - case.x_hat) @ d) ** 2 / (d @ d) if d.any() else 0


holds("Remark 4.1", [(c.D(s.x_dual), along_d(c, s)(0)) for c, s in steps])
holds("Theorem 4.3, one step", [(c.D(s.x_dual), along_d(c, s)(0) - bonus(c, s)) for c, s in steps])

pairs = []
for c, size, k in itertools.product(TINY, ("fixed", "adaptive"), range(1, 7)):
    p = [p for _, p in c.blocks()]
    nexts = [c.along("em", [*np.arange(k) % len(p), i], step_size=size)[-1] for i in range(len(p))]
    mean = np.dot(p, [c.D(s.x_dual) + bonus(c, s) for s in nexts])
    pairs.append((mean, c.rate() * c.D(nexts[0].before.x_dual)))
holds("Theorem 4.3", pairs)

# %% [markdown]
# **Break it, and an erratum.** The last line of the paper's proof has an extra factor $\tfrac12$ in this
# term. That line is true, but weaker than the theorem. With $\lambda = 0$ the term as stated is the
# exact gain, so half of it falls short and nothing larger can hold.

# %%
smooth = [(c, s) for c in TINY if c.phi.lam == 0 for s in c.steps("em", 10)]
gains = [(along_d(c, s)(0) - c.D(s.x_dual), bonus(c, s)) for c, s in smooth]
holds("the gain is the stated term", gains, equal=True)
fails("the gain is half of it", [(gain, term / 2) for gain, term in gains], equal=True)
fails("the gain is at least 1.1 times it", [(1.1 * term, gain) for gain, term in gains])

# %% [markdown]
# The theorem compares single steps from a common point. It promises the basic method's rate, not a
# better one, and a whole run need not be faster. On our small problem, with its narrow dead zone,
# momentum gains nothing. The large gain at the top of this page is an observation, not a theorem.

# %%
case, ax = CASES[0], panels()
for method in "bk", "em":
    ax.semilogy([norm(s.x - case.x_hat) for s in case.steps(method, 400)], **LINES[method])
ax.set(xlabel="step $k$", ylabel=r"$\|x_k - \hat x\|$")
show(ax)

# %% [markdown]
# Next: [momentum without a line search](05_relaxed_momentum.ipynb).
