"""The recentred sweeps of `recentring.py` as a stage: the default's sweeps for any damp."""

from __future__ import annotations

import dataclasses
import math
import sys
import time

import numpy as np

from .._numbers import Array, dot, norm
from .._solver.block_sweeps import default_sweeps, step_count
from .._solver.stage import Pulled, Stage, Stop, Task, at_rest, in_range
from .._solver.sweep_stage import Sweeps
from .._system.phi import Weakened, bare, built_in, is_ours, record
from ..methods import State
from ..potentials import Sparse
from ..recentring import Centre
from .hessian import Hessian
from .moving import dual, feasible, primal
from .newton import DampedNewton
from .scaled import EVIDENCE, Scaled

# The inner damp, in norms of what one step sees. Beyond 1, a step all but solves its equation.
FIRST_INNER, LEAST_INNER, MOST_INNER = 0.4, 1e-7, 2.0
RETUNE = 1.2  # the inner damp changes by at least this factor, since that costs part of a sweep
FIRST_CHECK, PROGRESS = 32, 0.9  # of the safeguard: after so many moves, such a gain is due
ROUNDINGS = 100  # a move and a residual within so many rounding errors will not get smaller
OVERESTIMATE = 2  # the residuals that a sweep meets are up to so many times those that it leaves


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Saved(Pulled):
    """With all that is needed to go on."""

    inner: State
    centre: Centre


