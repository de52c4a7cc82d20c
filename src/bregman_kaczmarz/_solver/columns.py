"""Several right-hand sides: one job for each, in groups and on threads, and one result for all."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._compiled.records import LANES
from .._system import costs
from .._system.operators import Operators
from .._system.phi import is_ours
from .._system.system import System
from ..analysis import Analysis
from ..sketches import Blocks, Gaussian, Greedy
from .group import FEWEST, Group
from .job import Job
from .request import Request
from .result import Result

WORTH_A_GROUP = 2 * costs.TURN  # the work of a product; below it, waiting costs more than it saves


def solve_columns(request: Request, systems: list[System], workers: int) -> tuple[Result, bool]:
    """Return the result for all columns, and whether it deserves a warning."""
    if request.callback is not None:
        raise ValueError("callback does not work with several right-hand sides")
    jobs = [Job(_for_column(request, j), system) for j, system in enumerate(systems)]

    threaded = workers > 1 and not _runs_callers_code(request, systems[0])
    groups, threads = [], workers
    if _sweeps_in_groups(request, systems):
        turns, threaded, threads = threading.Semaphore(workers), True, LANES * workers
        groups = [Group(len(jobs[j : j + LANES]), turns) for j in range(0, len(jobs), LANES)]

    def finish(j: int) -> tuple[Result, bool]:
        try:
            with groups[j // LANES].member() if groups else contextlib.nullcontext():
                return jobs[j].finish()
        except BaseException:
            request.cancelled.set()  # the other threads give up
            raise

    with ThreadPoolExecutor(threads) as pool, contextlib.ExitStack() as stack:
        stack.callback(request.cancelled.set)  # and so they do after Ctrl-C
        for group in groups:
            stack.callback(group.disband)
        outcomes = (pool.map if threaded else map)(finish, range(len(jobs)))
        if request.progress:
            from tqdm.auto import tqdm

            outcomes = stack.enter_context(tqdm(outcomes, total=len(jobs), unit="column"))
        results, warnings = zip(*outcomes, strict=True)
    return _merge(results, warnings), any(warnings)


def _sweeps_in_groups(request: Request, systems: list[System]) -> bool:
    """Tell whether the jobs may take sweeps that are worth sharing."""
    system = systems[0]
    if request.method.name not in ("auto", "sweep") or _runs_callers_code(request, system):
        return False
    large = system.product_cost > WORTH_A_GROUP
    return large and system.stored and system.width == 1 and len(systems) >= FEWEST


def _runs_callers_code(request: Request, system: System) -> bool:
    """Tell whether an operator, φ, the sketch or the rule is code that we do not know.

    Such code may keep a buffer or a counter, or be tied to its thread, and nothing shows that.
    A lock would protect the buffer alone.
    """
    sketch, phi = request.sketch, request.potential
    known = [
        not (isinstance(system, Operators) and system.has_operator),
        isinstance(phi, Analysis) or is_ours(phi),
        sketch is None or isinstance(sketch, Blocks) or type(sketch) in (Gaussian, Greedy),
        request.method.rule is None,
    ]
    return not all(known)


def _for_column(request: Request, j: int) -> Request:
    """Give each column the random stream and the damp that it would have alone."""
    own = copy.copy(request)
    own.progress = False
    own.resume = request.resume._columns[j] if request.resume else None
    own.seed = copy.deepcopy(own.resume._checkpoint.seed if own.resume else request.seed)
    if own.resume and request.inherits_damp:
        own.damp = own.resume._checkpoint.damp
    return own


def _merge(results: tuple[Result, ...], warnings: tuple[bool, ...]) -> Result:
    """Take the steps, stages and history from the column that took the most steps."""
    failed = [j for j, result in enumerate(results) if not result.converged]
    doubtful = [j for j, warning in enumerate(warnings) if warning]
    worst = max(failed or doubtful or range(len(results)), key=lambda j: results[j].residual)
    count = f"{len(results) - len(failed)} of {len(results)} columns converged."
    return dataclasses.replace(
        max(results, key=lambda result: result.steps),
        x=np.column_stack([result.x for result in results]),
        x_dual=np.column_stack([result.x_dual for result in results]),
        converged=not failed,
        status=f"{results[worst].status} That is column {worst}, the worst; {count}",
        residual=max(result.residual for result in results),
        damp=np.array([result.damp for result in results]),
        _columns=results,
    )
