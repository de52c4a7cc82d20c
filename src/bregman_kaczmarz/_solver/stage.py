"""What a stage is given, what it offers, and why it may end."""

from __future__ import annotations

import dataclasses
import enum
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._numbers import Array, norm
from .._system.damped import Damped, Enlarged
from .._system.phi import bare, built_in, typical_lam, undamped
from .._system.system import System
from ..methods import State
from ..potentials import Potential, Sparse
from .course import Course, Pause

ROUGH_RTOL = 2e-6  # a goal above this share of ‖b‖ is taken for a level of noise
NOISY_RTOL = 2e-3  # and a goal or a lasting residual above this one surely is
COARSE_DAMPED_RTOL = 1e-4  # in single precision, since the pull of a centre magnifies rounding
FULL_ACCURACY = 1e-13  # the relative residual at which a stage that refines may stop
ROUGH_UNEVENNESS = 10  # a rough rtol may stand for noise, which scaling magnifies in the short rows
NEAR_GOAL = 1.3  # times the goal; a stage's estimate of the misfit errs by about that much
DIVERGED_GROWTH = 1e10  # times the first misfit; a run that gets there has diverged
LOOK = 0  # in a stage's schedule, in place of a number of steps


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


class Task(NamedTuple):
    """Minimise `phi` subject to `system`, until the misfit is at most `goal`.

    Attributes
    ----------
    scale, reference : float and ndarray of shape (m,)
        What residuals are relative to: ‖b‖ and b, or else the first residual.
    scales : ndarray of shape (m,)
        What the stages that see all of A multiply its rows by.
    evenness : float
        The scaled residual, times this, must meet the goal as well.
    rough : bool
        Whether the goal is a level of noise, which x should not be fitted below.
    fitting : bool
        Whether the least residual is all that is wanted.
    coarse : bool
        Whether the goal is not the caller's, but the default for an A in single precision.
    most_pull : float or None
        The pull that a centre may have left at the goal; by default, the goal over ‖b‖.
    """

    system: System
    phi: Potential
    goal: float
    scale: float = 1.0
    reference: Array = np.ones(1)
    scales: Array = np.ones(1)
    evenness: float = 0.0
    rough: bool = False
    fitting: bool = False
    most_pull: float | None = None
    coarse: bool = False

    def as_misfit(self, pull: float) -> float:
        """Measure the pull of a centre. However large, it counts for less than all of b."""
        weight = self.scale if self.most_pull is None else self.goal / self.most_pull
        return weight * (pull / (1 + pull) if pull < math.inf else 1.0)

    def misfit(self, r: Array) -> float:
        """Measure a residual b − Ax."""
        if self.evenness == 0:
            return norm(r)
        return max(norm(r), self.evenness * norm(self.scales * r))

    def damped(self, damp: float, kept: Array | None = None) -> Task:
        """Return the task of minimising φ(x) + ‖Ax − b‖²/(2·damp²); for damp = 0, this one."""
        if damp == 0:
            return self
        system, phi = Damped(self.system, damp, kept), Enlarged(self.phi, self.system.n)
        goal = max(self.goal, COARSE_DAMPED_RTOL * self.scale) if self.coarse else self.goal
        return self._replace(system=system, phi=phi, goal=goal)

    def undamped(self) -> Task:
        """Undo that."""
        if isinstance(self.system, Damped):
            return self._replace(system=self.system.base, phi=undamped(self.phi))
        return self

    @property
    def linear(self) -> bool:
        """Whether x = x*, so that the answer is A⁺b."""
        phi = bare(self.phi)
        return built_in(phi) and isinstance(phi, Sparse) and not (phi._bounded or typical_lam(phi))


def in_own_units(task: Task) -> Task:
    """Scale all rows alike. Noise, and a least-squares fit, are in the caller's units."""
    system = task.system
    scales = system.shared.once("own units", lambda: np.full(system.m, 1 / (system.row_norm or 1)))
    return task._replace(scales=scales, evenness=0.0)


def free_of_units(task: Task) -> Task:
    """Scale the rows to unit norm, and ask for the same gain over the reference there too."""
    norms2, once, r = task.system.norms2, task.system.shared.once, task.reference
    scales = once("unit rows", lambda: np.where(norms2 > 0, norms2, 1) ** -0.5)
    evenness = norm(r) / (norm(scales * r) or 1)
    return task._replace(
        scales=scales, evenness=evenness / ROUGH_UNEVENNESS if task.rough else evenness
    )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Pulled(State):
    """A state whose x* is in the range of Aᵀ only up to the pull of a centre.

    `in_range` is x* without that pull. `excess` measures the pull as a residual, which has to meet
    the goal as the true one does.
    """

    in_range: Array
    excess: float


def in_range(state: State) -> Array:
    """Return the state's x* without any pull."""
    return state.in_range if isinstance(state, Pulled) else state.x_dual


class Stage:
    """One way to move x*. Its `schedule` tells the run when to step, and when to look.

    A stage whose steps each cost more than a look needs only `step`, which sets `now`.

    Attributes
    ----------
    k, limit : int
        Steps taken, those before this stage included; and the most that this stage should take.
    sweep, cost : int and float
        Steps that read A about once; and for sweeps, the rough work of so many.
    seconds : float
        Time spent on steps.
    outcome : Stop or None
        Set once further steps are useless.
    residual : ndarray of shape (m,) or None
        b − Ax for the current state, if the step has left it.
    misfit, estimate : float
        The misfit at the run's last look, and a guess at the present one.
    sound : bool
        Whether x* stays in the range of Aᵀ even if Ax = b has no solution.
    refines : bool
        Whether to go on past the goal to full accuracy, which with a factor at hand is cheap.
    most_growth : float
        The factor on the first misfit at which the stage counts as diverged.
    doubt : float
        How far off x may be, relative to its norm, if the stage can tell.
    pays : callable or None
        Given the passes over A so far and the misfit over the goal: whether to go on.
    """

    name: str
    limit: int
    sweep = 1
    seconds = cost = 0.0
    outcome: Stop | None = None
    residual: Array | None = None
    misfit = estimate = math.nan
    sound, refines = True, False
    most_growth, doubt = DIVERGED_GROWTH, 0.0
    pays: Callable[[float, float], bool] | None = None

    def __init__(self, task: Task, start: State) -> None:
        self.task, self.k, self.now = task, start.k, start

    def schedule(self) -> Iterator[int]:
        """Yield a number of steps to take, or `LOOK`. The run also looks after the last step."""
        while not self.outcome:
            yield 1
            yield LOOK

    def step(self) -> object:
        """Take one step."""
        raise NotImplementedError

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        start = time.perf_counter()
        for _ in range(count):
            self.k += 1
            self.step()
        self.seconds += time.perf_counter() - start

    def turns(self, count: int) -> Course[None]:
        """Do the same as part of a course. Sweeps yield their steps, for columns to share."""
        self.advance(count)
        yield Pause.BRIEFLY

    def state(self) -> State:
        """Return the current state. Further steps leave it unchanged."""
        return self.now

    def accepts(self, misfit: float) -> bool:
        """Tell whether to end at a misfit that meets the goal."""
        return not self.refines or misfit <= FULL_ACCURACY * self.task.system.b_norm


def at_rest(k: int, x_dual: Array, phi: Potential) -> State:
    """Return x* as step k of a run, without momentum."""
    return State(k, phi.grad_conjugate(x_dual), x_dual, np.zeros(len(x_dual)), 0.0, 0.0)
