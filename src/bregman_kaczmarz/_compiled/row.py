"""What kernels do with one row of the system."""

from __future__ import annotations

from .._numbers import Array, Indices
from .jit import inline
from .records import Damping, Equations, Phi
from .shrinkage import primal
from .typed import add_product, at, multiply_add, zero


@inline
def dot_x(row: Array, indices: Indices | None, start: int, z: Array, phi: Phi) -> float:
    """Return ⟨row, x⟩."""
    total = zero(row)
    for p in range(len(row)):
        j = at(indices, start, p)
        total = multiply_add(total, row[p], primal(z[j], j, phi))
    return total


@inline
def dot(row: Array, indices: Indices | None, start: int, v: Array) -> float:
    """Return ⟨row, v⟩."""
    total = zero(row)
    for p in range(len(row)):
        total = multiply_add(total, row[p], v[at(indices, start, p)])
    return total


@inline
def squares(row: Array) -> float:
    """Return ‖row‖²."""
    total = 0.0
    for p in range(len(row)):
        total = add_product(total, row[p], row[p])
    return total


@inline
def add_row(weight: float, row: Array, indices: Indices | None, start: int, v: Array) -> None:
    """Add weight·row to v, with a complex row conjugated."""
    for p in range(len(row)):
        v[at(indices, start, p)] += weight * row[p].conjugate()


@inline
def residual(system: Equations, i: int, z: Array, phi: Phi) -> float:
    """Return ⟨aᵢ, x⟩ − bᵢ."""
    start, end = system.indptr[i], system.indptr[i + 1]
    product = dot_x(system.data[start:end], system.indices, start, z, phi)
    return product + damped(system.damping, i, z) - system.b[i]


@inline
def times(system: Equations, i: int, v: Array) -> float:
    """Return ⟨aᵢ, v⟩."""
    start, end = system.indptr[i], system.indptr[i + 1]
    return dot(system.data[start:end], system.indices, start, v) + damped(system.damping, i, v)


@inline
def norm2(system: Equations, damping: Damping | None, i: int) -> float:
    """Return ‖aᵢ‖², which is quicker to sum than to miss in the cache."""
    row = system.data[system.indptr[i] : system.indptr[i + 1]]
    return squares(row) + damp2(damping, i)


@inline
def add(weight: float, system: Equations, damping: Damping | None, i: int, v: Array) -> None:
    """Add weight·aᵢ to v."""
    start, end = system.indptr[i], system.indptr[i + 1]
    add_row(weight, system.data[start:end], system.indices, start, v)
    add_damped(weight, damping, i, v)


@inline
def add_damped(weight: float, damping: Damping | None, i: int, v: Array) -> None:
    """Add weight times the entry that damping gives row i."""
    if damping is not None:  # noqa: SIM102 (Numba drops only a bare test)
        if i < damping.rows:
            v[damping.first + i] += weight * damping.value


@inline
def damp2(damping: Damping | None, i: int) -> float:
    """Return the square of that entry."""
    if damping is None:
        return 0.0
    return damping.value**2 if i < damping.rows else 0.0


@inline
def damped(damping: Damping | None, i: int, v: Array) -> float:
    """Return the product of v with that entry."""
    if damping is None:
        return 0.0
    return damping.value * v[damping.first + i] if i < damping.rows else zero(v)
