"""Momentum over sweeps. Its invariants are in test_invariants.py."""

import numpy as np
import pytest
from oracles import Weighted, qp, relative_error, thin
from scipy import sparse

from bregman_kaczmarz import Blocks, Rows, Sparse, problems, solve

A, B = thin(30, 70)


def test_with_full_memory_it_is_a_krylov_method():
    """For Euclidean φ, k sweeps reach the best point in the Krylov space of the plain sweep."""
    x_hat, rows = np.linalg.pinv(A) @ B, A / np.linalg.norm(A, axis=1, keepdims=True)
    P = np.linalg.multi_dot([np.eye(70) - np.outer(a, a) for a in rows[::-1]])
    basis = [x_hat - P @ x_hat]
    for k in range(1, 5):
        Q = np.linalg.qr(np.transpose(basis))[0]
        run = {"method": "sweep", "sketch": Rows(order=range(30)), "rtol": 0}
        assert relative_error(solve(A, B, max_steps=30 * k, **run).x, Q @ (Q.T @ x_hat)) < 1e-8
        basis.append(P @ basis[-1])


def test_memory_saves_sweeps_on_ct():
    A = problems.fan_beam(32, np.arange(20) * 18 + 1, 45)
    run = {"phi": Sparse(1.0), "rtol": 1e-6}
    b = A @ problems.phantom(32)
    steps = solve(A, b, method="sweep", **run).steps
    assert steps < solve(A, b, method="sweep", memory=0, **run).steps / 1.5
    assert steps < solve(A, b, method="rem", **run).steps / 1.5


@pytest.mark.parametrize("sketch", [Rows(), Blocks(3)], ids=repr)
def test_own_potential(sketch):
    A, b = thin(8, 16, density=0.7)
    phi = Weighted(0.3, np.linspace(2.5, 4, 16))
    result = solve(A, b, phi=phi, method="sweep", sketch=sketch, rtol=1e-13)
    assert relative_error(result.x, qp(A, b, 0.3, weights=phi.weights)) < 1e-8


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_the_units_of_a_row_change_no_iterate(layout):
    units = 2.0 ** np.random.default_rng(0).integers(-30, 30, 30)
    run = {"phi": Sparse(1.0), "method": "sweep", "rtol": 0, "max_steps": 200}
    scaled = solve(layout(units[:, None] * A), units * B, **run)
    assert np.array_equal(scaled.x_dual, solve(layout(A), B, **run).x_dual)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("sketch", [Rows(), Rows(order=[3, 1, 4, 1, 5]), Blocks(4)], ids=repr)
@pytest.mark.parametrize("phi", [Sparse(1.0), Weighted(0.5, np.linspace(2, 3, 70))], ids=type)
@pytest.mark.parametrize("damp", [0, 0.5])
def test_resuming_in_the_middle_of_a_sweep_is_running_on(layout, sketch, phi, damp):
    run = {"phi": phi, "method": "sweep", "sketch": sketch, "damp": damp, "rtol": 0}
    first, whole = (solve(layout(A), B, max_steps=steps, **run) for steps in (47, 130))
    for _ in range(2):
        second = solve(layout(A), B, resume=first, max_steps=83, rtol=0)
        assert np.array_equal(second.x_dual, whole.x_dual)
    assert [(name, steps) for name, steps, _ in second.stages] == [("sweep", 47), ("sweep", 83)]


def test_resuming_with_other_blocks():
    first = solve(A, B, phi=Sparse(1.0), method="sweep", rtol=0, max_steps=47)
    result = solve(A, B, resume=first, sketch=Blocks(4), rtol=1e-12)
    assert relative_error(result.x, qp(A, B, 1.0)) < 1e-8
