"""One call of `solve`, step by step: pose the task, run the stages, word the result."""

from __future__ import annotations

import copy
import math
import time
from typing import TYPE_CHECKING

import numpy as np

from .._numbers import norm
from .._options import Method
from .._system.lifted import lift, subgradient
from .._system.phi import bare, built_in, check_potential
from .._system.system import System
from ..analysis import Analysis
from ..methods import State
from ..potentials import Sparse
from ..sketches import Blocks, Rows
from .block_sweeps import default_sweeps
from .compiled_sweeps import sweeps
from .group import wait_for_all
from .observer import Observer
from .own_rule import name_of
from .request import Request
from .result import Result, StageRecord
from .resume import Checkpoint
from .row_stage import row_steps
from .run import Run
from .stage import ROUGH, Stage, Stop, Task, at_rest, free_of_units, in_own_units, without_pull
from .status import Ending, Verdict, describe

if TYPE_CHECKING:
    from .._auto.fit import Fit
    from .._auto.holdout import Choice


class Job:
    """A request, and the system that it is for.

    Attributes
    ----------
    system, phi : System, Potential
        The problem in the paper's form. For `Analysis` that is larger than the given one.
    scale, target : float
        What residuals are relative to, and the ‖Ax − b‖ to reach.
    damp : float
        As given, or as chosen from the data.
    prepared : list of StageRecord
        What has run before the first step.
    fit : Fit or None
        The least-squares fit, once one is made.
    """

    def __init__(self, request: Request, given: System) -> None:
        self.request, self.given, self.default = request, given, request.method.name == "auto"
        request.check_against(given)
        self.system, potential = given, request.potential
        if isinstance(potential, Analysis):
            self.system, potential = lift(given, potential)
            self.system.solves_for_w = self.default
        self.phi, system = check_potential(potential, self.system), self.system
        self.past = request.resume._checkpoint if request.resume else None
        self.reference = system.b
        if self.past:
            self.past.check(given, bool(request.real))
        if not given.b_norm:
            x = self.phi.grad_conjugate(np.zeros(system.n))
            if self.past:
                x[: given.n] = self.past.state.x[: given.n]
            self.reference = system.residual(x)
        self.scale = given.b_norm or norm(self.reference) or 1.0
        self.target = max(request.rtol * self.scale, request.atol)
        self.damp = 0.0 if request.damp == "auto" else float(request.damp or 0)
        self.fit: Fit | None = None
        self.verdict: Verdict | None = None
        self.prepared: list[StageRecord] = []

    def finish(self) -> tuple[Result, bool]:
        """Return the result, and whether it deserves a warning."""
        task, start = self.pose()
        wait_for_all()  # other columns may need longer to find their damp
        run, reason = self.run(task, start)
        return self.conclude(run, reason)

    def pose(self) -> tuple[Task, State]:
        """Return the problem to solve, and where to start."""
        request, task, choice = self.request, Task(self.system, self.phi, self.target), None
        if request.damp == "auto":
            choice = self._choose_damp(task)
        if self.damp:
            task = task.damped(self.damp)
        elif request.least_squares:
            task = task._replace(system=self._make_fit().system)
        if choice and choice.enough > self.target:
            self.target, task = choice.enough, task._replace(most_pull=choice.most_pull)
        goal, floor = self.target, task.system.floor
        if 0 < floor <= goal:  # empty rows put a floor under the residual
            goal *= math.sqrt(1 - (floor / goal) ** 2)
        task = task._replace(goal=goal, rough=goal > ROUGH * self.scale and not self.damp)
        if self.default:
            noisy = request.atol > request.rtol * self.scale and task.rough
            task = in_own_units(task) if noisy else free_of_units(task, self.reference)
        if choice:
            start = choice.start(task, self.past.state.k if self.past else 0)
            return task, start if self.default else without_pull(start, task.phi)
        if self.past:
            return task, self.past.start(task, request.potential, request.options, self.damp)
        if self.default and self.fit:
            return task, at_rest(0, self.fit.start(task), task.phi)
        return task, at_rest(0, np.zeros(task.system.n), task.phi)

    # These import `_auto` only when they are called, so that the named methods do without it.

    def _choose_damp(self, task: Task) -> Choice:
        """Set `damp` from the data."""
        from .._auto.holdout import choose_damp

        clock = time.perf_counter()
        choice = choose_damp(task, self.request.rng(), self.request.cancelled)
        self.verdict, self.damp = choice.verdict, choice.verdict.damp
        self.prepared.append(StageRecord("holdout", 0, time.perf_counter() - clock))
        return choice

    def _make_fit(self) -> Fit:
        from .._auto.fit import Fit
        from .._auto.lineup import allowance

        request = self.request
        most = allowance(self.system, request.max_steps if self.default else None)
        self.fit = Fit(self.system, self.phi, self.target, request.cancelled, most)
        self.prepared.append(self.fit.record)
        return self.fit

    def _run_default(self, run: Run) -> Stop:
        """Solve; then take row steps with a φ of the caller's, or to use up the steps asked for."""
        from .._auto.default import Default

        default = Default(self.request, run, self.fit, self.target)
        reason, self.fit = default.solve(), default.fit
        only_steps = self.target == 0 and self.request.max_steps is not None
        unplanned = not built_in(self.phi) and not (self.damp and self.request.sketch is None)
        if (only_steps or unplanned) and not run.verdict():
            phi = run.task.phi
            reason = run.drive(
                lambda now: self._named_stage(run.task, without_pull(now, phi)), run.now
            )
        return reason

    def run(self, task: Task, start: State) -> tuple[Run, Stop]:
        """Run the stages; return the run and why it ended."""
        request = self.request
        history = request.resume.history if request.resume else None
        observer = Observer(
            self.given,
            self.scale,
            request.cancelled,
            request.record_every,
            request.callback,
            history,
        )
        steps = math.inf if request.max_steps is None else request.max_steps
        run = Run(task, start, observer, start.k + steps)
        run.stages += self.prepared
        if request.progress:
            observer.open_bar(task.goal, start.k, run.last)
        try:
            if self.default:
                reason = self._run_default(run)
            else:
                reason = run.drive(lambda state: self._named_stage(task, state), run.now)
            if reason is Stop.DIVERGED or (self.default and reason is Stop.MAX_STEPS):
                run.fall_back()
            observer.tick(run.k, run.now.misfit)
        finally:
            observer.close_bar()
        return run, reason

    def _named_stage(self, task: Task, start: State) -> Stage:
        """Return the stage of the method asked for, or the one that stands in for "auto"."""
        request = self.request
        method = Method("rem") if self.default else request.method
        sketch = Rows() if request.sketch is None else request.sketch
        stage: Stage
        if self.default and request.sketch is None and not built_in(self.phi):
            stage = default_sweeps(task, start, request.rng())
        elif method.name == "sweep" and isinstance(sketch, Blocks):
            stage = sweeps(task, start, sketch, request.rng(), method.memory, method.reach)
        else:
            stage = row_steps(task, start, method, sketch, request.rng())
        if request.max_steps is not None:
            stage.limit = request.max_steps
        return stage

    def conclude(self, run: Run, reason: Stop) -> tuple[Result, bool]:
        """Say what the run has come to."""
        request, given = self.request, self.given
        x, x_dual = (
            given.native(run.now.state.x[: given.n].copy()),
            given.native(run.now.state.x_dual),
        )
        if isinstance(request.potential, Analysis):
            x_dual = subgradient(request.potential, x_dual)
        x_dual = x_dual[: len(x)].copy()
        system = run.task.system if request.least_squares or self.damp else self.given
        barred = system.floor > self.target
        if reason is Stop.CONVERGED and barred:
            reason = Stop.IMPOSSIBLE
        elif reason is Stop.INCONSISTENT and request.damp == "auto":
            reason = Stop.CONVERGED  # to the end of the path, since the noise did no harm
        elif reason is Stop.CONVERGED and self.fit and not self.fit.settled:
            reason = Stop.UNFITTED
        elif reason is Stop.MAX_STEPS and self.target == 0:
            reason = Stop.FIXED
        residual, converged = run.note(0.0, always=True), reason is Stop.CONVERGED
        doubt = max(run.doubt, run.lag, self.fit.doubt if self.fit else 0)
        ending = Ending(
            reason=reason,
            rule=None if request.method.rule is None else name_of(request.method.rule),
            steps=run.k,
            residual=residual,
            impossible=np.unique(system.impossible // given.height)
            if barred
            else system.impossible[:0],
            phi=phi if isinstance(phi := bare(self.phi), Sparse) else None,
            x=x,
            least_squares=bool(request.least_squares or (self.fit and request.damp)),
            damp=self.damp,
            chosen=self.verdict,
            uneven=run.now.plain <= run.task.goal < run.now.misfit,
            doubt=doubt if self.default and not run.task.rough else 0.0,
            accuracy=self.target / self.scale,
        )
        result = Result(
            x=x,
            x_dual=x_dual,
            converged=converged,
            status=describe(ending),
            steps=run.k,
            residual=residual,
            history=run.observer.history(),
            stages=(*(request.resume.stages if request.resume else ()), *run.stages),
            damp=self.damp,
            _checkpoint=self._checkpoint(run, converged),
        )
        expected = reason in (Stop.CONVERGED, Stop.CALLBACK, Stop.FIXED)
        expected |= reason is Stop.ROUNDING and self.target == 0
        return result, not expected or bool(self.verdict and self.verdict.doubt)

    def _checkpoint(self, run: Run, converged: bool) -> Checkpoint:
        request, stream = self.request, self.request.generator or self.request.seed
        if stream is request.seed:  # the caller may go on using it
            stream = copy.deepcopy(stream)
        return Checkpoint(
            phi=request.potential,
            sketch=request.sketch,
            least_squares=bool(request.least_squares),
            damp=self.damp,
            options=request.options,
            state=run.now.state,
            sound=converged or run.now.sound,
            seed=stream,
            solved=run.task.system.b,
            shape=(self.given.m, self.given.n),
            b=self.given.b,
            misfit=run.observer.misfit,
            norms2=self.given.norms2,
            real=bool(request.real),
            layout=(self.given.height, self.given.width),
        )
