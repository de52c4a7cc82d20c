"""Each solver as a user would call it, with a ladder of settings from loose to tight."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import celer
import clarabel
import kaczmarz
import numpy as np
import spgl1
from scipy import optimize, sparse
from scipy.sparse.linalg import lsqr

import bregman_kaczmarz as bk


@dataclass
class Instance:
    """One problem. Copies of A in a peer's favourite layout are made off the clock."""

    A: Any
    b: np.ndarray
    lam: float
    minimiser: np.ndarray | None = None  # where it is known without solving

    @cached_property
    def by_columns(self) -> Any:
        """A as coordinate descent wants it."""
        return sparse.csc_matrix(self.A) if sparse.issparse(self.A) else np.asfortranarray(self.A)

    def residual(self, x: np.ndarray) -> float:
        """Return the true relative residual."""
        return float(np.linalg.norm(self.A @ x - self.b) / np.linalg.norm(self.b))


@dataclass
class Solver:
    """`call(instance, goal, setting)` returns x. Settings go from fastest to safest."""

    call: Callable[[Instance, float, Any], np.ndarray]
    settings: tuple[Any, ...] = (None,)


def ours(method: str | None) -> Solver:
    """Call `solve`, with nothing set but φ, the tolerance and perhaps the method."""
    options = {"method": method, "max_steps": 10**12} if method else {}
    return Solver(
        lambda p, goal, _: bk.solve(p.A, p.b, phi=bk.Sparse(p.lam), rtol=goal, **options).x
    )


def _celer(p: Instance, goal: float, setting: tuple[float, float]) -> np.ndarray:
    weight, tol = setting
    l1 = weight * goal * np.abs(p.A.T @ p.b).max() / len(p.b)
    alpha = l1 + l1 / p.lam
    options = {"fit_intercept": False, "tol": tol * goal**2, "max_iter": 1000}
    return celer.ElasticNet(alpha, l1_ratio=l1 / alpha, **options).fit(p.by_columns, p.b).coef_


def _spgl1(p: Instance, goal: float, tightness: float) -> np.ndarray:
    tol = goal * tightness
    return spgl1.spg_bp(p.A, p.b, bp_tol=tol, opt_tol=tol, ls_tol=tol * 1e-3, iter_lim=10**6)[0]


def _lbfgs(p: Instance, goal: float, memory: int) -> np.ndarray:
    phi, bound, seen = bk.Sparse(p.lam), goal * np.linalg.norm(p.b), {}

    def dual(y: np.ndarray) -> tuple[float, np.ndarray]:
        x = seen["x"] = phi.grad_conjugate(p.A.T @ y)
        gradient = p.A @ x - p.b
        if np.linalg.norm(gradient) <= bound:  # its gradient is the residual, so stop at once
            raise StopIteration
        return x @ x / 2 - p.b @ y, gradient

    options = {"maxcor": memory, "ftol": 0, "gtol": 0, "maxiter": 10**7, "maxfun": 10**7}
    with contextlib.suppress(StopIteration):
        optimize.minimize(dual, np.zeros(len(p.b)), jac=True, method="L-BFGS-B", options=options)
    return seen["x"]


def _clarabel(p: Instance, goal: float, tightness: float) -> np.ndarray:
    (m, n), eye = p.A.shape, sparse.eye_array(p.A.shape[1])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = goal * tightness
    rows = [[sparse.csc_array(p.A), None], [eye, -eye], [-eye, -eye]]  # x and t ≥ |x|
    solver = clarabel.DefaultSolver(
        sparse.diags_array(np.r_[np.ones(n), np.zeros(n)], format="csc"),
        np.r_[np.zeros(n), np.full(n, p.lam)],
        sparse.block_array(rows, format="csc"),
        np.r_[p.b, np.zeros(2 * n)],
        [clarabel.ZeroConeT(m), clarabel.NonnegativeConeT(2 * n)],
        settings,
    )
    return np.array(solver.solve().x[:n])


def _lsqr(p: Instance, goal: float, _: None) -> np.ndarray:
    return lsqr(p.A, p.b, atol=0, btol=0.999 * goal, conlim=0, iter_lim=10**6)[0]


def _kaczmarz(p: Instance, goal: float, kind: str) -> np.ndarray:
    """Take its iterates, and test the residual once a sweep rather than at its every step."""
    np.random.seed(0)  # noqa: NPY002 (the package knows only the global state)
    for k, x in enumerate(getattr(kaczmarz, kind).iterates(p.A, p.b, tol=None, maxiter=10**9)):
        if k % len(p.b) == 0 and p.residual(x) <= goal:
            break
    return x


OURS = {"default": ours(None), "REM": ours("rem"), "ESRK": ours("exact")}
# At a goal of 1e-6, (0.2, 1) is an l1 weight of 2e-7·‖Aᵀb‖∞/m and a tol of 1e-12.
SPARSE = OURS | {
    "celer": Solver(_celer, ((0.2, 1e3), (0.2, 1), (0.02, 1e-2))),
    "L-BFGS-B": Solver(_lbfgs, (5, 20)),
    "SPGL1": Solver(_spgl1, (1, 0.1)),
    "Clarabel": Solver(_clarabel, (1, 0.01)),
}
EUCLIDEAN = {
    "default": OURS["default"],
    "REM": OURS["REM"],
    "LSQR": Solver(_lsqr),
    "kaczmarz-algorithms": Solver(_kaczmarz, ("Cyclic", "SVRandom")),
}
