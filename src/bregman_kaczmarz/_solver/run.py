"""The one loop over all stages. It watches the residual, the callback and Ctrl-C."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterable
from typing import NamedTuple

from .._numbers import Array, norm
from .._system.damped import Damped
from ..methods import State
from .course import Course, Residual
from .observer import Observer
from .result import StageRecord
from .stage import LOOK, NEAR_GOAL, Pulled, Stage, Stop, Task, at_rest

FINAL = Stop.CONVERGED, Stop.CALLBACK, Stop.ROUNDING, Stop.INCONSISTENT  # no stage would do better


class Look(NamedTuple):
    """A state, with what the run knows of its residual, and `Stage.sound`."""

    state: State
    misfit: float  # the task's measure of the residual
    plain: float  # its norm
    given: float | None  # the norm of the caller's residual, if that has cost no product
    sound: bool


class Run:
    """Advances stages, from step `k` on, until the task is done or so many `steps` are taken.

    Attributes
    ----------
    now, best, anchor : Look
        The latest look, the one of least misfit, and the latest that is sound.
    stages : list of StageRecord
        What has run.
    doubt, lag : float
        Guesses at the relative error in x: the stages' own, and one from the last two looks.
    """

    now: Look

    def __init__(
        self, task: Task, start: State, observer: Observer, k: int = 0, steps: float = math.inf
    ) -> None:
        self.observer, self.k, self.last = observer, k, k + steps
        self.stages: list[StageRecord] = []
        self.seconds = 0.0  # in the steps of the stages that have ended
        self._begin(task, _at_step(start, k))
        self.note(0.0, always=True)

    def move_to(self, task: Task, x_dual: Array) -> None:
        """Turn to a task, and start from x*."""
        self._begin(task, at_rest(self.k, x_dual, task.phi))

    def shift_to(self, task: Task, shift: Array) -> None:
        """Turn to a task, and add to x* a vector in the range of Aᵀ. Any pull stays as it is."""
        old = self.now.state
        state = at_rest(self.k, old.x_dual + shift, task.phi)
        if isinstance(old, Pulled):
            state = Pulled(**vars(state), in_range=old.in_range + shift, excess=old.excess)
        self._begin(task, state)

    def _begin(self, task: Task, start: State) -> None:
        self.task = task
        self._see(start, task.system.residual(start.x), sound=True)
        self.best, self.doubt, self.lag = self.now, 0.0, 0.0
        self.first, self.ceiling = max(self.now.misfit, task.system.b_norm), math.inf

    def restart(self, look: Look | None = None, pulled: bool = False) -> State:
        """Return the state for a new stage: by default the latest sound one, without any pull."""
        self.clock, self.now = time.perf_counter(), look or self.anchor
        state = self.now.state
        if isinstance(state, Pulled) and not pulled:
            return at_rest(self.k, state.in_range, self.task.phi)
        return _at_step(state, self.k)

    def follow(self, stages: Iterable[Stage], reason: Stop | None = None) -> Course[Stop]:
        """Drive one stage after another, until one has the last word. Any before had `reason`."""
        if reason is None and self.now.misfit <= self.task.goal:
            return Stop.CONVERGED
        if not self.task.system.norms2.any():
            return Stop.ROUNDING
        if self.k >= self.last:
            return Stop.MAX_STEPS
        for stage in stages:
            reason = yield from self.drive(stage)
            if reason in FINAL or self.k >= self.last:
                break
        return reason or Stop.STALLED

    def drive(self, stage: Stage) -> Course[Stop]:
        """Advance a stage that starts at `restart`, until there is a reason to stop."""
        first, end = self.k, min(self.k + stage.limit, self.last)
        self.ceiling = stage.most_growth * self.first
        stage.misfit = self.now.misfit
        if self.k < end and not self._reason(stage):
            yield from self._keep_to_schedule(stage, end)
        self.seconds += stage.seconds
        self.stages.append(
            StageRecord(stage.name, self.k - first, time.perf_counter() - self.clock)
        )
        return self._reason(stage) or Stop.MAX_STEPS

    def _keep_to_schedule(self, stage: Stage, end: float) -> Course[None]:
        """Step and look as the stage asks, up to step `end`. Always look at the last state."""
        seen = self.k
        for count in stage.schedule():
            if count == LOOK:
                yield from self._look(stage)
                seen = self.k
                if self._reason(stage):
                    break
            else:
                yield from self._advance(stage, int(min(self.k + count, end)))
            if self.k >= end or self.observer.stop:
                break
        if self.k > seen:
            yield from self._look(stage)

    def _reason(self, stage: Stage) -> Stop | None:
        verdict = self.verdict()
        if verdict is Stop.CONVERGED and not (self.observer.stop or stage.accepts(self.now.misfit)):
            return stage.outcome
        return verdict or stage.outcome

    def verdict(self) -> Stop | None:
        """Return the reason to stop at the latest look, if there is one."""
        if self.now.misfit <= self.task.goal:
            return Stop.CONVERGED
        if not self.now.misfit < self.ceiling:
            return Stop.DIVERGED
        if self.observer.stop:
            return Stop.CALLBACK
        return Stop.MAX_STEPS if self.k >= self.last else None

    def fall_back(self) -> None:
        """Return to the best look, keeping the count of steps."""
        self.now = self.best._replace(state=_at_step(self.best.state, self.k))

    def note(self, seconds: float, always: bool = False) -> float:
        """Show the latest look to the observer; return its relative residual."""
        now = self.now
        return self.observer.note(self.k, now.state.x, self.seconds + seconds, now.given, always)

    def _advance(self, stage: Stage, end: int) -> Course[None]:
        """Go to step `end`, pausing wherever the observer wants to see x."""
        every = self.observer.every
        while self.k < end and not self.observer.stop:
            count = min(end - self.k, every - self.k % every) if every else end - self.k
            yield from stage.turns(count)
            self.k += count
            if self.observer.due(self.k, stage.sweep):
                self.observer.note(self.k, stage.state().x, self.seconds + stage.seconds, None)
        if self.observer.bar is not None:  # which must not fill on a guess
            shown = max(stage.estimate, NEAR_GOAL * self.task.goal)
            self.observer.tick(self.k, shown if stage.estimate > 0 else self.now.misfit)

    def _look(self, stage: Stage) -> Course[None]:
        state, r, before = stage.state(), stage.residual, self.now
        if r is None or stage.task.system is not self.task.system:
            r = yield Residual(self.task.system, state.x)
        self._see(state, r, stage.sound)
        if self.now.misfit < before.misfit and (size := norm(state.x)):
            # If the rest of the residual goes as the last part did, x still has this far to go.
            moved = norm(state.x - before.state.x) / size
            self.lag = moved * self.now.misfit / before.misfit
        self.doubt = max(self.doubt, stage.doubt)
        if self.now.misfit < self.best.misfit:
            self.best = self.now
        stage.misfit = self.now.misfit
        self.note(stage.seconds)

    def _see(self, state: State, r: Array, sound: bool) -> None:
        system, plain, given = self.task.system, norm(r), None
        if system is self.observer.system:
            given = plain
        elif isinstance(system, Damped) and system.base is self.observer.system:
            given = norm(system.without_u(r, state.x))
        misfit = self.task.misfit(r)
        if isinstance(state, Pulled):
            misfit = max(misfit, state.excess)
        self.now = Look(state, misfit, plain, given, sound)
        if sound:
            self.anchor = self.now


def _at_step(state: State, k: int) -> State:
    return state if state.k == k else dataclasses.replace(state, k=k)
