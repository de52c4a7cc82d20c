"""Passes over the whole matrix, none of which copies it."""

from __future__ import annotations

import numpy as np

from .._basics.types import Array, Indices
from .jit import add_product, allocating_kernel, at, kernel, prefetch
from .row import add_row, dot

CANONICAL, UNSORTED, OUT_OF_RANGE = range(3)


@kernel
def survey(data: Array, indices: Indices | None, indptr: Indices, n: int, norms2: Array) -> int:
    """Take the squared row norms and check the column indices. A NaN or inf shows in a norm."""
    verdict = CANONICAL
    for i in range(len(norms2)):
        row = data[indptr[i] : indptr[i + 1]]
        norms2[i] = dot(row, None, 0, row)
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
def column_squares(data: Array, indices: Indices | None, indptr: Indices, out: Array) -> None:
    """Add the squared column norms to `out`."""
    for i in range(len(indptr) - 1):
        row = data[indptr[i] : indptr[i + 1]]
        for p in range(len(row)):
            out[at(indices, indptr[i], p)] += row[p] ** 2


@kernel
def times_on(A: Array, support: Indices, x: Array, out: Array) -> None:
    """Out ← Ax for a dense A, reading only the columns where x is not zero."""
    for i in range(len(out)):
        row, later, total = A[i], A[min(i + 2, len(A) - 1)], 0.0
        for p in range(len(support)):
            prefetch(later, support[p])
            j = at(support, 0, p)
            total = add_product(total, row[j], x[j])
        out[i] = total


@kernel
def gather(A: Array, columns: Indices, out: Array) -> None:
    """Out ← A[:, columns].T for a dense A."""
    for i in range(len(A)):
        row, later = A[i], A[min(i + 2, len(A) - 1)]
        for p in range(len(columns)):
            prefetch(later, columns[p])
            out[p, i] = row[at(columns, 0, p)]


@kernel
def transposed_times(A: Array, w: Array, backwards: bool, out: Array) -> None:
    """Add Aᵀw to `out` for a dense A. Four rows at a time keep the memory busy."""
    whole = len(w) - len(w) % 4
    for first in range(0, whole, 4):
        i = whole - 4 - first if backwards else first
        a0, a1, a2, a3 = A[i], A[i + 1], A[i + 2], A[i + 3]
        w0, w1, w2, w3 = w[i], w[i + 1], w[i + 2], w[i + 3]
        for j in range(len(out)):
            out[j] += w0 * a0[j] + w1 * a1[j] + w2 * a2[j] + w3 * a3[j]
    for i in range(whole, len(w)):
        add_row(w[i], A[i], None, 0, out)


@kernel
def band_width(indices: Indices, indptr: Indices, before: Indices) -> int:
    """Return the most chosen columns that a row spans; before[j] of them lie left of column j."""
    width = 1
    for i in range(len(indptr) - 1):
        if indptr[i] < indptr[i + 1]:
            width = max(width, before[indices[indptr[i + 1] - 1] + 1] - before[indices[indptr[i]]])
    return width


@allocating_kernel
def column_gram(
    data: Array, indices: Indices, indptr: Indices, first: int, last: int, slot: Indices, out: Array
) -> None:
    """Add some rows' share of BᵀB to `out`. Column j of A is column slot[j] of B, unless −1."""
    columns, values = np.empty(len(out) + 1, np.uintp), np.empty(len(out) + 1)
    banded = out.shape[1] < len(out)
    for i in range(first, last):
        count = 0
        for p in range(indptr[i], indptr[i + 1]):
            j = slot[at(indices, 0, p)]
            columns[count], values[count] = j, data[p]
            count += j >= 0
        for p in range(count):
            if banded:
                for q in range(p, count):
                    out[columns[p], columns[q] - columns[p]] += values[p] * values[q]
            else:
                for q in range(p + 1):
                    out[columns[p], columns[q]] += values[p] * values[q]


@allocating_kernel
def row_gram(
    data: Array, indices: Indices, indptr: Indices, first: int, last: int, slot: Indices, out: Array
) -> None:
    """Write some rows of the lower triangle of BBᵀ to `out`, with B as in `column_gram`."""
    row = np.zeros(len(slot))
    for i in range(first, last):
        for p in range(indptr[i], indptr[i + 1]):
            row[indices[p]] = data[p] * (slot[indices[p]] >= 0)
        for k in range(i + 1):
            out[i, k] = dot(data[indptr[k] : indptr[k + 1]], indices, indptr[k], row)
        for p in range(indptr[i], indptr[i + 1]):
            row[indices[p]] = 0.0
