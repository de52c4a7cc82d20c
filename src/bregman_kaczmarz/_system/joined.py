"""Rows, or the blocks of a `Stack`, joined into a few larger blocks."""

from __future__ import annotations

import itertools

import numpy as np

from .._numbers import Array, Indices, Matrix
from .block import Block
from .system import System


def join(system: System, count: int) -> tuple[Indices, list[Block]]:
    """Return at most `count` blocks of like height: the first row of each and then m, and them."""
    given = system.starts
    allowed = np.arange(0, system.m + 1, system.height) if given is None else given
    starts = np.unique(allowed[np.searchsorted(allowed, np.linspace(0, system.m, count + 1))])
    cuts = starts if given is None else given
    spans = itertools.pairwise(np.searchsorted(cuts, starts))
    return starts, [_stacked(system, cuts[first : last + 1]) for first, last in spans]


def _stacked(system: System, cuts: Indices) -> Block:
    """Return the pieces between these rows as one block."""
    pieces = [_piece(system, *span) for span in itertools.pairwise(cuts)]
    parts = [slice(*span) for span in itertools.pairwise(cuts - cuts[0])]

    def forward(x: Array) -> Array:
        return np.concatenate([piece @ x for piece, _ in pieces])

    def backward(w: Array) -> Array:
        total = np.zeros(system.n)
        for (_, transposed), part in zip(pieces, parts, strict=True):
            total += transposed @ w[part]
        return total

    return Block((cuts[-1] - cuts[0], system.n), forward, backward)


def _piece(system: System, start: int, stop: int) -> tuple[Matrix, Matrix]:
    """Return some rows, and their transpose. Cutting them out can cost more than a product."""

    def cut() -> tuple[Matrix, Matrix]:
        rows = system.sketched(slice(start, stop))[0]
        return rows, rows.T

    # A block of an operator remembers its last product, so threads must not share it.
    return system.shared.once(("rows", start, stop), cut) if system.stored else cut()
