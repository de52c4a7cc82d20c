"""Which stages the default method tries, in order. Each runs only if those before it failed."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from .._solver.stage import Task
from .._system import costs
from .._system.damped import Damped
from .._system.phi import typical_lam
from . import fill

# Work of factorising that needs no trial of sweeps. A sparse A is more often ill-conditioned,
# and where one factor will do, it also shows errors in x that the residual hides.
CHEAP_DENSE, CHEAP_SPARSE, CHEAP_ONCE = 2e7, 2e8, 2e9
WORTH_ASKING = 200_000  # entries up to which the fill is estimated before any sweep
INTERIOR_STEPS = 20  # factorisations in a typical run of the interior stage
SVD_WORK = 1e10  # m·n·min(m, n) of a decomposition that takes a few seconds


def plan(facts: Facts) -> Iterator[str]:
    """Yield the names of the stages. A costly fact is looked up only once it matters."""
    # First what is cheap and may well do.
    if facts.wants_row_steps or (facts.sparse_x and facts.small_dense and not facts.noisy):
        yield "rem"
    if facts.sparse_x and facts.real_dense and (facts.large_tall or facts.wide_noiseless):
        yield "support"
    if not facts.cheap_factor and not facts.noisy and not facts.fitting:
        yield "sweep"
    if not facts.cheap_factor and facts.fitting and facts.linear:
        yield "lsqr trial"

    # A rough goal is approached gently, so that x does not fit the noise.
    if facts.rough and not facts.cheap_factor:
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
    if facts.svd_affordable and (facts.tall or facts.linear):
        yield "svd"


@dataclass
class Facts:
    """All that the plan goes by."""

    task: Task
    wants_row_steps: bool = False  # the caller chose a sketch, or set max_steps on a small A
    fitting: bool = False  # a least-squares fit is wanted, so momentum is of no use

    def __post_init__(self) -> None:
        self.system = system = self.task.system
        small = system.entries < costs.SMALL
        plain = system.stored and not isinstance(system, Damped)

        self.linear = self.task.linear  # φ is Euclidean, without bounds
        self.sparse_x = typical_lam(self.task.phi) > 0
        self.rough = self.task.rough  # the goal is far above rounding
        self.noisy = self.rough and self.task.evenness == 0  # and was given as a level of noise

        self.real, self.tall = system.width == 1, system.m >= system.n
        self.small_dense = system.dense and small
        self.real_dense = system.dense and plain and self.real
        self.large_tall = self.tall and not small
        self.wide_noiseless = not self.tall and not self.noisy

        self.one_factor_may_do = (self.linear or self.tall) and not self.rough
        self.cheap_estimate = system.dense or not system.stored or system.entries <= WORTH_ASKING
        self.svd_affordable = plain and math.prod(system.shape) * min(system.shape) <= SVD_WORK

    @functools.cached_property
    def factor(self) -> fill.Factor:
        """The kind and cost of one factorisation. Estimating it can take many sweeps' time."""
        return self.system.shared.once("factor", lambda: fill.estimate(self.system))

    @property
    def factorable(self) -> bool:
        """Whether there is room for a factor."""
        return fill.full_factor(self.system).cost < math.inf or self.factor.cost < math.inf

    def total_cost(self, factor: fill.Factor) -> float:
        """Return the cost of solving by factorisations."""
        return factor.cost if self.one_factor_may_do else INTERIOR_STEPS * factor.cost

    @property
    def cheap_factor(self) -> bool:
        """Whether factorising is so cheap that iterating is not worth a try."""
        worst = self.total_cost(fill.full_factor(self.system))
        if self.rough and self.small_dense:
            return True
        if self.system.dense or self.rough:
            return worst <= CHEAP_DENSE
        limit = CHEAP_ONCE if self.one_factor_may_do else CHEAP_SPARSE
        return worst <= limit or (self.cheap_estimate and self.total_cost(self.factor) <= limit)
