"""Many slices with one A: one call, against a call for each."""

from functools import partial
from typing import Any

import numpy as np

import bregman_kaczmarz as bk

from . import problems
from .clock import medians
from .report import Row, duration, lead

HEAD = ["16 noisy slices at 128²", "16 calls", "One call", "Gain", "With `workers=2`", "Gain"]
SLICES, SWEEPS = 16, 30


def _compare(name: str, A: Any, B: np.ndarray, rounds: int, **options: Any) -> Row:
    run = partial(bk.solve, A, phi=problems.POSITIVE, **options)
    calls = {"each": lambda: [run(b) for b in B.T]}
    calls |= {workers: partial(run, B, workers=workers) for workers in (1, 2)}
    each, one, two = medians(calls, rounds).values()
    return name, duration(each), duration(one), lead(each / one), duration(two), lead(each / two)


def measure() -> list[Row]:
    """Scan the phantom, moved by a pixel from slice to slice, with 1% noise."""
    A, image = problems.scanner(128), bk.problems.phantom(128)
    exact = (A @ np.roll(image, k - SLICES // 2) for k in range(SLICES))
    B = np.column_stack([problems.with_noise(b, 0.01, seed)[0] for seed, b in enumerate(exact)])
    steps = SWEEPS * len(B)  # with damp, an empty row is an equation too
    given = {"damp": 0.25 * problems.row_norm(A), "method": "sweep", "rtol": 0, "max_steps": steps}
    return [
        _compare(f"{SWEEPS} damped sweeps", A, B, 5, **given),
        _compare('`damp="auto"`', A, B, 3, damp="auto"),
    ]
