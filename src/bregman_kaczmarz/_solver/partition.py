"""Rows or blocks laid over one matrix."""

from __future__ import annotations

import functools

import numpy as np

from .._compiled import alias
from .._numbers import Array, Indices
from .._system.system import System
from ..sketches import Blocks

RUN_ROWS, FEWEST_RUNS = 32, 256  # rows in a run, and the fewest runs that still make a good shuffle


class Partition:
    """`Rows` or `Blocks` laid over one matrix, ready to draw from in constant time."""

    def __init__(self, sketch: Blocks, system: System) -> None:
        self.size, self.order, self.starts = (
            min(sketch.size * system.height, system.m),
            sketch.order,
            system.starts,
        )
        self.single = sketch.size == 1 and self.starts is None
        unit = "rows" if self.single else "blocks"
        norms2 = system.norms2
        if self.starts is not None:
            norms2 = np.add.reduceat(norms2, self.starts[:-1])
        elif self.size > 1:
            norms2 = np.add.reduceat(norms2, np.arange(0, system.m, self.size))
        self.count = len(norms2)

        if self.order is not None:
            outside = self.order[(self.order < 0) | (self.order >= self.count)]
            if outside.size:
                raise ValueError(
                    f"order holds index {outside[0]}, out of range for A's {self.count} {unit}"
                )
            weights = np.bincount(self.order, minlength=self.count).astype(float)
        elif isinstance(sketch.probabilities, str):
            weights = norms2 if sketch.probabilities == "norm" else np.sign(norms2)
        elif len(sketch.probabilities) == self.count:
            weights = sketch.probabilities * np.sign(norms2)
            if norms2.any() and not weights.any():
                raise ValueError(f"probabilities are zero on all {unit} of A that are not empty")
        else:
            raise ValueError(
                f"probabilities has {len(sketch.probabilities)} entries "
                f"but A has {self.count} {unit}"
            )
        total = weights.sum()
        self.p: Array = weights / total if total else np.full(self.count, 1 / self.count)

    @functools.cached_property
    def _table(self) -> Array:
        return alias.table(self.p)

    def shuffled(self, rng: np.random.Generator) -> Indices:
        """Return the blocks of one sweep: the given order, or all that are not empty, shuffled.

        Many single rows are shuffled in short runs, which the processor can read as a stream.
        """
        if self.order is not None:
            return self.order
        order = self._runs.take(rng.permutation(len(self._runs)), axis=0).reshape(-1)
        return order[order >= 0]

    @functools.cached_property
    def _runs(self) -> Indices:
        """The blocks that are not empty, a run to a row. The last run is padded with −1."""
        blocks = np.flatnonzero(self.p)
        length = max(min(RUN_ROWS, self.count // FEWEST_RUNS), 1) if self.single else 1
        return np.append(blocks, np.full(-len(blocks) % length, -1)).reshape(-1, length)

    def rows(self, block: int) -> slice:
        """Return the rows of a block."""
        if self.starts is not None:
            return slice(self.starts[block], self.starts[block + 1])
        return slice(block * self.size, (block + 1) * self.size)

    def pick(self, k: int, count: int, rng: np.random.Generator) -> Indices:
        """Return the blocks of steps k, …, k + count − 1.

        Each uses one random number, so the sequence does not depend on how it is cut up.
        """
        if self.order is not None:
            return self.order[np.arange(k, k + count) % len(self.order)]
        picks: Indices = alias.look_up(self._table, rng.random(count))
        return picks
