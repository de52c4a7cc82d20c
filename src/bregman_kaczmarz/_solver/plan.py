"""Which stages the default method tries, in order. Each runs only if those before it failed."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from .._algebra import fill
from .._basics import costs
from .._stages.stage import Task
from .._system.damped import Damped
from .._system.potential import typical_lam

# Routes by factorisation that need no trial of sweeps. A sparse A is more often ill-conditioned,
# and where one factor will do, it also shows errors in x that the residual hides.
QUICK_DENSE, QUICK_SPARSE, QUICK_ONCE = 2e7, 2e8, 2e9
WORTH_ASKING = 200_000  # entries up to which the fill is estimated before any sweep
INTERIOR_STEPS = 20  # factorisations in a typical run of the interior stage
SVD_WORK = 1e10  # m·n·min(m, n) of a decomposition that takes a few seconds


def plan(facts: Facts) -> Iterator[str]:
    """Yield the names of the stages. A costly fact is looked up only once it matters."""
    # First what is cheap and may well do.
    if facts.counted or (facts.sparse_x and facts.small_dense and not facts.noisy):
        yield "rem"
    if facts.sparse_x and facts.real_dense and (facts.large_tall or facts.exact_wide):
        yield "support"
    if not facts.quick and not facts.noisy and not facts.fitting:
        yield "sweep"
    if not facts.quick and facts.fitting and facts.linear:
        yield "lsqr trial"

    # A rough goal is approached gently, so that x does not fit the noise.
    if facts.rough and not facts.quick:
        yield "damped sweep"
    if facts.rough:
        yield "newton"

    # Then factorisations, to full accuracy; or products, if there is no room for a factor.
    if facts.factorable and facts.tall:
        yield "direct"
    if facts.factorable and facts.linear and not facts.fitting:
        yield "least norm"
    if facts.factorable and facts.real and not facts.linear and not facts.fitting:
        yield "interior"
    if facts.factorable or not facts.linear:
        yield "newton"
    else:
        yield "lsqr"
    if facts.tiny and (facts.tall or facts.linear):
        yield "svd"


@dataclass
class Facts:
    """All that the plan goes by.

    Attributes
    ----------
    linear, sparse_x : bool
        Whether φ is Euclidean without bounds; whether λ > 0.
    rough, noisy : bool
        Whether the goal is far above rounding; whether it was given as a level of noise too.
    tall, tiny : bool
        Whether m ≥ n; whether a singular value decomposition is affordable.
    small_dense, real_dense : bool
        Whether A is dense, and small; whether it is dense, real and without damping.
    large_tall, exact_wide : bool
        Whether A is tall and not small; whether it is wide, and b not known to be noisy.
    once, easily_asked : bool
        Whether one factorisation may do; whether its cost takes little time to find out.
    """

    task: Task
    counted: bool = False  # the caller chose a sketch, or counts the steps on a small A
    fitting: bool = False  # a least-squares fit is wanted, so momentum is of no use

    def __post_init__(self) -> None:
        system = self.task.system
        self.system, plain = system, system.stored and not isinstance(system, Damped)
        self.linear, self.rough = self.task.linear, self.task.rough
        self.real = system.width == 1
        self.noisy = self.rough and self.task.evenness == 0
        self.sparse_x, self.tall = typical_lam(self.task.phi) > 0, system.m >= system.n
        self.small_dense = system.dense and system.entries < costs.SMALL
        self.real_dense = system.dense and plain and self.real
        self.large_tall = self.tall and system.entries >= costs.SMALL
        self.exact_wide = not self.tall and not self.noisy
        self.once = (self.linear or self.tall) and not self.rough
        self.easily_asked = system.dense or not system.stored or system.entries <= WORTH_ASKING
        self.tiny = plain and math.prod(system.shape) * min(system.shape) <= SVD_WORK

    @functools.cached_property
    def factor(self) -> fill.Factor:
        """The kind and cost of one factorisation. Finding it out can take many sweeps' time."""
        return self.system.shared.once("factor", lambda: fill.estimate(self.system))

    @property
    def factorable(self) -> bool:
        """Whether there is room for a factor."""
        return fill.full_factor(self.system).cost < math.inf or self.factor.cost < math.inf

    def route(self, factor: fill.Factor) -> float:
        """Return the cost of solving by factorisations."""
        return factor.cost if self.once else INTERIOR_STEPS * factor.cost

    @property
    def quick(self) -> bool:
        """Whether factorising is so cheap that sweeps are not worth a try."""
        worst = self.route(fill.full_factor(self.system))
        if self.rough and self.small_dense:
            return True
        if self.system.dense or self.rough:
            return worst <= QUICK_DENSE
        limit = QUICK_ONCE if self.once else QUICK_SPARSE
        return worst <= limit or (self.easily_asked and self.route(self.factor) <= limit)
