"""Newton steps on the support of x: what `method="auto"` turns to when rows are slow.

A step is x* ← x* + Aᵀw, where w approximately minimises

    ψ(w) = φ*(x* + Aᵀw) − ⟨b, w⟩ + μ‖w‖²/2.

Up to a constant, ψ is the Bregman distance to x̂ plus μ‖w‖²/2, so any w with ψ(w) < ψ(0)
lowers that distance, and x* stays in the range of Aᵀ. The term in μ keeps w finite when
Ax = b has no solution; the steps then lead to the least-squares solution of least φ. This
is the augmented Lagrangian method, with a semismooth Newton method inside.
"""

from __future__ import annotations

import math

import numpy as np

from .._basics.types import EPS, Array
from .._compiled.potential import search_along
from .._compiled.records import Line, Phi
from .._system.potential import record
from .._system.system import System
from ..methods import State
from ..potentials import Euclidean, Potential, Sparse
from .gram import unique_fit
from .hessian import Columns, WorkingSet

LARGE = 400_000  # entries from which a pass over A costs more than managing a working set
STATIONARY = 1e-11  # mean cosine between r and the columns, at a least-squares solution
INNER = 30  # Newton iterations on one ψ
PATIENCE = 6  # steps without gain, at the least μ, before giving up


def _norm(v: Array) -> float:
    return math.sqrt(v @ v)


def _primal(z: Array, lam: float, box: Array | None) -> tuple[Array, Array]:
    """Return x = ∇φ*(z), and which of its entries follow z."""
    x, moves = z - np.minimum(np.maximum(z, -lam), lam), np.abs(z) >= lam
    if box is None:
        return x, moves
    clipped = np.minimum(np.maximum(x, box[0]), box[1])
    return clipped, moves & (clipped == x)


def _feasible(v: Array, x: Array, box: Array | None) -> Array:
    """Drop the entries of a direction that push x against a bound."""
    return v if box is None else v * np.where(v > 0, x < box[1], x > box[0])


def _step_length(
    z: Array, x: Array, v: Array, descent: float, curvature: float, lam: float, box: Array | None
) -> float:
    """Minimise ψ along p, given v = Aᵀp, descent = −⟨∇ψ, p⟩ and curvature = μ‖p‖²."""
    v = _feasible(v, x, box)  # those entries would add nothing but rounding errors
    line = Line(z, 0.0, v, v, v @ x + descent, curvature)
    return max(search_along(line, 0.0, Phi(lam, lam, None if box is None else tuple(box))), 0.0)


def minimise_psi(
    A: Columns, z: Array, r0: Array, mu: float, lam: float, box: Array | None,
    least_gain: float, rounding: float, target: float,
) -> tuple[Array, Array, int]:  # fmt: skip
    """Return w, z + Aᵀw and the iterations used, starting from the residual r0 = b − Ax."""
    x0, moves = _primal(z, lam, box)
    x, w, r, g = x0, np.zeros(len(r0)), r0, r0  # g = −∇ψ(w)
    rtol = 0.1
    for count in range(1, INNER + 1):  # noqa: B007 (returned below)
        p = A.solve(np.flatnonzero(moves), mu, g, rtol)
        v = A.transposed_times(p)
        t = _step_length(z, x, v, float(g @ p), mu * (p @ p), lam, box)
        z, w = z + t * v, w + t * p
        x, moves = _primal(z, lam, box)
        r = r0 - A.times(x - x0)
        g = r - mu * w
        goal = max(0.2 * min(_norm(r), max(_norm(r - r0), least_gain)), rounding)
        if t == 0 or _norm(g) <= goal or _norm(r) <= target or A.work > A.budget:
            break
        rtol = min(0.1, max(goal / _norm(g), 1e-3))
    return w, z, count


