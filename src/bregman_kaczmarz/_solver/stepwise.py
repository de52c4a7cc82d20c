"""The steps of a method, one by one, in plain NumPy."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numbers import Matrix
from .._system.block import Block
from .._system.intake import as_system
from .._system.stored import Stored
from .._system.system import System
from ..methods import State, Step
from .ends import pose
from .named import named_stage
from .request import Request
from .stage import at_rest


def numpy_steps(A: Matrix, b: ArrayLike, request: Request) -> Iterator[Step]:
    """Check the arguments now, and return an iterator that takes the steps later."""
    if request.damp == "auto":
        raise ValueError("damp='auto' works only in solve; pass on the damp of its result")
    system = as_system(A, b, bool(request.real))
    task = pose(request, system)
    start = at_rest(0, np.zeros(task.system.n), task.phi)
    if type(system) is Stored and system.dense and isinstance(np.asarray(A).flat[0], Fraction):
        if request.damp or request.method.name == "sweep":
            raise ValueError(
                "exact fractions work only with the paper's methods or a rule, without damp"
            )
        system.matrix, system.b = np.asarray(A), np.asarray(b).reshape(-1)
        zero = 0 * system.A[0]
        start = State(0, task.phi.grad_conjugate(zero), zero, zero, zero[0], 0.0)
    stage = named_stage(task, start, request.method, request.sketch, request.rng(), compiled=False)
    steps = itertools.islice(iter(stage.step, None), request.max_steps)
    return steps if system.height == 1 else (_as_complex(step, system) for step in steps)


def _as_complex(step: Step, system: System) -> Step:
    """Undo the real form. The `SA` of an operator stays a map of real views."""

    def viewed(state: Any, *names: str) -> Any:
        views = {name: system.native(getattr(state, name)) for name in ("x", "x_dual", "d", *names)}
        return dataclasses.replace(state, **views)

    SA, Sb = step.SA, step.Sb.view(complex)
    if not isinstance(SA, Block):
        SA = SA[::2, :: system.width] + 1j * SA[1::2, :: system.width]
    return dataclasses.replace(viewed(step, "gradient"), before=viewed(step.before), SA=SA, Sb=Sb)
