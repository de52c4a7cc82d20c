"""What the solver needs to know about φ."""

from __future__ import annotations

import numpy as np

from .._basics.types import non_negative, real_array
from .._compiled.records import Phi
from ..potentials import Euclidean, Potential, Sparse


def built_in(phi: Potential) -> Sparse | None:
    """Return φ if compiled code knows it. A subclass may redefine anything, so it does not."""
    return phi if isinstance(phi, Sparse) and type(phi) in (Sparse, Euclidean) else None


def record(phi: Potential, n: int) -> Phi:
    """Return a built-in φ as the kernels take it. Numbers stay numbers, to save loads."""
    assert isinstance(phi, Sparse)
    if not phi._bounded:
        return Phi(phi.lam, None)
    if phi.lower.ndim == phi.upper.ndim == 0:
        return Phi(phi.lam, (float(phi.lower), float(phi.upper)))
    return Phi(phi.lam, (np.full(n, phi.lower), np.full(n, phi.upper)))


def check_potential(phi: Potential, n: int) -> Potential:
    """Refuse a φ that does not follow the protocol, or does not fit n unknowns."""
    if isinstance(phi, type) or not (hasattr(phi, "sigma") and hasattr(phi, "grad_conjugate")):
        raise TypeError(
            "phi must be Euclidean(), Sparse(lam), or an object with sigma and "
            f"grad_conjugate; got {phi!r}"
        )
    if isinstance(phi, Sparse):
        for name, bound in ("lower", phi.lower), ("upper", phi.upper):
            if bound.ndim and bound.size != n:
                raise ValueError(f"phi.{name} has {bound.size} entries but A has {n} columns")
    if not built_in(phi):
        if non_negative("phi.sigma", phi.sigma) == 0:
            raise ValueError("phi.sigma must be positive: the methods need strong convexity")
        x = real_array("phi.grad_conjugate(0)", phi.grad_conjugate(np.zeros(n)))
        if x.shape != (n,) or not np.isfinite(x).all():
            raise ValueError(f"phi.grad_conjugate must return {n} finite numbers in a vector")
    return phi
