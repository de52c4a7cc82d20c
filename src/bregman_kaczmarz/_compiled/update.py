"""One update of `methods`, compiled, with the same symbols: choose t and β, then move."""

from __future__ import annotations

import math
from typing import TypeAlias

from .._basics.types import DEPENDENT, EPS, NOISE, Array, Indices
from .jit import add_product, at, inline
from .potential import line_search, primal

BK, EXACT, EM, REM, HEAVY_BALL = range(5)

# method, fixed step size, constant β, published form, tol, restart
Rule: TypeAlias = tuple[int, bool, float, bool, float, int]
# s, its rounding error, ⟨x, d⟩, ‖d‖²
Memory: TypeAlias = tuple[float, float, float, float]


@inline
def choose(
    rule: Rule, t: float, a: Array, c: float, r: float, aa: float, ad: float, uu: float,
    z: Array, d: Array, memory: Memory, support: Indices | None, count: int,
    lam: float, box: Array | None,
) -> tuple[float, float, float]:  # fmt: skip
    """Return the method's t and β, given the t of Algorithm 1; and r, which EXACT finds here."""
    method, _, beta, published, tol, _ = rule
    s, s_error, xd, dd = memory
    if method == EXACT:
        t, r = line_search(z, 0.0, a, a, c, 0.0, 0.0, support, count, lam, box)
        return -t, 0.0, r
    if method == EM and dd > tol * tol:
        beta, _ = line_search(z, -t, a, d, s, 0.0, s_error, support, count, lam, box)
    if method == REM:
        gap, det = s - xd, aa * dd - ad * ad
        if published:
            usable = det > tol * tol * uu
        else:
            usable = det > DEPENDENT * aa * dd and abs(r * ad + aa * gap) > aa * s_error
        if usable:
            t, beta = (r * dd + ad * gap) / det, (r * ad + aa * gap) / det
    return t, beta, r


@inline
def move(
    t: float, a: Array, c: float, beta: float, published: bool, z: Array, d: Array,
    memory: Memory, support: Indices | None, count: int, lam: float, box: Array | None,
    ahead: Array | None, weight: float,
) -> tuple[Memory, float, float]:  # fmt: skip
    """D ← β·d − t·a and z ← z + weight·d, with every sum that the next step needs.

    Returns the new memory, and ⟨ahead, x⟩ and ⟨ahead, d⟩ for a dense next row.
    """
    s, s_error, _, dd = memory
    tiny = 1e-40 * math.sqrt(dd)
    xx = xd = dd = ax = ad = 0.0
    for p in range(count):
        j = at(support, 0, p)
        dj = beta * d[j] - t * a[j]
        if ahead is None:  # entries that no row renews would decay into slow subnormals
            dj = dj if abs(dj) >= tiny else 0.0
        zj = z[j] + weight * dj
        if published:
            zj = z[j] - t * a[j] + beta * d[j]
            dj = zj - z[j]
        z[j], d[j] = zj, dj
        x = primal(zj, j, lam, box)
        xx, xd, dd = add_product(xx, x, x), add_product(xd, x, dj), add_product(dd, dj, dj)
        if ahead is not None:
            ax, ad = add_product(ax, ahead[j], x), add_product(ad, ahead[j], dj)
    if not published:
        doubt = EPS if dd > NOISE**2 * xx else 1.0
        s_error = abs(beta) * s_error + weight * doubt * (abs(t * c) + math.sqrt(xx * dd))
    return (beta * s - t * c, s_error, xd, dd), ax, ad


@inline
def dot_x(
    row: Array, indices: Indices | None, start: int, z: Array, lam: float, box: Array | None
) -> float:
    """Return ⟨row, x⟩."""
    total = 0.0
    for p in range(len(row)):
        j = at(indices, start, p)
        total = add_product(total, row[p], primal(z[j], j, lam, box))
    return total


@inline
def dot(row: Array, indices: Indices | None, start: int, v: Array) -> float:
    """Return ⟨row, v⟩."""
    total = 0.0
    for p in range(len(row)):
        total = add_product(total, row[p], v[at(indices, start, p)])
    return total


@inline
def add_row(weight: float, row: Array, indices: Indices | None, start: int, v: Array) -> None:
    """V ← v + weight·row."""
    for p in range(len(row)):
        v[at(indices, start, p)] += weight * row[p]
