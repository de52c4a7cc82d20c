"""A real x from complex data, against the real and imaginary parts stacked by hand."""

import numpy as np
import pylops
import pytest
from oracles import NAMED, qp, reference_file, relative_error, thin_complex
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from bregman_kaczmarz import (
    Blocks,
    ConvergenceWarning,
    Euclidean,
    Gaussian,
    Rows,
    Sparse,
    Stack,
    iterates,
    solve,
)
from bregman_kaczmarz._cli import main

A = thin_complex(12, 40)[0]
X = np.abs(np.cos(np.arange(40))) * (np.arange(40) % 4 != 0)
B = A @ X
FORMS = {
    "dense": np.asarray,
    "sparse": sparse.csr_array,
    "operator": aslinearoperator,
    "stack": lambda M: Stack([M[:5], sparse.csr_array(M[5:8]), aslinearoperator(M[8:])]),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
both_layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


def stacked(M):
    return np.concatenate([M.real, M.imag])


def damped_nnls(M, b, damp):
    n = M.shape[1]
    return nnls(np.r_[stacked(M), damp * np.eye(n)], np.r_[stacked(b), np.zeros(n)])[0]


@every_form
@pytest.mark.parametrize("method", [*NAMED, "auto"])
@pytest.mark.parametrize(("lam", "lower"), [(0, None), (0.3, 0)])
def test_minimiser(form, method, lam, lower):
    result = solve(form(A), B, phi=Sparse(lam, lower=lower), method=method, real=True, rtol=1e-10)
    assert result.x.dtype == result.x_dual.dtype == float
    assert relative_error(result.x, qp(stacked(A), stacked(B), lam, lower)) < 1e-6


@every_form
@pytest.mark.parametrize("method", ["auto", "sweep", "rem"])
def test_damp(form, method):
    result = solve(form(A), B + 1j, phi=Euclidean(lower=0), damp=0.7, method=method, real=True)
    assert relative_error(result.x, damped_nnls(A, B + 1j, 0.7)) < 1e-6


@every_form
@pytest.mark.parametrize("M", [A.T, A.T.real], ids=["complex", "real"])
def test_least_squares_and_atol(form, M):
    b, run = (
        M @ X[:12] + 0.1 * np.exp(1j * np.arange(40)),
        {"phi": Euclidean(lower=0), "real": True},
    )
    expected, least = nnls(stacked(M), stacked(b))
    assert relative_error(solve(form(M), b, least_squares=True, **run).x, expected) < 1e-6
    assert np.linalg.norm(M @ solve(form(M), b, atol=1.2 * least, **run).x - b) <= 1.2 * least
    with pytest.warns(ConvergenceWarning, match="no solution"):
        assert relative_error(solve(form(M), b, **run).x, expected) < 1e-6


@every_form
def test_several_right_hand_sides(form):
    several = A @ np.c_[X, X[::-1], np.ones(40)]
    expected = np.linalg.pinv(stacked(A)) @ stacked(several)
    assert relative_error(solve(form(A), several, real=True, workers=2).x, expected) < 1e-6


@every_form
def test_no_effect_on_real_data(form):
    run = {"phi": Sparse(0.3), "method": "rem", "rtol": 0, "max_steps": 20}
    first = solve(form(A.real), B.real, **run)
    assert np.array_equal(solve(form(A.real), B.real, real=True, **run).x_dual, first.x_dual)
    assert solve(form(A.real), B.real, real=True, resume=first).converged


@both_layouts
@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("sketch", [Rows(), Blocks(5)], ids=repr)
@pytest.mark.parametrize("damp", [0, 0.5])
def test_compiled_steps_are_the_numpy_steps(layout, method, sketch, damp):
    run = {"phi": Sparse(0.3), "method": method, "sketch": sketch, "max_steps": 30, "damp": damp}
    *_, last = iterates(layout(A), B, real=True, **run)
    result = solve(layout(A), B, real=True, rtol=0, **run)
    assert relative_error(result.x_dual, last.x_dual[:40]) < 1e-9


@pytest.mark.parametrize(
    ("sketch", "rows"),
    [
        (Rows(order=[11]), [11]),
        (Rows(probabilities=np.eye(12)[7]), [7]),
        (Blocks(5, order=[1]), [5, 6, 7, 8, 9]),
        (Blocks(5, probabilities=[0, 0, 1]), [10, 11]),
    ],
)
def test_sketches_count_the_callers_rows(sketch, rows):
    step = next(iterates(A, B, sketch=sketch, real=True))
    assert np.array_equal(step.SA, A[rows])
    assert np.array_equal(step.Sb, B[rows])
    assert relative_error(step.gradient, -(A[rows].conj().T @ B[rows]).real) < 1e-14


@both_layouts
def test_messages_count_the_callers_rows(layout):
    with pytest.warns(ConvergenceWarning, match="row 1 is impossible:"):
        solve(layout([[1, 1j], [0, 0]]), [1, 1 + 1j], real=True)
    with pytest.raises(ValueError, match="NaN or inf in row 1;"):
        solve(layout([[1, 1j], [0, np.nan]]), [1, 1], real=True)


@both_layouts
def test_rounding_in_an_imaginary_part_is_no_equation(layout):
    rows = [0, 3, 7, 20]  # the last is real, but for rounding
    fourier = np.exp(-2j * np.pi * np.outer(rows, np.arange(40)) / 40)
    b = np.fft.fft(X)[rows]
    expected = np.linalg.pinv(stacked(fourier), 1e-10) @ stacked(b)
    assert relative_error(solve(layout(fourier), b, real=True).x, expected) < 1e-7


@pytest.mark.parametrize(
    "operator",
    [
        pylops.Restriction(21, np.arange(14), dtype=complex)
        @ pylops.signalprocessing.FFT(40, real=True),
        pylops.MatrixMult(A, dtype=complex).toreal(forw=False),
        pylops.MatrixMult(A, dtype=complex).toreal(),
    ],
    ids=["half spectrum", "real adjoint", "real both ways"],
)
def test_operators_with_real_input(operator):
    M = np.column_stack([operator @ e for e in np.eye(40)])
    x = solve(operator, M @ X, phi=Euclidean(lower=0), real=True, rtol=1e-10).x
    assert relative_error(x, qp(stacked(M), stacked(M @ X), lower=0)) < 1e-6


def test_an_operator_that_takes_only_real_numbers():
    M = np.fft.rfft(np.eye(40), axis=0)
    operator = LinearOperator(M.shape, np.fft.rfft, lambda w: (w.conj() @ M).real, dtype=complex)
    assert relative_error(solve(operator, M @ X, real=True).x, X) < 1e-6
    with pytest.raises(TypeError, match="takes no complex x; if x is real, pass real=True"):
        solve(operator, M @ X)


def test_an_operator_that_takes_only_complex_numbers():
    phases = np.exp(1j * np.arange(40))
    products = (lambda v, p=p: np.multiply(v, p, out=v) for p in (phases, phases.conj()))
    operator = LinearOperator((40, 40), *products, dtype=complex)
    assert relative_error(solve(operator, phases * X, real=True).x, X) < 1e-6


@every_form
def test_resume_inherits_it(form):
    run = {"phi": Sparse(0.3, lower=0), "method": "rem", "rtol": 0, "real": True}
    first, whole = (solve(form(A), B, max_steps=steps, **run) for steps in (21, 50))
    assert np.array_equal(solve(form(A), B, resume=first, max_steps=29, rtol=0).x, whole.x)


@every_form
@pytest.mark.parametrize("real", [False, True])
def test_resume_names_what_has_changed(form, real):
    M = form(A.real)
    with pytest.raises(ValueError, match=f"run with real={real}"):
        solve(form(A), B, resume=solve(form(A), B, real=real), real=not real)
    with pytest.raises(ValueError, match="on real data, but now b or A is complex"):
        solve(M, B, resume=solve(M, B.real, real=real))
    with pytest.raises(ValueError, match="on complex data, but now b or A is real"):
        solve(M, B.real, resume=solve(M, B.real + 0j, real=real))


def test_refusals():
    with pytest.raises(ValueError, match="if x is real, pass real=True"):
        solve(A, B, phi=Euclidean(lower=0))
    with pytest.raises(ValueError, match="only real numbers; if x is real, pass real=True"):
        solve(pylops.MatrixMult(A, dtype=complex).toreal(forw=False), B)
    with pytest.raises(ValueError, match="does not work with complex A or b"):
        solve(A, B, sketch=Gaussian(), real=True)
    with pytest.raises(TypeError, match="real must be True or False"):
        solve(A, B, real="no")


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", A)
    np.save("b.npy", B)
    words = ["solve", "A.npy", "b.npy", "--lower", "0", "-q", "-o", "x.npy"]
    assert main(words) == 2
    assert "pass --real" in capsys.readouterr().err
    assert main([*words, "--real"]) == 0
    assert relative_error(np.load("x.npy"), qp(stacked(A), stacked(B), lower=0)) < 1e-6


@pytest.mark.parametrize("share", [0, 0.01, 0.3])
def test_measured_particles(share):
    with np.load(reference_file("measured/particles.npz")) as data:
        S, several = data["S"], data["B"]
    damp = share * np.linalg.norm(S) / np.sqrt(len(S))
    run = {"damp": damp, "least_squares": not damp}
    result = solve(S, several, phi=Euclidean(lower=0), real=True, **run)
    for x, b in zip(result.x.T, several.T, strict=True):
        assert relative_error(x, damped_nnls(S, b, damp)) < 1e-6
