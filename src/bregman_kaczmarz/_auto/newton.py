"""Newton steps on the entries of x that move.

A step is x* ← x* + Aᵀw, where w approximately minimises

    ψ(w) = φ*(x* + Aᵀw) − ⟨b, w⟩ + μ‖w‖²/2.

Up to a constant, ψ is the Bregman distance to x̂ plus μ‖w‖²/2, so any w with ψ(w) < ψ(0)
lowers that distance, and x* stays in the range of Aᵀ. The term in μ keeps w finite when
Ax = b has no solution; the steps then lead to a least-squares solution. This is the augmented
Lagrangian method with a semismooth Newton method inside (Li, Sun and Toh, 2018).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._compiled.records import Phi
from .._numbers import Array, dot, norm
from .._solver.stage import Stage, Stop, Task, at_rest
from .._system.phi import record, search, undamped
from ..methods import State
from .hessian import LEAST_MU, Hessian
from .moving import feasible, primal
from .scaled import CLEAR_ROUNDINGS, ROUNDINGS

MOST_STEPS = 200  # μ spans 15 powers of ten, and a step lowers it at least threefold or retreats
GRADIENT_SHARE = 0.2  # ψ is minimised well enough once ∇ψ is this share of the gain, or of rounding
CG_RTOL = 0.1  # the accuracy asked of conjugate gradients

# The course of μ.
FIRST_MU = 0.1  # of the mean squared singular value: a step that is almost a gradient step
WAKING_SLOPE = 0.15  # the first step carries entries with this share of the top slope out of ±λ
FEW_ITERATIONS, MOST_ITERATIONS = 2, 30  # on one ψ: those of an easy step, and of a failed one
MU_DOWN, MU_DOWN_SLOWLY, MU_UP = 0.1, 0.3, 3.0  # factors after an easy step, another, a failed one

# The end.
# A step counts as progress if it leaves at most this share of r, or of its slope.
PROGRESS_SHARE = 0.5
MOST_IDLE_STEPS = 4  # steps at the least μ without progress
LEAST_COSINE = 1e-12  # the mean cosine between r and the columns, at a least-squares solution
MOST_DRIFT = 1e-9  # of ‖x‖: the most rounding in Aᵀw that leaves x* in the range of Aᵀ


class Descent(NamedTuple):
    """The outcome of minimising ψ: w, x* + Aᵀw, and the Newton iterations that it took."""

    w: Array
    z: Array
    iterations: int


def step_length(z: Array, x: Array, v: Array, descent: float, curvature: float, phi: Phi) -> float:
    """Minimise ψ along p, given v = Aᵀp, descent = −⟨∇ψ, p⟩ and curvature = μ‖p‖²."""
    v = feasible(v, x, phi)  # the other entries would add nothing but rounding errors
    return max(search(z, v, float(v @ x) + descent, curvature, 0.0, phi), 0.0)


def minimise_psi(
    A: Hessian, phi: Phi, z: Array, r0: Array, mu: Array | float, enough: Callable[[Array], float]
) -> Descent:
    """Start from the residual r0 = b − Ax, and stop once ‖∇ψ‖ ≤ enough(r)."""
    x0, moving = primal(z, phi)
    x, w, g = x0, np.zeros(len(r0)), r0  # g = −∇ψ(w)
    for count in range(1, MOST_ITERATIONS):
        solve = A.at(z).solver(moving, mu, CG_RTOL)
        p = solve(g) if solve else np.zeros(len(g))
        if not 0 < g @ p < math.inf:
            break
        v = A.transposed_times(p)
        t = step_length(z, x, v, float(g @ p), dot(mu * p, p), phi)
        z, w = z + t * v, w + t * p
        x, moving = primal(z, phi)
        r = r0 - A.times(x - x0)
        g = r - mu * w
        if t == 0 or norm(g) <= enough(r) or A.work > A.system.budget:
            return Descent(w, z, count)
    return Descent(w, z, MOST_ITERATIONS)


class Newton(Stage):
    """Takes Newton steps, and lowers μ as fast as they allow. `r` is the scaled residual."""

    name, limit = "newton", MOST_STEPS

    def __init__(self, task: Task, start: State, A: Hessian) -> None:
        super().__init__(task, start)
        self.A, self.phi = A, record(task.phi, task.system.n)
        self.refines = A.exact
        self._go_to(start.x_dual)
        self.slope, self.least_mu = A.transposed_times(self.r), LEAST_MU * A.norm**2
        # The nearer the start is to a solution, the bolder the first step.
        share = 0.0 if task.linear and A.exact else min(norm(self.r) / (norm(A.b) or 1), 1) ** 2
        usual = FIRST_MU * A.norm**2 / min(task.system.m, task.system.n)
        if self.phi.typical_lam > 0:
            usual = min(usual, WAKING_SLOPE * np.abs(self.slope).max() / self.phi.typical_lam)
        self.mu = max(share * usual, self.least_mu)
        self.lowest_r = self.lowest_slope = math.inf
        self.idle, self.drift = 0, 0.0

    def _go_to(self, z: Array) -> None:
        x, self.moving = primal(z, self.phi)
        self.now, self.r = State(self.k, x, z, np.zeros(len(z)), 0.0, 0.0), self._residual(x)
        self.residual = self.r / self.A.scales

    def _residual(self, x: Array) -> Array:
        return self.A.b - self.A.times(x)

    def step(self) -> None:
        """Minimise ψ, choose the next μ, and see whether to go on."""
        before, r0, mu = self.now, self.r, self.mu
        floor = self._rounding()

        def enough(r: Array) -> float:
            return GRADIENT_SHARE * max(min(norm(r), norm(r - r0)), floor)

        w, z, iterations = self._descend(enough)
        self._go_to(z)
        self.slope = mu * (z - before.x_dual)  # Aᵀr, without the rounding in r
        self.drift += self.task.system.eps * self.A.norm * norm(w) / math.sqrt(len(w))
        self.sound = self.drift <= MOST_DRIFT * norm(self.now.x)
        gain = norm(self.r) / norm(r0) if r0.any() else 0.0
        self.mu = max(mu * _change_of_mu(iterations, gain), self.least_mu)
        if self.outcome is None:
            self.outcome = self._judge(gain, at_least_mu=MU_DOWN * mu < self.least_mu)

    def _descend(self, enough: Callable[[Array], float]) -> Descent:
        return minimise_psi(self.A, self.phi, self.now.x_dual, self.r, self.mu, enough)

    def _rounding(self) -> float:
        return self.A.rounding(self.now.x_dual * self.moving)

    def _judge(self, gain: float, at_least_mu: bool) -> Stop | None:
        """Tell a plateau from the end."""
        r, rounding = norm(self.r), self._rounding()
        if r <= rounding:
            return Stop.ROUNDING
        slope = self._steepness(self.slope)
        stationary = (
            gain > PROGRESS_SHARE and slope <= LEAST_COSINE * r and r > CLEAR_ROUNDINGS * rounding
        )
        flat = LEAST_COSINE * r + rounding
        # The step may have failed to move x*, so the true slope must agree.
        if stationary and self._steepness(self.A.transposed_times(self.r)) <= flat:
            return Stop.INCONSISTENT
        if r < PROGRESS_SHARE * self.lowest_r or slope < PROGRESS_SHARE * self.lowest_slope:
            self.lowest_r, self.lowest_slope = min(r, self.lowest_r), min(slope, self.lowest_slope)
            self.idle = 0
        elif at_least_mu:
            self.idle += 1
        if self.idle >= MOST_IDLE_STEPS:
            return Stop.STALLED if r > ROUNDINGS * rounding else Stop.ROUNDING
        return Stop.BUDGET if self.A.work > self.A.system.budget else None

    def _steepness(self, slope: Array) -> float:
        """Measure Aᵀr column by column, or a short one could not be heard beside a long one."""
        slopes = feasible(slope, self.now.x, self.phi) / self.A.columns
        return norm(slopes) / math.sqrt(len(slopes))


class DampedNewton(Stage):
    """Newton steps in place of the sweeps on a damped task, whose dual is ψ with μ = damp².

    `A` is without the damp. `z` holds x* and then u, and `seen` is the residual after a step.
    """

    position, limit = 0, MOST_ITERATIONS  # a step is a whole sweep; the limit is for one damp

    def __init__(self, task: Task, z: Array, A: Hessian, factor_cost: float) -> None:
        super().__init__(task, at_rest(0, z, task.phi))
        self.z, self.A, self.factor_cost = z, A, factor_cost
        self.cost, self.seen, self.wanted_damp = factor_cost, math.inf, task.system.damp

    def turn_to(self, task: Task) -> None:
        """Go on with another damp or λ."""
        self.task = task

    def step(self) -> None:
        """Minimise ψ, and see how far the damp could change for the next step."""
        A, damp, phi = self.A, self.task.system.damp, undamped(self.task.phi)
        z, u = np.split(self.z, [A.system.n])

        def remaining() -> Array:
            return A.b - A.times(phi.grad_conjugate(z)) - damp * A.system.padded(u)

        def enough(r: Array) -> float:
            return GRADIENT_SHARE * min(norm(r + damp * A.system.padded(u)), norm(r0))

        measured, r0 = np.arange(len(A.b)) < A.system.measured, remaining()
        mu = np.where(measured, damp**2, LEAST_MU * A.norm**2)  # the others all but hold
        before = A.work
        w, z[:], count = minimise_psi(A, record(phi, len(z)), z, r0, mu, enough)
        u[: A.system.measured] += damp * w[measured]
        self.seen, self.cost = norm(remaining()), max(count * self.factor_cost, A.work - before)
        self.wanted_damp = damp * math.sqrt(_change_of_mu(count, gain=1.0))

    def primal(self) -> Array:
        """Return x, without u."""
        return undamped(self.task.phi).grad_conjugate(self.z[: self.A.system.n])

    def state(self) -> State:
        """Return x* and u."""
        return at_rest(self.k, self.z.copy(), self.task.phi)


def _change_of_mu(iterations: int, gain: float) -> float:
    """Be the bolder, the easier the last step was and the more it lowered the residual."""
    if iterations == MOST_ITERATIONS:
        return MU_UP
    # Near the end the residual falls in proportion to μ, so following it converges superlinearly.
    return min(MU_DOWN if iterations <= FEW_ITERATIONS else MU_DOWN_SLOWLY, gain, gain**2 / MU_DOWN)
