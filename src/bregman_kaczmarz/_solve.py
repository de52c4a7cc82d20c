"""`solve` for the answer, and `iterates` to watch it come."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator

from numpy.typing import ArrayLike

from ._checks import one_of, whole
from ._numbers import Matrix, Seed
from ._options import NAMED, Options
from ._solver.course import Course, Pause, alone
from ._solver.ends import begin, conclude, pose
from ._solver.named import named_stage
from ._solver.request import Request
from ._solver.result import ConvergenceWarning, Progress, Result
from ._solver.run import FINAL
from ._solver.stage import Stop
from ._solver.stepwise import numpy_steps
from ._system.intake import as_systems
from ._system.system import System
from .analysis import Analysis
from .methods import Rule, Step
from .potentials import Potential
from .sketches import AnySketch


def solve(
    A: Matrix,
    b: ArrayLike,
    *,
    phi: Potential | Analysis | None = None,
    method: str | Rule | None = None,
    sketch: AnySketch | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    max_steps: int | None = None,
    seed: Seed = 0,
    least_squares: bool | None = None,
    damp: float | str | None = None,
    real: bool | None = None,
    resume: Result | None = None,
    record_every: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
    workers: int = 1,
    step_size: str | None = None,
    beta: float | None = None,
    momentum: str | None = None,
    tol: float | None = None,
    restart: int | None = None,
    memory: int | None = None,
) -> Result:
    """Minimise φ(x) subject to Ax = b (Lorenz and Winkler, arXiv:2307.15435).

    Parameters
    ----------
    A : array_like, SciPy sparse matrix, LinearOperator or Stack, of shape (m, n)
        Never changed, and not copied if it is C-ordered float64 or canonical CSR. A data frame
        counts as an array. An operator needs `matvec` and `rmatvec`; each step applies all of it.
    b : array_like of shape (m,) or (m, k)
        Each of several columns gets the result that it would get alone, up to rounding, but the
        work on A is shared. On a large real matrix, three or more columns share their sweeps too,
        up to eight at a time.
        If A or b is complex, so is x, unless `real` is set; shrinkage acts on the modulus.
    phi : Potential or Analysis, default Euclidean()
        What is minimised: `Euclidean`, `Sparse`, `Groups`, `LowRank`, `TotalVariation`,
        `Analysis`, or a `Potential` of your own.
    method : {"auto", "bk", "exact", "em", "rem", "heavy_ball", "sweep"} or callable, default "auto"
        The algorithm.

        - "auto" chooses among sweeps and factorisations; `Result.stages` says what ran. If Ax = b
          has a solution, rescaling an equation does not change the answer.
        - "bk", "em" and "rem" are Algorithms 1, 2 and 3; "exact" is the exact-step method.
        - "heavy_ball" is "bk" with the constant momentum `beta`.
        - "sweep" takes sweeps of "bk" in a shuffled order, with momentum once a sweep.
        - A function ``rule(plane, now, phi)`` is a method of your own, and runs in NumPy. From
          a `Plane`, a `State` and φ it returns t and β, for the step d ← β·d − t·a, x* ← x* + d.
    sketch : Rows, Blocks, Gaussian, Greedy or Sketch, default Rows()
        Selects the equations that each step uses.
    rtol, atol : float, default 1e-8 and 0
        Stop once ‖Ax − b‖ ≤ max(rtol·‖b‖, atol). For noisy data, set `atol` a little above
        the norm of the noise. With both 0, take `max_steps` steps without a warning, unless the
        residual becomes exactly 0. If neither is given and A is an operator that computes in
        single precision, `rtol` is between 1e-6 and 1e-4, depending on its rounding error. With a
        damp it is 1e-4, and with damp="auto" up to 1e-3 on very noisy data. The status reports it.

        The method "auto" also applies this rule to the system with rows scaled to unit norm, and
        continues to full accuracy once it has factorised A. But without a damp, it takes an `atol`
        above 2e-6·‖b‖ as a noise level, and ends with a residual just under it.
    max_steps : int, optional
        The most steps in this call, counted as in `Result`. The default allows a few seconds of
        work, and at least 100 sweeps over A, or 2,000 for "sweep".

        "auto" factorises A or takes Newton steps only if that costs no more than `max_steps` row
        steps, and then reserves 200 steps for it. Each iterative stage is limited to about 2,000
        passes over A, or an estimated 10 to 20 seconds if that is more. Sweeps continue beyond
        that while they are predicted to be faster than factorising.
    seed : int or numpy.random.Generator, default 0
        Not used when resuming.
    least_squares : bool, default False
        Minimise φ over the least-squares solutions. In the stopping rule, Ax − b is then
        replaced by the distance of Ax from the best fit to b.
    damp : float or "auto", default 0
        Minimise φ(x) + ‖Ax − b‖²/(2·damp²) instead; for `Euclidean` this is the `damp` of
        SciPy's `lsqr`. The stopping rule is then that of the system Ax + damp·u = b, and
        `least_squares` has no effect. The method "auto" may also require x* to be in the range
        of Aᵀ to the same relative accuracy.

        For measured data, damp="auto" takes the largest damp that predicts held-out rows almost
        as well as the best, or 0 if they are predicted exactly; see `Result.damp`.
        It warns if those rows are inconclusive.
    real : bool, default False
        Keep x real although A or b is complex; bounds then apply. An operator is given real
        vectors. With real A and b this has no effect.
    resume : Result, optional
        Continue a run on the same A, with its random stream. `phi`, `sketch`,
        `least_squares`, `damp`, `real`, the method and its options default to that run's. You may
        change b and any of these except `real`. The run starts again from 0 if you change `damp`,
        or change anything after an unconverged run with momentum.
    record_every : int, optional
        Record the residual in `Result.history` at this spacing. The iterates do not change,
        except by rounding where columns share their sweeps.
    callback : callable, optional
        Called with a `Progress` every `record_every` steps, or else about once a sweep, and
        at the end. Return True to stop.
    progress : bool, default False
        Show a progress bar.
    workers : int, default 1
        How many threads solve columns of b, each up to eight at a time. Not used with an operator,
        or with a potential, sketch or rule of your own. No result depends on it.

    Returns
    -------
    Result

    Other Parameters
    ----------------
    step_size : {"adaptive", "fixed", "exact"}, default "adaptive"
        For "bk", "em" and "heavy_ball", "adaptive" is σ‖Sᵀ(Ax − b)‖²/‖∇f_S‖² and "fixed" is
        σ/‖AᵀS‖₂² (Theorem 3.2). "sweep" takes "adaptive" or "exact", the Bregman projection.
        If no x within the bounds satisfies a row, the exact step ends where x stops changing.
    beta : float
        The constant momentum of "heavy_ball", in [0, 1).
    momentum : {"carried", "published"}, default "carried"
        Update the momentum d* by a recursion, or form it as x*ₖ − x*ₖ₋₁ as the paper does. The
        published form stalls near a residual of 1e-7, or needs a tuned `tol`.
    tol : float, default machine epsilon
        The published form drops momentum if ‖d*‖ ≤ tol ("em") or det ≤ tol² ("rem").
    restart : int, optional
        Drop the momentum every so many steps, which makes the cost of a step on sparse rows
        independent of n. 0 never does, as in the paper. The default is 8 for carried momentum on a
        sparse A with n > 2000 whose sketches hold under n/100 entries, and otherwise 0.
        For a rule of your own the default is always 0.
    memory : int, default 4
        How many earlier updates "sweep" combines with the latest sweep.

    Raises
    ------
    ValueError, TypeError
        For bad input, or options that do not work together. The message names the argument.

    Warns
    -----
    ConvergenceWarning
        If the stopping rule is not met, or damp="auto" is in doubt. The message says why, and
        what to try.

    Examples
    --------
    >>> from bregman_kaczmarz import Sparse
    >>> solve([[1, 0, 1], [0, 1, 1]], [1, 1], phi=Sparse(5.0)).x.round(6)
    array([0., 0., 1.])
    """
    options = Options(method, step_size, beta, momentum, tol, restart, memory)
    request = Request(
        phi, sketch, options, seed, max_steps, damp=damp, rtol=rtol, atol=atol, resume=resume,
        least_squares=least_squares, record_every=record_every, callback=callback,
        progress=progress, real=real,
    )  # fmt: skip
    workers, systems = whole("workers", workers, 1), as_systems(A, b, bool(request.real))
    request.check_count(len(systems))
    if len(systems) == 1:
        result = alone(_course(request, systems[0]))
    else:
        from ._solver.columns import solve_columns  # with types for Numba that one never needs

        result = solve_columns(_course, request, systems, workers)
    if result._warns:
        warnings.warn(result.status, ConvergenceWarning, stacklevel=2)
    return result


def _course(request: Request, given: System) -> Course[Result]:
    """Solve for one right-hand side. The named methods do without `_auto`, unless b needs it."""
    task, start, verdict, fit, prepared = pose(request, given), None, None, None, []
    if request.damp == "auto":
        from ._auto.holdout import choose_damp

        task, start, verdict, record = yield from choose_damp(task, request.rng())
        prepared.append(record)
    if request.least_squares and not task.system.damp:
        from ._auto.fit import find_fit

        fit = yield from find_fit(task, request.max_steps if request.is_default else None)
        task = task._replace(system=fit.system)
        prepared.append(fit.record)
    yield Pause.FOR_ALL  # so that the columns' sweeps begin together

    run = begin(request, given, task, start)
    run.stages += prepared
    if request.progress:
        run.observer.open_bar(run.task.goal, run.k, run.last)
    try:
        if request.is_default:
            from ._auto.default import default

            reason = yield from default(request, run, fit)
        else:
            stage = named_stage(
                run.task, run.restart(), request.method, request.sketch, request.rng()
            )
            stage.limit = stage.limit if request.max_steps is None else request.max_steps
            reason = yield from run.drive(stage)
            if reason is Stop.DIVERGED:
                run.fall_back()
    finally:
        run.observer.close_bar(run.k, run.now.misfit)
    if reason is Stop.CONVERGED and fit and fit.end not in FINAL:
        reason = Stop.UNFITTED
    return conclude(request, run, reason, task, verdict)


def iterates(
    A: Matrix,
    b: ArrayLike,
    *,
    phi: Potential | Analysis | None = None,
    method: str | Rule = "rem",
    sketch: AnySketch | None = None,
    max_steps: int | None = None,
    seed: Seed = 0,
    damp: float | None = None,
    real: bool = False,
    step_size: str | None = None,
    beta: float | None = None,
    momentum: str | None = None,
    tol: float | None = None,
    restart: int | None = None,
    memory: int | None = None,
) -> Iterator[Step]:
    """Take the steps of `solve` one by one, in plain NumPy, and show each.

    There is no stopping rule. If A and b hold `fractions.Fraction` and φ keeps them, the
    arithmetic is exact.

    Parameters
    ----------
    A : array_like, SciPy sparse matrix, LinearOperator or Stack, of shape (m, n)
    b : array_like of shape (m,)
    method : str or callable, default "rem"
        Any of `solve` but "auto". With "sweep", the `d` and `s` of the last step of a sweep
        include the momentum.
    max_steps : int, optional
        By default the iterator never ends.
    damp : float, default 0
        The steps are those of the system Ax + damp·u = b, so each vector holds x and then u.
    phi : Potential or Analysis, default Euclidean()
        With `Analysis` the steps are those of its larger system: w = Lx comes between x and u.
    sketch, seed, real, step_size, beta, momentum, tol, restart, memory
        As for `solve`.

    Returns
    -------
    iterator of Step

    Examples
    --------
    >>> from bregman_kaczmarz import Rows
    >>> for step in iterates([[1, 0], [1, 1]], [1, 3], sketch=Rows(order=[0, 1]), max_steps=2):
    ...     print(step.k, step.x, step.beta)
    1 [1. 0.] 0
    2 [1. 2.] -2.0
    """
    if not callable(method):
        one_of("method", method, NAMED)
    options = Options(method, step_size, beta, momentum, tol, restart, memory)
    return numpy_steps(A, b, Request(phi, sketch, options, seed, max_steps, damp=damp, real=real))
