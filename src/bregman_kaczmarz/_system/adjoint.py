"""The test that an operator's `rmatvec` is the adjoint of its `matvec`."""

from __future__ import annotations

import math

import numpy as np

from .._checks import warn
from .._numbers import norm
from .block import Block

# The dot-product test allows, of ‖Ax‖: a random error that averages out over the m entries,
# and a systematic one. Both leave room for single precision.
RANDOM, SYSTEMATIC = 1e-3, 1e-5
# Many projectors for CT interpolate differently on the way back, and are about 1% off.
TOLERABLE = 0.05
TRIALS = 8  # for a block that fails the first, since one trial says little about how far


def probe(blocks: dict[str, Block], complex_x: bool) -> list[float]:
    """Test that ⟨Ax, y⟩ = ⟨x, Aᵀy⟩ in each named block; return their mean squared row norms.

    Small mismatches get one warning, and a large one is refused.
    """
    rng, means, inexact = np.random.default_rng(0), [], {}
    for name, block in blocks.items():
        m, (left, right, size) = block.shape[0], _trial(block, name, rng)
        means.append(size * size / m)
        if not abs(left - right) <= (RANDOM / math.sqrt(m) + SYSTEMATIC) * size:
            inexact[name] = _mismatch(block, name, rng, complex_x)
    if inexact:
        name = max(inexact, key=inexact.__getitem__)
        warn(
            f"the rmatvec of {name} is {100 * inexact[name]:.2g}% off the adjoint of its matvec. "
            "So x is only near the minimiser, and a small residual may be out of reach: "
            "set atol or damp."
        )
    return means


def _mismatch(block: Block, name: str, rng: np.random.Generator, complex_x: bool) -> float:
    """Return the root mean square of ⟨Ax, y⟩ − ⟨x, Aᵀy⟩ over that of ‖Ax‖, if it is tolerable."""
    left, right, size = np.transpose([_trial(block, name, rng) for _ in range(TRIALS)])
    if norm(left - right) < TOLERABLE * norm(size):
        return norm(left - right) / norm(size)
    worst = np.argmax(np.abs(left - right))
    message = (
        f"the rmatvec of {name} is not the adjoint of its matvec: for random x and y, "
        f"⟨Ax, y⟩ = {left[worst]:.6g} but ⟨x, Aᴴy⟩ = {right[worst]:.6g}"
    )
    if complex_x and not block.backward(rng.standard_normal(block.shape[0]))[1::2].any():
        message += ". It gives only real numbers; if x is real, pass real=True"
    raise ValueError(message)


def _trial(block: Block, name: str, rng: np.random.Generator) -> tuple[float, float, float]:
    """Return ⟨Ax, y⟩, ⟨x, Aᵀy⟩ and ‖Ax‖ for a random x, and a y of about unit length."""
    m, n = block.shape
    x, y = rng.standard_normal(n), rng.standard_normal(m) / math.sqrt(m)
    image = block.forward(x)
    if not np.isfinite(image).all():
        raise ValueError(f"{name} gave NaN or inf; all its entries must be finite")
    if image.any():  # with a part along Ax, an adjoint that is off by a factor stands out
        y = y / norm(y) / 2 + image / norm(image)
    return float(image @ y), float(x @ block.backward(y)), norm(image)
