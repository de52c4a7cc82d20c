"""The system Ax = b, checked and laid out for the kernels."""

from __future__ import annotations

import copy
import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._basics import costs
from .._basics.types import Array, Matrix, norm, real_array
from .._compiled import matrix
from .._compiled.records import Equations

SCALES = 1e-60, 1e60  # norms whose products, up to the fourth power, fit in a float
FEW = 40  # with so many columns per nonzero of x, skipping saves more than it costs


class System:
    """A and b in float64. The caller's arrays are never changed, and A is copied only if need be.

    Attributes
    ----------
    A : C-ordered ndarray or canonical csr_array of shape (m, n)
    data, indices, indptr : ndarray
        Read-only views of A for the kernels; `indices` is None if A is dense.
    norms2 : ndarray of shape (m,)
        Squared row norms.
    whole_b, b : ndarray of shape (m,)
        The right-hand side, and the same with 0 on empty rows, where no x can change the residual.
    impossible : ndarray of int
        The empty rows on which the caller's b is not 0.
    floor, b_norm : float
        The norm of the caller's b on those rows, and on all rows.
    """

    indices: Matrix

    def __init__(self, A: Matrix, b: ArrayLike) -> None:
        if hasattr(A, "matvec"):
            raise TypeError("A is a LinearOperator, but the methods need its rows; pass a matrix")
        self.A: Matrix = A if sparse.issparse(A) else real_array("A", A)
        if self.A.ndim != 2:
            raise ValueError(f"A must be a matrix, got shape {self.A.shape}")
        if 0 in self.A.shape:
            raise ValueError(f"A is empty: its shape is {self.A.shape}")
        self.m, self.n = map(int, self.A.shape)
        rhs = _vector(b, self.m)
        if sparse.issparse(A):
            self.A = to_csr(A)
        self.norms2 = np.empty(self.m)
        if self._survey() == matrix.UNSORTED:
            self.A = self.A.copy()
            self.A.sum_duplicates()
            self._survey()
        self.entries = len(self.data)
        if not SCALES[0] < math.sqrt(self.norms2.sum()) < SCALES[1]:
            self._explain_norm()
        self._set_rhs(rhs)

    def _survey(self) -> int:
        if isinstance(self.A, np.ndarray):
            self.A = _read_only(self.A)
            self.data, self.indices = self.A.reshape(-1), None
            self.indptr = np.arange(0, self.A.size + 1, self.n, dtype=np.int64)
        else:
            self.data, self.indices = _read_only(self.A.data), _read_only(self.A.indices)
            self.indptr = self.A.indptr.astype(np.int64)
        verdict = matrix.survey(self.data, self.indices, self.indptr, self.n, self.norms2)
        if verdict == matrix.OUT_OF_RANGE:
            raise ValueError(f"A is malformed: a column index is out of range 0 to {self.n - 1}")
        return verdict

    def _explain_norm(self) -> None:
        for i in np.flatnonzero(~np.isfinite(self.norms2))[:1]:
            if not np.isfinite(self.data[self.indptr[i] : self.indptr[i + 1]]).all():
                raise ValueError(f"A holds NaN or inf in row {i}; all entries must be finite")
        if self.data.any():
            raise ValueError(out_of_scale("A"))

    def _set_rhs(self, b: Array) -> None:
        with np.errstate(over="ignore", under="ignore"):
            self.b_norm = math.sqrt(b @ b)
        if not SCALES[0] < self.b_norm < SCALES[1] and b.any():
            raise ValueError(out_of_scale("b"))
        self.impossible = np.flatnonzero((self.norms2 == 0) & (b != 0))
        self.floor = math.sqrt(b[self.impossible] @ b[self.impossible])
        self.whole_b, self.b = b, b.copy()
        self.b[self.impossible] = 0

    def with_rhs(self, b: Array) -> System:
        """Return the same A with another right-hand side."""
        other = copy.copy(self)
        other._set_rhs(b)
        return other

    def head(self, rows: int) -> System:
        """Return the first rows of a dense system, without copying them."""
        other = copy.copy(self)
        other.A, other.m, other.norms2 = self.A[:rows], rows, self.norms2[:rows]
        other.data, other.indptr = self.data[: rows * self.n], self.indptr[: rows + 1]
        other.entries = other.A.size
        other._set_rhs(self.b[:rows])
        return other

    def column_norms(self, scales: Array) -> Array:
        """Return the norm of each column of diag(scales)·A; shape (n,)."""
        squares = np.zeros(self.n)
        matrix.column_squares(self.data, self.indices, self.indptr, scales, squares)
        return np.sqrt(squares)

    def diagonal(self, weights: Array) -> Array | float:
        """Return what columns that are not stored in `A` add to A·diag(weights)·Aᵀ."""
        return 0.0

    @property
    def product_cost(self) -> float:
        """The work of one product with A."""
        return costs.CALL + self.entries * (1 if self.indices is None else costs.INDEXED)

    def times(self, x: Array) -> Array:
        """Return Ax, from the support of x alone where that is faster."""
        if self.indices is None and FEW * np.count_nonzero(x) < self.n:
            product = np.empty(self.m)
            matrix.times_on(self.A, np.flatnonzero(x), np.ascontiguousarray(x, float), product)
            return product
        return self.A @ x

    def transposed_times(self, w: Array) -> Array:
        """Return Aᵀw."""
        if self.indices is None:
            product = np.zeros(self.n)
            matrix.transposed_times(self.A, np.ascontiguousarray(w), product)
            return product
        return self._transposed @ w

    @functools.cached_property
    def _transposed(self) -> Matrix:
        return self.A.T  # a view, but one that SciPy is slow to make

    def residual(self, x: Array) -> Array:
        """Return b − Ax, which is 0 on empty rows; it is not finite if x is not."""
        with np.errstate(all="ignore"):
            return self.b - self.times(x) + 0 * x.sum()

    def misfit(self, x: Array) -> float:
        """Return the norm of the `residual`."""
        with np.errstate(all="ignore"):
            return norm(self.residual(x))

    def sketched(self, rows: slice) -> tuple[Matrix, Array]:
        """Return some rows of A and of b."""
        return self.A[rows], self.b[rows]

    def mixed(self, S: Matrix) -> tuple[Matrix, Array]:
        """Return SᵀA and Sᵀb."""
        return S.T @ self.A, S.T @ self.b

    def equations(self) -> Equations:
        """Return the system as the kernels take it."""
        return Equations(self.data, self.indices, self.indptr, self.b, None)


