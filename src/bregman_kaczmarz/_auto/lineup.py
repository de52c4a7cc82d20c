"""Turns the names of a plan into stages, and runs one after another."""

from __future__ import annotations

import functools
import itertools
import math
import sys
from collections.abc import Callable, Iterator

import numpy as np

from .._options import MEMORY, Method
from .._solver.compiled_sweeps import sweeps
from .._solver.row_stage import row_steps
from .._solver.run import Run
from .._solver.stage import FULL_ACCURACY, NOISY, Stage, Stop, Task, without_pull
from .._solver.sweep_stage import LEAST_SWEEPS, Sweeps
from .._system import costs
from .._system.system import System
from ..methods import State
from ..sketches import AnySketch, Rows
from .choice import MANY, PLATEAU, TRIAL, Factors, hessian_for
from .direct import Direct, Svd
from .hessian import Hessian
from .interior import Interior
from .lsqr import Lsqr
from .newton import Newton
from .path import ToGoal
from .plan import CHEAP_ONCE, CHEAP_SPARSE, FACTORS, plan, reach
from .recentred import Fitting, Recentred
from .scaled import Scaled
from .support import Support

FINAL = Stop.CONVERGED, Stop.CALLBACK, Stop.ROUNDING, Stop.INCONSISTENT
DEAR = "interior", "newton", "lsqr"
RUN_AWAY = 30  # times the least residual so far


class Lineup:
    """Makes the stages of the plan for a run's task, and runs them.

    `allowance` is the most work that a stage may take whose steps see all of A. If the caller
    wants row steps, "rem" goes first with this `sketch`.
    """

    def __init__(
        self, run: Run, rng: Callable[[], np.random.Generator], allowance: float,
        sketch: AnySketch | None = None, fitting: bool = False, only_iterate: bool = False,
    ) -> None:  # fmt: skip
        self.run, self.task, self.rng = run, run.task, rng
        self.only_iterate = only_iterate
        self.sketch, self.fitting, system = sketch, fitting, run.task.system
        once = not self.task.rough and (self.task.linear or (system.m >= system.n and not fitting))
        self.factors = Factors(self.task, 1 if once else FACTORS, allowance)

    def follow(self, no_solution: Callable[[], bool] | None = None) -> Stop:
        """Run one stage after another, each from the latest x* that is sound.

        If sweeps fail as they do on noise, `no_solution` is asked before the costly stages.
        """
        run = self.run
        if verdict := run.verdict():
            return verdict
        if not self.task.system.norms2.any():
            return Stop.ROUNDING
        names: Iterator[str] = plan(self.task, self.factors, self.fitting)
        if self.sketch is not None:
            names = itertools.chain(["rem"], (name for name in names if name != "rem"))
        reason, start = Stop.STALLED, run.now
        for tried, name in enumerate(names):
            if self.only_iterate and name in DEAR and self.factors.possible:
                break
            if no_solution and tried and name in DEAR and self._looks_noisy() and no_solution():
                return Stop.INCONSISTENT
            reason = run.drive(functools.partial(self.make, name), start)
            if reason in FINAL or run.k >= run.last:
                break
            start = run.anchor
        return reason

    def _looks_noisy(self) -> bool:
        """Tell whether momentum has run away, or the residual has stayed large."""
        now, best = self.run.now.misfit, self.run.best.misfit
        if FACTORS / self.factors.count * self.factors.worst <= CHEAP_SPARSE:
            return False
        return not now < RUN_AWAY * best or best > NOISY * self.task.system.b_norm

    def make(self, name: str, start: State) -> Stage:
        """Return the stage of that name."""
        task, factors = self.task, self.factors
        if name == "path":
            return ToGoal(task, start, factors, self.rng(), self._row_steps(Newton.limit))
        if name == "recentred":
            kind = Fitting if self.fitting else Recentred
            steps = kind(task, start, self.rng())
            steps.budget = max(costs.SECONDS, LEAST_SWEEPS * steps.cost)
            if self.fitting:
                steps.budget = min(Scaled(task.system, task.scales).budget(), factors.allowance)
            steps.pays = factors.race(
                steps.cost, math.inf if self.fitting else MANY, usual=steps.budget / steps.cost
            )
            steps.limit = int(min(self._row_steps(0), sys.maxsize))
            return steps
        start = without_pull(start, task.phi)
        match name:
            case "rem":
                return self._rem(start)
            case "support":
                return Support(task, start)
            case "sweep":
                stage = self._sweeps(task, start)
                usual = stage.limit / stage.sweep
                stage.pays = factors.race(stage.cost, MANY, not task.rough, usual)
                stage.limit = int(min(self._row_steps(0), sys.maxsize))
                return stage
            case "trial":  # in place of a factor, so it must be as accurate
                goal = min(task.goal, FULL_ACCURACY * task.system.b_norm)
                stage = self._sweeps(task._replace(goal=goal), start)
                stage.pays, stage.refines = factors.race(stage.cost, PLATEAU * MANY), True
                stage.limit = int(min(self._row_steps(0), stage.limit))
                return stage
            case "lsqr":
                return Lsqr(task, start, factors.allowance)
            case "direct":
                shortest = task.linear and not self.fitting
                return Direct(task, start, self._new_hessian if shortest else None)
            case "interior":
                return Interior(task, start, self.hessian)
            case "newton":
                return Newton(task, start, self.hessian)
        return Svd(task, start)

    def _sweeps(self, task: Task, start: State) -> Sweeps:
        return sweeps(task, start, Rows(), self.rng(), MEMORY, reach(task))

    def _rem(self, start: State) -> Stage:
        sketch = Rows() if self.sketch is None else self.sketch
        rows = row_steps(self.task, start, Method("rem"), sketch, self.rng())
        trial = TRIAL * (rows.sweep + costs.TURN / rows.cost)  # the work of as many sweeps
        rows.limit = int(min(trial, self._row_steps(Newton.limit)))
        return rows

    def _row_steps(self, least: int) -> float:
        """Return the caller's steps without those kept for factors, if `least` remain."""
        steps = max(self.run.last - self.run.k - Newton.limit, 0)
        if least <= steps and self.task.goal > 0 and self.factors.allowed(self.factors.worst):
            return steps
        return math.inf

    @functools.cached_property
    def hessian(self) -> Hessian:
        """Shared by the interior and the Newton stage, so that a sparse A is ordered once."""
        return self._new_hessian()

    def _new_hessian(self) -> Hessian:
        factor = self.factors.one if self.factors.possible else None
        return hessian_for(self.task, self.task.scales, factor)


def allowance(system: System, max_steps: int | None) -> float:
    """Return the work of the caller's steps, if they were row steps; but enough for a small A."""
    if max_steps is None:
        return math.inf
    sweep = system.m // system.height if system.starts is None else len(system.starts) - 1
    return max(max_steps * (costs.STEP + 2 * system.product_cost / sweep), CHEAP_ONCE)
