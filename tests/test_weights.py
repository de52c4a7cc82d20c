"""A weight for each entry, against the QP."""

import numpy as np
import pytest
from oracles import NAMED, qp, relative_error, thin
from scipy import sparse

from bregman_kaczmarz import Blocks, Sparse, problems, solve

WEIGHTS = np.random.default_rng(0).choice([0, 0.3, 2.0], 50)


@pytest.mark.parametrize("method", [*NAMED, "auto"])
@pytest.mark.parametrize(
    ("layout", "sketch", "lower"),
    [  # each pair of choices, since every further case is another compilation
        (np.asarray, None, None),
        (np.asarray, Blocks(4), -2),
        (sparse.csr_array, None, -2),
        (sparse.csr_array, Blocks(4), None),
    ],
)
def test_minimiser(method, layout, sketch, lower):
    A, b = thin(22, 50)
    phi = Sparse(WEIGHTS, lower=lower)
    result = solve(layout(A), b, phi=phi, method=method, sketch=sketch, rtol=1e-12)
    assert relative_error(result.x, qp(A, b, WEIGHTS, lower)) < 1e-7


def test_with_damp():
    A, b = thin(22, 50)
    expected = qp(np.c_[A, np.eye(22)], b, np.r_[WEIGHTS, np.zeros(22)])[:50]
    assert relative_error(solve(A, b, phi=Sparse(WEIGHTS), damp=1).x, expected) < 1e-6


def test_a_large_dense_matrix_with_unpenalised_entries():
    A, _, x = problems.gaussian(400, 1600, 15)
    x[:10], lam = 3, np.where(np.arange(1600) < 10, 0, 5.0)
    result = solve(A, A @ x, phi=Sparse(lam))
    assert [stage.name for stage in result.stages] == ["support"]
    assert relative_error(result.x, x) < 1e-7


def test_the_value_and_the_distance():
    phi, z, y = Sparse([0, 1, 2]), np.array([1.0, -3, 1]), np.array([2.0, 1, -1])
    assert phi.grad_conjugate(z).tolist() == [1, -2, 0]
    assert (phi(y), phi.conjugate(z)) == (6, 2.5)
    assert phi.distance(z, y) == phi.conjugate(z) - z @ y + phi(y)


@pytest.mark.parametrize("lam", [[1, -1], [1, np.nan], [np.inf, 1], [[1, 2]], [], [1, 2, 3]])
def test_bad_weights_are_named(lam):
    with pytest.raises(ValueError, match="lam"):
        solve(np.eye(2), [1, 1], phi=Sparse(lam))
