"""The default method, on each of its ways through the linear algebra."""

import numpy as np
import pytest
from oracles import qp, reference_file, relative_error, thin
from scipy import sparse

from bregman_kaczmarz import Sparse, problems, read_matrix, solve
from bregman_kaczmarz._stages import gram as _gram
from bregman_kaczmarz._stages.newton import Newton
from bregman_kaczmarz._system.system import System


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("room", [0, 2**20], ids=["iterative", "direct"])
@pytest.mark.parametrize("shape", [(20, 50), (50, 20)])
@pytest.mark.parametrize(("lam", "lower"), [(0, None), (0.05, None), (3, None), (1, -3)])
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_each_step_nears_the_qp_minimiser(layout, room, shape, lam, lower, scale, monkeypatch):
    monkeypatch.setattr(_gram, "workspace", lambda system: room)
    A, b = thin(*shape)
    x_hat, phi = qp(A, b, lam, lower), Sparse(lam, lower=lower)
    newton = Newton(System(layout(scale * A), scale * b), phi, np.zeros(shape[1]))
    goal = 1e-13 * scale * np.linalg.norm(b)
    while np.linalg.norm(newton.r) > goal:
        assert newton.outcome is None
        before = phi.distance(newton.z, x_hat)
        newton.step(goal)
        assert phi.distance(newton.z, x_hat) <= before + 1e-8 * phi(x_hat)  # the QP's accuracy
    assert relative_error(newton.x, x_hat) < 1e-8


@pytest.mark.parametrize(("lam", "lower"), [(5, None), (5, 0), (0.2, None), (1e4, None)])
def test_large_dense_matrix_gives_a_certificate(lam, lower):
    A, _, planted = problems.gaussian(400, 1600, 15)
    b, phi = A @ np.abs(planted), Sparse(lam, lower=lower)
    result = solve(A, b, phi=phi, rtol=1e-10)
    y = np.linalg.lstsq(A.T, result.x_dual)[0]
    assert result.steps < 50  # so they were Newton steps
    assert relative_error(A @ result.x, b) <= 1e-10
    assert relative_error(A.T @ y, result.x_dual) < 1e-11
    assert np.array_equal(phi.grad_conjugate(result.x_dual), result.x)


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
    assert (result.steps == 1) == (first_rows == "typical")


@pytest.mark.parametrize("shape", ["band", "tall", "wide"])
def test_sparse_gram_matrix_against_a_dense_solve(shape, monkeypatch):
    monkeypatch.setattr(_gram, "SLICE", 1e3)  # so that it is built in many parts
    A = problems.spline_fit(40 if shape == "wide" else 900, 14)
    A = A[:, np.random.default_rng(0).permutation(196)] if shape == "tall" else A
    S = np.flatnonzero(np.arange(196) % 5)
    gram, B = _gram.Gram(System(A, np.zeros(A.shape[0])), S), A.toarray()[:, S]
    assert (gram.width < gram.side, gram.wide) == (shape == "band", shape == "wide")
    G, rhs = B @ B.T if gram.wide else B.T @ B, np.cos(np.arange(gram.side))
    expected = np.linalg.solve(G + 0.01 * np.eye(len(G)), rhs)
    assert relative_error(_gram.solve_shifted(gram.values(), 0.01, rhs), expected) < 1e-12


def test_illc1033():
    A = read_matrix(reference_file("suitesparse/HB/illc1033.mat"))
    x = problems.sparse_vector(320, 32)
    assert relative_error(solve(A, A @ x, phi=Sparse(1.0), rtol=1e-11).x, x) < 1e-6
