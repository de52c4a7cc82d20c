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
