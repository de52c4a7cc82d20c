"""A rule of the caller's: what it is shown, and what is done with its answer or its error."""

from __future__ import annotations

import functools
import math
import numbers
import reprlib
import traceback
from pathlib import Path
from typing import Any

import numpy as np

from .._numbers import Array, Matrix, norm, read_only
from .._system.block import Block
from .._system.phi import Copying, bare
from ..methods import Pair, Plane, Rule, State
from ..potentials import Potential
from .stage import DIVERGED_GROWTH, Task


class CheckedRule:
    """Calls a rule on arrays that it cannot change, and reports its faults by name and step."""

    def __init__(self, rule: Rule, task: Task, start: State) -> None:
        self.rule, self.name, self.task, self.start = rule, name_of(rule), task, start
        self.phi = task.phi if task.phi is bare(task.phi) else _WithAttributes(task.phi)

    def __call__(self, plane: Plane, now: State, phi: Potential) -> Pair:
        """Return the rule's t and β; or NaN, if it has failed on a run that had diverged."""
        a, c, r, u, SA = plane
        x, x_dual, d = read_only(now.x), read_only(now.x_dual), read_only(now.d)
        shown = Plane(read_only(a), c, r, read_only(u), _protected(SA))
        try:
            answer = self.rule(shown, State(now.k, x, x_dual, d, now.s, now.s_error), self.phi)
        except Exception as error:
            if self._has_diverged(now):
                return math.nan, math.nan
            raise ValueError(self._fault(now, f"raised {describe(error)}")) from error

        pair = _as_pair(answer)
        if pair is None:
            fault = f"returned {reprlib.repr(answer)}, not two real numbers (t, β)"
            raise TypeError(self._fault(now, fault))
        # A float32 would round s, and a fraction would turn the vectors into Python objects.
        t, beta = pair if a.dtype == object else map(float, pair)
        if not abs(t) < math.inf and not a.any():  # such as r/‖a‖² = 0/0; no t moves along a = 0
            t = 0
        if (abs(t) < math.inf and abs(beta) < math.inf) or self._has_diverged(now):
            return t, beta
        raise ValueError(self._fault(now, f"returned t = {t}, β = {beta}; both must be finite"))

    def _fault(self, now: State, what: str) -> str:
        return f"at step {now.k + 1}, the rule {self.name} {what}"

    def _has_diverged(self, now: State) -> bool:
        """Tell whether x* has outgrown the data by so much that any formula may overflow."""
        system = self.task.system
        with np.errstate(all="ignore"):
            reach = system.row_norm * norm(now.x_dual.astype(float)) / self.task.phi.sigma
        first = system.row_norm * norm(self.start.x.astype(float))
        return not reach <= DIVERGED_GROWTH**2 * max(system.b_norm, first)


class _WithAttributes:
    """φ on the vectors that a rule sees, with the attributes of the caller's φ, such as `lam`."""

    def __init__(self, phi: Potential) -> None:
        self.sigma, self.grad_conjugate, self._given = phi.sigma, phi.grad_conjugate, bare(phi)
        self._same_vectors = isinstance(phi, Copying)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # `copy` and `pickle` ask before `_given` exists
            raise AttributeError(f"phi has no public attribute {name!r}")
        return self._fitting(name)

    def __call__(self, x: Array) -> float:
        return self._fitting("__call__")(x)

    def _fitting(self, name: str) -> Any:
        value = getattr(self._given, name)
        if callable(value) and not self._same_vectors:
            raise AttributeError(
                f"phi.{name} does not fit the longer vectors of a damped or complex system; "
                "only phi.grad_conjugate does"
            )
        return value


def describe(error: BaseException) -> str:
    """Word a caught error, with its line in the file that was called."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


def _protected(SA: Matrix) -> Matrix:
    if isinstance(SA, np.ndarray):
        return read_only(SA)
    if isinstance(SA, Block):  # it remembers its last product, which is the normal a itself
        return Block(SA.shape, SA.forward, SA.backward)
    SA.sum_duplicates()  # on a sparse copy of the rows; SciPy would do it later, in place
    SA.data = read_only(SA.data)
    return SA


def _as_pair(answer: Any) -> list[Any] | None:
    """Return the two real numbers of an answer, if that is what it holds."""
    match answer:
        case (float() | int() as t, float() | int() as beta):  # the usual one, and the quickest
            return [t, beta]
        case np.ndarray():
            answer = answer.tolist()
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        return None
    pair = [v[()] if isinstance(v, np.ndarray) else v for v in answer]  # as np.where gives them
    return pair if all(isinstance(v, float | numbers.Real) for v in pair) else None


def name_of(rule: Any) -> str:
    """Return what messages call a rule."""
    while isinstance(rule, functools.partial) and not hasattr(rule, "__name__"):
        rule = rule.func
    return getattr(rule, "__name__", type(rule).__name__)
