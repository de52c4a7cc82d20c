"""damp="auto": against the truth, and against a level of noise that it is not told."""

import warnings

import numpy as np
import pytest
from oracles import (
    NAMED,
    Weighted,
    heat,
    reference_file,
    relative_error,
    shaw,
    thin_complex,
    with_noise,
)
from scipy import ndimage, optimize, sparse
from scipy.sparse.linalg import aslinearoperator

from bregman_kaczmarz import (
    ConvergenceWarning,
    Euclidean,
    LowRank,
    Sparse,
    Stack,
    TotalVariation,
    iterates,
    problems,
    solve,
)
from bregman_kaczmarz._cli import main
from bregman_kaczmarz._experiments import tooth

POSITIVE, IMAGE = Euclidean(lower=0), problems.phantom(48)


def scanner(views):
    return problems.fan_beam(48, 1 + np.arange(views) * 360 / views, 67)


def blur(width):
    along = sparse.csr_array(ndimage.gaussian_filter1d(np.eye(48), width))
    return sparse.kron(along, along, format="csr")


def ridge(A, b, damp):
    return np.linalg.solve(A.conj().T @ A + damp**2 * np.eye(A.shape[1]), A.conj().T @ b)


def test_it_does_as_well_as_knowing_the_noise():
    ratios = []
    for A in scanner(20), scanner(60), scanner(180), blur(1), blur(2):
        for level in 0.003, 0.01, 0.05:
            b, noise = with_noise(A @ IMAGE, level)
            found, told = (
                solve(A, b, phi=POSITIVE, **how)
                for how in ({"damp": "auto"}, {"atol": 1.1 * noise})
            )
            assert found.converged
            ratios.append(relative_error(found.x, IMAGE) / relative_error(told.x, IMAGE))
    assert max(ratios) < 1.5
    assert np.median(ratios) < 1


@pytest.mark.parametrize("kernel", [heat, shaw])
def test_few_rows_are_held_out_in_turns_so_that_no_seed_fits_the_noise(kernel):
    A, x = kernel()
    for seed in range(8):
        b, noise = with_noise(A @ x, seed=seed)
        told = solve(A, b, atol=1.1 * noise).x
        assert relative_error(solve(A, b, damp="auto").x, x) < 1.5 * relative_error(told, x)


@pytest.mark.parametrize(
    ("form", "numbers"),
    [
        (np.asarray, "complex"),
        (sparse.csr_array, "real"),
        (aslinearoperator, "real"),
        (lambda A: Stack(np.split(A, 4)), "complex"),
    ],
)
def test_x_is_the_minimiser_for_the_damp_that_it_reports(form, numbers):
    A, x = heat()
    A = A if numbers == "real" else A * np.exp(1j * np.arange(200))[:, None]
    b, _ = with_noise(A @ x)
    result = solve(form(A), b, damp="auto")
    assert relative_error(result.x, ridge(A, b, result.damp)) < 1e-6
    assert relative_error(result.x, x) < 0.2
    assert f"damp of {result.damp:.3g}" in result.status


@pytest.mark.parametrize("method", NAMED)
def test_a_named_method_solves_for_that_damp(method):
    A, b, _ = problems.gaussian(60, 30, 30)
    b, _ = with_noise(b, 0.3)
    result = solve(A, b, damp="auto", method=method)
    assert [stage.name for stage in result.stages] == ["holdout", method]
    assert relative_error(result.x, ridge(A, b, result.damp)) < 1e-6


@pytest.mark.parametrize("lam", [5, 5000])
def test_sparse_recovery_gets_past_the_plateau_of_a_large_lambda(lam):
    A, b, planted = problems.gaussian(200, 500, 10)
    result = solve(A, with_noise(b)[0], phi=Sparse(lam), damp="auto")
    assert relative_error(result.x, planted) < 0.02


def test_complex_shrinkage():
    A, b = thin_complex(60, 40)
    result = solve(A, with_noise(b, 0.03)[0], phi=Sparse(1.0), damp="auto")
    assert result.damp > 0
    assert relative_error(result.x, np.linalg.lstsq(A, b)[0]) < 0.05


def test_a_potential_of_ones_own():
    A, b, _ = problems.gaussian(40, 25, 25)
    b, weights = with_noise(b, 0.3)[0], np.linspace(2, 3, 25)
    result = solve(A, b, phi=Weighted(0, weights), damp="auto")
    expected = np.linalg.solve(A.T @ A + result.damp**2 * np.diag(weights), A.T @ b)
    assert relative_error(result.x, expected) < 1e-6


