"""Steps on x itself, for when most of the residual is there to stay.

The other stages move x* = Aᵀy, and y has to grow like r/damp² along a residual r that no x
removes. This one minimises ‖Ax − b‖² + damp²·‖x‖² within the bounds, and does not see r at all.
It is L-BFGS on the entries that no bound holds (Nocedal and Wright, Numerical Optimization,
§7.2), with an exact line search. Without bounds those are the iterates of LSQR.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from .._numbers import Array, dot, norm
from .._solver.stage import Stage, Stop, Task, at_rest
from .._system.damped import Damped
from .._system.phi import record, undamped
from ..methods import State
from .choice import TRIAL
from .moving import feasible
from .newton import STUCK
from .scaled import EVIDENCE, Scaled

PAIRS = 10  # steps remembered within bounds; without, one gives the same iterates


class Lbfgs(Stage):
    """Takes one product with A and one with Aᵀ a step. φ must be Euclidean."""

    name = "lbfgs"

    def __init__(self, task: Task, start: State, allowance: float) -> None:
        super().__init__(task, start)
        system, self.first, self.damp = task.system, start.k, task.system.damp
        if isinstance(system, Damped):  # the penalty is in the caller's units
            self.A = Scaled(system.base, np.ones(system.m))
        else:
            self.A = Scaled(system, task.scales)
        n = self.A.system.n
        self.phi, self.cost = record(undamped(task.phi), n), 2 * system.product_cost
        self.limit = math.ceil(min(self.A.budget(), allowance) / self.cost)
        self.x, self.r = start.x[:n].copy(), self.A.b - self.A.times(start.x[:n])
        # A start from x* = Aᵀy + offset keeps that offset, as every other stage would.
        self.offset = np.zeros(n)
        if self.damp:
            self.offset = start.x_dual[:n] - self.A.transposed_times(start.x[n:]) / self.damp
        self.slope = self._slope()
        self.pairs: deque[tuple[Array, Array]] = deque(maxlen=1 if task.linear else PAIRS)
        self.gains: list[float] = []
        self.largest, self.gap = 0.0, math.inf  # the most that A has stretched a step
        self.sound = task.linear and not self.damp

    def _slope(self) -> Array:
        """Return the direction of steepest descent."""
        slope = self.A.transposed_times(self.r)
        return slope - self.damp**2 * (self.x - self.offset) if self.damp else slope

    def batch(self, misfit: float) -> int:
        """Take a few steps."""
        return TRIAL

    def step(self) -> None:
        """Go to the lowest point along the direction, within the bounds."""
        s, longest = self._inside(self._direction())
        q = self.A.times(s)
        descent, qq, ss = dot(self.slope, s), dot(q, q), dot(s, s)
        if not (descent > 0 and qq > 0):  # nothing but rounding is left
            self.gains.append(0.0)
            self.pairs.clear()
            return
        t = min(descent / (qq + self.damp**2 * ss), longest)
        self.x += t * s
        self.r -= t * q
        if self.phi.box:
            np.clip(self.x, *self.phi.box, out=self.x)
        before, self.slope = self.slope, self._slope()
        self.pairs.append((t * s, before - self.slope))
        self.gains.append(t * descent)
        self.largest = max(self.largest, math.sqrt(qq / ss))

    def _direction(self) -> Array:
        """Apply the inverse Hessian that the last steps and their changes of slope suggest."""
        p, pairs = feasible(self.slope, self.x, self.phi), list(self.pairs)
        if self.phi.box:
            free = p != 0
            pairs = [(s * free, y * free) for s, y in pairs]
        curved = [(s, y, sy) for s, y in pairs if (sy := dot(s, y)) > 0]
        if not curved:
            return p / (self.A.norm**2 + self.damp**2)
        weights = []
        for s, y, sy in reversed(curved):
            weights.append(dot(s, p) / sy)
            p = p - weights[-1] * y
        _, y, sy = curved[-1]
        p *= sy / dot(y, y)
        for s, y, sy in curved:
            p += (weights.pop() - dot(y, p) / sy) * s
        return p

    def _inside(self, p: Array) -> tuple[Array, float]:
        """Bend p at the bounds. Return that step, and how many times it fits within them."""
        if self.phi.box is None:
            return p, math.inf
        down, up = (bound - self.x for bound in self.phi.box)
        s = np.clip(p, down, up)
        while dot(self.slope, s) < 0:  # a shorter one is bent less
            p = p / 2
            s = np.clip(p, down, up)
        moves = s != 0
        return s, (np.where(s > 0, up, down)[moves] / s[moves]).min(initial=math.inf)

    def wants_look(self) -> bool:
        """See whether x has settled. A look is needed only then, or at the goal."""
        r, steps = norm(self.r), self.k - self.first
        slope = feasible(self.slope, self.x, self.phi)
        steepness, floor = np.abs(slope / self.A.columns).max(), STUCK * self.task.system.eps
        rounding = self.A.rounding(self.x)
        if self.damp:  # the residual of the x* in `state` is A·slope/damp²
            gap = self.largest * norm(slope) / self.damp**2 / max(self.task.goal, rounding)
            gap = min(gap, steepness / (floor * max(r, rounding)))
        else:
            # How far Ax is from the best fit shows in what the last tenth of the steps gained.
            distance = math.sqrt(sum(self.gains[-max(steps // 10, TRIAL) :]))
            accuracy = max(self.task.goal / (self.task.system.b_norm or 1), floor)
            gap = max(steepness / max(r, rounding), distance / max(norm(self.A.b), r)) / accuracy

        if gap <= 1 and self.damp:
            self.outcome, self.sound = Stop.STALLED, True
        elif gap <= 1 or (r <= rounding and not self.damp):
            self.outcome = Stop.INCONSISTENT if r > EVIDENCE * rounding else Stop.ROUNDING
        elif steps >= self.limit:
            self.outcome = Stop.BUDGET
        elif self.pays and not self.pays(steps, gap):
            self.outcome = Stop.STALLED
        return not self.damp and self.estimate() <= self.task.goal

    def estimate(self) -> float:
        """Return the misfit of the residual that the steps keep."""
        return math.nan if self.damp else self.task.misfit(self.r / self.A.scales)

    def state(self) -> State:
        """Return x as its own dual point; with damp, until the true one is accurate."""
        z = self.x.copy()
        if self.damp and self.sound:
            z = np.append(
                z + self.slope / self.damp**2, (self.r + self.task.system.b - self.A.b) / self.damp
            )
        elif self.damp:
            z = np.append(z, np.zeros(len(self.r)))
        return at_rest(self.k, z, self.task.phi)
