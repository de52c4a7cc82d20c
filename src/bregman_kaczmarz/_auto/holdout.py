"""`damp="auto"`: go down the path without some rows, and see where those are predicted best."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from .._numbers import Array, norm
from .._solver.course import Course, Residual
from .._solver.result import StageRecord
from .._solver.stage import ROUGH_RTOL, Task, at_rest
from .._solver.status import Verdict
from .._system import costs
from .._system.system import System
from ..methods import State
from .evidence import End, Level, blind, judge, near_best, shows_noise
from .factors import CHEAP_SPARSE_WORK, TRIAL_PASSES, Factors
from .path import FLAT_POWER, LAST_PULL, LEAST_SLACK, Path, first_damp
from .recentred import saved

PARTS, ENOUGH_HELD = 10, 400  # a tenth of the rows is held out; in turns, until so many have been
FIRST_SHARE, MOST_SHARE = 0.25, 0.9  # of b, left by the first damp, and by one that need not rise
STEP_DOWN, STEP_UP = 0.6, 5.0  # factors on damp: to the next level; to a new start, if too low
MOST_STARTS = 4  # by then the damp is 125 times one that leaves a quarter of b
SMALL_ROWS = 1000  # up to so many, the last damp is solved in full even without a factor
COARSE_RTOL = 1e-3  # in single precision, the default rtol rises with the noise up to this
NEAR_RTOL = 10  # a search that ends within this factor of the default rtol has met no noise
FITTED_SHARE = 0.01  # of the held-out misfit: once the other rows fit so well, x changes no more


class Choice(NamedTuple):
    """The task with its damp, a start for it, what the rows have said, and the time taken."""

    task: Task
    start: State
    verdict: Verdict
    record: StageRecord


def choose_damp(task: Task, rng: np.random.Generator) -> Course[Choice]:
    """Go down the path, and start again further up if its first damp was already low enough."""
    clock, system = time.perf_counter(), task.system
    start = at_rest(0, np.zeros(system.n), task.phi)
    damp, masks = first_damp(task, start, FIRST_SHARE), _masks(system, rng)
    verdict = blind(0.0, 1.0) if system.b.any() else Verdict(0.0)
    # With a stream for each, all columns of b take the same rows in a path's k-th sweep, and after.
    seeds, factors = rng.integers(2**63, size=len(masks)), Factors(task._replace(rough=True))
    for restarts_left in reversed(range(MOST_STARTS) if damp and masks else ()):
        streams = map(np.random.default_rng, seeds)
        paths = [Path(task, start, damp, factors, *own) for own in zip(streams, masks, strict=True)]
        levels, end = yield from _descend(paths, masks)
        too_low = near_best(levels[0], levels) and levels[0].fitted < MOST_SHARE**2
        if end is End.NOISE and too_low and restarts_left:
            damp *= STEP_UP
            continue
        verdict, level = judge(levels, end, paths[0].A)
        if verdict.damp:
            task, start = _from_level(task.damped(verdict.damp), level, factors)
        break
    return Choice(task, start, verdict, StageRecord("holdout", 0, time.perf_counter() - clock))


def _from_level(task: Task, level: Level, factors: Factors) -> tuple[Task, State]:
    """Return the damped task with its goal, and a start for it."""
    damp, centre, z = task.system.damp, level.centre, level.z
    # With the rows of `Analysis`, x settles long before the residual does.
    enough = LEAST_SLACK * centre.inner * norm(z[len(centre.x) :])
    large = factors.worst > costs.PATIENCE and task.system.m > SMALL_ROWS
    if task.system.added and large and enough > task.goal:
        task = task._replace(goal=enough, most_pull=LAST_PULL / (1 + LAST_PULL))
    elif task.coarse:
        task = task._replace(goal=max(task.goal, min(enough, COARSE_RTOL * task.scale)))
    inner = damp if centre.q == 1 else max(centre.inner, damp)
    centre = centre.with_damps(damp, inner, z)  # which converts z too
    return task, saved(task, centre, z)


def _descend(paths: list[Path], masks: list[Array]) -> Course[tuple[list[Level], End]]:
    """Return the levels of the paths together, and why they end."""
    first, levels = paths[0], list[Level]()
    exact = min(first.task.goal / first.task.scale, ROUGH_RTOL)
    nearly_exact = max(ROUGH_RTOL, NEAR_RTOL * first.task.system.rtol)
    while True:
        while not all(path.settled or path.spent for path in paths):
            for path in paths:
                if not (path.spent or (path.settled and path.by_newton)):
                    yield from path.turns(path.sweep)
        if not levels or all(path.settled for path in paths):  # else this level says nothing
            levels.append((yield from _level(paths, masks)))
        last = levels[-1]
        if last.held_out <= exact**2:
            return levels, End.EXACT
        if shows_noise(levels) or _is_floor(levels, first):
            return levels, End.NOISE
        if last.fitted <= FITTED_SHARE**2 * last.held_out:
            return levels, End.FITTED
        if any(path.spent for path in paths):
            if first.power <= FLAT_POWER:
                return levels, End.NOISE
            return levels, End.EXACT if last.held_out <= nearly_exact**2 else End.SPENT
        # What sweeps leave unsolved must be small beside the held-out errors.
        slack = min(LEAST_SLACK * math.sqrt(last.held_out / last.fitted), Path.slack)
        for path in paths:
            path.scale_damp(STEP_DOWN)
            path.slack = slack


def _is_floor(levels: list[Level], path: Path) -> bool:
    """Tell whether neither the fit nor the predictions get any better."""
    flat = path.power <= FLAT_POWER and any(near_best(level, levels) for level in levels[:-1])
    # A gap in the singular values makes a plateau too; so wait while it is cheap.
    return flat and path.idle > max(TRIAL_PASSES * path.cost, CHEAP_SPARSE_WORK)


def _level(paths: list[Path], masks: list[Array]) -> Course[Level]:
    first, system = paths[0], paths[0].task.system
    measured = system.padded(system.norms2[: system.measured]) > 0
    unit, errors, fitted = first.task.scale**2 / np.count_nonzero(measured), [], 0.0
    for path, kept in zip(paths, masks, strict=True):
        squares = (yield Residual(system, path.x)) ** 2 / unit
        errors.append(squares[~kept])
        fitted += squares[kept & measured].mean() / len(paths)
    return Level(np.concatenate(errors), fitted, first.x, first.centre, first.solver.z.copy())


def _masks(system: System, rng: np.random.Generator) -> list[Array]:
    """Return, for each turn, which rows are kept. An empty row can predict nothing."""
    rows = np.flatnonzero(system.norms2[: system.measured : system.height])
    if len(rows) < 2:
        return []
    parts = np.array_split(rng.permutation(rows), min(PARTS, len(rows)))
    masks = []
    for part in parts[: max(round(ENOUGH_HELD / len(parts[0])), 1)]:
        kept = np.ones(system.m // system.height, bool)
        kept[part] = False
        masks.append(np.repeat(kept, system.height))
    return masks
