import numpy as np
import pytest
from oracles import reference_file
from scipy import sparse
from scipy.interpolate import BSpline

from bregman_kaczmarz import problems


def test_fan_beam_has_the_published_figures():
    A = problems.fan_beam(30, np.arange(0, 360, 2), 21, 3)
    assert (A.format, A.shape, A.nnz) == ("csr", (3780, 900), 115_896)
    assert np.count_nonzero(np.diff(A.indptr) == 0) == 120
    assert np.linalg.norm(A.data) == pytest.approx(293.8518807721, abs=1e-9)


def test_fan_beam_equals_air_tools():
    published = sparse.load_npz(reference_file("published/fanbeam_matrix.npz"))
    assert abs(problems.fan_beam() - published).max() < 1e-10


def test_fan_beam_ray_along_a_grid_line():
    from_above, from_the_left = problems.fan_beam(2, [0, 90], 1, 2).toarray()
    assert from_above.reshape(2, 2, order="F").tolist() == [[0, 1], [0, 1]]
    assert from_the_left.reshape(2, 2, order="F").tolist() == [[1, 1], [0, 0]]


def test_spline_fit_matches_scipys_b_splines():
    u, v = (
        BSpline.design_matrix(points, np.arange(-3.0, 8), 3).toarray()
        for points in 4 * np.random.default_rng(1).random((2, 30))
    )
    expected = (u[:, :, None] * v[:, None, :]).reshape(30, 49)
    np.testing.assert_allclose(problems.spline_fit(30, 7, seed=1).toarray(), expected, atol=1e-14)


def test_spline_fit_has_landmarks_shape():
    A = problems.spline_fit()
    assert (A.shape, A.nnz) == ((71_952, 2_704), 16 * 71_952)


def test_gaussian_plants_a_sparse_solution():
    A, b, planted = problems.gaussian(200, 500, 10)
    assert np.count_nonzero(planted) == 10
    assert np.array_equal(A @ planted, b)
    assert A.std() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "make",
    [
        lambda: problems.fan_beam(distance=0.5),
        lambda: problems.fan_beam(angles=[]),
        lambda: problems.gaussian(3, 4, 5),
        lambda: problems.spline_fit(10, 3),
    ],
)
def test_bad_arguments(make):
    with pytest.raises(ValueError, match=r"distance|angles|nonzeros|grid"):
        make()


@pytest.mark.parametrize("rays", [4, 12])
def test_parallel_beam_against_points_counted_along_each_ray(rays):
    angles, t = np.array([0, 17, 90, 135, 250]), (np.arange(16_000) - 7999.5) / 1000
    expected = []
    for angle in np.radians(angles):
        for offset in np.arange(rays) - (rays - 1) / 2:
            x, y = (
                offset * np.cos(angle) + t * np.sin(angle),
                offset * np.sin(angle) - t * np.cos(angle),
            )
            expected.append(np.histogram2d(x, -y, bins=8, range=[(-4, 4)] * 2)[0].ravel() / 1000)
    np.testing.assert_allclose(
        problems.parallel_beam(8, angles, rays).toarray(), expected, atol=2e-3
    )


def test_parallel_beam_is_a_fan_from_far_away():
    far = problems.fan_beam(7, [10, 100, 200], 8, distance=1e6)
    assert abs(far - problems.parallel_beam(7, [10, 100, 200], 8)).max() < 1e-4
