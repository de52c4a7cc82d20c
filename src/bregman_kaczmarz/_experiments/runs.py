"""Run the four methods over seeded trials, into tidy tables."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import problems
from .._basics.types import EPS, Array, Indices, Matrix
from .._solver.stopwatch import Stopwatch, Track
from . import LABELS

Start = Callable[[str, float | None], Stopwatch]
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
        track = Track(matrix, matrix @ planted if b is None else b, spec["lam"])

        def start(name: str, tol: Any, track: Track = track, rows: Any = rows) -> Stopwatch:
            return track.start(name, None if tol is None else _guard(tol), rows)

        yield start


def _guard(tol: Any) -> float:
    """Return a config's tol as a number; carried momentum is listed with 0."""
    return EPS if tol == "eps" else float(tol or 0)


def schedule(A: Matrix, spec: Spec) -> Indices:
    """Return the steps at which to record. The default is 100 sweeps, or about 0.3 s a run."""
    m, n = A if isinstance(A, tuple) else A.shape
    steps = spec.get("steps") or max(min(100 * m, 10**9 // (n + 100)) // 100 * 100, 1000)
    return np.append(np.arange(0, steps, spec.get("record_every") or max(steps // 100, 1)), steps)


def _curve(watch: Stopwatch, steps: Indices) -> tuple[Array, Array]:
    seconds, residual = np.transpose([(watch.go_to(k), watch.residual()) for k in steps])
    return np.where(residual < 1e100, residual, 1e100), seconds - seconds[0]  # NaN has diverged


def _clock(start: Start, method: str, tol: Any, steps: int) -> float:
    """Time so many steps in one go: the least of three tries."""
    return min(start(method, tol).go_to(steps) for _ in range(3))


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
            residual, _ = _curve(start(method, tol), steps)
            needed = steps[residual <= goal].min(initial=steps[-1] + 1)
            rise = np.max(residual / np.maximum(np.minimum.accumulate(residual), 1e-13))
            needed = needed if needed <= steps[-1] else np.inf
            records.append((trial, method, _guard(tol), residual[-1], needed, rise))
    return pd.DataFrame(records, columns=["trial", "method", "tol", "residual", "needed", "rise"])


def times_to_targets(spec: Spec, seed: int) -> pd.DataFrame:
    """Find the first step under each target, then time that many steps (Table 1)."""
    records = []
    variants = [(method, spec["tol"]) for method in LABELS] + [("em", spec["large_tol"])]
    for trial, start in enumerate(trials(tuple(spec["gaussian"]), spec, seed)):
        for method, tol in variants:
            targets = sorted(spec["targets"], reverse=True)
            found = start(method, tol).first_steps_under(targets, spec["steps"])
            for target, k in zip(targets, found, strict=True):
                seconds = np.inf if k == np.inf else _clock(start, method, tol, int(k))
                records.append((trial, method, _guard(tol), target, k, seconds))
    return pd.DataFrame(records, columns=["trial", "method", "tol", "target", "steps", "seconds"])