def _read_only(array: Array) -> Array:
    """Make every input look alike to Numba, which compiles anew for each kind of array."""
    view = np.require(array, requirements=["C", "A"]).view()
    view.flags.writeable = False
    return view


def out_of_scale(name: str) -> str:
    """Word the error for a number outside `SCALES`."""
    return f"the norm of {name} is outside {SCALES[0]:g} to {SCALES[1]:g}; rescale it"


def _vector(b: Matrix, m: int) -> Array:
    vector = real_array("b", b.toarray() if sparse.issparse(b) else b)
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.reshape(-1)
    if vector.ndim == 2 and len(vector) == m:
        raise ValueError(f"b has {vector.shape[1]} right-hand sides; solve for one at a time")
    if vector.shape != (m,):
        raise ValueError(f"b has shape {np.shape(b)}, which does not match the {m} rows of A")
    if not np.isfinite(vector).all():
        row = np.flatnonzero(~np.isfinite(vector))[0]
        raise ValueError(f"b holds NaN or inf in row {row}; all entries must be finite")
    return vector


def to_csr(A: Matrix) -> Matrix:
    """Wrap or convert a SciPy matrix. Entries become floats before duplicates are summed."""
    if A.format not in ("csr", "csc", "bsr", "coo"):
        A = A.tocoo()
    data = real_array("A", A.data)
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
