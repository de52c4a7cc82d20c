"""The path of damp: the minimisers of φ(x) + ‖Ax − b‖²/(2·damp²), as damp changes.

Every b that is not to be fitted exactly is served from this path. A level of noise stops it
where the residual meets that level (`ToGoal`). `holdout` stops it where rows that it has not
seen are predicted best. Its end, at damp = 0, is the least-squares `fit`.

On the path x* = Aᵀy, and the residual is damp²·y. Each damp starts from the y of the last.
"""

from __future__ import annotations

import math
import sys
import time

import numpy as np

from .._numbers import EPS, Array, norm
from .._solver.stage import Pulled, Stage, Stop, Task, in_range
from .._system.phi import bare, built_in, is_ours, record
from ..methods import State
from .choice import MANY, PLATEAU, Factors, hessian_for
from .hessian import LEAST_MU
from .moving import feasible
from .plan import CHEAP_SPARSE, FACTORS
from .recentred import Recentred, step_norm
from .scaled import Scaled

FLAT = 0.3  # a residual that falls more slowly than this power of damp has met noise, or a gap
STEEP = 0.5  # ‖Aᵀr‖/‖r‖ over that of white noise, from which a plateau is the work of λ
FIRST_SHRINKAGE = 0.5  # of the largest entry of x, in a step. A larger one takes many sweeps.
MOST_PULL = 1.0  # of the slope of φ. With more, the centre and not the damp would shape x.
# Of the residual that a damp leaves: what may remain to be solved near the goal, and far from it.
TIGHT, LOOSE = 0.125, 1.5
JUST_UNDER, AIM = 0.91, 0.95  # of the goal: the least residual to end at, and the one to aim for
WIDEN = 0.995  # the factor on that least residual, each time that the search has gone below it
LAST_PULL = 0.4  # of the slope of φ, at a damp that is to be the last
# On the way down the residual falls more slowly than damp², and is watched, so the aim is lower.
FIRST_AIM = 0.5
MOST_RISE = 5.0  # the factor on a damp that has proved far too small


def first_damp(task: Task, start: State, share: float) -> float:
    """Return a damp that leaves about this share of the residual or more, but lets x move.

    For Euclidean φ, the share is at least damp²/(damp² + ρ²), with ρ = ‖Aᵀr‖/‖r‖.
    """
    r = task.system.residual(start.x)
    slope = task.system.transposed_times(r)
    stretch = norm(slope) / (norm(r) or 1)
    damp = stretch * math.sqrt(share / (1 - share))
    if (
        is_ours(task.phi)
        and (lam := np.max(getattr(bare(task.phi), "lam", 0)))
        and stretch
        and not start.x.any()
    ):
        largest = np.abs(slope).max() / stretch**2  # about the largest entry of x
        return min(damp, min(step_norm(task), stretch) * math.sqrt(FIRST_SHRINKAGE * largest / lam))
    return damp


