"""Walker's alias method, which draws from any discrete distribution in constant time."""

from __future__ import annotations

import numpy as np

from .._numbers import Array, Indices
from .jit import allocating_kernel, kernel


@allocating_kernel
def table(p: Array) -> Array:
    """Split p into equal bins (keep, other): bin i gives i with probability keep, else other."""
    m = len(p)
    bins = np.empty((m, 2))  # side by side, so that a draw misses the cache only once
    keep, other = bins[:, 0], bins[:, 1]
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
    return bins


@allocating_kernel
def look_up(bins: Array, uniform: Array) -> Indices:
    """Turn numbers in [0, 1) into draws: the leading digits pick the bin, the rest toss."""
    picks = np.empty(len(uniform), np.int64)
    for q in range(len(uniform)):
        position = uniform[q] * len(bins)
        i = int(position)
        picks[q] = i + (int(bins[i, 1]) - i) * (position - i >= bins[i, 0])  # without a branch
    return picks


@kernel
def total(p: Array, picks: Indices, values: Array) -> float:
    """Estimate the sum of all values from those that were drawn with the probabilities p."""
    weighted = 0.0
    for q in range(len(picks)):
        weighted += values[q] / p[picks[q]]
    return weighted / len(picks)
