"""The default method: follow the plan, and if no x fits b, solve for the nearest Ax instead."""

from __future__ import annotations

import sys

import numpy as np

from .._numbers import EPS, norm
from .._solver.course import Course
from .._solver.named import named_stage
from .._solver.request import Request
from .._solver.run import FINAL, Run
from .._solver.stage import Stop, free_of_units
from .._system.phi import bare, built_in, typical_lam
from .._system.system import RTOL
from .fit import Fit, find_fit
from .moving import dual
from .plan import REM, follow_plan
from .scaled import ROUNDINGS

NOISE_SHARE = 0.1  # of a residual: if even an unfinished fit leaves that much, it is noise


def default(request: Request, run: Run, fit: Fit | None) -> Course[Stop]:
    """Solve the run's task, whose b is already the `fit` if there is one."""
    if fit:
        reason = yield from _solve_for_fit(request, run, fit)
    else:
        reason = yield from follow_plan(run, request)
        if _needs_fit(run, reason):
            reason = yield from _fit_and_try_again(request, run, reason)
    if run.task.goal == 0 and request.max_steps is not None and not run.verdict():
        stage = named_stage(run.task, run.restart(run.now), REM, request.sketch, request.rng())
        stage.limit = sys.maxsize  # to take the steps that were asked for
        reason = yield from run.drive(stage)
        run.fall_back()
    return reason


def _needs_fit(run: Run, reason: Stop) -> bool:
    """Tell whether the plan may have failed because of a part r of b that no x fits."""
    if reason in (Stop.CONVERGED, Stop.CALLBACK, Stop.MAX_STEPS) and run.verdict():
        return False
    if damp := run.task.system.damp:  # then only if x drowns in the rounding of Aᵀr/damp²
        return ROUNDINGS * EPS * (run.task.undamped().system.row_norm / damp) ** 2 > RTOL
    return reason not in (Stop.BUDGET, Stop.ROUNDING)


def _fit_and_try_again(request: Request, run: Run, reason: Stop) -> Course[Stop]:
    """Solve for the fit if it leaves a part of b, and else for b, which is then within reach."""
    given, damp, best = run.task, run.task.system.damp, run.now
    goal = min(given.goal, given.system.rtol * given.scale)
    exact = given.undamped()._replace(goal=goal, rough=False)
    fit = yield from find_fit(exact, request.max_steps)
    run.stages.append(fit.record)
    reachable = not damp and norm(fit.r) < given.goal
    if fit.end not in FINAL and not reachable:
        if damp or given.rough:
            return Stop.STALLED
        if fit.end is Stop.BUDGET and norm(fit.r) > NOISE_SHARE * best.plain:
            return _end_at(run, fit) if norm(fit.r) < best.plain else Stop.UNFITTED
    if reachable or not (damp or fit.end is Stop.INCONSISTENT):
        if reason is Stop.INCONSISTENT:  # a false alarm
            reason = yield from follow_plan(run, request, solvable=True)
        return reason

    exact = exact._replace(system=fit.system, reference=fit.system.b)
    run.move_to(free_of_units(exact.damped(damp)), np.zeros(given.system.n))
    reason = yield from _solve_for_fit(request, run, fit)
    if not damp:
        return Stop.INCONSISTENT if reason in (Stop.CONVERGED, Stop.ROUNDING) else reason
    u = (given.system.b - fit.system.b)[: given.system.measured] / damp  # takes up that part
    run.shift_to(given, np.append(np.zeros(fit.system.n), u))
    if best.misfit < run.now.misfit:
        run.now = best
    return run.verdict() or Stop.STALLED


def _end_at(run: Run, fit: Fit) -> Stop:
    """Go to the x of a fit that has not settled. Its x* need not be in the range of Aᵀ."""
    if built_in(run.task.phi):
        lam = getattr(bare(run.task.phi), "lam", 0.0)
        run.move_to(run.task, dual(run.task.system.native(fit.x), lam))
    return Stop.UNFITTED


def _solve_for_fit(request: Request, run: Run, fit: Fit) -> Course[Stop]:
    """Follow the plan for a task whose b is the fit, and so has a solution.

    No x near a bound that the fit presses on fits as well, so x* would have to grow without limit
    to keep an entry there. It is better to pin those entries, and to add the pressure at the end.
    """
    task, phi, held = run.task, bare(run.task.phi), fit.pressure != 0
    if fit.end is Stop.BUDGET and built_in(phi):
        return _end_at(run, fit)
    damp, lam, z = task.system.damp, getattr(phi, "lam", 0.0), run.now.state.x_dual
    if built_in(phi) and fit.x_dual is not None and not (typical_lam(phi) or damp or task.rough):
        run.move_to(task, z := fit.x_dual)  # it minimises this φ too
    if pins := built_in(phi) and held.any() and not run.verdict():
        pinned = task.undamped()._replace(phi=fit.pinned(lam))
        run.move_to(task._replace(phi=pinned.damped(damp).phi), z)
    reason = yield from follow_plan(run, request, solvable=True)
    if pins:
        z, shift = run.now.state.x_dual[: len(held)], np.zeros(task.system.n)
        needed = (np.abs(z) + np.abs(fit.x) + lam)[held] / np.abs(fit.pressure[held])
        shift[: len(held)] = fit.pressure * (1 / damp**2 if damp else 2 * needed.max())
        run.shift_to(task, shift)
    run.doubt = max(run.doubt, fit.doubt)
    return reason
