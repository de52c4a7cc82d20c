"""The default method: follow the plan, and if there is no solution, solve for the best fit."""

from __future__ import annotations

import numpy as np

from .._solver.request import Request
from .._solver.run import Run
from .._solver.stage import Stop, Task, at_rest, free_of_units
from .._system.costs import SMALL
from .._system.damped import Damped, Enlarged
from .._system.phi import undamped
from ..potentials import Sparse
from .fit import Fit
from .lineup import Lineup
from .plan import Facts

LOOSEST = 1e-8  # the rtol of a least-squares solution that the caller did not ask for
TINY_DAMP = 1e-3  # of the typical row norm; above it, rounding in 1/damp² does no harm
GAVE_UP = Stop.INCONSISTENT, Stop.STALLED, Stop.BUDGET, Stop.ROUNDING


class Default:
    """Steers a run. `fit` is the least-squares fit, if one was asked for or has been needed."""

    def __init__(self, request: Request, run: Run, fit: Fit | None) -> None:
        self.request, self.run, self.fit = request, run, fit

    def solve(self, target: float) -> Stop:
        """Return why the run ended."""
        reason = self._follow_fit(self.fit) if self.fit else self._follow()
        system = self.run.task.system
        if isinstance(system, Damped) and reason in GAVE_UP:
            tiny = system.damp**2 < TINY_DAMP**2 * system.base.norms2.mean()
            if tiny and self._damp_the_fit(system, target):
                return Stop.CONVERGED
        if reason not in (Stop.INCONSISTENT, Stop.STALLED):
            return reason
        if self.fit or self.request.damp:  # such a system has a solution
            return Stop.STALLED
        return self._solve_for_fit(reason, target)

    def _follow(self) -> Stop:
        """Follow the plan for the run's task, and end at the best x."""
        request, run, system = self.request, self.run, self.run.task.system
        counts_steps = request.max_steps is not None and system.stored and system.entries < SMALL
        facts = Facts(run.task, wants_row_steps=request.sketch is not None or counts_steps)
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
        pinned = task._replace(phi=fit.pinned(phi, held))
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

    def _damp_the_fit(self, system: Damped, target: float) -> bool:
        """Solve again without the part r of b that no x fits, and add its share to x* at the end.

        That share is (Aᵀr/damp², r/damp). For a tiny damp, its rounding errors drown x.
        Returns whether the run has converged.
        """
        run, given, best = self.run, self.run.task, self.run.now
        base, damp, phi = system.base, system.damp, undamped(given.phi)
        fit = Fit(base, phi, target, self.request.cancelled)
        run.stages.append(fit.record)
        if not fit.settled:
            return False
        pressure = fit.pressure()
        pinned = Enlarged(fit.pinned(phi, pressure != 0), base.n)
        task = free_of_units(Task(Damped(fit.system, damp), pinned, given.goal), fit.system.b)
        run.begin(task, at_rest(run.k, np.zeros(task.system.n), pinned))
        self._follow()
        share = np.append(pressure / damp**2, (base.whole_b - fit.system.b) / damp)
        run.begin(given, at_rest(run.k, run.now.state.x_dual + share, given.phi))
        if best.misfit < run.now.misfit:
            run.begin(given, at_rest(run.k, best.state.x_dual, given.phi))
        return run.verdict() is Stop.CONVERGED
