"""One scan by a stored matrix and through ASTRA's projectors, beside ASTRA's own solvers."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import astra
import numpy as np
from threadpoolctl import threadpool_limits

import bregman_kaczmarz as bk
from bregman_kaczmarz._experiments import tooth

from .problems import POSITIVE, find, with_noise
from .report import Row, duration, error

HEAD = ["Scan", "Solver", "Time", "Memory", "Error of the image"]
SIZE, VIEWS, NOISE = 296, 181, 0.01
# ASTRA's methods stop once so many iterations lower the error by less than this share.
ITERATIONS, LEAST_GAIN = {"SART": VIEWS, "SIRT": 10, "CGLS": 1}, 0.01
# The image, the seconds that it took, and what else there is to say.
Outcome = tuple[np.ndarray, float, str]


def _projector(scan: tooth.Scan, views: Any = slice(None)) -> int:
    size = scan.sinogram.shape[1]
    rays = astra.create_proj_geom("parallel", 1.0, size, np.radians(scan.angles[views]))
    return astra.create_projector("line", rays, astra.create_vol_geom(size, size))


def _solved(A: Any, scan: tooth.Scan, order: Any) -> Outcome:
    size, start = scan.sinogram.shape[1], time.process_time()
    result = bk.solve(A, scan.sinogram.ravel(), phi=POSITIVE, damp="auto")
    seconds = time.process_time() - start
    if not result.converged:
        raise RuntimeError(result.status)
    return result.x.reshape(size, size, order=order), seconds, ""


def stored(scan: tooth.Scan) -> Outcome:
    """Solve with our own matrix."""
    size, start = scan.sinogram.shape[1], time.process_time()
    A = bk.problems.parallel_beam(size, scan.angles, size, progress=False)
    building = time.process_time() - start
    image, seconds, _ = _solved(A, scan, "F")
    return image, seconds, f", built in {duration(building)} more"


def stacked(scan: tooth.Scan) -> Outcome:
    """Solve with one of ASTRA's operators for each view."""
    views = [astra.OpTomo(_projector(scan, [view])) for view in range(len(scan.angles))]
    return _solved(bk.Stack(views), scan, "C")


def whole(scan: tooth.Scan) -> Outcome:
    """Solve with one operator for all views."""
    return _solved(astra.OpTomo(_projector(scan)), scan, "C")


def theirs(method: str, truth: np.ndarray, scan: tooth.Scan) -> Outcome:
    """Run one of ASTRA's methods for as long as it comes nearer to the truth, off the clock."""
    projector = _projector(scan)
    rays = astra.data2d.create(
        "-sino", astra.projector.projection_geometry(projector), scan.sinogram
    )
    pixels = astra.data2d.create("-vol", astra.projector.volume_geometry(projector), 0)
    ids = {"ProjectorId": projector, "ProjectionDataId": rays, "ReconstructionDataId": pixels}
    options = {} if method == "CGLS" else {"MinConstraint": 0}  # CGLS takes no bound
    if method == "SART":
        order = np.random.default_rng(0).permutation(VIEWS)
        options |= {"ProjectionOrder": "custom", "ProjectionOrderList": order}
    algorithm = astra.algorithm.create({"type": method, "option": options} | ids)
    best, seconds, count = np.zeros_like(truth), 0.0, 0
    while True:
        start = time.process_time()
        astra.algorithm.run(algorithm, ITERATIONS[method])
        more, image = time.process_time() - start, astra.data2d.get(pixels)
        if not np.linalg.norm(image - truth) < (1 - LEAST_GAIN) * np.linalg.norm(best - truth):
            work = f"{count // VIEWS} sweeps" if method == "SART" else f"{count} iterations"
            return best, seconds, f", {work}"
        best, seconds, count = image, seconds + more, count + ITERATIONS[method]


OURS = {
    "default, stored matrix": stored,
    "default, `Stack` of ASTRA's views": stacked,
    "default, one ASTRA operator": whole,
}


def _simulated(size: int, views: int) -> tuple[tooth.Scan, np.ndarray]:
    angles, x = np.linspace(0, 180, views, endpoint=False), bk.problems.phantom(size)
    exact = bk.problems.parallel_beam(size, angles, size, progress=False) @ x
    sinogram = with_noise(exact, NOISE, 0)[0].reshape(views, size)
    return tooth.Scan(sinogram, angles, (size - 1) / 2), x.reshape(size, size, order="F")


def _with_memory(solver: Callable[..., Outcome], scan: tooth.Scan) -> tuple[Outcome, float]:
    threadpool_limits(1)
    if solver in OURS.values():  # to load the kernels
        solver(_simulated(64, 30)[0])
    outcome, peak = solver(scan), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return outcome, peak * (1 if sys.platform == "darwin" else 1024)


def _rows(name: str, scan: tooth.Scan, truth: np.ndarray | None) -> Iterator[Row]:
    """Give each solver a process, since Python cannot trace what ASTRA allocates."""
    context = multiprocessing.get_context("forkserver")
    for label in *OURS, *ITERATIONS:
        solver = OURS.get(label) or partial(theirs, label, truth)
        with ProcessPoolExecutor(1, context) as process:
            (image, seconds, note), peak = process.submit(_with_memory, solver, scan).result()
        if truth is None:
            truth, off = image, "the reference"
        else:
            off = error(np.linalg.norm(image - truth) / np.linalg.norm(truth))
        label = label if label in OURS else f"ASTRA {label}"
        yield name, label + note, duration(seconds), f"{peak / 1e6:.0f} MB", off


def measure() -> list[Row]:
    """Reconstruct the phantom, and the tooth if it is there."""
    for solver in OURS.values():  # compiling would count as memory
        solver(_simulated(64, 30)[0])
    rows = list(_rows(f"phantom, {NOISE:.0%} noise", *_simulated(SIZE, VIEWS)))
    if path := find("tooth.h5", "data/measured", "TOOTH_MIRROR"):
        rows += _rows("the tooth", tooth.read(path, size=SIZE), None)
    return rows
