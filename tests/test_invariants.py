"""The paper's lemmas at every step, over random shapes, ranks, scales, potentials and sketches."""

from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import METHODS, CountSketch, Weighted

from bregman_kaczmarz import Blocks, Gaussian, Rows, Sparse, iterates, solve
from bregman_kaczmarz._solver.compiled_sweeps import CompiledSweeps
from bregman_kaczmarz._solver.stage import Task, at_rest
from bregman_kaczmarz._solver.sweep_stage import Sweeps
from bregman_kaczmarz._system.intake import as_system
from bregman_kaczmarz._system.phi import built_in
from bregman_kaczmarz.line_search import line_search

quick = settings(max_examples=120, derandomize=True, deadline=None, database=None)
SLACK = 1e-10  # relative to the size of the terms that cancel
SKETCHES = [Rows(), Rows(probabilities="uniform"), Blocks(2), Blocks(5), Gaussian(2), CountSketch()]
step_sizes = st.sampled_from(["adaptive", "fixed"])


@st.composite
def cases(draw, sketches=SKETCHES):
    """A problem whose minimiser is known: x̂ = ∇φ*(Aᵀy) and b = Ax̂."""
    m, n = draw(st.integers(1, 9)), draw(st.integers(1, 9))
    rank = draw(st.integers(1, min(m, n)))
    A_scale, x_scale = (10.0 ** draw(st.integers(-8, 8)) for _ in range(2))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    A = A_scale * rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))
    lam = x_scale * draw(st.sampled_from([0, 0.2, 0.9]))
    weights = draw(st.sampled_from([0.1, 3.0])) * rng.uniform(1, 2, n)
    phi = draw(st.sampled_from([Sparse(lam), Sparse(lam, upper=x_scale), Weighted(lam, weights)]))
    z = A.T @ rng.standard_normal(m)
    x_hat = phi.grad_conjugate(2 * x_scale * z / np.abs(z).max())
    sketch = draw(st.sampled_from(sketches))

    def distance(z):
        x = phi.grad_conjugate(z)
        return phi(x_hat) - phi(x) - z @ (x_hat - x)

    def steps(method, **options):
        return iterates(
            A, A @ x_hat, phi=phi, sketch=sketch, method=method, max_steps=15, **options
        )

    slack = SLACK * phi(x_hat)
    return SimpleNamespace(
        A=A, phi=phi, sketch=sketch, x_hat=x_hat, D=distance, steps=steps, slack=slack
    )


@quick
@given(cases(), st.sampled_from(METHODS))
def test_s_is_the_product_of_d_with_the_solution(case, method):
    for step in case.steps(method):
        assert abs(step.s - step.d @ case.x_hat) <= case.slack


@quick
@given(cases(), st.sampled_from(METHODS))
def test_the_dual_iterate_stays_in_the_row_space(case, method):
    *_, last = case.steps(method)
    outside = last.x_dual - np.linalg.pinv(case.A, 1e-12) @ case.A @ last.x_dual
    assert np.linalg.norm(outside) <= SLACK * np.linalg.norm(last.x_dual)


@quick
@given(cases(), step_sizes)
def test_descent_bound_of_lemma_3_1(case, step_size):
    for step in case.steps("bk", step_size=step_size):
        r, g, alpha = step.SA @ step.before.x - step.Sb, step.gradient, step.alpha
        bound = case.D(step.before.x_dual) - alpha * r @ r + alpha**2 * g @ g / (2 * case.phi.sigma)
        assert case.D(step.x_dual) <= bound + case.slack


@quick
@given(cases(), st.sampled_from(METHODS))
def test_every_method_gains_what_theorem_3_2_needs(case, method):
    for step in case.steps(method):
        r = step.SA @ step.before.x - step.Sb
        gain = case.phi.sigma * (r @ r) / (2 * np.linalg.norm(step.SA, 2) ** 2)
        assert case.D(step.x_dual) <= case.D(step.before.x_dual) - gain + case.slack


@quick
@given(cases(), step_sizes)
def test_exact_momentum_is_optimal_along_d(case, step_size):
    for step in case.steps("em", step_size=step_size):
        for change in -step.beta, -0.1, 0.1, -1e-3, 1e-3:
            assert case.D(step.x_dual) <= case.D(step.x_dual + change * step.before.d) + case.slack


