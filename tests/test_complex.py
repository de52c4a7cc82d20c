"""Complex A or b, against Clarabel's cones and dense linear algebra."""

import numpy as np
import pylops
import pytest
from oracles import NAMED, cone, relative_error, thin, thin_complex
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

from bregman_kaczmarz import (
    Blocks,
    ConvergenceWarning,
    Euclidean,
    Rows,
    Sparse,
    Stack,
    iterates,
    solve,
)

A, B = thin_complex(16, 40)
FORMS = {
    "dense": np.asarray,
    "sparse": sparse.csr_array,
    "operator": aslinearoperator,
    "stack": lambda M: Stack([M[:5], sparse.csr_array(M[5:])]),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
both_layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
every_method = pytest.mark.parametrize("method", [*NAMED, "auto"])


@every_form
@every_method
@pytest.mark.parametrize("lam", [0, 0.7])
def test_minimiser(form, method, lam):
    phi = Sparse(lam)
    result = solve(form(A), B, phi=phi, method=method, rtol=1e-10)
    assert result.converged
    assert relative_error(A @ result.x, B) <= 1e-10
    assert relative_error(result.x, cone(A, B, lam) if lam else np.linalg.pinv(A) @ B) < 1e-5
    assert np.array_equal(phi.grad_conjugate(result.x_dual), result.x)
    assert relative_error(np.linalg.pinv(A) @ A @ result.x_dual, result.x_dual) < 1e-10


@every_form
@pytest.mark.parametrize("real", ["A", "b"])
def test_one_of_them_real(form, real):
    M, b = (thin(16, 40)[0], B) if real == "A" else (A, B.real)
    assert relative_error(solve(form(M), b, phi=Sparse(0.5)).x, cone(M, b, 0.5)) < 1e-5


@both_layouts
@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("sketch", [Rows(), Blocks(3)], ids=repr)
def test_compiled_steps_are_the_numpy_steps(layout, method, sketch):
    run = {"phi": Sparse(0.3), "method": method, "sketch": sketch, "max_steps": 30}
    *_, last = iterates(layout(A), B, **run)
    assert relative_error(solve(layout(A), B, rtol=0, **run).x_dual, last.x_dual) < 1e-9


def test_a_step_on_a_row_is_kaczmarzs_projection():
    for step in iterates(A, B, method="bk", max_steps=10):
        (a,), (c,) = step.SA, step.Sb
        expected = step.before.x + (c - a @ step.before.x) * a.conj() / np.vdot(a, a)
        assert relative_error(step.x, expected) < 1e-13


@pytest.mark.parametrize("method", NAMED)
def test_s_is_the_real_product_with_the_solution(method):
    phi = Sparse(1.0)
    x_hat = phi.grad_conjugate(A.conj().T @ B / 8)
    for step in iterates(A, A @ x_hat, phi=phi, method=method, max_steps=40):
        assert abs(step.s - np.vdot(step.d, x_hat).real) < 1e-11 * phi(x_hat)
        gain = phi.distance(step.before.x_dual, x_hat) - phi.distance(step.x_dual, x_hat)
        assert gain > -1e-11 * phi(x_hat)


@pytest.mark.parametrize(
    ("form", "method"),
    [
        *((form, method) for form in FORMS for method in ("auto", "sweep")),
        *((form, "rem") for form in FORMS if form != "dense"),  # one compilation of `any_blocks`
    ],
)
def test_damp(form, method):
    expected = lsqr(A, B, damp=0.7, atol=1e-14, btol=1e-14)[0]
    assert relative_error(solve(FORMS[form](A), B, damp=0.7, method=method).x, expected) < 1e-6


@every_form
def test_damp_with_weights(form):
    lam = np.linspace(0.1, 1, 40)
    expected = cone(np.c_[A, 0.4 * np.eye(16)], B, np.r_[lam, np.full(16, 1e-9)])[:40]
    assert relative_error(solve(form(A), B, phi=Sparse(lam), damp=0.4).x, expected) < 1e-5


@every_form
def test_least_squares(form):
    b = A[:, 0] @ A + np.arange(40)
    result = solve(form(A.T), b, phi=Sparse(0.1), least_squares=True)
    assert relative_error(result.x, np.linalg.lstsq(A.T, b)[0]) < 1e-6
    with pytest.warns(ConvergenceWarning, match="no solution"):
        solve(form(A.T), b)


@both_layouts
@pytest.mark.parametrize("lam", [0, 1, 30])
def test_ill_conditioned(layout, lam):
    U, _, V = np.linalg.svd(A, full_matrices=False)
    M, phi, z = U * np.geomspace(1, 1e-5, 16) @ V, Sparse(lam), V.conj().T @ B
    x_hat = phi.grad_conjugate((lam + 1) * z / np.median(np.abs(z)))
    assert relative_error(solve(layout(M), M @ x_hat, phi=phi).x, x_hat) < 1e-6


def test_an_fft_that_is_declared_real():
    products = (lambda x: np.fft.fft(x)[:12]), (lambda w: 40 * np.fft.ifft(w, 40))
    x = solve(LinearOperator((12, 40), *products, dtype=float), np.arange(12.0)).x
    assert relative_error(x, np.linalg.pinv(np.fft.fft(np.eye(40))[:12]) @ np.arange(12)) < 1e-7


@every_method
def test_an_operator_from_complex_to_real_numbers(method):
    def real_part_of(C):
        return LinearOperator(C.shape, lambda v: (C @ v).real, C.conj().T.dot, dtype=float)

    x = solve(real_part_of(np.array([[1, 1j]])), [2], method=method).x
    np.testing.assert_allclose(x, [1, -1j])
    parts = np.linalg.pinv(np.c_[A.real, -A.imag]) @ B.real
    x = solve(real_part_of(A), B.real, method=method).x
    assert relative_error(x, parts[:40] + 1j * parts[40:]) < 1e-6


def test_a_half_spectrum_from_real_samples():
    kept = np.sort(np.random.default_rng(0).choice(64, 24, replace=False))
    fft = pylops.signalprocessing.FFT(64, real=True)
    operator, cosine = pylops.Restriction(64, kept) @ fft.H, np.cos(np.arange(64) * np.pi / 8 + 1)
    x = solve(operator, cosine[kept], phi=Sparse(20.0)).x
    assert relative_error(x, fft @ cosine) < 1e-6


def test_what_an_inverse_fft_leaves_over_does_not_make_x_complex():
    M, b = thin(16, 40)
    operator = LinearOperator(M.shape, M.dot, lambda w: np.fft.ifft(np.fft.fft(w @ M)), dtype=float)
    x = solve(operator, b, phi=Euclidean(lower=-9)).x
    assert relative_error(x, np.linalg.pinv(M) @ b) < 1e-6


def test_an_imaginary_part_that_comes_late_is_not_dropped():
    def matvec(x):
        return x + 1j if x[0] > 50 else x

    with pytest.raises(ValueError, match="gave complex numbers, after it had given real ones"):
        solve(LinearOperator((2, 2), matvec, np.copy, dtype=float), [100, 100])


def test_a_stack_keeps_the_imaginary_part_from_a_real_operator():
    difference = pylops.FirstDerivative(16)
    assert relative_error(Stack([difference]) @ B, difference.todense() @ B) < 1e-14


def test_a_transpose_in_place_of_the_adjoint_is_named():
    with pytest.raises(ValueError, match=r"not the adjoint.*\d$"):
        solve(LinearOperator(A.shape, A.dot, A.T.dot, dtype=complex), B)


def test_own_potential():
    class RealOnly:
        sigma = 1.0

        def grad_conjugate(self, z):
            return z.real

    b = A @ np.cos(np.arange(40))
    expected = np.linalg.pinv(np.r_[A.real, A.imag]) @ np.r_[b.real, b.imag]
    assert relative_error(solve(A, b, phi=RealOnly(), rtol=1e-10).x, expected) < 1e-7


@pytest.mark.parametrize("method", NAMED)
def test_resuming_and_watching(method):
    run, seen = {"phi": Sparse(1.0), "method": method, "rtol": 0}, []
    first, whole = (solve(A, B, max_steps=steps, **run) for steps in (21, 50))
    second = solve(A, B, resume=first, max_steps=29, rtol=0, callback=seen.append)
    assert np.array_equal(second.x, whole.x)
    assert np.array_equal(seen[-1].x, whole.x)


def test_an_impossible_row_is_counted_as_the_caller_counts():
    with pytest.warns(ConvergenceWarning, match="row 1 is impossible:"):
        solve([[1j, 0], [0, 0]], [1, 1 + 1j])
