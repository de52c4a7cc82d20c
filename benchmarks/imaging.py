"""The peers that only tomography has: ASTRA's SART, FISTA and Chambolle-Pock."""

import math
from functools import lru_cache
from typing import Any

import astra
import numpy as np
from scipy import sparse

from .problems import RAYS, Instance

# A setting that needs more than these is far from the best one.
MOST_SWEEPS, MOST_ITERATIONS, MOST_UNDER_NOISE = 30, 1500, 200
# τσ‖K‖² for each of K = A and K = D. A half is safe, but slower. More works, since A is large on
# smooth images and D on rough ones.
SHARE = 0.9


@lru_cache(1)
def astra_scanner(p: Instance) -> tuple[Any, Any, int]:
    """Hand A to ASTRA, whose SART is about twice as quick with it as with its own projector."""
    size = math.isqrt(p.A.shape[1])
    angles = np.zeros(len(p.b) // RAYS[size])  # with a matrix, only their number counts
    astra.projector.clear()
    astra.matrix.clear()
    matrix = astra.matrix.create(sparse.csr_matrix(p.A))
    rays = astra.create_proj_geom("sparse_matrix", 1.0, RAYS[size], angles, matrix)
    pixels = astra.create_vol_geom(size, size)
    return rays, pixels, astra.create_projector("sparse_matrix", rays, pixels)


def sart(p: Instance, goal: float, relaxation: float) -> np.ndarray:
    """Take the views in a random order, keep x ≥ 0, and test the residual once a sweep."""
    rays, pixels, projector = astra_scanner(p)
    views = len(rays["ProjectionAngles"])
    sinogram = astra.data2d.create("-sino", rays, p.b.reshape(views, -1))
    image = astra.data2d.create("-vol", pixels, 0)
    order = np.random.default_rng(0).permutation(views)
    options = {"MinConstraint": 0, "Relaxation": relaxation}
    options |= {"ProjectionOrder": "custom", "ProjectionOrderList": order}
    ids = {"ProjectorId": projector, "ProjectionDataId": sinogram, "ReconstructionDataId": image}
    algorithm = astra.algorithm.create({"type": "SART", "option": options} | ids)
    for _ in range(MOST_SWEEPS):
        astra.algorithm.run(algorithm, views)
        x = astra.data2d.get(image).ravel().astype(float)
        if p.solved(x, goal):
            break
    astra.algorithm.delete(algorithm)
    astra.data2d.delete([sinogram, image])
    return x


@lru_cache(1)
def adjoint(p: Instance) -> tuple[Any, float]:
    """Return Aᵀ and ‖A‖₂."""
    return p.A.T.tocsr(), sparse.linalg.svds(p.A, 1, return_singular_vectors=False, rng=0)[0]


def fista(p: Instance, goal: float, _: None) -> np.ndarray:
    """Minimise ‖Ax − b‖² + damp²‖x‖² for x ≥ 0, with O'Donoghue and Candès's restarts."""
    (AT, norm), k = adjoint(p), 0
    x = ahead = np.zeros(p.A.shape[1])
    while not p.solved(x, goal):
        new = np.maximum(ahead - AT @ (p.A @ ahead - p.b) / norm**2, 0) / (1 + (p.damp / norm) ** 2)
        k = 1 if (ahead - new) @ (new - x) > 0 else k + 1
        x, ahead = new, new + (k - 1) / (k + 2) * (new - x)
    return x


@lru_cache(1)
def operators(p: Instance) -> tuple[Any, Any, Any, float]:
    """Return Aᵀ, the differences D, Dᵀ, and ‖A‖₂."""
    (AT, norm), D = adjoint(p), sparse.csr_array(2 * p.phi.L)
    return AT, D, D.T.tocsr(), norm


def chambolle_pock(p: Instance, goal: float, tau: float, weighted: bool = False) -> np.ndarray:
    """Minimise ‖Dx‖₁ subject to ‖Ax − b‖ ≤ the noise and x ≥ 0, until the error is the target.

    If `weighted`, the misfit is not bounded but is the penalty ‖Ax − b‖²/(2λ·damp²), as in `solve`.
    """
    AT, D, DT, norm = operators(p)
    sigma_A, sigma_D = SHARE / (tau * norm**2), SHARE / (tau * 8)  # ‖D‖² ≤ 8
    x = ahead = np.zeros(p.A.shape[1])
    y, z = np.zeros(len(p.b)), np.zeros(D.shape[0])
    for _ in range(MOST_UNDER_NOISE if p.noise else MOST_ITERATIONS):
        y += sigma_A * (p.A @ ahead - p.b)
        if weighted:
            y /= 1 + sigma_A * p.phi.lam / 2 * p.damp**2  # `lam` is 2λ
        else:
            y *= max(1 - sigma_A * p.noise / np.linalg.norm(y), 0)
        z = np.clip(z + sigma_D * (D @ ahead), -1, 1)
        new = np.maximum(x - tau * (AT @ y + DT @ z), 0)
        x, ahead = new, 2 * new - x
        if p.solved(x, goal):
            break
    return x
