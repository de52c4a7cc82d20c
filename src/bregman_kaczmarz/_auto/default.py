"""The default method: follow the plan, and if b cannot be fitted, go to the end of the path."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._numbers import norm
from .._solver.request import Request
from .._solver.run import Run
from .._solver.stage import Stop, Task, free_of_units
from .._system import costs
from .._system.phi import built_in
from ..potentials import Sparse
from ..sketches import Rows
from .fit import Fit
from .lineup import Lineup, allowance

LOOSEST = 1e-8  # the rtol of a least-squares solution that the caller did not ask for
TINY_DAMP = 1e-3  # of the row norm; above it, rounding in 1/damp² does no harm
STAYS = 0.1  # of a residual: if even the fit leaves that much, it is noise
GAVE_UP = Stop.INCONSISTENT, Stop.STALLED, Stop.DIVERGED


class Default:
    """Steers a run. `fit` is the least-squares fit, if one was asked for or has been needed."""

    def __init__(self, request: Request, run: Run, fit: Fit | None, target: float) -> None:
        self.request, self.run, self.fit, self.given = request, run, fit, run.task
        self.unasked: Fit | None = None
        self.fine_goal = min(target, LOOSEST * run.observer.scale)
        self.allowance = allowance(run.task.system, request.max_steps)

    def solve(self) -> Stop:
        """Return why the run ended."""
        run, damp = self.run, self.given.system.damp
        if not built_in(self.given.phi):
            if self.request.sketch is not None and not run.task.rough:
                return Stop.STALLED
            return Lineup(run, self.request.rng, self.allowance).follow()
        if self.fit or (damp and damp > TINY_DAMP * self.given.undamped().system.row_norm):
            reason = self._follow_fit(self.fit) if self.fit else self._follow()
            return Stop.STALLED if reason in GAVE_UP else reason  # since there is a solution
        # A part r of b that no x fits bars the goal, or drowns x in the rounding of Aᵀr/damp².
        reason = self._follow(None if damp or self.given.rough else self._no_solution)
        if reason in GAVE_UP or (damp and reason in (Stop.BUDGET, Stop.ROUNDING)):
            return self._without_that_part(reason)
        return reason

    def _make_fit(self, only_iterate: bool = False) -> Fit:
        system, phi, *_ = self.given.undamped()
        fit = Fit(system, phi, self.fine_goal, self.request.cancelled, self.allowance, only_iterate)
        self.run.stages.append(fit.record)
        return fit

    def _no_solution(self) -> bool:
        """Tell whether iterations find a fit that leaves a residual."""
        if self.unasked is None:
            self.unasked = self._make_fit(only_iterate=True)
        return self._shows_noise(self.unasked)

    def _shows_noise(self, fit: Fit) -> bool:
        """Tell whether the fit leaves a residual, or has hardly lowered it with all its work."""
        return fit.contradicts or (fit.spent and norm(fit.r) > STAYS * self.run.best.plain)

    def _follow(self, no_solution: Callable[[], bool] | None = None) -> Stop:
        """Follow the plan for the run's task, and end at the best x."""
        request, run, system = self.request, self.run, self.run.task.system
        sketch = request.sketch
        counts_steps = request.max_steps is not None and not run.task.rough
        if sketch is None and counts_steps and system.stored and system.entries < costs.SMALL:
            sketch = Rows()
        reason = Lineup(run, request.rng, self.allowance, sketch).follow(no_solution)
        if reason in (Stop.CONVERGED, Stop.CALLBACK):
            return reason
        run.fall_back()
        return Stop.CONVERGED if run.verdict() is Stop.CONVERGED else reason

    def _without_that_part(self, suspicion: Stop) -> Stop:
        """If the fit confirms the suspicion, solve for the fit in place of b."""
        run, given, best, fit = self.run, self.given, self.run.now, self.unasked
        if fit is None or not (fit.settled or fit.spent):
            fit = self._make_fit()
        damp, (system, phi, *_) = given.system.damp, given.undamped()
        if fit.spent and not (damp or given.rough) and self._shows_noise(fit):
            if norm(fit.r) < best.plain:
                run.move_to(given, fit.dual(phi))
            return Stop.UNFITTED
        if not (fit.contradicts or (fit.settled and (damp or suspicion is Stop.INCONSISTENT))):
            return Stop.STALLED if suspicion in GAVE_UP else suspicion

        task = free_of_units(Task(fit.system, phi, self.fine_goal).damped(damp), fit.system.b)
        run.move_to(task, fit.start(task))
        reason = self._follow_fit(fit)
        if damp:  # u takes up the part that was left out
            u = (system.whole_b - fit.system.b)[: system.measured] / damp
            run.move_to(given, run.now.state.x_dual + np.append(np.zeros(system.n), u))
            if best.misfit < run.now.misfit:
                run.move_to(given, best.state.x_dual)
            return run.verdict() or (reason if reason is Stop.BUDGET else Stop.STALLED)
        self.fit = fit
        if reason not in (Stop.CONVERGED, Stop.ROUNDING):
            return Stop.STALLED if reason in GAVE_UP else reason
        met = system.misfit(run.now.state.x) <= given.goal
        return Stop.CONVERGED if met else Stop.INCONSISTENT

    def _follow_fit(self, fit: Fit) -> Stop:
        """Follow the plan with the entries pinned that the fit presses against a bound."""
        run, task = self.run, self.run.task
        damp, (system, phi, *_) = task.system.damp, task.undamped()
        if fit.spent:
            run.move_to(task, fit.dual(phi))
            return Stop.UNFITTED
        if run.verdict() or not (fit.contradicts and isinstance(phi, Sparse) and phi._bounded):
            return self._follow()
        pressure = fit.pressure()
        held = pressure != 0
        pinned = Task(system, fit.pinned(phi, held), task.goal).damped(damp)
        z = None if damp else fit.only_dual(~held, phi.lam)
        run.move_to(task._replace(phi=pinned.phi), run.now.state.x_dual if z is None else z)
        reason = self._follow()
        z = run.now.state.x_dual.copy()
        if damp:
            z[: system.n] += pressure / damp**2
        else:
            needed = (np.abs(z) + np.abs(fit.x) + phi.lam)[held] / np.abs(pressure[held])
            z += 2 * needed.max(initial=0) * pressure
        run.move_to(task, z)
        return reason
