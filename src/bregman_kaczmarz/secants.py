"""Momentum over sweeps for any φ, with few evaluations of ∇φ*, since each may cost an SVD."""

from __future__ import annotations

import math

import numpy as np

from ._numbers import EPS, Array, dot, norm
from .line_search import GROWTH
from .potentials import Potential
from .sweeps import Conjugate

FLAT = 1e-6  # of 1/σ: a Newton step that has met less curvature says nothing of its own length
TRIES, MARGIN = 12, 0.2  # lengths tried before the exact search; how far inside a bracket each is


class Secants(Conjugate):
    """Knows any φ by ∇φ* alone, at two new points a sweep if the Newton step has a good length.

    `x` is where the last update ended. `changes` maps rows of D, oldest first, to the change in x
    that came with each. It is about ∇²φ* times that row.
    """

    def __init__(self, phi: Potential, x: Array, changes: dict[int, Array]) -> None:
        super().__init__(phi)
        self.x, self.changes = x, dict(changes)

    def begin(self, x_dual: Array) -> None:
        """Take x anew, since a moving centre shifts x* between sweeps."""
        self.x = self.phi.grad_conjugate(x_dual)

    def keep(self, x_dual: Array, row: int | None) -> None:
        """Keep the update's change in x."""
        before, self.x = self.x, self.phi.grad_conjugate(x_dual)
        if row is not None:
            self.changes.pop(row, None)
            self.changes[row] = self.x - before

    def expand(self, x_dual: Array, D: Array) -> tuple[float, Array, Array]:
        """Guess the Hessian, from even curvature and then one BFGS update for each secant."""
        x, gram = self.phi.grad_conjugate(x_dual), D @ D.T
        latest = D @ (x - self.x)
        hessian = gram * (latest[0] / gram[0, 0] if gram[0, 0] else 0.0)
        for row, change in self.changes.items():
            _bfgs_update(hessian, row, D @ change)
        hessian[0, 0] = latest[0]  # all that a quadratic φ* still lacks, so its Hessian is exact
        _bfgs_update(hessian, 0, latest)
        return norm(x), D @ x, hessian

    def descend(self, x_dual: Array, v: Array, s: float, noise: float) -> float:
        """Return the first t tried at which the slope has halved, and h is sure to have fallen.

        Since ∇φ* is 1/σ-Lipschitz, h(t) − h(0) ≤ t·h'(t) − σ/2·‖x(t) − x(0)‖².
        """
        x, sigma = self.phi.grad_conjugate(x_dual), self.phi.sigma
        least_s = s - noise - EPS * dot(np.abs(v), np.abs(x))  # so no slope is guessed too low
        start, vv = dot(v, x) - least_s, dot(v, v)
        if not (start < 0 < vv):
            return 0.0
        nearest = -sigma * start / vv  # h falls at least up to here
        t = 1.0 if nearest > FLAT else GROWTH * nearest
        low, slope_low, high, slope_high = 0.0, start, math.inf, math.inf
        for _ in range(TRIES):
            moved = self.phi.grad_conjugate(x_dual + t * v)
            slope = dot(v, moved) - least_s
            if abs(slope) <= -start / 2 and t * slope <= sigma / 2 * norm(moved - x) ** 2:
                return t
            if slope < 0:
                low, slope_low = t, slope
            else:
                high, slope_high = t, slope
            # Try where the slope would be 0 if it were a straight line.
            if high == math.inf:
                t /= max(1 - slope / start, 1 / GROWTH)
            else:
                share = slope_low / (slope_low - slope_high)
                t = low + (high - low) * min(max(share, MARGIN), 1 - MARGIN)
        return self.search(x_dual, v, s, noise)


def _bfgs_update(hessian: Array, row: int, column: Array) -> None:
    """Give the Hessian this row and column in place, unless they show no curvature."""
    old = hessian[row].copy()
    if old[row] > 0 and column[row] > 0:
        hessian += np.outer(column, column / column[row]) - np.outer(old, old / old[row])
