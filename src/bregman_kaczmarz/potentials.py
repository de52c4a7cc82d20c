"""The potential φ: what is minimised among the solutions of Ax = b."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ._checks import real_array, weights
from ._numbers import Array


class Potential(Protocol):
    """What the methods need from a σ-strongly convex φ. Any such object will do."""

    @property
    def sigma(self) -> float:
        """The modulus σ > 0 of strong convexity."""

    def grad_conjugate(self, x_dual: Array, /) -> Array:
        """Return x = ∇φ*(x*) as a new array; both have shape (n,)."""


class Sparse:
    """φ(x) = λ‖x‖₁ + ½‖x‖², and +∞ outside ``lower <= x <= upper``.

    Without bounds x may be complex, and shrinkage then acts on the modulus.

    Parameters
    ----------
    lam : float or array_like of shape (n,)
        λ ≥ 0, in the units of x. The larger, the sparser the minimiser. A vector gives Σλⱼ|xⱼ|.
    lower, upper : float or array_like of shape (n,), optional
        Bounds on x. Infinite entries are allowed.

    Examples
    --------
    >>> Sparse(1.0, upper=1.5).grad_conjugate(np.array([-3.0, 0.5, 3.0]))
    array([-2. ,  0. ,  1.5])
    """

    sigma = 1.0

    def __init__(
        self, lam: ArrayLike, *, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        self.lam = weights("lam", lam)
        self.lower = _bound("lower", lower, -np.inf)
        self.upper = _bound("upper", upper, np.inf)
        if self.lower.ndim and self.upper.ndim and self.lower.shape != self.upper.shape:
            raise ValueError(f"lower has {self.lower.size} entries but upper has {self.upper.size}")
        if (self.lower > self.upper).any():
            raise ValueError("lower exceeds upper, so no x lies between them")
        self._bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def __call__(self, x: Array) -> float:
        """Return φ(x) for x of shape (n,)."""
        x = np.asarray(x)
        if np.any(x.real < self.lower) or np.any(x.real > self.upper):
            return np.inf
        return float(np.sum(self.lam * np.abs(x)) + np.vdot(x, x).real / 2)

    def grad_conjugate(self, x_dual: Array) -> Array:
        """Return x = ∇φ*(x*): shrink by λ, then clip. Both have shape (n,)."""
        if np.iscomplexobj(x_dual):
            return np.sign(x_dual) * np.maximum(np.abs(x_dual) - self.lam, 0)
        x: Array = x_dual - np.minimum(np.maximum(x_dual, -self.lam), self.lam)
        return np.clip(x, self.lower, self.upper) if self._bounded else x

    def conjugate(self, x_dual: Array) -> float:
        """Return φ*(x*) for x* of shape (n,), by the Fenchel equality."""
        x = self.grad_conjugate(x_dual)
        return float(np.vdot(x_dual, x).real) - self(x)

    def distance(self, x_dual: Array, y: Array) -> float:
        """Return the Bregman distance from x = ∇φ*(x*) to y; all have shape (n,)."""
        if np.isinf(self(y)):
            return np.inf
        x = self.grad_conjugate(x_dual)
        # φ(y) − φ(x) − ⟨x*, y − x⟩, entry by entry so that large terms cancel early.
        linear = self.lam * (np.abs(y) - np.abs(x)) - np.real(np.conj(x_dual - x) * (y - x))
        return float(np.sum(np.abs(y - x) ** 2 / 2 + linear))

    def __repr__(self) -> str:
        parts = [] if isinstance(self, Euclidean) else [repr(self.lam)]
        bounds = {"lower": self.lower, "upper": self.upper}
        parts += [f"{name}={v}" for name, v in bounds.items() if np.isfinite(v).any()]
        return f"{type(self).__name__}({', '.join(parts)})"


class Euclidean(Sparse):
    """φ(x) = ½‖x‖², whose minimiser is the solution of least norm.

    Parameters
    ----------
    lower, upper : float or array_like of shape (n,), optional
        Bounds on x. Infinite entries are allowed.
    """

    def __init__(self, *, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        super().__init__(0.0, lower=lower, upper=upper)


def _bound(name: str, value: ArrayLike | None, absent: float) -> Array:
    if value is None:
        return np.array(absent)
    bound = real_array(name, value).copy()
    if bound.ndim > 1:
        raise ValueError(f"{name} must be a number or a vector, got shape {bound.shape}")
    if np.isnan(bound).any() or (bound == -absent).any():
        raise ValueError(f"{name} must not hold NaN or {-absent}")
    return bound
