"""The steps of a named method, one by one, in plain NumPy."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from .._basics.options import METHODS
from .._basics.types import Matrix
from .._stages.rows import RowSteps
from .._stages.sweeps import Sweeps
from .._system.intake import as_system
from .._system.stored import Stored
from ..methods import State, Step
from ..sketches import Blocks, Rows
from .job import Job
from .request import Request


def numpy_steps(A: Matrix, b: ArrayLike, request: Request) -> Iterator[Step]:
    """Check the arguments now, and return an iterator that takes the steps later."""
    system = as_system(A, b)
    task, start = Job(request, system).pose()
    if isinstance(system, Stored) and system.dense and isinstance(np.asarray(A).flat[0], Fraction):
        if request.damp or request.method.name not in METHODS:
            raise ValueError("exact fractions work only with the paper's methods, without damp")
        system.matrix, system.b = np.asarray(A), np.asarray(b).reshape(-1)
        zero = 0 * system.A[0]
        start = State(0, task.phi.grad_conjugate(zero), zero, zero, zero[0], 0.0)
    sketch = Rows() if request.sketch is None else request.sketch
    stage: RowSteps | Sweeps
    if request.method.name == "sweep" and isinstance(sketch, Blocks):
        stage = Sweeps(task, start, sketch, request.rng, request.method.memory)
    else:
        stage = RowSteps(task, start, request.method, sketch, request.rng)
    return itertools.islice(iter(stage.step, None), request.max_steps)
