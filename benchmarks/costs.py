"""What a call costs, apart from the race: start-up, overhead, a step, and memory."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import kaczmarz
import numpy as np

import bregman_kaczmarz as bk

from . import problems
from .clock import medians
from .peers import DEFAULT, PEERS, Solver
from .report import Row, duration

HEAD = ["What", "Measured"]
SMALL_SOLVE = """
import bregman_kaczmarz as bk
bk.solve(*bk.problems.gaussian(200, 500, 10)[:2], phi=bk.Sparse(5))
"""


def small_call() -> Iterator[Row]:
    """Split a call that we lose into arithmetic and the rest."""
    parts = []
    for p in (problems.gaussian(200, 500, 10, 5, seed) for seed in range(15)):
        run = partial(bk.solve, p.A, p.b, phi=p.phi, rtol=1e-6)
        idle = partial(bk.solve, p.A, p.b, phi=p.phi, rtol=1)  # x = 0 will do, so no stage runs
        theirs = partial(PEERS["SPAMS"].call, p, 1e-6, PEERS["SPAMS"].settings[0])
        seconds = medians({"whole": run, "idle": idle, "peer": theirs})
        steps = np.median([run().history.seconds[-1] for _ in range(5)])
        parts.append([*seconds.values(), steps])
    whole, idle, other, steps = map(duration, np.median(parts, axis=0))
    yield (
        "Gaussian 200×500, λ = 5",
        f"{whole} in all: {idle} for a call that runs no stage, {steps} in the compiled steps; "
        f"SPAMS {other}",
    )


def step() -> Iterator[Row]:
    """Compare single steps on 200×500 at λ = 0.1, which is far from solved throughout."""
    (A, b, _), many, few = bk.problems.gaussian(200, 500, 10), 50_000, 1000
    ours = partial(bk.solve, A, b, phi=bk.Sparse(0.1), rtol=0, max_steps=many)
    calls = {"SRK": partial(ours, method="bk"), "SRK-REM": partial(ours, method="rem")}
    calls["kaczmarz-algorithms"] = partial(kaczmarz.Cyclic.solve, A, b, tol=None, maxiter=few)
    calls["SRK as a rule of your own"] = partial(ours, method=bk.methods.bk, max_steps=few)
    calls["SRK with `Greedy(10)`"] = partial(ours, method="bk", sketch=bk.Greedy(10), max_steps=few)
    seconds = zip(medians(calls).items(), (many, many, few, few, few), strict=True)
    yield (
        "A step on a dense row of 500 entries",
        ", ".join(f"{name} {1e6 * total / steps:.2g} µs" for (name, total), steps in seconds),
    )


class _Counted(bk.LowRank):
    calls = 0

    def grad_conjugate(self, x_dual: np.ndarray) -> np.ndarray:
        self.calls += 1
        return super().grad_conjugate(x_dual)


def svds() -> Iterator[Row]:
    """Count the evaluations of ∇φ*, which decide the time of a larger completion."""

    def count(solver: Solver, setting: float, seed: int) -> int:
        p = problems.completion(seed)
        p.phi = _Counted(p.phi.lam, p.phi.shape)
        solver.call(p, problems.GOAL, setting)
        return p.phi.calls

    peer = PEERS["L-BFGS-B"]
    ours = np.median([count(DEFAULT, 1, seed) for seed in range(5)])
    theirs = np.median([min(count(peer, s, seed) for s in peer.settings) for seed in range(5)])
    yield "SVDs in the completion", f"{ours:.0f}; L-BFGS-B {theirs:.0f}"


def _traced(call: Callable[[], bk.Result]) -> str:
    """Word the time of a solve, and the most memory that it holds beside its arguments."""
    tracemalloc.start()
    start = time.perf_counter()
    result = call()
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if not result.converged:
        raise RuntimeError(result.status)
    return f"{peak / 1e6:.1f} MB, {duration(seconds)} while memory is traced"


def memory() -> Iterator[Row]:
    """Trace what the default allocates, for a matrix and for a large operator."""
    p = problems.gaussian(1000, 5000, 50, 5, 0)
    call = partial(bk.solve, p.A, p.b, phi=p.phi, rtol=1e-6)
    call()
    yield "Memory and time, Gaussian 1000×5000, beside its 40 MB", _traced(call)
    for n in 2**12, 2**20:  # the first only compiles
        p = problems.partial_dct(n, n // 50, 0)
        cost = _traced(partial(bk.solve, p.A, p.b, phi=p.phi, rtol=1e-6))
    yield f"Memory and time, partial DCT with {n:,} unknowns", cost


def start_up() -> Iterator[Row]:
    """Start new processes: with an empty cache, then with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        python = partial(subprocess.check_call, [sys.executable, "-c", SMALL_SOLVE], env=env)
        start = time.perf_counter()
        python()
        first = time.perf_counter() - start
        later = medians({0: python}, rounds=5)[0]
    yield "New process, import and a 200×500 solve", f"{later:.2f} s; {first:.1f} s the first time"


def measure() -> list[Row]:
    """Run all of the above."""
    return [row for part in (start_up, small_call, step, svds, memory) for row in part()]
