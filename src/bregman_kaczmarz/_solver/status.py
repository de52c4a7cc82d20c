"""Why a run ended, and what to try next, in plain words."""

from __future__ import annotations

import re

from .._basics.types import Indices

_NOISE = "set atol to the norm of the noise in b, or pass least_squares=True"
_SCALE = "A may be too ill-conditioned: scale its rows and columns"
_REASONS = {
    "max_steps": (
        "reached the limit on steps",
        f"Raise max_steps or resume the run. If b is measured data, {_NOISE}.",
    ),
    "budget": (
        "used up the work allowed for one call",
        f"Resume the run, or raise rtol. If b is measured data, {_NOISE}.",
    ),
    "diverged": (
        "the iterates diverged, so x is the best one seen",
        f"Momentum does that when Ax = b has no solution: use method='auto', {_NOISE}. "
        "For heavy ball, lower beta.",
    ),
    "inconsistent": (
        "Ax = b has no solution{within}, and x is a least-squares solution",
        f"To fit no closer than the noise or to accept this x, {_NOISE}.",
    ),
    "rounding": (
        "rounding errors allow no smaller residual",
        "Raise rtol, or lower λ if it is far larger than the entries of x.",
    ),
    "stalled": (
        "the residual stopped falling",
        f"{_SCALE}, or raise rtol. For noisy data, {_NOISE}.",
    ),
    "no_projection": (
        "the least-squares fit itself did not settle",
        f"{_SCALE}, or set atol to the norm of the noise in b.",
    ),
    "callback": ("the callback asked to stop", ""),
    "fixed": ("took the steps asked for", ""),
    "impossible": ("all rows that are not empty are solved", ""),
}


def describe(
    reason: str, steps: int, residual: float, impossible: Indices, bounded: bool, fitted: bool
) -> str:
    """Word the end of a run. `impossible` lists the empty rows that bar convergence."""
    where = f"after {steps:,} step{'s' * (steps != 1)}, at a relative residual of {residual:.3g}"
    if reason == "converged":
        return f"Converged{' to a least-squares solution' * fitted} {where}."
    cause, advice = _REASONS[reason]
    cause = cause.format(within=" within the bounds" * bounded)
    if fitted:  # advice on noise has been taken already
        advice = re.sub(r" (If b is measured|For noisy) data.*", "", advice)
    if len(impossible):
        others = f" (as are {len(impossible) - 1} more)" * (len(impossible) > 1)
        advice = (
            f"No x can converge, because row {impossible[0]} is impossible{others}: counting "
            f"from 0, that row of A is empty but b is not zero there. Drop such rows, {_NOISE}."
        )
    return f"Not converged {where}: {cause}. {advice}".strip()
