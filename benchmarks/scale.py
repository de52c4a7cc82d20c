"""Where the time goes, and how it grows: sweeps, small calls, a large operator, many columns."""

import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

import bregman_kaczmarz as bk

from . import problems
from .peers import PEERS
from .report import duration
from .steps import Row, medians


def sweeps() -> Iterator[Row]:
    """Compare 20 sweeps, with their momentum and checks, with 20 pairs of products by SciPy."""
    for size, phi in (128, bk.Sparse(1)), (256, bk.Euclidean(lower=0)):
        A, x = problems.scanner(size), bk.problems.phantom(size)
        b, AT = A @ x, A.T
        steps = 20 * np.count_nonzero(np.diff(A.indptr))
        run = partial(bk.solve, A, b, phi=phi, method="sweep", rtol=0, max_steps=steps)
        ratios = []
        for _ in range(7):
            stepping, start = run().history.seconds[-1], time.perf_counter()
            for _ in range(20):
                A @ x, AT @ b
            ratios.append(stepping / (time.perf_counter() - start))
        yield (
            f"A sweep of CT {size}² with its momentum, in pairs Ax and Aᵀy",
            f"{np.median(ratios):.2f}",
        )


def small_calls() -> Iterator[Row]:
    """Split the calls that we lose into arithmetic and the rest."""
    for lam, peer in (5, "SPAMS"), (0, "Cholesky"):
        parts = []
        for p in (problems.gaussian(200, 500, 10, lam, seed) for seed in range(15)):
            run = partial(bk.solve, p.A, p.b, phi=p.phi, rtol=1e-6)
            idle = partial(bk.solve, p.A, p.b, phi=p.phi, rtol=1)  # x = 0 will do, so no stage runs
            theirs = partial(PEERS[peer].call, p, 1e-6, PEERS[peer].settings[0])
            seconds = medians({"whole": run, "idle": idle, "peer": theirs})
            steps = np.median([run().history.seconds[-1] for _ in range(5)])
            parts.append([*seconds.values(), steps])
        whole, idle, other, steps = map(duration, np.median(parts, axis=0))
        inside = "the compiled steps" if lam else "factorising and refining"
        yield (
            f"Gaussian 200×500, λ = {lam}",
            f"{whole} in all: {idle} for a call that runs no stage, {steps} in {inside}; "
            f"{peer} {other}",
        )


def large_operator() -> Iterator[Row]:
    """Solve a partial DCT with 2²⁰ unknowns, and with a tenth of that."""
    each = {}
    for n in 102_400, 2**20:
        p, inside = problems.partial_dct(n, n // 50, 0), []

        def timed(product: Any, v: np.ndarray, inside: list[float] = inside) -> np.ndarray:
            start = time.perf_counter()
            result = product(v)
            inside.append(time.perf_counter() - start)
            return result

        products = partial(timed, p.A.matvec), partial(timed, p.A.rmatvec)
        A = LinearOperator(p.A.shape, *products, dtype=float)
        bk.solve(A, p.b, phi=p.phi, method="sweep", rtol=0, max_steps=3)
        inside.clear()
        tracemalloc.start()
        start = time.perf_counter()
        result = bk.solve(A, p.b, phi=p.phi, rtol=1e-6)
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.converged
        each[n] = seconds / len(inside), float(np.mean(inside))
    (small, before), (large, after) = each.items()
    yield (
        f"Partial DCT with {large:,} unknowns",
        f"{duration(seconds)}, {len(inside)} products, {peak / 1e6:.0f} MB",
    )
    yield (
        f"Its time per product, over that with {small:,} unknowns",
        f"{after[0] / before[0]:.1f}×; the transform alone {after[1] / before[1]:.1f}×",
    )


def many_columns() -> Iterator[Row]:
    """Compare one call with many, and one worker with two."""
    if read := problems.collection("illc1033"):
        A, phi = read(), bk.Sparse(1)
        B = A @ np.column_stack([bk.problems.sparse_vector(320, 32, seed=k) for k in range(32)])
        calls = {"one": partial(bk.solve, A, B, phi=phi)}
        seconds = medians(calls | {"many": lambda: [bk.solve(A, b, phi=phi) for b in B.T]})
        share = seconds["one"] / seconds["many"]
        yield (
            "32 right-hand sides on illc1033",
            f"{duration(seconds['one'])}, {share:.2f} of 32 calls",
        )
    A, image = problems.scanner(128), bk.problems.phantom(128)
    B = A @ np.column_stack([np.roll(image, k) for k in range(8)])
    run = partial(bk.solve, A, B, phi=bk.Sparse(1), rtol=1e-6)
    seconds = medians({count: partial(run, workers=count) for count in (1, 2)}, rounds=5)
    yield (
        "8 right-hand sides on CT 128²: two workers against one",
        f"{seconds[1] / seconds[2]:.2f}×",
    )


def measure() -> list[Row]:
    """Run all of the above."""
    return [row for part in (sweeps, small_calls, large_operator, many_columns) for row in part()]
