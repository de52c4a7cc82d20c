"""Recentred sweeps in plain NumPy: the proximal point method, with one sweep for each move.

The problem is to minimise φ(x) + ‖Ax − b‖²/(2δ²), where φ = λR + ½‖·‖². Sweeps on it are slow
if the damp δ is small. So take an inner damp d ≥ δ, multiply the objective by q = (δ/d)², and
make up the lost curvature with a term (1 − q)·½‖x − x̄‖² about a centre x̄. That leaves

    qλR(x) + ½‖x‖² − ⟨(1 − q)·x̄, x⟩ + ‖Ax − b‖²/(2d²),

which is the paper's problem for the damp d and the weight qλ, started from x*₀ = (1 − q)·x̄.
After each sweep on it the centre moves to x. The added term vanishes once x stays where it is,
and then x is the minimiser. With q = 1 nothing is added; with q = 0, x is a least-squares fit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ._numbers import Array, dot, norm

# If two moves in a row point the same way, the centre holds x back, and d should fall. If they
# zigzag, the sweeps lag behind, and d should rise. The run is quickest at about this cosine.
BEST_COSINE = 0.15
# Sweeps that lag far behind can creep one way too. So if their residual is so many times d·‖move‖,
# the moves count as a zigzag.
MOST_LAG, ZIGZAG = 8, -0.5
GAIN = 0.15  # the change in log d that a move asks for, per unit of the cosine's deviation
FIRST_CHECK, LEAST_GAIN = 32, 0.9  # of the safeguard: after so many moves, such a factor is due


class Centre(NamedTuple):
    """The centre x̄, the move that brought it there, δ and d, and the d that the moves ask for.

    The methods change the inner iterate z in place. It holds x*, and then the u of Ax + d·u = b.
    """

    x: Array
    move: Array
    damp: float
    inner: float
    wanted: float

    @property
    def q(self) -> float:
        """The share of the curvature that is the problem's own."""
        return (self.damp / self.inner) ** 2

    def moved_to(self, x: Array, z: Array, residual: float = 0.0) -> Centre:
        """Move the centre. Only the starting point x*₀ changes, so the momentum stays valid.

        `residual` is the norm of what the sweeps have left unsolved of Ax + d·u = b.
        """
        move = x - self.x
        z[: len(x)] += (1 - self.q) * move
        lengths = norm(move) * norm(self.move)
        cosine = dot(move, self.move) / lengths if lengths else BEST_COSINE
        if residual > MOST_LAG * self.inner * norm(move):
            cosine = min(cosine, ZIGZAG)
        wanted = self.wanted * math.exp(GAIN * (BEST_COSINE - cosine))
        return self._replace(x=x, move=move, wanted=wanted)

    def with_damps(self, damp: float, inner: float, z: Array) -> Centre:
        """Change δ and d. The problem's own multipliers y stay, and so does its x* = Aᵀy."""
        new, n = self._replace(damp=damp, inner=inner, wanted=inner), len(self.x)
        ratio = new.q / self.q if self.q else (self.inner / inner) ** 2
        z[:n] = (1 - new.q) * self.x + ratio * (z[:n] - (1 - self.q) * self.x)
        z[n:] *= ratio * inner / self.inner
        return new

    def inner_point(self, x_dual: Array) -> Array:
        """Turn the problem's own x* and u into z."""
        x_part, u = np.split(x_dual, [len(self.x)])
        return np.append((1 - self.q) * self.x + self.q * x_part, self.damp / self.inner * u)

    def outer_point(self, z: Array) -> Array:
        """Undo that, for δ > 0. This x* is in the range of Aᵀ."""
        x_part, u = np.split(z, [len(self.x)])
        return np.append((x_part - (1 - self.q) * self.x) / self.q, self.inner / self.damp * u)

    def pull(self, x: Array) -> Array:
        """Return what that x* lacks to be a subgradient of φ at the inner x. It is 0 at the end."""
        return (1 - self.q) / self.q * (self.x - x)


class Safeguard:
    """Decides when the centre moves, since one sweep for each move has no general guarantee.

    Whenever the moves have doubled in number without a gain, the sweeps for each move double.
    So either the moves and the residual go to 0, or each move is solved ever more exactly.
    """

    def __init__(self) -> None:
        self.sweeps_per_move, self.sweeps, self.moves, self.next_check = 1, 0, 0, FIRST_CHECK
        self.least = self.least_then = math.inf

    def lets_move(self, change: float) -> bool:
        """Hear how large a sweep's move and residual are together, and tell whether to move."""
        self.sweeps += 1
        if self.sweeps < self.sweeps_per_move:
            return False
        self.sweeps, self.moves, self.least = 0, self.moves + 1, min(self.least, change)
        if self.moves == self.next_check:
            if not self.least < LEAST_GAIN * self.least_then:
                self.sweeps_per_move *= 2
            self.next_check, self.least_then = 2 * self.moves, self.least
        return True
