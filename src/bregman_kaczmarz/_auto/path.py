"""The path of damp: the minimisers of φ(x) + ‖Ax − b‖²/(2·damp²), as damp falls.

Every b that is not to be fitted exactly is served from this path. A level of noise stops it
where the residual meets that level (`ToGoal`). `holdout` stops it where rows that it has not
seen are predicted best. Its end, at damp = 0, is the least-squares `fit`.

On the path x* = Aᵀy, and the residual is damp·u = damp²·y. So y is a good start for the next
damp, and keeping it means scaling u with damp.
"""

from __future__ import annotations

import math
import sys
import time

import numpy as np

from .._numbers import Array, norm
from .._solver.block_sweeps import default_sweeps
from .._solver.stage import Stage, Stop, Task, at_rest
from .._system.phi import built_in, record, typical_lam
from ..methods import State
from .choice import MANY, PLATEAU, Factors, hessian_for
from .hessian import LEAST_MU, Hessian
from .newton import INEXACT, minimise_psi
from .plan import CHEAP_SPARSE, FACTORS
from .scaled import Scaled

FLAT = 0.3  # a residual that falls more slowly than this power of damp has met noise, or a gap
# The share of the goal that a damp aims at. The residual falls more slowly than the damp² that
# this counts on, and the run is stopped at the goal, so the aim can be low.
AIM = 0.5
STIFF = 1e-4  # of damp²: the μ of rows that take no damp, and so all but hold after a Newton step
TIGHT, LOOSE = 0.125, 1.5  # the slack of a damp that leaves about the goal, and of one far above it


def first_damp(task: Task, start: State, share: float) -> float:
    """Return a damp that leaves about this share of the residual or more, but lets x move.

    For Euclidean φ, the share is at least damp²/(damp² + ρ²), with ρ = ‖Aᵀr‖/‖r‖.
    """
    r = task.system.residual(start.x)
    slope = task.system.transposed_times(r)
    damp = norm(slope) / (norm(r) or 1) * math.sqrt(share / (1 - share))
    if built_in(task.phi) and (lam := typical_lam(task.phi)) and not start.x.any():
        return min(damp, math.sqrt(np.abs(slope).max() / lam))
    return damp


class Path(Stage):
    """Solves for one damp after another: by sweeps while they pay, and then by Newton steps.

    Only the rows where `kept` is true count. The loop sees x, and not u.

    Attributes
    ----------
    z : ndarray of shape (n + m,)
        x* and then u.
    damp, left : float
        The present damp, and the residual ‖damp·u‖ that it leaves, as far as that is known.
    settled : bool
        Whether the damped system's own residual is down to `slack` times that, or this damp has
        had its `most_sweeps`.
    power : float
        The power of damp with which `left` has last fallen; at most 2.
    work, idle : float
        The work done in all, and since `left` last fell faster than `FLAT`.
    """

    name, limit, slack, most_sweeps = "path", sys.maxsize, 0.5, math.inf

    def __init__(
        self, task: Task, start: State, damp: float, factors: Factors, rng: np.random.Generator,
        kept: Array | None = None,
    ) -> None:  # fmt: skip
        task = task._replace(system=task.system.with_rhs(task.system.b))  # 0 on empty rows
        super().__init__(task, start)
        self.factors, self.rng, self.kept, self.n = factors, rng, kept, task.system.n
        self.A = Scaled(task.system, np.ones(task.system.m) if kept is None else 1.0 * kept)
        self.least_damp = math.sqrt(LEAST_MU) * self.A.norm
        self.damp, self.left, self.power = max(damp, self.least_damp), math.inf, 2.0
        self.before: tuple[float, float] | None = None  # the last damp, and what it left
        self.z, self.settled = np.append(start.x_dual, np.zeros(task.system.measured)), False
        self.work = self.idle = 0.0
        self.hessian: Hessian | None = None
        self._start_sweeps()

    def _start_sweeps(self) -> None:
        level = self.task.damped(self.damp, self.kept)
        self.inner = default_sweeps(level, at_rest(0, self.z, level.phi), self.rng)
        self.z, self.sweep = self.inner.z, self.inner.sweep
        self.race = self.factors.race(self.inner.cost)

    def _start_factors(self) -> None:
        self.hessian, self.sweep = hessian_for(self.task, self.A.scales, self.factors.one), 1

    @property
    def spent(self) -> bool:
        """Whether damp is down to rounding, or the work allowed for one call is done."""
        return self.damp <= self.least_damp or (not self.hessian and self.work > self.A.budget())

    def lower(self, factor: float) -> None:
        """Go on to the next damp."""
        self.before, self.settled = (self.damp, self.left), False
        self.damp *= factor
        self.z[self.n :] *= factor
        if not self.hessian:
            self._start_sweeps()

    def batch(self, misfit: float) -> int:
        """Take one Newton step, or go to the end of the sweep."""
        return 1 if self.hessian else self.inner.batch(misfit)

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        start = time.perf_counter()
        if self.hessian:
            self._newton_step(self.hessian)
        else:
            self._sweep(count)
        self.k, self.seconds = self.k + count, self.seconds + time.perf_counter() - start

    def _sweep(self, count: int) -> None:
        inner = self.inner
        inner.advance(count)
        if inner.position == 0:
            self._take_stock(inner.seen, inner.cost)
            gap = inner.seen / (self.slack * self.left or 1)
            if not self.race(inner.done, gap):
                self._start_factors()

    def _newton_step(self, A: Hessian) -> None:
        """Minimise Newton's ψ with μ = damp², which is the dual of the damped problem."""
        z, u, phi = self.z[: self.n], self.z[self.n :], self.task.phi
        added = 0, self.task.system.added

        def remaining() -> Array:
            return A.b - A.times(phi.grad_conjugate(z)) - self.damp * np.pad(u, added)

        def enough(r: Array) -> float:
            return INEXACT * norm(r + self.damp * np.pad(u, added))

        measured = np.arange(len(A.b)) < len(u)
        mu = np.where(measured, self.damp**2, max(STIFF * self.damp**2, self.least_damp**2))
        w, z[:], count = minimise_psi(A, record(phi, self.n), z, remaining(), mu, enough)
        u += self.damp * w[measured]
        self._take_stock(norm(remaining()), count * max(self.factors.one.cost, self.inner.cost))
        self.settled = True  # more steps would not help where these have failed

    def _take_stock(self, remaining: float, work: float) -> None:
        self.remaining, self.left = remaining, self.damp * norm(self.z[self.n :])
        self.work, self.idle = self.work + work, self.idle + work
        self.settled = remaining <= self.slack * self.left or self.inner.done >= self.most_sweeps
        if self.settled and self.before and min(self.before[1], self.left) > 0:
            damp, left = self.before
            self.power = math.log(left / self.left) / math.log(damp / self.damp)
        if self.power > FLAT:
            self.idle = 0.0

    def state(self) -> State:
        """Return x* without u. It is in the range of Aᵀ."""
        return at_rest(self.k, self.z[: self.n].copy(), self.task.phi)


