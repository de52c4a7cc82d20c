# %% [markdown]
# # 10. Noise and damping
#
# So far we have assumed that $Ax = b$ has a solution. Measured data spoil that:
# $b = Ax_{\mathrm{true}} + \text{noise}$. With more equations than unknowns there is then no solution, and
# with fewer there is one that we do not want.
#
# ## What goes wrong
#
# The made-up equation $\langle d, x\rangle = s$ now holds for $x_{\mathrm{true}}$ only up to noise, and
# momentum trusts it completely.
#
# **See it.** 300 equations for 100 unknowns, with 1% noise.

# %%
import numpy as np
from common import LINES, fails, holds, panels, pictures, same, show, shrink
from numpy.linalg import norm
from scipy.sparse.linalg import lsqr

from bregman_kaczmarz import Euclidean, Rows, Sparse, iterates, problems, solve

rng = np.random.default_rng(0)


def with_noise(clean):
    noise = rng.standard_normal(len(clean))
    return clean + 0.01 * norm(clean) / norm(noise) * noise


A, clean, signal = problems.gaussian(300, 100, nonzeros=10)
b, ax = with_noise(clean), panels()
for method in "bk", "rem", "sweep":
    steps = iterates(A, b, phi=Sparse(1.0), method=method, max_steps=9000)
    ax.semilogy([norm(step.x - signal) / norm(signal) for step in steps], **LINES[method])
ax.set(xlabel="step $k$", ylabel="relative error")
show(ax)

# %% [markdown]
# No method settles. Each keeps jumping between equations that contradict one another, and momentum makes
# the jumps larger. Sweep momentum even drifts away.
#
# ## A system that always has a solution
#
# Give each equation an unknown $u_i$ of its own to take up its noise, and make that cost something. With a
# number $\eta > 0$, the library's `damp`, solve
#
# $$\min_{x, u}\ \varphi(x) + \tfrac12\|u\|^2 \quad \text{subject to} \quad Ax + \eta u = b.$$
#
# **Claim.** The $x$ of this problem minimises $\varphi(x) + \|Ax - b\|^2/(2\eta^2)$.
#
# **Why.** The constraint says $u = (b - Ax)/\eta$. Insert that.
#
# But the first form is again *our* problem, for the matrix $[A, \eta I]$, and it has a solution whatever
# $b$ is. So every method and every lemma applies. Row $i$ has just one more entry, and since $u$ is not
# shrunk it is its own dual point.
#
# **Write it.** SRK with damping.


# %%
def damped_srk(A, b, lam, damp, rows):
    x_dual, u = np.zeros(A.shape[1]), np.zeros(A.shape[0])
    for i in rows:
        t = (A[i] @ shrink(x_dual, lam) + damp * u[i] - b[i]) / (A[i] @ A[i] + damp**2)
        x_dual, u[i] = x_dual - t * A[i], u[i] - t * damp
        yield np.r_[x_dual, u]


rows = rng.integers(300, size=500)
run = {"phi": Sparse(1.0), "method": "bk", "damp": 2, "sketch": Rows(order=rows), "max_steps": 500}
same("damped_srk", damped_srk(A, b, 1.0, 2, rows), list(iterates(A, b, **run)))

# %% [markdown]
# The library gives any method this larger system; see [damped.py](../src/bregman_kaczmarz/_system/damped.py).
#
# **Check.** At the minimiser, the gradient of the penalty must cancel a subgradient of $\varphi$:
# $x^* = A^T(b - Ax)/\eta^2$. For $\varphi = \tfrac12\|x\|^2$ this is Tikhonov regularisation, which SciPy's
# `lsqr` solves too.

# %%
for method in "rem", "sweep":
    result = solve(A, b, phi=Sparse(1.0), method=method, damp=2, rtol=1e-14)
    slope = A.T @ (b - A @ result.x)
    holds(f"optimality with {method}", zip(result.x_dual, slope / 2**2, strict=True), equal=True)
fails("with η for η²", zip(result.x_dual, slope / 2, strict=True), equal=True)

x = solve(A, b, method="sweep", damp=2, rtol=1e-14).x
holds("it is LSQR's damp", zip(x, lsqr(A, b, damp=2, atol=0, btol=0)[0], strict=True), equal=True)

# %% [markdown]
# ## How much damping?
#
# Too much, and we ignore the data. Too little, and we fit the noise. The *discrepancy principle* is to fit
# just as well as the truth does: choose $\eta$ so that $\|Ax - b\|$ is about the norm of the noise.
#
# **See it.** A CT scan with 1% noise.

# %%
A, image = problems.fan_beam(48, range(1, 360, 6), 67), problems.phantom(48)
b, phi = with_noise(A @ image), Euclidean(lower=0)
level, damps = norm(b - A @ image), np.geomspace(0.5, 20, 10)
found = [solve(A, b, phi=phi, method="sweep", damp=damp, rtol=1e-4).x for damp in damps]
errors, misfits = np.transpose([(norm(x - image) / norm(image), norm(A @ x - b) / level) for x in found])

axes = panels(2)
axes[0].loglog(damps, errors, "ko-", markersize=4)
axes[1].loglog(damps, misfits, "ko-", markersize=4)
axes[1].axhline(1, color="0.6", linestyle="--", label="the norm of the noise")
axes[0].set(xlabel="damp", ylabel="relative error of the image")
axes[1].set(xlabel="damp", ylabel="residual over that of the truth")
show(axes)

# %% [markdown]
# Here the bound at 0 already protects the image from much of the noise, so a small damp costs mostly time,
# and a large one blurs. If you know the noise, you need not search. Pass a little more than its norm as
# `atol`, the absolute tolerance. The default method then lowers the damp as it sweeps, until $\|Ax - b\|$
# is below that.

# %%
result = solve(A, b, phi=phi, atol=1.1 * level)
print([stage.name for stage in result.stages])
assert norm(result.x - image) / norm(image) < 2 * errors.min()
pictures({"truth": image, "damp=20": found[-1], "atol": result.x}, 48)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** What does $u$ become at the solution? Use that to estimate the noise in each equation.
#
# *Solution.* $\eta u = b - Ax$, which is the noise if $x$ is the signal. With `damp`, `iterates` appends
# $u$ to $x$; `solve` returns $x$ alone.

# %%
A, clean, _ = problems.gaussian(300, 20, nonzeros=5)
b = with_noise(clean)
*_, last = iterates(A, b, method="sweep", damp=0.5, max_steps=300 * 80)
assert np.corrcoef(last.x[20:], b - clean)[0, 1] > 0.9

# %% [markdown]
# **Exercise 2.** What is the limit as the damp goes to 0?
#
# *Solution.* The least-squares solution; of several, that of least φ. `least_squares=True` asks for it
# directly.

# %%
fit = np.linalg.lstsq(A, b)[0]
assert norm(solve(A, b, damp=0.01).x - fit) < 1e-5 * norm(fit)
assert np.allclose(solve(A, b, least_squares=True).x, fit)

# %% [markdown]
# Next: [what `solve` does when you name no method](11_default.ipynb).
