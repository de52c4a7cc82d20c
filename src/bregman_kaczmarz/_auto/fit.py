"""The least-squares fit, which turns any system into one that has a solution."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numbers import EPS, Array, norm
from .._options import Options
from .._solver.course import Course
from .._solver.observer import Observer
from .._solver.request import Request
from .._solver.result import StageRecord
from .._solver.run import FINAL, Run
from .._solver.stage import Stop, Task, at_rest, in_own_units
from .._system.phi import bare
from .._system.system import System
from ..potentials import Euclidean, Sparse
from .direct import svd_work
from .plan import follow_plan
from .scaled import CLEAR_ROUNDINGS, Scaled

GOAL_SHARE = 0.01  # a fit that gets this far below the goal may end there
ACTIVE_SET_WORK = 3e8  # m·n·min(m, n), up to which hundreds of dense solves are affordable
CLEAR_SLOPE = 1e3  # times the error in the slopes: such a slope holds an entry to its bound


class Fit(NamedTuple):
    """An x of least ‖Ax − b‖ within φ's bounds. The rows keep the weights that they were given.

    Attributes
    ----------
    system : System
        The system with b replaced by that Ax, which leaves the residual `r`.
    x_dual : ndarray of shape (n,) or None
        The x* for Euclidean φ within the bounds, if the search has kept it in the range of Aᵀ.
    pressure : ndarray of shape (n,)
        Aᵀr on the entries that it holds to a bound in every best fit, and 0 elsewhere.
    end : Stop
        `INCONSISTENT` if `r` is the least and far above rounding, `CONVERGED` if it is small, and
        else why the search has ended.
    """

    x: Array
    box: Euclidean
    system: System
    r: Array
    x_dual: Array | None
    pressure: Array
    end: Stop
    doubt: float
    record: StageRecord

    def pinned(self, lam: Array | float) -> Sparse:
        """Return the potential with this λ, and with the entries under pressure fixed."""
        held, lower, upper = self.pressure != 0, self.box.lower, self.box.upper
        return Sparse(lam, lower=np.where(held, self.x, lower), upper=np.where(held, self.x, upper))


def find_fit(task: Task, max_steps: int | None) -> Course[Fit]:
    """Fit the system of a task without a damp, by the default's own stages."""
    clock, given, phi = time.perf_counter(), task.system, bare(task.phi)
    bounds = {"lower": phi.lower, "upper": phi.upper} if isinstance(phi, Sparse) else {}
    # Columns share their sweeps only if they have one and the same potential.
    box, _ = given.shared.once(("box", id(phi)), lambda: (Euclidean(**bounds), phi))
    own = in_own_units(Task(given, box, GOAL_SHARE * task.goal, task.scale, fitting=True))
    run = Run(own, at_rest(0, np.zeros(given.n), box), Observer(given, 1.0))
    end = yield from follow_plan(run, Request(box, None, Options(), 0, max_steps), solvable=True)
    x, A = run.now.state.x, Scaled(given, np.ones(given.m))
    x_dual, settled = run.now.state.x_dual if run.now.sound else None, end in FINAL
    pressure = _pressure(A, box, x)
    if box._bounded and svd_work(given) <= ACTIVE_SET_WORK and run.now.plain > own.goal:
        # An entry that rests at a bound without pressure hints at ill-conditioning.
        loose = ((x == box.lower) != (x == box.upper)) & (pressure == 0)
        if (loose.any() or not settled) and (better := _by_active_set(A, box, x)) is not None:
            x, x_dual, settled, pressure = better, None, True, _pressure(A, box, better)
    system = given.with_rhs(given.times(x))
    r = given.b - system.b
    if settled and norm(r) > CLEAR_ROUNDINGS * A.rounding(x):
        end = Stop.INCONSISTENT
    elif settled or norm(r) <= task.goal:
        end = Stop.CONVERGED
    pressure *= end is Stop.INCONSISTENT
    record = StageRecord("fit", 0, time.perf_counter() - clock)
    return Fit(x, box, system, r, x_dual, pressure, end, run.doubt, record)


def _pressure(A: Scaled, box: Euclidean, x: Array) -> Array:
    if not box._bounded:
        return np.zeros(len(x))
    slope = A.transposed_times(A.b - A.times(x))
    outwards = np.where(slope > 0, x >= box.upper, x <= box.lower)
    steepness = np.abs(slope) / A.columns
    error = max(steepness[~outwards].max(initial=0), A.rounding(x) / math.sqrt(len(A.b)))
    return np.where(outwards & (steepness > CLEAR_SLOPE * error), slope, 0)


def _by_active_set(A: Scaled, box: Euclidean, x: Array) -> Array | None:
    """Try to better x by Stark and Parker's method, which is slow but needs no Gram matrix."""
    from scipy.optimize import lsq_linear

    given = A.system
    lower, upper = np.full(given.n, box.lower), np.full(given.n, box.upper)
    free, size = lower < upper, given.misfit(x)  # SciPy's threshold is absolute
    B = (given.A.toarray() if sparse.issparse(given.A) else given.A) / A.columns
    rest, unit = given.residual(np.where(free, 0, lower)) / size, A.columns[free] / size
    found = lsq_linear(B[:, free], rest, (lower[free] * unit, upper[free] * unit), "bvls", EPS)
    y = lower.copy()
    y[free] = np.where(found.active_mask, np.copysign(np.inf, found.active_mask), found.x / unit)
    y = np.clip(y, lower, upper)
    # A huge y can fit better by rounding errors alone.
    better = given.misfit(y) + CLEAR_ROUNDINGS * (A.rounding(y) - 2 * A.rounding(x)) <= size
    return y if better and found.success else None
