"""The paper's methods as a stage: in plain NumPy for any rule, φ and sketch, or compiled."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .. import methods
from .._checks import real_array
from .._compiled import alias, steps
from .._compiled.records import Iterate, Rule, Scratch, aligned
from .._numbers import Array, Indices, Matrix, dot
from .._options import METHODS, Method
from .._system import costs
from .._system.damped import Damped
from .._system.phi import record
from .._system.system import as_real
from ..methods import State, Step
from ..sketches import AnySketch, Blocks, Gaussian
from .adaptive import Chooser
from .own_rule import CheckedRule
from .partition import Partition
from .stage import DIVERGED_GROWTH, LOOK, NEAR_GOAL, Stage, Task

SAMPLE_STEPS = 32  # steps behind an estimate of the residual
RESTART_STEPS = 8  # steps per restart, where passes over all of x would swamp the cost of a row
MANY_COLUMNS, SHORT_ROW = 2000, 100  # that is where n exceeds both 2000 and 100 sketches' entries
MOST_STEPS, LEAST_SWEEPS = 5_000_000, 100  # around the default limit, `costs.SECONDS` of work
MOST_WINDOW = 8192  # steps whose rows are drawn at a time, so that the draws fit the cache
WINDOWS = 8  # a window is an eighth of the steps so far, so a run overshoots by no more
ROUTINE_SWEEPS = 8  # sweeps between the first looks that nothing else asks for


class RowSteps(Stage):
    """Takes steps in plain NumPy. `cost` is the rough work of one."""

    def __init__(
        self, task: Task, start: State, method: Method, sketch: AnySketch,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        super().__init__(task, start)
        self.system, self.sketch, self.rng = task.system, sketch, rng
        self.name, self.sound = method.name, not method.has_momentum
        if method.rule is not None:
            rule = CheckedRule(method.rule, task, start)
            self.name = rule.name
            method = dataclasses.replace(method, rule=rule, restart=method.restart or 0)
        self.partition, self.chooser = None, None
        if isinstance(sketch, Blocks):
            self.partition = Partition(sketch, self.system)
            self.sweep = self.partition.count
        elif not hasattr(sketch, "draw"):
            self.chooser = Chooser(sketch, self.system)
            self.sweep = self.chooser.sweep
        self.entries = self.system.entries / self.sweep
        self.method = self._with_restart(method)
        self.cost = self._prepare(start)
        self.limit = max(int(min(costs.SECONDS / self.cost, MOST_STEPS)), LEAST_SWEEPS * self.sweep)

    def _with_restart(self, method: Method) -> Method:
        if method.restart is not None:
            return method
        short = self.system.n > max(MANY_COLUMNS, SHORT_ROW * self.entries)
        if short and self.system.stored and not self.system.dense and not method.published:
            return dataclasses.replace(method, restart=RESTART_STEPS)
        return method

    def _prepare(self, start: State) -> float:
        """Get ready for steps, and return the cost of one."""
        cost = costs.NUMPY_STEP + self.entries + costs.NUMPY_ENTRY * self.system.n
        if isinstance(self.sketch, Gaussian):
            cost += self.sketch.size * (self.entries + costs.NUMPY_ENTRY * self.system.m)
        return cost

    def step(self) -> Step:
        """Take one step, and show it."""
        self.now = step = methods.take_step(self.now, *self._draw(), self.task.phi, self.method)
        return step

    def _draw(self) -> tuple[Matrix, Array]:
        if self.partition:
            block = self.partition.pick(self.now.k, 1, self.rng)[0]
            return self.system.sketched(self.partition.rows(block))
        if self.chooser:
            return self.chooser.sketched(self.now.x, self.rng)
        S = self.sketch.draw(self.system.m, self.rng)  # type: ignore[union-attr]
        entries = real_array("the sketch", S.tocoo().data if sparse.issparse(S) else S)
        S = S if sparse.issparse(S) else entries
        if S.ndim not in (1, 2) or S.shape[0] != self.system.m or 0 in S.shape:
            raise ValueError(f"sketch.draw gave shape {S.shape}, not ({self.system.m}, q)")
        if not np.isfinite(entries).all():
            raise ValueError("sketch.draw gave NaN or inf")
        return self.system.mixed(S.reshape(self.system.m, -1))

    def state(self) -> State:
        """Return the state without the sketch behind it."""
        now = self.now
        return State(now.k, now.x, now.x_dual, now.d, now.s, now.s_error)

    def schedule(self) -> Iterator[int]:
        """Look only once the rows just seen suggest the goal, or it is time to."""
        first, sweep, ceiling = self.k, self.sweep, DIVERGED_GROWTH * self.misfit
        shortest = min(math.ceil(costs.TURN / self.cost), max(2 * sweep, SAMPLE_STEPS))
        longest = min(math.ceil(costs.HEEDS_CTRL_C / self.cost), MOST_WINDOW)
        earliest, latest, patience = first, first + ROUTINE_SWEEPS * sweep, sweep // WINDOWS + 1
        while True:
            yield (window := min(max((self.k - first) // WINDOWS, shortest), longest))
            self.estimate = self._estimate()
            near = self.estimate <= NEAR_GOAL * self.task.goal and self.k >= earliest
            routine = self.k >= latest or window >= ROUTINE_SWEEPS * sweep / 2
            if near or routine or not self.estimate < ceiling:
                yield LOOK
                latest = self.k + max(self.k - first, ROUTINE_SWEEPS * sweep)
            if near:  # it was a false alarm, so wait longer for the next
                earliest, patience = self.k + patience, 2 * min(patience, sweep)

    def _estimate(self) -> float:
        """Return 0, for "look and see"."""
        return 0.0


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _CompiledState(State):
    """With ⟨x, d⟩ and ‖d‖² as the kernel rounded them, so that resuming changes no bit."""

    sums: tuple[float, float]


class CompiledRowSteps(RowSteps):
    """Takes the same steps in compiled code, for a built-in φ on rows or blocks."""

    partition: Partition

    def _prepare(self, start: State) -> float:
        system, method, size = self.system, self.method, self.partition.size
        exact = isinstance(start, _CompiledState) and start.sums
        sums = exact or (dot(start.x, start.d), dot(start.d, start.d))
        memory = np.array([start.s, start.s_error, *sums], float)
        z, d = system.native(aligned(start.x_dual)), system.native(aligned(start.d))
        self.iterate = Iterate(z, d, memory)
        self.recent: tuple[Indices, Array] = np.zeros(0, np.int64), np.zeros(0)

        fixed = method.step_size == "fixed" and size > 1
        restart = (method.restart or 0) if method.has_momentum else 1
        number = METHODS.index(method.name)
        self.rule = Rule(
            number, method.has_momentum, fixed, method.beta, method.published, method.tol, restart
        )
        self.phi = record(self.task.phi, system.n)
        self.norms2 = np.ascontiguousarray(system.norms2[:: system.width])
        self.size = size // system.width  # in the kernel's rows
        if fixed:
            blocks = (system.sketched(self.partition.rows(i))[0] for i in range(self.sweep))
            self.norms2 = np.array([methods.spectral_norm2(block) for block in blocks])
        cost = self._make_room()
        self._run(*self.recent)  # no steps, so that compiling is not on the clock
        return cost

    def _make_room(self) -> float:
        """Set up what `steps.any_blocks` needs, if it is needed; return the cost of a step."""
        n, restart, dense = len(self.iterate.z), self.rule.restart, self.system.dense
        self.scratch: Scratch | None = None
        cost = costs.STEP + self.entries + n
        plain_rows = self.partition.size == 1 and not isinstance(self.system, Damped)
        if dense and plain_rows and not (restart and self.rule.has_momentum):
            return cost
        support, member, self.count = None, self.iterate.d != 0, n
        if restart and not dense:
            support = np.zeros(n + 1, np.int64)  # the kernel writes one past the end
            self.count = int(np.count_nonzero(member))
            support[: self.count] = np.flatnonzero(member)
            cost = costs.STEP + costs.INDEXED * min(restart * self.entries, n)
        self.scratch = Scratch(
            self.system.native(aligned(np.zeros(self.system.n))), support, member
        )
        return cost if dense else cost + 2 * costs.INDEXED * self.entries

    def state(self) -> State:
        """Return a copy of what the kernel updates."""
        z, d = as_real(self.iterate.z.copy()), as_real(self.iterate.d.copy())
        s, s_error, xd, dd = self.iterate.memory.tolist()
        return _CompiledState(self.k, self.task.phi.grad_conjugate(z), z, d, s, s_error, (xd, dd))

    def advance(self, count: int) -> None:
        """Take `count` steps in one call."""
        picks, seen = self.partition.pick(self.k, count, self.rng), np.empty(count)
        start = time.perf_counter()
        self._run(picks, seen)
        self.seconds += time.perf_counter() - start
        self.k += count
        tail = min(SAMPLE_STEPS, self.sweep)
        if count < tail:  # the estimate must not depend on where a run is paused
            picks, seen = np.append(self.recent[0], picks), np.append(self.recent[1], seen)
        self.recent = picks[-tail:], seen[-tail:]

    def _run(self, picks: Indices, seen: Array) -> None:
        system, shared = self.system, (self.norms2, self.phi, self.rule, self.iterate)
        if self.scratch is None:
            steps.dense_rows(system.A, system.b, *shared, picks, seen)
        else:
            self.count = steps.any_blocks(
                system.equations(), self.size, *shared,
                self.scratch, self.count, self.k, picks, seen,
            )  # fmt: skip

    def _estimate(self) -> float:
        """Guess ‖Ax − b‖ from the rows last seen, each weighted by how rarely it is drawn."""
        return math.sqrt(alias.total(self.partition.p, *self.recent))
