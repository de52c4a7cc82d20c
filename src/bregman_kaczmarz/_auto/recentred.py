"""The recentred sweeps of `recentring.py` as a stage: the default's sweeps for any damp."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterator

import numpy as np

from .._numbers import Array, dot, norm
from .._solver.block_sweeps import default_sweeps, step_count
from .._solver.course import Course
from .._solver.stage import LOOK, Pulled, Stage, Stop, Task, at_rest, in_range
from .._solver.sweep_stage import Sweeps
from .._system.phi import Weakened, bare, is_ours, record
from ..methods import State
from ..potentials import Sparse
from ..recentring import Centre, Safeguard
from .moving import dual, feasible
from .newton import DampedNewton
from .scaled import ROUNDINGS, Scaled

FIRST_INNER, LEAST_INNER, MOST_INNER = 0.4, 1e-7, 2.0  # the inner damp, over the `step_norm`
LEAST_CHANGE = 1.2  # the inner damp changes by this factor or more, as that costs part of a sweep
FIRST_LOOK = 8  # sweeps before the history gets a residual, and again whenever they have doubled
SEEN_PER_LEFT = 2  # the residuals that a sweep meets are up to so many times those that it leaves


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Saved(Pulled):
    """With all that is needed to go on."""

    centre: Centre
    solver_state: State


class Recentred(Stage):
    """Minimises φ(x) + ‖Ax − b‖²/(2·damp²), over the rows where `kept` is true.

    A φ of the caller's has no λ to scale, so its inner damp is the damp, and its sweeps are plain.

    Attributes
    ----------
    x : ndarray of shape (n,)
        The iterate after the last whole sweep, without u.
    left, remaining : float
        Of the residual then: the part that the damp leaves, and about the part that is to go.
    pull : float
        The pull of the centre then, relative to the slope of φ.
    """

    name, sound = "sweep", False
    left = remaining = pull = least_gap = math.inf
    at_rounding = will_move = False

    def __init__(
        self, task: Task, start: State, rng: np.random.Generator, damp: float,
        kept: Array | None = None,
    ) -> None:  # fmt: skip
        super().__init__(task, start)
        self.plain, self.kept, system = task.undamped(), kept, task.undamped().system
        if not task.system.damp:  # then no x is to blame for b on an empty row
            self.plain = task._replace(system=system.with_rhs(system.b))
        self.n, self.safeguard = system.n, Safeguard()
        # On one block and for a linear problem, plain sweeps are conjugate gradients.
        recentres = is_ours(task.phi) and not (task.linear and step_count(task) == 1 and damp)
        self.step_norm = step_norm(task) if recentres else 0.0
        if isinstance(start, Saved):
            self.centre, first, self.will_move = start.centre, start.solver_state, True
            level = _inner_task(self.plain, self.centre, kept)
        else:
            inner = max(damp, FIRST_INNER * self.step_norm)
            self.centre = Centre(start.x[: self.n], np.zeros(self.n), damp, inner, inner)
            level = _inner_task(self.plain, self.centre, kept)
            z = np.zeros(level.system.n)
            z[: len(start.x)] = in_range(start)
            first = at_rest(start.k, self.centre.inner_point(z), level.phi)
        self.solver: Sweeps | DampedNewton = default_sweeps(level, first, rng)
        self.sweep, self.cost, self.limit = self.solver.sweep, self.solver.cost, self.solver.limit
        self.x, self.passes = first.x[: self.n], 0

    def tune(self, damp: float, inner: float) -> None:
        """Go on, between two sweeps, with these damps."""
        self.centre = self.centre.with_damps(damp, self._allowed(inner, damp), self.solver.z)
        self.solver.turn_to(_inner_task(self.plain, self.centre, self.kept))

    def _allowed(self, inner: float, damp: float) -> float:
        return max(min(inner, MOST_INNER * self.step_norm), LEAST_INNER * self.step_norm, damp)

    def turns(self, count: int) -> Course[None]:
        """Take `count` steps of one sweep."""
        clock = time.perf_counter()
        if self.solver.position == 0 and self.will_move:
            self._move()
        yield from self.solver.turns(count)
        if self.solver.position == 0:
            self._take_stock()
        self.k, self.seconds = self.k + count, self.seconds + time.perf_counter() - clock

    def _move(self) -> None:
        lag = self.remaining if self.remaining < math.inf else 0.0  # unknown after a resume
        centre = self.centre.moved_to(self.x, self.solver.z, lag)
        wanted = self.solver.wanted_damp if isinstance(self.solver, DampedNewton) else centre.wanted
        self.centre = centre._replace(wanted=self._allowed(wanted, centre.damp))
        if not 1 / LEAST_CHANGE < self.centre.wanted / centre.inner < LEAST_CHANGE:
            self.tune(centre.damp, wanted)

    def _take_stock(self) -> None:
        z, system = self.solver.z[: self.n], self.plain.system
        self.x, self.passes = self.solver.primal(), self.passes + 1
        self.left = self.centre.inner * norm(self.solver.z[self.n :])
        self.remaining = self.solver.seen / (
            SEEN_PER_LEFT if isinstance(self.solver, Sweeps) else 1
        )
        self.moved = norm(self.x - self.centre.x)
        self.pull = _pull(self.plain, self.centre, z, self.x, self.moved)
        change = math.hypot(self.remaining, self.step_norm * self.moved)
        self.will_move = self.safeguard.lets_move(change)
        size = self.task.scale + self.step_norm * norm(z)
        self.at_rounding = change <= min(ROUNDINGS * system.eps, system.rtol / 4) * size

    def schedule(self) -> Iterator[int]:
        """See after each sweep if they still pay; look if the goal seems met or it is time to."""
        goal = max(self.task.goal, self.task.system.eps * self.task.scale)
        while not self.outcome:
            yield self.sweep - self.solver.position
            self.estimate = max(self.remaining, self.task.as_misfit(self.pull))
            gap = self.estimate / goal * (1 + self.pull)  # so that a large pull's fall counts
            self._judge(gap)
            routine = self.passes >= FIRST_LOOK and self.passes.bit_count() == 1
            if routine or self.estimate <= goal:
                yield LOOK

    def _judge(self, gap: float) -> None:
        """Give way at the level of rounding, or if this gap to the goal closes too slowly."""
        if self.at_rounding and gap >= self.least_gap:
            self.outcome = Stop.STALLED
        self.least_gap = min(self.least_gap, gap)
        if self.pays and not self.pays(self.passes, self.least_gap):
            self.outcome = Stop.STALLED

    def state(self) -> State:
        """Return the state for the task's own damp."""
        return saved(self.task, self.centre, dataclasses.replace(self.solver.state(), k=self.k))


