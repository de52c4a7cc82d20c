"""The one door into the solver for experiments: a method's steps, on a clock of their own."""

from __future__ import annotations

import math

import numpy as np

from .._basics import costs
from .._basics.options import Method
from .._basics.types import Array, Matrix
from .._compiled.steps import first_under
from .._stages.rows import CompiledRowSteps
from .._stages.stage import Task, at_rest
from .._system.intake import as_system
from .._system.potential import check_potential
from ..potentials import Sparse
from ..sketches import Rows

BATCH = 100_000  # steps whose rows are drawn at a time


class Track:
    """A system and a λ, checked once, on which methods can be started again and again."""

    def __init__(self, A: Matrix, b: Array, lam: float) -> None:
        system = as_system(A, b)
        self.task = Task(system, check_potential(Sparse(lam), system), 0.0)

    def start(self, method: str, tol: float | None, seed: np.random.SeedSequence) -> Stopwatch:
        """Start a method as in the paper, without restarts. Without a tol, momentum is carried."""
        rule = Method(method, published=tol is not None, tol=tol or 0.0, restart=0)
        origin = at_rest(0, np.zeros(self.task.system.n), self.task.phi)
        return Stopwatch(
            CompiledRowSteps(self.task, origin, rule, Rows(), np.random.default_rng(seed))
        )


class Stopwatch:
    """A run that moves only when told to."""

    def __init__(self, stage: CompiledRowSteps) -> None:
        self._stage, self._system = stage, stage.task.system

    def go_to(self, k: int) -> float:
        """Take steps up to step k, and return the seconds that all steps have taken."""
        stage = self._stage
        batch = min(math.ceil(costs.HEEDS_CTRL_C / stage.cost), BATCH)
        while stage.k < k:
            stage.advance(int(min(k - stage.k, batch)))
        return stage.seconds

    def residual(self) -> float:
        """Return ‖Ax − b‖ / ‖b‖."""
        misfit = self._system.misfit(self._stage.state().x)
        return math.hypot(misfit, self._system.floor) / (self._system.b_norm or 1)

    def first_steps_under(self, targets: list[float], most: int) -> list[float]:
        """Use up a new run on a dense A to find the first step under each of falling targets."""
        stage, system = self._stage, self._system
        shared = system.A, system.b, stage.norms2, stage.phi, stage.rule, stage.iterate
        picks, k, found = stage.partition.pick(0, most, stage.rng), 0, []
        for target in targets:
            more = first_under(*shared, picks[k:], np.empty(1), (target * system.b_norm) ** 2)
            k = most if more < 0 else k + more
            found.append(math.inf if more < 0 else k)
        return found
