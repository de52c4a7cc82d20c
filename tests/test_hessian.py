"""The sparse factor reports every zero pivot, although QDLDL's `update` reports none."""

import numpy as np
import qdldl
from oracles import relative_error
from scipy import sparse

from bregman_kaczmarz._auto.hessian import SparseHessian
from bregman_kaczmarz._system.intake import as_system


def with_repeated_rows(rng):
    """A sparse matrix without full row rank, and its Hessian."""
    m, n = rng.integers(3, 25), rng.integers(3, 40)
    A = rng.random((m, n)) * (rng.random((m, n)) < 0.2)
    A[np.arange(m), rng.integers(n, size=m)] = 1
    A = np.r_[A, A[rng.integers(m, size=3)]]
    return A, SparseHessian(as_system(sparse.csr_array(A), np.ones(m + 3)), np.ones(m + 3))


def has_zero_pivot(upper):
    """A first factorisation does report one."""
    try:
        qdldl.Solver(upper, upper=True)
    except (RuntimeError, ValueError):
        return True
    return False


def test_there_is_no_solver_exactly_if_a_pivot_is_zero():
    rng, zeros = np.random.default_rng(0), []
    for _ in range(200):
        A, H = with_repeated_rows(rng)
        g = rng.standard_normal(len(A))
        for mu in rng.choice([1, 1e-3, 1e-15, 1e-17, 1e-30], 10):
            weights = 10 ** rng.uniform(-1, 1, A.shape[1]) * (rng.random(A.shape[1]) < 0.9)
            solve = H.solver(weights, mu, 0.0)
            zeros.append(has_zero_pivot(H.upper))
            assert (solve is None) == zeros[-1]
            if mu >= 1e-3:  # a failure spoils no later factor
                expected = np.linalg.solve(A * weights @ A.T + mu * np.eye(len(A)), g)
                assert relative_error(solve(g), expected) < 1e-9
    assert sum(zeros) > 200
