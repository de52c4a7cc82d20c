"""A measured CT scan of a tooth (TomoPy, UChicago Argonne), and its reconstruction."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .. import ConvergenceWarning, Euclidean, problems, solve
from .._numbers import Array, Matrix

RAYS, AXIS = 640, 295.5  # the ray that meets the axis of rotation is counted from 0
CENTRED = 592  # the first so many rays lie evenly about the axis
HELD_OUT = 0.1  # of the rows
DAMPS = np.geomspace(2, 0.02, 8)  # in row norms, the root mean square of the rows' norms
RTOL = 1e-3  # at a given damp; a picture shows no more


class Scan(NamedTuple):
    """A `sinogram` of shape (views, rays), its `angles` in degrees, and the ray at the axis."""

    sinogram: Array
    angles: Array
    centre: float


def read(path: str | Path, *, layer: int = 0, size: int = 148) -> Scan:
    """Read one slice of the scan.

    Parameters
    ----------
    path : str or Path
        TomoPy's tooth.h5.
    layer : int
        The slice, 0 or 1.
    size : int
        Neighbouring rays are averaged until so many are left. If `size` divides 592, those are
        the first 592 rays. Else it must divide 640, and all rays are used.
    """
    import h5py  # a run without the tooth does not need it

    if size < 1 or (CENTRED % size and RAYS % size):
        raise ValueError(f"size must divide the {RAYS} rays, or the {CENTRED} centred; got {size}")
    rays = RAYS if CENTRED % size else CENTRED
    with h5py.File(path) as file:
        counts, dark, white = (
            file["exchange"][name][:, layer, :rays].astype(float)
            for name in ("data", "data_dark", "data_white")
        )
        angles = file["exchange/theta"][:]
    # Beer's law. Dark frames were taken without the beam, and white ones without the tooth.
    dark, white = dark.mean(axis=0), white.mean(axis=0)
    sinogram, width = -np.log((counts - dark) / (white - dark)), rays // size
    return Scan(sinogram.reshape(-1, size, width).mean(axis=2), angles, (AXIS + 0.5) / width - 0.5)


def system(path: str | Path, *, layer: int = 0, size: int = 148) -> tuple[Matrix, Array]:
    """Return that slice as A and b. The image is ``x.reshape(size, size, order="F")``."""
    sinogram, angles, centre = read(path, layer=layer, size=size)
    return problems.parallel_beam(size, angles, size, centre=centre), sinogram.ravel()


def reconstruct(A: Matrix, b: Array, sweeps: int, seed: int) -> tuple[pd.DataFrame, Array]:
    """Solve at each of `DAMPS` with some rows held out, and then with damp="auto" on all rows.

    Returns
    -------
    table : DataFrame
        A line for each run. `fitted` and `held_out` are ‖Ax − b‖/‖b‖ over those rows. A run at a
        given damp ends after `sweeps` sweeps, whether it has `converged` or not.
    images : ndarray of shape (runs, n)
        The x of each run.
    """
    m, phi = len(b), Euclidean(lower=0)
    row_norm = sparse.linalg.norm(A) / np.sqrt(m)
    held = np.random.default_rng(seed).permutation(m) < HELD_OUT * m
    A_fit, b_fit, A_held, b_held = A[~held], b[~held], A[held], b[held]
    options: dict[str, Any] = {"rtol": RTOL, "max_steps": sweeps * len(b_fit)}

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the table tells
        given = [
            solve(A_fit, b_fit, phi=phi, damp=d, seed=seed, **options) for d in DAMPS * row_norm
        ]
    chosen = solve(A, b, phi=phi, damp="auto", seed=seed)

    runs = [*given, chosen]
    held_out = [np.linalg.norm(A_held @ run.x - b_held) / np.linalg.norm(b_held) for run in given]
    table = {
        "choice": len(given) * ["given"] + ["auto"],
        "damp": [*DAMPS * row_norm, chosen.damp],
        "row_norm": row_norm,
        "sweeps": [run.steps / len(b_fit) for run in given] + [np.nan],
        "converged": [run.converged for run in runs],
        "fitted": [run.residual for run in runs],
        "held_out": [*held_out, np.nan],
    }
    return pd.DataFrame(table), np.array([run.x for run in runs])
