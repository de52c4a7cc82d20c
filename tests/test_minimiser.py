"""Every method finds the minimiser that an independent solver finds."""

import numpy as np
import pytest
from oracles import METHODS, NAMED, CountSketch, Weighted, qp, relative_error, thin
from scipy import sparse

from bregman_kaczmarz import Blocks, Euclidean, Gaussian, Rows, Sparse, problems, solve

every_method = pytest.mark.parametrize("method", [*NAMED, "auto"])
rows_and_blocks = pytest.mark.parametrize("sketch", [Rows(), Blocks(4)], ids=repr)
both_layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


@every_method
@rows_and_blocks
@both_layouts
@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("lam", [0.1, 2.0])
def test_qp_minimiser_to_1e_13_at_any_scale(method, sketch, layout, scale, lam):
    A, b = thin(22, 50)
    result = solve(
        layout(A), scale * b, phi=Sparse(scale * lam), method=method, sketch=sketch, rtol=1e-13
    )
    assert result.converged
    assert relative_error(A @ result.x, scale * b) <= 1e-13
    assert relative_error(result.x / scale, qp(A, b, lam)) < 1e-8


@every_method
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scaling_the_system_changes_nothing(method, scale):
    A, b = thin(22, 50)
    result = solve(scale * A, scale * b, phi=Sparse(1.0), method=method, rtol=1e-13)
    assert relative_error(result.x, qp(A, b, 1.0)) < 1e-8


@every_method
@rows_and_blocks
@pytest.mark.parametrize(("m", "n", "rank"), [(10, 30, 10), (30, 10, 10), (20, 20, 6)])
def test_least_norm_solution_without_lambda(method, sketch, m, n, rank):
    rng = np.random.default_rng(1)
    A = rng.standard_normal((m, rank)) @ np.linalg.qr(rng.standard_normal((n, rank)))[0].T
    A = A if m > rank else rng.standard_normal((m, n))
    b = A @ rng.standard_normal(n)
    result = solve(A, b, phi=Sparse(0.0), method=method, sketch=sketch, rtol=1e-13)
    assert relative_error(result.x, np.linalg.pinv(A) @ b) < 1e-11


@every_method
@rows_and_blocks
@both_layouts
@pytest.mark.parametrize("lam", [0.0, 0.5])
@pytest.mark.parametrize("bounds", [(0, None), (None, 0.9), (0.05, np.linspace(1, 2, 40))])
@pytest.mark.slow
def test_bounds(method, sketch, layout, lam, bounds):
    A, _ = thin(15, 40)
    b = A @ np.random.default_rng(2).choice([0.06, 0.85], 40, p=[0.8, 0.2])
    lower, upper = bounds
    phi = Sparse(lam, lower=lower, upper=upper) if lam else Euclidean(lower=lower, upper=upper)
    result = solve(layout(A), b, phi=phi, method=method, sketch=sketch, rtol=1e-12)
    assert np.isfinite(phi(result.x))
    assert relative_error(result.x, qp(A, b, lam, lower, upper)) < 1e-7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sketch", [Rows(), Blocks(3), Gaussian(2), CountSketch()], ids=type)
def test_own_potential_and_own_sketch(method, sketch):
    A, b = thin(5, 16, density=0.7)
    phi = Weighted(0.3, np.linspace(2.5, 4, 16))
    result = solve(sparse.csr_array(A), b, phi=phi, method=method, sketch=sketch, rtol=1e-13)
    assert relative_error(result.x, qp(A, b, 0.3, weights=phi.weights)) < 1e-8


@pytest.mark.parametrize(
    "options",
    [
        {"method": "bk", "step_size": "fixed", "sketch": Blocks(5)},
        {"method": "em", "step_size": "fixed", "sketch": Blocks(5, probabilities="uniform")},
        {"method": "heavy_ball", "beta": 0.3},
        {"method": "rem", "restart": 4},
        {"method": "rem", "momentum": "published", "tol": 1e-6},
        {"method": "rem", "sketch": Rows(order=range(22))},
        {"method": "rem", "sketch": Rows(probabilities=np.arange(1, 23))},
        {"method": "auto", "sketch": Gaussian(3)},
    ],
    ids=str,
)
def test_options_keep_the_minimiser(options):
    A, b = thin(22, 50)
    result = solve(A, b, phi=Sparse(1.0), rtol=1e-12, **options)
    assert relative_error(result.x, qp(A, b, 1.0)) < 1e-8


def test_a_subclass_is_not_mistaken_for_its_parent():
    class Doubled(Sparse):
        sigma = 2.0

        def grad_conjugate(self, z):
            return super().grad_conjugate(z) / 2

    A, b = thin(5, 16, density=0.7)
    result = solve(A, b, phi=Doubled(0.5), rtol=1e-12)
    assert relative_error(result.x, qp(A, b, 0.5, weights=2.0)) < 1e-8


@pytest.mark.parametrize("method", ["em", "rem"])
def test_published_momentum_stalls_where_carried_momentum_does_not(method):
    A, b, _ = problems.gaussian(200, 500, 10)
    run = {"phi": Sparse(5.0), "method": method, "rtol": 0, "max_steps": 20_000}
    assert solve(A, b, **run).residual < 1e-13
    assert solve(A, b, momentum="published", **run).residual > 1e-9


@pytest.mark.parametrize("method", NAMED)
@rows_and_blocks
@pytest.mark.parametrize("phi", [Euclidean(), Sparse(1.0), Sparse(1.0, lower=-3, upper=3)])
def test_stays_at_the_answer(method, sketch, phi):
    A, b = thin(60, 20)
    run = solve(
        A, b, phi=phi, method=method, sketch=sketch, rtol=0, max_steps=100_000, record_every=1000
    )
    assert run.history.residual[-1] < 1e-13
    assert run.history.residual[run.history.steps > 50_000].max(initial=0) < 1e-13
