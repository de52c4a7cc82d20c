"""The stages that the default tries, in order. Each runs only if those before it have failed."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator

import numpy as np

from .._options import Method
from .._solver.block_sweeps import default_sweeps
from .._solver.course import Course
from .._solver.named import named_stage
from .._solver.request import Request
from .._solver.run import FINAL, Run
from .._solver.stage import FULL_ACCURACY, NOISY_RTOL, Stage, Stop, Task
from .._system import costs
from .._system.phi import bare, built_in, typical_lam
from .direct import Direct, Svd, svd_work
from .factors import (
    CHEAP_SPARSE_WORK,
    CHEAP_WORK,
    COUNTING_PASSES,
    TRIAL_PASSES,
    TYPICAL_COUNT,
    Factors,
)
from .interior import Interior
from .lsqr import Lsqr
from .newton import Newton
from .path import ToGoal
from .recentred import Fitting, Recentred
from .support import Support

# Times the adaptive step. If a row's large entries rest, the exact step has the small ones meet the
# equation alone, which throws x* far out. With this limit, CT takes fewer passes than with either.
LONGEST_STEP = 20.0
SUSPECT_GROWTH = 1e4  # of the residual in sweeps: from there, it is worth asking if any x fits
SVD_WORK = 1e10  # m·n·min(m, n) of a decomposition that takes a few seconds
BRIEF_PASSES = 100  # the most that sweeps may take in place of a factor that is affordable
REM = Method("rem")


def follow_plan(run: Run, request: Request, solvable: bool = False) -> Course[Stop]:
    """Drive the stages, and end at the best x.

    `Stop.INCONSISTENT` is only a suspicion that no x fits b. If the system is known to be
    `solvable`, its signs show only that A is ill-conditioned.
    """
    factors = Factors(run.task, request.max_steps)
    reason = yield from run.follow(iterations(run, factors, request, solvable))
    if reason not in FINAL and run.k < run.last:
        if not solvable and _looks_noisy(run, factors):
            reason = Stop.INCONSISTENT
        else:
            reason = yield from run.follow(factorisations(run, factors), reason)
    # Near a fit, the least residual is no sign of the best x: rounding decides which that is.
    if reason in (FINAL if run.task.fitting else (Stop.CONVERGED, Stop.CALLBACK)):
        return reason
    run.fall_back()
    if run.verdict() is Stop.CONVERGED:  # although a stage has sought to refine that x
        return Stop.CONVERGED
    if reason in (Stop.INCONSISTENT, Stop.DIVERGED):
        return Stop.STALLED if solvable else Stop.INCONSISTENT
    return reason


def _looks_noisy(run: Run, factors: Factors) -> bool:
    """Tell whether momentum has run away or left a large residual, with dear factors to come."""
    task = run.task
    dear = TYPICAL_COUNT / factors.count * factors.worst > CHEAP_SPARSE_WORK
    if factors.affordable and not getattr(bare(task.phi), "_bounded", False):
        return False  # one factor will tell
    if not (dear and run.stages) or task.system.damp or task.rough:
        return False
    return run.verdict() is Stop.DIVERGED or run.best.misfit > NOISY_RTOL * task.system.b_norm


def iterations(run: Run, factors: Factors, request: Request, solvable: bool) -> Iterator[Stage]:
    """Yield the stages that need no factor of all of A. With a sketch, row steps go first."""
    sketch, rng = request.sketch, request.rng
    task, system = run.task, run.task.system
    known, small = built_in(task.phi), system.entries < costs.SMALL
    # Momentum needs a system that all but has a solution.
    near_exact = not task.rough or (task.evenness > 0 and task.goal < NOISY_RTOL * system.b_norm)
    sparse_x = near_exact and system.dense and typical_lam(task.phi) > 0 and known
    counts_steps = run.last < math.inf and known and system.stored and not task.rough

    stage: Stage
    if (sketch is not None and (known or not task.rough)) or (small and (sparse_x or counts_steps)):
        stage = rows = named_stage(task, run.restart(), REM, sketch, rng())
        if known:
            trial = TRIAL_PASSES * (rows.sweep + costs.TURN / rows.cost)
            stage.limit = int(min(trial, _row_steps(run, factors, Newton.limit)))
        yield _until_the_last_step(run, stage) if not known else stage
    if sparse_x and system.width == 1 and not system.damp and not (small and system.m >= system.n):
        yield Support(task, run.restart())
    if not known and not task.rough:
        yield _until_the_last_step(run, _sweeps(run, task, rng(), solvable))
    elif known and near_exact and factors.worst > CHEAP_WORK:
        yield from _racing_sweeps(run, factors, rng, solvable)
    if task.rough:
        row_steps = _row_steps(run, factors, Newton.limit)
        yield ToGoal(task, run.restart(pulled=True), factors, rng(), row_steps, solvable)


def _racing_sweeps(
    run: Run, factors: Factors, rng: Callable[[], np.random.Generator], solvable: bool
) -> Iterator[Stage]:
    """Yield sweeps that go on for as long as they promise to be quicker than the factors."""
    task, most_passes = run.task, float(COUNTING_PASSES)
    if task.fitting and task.linear and not task.system.stored:  # that is for LSQR
        return
    if factors.affordable:  # then they must be as accurate as a factor, too
        if not factors.worth_sparing:
            return
        task = task._replace(goal=min(task.goal, FULL_ACCURACY * task.system.b_norm))
        most_passes = BRIEF_PASSES
    stage: Stage
    if task.fitting:  # no Newton steps without a factor come after these
        stage, most_passes = Fitting(task, run.restart(), rng(), factors.budget), math.inf
    else:
        stage = _sweeps(run, task, rng(), solvable)
    usual = stage.limit / stage.sweep
    stage.pays, stage.refines = factors.race(stage.cost, most_passes, usual), factors.affordable
    stage.limit = int(min(_row_steps(run, factors, 0), sys.maxsize))
    yield stage


def _sweeps(run: Run, task: Task, rng: np.random.Generator, solvable: bool) -> Stage:
    system = task.system
    if system.damp and not solvable:  # with b in the range of A, a small damp slows no sweep down
        return Recentred(task, run.restart(pulled=True), rng, system.damp)
    # Exact steps save passes at kinks, and are cheap on real sparse rows.
    real_and_sparse = system.stored and not system.dense and system.height == 1
    exact = real_and_sparse and not (task.linear or system.damp)
    stage = default_sweeps(task, run.restart(), rng, LONGEST_STEP if exact else 1.0)
    if not solvable:
        stage.most_growth = SUSPECT_GROWTH
    return stage


def factorisations(run: Run, factors: Factors) -> Iterator[Stage]:
    """Yield the stages that see all of A at once: by a factor if there is room, or by products."""
    task, system = run.task, run.task.system
    if not built_in(task.phi):  # Newton steps must know φ
        return
    tall = system.m >= system.n
    if factors.possible:
        least_norm = task.linear and not task.fitting
        if tall or least_norm:
            yield Direct(task, run.restart(), factors.hessian if least_norm else None)
        hessian = None
        if system.width == 1 and not (task.linear or task.fitting):
            yield Interior(task, run.restart(), hessian := factors.hessian())
        yield Newton(task, run.restart(), hessian or factors.hessian())  # A is ordered only once
    elif task.linear and not system.damp:
        yield Lsqr(task, run.restart(), factors.budget)
    elif not task.fitting:
        yield Newton(task, run.restart(), factors.hessian())
    if (tall or task.linear) and svd_work(system) <= min(SVD_WORK, factors.allowance):
        yield Svd(task, run.restart())


def _until_the_last_step(run: Run, stage: Stage) -> Stage:
    """Give all of the caller's steps to a stage after which no other can come."""
    if run.last < math.inf:
        stage.limit = sys.maxsize
    return stage


def _row_steps(run: Run, factors: Factors, least: int) -> float:
    """Return the caller's steps without those kept for factors, if `least` remain."""
    steps = max(run.last - run.k - Newton.limit, 0)
    if least <= steps and run.task.goal > 0 and factors.allowed(factors.worst):
        return steps
    return math.inf
