"""Seeded trials: each depends on the seed and its own number alone, so they can run anywhere."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from .. import problems
from .._numbers import EPS, Array, Matrix
from . import BETA, own_rules
from .stopwatch import Stopwatch, Track

TRIES = 2  # of a timing: a disturbance only ever adds, and seldom strikes twice

Spec = Mapping[str, Any]
Record = tuple[Any, ...]


class Trial:
    """One problem, on which all methods see the same rows.

    `A` is a matrix, or the shape of a Gaussian one. Without b, a sparse vector is planted.
    The spec's `noise` is added to b, as a share of its norm.
    """

    def __init__(self, A: Matrix, spec: Spec, seed: int, number: int, b: Array | None) -> None:
        draws, self.rows = np.random.SeedSequence([seed, number]).spawn(2)
        rng = np.random.default_rng(draws)
        self.A = rng.standard_normal(A) if isinstance(A, tuple) else A
        n = self.A.shape[1]
        planted = problems.sparse_vector(n, spec.get("nonzeros", max(n // 10, 1)), seed=rng)
        self.number, self.spec, self.b = number, spec, self.A @ planted if b is None else b
        if "noise" in spec:
            noise = rng.standard_normal(len(self.b))
            self.b = self.b + spec["noise"] * np.linalg.norm(self.b) / np.linalg.norm(noise) * noise
        self.track = Track(self.A, self.b, spec["lam"], in_numpy(spec))

    def start(self, method: str, tol: Any = None, **options: Any) -> Stopwatch:
        """Start a method. Without a tol, momentum is carried."""
        if method == "heavy_ball":
            options = {"beta": self.spec.get("beta", BETA)} | options
        rule = own_rules.load(method).rule if own_rules.is_rule(method) else method
        return self.track.start(rule, None if tol is None else guard(tol), self.rows, **options)

    def clock(self, steps: Mapping[Any, int]) -> dict[Any, float]:
        """Time so many steps of each (method, tol) in one go, in turns. The best try counts."""
        rounds = [
            {key: self.start(*key).go_to(k) for key, k in steps.items()} for _ in range(TRIES)
        ]
        return {key: min(times[key] for times in rounds) for key in steps}


def beside_rule(spec: Spec) -> bool:
    """Tell whether an experiment has a rule. A job that runs only one of its methods is told."""
    return bool(spec.get("beside_rule") or own_rules.listed(spec))


def in_numpy(spec: Spec) -> bool:
    """Tell whether our methods must give up compiled code, for a fair time axis."""
    return beside_rule(spec) and spec["timed"]


def guard(tol: Any) -> float:
    """Return a config's tol as a number; carried momentum is listed with 0."""
    return EPS if tol == "eps" else float(tol or 0)


def each_trial(
    run: Callable[[Trial], Iterable[Record]], A: Matrix, spec: Spec, seed: int,
    b: Array | None = None, workers: int = 1, first: int = 0,
) -> list[Record]:  # fmt: skip
    """Gather the records of all trials, in order. If the matrix is missing there are none."""
    numbers = range(first, first + (0 if A is None else spec["trials"]))

    def one(number: int) -> list[Record]:
        return [(number, *record) for record in run(Trial(A, spec, seed, number, b))]

    workers = min(workers, os.cpu_count() or 1, len(numbers) - 1)
    if workers <= 1:
        return [record for number in numbers for record in one(number)]
    head = one(first)  # compiles, once for all the forks
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _adopt, (one,)) as pool:
        return head + [record for part in pool.map(_adopted, numbers[1:]) for record in part]


_ADOPTED: list[Callable[[int], list[Record]]] = []


def _adopt(function: Callable[[int], list[Record]]) -> None:
    _ADOPTED.append(function)  # inherited through the fork, so neither it nor A is pickled


def _adopted(number: int) -> list[Record]:
    return _ADOPTED[0](number)
