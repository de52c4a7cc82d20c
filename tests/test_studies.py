"""The experiments beyond the paper: the rival ARBK, censored medians, and spread trials."""

import numpy as np
import pandas as pd
import pytest

from bregman_kaczmarz import problems
from bregman_kaczmarz._experiments import studies
from bregman_kaczmarz._experiments.arbk import Arbk

A, b, SIGNAL = problems.gaussian(20, 50, 3)
LAM = 2.0


def shrink(z):
    return np.sign(z) * np.maximum(abs(z) - LAM, 0)


def test_arbk_is_accelerated_coordinate_descent_on_the_dual():
    """APPROX of Fercoq and Richtárik, on φ*(Aᵀy) − ⟨b, y⟩."""
    rows = np.random.default_rng(0).integers(20, size=200)
    y, z, theta = np.zeros(20), np.zeros(20), 1 / 20
    for i in rows:
        y = (1 - theta) * y + theta * z
        change = -(A[i] @ shrink(A.T @ y) - b[i]) / (20 * theta * A[i] @ A[i])
        z[i] += change
        y[i] += 20 * theta * change
        theta = (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
    run = Arbk(A, b, LAM, np.random.default_rng(0), restarts=False)
    run.take(rows)
    assert np.allclose(run.z, [*(A.T @ y), b @ y], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("restarts", [False, True])
def test_arbk_converges(restarts):
    run = Arbk(A, b, LAM, np.random.default_rng(0), restarts)
    run.go_to(2000 * run.sweep)
    assert run.residual() < 1e-6


def test_a_run_that_misses_the_goal_counts_against_its_method():
    runs = pd.DataFrame({"trial": range(3), "residual": [1e-9, 1, 1]})
    runs = runs.assign(method="bk", setting=0, passes=5, seconds=1.0)
    assert studies.summarise(runs, 1e-6)["passes_needed"].item() == np.inf
    assert studies.summarise(runs[:1], 1e-6)["passes_needed"].item() == 5


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_trials_give_the_same_on_several_workers():
    spec = {"passes": 5, "trials": 4, "lam": LAM}
    one, two = (studies.courses("stall", (20, 50), spec, 1e-6, 0, workers) for workers in (1, 2))
    assert one["residual"].equals(two["residual"])
    assert one.groupby("trial")["residual"].last().nunique() == 4
