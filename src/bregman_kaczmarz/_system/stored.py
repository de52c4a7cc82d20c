"""A dense or sparse matrix, checked and laid out for the kernels."""

from __future__ import annotations

import copy
import math

import numpy as np
from scipy import sparse

from .._checks import number_array
from .._compiled import matrix
from .._compiled.records import Equations
from .._numbers import Array, Matrix, read_only
from .system import SCALES, Shared, System, out_of_scale

FEW = 40  # with so many columns per nonzero of x, skipping saves more than it costs


class Stored(System):
    """A in float64, copied only if need be.

    Attributes
    ----------
    matrix : C-ordered ndarray or canonical csr_array
    data, indices, indptr : ndarray
        Read-only views of it for the kernels; `indices` is None if it is dense.
    """

    stored = True
    indices: Matrix

    def __init__(self, A: Matrix) -> None:
        self.matrix, self.dense, self.shared = A, isinstance(A, np.ndarray), Shared()
        self.m, self.n = map(int, A.shape)
        self.norms2 = np.empty(self.m)
        if self._survey() == matrix.UNSORTED:
            self.matrix = A.copy()
            self.matrix.sum_duplicates()
            self._survey()
        self.entries = len(self.data)
        if not SCALES[0] < math.sqrt(self.norms2.sum()) < SCALES[1]:
            self._explain_norm()

    def _survey(self) -> int:
        if self.dense:
            self.matrix = _for_kernels(self.matrix)
            self.data, self.indices = self.matrix.reshape(-1), None
            self.indptr = np.arange(0, self.matrix.size + 1, self.n, dtype=np.int64)
        else:
            self.data, self.indices = map(_for_kernels, (self.matrix.data, self.matrix.indices))
            self.indptr = self.matrix.indptr.astype(np.int64)
        verdict = matrix.survey(self.data, self.indices, self.indptr, self.n, self.norms2)
        if verdict == matrix.OUT_OF_RANGE:
            raise ValueError(f"A is malformed: a column index is out of range 0 to {self.n - 1}")
        return verdict

    def _explain_norm(self) -> None:
        for i in np.flatnonzero(~np.isfinite(self.norms2))[:1]:
            if not np.isfinite(self.data[self.indptr[i] : self.indptr[i + 1]]).all():
                row = i * self.width // self.height  # as the caller counts
                raise ValueError(f"A holds NaN or inf in row {row}; all entries must be finite")
        if self.data.any():
            raise ValueError(out_of_scale("A"))

    @property
    def A(self) -> Matrix:
        """The matrix itself."""
        return self.matrix

    def head(self, rows: int) -> System:
        """Return the first rows of a dense system, without copying them."""
        other = copy.copy(self)
        other.matrix, other.m, other.norms2 = self.matrix[:rows], rows, self.norms2[:rows]
        other.data, other.indptr = self.data[: rows * self.n], self.indptr[: rows + 1]
        other.entries, other.shared = other.matrix.size, Shared()
        return other.with_rhs(self.b[:rows])

    def column_norms(self, scales: Array) -> Array:
        """Return the norm of each column of diag(scales)·A; shape (n,)."""
        squares = np.zeros(self.n)
        matrix.column_squares(self.data, self.indices, self.indptr, scales, squares)
        return np.sqrt(squares)

    def times(self, x: Array) -> Array:
        """Return Ax, from the support of x alone where that is faster."""
        nonzeros = np.count_nonzero(x)
        if nonzeros == 0:  # as at the start of every run
            return np.zeros(self.m)
        if self.dense and FEW * nonzeros < self.n:
            product = np.empty(self.m)
            matrix.times_on(self.matrix, x.nonzero()[0], np.ascontiguousarray(x, float), product)
            return product
        return self.matrix @ x

    def transposed_times(self, w: Array) -> Array:
        """Return Aᵀw."""
        if self.dense:
            product = np.zeros(self.n)
            matrix.transposed_times(self.matrix, np.ascontiguousarray(w), product)
            return product
        return self.shared.once("transposed", lambda: self.matrix.T) @ w  # SciPy is slow to make it

    def sketched(self, rows: slice) -> tuple[Matrix, Array]:
        """Return some rows of A and of b."""
        return self.matrix[rows], self.b[rows]

    def equations(self) -> Equations:
        """Return the system as the kernels take it."""
        own_from = (self.measured if self.lean else self.m) // self.width
        return Equations(self.data, self.indices, self.indptr, self.b, None, own_from)


def _for_kernels(array: Array) -> Array:
    """Make every input look alike to Numba, which compiles anew for each kind of array."""
    return read_only(array if array.flags.carray else np.require(array, requirements=["C", "A"]))


def to_csr(A: Matrix) -> Matrix:
    """Wrap or convert a SciPy matrix. Entries become floats before duplicates are summed."""
    if A.format not in ("csr", "csc", "bsr", "coo"):
        A = A.tocoo()
    data = number_array("A", A.data)
    try:  # SciPy's conversions trust the indices, and so do the kernels
        if A.format == "coo":
            return sparse.coo_array((data, (A.row, A.col)), shape=A.shape).tocsr()
        if (np.diff(A.indptr) < 0).any():
            raise ValueError("indptr must not decrease")
        A = getattr(sparse, f"{A.format}_array")((data, A.indices, A.indptr), shape=A.shape)
        if A.format != "csr":
            A.check_format(full_check=True)
        return A.tocsr()
    except ValueError as error:
        raise ValueError(f"A is malformed: {error}") from None
