"""The paper's experiments: its methods over seeded trials, into tidy tables."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._numbers import Array, Indices, Matrix
from . import LABELS
from .stopwatch import Stopwatch
from .trials import Record, Spec, Trial, beside_rule, each_trial, guard, in_numpy

LARGEST = 1e100  # what stands for a residual that is larger, or NaN
OFTEN, KNOTS = 1000, 4  # pauses closer than that distort the clock; then time so many points anew
GROWTH = 1.05  # between the steps at which a race looks
NUMPY_STEPS = 5000  # the most by default beside a rule, whose steps are 100 times slower


def schedule(A: Matrix, spec: Spec) -> Indices:
    """Return the steps at which to record. The default is 100 sweeps, or about 0.3 s a run."""
    m, n = A if isinstance(A, tuple) else A.shape
    usual = max(min(100 * m, 10**9 // (n + 100)) // 100 * 100, 1000)
    steps = spec.get("steps") or (min(usual, NUMPY_STEPS) if beside_rule(spec) else usual)
    return np.append(np.arange(0, steps, spec.get("record_every") or max(steps // 100, 1)), steps)


def _curve(watch: Stopwatch, steps: Indices) -> tuple[Array, Array]:
    seconds, residual = np.transpose([(watch.go_to(k), watch.residual()) for k in steps])
    return np.where(residual < LARGEST, residual, LARGEST), seconds - seconds[0]


def curves(
    A: Matrix, spec: Spec, seed: int, b: Array | None = None,
    done: Callable[[], object] = int, workers: int = 1,
) -> pd.DataFrame:  # fmt: skip
    """Return columns trial, method, step, residual and seconds; call `done` after each run."""

    def run(trial: Trial) -> Iterator[Record]:
        steps = schedule(A, spec)
        for method in spec.get("methods", LABELS):
            key = method, spec.get("tol")
            if in_numpy(spec) and trial.number == 0:  # so that imports are not on the clock
                warm_up = trial.start(*key)
                warm_up.go_to(min(warm_up.sweep, steps[-1]))
            residual, seconds = _curve(trial.start(*key), steps)
            # Steps in NumPy are too slow for a pause to matter.
            if spec["timed"] and steps[1] < OFTEN and not in_numpy(spec):
                knots = np.linspace(0, steps[-1], KNOTS + 1).astype(int)
                times = [0.0, *(trial.clock({key: k})[key] for k in knots[1:])]
                seconds = np.interp(steps, knots, np.maximum.accumulate(times))
            yield from zip(itertools.repeat(method), steps, residual, seconds)
            done()

    names = ["trial", "method", "step", "residual", "seconds"]
    table = pd.DataFrame(each_trial(run, A, spec, seed, b, workers), columns=names)
    return table if spec["timed"] else table.drop(columns="seconds")


def over_tol(
    A: Matrix, spec: Spec, tols: Sequence[Any], goal: float, seed: int, workers: int = 1
) -> pd.DataFrame:
    """Run both momentum methods at each tol, and carried, which is listed with tol 0."""

    def run(trial: Trial) -> Iterator[Record]:
        steps = schedule(A, {"steps": spec["steps"], "record_every": max(spec["steps"] // 200, 1)})
        for method, tol in itertools.product(("em", "rem"), (None, *tols)):
            residual, _ = _curve(trial.start(method, tol), steps)
            needed = np.where(residual <= goal, steps, np.inf).min()
            rise = np.max(residual / np.maximum(np.minimum.accumulate(residual), 1e-13))
            yield method, guard(tol), residual[-1], needed, rise

    names = ["trial", "method", "tol", "residual", "needed", "rise"]
    return pd.DataFrame(each_trial(run, A, spec, seed, workers=workers), columns=names)


def times_to_targets(spec: Spec, seed: int) -> pd.DataFrame:
    """Find the first step under each target, then time that many steps (Table 1).

    A run that misses a target is timed up to the cap, in the column `spent`.
    """
    variants = [(method, spec["tol"]) for method in LABELS] + [("em", spec["large_tol"])]
    targets, cap = sorted(spec["targets"], reverse=True), spec["steps"]

    def run(trial: Trial) -> Iterator[Record]:
        found = {key: trial.start(*key).first_steps_under(targets, cap) for key in variants}
        for i, target in enumerate(targets):
            steps = {key: found[key][i] for key in variants}
            spent = trial.clock({key: int(min(k, cap)) for key, k in steps.items()})
            for (method, tol), k in steps.items():
                seconds = spent[method, tol]
                yield method, guard(tol), target, k, seconds if k <= cap else np.inf, seconds

    names = ["trial", "method", "tol", "target", "steps", "seconds", "spent"]
    return pd.DataFrame(each_trial(run, tuple(spec["gaussian"]), spec, seed), columns=names)


def race(A: Matrix, spec: Spec, seed: int) -> pd.DataFrame:
    """Time each method to each of the `levels`. All get the same `seconds`, and no more."""
    levels, budget = sorted(spec["levels"], reverse=True), spec["seconds"]

    def arrivals(watch: Stopwatch) -> Iterator[int]:
        k, residual = 0, 1.0
        for level in levels:
            while not residual <= level:
                k = max(int(GROWTH * k), k + 10)
                if watch.go_to(k) > 1.5 * budget:  # with room for the cost of the pauses
                    return
                residual = watch.residual()
            yield k

    def run(trial: Trial) -> Iterator[Record]:
        keys = [(method, spec.get("tol")) for method in LABELS]
        found = {key: list(arrivals(trial.start(*key))) for key in keys}
        for i, level in enumerate(levels):
            times = trial.clock({key: ks[i] for key, ks in found.items() if i < len(ks)})
            for key in keys:
                yield key[0], level, min(times.get(key, np.inf), budget)

    names = ["trial", "method", "level", "seconds"]
    return pd.DataFrame(each_trial(run, A, spec, seed), columns=names)
