"""A complex system is a real one of twice the size, in which each row is a block of two.

With real and imaginary parts side by side, the real vectors are views of the complex ones.
So the methods and stages need no change, and only the kernels do complex arithmetic.
If x is to be real, only the rows are doubled.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._checks import number_array
from .._compiled import matrix
from .._compiled.records import Equations
from .._numbers import Array, Matrix
from ..potentials import Potential
from .stored import Stored
from .system import as_real


class Complex(Stored):
    """A matrix in complex128."""

    width = height = 2

    def __init__(self, A: Matrix) -> None:
        super().__init__(A)
        self.m, self.n, self.entries = 2 * self.m, 2 * self.n, 4 * self.entries
        self.norms2 = np.repeat(self.norms2, 2)

    @property
    def A(self) -> Matrix:
        """The real form, which is made only if a stage factorises it."""
        return self.shared.once("real form", lambda: real_form(self.matrix))

    def times(self, x: Array) -> Array:
        """Return Ax."""
        return as_real(self.matrix @ self.native(x))

    def transposed_times(self, w: Array) -> Array:
        """Return Aᴴw, without a conjugated copy of A."""
        transposed = self.shared.once("transposed", lambda: self.matrix.T)
        return as_real((transposed @ self.native(w).conj()).conj())

    def column_norms(self, scales: Array) -> Array:
        """Return the norm of each column, with the rows scaled."""
        squares = np.zeros(self.n // 2)
        matrix.column_squares(self.data, self.indices, self.indptr, scales[::2].copy(), squares)
        return np.repeat(np.sqrt(squares), 2)

    def sketched(self, rows: slice) -> tuple[Matrix, Array]:
        """Return some rows in real form."""
        return real_form(self.matrix[rows.start // 2 : rows.stop // 2]), self.b[rows]

    def equations(self) -> Equations:
        """Return the complex system for the kernels."""
        return super().equations()._replace(b=self.native(self.b))


class SplitRows(Stored):
    """A matrix for a real x and a complex b: each row's real part, and then its imaginary part."""

    height = 2

    def __init__(self, A: Matrix) -> None:
        m, n = A.shape
        if sparse.issparse(A):
            split = sparse.vstack([A.real, A.imag], format="csr")
            split = split[np.arange(2 * m).reshape(2, m).T.reshape(-1)]
            split.eliminate_zeros()
        else:
            split = np.stack([A.real, A.imag], axis=1).reshape(2 * m, n)
        super().__init__(split)
        # Both parts are in the same units. Scaled on its own, an imaginary part that is
        # mere rounding, as in some rows of a Fourier matrix, would become an equation.
        self.norms2 = np.repeat(self.norms2.reshape(m, 2).mean(axis=1), 2)


class Paired:
    """A potential on complex vectors, as one on their real views."""

    def __init__(self, base: Potential) -> None:
        self.base, self.sigma = base, base.sigma

    def grad_conjugate(self, x_dual: Array) -> Array:
        """Return the real view of ∇φ*."""
        x = self.base.grad_conjugate(np.ascontiguousarray(x_dual).view(complex))
        return as_real(number_array("phi.grad_conjugate", x).astype(complex, copy=False))


def real_form(A: Matrix) -> Matrix:
    """Replace each entry a + bi by the block [[a, −b], [b, a]]."""
    entries = A.data if sparse.issparse(A) else A
    blocks = np.stack([entries.real, -entries.imag, entries.imag, entries.real], axis=-1)
    blocks, shape = blocks.reshape(*entries.shape, 2, 2), (2 * A.shape[0], 2 * A.shape[1])
    if sparse.issparse(A):
        return sparse.bsr_array((blocks, A.indices, A.indptr), shape=shape).tocsr()
    return blocks.transpose(0, 2, 1, 3).reshape(shape)
