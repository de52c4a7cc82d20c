"""Momentum over sweeps in plain NumPy. It is our own method, on the paper's principle.

A sweep takes a step on each row or block in turn: that of Algorithm 1, or the exact one, which
goes in the same direction as far as lowers the Bregman distance. The invariant s = ⟨d, x̂⟩
is linear, so it holds for the total d of a sweep, and for any sum of such totals. With a few
of them as the rows of D, and S = Dx̂, the Bregman distance from x* + Dᵀc to x̂ is

    h(c) = φ*(x* + Dᵀc) − ⟨c, S⟩ + const,    with    ∇h = Dx − S.

From where the sweep has ended, one Newton step on c and a line search lower it. Only the search
vouches for that, so a guess at the Hessian will do.
For Euclidean φ this is the Gearhart-Koshy acceleration, as generalised by Rieger.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ._numbers import DEPENDENT, EPS, NOISE, Array, Matrix, dot, norm
from .line_search import line_search
from .potentials import Potential

TRUST = 4  # a gap counts only at this many times its rounding error


class Tally(NamedTuple):
    """Sums over the steps of a sweep: s, the steps' squared lengths, their squared residuals."""

    s: float = 0.0
    effort: float = 0.0
    seen: float = 0.0


class Directions(NamedTuple):
    """D of shape (1 + memory, n); S = Dx̂; the norm of each row of D, and its rounding error.

    Row 0 is the total of the present sweep. The others are earlier updates of x*.
    """

    D: Array
    S: Array
    lengths: Array
    errors: Array


class Conjugate:
    """What a sweep needs to know of φ*. `secants.Secants` is the form for any φ."""

    def __init__(self, phi: Potential) -> None:
        self.phi = phi

    def begin(self, x_dual: Array) -> None:
        """Hear that a sweep begins at x*."""

    def expand(self, x_dual: Array, D: Array) -> tuple[float, Array, Array]:
        """Return ‖x‖, Dx, and the Hessian D·∇²φ*·Dᵀ of h, of which the lower triangle counts."""
        raise NotImplementedError

    def search(self, x_dual: Array, v: Array, s: float, noise: float) -> float:
        """Return the t that minimises φ*(x* + t·v) − t·s."""
        return line_search(self.phi, x_dual, v, s, noise)

    def descend(self, x_dual: Array, v: Array, s: float, noise: float) -> float:
        """Return a t that lowers it, where v is a Newton step."""
        return self.search(x_dual, v, s, noise)

    def keep(self, x_dual: Array, row: int | None) -> None:
        """Hear that an update has ended at x*, and which row of D keeps it, if any."""


def basic_step(
    x_dual: Array, SA: Matrix, Sb: Array, conjugate: Conjugate, reach: float,
    weights: Array | None = None,
) -> tuple[Array, float, Tally]:  # fmt: skip
    """Return ∇f_S, the step size α, and what the sweep's sums gain.

    α is the exact step, but at most `reach` times the adaptive one, which is never longer.
    With `weights`, the step is as if each equation were multiplied by the root of its weight.
    """
    r = SA @ conjugate.phi.grad_conjugate(x_dual) - Sb
    u, weighted_b = (r, Sb) if weights is None else (weights * r, weights * Sb)
    gradient = SA.T @ u
    ru, gg, c, alpha = dot(r, u), dot(gradient, gradient), dot(u, Sb), 0.0
    # On dependent rows, a step along rounding noise can be a long one.
    if gg > 0 and (len(r) == 1 or ru > NOISE**2 * dot(Sb, weighted_b)):
        alpha = conjugate.phi.sigma * ru / gg
        if reach > 1:  # towards the Bregman projection onto the hyperplane ⟨∇f_S, x⟩ = c
            alpha = min(-conjugate.search(x_dual, gradient, c, 0.0), reach * alpha)
    return gradient, alpha, Tally(-alpha * c, alpha**2 * gg, ru if weights is None else dot(r, r))


def momentum(x_dual: Array, directions: Directions, conjugate: Conjugate) -> tuple[Array, Array]:
    """Return coefficients c that lower h, and the step Dᵀc."""
    D, S, lengths, errors = directions
    size, Dx, hessian = conjugate.expand(x_dual, D)
    lengths = np.where(lengths > 0, lengths, 1)
    error = errors * max(size, (np.abs(S) / lengths).max())  # times ‖x̂‖, as far as it is known
    c = _newton_step(hessian, S - Dx, error, lengths, conjugate.phi.sigma)
    v = np.einsum("i,ij", c, D)
    t = conjugate.descend(x_dual, v, float(c @ S), TRUST * norm(c * error))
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
    # A guessed curvature may be negative, but the step must go downhill.
    return V @ (along / np.maximum(np.abs(curvatures), DEPENDENT / sigma)) / lengths


def end_sweep(
    x_dual: Array, directions: Directions, tally: Tally, done: int, conjugate: Conjugate, eps: float
) -> tuple[Array, float]:
    """Add the momentum to x*, and keep the whole update in place of the oldest; all in place.

    `done` sweeps came before this one, and `eps` is the relative rounding error of a step.
    Returns the momentum's own d and s.
    """
    D, S, lengths, errors = directions
    S[0], lengths[0] = tally.s, norm(D[0])
    errors[0] = eps * math.hypot(math.sqrt(tally.effort), lengths[0])  # also of steps that cancel
    c, d = momentum(x_dual, directions, conjugate)
    s = float(c @ S)
    x_dual += d
    memory = len(D) - 1
    oldest = 1 + done % memory if memory else None
    conjugate.keep(x_dual, oldest)
    if oldest is not None:
        c[0] += 1  # the sweep itself is part of the update
        np.add(D[0], d, out=D[oldest])
        S[oldest], lengths[oldest] = S[0] + s, norm(D[oldest])
        errors[oldest] = math.hypot(norm(c * errors), EPS * lengths[oldest])
    D[0] = 0
    return d, s
