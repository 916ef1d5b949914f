"""A vector of LANES numbers for kernels: real or complex, double or single, with arithmetic.

numba does not vectorise a search for a maximum, or hold a sum of rows in registers. These are
LLVM's generic vectors, which it splits into whatever registers the processor has. A complex one
holds real and imaginary parts in turn, as numpy does. Wherever a function takes a vector, a scalar
stands for LANES copies of it. Each is decorated with its meaning in numpy.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pursuitlab.solvers.arrays import LANES

_INT = ir.IntType(32)
_FUSE = ["contract"]  # lets a product and a sum fuse where the processor can
_REAL = list(range(0, 2 * LANES, 2))
_IMAGINARY = list(range(1, 2 * LANES, 2))
_SWAPPED = [lane ^ 1 for lane in range(2 * LANES)]


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"Vector({dtype})")
        self.dtype = dtype


def _is_complex(kind: Any) -> bool:
    return isinstance(getattr(kind, "dtype", kind), types.Complex)


def _part(dtype: Any) -> Any:
    """The type of a number's real part."""
    return getattr(dtype, "underlying_float", dtype)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        lane = manager.lookup(_part(kind.dtype)).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, LANES * (1 + _is_complex(kind))))


def _means(in_numpy: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make an intrinsic; or under NUMBA_DISABLE_JIT, where vectors are arrays, take `in_numpy`."""
    return lambda typer: in_numpy if config.DISABLE_JIT else intrinsic(typer)


def _pick(builder: Any, value: Any, lanes: list[int], more: Any = None) -> Any:
    order = ir.Constant(ir.VectorType(_INT, len(lanes)), lanes)
    return builder.shuffle_vector(value, value if more is None else more, order)


def _pair(builder: Any, real: Any, imaginary: Any) -> Any:
    return _pick(builder, real, [n // 2 + n % 2 * LANES for n in range(2 * LANES)], imaginary)


def _as_complex(builder: Any, a: Any) -> Any:
    return a if a.type.count > LANES else _pair(builder, a, a.type(None))


def _emit(kinds: tuple[Any, ...], emit: Callable[..., Any], result: Any = None) -> Any:
    """An intrinsic whose code is `emit(builder, *vectors)`. By default it gives a vector."""
    part = _part(next((kind.dtype for kind in kinds if isinstance(kind, Vector)), kinds[0]))
    both = types.complex64 if part == types.float32 else types.complex128

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def spread(value: Any) -> Any:
            blank = ir.VectorType(value.type, LANES)(ir.Undefined)
            return _pick(builder, builder.insert_element(blank, value, _INT(0)), [0] * LANES)

        def widen(value: Any, kind: Any) -> Any:
            if isinstance(kind, Vector):
                return value
            if not _is_complex(kind):
                return spread(context.cast(builder, value, kind, part))
            z = context.make_complex(builder, both, context.cast(builder, value, kind, both))
            return _pair(builder, spread(z.real), spread(z.imag))

        return emit(builder, *map(widen, values, signature.args))

    return (result or Vector(both if any(map(_is_complex, kinds)) else part))(*kinds), generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """Where a row's vector is, and its type."""
    row = signature.args[0]
    vector = context.get_value_type(Vector(signature.args[0].dtype))
    data = context.make_array(row)(context, builder, values[0]).data
    start = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer()), vector


def _is_row(kind: Any) -> bool:
    return isinstance(_part(kind.dtype), types.Float) and (kind.ndim, kind.layout) == (1, "C")


