"""The system with its rows scaled, which is all that the algebra sees."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._numbers import Array, Matrix, dot, norm
from .._system.system import System, T

CLEAR_ROUNDINGS = 1e4  # a residual speaks against a solution only at this many times its rounding
ROUNDINGS = 100  # a residual within so many rounding errors will not get much smaller


class Scaled:
    """diag(scales)·A and diag(scales)·b, without a copy of A, and a count of the work done."""

    def __init__(self, system: System, scales: Array) -> None:
        self.system, self.scales, self.b = system, scales, scales * system.b
        self.work = 0.0

    def times(self, x: Array) -> Array:
        """Return Ax."""
        self.work += self.system.product_cost
        return self.scales * self.system.times(x)

    def transposed_times(self, w: Array) -> Array:
        """Return Aᵀw."""
        self.work += self.system.product_cost
        return self.system.transposed_times(self.scales * w)

    def once(self, name: str, make: Callable[[], T]) -> T:
        """Share a value with the other right-hand sides whose rows are scaled alike."""
        # Keeping the scales alive keeps their identity from being reused.
        key = name, id(self.scales)
        return self.system.shared.once(key, lambda: (make(), self.scales))[0]

    @functools.cached_property
    def columns(self) -> Array:
        """The norm of each column, with 1 for an empty one."""

        def measure() -> Array:
            norms = self.system.column_norms(self.scales)
            return np.where(norms > 0, norms, 1)

        return self.once("columns", measure)

    @functools.cached_property
    def norm(self) -> float:
        """The Frobenius norm."""
        return math.sqrt(dot(self.scales * self.system.norms2, self.scales))

    def rounding(self, z: Array) -> float:
        """Return the residual that can come from rounding b, and entries of x of the size of z."""
        return 2 * self.system.eps * (norm(self.b) + norm(self.columns * z))


def rescaled(A: Matrix, rows: Array, columns: Array) -> Matrix:
    """Return diag(rows)·A·diag(columns) for a dense or CSR matrix, in the same form."""
    if not sparse.issparse(A):
        B = A * columns
        B *= rows[:, None]
        return B
    data = A.data * np.repeat(rows, np.diff(A.indptr)) * columns[A.indices]
    return sparse.csr_array((data, A.indices, A.indptr), shape=A.shape)
