"""`solve` for the answer, and `iterates` to watch it come."""

from __future__ import annotations

import copy
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._basics.options import METHODS, Method, choose_method
from .._basics.types import Matrix, Seed, generator, non_negative, whole
from .._stages.rows import Runner, fastest_runner
from .._system.potential import built_in, check_potential
from .._system.system import System
from ..methods import State, Step
from ..potentials import Euclidean, Potential, Sparse
from ..sketches import Blocks, Rows, Sketch
from .observer import Observer
from .result import ConvergenceWarning, Progress, Result
from .resume import Checkpoint
from .run import Run
from .status import describe


def solve(
    A: Matrix,
    b: ArrayLike,
    *,
    phi: Potential | None = None,
    method: str | None = None,
    sketch: Blocks | Sketch | None = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    max_steps: int | None = None,
    seed: Seed = 0,
    least_squares: bool | None = None,
    resume: Result | None = None,
    record_every: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
    step_size: str | None = None,
    beta: float | None = None,
    momentum: str | None = None,
    tol: float | None = None,
    restart: int | None = None,
) -> Result:
    """Minimise φ(x) subject to Ax = b (Lorenz and Winkler, arXiv:2307.15435).

    Parameters
    ----------
    A : array_like or SciPy sparse matrix of shape (m, n)
        Never changed, and not copied if it is C-ordered float64 or canonical CSR.
    b : array_like of shape (m,)
    phi : Potential, default Euclidean()
    method : {"auto", "bk", "exact", "em", "rem", "heavy_ball"}, default "auto"
        "bk", "em" and "rem" are Algorithms 1, 2 and 3; "exact" is the exact-step method.
        "auto" takes "rem" steps while they pay, then Newton steps on the support of x.
        With a φ of your own it is "rem".
    sketch : Rows, Blocks, Gaussian or Sketch, default Rows()
    rtol, atol : float
        Stop once ‖Ax − b‖ ≤ max(rtol·‖b‖, atol). For noisy data, set `atol` a little above
        the norm of the noise. With both 0, take `max_steps` steps, without a warning.
    max_steps : int, optional
        The most sketches that this call uses. The default allows a few seconds of work,
        and at least 100 sweeps over A.
    seed : int or numpy.random.Generator, default 0
    least_squares : bool, default False
        Minimise φ over the least-squares solutions. In the stopping rule, Ax − b is then
        replaced by the distance of Ax from the best fit to b.
    resume : Result, optional
        Continue a run on the same A, with its random stream. `phi`, `sketch`,
        `least_squares`, the method and its options default to that run's. They may be changed,
        and so may b; but if momentum had not converged, such a change starts again from 0.
    record_every : int, optional
        Record the residual in `Result.history` at this spacing. The iterates do not change.
    callback : callable, optional
        Called with a `Progress` every `record_every` steps, or else about once a sweep, and
        at the end. Return True to stop.
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    Result

    Other Parameters
    ----------------
    step_size : {"adaptive", "fixed"}, default "adaptive"
        For "bk", "em" and "heavy_ball": σ‖Sᵀ(Ax − b)‖²/‖∇f_S‖² or σ/‖AᵀS‖₂² (Theorem 3.2).
    beta : float
        The constant momentum of "heavy_ball", in [0, 1).
    momentum : {"carried", "published"}, default "carried"
        Keep d* by its own recursion, or form it as x*ₖ − x*ₖ₋₁ as the paper does. The
        published form stalls near a residual of 1e-7, or needs a tuned `tol`.
    tol : float, default machine epsilon
        The published form drops momentum if ‖d*‖ ≤ tol ("em") or det ≤ tol² ("rem").
    restart : int, optional
        Drop the momentum every so many steps, which makes the cost of a step on sparse rows
        independent of n. 0 never does, as in the paper. The default is 0, except for carried
        momentum on a sparse A with n > 2000 whose sketches hold under n/100 entries: then 8.

    Warns
    -----
    ConvergenceWarning
        If the stopping rule is not met. The message says why, and what to try.

    Examples
    --------
    >>> solve([[1, 0, 1], [0, 1, 1]], [1, 1], phi=Sparse(5.0)).x.round(6)
    array([0., 0., 1.])
    """
    if resume is not None and not isinstance(resume, Result):
        raise TypeError(f"resume must be a Result of solve, got {type(resume).__name__}")
    past = resume._checkpoint if resume else None
    options: dict[str, Any] = {"name": "auto" if method is None and not past else method}
    options |= {"step_size": step_size, "beta": beta, "momentum": momentum}
    options |= {"tol": tol, "restart": restart}
    if past:
        options = past.fill_in(options)
        phi = past.phi if phi is None else phi
        sketch = past.sketch if sketch is None else sketch
        least_squares = past.least_squares if least_squares is None else least_squares
    rule = choose_method(names=("auto", *METHODS), **options)
    rtol, atol = non_negative("rtol", rtol), non_negative("atol", atol)
    max_steps = None if max_steps is None else whole("max_steps", max_steps, 0)
    record_every = None if record_every is None else whole("record_every", record_every, 1)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {callback!r}")
    rng = copy.deepcopy(past.rng) if past else generator(seed)
    given = System(A, b)
    phi = check_potential(Euclidean() if phi is None else phi, given.n)

    auto = rule.name == "auto"
    steps = Method("rem") if auto else rule
    runner = fastest_runner(given, phi, steps, Rows() if sketch is None else sketch, rng)
    if past:
        past.check(given)
    scale = given.b_norm or given.misfit((past.state if past else runner.snapshot()).x) or 1.0
    target = max(rtol * scale, atol)
    system, fitted = given, True
    if least_squares:
        from .._stages.newton import best_fit

        system, fitted = best_fit(given, phi, target)
        runner.set_system(system)
    same_run = past if past and past.apply(runner, options) else None
    # Empty rows put a floor under the residual. If it is too high, solve the other rows.
    barred = system.floor > target
    goal = target if barred else target * math.sqrt(1 - (system.floor / (target or 1)) ** 2)

    first = past.state.k if past else 0
    allowed = max(int(min(1e10 / runner.cost, 5e6)), 100 * runner.sweep)
    last = first + (allowed if max_steps is None else max_steps)
    observer = Observer(given, scale, record_every, callback, resume.history if resume else None)
    run = Run(runner, observer, goal, last)
    if progress:
        observer.open_bar(goal, first, last)
    try:
        if auto and (known := built_in(phi)):
            mu, sound = (same_run.mu, same_run.sound) if same_run else (None, True)
            reason = run.auto(known, sketch is not None, atol > 1e-6 * scale, mu, sound)
            if target == 0 and max_steps is not None and not run.verdict():
                runner.set_dual(run.k, run.best[0].x_dual)
                reason = run.sketch_steps(last) or "max_steps"
        else:
            reason = run.sketch_steps(last) or "max_steps"
        if reason == "diverged" or (auto and reason not in ("converged", "callback")):
            run.fall_back()
        observer.tick(run.k, run.misfit)
    finally:
        observer.close_bar()

    if reason == "converged" and (barred or not fitted):
        reason = "impossible" if barred else "no_projection"
    elif target == 0 and reason == "max_steps":
        reason = "fixed"
    residual = run.note(always=True)
    bounded = isinstance(phi, Sparse) and phi._bounded
    impossible = system.impossible if barred else system.impossible[:0]
    status = describe(reason, run.k, residual, impossible, bounded, bool(least_squares))
    if reason not in ("converged", "callback") and (target or reason not in ("fixed", "rounding")):
        warnings.warn(status, ConvergenceWarning, stacklevel=2)

    state = run.state
    rng = copy.deepcopy(rng) if rng is seed else rng
    sound = reason == "converged" or not steps.has_momentum or run.is_newtons(state)
    checkpoint = Checkpoint(
        phi, sketch, bool(least_squares), options, state, sound, rng, run.mu,
        system.b, system.norms2, run.misfit,
    )  # fmt: skip
    x, x_dual, converged = state.x.copy(), state.x_dual.copy(), reason == "converged"
    return Result(x, x_dual, converged, status, run.k, residual, observer.history(), checkpoint)


