"""The path of damp: the minimisers of φ(x) + ‖Ax − b‖²/(2·damp²), as damp changes.

Every b that is not to be fitted exactly is served from this path. A level of noise stops it
where the residual meets that level (`ToGoal`). `holdout` stops it where rows that it has not
seen are predicted best. Its end, at damp = 0, is the least-squares `fit`.

On the path x* = Aᵀy, and the residual is damp²·y. Each damp starts from the y of the last.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator

import numpy as np

from .._numbers import EPS, Array, norm
from .._solver.stage import LOOK, Pulled, Stop, Task, in_range
from .._system.phi import bare, built_in, is_ours, record
from ..methods import State
from ..recentring import Safeguard
from .factors import CHEAP_SPARSE_WORK, COUNTING_PASSES, PLATEAU_SHARE, Factors
from .hessian import LEAST_MU
from .moving import feasible
from .newton import DampedNewton
from .recentred import FIRST_INNER, Recentred, saved, step_norm
from .scaled import Scaled

FLAT_POWER = 0.3  # a residual that falls more slowly than this power of damp has met a plateau
STEEP_SLOPE = 0.5  # ‖Aᵀr‖/‖r‖ over that of white noise, from which a plateau is the work of λ
FIRST_SHRINKAGE = 0.5  # of the largest entry of x, in a step. A larger one takes many sweeps.
# Of the slope of φ: the pull at a damp on the way, and at the last. With more, it would shape x.
MOST_PULL, LAST_PULL = 1.0, 0.4
LEAST_SLACK, MOST_SLACK = 0.125, 1.5  # near the goal, and far from it
MOST_LEFT = 0.05  # of b: with `Analysis`, the largest residual that this slack refers to
# Residuals, over the goal. The first aim is low, since on the way down the residual falls more
# slowly than the damp² that it counts on, and is watched.
FIRST_AIM, LATER_AIM, JUST_UNDER = 0.5, 0.95, 0.91
WIDENING = 0.995  # the factor on the last of those, each time that the search has gone below it


def first_damp(task: Task, start: State, share: float) -> float:
    """Return a damp that leaves about this share of the residual or more, but lets x move.

    For Euclidean φ, the share is at least damp²/(damp² + ρ²), with ρ = ‖Aᵀr‖/‖r‖.
    """
    r = task.system.residual(start.x)
    slope = task.system.transposed_times(r)
    stretch = norm(slope) / (norm(r) or 1)
    damp, lam = stretch * math.sqrt(share / (1 - share)), np.max(getattr(bare(task.phi), "lam", 0))
    if start.x.any() or not (is_ours(task.phi) and lam and stretch):
        return damp
    largest = np.abs(slope).max() / stretch**2  # about the largest entry of x
    return min(damp, step_norm(task) * math.sqrt(FIRST_SHRINKAGE * largest / lam))


class Path(Recentred):
    """Solves for one damp after another: by sweeps while they pay, and then by Newton steps.

    The task has no damp, so the loop sees x and not u.

    Attributes
    ----------
    settled : bool
        Whether the present damp is solved for: what remains is at most `slack` times the residual
        that the damp leaves, and the centre's pull is small.
    power : float
        The power of damp with which that residual has last changed; at most 2.
    work, idle, patience : float
        The work done in all; on the present plateau; and that a plateau is worth.
    """

    name, sound, slack = "path", True, 0.5
    settled, power, work, idle = False, 2.0, 0.0, 0.0
    before: tuple[float, float] | None = None  # the last damp, and what it left

    def __init__(
        self, task: Task, start: State, damp: float, factors: Factors, rng: np.random.Generator,
        kept: Array | None = None,
    ) -> None:  # fmt: skip
        self.A = Scaled(task.system, np.ones(task.system.m) if kept is None else 1.0 * kept)
        self.least_damp = math.sqrt(LEAST_MU) * self.A.norm
        super().__init__(task, start, rng, max(damp, self.least_damp), kept)
        self.factors, self.race, self.limit = factors, factors.race(self.cost), sys.maxsize
        self.patience = PLATEAU_SHARE * COUNTING_PASSES * self.cost

    @property
    def by_newton(self) -> bool:
        """Whether the sweeps have given way."""
        return isinstance(self.solver, DampedNewton)

    def _start_newton(self) -> None:
        A = self.factors.hessian(self.A.scales)
        cost = max(self.factors.one.cost, self.cost) if A.exact else 0.0
        self.solver = DampedNewton(self.solver.task, self.solver.z, A, cost)
        self.patience = self.factors.cost if A.exact else self.patience
        self.sweep, self.passes = 1, 0

    @property
    def spent(self) -> bool:
        """Whether the path is down to rounding, or the work allowed for one call is done."""
        if self.centre.damp <= self.least_damp or (self.at_rounding and not self.settled):
            return True
        if isinstance(self.solver, DampedNewton):
            stuck = self.passes > self.solver.limit and not self.settled
            return stuck or self.solver.A.work > self.task.system.budget
        return self.work > self.task.system.budget

    def scale_damp(self, factor: float) -> None:
        """Go on to the next damp. An inner one that was large only beside it falls with it."""
        damp, inner = self.centre.damp, self.centre.inner
        self.tune(factor * damp, max(factor * inner, min(inner, FIRST_INNER * self.step_norm)))
        self.before, self.passes = (damp, self.left), 0
        self.settled = self.at_rounding = False
        self.safeguard, self.race = Safeguard(), self.factors.race(self.cost)

    def _take_stock(self) -> None:
        super()._take_stock()
        self.work, self.idle = self.work + self.solver.cost, self.idle + self.solver.cost
        left, system = self.left, self.task.system
        if system.added:  # a large residual is no excuse for the rows of L, which take no damp
            left = min(left, MOST_LEFT * self.task.scale)
        gap = max(self.remaining / (self._slack() * left or 1), self.pull / MOST_PULL)
        self.settled = gap <= 1
        if self.settled and self.before and min(self.before[1], self.left) > 0:
            damp, left = self.before
            self.power = math.log(left / self.left) / math.log(damp / self.centre.damp)
        if self.power > FLAT_POWER or (self.settled and self._is_held_back()):
            self.idle = 0.0
        if not self.by_newton and not self.race(self.passes, gap):
            self._start_newton()

    def _slack(self) -> float:
        return self.slack

    def _is_held_back(self) -> bool:
        """Tell whether x would follow the residual almost as readily as it would follow noise."""
        system, phi = self.task.system, self.task.phi
        u = system.padded(self.solver.z[self.n :])  # the residual, without what is yet to be solved
        slope = self.A.transposed_times(u)
        if built_in(phi):
            slope = feasible(slope, self.x, record(phi, self.n))
        return norm(slope) > STEEP_SLOPE * system.row_norm * norm(u)

    def state(self) -> State:
        """Return the state without u."""
        whole, n = saved(self.plain.damped(self.centre.damp), self.centre, self.solver.z), self.n
        x, x_dual = whole.x[:n], whole.x_dual[:n]
        return Pulled(self.k, x, x_dual, np.zeros(n), 0.0, 0.0, in_range(whole)[:n], excess=0.0)


class ToGoal(Path):
    """Seeks the damp whose residual is just under the goal, so that x fits no noise.

    Its sweeps take at most `row_steps` steps. A lasting plateau ends it, unless the goal is known
    to be `reachable`.
    """

    least = JUST_UNDER  # the least residual to end at, over the goal

    def __init__(
        self, task: Task, start: State, factors: Factors, rng: np.random.Generator,
        row_steps: float, reachable: bool,
    ) -> None:  # fmt: skip
        self.last_row_step, self.reachable = start.k + row_steps, reachable
        share = FIRST_AIM**2 * task.goal / task.misfit(task.system.residual(start.x))
        super().__init__(task, start, first_damp(task, start, share), factors, rng)

    def schedule(self) -> Iterator[int]:
        """Sweep, look if the goal may be met, and change the damp once it is solved for."""
        task = self.task
        while not self.outcome:
            if not self.by_newton and self.k + self.sweep > self.last_row_step:
                self._start_newton()
            yield self.sweep
            self.estimate = max(self.left, self.remaining)
            if self.spent:
                self.outcome = Stop.STALLED
            elif not self.reachable and self._out_of_reach():
                self.outcome = Stop.INCONSISTENT
            u = task.system.padded(self.solver.z[self.n :])
            over_goal = self.centre.inner * task.misfit(u) / task.goal
            if self.least <= over_goal <= 1 and self.pull <= LAST_PULL:
                yield LOOK
                over_goal = self.misfit / task.goal
            if self.settled and not (self.outcome or self.least <= over_goal <= 1):
                self.scale_damp(self._next_factor(over_goal))

    def _next_factor(self, over_goal: float) -> float:
        """Return the factor on the damp, given its residual over the goal."""
        if over_goal > 1 and self.least == JUST_UNDER:  # on the way down
            return math.sqrt(FIRST_AIM / over_goal)
        if over_goal < 1:  # so that the search ends even if the residual is erratic
            self.least *= WIDENING
        return (LATER_AIM / (over_goal or EPS)) ** (1 / np.clip(self.power, 1, 2))

    def _slack(self) -> float:
        """Near the goal, know well what a damp leaves: the next may already fit the noise."""
        return min(max(2 * abs(self.left / self.task.goal - 1), LEAST_SLACK), MOST_SLACK)

    def accepts(self, misfit: float) -> bool:
        """Refuse a residual that is far under the goal, unless the search is at an end."""
        return misfit >= self.least * self.task.goal or self.outcome is not None

    def _out_of_reach(self) -> bool:
        """Tell whether a plateau has lasted, and a tenth of this damp would not get to the goal."""
        lasted = self.idle > max(self.patience, CHEAP_SPARSE_WORK)
        return lasted and self.left / 10**self.power > self.task.goal
