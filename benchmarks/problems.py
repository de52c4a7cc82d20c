"""The problems of the race, each with the peers that could be picked for it."""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

import bregman_kaczmarz as bk
from bregman_kaczmarz._experiments import tooth

GOAL = 1e-6  # the relative residual to reach
TARGET = 1e-5  # the error to reach, where the solvers have no residual in common
GOOD_IMAGE = 0.04  # the error of the image to reach, where both sides are given the best weight


@dataclass(eq=False)
class Instance:
    """One problem. Copies of A in a peer's favourite layout are made off the clock."""

    A: Any
    b: np.ndarray
    phi: Any
    truth: np.ndarray | None = None  # the minimiser where it is known; under noise, the image
    atol: float = 0.0
    least_squares: bool = False
    damp: float | str | None = None
    noise: float = 0.0  # its norm, for the peers that are told it
    target: float | None = None  # if set, the goal is this error, and not a residual

    @cached_property
    def by_columns(self) -> Any:
        """A as coordinate descent wants it."""
        if sparse.issparse(self.A):
            return sparse.csc_matrix(self.A)
        return np.asfortranarray(self.A) if isinstance(self.A, np.ndarray) else self.A

    def allowed(self, goal: float) -> float:
        """Return the largest ‖Ax − b‖ that counts as solved."""
        return max(goal * float(np.linalg.norm(self.b)), self.atol)

    def error(self, x: np.ndarray) -> float:
        """Return the relative distance from `truth`."""
        return float(np.linalg.norm(x - self.truth) / np.linalg.norm(self.truth))

    def solved(self, x: np.ndarray, goal: float) -> bool:
        """Tell whether x is good enough."""
        if self.target is not None:
            return self.error(x) <= self.target
        return bool(np.linalg.norm(self.A @ x - self.b) <= self.allowed(goal))

    def residual(self, x: np.ndarray) -> float:
        """Return the true relative residual."""
        return float(np.linalg.norm(self.A @ x - self.b) / np.linalg.norm(self.b))


class Problem(NamedTuple):
    """A row of the race. `kind` groups the rows for the README."""

    name: str
    kind: str
    make: Callable[[int], Instance]
    instances: int
    peers: tuple[str, ...]
    patience: float = 1  # times the usual limit on one call
    paper: bool = True  # whether the paper's methods apply, and can finish within the limit
    ladder: str | None = None  # the default's settings, a key of `LADDERS`; else by the goal


def gaussian(m: int, n: int, nonzeros: int, lam: float, seed: int) -> Instance:
    """Draw the paper's Experiment I."""
    A, b, x = bk.problems.gaussian(m, n, nonzeros, seed=seed)
    return Instance(A, b, bk.Sparse(lam), x if m >= n else None)


