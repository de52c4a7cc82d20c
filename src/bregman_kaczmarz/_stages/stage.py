"""What a stage is given, what it offers, and why it may end."""

from __future__ import annotations

import enum
import math
import time
from dataclasses import dataclass

import numpy as np

from .._basics.types import Array, norm
from .._system.system import System
from ..methods import State
from ..potentials import Potential


class Stop(enum.Enum):
    """Why a stage or a run ended. `status` has the words for each."""

    CONVERGED = enum.auto()
    CALLBACK = enum.auto()
    MAX_STEPS = enum.auto()
    BUDGET = enum.auto()
    DIVERGED = enum.auto()
    STALLED = enum.auto()
    ROUNDING = enum.auto()
    INCONSISTENT = enum.auto()
    UNFITTED = enum.auto()
    IMPOSSIBLE = enum.auto()
    FIXED = enum.auto()


@dataclass(frozen=True)
class Task:
    """Minimise `phi` subject to `system`, until the misfit is at most `goal`."""

    system: System
    phi: Potential
    goal: float

    def misfit(self, r: Array) -> float:
        """Measure a residual b − Ax."""
        return norm(r)


class Stage:
    """One way to move x*. The loop in `Run` advances it, and looks at it between batches.

    A stage that has nothing cheaper than a look needs only `step`, which sets `now`.

    Attributes
    ----------
    k : int
        Steps taken, those before this stage included.
    limit : int
        The most steps that this stage should take.
    sweep : int
        Steps that read A about once.
    seconds : float
        Time spent on steps.
    outcome : Stop or None
        Set once further steps are useless.
    sound : bool
        Whether x* stays in the range of Aᵀ even if Ax = b has no solution.
    """

    name: str
    limit: int
    sweep = 1
    seconds = 0.0
    outcome: Stop | None = None
    sound = True

    def __init__(self, task: Task, start: State) -> None:
        self.task, self.k, self.now = task, start.k, start

    def step(self) -> object:
        """Take one step."""
        raise NotImplementedError

    def batch(self, misfit: float) -> int:
        """Return the steps to take before the loop is heard again, given the last misfit."""
        return 1

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        start = time.perf_counter()
        with np.errstate(all="ignore"):  # the loop reports divergence, once
            for _ in range(count):
                self.k += 1
                self.step()
        self.seconds += time.perf_counter() - start

    def state(self) -> State:
        """Return the current state. Further steps leave it unchanged."""
        return self.now

    def wants_look(self) -> bool:
        """Tell whether the true residual is worth its cost after this batch."""
        return True

    def residual(self, state: State) -> Array:
        """Return b − Ax for the current state."""
        return self.task.system.residual(state.x)

    def review(self, misfit: float) -> None:
        """Hear what a look has found."""

    def estimate(self) -> float:
        """Guess the misfit at no cost."""
        return math.nan


def at_rest(k: int, x_dual: Array, phi: Potential) -> State:
    """Return x* as step k of a run, without momentum."""
    return State(k, phi.grad_conjugate(x_dual), x_dual, np.zeros(len(x_dual)), 0.0, 0.0)
