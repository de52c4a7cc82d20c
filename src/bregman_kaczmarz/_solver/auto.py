"""The default method: row steps for as long as they pay, then Newton steps."""

from __future__ import annotations

from functools import partial
from typing import Any

from .._stages.stage import Stage, Stop, Task, at_rest
from ..methods import State
from .run import Run

BEFORE_NEWTON = 4e6  # about what a few Newton steps cost in Python alone
RESERVE = 200  # steps kept for Newton's method


class NewtonSteps(Stage):
    """Newton steps on the whole system."""

    name, limit = "newton", 10**9

    def __init__(self, task: Task, start: State) -> None:
        from .._stages.newton import Newton

        super().__init__(task, start)
        self.newton = Newton(task.system, task.phi, start.x_dual)  # type: ignore[arg-type]

    def step(self) -> None:
        """Take one step."""
        self.newton.step(self.task.goal)
        self.now = self.newton.state(self.k)
        if self.newton.outcome:
            self.outcome = Stop[self.newton.outcome.upper()]


class Sample(Stage):
    """Solve the first 2n rows of a tall system, which often settles all the others."""

    name, limit = "sample", 1

    def step(self) -> None:
        """Take Newton steps until the block is solved."""
        from .._stages.newton import Newton

        system, phi = self.task.system, self.task.phi
        block = system.head(2 * system.n)
        if block.b_norm == 0:
            self.now = at_rest(self.k, self.now.x_dual, phi)
            return
        newton = Newton(block, phi, self.now.x_dual, budget=10 * len(system.data))  # type: ignore[arg-type]
        goal = 0.1 * self.task.goal * block.b_norm / system.b_norm
        while not newton.outcome and newton.misfit > goal:
            newton.step(goal)
        self.now = at_rest(self.k, newton.z, phi)


def follow(run: Run, job: Any) -> Stop:
    """Run the default method."""
    task, system, chosen = run.task, run.task.system, job.request.sketch is not None
    rows, first = job.named_stage(task, run.now.state), run.k
    budget = int(BEFORE_NEWTON / rows.cost)
    if chosen or system.m > system.n:
        budget = max(budget, 3 * rows.sweep)
    elif budget < 5 * rows.sweep:  # on a wide matrix, less than that gains nothing
        budget = 0
    if job.request.atol > 1e-6 * job.scale and not chosen:  # rows would fit the noise
        budget = 0
    reserve = RESERVE if run.last - first >= 2 * RESERVE else 0

    def row_steps(steps: int, start: State) -> Stage:
        stage = job.named_stage(task, start)
        stage.limit = steps
        return stage

    tall = system.indices is None and system.m >= 8 * system.n and len(system.data) > 4e6
    if tall and budget and reserve and not chosen and not run.verdict():
        run.drive(partial(Sample, task), run.now)
        run.fall_back()
        run.anchor = run.now
    reason, before, length = run.verdict(), run.now.misfit, (budget + 1) // 2
    while length and not reason and run.k < run.last - reserve:
        run.drive(partial(row_steps, int(min(length, run.last - reserve - run.k))), run.now)
        reason, rate, before = run.verdict(), run.now.misfit / before, run.now.misfit
        length = run.k - first
        if length >= budget and not (rate < 1 and before * rate**2 <= task.goal):
            break
    if reason in (None, Stop.DIVERGED) and run.k < run.last:
        run.now = run.anchor
        reason = run.drive(partial(NewtonSteps, task), run.anchor)
        if reason in (Stop.INCONSISTENT, Stop.ROUNDING):
            run.best = run.now  # the misfit is flat there, and the latest x is the best
    if job.target == 0 and job.request.max_steps is not None and not run.verdict():
        start = run.best._replace(state=at_rest(run.k, run.best.state.x_dual, task.phi))
        reason = run.drive(partial(job.named_stage, task), start)
    return reason or Stop.MAX_STEPS
