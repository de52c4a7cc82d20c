"""What the solver needs to know about φ."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._basics.types import Array, Indices, non_negative, real_array
from .._compiled.potential import evaluate
from .._compiled.records import Phi
from ..potentials import Euclidean, Potential, Sparse
from .damped import Enlarged


def undamped(phi: Potential) -> Potential:
    """Return the part of φ that belongs to x."""
    return phi.base if isinstance(phi, Enlarged) else phi


def built_in(phi: Potential) -> bool:
    """Tell whether compiled code knows φ. A subclass may redefine anything, so it does not."""
    return type(undamped(phi)) in (Sparse, Euclidean)


def record(phi: Potential, n: int) -> Phi:
    """Return a built-in φ as the kernels take it. Numbers stay numbers, to save loads."""
    base = undamped(phi)
    assert isinstance(base, Sparse)
    own = phi.n if isinstance(phi, Enlarged) else n

    def padded(value: Array | float, rest: float) -> Array:
        return np.concatenate([np.full(own, value), np.full(n - own, rest)])

    lam, typical = base.lam if own == n else padded(base.lam, 0.0), typical_lam(base)
    if not base._bounded:
        return Phi(lam, typical, None)
    if own == n and base.lower.ndim == base.upper.ndim == 0:
        return Phi(lam, typical, (float(base.lower), float(base.upper)))
    return Phi(lam, typical, (padded(base.lower, -np.inf), padded(base.upper, np.inf)))


def typical_lam(phi: Potential) -> float:
    """Return λ, or the median of the weights that are not 0. Other potentials have none."""
    lam = getattr(undamped(phi), "lam", 0.0)
    if isinstance(lam, np.ndarray):
        return float(np.median(lam[lam > 0])) if lam.any() else 0.0
    return lam


def restricted(phi: Phi, index: Indices) -> Phi:
    """Return φ for some of the entries."""

    def part(value: Any) -> Any:
        return value[index] if isinstance(value, np.ndarray) else value

    return Phi(part(phi.lam), phi.typical_lam, phi.box and tuple(map(part, phi.box)))


def primal(z: Array, phi: Phi) -> tuple[Array, Array]:
    """Return x = ∇φ*(z), and the diagonal of its derivative: 1 where x follows z, else 0."""
    x, moving = np.empty(len(z)), np.empty(len(z))
    evaluate(z, phi, x, moving)
    return x, moving


def feasible(v: Array, x: Array, phi: Phi) -> Array:
    """Drop the entries of a direction that push x against a bound."""
    if phi.box is None:
        return v
    return v * np.where(v > 0, x < phi.box[1], x > phi.box[0])


def check_potential(phi: Potential, n: int) -> Potential:
    """Refuse a φ that does not follow the protocol, or does not fit n unknowns."""
    if isinstance(phi, type) or not (hasattr(phi, "sigma") and hasattr(phi, "grad_conjugate")):
        raise TypeError(
            "phi must be Euclidean(), Sparse(lam), or an object with sigma and "
            f"grad_conjugate; got {phi!r}"
        )
    if isinstance(phi, Sparse):
        for name in "lam", "lower", "upper":
            value = getattr(phi, name)
            if isinstance(value, np.ndarray) and value.ndim and value.size != n:
                raise ValueError(f"phi.{name} has {value.size} entries but A has {n} columns")
    if not built_in(phi):
        if non_negative("phi.sigma", phi.sigma) == 0:
            raise ValueError("phi.sigma must be positive: the methods need strong convexity")
        x = real_array("phi.grad_conjugate(0)", phi.grad_conjugate(np.zeros(n)))
        if x.shape != (n,) or not np.isfinite(x).all():
            raise ValueError(f"phi.grad_conjugate must return {n} finite numbers in a vector")
    return phi
