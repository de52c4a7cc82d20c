"""Whole calls against the peers: same instances, same threads, interleaved in one run."""

import multiprocessing
import os
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bregman_kaczmarz as bk

from .peers import EUCLIDEAN, SPARSE, Instance, Solver

GOAL = 1e-6
Maker = Callable[[int], Instance]


def _gaussian(m: int, n: int, nonzeros: int, lam: float, seed: int) -> Instance:
    return Instance(*bk.problems.gaussian(m, n, nonzeros, seed=seed)[:2], lam)


def _planted(make: Callable[[], Any], lam: float, seed: int) -> Instance:
    A = make()
    x = bk.problems.sparse_vector(A.shape[1], A.shape[1] // 10, seed=seed)
    return Instance(A, A @ x, lam, x)  # all these matrices have full column rank


def problems() -> Iterator[tuple[str, float, Maker, int]]:
    """Yield each problem's name, λ, maker and number of instances."""
    matrices: dict[str, Callable[[], Any]] = {"fan beam": bk.problems.fan_beam}
    for name in "well1033", "illc1033":
        folders = "data", os.environ.get("SUITESPARSE_MIRROR", "data")
        if path := next(filter(Path.exists, (Path(f, "HB", f"{name}.mat") for f in folders)), None):
            matrices[name] = partial(bk.read_matrix, path)
        else:
            print(f"Leaving out {name}: it is in neither data/ nor SUITESPARSE_MIRROR.")
    matrices["spline 71,952×2,704"] = bk.problems.spline_fit
    matrices["spline 719,520×27,225"] = partial(bk.problems.spline_fit, 719_520, 165)
    for dense, other in (5.0, 1.0), (0.0, 0.0):
        for m, n, nonzeros, count in (200, 500, 10, 15), (1000, 5000, 50, 7), (20000, 1000, 50, 5):
            yield f"Gaussian {m}×{n}", dense, partial(_gaussian, m, n, nonzeros, dense), count
        for name, make in matrices.items():
            yield name, other, partial(_planted, make, other), 1 if "719" in name else 3


def _timed(solver: Solver, p: Instance, goal: float, setting: Any) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    x = solver.call(p, goal, setting)
    return time.perf_counter() - start, x


def _within(limit: float, *arguments: Any) -> tuple[float, np.ndarray] | None:
    """Make one call in a child process, which can be stopped even inside compiled code."""
    with multiprocessing.get_context("fork").Pool(1, _remember, arguments) as pool:
        try:
            return pool.apply_async(_remembered).get(limit)
        except (multiprocessing.TimeoutError, MemoryError):
            return None


_CALL: list[Any] = []


def _remember(*arguments: Any) -> None:
    _CALL[:] = arguments  # inherited through the fork, so A is not pickled


def _remembered() -> tuple[float, np.ndarray]:
    return _timed(*_CALL)


def race(
    p: Instance, solvers: dict[str, Solver], goal: float, limit: float, hopeless: set[str]
) -> Iterator[dict[str, Any]]:
    """Time each solver at its fastest setting that reaches the goal; update `hopeless`."""
    p.by_columns  # noqa: B018 (made now, off the clock)
    entrants, failed = {}, {}
    for name, solver in solvers.items():
        for setting in solver.settings if name not in hopeless else ():
            if (outcome := _within(limit, solver, p, goal, setting)) is None:
                break
            failed[name] = p.residual(outcome[1])
            if failed[name] <= goal:
                entrants[name, setting] = [outcome[0]], outcome[1]
        if name not in failed:
            hopeless.add(name)
    for _ in range(5):  # rounds, so that a slow spell of the machine hits all alike
        for (name, setting), (times, _) in entrants.items():
            if sum(times) < 1:
                if times[0] < 0.05:
                    _timed(solvers[name], p, goal, setting)  # brings A back into the cache
                times.append(_timed(solvers[name], p, goal, setting)[0])

    minimiser = _minimiser(p)
    for name in solvers:
        runs = [(np.median(t[1:] or t), x) for (who, _), (t, x) in entrants.items() if who == name]
        seconds, x = min(runs, key=lambda run: run[0], default=(np.inf, None))
        error = np.nan if x is None else np.linalg.norm(x - minimiser) / np.linalg.norm(minimiser)
        residual = failed.get(name, np.nan) if x is None else p.residual(x)
        yield {"solver": name, "seconds": seconds, "residual": residual, "error": error}


def _minimiser(p: Instance) -> np.ndarray:
    """Solve to 1e-12. A dual point in the range of Aᵀ and that residual certify the result."""
    if p.minimiser is not None:
        return p.minimiser
    result = bk.solve(p.A, p.b, phi=bk.Sparse(p.lam), rtol=1e-12)
    if not result.converged:
        raise RuntimeError(f"no reference solution: {result.status}")
    return result.x


def _warm_up() -> None:
    """Compile and import in this process, so that no child has to."""
    warnings.simplefilter("ignore")
    for p in _gaussian(20, 50, 3, 5, 0), _planted(partial(bk.problems.spline_fit, 200, 5), 1, 0):
        for solver in SPARSE.values():
            solver.call(p, 1e-2, solver.settings[0])
        bk.solve(p.A, p.b + 1e-3, phi=bk.Sparse(1), least_squares=True)
    for p in (
        _gaussian(400, 1500, 5, 5, 0),
        _planted(partial(bk.problems.spline_fit, 9000, 46), 1, 0),
    ):
        bk.solve(p.A, p.b, phi=bk.Sparse(p.lam), rtol=1e-3)


def to_the_goal(limit: float, only: str) -> pd.DataFrame:
    """Race on every problem whose name holds `only`."""
    _warm_up()
    records = []
    for name, lam, make, count in problems():
        hopeless: set[str] = set()
        for seed in range(count if only in name else 0):
            print(f"{name}, λ = {lam:g}, instance {seed + 1} of {count}", flush=True)
            allowed = limit * (4 if "719" in name else 1)
            for row in race(make(seed), SPARSE if lam else EUCLIDEAN, GOAL, allowed, hopeless):
                records.append({"problem": name, "lam": lam, "seed": seed, "limit": allowed} | row)
    return pd.DataFrame(records)


def work_precision(limit: float) -> pd.DataFrame:
    """Race on the first instance of four problems, to a range of goals."""
    _warm_up()
    records = []
    for name, lam, make, _ in list(problems())[:4]:
        p, hopeless = make(0), {"Clarabel", "ESRK"}
        for goal in 1e-2, 1e-4, 1e-6, 1e-8, 1e-10:
            print(f"{name}, to {goal:g}", flush=True)
            rows = race(p, SPARSE, goal, limit, hopeless)
            records += [{"problem": name, "lam": lam, "goal": goal} | row for row in rows]
    return pd.DataFrame(records)
