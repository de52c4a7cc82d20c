"""Iterate or factorise? Iterate for as long as the measured rate promises to be the quicker."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable

from .._numbers import Array
from .._solver.stage import Task
from .._system import costs
from .._system.phi import built_in
from . import fill
from .hessian import DenseHessian, Hessian, SparseHessian
from .turned import Turned

# Work of factorising that goes before iterating to the goal. On exact data a sparse A gets more:
# it is often ill-conditioned, and a factor shows errors in x that the residual hides.
CHEAP_WORK, CHEAP_SPARSE_WORK, CHEAP_SINGLE_WORK = 2e7, 2e8, 2e9
TYPICAL_COUNT = 20  # of factors, in a run of interior-point or Newton steps
TRIAL_PASSES = 10  # before their rate is judged
PLATEAU_SHARE = 0.05  # of the factors' cost, spent in the hope that a plateau ends
COUNTING_PASSES = 2000  # as much as counting a factor's fill takes, or Newton steps without one


class Factors:
    """What it costs to solve a task by factors.

    `worst` is that cost if the factors are full or a band, which is quick to find. No stage
    on all of A may exceed the `allowance`: the work of `max_steps` row steps, but enough for a
    small A.
    """

    def __init__(self, task: Task, max_steps: int | None = None) -> None:
        self.task, self.system, self.allowance = task, task.system, math.inf
        if not built_in(task.phi):
            self.allowance = 0.0
        elif max_steps is not None:
            step = costs.STEP + 2 * self.system.product_cost / self.system.parts
            self.allowance = max(max_steps * step, CHEAP_SINGLE_WORK)
        unique = self.system.m >= self.system.n and not task.fitting
        self.count = 1 if (task.linear or unique) and not task.rough else TYPICAL_COUNT
        self.bound = self.system.shared.once("bound", lambda: fill.at_most(self.system))
        self.worst = self.count * self.bound.cost

    @functools.cached_property
    def one(self) -> fill.Factor:
        """The kind and cost of one factor, with its fill counted."""
        return self.system.shared.once("factor", lambda: fill.estimate(self.system))

    @property
    def cost(self) -> float:
        """The cost of them all."""
        return self.count * self.one.cost

    @property
    def budget(self) -> float:
        """The work that an iteration on all of A may do in their place."""
        return min(self.system.budget, self.allowance)

    def allowed(self, work: float) -> bool:
        """Tell whether so much work is allowed."""
        return work < math.inf and work <= self.allowance

    @property
    def possible(self) -> bool:
        """Whether there is room for them, and time."""
        return self.allowed(self.worst) or self.allowed(self.cost)

    @functools.cached_property
    def affordable(self) -> bool:
        """Whether they are worth having for their accuracy alone."""
        task, system = self.task, self.system
        if system.dense or not system.stored or system.damp or task.fitting or task.rough:
            return False
        limit = CHEAP_SINGLE_WORK if self.count == 1 else CHEAP_SPARSE_WORK
        return self.worst <= limit or (system.entries < costs.SMALL and self.cost <= limit)

    @property
    def worth_sparing(self) -> bool:
        """Whether a few sweeps might be quicker: not for a band, or if all columns share it."""
        return self.count == 1 and self.bound.dense and not self.system.family

    def race(
        self, cost: float, most: float = COUNTING_PASSES, usual: float = math.inf
    ) -> Callable[[float, float], bool]:
        """Return the judge of an iteration of which one pass over A has this cost.

        It hears the passes so far and the residual over its goal, and tells whether to go on.
        What comes next is taken to cost no more than `most` passes. After `usual` passes, only a
        rate that promises to beat the factors counts; and that always does, however dear they are.
        """
        looks = [(0.0, math.inf)]

        def pays(passes: float, gap: float) -> bool:
            looks.append((passes, gap))
            if passes < TRIAL_PASSES or gap <= 1 or not self.allowance:
                return passes < usual
            then, before = looks[bisect.bisect(looks, (passes / 2, math.inf)) - 1]
            left = math.inf
            if gap < before:  # at the rate of the later half of the passes
                left = (passes - then) * math.log(gap) / math.log(before / gap)
            if passes >= usual:
                return cost * left < self.cost < math.inf
            work = cost * min(left, passes / PLATEAU_SHARE)
            if work < min(self.worst, cost * min(most, COUNTING_PASSES)):
                return True  # without a count of the fill
            rival = min(self.cost, most * cost)
            return work < rival or not self.allowed(rival) or cost * left < self.cost < math.inf

        return pays

    def hessian(self, scales: Array | None = None) -> Hessian:
        """Return what solves the task's Newton systems: by a factor if possible, or by products."""
        kind, scales = Hessian, self.task.scales if scales is None else scales
        if self.possible:
            kind = DenseHessian if self.one.dense else SparseHessian
        if self.system.width == 2 and not self.task.linear:
            return Turned(self.system, scales, kind)
        return kind(self.system, scales)
