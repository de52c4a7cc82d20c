"""∇φ*(z) = clip(shrink(z, λ), lower, upper), and the exact line search along it."""

from __future__ import annotations

import math

from .._basics.types import EPS, Array, Indices
from .jit import add_product, at, inline, kernel


@inline
def clip(value: float, low: float, high: float) -> float:
    """Clip in the form that compiles to one vector minimum and one maximum."""
    value = value if value > low else low
    return value if value < high else high


@inline
def primal(z: float, j: int, lam: float, box: Array | None) -> float:
    """Return entry j of x from entry j of z."""
    x = z - clip(z, -lam, lam)
    if box is None:
        return x
    return clip(x, box[0, j], box[1, j])


@inline
def moves(z: float, j: int, lam: float, box: Array | None) -> bool:
    """Tell whether entry j of x follows z here: neither in the dead zone nor clipped."""
    if box is None:
        return abs(z) >= lam
    return (abs(z) >= lam) & (primal(z, j, lam, box) == z - clip(z, -lam, lam))


@inline
def _distance_to_kink(z: float, v: float, j: int, lam: float, box: Array | None) -> float:
    """Return the t at which z + t·v starts to move an entry that rests now."""
    x = primal(z, j, lam, box)
    if box is not None:  # noqa: SIM102 (Numba drops only a bare test against None)
        if x == box[int(v > 0), j]:
            return math.inf
    edge = x + math.copysign(lam, v if x == 0 else x)
    return (edge - z) / v if v != 0 else math.inf


@inline
def line_search(
    z: Array, shift: float, a: Array, v: Array, c: float, mu: float, noise: float,
    support: Indices | None, count: int, lam: float, box: Array | None,
) -> tuple[float, float]:  # fmt: skip
    """Minimise φ*(z + shift·a + t·v) − t·c + μt²/2; return t and the derivative at 0.

    The derivative h is piecewise linear and increasing. Newton's method finds its root as
    soon as it reaches the right piece, which takes about two passes and no sorting.
    """
    t, low, high = 0.0, -math.inf, math.inf
    h_start = 0.0
    for attempt in range(200):
        h, slope, size = 0.0, 0.0, 0.0
        for p in range(count):
            j = at(support, 0, p)
            zj = z[j] + shift * a[j] + t * v[j]
            x = primal(zj, j, lam, box)
            h = add_product(h, v[j], x)
            size = add_product(size, abs(v[j]), abs(x))
            slope = add_product(slope, v[j] if moves(zj, j, lam, box) else 0.0, v[j])
        h += mu * t - c
        if attempt == 0:
            h_start = h
        else:  # a moved entry is known only as well as z, which exceeds x by λ
            size = 4 * (size + abs(mu * t) + lam * math.sqrt(slope))
        if not abs(h) > noise + EPS * size:
            return t, h_start
        low, high = (t, high) if h < 0 else (low, t)

        if slope + mu > 0:
            guess = t - h / (slope + mu)
        else:  # nothing moves, so go to the next kink and take Newton's step from there
            sign, nearest = -math.copysign(1.0, h), math.inf
            for p in range(count):
                j = at(support, 0, p)
                zj = z[j] + shift * a[j] + t * v[j]
                distance = _distance_to_kink(zj, sign * v[j], j, lam, box)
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
def search_along(z: Array, v: Array, c: float, mu: float, lam: float, box: Array | None) -> float:
    """Minimise φ*(z + t·v) − t·c + μt²/2 over t."""
    return line_search(z, 0.0, v, v, c, mu, 0.0, None, len(z), lam, box)[0]
