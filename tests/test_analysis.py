"""Sparse differences and total variation, against a conic solver that knows nothing of w."""

import pickle

import clarabel
import numpy as np
import pytest
from oracles import NAMED, CountSketch, relative_error, thin, thin_complex, with_noise
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import aslinearoperator

from bregman_kaczmarz import (
    Analysis,
    Blocks,
    ConvergenceWarning,
    Rows,
    Sparse,
    Stack,
    TotalVariation,
    iterates,
    problems,
    solve,
)

SHAPE = 5, 6
IMAGE = np.pad(np.ones((2, 3)), [(1, 2), (2, 1)]).ravel() + np.repeat([0, 0, 0, 0, 0.5], 6)
A = thin(14, 30, density=0.6)[0]
B = A @ IMAGE
NOISY, NOISE = with_noise(B, 0.05)
FORMS = {
    "dense": np.asarray,
    "sparse": sparse.csr_array,
    "operator": aslinearoperator,
    "stack": lambda A: Stack([aslinearoperator(A[:5]), A[5:]]),
}
forms = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def differences(shape):
    basis = np.eye(np.prod(shape)).reshape(-1, *shape)
    axes = range(1, basis.ndim)
    return np.hstack([np.diff(basis, axis=k).reshape(len(basis), -1) for k in axes]).T


def conic(A, b, lam, L, lower=None, upper=None, damp=0.0, width=1):
    """Minimise over x and t ≥ |Lx|. With width 2, all is in real form and t bounds pairs."""
    (m, n), p = A.shape, len(L) // width
    P, q = np.eye(n) + L.T @ L, np.zeros(n)
    rows, rhs, cones = [], [], []
    if damp:
        P, q = P + A.T @ A / damp**2, -A.T @ b / damp**2
    else:
        rows, rhs, cones = [np.c_[A, np.zeros((m, p))]], [b], [clarabel.ZeroConeT(m)]
    for sign, bound in (-1, lower), (1, upper):
        if bound is not None:
            rows.append(sign * np.eye(n, n + p))
            rhs.append(sign * np.broadcast_to(bound, n))
            cones.append(clarabel.NonnegativeConeT(n))
    for i in range(p):
        own = L[width * i : width * (i + 1)]
        rows.append(-np.r_[np.eye(1, n + p, n + i), np.pad(own, [(0, 0), (0, p)])])
        rhs.append(np.zeros(1 + width))
        cones.append(clarabel.SecondOrderConeT(1 + width))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-13
    solution = clarabel.DefaultSolver(
        sparse.triu(np.pad(P, (0, p)), format="csc"),
        np.r_[q, np.full(p, lam)],
        sparse.csc_array(np.vstack(rows)),
        np.concatenate(rhs),
        cones,
        settings,
    ).solve()
    assert "Solved" in str(solution.status)
    return np.array(solution.x[:n])


def tv(A, b, lam, **more):
    return conic(A, b, 2 * lam, differences(SHAPE) / 2, **more)


@pytest.mark.parametrize("shape", [(7,), (3, 4), (2, 3, 4), (1, 5)])
def test_the_value_of_total_variation(shape):
    x = np.random.default_rng(0).standard_normal(np.prod(shape))
    Dx = differences(shape) @ x
    expected = 3 * np.abs(Dx).sum() + Dx @ Dx / 8 + x @ x / 2
    assert TotalVariation(3, shape)(x) == pytest.approx(expected)
    assert TotalVariation(3, shape, lower=0)(-np.abs(x)) == np.inf


@forms
@pytest.mark.parametrize("damp", [0, 0.7])
@pytest.mark.parametrize("bounds", [{}, {"lower": 0, "upper": np.linspace(1, 1.2, 30)}], ids=len)
def test_total_variation_is_minimised(form, damp, bounds):
    b = NOISY if damp else B
    result = solve(form(A), b, phi=TotalVariation(0.2, SHAPE, **bounds), damp=damp, rtol=1e-10)
    assert result.converged
    assert relative_error(result.x, tv(A, b, 0.2, damp=damp, **bounds)) < 1e-5
    assert result.residual == pytest.approx(relative_error(A @ result.x, b), abs=1e-13)


@pytest.mark.parametrize("lam", [0, 0.5, np.linspace(0, 1, 9)], ids=["0", "number", "weights"])
@pytest.mark.parametrize("damp", [0, 1e-4, 2])
def test_any_matrix_serves_as_l(lam, damp):
    L = thin(9, 30, seed=3)[0]
    result = solve(A, NOISY, phi=Analysis(lam, L), damp=damp)
    assert relative_error(result.x, conic(A, NOISY, lam, L, damp=damp if damp > 1 else 0)) < 1e-5


