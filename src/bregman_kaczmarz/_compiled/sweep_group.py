"""The steps of `sweep` on single real rows, for eight right-hand sides at once.

A row is read once for them all, and each of its entries is one operation on `lanes`. Memory sets
the pace, so the steps write only their total, and z is read as its first value plus that.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from numba import types, uintp

from .._numbers import DEPENDENT, EPS, Array, Indices
from .jit import by_type, inline, kernel, prefetch, where
from .lanes import Lanes, lane, load, spread, store, with_lane
from .records import LANES, LINE, Damping, Equations, Line, Phi, Span, Times, aligned_room
from .shrinkage import ROUNDINGS, clip, follow, line_search, primal
from .steps import prefetch_rows
from .sweep import own_step
from .typed import at, select


class Columns(NamedTuple):
    """What differs between the right-hand sides: eight vectors each, or a column each."""

    z: tuple[Array, ...]
    d: tuple[Array, ...]
    b: tuple[Array, ...]
    damp: Array  # of shape (1, 8)
    q: Array  # the factor on λ, of that shape
    tally: Array  # of shape (3, 8)


class Room(NamedTuple):
    """Arrays of eight columns, and `one` for a single column of `row_z`."""

    both: Array  # the first z, interleaved with the total of the steps
    b: Array
    row_z: Array  # z on the columns of one row
    one: Array


def room(m: int, n: int) -> Room:
    """Return the room for a system of this shape."""
    both, b, row_z = (aligned_room((rows, LANES)) for rows in (2 * n, m, n))
    return Room(both, b, row_z, aligned_room((n,)))


@kernel
def over_rows(
    system: Equations, damping: Damping | None, norms2: Array, whole_phi: Phi, columns: Columns,
    room: Room, picks: Indices, reach: float | None,
) -> None:  # fmt: skip
    """Take a step on each row in `picks`. `norms2` leaves out the damp, and b is the columns'.

    With a `reach`, each q must be 1.
    """
    data, indices, indptr, both = system.data, system.indices, system.indptr, room.both
    _load_columns(columns, room)
    damp, tally, shares = spread(0.0), columns.tally, load(columns.q, 0)
    lam = Times(shares, whole_phi.lam)
    phi = Phi(lam, whole_phi.typical_lam, whole_phi.box, whole_phi.paired)
    s, effort, seen = load(tally, 0), load(tally, 1), load(tally, 2)
    for q in range(len(picks)):
        prefetch_rows(system, indices, 1, picks, q)
        i, following = picks[q], indptr[picks[min(q + 1, len(picks) - 1)]]
        start, b = indptr[i], load(room.b, i)
        a, c = data[start : indptr[i + 1]], b
        if damping is not None:
            own = damping.first + min(i, damping.rows - 1)
            damp = load(columns.damp, 0) * (1.0 if i < damping.rows else 0.0)
            c = b - damp * _z(both, own)
        product = other = spread(0.0)
        slope, aa = damp * damp, norms2[i] + damp * damp
        for p in range(len(a)):
            j = at(indices, start, p)
            zj = _z(both, j)
            # Two sums take turns, so that neither waits for its last addition.
            product, other = other + a[p] * primal(zj, j, phi), product
            if reach is not None:
                store(room.row_z, p, zj)
                slope += a[p] * follow(zj, spread(a[p]), j, phi)
        r = product + other - c
        if i >= system.own_from:
            j = at(indices, start, len(a) - 1)
            zj, last = _z(both, j), a[len(a) - 1]
            t, _ = own_step(r - last * primal(zj, j, phi), last, zj, j, norms2[i], phi)
        elif reach is None:
            t = r * where(aa > 0.0, 1.0 / aa, 0.0)
        else:
            t = where(slope > DEPENDENT * aa, r / slope, 0.0)
            t = _exact(
                a, _on_row(whole_phi, indices, start, len(a)), room, c, damp * damp, slope, t
            )
            most = reach * abs(r) / aa
            t = where(most > 0.0, clip(t, 0.0 - most, most), 0.0)
        for p in range(0, len(a), LINE):
            prefetch(data, following + p)
            prefetch(indices, following + p)
        for p in range(len(a)):
            _subtract(both, at(indices, start, p), t * a[p])
        if damping is not None:
            _subtract(both, own, t * damp)
        s, effort, seen = s - t * b, effort + t * aa * t, seen + r * r
    store(tally, 0, s)
    store(tally, 1, effort)
    store(tally, 2, seen)
    _store_columns(columns, room)


@kernel
def times(system: Equations, vectors: tuple[Array, ...], X: Array, out: Array) -> None:
    """Set `out` to A times eight vectors. X is room for them as columns."""
    for j in range(len(X)):
        store(X, j, _across(vectors, j))
    for i in range(len(out)):
        start, product = system.indptr[i], spread(0.0)
        a = system.data[start : system.indptr[i + 1]]
        for p in range(len(a)):
            product += a[p] * load(X, at(system.indices, start, p))
        store(out, i, product)


@inline
def _z(both: Array, j: int) -> Lanes:
    return load(both, 2 * j) + load(both, 2 * j + 1)


@inline
def _subtract(both: Array, j: int, change: Lanes) -> None:
    store(both, 2 * j + 1, load(both, 2 * j + 1) - change)


@by_type
def _on_row(phi: Any, indices: Any, start: Any, count: Any) -> Any:
    """Return φ on the columns of a row."""

    def on_some(phi: Phi, indices: Indices, start: int, count: int) -> Phi:
        columns = indices[start : start + count]
        return Phi(select(phi.lam, columns), phi.typical_lam, select(phi.box, columns), phi.paired)

    if indices == types.none:
        return lambda phi, indices, start, count: phi
    return on_some


@inline
def _exact(a: Array, phi: Phi, room: Room, c: Lanes, mu: Lanes, slope: Lanes, t: Lanes) -> Lanes:
    """Check Newton's t in all lanes at once, and search in those where it has crossed a kink."""
    h = size = spread(0.0)
    for p in range(len(a)):
        term = a[p] * primal(load(room.row_z, p) - t * a[p], p, phi)
        h, size = h + term, size + abs(term)
    size = size + abs(mu * t) + phi.typical_lam * math.sqrt(slope)
    excess = abs(h - mu * t - c) - ROUNDINGS * EPS * size
    for k in range(LANES):
        if lane(excess, k) > 0:
            for p in range(len(a)):
                room.one[p] = room.row_z[p, k]
            line = Line(room.one, 0.0, a, a, lane(c, k), lane(mu, k))
            found, _ = line_search(line, 0.0, Span(None, len(a)), phi, -lane(t, k))
            t = with_lane(t, k, -found)
    return t


@inline
def _across(vectors: tuple[Array, ...], j: int) -> Lanes:
    """Return entry j of each vector."""
    lanes = spread(0.0)
    for k in range(LANES):
        lanes = with_lane(lanes, k, vectors[k][uintp(j)])
    return lanes


@inline
def _load_columns(columns: Columns, room: Room) -> None:
    for j in range(len(columns.z[0])):
        store(room.both, 2 * j, _across(columns.z, j))
        store(room.both, 2 * j + 1, spread(0.0))
    for i in range(len(columns.b[0])):
        store(room.b, i, _across(columns.b, i))


@inline
def _store_columns(columns: Columns, room: Room) -> None:
    for j in range(len(columns.z[0])):
        z, d = _z(room.both, j), _across(columns.d, j) + load(room.both, 2 * j + 1)
        for k in range(LANES):
            columns.z[k][j], columns.d[k][j] = lane(z, k), lane(d, k)
