"""A hint to the processor that a vector will be loaded soon."""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from pursuitlab.solvers.arrays import LANES

_LINE = 8  # doubles in a cache line


def _prefetch(_: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(row)(context, builder, values[0]).data
        first = builder.gep(data, [context.cast(builder, values[1], start, types.intp)])
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, into every cache, data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for at in range(0, LANES, _LINE):
            address = builder.gep(first, [cgutils.intp_t(at)])
            builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), *flags])

    return types.none(row, start), generate


# prefetch(row, start). It reads nothing, so `start` may lie outside the row.
prefetch = (lambda row, start: None) if config.DISABLE_JIT else intrinsic(_prefetch)
