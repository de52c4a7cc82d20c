"""Operators and stacks, against the same matrix stored."""

import re
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pylops
import pytest
from oracles import METHODS, NAMED, Weighted, qp, relative_error, thin
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

from bregman_kaczmarz import (
    Blocks,
    ConvergenceWarning,
    Euclidean,
    Sparse,
    Stack,
    iterates,
    problems,
    solve,
)

A, B = thin(24, 50)
FORMS = {
    "scipy": aslinearoperator,
    "pylops": pylops.MatrixMult,
    "duck": lambda M: SimpleNamespace(shape=M.shape, matvec=M.dot, rmatvec=M.T.dot),
    "stack": lambda M: Stack([M[:5], sparse.coo_array(M[5:6]), aslinearoperator(M[6:])]),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
two_forms = pytest.mark.parametrize("form", [FORMS["scipy"], FORMS["stack"]], ids=["one", "stack"])


@every_form
@pytest.mark.parametrize("method", [*NAMED, "auto"])
@pytest.mark.parametrize(("lam", "lower"), [(0, None), (1, None), (0.2, -2)])
def test_minimiser(form, method, lam, lower):
    result = solve(form(A), B, phi=Sparse(lam, lower=lower), method=method, rtol=1e-10)
    assert result.converged
    assert relative_error(result.x, qp(A, B, lam, lower)) < 1e-7


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("damp", [0, 0.5])
def test_an_operator_is_one_block(method, damp):
    run = {"phi": Sparse(0.3), "method": method, "damp": damp, "max_steps": 10}
    stored = solve(A, B, sketch=Blocks(24), rtol=0, **run).x_dual
    assert relative_error(solve(aslinearoperator(A), B, rtol=0, **run).x_dual, stored) < 1e-10
    *_, last = iterates(aslinearoperator(A), B, **run)
    assert relative_error(last.x_dual[:50], stored) < 1e-10


def test_a_stack_is_its_blocks():
    run = {"phi": Sparse(0.3), "method": "sweep", "rtol": 0, "max_steps": 30}
    stacked = solve(Stack(np.split(A, 6)), B, **run)
    assert relative_error(stacked.x_dual, solve(A, B, sketch=Blocks(4), **run).x_dual) < 1e-10


@pytest.mark.parametrize("method", [*METHODS, "sweep"])
def test_a_step_takes_two_products(method):
    calls = []
    products = (lambda x: calls.append(1) or A @ x), (lambda w: calls.append(1) or A.T @ w)
    steps = iterates(LinearOperator(A.shape, *products, dtype=float), B, method=method)
    calls.clear()
    next(steps), next(steps)
    assert len(calls) == 4


@two_forms
@pytest.mark.parametrize("method", ["auto", "sweep", "rem"])
def test_damp_against_lsqr(form, method):
    expected = lsqr(A, B, damp=0.7, atol=1e-14, btol=1e-14)[0]
    assert relative_error(solve(form(A), B, damp=0.7, method=method).x, expected) < 1e-6


@two_forms
@pytest.mark.parametrize("phi", [Euclidean(), Sparse(0.5), Euclidean(lower=0)], ids=repr)
def test_least_squares(form, phi):
    rng = np.random.default_rng(0)
    M, b = rng.standard_normal((40, 8)) @ rng.standard_normal((8, 20)), rng.standard_normal(40)
    expected = solve(M, b, phi=phi, least_squares=True).x
    assert relative_error(solve(form(M), b, phi=phi, least_squares=True).x, expected) < 1e-6
    with pytest.warns(ConvergenceWarning, match="no solution"):
        assert relative_error(solve(form(M), b, phi=phi).x, expected) < 1e-6


@two_forms
def test_atol(form):
    M, b, planted = problems.gaussian(150, 300, 8)
    noise = 0.02 * np.random.default_rng(1).standard_normal(150)
    result = solve(form(M), b + noise, phi=Sparse(3.0), atol=1.1 * np.linalg.norm(noise))
    assert result.converged
    assert relative_error(result.x, planted) < 0.02


@two_forms
@pytest.mark.parametrize("method", NAMED)
def test_resuming_is_running_on(form, method):
    run = {"phi": Sparse(1.0), "method": method, "rtol": 0}
    first, whole = (solve(form(A), B, max_steps=steps, **run) for steps in (7, 20))
    assert np.array_equal(solve(form(A), B, resume=first, max_steps=13, rtol=0).x, whole.x)
    with pytest.raises(ValueError, match="different A"):
        solve(form(2 * A), B, resume=first)


def test_own_potential():
    phi = Weighted(0.3, np.linspace(2, 3, 50))
    result = solve(aslinearoperator(A), B, phi=phi, rtol=1e-10)
    assert relative_error(result.x, qp(A, B, 0.3, weights=phi.weights)) < 1e-7


def test_blocks_in_different_units():
    result = solve(Stack([[[1e5, 1e5]], [[1e-4, -1e-4]], [[0, 0]]]), [3e5, -1e-4, 0])
    np.testing.assert_allclose(result.x, [1, 2])


def test_an_operator_that_reuses_its_buffer_and_spoils_its_input():
    buffers = np.empty(24), np.empty(50)

    def product(M, out, v):
        np.dot(M, v, out=out)
        v[:] = np.nan
        return out

    operator = SimpleNamespace(
        shape=A.shape,
        matvec=lambda x: product(A, buffers[0], x),
        rmatvec=lambda w: product(A.T, buffers[1], w),
    )
    assert relative_error(solve(operator, B).x, np.linalg.pinv(A) @ B) < 1e-6


def test_the_product_of_a_stack_is_safe_from_its_blocks():
    buffer, x = np.empty(2), np.array([1.0, 2.0])
    in_place = SimpleNamespace(shape=(2, 2), matvec=lambda v: np.multiply(v, 2, out=v))
    buffered = [
        SimpleNamespace(shape=(2, 2), matvec=lambda v, c=c: np.multiply(v, c, out=buffer))
        for c in (3, 4)
    ]
    stack = Stack([in_place, np.eye(2), *buffered])
    assert (stack @ x).tolist() == (stack @ [1, 2]).tolist() == [2, 4, 1, 2, 3, 6, 4, 8]
    assert np.array_equal(stack @ np.c_[x, -x], np.c_[stack @ x, -(stack @ x)])
    assert x.tolist() == [1, 2]
    with pytest.raises(ValueError, match="the Stack has 2 columns"):
        stack @ [1, 2, 3]


def test_single_precision():
    M = A.astype(np.float32)
    single = SimpleNamespace(
        shape=A.shape, matvec=lambda x: M @ x.astype("f4"), rmatvec=lambda w: w.astype("f4") @ M
    )
    assert relative_error(solve(single, B, phi=Sparse(1.0), rtol=1e-5).x, qp(A, B, 1.0)) < 1e-3
    with pytest.warns(ConvergenceWarning, match="rounding"):
        assert solve(single, B, phi=Sparse(1.0), rtol=1e-10).residual < 1e-5


class Linop:
    """An operator in the manner of SigPy."""

    ishape, oshape = (5, 10), (24,)

    def __call__(self, x):
        return A @ x.ravel()


def with_adjoint(rmatvec):
    return LinearOperator(A.shape, A.dot, rmatvec, dtype=float)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: with_adjoint(None), "A has no adjoint"),
        (lambda: SimpleNamespace(shape=A.shape, matvec=A.dot), "A has no adjoint"),
        (lambda: with_adjoint(lambda w: 1.1 * A.T @ w), "rmatvec of A is not the adjoint"),
        (lambda: with_adjoint(np.linalg.pinv(A).dot), "not the adjoint"),
        (lambda: with_adjoint(lambda w: np.r_[0, (A.T @ w)[1:]]), "not the adjoint"),
        (lambda: Stack([A[:0]]), "block 0 is empty"),
        (lambda: Stack([A[:4], A[4:, 1:]]), "block 1 has 49 columns"),
        (lambda: Stack([Stack([A])]), "block 0 is a Stack itself"),
        (Linop, "A .Linop from .* wrap it in scipy.sparse.linalg.LinearOperator"),
        (lambda: Stack([A, Linop()]), "block 1 .Linop"),
        (lambda: Stack([]), "at least one block"),
        (lambda: Stack(A), "not a single one"),
        (lambda: Stack([A[:4], np.nan * A[4:]]), "block 1 of A gave NaN"),
        (lambda: SimpleNamespace(shape=A.shape, matvec=np.sin), "A gave 50 numbers where 24"),
    ],
)
def test_a_bad_operator_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(make(), B)


