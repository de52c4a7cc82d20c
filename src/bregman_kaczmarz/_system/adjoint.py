"""The test that an operator's `rmatvec` is the adjoint of its `matvec`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._numbers import norm

if TYPE_CHECKING:
    from .operators import Block

# The dot-product test allows, of ‖Ax‖: a random error that averages out over the m entries,
# and a systematic one. Both leave room for single precision.
RANDOM, SYSTEMATIC = 1e-3, 1e-5


def probe(block: Block, name: str, rng: np.random.Generator) -> float:
    """Test that ⟨Ax, y⟩ = ⟨x, Aᵀy⟩ for random vectors; return the mean squared row norm."""
    m, n = block.shape
    x, y = rng.standard_normal(n), rng.standard_normal(m) / math.sqrt(m)
    image = block.forward(x)
    if not np.isfinite(image).all():
        raise ValueError(f"{name} gave NaN or inf; all its entries must be finite")
    if image.any():  # with a part along Ax, an adjoint that is off by a factor stands out
        y = y / norm(y) / 2 + image / norm(image)
    back = block.backward(y)
    left, right = float(image @ y), float(x @ back)
    if not abs(left - right) <= (RANDOM / math.sqrt(m) + SYSTEMATIC) * norm(image):
        raise ValueError(
            f"the rmatvec of {name} is not the adjoint of its matvec: for random x and y, "
            f"⟨Ax, y⟩ = {left:.6g} but ⟨x, Aᴴy⟩ = {right:.6g}"
        )
    return float(image @ image) / m
