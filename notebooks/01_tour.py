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
# ([arXiv:2307.15435](https://arxiv.org/abs/2307.15435)), whose numbering we keep. You need linear algebra
# and some NumPy, but not the paper.
#
# The paper compares four methods, and this project adds a fifth. Every call below names the one it uses.
#
# | Short name | In full | `method=` | Notebook |
# | --- | --- | --- | --- |
# | SRK | sparse randomised Kaczmarz | `"bk"` | [4](04_basic_method.ipynb) |
# | ESRK | SRK with an exact step | `"exact"` | [4](04_basic_method.ipynb) |
# | SRK-EM | SRK with exact momentum | `"em"` | [5](05_exact_momentum.ipynb) |
# | SRK-REM | SRK with relaxed exact momentum | `"rem"` | [6](06_relaxed_momentum.ipynb) |
# | sweep momentum | SRK with momentum once a pass over $A$ | `"sweep"` | [9](09_sweeps.ipynb) |

# %%
import numpy as np
from common import FOUR, LINES, RESIDUAL, panels, pictures, show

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
shortest = solve(A, b, phi=Euclidean(), method="rem").x
sparsest = solve(A, b, phi=Sparse(5.0), method="rem").x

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
solutions = [solve(A, b, phi=Sparse(lam), method="sweep").x for lam in lams]
assert error(solutions[-1], signal) < 1e-7 < 0.5 < error(solutions[0], signal)

axes = panels(2)
axes[0].semilogx(lams, [np.sum(np.abs(x) > 1e-6) for x in solutions], "ko-")
axes[1].semilogx(lams, [error(x, signal) for x in solutions], "ko-")
axes[0].set(xlabel="λ", ylabel="nonzero entries")
axes[1].set(xlabel="λ", ylabel="relative error")
show(axes)

# %% [markdown]
# The change is not gradual forever. With enough measurements and a large enough λ, the answer *is* the
# signal, and a larger λ only costs time. λ has the units of $x$: a few times its largest entry is a good
# first try.
#
# ## Four methods
#
# A *step* uses one row. With the same seed the four methods see the same rows. A run stops when the
# relative *residual* $\|Ax - b\|/\|b\|$ falls below `rtol`. So `rtol=0` asks for all `max_steps` steps, and
# `record_every` keeps the residual along the way.

# %%
ax, reached = panels(), {}
for method in FOUR:
    run = solve(A, b, phi=Sparse(5.0), method=method, rtol=0, max_steps=4000, record_every=20)
    ax.semilogy(run.history.steps, run.history.residual, **LINES[method])
    reached[method] = run.residual
ax.set(xlabel="step $k$", ylabel=RESIDUAL)
show(ax)
assert max(reached["exact"], reached["em"], reached["rem"]) < 1e-8 < 0.1 < reached["bk"]

# %% [markdown]
# SRK, the basic method, has hardly begun when the others are done.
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

shortest = solve(A, b, method="sweep", rtol=1e-4).x
sparsest = solve(A, b, phi=Sparse(1.0), method="sweep", rtol=1e-4).x
assert error(sparsest, image) < 0.02 < 0.2 < error(shortest, image)
pictures({"truth": image, "Euclidean()": shortest, "Sparse(1.0)": sparsest}, size)

# %% [markdown]
# ## Noise, and bounds
#
# Measured data satisfy no system exactly, and fitting them too closely fits the noise. `damp` turns the
# constraint into a penalty ([notebook 10](10_noise.ipynb)). We also know that a density is never negative, and
# say so with `lower=0`.

# %%
noise = np.random.default_rng(0).standard_normal(len(b))
noise *= 0.02 * np.linalg.norm(b) / np.linalg.norm(noise)

free = solve(A, b + noise, method="sweep", damp=2, rtol=1e-4).x
bounded = solve(A, b + noise, phi=Euclidean(lower=0), method="sweep", damp=2, rtol=1e-4).x
assert bounded.min() == 0 and error(bounded, image) < 0.7 * error(free, image)
pictures({"truth": image, "2% noise": free, "2% noise, lower=0": bounded}, size)

# %% [markdown]
# The bound clears the streaks from the background. If you name no method, `solve` chooses for you, and may
# take no row step at all: see [notebook 11](11_default.ipynb).

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** How many measurements does it take to recover 10 nonzeros among 500? Try 30 and 120.
#
# *Solution.* 30 are too few, and 120 are enough: far fewer than 500.

# %%
errors = {}
for m in 30, 120:
    A, b, signal = problems.gaussian(m, 500, nonzeros=10)
    errors[m] = error(solve(A, b, phi=Sparse(10.0), method="sweep", rtol=0, max_steps=2000 * m).x, signal)
assert errors[120] < 1e-3 < errors[30]

# %% [markdown]
# **Exercise 2.** λ has the units of $x$. Check that multiplying both $b$ and λ by 1,000 multiplies the
# answer by 1,000.
#
# *Solution.* With a small λ, so that the answer is not simply the signal.

# %%
x, scaled = (solve(A, unit * b, phi=Sparse(unit * 0.1), method="sweep").x for unit in (1, 1000))
assert error(scaled, 1000 * x) < 1e-6 < 0.1 < error(x, signal)

# %% [markdown]
# Next: [the method that started it all](02_kaczmarz.ipynb).