def exact_cases():
    for m, n, lam in (200, 500, 5), (300, 60, 0), (300, 60, 5), (40, 40, 5):
        yield pytest.param(*problems.gaussian(m, n, 3)[::2], Sparse(lam), id=f"{m}x{n}-{lam}")
    yield pytest.param(scanner(40), IMAGE, POSITIVE, id="ct")
    yield pytest.param(*shaw(), Euclidean(), id="gaps in the spectrum")
    yield pytest.param(np.eye(30), np.zeros(30), Euclidean(), id="zero")


@pytest.mark.parametrize(("A", "x", "phi"), list(exact_cases()))
def test_exact_data_end_at_the_exact_solution(A, x, phi):
    result = solve(A, A @ x, phi=phi, damp="auto")
    assert (result.converged, result.damp) == (True, 0)
    assert "no noise" in result.status
    np.testing.assert_allclose(result.x, solve(A, A @ x, phi=phi).x, atol=1e-5)


def blind_cases():
    for m, n, lam in (200, 500, 0), (20, 50, 0), (20, 50, 5), (40, 40, 0), (1, 3, 0), (1, 3, 5):
        yield pytest.param(*problems.gaussian(m, n, 3)[::2], Sparse(lam), id=f"{m}x{n}-{lam}")
    yield pytest.param(np.eye(30), np.arange(30.0), Euclidean(), id="nothing to predict")


@pytest.mark.parametrize(("A", "x", "phi"), list(blind_cases()))
def test_rows_that_do_not_predict_each_other_give_the_exact_solution_and_a_warning(A, x, phi):
    with pytest.warns(ConvergenceWarning, match="cannot tell.*Set atol"):
        result = solve(A, A @ x, phi=phi, damp="auto")
    assert (result.converged, result.damp) == (True, 0)
    assert "no noise" not in result.status and "Converged" not in result.status
    np.testing.assert_allclose(result.x, solve(A, A @ x, phi=phi).x, atol=1e-5)


def error_unless_warned(A, b, x, phi, seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ConvergenceWarning)
        result = solve(A, b, phi=phi, damp="auto", seed=seed)
    assert ("in doubt" in result.status) == bool(caught)
    return np.nan if caught else relative_error(result.x, x)


@pytest.mark.parametrize("lam", [30, 1e4])
def test_an_unsolved_level_of_total_variation_is_not_taken_for_noise(lam):
    A, image = problems.fan_beam(112, 1 + np.arange(22) * 360 / 22, 157), problems.phantom(112)
    phi = TotalVariation(lam, (112, 112), lower=0)
    assert error_unless_warned(A, with_noise(A @ image)[0], image, phi, 0) < 0.04


def test_a_narrow_scan_gets_much_the_same_damp_with_every_seed():
    A = problems.parallel_beam(48, np.arange(0, 60, 1.5), 68)
    b, phi = with_noise(A @ IMAGE)[0], TotalVariation(4, (48, 48), lower=0)
    damps = [solve(A, b, phi=phi, damp="auto", seed=seed).damp for seed in range(6)]
    assert max(damps) < 2.5 * min(damps)


def test_a_large_offset_makes_a_plateau_that_is_not_taken_for_noise():
    A, phi = scanner(20), TotalVariation(1e4, (48, 48))
    b = with_noise(A @ IMAGE)[0] + A @ np.full(48**2, 100.0)
    assert relative_error(solve(A, b, phi=phi, damp="auto").x - 100, IMAGE) < 0.1


def test_heavy_noise_needs_a_larger_damp_than_the_first():
    A, phi = scanner(30), TotalVariation(100, (48, 48))
    b, noise = with_noise(A @ IMAGE, 0.3)
    told = relative_error(solve(A, b, phi=phi, atol=noise).x, IMAGE)
    assert error_unless_warned(A, b, IMAGE, phi, 0) < 1.1 * told


def test_denoising_is_near_the_best_damp_or_warns():
    image, phi, errors = problems.phantom(32), TotalVariation(5, (32, 32)), []
    for seed in range(6):
        b = image + 0.1 * np.random.default_rng(seed).standard_normal(1024)
        errors.append(error_unless_warned(sparse.eye_array(1024), b, image, phi, seed))
    assert np.nanmax(errors) < 0.18  # the best damp gives 0.15, and b itself 0.26


