"""What a run leaves behind, and how a later call picks it up."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._numbers import Array, Seed, norm
from .._options import Options
from .._system.lifted import same_rows
from .._system.system import System
from ..analysis import Analysis
from ..methods import State
from ..potentials import Potential
from ..sketches import AnySketch
from .stage import Task, at_rest, in_range

SAME_RTOL = 1e-10  # far above the rounding of a product, in whatever order it is summed


class Checkpoint(NamedTuple):
    """All that `resume` needs, in O(m + n) memory."""

    phi: Potential | Analysis
    sketch: AnySketch | None
    least_squares: bool
    damp: float | None
    options: Options
    state: State
    sound: bool  # unconverged momentum may have left the range of Aᵀ, if b was noisy
    seed: Seed  # of the rest of the random stream
    solved: Array  # the b that was solved for, which may be a fit to the one given
    shape: tuple[int, int]
    b: Array  # as given; with `misfit` and `norms2`, enough to notice another A
    misfit: float
    norms2: Array
    real: bool = False
    layout: tuple[int, int] | None = None  # the system's height and width; older results lack it

    def fill_in(self, options: Options) -> Options:
        """Complete a method's options from the old ones, unless it is another method."""
        if options.name not in (None, self.options.name):
            return options
        old = self.options._replace(tol=None) if options.momentum == "carried" else self.options
        return old._replace(**{k: v for k, v in options._asdict().items() if v is not None})

    def check(self, system: System, real: bool) -> None:
        """Refuse other kinds of numbers, or another A."""
        height, width = self.layout or (system.height, system.width)
        if width != system.width and real != self.real:
            raise ValueError(f"resume comes from a run with real={self.real}, which cannot change")
        if height != system.height:
            then, now = ("real", "complex") if height == 1 else ("complex", "real")
            raise ValueError(
                f"resume comes from a run on {then} data, but now b or A is {now}; "
                "start anew, or give b a complex dtype in both runs"
            )
        x = self.state.x[: system.n]
        same = self.shape == (system.m, system.n)
        if same:
            change = abs(system.with_rhs(self.b).misfit(x) - self.misfit)
            same = change <= SAME_RTOL * (self.misfit + math.sqrt(self.norms2.sum()) * norm(x))
        if not same or not np.allclose(self.norms2, system.norms2, rtol=SAME_RTOL, atol=0):
            raise ValueError("resume comes from a different A; a run continues only on the same")

    def start(self, task: Task, phi: Potential | Analysis, options: Options) -> State:
        """Return the state to go on from."""
        state = self.state
        # Then x* is not in the range of the new system's transpose.
        if task.system.damp != self.damp or not same_rows(phi, self.phi):
            return at_rest(state.k, np.zeros(task.system.n), task.phi)
        # The state fits any φ that maps its x* to its x, be that the same object or not.
        fits = len(state.x) == task.system.n
        fits = fits and np.array_equal(task.phi.grad_conjugate(state.x_dual), state.x)
        if fits and options == self.options and np.array_equal(task.system.b, self.solved):
            return state
        # s = ⟨d, x̂⟩ belongs to the old b, so the momentum has to go.
        x_dual = np.zeros(task.system.n)
        if self.sound:  # the default's u lacks the zeros that the named methods keep
            x_dual[: len(state.x)] = in_range(state)[: len(x_dual)]
        return at_rest(state.k, x_dual, task.phi)
