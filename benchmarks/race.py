"""Whole calls against the peers: same instances, same threads, interleaved in one run."""

import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bregman_kaczmarz as bk

from .peers import DEFAULT, LADDERS, PAPER, PEERS, TO_TARGET, Solver
from .problems import GOAL, Instance, Problem, gaussian, groups, problems

# The default's error is comparable if it is within this factor of the best peer's, or below
# the goal. Under noise the error is that of the image, and the factor is smaller.
COMPARABLE, COMPARABLE_IMAGE = 10, 1.2
OUTCLASSED = 10  # a peer so many times slower than the best one sits out the later instances
# A setting is not timed again if another of its solver saved both this share and these seconds.
BEATEN_SHARE, BEATEN_SECONDS = 1 / 3, 0.1
FAR = 100  # so many times the target, an error is more than one small step of rtol away
RIGHT = 1e-4  # the error at which one of the real problems counts as solved


@dataclass
class Entry:
    """A solver at one setting that has solved the instance."""

    name: str
    call: Callable[[], Any]
    times: list[float]
    residual: float
    error: float
    stages: str

    @property
    def seconds(self) -> float:
        """The median, without the first call if there are more."""
        return float(np.median(self.times[1:] or self.times))


def _timed(call: Callable[[], Any]) -> tuple[float, np.ndarray, str]:
    start = time.perf_counter()
    x = call()
    seconds = time.perf_counter() - start
    if isinstance(x, bk.Result):
        return seconds, x.x, ", ".join(stage.name for stage in x.stages)
    return seconds, np.asarray(x), ""


def _within(limit: float, call: Callable[[], Any]) -> tuple[float, np.ndarray, str] | None:
    """Make one call in a child process, which can be stopped even inside compiled code."""
    context = multiprocessing.get_context("fork")
    mine, theirs = context.Pipe(duplex=False)

    def answer() -> None:
        try:
            theirs.send(_timed(call))
        except (MemoryError, RuntimeError, np.linalg.LinAlgError):
            theirs.send(None)

    child = context.Process(target=answer)
    child.start()
    theirs.close()
    outcome = mine.recv() if mine.poll(limit) else None
    child.kill()
    child.join()
    return outcome


def _entries(
    p: Instance, name: str, solver: Solver, limit: float, solved: Callable[[np.ndarray], bool]
) -> Iterator[Entry]:
    """Go through the settings. If they only tighten, stop at one that runs out of time."""
    solver.prepare(p)
    settings = iter(solver.settings)
    for setting in settings:

        def call(setting: Any = setting) -> Any:
            return solver.call(p, GOAL, setting)

        if (outcome := _within(limit, call)) is None:
            if solver.tightens:
                return
            continue
        seconds, x, stages = outcome
        if solved(x):
            yield Entry(name, call, [seconds], p.residual(x), p.error(x), stages)
            if solver.tightens:
                return
        elif solver.skips and p.error(x) > FAR * p.target:
            next(settings, None)


def _repeat(entries: list[Entry], rounds: int = 7, seconds: float = 1.5) -> None:
    """Time the entries in turns, so that a slow spell of the machine hits all alike."""
    for _ in range(rounds):
        for entry in entries:
            if sum(entry.times) < seconds:
                if entry.times[0] < 0.05:
                    entry.call()  # brings A back into the cache
                entry.times.append(_timed(entry.call)[0])


def _record(name: str, entry: Entry | None) -> dict[str, Any]:
    if entry is None:
        return {"solver": name, "seconds": np.inf}
    fields = "seconds", "residual", "error", "stages"
    return {"solver": name} | {field: getattr(entry, field) for field in fields}


def _fastest(entries: list[Entry], *names: str) -> Entry | None:
    own = [entry for entry in entries if entry.name in names]
    return min(own, key=lambda entry: entry.seconds, default=None)


def _contenders(entries: list[Entry]) -> list[Entry]:
    """Drop the settings of one solver that were clearly slower than its best."""
    best = min((entry.seconds for entry in entries), default=0)
    return [e for e in entries if e.seconds - best <= max(BEATEN_SHARE * e.seconds, BEATEN_SECONDS)]


def _comparable(p: Instance, peer: Entry) -> float:
    """Return the largest error at which the default may be compared with this peer."""
    return COMPARABLE_IMAGE * peer.error if p.noise else max(COMPARABLE * peer.error, GOAL)


