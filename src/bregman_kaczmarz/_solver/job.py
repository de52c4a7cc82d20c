"""One call of `solve`, step by step: pose the task, run the stages, word the result."""

from __future__ import annotations

import copy
import math

import numpy as np

from .._basics.options import Method
from .._basics.types import Array
from .._stages.rows import row_steps
from .._stages.stage import Stage, Stop, Task, at_rest
from .._stages.sweeps import sweeps
from .._system.damped import Damped, Enlarged
from .._system.potential import built_in, check_potential
from .._system.system import System
from ..methods import State
from ..potentials import Sparse
from ..sketches import Blocks, Rows
from . import auto
from .observer import Observer
from .request import Request
from .result import Result
from .resume import Checkpoint
from .run import Run
from .status import Ending, describe


class Job:
    """A request, and the system that it is for.

    Attributes
    ----------
    scale, target : float
        What residuals are relative to, and the ‖Ax − b‖ to reach.
    """

    def __init__(self, request: Request, given: System) -> None:
        self.request, self.given = request, given
        self.phi = check_potential(request.potential, given.n)
        self.past = request.resume._checkpoint if request.resume else None
        if self.past:
            self.past.check(given)
        self.scale = given.b_norm or given.misfit(self._first_x()) or 1.0
        self.target = max(request.rtol * self.scale, request.atol)
        self.fitted = True

    def _first_x(self) -> Array:
        if self.past:
            return self.past.state.x[: self.given.n]
        return self.phi.grad_conjugate(np.zeros(self.given.n))

    def pose(self) -> tuple[Task, State]:
        """Return the consistent problem to solve, and where to start."""
        request, system, phi = self.request, self.given, self.phi
        if request.damp:
            system, phi = Damped(system, request.damp), Enlarged(phi, system.n)
        elif request.least_squares:
            from .._stages.newton import best_fit

            system, self.fitted = best_fit(system, self.phi, self.target)
        goal = self.target
        if 0 < system.floor <= goal:  # empty rows put a floor under the residual
            goal *= math.sqrt(1 - (system.floor / goal) ** 2)
        task = Task(system, phi, goal)
        if self.past:
            return task, self.past.start(task, request.options, request.damp)
        return task, at_rest(0, np.zeros(system.n), phi)

    def named_stage(self, task: Task, start: State) -> Stage:
        """Return the stage of the method that was asked for."""
        request = self.request
        method = Method("rem") if request.method.name == "auto" else request.method
        sketch = Rows() if request.sketch is None else request.sketch
        stage: Stage
        if method.name == "sweep" and isinstance(sketch, Blocks):
            stage = sweeps(task, start, sketch, request.rng, method.memory)
        else:
            stage = row_steps(task, start, method, sketch, request.rng)
        if request.max_steps is not None:
            stage.limit = request.max_steps
        return stage

    def run(self, task: Task, start: State) -> tuple[Run, Stop]:
        """Run the stages; return the run and why it ended."""
        request, default = self.request, self.request.method.name == "auto"
        history = request.resume.history if request.resume else None
        observer = Observer(self.given, self.scale, request.record_every, request.callback, history)
        steps = math.inf if request.max_steps is None else request.max_steps
        run = Run(task, start, observer, start.k + steps)
        if request.progress:
            observer.open_bar(task.goal, start.k, run.last)
        try:
            if default and built_in(self.phi) and not request.damp:
                reason = auto.follow(run, self)
            else:
                reason = run.drive(lambda state: self.named_stage(task, state), run.now)
            if reason is Stop.DIVERGED or (
                default and reason not in (Stop.CONVERGED, Stop.CALLBACK)
            ):
                run.fall_back()
            observer.tick(run.k, run.now.misfit)
        finally:
            observer.close_bar()
        return run, reason

    def conclude(self, run: Run, reason: Stop) -> tuple[Result, bool]:
        """Return the result, and whether it deserves a warning."""
        request, system, state = self.request, run.task.system, run.now.state
        barred = system.floor > self.target
        if reason is Stop.CONVERGED and barred:
            reason = Stop.IMPOSSIBLE
        elif reason is Stop.CONVERGED and not self.fitted:
            reason = Stop.UNFITTED
        elif reason is Stop.MAX_STEPS and self.target == 0:
            reason = Stop.FIXED
        residual, converged = run.note(0.0, always=True), reason is Stop.CONVERGED
        ending = Ending(
            reason=reason,
            steps=run.k,
            residual=residual,
            impossible=system.impossible if barred else system.impossible[:0],
            bounded=isinstance(self.phi, Sparse) and self.phi._bounded,
            least_squares=bool(request.least_squares),
        )
        result = Result(
            x=state.x[: self.given.n].copy(),
            x_dual=state.x_dual[: self.given.n].copy(),
            converged=converged,
            status=describe(ending),
            steps=run.k,
            residual=residual,
            history=run.observer.history(),
            stages=(*(request.resume.stages if request.resume else ()), *run.stages),
            _checkpoint=self._checkpoint(run, converged),
        )
        expected = reason in (Stop.CONVERGED, Stop.CALLBACK, Stop.FIXED)
        return result, not (expected or (reason is Stop.ROUNDING and self.target == 0))

    def _checkpoint(self, run: Run, converged: bool) -> Checkpoint:
        request = self.request
        return Checkpoint(
            phi=self.phi,
            sketch=request.sketch,
            least_squares=bool(request.least_squares),
            damp=request.damp,
            options=request.options,
            state=run.now.state,
            sound=converged or run.now.sound,
            rng=copy.deepcopy(request.rng) if request.rng is request.seed else request.rng,
            solved=run.task.system.b,
            shape=(self.given.m, self.given.n),
            b=self.given.b,
            misfit=run.observer.misfit,
            norms2=self.given.norms2,
        )
