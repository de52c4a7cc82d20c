"""Steps of Algorithm 1 that also carry their total: d = −Σt·a, and the sums of a `Tally`."""

from __future__ import annotations

from .._basics.types import Array, Indices
from . import row
from .jit import add_product, at, kernel
from .records import Equations, Phi, Scratch, Tally
from .steps import prefetch_rows, widen


@kernel
def over_rows(
    system: Equations, norms2: Array, phi: Phi, z: Array, d: Array, tally: Tally, picks: Indices
) -> Tally:
    """Take a step on each row in `picks`."""
    s, effort, seen = tally
    for q in range(len(picks)):
        prefetch_rows(system, system.indices, 1, picks, q)
        i = picks[q]
        r = row.residual(system, i, z, phi)
        t = r / norms2[i] if norms2[i] > 0 else 0.0
        row.add_to_both(-t, system, system.damping, i, z, d)
        s, effort, seen = s - t * system.b[i], effort + t * r, seen + r * r
    return Tally(s, effort, seen)


@kernel
def over_blocks(
    system: Equations, size: int, scratch: Scratch, phi: Phi, z: Array, d: Array, tally: Tally,
    picks: Indices,
) -> Tally:  # fmt: skip
    """Take an adaptive step on each block in `picks`."""
    (s, effort, seen), a, support = tally, scratch.a, scratch.support
    for block in picks:
        first, last = block * size, min((block + 1) * size, len(system.b))
        c = r = aa = 0.0
        for i in range(first, last):
            u = row.residual(system, i, z, phi)
            c, r = c + u * system.b[i], r + u * u
            row.add(u, system, system.damping, i, a)
        count = len(z) if support is None else 0
        count = widen(scratch, support, count, system, system.damping, first, last)
        for p in range(count):
            j = at(support, 0, p)
            aa = add_product(aa, a[j], a[j])
        t = r / aa if aa > 0 else 0.0
        for p in range(count):
            j = at(support, 0, p)
            z[j], d[j] = z[j] - t * a[j], d[j] - t * a[j]
            a[j], scratch.member[j] = 0.0, False
        s, effort, seen = s - t * c, effort + t * r, seen + r
    return Tally(s, effort, seen)
