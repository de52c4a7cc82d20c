"""Each solver as a user would call it, with a ladder of settings from loose to tight."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product
from typing import Any

import celer
import clarabel
import cvxpy
import kaczmarz
import numpy as np
import piqp
import spams
import spgl1
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import lsqr, splu, spsolve
from sklearn.linear_model import lars_path

import bregman_kaczmarz as bk

from . import imaging
from .problems import Instance


@dataclass
class Solver:
    """`call(instance, goal, setting)` returns x or a `Result`.

    If the settings only tighten a tolerance, the first that succeeds is the fastest.
    `prepare(instance)` runs first, off the clock. With `skips`, the settings are so close that
    the next one is left out while the error is far from the target.
    """

    call: Callable[[Instance, float, Any], Any]
    settings: tuple[Any, ...] = (None,)
    tightens: bool = True
    prepare: Callable[[Instance], object] = lambda p: p.by_columns
    skips: bool = False


def _ours(method: str | None) -> Callable[[Instance, float, float], bk.Result]:
    """Call `solve`, with nothing set but the problem, the tolerance and perhaps the method."""
    named = {"method": method, "max_steps": 10**12} if method else {}

    def call(p: Instance, goal: float, tightness: float) -> bk.Result:
        rule = {"rtol": goal * tightness, "atol": p.atol, "least_squares": p.least_squares}
        return bk.solve(p.A, p.b, phi=p.phi, damp=p.damp, **rule, **named)

    return call


def _our_sweeps(p: Instance, goal: float, sweeps: int) -> bk.Result:
    """Call `solve` for so many sweeps, each over the rows of A and of L."""
    steps = sweeps * (p.A.shape[0] + p.phi.L.shape[0])
    return bk.solve(p.A, p.b, phi=p.phi, damp=p.damp, rtol=0, max_steps=steps)


def _l1_weight(p: Instance, goal: float) -> float:
    """Return a weight so small that the lasso's residual is about the goal."""
    return goal * np.abs(p.A.T @ p.b).max()


def _celer(p: Instance, goal: float, setting: tuple[float, float]) -> np.ndarray:
    weight, tol = setting
    l1 = weight * _l1_weight(p, goal) / len(p.b)
    alpha = l1 + l1 / p.phi.lam
    options = {"fit_intercept": False, "tol": tol * goal**2, "max_iter": 1000}
    return celer.ElasticNet(alpha, l1_ratio=l1 / alpha, **options).fit(p.by_columns, p.b).coef_


def _celer_groups(p: Instance, goal: float, setting: tuple[float, float]) -> np.ndarray:
    (weight, tol), size = setting, int(np.count_nonzero(p.phi.labels == 0))
    largest = np.linalg.norm((p.A.T @ p.b).reshape(-1, size), axis=1).max()
    options = {"fit_intercept": False, "tol": tol, "max_iter": 1000}
    model = celer.GroupLasso(size, weight * goal * largest / len(p.b), **options)
    return model.fit(p.by_columns, p.b).coef_


def _spams(p: Instance, goal: float, weight: float) -> np.ndarray:
    l1, b = weight * _l1_weight(p, goal), np.asfortranarray(p.b[:, None])
    x = spams.lasso(b, D=p.by_columns, lambda1=l1, lambda2=l1 / p.phi.lam, mode=2, numThreads=1)
    return x.toarray().ravel()


def _lars(p: Instance, goal: float, weight: float) -> np.ndarray:
    options = {"method": "lasso", "max_iter": 10**4, "return_path": False}
    least = weight * _l1_weight(p, goal) / len(p.b)
    return lars_path(p.by_columns, p.b, alpha_min=least, **options)[2]


def _spgl1(p: Instance, goal: float, tightness: float) -> np.ndarray:
    tol = goal * tightness
    return spgl1.spg_bp(p.A, p.b, bp_tol=tol, opt_tol=tol, ls_tol=tol * 1e-3, iter_lim=10**6)[0]


def _minimise(function: Callable[..., Any], size: int, memory: int, **more: Any) -> None:
    """Run L-BFGS-B until `function` sees the goal, and says so by StopIteration."""
    options = {"maxcor": memory, "ftol": 0, "gtol": 0, "maxiter": 10**7, "maxfun": 10**7}
    with contextlib.suppress(StopIteration):
        optimize.minimize(
            function, np.zeros(size), jac=True, method="L-BFGS-B", options=options, **more
        )


