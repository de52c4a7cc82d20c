"""The named records that kernels take. Numba compiles anew for each type of a field."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._numbers import Array, Indices
from .jit import kernel

BK, EXACT, EM, REM, HEAVY_BALL = range(5)  # in the order of `METHODS`
LINE = 8  # numbers in a cache line
LANES = 8  # right-hand sides that a kernel can sweep as one


class Damping(NamedTuple):
    """Each row i under `rows` has one more entry, `value`, in column ``first + i``."""

    value: float
    first: int
    rows: int


class Equations(NamedTuple):
    """Ax = b, with A as in CSR. If A is dense, `indices` is None. `damping` may be None.

    From row `own_from` on, a sweep solves for the last entry of the row, which no other row has.
    """

    data: Array
    indices: Any
    indptr: Indices
    b: Array
    damping: Any
    own_from: int


class Halves(NamedTuple):
    """A vector whose entries are `head` before `split`, and `tail` from there on."""

    split: int
    head: float
    tail: float


class Times(NamedTuple):
    """A number or a vector, times a factor."""

    factor: Any
    value: Any


class Phi(NamedTuple):
    """A built-in φ. λ is a number, a vector or `Halves`; `box` is None, or two of one kind."""

    lam: Any
    typical_lam: float
    box: Any
    paired: bool  # for the callers, whose real vectors hold complex numbers


class Rule(NamedTuple):
    """A `Method`, as numbers."""

    method: int
    has_momentum: bool
    fixed: bool
    beta: float
    published: bool
    tol: float
    restart: int


class Iterate(NamedTuple):
    """What steps update in place: x*, the momentum, and the fields of its `Memory`."""

    z: Array
    d: Array
    memory: Array


class Memory(NamedTuple):
    """What is known about the momentum: s, its rounding error, ⟨x, d⟩ and ‖d‖²."""

    s: float
    s_error: float
    xd: float
    dd: float


class Plane(NamedTuple):
    """The hyperplane ⟨a, x⟩ = c, with r = ⟨a, x⟩ − c, ‖a‖², ⟨a, d⟩ and ‖u‖²."""

    a: Array
    c: float
    r: float
    aa: float
    ad: float
    uu: float
    ub: float  # Σ|uᵢbᵢ|, which sets the rounding error of c


class Span(NamedTuple):
    """The entries that a pass visits: the first `length` of `support`, or of all if it is None."""

    support: Any
    length: int


class Scratch(NamedTuple):
    """Room for steps on blocks and sparse rows.

    The normal of a hyperplane is spread out in `a`, which is zero between steps. `support`
    lists the columns met since the last restart, or is None; `member` marks them.
    """

    a: Array
    support: Any
    member: Array


class Line(NamedTuple):
    """The points z + shift·a + t·v, on which φ*(·) − t·c + μt²/2 is to be minimised."""

    z: Array
    shift: float
    a: Array
    v: Array
    c: float
    mu: float


@kernel
def _address(array: Array) -> int:
    return array.ctypes.data  # which Python is slow to look up


def aligned_room(shape: tuple[int, ...]) -> Array:
    """Return room at the start of a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    room = np.empty(size + LINE)
    first = -_address(room) // room.itemsize % LINE
    return room[first : first + size].reshape(shape)


def aligned(array: Array) -> Array:
    """Copy to such room."""
    copy = aligned_room(array.shape)
    copy[:] = array
    return copy
