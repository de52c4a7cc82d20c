"""Several right-hand sides."""

import itertools
import pickle
import threading

import numpy as np
import pytest
from oracles import CountSketch, Weighted, qp, relative_error, thin, thin_complex
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from bregman_kaczmarz import ConvergenceWarning, Sparse, Stack, problems, solve
from bregman_kaczmarz._auto import hessian, inverse
from bregman_kaczmarz._system.stored import Stored

A = thin(20, 45)[0]
B = A @ np.column_stack([problems.sparse_vector(45, 5, seed=seed) for seed in range(4)])


def test_against_the_qp():
    result = solve(A, B, phi=Sparse(1.0))
    assert result.converged
    assert result.x.shape == result.x_dual.shape == (45, 4)
    for x, b in zip(result.x.T, B.T, strict=True):
        assert relative_error(x, qp(A, b, 1.0)) < 1e-6


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    "matrix", [A, A.T, thin_complex(20, 45)[0]], ids=["wide", "tall", "complex"]
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"phi": Sparse(1.0)},
        {"damp": 0.5},
        {"atol": 0.1},
        {"least_squares": True},
        {"method": "sweep"},
    ],
    ids=str,
)
def test_each_column_is_as_if_alone_whatever_the_workers(form, matrix, options):
    b = matrix @ np.cos(np.outer(np.arange(matrix.shape[1]), [1, 2, 0, 3]))
    alone = [solve(form(matrix), column, **options) for column in b.T]
    result, threaded = (solve(form(matrix), b, workers=count, **options) for count in (1, 3))
    assert np.array_equal(result.x_dual, threaded.x_dual)
    assert (result.status, result.steps) == (threaded.status, max(one.steps for one in alone))
    assert relative_error(result.x.T, np.array([one.x for one in alone])) < 1e-13
    assert result.residual == pytest.approx(max(one.residual for one in alone), abs=1e-14)


@pytest.mark.parametrize(("matrix", "module"), [(A, hessian), (A.T, inverse)])
def test_one_factorisation_serves_all(matrix, module, monkeypatch):
    made, cholesky = [], hessian.cholesky
    monkeypatch.setattr(module, "cholesky", lambda *a, **k: made.append(1) or cholesky(*a, **k))
    assert solve(matrix, matrix @ np.eye(matrix.shape[1])[:, :6], workers=2).converged
    assert len(made) == 1


def test_one_bad_column_is_named_in_one_warning():
    b = A.T @ B
    b[0, 2] += 1
    with pytest.warns(ConvergenceWarning, match="no solution.*column 2.*3 of 4") as caught:
        result = solve(A.T, b)
    assert len(caught) == 1
    assert not result.converged
    assert result.residual == pytest.approx(relative_error(A.T @ result.x[:, 2], b[:, 2]))


def test_one_column_is_a_vector_and_one_row_is_many():
    assert solve(A, B[:, :1]).x.shape == (45,)
    np.testing.assert_allclose(solve([[2.0]], [[2, 4, 6]]).x, [[1, 2, 3]])


def test_resuming():
    run = {"phi": Sparse(1.0), "method": "rem", "rtol": 0}
    first = pickle.loads(pickle.dumps(solve(A, B, max_steps=17, **run)))
    second = solve(A, B, resume=first, max_steps=23, rtol=0, workers=2)
    assert np.array_equal(second.x, solve(A, B, max_steps=40, **run).x)
    with pytest.raises(ValueError, match="resume has 4 right-hand sides, but b has 1"):
        solve(A, B[:, 0], resume=first)


def test_the_bar_counts_columns(capsys):
    solve(A, B, progress=True, workers=2)
    assert "4/4" in capsys.readouterr().err


def test_an_error_in_one_thread_stops_the_others(monkeypatch):
    calls, threads = itertools.count(), set()

    def times(system, x):
        threads.add(threading.current_thread())
        if next(calls) == 10:
            raise MemoryError("no room for the product")
        return A @ x

    monkeypatch.setattr(Stored, "times", times)
    with pytest.raises(MemoryError, match="no room"):
        solve(A, B, method="bk", rtol=0, max_steps=10**12, record_every=100, workers=2)
    assert threading.current_thread() not in threads


@pytest.mark.parametrize("own", ["operator", "block", "phi", "sketch"])
def test_the_callers_code_stays_in_the_callers_thread(own):
    threads = set()

    def watched(function):
        return lambda *args: threads.add(threading.current_thread()) or function(*args)

    operator = LinearOperator(A.shape, watched(A.dot), watched(A.T.dot), dtype=float)
    phi, sketch = Weighted(0.1, np.ones(45)), CountSketch()
    phi.grad_conjugate, sketch.draw = watched(phi.grad_conjugate), watched(sketch.draw)
    run = {"A": A, "b": B, "method": "rem", "rtol": 0, "max_steps": 20} | {
        "operator": {"A": operator},
        "block": {"A": Stack([A, operator]), "b": np.r_[B, B]},
        "phi": {"phi": phi},
        "sketch": {"sketch": sketch},
    }[own]
    assert np.array_equal(solve(**run, workers=2).x, solve(**run).x)
    assert threads == {threading.current_thread()}
