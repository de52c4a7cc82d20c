"""Test problems: the matrices of the paper's experiments, and vectors to recover."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._checks import generator, non_negative, real_array, whole
from ._numbers import Array, Matrix, Seed

__all__ = ["fan_beam", "gaussian", "parallel_beam", "phantom", "sparse_vector", "spline_fit"]


def sparse_vector(n: int, nonzeros: int, *, seed: Seed = 0) -> Array:
    """Draw a vector with standard normal entries at uniform positions.

    Parameters
    ----------
    n, nonzeros : int
    seed : int or numpy.random.Generator

    Returns
    -------
    x : ndarray of shape (n,)
    """
    n, nonzeros, rng = whole("n", n, 1), whole("nonzeros", nonzeros, 0), generator(seed)
    if nonzeros > n:
        raise ValueError(f"nonzeros is {nonzeros}, but the vector has only {n} entries")
    x = np.zeros(n)
    x[rng.choice(n, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    return x


def gaussian(m: int, n: int, nonzeros: int, *, seed: Seed = 0) -> tuple[Array, Array, Array]:
    """Draw the system of Experiment I: a standard normal A and a planted sparse vector.

    Parameters
    ----------
    m, n, nonzeros : int
    seed : int or numpy.random.Generator

    Returns
    -------
    A : ndarray of shape (m, n)
    b : ndarray of shape (m,)
    planted : ndarray of shape (n,)
        A solution of Ax = b. It minimises `Sparse` only if λ is large enough.
    """
    rng = generator(seed)
    A = rng.standard_normal((whole("m", m, 1), whole("n", n, 1)))
    planted = sparse_vector(n, nonzeros, seed=rng)
    return A, A @ planted, planted


def fan_beam(
    size: int = 30, angles: ArrayLike = range(0, 360, 2), rays: int = 21, distance: float = 3.0
) -> Matrix:
    """Build the matrix of fan-beam tomography. The defaults give that of Experiment III.

    An entry is the length of a ray inside a unit pixel. The geometry is that of AIR Tools
    1.0 (Hansen and Saxild-Hansen 2012).

    Parameters
    ----------
    size : int
        The image has size × size pixels, centred on the origin.
    angles : array_like of shape (views,)
        Positions of the source in degrees, counter-clockwise from straight above.
    rays : int
        Rays per view, evenly spaced over the fan that at angle 0 meets the near corners.
    distance : float
        From the source to the origin, in units of `size`; more than √2/2.

    Returns
    -------
    A : scipy.sparse.csr_array of shape (views * rays, size * size)
        Rows go by angle, then ray. Pixels go by column, each from the top, so the image is
        ``x.reshape(size, size, order="F")``. A ray that misses the image is an empty row.
    """
    from scipy.special import cosdg, sindg  # exact at multiples of 90°

    size, views, rays = whole("size", size, 1), _angles(angles), whole("rays", rays, 1)
    if non_negative("distance", distance) <= np.sqrt(0.5):
        raise ValueError(f"distance must exceed √2/2 to clear the image, got {distance}")
    half_fan = np.degrees(np.arctan(1 / (2 * distance - 1)))
    offsets = half_fan * (2 * np.arange(rays) - (rays - 1)) / max(rays - 1, 1)

    blocks = []
    for angle in views:
        x0, y0 = -distance * size * sindg(angle), distance * size * cosdg(angle)
        dx, dy = sindg(angle + offsets)[:, None], -cosdg(angle + offsets)[:, None]
        blocks.append(_trace(size, x0, y0, dx, dy))
    return sparse.vstack(blocks, format="csr")


def parallel_beam(size: int, angles: ArrayLike, rays: int) -> Matrix:
    """Build the matrix of parallel-beam tomography: `fan_beam` with the source far away.

    Parameters
    ----------
    size : int
        The image has size × size pixels, centred on the axis of rotation.
    angles : array_like of shape (views,)
        Where the rays come from, in degrees, counter-clockwise from straight above.
    rays : int
        Rays per view, a pixel apart and centred on the axis. At angle 0 they count from the left.

    Returns
    -------
    A : scipy.sparse.csr_array of shape (views * rays, size * size)
        Entries, rows and pixels are as in `fan_beam`.
    """
    from scipy.special import cosdg, sindg  # exact at multiples of 90°

    size, views, rays = whole("size", size, 1), _angles(angles), whole("rays", rays, 1)
    offsets = np.arange(rays)[:, None] - (rays - 1) / 2
    blocks = [
        _trace(size, offsets * cos, offsets * sin, sin, -cos)
        for sin, cos in zip(sindg(views), cosdg(views), strict=True)
    ]
    return sparse.vstack(blocks, format="csr")


def _angles(angles: ArrayLike) -> Array:
    views = np.atleast_1d(real_array("angles", angles))
    if views.ndim != 1 or views.size == 0 or not np.isfinite(views).all():
        raise ValueError("angles must be a non-empty vector of finite numbers")
    return views


def _trace(size: int, x0: Array, y0: Array, dx: Array, dy: Array) -> Matrix:
    """Return each ray's length in each pixel. It leaves (x0, y0) along the unit vector (dx, dy).

    Each of the four is a number, or a column with an entry for each ray.
    """
    grid = np.arange(size + 1) - size / 2
    with np.errstate(divide="ignore", invalid="ignore"):  # rays parallel to the grid
        crossings = np.hstack([(grid - x0) / dx, (grid - y0) / dy])
    crossings = np.sort(np.where(np.isfinite(crossings), crossings, 0), axis=1)
    length, middle = np.diff(crossings), (crossings[:, 1:] + crossings[:, :-1]) / 2
    # Flooring gives a ray along a grid line to the pixel on its right, or above it.
    column = np.floor(x0 + middle * dx + size / 2)
    level = np.floor(y0 + middle * dy + size / 2)
    keep = (length > 1e-10) & (column >= 0) & (column < size) & (level >= 0) & (level < size)
    pixel = (column * size + size - 1 - level)[keep].astype(np.int32)
    ray = np.nonzero(keep)[0].astype(np.int32)
    return sparse.csr_array((length[keep], (ray, pixel)), shape=(len(length), size * size))


def phantom(size: int = 30) -> Array:
    """Draw a test image for tomography: a ring around three discs, on a zero background.

    Parameters
    ----------
    size : int

    Returns
    -------
    x : ndarray of shape (size * size,)
        Values in [0, 1], in the pixel order of `fan_beam`.
    """
    size = whole("size", size, 1)
    centres = (2 * np.arange(size) + 1) / size - 1
    u, v = np.meshgrid(centres, -centres)
    image = 0.8 * (np.abs(np.hypot(u / 0.8, v / 0.9) - 0.9) < 0.08)
    discs = (-0.25, 0.25, 0.22, 1.0), (0.3, 0.1, 0.15, 0.6), (0.0, -0.4, 0.18, 0.35)
    for u0, v0, radius, value in discs:
        image[np.hypot(u - u0, v - v0) < radius] = value
    return np.ravel(image, order="F")


def spline_fit(points: int = 71_952, grid: int = 52, *, seed: Seed = 0) -> Matrix:
    """Build the matrix that fits a bicubic B-spline to points scattered over a square.

    The defaults match the shape of Pereyra/landmark and its 16 entries a row. This is a
    stand-in for that matrix, not a copy of it.

    Parameters
    ----------
    points : int
    grid : int
        Coefficients along each side; at least 4.
    seed : int or numpy.random.Generator

    Returns
    -------
    A : scipy.sparse.csr_array of shape (points, grid * grid)
    """
    points, grid = whole("points", points, 1), whole("grid", grid, 4)
    cell, t = np.divmod(generator(seed).random((2, points, 1)) * (grid - 3), 1)
    pieces = (1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 3 * (t + t**2 - t**3) + 1, t**3
    u, v = np.concatenate(pieces, axis=2) / 6  # the four splines that cover a point, per axis
    index = np.int32 if max(16 * points, grid * grid) < 2**31 else np.int64
    i, j = (cell + np.arange(4)).astype(index)
    data, columns = u[:, :, None] * v[:, None, :], i[:, :, None] * grid + j[:, None, :]
    indptr = np.arange(0, 16 * points + 1, 16, dtype=index)
    return sparse.csr_array((data.ravel(), columns.ravel(), indptr), shape=(points, grid * grid))
