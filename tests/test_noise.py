"""Systems without a solution."""

import numpy as np
import pytest
from oracles import NAMED, Weighted, qp, reference_file, relative_error
from scipy.optimize import lsq_linear

from bregman_kaczmarz import (
    Blocks,
    ConvergenceWarning,
    Euclidean,
    Rows,
    Sparse,
    problems,
    read_matrix,
    read_vector,
    solve,
)

every_method = pytest.mark.parametrize("method", [*NAMED, "auto"])


@pytest.fixture
def noisy():
    """A rank-deficient A, so that φ has least-squares solutions to choose from."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 8)) @ rng.standard_normal((8, 20))
    A[5] = 0
    return A, A @ np.abs(problems.sparse_vector(20, 4)) + 0.3 * rng.standard_normal(40)


def solutions_like(A, x):
    """Independent equations for {y : Ay = Ax}."""
    V = np.linalg.svd(A)[2][: np.linalg.matrix_rank(A)]
    return V, V @ x


@every_method
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_least_squares_matches_lstsq(noisy, method, scale):
    A, b = noisy
    result = solve(A, scale * b, method=method, least_squares=True, rtol=1e-12)
    x = np.linalg.lstsq(A, scale * b)[0]
    assert result.converged
    assert relative_error(result.x, x) < 1e-9
    assert result.residual == pytest.approx(relative_error(A @ x, scale * b))


@every_method
@pytest.mark.parametrize("bounds", [(None, None), (0, None), (-0.05, 0.1)])
def test_least_squares_minimises_phi(noisy, method, bounds):
    A, b = noisy
    lower, upper = bounds
    limits = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
    fit = np.linalg.lstsq(A, b)[0]
    if lower is not None:
        fit = lsq_linear(A, b, limits, method="bvls", tol=1e-14).x
    phi = Sparse(0.5, lower=lower, upper=upper)
    result = solve(A, b, phi=phi, method=method, least_squares=True, rtol=1e-10)
    assert result.converged
    assert relative_error(result.x, qp(*solutions_like(A, fit), 0.5, lower, upper)) < 1e-6


def test_least_squares_with_a_potential_of_ones_own(noisy):
    A, b = noisy
    phi = Weighted(0.1, np.linspace(2, 3, 20))
    expected = qp(*solutions_like(A, np.linalg.lstsq(A, b)[0]), 0.1, weights=phi.weights)
    assert relative_error(solve(A, b, phi=phi, least_squares=True).x, expected) < 1e-6


@pytest.mark.parametrize("lam", [0, 0.5])
def test_default_call_explains_and_returns_least_squares(noisy, lam):
    A, b = noisy
    b[5] = 0
    with pytest.warns(ConvergenceWarning, match="no solution.*atol.*least_squares"):
        result = solve(A, b, phi=Sparse(lam))
    assert not result.converged
    assert relative_error(result.x, qp(*solutions_like(A, np.linalg.lstsq(A, b)[0]), lam)) < 1e-6


@pytest.mark.filterwarnings("ignore::bregman_kaczmarz.ConvergenceWarning")
@pytest.mark.parametrize("lower", [None, -0.1])
def test_default_call_on_many_small_matrices_of_low_rank(lower):
    """Here momentum can carry x* out of the range of Aᵀ unnoticed."""
    for rng in map(np.random.default_rng, range(100)):
        m, rank = rng.integers(4, 9), rng.integers(1, 4)
        A, b = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, 13)), rng.random(m)
        result = solve(A, b, phi=Euclidean(lower=lower))
        assert "no solution" in result.status
        assert relative_error(np.linalg.pinv(A, 1e-12) @ A @ result.x_dual, result.x_dual) < 1e-6


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("sketch", [Rows(), Blocks(7), Blocks(40)])
@pytest.mark.parametrize("phi", [Euclidean(), Sparse(1.0), Euclidean(lower=0, upper=0.01)])
def test_any_method_ends_with_a_finite_x(noisy, method, sketch, phi):
    A, b = noisy
    with pytest.warns(ConvergenceWarning):
        result = solve(A, b, phi=phi, method=method, sketch=sketch, max_steps=20_000)
    assert result.residual == pytest.approx(relative_error(A @ result.x, b))
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize("lam", [0, 1e-3])
@pytest.mark.parametrize(
    ("A", "b"),
    [
        (np.diag([1e9, 1]), np.ones(2)),
        (np.vander(1.7e9 + 86400 * np.arange(100), 2), np.arange(100.0)),
        (np.vander(np.linspace(0, 100, 100), 6), np.sin(np.linspace(0, 7, 100))),
    ],
    ids=["diagonal", "unix time", "polynomial"],
)
def test_columns_of_very_different_size(A, b, lam):
    sizes = np.linalg.norm(A, axis=0)
    result = solve(A, b, phi=Sparse(lam), least_squares=True, rtol=1e-6)
    assert relative_error(result.x * sizes, np.linalg.lstsq(A / sizes, b)[0]) < 1e-5


def test_a_short_column_is_not_taken_for_inconsistency():
    with pytest.warns(ConvergenceWarning, match="ill-conditioned"):
        solve([[1e12, 0, 0], [0, 1, 1], [0, 2, 2]], [1, 1, 3])


@pytest.mark.filterwarnings("ignore::bregman_kaczmarz.ConvergenceWarning")
@pytest.mark.parametrize("change", [{"least_squares": True}, {"method": "auto"}], ids=str)
def test_resuming_after_momentum_has_met_noise(change):
    rng = np.random.default_rng(2)
    A = rng.standard_normal((20, 50))[[*range(20), 0, 1]]
    b = A @ rng.standard_normal(50) + 0.01 * rng.standard_normal(22)
    result = solve(A, b, resume=solve(A, b, method="em"), **change)
    assert relative_error(result.x, np.linalg.pinv(A) @ b) < 1e-6


def test_divergence_is_reported():
    A, b, _ = problems.gaussian(30, 10, 3)
    with pytest.warns(ConvergenceWarning, match="diverged"):
        result = solve(A, b, method="heavy_ball", beta=0.99)
    assert result.residual <= 1


def test_bounds_that_exclude_every_solution():
    with pytest.warns(ConvergenceWarning, match="within the bounds"):
        result = solve(np.eye(2), [1, -1], phi=Euclidean(lower=0))
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-9)


@every_method
def test_atol_stops_at_the_noise(method):
    A, b, planted = problems.gaussian(150, 300, 8)
    noise = 0.02 * np.random.default_rng(1).standard_normal(150)
    atol = 1.5 * np.linalg.norm(noise)
    result = solve(A, b + noise, phi=Sparse(3.0), method=method, atol=atol)
    assert result.converged
    assert atol / 10 < np.linalg.norm(A @ result.x - b - noise) <= atol
    assert relative_error(result.x, planted) < 0.02


def test_atol_covers_noise_on_empty_rows():
    assert solve([[1, 0], [0, 0]], [1, 0.1], atol=0.11).converged


@pytest.mark.parametrize("name", ["well1033", "illc1033"])
def test_measured_right_hand_side(name):
    A = read_matrix(reference_file(f"inputs/{name}.mtx.gz"))
    b = read_vector(reference_file(f"inputs/{name}_rhs1.mtx.gz"))
    with pytest.warns(ConvergenceWarning, match="no solution"):
        assert solve(A, b).residual == pytest.approx(1.14e-4, rel=0.01)
    result = solve(A, b, least_squares=True, rtol=1e-12)
    assert relative_error(result.x, np.linalg.lstsq(A.toarray(), b)[0]) < 1e-7
