"""Right-hand sides that share their sweeps, eight to a vector."""

import itertools
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import qp, relative_error, thin
from scipy import sparse

from bregman_kaczmarz import Euclidean, Rows, Sparse, TotalVariation, problems, solve
from bregman_kaczmarz._compiled import sweep_group
from bregman_kaczmarz._solver import columns

SCANNER = problems.fan_beam(48, np.arange(0, 360, 4), 60)


@pytest.fixture(autouse=True, scope="module")
def groups_at_any_size():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "WORTH_SHARING", 0)
        yield


@pytest.fixture
def shared(monkeypatch):
    """For each shared pass: how many columns took part, and its steps."""
    passes, kernel = [], sweep_group.over_rows

    def counted(system, damping, norms2, phi, columns, room, picks, reach):
        passes.append((len({id(z) for z in columns.z}), len(picks)))
        kernel(system, damping, norms2, phi, columns, room, picks, reach)

    monkeypatch.setattr(sweep_group, "over_rows", counted)
    return passes


def slices(count, noise):
    rng, image = np.random.default_rng(count), problems.phantom(48)
    B = SCANNER @ np.column_stack([(1 + k) * np.roll(image, 3 * k) for k in range(count)])
    return B + noise * B.mean(axis=0) * rng.uniform(0.3, 3, count) * rng.standard_normal(B.shape)


@pytest.mark.parametrize(
    ("form", "weighted", "damp", "step_size"),
    [
        (sparse.csr_array, False, 0, "exact"),
        (sparse.csr_array, False, 0.5, "adaptive"),
        (sparse.csr_array, True, 0.5, "exact"),
        (np.asarray, True, 0, "adaptive"),
        (np.asarray, False, 0.5, "exact"),
    ],
)
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.tuples(st.integers(8, 30), st.integers(8, 30)), st.integers(3, 19), st.integers(0, 10**6))
def test_each_column_takes_the_steps_that_it_would_take_alone(
    form, weighted, damp, step_size, shape, count, seed
):
    (m, n), rng = shape, np.random.default_rng(seed)
    A = thin(m, n, seed, density=0.7)[0]
    A[rng.integers(m)] = 0
    B = A @ rng.uniform(-1, 1, (n, count)) * rng.uniform(0.1, 1, count)
    phi = Sparse(rng.random(n), upper=1 + rng.random(n)) if weighted else Sparse(0.3, lower=-1)
    options = {"phi": phi, "method": "sweep", "damp": damp, "step_size": step_size, "seed": seed}
    options |= {"rtol": 0, "max_steps": 2 * m + 3}
    together = solve(form(A), B, **options)
    for b, x_dual in zip(B.T, together.x_dual.T, strict=True):
        assert relative_error(x_dual, solve(form(A), b, **options).x_dual) < 1e-9


def test_the_columns_of_a_group_reach_their_minimisers(shared):
    A = thin(20, 45)[0]
    B = A @ np.column_stack([problems.sparse_vector(45, 5, seed=seed) for seed in range(11)])
    result = solve(sparse.csr_array(A), B, phi=Sparse(1.0), method="sweep", rtol=1e-10)
    assert {8, 3} <= {count for count, _ in shared}
    for x, b in zip(result.x.T, B.T, strict=True):
        assert relative_error(x, qp(A, b, 1.0)) < 1e-6


@pytest.mark.parametrize(
    "options",
    [{"damp": 2.0, "method": "sweep", "rtol": 1e-5}, {"damp": "auto"}, {"rtol": 0.05}],
    ids=str,
)
def test_noisy_slices_share_most_sweeps_whatever_the_workers(options, shared):
    B, options = slices(8, 0.01), options | {"phi": Euclidean(lower=0)}
    alone = [solve(SCANNER, b, **options) for b in B.T]
    assert not shared
    result = solve(SCANNER, B, **options)
    assert sum(count * steps for count, steps in shared) > sum(one.steps for one in alone) / 2
    assert relative_error(result.x.T, np.array([one.x for one in alone])) < 1e-10
    np.testing.assert_allclose(result.damp, [one.damp for one in alone], rtol=1e-9)
    assert np.array_equal(result.x_dual, solve(SCANNER, B, workers=3, **options).x_dual)


