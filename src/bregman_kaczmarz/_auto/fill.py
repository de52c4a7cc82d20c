"""What a factorisation would cost, found out before any is made."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numbers import Indices, Matrix
from .._system import costs
from .._system.system import System
from .kernels import column_counts

MOST_ENTRIES = 2**26  # of a factor: 512 MiB if it is dense, which is 8,192 × 8,192
DENSE_SHARE = 0.15  # the share of entries from which BLAS beats sparse products
FEW_ENTRIES = 5000  # entries up to which the fill is not worth finding out
BAND_WORK = 2e8  # of factorising a band that is still narrow
FAINT_ENTRY = 1e-30  # an entry far below what an incomplete factorisation keeps
LONG_LINE = 3  # times √side: a line with more entries fills less if it is eliminated last


class Factor(NamedTuple):
    """The cost of factorising the smaller of AᵀA and AAᵀ, infinite if there is no room."""

    cost: float
    dense: bool


def crowded(A: Matrix) -> bool:
    """Tell whether A has so many entries that dense arithmetic is the quicker."""
    return A.size > DENSE_SHARE * math.prod(A.shape)


def full_factor(system: System) -> Factor:
    """Return the worst case, which takes no time to find."""
    side, length = sorted(system.shape)
    if side**2 > MOST_ENTRIES or not system.stored:
        return Factor(math.inf, dense=True)
    if system.entries > DENSE_SHARE * side * length:
        gram = side * length * (1 + costs.DENSE_FLOP * side)
    else:
        gram = costs.SPARSE_FLOP * (system.entries**2 / length + side**2)
    return Factor(gram + costs.DENSE_FLOP * side**3 / 3, dense=True)


def narrow_band(A: Matrix) -> tuple[int, int] | None:
    """Return the diagonals below and above the main one, if a square CSR matrix crowds them."""
    if not sparse.issparse(A) or A.shape[0] != A.shape[1] or not np.diff(A.indptr).all():
        return None
    rows = np.arange(A.shape[0])
    below = max(int((rows - A.indices[A.indptr[:-1]]).max()), 0)
    above = max(int((A.indices[A.indptr[1:] - 1] - rows).max()), 0)
    room = len(rows) * (2 * below + above + 1)  # of its LU factor, since pivoting widens the band
    return (below, above) if room <= min(A.nnz / DENSE_SHARE, MOST_ENTRIES) else None


def spans(A: Matrix) -> Indices:
    """Return, for each row of a CSR matrix that is not empty, how far apart its ends are."""
    lengths = np.diff(A.indptr)
    ends = A.indptr[1:][lengths > 0] - 1
    apart: Indices = A.indices[ends] - A.indices[ends + 1 - lengths[lengths > 0]]
    return apart


def banded(system: System, gram: bool = False) -> bool:
    """Tell whether A is a narrow band; or with `gram`, whether AᵀA may be one instead."""
    if system.width == 2:
        return False
    if gram and system.m > system.n:  # rows of a short span give it a band
        return system.n * float(spans(system.A).max()) ** 2 <= BAND_WORK
    return narrow_band(system.A) is not None


def estimate(system: System) -> Factor:
    """Return the cheaper of a dense and a sparse factor."""
    full, side = full_factor(system), min(system.shape)
    if not system.stored or system.dense or crowded(A := system.A):
        return full
    if A.nnz <= FEW_ENTRIES:
        return Factor(min(full.cost, costs.SPARSE_FLOP * A.nnz**2), dense=False)
    if band := narrow_band(A):
        return min(full, Factor(costs.SPARSE_FLOP * side * (sum(band) + 1) ** 2, dense=False))
    # Each line of the long side links all its entries in the Gram matrix.
    tall = A.shape[0] >= A.shape[1]
    lengths = np.diff(A.indptr) if tall else np.bincount(A.indices, minlength=A.shape[1])
    if len(lengths) * np.median(lengths) ** 2 > side**2:
        return full
    long = lengths > LONG_LINE * math.sqrt(side)
    counts = _counts((A if tall else A.T.tocsr())[~long]) + np.count_nonzero(long)
    if counts.sum() + A.nnz > MOST_ENTRIES:
        return full
    return min(full, Factor(costs.SPARSE_FLOP * (counts @ counts.astype(float) + A.nnz), False))


def _counts(B: Matrix) -> Indices:
    """Return the entries in each column of the Cholesky factor of BᵀB, in COLAMD's order."""
    from scipy.sparse.linalg import spilu

    # SciPy offers COLAMD only within SuperLU. So ask for an incomplete factor of a square
    # matrix that holds B's pattern, with entries so small that all of them are dropped.
    (m, n), B = B.shape, B.tocsc()
    faint = sparse.csc_array((np.full(B.nnz, FAINT_ENTRY), B.indices, B.indptr), shape=B.shape)
    square = sparse.block_array([[sparse.eye_array(n), None], [faint, sparse.eye_array(m)]])
    place = spilu(square.tocsc(), permc_spec="COLAMD", relax=1, panel_size=1).perm_c
    return counts_in_order(B[:, np.argsort(place[:n])])


def counts_in_order(B: Matrix) -> Indices:
    """Return the same for a B in CSC whose columns are in order."""
    counts, work = np.ones(B.shape[1], np.int64), np.full((3, max(B.shape)), -1)
    column_counts(B.indices.astype(np.int64), B.indptr.astype(np.int64), work, MOST_ENTRIES, counts)
    return counts