@quick
@given(cases())
def test_relaxed_momentum_is_a_projection_as_in_lemma_4_5(case):
    for step in case.steps("rem"):
        y, z, x = step.gradient, step.before.d, step.before.x - case.x_hat
        dependent = (y @ z) ** 2 >= (1 - 1e-4) * (y @ y) * (z @ z)
        if dependent or min(x @ x, z @ z) < 1e-20 * (case.x_hat @ case.x_hat):  # or only noise
            continue
        w = x - y * (y @ x) / (y @ y)
        twice, along = w - z * (z @ w) / (z @ z), z * (z @ y) / (z @ z)
        lemma = twice @ twice - (w @ along) ** 2 / ((y - along) @ (y - along))
        left = x + step.d / case.phi.sigma
        assert abs(left @ left - lemma) <= SLACK * (case.x_hat @ case.x_hat)


def sweep_stage(case, kind, memory, reach):
    task = Task(as_system(case.A, case.A @ case.x_hat), case.phi, 0.0)
    start = at_rest(0, np.zeros(len(case.x_hat)), case.phi)
    return kind(task, start, case.sketch, np.random.default_rng(0), memory, reach)


def quickest(task, *arguments):
    return (CompiledSweeps if built_in(task.phi) else Sweeps)(task, *arguments)


sweep_cases = cases(SKETCHES[:4]), st.sampled_from([Sweeps, quickest]), st.integers(0, 5)


@quick
@given(*sweep_cases, st.sampled_from([1.0, 2.0, np.inf]))
def test_s_is_the_product_with_the_solution_for_each_kept_direction(case, kind, memory, reach):
    stage = sweep_stage(case, kind, memory, reach)
    for done in range(1, 9):
        stage.advance(stage.sweep)
        D, S = stage.directions.D[1:], stage.directions.S[1:]
        assert len(S) == memory
        assert done > 1 or memory == 0 or np.array_equal(D[0], stage.state().x_dual)
        assert np.all(np.abs(S - D @ case.x_hat) <= case.slack)


@quick
@given(*sweep_cases)
def test_a_sweep_gains_at_least_what_the_plain_sweep_does(case, kind, memory):
    stage, b = sweep_stage(case, kind, memory, 1.0), case.A @ case.x_hat
    for _ in range(8):
        z = stage.state().x_dual
        for rows in map(stage.partition.rows, stage.order):
            r = case.A[rows] @ case.phi.grad_conjugate(z) - b[rows]
            gradient = case.A[rows].T @ r
            if gradient.any():
                z = z - case.phi.sigma * (r @ r) / (gradient @ gradient) * gradient
        stage.advance(stage.sweep)
        assert case.D(stage.state().x_dual) <= case.D(z) + case.slack


@quick
@given(*sweep_cases, st.sampled_from([2.0, np.inf]))
def test_an_exact_step_gains_what_the_plain_one_is_sure_of(case, kind, memory, reach):
    stage, b = sweep_stage(case, kind, memory, reach), case.A @ case.x_hat
    for _ in range(4 * stage.sweep):
        before, rows = stage.state(), stage.partition.rows(stage.order[stage.position])
        r = case.A[rows] @ before.x - b[rows]
        gain = case.phi.sigma * (r @ r) / (2 * np.linalg.norm(case.A[rows], 2) ** 2)
        stage.advance(1)
        assert case.D(stage.state().x_dual) <= case.D(before.x_dual) - gain + case.slack


@quick
@given(*sweep_cases)
def test_an_exact_sweep_gains_at_least_what_it_does_without_momentum(case, kind, memory):
    stage = sweep_stage(case, kind, memory, np.inf)
    for _ in range(6):
        stage.advance(stage.sweep - 1)  # the last step brings the momentum
        before, rows = stage.state(), stage.partition.rows(stage.order[-1])
        gradient = case.A[rows].T @ (case.A[rows] @ (before.x - case.x_hat))
        t = line_search(case.phi, before.x_dual, gradient, gradient @ case.x_hat)
        stage.advance(1)
        assert case.D(stage.state().x_dual) <= case.D(before.x_dual + t * gradient) + case.slack


@quick
@given(cases(SKETCHES[:4]), st.sampled_from(["adaptive", "exact"]))
def test_each_step_of_a_sweep_is_shown_with_its_d_and_s(case, step_size):
    for step in case.steps("sweep", step_size=step_size):
        assert abs(step.s - step.d @ case.x_hat) <= case.slack
        change = step.x_dual - step.before.x_dual
        assert np.linalg.norm(change - step.d) <= SLACK * np.linalg.norm(step.x_dual)


@quick
@given(cases())
def test_the_default_finds_the_minimiser(case):
    phi = case.phi if isinstance(case.phi, Sparse) else Sparse(0.0)
    x_hat = case.x_hat if phi is case.phi else np.linalg.pinv(case.A, 1e-12) @ case.A @ case.x_hat
    result = solve(case.A, case.A @ x_hat, phi=phi, rtol=1e-12)
    assert np.linalg.norm(result.x - x_hat) <= 1e-7 * np.linalg.norm(x_hat)