def _lbfgs_dual(p: Instance, goal: float, setting: tuple[int, bool]) -> np.ndarray:
    (memory, unit_rows), bound, AT, seen = setting, p.allowed(goal), p.A.T, {}
    scales = _row_scales(p.A) if unit_rows else 1.0

    def dual(y: np.ndarray) -> tuple[float, np.ndarray]:
        y = scales * y
        x = seen["x"] = p.phi.grad_conjugate(AT @ y)
        gradient = p.A @ x - p.b
        if np.linalg.norm(gradient) <= bound:
            raise StopIteration
        return x @ x / 2 - p.b @ y, scales * gradient  # that is φ*, for a bound of 0 too

    _minimise(dual, len(p.b), memory)
    return seen["x"]


def _row_scales(A: Any) -> np.ndarray:
    norms = sparse.linalg.norm(A, axis=1)
    return 1 / np.where(norms > 0, norms, 1)


def _lbfgs_primal(p: Instance, goal: float, memory: int) -> np.ndarray:
    bound, damp2, AT, seen = p.allowed(goal), p.damp**2 if p.target else 0, p.A.T, {}

    def misfit(x: np.ndarray) -> tuple[float, np.ndarray]:
        seen["x"], r = x.copy(), p.A @ x - p.b
        if p.solved(x, goal) if p.target else np.linalg.norm(r) <= bound:
            raise StopIteration
        return (r @ r + damp2 * (x @ x)) / 2, AT @ r + damp2 * x

    _minimise(misfit, p.A.shape[1], memory, bounds=optimize.Bounds(p.phi.lower, np.inf))
    return seen["x"]


@lru_cache(1)
def _as_qp(p: Instance) -> tuple[Any, np.ndarray, Any, np.ndarray, np.ndarray, Callable[..., Any]]:
    """Return c, A, b, the bounds, and the way back to x; with λ > 0, for x = u − v."""
    A, n = sparse.csr_array(p.A), p.A.shape[1]
    scales = _row_scales(A)  # without unit rows, both fail more often
    A, b = sparse.diags_array(scales) @ A, scales * p.b
    lower, upper = np.full(n, p.phi.lower), np.full(n, p.phi.upper)
    if p.phi.lam == 0 or (lower >= 0).all():
        return np.full(n, p.phi.lam), A.tocsc(), b, lower, upper, np.array
    lower, upper = np.maximum(np.r_[lower, -upper], 0), np.maximum(np.r_[upper, -lower], 0)
    return (
        np.full(2 * n, p.phi.lam),
        sparse.hstack([A, -A], "csc"),
        b,
        lower,
        upper,
        lambda u: np.subtract(u[:n], u[n:]),
    )


def _clarabel(p: Instance, goal: float, tightness: float) -> np.ndarray:
    c, A, b, lower, upper, back = _as_qp(p)
    eye, low, high = sparse.eye_array(len(c), format="csr"), np.isfinite(lower), np.isfinite(upper)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = goal * tightness
    rows, rhs = sparse.vstack([A, -eye[low], eye[high]], "csc"), np.r_[b, -lower[low], upper[high]]
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(rhs) - len(b))]
    return back(clarabel.DefaultSolver(eye.tocsc(), c, rows, rhs, cones, settings).solve().x)


def _cvxpy(p: Instance, goal: float, tol: float) -> np.ndarray:
    """State the damped problem of an `Analysis` with a lower bound, and hand it to Clarabel."""
    x, squares = cvxpy.Variable(p.A.shape[1]), cvxpy.sum_squares
    Lx = p.phi.L @ x
    phi = p.phi.lam * cvxpy.norm1(Lx) + squares(Lx) / 2 + squares(x) / 2
    objective = cvxpy.Minimize(phi + squares(p.A @ x - p.b) / (2 * p.damp**2))
    options = {"max_threads": 1, "tol_feas": tol, "tol_gap_abs": tol, "tol_gap_rel": tol}
    cvxpy.Problem(objective, [x >= p.phi.lower]).solve(solver=cvxpy.CLARABEL, **options)
    return x.value


def _piqp(p: Instance, goal: float, tightness: float) -> np.ndarray:
    c, A, b, lower, upper, back = _as_qp(p)
    solver = piqp.SparseSolver()
    for name in "eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel":
        setattr(solver.settings, name, goal * tightness)
    P = sparse.identity(len(c), format="csc")
    solver.setup(P, c, sparse.csc_matrix(A), b, x_l=lower, x_u=upper)
    solver.solve()
    return back(solver.result.x)


def _lsqr(p: Instance, goal: float, tightness: float) -> np.ndarray:
    atol = goal * tightness if p.least_squares else 0
    btol = 0.999 * tightness * p.allowed(goal) / np.linalg.norm(p.b)
    return lsqr(p.A, p.b, atol=atol, btol=btol, conlim=0, iter_lim=10**6)[0]


def _cholesky(p: Instance, goal: float, _: None) -> np.ndarray:
    """Solve the normal equations on the shorter side."""
    wide = p.A.shape[0] < p.A.shape[1]
    gram = p.A @ p.A.T if wide else p.A.T @ p.A
    gram = gram.toarray() if sparse.issparse(gram) else gram
    factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
    u = linalg.cho_solve(factor, p.b if wide else p.A.T @ p.b, check_finite=False)
    return p.A.T @ u if wide else u


