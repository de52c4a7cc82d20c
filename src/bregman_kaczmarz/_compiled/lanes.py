"""Eight numbers as one, for the kernels.

They are a vector type of LLVM, which fits it to the processor: one register with AVX-512, two
with AVX2, four on ARM. Arithmetic and comparisons go lane by lane, and a float beside them counts
for each lane. So code for one entry of x also serves that entry of eight columns.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from .records import LANES

Lanes: TypeAlias = Any  # exists only in compiled code


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: ir.Type) -> None:
        super().__init__(f"bregman_kaczmarz_lanes({element})")
        self.llvm = ir.VectorType(element, LANES)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 and self == _NUMBERS else None


_NUMBERS, _TRUTHS = _Vector(ir.DoubleType()), _Vector(ir.IntType(1))


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


@lower_cast(types.float64, _NUMBERS)
def _spread(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    word = ir.IntType(32)
    first = builder.insert_element(wanted.llvm(ir.Undefined), value, word(0))
    return builder.shuffle_vector(first, first, ir.VectorType(word, LANES)(None))


def _define(
    symbols: list[Callable[..., Any]], result: _Vector, operands: list[_Vector],
    emit: Callable[..., Any],
) -> None:  # fmt: skip
    """Let Numba apply `symbols` to lanes, by the instruction that `emit` writes."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, args: Any, keywords: Any) -> Any:
            return result(*operands) if operands[0] in args else None

    for symbol in symbols:
        infer_global(symbol)(Typing)
        lower_builtin(symbol, *operands)(lambda _, builder, __, args: emit(builder, *args))


def _arithmetic(instruction: str, *symbols: Callable[..., Any]) -> None:
    def emit(builder: Any, u: Any, v: Any) -> Any:
        return getattr(builder, instruction)(u, v, flags=("contract",))

    _define([*symbols], _NUMBERS, [_NUMBERS, _NUMBERS], emit)


def _comparison(sign: str, symbol: Callable[..., Any]) -> None:
    _define([symbol], _TRUTHS, [_NUMBERS, _NUMBERS], lambda to, u, v: to.fcmp_ordered(sign, u, v))


def _function(name: str, symbol: Callable[..., Any]) -> None:
    def emit(builder: Any, u: Any) -> Any:
        kind, full_name = ir.FunctionType(u.type, [u.type]), f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [u])

    _define([symbol], _NUMBERS, [_NUMBERS], emit)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub)
_arithmetic("fmul", operator.mul)
_arithmetic("fdiv", operator.truediv)
_comparison(">", operator.gt)
_comparison("<", operator.lt)
_comparison(">=", operator.ge)
_comparison("==", operator.eq)
_define([operator.neg], _NUMBERS, [_NUMBERS], lambda builder, u: builder.fneg(u))
_function("fabs", abs)
_function("sqrt", math.sqrt)
_define([operator.and_], _TRUTHS, [_TRUTHS, _TRUTHS], lambda builder, u, v: builder.and_(u, v))


@intrinsic
def spread(context: Any, value: Any) -> Any:
    """Return a number in all lanes."""
    return _NUMBERS(_NUMBERS), lambda context, builder, signature, args: args[0]


@intrinsic
def lane(context: Any, lanes: Any, k: Any) -> Any:
    """Return one of the numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(_NUMBERS, types.intp), generate


@intrinsic
def with_lane(context: Any, lanes: Any, k: Any, value: Any) -> Any:
    """Return the numbers with one replaced."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(args[0], args[2], args[1])

    return _NUMBERS(_NUMBERS, types.intp, types.float64), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, i: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _NUMBERS.llvm.as_pointer()), [i])


@intrinsic
def load(context: Any, array: Any, i: Any) -> Any:
    """Return row i of a C-ordered array of eight columns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return _NUMBERS(array, types.uintp), generate


@intrinsic
def store(context: Any, array: Any, i: Any, lanes: Any) -> Any:
    """Overwrite that row."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.uintp, _NUMBERS), generate
