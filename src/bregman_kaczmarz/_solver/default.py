"""The default method: follow the plan, and if there is no solution, solve for the best fit."""

from __future__ import annotations

import numpy as np

from .._stages.stage import Stop, Task, at_rest, free_of_units
from ..potentials import Sparse
from .fit import Fit
from .lineup import Lineup
from .plan import SMALL, Facts
from .request import Request
from .run import Run

LOOSEST = 1e-8  # the rtol of a least-squares solution that the caller did not ask for


class Default:
    """Steers a run. `fit` is the least-squares fit, if one was asked for or has been needed."""

    def __init__(self, request: Request, run: Run, fit: Fit | None) -> None:
        self.request, self.run, self.fit = request, run, fit

    def solve(self, target: float) -> Stop:
        """Return why the run ended."""
        reason = self._follow_fit(self.fit) if self.fit else self._follow()
        if reason not in (Stop.INCONSISTENT, Stop.STALLED):
            return reason
        if self.fit or self.request.damp:  # such a system has a solution
            return Stop.STALLED
        return self._solve_for_fit(reason, target)

    def _follow(self) -> Stop:
        """Follow the plan for the run's task, and end at the best x."""
        request, run, system = self.request, self.run, self.run.task.system
        counts_steps = request.max_steps is not None and system.stored and system.entries < SMALL
        facts = Facts(run.task, counted=request.sketch is not None or counts_steps)
        reason = Lineup(facts, request.rng, request.sketch).follow(run)
        if reason in (Stop.CONVERGED, Stop.CALLBACK):
            return reason
        run.fall_back()
        return Stop.CONVERGED if run.verdict() is Stop.CONVERGED else reason

    def _follow_fit(self, fit: Fit) -> Stop:
        """Follow the plan with the entries pinned that the fit presses against a bound."""
        run, task, phi = self.run, self.run.task, self.run.task.phi
        if run.verdict() or not (fit.contradicts and isinstance(phi, Sparse) and phi._bounded):
            return self._follow()
        pressure = fit.pressure()
        held = pressure != 0
        lower, upper = np.where(held, fit.x, phi.lower), np.where(held, fit.x, phi.upper)
        pinned = task._replace(phi=Sparse(phi.lam, lower=lower, upper=upper))
        z = fit.only_dual(~held, phi.lam)
        run.begin(pinned, at_rest(run.k, run.now.state.x_dual if z is None else z, pinned.phi))
        reason = self._follow()
        z = run.now.state.x_dual
        needed = (np.abs(z) + np.abs(fit.x) + phi.lam)[held] / np.abs(pressure[held])
        run.begin(task, at_rest(run.k, z + 2 * needed.max(initial=0) * pressure, phi))
        return reason

    def _solve_for_fit(self, suspicion: Stop, target: float) -> Stop:
        """See whether the fit confirms that there is no solution, and if so minimise φ for it."""
        run, given = self.run, self.run.task
        fit = Fit(given.system, given.phi, target, self.request.cancelled)
        run.stages.append(fit.record)
        if not (fit.contradicts or (fit.settled and suspicion is Stop.INCONSISTENT)):
            return Stop.STALLED
        goal = min(target, LOOSEST * run.observer.scale)
        self.fit, task = fit, free_of_units(Task(fit.system, given.phi, goal), fit.system.b)
        run.begin(task, fit.start(task, run.k))
        reason = self._follow_fit(fit)
        if reason not in (Stop.CONVERGED, Stop.ROUNDING):
            return Stop.STALLED if reason is Stop.INCONSISTENT else reason
        met = given.system.misfit(run.now.state.x) <= given.goal
        return Stop.CONVERGED if met else Stop.INCONSISTENT
