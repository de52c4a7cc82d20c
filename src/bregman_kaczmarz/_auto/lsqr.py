"""SciPy's LSQR, which no method betters on a linear problem that is known only by products."""

from __future__ import annotations

import math

from .._numbers import norm
from .._solver.stage import Stage, Stop, Task, at_rest
from ..methods import State
from .scaled import CLEAR_ROUNDINGS, ROUNDINGS, Scaled

OUT_OF_ITERATIONS = 7  # LSQR's code for that
GOAL_SHARE = 0.01  # its tests are on norms that it estimates, and lenient for a large ‖A‖
MOST_SLOPE = 1e-10  # of ‖A‖·‖r‖, whatever the goal: Ax may be off by cond(A) times as much


class Lsqr(Stage):
    """One step, to the least-squares solution of least norm. The task must be `linear`."""

    name, limit = "lsqr", 1

    def __init__(self, task: Task, start: State, budget: float) -> None:
        super().__init__(task, start)
        self.A = Scaled(task.system, task.scales)
        self.most = math.ceil(budget / (2 * task.system.product_cost))

    def step(self) -> None:
        """Iterate until the goal is met, or no x would fit better."""
        from scipy.sparse.linalg import LinearOperator, lsqr

        A, system = self.A, self.task.system
        operator = LinearOperator((system.m, system.n), A.times, A.transposed_times, dtype=float)
        accuracy = max(GOAL_SHARE * self.task.goal / self.task.scale, system.eps)
        slope = min(accuracy, MOST_SLOPE)
        x, stop, *_ = lsqr(
            operator, A.b, atol=slope, btol=accuracy, conlim=0, iter_lim=self.most, x0=self.now.x
        )
        self.now = at_rest(self.k, x, self.task.phi)
        r, rounding = A.b - A.times(x), A.rounding(x)
        steepness = abs(A.transposed_times(r) / A.columns).max()
        if stop == OUT_OF_ITERATIONS:
            self.outcome = Stop.BUDGET
        elif norm(r) <= CLEAR_ROUNDINGS * rounding:
            self.outcome = Stop.ROUNDING
        elif steepness <= ROUNDINGS * (slope / GOAL_SHARE * norm(r) + rounding):
            self.outcome = Stop.INCONSISTENT
        else:  # a short column has not been heard
            self.outcome = Stop.STALLED
