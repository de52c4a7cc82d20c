"""Run the four methods over seeded trials, into tidy tables."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import problems
from .._basics.options import Method
from .._basics.types import EPS, Array, Indices, Matrix
from .._compiled.jit import kernel
from .._compiled.records import Iterate, Phi, Rule
from .._compiled.steps import dense_rows
from .._compiled.update import dot_x
from .._stages.rows import CompiledRunner
from .._system.system import System
from ..potentials import Sparse
from ..sketches import Rows
from . import LABELS

Start = Callable[[str, float | None], CompiledRunner]
Spec = Mapping[str, Any]


def trials(A: Matrix, spec: Spec, seed: int, b: Array | None = None) -> Iterator[Start]:
    """Yield for each trial a function that starts a method, given its tol, on that trial.

    `A` is a matrix, or the shape of a Gaussian one. A trial depends on the seed and its own
    number alone, and all its methods see the same rows. Without a tol, momentum is carried.
    """
    for trial in range(spec["trials"] if A is not None else 0):
        draws, rows = np.random.SeedSequence([seed, trial]).spawn(2)
        rng = np.random.default_rng(draws)
        matrix = rng.standard_normal(A) if isinstance(A, tuple) else A
        n = matrix.shape[1]
        planted = problems.sparse_vector(n, spec.get("nonzeros", max(n // 10, 1)), seed=rng)
        system = System(matrix, matrix @ planted if b is None else b)

        def start(name: str, tol: Any, system: System = system, rows: Any = rows) -> CompiledRunner:
            guard = EPS if tol == "eps" else float(tol or 0)
            method = Method(name, published=tol is not None, tol=guard, restart=0)
            rng = np.random.default_rng(rows)
            return CompiledRunner(system, Sparse(spec["lam"]), method, Rows(), rng)

        yield start


def schedule(A: Matrix, spec: Spec) -> Indices:
    """Return the steps at which to record. The default is 100 sweeps, or about 0.3 s a run."""
    m, n = A if isinstance(A, tuple) else A.shape
    steps = spec.get("steps") or max(min(100 * m, 10**9 // (n + 100)) // 100 * 100, 1000)
    return np.append(np.arange(0, steps, spec.get("record_every") or max(steps // 100, 1)), steps)


def _curve(runner: CompiledRunner, steps: Indices) -> tuple[Array, Array]:
    system, records = runner.system, []
    for k in steps:
        _advance(runner, k)
        misfit = np.hypot(system.misfit(runner.snapshot().x), system.floor)
        records.append((misfit / (system.b_norm or 1), runner.seconds))
    residual, seconds = np.transpose(records)
    return np.where(residual < 1e100, residual, 1e100), seconds - seconds[0]  # NaN has diverged


def _advance(runner: CompiledRunner, k: int) -> None:
    while runner.k < k:
        runner.advance(int(min(k - runner.k, max(2e8 // runner.cost, 1), 10**5)))


def _clock(start: Start, method: str, tol: Any, steps: int) -> float:
    """Time so many steps in one go: the least of three tries."""
    runners = [start(method, tol) for _ in range(3)]
    for runner in runners:
        _advance(runner, steps)
    return min(runner.seconds for runner in runners)


def curves(
    A: Matrix, spec: Spec, seed: int, b: Array | None = None, done: Callable[[], object] = int
) -> pd.DataFrame:
    """Return columns trial, method, step, residual and seconds; call `done` after each run."""
    tables = []
    starts = enumerate(trials(A, spec, seed, b))
    for trial, start, method in ((t, start, m) for t, start in starts for m in LABELS):
        steps = schedule(A, spec)
        residual, seconds = _curve(start(method, spec.get("tol")), steps)
        if spec["timed"] and steps[1] < 1000:  # pausing costs as much as 100 steps
            knots = np.linspace(0, steps[-1], 6).astype(int)
            times = [_clock(start, method, spec.get("tol"), k) for k in knots]
            seconds = np.interp(steps, knots, np.maximum.accumulate(times))
        columns = {"trial": trial, "method": method, "step": steps, "residual": residual}
        tables.append(pd.DataFrame(columns | {"seconds": seconds}))
        done()
    names = ["trial", "method", "step", "residual", "seconds"]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=names)
    return table if spec["timed"] else table.drop(columns="seconds")


def over_tol(A: Matrix, spec: Spec, tols: Sequence[Any], goal: float, seed: int) -> pd.DataFrame:
    """Run both momentum methods at each tol, and carried, which is listed with tol 0."""
    records = []
    for trial, start in enumerate(trials(A, spec, seed)):
        steps = schedule(A, {"steps": spec["steps"], "record_every": max(spec["steps"] // 200, 1)})
        for method, tol in itertools.product(("em", "rem"), (None, *tols)):
            runner = start(method, tol)
            residual, _ = _curve(runner, steps)
            needed = steps[residual <= goal].min(initial=steps[-1] + 1)
            rise = np.max(residual / np.maximum(np.minimum.accumulate(residual), 1e-13))
            needed = needed if needed <= steps[-1] else np.inf
            records.append((trial, method, runner.method.tol, residual[-1], needed, rise))
    return pd.DataFrame(records, columns=["trial", "method", "tol", "residual", "needed", "rise"])


@kernel
def _first_under(
    A: Array, picks: Indices, seen: Array, bound: float,
    b: Array, norms2: Array, phi: Phi, rule: Rule, now: Iterate,
) -> int:  # fmt: skip
    """Step until ‖Ax − b‖² < bound, looking before every step; return the steps, or −1."""
    for q in range(len(picks) + 1):
        total = 0.0
        for i in range(len(b)):
            total += (dot_x(A[i], None, 0, now.z, phi) - b[i]) ** 2
            if total >= bound:  # mostly after one row
                break
        if total < bound:
            return q
        dense_rows(A, b, norms2, phi, rule, now, picks[q : q + 1], seen)
    return -1


def times_to_targets(spec: Spec, seed: int) -> pd.DataFrame:
    """Find the first step under each target, then time that many steps (Table 1)."""
    records = []
    variants = [(method, spec["tol"]) for method in LABELS] + [("em", spec["large_tol"])]
    for trial, start in enumerate(trials(tuple(spec["gaussian"]), spec, seed)):
        for method, tol in variants:
            runner = start(method, tol)
            picks, k = runner.partition.pick(0, spec["steps"], runner.rng), 0
            for target in sorted(spec["targets"], reverse=True):
                bound = (target * runner.system.b_norm) ** 2
                A, seen = runner.system.A, np.empty(1)
                shared = runner.norms2, runner.record, runner.rule, runner.now
                more = _first_under(A, picks[k:], seen, bound, runner.system.b, *shared)
                k = len(picks) if more < 0 else k + more
                found = (np.inf, np.inf) if more < 0 else (k, _clock(start, method, tol, k))
                records.append((trial, method, runner.method.tol, target, *found))
    return pd.DataFrame(records, columns=["trial", "method", "tol", "target", "steps", "seconds"])
