"""∇φ*(z) = clip(shrink(z, λ), lower, upper), and the exact line search along it."""

from __future__ import annotations

import math
from typing import Any

from .._basics.types import EPS, Array
from .jit import add_product, at, entry, inline, kernel
from .records import Line, Phi, Span

MOST_PASSES = 200  # of one line search; bisection alone would be down to rounding by then


@inline
def clip(value: float, low: float, high: float) -> float:
    """Clip in the form that compiles to one vector minimum and one maximum."""
    value = value if value > low else low
    return value if value < high else high


@inline
def _shrink(z: float, lam: float) -> float:
    return z - clip(z, -lam, lam)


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


@inline
def _distance_to_kink(z: float, v: float, j: int, phi: Phi) -> float:
    """Return the t at which z + t·v starts to move an entry that rests now."""
    x = primal(z, j, phi)
    if v == 0 or x == _into(phi.box, math.copysign(math.inf, v), j):
        return math.inf
    edge = x + math.copysign(entry(phi.lam, j), v if x == 0 else x)
    return (edge - z) / v


@inline
def line_search(line: Line, noise: float, span: Span, phi: Phi) -> tuple[float, float]:
    """Return the best t on the line, and the derivative at 0. `noise` is the uncertainty of c.

    The derivative h is piecewise linear and increasing. Newton's method finds its root as
    soon as it reaches the right piece, which takes about two passes and no sorting.
    """
    z, shift, a, v, c, mu = line
    t, low, high = 0.0, -math.inf, math.inf
    h_start = 0.0
    for attempt in range(MOST_PASSES):
        h, slope, size = 0.0, 0.0, 0.0
        for p in range(span.length):
            j = at(span.support, 0, p)
            zj = z[j] + shift * a[j] + t * v[j]
            x = primal(zj, j, phi)
            h = add_product(h, v[j], x)
            size = add_product(size, abs(v[j]), abs(x))
            slope = add_product(slope, v[j] if moves(zj, j, phi) else 0.0, v[j])
        h += mu * t - c
        if attempt == 0:
            h_start = h
        else:  # a moved entry is known only as well as z, which exceeds x by λ
            size = 4 * (size + abs(mu * t) + phi.typical_lam * math.sqrt(slope))
        if not abs(h) > noise + EPS * size:
            return t, h_start
        low, high = (t, high) if h < 0 else (low, t)

        if slope + mu > 0:
            guess = t - h / (slope + mu)
        else:  # nothing moves, so go to the next kink and take Newton's step from there
            sign, nearest = -math.copysign(1.0, h), math.inf
            for p in range(span.length):
                j = at(span.support, 0, p)
                distance = _distance_to_kink(z[j] + shift * a[j] + t * v[j], sign * v[j], j, phi)
                if distance < nearest:
                    nearest, slope = distance, v[j] * v[j]
            guess = t + sign * nearest - h / slope
        if guess == t:
            return t, h_start
        t = guess if low < guess < high else (low + high) / 2
        if not low < t < high:  # down to rounding, or the bounds admit no root
            break
    return (low if h_start < 0 else high), h_start


@kernel
def search_along(line: Line, noise: float, phi: Phi) -> float:
    """Return the best t on the line."""
    return line_search(line, noise, Span(None, len(line.z)), phi)[0]


@kernel
def evaluate(z: Array, phi: Phi, x: Array, moving: Array) -> None:
    """Fill x with ∇φ*(z), and `moving` with 1 where x follows z and 0 elsewhere."""
    for j in range(len(z)):
        x[j], moving[j] = primal(z[j], j, phi), moves(z[j], j, phi)
