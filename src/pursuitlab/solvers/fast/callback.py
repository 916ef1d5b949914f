"""Calling Python from a kernel: to ask for a product with A, and to hear Ctrl-C."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from pursuitlab.solvers.arrays import Ints


class _Owner(bytearray):
    function: Callable[[int], None]


def handle_of(function: Callable[[int], None]) -> Ints:
    """The function's address, in an array that keeps the function alive."""
    owner = _Owner(8)
    owner.function = function
    handle = np.frombuffer(owner, np.int64)
    handle[0] = id(function)
    return handle


def _call_back(_: Any, handle: Any, number: Any) -> Any:
    """numba's `objmode` would do too, but compiles anew in each process, and is slower to call."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        python = context.get_python_api(builder)
        address = builder.load(context.make_array(handle)(context, builder, values[0]).data)
        state = python.gil_ensure()
        argument = python.long_from_longlong(context.cast(builder, values[1], number, types.int64))
        result = python.call_function_objargs(builder.inttoptr(address, python.pyobj), [argument])
        python.decref(argument)
        python.decref(result)
        python.gil_release(state)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)  # the kernel ends, and Python raises the error

    return types.none(handle, number), generate


def _interpreted(handle: Ints, number: int) -> None:
    ctypes.cast(int(handle[0]), ctypes.py_object).value(int(number))


call_back = _interpreted if config.DISABLE_JIT else intrinsic(_call_back)
