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
BAND_WORK = 4e8  # of factorising a band that is still narrow
FAINT_ENTRY = 1e-30  # an entry far below what an incomplete factorisation keeps
LONG_LINE = 3  # times √side: a line with more entries fills less if it is eliminated last


class Factor(NamedTuple):
    """The cost of factorising the smaller of AᵀA and AAᵀ, infinite if there is no room."""

    cost: float
    dense: bool


NO_ROOM = Factor(math.inf, dense=True)


def crowded(A: Matrix) -> bool:
    """Tell whether A has so many entries that dense arithmetic is the quicker."""
    return A.size > DENSE_SHARE * math.prod(A.shape)


def at_most(system: System) -> Factor:
    """Return a bound that needs no count of the fill: a full factor, or else a band."""
    (m, n), (side, length) = system.shape, sorted(system.shape)
    if not system.stored:
        return NO_ROOM
    sparse_gram = costs.SPARSE_FLOP * system.entries**2 / length
    gram = sparse_gram + costs.SPARSE_FLOP * side**2
    if is_full := system.entries > DENSE_SHARE * side * length:
        gram = side * length * (1 + costs.DENSE_FLOP * side)
    full = Factor(gram + costs.DENSE_FLOP * side**3 / 3, dense=True)
    if side**2 > MOST_ENTRIES:
        full = NO_ROOM
    if is_full or m < n or system.width == 2 or not system.entries:
        return full
    ends = system.A.indptr[np.append(True, np.diff(system.A.indptr) > 0)]  # without empty rows
    width = float((system.A.indices[ends[1:] - 1] - system.A.indices[ends[:-1]]).max() + 1)
    band = Factor(sparse_gram + costs.SPARSE_FLOP * n * width**2, dense=False)  # of AᵀA
    return min(full, band) if n * width <= MOST_ENTRIES and band.cost <= BAND_WORK else full


def estimate(system: System) -> Factor:
    """Return the cheaper of a dense and a sparse factor."""
    full, side = at_most(system), min(system.shape)
    if not (full.dense and system.stored) or system.dense or crowded(A := system.A):
        return full
    if A.nnz <= FEW_ENTRIES:
        return Factor(min(full.cost, costs.SPARSE_FLOP * A.nnz**2), dense=False)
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
