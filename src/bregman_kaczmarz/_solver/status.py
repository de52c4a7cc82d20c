"""Why a run ended, and what to try next, in plain words."""

from __future__ import annotations

from typing import NamedTuple

from .._basics.types import Indices
from .._stages.stage import Stop

_NOISE = "set atol to the norm of the noise in b, or pass least_squares=True"
_SCALE = "A may be too ill-conditioned: scale its rows and columns"


class _Words(NamedTuple):
    cause: str
    advice: str = ""
    on_noise: str = ""  # left out if the caller has taken that advice already


_WORDS = {
    Stop.MAX_STEPS: _Words(
        "reached the limit on steps",
        "Raise max_steps or resume the run.",
        f"If b is measured data, {_NOISE}.",
    ),
    Stop.BUDGET: _Words(
        "used up the work allowed for one call",
        "Resume the run, or raise rtol.",
        f"If b is measured data, {_NOISE}.",
    ),
    Stop.DIVERGED: _Words(
        "the iterates diverged, so x is the best one seen",
        f"Momentum does that when Ax = b has no solution: use method='auto', {_NOISE}. "
        "For heavy ball, lower beta.",
    ),
    Stop.INCONSISTENT: _Words(
        "Ax = b has no solution{within}, and x is a least-squares solution",
        f"To fit no closer than the noise or to accept this x, {_NOISE}.",
    ),
    Stop.ROUNDING: _Words(
        "rounding errors allow no smaller residual",
        "Raise rtol, or lower λ if it is far larger than the entries of x.",
    ),
    Stop.STALLED: _Words(
        "the residual stopped falling", f"{_SCALE}, or raise rtol.", f"For noisy data, {_NOISE}."
    ),
    Stop.UNFITTED: _Words(
        "the least-squares fit itself did not settle",
        f"{_SCALE}, or set atol to the norm of the noise in b.",
    ),
    Stop.CALLBACK: _Words("the callback asked to stop"),
    Stop.FIXED: _Words("took the steps asked for"),
    Stop.IMPOSSIBLE: _Words("all rows that are not empty are solved"),
}


class Ending(NamedTuple):
    """All that the status speaks of."""

    reason: Stop
    steps: int
    residual: float
    impossible: Indices  # the empty rows that bar convergence
    bounded: bool
    least_squares: bool


def describe(end: Ending) -> str:
    """Word the end of a run."""
    unit = "step" if end.steps == 1 else "steps"
    where = f"after {end.steps:,} {unit}, at a relative residual of {end.residual:.3g}"
    if end.reason is not Stop.CONVERGED:
        cause = _WORDS[end.reason].cause.format(within=" within the bounds" if end.bounded else "")
        sentences = [f"Not converged {where}: {cause}.", *_advice(end)]
    elif end.least_squares:
        sentences = [f"Converged to a least-squares solution {where}."]
    else:
        sentences = [f"Converged {where}."]
    return " ".join(filter(None, sentences))


def _advice(end: Ending) -> list[str]:
    if len(end.impossible):
        first, more = end.impossible[0], len(end.impossible) - 1
        others = f" (as are {more} more)" if more else ""
        return [
            f"No x can converge, because row {first} is impossible{others}: counting from 0, "
            f"that row of A is empty but b is not zero there. Drop such rows, {_NOISE}."
        ]
    words = _WORDS[end.reason]
    return [words.advice] if end.least_squares else [words.advice, words.on_noise]