class Fitting(Recentred):
    """With a damp of 0 the sweeps make ‖Ax − b‖ least within the bounds. φ must be Euclidean."""

    def __init__(self, task: Task, start: State, rng: np.random.Generator, budget: float) -> None:
        super().__init__(task, start, rng, 0.0)
        self.sound, self.affordable_passes = task.linear, math.ceil(budget / self.cost)
        self.limit = self.sweep * self.affordable_passes

    def schedule(self) -> Iterator[int]:
        """Go on until x has settled. A look is needed only then, or at the goal."""
        task, A = self.task, Scaled(self.task.system, np.ones(self.task.system.m))
        accuracy = max(task.goal / task.scale, ROUNDINGS * task.system.eps)
        while not self.outcome:
            yield self.sweep
            gap = max(self.remaining, self.step_norm * self.moved) / task.scale / accuracy
            if gap <= 1 or self.at_rounding:
                r = task.system.residual(self.x)
                slope = feasible(A.transposed_times(r), self.x, record(task.phi, self.n))
                # Column by column, or a short one could not be heard beside a long one.
                flat = accuracy * norm(r) + ROUNDINGS * A.rounding(self.x)
                gap = np.abs(slope / A.columns).max() / flat
            self._judge(gap)
            if gap <= 1:
                self.outcome = Stop.INCONSISTENT  # or solved, which the fit tells apart
            elif self.outcome and self.passes >= self.affordable_passes:
                self.outcome = Stop.BUDGET
            if max(self.left, self.remaining) <= task.goal:
                yield LOOK

    def state(self) -> State:
        """Return x as its own dual point."""
        return at_rest(self.k, self.solver.primal(), self.task.phi)


def _inner_task(plain: Task, centre: Centre, kept: Array | None = None) -> Task:
    if centre.q < 1:
        plain = plain._replace(phi=Weakened(plain.phi, centre.q))
    return plain.damped(centre.inner, kept)


def saved(task: Task, centre: Centre, inner: State | Array) -> Saved:
    """Turn an inner state, or its z, into one of the damped task: x with a subgradient, and u."""
    plain, n = task.undamped(), len(centre.x)
    if not isinstance(inner, State):
        inner = at_rest(0, inner, _inner_task(plain, centre).phi)
    x, z, phi = inner.x[:n], inner.x_dual[:n], bare(task.phi)
    outer = centre.outer_point(inner.x_dual)
    x_dual = np.append(outer[:n] + centre.pull(x), outer[n:])
    if isinstance(phi, Sparse) and centre.q < 1:  # without the rounding that a small q magnifies
        native = plain.system.native(x)
        moves = (native != 0) & (phi.lower < native.real) & (native.real < phi.upper)
        resting = x + (z - x) / centre.q
        x_dual[:n] = np.where(np.repeat(moves, n // len(moves)), dual(native, phi.lam), resting)
    excess = task.as_misfit(_pull(plain, centre, z, x, norm(x - centre.x)))
    now = at_rest(inner.k, x_dual, task.phi)
    return Saved(now.k, now.x, x_dual, now.d, 0.0, 0.0, outer, excess, centre, inner)


def _pull(plain: Task, centre: Centre, z: Array, x: Array, moved: float) -> float:
    """Return the centre's pull over the slope of φ along x. Both are taken times q."""
    q, xx, phi = centre.q, dot(x, x), bare(plain.phi)
    if q in (0, 1) or moved == 0:
        return 0.0
    if isinstance(phi, Sparse):  # z − x would hold the pressure on the bounds too
        sizes = np.abs(plain.system.native(x))
        penalty = q * (dot(phi.lam, sizes) if np.ndim(phi.lam) else phi.lam * sizes.sum())
    else:
        penalty = max(dot(z, x) - xx, 0.0)
    return (1 - q) * moved * math.sqrt(xx) / (q * xx + penalty) if xx else math.inf


def step_norm(task: Task) -> float:
    """Guess the spectral norm of the rows that one step sees."""
    system, steps = task.undamped().system, step_count(task)
    if steps * system.height == system.m or not system.b.any():
        return system.row_norm
    stretch = norm(system.transposed_times(system.b)) / norm(system.b)
    return max(system.row_norm, stretch / math.sqrt(steps))
