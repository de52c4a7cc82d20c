"""Newton steps for a dense A and a sparse x, on a copy of the few columns that matter.

A step then reads A only once, to see which other entries the step has woken.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._numbers import EPS, Array, Indices, norm
from .._solver.stage import LOOK, Stop, Task
from .._system import costs
from .._system.stored import Stored
from ..methods import State
from .hessian import Hessian, Solver, cholesky
from .kernels import gather
from .moving import feasible, restricted
from .newton import PROGRESS_SHARE, Descent, Newton, minimise_psi, step_length
from .scaled import ROUNDINGS

SPARE_COLUMNS = 20  # columns taken beyond those that look needed
# Entries in the copy: 16 MB, or so many per row and column of A.
MOST_COPIED, COPIED_PER_LINE = 2**21, 128
# With 4 rows per column, the first 2 n rows mostly settle all the others.
TALL_RATIO, HEAD_RATIO = 4, 2
HEAD_GOAL_SHARE = 0.1  # so those are solved ten times better than all must be


class Columns(Hessian):
    """Some columns of the scaled A, with their Gram matrix."""

    def __init__(self, task: Task) -> None:
        super().__init__(task.system, task.scales)
        m, n = task.system.A.shape
        affordable = max(MOST_COPIED, COPIED_PER_LINE * (m + n)) // m
        self.most = min(affordable, n, m)  # with more columns than rows, x is not sparse
        self._room = np.empty((0, m))
        self.keep_none()

    def keep_none(self) -> None:
        """Drop all columns."""
        self.index, self.AT, self.gram = np.zeros(0, np.int64), self._room[:0], np.zeros((0, 0))

    def add(self, new: Indices) -> None:
        """Add columns that are not here yet."""
        old, self.index = len(self.index), np.append(self.index, new)
        if len(self.index) > len(self._room):  # with room to spare, so that this is seldom
            self._room = np.empty((min(2 * len(self.index), self.most), self.system.m))
            self._room[:old] = self.AT
        self.AT = self._room[: len(self.index)]
        gather(self.system.A, new, self.scales, self.AT[old:])
        gram = np.empty((len(self.index), len(self.index)))
        gram[:old, :old], gram[old:] = self.gram, self.AT[old:] @ self.AT.T
        self.gram = gram  # only its lower triangle is filled

    def times(self, x: Array) -> Array:
        """Return Ax."""
        return x @ self.AT

    def transposed_times(self, w: Array) -> Array:
        """Return Aᵀw."""
        return self.AT @ w

    def solver(self, weights: Array, mu: Array | float, rtol: float) -> Solver | None:
        """Solve by Woodbury's identity. The weights are 0 or 1."""
        used = np.flatnonzero(weights)
        solve = cholesky(self.gram.take(used, axis=0).take(used, axis=1), mu)
        if solve is None:
            return None

        def woodbury(g: Array) -> Array:
            u = np.zeros(len(weights))
            u[used] = solve((self.AT @ g)[used])
            return (g - u @ self.AT) / mu

        return woodbury


class Support(Newton):
    """Ends once x needs more columns than there is room for."""

    name = "support"

    def __init__(self, task: Task, start: State) -> None:
        self.whole, (m, n) = task, task.system.A.shape
        if m >= TALL_RATIO * n:
            task = _head(task, HEAD_RATIO * n)
        self.columns = Columns(task)
        if not task.system.b.any():
            self.task, self.now, self.outcome = task, start, Stop.STALLED
            return
        super().__init__(task, start, Hessian(task.system, task.scales))
        self.refines = task.system.entries < costs.SMALL and not task.rough and task is self.whole
        self.ahead = start.x_dual + self.slope / self.mu

    def _descend(self, enough: Callable[[Array], float]) -> Descent:
        z, x, r, mu = self.now.x_dual, self.now.x, self.r, self.mu
        if not self._choose_columns():
            self.outcome = Stop.BUDGET
            return Descent(np.zeros(len(r)), z, 0)
        index = self.columns.index
        w, _, count = minimise_psi(
            self.columns, restricted(self.phi, index), z[index], r, mu, enough
        )
        v = self.A.transposed_times(w)  # the step's one pass over A
        t = step_length(z, x, v, float(r @ w), mu * norm(w) ** 2, self.phi)
        self.ahead = z + v
        return Descent(t * w, z + t * v, count)

    def _choose_columns(self) -> bool:
        """Cover the support and the entries about to join it, if there is room."""
        score = np.abs(feasible(self.ahead, self.now.x, self.phi)) - self.phi.lam
        score[self.moving > 0] = np.inf
        doubled = 2 * np.count_nonzero(self.moving) + SPARE_COLUMNS
        wanted = min(np.count_nonzero(score > 0), doubled) + SPARE_COLUMNS
        if wanted > self.columns.most:
            return False
        best = np.zeros(len(score), bool)
        best[np.argpartition(score, -wanted)[-wanted:]] = True
        if len(self.columns.index) + wanted - best[self.columns.index].sum() > self.columns.most:
            self.columns.keep_none()
        best[self.columns.index] = False
        self.columns.add(np.flatnonzero(best))
        return True

    def _residual(self, x: Array) -> Array:
        held = x[self.columns.index]
        if np.count_nonzero(held) == np.count_nonzero(x):
            return self.A.b - self.columns.times(held)
        return super()._residual(x)

    def _rounding(self) -> float:
        """Let the mean column stand for all, which saves a pass."""
        z = self.now.x_dual
        return 2 * EPS * (norm(self.A.b) + self.A.norm * norm(z * self.moving) / len(z) ** 0.5)

    def _judge(self, gain: float, at_least_mu: bool) -> Stop | None:
        met = self.task.misfit(self.r / self.A.scales) <= self.task.goal
        if met and not self.refines:
            return Stop.STALLED  # if the whole system is solved, the loop sees that first
        if norm(self.r) <= ROUNDINGS * self._rounding():
            return Stop.ROUNDING if self.task is self.whole else Stop.STALLED
        return Stop.STALLED if at_least_mu and gain > PROGRESS_SHARE else None

    def schedule(self) -> Iterator[int]:
        """Spare the other rows until the first are solved."""
        while not self.outcome:
            yield 1
            if self.task is self.whole:
                yield LOOK


def _head(task: Task, rows: int) -> Task:
    """Return the task for the first rows. Solving it too lowers the distance to x̂."""
    assert isinstance(task.system, Stored)
    head = task.system.head(rows)
    goal = HEAD_GOAL_SHARE * task.goal * (rows / task.system.m) ** 0.5
    return task._replace(system=head, goal=goal, scales=task.scales[:rows])
