"""The size limit, checked against what a header declares before anything is allocated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import IO

MAX_BYTES = 4 * 2**30


def check_bytes(size: float, max_bytes: int) -> None:
    """Refuse more than `max_bytes`."""
    if size > max_bytes:
        raise ValueError(
            f"it needs at least {size:,.0f} bytes, over the limit of {max_bytes:,}; "
            "raise max_bytes if that is right"
        )


def check_shape(shape: Sequence[int], stored: int | None, max_bytes: int) -> None:
    """Refuse a dense array, or a sparse one with `stored` entries, that is too large."""
    sizes = [int(size) for size in shape]
    dense = 8 * math.prod(sizes)
    check_bytes(dense if stored is None else 16 * stored + 8 * sum(sizes), max_bytes)


def read_within(stream: IO[bytes], max_bytes: int) -> bytes:
    """Read a stream of unknown length, such as a compressed one."""
    parts, total = [], 0
    while part := stream.read(2**24):
        parts.append(part)
        total += len(part)
        check_bytes(total, max_bytes)
    return b"".join(parts)
