"""What the solver needs to know about φ."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from .._checks import non_negative, number_array, real_array
from .._compiled.records import Halves, Line, Phi
from .._compiled.shrinkage import search_along
from .._numbers import Array, read_only
from ..potentials import Euclidean, Groups, LowRank, Potential, Sparse
from . import costs
from .complex import Paired
from .damped import Enlarged
from .system import System

SVD_ENTRY, SVD_FLOP = 500, 5  # an SVD's work for each entry, and for each times the shorter side
# Of a product with A: the guess at a ∇φ* of the caller's. It makes for at most four blocks, which
# are within a factor of about 2 of the best number, be ∇φ* cheap or costly.
UNKNOWN = 0.25


class Copying:
    """A φ that is not compiled. It may work in place, or return a buffer that it overwrites.

    It may also be costly, so the latest x is kept: the search that ends a step, a look at the
    residual and the next step all ask for the same one.
    """

    def __init__(self, base: Potential) -> None:
        self.base, self.sigma = base, base.sigma
        self.x_dual = self.x = np.empty(0)

    def grad_conjugate(self, x_dual: Array) -> Array:
        """Return ∇φ* as a vector of our own, and leave x* as it is."""
        if x_dual.dtype != self.x_dual.dtype or not np.array_equal(x_dual, self.x_dual):
            self.x_dual, self.x = x_dual.copy(), np.array(self.base.grad_conjugate(x_dual.copy()))
        return self.x.copy()


class Weakened:
    """One of our potentials with qλ in place of λ, as recentred sweeps see it."""

    def __init__(self, base: Potential, q: float) -> None:
        self.base, self.q, self.sigma = base, q, base.sigma
        self.grad_conjugate = _with_share(base, q).grad_conjugate


def _with_share(phi: Any, q: float) -> Potential:
    if isinstance(phi, Paired | Copying):
        return type(phi)(_with_share(phi.base, q))
    other = copy.copy(phi)
    other.lam = q * phi.lam
    return other


def share_of_lam(phi: Potential) -> float:
    """Return the q of a `Weakened` potential, and 1 for any other."""
    phi = undamped(phi)
    return phi.q if isinstance(phi, Weakened) else 1.0


def undamped(phi: Potential) -> Potential:
    """Return the part of φ that belongs to x."""
    return phi.base if isinstance(phi, Enlarged) else phi


def bare(phi: Potential) -> Potential:
    """Return φ as the caller gave it."""
    while isinstance(phi, (Enlarged, Weakened, Paired, Copying)):
        phi = phi.base
    return phi


def built_in(phi: Potential) -> bool:
    """Tell whether compiled code knows φ. A subclass may redefine anything, so it does not."""
    return type(bare(phi)) in (Sparse, Euclidean)


def is_ours(phi: Potential) -> bool:
    """Tell whether φ runs no code of the caller's, be it compiled or not."""
    return built_in(phi) or type(bare(phi)) in (Groups, LowRank)


def record(phi: Potential, n: int) -> Phi:
    """Return a built-in φ as the kernels take it. Numbers stay numbers, to save loads."""
    base, q, inner = bare(phi), share_of_lam(phi), undamped(phi)
    paired = isinstance(inner.base if isinstance(inner, Weakened) else inner, Paired)
    assert isinstance(base, Sparse)
    own = phi.n if isinstance(phi, Enlarged) else n
    if paired:
        own, n = own // 2, n // 2

    def padded(value: Array | float, rest: float) -> Array:
        return np.concatenate([np.full(own, value), np.full(n - own, rest)])

    box: Any = None
    if base._bounded and own == n and base.lower.ndim == base.upper.ndim == 0:
        box = float(base.lower), float(base.upper)
    elif base._bounded:
        box = padded(base.lower, -np.inf), padded(base.upper, np.inf)
    lam = base.lam if own == n else padded(base.lam, 0.0)
    return Phi(q * lam, q * typical_lam(base), box, paired)


