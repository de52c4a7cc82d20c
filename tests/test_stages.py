"""The stages of the default method, one by one, and the plan that chooses among them."""

import numpy as np
import pytest
from oracles import qp, reference_file, relative_error, thin
from scipy import sparse

from bregman_kaczmarz import ConvergenceWarning, Euclidean, Sparse, problems, read_matrix, solve
from bregman_kaczmarz._auto import fill, hessian, inverse, plan
from bregman_kaczmarz._auto.factors import Factors
from bregman_kaczmarz._auto.hessian import DenseHessian, Hessian, SparseHessian
from bregman_kaczmarz._auto.interior import Interior
from bregman_kaczmarz._auto.newton import Newton
from bregman_kaczmarz._solver.stage import Task, at_rest, free_of_units
from bregman_kaczmarz._system.damped import Damped
from bregman_kaczmarz._system.intake import as_system

every_hessian = pytest.mark.parametrize(
    ("kind", "layout"),
    [
        (Hessian, np.asarray),
        (Hessian, sparse.csr_array),
        (DenseHessian, np.asarray),
        (DenseHessian, sparse.csr_array),
        (SparseHessian, sparse.csr_array),
    ],
)


def start(stage, kind, A, b, phi):
    task = free_of_units(Task(as_system(A, b), phi, 1e-13 * np.linalg.norm(b), reference=b))
    return stage(task, at_rest(0, np.zeros(A.shape[1]), phi), kind(task.system, task.scales))


@every_hessian
@pytest.mark.parametrize("shape", [(20, 50), (50, 20)])
@pytest.mark.parametrize(("lam", "lower"), [(0, None), (0.05, None), (3, None), (1, -3)])
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_each_newton_step_nears_the_qp_minimiser(kind, layout, shape, lam, lower, scale):
    A, b = thin(*shape)
    x_hat, phi = qp(A, b, lam, lower), Sparse(lam, lower=lower)
    newton = start(Newton, kind, layout(scale * A), scale * b, phi)
    while relative_error(A @ newton.now.x, b) > 1e-13:
        assert newton.outcome is None
        before = phi.distance(newton.now.x_dual, x_hat)
        newton.advance(1)
        after = phi.distance(newton.now.x_dual, x_hat)
        assert after <= before + 1e-8 * phi(x_hat)  # the QP's accuracy
    assert relative_error(newton.now.x, x_hat) < 1e-8


@pytest.mark.parametrize("lam", [0, 0.5, 100])
@pytest.mark.parametrize("bounds", [(0, None), (None, 0.9), (0.05, np.linspace(1, 2, 40))])
def test_interior_steps_alone_come_close(lam, bounds):
    A, _ = thin(15, 40)
    b = A @ np.random.default_rng(2).choice([0.06, 0.85], 40, p=[0.8, 0.2])
    stage = start(Interior, DenseHessian, A, b, Sparse(lam, lower=bounds[0], upper=bounds[1]))
    while not stage.outcome:
        stage.advance(1)
    assert stage.k < 30
    assert relative_error(stage.now.x, qp(A, b, lam, *bounds)) < 1e-6


@every_hessian
@pytest.mark.parametrize("shape", [(40, 90), (90, 40)])
@pytest.mark.parametrize("density", [0.08, 0.5])
@pytest.mark.parametrize("damp", [0, 0.3])
def test_each_hessian_against_a_dense_solve(kind, layout, shape, density, damp, monkeypatch):
    monkeypatch.setattr(hessian, "CHUNK", 100)  # so that a Gram matrix is built in parts
    rng, (A, b) = np.random.default_rng(0), thin(*shape, density=density)
    system, scales = as_system(layout(A), b), rng.uniform(1, 2, len(b))
    if damp:
        system, A = Damped(system, damp), np.c_[A, damp * np.eye(len(b))]
    H, B = kind(system, scales), scales[:, None] * A
    for mu in 0.01, 0.5:
        weights = rng.random(system.n) * (rng.random(system.n) < 0.7)
        expected = np.linalg.solve(B * weights @ B.T + mu * np.eye(len(b)), b)
        assert relative_error(H.solver(weights, mu, 1e-13)(b), expected) < 1e-10