@pytest.mark.parametrize(("call", "run"), [(solve, {"rtol": 0}), (iterates, {})])
@pytest.mark.parametrize("percent", [1, 3])
def test_an_adjoint_that_is_a_little_off_gets_one_warning(call, run, percent):
    close = with_adjoint(lambda w: (1 + percent / 100) * A.T @ w)
    closer = with_adjoint(lambda w: 1.002 * A.T @ w)
    with pytest.warns(UserWarning, match="rmatvec of block 2 of A is .*% off") as caught:
        call(Stack([A, closer, close]), np.tile(B, 3), max_steps=0, **run)
    assert [warning.filename for warning in caught] == [__file__]
    reported = re.search(r"([\d.]+)%", str(caught[0].message))[1]
    assert float(reported) == pytest.approx(percent, rel=0.2)


def test_damp_and_atol_with_an_adjoint_that_is_a_little_off():
    back = A.T * (1 + 0.02 * np.random.default_rng(0).standard_normal(A.T.shape))
    with pytest.warns(UserWarning, match="off the adjoint"):
        damped = solve(with_adjoint(back.dot), B, damp=0.7, rtol=1e-6)
    assert relative_error(damped.x, lsqr(A, B, damp=0.7)[0]) < 0.05
    with pytest.warns(UserWarning, match="off the adjoint"):
        rough = solve(with_adjoint(back.dot), B, atol=0.01 * np.linalg.norm(B))
    assert relative_error(A @ rough.x, B) <= 0.01


def test_a_fixed_step_is_refused():
    with pytest.raises(ValueError, match="'fixed' does not work with an operator"):
        solve(aslinearoperator(A), B, method="bk", step_size="fixed")


def test_a_partial_dct_takes_the_memory_of_some_vectors():
    n, rng = 2**16, np.random.default_rng(0)
    rows, x = rng.choice(n, n // 4, replace=False), problems.sparse_vector(n, 600)
    operator = pylops.Restriction(n, rows) @ pylops.signalprocessing.DCT(n)
    b = fft.dct(x, norm="ortho")[rows]
    solve(operator, b, phi=Sparse(5.0), rtol=1e-1)  # compiling takes memory too
    tracemalloc.start()
    result = solve(operator, b, phi=Sparse(5.0), rtol=1e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert relative_error(result.x, x) < 1e-4
    assert peak < 80 * x.nbytes
