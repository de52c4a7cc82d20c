"""Recentred sweeps, against solvers that know nothing of a centre."""

import numba
import numpy as np
import pytest
from oracles import (
    cone,
    group_cones,
    nuclear_cone,
    qp,
    relative_error,
    thin,
    thin_complex,
    with_noise,
)
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

from bregman_kaczmarz import (
    ConvergenceWarning,
    Euclidean,
    Groups,
    LowRank,
    Sparse,
    Stack,
    TotalVariation,
    problems,
    solve,
)
from bregman_kaczmarz._auto import fill, recentred
from bregman_kaczmarz._compiled.records import Phi
from bregman_kaczmarz._compiled.sweep import own_step
from bregman_kaczmarz._solver.course import alone
from bregman_kaczmarz._solver.partition import Partition
from bregman_kaczmarz._solver.stage import Stop, Task, at_rest
from bregman_kaczmarz._system.intake import as_system
from bregman_kaczmarz.analysis import row_step
from bregman_kaczmarz.recentring import Centre

FORMS = {
    "dense": np.asarray,
    "sparse": sparse.csr_array,
    "operator": aslinearoperator,
    "stack": lambda A: Stack(np.array_split(A, 3)),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
pytestmark = pytest.mark.usefixtures("no_factors")


@pytest.fixture
def no_factors(monkeypatch):
    monkeypatch.setattr(fill, "MOST_ENTRIES", 0)


def by_sweeps(A, b, **options):
    result = solve(A, b, **options)
    assert result.converged
    assert {stage.name for stage in result.stages} <= {"rem", "sweep"}
    return result


def damped_qp(A, b, lam, damp, lower=-1e3):
    own = np.arange(sum(A.shape)) < A.shape[1]
    return qp(np.c_[A, damp * np.eye(len(b))], b, lam * own, np.where(own, lower, -1e6))[own]


@every_form
@pytest.mark.parametrize("shape", [(60, 25), (25, 60)])
@pytest.mark.parametrize(("lam", "lower", "damp"), [(0, 0, 0.05), (3, -1e3, 0.2), (1e3, -1, 0.02)])
def test_the_result_is_that_of_the_callers_problem(form, shape, lam, lower, damp):
    A, b = thin(*shape)
    b, phi = with_noise(b, 0.1)[0], Sparse(lam, lower=lower)
    result = by_sweeps(form(A), b, phi=phi, damp=damp)
    assert relative_error(result.x, damped_qp(A, b, lam, damp, lower)) < 1e-5
    assert result.damp == damp
    assert result.residual == pytest.approx(relative_error(A @ result.x, b))
    assert np.array_equal(phi.grad_conjugate(result.x_dual), result.x)
    assert relative_error(A.T @ np.linalg.lstsq(A.T, result.x_dual)[0], result.x_dual) < 1e-7
    assert relative_error(result.x_dual, A.T @ (b - A @ result.x) / damp**2) < 1e-3


@every_form
def test_complex_shrinkage(form):
    A, b = thin_complex(20, 40)
    expected = cone(np.c_[A, 0.02 * np.eye(20)], b, np.r_[np.full(40, 500.0), np.zeros(20)])[:40]
    assert relative_error(by_sweeps(form(A), b, phi=Sparse(500), damp=0.02).x, expected) < 1e-5


def test_groups_and_low_rank():
    (A, b), labels = thin(12, 20, density=0.7), np.arange(20) // 4
    x = by_sweeps(A, b, phi=Groups(300, labels), damp=0.05).x
    assert relative_error(x, group_cones(A, b, 300, labels, 0.05)) < 1e-5
    x = by_sweeps(A, b, phi=LowRank(300, (4, 5)), damp=0.05).x
    assert relative_error(x, nuclear_cone(A, b, 300, (4, 5), 0.05)) < 1e-5


def test_the_sweeps_do_not_grow_with_lambda():
    A = problems.fan_beam(32, np.arange(1, 360, 8), 45)
    b, steps = with_noise(A @ problems.phantom(32))[0], []
    for lam in 10, 1e3, 1e5:
        phi = TotalVariation(lam, (32, 32), lower=0)
        steps.append(by_sweeps(A, b, phi=phi, damp=np.sqrt(0.3 / lam), rtol=1e-4).steps)
    assert max(steps) < 1.5 * steps[0]


@pytest.mark.parametrize("damp", [1e-3, 1e-6, 1e-10])
def test_a_fit_to_b_is_not_mistaken_for_the_minimiser(damp):
    """Here the residual is tiny long before the null space of A has been searched."""
    A, b = thin(20, 60)
    result = solve(sparse.csr_array(A), b, phi=Sparse(2.0), damp=damp)
    assert result.converged
    assert relative_error(result.x, qp(A, b, 2.0)) < 1e-5


@pytest.mark.parametrize("change", [{}, {"method": "rem"}, {"phi": Sparse(30)}], ids=str)
def test_a_rough_run_is_resumed_without_its_pull(change):
    A, b = thin(25, 60)
    rough = by_sweeps(sparse.csr_array(A), b, phi=Sparse(10), damp=0.3, rtol=0.1)
    x = solve(sparse.csr_array(A), b, resume=rough, rtol=1e-10, **change).x
    assert relative_error(x, damped_qp(A, b, change.get("phi", Sparse(10)).lam, 0.3)) < 1e-6


def test_a_run_that_is_cut_short_keeps_its_progress():
    A, image = problems.fan_beam(48, np.arange(1, 360, 18), 67), problems.phantom(48)
    phi = TotalVariation(100, (48, 48), lower=0)
    with pytest.warns(ConvergenceWarning, match="limit on steps"):
        x = solve(A, A @ image, phi=phi, damp=0.05, max_steps=50_000).x
    assert relative_error(x, image) < 0.5  # a return to x = 0 would give 1


def test_an_exact_run_resumes_from_the_path():
    A, b = thin(25, 60)
    rough = solve(A, b, phi=Sparse(0.5), atol=0.1 * np.linalg.norm(b))
    assert relative_error(solve(A, b, resume=rough, rtol=1e-10).x, qp(A, b, 0.5)) < 1e-6


@every_form
def test_with_no_damp_the_sweeps_find_the_fit_within_bounds(form):
    A, b = thin(80, 30)
    b = with_noise(b, 0.3)[0]
    result = solve(form(A), b, phi=Euclidean(lower=0), least_squares=True)
    assert relative_error(result.x, optimize.nnls(A, b)[0]) < 1e-6


def test_sweeps_that_diverge_are_not_taken_for_a_fit(monkeypatch):
    def diverge(stage):
        yield stage.sweep
        stage.outcome = Stop.DIVERGED

    monkeypatch.setattr(recentred.Fitting, "schedule", diverge)
    A, b = thin(80, 30)
    with pytest.warns(ConvergenceWarning, match="did not settle"):
        solve(aslinearoperator(A), with_noise(b)[0], phi=Euclidean(lower=0), least_squares=True)


def test_sweeps_that_lag_ask_for_a_larger_inner_damp_although_they_creep_one_way():
    centre = Centre(np.zeros(2), np.array([1.0, 0]), 0.01, 0.1, 0.1)
    keeping_up, lagging = (centre.moved_to(centre.move, np.zeros(3), r) for r in (0.1, 10))
    assert keeping_up.wanted < centre.wanted < lagging.wanted


def test_the_safeguard_takes_more_sweeps_for_a_move_if_one_is_too_few(monkeypatch):
    """In a fixed order, on nearly parallel rows, one sweep for each move diverges."""
    monkeypatch.setattr(Partition, "shuffled", lambda self, rng: np.arange(self.count))
    rng = np.random.default_rng(4)
    A = rng.random(rng.integers(3, 40, 2))
    b, damp = rng.standard_normal(len(A)) + A @ rng.random(A.shape[1]), 0.07
    expected = np.linalg.solve(A.T @ A + damp**2 * np.eye(A.shape[1]), A.T @ b)
    task = Task(as_system(A, b), Euclidean(), 0.0).damped(damp)

    def error():
        stage = recentred.Recentred(task, at_rest(0, np.zeros(task.system.n), task.phi), rng, damp)
        for _ in range(1500):
            alone(stage.turns(stage.sweep))
        return relative_error(stage.x, expected)

    assert error() < 1e-3
    monkeypatch.setattr("bregman_kaczmarz.recentring.FIRST_CHECK", 0)
    assert error() > 1


def test_changing_the_damps_keeps_the_problems_own_dual_point():
    rng = np.random.default_rng(0)
    centre, point = Centre(rng.standard_normal(5), np.zeros(5), 0.1, 0.7, 0.7), rng.random(8)
    z = centre.inner_point(point)
    changed = centre.with_damps(0.05, 0.3, z).outer_point(z)
    np.testing.assert_allclose(changed, point * np.repeat([1, 0.5], [5, 3]))  # u = damp·y


def test_the_step_on_a_row_of_l_solves_for_its_w():
    rng = np.random.default_rng(0)
    compiled = numba.njit(lambda Lx, c, z, aa, phi: own_step(Lx, c, z, 0, aa, phi)[0])
    for Lx, w_dual, LL, scale in rng.uniform([-3, -3, 0.1, 0.1], 3, (50, 4)):
        t = row_step(Lx, LL, w_dual, 1.0)
        assert Lx - t * LL == pytest.approx(
            Sparse(1).grad_conjugate(np.array(w_dual + t)), abs=1e-12
        )
        scaled = compiled(
            scale * Lx, -scale, w_dual, scale**2 * (LL + 1), Phi(1.0, 1.0, None, False)
        )
        assert scale * scaled == pytest.approx(t)


@pytest.mark.parametrize("how", [{"damp": "auto"}, {"least_squares": True}], ids=str)
def test_a_named_method_follows_the_search_on_the_rows_of_analysis(how):
    A = problems.fan_beam(12, np.arange(1, 360, 10), 17)
    b, phi = with_noise(A @ problems.phantom(12), 0.1)[0], TotalVariation(0.5, (12, 12))
    named = solve(A, b, phi=phi, method="sweep", rtol=1e-7, **how)
    default = solve(A, b, phi=phi, damp=named.damp, least_squares=True)
    assert relative_error(named.x, default.x) < 1e-4


@pytest.mark.parametrize(
    "how", [{"damp": 0.05}, {"damp": "auto"}, {"least_squares": True}], ids=str
)
def test_b_may_be_zero_where_the_bounds_exclude_zero(how):
    A = thin(60, 25)[0]
    result = solve(sparse.csr_array(A), np.zeros(60), phi=Euclidean(lower=1), **how)
    stacked = np.r_[A, result.damp * np.eye(25)]
    expected = optimize.lsq_linear(stacked, np.zeros(85), (1, np.inf), "bvls").x
    assert relative_error(result.x, expected) < 1e-6


def test_the_search_ends_although_no_damp_is_too_large():
    A = thin(60, 25)[0]
    x = solve(A, with_noise(A @ np.ones(25))[0], phi=Euclidean(lower=1), damp="auto").x
    assert relative_error(x, np.ones(25)) < 0.01


def test_a_rough_rtol_is_met_on_the_path_although_the_rows_differ_in_size():
    A = thin(60, 100)[0] * np.logspace(0, 4, 60)[:, None]
    result = solve(A, A @ np.cos(np.arange(100)), rtol=1e-2)
    assert result.converged
    assert [stage.name for stage in result.stages] == ["path"]


def test_a_callback_may_raise_stop_iteration():
    with pytest.raises(StopIteration):
        solve(*thin(60, 25), damp=0.1, callback=lambda now: next(iter(())))


def test_the_history_shows_the_course_of_the_sweeps():
    A, b = thin(25, 60)
    assert len(by_sweeps(sparse.csr_array(A), b, phi=Sparse(3), damp=0.2).history.steps) > 3


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_rtol_holds_for_the_fit_of_an_ill_conditioned_operator(seed):
    rng = np.random.default_rng(seed)
    U, V = (np.linalg.qr(rng.standard_normal((rows, 40)))[0] for rows in (120, 40))
    A = U * np.geomspace(1, 1e-6, 40) @ V.T
    b = with_noise(A @ rng.random(40))[0]
    result = solve(aslinearoperator(A), b, least_squares=True, rtol=1e-3)
    assert result.converged
    assert relative_error(A @ result.x, U @ (b @ U)) < 1.01e-3


def ill_conditioned(condition):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((k, 40)))[0] for k in (120, 40))
    A = U * np.geomspace(1, 1 / condition, 40) @ V.T
    return A, A @ rng.random(40)


def test_on_an_operator_too_the_path_turns_to_newton_steps_if_sweeps_are_slow():
    A, b = ill_conditioned(1e6)
    atol = 1e-5 * np.linalg.norm(b)
    result = solve(aslinearoperator(A), b, atol=atol, least_squares=True)
    assert result.stages[-1].name == "path"
    assert 0.8 * atol < np.linalg.norm(A @ result.x - b) <= atol


@pytest.mark.parametrize("shape", [(20, 45), (34, 6)])
def test_a_damp_that_is_lost_in_rounding_with_a_potential_that_is_not_compiled(shape):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
    result = solve(A, b, phi=Groups(0.0, np.arange(shape[1]) // 3), damp=1e-9)
    assert result.converged
    assert relative_error(result.x, np.linalg.lstsq(A, b)[0]) < 1e-6
