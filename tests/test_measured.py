"""The path of damp on measured data: a given damp, a level of noise, and its end."""

import functools

import numpy as np
import pytest
from oracles import Weighted, heat, reference_file, relative_error, shaw, thin, with_noise
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator, lsqr

from bregman_kaczmarz import (
    ConvergenceWarning,
    Euclidean,
    Rows,
    Sparse,
    TotalVariation,
    iterates,
    problems,
    solve,
)
from bregman_kaczmarz._experiments import tooth
from bregman_kaczmarz._system import costs

POSITIVE = Euclidean(lower=0)


def names(result):
    return [stage.name for stage in result.stages]


def lbfgsb(A, b, damp, iterations=1000):
    def objective(x):
        r = A @ x - b
        return (r @ r + damp**2 * x @ x) / 2, A.T @ r + damp**2 * x

    options = {"ftol": 0, "gtol": 0, "maxiter": iterations}
    start, bounds = np.zeros(A.shape[1]), optimize.Bounds(0, np.inf)
    return optimize.minimize(objective, start, jac=True, bounds=bounds, options=options).x


@functools.cache
def narrow_scan():
    """CT over 60°, too large to factorise."""
    A = problems.fan_beam(128, np.arange(0, 60.5, 0.5), 140)
    return A, with_noise(A @ problems.phantom(128))[0]


@functools.cache
def full_scan():
    A = problems.fan_beam(64, range(1, 360, 2), 89)
    return A, with_noise(A @ problems.phantom(64))[0]


def two_way_table(m=100_000):
    rng = np.random.default_rng(0)
    columns = np.c_[700 * rng.random(m) ** 3, 700 + 9000 * rng.random(m) ** 5].astype(int)
    A = sparse.csr_array((np.ones(2 * m), columns.ravel(), 2 * np.arange(m + 1)), shape=(m, 9700))
    return A, 3.5 + rng.standard_normal(m)


def five_a_row():
    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(10_000), 5), rng.integers(3000, size=50_000)
    return sparse.csr_array((rng.standard_normal(50_000), places)), rng.standard_normal(10_000)


@pytest.mark.parametrize(
    ("damp", "sketch", "fresh"),
    [(0.5, Rows(), True), (0, Rows(), False), (0.5, Rows(order=[4, 2, 0, 1, 3, 5, 7, 6]), False)],
)
def test_only_damped_sweeps_without_an_order_shuffle_anew(damp, sketch, fresh):
    steps = iterates(np.eye(8), np.arange(8), method="sweep", sketch=sketch, damp=damp)
    first, second = ([next(steps).Sb[0] for _ in range(8)] for _ in range(2))
    assert sorted(first) == sorted(second) == list(range(8))
    assert (first != second) == fresh


def test_the_damped_tooth_takes_35_sweeps():
    A, b = tooth.system(reference_file("measured/tooth.h5"))
    damp = sparse.linalg.norm(A) / np.sqrt(len(b)) / 4
    x = solve(A, b, phi=POSITIVE, damp=damp, rtol=0, max_steps=35 * len(b)).x
    assert relative_error(x, lbfgsb(A, b, damp)) < 2e-5


@pytest.mark.parametrize("damp", [1.1, 0.1])
def test_damped_ct_needs_no_factor(damp):
    A, b = full_scan()
    result = solve(A, b, phi=POSITIVE, damp=damp)
    assert (result.converged, names(result)) == (True, ["sweep"])
    assert relative_error(result.x, lbfgsb(A, b, damp)) < 1e-6
    assert relative_error(result.x_dual, A.T @ (b - A @ result.x) / damp**2) < 1e-3


@pytest.mark.parametrize("options", [{}, {"least_squares": True}], ids=str)
def test_a_fit_that_does_not_settle_is_as_good_as_that_of_lbfgsb(options, monkeypatch):
    monkeypatch.setattr(costs, "PATIENCE", 0)
    monkeypatch.setattr(costs, "PASSES", 240)  # 120 products with A, and as many with Aᵀ
    A, b = narrow_scan()
    with pytest.warns(ConvergenceWarning, match="did not settle.*measured data[^.]*damp='auto'"):
        result = solve(A, b, phi=POSITIVE, **options)
    assert result.residual <= relative_error(A @ lbfgsb(A, b, 0, iterations=100), b)
    assert result.x.min() == 0


@pytest.mark.parametrize("scan", [narrow_scan, full_scan])
def test_ten_sweeps_leave_no_time_for_steps_on_all_of_a(scan):
    A, b = scan()
    with pytest.warns(ConvergenceWarning, match="limit on steps"):
        result = solve(A, b, phi=POSITIVE, max_steps=10 * len(b))
    assert [(name, steps) for name, steps, _ in result.stages] == [("sweep", 10 * len(b))]


def test_a_rough_rtol_is_a_level_of_noise():
    A, b = narrow_scan()
    relative = solve(A, b, phi=POSITIVE, rtol=0.02)
    absolute = solve(A, b, phi=POSITIVE, atol=0.02 * np.linalg.norm(b))
    assert relative_error(relative.x, absolute.x) < 1e-3
    assert relative.steps == absolute.steps < 15 * len(b)


def test_noise_makes_sweeps_run_away_and_the_fit_comes_next():
    A, b = full_scan()
    with pytest.warns(ConvergenceWarning, match="no solution within the bounds"):
        result = solve(A, b, phi=POSITIVE)
    assert not {"interior", "newton"} & set(names(result))
    assert relative_error(result.x, lbfgsb(A, b, 0)) < 1e-6


