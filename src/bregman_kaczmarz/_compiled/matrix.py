"""Passes over the whole matrix, none of which copies it."""

from __future__ import annotations

from .._numbers import Array, Indices
from .jit import kernel, prefetch
from .row import add_row, squares
from .typed import add_product, at, inner

CANONICAL, UNSORTED, OUT_OF_RANGE = range(3)


@kernel
def survey(data: Array, indices: Indices | None, indptr: Indices, n: int, norms2: Array) -> int:
    """Take the squared row norms and check the column indices. A NaN or inf shows in a norm."""
    verdict = CANONICAL
    for i in range(len(norms2)):
        row = data[indptr[i] : indptr[i + 1]]
        norms2[i] = squares(row)
        if indices is not None:
            previous = -1
            for j in indices[indptr[i] : indptr[i + 1]]:
                if j < 0 or j >= n:
                    return OUT_OF_RANGE
                if j <= previous:
                    verdict = UNSORTED
                previous = j
    return verdict


@kernel
def column_squares(
    data: Array, indices: Indices | None, indptr: Indices, scales: Array, out: Array
) -> None:
    """Add the squared column norms of diag(scales)·A to `out`."""
    for i in range(len(indptr) - 1):
        row = data[indptr[i] : indptr[i + 1]]
        for p in range(len(row)):
            out[at(indices, indptr[i], p)] += inner(scales[i] * row[p], scales[i] * row[p])


@kernel
def times_on(A: Array, support: Indices, x: Array, out: Array) -> None:
    """Set `out` to Ax for a dense A, reading only the columns where x is not zero."""
    for i in range(len(out)):
        row, later, total = A[i], A[min(i + 2, len(A) - 1)], 0.0
        for p in range(len(support)):
            prefetch(later, support[p])
            j = at(support, 0, p)
            total = add_product(total, row[j], x[j])
        out[i] = total


@kernel
def gather(A: Array, columns: Indices, scales: Array, out: Array) -> None:
    """Set `out` to A[:, columns].T for a dense A, with its rows scaled."""
    for i in range(len(A)):
        row, later = A[i], A[min(i + 2, len(A) - 1)]
        for p in range(len(columns)):
            prefetch(later, columns[p])
            out[p, i] = scales[i] * row[at(columns, 0, p)]


@kernel
def transposed_times(A: Array, w: Array, out: Array) -> None:
    """Add Aᵀw to `out` for a dense A. Four rows at a time keep the memory busy."""
    whole = len(w) - len(w) % 4
    for i in range(0, whole, 4):
        a0, a1, a2, a3 = A[i], A[i + 1], A[i + 2], A[i + 3]
        w0, w1, w2, w3 = w[i], w[i + 1], w[i + 2], w[i + 3]
        for j in range(len(out)):
            out[j] += w0 * a0[j] + w1 * a1[j] + w2 * a2[j] + w3 * a3[j]
    for i in range(whole, len(w)):
        add_row(w[i], A[i], None, 0, out)


@kernel
def add_gram(data: Array, indices: Indices, indptr: Indices, out: Array) -> None:
    """Add the lower triangle of BᵀB to `out`, for a B in CSR with sorted indices."""
    for i in range(len(indptr) - 1):
        start = indptr[i]
        for p in range(indptr[i + 1] - start):
            line = out[indices[start + p]]
            add_row(data[start + p], data[start : start + p + 1], indices, start, line)


@kernel
def column_counts(
    indices: Indices, indptr: Indices, work: Indices, most: int, counts: Indices
) -> None:
    """Count the entries in each column of the Cholesky factor of BᵀB, or stop at `most` in all.

    B is in CSC, and `work` is −1 throughout, with a row each for the elimination tree, the
    marks, and the first column met in each row of B. Row k of the factor is the union of the
    paths from those first columns up to k (Davis, Direct Methods for Sparse Linear Systems, §4).
    """
    parent, mark, first = work[0], work[1], work[2]
    for k in range(len(counts)):
        mark[k] = k
        for i in indices[indptr[k] : indptr[k + 1]]:
            if first[i] < 0:
                first[i] = k
            j = first[i]
            while mark[j] != k:
                mark[j], counts[j], most = k, counts[j] + 1, most - 1
                if parent[j] < 0:
                    parent[j] = k
                j = parent[j]
        if most < 0:
            return
