# %% [markdown]
# # 13. Other potentials
#
# The paper holds for any strongly convex $\varphi$, and so far we have asked for few nonzero entries. Here we ask
# for few *groups* of entries, for a matrix of low *rank*, and for an image with few *edges*. The methods stay as they
# are. They need only the modulus $\sigma$ and the map $x = \nabla\varphi^*(x^*)$.
#
# Each potential here is $\varphi = g + \tfrac12\|\cdot\|^2$ with a convex $g$, so $\sigma = 1$. By
# [notebook 3](03_geometry.ipynb), $\nabla\varphi^*(x^*)$ maximises $\langle x^*, x\rangle - \varphi(x)$. Complete
# the square, and that is the *proximal map* of $g$:
#
# $$\nabla\varphi^*(x^*) = \arg\min_x\; g(x) + \tfrac12\|x - x^*\|^2.$$

# %%
import os
from pathlib import Path

import clarabel
import numpy as np
from common import fails, holds, panels, pictures, same, show, shrink
from numpy.linalg import norm
from scipy import linalg, sparse

from bregman_kaczmarz import (
    Analysis,
    Blocks,
    Euclidean,
    Groups,
    LowRank,
    Rows,
    Sparse,
    TotalVariation,
    iterates,
    problems,
    solve,
)
from bregman_kaczmarz._experiments import tooth

rng = np.random.default_rng(0)


def error(x, truth):
    return norm(x - truth) / norm(truth)


# %% [markdown]
# ## The pattern: sparsity with bounds
#
# **Claim.** For $g = \lambda\|x\|_1$ between two bounds, and $+\infty$ outside, shrink and then clip.
#
# **Why.** The problem splits into entries, and without bounds each is solved by shrinkage. A convex function of one
# variable grows with the distance from its minimiser, so the best allowed point is the nearest one.
#
# **Check, and break it.** Search a grid. The order matters: clipping first keeps $x$ short of its bounds.

# %%
lam, lower, upper = 0.7, -0.5, 1.5
z, grid = np.arange(-30, 31) / 10, np.arange(-50, 151) / 100
best = grid[np.argmin(lam * np.abs(grid) + (grid - z[:, None]) ** 2 / 2, axis=1)]
ours = Sparse(lam, lower=lower, upper=upper).grad_conjugate(z)
holds("shrink, then clip", zip(ours, best, strict=True), equal=True)
fails("clip, then shrink", zip(shrink(np.clip(z, lower, upper), lam), best, strict=True), equal=True)

# %% [markdown]
# The next two go the same way: reduce the problem to single numbers, and shrink those. A grid cannot check them, so
# we ask Clarabel, a solver for conic problems that knows nothing of shrinkage. Our entries are of size 1, and we
# allow it an error of $10^{-4}$.


