"""A left inverse of a square or tall A, checked before it is trusted."""

from __future__ import annotations

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numbers import EPS, Array, Matrix
from .fill import DENSE_SHARE, MOST_ENTRIES, at_most, crowded
from .hessian import Solver, cholesky, gram
from .scaled import Scaled, rescaled

REFINEMENTS = 10  # each gains three digits or more, or the inverse is not trusted
MOST_PROBE_ERROR = 1e-3  # the most that a probe may lose; along a null vector it loses about 1


class Solutions(NamedTuple):
    """Least-squares solutions, one a row, and the size of each one's last correction."""

    x: Array
    error: Array


class Inverse:
    """The LU factor of a square A, or else that of AᵀA, with columns scaled to unit norm."""

    def __init__(self, A: Scaled) -> None:
        self.A, self.AT = A.system.A, A.system.A.T
        self.rows, self.columns = A.scales[:, None], 1 / A.columns[:, None]
        self.square, self.lock = A.system.m == A.system.n, threading.Lock()
        if self.square:
            self.solve = _lu(rescaled(self.A, A.scales, 1 / A.columns))
        else:
            self.solve = _normal(A, 1 / A.columns)
        self.error = math.inf
        if self.solve:
            angles = np.arange(1.0, A.system.n + 1) ** 2
            probes = np.column_stack([np.cos(angles), np.sin(angles)])
            self.error = max(float(np.linalg.norm(self._apply(self._times(probes)) - probes)), EPS)

    @property
    def trusted(self) -> bool:
        """Whether A shows full column rank."""
        return self.error < MOST_PROBE_ERROR

    def solutions(self, B: Array) -> Solutions:
        """Solve for each column of B, and refine for as long as the corrections shrink."""
        B = self.rows * B
        U = self._apply(B)
        sizes = whole = np.linalg.norm(U, axis=0)
        for _ in range(REFINEMENTS):
            correction = self._apply(B - self._times(U))
            U, sizes, before = U + correction, np.linalg.norm(correction, axis=0), sizes
            worth_more = self.error * sizes > EPS * whole  # the next correction would still show
            if not (worth_more & (sizes < before / 2)).any():
                break
        return Solutions(np.ascontiguousarray((self.columns * U).T), sizes + EPS * whole)

    def _times(self, U: Array) -> Array:
        return self.rows * (self.A @ (self.columns * U))

    def _apply(self, R: Array) -> Array:
        assert self.solve
        with self.lock:  # SuperLU is not promised to be safe for threads
            return self.solve(R if self.square else self.columns * (self.AT @ (self.rows * R)))


def _normal(A: Scaled, columns: Array) -> Solver | None:
    stored, n, bound = A.system.A, len(columns), at_most(A.system)
    lengths = np.diff(stored.indptr).astype(float) if sparse.issparse(stored) else np.zeros(1)
    links_most = bound.dense and bound.cost < math.inf and lengths @ lengths > n**2
    if crowded(stored) or links_most:  # then AᵀA is all but full
        return cholesky(gram(stored, A.scales, columns, np.arange(n), by_columns=True), 0.0)
    if lengths.max() ** 2 > MOST_ENTRIES:  # one long row fills AᵀA
        return None
    B = rescaled(stored, A.scales, columns)
    return _superlu(
        B.T @ B, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


def _lu(B: Matrix) -> Solver | None:
    from scipy.linalg import lapack

    if crowded(B):
        factor, pivots, singular = lapack.dgetrf(B.toarray() if sparse.issparse(B) else B)
        return None if singular else lambda r: lapack.dgetrs(factor, pivots, r)[0]
    n = B.shape[0]
    offsets = np.repeat(np.arange(n), np.diff(B.indptr)) - B.indices
    below, above = int(offsets.max(initial=0)), -int(offsets.min(initial=0))
    diagonals = 2 * below + above + 1  # of the factor, since pivoting widens the band
    if n * diagonals > min(B.nnz / DENSE_SHARE, MOST_ENTRIES):
        return _superlu(B)
    band = np.zeros((diagonals, n), order="F")  # LAPACK's layout: a diagonal a row
    band[below + above + offsets, B.indices] = B.data
    factor, pivots, singular = lapack.dgbtrf(band, below, above, overwrite_ab=True)
    return None if singular else lambda r: lapack.dgbtrs(factor, below, above, r, pivots)[0]


def _superlu(B: Matrix, **options: Any) -> Solver | None:
    from scipy.sparse.linalg import splu

    B = B.tocsc()
    if not (np.diff(B.indptr).all() and np.bincount(B.indices, minlength=B.shape[0]).all()):
        return None  # an empty line, on which SuperLU can make BLAS print errors
    try:
        return splu(B, **options).solve
    except RuntimeError:  # exactly singular
        return None
