"""The Gram matrix of some columns B = A[:, S]: its layout, its cost, and solving with it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._basics.types import Array, Indices
from .._compiled import matrix
from .._system.system import System

# Costs are counted in dense entries read, never in seconds, so that runs are repeatable.
SPARSE_ENTRY, FLOP = 3.0, 0.1
MOST_FLOPS = 1e10  # of one factorisation, which Ctrl-C cannot cut short
CHUNK, SLICE = 2**16, 3e8  # dense entries copied at a time; cost of one call to a kernel


def workspace(system: System) -> int:
    """Return the most entries that one work array may have: 8 MB, or O(m + n)."""
    return max(64 * (system.m + system.n), 2**20)


def solve_shifted(gram: Array, mu: float, rhs: Array) -> Array | None:
    """Solve (G + μI)u = rhs, or return None if μ is lost in the rounding of G.

    A square `gram` holds the lower triangle of G. A narrower one holds G[j + k, j] at [j, k].
    """
    shifted, banded = gram.copy(), gram.shape[1] < len(gram)
    shifted.flat[:: gram.shape[1] + (not banded)] += mu
    if banded:
        factor, failed = lapack.dpbtrf(shifted.T, lower=True, overwrite_ab=True)
        return None if failed else lapack.dpbtrs(factor, rhs, lower=True)[0]
    factor, failed = lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)
    return None if failed else lapack.dpotrs(factor, rhs)[0]


class Gram:
    """The smaller of BᵀB and BBᵀ, built only when asked for.

    If each sparse row covers only neighbouring columns, as in a spline fit, it is a band.
    """

    def __init__(self, system: System, S: Indices) -> None:
        self.system, self.S, self.wide = system, S, system.m < len(S)
        self.side = self.width = min(system.m, len(S))
        self._values: Array | None = None
        if system.indices is None:
            self._to_build = system.m * len(S) * (FLOP * self.side + 4)
            return
        entries = len(system.data)
        pairs = entries * system.m if self.wide else (entries * len(S) / system.n) ** 2 / system.m
        self._to_build = SPARSE_ENTRY * (entries + pairs / 2)
        self._slot = np.full(system.n, -1, np.int64)
        self._slot[S] = np.arange(len(S))
        if not self.wide:
            before = np.append(0, np.cumsum(self._slot >= 0))
            width = matrix.band_width(system.indices, system.indptr, before)
            self.width = width if 3 * width < self.side else self.side

    def cost(self) -> float:
        """Estimate the cost of one solve; it is infinite if there is no room or no time."""
        size = self.side * self.width
        flops = size * self.width / (3 if self.width == self.side else 1)
        if size > workspace(self.system) or flops > MOST_FLOPS:
            return np.inf
        return self._to_build * (self._values is None) + FLOP * flops + 4 * size

    def values(self) -> Array:
        """Return the matrix as `solve_shifted` takes it."""
        if self._values is None:
            self._values = np.zeros((self.side, self.width))
            (self._add_dense if self.system.indices is None else self._add_sparse)(self._values)
        return self._values

    def _add_dense(self, out: Array) -> None:
        A, S, count = self.system.A, self.S, max(CHUNK // self.side, 256)
        for i in range(0, max(len(A), len(S)), count):
            some = slice(i, i + count)
            part = A.take(S[some], axis=1).T if self.wide else A[some].take(S, axis=1)
            out += part.T @ part

    def _add_sparse(self, out: Array) -> None:
        system = self.system
        kernel = matrix.row_gram if self.wide else matrix.column_gram
        count = max(int(system.m * SLICE / self._to_build), 1)
        for first in range(0, system.m, count):
            last = min(first + count, system.m)
            kernel(system.data, system.indices, system.indptr, first, last, self._slot, out)


def unique_fit(system: System) -> Array | None:
    """Return the least-squares solution if A shows full column rank, however its columns scale."""
    gram = Gram(system, np.arange(system.n))
    if gram.wide or gram.cost() == np.inf or not system.column_norms.all():
        return None

    def correction(r: Array) -> Any:
        return solve_shifted(gram.values(), 0.0, system.A.T @ r)

    probe = np.cos(np.arange(system.n))  # comes back whole only if A has no null space
    echo = correction(system.A @ (probe / system.column_norms))
    if echo is None or not np.abs(echo * system.column_norms - probe).max() < 1e-4:
        return None
    x = np.zeros(system.n)
    for _ in range(5):  # each round gains those four digits
        x += correction(system.b - system.A @ x)
    return x