class Recentred(Stage):
    """Solves a damped task; or for one without a damp, makes ‖Ax − b‖ least within the bounds.

    Only the rows where `kept` is true count. A φ of the caller's has no λ to scale, so its
    inner damp is the damp itself, and its sweeps are plain ones.

    Attributes
    ----------
    x : ndarray of shape (n,)
        The iterate after the last whole sweep, without u.
    left, remaining : float
        Of the residual then: the part that the damp leaves, and about the part that is to go.
    pull : float
        The pull of the centre then, relative to the slope of φ.
    """

    name, sound, limit = "sweep", False, sys.maxsize
    least_gap = budget = math.inf

    def __init__(
        self, task: Task, start: State, rng: np.random.Generator, kept: Array | None = None
    ) -> None:
        super().__init__(task, start)
        self.plain, self.kept, damp = task.undamped(), kept, task.system.damp
        self.n = n = self.plain.system.n
        # On one block and for a linear problem, plain sweeps are conjugate gradients.
        plain = not is_ours(task.phi) or (task.linear and step_count(task) == 1 and damp > 0)
        self.step_norm = 0.0 if plain else step_norm(task)
        if isinstance(start, _Saved):
            self.centre = start.centre
            level, inner = self._inner_task(), start.inner
        else:
            first = max(damp, FIRST_INNER * self.step_norm)
            self.centre = Centre(start.x[:n], np.zeros(n), damp, first, first)
            x_dual = in_range(start) if damp else np.append(start.x, np.zeros(task.system.measured))
            level = self._inner_task()
            inner = at_rest(start.k, self.centre.inner_point(x_dual), level.phi)
        self.inner: Sweeps | DampedNewton = default_sweeps(level, inner, rng)
        self.sweep, self.first = self.inner.sweep, self.k
        self.x, self.left, self.remaining, self.pull = inner.x[:n], math.inf, math.inf, math.inf
        self.since_move = int(isinstance(start, _Saved))
        self._watch_anew()

    def _inner_task(self) -> Task:
        q, task = self.centre.q, self.plain
        if q < 1:
            task = task._replace(phi=Weakened(task.phi, q))
        return task.damped(self.centre.inner, self.kept)

    def _watch_anew(self) -> None:
        self.per_move, self.moves, self.at_rounding = 1, 0, False
        self.next_check, self.least_change, self.least_then = FIRST_CHECK, math.inf, math.inf

    @property
    def damp(self) -> float:
        """The damp of the problem itself."""
        return self.centre.damp

    @property
    def cost(self) -> float:
        """The work of the last sweep, or Newton step."""
        return self.inner.cost

    @property
    def factored(self) -> bool:
        """Whether Newton steps have taken the place of the sweeps."""
        return isinstance(self.inner, DampedNewton)

    def use_factors(self, A: Hessian, cost: float) -> None:
        """Go on from the same centre with Newton steps, of which one factor has this cost."""
        self.inner, self.sweep = DampedNewton(self.inner.task, self.inner.z, A, cost), 1

    @property
    def between_sweeps(self) -> bool:
        """Whether a sweep has just ended."""
        return self.inner.position == 0

    def change_damp(self, damp: float) -> None:
        """Go on, between two sweeps, with another damp."""
        inner = self.centre.inner  # one that was large only beside a large damp falls with it
        inner = max(inner * damp / self.damp, min(inner, FIRST_INNER * self.step_norm))
        self._tune(damp, self._allowed(inner, damp))
        self._watch_anew()

    def _allowed(self, inner: float, damp: float) -> float:
        return max(min(inner, MOST_INNER * self.step_norm), LEAST_INNER * self.step_norm, damp)

    def _tune(self, damp: float, inner: float) -> None:
        self.centre = self.centre.with_damps(damp, inner, self.inner.z)
        self.inner.turn_to(self._inner_task())

    def batch(self, misfit: float) -> int:
        """Go to the end of the sweep, in parts if it is a long one."""
        return self.inner.batch(misfit)

    def advance(self, count: int) -> None:
        """Take `count` steps of one sweep."""
        clock, inner = time.perf_counter(), self.inner
        if inner.position == 0 and self.since_move >= self.per_move:
            self._move()
        inner.advance(count)
        if inner.position == 0:
            self._take_stock()
        self.k, self.seconds = self.k + count, self.seconds + time.perf_counter() - clock

    def _move(self) -> None:
        centre = self.centre.moved_to(self.x, self.inner.z)
        wanted = self.inner.wanted_damp if isinstance(self.inner, DampedNewton) else centre.wanted
        self.centre = centre._replace(wanted=self._allowed(wanted, self.damp))
        self.since_move, self.moves = 0, self.moves + 1
        if not 1 / RETUNE < self.centre.wanted / centre.inner < RETUNE:
            self._tune(self.damp, self.centre.wanted)
        self._safeguard()

    def _safeguard(self) -> None:
        """Double the sweeps for each move, unless the run has gained since half as many moves.

        So either the moves and the residual go to 0, or each move is solved ever more exactly.
        """
        change = math.hypot(self.remaining, self.step_norm * norm(self.centre.move))
        self.least_change = min(self.least_change, change)
        if self.moves == self.next_check:
            if not self.least_change < PROGRESS * self.least_then:
                self.per_move *= 2
            self.next_check, self.least_then = 2 * self.moves, self.least_change

    def _take_stock(self) -> None:
        z, self.since_move = self.inner.z, self.since_move + 1
        self.x = self.inner.primal()
        self.left = self.centre.inner * norm(z[self.n :])
        self.remaining = self.inner.seen / (1 if self.factored else OVERESTIMATE)
        self.pull = self._pull(self.x)
        rounding = ROUNDINGS * self.task.system.eps
        still = norm(self.x - self.centre.x) <= rounding * norm(z[: self.n])
        self.at_rounding = still and self.remaining <= rounding * self.task.system.b_norm

    def _pull(self, x: Array) -> float:
        """Compare the pull with the slope of φ along x. Both are taken times q, which may be 0."""
        q, z = self.centre.q, self.inner.z[: self.n]
        if q == 1 or not (moved := norm(x - self.centre.x)):
            return 0.0
        xx, phi = dot(x, x), bare(self.task.phi)
        if isinstance(phi, Sparse):  # z − x would hold the pressure on the bounds too
            sizes = np.abs(self.plain.system.native(x))
            penalty = q * (dot(phi.lam, sizes) if np.ndim(phi.lam) else phi.lam * sizes.sum())
        else:
            penalty = max(dot(z, x) - xx, 0.0)
        return (1 - q) * moved * math.sqrt(xx) / (q * xx + penalty) if xx else math.inf

    def estimate(self) -> float:
        """Guess the misfit from the last sweep."""
        return max(self.remaining, self.pull * self.task.pull_weight)

    def wants_look(self) -> bool:
        """See whether sweeps still pay, and look if the goal seems to be met."""
        if self.inner.position:
            return False
        system = self.task.system
        gap = self.estimate() / max(self.task.goal, system.eps * system.b_norm)
        self._judge_progress(gap)
        return gap <= 1

    def _judge_progress(self, gap: float) -> None:
        """Give way at the level of rounding, or if the rate at which this gap closes is poor."""
        passes = (self.k - self.first) / self.sweep
        if self.at_rounding and gap >= self.least_gap:
            self.outcome = Stop.STALLED
        self.least_gap = min(self.least_gap, gap)
        if self.pays and not self.pays(passes, self.least_gap):
            spent = passes * self.cost >= self.budget
            self.outcome = Stop.BUDGET if spent else Stop.STALLED

    def in_range(self) -> Array:
        """Return the x* in the range of Aᵀ, and u."""
        return self.centre.outer_point(self.inner.z)

    def state(self) -> State:
        """Return the inner x with its own subgradient of φ, and the u of the task's damp."""
        inner, centre, n = self.inner.state(), self.centre, self.n
        x, x_dual = inner.x[:n], self.in_range()
        x_dual[:n] = x + (inner.x_dual[:n] - x) / centre.q
        if built_in(self.task.phi):  # without the rounding error that a small q magnifies
            phi, system = record(self.plain.phi, n), self.plain.system
            moves = np.repeat(system.native(x) != 0, system.width)
            moves &= primal(inner.x_dual[:n], record(self.inner.task.undamped().phi, n))[1] > 0
            x_dual[:n] = np.where(moves, dual(system.native(x), phi.lam), x_dual[:n])
        now = at_rest(self.k, x_dual, self.task.phi)
        excess = self._pull(x) * self.task.pull_weight
        return _Saved(
            self.k, now.x, x_dual, now.d, 0.0, 0.0, self.in_range(), excess, inner, centre
        )


