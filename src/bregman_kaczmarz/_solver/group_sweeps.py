"""Compiled sweeps that share each pass over A with the other columns of their group."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from .._compiled import sweep_group
from .._compiled.records import LANES, aligned_room
from .._numbers import Array, Indices
from .._system.phi import bare, compact, record, share_of_lam
from ..methods import State
from ..sweeps import Tally
from .compiled_sweeps import CompiledSweeps
from .group import FEWEST, Need, meet

T = TypeVar("T")


class GroupSweeps(CompiledSweeps):
    """Takes the steps that it would take alone. Columns with the same seed take the same rows."""

    room: sweep_group.Room | None = None

    def _run(self, picks: Indices) -> None:
        if self.as_blocks or len(picks) == 0:
            self._run_alone(picks)
            return
        kind = id(self.equations.data), id(bare(self.task.phi)), bool(self.system.damp), self.reach
        meet(Need.STEPS, (kind, picks.tobytes()), self, partial(_run_together, picks))

    def _run_alone(self, picks: Indices) -> None:
        super()._run(picks)

    def residual(self, state: State) -> Array:
        """Return b − Ax, with the product shared by all that look now."""
        if not np.isfinite(state.x).all():
            return super().residual(state)
        look = _Look(self, state.x, np.empty(self.system.m))
        meet(Need.PRODUCT, id(self.equations.data), look, _look_together)
        return look.r


class _Look(NamedTuple):
    stage: GroupSweeps
    x: Array
    r: Array  # to be filled


def _run_together(picks: Indices, stages: list[GroupSweeps]) -> None:
    if len(stages) < FEWEST:
        for stage in stages:
            stage._run_alone(picks)
        return
    first, lanes = stages[0], _filled(stages)
    columns = sweep_group.Columns(
        tuple(stage.z for stage in lanes),
        tuple(stage.d for stage in lanes),
        tuple(stage.equations.b for stage in lanes),
        np.array([[stage.system.damp for stage in lanes]]),
        np.array([[share_of_lam(stage.task.phi) for stage in lanes]]),
        np.column_stack([stage.tally for stage in lanes]),
    )
    system, equations = first.system, first.equations
    phi = compact(record(bare(first.task.phi), system.shape[1]))
    room = first.room or sweep_group.room(system.m, system.n)
    norms2, reach = first.task.undamped().system.norms2, first.reach if first.exact else None
    sweep_group.over_rows(equations, equations.damping, norms2, phi, columns, room, picks, reach)
    for stage, sums in zip(stages, columns.tally.T.tolist(), strict=False):
        stage.tally, stage.room = Tally(*sums), room


def _look_together(looks: list[_Look]) -> None:
    if len(looks) < FEWEST:
        for stage, x, r in looks:
            r[:] = stage.system.residual(x)
        return
    first = looks[0].stage
    m, n = first.system.shape
    vectors, products = tuple(look.x for look in _filled(looks)), aligned_room((m, LANES))
    sweep_group.times(first.equations, vectors, aligned_room((n, LANES)), products)
    for (stage, x, r), product in zip(looks, products.T, strict=False):
        product[: len(x) - n] += stage.system.damp * x[n:]
        r[:] = stage.system.b - product


def _filled(items: list[T]) -> list[T]:
    """Let the spare lanes repeat the first item."""
    return items + items[:1] * (LANES - len(items))
