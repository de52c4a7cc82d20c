# %% [markdown]
# # 12. In practice: operators, stacks and complex frames
#
# The methods ask little of $A$. A step needs the product of one block with $x$, and the product of that
# block's transpose with a residual. So $A$ need not be stored. It may also be complex, with the conjugate
# transpose $A^H$ in place of $A^T$. Here are the three examples of
# [the manual](../docs/usage.md#operators) as pictures, and a volume of many slices.

# %%
import numpy as np
import pylops
from common import pictures
from numpy.linalg import norm
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from bregman_kaczmarz import Euclidean, Sparse, Stack, problems, solve

size = 128
image = problems.phantom(size)
rng = np.random.default_rng(0)

# %% [markdown]
# ## An image from a quarter of its Fourier samples
#
# An MRI scanner measures Fourier coefficients, and is quicker the fewer it takes. The image has far fewer nonzero
# Haar wavelet coefficients $x$ than nonzero pixels, so we seek those from a quarter of the samples. With $W$ the wavelet
# transform, $F$ the Fourier transform and $R$ the choice of samples, the system is $RFW^Hx = b$. As a matrix
# it would take a gigabyte.

# %%
u, v = np.meshgrid(np.fft.fftfreq(size), np.fft.fftfreq(size))
odds = 1 / (0.02 + np.hypot(u, v).ravel()) ** 2  # low frequencies are sampled more often
kept = rng.choice(size**2, size**2 // 4, replace=False, p=odds / odds.sum())
RF = pylops.Restriction(size**2, kept, dtype=complex) @ pylops.signalprocessing.FFT2D((size, size))
W = pylops.signalprocessing.DWT2D((size, size), wavelet="haar", level=4, dtype=complex)

found = W.H @ solve(RF @ W.H, RF @ image, phi=Sparse(20.0), method="sweep", rtol=1e-3).x
zero_filled = RF.rmatvec(RF @ image)
assert norm(found - image) < 0.05 * norm(image) < 0.3 * norm(zero_filled - image)
pictures({"truth": image, "missing samples as 0": zero_filled.real, "sparse in wavelets": found.real}, size)

# %% [markdown]
# ## CT with one projector for each view
#
# A single operator is one block, so each step must apply all of it. If the views can be applied one by one,
# `Stack` makes each a block. One pass over $A$ is then 60 steps, and each profits from those before it.

# %%
views = [aslinearoperator(problems.fan_beam(size, [angle], 179)) for angle in range(1, 360, 6)]
whole = aslinearoperator(problems.fan_beam(size, range(1, 360, 6), 179))
b = whole @ image

run = {"phi": Euclidean(lower=0), "method": "sweep", "rtol": 0}
one_block = solve(whole, b, max_steps=8, **run).x
stacked = solve(Stack(views), b, max_steps=8 * len(views), **run).x
assert norm(stacked - image) < 0.3 * norm(one_block - image)
pictures({"truth": image, "8 passes, one block": one_block, "8 passes, by views": stacked}, size)

# %% [markdown]
# ## Many slices in one call
#
# A scanner measures every slice of a volume with the same $A$. Pass the slices as the columns of $b$. If $A$ is a
# large stored matrix and $x$ is real, they are swept eight at a time, so that one reading of a row serves all
# eight. Each slice still gets the answer that it would get alone.

# %%
A = problems.fan_beam(64, range(1, 360, 6), 91)
down, across = np.divmod(np.arange(64**2), 64)
ball = np.column_stack([np.hypot(np.hypot(down - 40, across - 42), 1.5 * k) < 6.5 for k in range(-4, 4)])
volume = np.maximum(problems.phantom(64)[:, None], 0.8 * ball)

run = {"phi": Euclidean(lower=0), "method": "sweep", "rtol": 1e-4}
slices = solve(A, A @ volume, **run).x
assert norm(slices - volume) < 0.01 * norm(volume)
assert norm(slices[:, 3] - solve(A, A @ volume[:, 3], **run).x) < 1e-8 * norm(slices[:, 3])
pictures({f"slice {k}": slices[:, k] for k in (0, 1, 2, 4)}, 64)

# %% [markdown]
# ## A series of noisy complex frames
#
# In magnetic particle imaging one complex matrix measures frame after frame. We stand in for it with a random
# matrix that hardly sees a tenth of all directions, and let a disc move. Each column of `measured` is a frame.
# Least squares amplifies the noise; `damp` holds it back.

# %%
side = 16
U, V = (np.linalg.qr(rng.standard_normal((m, side**2, 2)) @ [1, 1j])[0] for m in (300, side**2))
values = np.where(np.arange(side**2) < 230, 1, 5e-3)
A = U * values @ V.conj().T
row, column = np.divmod(np.arange(side**2), side)
frames = np.column_stack([(np.hypot(row - 3 * k - 3, column - 8) < 2.6) * np.exp(0.5j * k) for k in range(4)])
measured = A @ frames + 0.005 * rng.standard_normal((300, 4, 2)) @ [1, 1j]

plain = solve(A, measured, least_squares=True).x
damped = solve(A, measured, damp=0.1, workers=2).x
assert norm(damped - frames) < 0.4 * norm(frames) < 0.4 * norm(plain - frames)
pictures({f"least squares, frame {k}": np.abs(plain[:, k]) for k in range(4)}, side)
pictures({f"damp=0.1, frame {k}": np.abs(damped[:, k]) for k in range(4)}, side)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Give `solve` an operator whose `rmatvec` forgets the complex conjugate. What happens?
#
# *Solution.* It is found before the first step, by comparing $\langle Ax, y\rangle$ with
# $\langle x, A^Hy\rangle$ for random vectors.

# %%
try:
    solve(LinearOperator(A.shape, matvec=A.dot, rmatvec=A.T.dot), measured[:, 0])
except ValueError as error:
    print(str(error).partition(":")[0])
else:
    raise AssertionError("the wrong adjoint went unnoticed")

# %% [markdown]
# **Exercise 2.** The frames are sparse. Does `Sparse` recover what damping alone has lost?
#
# *Solution.* Yes. It fills in the directions that the matrix hardly sees.

# %%
sparse_frames = solve(A, measured, phi=Sparse(2.0), damp=0.1).x
assert norm(sparse_frames - frames) < 0.5 * norm(damped - frames)

# %% [markdown]
# Next: [other potentials](13_potentials.ipynb).