class ToGoal(Path):
    """Lowers damp just so far that the residual meets the goal, so that x fits no noise.

    Its sweeps take at most `row_steps` steps.
    """

    remaining = math.inf

    def __init__(
        self, task: Task, start: State, factors: Factors, rng: np.random.Generator, row_steps: float
    ) -> None:
        self.last_row_step = start.k + row_steps
        share = AIM**2 * task.goal / task.misfit(task.system.residual(start.x))
        super().__init__(task, start, first_damp(task, start, share), factors, rng)

    def batch(self, misfit: float) -> int:
        """Lower damp if it is time to."""
        excess = (
            self.task.misfit(np.pad(self.damp * self.z[self.n :], (0, self.task.system.added)))
            / self.task.goal
        )
        if self.settled and (excess > 1 or self.hessian):
            self.lower(math.sqrt(AIM / max(excess, 1)))
        if not self.hessian and self.k + self.inner.batch(misfit) > self.last_row_step:
            self._start_factors()
        self.settled = False
        return super().batch(misfit)

    def _take_stock(self, remaining: float, work: float) -> None:
        """Near the goal, know well what a damp leaves: the next may already fit the noise."""
        above = self.damp * norm(self.z[self.n :]) / self.task.goal - 1
        self.slack = min(max(2 * above, TIGHT), LOOSE)
        super()._take_stock(remaining, work)

    def wants_look(self) -> bool:
        """Give way if the goal is out of reach, and look if it may be near."""
        goal, inner = self.task.goal, self.inner
        if self.spent:
            self.outcome = Stop.STALLED
        elif self._out_of_reach():
            self.outcome = Stop.INCONSISTENT
        if self.hessian or (self.settled and self.power <= FLAT):  # x may not get any better
            return True
        return inner.position == 0 and self.left <= goal and self.remaining <= 2 * LOOSE * goal

    def _out_of_reach(self) -> bool:
        """Tell whether a plateau has lasted, and a tenth of this damp would not get to the goal."""
        if self.hessian:
            patience = FACTORS * self.factors.one.cost
        else:
            patience = PLATEAU * MANY * self.inner.cost
        lasted = self.idle > max(patience, CHEAP_SPARSE)
        return lasted and self.left / 10**self.power > self.task.goal

    def estimate(self) -> float:
        """Guess the misfit from the damped system's."""
        return max(self.left, self.remaining)