def test_an_axis_that_is_off_is_found_out_before_the_costly_stages():
    angles = np.arange(0, 180, 2)
    wider = problems.parallel_beam(48, angles, 74) @ problems.phantom(48)
    A, b = problems.parallel_beam(48, angles, 68), wider.reshape(90, 74)[:, 6:].ravel()
    with pytest.warns(ConvergenceWarning, match="no solution within the bounds"):
        result = solve(A, b, phi=POSITIVE)
    assert not {"interior", "newton"} & set(names(result))
    assert relative_error(result.x, lbfgsb(A, b, 0)) < 1e-6


def noise_levels():
    image, (A, b, _) = problems.phantom(64), problems.gaussian(100, 300, 5)
    yield sparse.eye_array(64**2), image, TotalVariation(5, (64, 64))
    yield sparse.eye_array(64**2), image, Sparse(1e4)
    yield A, b, Sparse(5)
    yield aslinearoperator(A), b, Euclidean()
    yield heat()[0], np.dot(*heat()), POSITIVE


@pytest.mark.parametrize(("A", "exact", "phi"), list(noise_levels()))
@pytest.mark.parametrize("level", [0.001, 0.03, 0.3])
def test_atol_ends_just_under_atol(A, exact, phi, level):
    b, noise = with_noise(exact, level)
    result = solve(A, b, phi=phi, atol=1.1 * noise)
    assert result.converged
    assert 0.88 < np.linalg.norm(A @ result.x - b) / (1.1 * noise) <= 1


def test_a_long_plateau_does_not_end_in_an_exact_fit():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((20, 50)) * np.repeat([1, 1e-3], 10)[:, None]
    b = rng.standard_normal(20)
    atol = 0.2 * np.linalg.norm(b)
    result = solve(aslinearoperator(A), b, phi=Sparse(1.0), atol=atol)
    assert np.linalg.norm(A @ result.x - b) > 0.8 * atol


def test_denoising_to_a_level_of_noise_does_not_fit_the_noise():
    image, noise = problems.phantom(128), 0.1 * np.random.default_rng(0).standard_normal(128**2)
    phi, atol = TotalVariation(5, (128, 128)), 1.1 * np.linalg.norm(noise)
    x = solve(sparse.eye_array(128**2), image + noise, phi=phi, atol=atol).x
    assert relative_error(x, image) < 0.15  # b itself has 0.26


def test_a_singular_kernel_without_options_gives_least_squares_and_names_auto_first():
    A, x = heat()
    b, _ = with_noise(A @ x)
    with pytest.warns(ConvergenceWarning, match="no solution") as caught:
        result = solve(A, b)
    assert relative_error(result.x, np.linalg.lstsq(A, b)[0]) < 1e-6
    words = str(caught[0].message)
    assert words.index("damp='auto'") < words.index("atol") < words.index("least_squares")
    assert "omentum" not in words


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("kernel", [heat, shaw])
@pytest.mark.parametrize("level", [0.001, 0.01, 0.05])
def test_atol_is_about_as_good_as_lsqr_stopped_there(form, kernel, level):
    (A, x), errors = kernel(), []
    for seed in range(9):
        b, noise = with_noise(A @ x, level, seed)
        theirs = lsqr(A, b, atol=0, btol=1.1 * noise / np.linalg.norm(b), conlim=0)[0]
        errors.append(
            [relative_error(y, x) for y in (solve(form(A), b, atol=1.1 * noise).x, theirs)]
        )
    ours, theirs = np.median(errors, axis=0)
    assert ours < 1.3 * theirs


def test_few_steps_make_the_path_factorise_and_not_skip_to_its_end():
    A, x = heat()
    b, noise = with_noise(A @ x)
    result = solve(A, b, atol=1.1 * noise, max_steps=1000)
    assert (result.converged, names(result)) == (True, ["path"])
    assert relative_error(result.x, x) < 0.2


def test_an_atol_out_of_reach_gives_least_squares():
    A, b = thin(50, 20)
    b, noise = with_noise(b)
    with pytest.warns(ConvergenceWarning, match="no solution"):
        result = solve(A, b, phi=Sparse(1.0), atol=noise / 10)
    assert relative_error(result.x, np.linalg.lstsq(A, b)[0]) < 1e-8


def test_a_potential_of_ones_own_follows_the_path_too():
    A, b, planted = problems.gaussian(120, 30, 5)
    b, noise = with_noise(b)
    result = solve(A, b, phi=Weighted(0.1, np.linspace(2, 3, 30)), atol=1.1 * noise)
    assert (result.converged, names(result)) == (True, ["path"])
    assert relative_error(result.x, planted) < 0.02


@pytest.mark.parametrize("make", [two_way_table, five_a_row])
@pytest.mark.parametrize("damp", [0, 0.1, 2])
def test_sparse_regression_converges_without_counting_any_fill(make, damp, monkeypatch):
    monkeypatch.setattr("bregman_kaczmarz._auto.fill.estimate", pytest.fail)
    A, b = make()
    result = solve(A, b, least_squares=True, damp=damp)
    assert result.converged
    assert relative_error(result.x, lsqr(A, b, damp, atol=1e-13, btol=0, conlim=0)[0]) < 1e-7
