"""Sweeps for noisy data: damp them just so much that the residual ends at the goal.

At the solution of the damped system the residual is damp·u = damp²·y, where x* = Aᵀy. So once
that system is roughly solved, y tells which damp would meet the goal.
"""

from __future__ import annotations

import math

import numpy as np

from .._numbers import Array, norm
from .._options import MEMORY
from .._solver.stage import Stage, Task, at_rest
from .._solver.sweep_stage import Sweeps, sweeps
from .._system.damped import Damped, Enlarged
from ..methods import State
from ..sketches import Rows

FIRST_DAMP = 0.5  # of the typical row norm: too large is soon mended, too small fits the noise
NEAR, AIM = 0.95, 0.6  # of the goal: damp stays below the first; y grows as damp falls, so aim low
FAR = 3  # times the goal; one sweep does not get there from beyond
MOST_SWEEPS = 500


class DampedSweeps(Stage):
    """Sweeps on [A, damp·I], of which the loop sees only x."""

    name = "damped sweep"

    def __init__(self, task: Task, start: State, rng: np.random.Generator) -> None:
        super().__init__(task, start)
        system, self.rng = task.system, rng
        self.damp = FIRST_DAMP * math.sqrt(system.norms2.mean())
        self.inner = self._sweeps(np.append(start.x_dual, np.zeros(system.m)), Rows())
        self.sweep, self.limit = self.inner.sweep, MOST_SWEEPS * self.inner.sweep

    def _sweeps(self, x_dual: Array, sketch: Rows) -> Sweeps:
        system, phi = self.task.system, Enlarged(self.task.phi, self.task.system.n)
        damped = Task(Damped(system.with_rhs(system.b), self.damp), phi, 0.0)
        return sweeps(damped, at_rest(self.k, x_dual, phi), sketch, self.rng, MEMORY)

    def batch(self, misfit: float) -> int:
        """Lower damp if it is time to, and go to the end of the sweep."""
        inner, n = self.inner, self.task.system.n
        left = self._left()
        if inner.position == 0 and inner.seen <= left and left > NEAR * self.task.goal:
            factor = math.sqrt(AIM * self.task.goal / left)
            self.damp *= factor
            self.inner = self._sweeps(
                np.append(inner.z[:n], factor * inner.z[n:]), Rows(order=inner.order)
            )
        return self.inner.batch(misfit)

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        before = self.inner.seconds
        self.inner.advance(count)
        self.k, self.seconds = self.k + count, self.seconds + self.inner.seconds - before

    def state(self) -> State:
        """Return x* without u. It is in the range of Aᵀ."""
        return at_rest(self.k, self.inner.z[: self.task.system.n].copy(), self.task.phi)

    def wants_look(self) -> bool:
        """Look at the end of a sweep, unless the goal is far."""
        return self.inner.position == 0 and self.estimate() <= FAR * self.task.goal

    def estimate(self) -> float:
        """Guess the misfit from the damped system's."""
        return max(self._left(), self.inner.seen)

    def _left(self) -> float:
        """Return the residual that would be left if the damped system were solved."""
        return self.damp * norm(self.inner.z[self.task.system.n :])
