"""The exact line search for any φ, from ∇φ* alone."""

from __future__ import annotations

import numpy as np

from ._numbers import EPS, Array
from .potentials import Potential

GROWTH, MOST_GROWTHS = 4, 100  # of the bracket: 1e60 in all, beyond which there is no root
MOST_ITERATIONS = 200  # of Brent's method; bisection alone would be down to rounding by then


def line_search(phi: Potential, z: Array, v: Array, c: float, noise: float = 0.0) -> float:
    """Return the t nearest to 0 that minimises φ*(z + t·v) − t·c.

    The derivative ⟨v, ∇φ*(z + t·v)⟩ − c increases with t. It counts as zero within
    rounding and `noise`, the uncertainty of c. Where bounds keep it from reaching zero,
    the search ends at the first t beyond which nothing changes.
    """
    from scipy.optimize import brentq  # slow to import, and compiled solves never need it

    x = phi.grad_conjugate(z)
    start = v @ x - c
    noise += EPS * (np.abs(v) @ np.abs(x))
    if not abs(start) > noise or v @ v == 0:
        return 0
    sign = 1 if start < 0 else -1

    def slope(t: float) -> float:
        return float(sign * (v @ phi.grad_conjugate(z + sign * t * v) - c) + noise)

    # ∇φ* is 1/σ-Lipschitz, so the root is no nearer than this.
    low, high = 0.0, float(phi.sigma * abs(start) / (v @ v))
    for _ in range(MOST_GROWTHS):
        if slope(high) >= 0:
            break
        low, high = high, GROWTH * high
    else:
        limit = slope(low)
        if not np.isfinite(limit) or limit <= slope(0):
            return 0
        return line_search(phi, z, v, c + sign * (limit - noise), noise + EPS * abs(c))
    t = brentq(slope, low, high, xtol=EPS * high, rtol=4 * EPS, maxiter=MOST_ITERATIONS, disp=False)
    return type(c)(sign * t)  # a fraction stays a fraction
