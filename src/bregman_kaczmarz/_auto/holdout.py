"""`damp="auto"`: go down the path without some rows, and see where those are predicted best."""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from .._numbers import Array, norm
from .._solver.stage import ROUGH, Pulled, Task, at_rest
from .._solver.status import Verdict
from .._system import costs
from .._system.system import System
from ..methods import State
from .choice import TRIAL, Factors
from .evidence import Level, judge, near_best, shows_noise
from .path import FLAT, LAST_PULL, TIGHT, Path, first_damp
from .plan import CHEAP_SPARSE, FACTORS

PARTS, ENOUGH_HELD = 10, 400  # a tenth of the rows is held out; in turns, until so many have been
FIRST_SHARE = 0.25  # of b, which the first damp is to leave
STEP_DOWN, RESTART = 0.6, 5.0  # factors on damp: to the next level; to a new start, if too low
UNFITTED = 0.9  # of b: a damp that leaves so much is as large as any can be
INTERPOLATED = 0.01  # of the held-out misfit: once the other rows fit so well, x changes no more


class Choice(NamedTuple):
    """What the held-out rows say, the level nearest to that, and how well it must be solved."""

    verdict: Verdict
    level: Level | None = None
    enough: float = 0.0
    most_pull: float = LAST_PULL

    def start(self, task: Task, k: int) -> State:
        """Return step k of a run on the damped task, with that level's x for its centre."""
        if self.level is None:
            return at_rest(k, np.zeros(task.system.n), task.phi)
        x, z = self.level.x, self.level.z.copy()
        z[len(x) :] *= self.verdict.damp / self.level.damp
        # Its x* is no subgradient at x, so no rule can be met before the first step.
        return Pulled(k, np.append(x, z[len(x) :]), z, np.zeros(len(z)), 0.0, 0.0, z, task.goal * 2)


def choose_damp(task: Task, rng: np.random.Generator, cancelled: threading.Event) -> Choice:
    """Go down the path, and start again further up if its first damp was already low enough."""
    system = task.system
    origin = at_rest(0, np.zeros(system.n), task.phi)
    damp, masks = first_damp(task, origin, FIRST_SHARE), _masks(system, rng)
    if not system.b.any():
        return Choice(Verdict(0.0))
    if damp == 0 or not masks:
        return Choice(Verdict(0.0, "blind", 1.0))
    # With a stream for each, all columns of b take the same rows in a path's k-th sweep, and after.
    seeds, factors = rng.integers(2**63, size=len(masks)), Factors(task, FACTORS, math.inf)
    while True:
        streams = map(np.random.default_rng, seeds)
        paths = [
            Path(task, origin, damp, factors, *own) for own in zip(streams, masks, strict=True)
        ]
        levels, end = _descend(paths, masks, cancelled)
        if not levels:
            return Choice(Verdict(0.0))
        if end != "noise" or not near_best(levels[0], levels) or levels[0].fitted > UNFITTED**2:
            break
        damp *= RESTART
    verdict, level = judge(levels, end, paths[0].A)
    if verdict.damp == 0:
        return Choice(verdict)
    # With the rows of `Analysis`, x settles long before the residual does.
    slow = system.added and factors.worst > costs.PATIENCE
    left = level.damp * norm(level.z[system.n :])
    return Choice(verdict, level, TIGHT * left if slow else 0.0)


def _descend(
    paths: list[Path], masks: list[Array], cancelled: threading.Event
) -> tuple[list[Level], str]:
    """Return the levels, and why they end: "noise", "exact", "interpolated" or "spent"."""
    first, levels = paths[0], list[Level]()
    exact = min(first.task.goal / first.task.system.b_norm, ROUGH)
    while True:
        while not all(path.settled or path.spent for path in paths):
            if cancelled.is_set():
                return levels, "spent"
            for path in paths:
                if not (path.spent or (path.settled and path.solver.factored)):
                    path.advance(path.batch(math.nan))
        if levels and not all(path.settled for path in paths):  # this level says nothing
            return levels, _at_the_end(levels, first)
        levels.append(last := _level(paths, masks))
        if last.held_out <= exact**2:
            return levels, "exact"
        if shows_noise(levels) or _is_floor(levels, first):
            return levels, "noise"
        if last.fitted <= INTERPOLATED**2 * last.held_out:
            return levels, "interpolated"
        if any(path.spent for path in paths):
            return levels, _at_the_end(levels, first)
        for path in paths:
            path.scale_damp(STEP_DOWN)
            # What sweeps leave unsolved must be small beside the held-out errors.
            path.slack = TIGHT / max(math.sqrt(last.fitted / last.held_out), TIGHT / Path.slack)


def _at_the_end(levels: list[Level], path: Path) -> str:
    """Tell what the levels show if there can be no more."""
    if path.power <= FLAT:
        return "noise"
    return "exact" if levels[-1].held_out <= ROUGH**2 else "spent"


def _is_floor(levels: list[Level], path: Path) -> bool:
    """Tell whether neither the fit nor the predictions get any better."""
    flat = path.power <= FLAT and any(near_best(level, levels) for level in levels[:-1])
    # A gap in the singular values, or a large λ, makes a plateau too; so wait while it is cheap.
    return flat and path.idle > max(TRIAL * path.sweep_cost, CHEAP_SPARSE)


def _level(paths: list[Path], masks: list[Array]) -> Level:
    system = paths[0].task.system
    measured = system.padded(system.norms2[: system.measured]) > 0
    unit = norm(system.b) ** 2 / np.count_nonzero(measured)
    squares = [system.residual(path.solver.x) ** 2 / unit for path in paths]
    pairs = list(zip(squares, masks, strict=True))
    errors = np.concatenate([r2[~kept] for r2, kept in pairs])
    fitted = np.mean([r2[kept & measured].mean() for r2, kept in pairs])
    solver = paths[0].solver
    return Level(solver.damp, errors, float(fitted), solver.x, solver.in_range())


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