# %%
def conic(Q, q, rows, cones, offset=0.0):
    """Minimise ½⟨v, Qv⟩ + ⟨q, v⟩ over all v for which rows·v + offset lies in the cones."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_step_fraction = False, 0.7  # short steps give a more accurate v
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
    Q, rows, offset = sparse.csc_array(np.triu(Q)), sparse.csc_array(-rows), offset + np.zeros(len(rows))
    return np.array(clarabel.DefaultSolver(Q, q, rows, offset, cones, settings).solve().x)


def close(ours, theirs):
    return [(norm(x - y), 1e-4) for x, y in zip(ours, theirs, strict=True)]


# %% [markdown]
# ## Groups
#
# **Claim.** Split $x$ into groups $x_G$, and let $g = \lambda\sum_G\|x_G\|$. Then each group keeps its direction,
# and its length is shrunk:
#
# $$x_G = \max(\|x^*_G\| - \lambda, 0)\,\frac{x^*_G}{\|x^*_G\|}.$$
#
# **Why.** The problem splits into groups. All $x_G$ of one length $\ell$ have the same penalty, and the nearest to
# $x^*_G$ points the same way. That leaves $\lambda\ell + \tfrac12(\ell - \|x^*_G\|)^2$, the problem of one entry.
#
# **Check, and break it.** For Clarabel, each group has one more unknown $t_G \ge \|x_G\|$, at the price $\lambda$.
# The wrong variant shrinks each entry.

# %%
lam, labels = 2.5, np.arange(12) // 3
duals = 2 * rng.standard_normal((20, 12))


def groups_by_cones(z):
    rows = np.eye(16)[[j for G in range(4) for j in (12 + G, *np.flatnonzero(labels == G))]]
    Q, q = np.diag(12 * [1.0] + 4 * [0.0]), np.append(-z, 4 * [lam])
    return conic(Q, q, rows, 4 * [clarabel.SecondOrderConeT(4)])[:12]


best = [groups_by_cones(z) for z in duals]
holds("Groups", close(map(Groups(lam, labels).grad_conjugate, duals), best))
fails("entry by entry", close(shrink(duals, lam), best))

# %% [markdown]
# **See it.** Of 20 groups of ten entries, three are not zero. Seventy equations are too few to find 30 scattered
# entries, but usually enough to find three groups.

# %%
tens = np.arange(200) // 10


def grouped(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(200) * np.isin(tens, rng.choice(20, 3, replace=False))
    A = rng.standard_normal((70, 200))
    return A, A @ x, x


A, b, truth = grouped(0)
found = {"Sparse": solve(A, b, phi=Sparse(30.0)).x, "Groups": solve(A, b, phi=Groups(30.0, tens)).x}
assert error(found["Groups"], truth) < 1e-4 and error(found["Sparse"], truth) > 0.1

axes = panels(2, width=9)
for ax, (name, x) in zip(axes, found.items(), strict=True):
    ax.plot(truth, "o", color="0.5", markerfacecolor="none", markersize=5, label="truth")
    ax.plot(x, ".", color="#D55E00", markersize=4, label="found")
    ax.set(title=f"{name}: error {error(x, truth):.1f}", xlabel="entry $j$", ylabel="$x_j$")
show(axes)

# %% [markdown]
# ## Low rank
#
# **Claim.** Arrange $x$ as a matrix $X$, and let $g$ be $\lambda$ times the sum of its singular values, the *nuclear
# norm*. If $X^* = U\,\mathrm{diag}(s^*)\,V^T$ is a singular value decomposition (SVD), then
#
# $$X = U\,\mathrm{diag}\big(\max(s^* - \lambda, 0)\big)\,V^T.$$
#
# **Why.** Fix the singular values $s$ of $X$. That fixes $g$ and $\|X\|$, so only $\langle X, X^*\rangle$ is left
# to maximise. By von Neumann's trace inequality it is at most $\langle s, s^*\rangle$, which $X$ attains with the
# singular vectors of $X^*$. That leaves $\sum_i \lambda s_i + \tfrac12(s_i - s^*_i)^2$, and we shrink again.
#
# **Check, and break it.** Clarabel needs no SVD: the nuclear norm is the least $\tfrac12\,\mathrm{trace}\,W$ over all
# positive semidefinite $W$ that have $X$ as their upper right block. The wrong variant drops the small singular
# values, but leaves the others whole.


# %%
def low_rank_by_cones(z):
    j, i = np.tril_indices(7)  # the unknowns are the upper triangle of W, column by column
    X = np.array([(i == row) & (j == 3 + column) for row, column in np.ndindex(3, 4)], dtype=float)
    rows = np.diag(np.where(i == j, 1, np.sqrt(2)))
    return X @ conic(X.T @ X, lam / 2 * (i == j) - z @ X, rows, [clarabel.PSDTriangleConeT(7)])


def truncated(z):
    U, s, Vt = np.linalg.svd(z.reshape(3, 4), full_matrices=False)
    return np.ravel(U * (s * (s > lam)) @ Vt)


best = [low_rank_by_cones(z) for z in duals]
holds("LowRank", close(map(LowRank(lam, (3, 4)).grad_conjugate, duals), best))
fails("the truncated SVD", close(map(truncated, duals), best))

# %% [markdown]
# **See it.** In *matrix completion* each equation reveals one entry. Here half of a matrix of rank 2 is hidden. The
# solution of least norm would fill the gaps with zeros.


# %%
def completion(seed):
    rng = np.random.default_rng(seed)
    x = np.ravel(rng.standard_normal((40, 2)) @ rng.standard_normal((2, 40)))
    A = sparse.eye_array(1600, format="csr")[rng.permutation(1600)[:800]]
    return A, A @ x, x


A, b, truth = completion(0)
x = solve(A, b, phi=LowRank(5 * norm(truth), (40, 40))).x
assert error(x, truth) < 1e-4

axes, shown = panels(3, height=2.7, width=7.5), np.where(A.sum(axis=0), truth, np.nan)
for ax, title, values in zip(axes, ("truth", "known entries", "LowRank"), (truth, shown, x), strict=True):
    image = ax.imshow(values.reshape(40, 40), cmap="cividis", vmin=-3, vmax=3)
    ax.set_title(title, fontsize=10)
    ax.set_axis_off()
ax.figure.colorbar(image, ax=axes, shrink=0.7, label="entry", extend="both")
show(axes)

# %% [markdown]
# Each step now costs an SVD, however few rows it reads. So for such a φ the default takes large blocks of rows.
#
# ## Sparse differences
#
# A scanned object is seldom sparse, but it often consists of flat patches. Then $Lx$ is sparse, if $L$ takes the
# differences of neighbouring pixels, and $\|Lx\|_1$ is the *total variation*. The pattern breaks down here. Each pixel is
# tied to its neighbours, so $\nabla\varphi^*$ would be a whole optimisation problem at every step.
#
# **Claim.** Let $\varphi(x) = \lambda\|Lx\|_1 + \tfrac12\|Lx\|^2 + \tfrac12\|x\|^2$. Minimising it subject to
# $Ax = b$ is a problem for `Sparse`, on a larger system (Lorenz, Wenger, Schöpfer and Magnor, 2014):
#
# $$\min\; \lambda\|w\|_1 + \tfrac12\|w\|^2 + \tfrac12\|x\|^2 \quad\text{subject to}\quad
# \begin{pmatrix} A & 0 \\ L & -I \end{pmatrix}\begin{pmatrix} x \\ w \end{pmatrix} = \begin{pmatrix} b \\ 0 \end{pmatrix}.$$
#
# **Why.** The new rows say $w = Lx$, so the two problems allow the same $x$, and give it the same value. But the new
# potential splits into entries: its $\nabla\varphi^*$ leaves $x^*$ alone and shrinks $w^*$. It must be strongly convex
# in $w$ too, which is why φ has the term $\tfrac12\|Lx\|^2$.
#
# With `damp`, as in [notebook 10](10_noise.ipynb), the system grows once more, by an unknown $u_i$ for each row. Only the
# rows of $A$ are measured, so only they become $Ax + \text{damp}\cdot u = b$. On the others $u_i$ stays 0.
#
# **Write it.** `Analysis(lam, L)` is this potential, and `iterates` shows the larger system. Its vectors hold $x$,
# then $w$, then $u$.

# %%
m, n, p, lam = 6, 12, 11, 0.3
A, L = rng.standard_normal((m, n)), np.diff(np.eye(n), axis=0)
stairs = np.repeat([1.0, -1, 2], 4)
b = A @ stairs


def larger_system(steps, damp):
    matrix = np.block([[A, np.zeros((m, p)), damp * np.eye(m, m + p)], [L, -np.eye(p), np.zeros((p, m + p))]])
    matrix, sides = matrix if damp else matrix[:, : n + p], np.pad(b, (0, p))
    dual = np.zeros(matrix.shape[1])
    for step in steps:
        i = np.argmax(step.SA @ matrix.T / norm(matrix, axis=1))  # the row that the library drew
        a, x, w, u = matrix[i], dual[:n], shrink(dual[n : n + p], lam), dual[n + p :]
        dual = dual - (a @ np.r_[x, w, u] - sides[i]) / (a @ a) * a
        yield dual


for name, damp in ("x and w", 0.0), ("x, w and u", 0.5):
    taken = list(iterates(A, b, phi=Analysis(lam, L), method="bk", damp=damp, max_steps=100))
    same(name, larger_system(taken, damp), taken)

# %% [markdown]
# That loop is SRK. The library also scales the new rows to the typical length of those of $A$. That leaves each hyperplane where it is,
# but sets how often it is drawn. `solve` returns $x$ alone.
#
# **Check, and break it.** Clarabel gets the first form, with $t \ge |Lx|$ and no $w$. It also evaluates the
# $\nabla\varphi^*$ that we avoided, which must map the result's dual point to its $x$. The wrong variant leaves out
# $\tfrac12\|Lx\|^2$.


# %%
def analysis_by_cones(z, A, b, square=1.0):
    """Minimise φ(x) − ⟨z, x⟩ subject to Ax = b."""
    Q = linalg.block_diag(np.eye(n) + square * L.T @ L, np.zeros((p, p)))
    rows = np.block([[A, np.zeros((len(A), p))], [L, np.eye(p)], [-L, np.eye(p)]])
    cones = [clarabel.ZeroConeT(len(A)), clarabel.NonnegativeConeT(2 * p)]
    return conic(Q, np.append(-z, p * [lam]), rows, cones, np.pad(-b, (0, 2 * p)))[:n]


sides, zero = rng.standard_normal((10, m)), np.zeros(n)
results = [solve(A, side, phi=Analysis(lam, L)) for side in sides]
ours = [result.x for result in results]
holds("the minimiser", close(ours, [analysis_by_cones(zero, A, side) for side in sides]))
holds("x = ∇φ*(x*)", close(ours, [analysis_by_cones(result.x_dual, A[:0], b[:0]) for result in results]))
fails("without ½‖Lx‖²", close(ours, [analysis_by_cones(zero, A, side, square=0) for side in sides]))

# %% [markdown]
# ## The paper's lemmas, on each
#
# **Claim.** Let $\hat x$ be any solution, and $D_k$ the Bregman distance to it. Whatever φ is, each step keeps the
# invariant of [notebook 5](05_exact_momentum.ipynb), and the descent bound of [notebook 6](06_relaxed_momentum.ipynb),
# which for $\beta = 0$ is Lemma 3.1:
#
# $$s_k = \langle d_k, \hat x\rangle, \qquad
# D_{k+1} \le D_k + \langle x_k, d_{k+1}\rangle - s_{k+1} + \frac{1}{2\sigma}\|d_{k+1}\|^2.$$
#
# **Why.** The invariant uses only $A\hat x = b$. The bound is the descent lemma for the move $d_{k+1}$, and uses only
# strong convexity. For `Analysis` both are about the larger system: its potential, and its solution $(\hat x, L\hat x)$.
#
# **Check.** The paper's four methods, on rows and on blocks.

# %%
plain = {
    "Sparse with bounds": Sparse(lam, lower=-1, upper=2),
    "Groups": Groups(lam, labels),
    "LowRank": LowRank(lam, (3, 4)),
}
# For each: the φ that we pass, the φ that the steps see, and a solution of the system that they see.
cases = {name: (phi, phi, stairs) for name, phi in plain.items()}
cases["Analysis"] = Analysis(lam, L), Sparse(np.repeat([0, lam], [n, p])), np.append(stairs, L @ stairs)


def steps(phi, b):
    for method in "bk", "exact", "em", "rem":
        for sketch in Rows(), Blocks(3):
            yield from iterates(A, b, phi=phi, method=method, sketch=sketch, max_steps=15)


def invariant(phi, _, x_hat, b=b):
    return [(step.s, step.d @ x_hat) for step in steps(phi, b)]


def descent(phi, seen, x_hat, sigma=1.0):
    for step in steps(phi, b):
        change = step.before.x @ step.d - step.s + step.d @ step.d / (2 * sigma)
        yield seen.distance(step.x_dual, x_hat), seen.distance(step.before.x_dual, x_hat) + change


for name, case in cases.items():
    holds(f"{name}, the invariant", invariant(*case), equal=True)
    holds(f"{name}, the descent bound", descent(*case))

# %% [markdown]
# **Break it.** Take away the one thing that each relies on. Change $b$ by 1%, so that $\hat x$ is no solution; and
# claim a σ that is 20% too large.

# %%
for name, case in cases.items():
    fails(f"{name}, with another b", invariant(*case, b=1.01 * b), equal=True)
    fails(f"{name}, with σ = 1.2", descent(*case, sigma=1.2))

# %% [markdown]
# The paper's *rates* need more: an error bound with a constant γ (Assumption 3).
# [Notebook 4](04_basic_method.ipynb) computes it for $\lambda\|x\|_1 + \tfrac12\|x\|^2$. We claim none for the others.
#
# ## Tomography from few views
#
# `TotalVariation(lam, shape)` is `Analysis(2 * lam, L / 2)`, with the differences along each axis as $L$.
# Here eight views give 384 equations for 2,304 pixels.

# %%
size = 48
truth, A = problems.phantom(size), problems.parallel_beam(size, np.arange(8) * 180 / 8, size)
shortest = solve(A, A @ truth, phi=Euclidean(lower=0), rtol=1e-3).x
flat = solve(A, A @ truth, phi=TotalVariation(100.0, (size, size), lower=0), rtol=1e-6).x
assert error(flat, truth) < 1e-3 and error(shortest, truth) > 0.1
pictures({"truth": truth, "Euclidean, x ≥ 0": shortest, "TotalVariation, x ≥ 0": flat}, size)

# %% [markdown]
# Both images fit the data. The shortest is blurred and mottled; the one with few edges is the truth.
#
# ## How large should λ be?
#
# Our φ is not plain total variation: it also has the term $\tfrac12\|x\|^2$, which draws each pixel towards 0. That term
# grows with the area of a patch, and total variation only with its outline. So wide patches need a large λ.
#
# **Claim.** In an image of ones, hide a square of side $s$. `TotalVariation` fills it with about
# $\min\big((4\lambda + 1)/(s + 1),\ 1\big)$, where plain total variation gives 1.
#
# **Why.** Suppose that the fill is a constant $c \le 1$. It has $s^2$ pixels, and $4s$ jumps of $1 - c$. So it costs
# $\tfrac12s^2c^2 + 4s\big(\lambda(1 - c) + \tfrac18(1 - c)^2\big)$. Set the derivative to 0.
#
# **Check, and break it.** With $s = 32$, even $\lambda = 5$ fills the hole with only 0.64.

# %%
known = sparse.eye_array(64**2, format="csr")[np.pad(np.zeros((32, 32)), 16, constant_values=1).ravel() == 1]
fills = {
    lam: solve(known, np.ones(known.shape[0]), phi=TotalVariation(lam, (64, 64)), rtol=1e-6).x[64 * 32 + 32]
    for lam in (3, 5, 7, 10, 100)
}
holds("the fill", [(abs(fill - min((4 * lam + 1) / 33, 1)), 1e-3) for lam, fill in fills.items()])
fails("a fill of 1 for any λ", [(abs(fill - 1), 0.1) for fill in fills.values()])

# %% [markdown]
# **See it.** A larger scan, of 128 × 128 pixels from 20 views, with exact data and with 1% noise. The largest pixel is 1.

# %%
truth, A = problems.phantom(128), problems.parallel_beam(128, np.arange(20) * 9, 128)
b, noise = A @ truth, np.random.default_rng(0).standard_normal(A.shape[0])
noise *= 0.01 * norm(b) / norm(noise)
lams, rows = [1, 10, 100, 1000, 10_000], len(b) + 2 * 128 * 127
phis = [TotalVariation(lam, (128, 128), lower=0) for lam in lams]
exact = [solve(A, b, phi=phi, rtol=1e-6) for phi in phis[:3]]
told = [solve(A, b + noise, phi=phi, atol=1.1 * norm(noise)) for phi in phis]
auto = [solve(A, b + noise, phi=phi, damp="auto") for phi in phis]

axes = panels(2)
for results, style, colour, label in (told, "s--", "#D55E00", "atol"), (auto, "o-", "#0072B2", 'damp="auto"'):
    errors = [error(result.x, truth) for result in results]
    axes[0].semilogx(lams, errors, style, color=colour, label=f"noise, {label}")
    assert errors[2] < 0.75 * errors[0] and errors[2] < 1.1 * errors[-1]
axes[1].semilogx(lams[:3], [result.steps / rows for result in exact], "k^:", label="exact data")
axes[1].semilogx(lams, [result.steps / rows for result in told], "s--", color="#D55E00")
axes[0].set(xlabel="λ", ylabel="relative error", ylim=0)
axes[1].set(xlabel="λ", ylabel="sweeps", ylim=0)
show(axes)
assert all(error(result.x, truth) < 1e-4 for result in exact)
assert exact[2].steps > 3 * exact[0].steps and told[-1].steps < 1.5 * told[0].steps

# %% [markdown]
# With noise, the image improves until λ is about 100 times the largest pixel, and then hardly changes. The sweeps level off
# too, thanks to [recentring](10b_recentring.ipynb). The plot is for `atol`, and the benchmark shows the same for `"auto"`.
# So under noise, take 100 times the largest pixel or
# more. If you give the damp yourself, remember that the weight of total variation is λ·damp².
#
# On exact data a large λ does cost sweeps: here 100 takes about five times as many as 1. Start with 10 times the largest
# pixel, and raise it if the data leave wide patches open.
#
# ## The tooth from 15 views
#
# A real object is not quite flat, and its data are noisy, so we add `damp="auto"`. We keep 15 of the 181 views of
# [notebook 10's tooth](10_noise.ipynb). Nobody knows the truth, so we compare with the image from all views.
#
# The scan is not part of this repository; `make figures` [downloads it](../docs/experiments.md#the-tooth). Without the
# file, a rerun of this cell says so and draws nothing.


# %%
# NBVAL_IGNORE_OUTPUT
def draw_tooth(file, size=148):
    A, b = tooth.system(file, size=size)
    full = solve(A, b, phi=Euclidean(lower=0), damp="auto").x
    rows = np.arange(len(b)).reshape(181, size)[:180:12].ravel()
    shortest = solve(A[rows], b[rows], phi=Euclidean(lower=0), damp="auto").x
    phi = TotalVariation(100 * shortest.max(), (size, size), lower=0)
    flat = solve(A[rows], b[rows], phi=phi, damp="auto").x
    assert error(flat, full) < error(shortest, full)

    images = {
        "Euclidean, 181 views\nthe reference": full,
        f"Euclidean, 15 views\ndiffers by {error(shortest, full):.2f}": shortest,
        f"TotalVariation, 15 views\ndiffers by {error(flat, full):.2f}": flat,
    }
    axes = panels(3, height=3.6, width=9.5)
    for ax, (title, x) in zip(axes, images.items(), strict=True):
        image = ax.imshow(x.reshape(size, size, order="F"), cmap="gray", vmin=0, vmax=full.max())
        ax.set_title(title, fontsize=10)
        ax.set_axis_off()
    ax.figure.colorbar(image, ax=axes, shrink=0.7, label="attenuation per pixel")
    ax.figure.supxlabel("Measured data: TomoPy, UChicago Argonne", fontsize=9)
    show(axes)


folders = "../data/measured", os.environ.get("TOOTH_MIRROR")
files = [file for folder in folders if folder and (file := Path(folder, "tooth.h5")).is_file()]
if files:
    draw_tooth(files[0])
else:
    print("The tooth is not drawn: tooth.h5 is neither in data/measured nor in the folder TOOTH_MIRROR.")

# %% [markdown]
# Total variation removes the streaks, and keeps the edges. But it also wipes out the two thin cracks. A potential
# fills in what the data leave open with what it prefers, and this one prefers flat patches.
#
# ## Exercises
#
# **Exercise 1.** Which potential is `Groups` if each entry is a group of its own? And `LowRank`, if $X$ has one column?
#
# *Solution.* The length of a single entry is its modulus, so the first is `Sparse`. The only singular value of a column
# is its length, so the second is `Groups` with one group.

# %%
for z in duals:
    assert np.allclose(Groups(2.5, range(12)).grad_conjugate(z), Sparse(2.5).grad_conjugate(z))
    assert np.allclose(LowRank(2.5, (12, 1)).grad_conjugate(z), Groups(2.5, 12 * [0]).grad_conjugate(z))

# %% [markdown]
# **Exercise 2.** Does `Groups` still help if the groups are wrong? Shuffle the labels.
#
# *Solution.* No. The 30 entries then touch most groups, and it does worse than `Sparse`, which assumes less.
# The right groups always do best here, and find $x$ in most trials.

# %%
table = []
for A, b, truth in map(grouped, range(10)):
    potentials = Groups(30.0, tens), Sparse(30.0), Groups(30.0, rng.permutation(tens))
    table.append([error(solve(A, b, phi=phi, rtol=1e-6).x, truth) for phi in potentials])
right, none, wrong = np.transpose(table)
assert (right < none).all() and (none < wrong).all() and np.median(right) < 1e-3

# %% [markdown]
# **Exercise 3.** Hide a whole row of the matrix. What does `LowRank` put there?
#
# *Solution.* Zeros, whatever the truth. $X^*$ lies in the range of $A^T$, so it is zero in that row. Then so are the left
# singular vectors that survive the shrinkage. Low rank cannot stand in for a row that was never measured.

# %%
for seed in range(3):
    A, b, truth = completion(seed)
    kept = A[:, :40].sum(axis=1) == 0
    X = solve(A[kept], b[kept], phi=LowRank(5 * norm(truth), (40, 40))).x.reshape(40, 40)
    assert norm(X[0]) < 1e-10 * norm(X) and error(X[1:].ravel(), truth[40:]) < 1e-4

# %% [markdown]
# **Exercise 4.** A signal is piecewise *linear*, with three kinks. Choose $L$, and recover its 100 entries from 30
# equations.
#
# *Solution.* Second differences vanish except at the kinks. First differences are not sparse, so total variation fails.

# %%
second = np.diff(np.eye(100), 2, axis=0)
for seed in range(5):
    draw = np.random.default_rng(seed)
    truth = np.interp(np.arange(100), [0, 25, 45, 70, 99], draw.standard_normal(5))
    A = draw.standard_normal((30, 100))
    assert error(solve(A, A @ truth, phi=Analysis(1000.0, second)).x, truth) < 1e-4
    assert error(solve(A, A @ truth, phi=TotalVariation(10.0, 100)).x, truth) > 1e-2

# %% [markdown]
# Next: [a method of our own](14_research.ipynb).
