"""`damp="auto"`: go down the path without some rows, and see where those are predicted best."""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from .._numbers import Array, norm
from .._solver.stage import ROUGH, Task, at_rest
from .._system import costs
from .._system.system import System
from .choice import TRIAL, Factors
from .path import AIM, FLAT, TIGHT, Path, first_damp
from .plan import CHEAP_SPARSE, FACTORS

PARTS, ENOUGH = 10, 400  # a tenth of the rows is held out; in turns, until so many have been
FACTOR = 0.6  # from one damp to the next
CAUTION, LUCK = 0.15, 8  # how far above the least a held-out misfit may be; see `_good_enough`
SURE = 2  # standard errors by which the held-out misfit must rise to count as a sign of noise
STEADY = 3 * TRIAL  # sweeps at one damp; after more, rounding errors have grown to steer them
SPENT = 1e-3  # of the held-out misfit: once the other rows are fitted so well, x changes no more


class Level(NamedTuple):
    """A damp; the squared errors of the held-out rows, and their mean on the others; x* and u."""

    damp: float
    errors: Array
    fitted: float
    z: Array
    shaky: bool  # many sweeps on a plateau leave x so unsteady that it may predict well by luck

    @property
    def misfit(self) -> float:
        """The norm of those errors."""
        return math.sqrt(self.errors.sum())

    @property
    def ratio(self) -> float:
        """The mean squared error of the fitted rows, over that of the held-out ones."""
        return self.fitted / (self.errors.mean() or 1)


class Choice(NamedTuple):
    """A damp, which is 0 if the data show no noise; a start for it; a residual that will do."""

    damp: float
    z: Array
    enough: float = 0.0


def choose_damp(task: Task, rng: np.random.Generator, cancelled: threading.Event) -> Choice:
    """Go down the path until the held-out rows show noise, or the others are fitted."""
    system = task.system
    origin = at_rest(0, np.zeros(system.n), task.phi)
    damp, masks = first_damp(task, origin, AIM**2), _masks(system, rng)
    if damp == 0 or not masks:
        return Choice(0.0, origin.x_dual)
    factors = Factors(task, FACTORS, math.inf)
    # With a stream for each, all columns of b take the same rows in a path's k-th sweep, and after.
    streams = map(np.random.default_rng, rng.integers(2**63, size=len(masks)))
    paths = [Path(task, origin, damp, factors, *own) for own in zip(streams, masks, strict=True)]
    # With the rows of `Analysis`, x settles long before the residual. Only a factor ends that soon.
    hasty = system.added and factors.worst > costs.PATIENCE
    for path in paths:
        path.most_sweeps = TRIAL if hasty and system.stored else math.inf
    first, levels = paths[0], list[Level]()
    while not cancelled.is_set():
        while not (cancelled.is_set() or all(path.settled or path.spent for path in paths)):
            for path in paths:
                if not (path.spent or (path.settled and path.hessian)):
                    path.advance(path.batch(math.nan))
        errors = [
            system.residual(p.state().x)[~kept] ** 2 for p, kept in zip(paths, masks, strict=True)
        ]
        fitted = first.left**2 / np.count_nonzero((masks[0] * system.norms2)[: system.measured])
        # With the rows of `Analysis`, a level can look settled while it is far from solved. That
        # shows when a later one fits clearly worse, since the fit only improves along the path.
        if system.added:
            levels = [level for level in levels if level.fitted * (1 + TIGHT) >= fitted]
        shaky = first.power <= FLAT and not first.hessian and first.inner.done > STEADY
        levels.append(Level(first.damp, np.concatenate(errors), fitted, first.z.copy(), shaky))
        exact = first.left <= max(ROUGH * system.b_norm, SPENT * levels[-1].misfit)
        if _shows_noise(levels, first) or (first.spent and first.power <= FLAT):
            break
        if exact or first.spent:
            return Choice(0.0, first.z[: system.n])
        for path in paths:
            path.lower(FACTOR)
            # What sweeps leave unsolved must be small beside the held-out errors.
            path.slack = TIGHT / max(math.sqrt(levels[-1].ratio), TIGHT / Path.slack)
    if not levels:
        return Choice(0.0, origin.x_dual)
    damp, z = _largest_good_damp(levels, system.n)
    return Choice(damp, z, TIGHT * damp * norm(z[system.n :]) if hasty else 0.0)


def _masks(system: System, rng: np.random.Generator) -> list[Array]:
    """Return, for each turn, which rows are kept. An empty row can predict nothing."""
    rows = np.flatnonzero(system.norms2[: system.measured : system.height])
    if len(rows) < 2:
        return []
    parts = np.array_split(rng.permutation(rows), min(PARTS, len(rows)))
    masks = []
    for part in parts[: math.ceil(ENOUGH / len(parts[0]))]:
        kept = np.ones(system.m // system.height, bool)
        kept[part] = False
        masks.append(np.repeat(kept, system.height))
    return masks


def _best(levels: list[Level]) -> Level:
    return min(levels, key=lambda level: level.misfit * (1 + CAUTION * level.shaky))


def _good_enough(best: Level) -> float:
    """Return the held-out misfit that counts as near the least.

    Noise that x has fitted hardly shows in predictions, because A damps it again. So the more
    the fitted rows lead the held-out ones, the more caution. And with few rows, one of the
    levels gains a little by luck.
    """
    lead = 1 - math.sqrt(best.ratio)
    return best.misfit * (1 + min(CAUTION * max(lead, 0) + LUCK / len(best.errors), CAUTION))


def _shows_noise(levels: list[Level], path: Path) -> bool:
    """Tell whether predictions have got worse again, or neither they nor the fit get better."""
    best, last = _best(levels), levels[-1]
    worse = last.errors - best.errors
    if last.misfit > _good_enough(best) and worse.sum() > SURE * norm(worse - worse.mean()):
        return True
    flat = len(levels) > 1 and path.power <= FLAT and levels[-2].misfit <= _good_enough(best)
    # A gap in the singular values, or a large λ, makes a plateau too; so wait while it is cheap.
    return flat and path.idle > max(TRIAL * path.inner.cost, CHEAP_SPARSE)


def _largest_good_damp(levels: list[Level], n: int) -> tuple[float, Array]:
    """Interpolate between the first level that is good enough and the one before it."""
    good = _good_enough(_best(levels))
    k = next(k for k, level in enumerate(levels) if level.misfit <= good)
    level, before, damp = levels[k], levels[k - 1], levels[k].damp
    if k > 0:
        share = math.log(good / level.misfit) / math.log(before.misfit / level.misfit)
        damp *= (before.damp / level.damp) ** share
    return damp, np.append(level.z[:n], damp / level.damp * level.z[n:])
