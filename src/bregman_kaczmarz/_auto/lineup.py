"""Turns the names of a plan into stages, and runs one after another."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from .._options import MEMORY, Method
from .._solver.row_stage import row_steps
from .._solver.run import Run
from .._solver.stage import Stage, Stop
from .._solver.sweep_stage import sweeps
from ..methods import State
from ..sketches import Blocks, Rows, Sketch
from .direct import Direct, LeastNorm, Lsqr, Svd
from .fill import full_factor
from .hessian import DenseHessian, Hessian, SparseHessian
from .interior import Interior
from .newton import Newton
from .noise import DampedSweeps
from .plan import Facts, plan
from .support import Support
from .turned import Turned

FINAL = Stop.CONVERGED, Stop.CALLBACK, Stop.ROUNDING, Stop.INCONSISTENT
ROW_TRIAL, ROW_SWEEPS = 4e6, 3  # row steps get that much work, or sweeps if those are more
LONG_TRIAL, LSQR_TRIAL = 60, 150  # sweeps, or iterations: counting the fill can take as long
MANY_SWEEPS = 4000  # what Newton steps by conjugate gradients are taken to cost
RESERVE = 200  # of a caller's max_steps, kept for the stages whose steps see all of A
SELF_SUFFICIENT = {stage.name: stage for stage in (Support, Direct, Lsqr, Svd)}


class Lineup:
    """Makes the stages of a plan, and runs them."""

    def __init__(
        self,
        facts: Facts,
        rng: Callable[[], np.random.Generator],
        sketch: Blocks | Sketch | None = None,
    ) -> None:
        self.facts, self.task, self.rng, self.sketch = facts, facts.task, rng, sketch

    def follow(self, run: Run) -> Stop:
        """Run one stage after another, each from the latest x* that is sound."""
        if verdict := run.verdict():
            return verdict
        if not self.task.system.norms2.any():
            return Stop.ROUNDING
        reason, start = Stop.STALLED, run.now
        for name in plan(self.facts):
            reason = run.drive(functools.partial(self.make, name, run.last - run.k), start)
            if reason in FINAL or run.k >= run.last:
                break
            start = run.anchor
        return reason

    def make(self, name: str, steps_left: float, start: State) -> Stage:
        """Return the stage of that name."""
        match name:
            case "rem":
                return self._rem(start, steps_left)
            case "sweep":
                stage = sweeps(self.task, start, Rows(), self.rng(), MEMORY)
                stage.rival = functools.partial(self._cost_without_sweeps, stage.cost)
                if not self.facts.cheap_estimate:
                    stage.trial = LONG_TRIAL
                return self._leave_room(stage, steps_left)
            case "lsqr trial":
                system = self.task.system
                products = 2 * LSQR_TRIAL * system.product_cost
                return Lsqr(self.task, start, min(products, full_factor(system).cost))
            case "damped sweep":
                return self._leave_room(DampedSweeps(self.task, start, self.rng()), steps_left)
            case "least norm":
                return LeastNorm(self.task, start, self._new_hessian)
            case "interior":
                return Interior(self.task, start, self.hessian)
            case "newton":
                return Newton(self.task, start, self.hessian)
        return SELF_SUFFICIENT[name](self.task, start)

    def _rem(self, start: State, steps_left: float) -> Stage:
        sketch = Rows() if self.sketch is None else self.sketch
        rows = row_steps(self.task, start, Method("rem"), sketch, self.rng())
        rows.limit = max(int(ROW_TRIAL / rows.cost), ROW_SWEEPS * rows.sweep)
        if steps_left < 2 * RESERVE:  # a reserve would take most of them
            return rows
        return self._leave_room(rows, steps_left)

    def _cost_without_sweeps(self, sweep: float) -> float:
        """Factorising costs what the facts say; conjugate gradients seldom beat many sweeps."""
        return min(self.facts.total_cost(self.facts.factor), MANY_SWEEPS * sweep)

    def _leave_room(self, stage: Stage, steps_left: float) -> Stage:
        if self.task.goal > 0:
            stage.limit = int(max(min(stage.limit, steps_left - RESERVE), 0))
        return stage

    @functools.cached_property
    def hessian(self) -> Hessian:
        """Shared by the interior and the Newton stage, so that a sparse A is ordered once."""
        return self._new_hessian()

    def _new_hessian(self) -> Hessian:
        factor, task = self.facts.factor, self.task
        kind = Hessian
        if factor.cost < math.inf:
            kind = DenseHessian if factor.dense else SparseHessian
        if task.system.width == 2 and not task.linear:
            return Turned(task.system, task.scales, kind)
        return kind(task.system, task.scales)