def test_without_a_lam_it_is_tikhonov_in_general_form():
    L = 3 * differences((30,))
    expected = np.linalg.solve(A.T @ A + 0.25 * (np.eye(30) + L.T @ L), A.T @ NOISY)
    assert relative_error(solve(A, NOISY, phi=Analysis(0, L), damp=0.5).x, expected) < 1e-7


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in NAMED),
        {"method": "sweep", "step_size": "exact"},
        {"method": "sweep", "sketch": Blocks(4)},
        {"method": "rem", "sketch": CountSketch()},
    ],
    ids=lambda options: " ".join(str(value)[:8] for value in options.values()),
)
def test_each_method_damps_the_rows_of_a_alone(options):
    part, L = A[:6, :10], differences((10,))
    result = solve(part, NOISY[:6], phi=Analysis(0.4, L), damp=0.7, max_steps=10**6, **options)
    assert relative_error(result.x, conic(part, NOISY[:6], 0.4, L, damp=0.7)) < 1e-5


@pytest.mark.parametrize("method", ["rem", "sweep"])
def test_iterates_shows_the_same_steps(method):
    options = {"phi": TotalVariation(0.2, SHAPE, lower=0), "damp": 0.7, "method": method}
    *_, last = iterates(A, NOISY, max_steps=150, **options)
    assert relative_error(last.x[:30], solve(A, NOISY, max_steps=150, rtol=0, **options).x) < 1e-9


def test_u_has_an_entry_for_each_row_and_a_run_resumes_with_another_method():
    options = {"phi": TotalVariation(0.2, SHAPE), "damp": 0.7}
    assert len(next(iterates(A, NOISY, **options)).x) == 30 + 49 + (14 + 49)
    for first, second in ("auto", "sweep"), ("sweep", "auto"):
        rough = solve(A, NOISY, method=first, rtol=1e-3, **options)
        x = solve(A, NOISY, method=second, resume=rough).x
        assert relative_error(x, tv(A, NOISY, 0.2, damp=0.7)) < 1e-5


@forms
def test_the_dual_point_is_a_subgradient_in_the_range(form):
    phi = TotalVariation(0.2, SHAPE)
    result, rng = solve(form(A), B, phi=phi, rtol=1e-11), np.random.default_rng(0)
    assert relative_error(A.T @ np.linalg.lstsq(A.T, result.x_dual)[0], result.x_dual) < 1e-8
    for step in 1e-3 * rng.standard_normal((200, 30)) * (rng.random((200, 30)) < 0.05):
        assert phi(result.x + step) >= phi(result.x) + result.x_dual @ step - 1e-9


@forms
@pytest.mark.parametrize("damp", [0, 0.7])
@pytest.mark.parametrize("real", [False, True])
def test_complex_data(form, damp, real):
    C, L = thin_complex(7, 30)[0], differences((30,))
    b = C @ IMAGE if real else C @ (IMAGE * (1 + 2j) + 1j)
    result = solve(form(C), b, phi=Analysis(0.3, L), damp=damp, real=real, rtol=1e-10)
    if real:
        expected = conic(np.r_[C.real, C.imag], np.r_[b.real, b.imag], 0.3, L, damp=damp)
    else:
        turn = np.array([[0, -1], [1, 0]])
        pairs = np.kron(C.real, np.eye(2)) + np.kron(C.imag, turn)
        expected = conic(pairs, b.view(float), 0.3, np.kron(L, np.eye(2)), damp=damp, width=2)
    assert relative_error(result.x.view(float), expected) < 1e-5


@forms
def test_a_level_of_noise_is_met_and_not_passed_by_far(form):
    result = solve(form(A), NOISY, phi=TotalVariation(1, SHAPE, lower=0), atol=NOISE)
    assert result.converged
    assert NOISE / 4 < np.linalg.norm(A @ result.x - NOISY) <= NOISE


@pytest.mark.parametrize("asked", [True, False])
def test_least_squares(asked):
    tall = np.r_[A, A]
    b, phi = with_noise(tall @ IMAGE, 0.05)[0], TotalVariation(0.2, SHAPE)
    if asked:
        x = solve(tall, b, phi=phi, least_squares=True).x
    else:
        with pytest.warns(ConvergenceWarning, match="no solution"):
            x = solve(tall, b, phi=phi).x
    assert relative_error(x, tv(A, (b[:14] + b[14:]) / 2, 0.2)) < 1e-5


