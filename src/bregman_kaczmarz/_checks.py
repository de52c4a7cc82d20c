"""The checks that every public argument goes through."""

from __future__ import annotations

import inspect
import numbers
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ._numbers import Array, Matrix, Seed

_REAL = float, int, numbers.Real  # the abstract class is slow to ask, so it comes last
FLATTEN = (
    "flatten an image in the order of x: with .ravel(), or with .ravel(order='F') if its pixels "
    "go by column, as those of parallel_beam and fan_beam do"
)


def warn(message: str) -> None:
    """Warn about an argument, at the line outside this package that passed it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def number_array(name: str, value: object) -> Array:
    """Convert to float64 or complex128 without a needless copy, or say why that cannot be done."""
    check_sequence(name, value)
    if hasattr(value, "asformat") and hasattr(value, "fill_value"):  # pydata/sparse
        raise TypeError(
            f"{name} is an array of pydata/sparse, but only SciPy's sparse arrays are taken; "
            "convert it with .asformat('coo').to_scipy_sparse(), or a vector with .todense()"
        )
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    except (TypeError, RuntimeError) as error:  # some libraries forbid the conversion
        raise TypeError(f"{name} must be an array, got {type_name(value)} ({error})") from error
    is_complex = array.dtype.kind == "c"
    if array.dtype == object and array.ndim > 0:
        for v in array.flat:
            if not isinstance(v, numbers.Number | np.bool_):
                raise TypeError(f"{name} must hold real numbers or complex ones, but holds {v!r}")
            is_complex |= isinstance(v, complex | np.complexfloating)
    elif array.dtype.kind not in "biufc":
        found = type_name(value) if array.ndim == 0 else f"dtype {array.dtype}"
        raise TypeError(f"{name} must hold real numbers or complex ones, got {found}")
    return array.astype(np.complex128 if is_complex else np.float64, order="C", copy=False)


def check_sequence(name: str, value: object) -> None:
    """Refuse what would lose its meaning as an array: masks, keys, and having no order."""
    if isinstance(value, np.ma.MaskedArray | list | tuple) and _is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them or drop their rows")
    if isinstance(value, set | frozenset | Mapping):
        raise TypeError(
            f"{name} must be an array, got {type_name(value)}; list its entries in their order"
        )


def type_name(value: object) -> str:
    """Name the type of a value, with the library that it comes from."""
    library = type(value).__module__.partition(".")[0]
    name = type(value).__name__
    return name if library in ("builtins", "__main__") else f"{name} from {library}"


def _is_masked(value: object) -> bool:
    """Look into lists too, since converting one loses the masks of its rows."""
    if isinstance(value, list | tuple):
        return any(_is_masked(item) for item in value if not isinstance(item, float | int))
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))


def real_array(name: str, value: object) -> Array:
    """Do the same where complex numbers make no sense."""
    array = number_array(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} holds complex numbers, but must be real")
    return array


def non_negative(name: str, value: object) -> float:
    """Check for a finite real number that is at least 0."""
    if not isinstance(value, _REAL):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if not 0 <= float(value) < np.inf:
        raise ValueError(f"{name} must be finite and at least 0, got {value}")
    return float(value)


def number_or_vector(name: str, value: object) -> Array:
    """Check for one real number, or a vector of such, which is copied."""
    vector = real_array(name, value).copy()
    if vector.ndim > 1 or vector.size == 0:
        message = f"{name} must be a number or a vector, got shape {vector.shape}"
        raise ValueError(f"{message}; {FLATTEN}" if vector.size else message)
    return vector


def weights(name: str, value: object) -> Any:
    """Check for a number that is at least 0, or a vector of such, which is copied."""
    if value is None or isinstance(value, numbers.Number | str):
        return non_negative(name, value)
    vector = number_or_vector(name, value)
    for extreme in vector.min(), vector.max():
        non_negative(name, extreme)
    return vector if vector.ndim else float(vector)


def whole(name: str, value: object, least: int) -> int:
    """Check for a whole number; 1e6 counts as one."""
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if not float(value).is_integer() or float(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value}")
    return int(value)  # type: ignore[arg-type]


def flag(name: str, value: object) -> bool:
    """Check for True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Check for one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, choices))}")
    return value


def check_seed(seed: Seed) -> Seed:
    """Check for an int or a generator."""
    if isinstance(seed, np.random.Generator):
        return seed
    if not isinstance(seed, (int, numbers.Integral)):
        raise TypeError(f"seed must be an int or a numpy.random.Generator, got {seed!r}")
    return whole("seed", seed, 0)


def generator(seed: Seed) -> np.random.Generator:
    """Turn a seed into a generator; a generator is used as it is."""
    return np.random.default_rng(check_seed(seed))


def dimensions(name: str, value: object) -> tuple[int, ...]:
    """Check for the shape of an array."""
    lengths = value if isinstance(value, tuple | list | np.ndarray) else (value,)
    if len(lengths) == 0:
        raise ValueError(f"{name} must have at least one length")
    return tuple(whole(f"each length in {name}", length, 1) for length in lengths)


def finite_matrix(name: str, value: Any) -> Matrix:
    """Check for a real matrix whose entries can be read, and copy it to CSR."""
    if hasattr(value, "matvec"):
        raise TypeError(f"{name} must be a dense or sparse matrix; an operator does not work")
    matrix = value.tocoo() if sparse.issparse(value) else real_array(name, value)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise ValueError(f"{name} must be a matrix that is not empty, got shape {matrix.shape}")
    matrix = sparse.coo_array(matrix)
    entries = real_array(name, matrix.data)
    if not np.isfinite(entries).all():
        raise ValueError(f"{name} holds NaN or inf; all entries must be finite")
    return sparse.csr_array((entries, (matrix.row, matrix.col)), shape=matrix.shape)
