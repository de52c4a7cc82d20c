# %% [markdown]
# # 1. A tour
#
# A system $Ax = b$ with fewer equations than unknowns has many solutions. To single one out we
# choose a convex function $\varphi$, the *potential*, and solve
#
# $$\min_x \varphi(x) \quad \text{subject to} \quad Ax = b.$$
#
# Bregman-Kaczmarz methods do this while looking at one row of $A$ at a time. This notebook shows
# what they can do. The others derive them, following Lorenz and Winkler
# ([arXiv:2307.15435](https://arxiv.org/abs/2307.15435)), whose numbering we keep.

# %%
import numpy as np
from common import LINES, panels, pictures, show

from bregman_kaczmarz import Euclidean, Sparse, problems, solve


def error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


# %% [markdown]
# ## A sparse signal
#
# Take 200 random measurements of a signal with 500 entries, of which 10 are not zero. The potential
# `Euclidean()` is $\tfrac12\|x\|_2^2$ and picks the shortest solution. `Sparse(lam)` is
# $\lambda\|x\|_1 + \tfrac12\|x\|_2^2$ and prefers solutions with many zeros.

# %%
A, b, signal = problems.gaussian(200, 500, nonzeros=10, seed=0)
shortest = solve(A, b, phi=Euclidean()).x
sparsest = solve(A, b, phi=Sparse(5.0)).x

assert error(sparsest, signal) < 1e-7
print(f"relative error: Euclidean {error(shortest, signal):.2f}, Sparse {error(sparsest, signal):.2f}")

# %%
axes = panels(2)
for ax, x, title in zip(axes, (shortest, sparsest), ("Euclidean()", "Sparse(5.0)"), strict=True):
    ax.plot(x, color="0.2", linewidth=0.8, label="solution")
    ax.plot(np.flatnonzero(signal), signal[signal != 0], "o", color="#D55E00", fillstyle="none", label="signal")
    ax.set(title=title, xlabel="entry $j$", ylabel="$x_j$")
show(axes)

# %% [markdown]
# Both vectors solve the system. Only the second is the signal.
#
# ## How λ changes the answer

# %%
lams = np.geomspace(0.01, 30, 15)
solutions = [solve(A, b, phi=Sparse(lam)).x for lam in lams]
assert error(solutions[-1], signal) < 1e-7 < 0.5 < error(solutions[0], signal)

axes = panels(2)
axes[0].semilogx(lams, [np.sum(np.abs(x) > 1e-6) for x in solutions], "ko-")
axes[1].semilogx(lams, [error(x, signal) for x in solutions], "ko-")
axes[0].set(xlabel="λ", ylabel="nonzero entries")
axes[1].set(xlabel="λ", ylabel="relative error")
show(axes)

# %% [markdown]
# The change is not gradual forever. Once λ is large enough the answer *is* the signal, and a larger
# λ only costs time. λ has the units of $x$: a few times its largest entry is a good first try.
#
# ## Four methods
#
# The paper compares the basic method (SRK), the basic method with an exact step (ESRK), and two
# ways to add momentum to it (SRK-EM and SRK-REM). With the same seed they see the same rows.

# %%
ax, reached = panels(), {}
for method, line in LINES.items():
    run = solve(A, b, phi=Sparse(5.0), method=method, rtol=0, max_steps=4000, record_every=20)
    ax.semilogy(run.history.steps, run.history.residual, **line)
    reached[method] = run.residual
ax.set(xlabel="step $k$", ylabel=r"$\|Ax_k-b\|\,/\,\|b\|$")
show(ax)
assert max(reached["exact"], reached["em"], reached["rem"]) < 1e-8 < 0.1 < reached["bk"]

# %% [markdown]
# The basic method has hardly begun when the others are done. If you name no method, `solve` chooses
# among row steps, sweeps and factorisations ([notebook 8](08_newton.ipynb)).
#
# ## A CT image
#
# In tomography, a row of $A$ holds the length of one X-ray inside each pixel. We use 2,730 rays for
# 4,096 pixels, so the data alone do not determine the image.

# %%
size = 64
A = problems.fan_beam(size, angles=range(0, 360, 12), rays=91, distance=3)
image = problems.phantom(size)
b = A @ image

shortest = solve(A, b, rtol=1e-4).x
sparsest = solve(A, b, phi=Sparse(1.0), rtol=1e-4).x
assert error(sparsest, image) < 0.02 < 0.2 < error(shortest, image)
pictures({"truth": image, "Euclidean()": shortest, "Sparse(1.0)": sparsest}, size)

# %% [markdown]
# ## Noise, and bounds
#
# Measured data satisfy no system exactly, and fitting them too closely fits the noise. So we stop
# when $\|Ax - b\|$ is just above the norm of the noise, with `atol`. We also know that a density is
# never negative, and say so with `lower=0`.

# %%
noise = np.random.default_rng(0).standard_normal(len(b))
noise *= 0.02 * np.linalg.norm(b) / np.linalg.norm(noise)
atol = 1.05 * np.linalg.norm(noise)

free = solve(A, b + noise, atol=atol).x
bounded = solve(A, b + noise, phi=Euclidean(lower=0), atol=atol).x
assert bounded.min() == 0 and error(bounded, image) < 0.7 * error(free, image)
pictures({"truth": image, "2% noise": free, "2% noise, lower=0": bounded}, size)

# %% [markdown]
# The bound clears the streaks from the background. Next: [what a step means when φ is not a
# squared length](02_geometry.ipynb).