def _splu(p: Instance, goal: float, symmetric: bool) -> np.ndarray:
    """Factorise AᵀA with SuperLU's defaults, or in the symmetric mode that `solve` uses."""
    mode = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0,
        "options": {"SymmetricMode": True},
    }
    return splu((p.A.T @ p.A).tocsc(), **(mode if symmetric else {})).solve(p.A.T @ p.b)


def _lstsq(p: Instance, goal: float, driver: str) -> np.ndarray:
    """Solve densely, with a driver of LAPACK's that reveals the rank."""
    cond = np.finfo(float).eps * max(p.A.shape)
    return linalg.lstsq(p.A.toarray(), p.b, cond, check_finite=False, lapack_driver=driver)[0]


def _kaczmarz(p: Instance, goal: float, kind: str) -> np.ndarray:
    """Take its iterates, and test the residual once a sweep rather than at its every step."""
    np.random.seed(0)  # noqa: NPY002 (the package knows only the global state)
    for k, x in enumerate(getattr(kaczmarz, kind).iterates(p.A, p.b, tol=None, maxiter=10**9)):
        if k % len(p.b) == 0 and p.residual(x) <= goal:
            break
    return x


DEFAULT = Solver(_ours(None), (1, 1e-2, 1e-4), tightens=False)
# For a goal that is an error, rtol comes down in small steps, as the peers stop on the spot.
# It starts at 0.3, since with a small damp the error can be far below rtol.
TO_TARGET = Solver(
    DEFAULT.call,
    (3e5, 1e5, 3e4, 1e4, 3e3, 1e3, 300, 100, 50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.01),
    skips=True,
)
LADDERS = {
    "sweeps": Solver(_our_sweeps, tuple(range(1, 61))),
    "default rtol": Solver(lambda p, goal, _: bk.solve(p.A, p.b, phi=p.phi, damp=p.damp)),
}
STEP_SIZES = 0.003, 0.01, 0.02, 0.03, 0.1, 0.2  # Chambolle-Pock's τ
PAPER = {"SRK-REM": Solver(_ours("rem"), (1,)), "ESRK": Solver(_ours("exact"), (1,))}
PEERS = {
    # At a goal of 1e-6, (0.2, 1) is an l1 weight of 2e-7·‖Aᵀb‖∞/m and a tol of 1e-12.
    "celer": Solver(_celer, ((0.2, 1e3), (0.2, 1), (0.02, 1e-2))),
    "celer, groups": Solver(
        _celer_groups, tuple(product((0.5, 0.2), (1e-7, 1e-8, 1e-10))), tightens=False
    ),
    "SPAMS": Solver(_spams, (0.2, 0.02)),
    "LARS": Solver(_lars, (0.2, 0.02)),
    "SPGL1": Solver(_spgl1, (10, 3, 1, 0.1)),
    "L-BFGS-B": Solver(_lbfgs_dual, ((5, False), (20, False)), tightens=False),
    "L-BFGS-B, unit rows": Solver(_lbfgs_dual, ((5, True), (20, True)), tightens=False),
    "FISTA": Solver(imaging.fista, prepare=imaging.adjoint),
    "L-BFGS-B, primal": Solver(_lbfgs_primal, (5, 20), tightens=False),
    "Clarabel": Solver(_clarabel, (1, 1e-2, 1e-4, 1e-6), prepare=_as_qp),
    "CVXPY": Solver(_cvxpy, (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10)),
    "PIQP": Solver(_piqp, (1, 1e-2, 1e-4, 1e-6), prepare=_as_qp),
    "LSQR": Solver(_lsqr, (1, 1e-3, 1e-6)),
    "ASTRA SART": Solver(
        imaging.sart, (0.7, 1, 1.2, 1.4), tightens=False, prepare=imaging.astra_scanner
    ),
    "Chambolle-Pock": Solver(
        imaging.chambolle_pock, STEP_SIZES, tightens=False, prepare=imaging.operators
    ),
    "Chambolle-Pock, weight": Solver(
        partial(imaging.chambolle_pock, weighted=True),
        STEP_SIZES,
        tightens=False,
        prepare=imaging.operators,
    ),
    "Cholesky": Solver(_cholesky),
    "splu": Solver(_splu, (True, False), tightens=False),
    "lstsq": Solver(_lstsq, ("gelsy", "gelsd"), tightens=False),
    "spsolve": Solver(lambda p, goal, _: spsolve(p.by_columns, p.b)),
    "kaczmarz-algorithms": Solver(_kaczmarz, ("Cyclic", "SVRandom"), tightens=False),
}
