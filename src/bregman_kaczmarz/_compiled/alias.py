"""Walker's alias method, which draws from any discrete distribution in constant time."""

from __future__ import annotations

import numpy as np

from .._types import Array, Indices
from .jit import allocating_kernel


@allocating_kernel
def table(p: Array) -> tuple[Array, Indices]:
    """Split p into equal bins: bin i gives i with probability keep[i], else other[i]."""
    m = len(p)
    keep, other = np.empty(m), np.empty(m, np.int64)
    stack = np.empty(m, np.int64)  # underfull bins from the left, overfull from the right
    under, over, likeliest = 0, m, 0
    for i in range(m):
        if p[i] > p[likeliest]:
            likeliest = i
    for i in range(m):
        # A bin that rounding leaves over must still never give an index with p = 0.
        keep[i], other[i] = m * p[i], likeliest
        if keep[i] < 1:
            stack[under] = i
            under += 1
        else:
            over -= 1
            stack[over] = i
    while under > 0 and over < m:
        small, large = stack[under - 1], stack[over]
        other[small] = large
        keep[large] -= 1 - keep[small]
        if keep[large] < 1:
            stack[under - 1] = large
            over += 1
        else:
            under -= 1
    return keep, other


@allocating_kernel
def look_up(keep: Array, other: Indices, uniform: Array) -> Indices:
    """Turn numbers in [0, 1) into draws: the leading digits pick the bin, the rest toss."""
    picks = np.empty(len(uniform), np.int64)
    for q in range(len(uniform)):
        position = uniform[q] * len(keep)
        i = int(position)
        picks[q] = i + (other[i] - i) * (position - i >= keep[i])  # no branch to mispredict
    return picks
