"""Operations whose code depends on a type: None or array, number or array, real or complex."""

from __future__ import annotations

import math
from typing import Any

import numba
from numba.core import types

from .jit import add_real_product, by_type, subtract_from_pair, where
from .records import Halves, Times


def is_complex(kind: Any) -> bool:
    """Tell whether a Numba type is that of a complex number, or of an array of them."""
    return isinstance(getattr(kind, "dtype", kind), types.Complex)


def _is_halves(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is Halves


@by_type
def at(index: Any, start: Any, p: Any) -> Any:
    """Return ``index[start + p]``, or p itself if `index` is None."""
    if isinstance(index, types.NoneType):
        return lambda index, start, p: p
    # Unsigned, so that Numba adds no code for negative indices.
    return lambda index, start, p: numba.uintp(index[numba.uintp(start + p)])


@by_type
def entry(value: Any, j: Any) -> Any:
    """Return ``value[j]``, or `value` itself if it is a number. A pair comes from `select`."""
    if _is_halves(value):
        return lambda value, j: where(numba.intp(j) < value.split, value.head, value.tail)
    if getattr(value, "instance_class", None) is Times:
        return lambda value, j: value.factor * entry(value.value, j)
    if isinstance(value, types.BaseTuple):
        return lambda value, j: entry(value[0], at(value[1], 0, j))
    if isinstance(value, types.Array):
        return lambda value, j: value[numba.uintp(j)]
    return lambda value, j: value


@by_type
def select(value: Any, columns: Any) -> Any:
    """Return ``value[columns]`` for `entry`, without a copy. Of a pair, select from both."""
    if isinstance(value, types.Array) or _is_halves(value):
        return lambda value, columns: (value, columns)
    if isinstance(value, types.BaseTuple):
        return lambda value, columns: (select(value[0], columns), select(value[1], columns))
    return lambda value, columns: value


@by_type
def is_real(vector: Any) -> Any:
    """Tell at compile time whether a vector is real."""
    answer = not is_complex(vector)
    return lambda vector: answer


@by_type
def zero(vector: Any) -> Any:
    """Return 0 in the type of the vector's entries."""
    value = 0j if is_complex(vector) else 0.0
    return lambda vector: value


@by_type
def add_product(total: Any, u: Any, v: Any) -> Any:
    """Return total + ⟨u, v⟩, for a loop's sum. For complex numbers, ⟨u, v⟩ = Re(ūv)."""
    if is_complex(u):
        add = add_real_product
        return lambda total, u, v: add(add(total, u.real, v.real), u.imag, v.imag)
    return lambda total, u, v: add_real_product(total, u, v)


def _add_product_in_python(total: float, u: complex, v: complex) -> float:
    return total + (u.conjugate() * v).real


if numba.config.DISABLE_JIT:  # the row norms need only this helper, and `iterates` only them
    add_product = _add_product_in_python


@by_type
def multiply_add(total: Any, u: Any, v: Any) -> Any:
    """Return total + u·v, for a loop's sum."""
    if not is_complex(u):
        return lambda total, u, v: add_real_product(total, u, v)
    return lambda total, u, v: complex(
        add_product(total.real, u.conjugate(), v),
        add_product(total.imag, u, complex(v.imag, v.real)),
    )


@by_type
def inner(u: Any, v: Any) -> Any:
    """Return ⟨u, v⟩ of two numbers."""
    if is_complex(u):
        return lambda u, v: u.real * v.real + u.imag * v.imag
    return lambda u, v: u * v


@by_type
def modulus(u: Any) -> Any:
    """Return |u|, without the slow guard against overflow that `abs` has for complex numbers."""
    if is_complex(u):
        return lambda u: math.sqrt(inner(u, u))
    return lambda u: abs(u)


@by_type
def subtract_from_two(array: Any, index: Any, value: Any) -> Any:
    """Subtract from ``array[index]`` and from its successor."""

    def one_by_one(array: Any, index: int, value: complex) -> None:
        array[index] -= value
        array[index + numba.uintp(1)] -= value

    if is_complex(array):
        return one_by_one
    return lambda array, index, value: subtract_from_pair(array, index, value)
