"""Labels on A and b, with stand-ins for the libraries that the tests do not need."""

import numpy as np
import pandas as pd
import pytest

from bregman_kaczmarz import Stack, solve

M = np.array([[1.0, 2.0], [0.0, 1.0]])


class Labelled:
    """Numbers with some attributes beside them."""

    def __init__(self, values, **attributes):
        self.values = np.array(values, float)
        vars(self).update(attributes, shape=self.values.shape)

    def __array__(self, dtype=None, copy=None):
        return self.values


def xarray(values, **dimensions):
    indexes = {name: pd.Index(labels) for name, labels in dimensions.items() if labels}
    return Labelled(values, dims=tuple(dimensions), indexes=indexes)


def polars(columns):
    return Labelled(M, columns=columns)


def arrow(columns):
    return Labelled(M, columns=list(M.T), column_names=columns)


def frame(rows=None, columns=None):
    return pd.DataFrame(M, rows, columns)


def series(rows=None):
    return pd.Series([5.0, 2.0], rows)


PQ, QP, UV, VU = map(list, ["pq", "qp", "uv", "vu"])
BY_ANGLE = pd.MultiIndex.from_product([[0, 90], PQ], names=["angle", "ray"])
BY_RAY = pd.MultiIndex.from_product([PQ, [0, 90]], names=["ray", "angle"])


@pytest.mark.parametrize(
    ("A", "b"),
    [
        (xarray(M, lat=[10, 20], x=None), xarray([2, 5], lat=[20, 10])),
        (xarray(M, lat=PQ, x=None), series(QP)),
        (frame(PQ), xarray(M, lat=QP, time=None)),
        (frame(PQ), series(QP).to_frame().T),
        (pd.DataFrame(np.eye(4), BY_ANGLE), pd.Series([1, 2, 3, 4], BY_RAY)),
        (frame([1.0, np.nan]), series([np.nan, 1.0])),
        (frame(pd.array(["p", None], "string")), series(pd.array([None, "p"], "string"))),
        (Stack([[[1, 1]], frame(PQ)]), pd.Series([3, 2, 5], ["r", *QP])),
    ],
)
def test_rows_in_another_order(A, b):
    with pytest.raises(ValueError, match="row labels in different orders"):
        solve(A, b)


@pytest.mark.parametrize(
    ("A", "b", "culprit"),
    [
        (xarray(M, x=None, lat=None), xarray([5, 2], lat=None), "A"),
        (xarray(M, x=PQ, lat=PQ), xarray([5, 2], lat=PQ), "A"),
        (frame(UV, PQ), series(PQ), "A"),
        (xarray(M, lat=None, x=None), xarray(M, time=None, lat=None), "b"),
        (frame(PQ, UV), frame(["early", "late"], PQ), "b"),
    ],
)
def test_swapped_dimensions(A, b, culprit):
    with pytest.raises(ValueError, match=f"transpose {culprit}"):
        solve(A, b)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([polars(UV), polars(VU)], "column labels in different orders"),
        ([arrow(UV), arrow(VU)], "column labels in different orders"),
        ([frame(), polars(UV), xarray(M, lat=None, x=VU)], "column labels in different orders"),
        ([xarray(M, lat=None, x=None), xarray(M, x=None, lat=None)], "transpose"),
    ],
)
def test_blocks_that_do_not_line_up(blocks, message):
    with pytest.raises(ValueError, match=message):
        Stack(blocks)


@pytest.mark.parametrize(
    ("A", "b"),
    [
        (xarray(M, lat=PQ, x=QP), xarray([5, 2], lat=PQ)),
        (xarray(M, lat=None, x=None), xarray([[5, 2]], time=None, lat=None)),
        (xarray(M, lat=PQ, x=UV), [5, 2]),
        (frame(PQ, PQ), series(PQ)),
        (frame(PQ), series()),
        (frame(PQ, ["dims", "indexes"]), series(["columns", "column_names"])),
        (frame(None, UV), series(UV)),
        (frame([1, 2]), series([2, 3])),
        (frame(), series().to_frame().T),
        (Stack([polars(UV), arrow(UV), frame(PQ, UV), M]), pd.Series([5, 2] * 4)),
    ],
)
def test_labels_that_agree_or_say_nothing(A, b):
    np.testing.assert_allclose(solve(A, b).x, [1, 2], rtol=1e-6)
