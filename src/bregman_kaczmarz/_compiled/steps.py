"""The two loops over steps: one for dense rows, one for sparse rows and for blocks.

Both take step q on the row or block ``picks[q]``, leave its squared residual in
``seen[q]``, and update z, d and `saved` (the `Memory`, then the size of the support).
"""

from __future__ import annotations

from .._basics.types import Array, Indices
from .jit import add_product, at, inline, kernel, prefetch
from .update import BK, EXACT, REM, Rule, add_row, choose, dot, dot_x, move

AHEAD = 24  # steps between asking the memory for a sparse row and using it


@kernel
def dense_rows(
    A: Array, picks: Indices, seen: Array,
    b: Array, norms2: Array, lam: float, box: Array | None, rule: Rule,
    z: Array, d: Array, saved: Array,
) -> None:  # fmt: skip
    """Take steps on single dense rows. With momentum, one pass ends a step and starts the next."""
    method, published, n = rule[0], rule[3], len(z)
    memory = saved[0], saved[1], saved[2], saved[3]
    if len(picks) == 0:
        return
    ax = ad = 0.0
    # Step −1 moves nothing and takes the sums for step 0. Done by the same code, they round
    # the same way, so the iterates do not depend on where a run is paused.
    for q in range(-1 if method > EXACT else 0, len(picks)):
        i = picks[max(q, 0)]
        a, c, aa = A[i], b[i], norms2[i]
        t, beta = 0.0, 1.0
        if q >= 0:
            r = (dot_x(a, None, 0, z, lam, box) if method == BK else ax) - c
            t = r / aa if aa > 0 else 0.0
            t, beta, r = choose(rule, t, a, c, r, aa, ad, 1.0, z, d, memory, None, n, lam, box)
            seen[q] = r * r
        if method > EXACT:
            ahead = A[picks[min(q + 1, len(picks) - 1)]]
            memory, ax, ad = move(
                t, a, c, beta, published and q >= 0, z, d, memory, None, n, lam, box,
                ahead, 1.0 if q >= 0 else 0.0,
            )  # fmt: skip
        else:
            add_row(-t, a, None, 0, z)
    saved[0], saved[1], saved[2], saved[3] = memory


@kernel
def any_blocks(
    k: int, picks: Indices, seen: Array,
    data: Array, indices: Indices | None, indptr: Indices, size: int,
    a: Array, support: Indices | None, member: Array,
    b: Array, norms2: Array, lam: float, box: Array | None, rule: Rule,
    z: Array, d: Array, saved: Array,
) -> None:  # fmt: skip
    """Take steps k, k + 1, … on blocks of `size` rows, dense or sparse.

    The normal of each hyperplane is spread out in `a`, which is zero between steps. With a
    `support`, passes visit only the columns met since the last restart (`member` marks them).
    For the fixed step size, `norms2` holds each block's ‖SᵀA‖₂².
    """
    method, fixed, _, published, _, restart = rule
    memory, count = (saved[0], saved[1], saved[2], saved[3]), int(saved[4])
    for q in range(len(picks)):
        if indices is not None:  # noqa: SIM102 (Numba drops only a bare test against None)
            if q + 2 * AHEAD < len(picks):
                soon, later = picks[q + AHEAD], picks[q + 2 * AHEAD]
                _prefetch(data, indices, indptr, b, size, soon, later)
        first = picks[q] * size
        last = min(first + size, len(b))
        single, start = last - first == 1, indptr[first]
        entries = data[start : indptr[last]]
        if single and method == BK:  # needs no spreading out
            r = dot_x(entries, indices, start, z, lam, box) - b[first]
            aa = dot(entries, None, 0, entries)  # quicker than a cache miss in a table
            if aa > 0:
                add_row(-r / aa, entries, indices, start, z)
            seen[q] = r * r
            continue

        if restart and (k + q) % restart == 0:
            for p in range(count):
                j = at(support, 0, p)
                d[j], member[j] = 0.0, False
            memory, count = (0.0, 0.0, 0.0, 0.0), len(z) if support is None else 0
        if support is not None:
            for p in range(len(entries)):
                j = at(indices, start, p)
                support[count] = j
                count += not member[j]
                member[j] = True

        c = r = ad = uu = 0.0
        for i in range(first, last):
            row = data[indptr[i] : indptr[i + 1]]
            residual = dot_x(row, indices, indptr[i], z, lam, box) - b[i]
            u = 1.0 if single else residual
            c, r, uu = c + u * b[i], r + u * residual, uu + u * u
            if single and method == REM:
                ad = dot(row, indices, start, d)
            add_row(u, row, indices, indptr[i], a)
        if single:
            aa = dot(entries, None, 0, entries)
        else:
            aa = 0.0
            for p in range(count):
                j = at(support, 0, p)
                aa, ad = add_product(aa, a[j], a[j]), add_product(ad, a[j], d[j])
        seen[q] = r * r if single else r

        t = 0.0 if aa == 0 else 1 / norms2[picks[q]] if fixed and not single else r / aa
        t, beta, _ = choose(rule, t, a, c, r, aa, ad, uu, z, d, memory, support, count, lam, box)
        if method > EXACT:
            memory, _, _ = move(
                t, a, c, beta, published, z, d, memory, support, count, lam, box, None, 1.0
            )
        else:
            for p in range(count):
                j = at(support, 0, p)
                z[j] -= t * a[j]
        for p in range(len(z) if indices is None else len(entries)):
            a[at(indices, start, p)] = 0.0
    saved[0], saved[1], saved[2], saved[3] = memory
    saved[4] = count


@inline
def _prefetch(
    data: Array, indices: Indices, indptr: Indices, b: Array, size: int, soon: int, later: int
) -> None:
    """Hide the cache misses of random rows: first where one starts, then its entries."""
    prefetch(indptr, later * size)
    prefetch(b, later * size)
    start, last = indptr[soon * size], indptr[soon * size + 1] - 1
    for position in start, (start + last) // 2, last:
        prefetch(data, position)
        prefetch(indices, position)
