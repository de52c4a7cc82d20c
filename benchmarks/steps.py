"""The cost of a step, of starting up, and in memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import kaczmarz
import numba
import numpy as np

import bregman_kaczmarz as bk

NAMES = {"bk": "SRK", "exact": "ESRK", "em": "EM", "rem": "REM"}
Row = tuple[str, str]


@numba.njit(fastmath=True)
def _bare(A: np.ndarray, b: np.ndarray, norms2: np.ndarray, rows: np.ndarray) -> np.ndarray:
    x = np.zeros(A.shape[1])
    for i in rows:
        product = 0.0
        for j in range(len(x)):
            product += A[i, j] * x[j]
        t = (product - b[i]) / norms2[i]
        for j in range(len(x)):
            x[j] -= t * A[i, j]
    return x


def medians(calls: dict[Any, Callable[[], object]], rounds: int = 15) -> dict[Any, float]:
    """Time the calls in turns, after one round to warm up."""
    times: dict[Any, list[float]] = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(seconds[1:])) for name, seconds in times.items()}


def _stepping(A: Any, b: np.ndarray, lam: float, steps: int, **options: Any) -> Callable[[], Any]:
    return partial(bk.solve, A, b, phi=bk.Sparse(lam), rtol=0, max_steps=steps, **options)


def dense_rows() -> Iterator[Row]:
    """Compare steps on 200×500 at λ = 0.1, which is far from solved throughout."""
    (A, b, _), steps, few = bk.problems.gaussian(200, 500, 10), 50_000, 1000
    rows = np.random.default_rng(0).integers(200, size=steps)
    calls = {name: _stepping(A, b, 0.1, steps, method=m) for m, name in NAMES.items()}
    calls["bare"] = partial(_bare, A, b, (A * A).sum(axis=1), rows)
    for kind in "SVRandom", "Cyclic":
        calls[kind] = partial(getattr(kaczmarz, kind).solve, A, b, tol=None, maxiter=few)
    calls["tested"] = partial(kaczmarz.SVRandom.solve, A, b, tol=1e-300, maxiter=few)
    ns = {name: 1e9 * seconds / steps for name, seconds in medians(calls).items()}
    yield "Dense step, n = 500", ", ".join(f"{n} {ns[n]:.0f} ns" for n in NAMES.values())
    yield (
        "ESRK and EM, in REM steps",
        f"{ns['ESRK'] / ns['REM']:.1f} and {ns['EM'] / ns['REM']:.1f}",
    )
    yield "REM, in bare compiled dot-plus-axpy steps", f"{ns['REM'] / ns['bare']:.2f}"
    for kind, what in {
        "tested": "rows by norm, with its default residual test",
        "SVRandom": "rows by norm, no test",
        "Cyclic": "rows in order, no test",
    }.items():
        yield (
            f"kaczmarz-algorithms ({what}), in REM steps",
            f"{ns[kind] * steps / few / ns['REM']:.0f}",
        )

    run = _stepping(A, b, 0.1, steps, method="rem", sketch=bk.Blocks(10))
    run()
    start = time.perf_counter()
    inside = run().history.seconds[-1]
    share = inside / (time.perf_counter() - start)
    yield "Blocks of 10 rows: share of the call spent in the kernel", f"{share:.0%}"


def sparse_rows() -> Iterator[Row]:
    """Compare steps on the spline fit at n = 2,704 and n = 27,225, with 16 entries a row."""
    steps, calls = 1_000_000, {}
    for size in (71_952, 52), (71_952, 165), (719_520, 165):
        A = bk.problems.spline_fit(*size)
        b = A @ bk.problems.sparse_vector(A.shape[1], A.shape[1] // 10)
        calls[size, None] = _stepping(A, b, 1, 0, method="bk")
        calls |= {(size, name): _stepping(A, b, 1, steps, method=m) for m, name in NAMES.items()}
    seconds = medians(calls, rounds=5)
    for name in NAMES.values():
        small, wide, large = (
            1e9 * (time - seconds[size, None]) / steps
            for (size, who), time in seconds.items()
            if who == name
        )
        growth = f"{wide / small:.2f}× with 10× the columns, {large / small:.2f}× with 10× both"
        yield f"Sparse {name} step", f"{small:.0f} ns; {growth}"


def memory() -> Iterator[Row]:
    """Trace what a solve allocates beside a 40 MB matrix."""
    A, b, _ = bk.problems.gaussian(1000, 5000, 50)
    for what, call in {
        "1,000 REM steps": _stepping(A, b, 5, 1000, method="rem"),
        "100,000 REM steps": _stepping(A, b, 5, 100_000, method="rem"),
        "the default": partial(bk.solve, A, b, phi=bk.Sparse(5)),
    }.items():
        call()
        tracemalloc.start()
        call()
        yield (
            f"Memory beside a 40 MB matrix, {what}",
            f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB",
        )
        tracemalloc.stop()


SMALL_SOLVE = """
import bregman_kaczmarz as bk
bk.solve(*bk.problems.gaussian(200, 500, 10)[:2], phi=bk.Sparse(5))
"""
# A kernel loaded from the cache cannot show its code, so this runs on the first start.
VECTORS = r"""
import re
from bregman_kaczmarz._compiled.steps import dense_rows as kernel
code = kernel.inspect_asm(kernel.signatures[0])
print(len(re.findall(r"vfn?m(add|sub)\d+pd.*%[yz]mm|fml[as]\s+v\d+\.2d", code)))
"""


def start_up() -> Iterator[Row]:
    """Start new processes: with an empty cache, then with a full one."""

    def python(code: str, cache: str) -> str:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        return subprocess.check_output([sys.executable, "-c", code], env=env, text=True)

    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as other:
        start = time.perf_counter()
        python(SMALL_SOLVE, cache)
        first = time.perf_counter() - start
        later = medians({0: partial(python, SMALL_SOLVE, cache)}, rounds=5)[0]
        count = json.loads(python(SMALL_SOLVE + VECTORS, other))
    yield "New process, import and a 200×500 solve", f"{later:.2f} s; {first:.1f} s the first time"
    yield "Vector multiply-adds in the dense kernel's machine code", str(count)


def measure() -> list[Row]:
    """Run all of the above."""
    return [row for part in (dense_rows, sparse_rows, memory, start_up) for row in part()]
