"""Three ways to solve (A·diag(weights)·Aᵀ + μI)p = g, the system behind every Newton step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._numbers import Array, Matrix
from .._system.system import System
from .fill import crowded
from .kernels import add_gram
from .scaled import Scaled, rescaled

Solver = Callable[[Array], Array]
LEAST_MU = 1e-15  # of ‖A‖², below which μ is lost in the rounding of the Gram matrix
CG_STEPS = 10  # per equation; without rounding, one would do
CHUNK = 2**18  # dense entries copied at a time: 2 MB


class Hessian(Scaled):
    """Solves by conjugate gradients, from products alone. Any iterate is a descent direction."""

    exact = False

    def at(self, z: Array) -> Hessian:
        """Return what solves with the weights of the point z. For real z, that is the same."""
        return self

    def weigh(self, weights: Array, v: Array) -> Array:
        """Apply the derivative of ∇φ*."""
        return weights * v

    def solver(self, weights: Array, mu: Array | float, rtol: float) -> Solver | None:
        """Return g ↦ p, good to `rtol` or better; or None if μ is lost in rounding."""
        from scipy.sparse.linalg import LinearOperator, cg

        def product(p: Array) -> Array:
            return self.times(self.weigh(weights, self.transposed_times(p))) + mu * p

        operator = LinearOperator((len(self.b),) * 2, product, dtype=float)
        left = int((self.system.budget - self.work) / (2 * self.system.product_cost))
        most = max(min(left, CG_STEPS * len(self.b)), 1)
        return lambda g: cg(operator, g, rtol=rtol, maxiter=most)[0]


class Factorised(Hessian):
    """Solves by a factor, which is kept for as long as the matrix stays the same."""

    exact = True
    _latest: tuple[Array, Array | float, Solver | None] | None = None

    def solver(self, weights: Array, mu: Array | float, rtol: float) -> Solver | None:
        """Return g ↦ p, or None if μ is lost in rounding."""
        latest = self._latest
        if latest is None or not (
            np.array_equal(mu, latest[1]) and np.array_equal(weights, latest[0])
        ):
            self._latest = latest = None  # makes room
            # The matrix is H⁻¹(BBᵀ + I)H⁻¹, with B = diag(rows)·A·diag(columns).
            h = (mu + self.scales**2 * self.system.diagonal(weights)) ** -0.5
            solve = self._factorise(h * self.scales, np.sqrt(weights[: self.system.A.shape[1]]))
            self._latest = latest = weights, mu, solve and (lambda g: h * solve(h * g))
        return latest[2]

    def _factorise(self, rows: Array, columns: Array) -> Solver | None:
        """Return g ↦ (BBᵀ + I)⁻¹g."""
        raise NotImplementedError


class DenseHessian(Factorised):
    """LAPACK's Cholesky factor of the smaller of BBᵀ + I and BᵀB + I."""

    def _factorise(self, rows: Array, columns: Array) -> Solver | None:
        A, used = self.system.A, np.flatnonzero(columns)
        by_columns = len(used) < len(rows)
        solve = cholesky(gram(A, rows, columns, used, by_columns), shift=1.0)
        if solve is None or not by_columns:
            return solve

        def woodbury(g: Array) -> Array:
            u = np.zeros(len(columns))
            u[used] = solve((columns * (A.T @ (rows * g)))[used])
            return g - rows * (A @ (columns * u))

        return woodbury


class SparseHessian(Factorised):
    """QDLDL's factor of [[I, Bᵀ], [B, −I]], which stays sparse even if A has a few full lines."""

    factor: Any = None

    def __init__(self, system: System, scales: Array) -> None:
        super().__init__(system, scales)
        (m, n), A = system.A.shape, system.A
        # The upper triangle in CSC: column n + i is row i of A, and then the diagonal entry.
        indices = np.append(np.arange(n), np.insert(A.indices, A.indptr[1:], n + np.arange(m)))
        indptr = np.append(np.arange(n), n + A.indptr + np.arange(m + 1))
        data = np.append(np.ones(n), np.insert(A.data, A.indptr[1:], -1.0))
        # As a csc_matrix, which QDLDL takes without a conversion.
        self.upper = sparse.csc_matrix((data, indices, indptr), shape=(n + m, n + m))
        self.of_A = np.flatnonzero(indices[n:] < n) + n
        self.lengths = np.diff(A.indptr)

    def _factorise(self, rows: Array, columns: Array) -> Solver | None:
        import qdldl

        A = self.system.A
        self.upper.data[self.of_A] = A.data * np.repeat(rows, self.lengths) * columns[A.indices]
        try:
            if self.factor is None:
                self.factor = qdldl.Solver(self.upper, upper=True)
            else:
                self.factor.update(self.upper, upper=True)
                # An update ends at a zero pivot without a word, and the rest of the factor is
                # then still the previous one, so its solves can look sound.
                if not self.factor.factors()[1].all():
                    return None
        except (RuntimeError, ValueError):  # a zero pivot in the first factor
            return None
        factor, n = self.factor, len(columns)
        return lambda g: -factor.solve(np.append(np.zeros(n), g))[n:]


def gram(A: Matrix, rows: Array, columns: Array, used: Array, by_columns: bool) -> Array:
    """Return BᵀB or BBᵀ, for the `used` columns of B = diag(rows)·A·diag(columns).

    The array is dense, and only its lower triangle counts.
    """
    side, length = (len(used), len(rows)) if by_columns else (len(rows), len(used))
    if not by_columns and isinstance(A, np.ndarray) and (columns == 1).all():
        total = A @ A.T  # with no copy of A
        total *= rows
        total *= rows[:, None]
        return total
    total, count = np.zeros((side, side)), max(CHUNK // max(side, 1), side // 2)
    if not crowded(A):
        B = rescaled(A, rows, columns)
        B = B if len(used) == len(columns) else B[:, used]
        B = B if by_columns else B.T.tocsr()
        add_gram(B.data, B.indices, B.indptr, total)
        return total
    for first in range(0, length, count):
        some = slice(first, first + count)
        i, j = (some, used) if by_columns else (slice(None), used[some])
        part = rescaled(A[i][:, j], rows[i], columns[j])
        part = part.toarray() if sparse.issparse(part) else part
        total += part.T @ part if by_columns else part @ part.T
    return total


def cholesky(G: Array, shift: Array | float) -> Solver | None:
    """Factorise G + shift·I in place, from its lower triangle; None if it is not definite."""
    from scipy.linalg import lapack  # slow to import, and row steps never need it

    if len(G) == 0:
        return lambda g: g
    G.flat[:: len(G) + 1] += shift
    factor, failed = lapack.dpotrf(G.T, overwrite_a=True, clean=False)
    return None if failed else lambda g: lapack.dpotrs(factor, g)[0]
