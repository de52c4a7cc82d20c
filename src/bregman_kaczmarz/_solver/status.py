"""Why a run ended, and what to try next, in plain words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._numbers import Array, Indices
from .._system.phi import typical_lam
from ..potentials import Sparse
from .stage import ROUGH_RTOL, Stop

LARGE_LAM = 100  # times the largest entry of x; a few times is all that sparsity needs
DOUBT_PER_RTOL, LEAST_DOUBT = 1e3, 1e-6  # an error is worth a word above 1e3·rtol, and above 1e-6

SINGLE_RESIDUAL = 1e-6  # the relative residual that rounding A and b to float32 can leave

_NOISE = "pass damp='auto', set atol to the norm of the noise in b, or pass least_squares=True"
_SCALE = "A may be too ill-conditioned: scale its columns, pass damp"


class _Words(NamedTuple):
    cause: str
    advice: str = ""
    on_noise: str = ""  # left out if the caller has taken that advice already


_MEASURED = f"If b is measured data, {_NOISE}."
_WORDS = {
    Stop.MAX_STEPS: _Words(
        "reached the limit on steps", "Raise max_steps or resume the run.", _MEASURED
    ),
    Stop.BUDGET: _Words(
        "used up the work allowed for one call", "Resume the run, or raise rtol.", _MEASURED
    ),
    Stop.DIVERGED: _Words(
        "the iterates diverged, so x is the best one seen",
        "Momentum does that when Ax = b has no solution. For heavy ball, lower beta.",
        _MEASURED,
    ),
    Stop.INCONSISTENT: _Words(
        "Ax = b has no solution{within}, and x is a least-squares solution",
        "To keep x from fitting noise, pass damp='auto' or set atol to the norm of the noise in b. "
        "To accept this x, pass least_squares=True.",
    ),
    Stop.ROUNDING: _Words("rounding errors allow no smaller residual", "Raise rtol.", _MEASURED),
    Stop.STALLED: _Words("the residual stopped falling", f"{_SCALE}, or raise rtol.", _MEASURED),
    Stop.UNFITTED: _Words(
        "the least-squares fit did not settle",
        "If b is measured data, such a fit is mostly noise: pass damp='auto', or set atol to the "
        "norm of the noise in b. Else A may be too ill-conditioned: scale its columns.",
    ),
    Stop.CALLBACK: _Words("the callback asked to stop"),
    Stop.FIXED: _Words("took the steps asked for"),
    Stop.IMPOSSIBLE: _Words("all rows that are not empty are solved"),
}
_SETTLED = Stop.CONVERGED, Stop.INCONSISTENT, Stop.ROUNDING
_HARD = Stop.MAX_STEPS, Stop.BUDGET, Stop.ROUNDING, Stop.STALLED


class Verdict(NamedTuple):
    """The damp that the data have given, and why it is in doubt, if it is.

    With "blind", `figure` is the share of b by which held-out rows are missed. With "disagree",
    it is the damp that the other sign gives.
    """

    damp: float
    doubt: str = ""
    figure: float = 0.0


_INSTEAD = "Set atol to the norm of the noise in b, or give a damp"
_DOUBTS = {
    "blind": "Held-out rows cannot tell whether b holds noise: they are missed by {figure:.2g} of "
    f"their size however closely the others are fitted. {_INSTEAD}; for exact data, give neither.",
    "disagree": "The signs of noise disagree: a damp of {figure:.3g} has a claim too, and gives a "
    f"very different x. Neighbouring rows may share their noise. {_INSTEAD}.",
    "spent": "The search used up its work before held-out rows showed any noise. "
    f"{_INSTEAD}; for exact data, give neither.",
}


class Ending(NamedTuple):
    """All that the status speaks of."""

    reason: Stop
    rule: str | None  # the name of the method, if that is the caller's own
    steps: int
    residual: float
    impossible: Indices  # the empty rows that bar convergence
    phi: Sparse | None
    x: Array
    least_squares: bool
    damp: float
    chosen: Verdict | None  # if that damp has come from the data
    loosely: bool  # whether it is solved for only as far as the noise warrants
    uneven: bool  # the rule is met, but not with the rows scaled to unit norm
    doubt: float  # a guess at the relative error in x
    accuracy: float  # the relative residual asked for


def describe(end: Ending) -> str:
    """Word the end of a run."""
    unit = "step" if end.steps == 1 else "steps"
    where = f"after {end.steps:,} {unit}, at a relative residual of {end.residual:.3g}"
    if end.reason is Stop.INCONSISTENT and end.residual < SINGLE_RESIDUAL:
        sentences = [
            f"Not converged {where}: the equations agree only to about single precision, as if "
            f"A or b had been rounded to float32. Raise rtol to {SINGLE_RESIDUAL:g}, "
            "or to accept this x, pass least_squares=True."
        ]
    elif end.reason is not Stop.CONVERGED:
        within = " within the bounds" if end.phi and end.phi._bounded else ""
        cause = _WORDS[end.reason].cause.format(within=within)
        sentences = [f"Not converged {where}: {cause}.", *_suspects(end), *_advice(end)]
    elif end.chosen and end.chosen.doubt:
        sentences = [f"Solved for a damp of {end.damp:.3g} {where}, but that damp is in doubt."]
    elif end.least_squares and not end.damp:
        sentences = [f"Converged to a least-squares solution {where}."]
    else:
        sentences = [f"Converged {where}."]
    if end.chosen and end.chosen.doubt:
        sentences.append(_DOUBTS[end.chosen.doubt].format(figure=end.chosen.figure))
    elif end.chosen and end.damp:
        sentences.append(f"Held-out rows gave a damp of {end.damp:.3g}.")
    elif end.chosen:
        sentences.append("Held-out rows were predicted exactly, so b holds no noise.")
    if end.loosely:
        sentences.append(
            "It is solved for only as far as the noise warrants; resume to go further."
        )
    if end.doubt > max(DOUBT_PER_RTOL * end.accuracy, LEAST_DOUBT) and end.reason in _SETTLED:
        sentences.append(
            "The problem is ill-conditioned, so the residual does not pin x down: its relative "
            f"error may be {min(end.doubt, 1):.0e} or more."
        )
    return " ".join(filter(None, sentences))


def _suspects(end: Ending) -> list[str]:
    """Name what may have made the problem hard."""
    found = []
    if end.uneven:
        found.append("That residual hides equations in small units, which are not solved yet.")
    if end.phi and end.reason in _HARD and np.any(end.phi.lam):
        size = np.abs(end.x).max()
        if size == 0:
            found.append("No entry of x has left 0 yet, so λ may be too large: lower λ.")
        elif (ratio := typical_lam(end.phi) / size) > LARGE_LAM:
            found.append(
                f"λ is {ratio:.2g} times the largest entry of x, which costs steps and digits: "
                "lower λ."
            )
    return found


def _advice(end: Ending) -> list[str]:
    if len(end.impossible):
        first, more = end.impossible[0], len(end.impossible) - 1
        others = f" (as are {more} more)" if more else ""
        return [
            f"No x can converge, because row {first} is impossible{others}: counting from 0, "
            f"that row of A is empty but b is not zero there. {_MEASURED} Else drop such rows."
        ]
    if end.damp and end.reason is Stop.STALLED:
        return ["A may be too ill-conditioned for this damp: raise damp, or raise rtol."]
    words = _WORDS[end.reason]
    if end.rule and end.reason is Stop.DIVERGED:
        words = words._replace(advice=f"The rule {end.rule} may take too large a t or β.")
    if end.least_squares or end.damp or end.chosen:
        return [words.advice]
    if end.residual > ROUGH_RTOL:
        return [words.on_noise, words.advice]
    return [words.advice, words.on_noise]