def test_a_zero_pivot_gives_no_solver_and_spoils_no_later_one():
    A, g = np.ones((3, 3)), np.arange(3.0)
    H = SparseHessian(as_system(sparse.csr_array(A), g), np.ones(3))
    for mu in 1.0, 2.0**-60, 0.5:
        solve = H.solver(np.ones(3), mu, 0.0)
        if mu < 1e-16:
            assert solve is None
        else:
            assert relative_error(solve(g), np.linalg.solve(A @ A.T + mu * np.eye(3), g)) < 1e-12


def test_the_count_of_fill_against_a_dense_factor():
    rng = np.random.default_rng(0)
    B = sparse.random_array((150, 80), density=0.025, rng=rng, format="csc")
    counts = fill.counts_in_order(B)
    dense = B.toarray()
    factor = np.linalg.cholesky(dense.T @ dense + np.eye(80))
    assert counts.tolist() == np.count_nonzero(factor, axis=0).tolist()


def test_fill_is_found_small_for_a_shuffled_band_and_too_large_for_an_expander():
    rng, n = np.random.default_rng(0), 30_000
    band = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    assert fill.estimate(as_system(band[:, rng.permutation(n)], np.ones(n))).cost < 1000 * n
    expander = sparse.random_array((n, n), density=8 / n, rng=rng)
    assert fill.estimate(as_system(expander, np.ones(n))).cost == np.inf


@pytest.mark.parametrize("phi", [Euclidean(), Sparse(0.5), Sparse(0.5, lower=-2)], ids=repr)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_without_room_for_a_factor_products_do(phi, noise, monkeypatch):
    monkeypatch.setattr(fill, "MOST_ENTRIES", 0)
    monkeypatch.setattr(plan, "SVD_WORK", 0)
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 12)) @ rng.standard_normal((12, 40))
    clean, outside = A @ problems.sparse_vector(40, 5), rng.standard_normal(60)
    b = clean + noise * (outside - A @ np.linalg.lstsq(A, outside)[0])
    if noise:
        with pytest.warns(ConvergenceWarning, match="no solution"):
            result = solve(A, b, phi=phi)
    else:
        result = solve(A, b, phi=phi)
    assert not {"direct", "interior", "svd"} & {stage.name for stage in result.stages}
    lower = None if np.isinf(phi.lower) else phi.lower
    assert relative_error(result.x, qp(A[:12], clean[:12], phi.lam, lower)) < 1e-5


@pytest.mark.parametrize("spread", [0, 4])
def test_a_fit_is_factorised_only_if_sweeps_are_slow(spread, monkeypatch):
    made, cholesky = [], inverse.cholesky
    monkeypatch.setattr(inverse, "cholesky", lambda *args: made.append(1) or cholesky(*args))
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((6000, 1200)), rng.standard_normal(6000)
    A *= np.logspace(0, spread, 1200)
    result = solve(A, b, least_squares=True)
    assert relative_error(result.x, np.linalg.lstsq(A, b)[0]) < 1e-9
    assert bool(made) == (spread > 0)


def test_superlu_is_spared_a_matrix_with_an_empty_line(monkeypatch):
    monkeypatch.setattr("scipy.sparse.linalg.splu", pytest.fail)
    A = sparse.diags_array([2.0, 1.0], offsets=[1, 2], shape=(40, 40), format="csr")
    b = A @ np.ones(40)
    assert relative_error(solve(A, b).x, np.linalg.pinv(A.toarray()) @ b) < 1e-10


@pytest.mark.parametrize("offsets", [[0], [-1, 0, 1], [-3, -1, 0, 2], [0, 1, 4], [-2, 0]])
@pytest.mark.parametrize("n", [40, 150_000])
def test_a_narrow_band_needs_neither_an_ordering_nor_superlu(offsets, n, monkeypatch):
    monkeypatch.setattr("scipy.sparse.linalg.splu", pytest.fail)
    monkeypatch.setattr(fill, "_counts", pytest.fail)
    rng = np.random.default_rng(0)
    diagonals = [rng.uniform(-1, 1, n - abs(k)) + 4 * (k == 0) for k in offsets]
    A, x = sparse.diags_array(diagonals, offsets=offsets), rng.standard_normal(n)
    result = solve(A, A @ x)
    assert [stage.name for stage in result.stages] == ["direct"]
    assert relative_error(result.x, x) < 1e-14


