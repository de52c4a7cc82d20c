"""The least-squares fit, which turns any system into one that has a solution."""

from __future__ import annotations

import functools
import math
import threading
import time

import numpy as np
from scipy import sparse

from .._numbers import EPS, Array, norm
from .._solver.observer import Observer
from .._solver.result import StageRecord
from .._solver.run import Run
from .._solver.stage import Stop, Task, at_rest, in_own_units
from .._system.phi import bare, built_in, typical_lam
from .._system.system import System
from ..potentials import Euclidean, Potential, Sparse
from .lineup import FINAL, Lineup
from .moving import dual
from .plan import svd_work
from .scaled import EVIDENCE, Scaled

MARGIN = 0.01  # a fit that gets this far below the target may end there
ACTIVE_SET_WORK = 3e8  # m·n·min(m, n), up to which hundreds of dense solves are affordable
PRESSED = 1e3  # a slope this many times the error in the slopes holds an entry to its bound


class Fit:
    """Minimises ‖Ax − b‖ within φ's bounds. The rows keep the weights that the caller gave them.

    Attributes
    ----------
    system : System
        The system with b replaced by the best Ax.
    settled, contradicts : bool
        Whether the fit was found; and whether its residual is far above rounding too.
    spent : bool
        Whether the search has used up the work allowed for one call.
    x_dual : ndarray of shape (n,) or None
        The x* for Euclidean φ within the bounds, if the search has kept it in the range of Aᵀ.
    """

    def __init__(
        self, given: System, phi: Potential, target: float, cancelled: threading.Event,
        allowance: float, only_iterate: bool = False,
    ) -> None:  # fmt: skip
        clock, self.given, phi = time.perf_counter(), given, bare(phi)
        self.box = (
            Euclidean(lower=phi.lower, upper=phi.upper) if isinstance(phi, Sparse) else Euclidean()
        )
        task = in_own_units(Task(given, self.box, MARGIN * target))
        unseen = Observer(given, 1.0, cancelled)
        run = Run(task, at_rest(0, np.zeros(given.n), self.box), unseen, math.inf)
        rng = functools.partial(np.random.default_rng, 0)
        reason = Lineup(run, rng, allowance, fitting=True, only_iterate=only_iterate).follow()
        self.settled = reason in FINAL
        if not self.settled:
            run.fall_back()
        self.doubt = run.doubt
        self.x_dual = run.now.state.x_dual if run.now.sound else None
        self.A = Scaled(given, np.ones(given.m))
        self._take(run.now.state.x)
        self.small = svd_work(given) <= ACTIVE_SET_WORK
        if self.box._bounded and self.small and not only_iterate and norm(self.r) > task.goal:
            # An entry that rests at a bound without pressure hints at ill-conditioning.
            at_bound = (self.x == self.box.lower) != (self.x == self.box.upper)
            if not self.settled or (at_bound & (self.pressure() == 0)).any():
                self._by_active_set()
        self.contradicts = self.settled and norm(self.r) > EVIDENCE * self.A.rounding(self.x)
        self.settled |= norm(self.r) <= target
        self.spent = reason is Stop.BUDGET and not self.settled
        self.record = StageRecord("fit", 0, time.perf_counter() - clock)

    def _take(self, x: Array) -> None:
        self.x, self.system = x, self.given.with_rhs(self.given.times(x))
        self.r = self.given.b - self.system.b

    def _by_active_set(self) -> None:
        """Try to better x by Stark and Parker's method, which is slow but needs no Gram matrix."""
        from scipy.optimize import lsq_linear

        given, n = self.given, self.given.n
        lower, upper = np.full(n, self.box.lower), np.full(n, self.box.upper)
        free, size = lower < upper, given.misfit(self.x)  # SciPy's threshold is absolute
        A = (given.A.toarray() if sparse.issparse(given.A) else given.A) / self.A.columns
        rest, unit = given.residual(np.where(free, 0, lower)) / size, self.A.columns[free] / size
        found = lsq_linear(A[:, free], rest, (lower[free] * unit, upper[free] * unit), "bvls", EPS)
        x = lower.copy()
        x[free] = np.where(
            found.active_mask, np.copysign(np.inf, found.active_mask), found.x / unit
        )
        x = np.clip(x, lower, upper)
        # A huge x can fit better by rounding errors alone.
        if given.misfit(x) + EVIDENCE * (self.A.rounding(x) - 2 * self.A.rounding(self.x)) <= size:
            self._take(x)
            self.x_dual, self.settled = None, self.settled or found.success

    def start(self, task: Task) -> Array:
        """Return the fit's own x* if it minimises the task's φ too, and else x* = 0."""
        same_phi = built_in(task.phi) and not typical_lam(task.phi) and not task.system.damp
        if same_phi and self.x_dual is not None and not task.rough:
            return self.x_dual
        return np.zeros(task.system.n)

    def dual(self, phi: Potential) -> Array:
        """Return an x* of the fit's x for a built-in φ. It need not be in the range of Aᵀ."""
        return dual(self.given.native(self.x), getattr(bare(phi), "lam", 0.0))

    def pressure(self) -> Array:
        """Return Aᵀr on the entries that it holds to a bound in every best fit, and 0 elsewhere.

        No x near those bounds fits as well, so x* would have to grow without limit to keep
        the entries there. It is better to pin them, and to add a multiple of this at the end.
        """
        slope = self.given.transposed_times(self.r)
        outwards = np.where(slope > 0, self.x >= self.box.upper, self.x <= self.box.lower)
        steepness = np.abs(slope) / self.A.columns
        error = max(
            steepness[~outwards].max(initial=0), self.A.rounding(self.x) / math.sqrt(self.given.m)
        )
        return np.where(outwards & (steepness > PRESSED * error), slope, 0)

    def pinned(self, phi: Potential, held: Array) -> Potential:
        """Return φ with the `held` entries fixed where the fit has them."""
        if not (isinstance(phi, Sparse) and held.any()):
            return phi
        lower, upper = np.where(held, self.x, phi.lower), np.where(held, self.x, phi.upper)
        return Sparse(phi.lam, lower=lower, upper=upper)

    def only_dual(self, free: Array, lam: Array | float) -> Array | None:
        """If the `free` columns are independent, x is the only best fit: return an x* for those."""
        if not (self.small and free.any()):
            return None
        B, wanted = self.given.A[:, free], dual(self.x, lam)[free]
        y, _, rank, _ = np.linalg.lstsq((B.toarray() if sparse.issparse(B) else B).T, wanted)
        if rank < len(wanted):
            return None
        z = self.given.transposed_times(y)
        z[free] = wanted
        return z
