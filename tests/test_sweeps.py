"""Momentum over sweeps. Its invariants are in test_invariants.py."""

import numpy as np
import pytest
from oracles import Weighted, cone, qp, relative_error, thin, thin_complex
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from bregman_kaczmarz import Blocks, Rows, Sparse, iterates, problems, solve

A, B = thin(30, 70)
EXACT = {"method": "sweep", "step_size": "exact"}
step_sizes = pytest.mark.parametrize("step_size", ["adaptive", "exact"])
layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


class Uncompiled(Sparse):
    """The same φ, but as a subclass it is left to NumPy, line searches included."""


@pytest.mark.parametrize("kind", [Sparse, Uncompiled])
def test_with_full_memory_it_is_a_krylov_method(kind):
    """For Euclidean φ, k sweeps reach the best point in the Krylov space of the plain sweep."""
    x_hat, rows = np.linalg.pinv(A) @ B, A / np.linalg.norm(A, axis=1, keepdims=True)
    P = np.linalg.multi_dot([np.eye(70) - np.outer(a, a) for a in rows[::-1]])
    basis = [x_hat - P @ x_hat]
    for k in range(1, 5):
        Q = np.linalg.qr(np.transpose(basis))[0]
        run = {"phi": kind(0.0), "method": "sweep", "sketch": Rows(order=range(30)), "rtol": 0}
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
@step_sizes
def test_own_potential(sketch, step_size):
    A, b = thin(8, 16, density=0.7)
    phi = Weighted(0.3, np.linspace(2.5, 4, 16))
    result = solve(A, b, phi=phi, method="sweep", step_size=step_size, sketch=sketch, rtol=1e-13)
    assert relative_error(result.x, qp(A, b, 0.3, weights=phi.weights)) < 1e-8


@layouts
def test_the_units_of_a_row_change_no_iterate(layout):
    units = 2.0 ** np.random.default_rng(0).integers(-30, 30, 30)
    run = {"phi": Sparse(1.0), "method": "sweep", "rtol": 0, "max_steps": 200}
    scaled = solve(layout(units[:, None] * A), units * B, **run)
    assert np.array_equal(scaled.x_dual, solve(layout(A), B, **run).x_dual)


@layouts
@pytest.mark.parametrize("sketch", [Rows(), Rows(order=[3, 1, 4, 1, 5]), Blocks(4)], ids=repr)
@pytest.mark.parametrize("phi", [Sparse(1.0), Weighted(0.5, np.linspace(2, 3, 70))], ids=type)
@pytest.mark.parametrize("damp", [0, 0.5])
@step_sizes
def test_resuming_in_the_middle_of_a_sweep_is_running_on(layout, sketch, phi, damp, step_size):
    run = {"phi": phi, "method": "sweep", "sketch": sketch, "damp": damp, "rtol": 0}
    run["step_size"] = step_size
    first, whole = (solve(layout(A), B, max_steps=steps, **run) for steps in (47, 130))
    for _ in range(2):
        second = solve(layout(A), B, resume=first, max_steps=83, rtol=0)
        assert np.array_equal(second.x_dual, whole.x_dual)
    assert [(name, steps) for name, steps, _ in second.stages] == [("sweep", 47), ("sweep", 83)]


def test_resuming_with_all_rows_after_an_order_of_some():
    some = Rows(order=[3, 1, 4])
    first = solve(A, B, phi=Sparse(1.0), method="sweep", sketch=some, rtol=0, max_steps=7)
    result = solve(A, B, resume=first, sketch=Rows(), rtol=1e-12)
    assert relative_error(result.x, qp(A, B, 1.0)) < 1e-8


def test_resuming_with_other_blocks():
    first = solve(A, B, phi=Sparse(1.0), method="sweep", rtol=0, max_steps=47)
    result = solve(A, B, resume=first, sketch=Blocks(4), rtol=1e-12)
    assert relative_error(result.x, qp(A, B, 1.0)) < 1e-8


# Each pair of choices, since every further case is another compilation.
each_pair = pytest.mark.parametrize(
    ("layout", "sketch", "damp"),
    [
        (np.asarray, Rows(), 0),
        (np.asarray, Blocks(4), 0.5),
        (sparse.csr_array, Rows(), 0.5),
        (sparse.csr_array, Blocks(4), 0),
    ],
)


