"""When to look at the residual, when to turn to Newton steps, and when to stop."""

from __future__ import annotations

import dataclasses
import math
import time

from .._basics.types import Array
from .._stages.rows import Runner
from ..methods import State
from ..potentials import Sparse
from .observer import Observer

# In the units of `Runner.cost`, of which a processor does about 5e9 a second.
SHORTEST, LONGEST = 2.5e5, 5e7  # a window of steps: hides Python's cost, and heeds Ctrl-C
BEFORE_NEWTON = 4e6  # about what a few Newton steps cost in Python alone
DIVERGED = 1e10


class Run:
    """Drives a runner until its misfit is at most `goal`, or step `last` is reached.

    Attributes
    ----------
    state, misfit : State, float
        The latest iterate that was looked at.
    best : tuple of State and float
        The same for the one of least misfit.
    mu : float or None
        The parameter of the Newton steps, once they have begun.
    """

    def __init__(self, runner: Runner, observer: Observer, goal: float, last: int) -> None:
        self.runner, self.observer, self.goal, self.last = runner, observer, goal, last
        self.state = runner.snapshot()
        self.k = self.first = self.state.k
        self.misfit = runner.system.misfit(self.state.x)
        self.best = self.state, self.misfit
        self.ceiling = DIVERGED * max(self.misfit, runner.system.b_norm)
        self.mu: float | None = None
        self.note(always=True)

    def note(self, always: bool = False) -> float:
        """Show the current iterate to the observer; return its relative residual."""
        known = self.misfit if self.observer.system is self.runner.system else None
        return self.observer.note(self.k, self.state.x, self.runner.seconds, known, always)

    def look(self) -> None:
        """Take the true residual of the runner's iterate."""
        self.state = self.runner.snapshot()
        self.misfit = self.runner.system.misfit(self.state.x)
        if self.misfit < self.best[1]:
            self.best = self.state, self.misfit
        self.note()

    def fall_back(self) -> None:
        """Return to the best iterate, keeping the count of steps."""
        self.state, self.misfit = dataclasses.replace(self.best[0], k=self.k), self.best[1]

    def is_newtons(self, state: State) -> bool:
        """Tell whether a state came from a Newton step."""
        return self.mu is not None and not state.d.any()

    def verdict(self) -> str | None:
        """Return the reason to stop at the iterate last looked at, if there is one."""
        if self.misfit <= self.goal:
            return "converged"
        if not self.misfit < self.ceiling:
            return "diverged"
        if self.observer.stop:
            return "callback"
        return "max_steps" if self.k >= self.last else None

    def sketch_steps(self, until: int) -> str | None:
        """Take steps up to `until` in windows, looking only when the rows seen suggest it."""
        runner, sweep = self.runner, self.runner.sweep
        shortest = min(math.ceil(SHORTEST / runner.cost), max(sweep, 16))
        longest = min(math.ceil(LONGEST / runner.cost), 8192)
        until, start = min(until, self.last), self.k
        patience, earliest, latest = sweep / 8, self.k, self.k + 8 * sweep
        estimate = self.misfit
        while self.k < until and not self.verdict():
            window = max((self.k - start) // 8, shortest)
            stretch = 8 if self.goal == 0 else 2 if estimate > 1e3 * self.goal else 1
            window = min(stretch * window, longest, until - self.k)
            self._advance(self.k + window)
            estimate = runner.estimate()
            near = estimate <= 1.3 * self.goal and self.k >= earliest
            routine = self.k >= min(latest, until) or window >= 4 * sweep
            if near or routine or self.observer.stop or not estimate < self.ceiling:
                self.look()
                latest = self.k + max(self.k - start, 8 * sweep)
                if near:  # a look costs up to a sweep, so false alarms must stay rare
                    earliest, patience = self.k + int(patience), min(2 * patience, 2 * sweep)
            self.observer.tick(self.k, max(estimate, 1.3 * self.goal) if estimate else self.misfit)
        return self.verdict()

    def _advance(self, end: int) -> None:
        every = self.observer.every
        while self.k < end and not self.observer.stop:
            count = min(end - self.k, every - self.k % every) if every else end - self.k
            self.runner.advance(count)
            self.k += count
            if self.observer.due(self.k, self.runner.sweep):
                self.observer.note(self.k, self.runner.snapshot().x, self.runner.seconds, None)

    def auto(
        self, phi: Sparse, chosen_sketch: bool, noisy: bool, mu: float | None, sound: bool
    ) -> str:
        """Take the runner's steps for as long as they pay, then Newton steps."""
        system, sweep = self.runner.system, self.runner.sweep
        budget = int(BEFORE_NEWTON / self.runner.cost)
        if chosen_sketch or system.m > system.n:
            budget = max(budget, 3 * sweep)
        elif budget < 5 * sweep:  # on a wide matrix, less than that gains nothing
            budget = 0
        if mu is not None or (noisy and not chosen_sketch):  # rows would fit the noise
            budget = 0
        reserve = 200 * (self.last - self.first >= 400)  # steps kept for Newton's method

        tall = system.indices is None and system.m >= 8 * system.n and len(system.data) > 4e6
        if tall and budget and reserve and not chosen_sketch and not self.verdict():
            self.block_step(phi)

        # Newton's method starts from here again. If Ax = b has no solution, momentum can
        # amplify rounding until x* has left the range of Aᵀ, with no sign in the residual.
        anchor = self.state.x_dual * sound
        reason, before, length = self.verdict(), self.misfit, (budget + 1) // 2
        while length and not reason and self.k < self.last - reserve:
            reason = self.sketch_steps(min(self.k + length, self.last - reserve))
            rate, before = self.misfit / before, self.misfit
            length = self.k - self.first
            if length >= budget and not (rate < 1 and self.misfit * rate**2 <= self.goal):
                break
        if reason in (None, "diverged") and self.k < self.last:
            reason = self.newton_steps(phi, anchor, math.inf if mu is None else mu)
        return reason or "max_steps"

    def block_step(self, phi: Sparse) -> None:
        """Solve the first 2n rows of a tall system, which often settles all the others.

        Every solution of the whole solves the block, so this too lowers the distance to x̂.
        """
        from .._stages.newton import Newton

        start, system = time.perf_counter(), self.runner.system
        block = system.head(2 * system.n)
        if block.b_norm == 0:
            return
        newton = Newton(block, phi, self.state.x_dual, budget=10 * len(system.data))
        goal = 0.1 * self.goal * block.b_norm / system.b_norm
        while not newton.outcome and newton.misfit > goal:
            newton.step(goal)
        self.k += 1
        self.runner.set_dual(self.k, newton.z)
        self.runner.seconds += time.perf_counter() - start
        self.look()
        if self.best[0] is not self.state:  # the block was not typical of the rest
            self.fall_back()
            self.runner.restore(self.state)

    def newton_steps(self, phi: Sparse, z: Array, mu: float) -> str:
        """Take Newton steps from x* = z."""
        from .._stages.newton import Newton  # keeps scipy.sparse.linalg out of small solves

        start = time.perf_counter()
        newton = Newton(self.runner.system, phi, z, mu)
        reason = None
        while not reason:
            newton.step(self.goal)
            self.runner.seconds += time.perf_counter() - start
            self.k, self.mu = self.k + 1, newton.mu
            self.state = newton.state(self.k)
            self.misfit = newton.misfit
            # Near a least-squares solution the misfit is flat, and the latest x is the best.
            if self.misfit < self.best[1] or newton.outcome in ("inconsistent", "rounding"):
                self.best = self.state, self.misfit
            self.note()
            self.observer.tick(self.k, self.misfit)
            reason, start = self.verdict() or newton.outcome, time.perf_counter()
        return reason