class Newton:
    """Takes Newton steps from a given x*, and chooses μ as it goes.

    Attributes
    ----------
    z, x, r : ndarray
        x*, x and b − Ax.
    misfit : float
        ‖r‖.
    outcome : str or None
        Why further steps are useless: "inconsistent", "rounding", "stalled" or "budget".
    """

    def __init__(
        self, system: System, phi: Sparse, z: Array, mu: float = math.inf, budget: float = 0
    ) -> None:
        self.system, self.lam, box = system, phi.lam, record(phi, system.n).box
        self.box = box and np.stack([np.full(system.n, bound) for bound in box])
        self.A = Columns(system)
        self.A.budget = budget or max(4e10, 2000 * self.A.pass_cost)
        self.set = None
        if self.lam > 0 and system.indices is None and len(system.data) >= LARGE:
            self.set = WorkingSet(system)
        self._go_to(z)
        self.outcome: str | None = None
        self.lowest = self.misfit
        # Column norms cost a pass, so their mean stands in for them until it matters.
        self.columns: Array | float = system.A_norm / math.sqrt(system.n)
        self.best, self.idle, self.retreats = (math.inf, math.inf), 0, 30
        self.slope = self.A.transposed_times(self.r)  # Aᵀr, or after a step its estimate μAᵀw
        self.mu = min(mu, 0.1 * system.A_norm**2 / min(system.m, system.n))
        if self.lam > 0:  # a first step that carries the likeliest entries out of the dead zone
            self.mu = min(self.mu, 0.15 * np.abs(self.slope).max() / self.lam)
        self.mu = max(self.mu, self._least_mu())
        self.ahead = z + self.slope / self.mu

    def _go_to(self, z: Array) -> None:
        self.z, (self.x, self.moves) = z, _primal(z, self.lam, self.box)
        if self.set and np.count_nonzero(self.x[self.set.index]) == np.count_nonzero(self.x):
            self.r = self.system.b - self.set.times(self.x[self.set.index])
        else:
            self.r = self.system.b - self.A.times(self.x)
        self.misfit = _norm(self.r)

    def state(self, k: int) -> State:
        """Return the iterate as step k of a run. It has no momentum."""
        return State(k, self.x, self.z, np.zeros(len(self.z)), 0.0, 0.0)

    def step(self, target: float) -> None:
        """Take one step, to a residual not much below `target`."""
        r0, mu = self.r, self.mu
        least_gain = _norm(_feasible(self.slope, self.x, self.box)) / self.system.A_norm
        goals = least_gain, self._rounding() / 10, target
        count, dx = 1, None
        if self.lam == 0 and self.box is None and r0.any():  # x = x*, so all is linear
            dx = self.A.least_squares(r0, 0.999 * target / _norm(r0))
        if dx is not None:
            self._go_to(self.z + dx)
        elif self.set is not None and self._choose_columns(self.set):
            W = self.set.index
            box = None if self.box is None else self.box.take(W, axis=1)
            w, _, count = minimise_psi(self.set, self.z[W], r0, mu, self.lam, box, *goals)
            v = self.A.transposed_times(w)  # the step's one pass over A
            t = _step_length(self.z, self.x, v, r0 @ w, mu * (w @ w), self.lam, self.box)
            self.ahead, self.slope = self.z + v, mu * v
            self._go_to(self.z + t * v)
        else:
            _, z, count = minimise_psi(self.A, self.z, r0, mu, self.lam, self.box, *goals)
            self.ahead, self.slope = 2 * z - self.z, mu * (z - self.z)
            self._go_to(z)

        gain = self.misfit / self.lowest if self.lowest else 1.0
        self.lowest = min(self.lowest, self.misfit)
        if count == INNER and self.retreats > 0:  # too bold a step for Newton's method
            self.mu, self.retreats = 3 * mu, self.retreats - 1
        elif count > INNER / 3:
            self.mu *= 0.3
        else:
            self.mu *= min(0.1 if count <= 2 else 0.3, gain, 10 * gain**2)
        self.mu = max(self.mu, self._least_mu())
        at_least_mu = mu < 2 * self._least_mu()
        steep = (
            _norm(_feasible(self.slope, self.x, self.box)) > 1e-3 * self.system.A_norm * self.misfit
        )
        if gain > 0.8 and (at_least_mu or not steep or count == 1):
            self._judge(at_least_mu)
        if self.A.work + (self.set.work if self.set else 0) > self.A.budget:
            self.outcome = self.outcome or "budget"

    def _choose_columns(self, columns: WorkingSet) -> bool:
        """Cover the support and the entries about to join it, if there is room."""
        score = np.abs(self.ahead)
        if self.box is not None:
            score[np.where(self.ahead > 0, self.x >= self.box[1], self.x <= self.box[0])] = 0
        score[self.moves] = np.inf
        wanted = np.count_nonzero(score > self.lam)
        wanted = min(wanted, 2 * np.count_nonzero(self.moves) + 20) + 20
        if wanted > columns.most:
            return False
        new = np.argpartition(score, -wanted)[-wanted:]
        if len(columns.index) + np.count_nonzero(~columns.holds[new]) > columns.most:
            columns.clear()
        columns.add(np.sort(new[~columns.holds[new]]))
        return True

    def _judge(self, at_least_mu: bool) -> None:
        """After a step of little gain, tell a plateau from the end."""
        self.slope = self.A.transposed_times(self.r)
        # Column by column, or a short one could not get a hearing beside a long one.
        self.columns = self.system.column_norms
        slopes = _feasible(self.slope, self.x, self.box) / np.where(self.columns, self.columns, 1)
        r, slope = self.misfit, _norm(slopes) / math.sqrt(len(slopes))
        gained = r < 0.9 * self.best[0] or slope < 0.5 * self.best[1]
        if gained:
            self.best, self.idle = (min(r, self.best[0]), min(slope, self.best[1])), 0
        self.idle += at_least_mu and not gained
        if r <= self._rounding() or (self.idle >= PATIENCE and r <= 1000 * self._rounding()):
            self.outcome = "rounding"
        elif slope <= STATIONARY * r:
            self.outcome = "inconsistent"
        elif self.idle >= PATIENCE:
            self.outcome = "inconsistent" if slope <= self._rounding() + 1e-9 * r else "stalled"
        if self.outcome == "stalled":
            self._rescue()

    def _rescue(self) -> None:
        """Solve directly if the solution is unique; then every x* is in the range of Aᵀ."""
        x = unique_fit(self.system)
        if x is not None and np.array_equal(_primal(x, 0.0, self.box)[0], x):
            self._go_to(x + self.lam * np.sign(x))
            self.outcome = "rounding" if self.misfit <= 1000 * self._rounding() else "inconsistent"

    def _rounding(self) -> float:
        """Return the residual that rounding x* alone can cause."""
        return 2 * EPS * (self.system.b_norm + _norm(self.columns * self.z * self.moves))

    def _least_mu(self) -> float:
        """Keep μ above the rounding in BᵀB, and the rounding in Aᵀw ≈ Aᵀr/μ far below x*."""
        norm = self.system.A_norm
        size = max(_norm(self.z * self.moves), self.lam, self.misfit / norm)
        return max(1e-15 * norm**2, 1e-7 * norm * self.misfit / size if size else 0)


def best_fit(system: System, phi: Potential, target: float) -> tuple[System, bool]:
    """Replace b by the nearest Ax within φ's bounds; tell whether that fit settled."""
    plain = Euclidean(lower=phi.lower, upper=phi.upper) if isinstance(phi, Sparse) else Euclidean()
    x = plain.grad_conjugate(np.zeros(system.n))
    settled = system.misfit(x) == 0
    if not settled:
        newton = Newton(system, plain, np.zeros(system.n))
        while not newton.outcome and newton.misfit > target / 100:
            newton.step(target / 100)
        x, settled = newton.x, newton.outcome not in ("stalled", "budget")
    return system.with_rhs(system.times(x)), settled
