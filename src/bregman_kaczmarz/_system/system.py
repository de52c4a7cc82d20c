"""What every kind of system offers: products, residuals, and some of its rows."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, Self, TypeVar

import numpy as np

from .._compiled.records import Equations
from .._numbers import EPS, Array, Indices, Matrix, dot, norm
from . import costs
from .tables import Tables

RTOL = 1e-8  # the default, in double precision
SCALES = 1e-60, 1e60  # norms whose products, up to the fourth power, fit in a float
T = TypeVar("T")


class Shared:
    """What is found out about A once, for all its right-hand sides and threads."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the value under `key`, and make it if this is the first time."""
        with self._lock:
            if key not in self._values:
                self._values[key] = make()
            return self._values[key]


class System:
    """Ax = b in real numbers: m equations for n unknowns. The caller's arrays are never changed.

    Attributes
    ----------
    norms2 : ndarray of shape (m,)
        Squared row norms.
    entries : int
        The entries of A, or for an operator a guess at its work.
    stored, dense : bool
        Whether the entries can be read; whether all of them are stored.
    starts : ndarray of int, or None
        If a step cannot choose its rows: the first row of each block, and then m.
    width, height : int
        Consecutive real unknowns, and real rows, to each of the caller's: 2 if those are
        complex, the real part first. The rows are complex whenever the unknowns are.
    damp : float
        Not 0 if this is the larger system of a damped problem.
    added : int
        The rows at the end that a potential has added. They hold no noise, and take no damp.
    lean : bool
        Whether those rows get no entry in the u of a damp, and a sweep's step on one is exact in
        its own w. That is for the default; the named methods treat them like any other row.
    eps : float
        The relative rounding error of a product.
    rtol : float
        The default of `solve`, which has to be within reach of such products.
    tables : Tables
        The caller's labels. A system that is derived from the caller's need not have them.
    family : tuple of ndarray and int, or None
        If b is one of the caller's several: all of them as columns, and which one it is.
    whole_b, b : ndarray of shape (m,)
        The right-hand side, and the same with 0 on empty rows, where no x can change the residual.
    impossible : ndarray of int
        The empty rows on which the caller's b is not 0.
    floor, b_norm : float
        The norm of the caller's b on those rows, and on all rows.
    """

    m: int
    n: int
    norms2: Array
    entries: int
    whole_b: Array
    b: Array
    impossible: Indices
    floor: float
    b_norm: float
    shared: Shared
    tables: Tables
    stored, dense, eps, width, height = False, False, EPS, 1, 1
    damp, rtol = 0.0, RTOL
    added, lean = 0, False
    starts: Indices | None = None
    family: tuple[Array, int] | None = None

    @property
    def measured(self) -> int:
        """The number of the caller's rows."""
        return self.m - self.added

    def padded(self, u: Array) -> Array:
        """Extend a vector from the measured rows to all rows."""
        return np.append(u, np.zeros(self.m - len(u))) if len(u) < self.m else u

    def with_rhs(self, b: Array, family: tuple[Array, int] | None = None) -> Self:
        """Return the same A with a right-hand side."""
        other = object.__new__(type(self))  # quicker than `copy.copy`, which small solves notice
        vars(other).update(vars(self), family=family)
        with np.errstate(over="ignore", under="ignore"):
            other.b_norm = norm(b)
        if not SCALES[0] < other.b_norm < SCALES[1] and b.any():
            raise ValueError(out_of_scale("b"))
        empty = self.shared.once("empty rows", lambda: (self.norms2 == 0).nonzero()[0])
        other.whole_b, other.b, other.impossible, other.floor = b, b.copy(), empty, 0.0
        if len(empty):
            other.impossible = empty[b[empty] != 0]
            other.floor = norm(b[other.impossible])
            other.b[other.impossible] = 0
        return other

    def native(self, v: Array) -> Array:
        """View a real vector as the kind of numbers that the caller's x holds."""
        return v if self.width == 1 else np.ascontiguousarray(v).view(complex)

    @property
    def A(self) -> Matrix:
        """The stored entries as a real matrix: C-ordered, or canonical CSR."""
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of `A`."""
        return self.m, self.n

    @property
    def row_norm(self) -> float:
        """The root mean square of the rows' norms."""
        return math.sqrt(self.norms2.sum() / self.m)

    @property
    def product_cost(self) -> float:
        """The work of one product."""
        return costs.CALL + self.entries * (1 if self.dense else costs.INDEXED)

    @property
    def parts(self) -> int:
        """The caller's rows, or blocks if a step cannot choose its rows."""
        return self.m // self.height if self.starts is None else len(self.starts) - 1

    @property
    def budget(self) -> float:
        """The work that an iterative solver may do in one call."""
        return max(costs.PATIENCE, costs.PASSES * self.product_cost)

    def times(self, x: Array) -> Array:
        """Return Ax."""
        raise NotImplementedError

    def transposed_times(self, w: Array) -> Array:
        """Return Aᵀw."""
        raise NotImplementedError

    def column_norms(self, scales: Array) -> Array:
        """Return the norm of each column of diag(scales)·A, or else their mean; shape (n,)."""
        return np.full(self.n, norm(scales * np.sqrt(self.norms2 / self.n)))

    def diagonal(self, weights: Array) -> Array | float:
        """Return what columns that are not in `A` add to A·diag(weights)·Aᵀ."""
        return 0.0

    def residual(self, x: Array, product: Array | None = None) -> Array:
        """Return b − Ax, which is 0 on empty rows; it is not finite if x is not.

        `product` is that of the stored part `A`, if it is known.
        """
        if not math.isfinite(dot(x, x)):  # a sparse product might not show that
            return np.full(self.m, np.nan)
        if product is None:
            product = self.times(x)
        elif self.damp:
            product = product + self.padded(self.damp * x[self.shape[1] :])
        return self.b - product

    def misfit(self, x: Array) -> float:
        """Return the norm of the `residual`."""
        return norm(self.residual(x))

    def sketched(self, rows: slice) -> tuple[Matrix, Array]:
        """Return some rows of A and of b."""
        raise NotImplementedError

    def mixed(self, S: Matrix) -> tuple[Matrix, Array]:
        """Return SᵀA and Sᵀb."""
        return S.T @ self.A, S.T @ self.b

    def equations(self) -> Equations:
        """Return the system as the kernels take it."""
        raise NotImplementedError


def as_real(v: Array) -> Array:
    """View real or complex numbers as real ones."""
    return np.ascontiguousarray(v).view(float)


def out_of_scale(name: str) -> str:
    """Word the error for a number outside `SCALES`."""
    return f"the norm of {name} is outside {SCALES[0]:g} to {SCALES[1]:g}; rescale it"
