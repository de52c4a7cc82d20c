"""The two ways to take steps, behind one interface: plain NumPy and compiled."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .. import methods
from .._basics.options import METHODS, Method
from .._basics.types import Array, Indices, Matrix, real_array
from .._compiled import alias, steps
from .._compiled.records import Equations, Iterate, Rule, Scratch
from .._system.potential import built_in, record
from .._system.system import System
from ..methods import State, Step
from ..potentials import Potential, Sparse
from ..sketches import Blocks, Gaussian, Sketch
from .partition import Partition

SAMPLE = 32  # steps behind an estimate of the residual
RESTART = 8  # steps per restart, where passes over all of x would swamp the cost of a row


class Runner:
    """Takes steps in plain NumPy, for any φ and any sketch.

    Attributes
    ----------
    sweep : int
        Steps that read A about once.
    cost : float
        The rough cost of a step, in entries read by a vectorised pass.
    seconds : float
        Time spent on steps so far.
    """

    def __init__(
        self,
        system: System,
        phi: Potential,
        method: Method,
        sketch: Blocks | Sketch,
        rng: np.random.Generator,
    ) -> None:
        self.system, self.phi, self.sketch, self.rng = system, phi, sketch, rng
        self.partition = None
        if isinstance(sketch, Blocks):
            self.partition = Partition(sketch, system.norms2)
        elif isinstance(sketch, type) or not hasattr(sketch, "draw"):
            raise TypeError(
                "sketch must be Rows(), Blocks(size), Gaussian(size), or an object with "
                f"draw(m, rng); got {sketch!r}"
            )
        self.sweep = self.partition.count if self.partition else 1
        self.entries = len(system.data) / self.sweep
        self.cost = 100_000 + self.entries + 30 * system.n
        if isinstance(sketch, Gaussian):
            self.cost += sketch.size * (self.entries + 30 * system.m)
        if method.restart is None:
            short = system.indices is not None and system.n > max(2000, 100 * self.entries)
            method = dataclasses.replace(method, restart=RESTART * (short and not method.published))
        self.method = method
        self.A, self.b = system.A, system.b
        self.seconds = 0.0
        self.set_dual(0, np.zeros(system.n))

    def set_system(self, system: System) -> None:
        """Change b, before the first step."""
        if system is not self.system:
            self.system, self.b = system, system.b
            self.restore(self.snapshot())

    def set_dual(self, k: int, x_dual: Array) -> None:
        """Go to x* at step k, without momentum."""
        x_dual = x_dual.copy()
        self.restore(State(k, self.phi.grad_conjugate(x_dual), x_dual, 0 * x_dual, 0.0, 0.0))

    def restore(self, state: State) -> None:
        """Go to a state that `snapshot` gave."""
        self.state = state

    def snapshot(self) -> State:
        """Return the current state. Further steps leave it unchanged."""
        now = self.state
        return State(now.k, now.x, now.x_dual, now.d, now.s, now.s_error)

    def steps(self) -> Iterator[Step]:
        """Take one step after another."""
        while True:
            SA, Sb = self._draw()
            self.state = step = methods.take_step(self.state, SA, Sb, self.phi, self.method)
            yield step

    def _draw(self) -> tuple[Matrix, Array]:
        if self.partition:
            first = self.partition.pick(self.state.k, 1, self.rng)[0] * self.partition.size
            rows = slice(first, first + self.partition.size)
            return self.A[rows], self.b[rows]
        S = self.sketch.draw(self.system.m, self.rng)  # type: ignore[union-attr]
        entries = real_array("the sketch", S.tocoo().data if sparse.issparse(S) else S)
        S = S if sparse.issparse(S) else entries
        if S.ndim not in (1, 2) or S.shape[0] != self.system.m or 0 in S.shape:
            raise ValueError(f"sketch.draw gave shape {S.shape}, not ({self.system.m}, q)")
        if not np.isfinite(entries).all():
            raise ValueError("sketch.draw gave NaN or inf")
        S = S.reshape(self.system.m, -1)
        return S.T @ self.A, S.T @ self.b

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        start = time.perf_counter()
        with np.errstate(all="ignore"):  # the caller reports divergence, once
            for _ in zip(range(count), self.steps(), strict=False):
                pass
        self.seconds += time.perf_counter() - start

    def estimate(self) -> float:
        """Guess ‖Ax − b‖ at no cost, or return 0 for "look and see"."""
        return 0.0


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _CompiledState(State):
    """With ⟨x, d⟩ and ‖d‖² as the kernel rounded them, so that resuming changes no bit."""

    sums: tuple[float, float]


class CompiledRunner(Runner):
    """Takes the same steps in compiled code, for a built-in φ on rows or blocks."""

    partition: Partition
    phi: Sparse

    def restore(self, state: State) -> None:
        """Go to a state that `snapshot` gave."""
        exact = isinstance(state, _CompiledState) and state.sums
        sums = exact or (state.x @ state.d, state.d @ state.d)
        self.k, memory = state.k, np.array([state.s, state.s_error, *sums], float)
        self.now = Iterate(_aligned(state.x_dual), _aligned(state.d), memory)
        self.recent: tuple[Indices, Array] = np.zeros(0, np.int64), np.zeros(0)
        self._prepare()
        self._run(*self.recent)  # no steps, so that compiling is not on the clock

    def _prepare(self) -> None:
        system, method, size = self.system, self.method, self.partition.size
        fixed = method.step_size == "fixed" and size > 1
        restart = (method.restart or 0) if method.has_momentum else 1
        number = METHODS.index(method.name)
        self.rule = Rule(
            number, method.has_momentum, fixed, method.beta, method.published, method.tol, restart
        )
        self.record, self.norms2 = record(self.phi, system.n), system.norms2
        if fixed:
            blocks = (system.A[i : i + size] for i in range(0, system.m, size))
            self.norms2 = np.array([methods.spectral_norm2(block) for block in blocks])

        self.scratch: Scratch | None = None
        self.cost = 100 + self.entries + system.n
        if system.indices is None and size == 1 and not (restart and method.has_momentum):
            return
        support, member, self.count = None, self.now.d != 0, system.n
        if system.indices is not None and restart:
            support = np.zeros(system.n + 1, np.int64)  # the kernel writes one past the end
            self.count = int(np.count_nonzero(member))
            support[: self.count] = np.flatnonzero(member)
            self.cost = 100 + 4 * min(restart * self.entries, system.n)
        if system.indices is not None:
            self.cost += 8 * self.entries
        self.scratch = Scratch(_aligned(np.zeros(system.n)), support, member)

    def snapshot(self) -> State:
        """Return the current state. Further steps leave it unchanged."""
        z, d = self.now.z.copy(), self.now.d.copy()
        s, s_error, xd, dd = self.now.memory.tolist()
        return _CompiledState(self.k, self.phi.grad_conjugate(z), z, d, s, s_error, (xd, dd))

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        picks, seen = self.partition.pick(self.k, count, self.rng), np.empty(count)
        start = time.perf_counter()
        self._run(picks, seen)
        self.seconds += time.perf_counter() - start
        self.k += count
        tail = min(SAMPLE, self.sweep)
        if count < tail:  # the estimate must not depend on where a run is paused
            picks, seen = np.append(self.recent[0], picks), np.append(self.recent[1], seen)
        self.recent = picks[-tail:], seen[-tail:]

    def _run(self, picks: Indices, seen: Array) -> None:
        system, shared = self.system, (self.norms2, self.record, self.rule, self.now)
        if self.scratch is None:
            steps.dense_rows(system.A, system.b, *shared, picks, seen)
        else:
            equations = Equations(system.data, system.indices, system.indptr, system.b)
            place = self.scratch, self.count, self.k
            size = self.partition.size
            self.count = steps.any_blocks(equations, size, *shared, *place, picks, seen)

    def estimate(self) -> float:
        """Guess ‖Ax − b‖ from the rows last seen, each weighted by how rarely it is drawn."""
        picks, seen = self.recent
        return alias.root_mean(seen, picks, self.partition.p)


def fastest_runner(
    system: System,
    phi: Potential,
    method: Method,
    sketch: Blocks | Sketch,
    rng: np.random.Generator,
) -> Runner:
    """Use compiled code wherever it applies."""
    kind = CompiledRunner if built_in(phi) and isinstance(sketch, Blocks) else Runner
    return kind(system, phi, method, sketch, rng)


def _aligned(vector: Array) -> Array:
    """Copy to the start of a cache line, so that no vector load straddles two."""
    room = np.empty(len(vector) + 8)
    first = -room.__array_interface__["data"][0] % 64 // 8
    aligned: Array = room[first : first + len(vector)]
    aligned[:] = vector
    return aligned
