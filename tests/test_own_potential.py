"""A potential of the caller's own that works in place, or keeps a buffer."""

import numpy as np
import pytest
from oracles import NAMED, Weighted, relative_error, thin
from scipy.optimize import nnls

from bregman_kaczmarz import Sparse, solve

A, B = thin(24, 50)


class Thrifty(Weighted):
    buffer = np.empty(50)

    def grad_conjugate(self, z):
        self.buffer[:] = z[:] = super().grad_conjugate(z)
        return self.buffer


@pytest.mark.parametrize("method", [*NAMED, "auto"])
def test_it_takes_the_same_steps(method):
    run, weights = {"method": method, "rtol": 0, "max_steps": 100}, np.linspace(2, 3, 50)
    expected = solve(A, B, phi=Weighted(0.3, weights), **run).x
    assert np.array_equal(solve(A, B, phi=Thrifty(0.3, weights), **run).x, expected)


def test_the_bounds_of_a_subclass_reach_the_fit():
    class Own(Sparse):
        pass

    b = np.cos(np.arange(50))
    x = solve(A.T, b, phi=Own(0.0, lower=0), least_squares=True).x
    assert relative_error(x, nnls(A.T, b)[0]) < 1e-6
