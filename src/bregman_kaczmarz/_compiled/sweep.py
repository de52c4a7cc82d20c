"""Steps of Algorithm 1 that also carry their total: d = −Σt·a, and the sums of a `Tally`."""

from __future__ import annotations

from .._basics.types import NOISE, Array, Indices
from . import row
from .jit import inline, kernel
from .potential import primal
from .records import Equations, Phi, Scratch, Tally
from .steps import prefetch_rows, widen
from .typed import add_product, at, inner, multiply_add, zero


@kernel
def over_rows(
    system: Equations, norms2: Array, phi: Phi, z: Array, d: Array, tally: Tally, picks: Indices
) -> Tally:
    """Take a step on each row in `picks`."""
    s, effort, seen = tally
    if len(picks) == 0:
        return tally
    # Step −1 moves nothing and finds the first residual. Found by the same code as the others,
    # it rounds the same way, so the iterates do not depend on where a run is paused.
    i, t = picks[0], zero(z)
    for q in range(len(picks) + 1):
        prefetch_rows(system, system.indices, 1, picks, q)
        following = picks[min(q, len(picks) - 1)]
        r = _move_on(system, system.indices, i, t, following, z, d, phi)
        if q < len(picks):
            i, t = following, r / norms2[following] if norms2[following] > 0 else zero(z)
            s, effort, seen = s - inner(t, system.b[i]), effort + inner(t, r), seen + inner(r, r)
    return Tally(s, effort, seen)


@inline
def _move_on(
    system: Equations, indices: Indices | None, i: int, t: float, following: int,
    z: Array, d: Array, phi: Phi,
) -> float:  # fmt: skip
    """Add −t·aᵢ to z and d, and return the residual of the following row."""
    start, end, damping = system.indptr[i], system.indptr[i + 1], system.damping
    a = system.data[start:end]
    row.add_damped(-t, damping, i, z)
    row.add_damped(-t, damping, i, d)
    if indices is None:  # one pass, so that arithmetic hides the wait for the next row
        ahead, total = system.data[system.indptr[following] : system.indptr[following + 1]], zero(z)
        for j in range(len(a)):
            change = t * a[j].conjugate()
            zj = z[j] - change
            z[j], d[j] = zj, d[j] - change
            total = multiply_add(total, ahead[j], primal(zj, j, phi))
        return total + row.damped(damping, following, z) - system.b[following]
    for p in range(len(a)):
        j, change = at(indices, start, p), t * a[p].conjugate()
        z[j], d[j] = z[j] - change, d[j] - change
    return row.residual(system, following, z, phi)


@kernel
def over_blocks(
    system: Equations, size: int, scratch: Scratch, phi: Phi, z: Array, d: Array, tally: Tally,
    picks: Indices,
) -> Tally:  # fmt: skip
    """Take an adaptive step on each block in `picks`, unless its residual is rounding noise."""
    (s, effort, seen), a, support = tally, scratch.a, scratch.support
    for block in picks:
        first, last = block * size, min((block + 1) * size, len(system.b))
        c = r = aa = bb = 0.0
        for i in range(first, last):
            u = row.residual(system, i, z, phi)
            c, r = c + inner(u, system.b[i]), r + inner(u, u)
            bb += inner(system.b[i], system.b[i])
            row.add(u, system, system.damping, i, a)
        count = len(z) if support is None else 0
        count = widen(scratch, support, count, system, system.damping, first, last)
        for p in range(count):
            j = at(support, 0, p)
            aa = add_product(aa, a[j], a[j])
        t = r / aa if aa > 0 and r > NOISE**2 * bb else 0.0
        for p in range(count):
            j = at(support, 0, p)
            z[j], d[j] = z[j] - t * a[j], d[j] - t * a[j]
            a[j], scratch.member[j] = 0.0, False
        s, effort, seen = s - t * c, effort + t * r, seen + r
    return Tally(s, effort, seen)
