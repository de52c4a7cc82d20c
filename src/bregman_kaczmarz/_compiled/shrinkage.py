"""∇φ*(z) = clip(shrink(z, λ), lower, upper), and the exact line search along it."""

from __future__ import annotations

import math
from typing import Any

from numba import uintp

from .._numbers import EPS, Array
from .jit import by_type, inline, kernel, where
from .records import Line, Phi, Span
from .typed import add_product, at, entry, inner, is_complex, modulus

MOST_PASSES = 200  # of one line search; bisection alone would be down to rounding by then
ROUNDINGS = 4  # that each entry of a moved point has been through


@inline
def clip(value: float, low: float, high: float) -> float:
    """Clip in the form that compiles to one vector minimum and one maximum."""
    value = where(value > low, value, low)
    return where(value < high, value, high)


@by_type
def _shrink(z: Any, lam: Any) -> Any:
    if not is_complex(z):
        return lambda z, lam: z - clip(z, -lam, lam)

    def shrink_modulus(z: complex, lam: float) -> complex:
        size = modulus(z)
        factor = (size - lam) / size if size > lam else 0.0
        return complex(factor * z.real, factor * z.imag)

    return shrink_modulus


@inline
def _into(box: Any, x: float, j: int) -> float:
    if box is None:
        return x
    return clip(x, entry(box[0], j), entry(box[1], j))


@inline
def primal(z: float, j: int, phi: Phi) -> float:
    """Return entry j of x from entry j of z."""
    return _into(phi.box, _shrink(z, entry(phi.lam, j)), j)


@inline
def moves(z: float, j: int, phi: Phi) -> bool:
    """Tell whether entry j of x follows z here: neither in the dead zone nor clipped."""
    lam = entry(phi.lam, j)
    return (abs(z) >= lam) & (primal(z, j, phi) == _shrink(z, lam))


@by_type
def follow(z: Any, v: Any, j: Any, phi: Any) -> Any:
    """Return how entry j of x changes as z moves along v."""
    if not is_complex(z):
        return lambda z, v, j, phi: where(moves(z, j, phi), v, 0.0)

    def turn_or_grow(z: complex, v: complex, j: int, phi: Phi) -> complex:
        size, lam = modulus(z), entry(phi.lam, j)
        if size <= lam:
            return v if lam == 0 else 0j
        # The modulus follows in full, and a turn is scaled down as x is.
        return v * (1 - lam / size) + z * (lam * inner(z, v) / size**3)

    return turn_or_grow


@by_type
def _distance_to_kink(z: Any, v: Any, j: Any, phi: Any) -> Any:
    """Return the t at which z + t·v starts to move an entry that rests now."""

    def on_the_line(z: float, v: float, j: int, phi: Phi) -> float:
        x = primal(z, j, phi)
        if v == 0 or x == _into(phi.box, math.copysign(math.inf, v), j):
            return math.inf
        edge = x + math.copysign(entry(phi.lam, j), v if x == 0 else x)
        return (edge - z) / v

    def in_the_plane(z: complex, v: complex, j: int, phi: Phi) -> float:
        vv, zv, room = inner(v, v), inner(z, v), entry(phi.lam, j) ** 2 - inner(z, z)
        return (math.sqrt(zv * zv + vv * max(room, 0.0)) - zv) / vv if vv > 0 else math.inf

    return in_the_plane if is_complex(z) else on_the_line


@inline
def line_search(line: Line, noise: float, span: Span, phi: Phi, t: float) -> tuple[float, float]:
    """Return the best t on the line, and the derivative at 0. `noise` is the uncertainty of c.

    The derivative h is piecewise linear and increasing. Newton's method finds its root as
    soon as it reaches the right piece, which takes about two passes and no sorting. For
    complex z the pieces are curved, and it takes a few more.

    The search starts at t. Unless that is 0, it must be on the root's side of 0, and of the
    derivative at 0 only the sign is right.
    """
    z, shift, a, v, c, mu = line
    low, high, h_start = (0.0 if t > 0 else -math.inf), (0.0 if t < 0 else math.inf), -t
    for _ in range(MOST_PASSES):
        h, slope, size = 0.0, 0.0, 0.0
        for p in range(span.length):
            j = at(span.support, 0, p)
            zj = z[j] + shift * a[j] + t * v[j]
            x = primal(zj, j, phi)
            h = add_product(h, v[j], x)
            size = add_product(size, modulus(v[j]), modulus(x))
            slope = add_product(slope, follow(zj, v[j], j, phi), v[j])
        h += mu * t - c
        if t == 0:
            h_start = h
        else:  # a moved entry is known only as well as z, which exceeds x by λ
            size = ROUNDINGS * (size + abs(mu * t) + phi.typical_lam * math.sqrt(slope))
        if not abs(h) > noise + EPS * size:
            return t, h_start
        low, high = (t, high) if h < 0 else (low, t)

        if slope + mu > 0:
            guess = t - h / (slope + mu)
        else:  # nothing moves, so go to the next kink and take Newton's step from there
            sign, nearest, behind = -math.copysign(1.0, h), math.inf, abs(t)
            for p in range(span.length):
                j = at(span.support, 0, p)
                zj = z[j] + shift * a[j] + t * v[j]
                distance = _distance_to_kink(zj, sign * v[j], j, phi)
                behind = min(behind, _distance_to_kink(zj, -sign * v[j], j, phi))
                if distance < nearest:
                    nearest, slope = distance, inner(v[j], v[j])
            if nearest == math.inf:  # the bounds admit no root: stop where x stops changing
                return t - sign * behind, h_start
            guess = t + sign * nearest - h / slope
        if guess == t:
            return t, h_start
        t = guess if low < guess < high else (low + high) / 2
        if not low < t < high:  # down to rounding
            break
    return (low if h_start < 0 else high), h_start


@kernel
def fill_primal(z: Array, phi: Phi, x: Array) -> None:
    """Set x to ∇φ*(z)."""
    for j in range(len(z)):
        x[j] = primal(z[j], j, phi)


@kernel
def search_along(line: Line, noise: float, phi: Phi) -> float:
    """Return the best t on the line."""
    return line_search(line, noise, Span(None, len(line.z)), phi, 0.0)[0]


@kernel
def expand(
    z: Array,
    aside: float,
    D: Array,
    start: int,
    phi: Phi,
    bent: Array,
    products: Array,
    hessian: Array,
) -> float:
    """For directions D, one a row: add Dx to `products`, and D·∇²φ*·Dᵀ to the lower `hessian`.

    z and φ belong to the columns of D from `start` on. Returns ‖x‖². It goes through z in pieces
    of the length of `bent`, which stay in the cache. The Hessian is that at z − `aside`.
    """
    xx = 0.0
    for first in range(0, len(z), len(bent)):
        piece, column = z[first : first + len(bent)], start + first
        count = len(piece)
        for p in range(count):
            bent[p] = x = primal(piece[p], first + p, phi)
            xx = add_product(xx, x, x)
        for i in range(len(D)):
            products[i] += _dot(bent, D, i, column, count)
        for i in range(len(D)):
            for p in range(count):
                bent[p] = follow(piece[p] - aside, D[i, uintp(column + p)], first + p, phi)
            for k in range(i + 1):
                hessian[i, k] += _dot(bent, D, k, column, count)
    return xx


@inline
def _dot(u: Array, D: Array, i: int, column: int, count: int) -> float:
    """Multiply u with a piece of row i. A slice would take longer to compile."""
    total = 0.0
    for p in range(count):
        total = add_product(total, u[p], D[i, uintp(column + p)])
    return total