@pytest.mark.parametrize("phi", [Sparse(300.0), TotalVariation(100, (48, 48), lower=0)], ids=type)
def test_each_column_keeps_its_own_share_of_lambda(phi, shared):
    B, options = slices(4, 0.01), {"phi": phi, "damp": 0.1, "rtol": 0.01}
    result = solve(SCANNER, B, **options)
    assert max(count for count, _ in shared) == 4
    assert (
        relative_error(result.x.T, np.array([solve(SCANNER, b, **options).x for b in B.T])) < 1e-8
    )


def test_columns_that_end_early_or_never_sweep_hold_nobody_up():
    B = slices(10, 0.0)
    B[:, 1], B[:, 4] = 0, SCANNER @ np.ones(48**2)
    options = {"phi": Euclidean(lower=0), "method": "sweep", "rtol": 1e-3}
    result = solve(SCANNER, B, **options)
    assert result.converged
    for x, b in zip(result.x.T, B.T, strict=True):
        np.testing.assert_allclose(x, solve(SCANNER, b, **options).x, atol=1e-9)


def test_a_group_resumes():
    B, run = slices(5, 0.01), {"method": "sweep", "damp": 1.0, "rtol": 0}
    first = solve(SCANNER, B, max_steps=7000, **run)
    second = solve(SCANNER, B, resume=first, max_steps=9000, rtol=0)
    assert relative_error(second.x, solve(SCANNER, B, max_steps=16000, **run).x) < 1e-12


def test_a_given_order_is_kept():
    A, B = np.array([[1.0, 0], [1, 1]]), np.array([[1.0, 2, 3], [3, 2, 1]])
    result = solve(A, B, method="sweep", sketch=Rows(order=[1, 0]), rtol=0, max_steps=1)
    np.testing.assert_allclose(result.x, [B[1] / 2, B[1] / 2])


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_a_shared_pass_ends_all_threads(workers, monkeypatch):
    calls, kernel, before = itertools.count(), sweep_group.over_rows, threading.active_count()

    def failing(*arguments):
        if next(calls) == 3:
            raise MemoryError("no room for the group")
        kernel(*arguments)

    monkeypatch.setattr(sweep_group, "over_rows", failing)
    with pytest.raises(MemoryError, match="no room"):
        solve(
            SCANNER,
            slices(40, 0.01),
            method="sweep",
            damp=1,
            rtol=0,
            max_steps=10**12,
            workers=workers,
        )
    assert threading.active_count() == before


def test_without_workers_no_thread_is_started(shared, monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", pytest.fail)
    assert solve(SCANNER, slices(9, 0.01), damp=2.0, rtol=1e-4).converged
    assert shared


def test_columns_are_solved_in_a_thread_that_outlives_the_script():
    script = """
import threading, numpy as np, bregman_kaczmarz as bk
A = bk.problems.fan_beam(48, np.arange(0, 360, 4), 60)
def work():
    threading.main_thread().join()
    print(bk.solve(A, np.outer(A @ bk.problems.phantom(48), [2, 1, 3]), damp=2.0).converged)
threading.Thread(target=work).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr


def test_a_processor_without_wide_vectors_gets_the_same(tmp_path):
    script = """
import sys, numpy as np, bregman_kaczmarz as bk
A = bk.problems.fan_beam(48, np.arange(0, 360, 4), 60)
options = dict(phi=bk.Sparse(0.5), method="sweep", damp=1, rtol=0, max_steps=20000)
alone = bk.solve(A, A @ bk.problems.phantom(48), **options).x
assert "bregman_kaczmarz._compiled.lanes" not in sys.modules
X = bk.solve(A, np.outer(A @ bk.problems.phantom(48), [2, 1, 3]), **options).x
assert "bregman_kaczmarz._compiled.lanes" in sys.modules
assert np.allclose(X[:, 1], alone, rtol=0, atol=1e-11)
"""
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | generic, check=True)
