"""Minimal error momentum, once a sweep: the paper's principle over a few directions.

The invariant s = ⟨d, x̂⟩ is linear, so it holds for the total d of a sweep, and for any sum
of such totals. With directions D (one a row) and S = Dx̂, the Bregman distance from
x* + Dᵀc to x̂ is, up to a constant,

    h(c) = φ*(x* + Dᵀc) − ⟨c, S⟩,    with    ∇h = Dx − S.

Starting where the plain sweep ended, one Newton step on c and an exact line search lower it.
For Euclidean φ this is the Gearhart-Koshy acceleration, as generalised by Rieger.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._compiled.records import Phi
from .._compiled.shrinkage import expand
from .._numbers import DEPENDENT, Array, norm
from .._system.phi import search
from ..line_search import line_search
from ..potentials import Potential

PROBE = 1e-6  # of ‖x*‖: a finite difference, far above rounding and below most kinks
PIECE = 512  # entries of each direction that the kernel holds in the cache at a time
TRUST = 4  # a gap counts only at this many times its rounding error


class Directions(NamedTuple):
    """D of shape (count, n); S = Dx̂; the norm of each row of D, and its rounding error."""

    D: Array
    S: Array
    lengths: Array
    errors: Array


def extrapolate(
    phi: Potential, compiled: Phi | None, x_dual: Array, directions: Directions
) -> tuple[Array, Array]:
    """Return coefficients c that lower h, and the step Dᵀc."""
    D, S, lengths, errors = directions
    size, products, hessian = _expand(phi, compiled, x_dual, D)
    lengths = np.where(lengths > 0, lengths, 1)
    error = errors * max(size, (np.abs(S) / lengths).max())  # times ‖x̂‖, as far as it is known
    c = _newton_step(hessian, S - products, error, lengths, phi.sigma)
    v, s, noise = np.einsum("i,ij", c, D), float(c @ S), TRUST * norm(c * error)
    if compiled is None:
        t = line_search(phi, x_dual, v, s, noise)
    else:
        t = search(x_dual, v, s, 0.0, noise, compiled)
    v *= t
    return t * c, v


def _newton_step(hessian: Array, gaps: Array, error: Array, lengths: Array, sigma: float) -> Array:
    """Solve hessian·c = gaps, leaving out each combination whose gap is rounding noise."""
    from scipy.linalg import lapack  # on so small a matrix, NumPy's checks would dominate

    unit = hessian / np.outer(lengths, lengths)
    if not np.isfinite(unit).all():  # the run has diverged
        return np.zeros(len(gaps))
    curvatures, V, _ = lapack.dsyev(unit, lower=True)
    along = (gaps / lengths) @ V
    along[along**2 <= (TRUST * error / lengths) ** 2 @ V**2] = 0
    # Where no entry moves there is no curvature, and the line search sets the length.
    return V @ (along / np.maximum(curvatures, DEPENDENT / sigma)) / lengths


def _expand(
    phi: Potential, compiled: Phi | None, x_dual: Array, D: Array
) -> tuple[float, Array, Array]:
    """Return ‖x‖, Dx, and the Hessian D·∇²φ*·Dᵀ of h, of which the lower triangle counts."""
    if compiled is not None:
        kind = complex if compiled.paired else float
        products, hessian, room = (
            np.zeros(len(D)),
            np.zeros((len(D), len(D))),
            np.empty(PIECE, kind),
        )
        xx = expand(x_dual.view(kind), D.view(kind), compiled, room, products, hessian)
        return xx**0.5, products, hessian
    x, size = phi.grad_conjugate(x_dual), PROBE * norm(x_dual)
    steps = [size / norm(d) if d.any() and size else 1.0 for d in D]
    changes = [(phi.grad_conjugate(x_dual + h * d) - x) / h for h, d in zip(steps, D, strict=True)]
    return norm(x), D @ x, D @ np.transpose(changes)
