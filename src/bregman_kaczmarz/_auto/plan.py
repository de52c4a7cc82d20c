"""Which stages the default method tries, in order. Each runs only if those before it failed."""

from __future__ import annotations

import math
from collections.abc import Iterator

from .._solver.stage import NOISY, Task
from .._system import costs
from .._system.phi import built_in, typical_lam
from .._system.system import System
from .choice import Factors
from .fill import narrow_band, spans

# Work of factorising that goes before iterating to the goal. On exact data a sparse A gets more:
# it is often ill-conditioned, and a factor shows errors in x that the residual hides.
CHEAP, CHEAP_SPARSE, CHEAP_ONCE = 2e7, 2e8, 2e9
FACTORS = 20  # in a typical run of interior-point or Newton steps
# Times the adaptive step. If a row's large entries rest, the exact step has the small ones meet the
# equation alone, which throws x* far out. With this limit, CT takes fewer passes than with either.
REACH = 20.0
SVD_WORK = 1e10  # m·n·min(m, n) of a decomposition that takes a few seconds


def plan(task: Task, factors: Factors, fitting: bool) -> Iterator[str]:
    """Yield the names of the stages. When `fitting`, the least residual is all that is wanted."""
    system, sparse_x = task.system, typical_lam(task.phi) > 0
    tall, small, real = system.m >= system.n, system.entries < costs.SMALL, system.width == 1

    if not built_in(task.phi):  # only sweeps serve any potential
        if task.rough:
            yield "path"
        elif system.damp:
            yield "recentred"
        return

    # First what is cheap and may well do. Momentum needs a system that all but has a solution.
    near_exact = not task.rough or (task.evenness > 0 and task.goal < NOISY * system.b_norm)
    if near_exact and sparse_x and system.dense:
        if small:
            yield "rem"
        if real and not system.damp and not (tall and small):
            yield "support"

    # Then iterations, for as long as they promise to be quicker than factors.
    if near_exact and _worth_a_trial(factors, fitting or task.rough):
        yield "trial"
    if near_exact and not _cheap(factors, fitting or task.rough):
        if system.damp or (fitting and (system.stored or not task.linear)):
            yield "recentred"
        elif not fitting:
            yield "sweep"
    if task.rough:
        yield "path"

    # Then factors, to full accuracy; or products, if there is no room for a factor.
    if factors.possible:
        if tall or (task.linear and not fitting):
            yield "direct"
        if real and not task.linear and not fitting:
            yield "interior"
        yield "newton"
    elif task.linear and not system.damp:
        yield "lsqr"
    elif not fitting:
        yield "newton"
    if (tall or task.linear) and svd_work(system) <= min(SVD_WORK, factors.allowance):
        yield "svd"


def reach(task: Task) -> float:
    """Allow exact steps where they save passes, at kinks, and are cheap, on real sparse rows."""
    system = task.system
    cheap = system.stored and not system.dense and system.height == 1
    return REACH if cheap and not (task.linear or system.damp) else 1.0


def _worth_a_trial(factors: Factors, inexact: bool) -> bool:
    """Tell whether `_cheap` would make or count a sparse factor that a few sweeps might spare."""
    system = factors.system
    if system.dense or system.damp or inexact or not system.stored or factors.count > 1:
        return False
    if system.family:  # one factor serves all right-hand sides
        return False
    goes_first = factors.worst <= CHEAP_ONCE or system.entries < costs.SMALL
    if not goes_first or factors.worst <= CHEAP or _banded(system):
        return False
    if system.m > system.n and system.width == 1:  # rows of a short span give AᵀA a band
        return system.n * float(spans(system.A).max()) ** 2 > CHEAP_SPARSE
    return True


def _cheap(factors: Factors, inexact: bool) -> bool:
    """Tell whether factorising is so cheap that iterating is not worth a try."""
    system = factors.system
    if system.dense or system.damp or inexact:
        return factors.worst <= CHEAP
    limit = CHEAP_ONCE if factors.count == 1 else CHEAP_SPARSE
    quick_to_count = system.entries < costs.SMALL or (factors.count == 1 and _banded(system))
    return factors.worst <= limit or (quick_to_count and factors.cost <= limit)


def _banded(system: System) -> bool:
    return system.stored and system.width == 1 and narrow_band(system.A) is not None


def svd_work(system: System) -> float:
    """Return m·n·min(m, n), or infinity if A cannot be decomposed."""
    if not system.stored or system.damp:
        return math.inf
    return math.prod(system.shape) * min(system.shape)