def compact(phi: Phi) -> Phi:
    """Replace the vectors by `Halves` if they all are such, as for x and w of `Analysis`.

    A sparse row then has only x* to gather, which makes its step twice as quick.
    """
    halves = []
    for vector in phi.lam, *(phi.box or ()):
        if np.ndim(vector) == 0:
            return phi
        split = int(np.argmax(vector != vector[0]))
        if (vector[split:] != vector[-1]).any():
            return phi
        halves.append(Halves(split, float(vector[0]), float(vector[-1])))
    return phi._replace(lam=halves[0], box=tuple(halves[1:]) or None)


def identity_like(phi: Phi, n: int) -> Phi:
    """Return ½‖u‖² on n real entries in the types of `phi`, so that the same kernels serve both."""

    def like(value: Any, fill: float) -> Any:
        if isinstance(value, Halves):
            return Halves(0, fill, fill)
        return np.full(n, fill) if isinstance(value, np.ndarray) else fill

    box = phi.box and (like(phi.box[0], -np.inf), like(phi.box[1], np.inf))
    return Phi(like(phi.lam, 0.0), 0.0, box, phi.paired)


def typical_lam(phi: Potential) -> float:
    """Return λ, or the median of the weights that are not 0. Other potentials have none."""
    base = bare(phi)
    lam = base.lam if isinstance(base, Sparse) else 0.0
    if isinstance(lam, np.ndarray):
        positive = lam[lam > 0] if lam.any() else lam
        return float(lam.max() if positive.min() == lam.max() else np.median(positive))
    return lam


def evaluation_cost(phi: Potential, system: System) -> float:
    """Return the work of one ∇φ* in NumPy, or a guess if φ is the caller's own."""
    base, passes = bare(phi), costs.NUMPY_STEP + costs.NUMPY_ENTRY * system.n
    if not is_ours(base):
        return passes + UNKNOWN * system.product_cost
    if isinstance(base, LowRank):
        return passes + system.n * (SVD_ENTRY + SVD_FLOP * min(base.shape))
    return passes


def search(z: Array, v: Array, c: float, mu: float, noise: float, phi: Phi) -> float:
    """Minimise φ*(z + t·v) − t·c + μt²/2 over t. `noise` is the uncertainty of c."""
    if phi.paired:
        z, v = z.view(complex), v.view(complex)
    v = read_only(v)  # as a row of A is, so that Numba compiles the search only once
    return search_along(Line(z, 0.0, v, v, c, mu), noise, phi)


def check_potential(phi: Potential, system: System) -> Potential:
    """Return φ on the system's real vectors, or refuse one that does not fit."""
    n = system.n // system.width
    if isinstance(phi, type) or not (hasattr(phi, "sigma") and hasattr(phi, "grad_conjugate")):
        raise TypeError(
            "phi must be Euclidean(), Sparse(lam), or an object with sigma and "
            f"grad_conjugate; got {phi!r}"
        )
    if isinstance(phi, Sparse):
        if phi._bounded and system.width == 2:
            raise ValueError(
                "bounds do not work with complex A or b, since x is then complex; "
                "if x is real, pass real=True"
            )
        for name in "lam", "lower", "upper":
            value = getattr(phi, name)
            if isinstance(value, np.ndarray) and value.ndim and value.size != n:
                raise ValueError(f"phi.{name} has {value.size} entries but A has {n} columns")
    if isinstance(phi, Groups) and len(phi.labels) != n:
        raise ValueError(f"phi.labels has {len(phi.labels)} entries but A has {n} columns")
    if isinstance(phi, LowRank) and (size := math.prod(phi.shape)) != n:
        raise ValueError(f"phi.shape {phi.shape} makes {size} entries but A has {n} columns")
    if not built_in(phi):
        if non_negative("phi.sigma", phi.sigma) == 0:
            raise ValueError("phi.sigma must be positive: the methods need strong convexity")
        phi = Copying(phi)
        convert = real_array if system.width == 1 else number_array
        x = convert("phi.grad_conjugate(0)", phi.grad_conjugate(system.native(np.zeros(system.n))))
        if x.shape != (n,) or not np.isfinite(x).all():
            raise ValueError(f"phi.grad_conjugate must return {n} finite numbers in a vector")
    return phi if system.width == 1 else Paired(phi)
