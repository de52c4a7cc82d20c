"""How many random steps to take at a time, and when their true residual is worth a look."""

from __future__ import annotations

import math

from .._system import costs

# Steps in a window: enough for an estimate; draws that fit the cache.
LEAST_WINDOW, MOST_WINDOW = 16, 8192
WINDOWS = 8  # a window is an eighth of the steps so far, so a run overshoots by no more
FAR_FROM_GOAL = 1e3  # times the goal; from there the goal is out of reach of even a double window
NEAR_GOAL = 1.3  # times the goal; the estimate errs by about that much
ROUTINE_SWEEPS = 8  # sweeps between the first looks that nothing else asks for
DIVERGED_GROWTH = 1e10  # times the first misfit; a run that gets there has diverged


class Pace:
    """A look costs up to a sweep, so it waits until the rows just seen suggest the goal."""

    def __init__(self, k: int, sweep: int, cost: float, goal: float) -> None:
        self.first = self.before = k
        self.sweep, self.goal = sweep, goal
        self.shortest = min(math.ceil(costs.TURN / cost), max(sweep, LEAST_WINDOW))
        self.longest = min(math.ceil(costs.HEEDS_CTRL_C / cost), MOST_WINDOW)
        self.patience, self.earliest, self.latest = sweep / WINDOWS, k, k + ROUTINE_SWEEPS * sweep
        self.estimate = self.ceiling = math.nan

    def window(self, k: int, misfit: float) -> int:
        """Return the number of steps to take from step k."""
        if k == self.first:
            self.estimate, self.ceiling = misfit, DIVERGED_GROWTH * misfit
        window, self.before = max((k - self.first) // WINDOWS, self.shortest), k
        if self.goal == 0:  # nothing to overshoot
            window *= WINDOWS
        elif self.estimate > FAR_FROM_GOAL * self.goal:
            window *= 2
        return min(window, self.longest)

    def wants_look(self, k: int, estimate: float) -> bool:
        """Tell whether to look at step k, after a window."""
        self.estimate = estimate
        near = estimate <= NEAR_GOAL * self.goal and k >= self.earliest
        routine = k >= self.latest or k - self.before >= ROUTINE_SWEEPS * self.sweep / 2
        if not (near or routine) and estimate < self.ceiling:
            return False
        self.latest = k + max(k - self.first, ROUTINE_SWEEPS * self.sweep)
        if near:  # if it is a false alarm, wait longer for the next
            self.earliest = k + int(self.patience)
            self.patience = 2 * min(self.patience, self.sweep)
        return True