def test_least_squares_within_bounds():
    tall = thin(50, 30)[0]
    b = with_noise(tall @ IMAGE, 0.1)[0]
    result = solve(tall, b, phi=TotalVariation(0.2, SHAPE, lower=0), least_squares=True)
    assert relative_error(result.x, nnls(tall, b)[0]) < 1e-6


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_units_of_a_play_no_part(scale):
    options = {"phi": TotalVariation(0.2, SHAPE), "method": "sweep", "rtol": 1e-4}
    plain, scaled = solve(A, B, **options), solve(scale * A, scale * B, **options)
    assert plain.steps == scaled.steps
    assert relative_error(scaled.x, plain.x) < 1e-8


def scan(size, views):
    A = problems.parallel_beam(size, np.arange(views) * 180 / views, int(1.42 * size))
    return A, problems.phantom(size)


def test_few_exact_views_give_the_phantom():
    A, image = scan(128, 20)
    result = solve(A, A @ image, phi=TotalVariation(1, (128, 128), lower=0))
    assert relative_error(result.x, image) < 1e-4


@pytest.mark.parametrize(("size", "lam", "form"), [(128, 2, None), (64, 10, aslinearoperator)])
def test_few_noisy_views_need_no_level_of_noise(size, lam, form):
    A, image = scan(size, 20)
    b, phi = with_noise(A @ image)[0], TotalVariation(lam, (size, size), lower=0)
    result = solve(form(A) if form else A, b, phi=phi, damp="auto")
    assert result.converged
    assert relative_error(result.x, image) < 0.06


def test_on_a_small_problem_the_chosen_damp_is_solved_in_full():
    tall = thin(60, 30)[0]
    b = with_noise(tall @ IMAGE, 0.05)[0]
    result = solve(tall, b, phi=TotalVariation(1, SHAPE), damp="auto")
    assert result.damp > 0
    assert relative_error(result.x, tv(tall, b, 1, damp=result.damp)) < 1e-5


@pytest.mark.parametrize("damp", [0, 1.0])
def test_slices_get_what_they_would_get_alone(damp):
    A, image = scan(64, 30)
    b = A @ np.column_stack([np.roll(image, k) for k in range(3)])
    options = {"phi": TotalVariation(1, (64, 64)), "method": "sweep", "rtol": 0.01, "damp": damp}
    alone = np.column_stack([solve(A, column, **options).x for column in b.T])
    assert relative_error(solve(A, b, workers=2, **options).x, alone) < 1e-9


def test_resuming_goes_on_with_the_same_l_and_starts_anew_with_another():
    run = {"method": "sweep", "rtol": 0}
    first = solve(A, B, phi=TotalVariation(0.2, SHAPE), max_steps=100, **run)
    second = solve(A, B, resume=pickle.loads(pickle.dumps(first)), max_steps=200, rtol=0)
    assert np.array_equal(
        second.x, solve(A, B, phi=TotalVariation(0.2, SHAPE), max_steps=300, **run).x
    )
    done = solve(A, B, phi=TotalVariation(0.2, SHAPE))
    for phi in TotalVariation(0.5, SHAPE), TotalVariation(0.2, SHAPE[::-1]), Sparse(1):
        assert relative_error(solve(A, B, phi=phi, resume=done).x, solve(A, B, phi=phi).x) < 1e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TotalVariation(-1, SHAPE), "lam must"),
        (lambda: TotalVariation(1, (5, 0)), "each length in shape"),
        (lambda: TotalVariation(1, (5, 2.5)), "each length in shape"),
        (lambda: TotalVariation(1, (1, 1)), "two neighbours"),
        (lambda: TotalVariation(1, SHAPE, lower=np.zeros(5)), "lower has 5 entries"),
        (lambda: Analysis([1, 2], A), "lam has 2 entries"),
        (lambda: Analysis(1, aslinearoperator(A)), "operator does not work"),
        (lambda: Analysis(1, 1j * A), "L holds complex"),
        (lambda: Analysis(1, sparse.csr_array([[np.nan]])), "L holds NaN"),
        (lambda: Analysis(1, [1, -1]), "L must be a matrix"),
        (lambda: solve(A, B, phi=TotalVariation(1, (5, 5))), "25 entries, but A has 30"),
        (lambda: solve(A, 1j * B, phi=TotalVariation(1, SHAPE, lower=0)), "pass real=True"),
        (lambda: solve(A, B, phi=TotalVariation(1, SHAPE), sketch=Rows(order=[0])), "an order"),
    ],
)
def test_what_does_not_work_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