class Path(Stage):
    """Solves for one damp after another: by sweeps while they pay, and then by Newton steps.

    Only the rows where `kept` is true count. The loop sees x, and not u.

    Attributes
    ----------
    solver : Recentred
    settled : bool
        Whether the present damp is solved for: what remains is at most `slack` times the residual
        that the damp leaves, and the centre's pull is small.
    power : float
        The power of damp with which that residual has last changed; at most 2.
    work, idle : float
        The work done in all, and since that power was last above `FLAT`.
    """

    name, limit, slack = "path", sys.maxsize, 0.5

    def __init__(
        self, task: Task, start: State, damp: float, factors: Factors, rng: np.random.Generator,
        kept: Array | None = None,
    ) -> None:  # fmt: skip
        task = task._replace(system=task.system.with_rhs(task.system.b))  # 0 on empty rows
        super().__init__(task, start)
        self.factors, self.n = factors, task.system.n
        self.A = Scaled(task.system, np.ones(task.system.m) if kept is None else 1.0 * kept)
        self.least_damp = math.sqrt(LEAST_MU) * self.A.norm
        level = task.damped(max(damp, self.least_damp))
        x, z = (np.append(v, np.zeros(task.system.measured)) for v in (start.x, in_range(start)))
        origin = Pulled(0, x, z, z * 0, 0.0, 0.0, z, 0.0)
        self.solver = Recentred(level, origin, rng, kept)
        self.sweep, self.sweep_cost = self.solver.sweep, self.solver.cost
        self.before: tuple[float, float] | None = None  # the last damp, and what it left
        self.power, self.work, self.idle = 2.0, 0.0, 0.0
        self._begin_level()

    def _begin_level(self) -> None:
        self.settled, self.passes, self.race = False, 0, self.factors.race(self.sweep_cost)

    def _start_factors(self) -> None:
        A, cost = hessian_for(self.task, self.A.scales, self.factors.one), self.factors.one.cost
        self.solver.use_factors(A, max(cost, self.sweep_cost))
        self.sweep = 1

    @property
    def spent(self) -> bool:
        """Whether damp is down to rounding, or the work allowed for one call is done."""
        if self.solver.damp <= self.least_damp or (self.solver.at_rounding and not self.settled):
            return True
        return not self.solver.factored and self.work > self.A.budget()

    def scale_damp(self, factor: float) -> None:
        """Go on to the next damp."""
        self.before = self.solver.damp, self.solver.left
        self.solver.change_damp(factor * self.solver.damp)
        self._begin_level()

    def batch(self, misfit: float) -> int:
        """Take one Newton step, or go to the end of the sweep."""
        return self.solver.batch(misfit)

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        start = time.perf_counter()
        self.solver.advance(count)
        self.settled = False
        if self.solver.between_sweeps:
            self._take_stock()
        self.k, self.seconds = self.k + count, self.seconds + time.perf_counter() - start

    def _take_stock(self) -> None:
        solver, self.passes = self.solver, self.passes + 1
        self.work, self.idle = self.work + solver.cost, self.idle + solver.cost
        gap = max(solver.remaining / (self.slack * solver.left or 1), solver.pull / MOST_PULL)
        self.settled = gap <= 1
        if self.settled and self.before and min(self.before[1], solver.left) > 0:
            damp, left = self.before
            self.power = math.log(left / solver.left) / math.log(damp / solver.damp)
        if self.power > FLAT or (self.settled and self._is_held_back()):
            self.idle = 0.0
        if not self.solver.factored and not self.race(self.passes, gap):
            self._start_factors()

    def _is_held_back(self) -> bool:
        """Tell whether x would follow the residual almost as readily as it would follow noise."""
        system, x, phi = self.task.system, self.solver.x, self.task.phi
        r = system.padded(self.solver.inner.z[self.n :])  # u, which lacks what is yet to be solved
        slope = self.A.transposed_times(r)
        if built_in(phi):
            slope = feasible(slope, x, record(phi, self.n))
        return norm(slope) > STEEP * system.row_norm * norm(r)

    def state(self) -> State:
        """Return the state without u."""
        state, n = self.solver.state(), self.n
        x, x_dual = state.x[:n], state.x_dual[:n]
        return Pulled(self.k, x, x_dual, np.zeros(n), 0.0, 0.0, in_range(state)[:n], excess=0.0)


class ToGoal(Path):
    """Seeks the damp whose residual is just under the goal, so that x fits no noise.

    Its sweeps take at most `row_steps` steps.
    """

    def __init__(
        self, task: Task, start: State, factors: Factors, rng: np.random.Generator, row_steps: float
    ) -> None:
        self.last_row_step, self.least = start.k + row_steps, JUST_UNDER
        self.misfit = task.misfit(task.system.residual(start.x))
        share = task.goal / self.misfit / 4
        super().__init__(task, start, first_damp(task, start, share), factors, rng)
        self.r: Array | None = None

    def batch(self, misfit: float) -> int:
        """Change damp if it is time to."""
        excess = self.misfit / self.task.goal
        if self.settled and not self.least <= excess <= 1:
            self.scale_damp(self._factor(excess))
        if not self.solver.factored and self.k + self.solver.batch(misfit) > self.last_row_step:
            self._start_factors()
        return super().batch(misfit)

    def _factor(self, excess: float) -> float:
        """Return the factor on damp that should turn this multiple of the goal into `AIM`."""
        if excess < 1:  # the window widens, so that the search ends even if it is erratic
            self.least *= WIDEN
        elif self.least == JUST_UNDER:
            return math.sqrt(FIRST_AIM / excess)
        return min((AIM / (excess or EPS)) ** (1 / min(max(self.power, 1), 2)), MOST_RISE)

    def _take_stock(self) -> None:
        """Near the goal, know well what a damp leaves: the next may already fit the noise."""
        solver, goal = self.solver, self.task.goal
        self.slack = min(max(2 * abs(solver.left / goal - 1), TIGHT), LOOSE)
        self.misfit = solver.left
        if self.least * goal <= solver.left <= goal:
            self.misfit = self.task.misfit(self.task.system.residual(solver.x))
        super()._take_stock()

    def wants_look(self) -> bool:
        """Give way if the goal is out of reach, and look if it is met."""
        if self.spent:
            self.outcome = Stop.STALLED
        elif self._out_of_reach():
            self.outcome = Stop.INCONSISTENT
        excess = self.misfit / self.task.goal
        if excess > 1:
            return self.settled and self.power <= FLAT  # x may not get any better
        return self.solver.between_sweeps and excess >= self.least and self.solver.pull <= LAST_PULL

    def _out_of_reach(self) -> bool:
        """Tell whether a plateau has lasted, and a tenth of this damp would not get to the goal."""
        if self.solver.factored:
            patience = FACTORS * self.factors.one.cost
        else:
            patience = PLATEAU * MANY * self.sweep_cost
        lasted = self.idle > max(patience, CHEAP_SPARSE)
        return lasted and self.solver.left / 10**self.power > self.task.goal

    def estimate(self) -> float:
        """Guess the misfit from the damped system's."""
        return max(self.solver.left, self.solver.remaining)
