"""Arrays as users have them: the right answer, or an error that names the cause."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from oracles import METHODS, reference_file, relative_error
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from bregman_kaczmarz import (
    Blocks,
    ConvergenceWarning,
    Euclidean,
    Gaussian,
    Rows,
    Sparse,
    iterates,
    problems,
    read_matrix,
    solve,
)

every_method = pytest.mark.parametrize("method", [*METHODS, "auto"])
both_layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
A0, B0 = np.array([[200.0, 0, 200], [0, 200, 200]]), np.array([200.0, 200])
X0 = np.array([1, 1, 2]) / 3


@every_method
@both_layouts
@pytest.mark.parametrize(
    "sketch",
    [
        Rows(),
        Rows(probabilities="uniform"),
        Rows(order=[1, 0]),
        Blocks(2, order=[1, 0]),
        Gaussian(),
    ],
)
def test_empty_rows_are_skipped(method, layout, sketch):
    A = np.array([[1.0, 0], [0, 0], [0, 0], [0, 0]])
    result = solve(layout(A), [1, 0, 0, 0], method=method, sketch=sketch)
    assert result.converged
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-8)


def test_maragal_2_has_empty_rows():
    A = read_matrix(reference_file("suitesparse/NYPA/Maragal_2.mat"))
    b = A @ problems.sparse_vector(350, 35)
    result = solve(A, b, sketch=Rows(probabilities="uniform"), rtol=1e-12)
    assert relative_error(result.x, np.linalg.lstsq(A.toarray(), b)[0]) < 1e-8


@every_method
def test_an_impossible_row_is_named(method):
    with pytest.warns(ConvergenceWarning, match="row 1 is impossible"):
        result = solve([[1, 0], [0, 0]], [1, 1], method=method)
    assert not result.converged
    assert result.x.tolist() == [1, 0]
    assert result.residual == pytest.approx(0.5**0.5)


@every_method
@pytest.mark.parametrize("lam", [0, 1])
def test_running_on_after_the_exact_answer(method, lam):
    b = np.array([0.1, -2, 3])
    result = solve(np.eye(3), b, phi=Sparse(lam), method=method, rtol=0, max_steps=5000)
    np.testing.assert_allclose(result.x, b, rtol=1e-14)
    if method != "auto":
        *_, last = iterates(np.eye(3), b, phi=Sparse(lam), method=method, max_steps=300)
        np.testing.assert_allclose(last.x, b, rtol=1e-14)


@every_method
@pytest.mark.parametrize("A", [A0, 0 * A0, sparse.csr_array((2, 3))])
@pytest.mark.parametrize("least_squares", [False, True])
def test_zero_right_hand_side(method, A, least_squares):
    result = solve(A, [0, 0], method=method, least_squares=least_squares)
    assert (result.converged, result.residual, result.x.tolist()) == (True, 0, [0, 0, 0])


def test_zero_right_hand_side_with_bounds_that_exclude_zero():
    result = solve([[1, -2]], [0], phi=Euclidean(lower=1))
    np.testing.assert_allclose(result.x, [2, 1], rtol=1e-7)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMATS = ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"]
FORMS = {
    "matrix": lambda v: np.asarray(v).view(np.matrix),
    "list": np.ndarray.tolist,
    "frame": pd.DataFrame,
    "nullable frame": lambda v: pd.DataFrame(v).astype("Int64"),
    "fortran": np.asfortranarray,
    "strided": lambda v: np.repeat(v, 2, axis=-1)[..., ::2],
    "read-only": read_only,
    **{kind: lambda v, kind=kind: v.astype(kind) for kind in ("f2", "f4", "u1", "i8", ">f8", "O")},
    **{
        f"{form}_{kind}": lambda v, name=f"{form}_{kind}": getattr(sparse, name)(v.astype("u1"))
        for form in FORMATS
        for kind in ("array", "matrix")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_same_x(form):
    result = solve(FORMS[form](A0), FORMS[form](B0[:, None]), rtol=1e-14)
    assert (type(result.x), result.x.shape) == (np.ndarray, (3,))
    np.testing.assert_allclose(result.x, X0, rtol=1e-13)


@both_layouts
def test_bool(layout):
    np.testing.assert_allclose(solve(layout(A0 > 0), pd.Series(B0 > 0)).x, X0)


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_duplicates_and_unsorted_indices_leave_the_callers_arrays_alone(index):
    arrays = np.array([5.0, 1, 2, 1]), np.array([1, 0, 0, 1], index), np.array([0, 3, 4], index)
    A = sparse.csr_array(tuple(a.copy() for a in arrays), shape=(2, 2))
    assert A.indices.dtype == index
    np.testing.assert_allclose(solve(A, [13, 2], method="bk", rtol=1e-12).x, [1, 2])
    for mine, original in zip((A.data, A.indices, A.indptr), arrays, strict=True):
        assert np.array_equal(mine, original)


class Lazy:
    """Another library's array, which will not turn into NumPy's."""

    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("compute it first")


class COO(Lazy):
    """In the manner of pydata/sparse."""

    asformat, fill_value = None, 0.0


@pytest.mark.parametrize("name", ["A", "b"])
@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Lazy, "must be an array, got Lazy from .*compute it first"),
        (COO, "is .* of pydata/sparse.*to_scipy"),
    ],
)
def test_another_librarys_array_is_named(name, kind, message):
    with pytest.raises(TypeError, match=f"^{name} {message}"):
        solve(**{"A": A0, "b": B0, name: kind()})


@pytest.mark.parametrize("shape", [(2, 3), (3, 1, 2)])
def test_a_sinogram_is_to_be_flattened(shape):
    with pytest.raises(ValueError, match="as many entries, so flatten it"):
        solve(np.eye(6), np.ones(shape))
    with pytest.raises(ValueError, match=r"does not match the 7 rows of A$"):
        solve(np.eye(7), np.ones(shape))


def test_duplicates_do_not_overflow():
    A = sparse.coo_array((np.array([200, 200], "u1"), ([0, 0], [0, 0])))
    assert solve(A, [400]).x == pytest.approx(1)
    assert A.nnz == 2


@every_method
def test_tiny_right_hand_side(method):
    result = solve(A0 / 200, [1e-8, 1e-8], method=method)
    np.testing.assert_allclose(result.x, 1e-8 * X0, rtol=1e-6)


def broken(make, part, value):
    A = make(A0)
    getattr(A, part)[1] = value
    return A


class WrongShape:
    sigma = 1.0

    def draw(self, m, rng):
        return np.ones((m + 1, 1))

    def grad_conjugate(self, z):
        return z[1:]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 2, 3], [1, np.nan, 0]]}, "A holds NaN or inf in row 1"),
        ({"A": broken(sparse.csr_array, "data", np.inf)}, "A holds NaN or inf in row 0"),
        ({"A": broken(sparse.csr_array, "indices", 99)}, "A is malformed.*out of range"),
        ({"A": broken(sparse.csr_array, "indices", -1)}, "A is malformed.*out of range"),
        ({"A": broken(sparse.csr_array, "indptr", 99)}, "A is malformed.*indptr"),
        ({"A": broken(sparse.csc_array, "indices", 99)}, "A is malformed"),
        ({"A": broken(sparse.coo_array, "row", 99)}, "A is malformed"),
        ({"A": 1e200 * A0}, "norm of A.*rescale"),
        ({"A": 1e-200 * A0}, "norm of A.*rescale"),
        ({"A": np.zeros((0, 3)), "b": []}, "A is empty"),
        ({"A": np.zeros((2, 0))}, "A is empty"),
        ({"A": [1, 2]}, "A must be a matrix"),
        ({"A": [[1, 2], [3]]}, "A has rows of unequal length"),
        ({"A": [["1", "2"], ["3", "4"]]}, "A must hold real numbers"),
        ({"A": None}, "A must hold real numbers"),
        ({"A": np.ma.masked_equal(A0, 0)}, "A has masked"),
        ({"A": 1j * A0, "phi": Euclidean(lower=0)}, "bounds do not work with complex"),
        ({"A": 1j * A0, "sketch": Gaussian()}, "Gaussian.1. does not work with complex"),
        ({"A": [[1j, 2, 3], [1, complex(0, np.nan), 0]]}, "A holds NaN or inf in row 1"),
        ({"A": aslinearoperator(A0), "sketch": Rows()}, "sketch does not work with an operator"),
        ({"b": [1, np.inf]}, "b holds NaN or inf in row 1"),
        ({"b": [1, None]}, "b must hold real numbers"),
        ({"b": [1, 1j], "phi": Sparse(1, upper=2)}, "bounds do not work with complex"),
        ({"b": [1, 2, 3]}, "b has shape .3,.*2 rows of A"),
        ({"b": np.ones((2, 2)), "callback": print}, "callback does not work with several"),
        ({"b": [[1, 2], [3, np.nan]]}, "NaN or inf in row 1, column 1"),
        ({"b": np.ones((3, 2))}, "b has shape .3, 2.*2 rows of A"),
        ({"workers": 0}, "workers must be"),
        ({"b": [1e-200, 0]}, "norm of b.*rescale"),
        ({"method": "fast"}, "unknown method 'fast'.*'rem'"),
        ({"phi": 5}, "phi must be"),
        ({"phi": Euclidean}, "phi must be"),
        ({"phi": WrongShape()}, "phi.grad_conjugate must return 3"),
        ({"phi": Euclidean(lower=[0, 0])}, "lower has 2 entries but A has 3 columns"),
        ({"sketch": "rows"}, "sketch must be"),
        ({"sketch": WrongShape()}, "sketch.draw gave shape"),
        ({"sketch": Rows(order=[0, 2])}, "order holds index 2, out of range"),
        ({"sketch": Rows(order=[-1])}, "order holds index -1, out of range"),
        ({"sketch": Rows(probabilities=[1, 1, 1])}, "probabilities has 3 entries"),
        ({"method": "rem", "memory": 2}, "memory applies to method 'sweep'"),
        ({"method": "sweep", "memory": -1}, "memory must be"),
        ({"method": "sweep", "sketch": Gaussian()}, "'sweep' needs sketch=Rows"),
        ({"method": "sweep", "sketch": Rows(probabilities=[1, 2])}, "no probabilities"),
        ({"damp": -1}, "damp must be"),
        ({"rtol": -1}, "rtol must be"),
        ({"atol": np.nan}, "atol must be"),
        ({"max_steps": 2.5}, "max_steps must be"),
        ({"record_every": 0}, "record_every must be"),
        ({"seed": None}, "seed must be"),
        ({"callback": 3}, "callback must be"),
        ({"resume": X0}, "resume must be"),
        ({"tol": 1e-6}, "set rtol or atol"),
        ({"method": "heavy_ball"}, "needs 0 <= beta < 1"),
        ({"method": "rem", "beta": 0.5}, "beta applies to"),
        ({"method": "bk", "step_size": "big"}, "unknown step_size"),
        ({"method": "bk", "step_size": "exact"}, "step_size='exact' applies to method 'sweep'"),
        (
            {"method": "sweep", "step_size": "fixed"},
            "step_size='fixed' applies to .* not to 'sweep'",
        ),
        ({"step_size": "exact"}, "step_size applies to .* not to 'auto'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**{"A": A0, "b": B0, **change})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sparse(-1), "lam must be"),
        (lambda: Sparse(np.nan), "lam must be"),
        (lambda: Sparse("5"), "lam must be"),
        (lambda: Euclidean(lower=1, upper=0), "lower exceeds upper"),
        (lambda: Euclidean(upper=np.nan), "upper must not"),
        (lambda: Blocks(0), "size must be"),
        (lambda: Rows(order=[]), "order must be"),
        (lambda: Rows(order=[0.5]), "order must hold integer"),
        (lambda: Rows(probabilities=[1, -1]), "probabilities must be"),
        (lambda: Rows(probabilities="uniform", order=[0]), "not both"),
        (lambda: iterates(A0, np.eye(2)), "only solve takes several"),
        (lambda: iterates(A0, B0, method="auto"), "unknown method"),
    ],
)
def test_bad_ingredients_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize("kind", ["array", "memory map", "csr"])
@pytest.mark.parametrize("method", ["rem", "sweep", "auto"])
def test_matrix_is_not_copied_and_steps_take_no_memory(kind, method, tmp_path):
    A, b, _ = problems.gaussian(1000, 2000, 10)
    size = A.nbytes
    if kind == "memory map":
        np.save(tmp_path / "A.npy", A)
        A = np.load(tmp_path / "A.npy", mmap_mode="r")
    A = sparse.csr_array(A) if kind == "csr" else A
    solve(A, b, phi=Sparse(5.0), method=method)  # compiling takes memory too
    tracemalloc.start()
    solve(A, b, phi=Sparse(5.0), method=method, rtol=0, max_steps=20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / {"rem": 40, "sweep": 15, "auto": 4}[method]
