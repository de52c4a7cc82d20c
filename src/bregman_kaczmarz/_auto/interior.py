"""Interior-point steps, which find out which entries of x move in a few dozen factorisations.

Write x = x₀ + Σ ±u, where x₀ is the point of the box nearest to 0, and each entry has a part
u ≥ 0 for each way in which it can leave x₀. Then φ is a smooth quadratic in u, and only bounds
remain: slacks s ≥ 0, with multipliers y ≥ 0. Mehrotra's predictor-corrector method (Nocedal
and Wright, Numerical Optimization, §16.6) drives s·y to 0. Its linear system is that of a
Newton step, with weights between 0 and 1. What it hands on is x* = Aᵀw alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._numbers import Array, norm
from .._solver.stage import Stage, Stop, Task, at_rest
from .._system.phi import record
from ..methods import State
from .hessian import Hessian, Solver

MOST_STEPS = 100
FIXED_MU = 1e-13  # keeps the factorisation going where rows are dependent
TO_BOUNDARY = 0.995  # of the step that would make a slack or a multiplier zero
HANDOVER_ERROR = 1e-8  # from there Newton steps finish in one or two iterations
MOST_IDLE_STEPS = 15  # steps that may pass without a new low


class Interior(Stage):
    """Takes interior-point steps from a starting point of its own."""

    name, limit, refines = "interior", MOST_STEPS, True

    def __init__(self, task: Task, start: State, A: Hessian) -> None:
        super().__init__(task, start)
        self.A, self.n, phi = A, task.system.n, record(task.phi, task.system.n)
        lower, upper = (np.full(self.n, bound) for bound in phi.box or (-np.inf, np.inf))
        lam, self.x0 = np.full(self.n, phi.lam), np.clip(0, lower, upper)
        self.free = (lam == 0) & np.isinf(lower) & np.isinf(upper)  # there x = x*
        widths = np.append(upper - self.x0, self.x0 - lower)
        parts = np.flatnonzero((widths > 0) & ~np.tile(self.free, 2))
        self.entry, self.sign = parts % self.n, np.where(parts < self.n, 1.0, -1.0)
        self.price, widths = (lam + np.abs(self.x0))[self.entry], widths[parts]
        capped = np.flatnonzero(np.isfinite(widths))
        # The slacks are each part's u, then width − u of those that have a width.
        self.part = np.append(np.arange(len(parts)), capped)
        self.side = np.append(np.ones(len(parts)), -np.ones(len(capped)))

        solve = A.solver(np.ones(self.n), FIXED_MU * A.norm**2 / len(A.b), 0.0)
        guess = A.transposed_times(solve(A.b - A.times(self.x0))) if solve else self.x0
        size = norm(guess) / math.sqrt(self.n) or 1.0
        u = np.minimum(np.maximum(self.sign * guess[self.entry], 0) + size, widths / 2)
        self.s = np.append(u, (widths - u)[capped])
        self.y = size * (size + phi.typical_lam) / self.s
        self.z, self.lowest, self.idle = np.zeros(self.n), math.inf, 0
        self.r = A.b - A.times(self._x())

    def _x(self) -> Array:
        moved = self._by_entry(self.sign * self.s[: len(self.sign)])
        return np.where(self.free, self.z, self.x0 + moved)

    def _by_entry(self, of_parts: Array) -> Array:
        return np.bincount(self.entry, of_parts, self.n)

    def step(self) -> None:
        """Predict with s·y = 0 as the aim, then correct towards a share of the present s·y."""
        s, y = self.s, self.y
        h = 1 / (1 + np.bincount(self.part, y / s))
        solve = self.A.solver(self._by_entry(h) + self.free, FIXED_MU, 0.0)
        if solve is None:
            self.outcome = Stop.STALLED
            return
        _, ds, dy, t = self._direction(solve, h, np.zeros(len(s)))
        share = ((s + t * ds) @ (y + t * dy) / (s @ y)) ** 3  # Mehrotra's rule
        dz, ds, dy, t = self._direction(solve, h, share * (s @ y) / len(s) - ds * dy)
        self.z, self.s, self.y = self.z + t * dz, s + t * ds, y + t * dy
        self._judge()

    def _direction(self, solve: Solver, h: Array, aim: Array) -> tuple[Array, Array, Array, float]:
        """Return Newton's direction in x*, s and y towards s·y = aim, and how far it may go."""
        s, y, sign = self.s, self.y, self.sign
        pull = np.bincount(self.part, self.side * aim / s)
        q = sign * self.z[self.entry] - s[: len(sign)] - self.price + pull
        dz = self.A.transposed_times(solve(self.r - self.A.times(self._by_entry(sign * h * q))))
        ds = self.side * (h * (q + sign * dz[self.entry]))[self.part]
        dy = (aim - y * ds) / s - y
        return dz, ds, dy, TO_BOUNDARY / max(TO_BOUNDARY, -(ds / s).min(), -(dy / y).min())

    def schedule(self) -> Iterator[int]:
        """Ask for no look, since only the last x* is of use."""
        while not self.outcome:
            yield 1

    def _judge(self) -> None:
        """Keep the x* whose ∇φ* is nearest to an x that solves the system."""
        x, state = self._x(), at_rest(self.k, self.z, self.task.phi)
        self.r = self.A.b - self.A.times(x)
        error = max(norm(state.x - x) / (norm(x) or 1), norm(self.r) / (norm(self.A.b) or 1))
        self.idle += 1
        if error < self.lowest:
            self.now, self.lowest, self.idle = state, error, 0
        if error <= HANDOVER_ERROR or self.idle >= MOST_IDLE_STEPS or not math.isfinite(error):
            self.outcome = Stop.STALLED
