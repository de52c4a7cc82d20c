"""`method="sweep"`: the sweeps of `sweeps.py` as a stage."""

from __future__ import annotations

import dataclasses
import math
import operator
import time
from collections.abc import Iterator

import numpy as np

from .._compiled.records import aligned
from .._compiled.shrinkage import expand, fill_primal
from .._numbers import Array, Indices, Matrix, dot, norm
from .._system import costs
from .._system.phi import built_in, compact, identity_like, record, search, undamped
from ..methods import State, Step
from ..potentials import Potential
from ..secants import Secants
from ..sketches import Blocks
from ..sweeps import Conjugate, Directions, Tally, basic_step, end_sweep
from .course import Course, Steps, alone
from .partition import Partition
from .stage import LOOK, NEAR_GOAL, Stage, Stop, Task

LEAST_SWEEPS = 2000  # in the default limit on steps
LOOK_GROWTH = 1.5  # looks that nothing asks for come after sweeps that grow by this factor
KINK_OFFSET = 1e-12  # of x*: exact steps end on kinks, and rounding should not choose the side
CACHED_ENTRIES = 512  # entries of each direction that a kernel holds in the cache at a time


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SweepState(State):
    """A state within a sweep. `d` and `s` are the totals of that sweep so far."""

    tally: Tally
    directions: Directions
    size: int
    order: Indices
    position: int
    done: int  # sweeps
    secants: tuple[Array, dict[int, Array]] | None = None  # what `Secants` has kept


class Shrinkage(Conjugate):
    """Answers in compiled code, for a built-in φ. x* has n entries, and damping's u has m more."""

    def __init__(self, phi: Potential, n: int, m: int) -> None:
        super().__init__(phi)
        self.record, self.n = compact(record(undamped(phi), n)), n
        self.identity = identity_like(self.record, m)

    def primal(self, x_dual: Array) -> Array:
        """Return x, without u."""
        kind, x = complex if self.record.paired else float, np.empty(self.n)
        fill_primal(x_dual[: self.n].view(kind), self.record, x.view(kind))
        return x

    def expand(self, x_dual: Array, D: Array) -> tuple[float, Array, Array]:
        """Return ‖x‖, Dx, and the lower triangle of the Hessian."""
        kind = complex if self.record.paired else float
        Dx, hessian, room = (
            np.zeros(len(D)),
            np.zeros((len(D), len(D))),
            np.empty(CACHED_ENTRIES, kind),
        )
        z, u = x_dual[: self.n].view(kind), x_dual[self.n :].view(kind)
        aside = KINK_OFFSET * norm(x_dual[: self.n]) / math.sqrt(self.n)
        xx = expand(z, aside, D.view(kind), 0, self.record, room, Dx, hessian)
        xx += expand(u, 0.0, D.view(kind), len(z), self.identity, room, Dx, hessian)
        return xx**0.5, Dx, hessian

    def search(self, x_dual: Array, v: Array, s: float, noise: float) -> float:
        """Return the t that minimises φ*(x* + t·v) − t·s."""
        n, mu = self.n, 0.0
        if len(v) > n:  # the term ½‖u + t·v‖² is a parabola
            s, mu = s - dot(v[n:], x_dual[n:]), dot(v[n:], v[n:])
        return search(x_dual[:n], v[:n], s, mu, noise, self.record)