def race(p: Instance, problem: Problem, limit: float, out: dict[str, str]) -> list[dict[str, Any]]:
    """Time each solver at its fastest setting that reaches the goal.

    Solvers in `out` are skipped, and those that fail or are outclassed are added to it.
    """
    if p.truth is None:  # a dual point in the range of Aᵀ and this residual certify it
        reference = bk.solve(p.A, p.b, phi=p.phi, damp=p.damp, rtol=1e-11)
        if not reference.converged:
            raise RuntimeError(f"no reference solution: {reference.status}")
        p.truth = reference.x

    solved = partial(p.solved, goal=GOAL)
    patient = limit * problem.patience
    others = (PAPER if problem.paper else {}) | {name: PEERS[name] for name in problem.peers}
    others = {name: solver for name, solver in others.items() if name not in out}
    entries = []
    for name, solver in others.items():
        allowed = limit if name in PAPER else patient
        entries += _contenders(list(_entries(p, name, solver, allowed, solved)))
    enough = min((_comparable(p, e) for e in entries if e.name in PEERS), default=np.inf)
    by_goal = TO_TARGET if p.target and not p.noise else DEFAULT
    ours = LADDERS[problem.ladder] if problem.ladder else by_goal
    for entry in _entries(p, "default", ours, patient, solved):
        entries.append(entry)
        if entry.error <= enough or p.noise:  # a tighter rtol is needless, or has no effect
            break
    _repeat(entries)

    if peer := _fastest(entries, *problem.peers):
        entries = [e for e in entries if e.name != "default" or e.error <= _comparable(p, peer)]
    fastest = {name: _fastest(entries, name) for name in ("default", *others)}
    for name in others:
        own = fastest[name]
        if own is None:
            out[name] = "failed"
        elif name in PEERS and own.seconds > OUTCLASSED * peer.seconds:
            out[name] = "outclassed"
    fastest |= {name: None for name, why in out.items() if why == "failed"}
    return [_record(name, entry) for name, entry in fastest.items()]


def _warm_up(p: Instance, paper: bool) -> None:
    """Compile and import in this process, so that no child has to."""
    warnings.simplefilter("ignore")
    small = gaussian(20, 50, 3, 5, 0)
    for name in "celer", "SPAMS", "LARS", "PIQP":
        PEERS[name].call(small, 1e-2, PEERS[name].settings[0])
    PEERS["celer, groups"].call(groups(20, 50, 5, 5, 0), 1e-2, (1, 1e-2))
    DEFAULT.call(p, GOAL, 1)
    if paper:
        for method in "rem", "exact":
            bk.solve(p.A, p.b, phi=p.phi, method=method, rtol=0, max_steps=20)


def to_the_goal(limit: float, only: str) -> pd.DataFrame:
    """Race on every problem whose name holds `only`."""
    records = []
    for problem in (problem for problem in problems() if only in problem.name):
        out: dict[str, str] = {}
        for seed in range(problem.instances):
            print(f"{problem.name}, instance {seed + 1} of {problem.instances}", flush=True)
            p = problem.make(seed)
            if seed == 0:
                _warm_up(p, problem.paper)
            about = {"problem": problem.name, "kind": problem.kind, "seed": seed, "limit": limit}
            records += [about | row for row in race(p, problem, limit, out)]
    return pd.DataFrame(records)


def on_real_problems(instances: Iterable[tuple[str, Instance]], limit: float) -> pd.DataFrame:
    """Time the default call, and each peer at its loosest setting that gets x right."""
    records = []
    for name, p in instances:
        print(name, flush=True)
        _warm_up(p, paper=False)
        below, above = np.isfinite(p.phi.lower).any(), np.isfinite(p.phi.upper).any()
        plain = p.phi.lam == 0 and not below and not above
        names = [] if p.least_squares else ["Clarabel", "PIQP"]
        if plain or (not below and p.A.shape[0] == p.A.shape[1]):
            names += ["LSQR", "spsolve"] if p.A.shape[0] == p.A.shape[1] else ["LSQR"]
        if plain or (not (below or above) and p.A.shape[0] >= p.A.shape[1]):
            names += ["Cholesky", "splu"] if p.A.shape[0] > p.A.shape[1] else ["Cholesky"]
        if plain and p.least_squares:
            names.append("lstsq")
        solvers = {"default": Solver(DEFAULT.call, (1e-8 / GOAL,))} | {n: PEERS[n] for n in names}

        def right(x: np.ndarray, p: Instance = p) -> bool:
            return p.error(x) <= RIGHT

        entries = [e for who in solvers for e in _entries(p, who, solvers[who], limit, right)]
        _repeat(entries, rounds=3, seconds=0.5)
        records += [{"problem": name} | _record(who, _fastest(entries, who)) for who in solvers]
    return pd.DataFrame(records)
