"""What the paper leaves untried: blocks, rivals, and momentum over sweeps.

A study runs its entrants on a problem, and records the residual over passes through A. An
entrant is a method with one setting: a block size, a β, or a memory. Momentum is carried.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import problems
from .._numbers import Array, Matrix
from . import LABELS
from .arbk import Arbk
from .trials import Record, Spec, Trial, each_trial

BETAS = 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98
MEMORIES, USUAL_MEMORY = (0, 1, 2, 4, 8), 4
LOOKS = 60  # at the residual, spaced geometrically
SOLVED, DIVERGED = 1e-14, 1e3  # where a run ends, and is taken to stay


class Entrant(NamedTuple):
    """A method, the value that a study varies, and the options that it stands for."""

    method: str
    setting: float
    options: dict[str, Any]


def entrants(study: str, m: int) -> list[Entrant]:
    """Return who takes part in a study, on a matrix of m rows."""
    plain = [Entrant(method, 0, {}) for method in LABELS]
    match study:
        case "blocks":
            sizes = [*(4**power for power in range(20) if 2 * 4**power < m), m]
            return [Entrant(method, size, {"size": size}) for size in sizes for method in LABELS]
        case "rivals":
            balls = [Entrant("heavy_ball", beta, {"beta": beta}) for beta in BETAS]
            rivals = [Entrant(method, 0, {}) for method in ("arbk", "rarbk")]
            return [entrant for entrant in plain if entrant.method != "exact"] + balls + rivals
        case "sweeps":
            sweeps = [Entrant("sweep", memory, {"memory": memory}) for memory in MEMORIES]
            return [*plain, Entrant("shuffled", 0, {}), *sweeps]
    published = [Entrant(method, 1, {"tol": "eps"}) for method in ("em", "rem")]  # "stall"
    return [entrant for entrant in plain if entrant.method != "exact"] + published


def courses(
    study: str, A: Matrix, spec: Spec, goal: float, seed: int, workers: int = 1
) -> pd.DataFrame:
    """Return columns trial, method, setting, passes, residual and seconds."""
    looks = np.unique(np.geomspace(1, spec["passes"], LOOKS).round().astype(int))
    low = {"blocks": goal, "stall": 0.0}.get(study, SOLVED)
    b = None if A is None or "image" not in spec else A @ problems.phantom(spec["image"])

    def run(trial: Trial) -> Iterator[Record]:
        for method, setting, options in entrants(study, trial.A.shape[0]):
            watch: Any
            if method in ("arbk", "rarbk"):
                rng = np.random.default_rng(trial.rows)
                watch = Arbk(trial.A, trial.b, spec["lam"], rng, restarts=method == "rarbk")
            else:
                watch = trial.start(method, **options)
            residual, seconds = 1.0, 0.0
            for passes in looks:
                if low < residual < DIVERGED:
                    seconds, residual = watch.go_to(passes * watch.sweep), watch.residual()
                yield method, setting, passes, np.fmin(residual, DIVERGED), seconds

    names = ["trial", "method", "setting", "passes", "residual", "seconds"]
    return pd.DataFrame(each_trial(run, A, spec, seed, b, workers), columns=names)


def summarise(runs: pd.DataFrame, goal: float) -> pd.DataFrame:
    """Return the residual's quartiles at each look, and the medians of what the goal takes."""
    if runs.empty:
        return runs
    who = ["method", "setting"]
    groups = runs.groupby([*who, "passes"], sort=False)["residual"]
    table = pd.DataFrame({"trials": groups.size()})
    for name, share in ("q25", 0.25), ("median", 0.5), ("q75", 0.75):
        table[name] = groups.quantile(share)
    # A run that misses the goal counts as taking for ever, so it cannot flatter the median.
    needed = runs[["passes", "seconds"]].astype(float).where(runs["residual"] <= goal, np.inf)
    each = needed.groupby([runs[name] for name in (*who, "trial")]).min()
    medians = each.groupby(who).quantile(0.5, interpolation="higher").add_suffix("_needed")
    return table.reset_index().join(medians, on=who).assign(goal=goal)


def reconstructions(A: Matrix, lam: float, passes: int, seed: int) -> dict[str, Array]:
    """Return the phantom, and what each method has made of its scan after some passes."""
    image = problems.phantom(math.isqrt(A.shape[1]))
    trial, found = Trial(A, {"lam": lam}, seed, 0, A @ image), {"truth": image}
    for method in (*LABELS, "sweep"):
        watch = trial.start(method)
        watch.go_to(passes * watch.sweep)
        found[method] = watch.x()
    return found