def planted(make: Callable[[], Any], lam: float, seed: int) -> Instance:
    """Plant a sparse vector, for a matrix of full column rank."""
    A = make()
    x = bk.problems.sparse_vector(A.shape[1], A.shape[1] // 10, seed=seed)
    return Instance(A, A @ x, bk.Sparse(lam), x)


def groups(m: int, n: int, nonzeros: int, size: int, seed: int) -> Instance:
    """Plant a vector whose nonzeros fill a few groups of `size` neighbours."""
    rng, labels = np.random.default_rng(seed), np.arange(n) // size
    A, active = rng.standard_normal((m, n)), rng.choice(n // size, nonzeros // size, replace=False)
    return Instance(A, A @ (np.isin(labels, active) * rng.standard_normal(n)), bk.Groups(5, labels))


def completion(seed: int) -> Instance:
    """Keep 3,920 entries of a 100×100 matrix of rank 4, five for each degree of freedom."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((100, 4)) @ rng.standard_normal((4, 100))
    A = sparse.eye_array(X.size, format="csr")[np.sort(rng.choice(X.size, 3920, replace=False))]
    return Instance(A, A @ X.ravel(), bk.LowRank(500, X.shape))


def with_noise(b: np.ndarray, level: float, seed: int) -> tuple[np.ndarray, float]:
    """Return b with white noise of `level` times its norm, and the norm of that noise."""
    noise, norm = np.random.default_rng(seed).standard_normal(len(b)), level * np.linalg.norm(b)
    return b + norm / np.linalg.norm(noise) * noise, float(norm)


VIEWS, RAYS = {128: 60, 256: 90}, {128: 179, 256: 361}  # by the size of the image


@cache
def scanner(size: int, views: int | None = None) -> Any:
    """Return a fan beam with too few views to determine the image."""
    views = views or VIEWS[size]
    return bk.problems.fan_beam(size, np.arange(views) * (360 // views) + 1, RAYS[size])


def ct(size: int, phi: Any, level: float, seed: int) -> Instance:
    """Scan the phantom. With noise, the goal is 1.1 times its norm."""
    A, image = scanner(size), bk.problems.phantom(size)
    b, noise = with_noise(A @ image, level, seed)
    return Instance(A, b, phi, image if noise else None, atol=1.1 * noise, noise=noise)


def unknown_noise(seed: int) -> Instance:
    """Scan the phantom with 1% noise, whose level only the peers are told."""
    return replace(ct(128, POSITIVE, 0.01, seed), damp="auto")


def few_views(lam: float, level: float, seed: int) -> Instance:
    """Scan the phantom from 20 views, for total variation."""
    A, image = scanner(128, 20), bk.problems.phantom(128)
    b, noise = with_noise(A @ image, level, seed)
    phi = bk.TotalVariation(lam, (128, 128), lower=0)
    return Instance(A, b, phi, image, noise=noise, target=TARGET)


def unknown_weight(lam: float, seed: int) -> Instance:
    """Add 1% noise to the few views. The goal is the error that damp="auto" reaches."""
    p = replace(few_views(lam, 0.01, seed), damp="auto")
    p.target = 1.001 * p.error(bk.solve(p.A, p.b, phi=p.phi, damp="auto", rtol=GOAL).x)
    return p


def best_weight(seed: int) -> Instance:
    """Add 1% noise to the few views, and take the damp that gives the best image."""
    p = replace(few_views(100, 0.01, seed), target=GOOD_IMAGE)

    def error(damp: float) -> float:
        return p.error(bk.solve(p.A, p.b, phi=p.phi, damp=damp, rtol=0.1).x)

    return replace(p, damp=min((0.06, 0.09, 0.13, 0.18), key=error))


def small_scan(seed: int) -> Instance:
    """Scan the phantom at 32² with 1% noise, which an interior-point method can still solve."""
    A, lam = bk.problems.fan_beam(32, np.arange(45) * 8 + 1, 44), 100
    b = with_noise(A @ bk.problems.phantom(32), 0.01, seed)[0]
    phi = bk.TotalVariation(lam, (32, 32), lower=0)
    return Instance(A, b, phi, damp=float(np.sqrt(0.3 / lam)), target=TARGET)


def row_norm(A: Any) -> float:
    """Return the root mean square of the norms of a sparse matrix's rows."""
    return float(sparse.linalg.norm(A) / np.sqrt(A.shape[0]))


def measured(path: Path, layer: int) -> Instance:
    """Read a slice of the tooth, to be fitted with a given damp."""
    A, b = tooth.system(path, layer=layer)
    return Instance(A, b, POSITIVE, damp=0.25 * row_norm(A), target=TARGET)


def weakly_damped(views: int, arc: float, damp: float, seed: int) -> Instance:
    """Scan the phantom over `arc` degrees with 1% noise. `damp` is in row norms."""
    A = bk.problems.fan_beam(64, np.arange(views) * arc / views + 1, 89)
    b = with_noise(A @ bk.problems.phantom(64), 0.01, seed)[0]
    return Instance(A, b, POSITIVE, damp=damp * row_norm(A), target=TARGET)


def partial_dct(n: int, nonzeros: int, seed: int) -> Instance:
    """Keep a quarter of the orthonormal DCT of a sparse vector, as an operator."""
    rng = np.random.default_rng(seed)
    rows = np.sort(rng.choice(n, n // 4, replace=False))

    def backward(w: np.ndarray) -> np.ndarray:
        full = np.zeros(n)
        full[rows] = w
        return fft.idct(full, norm="ortho")

    A = LinearOperator((n // 4, n), lambda x: fft.dct(x, norm="ortho")[rows], backward, dtype=float)
    return Instance(A, A @ bk.problems.sparse_vector(n, nonzeros, seed=rng), bk.Sparse(5))


def find(file: str, folder: str, mirror: str) -> Path | None:
    """Look in the pipeline's folder, then in the one that the variable `mirror` names."""
    for place in folder, os.environ.get(mirror, folder):
        if (path := Path(place, file)).exists():
            return path
    print(f"Leaving out {file}: it is in neither {folder}/ nor {mirror}.")
    return None


POSITIVE = bk.Euclidean(lower=0)
LASSO = "celer", "SPAMS", "LARS", "SPGL1", "L-BFGS-B"
DUAL, PRIMAL = ("L-BFGS-B", "L-BFGS-B, unit rows"), ("L-BFGS-B, primal", "FISTA")
INTERIOR = "Clarabel", "PIQP"
TALL = "Large tall dense A, exact data"
OPERATOR = "An operator, sparse x"


def problems() -> Iterator[Problem]:
    """Yield the rows. A peer is left out where it does not apply, or would only run out of time."""
    shapes = (200, 500, 10, 15), (1000, 5000, 50, 5), (20000, 1000, 50, 3)
    for m, n, nonzeros, count in shapes:
        make, peers = partial(gaussian, m, n, nonzeros, 5), LASSO + (INTERIOR if m == 200 else ())
        peers += ("Cholesky", "LSQR") if m > n else ()  # the solution is then unique
        kind = "Small dense A, sparse x" if m == 200 else "Large wide dense A, sparse x, exact data"
        kind = TALL if m > n else kind
        yield Problem(f"Gaussian {m}×{n}, λ = 5", kind, make, count, peers)
    for m, n, nonzeros, count in shapes:
        make, peers = (
            partial(gaussian, m, n, nonzeros, 0),
            ("Cholesky", "LSQR", "kaczmarz-algorithms"),
        )
        kind = TALL if m > n else "Wide dense A, x of least norm"
        yield Problem(f"Gaussian {m}×{n}, λ = 0", kind, make, count, peers)

    unique = {"fan beam 3780×900": bk.problems.fan_beam}
    for name in "well1033", "illc1033":
        if path := find(f"HB/{name}.mat", "data", "SUITESPARSE_MIRROR"):
            unique[name] = partial(bk.read_matrix, path)
    kind = "Sparse A, one solution"
    for name, read in unique.items():
        make, peers = partial(planted, read, 1), ("splu", "Cholesky", "LSQR", *DUAL)
        peers += () if name.startswith("fan") else INTERIOR
        yield Problem(f"{name}, λ = 1", kind, make, 3, peers, paper=name != "illc1033")
    make = partial(planted, bk.problems.spline_fit, 1)
    yield Problem("spline 71,952×2,704, λ = 1", kind, make, 3, ("splu", "Cholesky"), paper=False)

    kind = "CT, solved accurately"
    for name, size, phi in ("λ = 1", 128, bk.Sparse(1)), ("lower=0", 256, POSITIVE):
        make = partial(ct, size, phi, 0)
        yield Problem(f"CT {size}², {name}", kind, make, 1, DUAL, 8, paper=False)
    if path := find("tooth.h5", "data/measured", "TOOTH_MIRROR"):
        make, peers = partial(measured, path), PRIMAL
        yield Problem("the tooth, damped, lower=0", kind, make, 2, peers, 8, paper=False)
    for views, arc, damp in (70, 70, 0.05), (70, 70, 0.02), (180, 360, 0.01):
        name = f"CT 64² over {arc}°, lower=0, damp {damp}"
        make, peers = partial(weakly_damped, views, arc, damp), PRIMAL
        yield Problem(name, kind, make, 2, peers, 8, paper=False)
    for size in 128, 256:
        make, peers = partial(ct, size, POSITIVE, 0.01), ("L-BFGS-B, primal", "LSQR", "ASTRA SART")
        yield Problem(f"CT {size}², lower=0, 1% noise", "CT, noise level known", make, 3, peers)
    name, kind = 'CT 128², lower=0, 1% noise, damp="auto"', "CT, noise level known only to them"
    yield Problem(name, kind, unknown_noise, 3, peers, paper=False, ladder="default rtol")
    kind = "Total variation, solved accurately"
    peers = ("Chambolle-Pock",)
    for lam in 1, 10, 100:
        make = partial(few_views, lam, 0)
        yield Problem(f"TV 128², 20 views, λ = {lam}", kind, make, 1, peers, 8, paper=False)
    name = "TV 32², 45 views, λ = 100, damped"
    yield Problem(name, kind, small_scan, 2, ("CVXPY",), 8, paper=False, ladder="default rtol")
    kind = "Total variation, stopped at the noise"
    for lam in 100, 10_000:
        name, make = f'TV 128², 1% noise, λ = {lam:,}, damp="auto"', partial(unknown_weight, lam)
        yield Problem(name, kind, make, 3, peers, 8, paper=False)
    name, peers = (
        "TV 128², 1% noise, both given the best weight",
        (*peers, "Chambolle-Pock, weight"),
    )
    yield Problem(name, kind, best_weight, 2, peers, 8, paper=False, ladder="sweeps")
    kind = "Groups, low rank"
    make, peers = partial(groups, 1000, 5000, 100, 10), ("celer, groups", "L-BFGS-B")
    yield Problem("groups of 10, Gaussian 1000×5000", kind, make, 3, peers, paper=False)
    name = "completion 100×100, rank 4"
    yield Problem(name, kind, completion, 5, ("L-BFGS-B",), paper=False)
    for nonzeros in 1300, 3000:
        make, name = (
            partial(partial_dct, 2**16, nonzeros),
            f"DCT 16,384×65,536, {nonzeros:,} nonzeros",
        )
        yield Problem(name, OPERATOR, make, 3, ("SPGL1", "L-BFGS-B"), paper=False)


def real_problems() -> Iterator[tuple[str, Instance]]:
    """Yield the SuiteSparse and Netlib problems that REFERENCE_DATA holds, if any."""
    for path in sorted(Path(os.environ.get("REFERENCE_DATA", "data"), "problems").glob("*.npz")):
        given, A = np.load(path), sparse.csr_array(sparse.load_npz(path))
        bounds = {
            name: given[name] for name in ("lower", "upper") if np.isfinite(given[name]).any()
        }
        phi, fit = bk.Sparse(float(given["lam"]), **bounds), bool(given["least_squares"])
        yield path.stem, Instance(A, given["b"], phi, given["x"], least_squares=fit)


def real_sources() -> dict[str, str]:
    """Return the collection that each of those comes from, and its matrix there."""
    index = Path(os.environ.get("REFERENCE_DATA", "data"), "problems", "index.tsv")
    rows = [line.split("\t") for line in index.read_text().splitlines()[1:]]
    variant = re.compile(r"(_transposed)?(_lam[01]|_ls)$")
    return {name: f"{source}: {variant.sub('', name)}" for name, source, *_ in rows}


def fetched_problems() -> Iterator[tuple[str, Instance]]:
    """Yield problems on the matrices that the pipeline fetches, and on their transposes.

    Any x = ∇φ*(Aᵀy) is the minimiser for b = Ax, so no solver is needed to know it.
    """
    for name in "ash85", "well1033", "illc1033":
        if not (path := find(f"HB/{name}.mat", "data", "SUITESPARSE_MIRROR")):
            continue
        given = bk.read_matrix(path)
        shapes = {name: given} if name == "ash85" else {name: given, f"{name}_transposed": given.T}
        for (label, A), lam in itertools.product(shapes.items(), (0, 1)):
            A, phi = sparse.csr_array(A), bk.Sparse(lam)
            x_dual = A.T @ np.random.default_rng(0).standard_normal(A.shape[0])
            x = phi.grad_conjugate(x_dual / np.quantile(np.abs(x_dual), 0.9))  # λ = 1 keeps a tenth
            yield f"{label}_lam{lam}", Instance(A, A @ x, phi, x)