@each_pair
@pytest.mark.slow
def test_exact_steps_with_weights_and_bounds_find_the_minimiser(layout, sketch, damp):
    lam, lower, upper = np.linspace(0, 2, 70), np.linspace(-1, -0.2, 70), np.linspace(0.3, 1, 70)
    b = A @ np.random.default_rng(0).uniform(lower, upper)
    run = {"sketch": sketch, "damp": damp, **EXACT}
    # Without compiled code the momentum is guessed, so only the steps before it are the same.
    for kind, steps in (Uncompiled, 29 // sketch.size), (Sparse, 40):
        phi, same = (each(lam, lower=lower, upper=upper) for each in (Sparse, kind))
        compiled = solve(layout(A), b, phi=phi, rtol=0, max_steps=steps, **run)
        *_, plain = iterates(layout(A), b, phi=same, max_steps=steps, **run)
        assert relative_error(compiled.x_dual, plain.x_dual[:70]) < 1e-10

    free = np.full(30, 1e3)  # bounds on u that it never meets
    larger = (
        np.c_[A, damp * np.eye(30)],
        b,
        np.r_[lam, 0 * b],
        np.r_[lower, -free],
        np.r_[upper, free],
    )
    result = solve(layout(A), b, resume=compiled, rtol=1e-12)
    assert relative_error(result.x, qp(*larger)[:70]) < 1e-8


@each_pair
@pytest.mark.slow
def test_exact_steps_on_complex_rows(layout, sketch, damp):
    A, b = thin_complex(12, 30)
    run = {"phi": Sparse(0.8), "sketch": sketch, "damp": damp, **EXACT}
    *_, last = iterates(layout(A), b, max_steps=20, **run)
    compiled = solve(layout(A), b, max_steps=20, rtol=0, **run)
    assert relative_error(compiled.x_dual, last.x_dual[:30]) < 1e-10
    minimiser = cone(np.c_[A, damp * np.eye(12)], b, np.r_[np.full(30, 0.8), np.zeros(12)])
    assert relative_error(solve(layout(A), b, rtol=1e-12, **run).x, minimiser[:30]) < 1e-5


def test_exact_steps_on_an_operator():
    result = solve(aslinearoperator(A), B, phi=Sparse(1.0), rtol=1e-12, **EXACT)
    assert relative_error(result.x, qp(A, B, 1.0)) < 1e-8


@layouts
def test_an_exact_step_lands_on_its_row(layout):
    run = {"phi": Sparse(5.0), "sketch": Rows(order=range(30)), "rtol": 0, **EXACT}
    for i in range(29):
        x = solve(layout(A), B, max_steps=i + 1, **run).x
        assert abs(A[i] @ x - B[i]) <= 1e-13 * np.linalg.norm(B)


@layouts
@pytest.mark.parametrize("kind", [Sparse, Uncompiled])
@pytest.mark.parametrize("options", [EXACT, {"method": "exact"}], ids=str)
def test_a_row_beyond_the_bounds_is_followed_until_x_stops_changing(layout, kind, options):
    """Row 0 gives x* = (3, 3). Row 1 cannot be met; both entries of x are 0 once t = 8."""
    A, b = layout([[1.0, 1], [1, 0.25]]), [4.0, -5]
    run = {"phi": kind(1.0, lower=0), "sketch": Rows(order=[0, 1, 1, 0]), **options}
    for steps in 2, 3:
        *_, last = iterates(A, b, max_steps=steps, **run)
        for state in last, solve(A, b, max_steps=steps, rtol=0, **run):
            np.testing.assert_allclose(state.x_dual, [-5, 1], rtol=1e-12)


def test_exact_steps_save_sweeps_where_plain_ones_crawl_through_the_dead_zone():
    A, b, _ = problems.gaussian(200, 500, 10)
    run = {"phi": Sparse(5.0), "rtol": 1e-6}
    assert solve(A, b, **run, **EXACT).steps < solve(A, b, method="sweep", **run).steps / 2