def iterates(
    A: Matrix,
    b: ArrayLike,
    *,
    phi: Potential | None = None,
    method: str = "rem",
    sketch: Blocks | Sketch | None = None,
    max_steps: int | None = None,
    seed: Seed = 0,
    step_size: str | None = None,
    beta: float | None = None,
    momentum: str | None = None,
    tol: float | None = None,
    restart: int | None = None,
) -> Iterator[Step]:
    """Take the steps of `solve` one by one, in plain NumPy, and show each.

    The arguments are those of `solve`, but there is no "auto" and no stopping rule. If A
    and b hold `fractions.Fraction` and φ keeps them, the arithmetic is exact.

    Parameters
    ----------
    A : array_like or SciPy sparse matrix of shape (m, n)
    b : array_like of shape (m,)
    max_steps : int, optional
        By default the iterator never ends.

    Returns
    -------
    iterator of Step

    Examples
    --------
    >>> for step in iterates([[1, 0], [1, 1]], [1, 3], sketch=Rows(order=[0, 1]), max_steps=2):
    ...     print(step.k, step.x, step.beta)
    1 [1. 0.] 0
    2 [1. 2.] -2.0
    """
    rule = choose_method(method, METHODS, step_size, beta, momentum, tol, restart)
    system = System(A, b)
    phi = check_potential(Euclidean() if phi is None else phi, system.n)
    runner = Runner(system, phi, rule, Rows() if sketch is None else sketch, generator(seed))
    if system.indices is None and isinstance(np.asarray(A).flat[0], Fraction):
        runner.A, runner.b = np.asarray(A), np.asarray(b).reshape(-1)
        zero = 0 * runner.A[0]
        runner.restore(State(0, phi.grad_conjugate(zero), zero, zero, zero[0], 0.0))
    count = None if max_steps is None else whole("max_steps", max_steps, 0)
    return itertools.islice(runner.steps(), count)