class Sweeps(Stage):
    """Takes sweeps in plain NumPy, for any φ. `cost` is the rough work of one sweep."""

    name, sound = "sweep", False

    def __init__(
        self, task: Task, start: State, sketch: Blocks, rng: np.random.Generator, memory: int,
        reach: float = 1.0,
    ) -> None:  # fmt: skip
        super().__init__(task, start)
        self.reach = reach
        self.system, self.memory, self.rng, n = task.system, memory, rng, task.system.n
        self.partition = Partition(sketch, self.system)
        zeros = Directions.zeros(memory, n)
        self.directions = zeros._replace(D=aligned(zeros.D))
        self.z, self.d = aligned(start.x_dual), self.directions.D[0]
        secants = None
        if isinstance(start, SweepState) and self._continues(start):
            for mine, saved in zip(self.directions, start.directions, strict=True):
                mine[:] = saved
            self.order, self.position, self.done = start.order, start.position, start.done
            self.tally, secants = start.tally, start.secants
        else:
            self.order, self.position, self.done = self.partition.shuffled(rng), 0, 0
            self.tally = Tally()
        self.sweep, self.seen = len(self.order), math.nan
        self._take_up(task, secants or (start.x, {}))
        self.limit = self.sweep * max(int(costs.SECONDS / self.cost), LEAST_SWEEPS)

    def _take_up(self, task: Task, secants: tuple[Array, dict[int, Array]]) -> None:
        self.task, self.system, n = task, task.system, task.system.n
        self.conjugate: Conjugate
        if built_in(task.phi):
            m = n - task.undamped().system.n
            self.conjugate = Shrinkage(task.phi, n - m, m)
        else:
            self.conjugate = Secants(task.phi, *secants)
        self.cost = self._prepare() + costs.TURN + costs.NUMPY_ENTRY * n

    def turn_to(self, task: Task) -> None:
        """Go on between two sweeps with another damp or λ, and keep the momentum.

        A direction is Aᵀw and then damp·w, with s = ⟨b, w⟩. So only its second part changes.
        """
        D, n = self.directions.D, task.undamped().system.n
        if task.system.damp != self.system.damp:
            D[:, n:] *= task.system.damp / self.system.damp
            self.directions.lengths[:] = list(map(norm, D))
        known = self.conjugate
        self._take_up(task, (self.z, known.changes if isinstance(known, Secants) else {}))

    def _continues(self, start: SweepState) -> bool:
        if self.partition.order is None:  # any order will do that has each block once
            same_order = np.array_equal(np.flatnonzero(self.partition.p), np.sort(start.order))
        else:
            same_order = np.array_equal(self.partition.order, start.order)
        same_memory = len(start.directions.S) == self.memory + 1
        return same_order and same_memory and start.size == self.partition.size

    def _prepare(self) -> float:
        """Get ready for steps, and return the cost of those in a sweep."""
        step = costs.NUMPY_STEP + costs.NUMPY_ENTRY * self.system.n
        return self.sweep * step + self.system.entries

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        alone(self.turns(count))

    def turns(self, count: int) -> Course[None]:
        """Have `count` steps taken, and add the momentum wherever a sweep ends."""
        start, end = time.perf_counter(), self.k + count
        part = math.ceil(self.sweep * costs.HEEDS_CTRL_C / self.cost)
        while self.k < end:
            picks = self._picks(min(end - self.k, part))
            yield Steps(self, picks)
            self.k, self.position = self.k + len(picks), self.position + len(picks)
            if self.position == self.sweep:
                self._end_sweep()
        self.seconds += time.perf_counter() - start

    def take(self, picks: Indices) -> None:
        """Take the steps on these rows or blocks."""
        for block in picks:
            rows = self.partition.rows(block)
            self._basic_step(rows, *self.system.sketched(rows))

    def _basic_step(
        self, rows: slice, SA: Matrix, Sb: Array, weights: Array | None = None
    ) -> tuple[Array, float, float]:
        """Take a step of the sweep; return its gradient, α and s."""
        gradient, alpha, gained = basic_step(
            self.z, SA, Sb, self.system.norms2[rows], self.conjugate, self.reach, weights
        )
        change = -alpha * gradient
        self.z += change
        self.d += change
        self.tally = Tally(*map(operator.add, self.tally, gained))
        return gradient, alpha, gained.s

    def step(self) -> Step:
        """Take one step, and show it. The last of a sweep includes the momentum."""
        rows = self.partition.rows(self._picks(1)[0])
        SA, Sb = self.system.sketched(rows)
        gradient, alpha, s = self._basic_step(rows, SA, Sb)
        d, self.k, self.position = -alpha * gradient, self.k + 1, self.position + 1
        if self.position == self.sweep:
            more_d, more_s = self._end_sweep()
            d, s = d + more_d, s + more_s
        before, z = self.now, self.z.copy()
        self.now = State(self.k, self.task.phi.grad_conjugate(z), z, d, s, 0.0)
        return Step(
            **vars(self.now), before=before, SA=SA, Sb=Sb, gradient=gradient, alpha=alpha, beta=0
        )

    def _end_sweep(self) -> tuple[Array, float]:
        """Add the momentum, and return its own d and s."""
        eps = self.system.eps
        d, s = end_sweep(self.z, self.directions, self.tally, self.done, self.conjugate, eps)
        self.seen, self.tally = math.sqrt(self.tally.seen), Tally()
        self.position, self.done = 0, self.done + 1
        return d, s

    def _picks(self, most: int) -> Indices:
        """Return the next blocks of this sweep."""
        # A fixed order is a little better for exact data, but damped sweeps hardly converge in it.
        if self.system.damp and self.position == 0 and self.done > 0:
            self.order = self.partition.shuffled(self.rng)
        if self.position == 0:
            self.conjugate.begin(self.z)
        return self.order[self.position : self.position + most]

    def primal(self) -> Array:
        """Return x, without u."""
        if isinstance(self.conjugate, Shrinkage):
            return self.conjugate.primal(self.z)
        return self.task.phi.grad_conjugate(self.z)[: self.task.undamped().system.n]

    def state(self) -> State:
        """Return all that is needed to go on, even from the middle of a sweep."""
        z, directions = self.z.copy(), Directions(*(part.copy() for part in self.directions))
        known = self.conjugate
        secants = (known.x, dict(known.changes)) if isinstance(known, Secants) else None
        return SweepState(
            self.k, self.task.phi.grad_conjugate(z), z, directions.D[0], self.tally.s, 0.0,
            self.tally, directions, self.partition.size, self.order, self.position, self.done,
            secants,
        )  # fmt: skip

    def schedule(self) -> Iterator[int]:
        """Look after a sweep if the goal seems near or it is time to, and see if sweeps pay."""
        first, next_look, ratio = self.k, self.k + self.sweep, 1.0
        goal = max(self.task.goal, self.system.eps * self.system.b_norm)
        while not self.outcome:
            yield self.sweep - self.position
            self.estimate = ratio * self.seen
            if self.estimate > NEAR_GOAL * self.task.goal and self.k < next_look:
                continue
            yield LOOK
            gap = self.misfit / goal if goal else math.inf
            if self.pays and not self.pays((self.k - first) / self.sweep, gap):
                self.outcome = Stop.STALLED
            next_look = first + int(LOOK_GROWTH * (self.k - first))
            ratio = self.misfit / self.seen if self.seen > 0 else ratio
