"""A vector of LANES doubles for kernels, with the usual arithmetic.

numba does not vectorise a search for a maximum, or hold a sum of rows in registers. These are
LLVM's generic vectors, which it splits into whatever registers the processor has. The functions
exist in compiled code only. Wherever one takes a vector, a scalar stands for LANES copies of it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 32  # several registers wide, so that independent sums hide each other's latency

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)


class Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, _VECTOR)


vector = Vector()


def _pick(builder: Any, value: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INT, len(lanes)), lanes)
    return builder.shuffle_vector(value, value, order)


def _emit(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic whose code is `emit(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def widen(value: Any, kind: Any) -> Any:
            if kind == vector:
                return value
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INT(0))
            return _pick(builder, first, [0] * LANES)

        return emit(builder, *map(widen, values, signature.args))

    return result(*kinds), generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _is_row(kind: Any) -> bool:
    return (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")


@intrinsic
def load(_: Any, row: Any, start: Any) -> Any:
    """row[start : start + LANES]"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_VECTOR)

    return (vector(row, start), generate) if _is_row(row) else None


@intrinsic
def store(_: Any, row: Any, start: Any, value: Any) -> Any:
    """row[start : start + LANES] = value"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return (types.none(row, start, vector), generate) if _is_row(row) else None


@intrinsic
def broadcast(_: Any, a: Any) -> Any:
    return _emit(vector, (a,), lambda builder, a: a)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _emit(vector, (a,), lambda builder, a: _call(builder, f"llvm.fabs.v{LANES}f64", a))


def _if_above(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return _if_above(builder, a, b, a, b)


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane: then if a > b else otherwise."""
    return _emit(vector, (a, b, then, otherwise), _if_above)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """In each lane the larger of a and b, and b where a is NaN."""
    return _emit(vector, (a, b), _larger)


def _fold(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    while (half := value.type.count // 2) > 0:
        low, high = list(range(half)), list(range(half, 2 * half))
        value = combine(builder, _pick(builder, value, low), _pick(builder, value, high))
    return builder.extract_element(value, _INT(0))


@intrinsic
def largest(_: Any, a: Any) -> Any:
    return _emit(types.float64, (a,), lambda builder, a: _fold(builder, a, _larger))


@intrinsic
def total(_: Any, a: Any) -> Any:
    return _emit(types.float64, (a,), lambda builder, a: _fold(builder, a, ir.IRBuilder.fadd))


@intrinsic
def first_at_least(_: Any, a: Any, b: Any) -> Any:
    """The first lane in which a >= b, or LANES."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">=", a, b), ir.IntType(LANES))
        lane = _call(builder, f"llvm.cttz.i{LANES}", bits, ir.IntType(1)(0))
        return builder.zext(lane, ir.IntType(64))

    return _emit(types.int64, (a, b), emit)


def _define(symbols: tuple[Any, ...], instruction: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        # "contract" lets a product and a sum fuse where the processor can.
        return _emit(vector, (a, b), lambda *args: instruction(*args, flags=["contract"]))

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the lambda's very signature
        return (lambda a, b: apply(a, b)) if vector in (a, b) else None

    for symbol in symbols:
        overload(symbol)(choose)


_define((operator.add, operator.iadd), ir.IRBuilder.fadd)
_define((operator.sub, operator.isub), ir.IRBuilder.fsub)
_define((operator.mul, operator.imul), ir.IRBuilder.fmul)
_define((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv)
