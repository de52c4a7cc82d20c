"""The stage of a method that has a name, compiled wherever that applies."""

from __future__ import annotations

import numpy as np

from .._options import Method
from .._system.phi import built_in
from ..methods import State
from ..sketches import AnySketch, Blocks, Rows
from .compiled_sweeps import CompiledSweeps
from .row_stage import CompiledRowSteps, RowSteps
from .stage import Task
from .sweep_stage import Sweeps

ROWS = Rows()


def named_stage(
    task: Task, start: State, method: Method, sketch: AnySketch | None, rng: np.random.Generator,
    compiled: bool = True,
) -> RowSteps | Sweeps:  # fmt: skip
    """Return the stage. Without a sketch it takes single rows, or the blocks of an operator."""
    sketch = ROWS if sketch is None else sketch
    compiled &= method.rule is None and built_in(task.phi) and task.system.stored
    if not isinstance(sketch, Blocks):
        return RowSteps(task, start, method, sketch, rng)
    if method.name == "sweep":
        kind = CompiledSweeps if compiled else Sweeps
        return kind(task, start, sketch, rng, method.memory, method.reach)
    return (CompiledRowSteps if compiled else RowSteps)(task, start, method, sketch, rng)