@_means(lambda row, start: row[start : start + LANES].copy())
def load(_: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, vector = _address(context, builder, signature, values)
        return builder.load(address, align=4, typ=vector)

    return (Vector(row.dtype)(row, start), generate) if _is_row(row) else None


@_means(lambda row, start, value: np.copyto(row[start : start + LANES], value))
def store(_: Any, row: Any, start: Any, value: Any) -> Any:
    """Rounds, if the row holds singles."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, vector = _address(context, builder, signature, values)
        lanes = _as_complex(builder, values[2]) if _is_complex(row) else values[2]
        builder.store(builder.fptrunc(lanes, vector), address, align=4)

    fits = _is_row(row) and _is_complex(row) >= _is_complex(value)
    return (types.none(row, start, value), generate) if fits else None


@_means(lambda a: np.full(LANES, a))
def broadcast(_: Any, a: Any) -> Any:
    return _emit((a,), lambda builder, a: a)


@_means(np.conj)
def conjugate(_: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        return builder.fmul(a, a.type([1.0, -1.0] * LANES)) if a.type.count > LANES else a

    return _emit((a,), emit)


def _squared(builder: Any, a: Any) -> Any:
    squares = builder.fmul(a, a, flags=_FUSE)
    if a.type.count == LANES:
        return squares
    return builder.fadd(_pick(builder, squares, _REAL), _pick(builder, squares, _IMAGINARY))


@_means(lambda a: np.real(a) ** 2 + np.imag(a) ** 2)
def squared(_: Any, a: Any) -> Any:
    """|a|², of a vector or of a scalar."""
    if isinstance(a, Vector):
        return _emit((a,), _squared, Vector(_part(a.dtype)))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if not _is_complex(a):
            return builder.fmul(values[0], values[0], flags=_FUSE)
        z = context.make_complex(builder, a, values[0])
        return builder.fadd(builder.fmul(z.real, z.real), builder.fmul(z.imag, z.imag))

    return _part(a)(a), generate


@_means(np.abs)
def magnitude(_: Any, a: Any) -> Any:
    part = _part(a.dtype)

    def emit(builder: Any, lanes: Any) -> Any:
        name, lanes = ("sqrt", _squared(builder, lanes)) if _is_complex(a) else ("fabs", lanes)
        return _call(builder, f"llvm.{name}.v{LANES}f{part.bitwidth}", lanes)

    return _emit((a,), emit, Vector(part))


def _if_above(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return _if_above(builder, a, b, a, b)


@_means(lambda a, b, then, otherwise: np.where(a > b, then, otherwise))
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return _emit((a, b, then, otherwise), _if_above)


@_means(lambda a, b: np.where(a > b, a, b))
def larger(_: Any, a: Any, b: Any) -> Any:
    """Gives b where a is NaN."""
    return _emit((a, b), _larger)


def _fold(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    """Combine halves until one number is left."""
    parts = value.type.count // LANES
    while (half := value.type.count // 2) >= parts:
        low = list(range(half))
        high = list(range(half, 2 * half))
        value = combine(builder, _pick(builder, value, low), _pick(builder, value, high))
    left = [builder.extract_element(value, _INT(n)) for n in range(parts)]
    return left[0] if parts == 1 else cgutils.pack_struct(builder, left)


@_means(np.max)
def largest(_: Any, a: Any) -> Any:
    return _emit((a,), lambda builder, a: _fold(builder, a, _larger), a.dtype)


@_means(np.sum)
def total(_: Any, a: Any) -> Any:
    return _emit((a,), lambda builder, a: _fold(builder, a, ir.IRBuilder.fadd), a.dtype)


def _over_lanes(a: Any, b: Any, instruction: str = "", *flags: Any) -> Any:
    """The bits that say in which lanes a >= b, or an instruction on them."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">=", a, b), ir.IntType(LANES))
        if instruction:
            bits = _call(builder, f"llvm.{instruction}.i{LANES}", bits, *flags)
        return builder.zext(bits, ir.IntType(64))

    return _emit((a, b), emit, types.int64)


@_means(lambda a, b: int(np.sum(1 << np.flatnonzero(a >= b))))
def lanes_at_least(_: Any, a: Any, b: Any) -> Any:
    """A bit for each lane in which a >= b."""
    return _over_lanes(a, b)


@_means(lambda bits: (bits & -bits).bit_length() - 1)
def lowest_bit(_: Any, bits: Any) -> Any:
    return bits(bits), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


@_means(lambda a, b: int(np.argmax([*(a >= b), True])))
def first_at_least(_: Any, a: Any, b: Any) -> Any:
    """The first lane in which a >= b, or LANES."""
    return _over_lanes(a, b, "cttz", ir.IntType(1)(0))


@_means(lambda a, b: int(np.sum(a >= b)))
def count_at_least(_: Any, a: Any, b: Any) -> Any:
    return _over_lanes(a, b, "ctpop")


def _sum(instruction: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if a.type != b.type:
            a = _as_complex(builder, a)
            b = _as_complex(builder, b)
        return instruction(builder, a, b, flags=_FUSE)

    return emit


def _product(builder: Any, a: Any, b: Any) -> Any:
    if a.type.count < b.type.count:
        a = _pair(builder, a, a)
    elif a.type.count > b.type.count:
        b = _pair(builder, b, b)
    elif a.type.count > LANES:  # (p + iq) b = p b + q (i b)
        p = _pick(builder, a, _REAL)
        q = _pick(builder, a, _IMAGINARY)
        q = _pair(builder, builder.fneg(q), q)
        turned = builder.fmul(q, _pick(builder, b, _SWAPPED), flags=_FUSE)
        return builder.fadd(_product(builder, p, b), turned, flags=_FUSE)
    return builder.fmul(a, b, flags=_FUSE)


def _quotient(builder: Any, a: Any, b: Any) -> Any:
    if b.type.count > LANES:
        raise TypeError("a vector can only be divided by real numbers")
    return builder.fdiv(a, b if a.type == b.type else _pair(builder, b, b), flags=_FUSE)


def _define(symbols: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Give vectors an operator. An `overload` would compile a function for each pair of types."""

    def result(a, b):  # type: ignore[no-untyped-def]  # numba reads the signature
        vectors = isinstance(a, Vector) or isinstance(b, Vector)
        return _emit((a, b), emit)[0].return_type if vectors else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit(signature.args, emit)[1](context, builder, signature, values)

    for symbol in symbols:
        type_callable(symbol)(lambda _: result)
        for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(symbol, *kinds)(generate)


_define((operator.add, operator.iadd), _sum(ir.IRBuilder.fadd))
_define((operator.sub, operator.isub), _sum(ir.IRBuilder.fsub))
_define((operator.mul, operator.imul), _product)
_define((operator.truediv, operator.itruediv), _quotient)