def test_a_singular_band_gets_the_solution_of_least_norm():
    D = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(59, 60))
    A, x = D.T @ D, np.random.default_rng(0).standard_normal(60)
    assert relative_error(solve(A, A @ x).x, x - x.mean()) < 1e-9


@pytest.mark.parametrize(("factor_passes", "goes_on"), [(1e5, True), (3e3, False), (np.inf, False)])
def test_slow_sweeps_go_on_only_if_their_rate_beats_the_factors(factor_passes, goes_on):
    factors = Factors(Task(as_system(*thin(20, 50)), Sparse(1.0), 0.0, rough=True))
    factors.count = 1
    factors.worst, factors.one = factor_passes, fill.Factor(factor_passes, dense=True)
    pays = factors.race(1.0, 2000, usual=2000)
    # At this rate the goal takes 10,000 passes.
    answers = [pays(passes, 1e8 ** (1 - passes / 1e4)) for passes in 2 ** np.arange(13)]
    assert all(answers) == goes_on


def test_stages_account_for_all_steps():
    A, b = thin(20, 50)
    result = solve(sparse.csr_array(A), b, phi=Sparse(1.0), least_squares=True)
    assert [stage.name for stage in result.stages] == ["fit", "interior", "newton"]
    assert sum(stage.steps for stage in result.stages) == result.steps
    assert all(stage.seconds > 0 for stage in result.stages)


@pytest.mark.parametrize(("lam", "lower"), [(5, None), (5, 0), (0.2, None), (1e4, None)])
def test_large_dense_matrix_gives_a_certificate(lam, lower):
    A, _, planted = problems.gaussian(400, 1600, 15)
    b, phi = A @ np.abs(planted), Sparse(lam, lower=lower)
    result = solve(A, b, phi=phi, rtol=1e-10)
    y = np.linalg.lstsq(A.T, result.x_dual)[0]
    assert result.stages[0].name == "support"
    assert relative_error(A @ result.x, b) <= 1e-10
    assert relative_error(A.T @ y, result.x_dual) < 1e-11
    assert np.array_equal(phi.grad_conjugate(result.x_dual), result.x)


@pytest.mark.parametrize("seed", range(3))
def test_a_moderately_sparse_x_needs_no_factor_of_all_of_a(seed):
    A, b, _ = problems.gaussian(100, 300, 15, seed=seed)
    result = solve(A, b, phi=Sparse(500.0))
    assert [stage.name for stage in result.stages] == ["rem", "support"]
    assert result.residual < 1e-12
    assert relative_error(result.x, qp(A, b, 500.0)) < 1e-8


@pytest.mark.parametrize("lam", [0, 1])
def test_condition_number_of_1e5(lam):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((k, 40)))[0] for k in (100, 40))
    A, x = U * np.geomspace(1, 1e-5, 40) @ V.T, problems.sparse_vector(40, 8)
    assert relative_error(solve(A, A @ x, phi=Sparse(lam), rtol=1e-12).x, x) < 1e-7


@pytest.mark.parametrize("lam", [0, 5])
@pytest.mark.parametrize("first_rows", ["typical", "rank one", "empty"])
def test_tall_matrix_whatever_its_first_rows(lam, first_rows):
    A, _, x = problems.gaussian(21_000, 200, 10)
    if first_rows != "typical":
        A[:400] = A[0] * (first_rows == "rank one")
    result = solve(A, A @ x, phi=Sparse(lam))
    assert relative_error(result.x, x) < 1e-7
    assert (result.steps < 20) == (first_rows == "typical" and lam > 0)


def test_illc1033():
    A = read_matrix(reference_file("suitesparse/HB/illc1033.mat"))
    x = problems.sparse_vector(320, 32)
    assert relative_error(solve(A, A @ x, phi=Sparse(1.0), rtol=1e-11).x, x) < 1e-6
