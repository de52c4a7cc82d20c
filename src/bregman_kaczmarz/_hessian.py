"""Linear algebra for Newton steps: solve (BBᵀ + μI)p = g, where B is some columns of A."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg, lsqr

from ._compiled import matrix
from ._system import System
from ._types import Array, Indices

# Costs are counted in dense entries read, never in seconds, so that runs are repeatable.
SPARSE_ENTRY, FLOP, PYTHON = 3.0, 0.1, 5e4
CHUNK = 2**16  # entries of a dense A copied at a time


def workspace(system: System) -> int:
    """Return the most entries that one work array may have: 8 to 64 MB, and O(m + n)."""
    return min(max(64 * (system.m + system.n), 2**20), 2**23)


class Columns:
    """All columns of A, with a count of the work done on them."""

    def __init__(self, system: System) -> None:
        self.system, self.A, self.AT = system, system.A, system.A.T
        self.dense = system.indices is None
        self.pass_cost = PYTHON + len(system.data) * (1 if self.dense else SPARSE_ENTRY)
        self.work, self.budget = 0.0, np.inf
        self._backwards = False
        self.iterations = 10  # what conjugate gradients are expected to need
        self._known: tuple[Indices, Array] = np.zeros(0, np.int64), np.zeros((0, 0))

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
        side = min(m, len(S))
        direct = self.direct_cost(S)
        if direct > 2 * self.pass_cost * self.iterations:
            p, solved = self._iterate(S, mu, g, rtol, direct)
            if solved or direct == np.inf:
                return p
        self.work += direct
        shifted = self.gram(S).copy()
        shifted.flat[:: side + 1] += mu
        factor, failed = lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)
        if failed:  # μ is lost in the rounding of the Gram matrix
            return self.solve(S, 10 * mu, g, rtol)
        if m < len(S):
            return lapack.dpotrs(factor, g)[0]
        u = np.zeros(n)  # Woodbury's identity
        u[S] = lapack.dpotrs(factor, self.transposed_times(g)[S])[0]
        return (g - self.times(u)) / mu

    def direct_cost(self, S: Indices) -> float:
        """Estimate the cost of solving by Cholesky; it is infinite if there is no room."""
        m, n = self.A.shape
        side, entries = min(m, len(S)), len(self.system.data)
        if side**2 > workspace(self.system):
            return np.inf
        if np.array_equal(S, self._known[0]):
            gram = 0.0
        elif self.dense:
            gram = m * len(S) * (FLOP * side + 4)
        else:
            pairs = entries * m if m < len(S) else (entries * len(S) / n) ** 2 / m
            gram = SPARSE_ENTRY * (entries + pairs / 2)
        return gram + FLOP * side**3 / 3 + 4 * side**2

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

    def gram(self, S: Indices) -> Array:
        """Return the smaller of BᵀB and BBᵀ; only its lower triangle counts."""
        if np.array_equal(S, self._known[0]):
            return self._known[1]
        m, n = self.A.shape
        side = min(m, len(S))
        gram, rows = np.zeros((side, side)), max(CHUNK // side, 256)
        if self.dense:
            for i in range(0, max(m, len(S)), rows):
                if m < len(S):
                    part = self.A.take(S[i : i + rows], axis=1).T
                else:
                    part = self.A[i : i + rows].take(S, axis=1)
                gram += part.T @ part
        else:
            slot = np.full(n, -1, np.int64)
            slot[S] = np.arange(len(S))
            csr = self.system.data, self.system.indices, self.system.indptr
            if m < len(S):
                matrix.row_gram(*csr, slot, np.zeros(n), gram)
            else:
                matrix.column_gram(*csr, slot, gram)
        self._known = S, gram
        return gram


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
