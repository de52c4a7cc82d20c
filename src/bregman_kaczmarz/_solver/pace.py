"""How many random steps to take at a time, and when their true residual is worth a look."""

from __future__ import annotations

import math

from .._system import costs

FEWEST, MOST = 16, 8192  # steps in a window: enough for an estimate; draws that fit the cache
SHARE = 8  # a window is an eighth of the steps so far, so a run overshoots by no more
FAR = 1e3  # times the goal; from there the goal is out of reach of even a double window
NEAR = 1.3  # times the goal; the estimate errs by about that much
ROUTINE = 8  # sweeps between the first looks that nothing else asks for
ALARMING = 1e10  # times the first misfit; a run that gets there has diverged


class Pace:
    """A look costs up to a sweep, so it waits until the rows just seen suggest the goal."""

    def __init__(self, k: int, sweep: int, cost: float, goal: float) -> None:
        self.first = self.before = k
        self.sweep, self.goal = sweep, goal
        self.shortest = min(math.ceil(costs.TURN / cost), max(sweep, FEWEST))
        self.longest = min(math.ceil(costs.HEEDS_CTRL_C / cost), MOST)
        self.patience, self.earliest, self.latest = sweep / SHARE, k, k + ROUTINE * sweep
        self.estimate = self.ceiling = math.nan

    def window(self, k: int, misfit: float) -> int:
        """Return the number of steps to take from step k."""
        if k == self.first:
            self.estimate, self.ceiling = misfit, ALARMING * misfit
        window, self.before = max((k - self.first) // SHARE, self.shortest), k
        if self.goal == 0:  # nothing to overshoot
            window *= SHARE
        elif self.estimate > FAR * self.goal:
            window *= 2
        return min(window, self.longest)

    def wants_look(self, k: int, estimate: float) -> bool:
        """Tell whether to look at step k, after a window."""
        self.estimate = estimate
        near = estimate <= NEAR * self.goal and k >= self.earliest
        routine = k >= self.latest or k - self.before >= ROUTINE * self.sweep / 2
        if not (near or routine) and estimate < self.ceiling:
            return False
        self.latest = k + max(k - self.first, ROUTINE * self.sweep)
        if near:  # if it is a false alarm, wait longer for the next
            self.earliest = k + int(self.patience)
            self.patience = 2 * min(self.patience, self.sweep)
        return True
