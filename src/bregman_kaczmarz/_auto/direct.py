"""Where φ plays no part, linear algebra alone solves the system.

If A has full column rank there is only one solution, and every x* is in the range of Aᵀ.
For Euclidean φ without bounds the answer is A⁺b, whatever the rank.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._numbers import EPS, Array, norm
from .._solver.stage import FULL_ACCURACY, Stage, Stop, Task, at_rest
from .._system.phi import record
from .._system.system import System
from ..methods import State
from .hessian import LEAST_MU, Hessian
from .inverse import REFINEMENTS, Inverse
from .moving import dual
from .newton import PROGRESS_SHARE
from .scaled import CLEAR_ROUNDINGS, Scaled, rescaled

# An entry is taken for 0 below both: of its error, of the largest.
ZERO_PER_ERROR, ZERO_SHARE = 10, 1e-10
RANK_RTOL = 1e-14  # singular values below this share of the largest are rounding


class Direct(Stage):
    """One step by one factor, with refinement: to the only solution, or to that of least norm.

    The second is tried only with a `hessian`, which factorises AAᵀ.
    """

    name, limit, refines = "direct", 1, True

    def __init__(self, task: Task, start: State, hessian: Callable[[], Hessian] | None) -> None:
        super().__init__(task, start)
        self.A, self.hessian = Scaled(task.system, task.scales), hessian

    def step(self) -> None:
        """Factorise, unless that has been done for another right-hand side."""
        A, system = self.A, self.task.system
        self.outcome = Stop.STALLED  # unless a solution is found
        if system.m >= system.n and (inverse := A.once("inverse", lambda: Inverse(A))).trusted:
            self._only_solution(inverse)
        elif self.hessian:
            self._least_norm(self.hessian)

    def _only_solution(self, inverse: Inverse) -> None:
        """Solve for all the caller's right-hand sides at once."""
        A, system = self.A, self.task.system
        if system.family:
            B, j = system.family
            solutions = A.once("solutions", lambda: inverse.solutions(B))
        else:
            solutions, j = inverse.solutions(system.b[:, None]), 0
        x, error = solutions.x[j], solutions.error[j]
        self.doubt, noise = error / (norm(x * A.columns) or 1), ZERO_PER_ERROR * error / A.columns
        self._accept(x, np.minimum(noise, ZERO_SHARE * np.abs(x).max()))

    def _accept(self, x: Array, noise: Array) -> None:
        """Go to x, with entries within `noise` of 0 at exactly 0 if the goal allows it."""
        task, A, lam = self.task, self.A, record(self.task.phi, len(x)).lam
        native = A.system.native(x)
        kept = (np.abs(native) > noise[:: A.system.width]) | (lam == 0)
        for tidy in np.where(kept, native, 0), native:
            self.now = at_rest(self.k, dual(tidy, lam), task.phi)
            self.residual = task.system.b - task.system.times(self.now.x)
            if task.misfit(self.residual) <= task.goal:
                self.outcome = Stop.ROUNDING
                return
        rounding = A.rounding(self.now.x_dual)
        if norm(A.columns * (self.now.x - x)) > rounding:  # a bound is in the way
            self.outcome = Stop.STALLED
        elif norm(A.scales * self.residual) > CLEAR_ROUNDINGS * rounding:
            self.outcome = Stop.INCONSISTENT
        else:
            self.outcome = Stop.ROUNDING

    def _least_norm(self, hessian: Callable[[], Hessian]) -> None:
        """Refine Aᵀ(AAᵀ)⁻¹b while that makes progress. Its residual shows whether it is right."""
        A, x, r = self.A, np.zeros(len(self.now.x)), self.A.b
        mu = LEAST_MU * A.norm**2  # in case rows are dependent; refinement makes up for it
        solve = A.once("AAᵀ", lambda: hessian().solver(np.ones(len(x)), mu, 0.0))
        if solve is None:
            return
        for done in range(REFINEMENTS):
            x += A.transposed_times(solve(r))
            r, before = A.b - A.times(x), r
            if done and norm(r) <= FULL_ACCURACY * norm(A.b):
                self.now, self.residual = at_rest(self.k, x, self.task.phi), r / A.scales
                met = self.task.misfit(self.residual) <= self.task.goal
                self.outcome = Stop.ROUNDING if met else Stop.STALLED
                return
            if not norm(r) <= PROGRESS_SHARE * norm(before):
                return


class Svd(Direct):
    """The last resort for a small A that is too ill-conditioned for its Gram matrix."""

    name = "svd"

    def __init__(self, task: Task, start: State) -> None:
        super().__init__(task, start, hessian=None)

    def step(self) -> None:
        """Solve with columns of unit norm if that shows full rank, and else for the least norm."""
        m, n = self.task.system.A.shape
        self.outcome = Stop.STALLED  # unless a solution is found
        if m >= n:
            U, values, V = self._decompose(1 / self.A.columns)
            if len(values) == n:
                self.doubt = EPS * values[0] / values[-1]
                self._accept(self.A.b @ U / values @ V / self.A.columns, noise=np.zeros(n))
                return
        if self.task.linear:
            U, values, V = self._decompose(np.ones(n))
            # Terms that the accuracy does not need would add only amplified rounding.
            terms, enough = self.A.b @ U, FULL_ACCURACY * norm(self.A.b)
            enough = min(enough, self.task.goal * self.A.scales.min() / 2)
            rank = np.count_nonzero(np.cumsum(terms[::-1] ** 2) > enough**2)
            self.doubt = max(enough / norm(self.A.b), EPS) * values[0] / values[-1]
            self._accept((terms / values)[:rank] @ V[:rank], noise=np.zeros(n))

    def _decompose(self, columns: Array) -> tuple[Array, Array, Array]:
        B = rescaled(self.task.system.A, self.A.scales, columns)
        U, values, V = np.linalg.svd(B.toarray() if sparse.issparse(B) else B, full_matrices=False)
        rank = np.count_nonzero(values > RANK_RTOL * values[0])
        return U[:, :rank], values[:rank], V[:rank]


def svd_work(system: System) -> float:
    """Return m·n·min(m, n), or infinity if A cannot be decomposed."""
    if not system.stored or system.damp:
        return math.inf
    return math.prod(system.shape) * min(system.shape)
