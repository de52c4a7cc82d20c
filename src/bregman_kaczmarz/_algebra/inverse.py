"""A left inverse of a square or tall A, checked before it is trusted."""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._basics.types import EPS, Array, Matrix, norm
from .fill import MOST_ENTRIES, crowded
from .hessian import Solver, cholesky, gram
from .scaled import Scaled, rescaled

ECHO = 1e-3  # the most that a probe may lose; along a null vector it loses about 1


class Inverse(NamedTuple):
    """r ↦ A⁺r, with a relative error of about `error`."""

    apply: Solver
    error: float


def left_inverse(A: Scaled) -> Inverse | None:
    """Factorise A if it is square, and else AᵀA. Return None unless it shows full column rank."""
    (m, n), columns = A.system.A.shape, 1 / A.columns
    solve = _lu(rescaled(A.system.A, A.scales, columns)) if m == n else _normal(A, columns)
    if solve is None:
        return None

    system, scales, lock = A.system, A.scales, threading.Lock()

    def apply(r: Array) -> Array:
        rhs = r if m == n else columns * system.transposed_times(scales * r)
        with lock:  # SuperLU is not promised to be safe for threads
            return columns * solve(rhs)

    probes = np.cos(np.arange(n) ** 2.0), np.sin(np.arange(1, n + 1) ** 2.0)
    error = sum(norm(apply(A.times(columns * probe)) / columns - probe) for probe in probes)
    return Inverse(apply, max(error, EPS)) if error < ECHO else None


def _normal(A: Scaled, columns: Array) -> Solver | None:
    stored, n = A.system.A, len(columns)
    if crowded(stored) or (n**2 <= MOST_ENTRIES and _links_most(stored)):
        return cholesky(gram(stored, A.scales, columns, np.arange(n), by_columns=True), 0.0)
    if int(np.diff(stored.indptr).max()) ** 2 > MOST_ENTRIES:  # one long row fills AᵀA
        return None
    B = rescaled(stored, A.scales, columns)
    G = B.T @ B
    if crowded(G):
        return cholesky(G.toarray(), 0.0)
    return _superlu(
        G, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


def _links_most(A: Matrix) -> bool:
    """Tell whether the rows are so long and so spread out that AᵀA is all but full."""
    lengths = np.diff(A.indptr)
    ends = A.indptr[1:][lengths > 0] - 1
    spans = A.indices[ends] - A.indices[ends + 1 - lengths[lengths > 0]]
    return bool(lengths @ lengths.astype(float) > A.shape[1] ** 2 and spans.mean() > A.shape[1] / 4)


def _lu(B: Matrix) -> Solver | None:
    if not crowded(B):
        return _superlu(B)
    factor, pivots, singular = lapack.dgetrf(B.toarray() if sparse.issparse(B) else B)
    return None if singular else lambda r: lapack.dgetrs(factor, pivots, r)[0]


def _superlu(B: Matrix, **options: Any) -> Solver | None:
    from scipy.sparse.linalg import splu

    try:
        return splu(B.tocsc(), **options).solve
    except RuntimeError:  # exactly singular
        return None
