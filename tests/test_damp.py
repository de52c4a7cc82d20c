"""Damping, against LSQR and against the QP for the stored system [A, damp·I]."""

import numpy as np
import pytest
from oracles import NAMED, CountSketch, Weighted, qp, relative_error, thin, thin_complex
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import aslinearoperator, lsqr

from bregman_kaczmarz import Blocks, ConvergenceWarning, Euclidean, Gaussian, Rows, Sparse, solve

every_method = pytest.mark.parametrize("method", [*NAMED, "auto"])
both_layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


def noisy(m, n):
    A, b = thin(m, n)
    A[3] = 0
    return A, b + 0.1 * np.cos(np.arange(m))


@every_method
@both_layouts
@pytest.mark.parametrize("shape", [(30, 12), (12, 30)])
@pytest.mark.parametrize("sketch", [None, Blocks(4)], ids=repr)
def test_it_is_the_damp_of_lsqr(method, layout, shape, sketch):
    A, b = noisy(*shape)
    result = solve(layout(A), b, method=method, sketch=sketch, damp=0.8, rtol=1e-12)
    assert result.converged
    assert relative_error(result.x, lsqr(A, b, damp=0.8, atol=1e-14, btol=1e-14)[0]) < 1e-9
    assert result.residual == pytest.approx(relative_error(A @ result.x, b))


@every_method
@both_layouts
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_with_lambda_and_bounds(method, layout, scale):
    A, b = noisy(12, 30)
    own = np.arange(42) < 30
    expected = qp(np.c_[A, 0.5 * np.eye(12)], b, 0.3 * own, np.where(own, -0.2, -1e3))[:30]
    phi = Sparse(0.3, lower=-0.2)
    result = solve(layout(scale * A), scale * b, phi=phi, method=method, damp=0.5 * scale)
    assert relative_error(result.x, expected) < 1e-6
    assert np.array_equal(phi.grad_conjugate(result.x_dual), result.x)


@both_layouts
@pytest.mark.parametrize("sketch", [Rows(), Gaussian(2), CountSketch()], ids=type)
def test_own_potential_and_own_sketch(layout, sketch):
    A, b = noisy(6, 10)
    weights = np.linspace(2, 3, 10)
    expected = np.linalg.solve(np.diag(weights) + A.T @ A / 4, A.T @ b / 4)
    result = solve(layout(A), b, phi=Weighted(0, weights), sketch=sketch, method="rem", damp=2)
    assert relative_error(result.x, expected) < 1e-6


@every_method
def test_resuming_keeps_or_changes_damp(method):
    A, b = noisy(12, 30)
    first = solve(A, b, method=method, damp=1, rtol=1e-2)
    for given, damp in (None, 1), (2, 2):
        x = solve(A, b, resume=first, damp=given).x
        assert relative_error(x, lsqr(A, b, damp=damp, atol=1e-14, btol=1e-14)[0]) < 1e-6


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("damp", [1e-7, 1e-12])
@pytest.mark.parametrize("phi", [Euclidean(), Sparse(1.0), Euclidean(lower=0)], ids=repr)
def test_a_tiny_damp_gives_the_least_squares_solution(layout, damp, phi):
    A, b = noisy(30, 12)
    expected = nnls(A, b)[0] if phi.lower == 0 else np.linalg.lstsq(A, b)[0]
    result = solve(layout(A), b, phi=phi, damp=damp)
    assert result.converged
    assert relative_error(result.x, expected) < 1e-6


def test_a_tiny_damp_on_complex_data():
    A, b = thin_complex(30, 12)
    b += 0.1j * np.cos(np.arange(30))
    result = solve(A, b, phi=Sparse(0.5), damp=1e-9)
    assert result.converged
    assert relative_error(result.x, np.linalg.lstsq(A, b)[0]) < 1e-6


def test_the_advice_is_not_to_pass_a_damp_that_was_passed():
    with pytest.warns(ConvergenceWarning, match="Raise max_steps") as caught:
        solve(*noisy(30, 12), damp=0.1, max_steps=3)
    assert "least_squares" not in str(caught[0].message)


def test_an_rtol_of_zero_ends_at_rounding_without_a_fit_or_a_warning():
    A, b = noisy(30, 12)
    result = solve(A, b, phi=Sparse(0.3), damp=1.0, rtol=0)
    assert "rounding" in result.status
    assert "fit" not in [stage.name for stage in result.stages]
