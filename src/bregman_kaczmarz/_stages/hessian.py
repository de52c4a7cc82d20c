"""Linear algebra for Newton steps: solve (BBᵀ + μI)p = g, where B is some columns of A."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, lsqr

from .._basics.types import Array, Indices
from .._compiled import matrix
from .._system.system import System
from .gram import SPARSE_ENTRY, Gram, solve_shifted, workspace

PYTHON = 5e4  # what a call costs, in the units of `_gram`


class Columns:
    """All columns of A, with a count of the work done on them."""

    def __init__(self, system: System) -> None:
        self.system, self.A, self.AT = system, system.A, system.A.T
        self.dense = system.indices is None
        self.pass_cost = PYTHON + len(system.data) * (1 if self.dense else SPARSE_ENTRY)
        self.work, self.budget = 0.0, np.inf
        self._backwards = False
        self.iterations = 10  # what conjugate gradients are expected to need
        self._last: Gram | None = None

    def times(self, x: Array) -> Array:
        """Return Ax."""
        self.work += self.pass_cost
        return self.system.times(x)

    def transposed_times(self, w: Array) -> Array:
        """Return Aᵀw."""
        self.work += self.pass_cost
        if not self.dense:
            return self.AT @ w
        product = np.zeros(len(self.AT))
        self._backwards = not self._backwards  # start with the rows that are still in the cache
        matrix.transposed_times(self.A, np.ascontiguousarray(w), self._backwards, product)
        return product

    def solve(self, S: Indices, mu: float, g: Array, rtol: float) -> Array:
        """Solve for B = A[:, S], by Cholesky once that looks cheaper than iterating."""
        m, n = self.A.shape
        if len(S) == 0:
            return g / mu
        direct = self.direct_cost(S)
        if direct > 2 * self.pass_cost * self.iterations:
            p, solved = self._iterate(S, mu, g, rtol, direct)
            if solved or direct == np.inf:
                return p
        self.work += direct
        wide = m < len(S)
        solution = solve_shifted(self.gram(S), mu, g if wide else self.transposed_times(g)[S])
        if solution is None:
            return self.solve(S, 10 * mu, g, rtol)
        if wide:
            return solution
        u = np.zeros(n)  # Woodbury's identity
        u[S] = solution
        return (g - self.times(u)) / mu

    def _layout(self, S: Indices) -> Gram:
        if self._last is None or not np.array_equal(S, self._last.S):
            self._last = Gram(self.system, S)
        return self._last

    def direct_cost(self, S: Indices) -> float:
        """Estimate the cost of solving by Cholesky."""
        return self._layout(S).cost()

    def gram(self, S: Indices) -> Array:
        """Return the smaller of BᵀB and BBᵀ, as `solve_shifted` takes it."""
        return self._layout(S).values()

    def _iterate(
        self, S: Indices, mu: float, g: Array, rtol: float, cost: float
    ) -> tuple[Array, bool]:
        """Run conjugate gradients for at most `cost`. Any iterate is a descent direction."""
        mask = np.zeros(self.A.shape[1])
        mask[S] = 1
        hessian = LinearOperator(
            (len(g), len(g)),
            matvec=lambda p: self.times(mask * self.transposed_times(p)) + mu * p,
            dtype=float,
        )
        before, each = self.work, 2 * self.pass_cost
        most = max(1, min(cost, self.budget - self.work, 20 * len(S) * each) / each)
        p, unfinished = cg(hessian, g, rtol=rtol, maxiter=int(most))
        self.iterations = round((self.work - before) / each) * (10 if unfinished else 1)
        return p, not unfinished

    def least_squares(self, r: Array, rtol: float) -> Array | None:
        """Return LSQR's approach to the least-norm minimiser of ‖Ax − r‖, if worth trying."""
        each = 2 * self.pass_cost
        direct = 3 * self.direct_cost(np.arange(self.A.shape[1]))
        if direct < each * self.iterations:
            return None
        most = max(int(min(direct, self.budget - self.work, 1000 * each) / each), 1)
        # LSQR has absolute thresholds, so it gets a problem of unit size.
        A_norm, r_norm = self.system.A_norm, np.linalg.norm(r)
        products = (lambda x: self.times(x) / A_norm), (lambda w: self.transposed_times(w) / A_norm)
        A = LinearOperator(self.A.shape, *products, dtype=float)
        x, _, count, *_ = lsqr(A, r / r_norm, atol=1e-13, btol=rtol, conlim=0, iter_lim=most)
        self.iterations = max(self.iterations, 2 * count)
        return x * (r_norm / A_norm)


class WorkingSet(Columns):
    """A copy of a few columns of a dense A, small enough to stay in the cache."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.most = min(2 * workspace(system) // system.m, system.m // 2, system.n // 8)
        self._room = np.empty((self.most, system.m))
        self.clear()

    def clear(self) -> None:
        """Drop all columns."""
        self.index, self.holds = np.zeros(0, np.int64), np.zeros(self.system.n, bool)
        self.AT, self.A, self._gram = self._room[:0], self._room[:0].T, np.zeros((0, 0))

    def add(self, new: Indices) -> None:
        """Add columns that are not in the set yet."""
        old, self.index = len(self.index), np.concatenate([self.index, new])
        self.holds[new] = True
        self.AT = self._room[: len(self.index)]
        matrix.gather(self.system.A, new, self.AT[old:])
        self.A, self.pass_cost = self.AT.T, PYTHON + self.AT.size
        gram = np.empty((len(self.index), len(self.index)))
        gram[:old, :old], gram[old:] = self._gram, self.AT[old:] @ self.A
        self._gram = gram

    def times(self, x: Array) -> Array:
        """Return Ax."""
        self.work += self.pass_cost
        return self.A @ x

    def transposed_times(self, w: Array) -> Array:
        """Return Aᵀw."""
        self.work += self.pass_cost
        return self.AT @ w

    def direct_cost(self, S: Indices) -> float:
        """With the Gram matrix at hand, Cholesky always wins."""
        return 0.0

    def gram(self, S: Indices) -> Array:
        """Return BᵀB; only its lower triangle counts."""
        return self._gram.take(S, axis=0).take(S, axis=1)
