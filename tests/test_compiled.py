"""The compiled steps are the NumPy steps."""

import itertools

import numpy as np
import pytest
from oracles import relative_error, thin
from scipy import sparse

from bregman_kaczmarz import Blocks, Euclidean, Rows, Sparse, iterates, problems, solve
from bregman_kaczmarz._options import Method
from bregman_kaczmarz._solver.partition import Partition
from bregman_kaczmarz._solver.row_stage import CompiledRowSteps
from bregman_kaczmarz._solver.stage import Task
from bregman_kaczmarz._system.intake import as_system

OPTIONS = [
    {"method": "bk"},
    {"method": "bk", "step_size": "fixed"},
    {"method": "exact"},
    {"method": "em"},
    {"method": "em", "step_size": "fixed"},
    {"method": "em", "momentum": "published", "tol": 0.3},
    {"method": "em", "restart": 3},
    {"method": "rem"},
    {"method": "rem", "momentum": "published", "tol": 0.3},
    {"method": "rem", "restart": 3},
    {"method": "heavy_ball", "beta": 0.4},
    {"method": "sweep"},
    {"method": "sweep", "memory": 0},
    {"method": "sweep", "step_size": "exact"},
]

BOUNDED = Sparse(0.1, lower=-3, upper=2.5)
# Numba compiles anew for each choice of layout, bounds and damp. These cover each pair of them.
VARIANTS = [
    pytest.param(np.asarray, Euclidean(), 0),
    pytest.param(np.asarray, Sparse(0.3), 0),
    pytest.param(sparse.csr_array, Euclidean(), 0),
    pytest.param(sparse.csr_array, Sparse(0.3), 0),
    pytest.param(np.asarray, BOUNDED, 0, marks=pytest.mark.slow),
    pytest.param(np.asarray, Euclidean(), 0.7, marks=pytest.mark.slow),
    pytest.param(np.asarray, Sparse(0.3), 0.7, marks=pytest.mark.slow),
    pytest.param(sparse.csr_array, BOUNDED, 0, marks=pytest.mark.slow),
    pytest.param(sparse.csr_array, BOUNDED, 0.7, marks=pytest.mark.slow),
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("sketch", [Rows(), Blocks(4), Rows(order=[3, 0, 7, 20, 5, 5, 1])])
@pytest.mark.parametrize(("layout", "phi", "damp"), VARIANTS)
def test_same_iterates(options, layout, sketch, phi, damp):
    A, b = thin(21, 45)  # the last block is a single row
    A[7], b[7] = 0, 0
    run = {"phi": phi, "sketch": sketch, "seed": 3, "max_steps": 40, "damp": damp, **options}
    compiled = []
    result = solve(layout(A), b, rtol=0, record_every=1, callback=compiled.append, **run)
    for step, seen in zip(iterates(layout(A), b, **run), compiled, strict=True):
        np.testing.assert_allclose(seen.x, step.x[:45], rtol=0, atol=1e-11)
    assert relative_error(result.x_dual, step.x_dual[:45]) < 1e-11


@pytest.mark.parametrize("method", ["bk", "exact", "em", "rem"])
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_same_step_from_the_same_state_at_the_papers_size(method, layout):
    """At λ = 5, EM amplifies rounding from step to step, so compare one step at a time."""
    A, b, _ = problems.gaussian(200, 500, 10)
    sketch = Rows(order=np.random.default_rng(0).integers(200, size=600))
    task = Task(as_system(layout(A), b), Sparse(5.0), 0.0)
    steps = iterates(A, b, phi=Sparse(5.0), method=method, sketch=sketch)
    for step in itertools.islice(steps, 600):
        stage = CompiledRowSteps(task, step.before, Method(method), sketch, None)
        stage.advance(1)
        assert relative_error(stage.state().x_dual, step.x_dual) < 1e-12


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_a_method_that_the_kernels_do_not_name_gets_the_true_residual(layout):
    """Without a branch of its own in `choose`, it takes the step of Algorithm 1."""
    A, b = thin(21, 45)
    run = {"phi": Sparse(0.3), "sketch": Rows(order=range(21))}
    steps = list(iterates(A, b, method="bk", max_steps=40, **run))
    task = Task(as_system(layout(A), b), run["phi"], 0.0)
    stage = CompiledRowSteps(task, steps[0].before, Method("bk"), run["sketch"], None)
    stage.rule = stage.rule._replace(method=99)
    stage.advance(40)
    assert relative_error(stage.state().x_dual, steps[-1].x_dual) < 1e-12


def test_short_rows_of_a_large_matrix_restart_unless_told_not_to():
    A = problems.spline_fit(500, 50)
    b = A @ problems.sparse_vector(2500, 250)
    run = {"phi": Sparse(0.1), "method": "rem", "max_steps": 300}
    default, never, eight = (solve(A, b, rtol=0, restart=r, **run).x_dual for r in (None, 0, 8))
    assert np.array_equal(default, eight)
    assert relative_error(never, solve(A.toarray(), b, rtol=0, **run).x_dual) < 1e-10
    assert relative_error(default, never) > 1e-3
    assert relative_error(default, list(iterates(A, b, **run))[-1].x_dual) < 1e-10


@pytest.mark.parametrize("probabilities", ["norm", "uniform", [5, 0, 1, 1, 3]])
def test_rows_are_drawn_as_often_as_asked(probabilities):
    A = np.diag([1.0, 2, 0, 3, 0.5])
    weights = {"norm": A.diagonal() ** 2, "uniform": 1}.get(str(probabilities), probabilities)
    p = weights * (A.diagonal() != 0)
    p = p / p.sum()
    sketch = Rows(probabilities=probabilities)
    partition = Partition(sketch, as_system(A, np.zeros(5)))
    draws = 200_000
    counts = np.bincount(partition.pick(0, draws, np.random.default_rng(0)), minlength=5)
    assert np.all(np.abs(counts - draws * p) <= 5 * np.sqrt(draws * p))