def completion(shape, rank, seen, noise, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    A = sparse.eye_array(X.size, format="csr")[np.sort(rng.choice(X.size, seen, replace=False))]
    phi = LowRank(5 * np.linalg.norm(X, 2), shape)
    return A, A @ X.ravel() + noise * rng.standard_normal(seen), X.ravel(), phi


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_completion_is_near_the_best_damp_or_warns(seed):
    A, b, x, phi = completion((40, 50), 2, 1000, 0.5, seed)
    best = relative_error(solve(A, b, phi=phi, damp=0.1, rtol=1e-4).x, x)
    assert not error_unless_warned(A, b, x, phi, seed) > 1.2 * best


def test_a_completion_takes_hundreds_of_svds(monkeypatch):
    A, b, x, phi = completion((100, 100), 4, 3920, 0.05, 0)
    calls, svd = [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda *args, **kw: calls.append(1) or svd(*args, **kw))
    assert error_unless_warned(A, b, x, phi, 0) < 0.035
    assert len(calls) < 500


@pytest.mark.parametrize("smoothing", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_noise_that_neighbours_share_gets_a_warning_and_the_larger_damp(smoothing, seed):
    t = np.arange(200)
    A, x = ndimage.gaussian_filter1d(np.eye(200), 3), np.exp(-(((t - 80) / 20) ** 2))
    noise = ndimage.gaussian_filter1d(np.random.default_rng(seed).standard_normal(200), smoothing)
    with pytest.warns(ConvergenceWarning, match="disagree.*share their noise.*Set atol"):
        result = solve(A, A @ x + 0.01 * noise / noise.std(), damp="auto", seed=seed)
    assert relative_error(result.x, x) < 0.25


def test_short_columns_are_not_taken_for_shared_noise():
    rng = np.random.default_rng(0)
    units = 10.0 ** rng.choice([0, -3], 30)
    A, x = rng.standard_normal((300, 30)) * units, rng.standard_normal(30) / units
    assert error_unless_warned(A, with_noise(A @ x)[0], x, Euclidean(), 0) < 0.02


def test_the_warning_of_one_column_is_heard():
    A, b, _ = problems.gaussian(200, 500, 10)
    B = np.c_[with_noise(b)[0], A @ np.cos(np.arange(500))]
    with pytest.warns(ConvergenceWarning, match="cannot tell.*column 1"):
        solve(A, B, phi=Sparse(5), damp="auto")


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_damp_has_the_units_of_a(scale):
    A, x = heat()
    b, _ = with_noise(A @ x)
    damp = solve(A, b, damp="auto").damp
    assert solve(scale * A, b, damp="auto").damp == pytest.approx(scale * damp, rel=1e-3)
    assert solve(A, scale * b, damp="auto").damp == pytest.approx(damp, rel=1e-3)


def test_each_column_gets_its_own_damp_and_keeps_it_when_resumed():
    A, x = heat()
    B = np.column_stack([with_noise(A @ x, level)[0] for level in (0.002, 0.05)])
    result = solve(A, B, damp="auto", workers=2)
    assert result.damp.tolist() == [solve(A, b, damp="auto").damp for b in B.T]
    assert result.damp[1] > result.damp[0]
    assert np.array_equal(solve(A, B, resume=result, rtol=1e-10).damp, result.damp)


def test_the_command(tmp_path, capsys):
    A, x = heat()
    b, _ = with_noise(A @ x)
    np.savez(tmp_path / "data.npz", A=A, b=b)
    run = ["solve", *[str(tmp_path / "data.npz")] * 2, "-q", "-o", str(tmp_path / "x.npy")]
    assert main(run) == 1
    assert "pass --damp auto" in capsys.readouterr().out
    assert main([*run, "--damp", "auto"]) == 0
    assert np.array_equal(np.load(tmp_path / "x.npy"), solve(A, b, damp="auto").x)
    with pytest.raises(SystemExit):
        main([*run, "--damp", "best"])
    assert "a number or auto" in capsys.readouterr().err


def test_what_is_refused():
    with pytest.raises(TypeError, match="real number or 'auto'"):
        solve(np.eye(2), [1, 2], damp="best")
    with pytest.raises(ValueError, match="only in solve"):
        iterates(np.eye(2), [1, 2], damp="auto")


def test_the_tooth_gets_a_damp_just_short_of_where_the_fit_levels_off():
    A, b = tooth.system(reference_file("measured/tooth.h5"))
    result = solve(A, b, phi=POSITIVE, damp="auto")
    less, more = (solve(A, b, phi=POSITIVE, damp=k * result.damp, rtol=1e-4) for k in (0.25, 4))
    assert result.converged
    assert result.steps < 50 * len(b)
    assert less.residual > result.residual / 1.1
    assert more.residual > 2 * result.residual


def test_magnetic_particles_against_nnls_at_the_same_damp():
    data = np.load(reference_file("measured/particles.npz"))
    S, B = data["S"], data["B"]
    result = solve(S, B, phi=POSITIVE, real=True, damp="auto")
    assert result.converged
    for x, b, damp in zip(result.x.T, B.T, result.damp, strict=True):
        stacked = np.r_[S.real, S.imag, damp * np.eye(64)], np.r_[b.real, b.imag, np.zeros(64)]
        assert damp > 0
        assert relative_error(x, optimize.nnls(*stacked)[0]) < 1e-5