class Fitting(Recentred):
    """With q = 0 the sweeps make ‖Ax − b‖ least within the bounds. φ must be Euclidean."""

    def __init__(self, task: Task, start: State, rng: np.random.Generator) -> None:
        super().__init__(task._replace(system=task.system.with_rhs(task.system.b)), start, rng)
        self.A, self.sound = Scaled(task.system, np.ones(task.system.m)), task.linear
        self.accuracy = max(task.goal / task.system.b_norm, ROUNDINGS * task.system.eps)

    def _pull(self, x: Array) -> float:
        """Guess how far Ax still is from the best fit, relative to b."""
        return self.step_norm * norm(x - self.centre.x) / self.task.system.b_norm

    def wants_look(self) -> bool:
        """See whether x has settled. A look is needed only then, or at the goal."""
        if not self.between_sweeps:
            return False
        gap = self.estimate() / self.task.system.b_norm / self.accuracy
        if gap <= 1 or self.at_rounding:
            r, rounding = self.task.system.residual(self.x), self.A.rounding(self.x)
            slope = feasible(self.A.transposed_times(r), self.x, record(self.task.phi, self.n))
            # Column by column, or a short one could not be heard beside a long one.
            gap = np.abs(slope / self.A.columns).max() / (self.accuracy * norm(r) + rounding)
            if gap <= 1:
                self.outcome = Stop.INCONSISTENT if norm(r) > EVIDENCE * rounding else Stop.ROUNDING
        if not self.outcome:
            self._judge_progress(gap)
        return max(self.left, self.remaining) <= self.task.goal

    def state(self) -> State:
        """Return x as its own dual point."""
        return at_rest(self.k, self.inner.primal(), self.task.phi)


def step_norm(task: Task) -> float:
    """Guess the spectral norm of the rows that one step sees."""
    system, steps = task.undamped().system, step_count(task)
    if steps * system.height == system.m or not system.b.any():
        return system.row_norm
    stretch = norm(system.transposed_times(system.b)) / norm(system.b)
    return max(system.row_norm, stretch / math.sqrt(steps))
