"""How kernels are compiled and called."""

import _signal  # type: ignore[import-not-found]  # `signal` wraps it in enums, at 5 µs a call
import math
import signal
import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from pursuitlab.solvers.fast.cache import KernelCache

ZERO: Any = np.int64(0)  # for a literal 0, numba would compile each step that it reaches twice
F = TypeVar("F", bound=Callable[..., Any])

# No "nnan": NaN marks the atoms that are out of the running.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_INTERRUPTS = [
    int(getattr(signal, n)) for n in ("SIGALRM", "SIGTERM", "SIGINT") if hasattr(signal, n)
]


class _StepLibrary(JITCodeLibrary):
    """Keeps a step as LLVM source, for the kernels that it is inlined in.

    numba would optimise each step and make machine code of it, with all the steps beneath it, and
    none of that code ever runs. Should numba stop calling this hook, compiling only gets slower.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),  # several steps may bring the same function
            (self._final_module, "available_externally"),  # for which LLVM emits nothing
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


class _StepCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), "step")


class _Guarded(CPUDispatcher):
    """Holds back Ctrl-C, and other signals whose handlers raise, until the call is over.

    numba runs Python code to take a Generator and to return a NamedTuple. If that code raises,
    numba goes on with a null pointer, and Python crashes. Other kernels hear it in a callback.
    """

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if threading.current_thread() is not threading.main_thread():  # where handlers run
            return super().__call__(*arguments, **named)
        handlers = {n: handler for n in _INTERRUPTS if callable(handler := _signal.getsignal(n))}
        held = []

        def hold(number: int, frame: Any) -> None:
            if self._can_stop(frame):
                handlers[number](number, frame)
            else:
                held.append(number)

        try:
            for number in handlers:
                _signal.signal(number, hold)
            return super().__call__(*arguments, **named)
        finally:
            for number, handler in handlers.items():
                _signal.signal(number, handler)
            for number in held:
                handlers[number](number, None)

    def _can_stop(self, frame: Any) -> bool:
        """While it compiles, which takes long, but not where Python would ignore the exception."""
        while frame and not frame.f_code.co_name.startswith(("_raw_object_cache", "__del__")):
            if frame.f_code.co_name == "_compile_for_args" and frame.f_locals["self"] is self:
                return True
            frame = frame.f_back
        return False


def _interpreted(function: F) -> F:
    """For NUMBA_DISABLE_JIT. As when compiled, log(0) or an overflow is a number and no error."""
    if "math" in function.__globals__:
        quiet = {name: getattr(np, name) for name in ("exp", "log", "log1p", "sqrt")}
        function.__globals__["math"] = SimpleNamespace(**vars(math) | quiet)
    return np.errstate(all="ignore")(function)


def step(function: F) -> F:
    """Compile a part of a kernel. It cannot allocate, so it need not count references."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, numba.njit(function, pipeline_class=_StepCompiler, **options))


def inline(function: F) -> F:
    """Paste a function into its callers. Unlike a step, it can return part of an array."""
    return cast(F, numba.njit(function, inline="always"))


def _holds_class(kind: Any) -> bool:
    return hasattr(kind, "_fields") or any(map(_holds_class, get_args(kind)))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    compiled = numba.njit(function, _nrt=False, nogil=True, **_OPTIONS)
    compiled._cache = KernelCache(function)
    kinds = function.__annotations__
    if np.random.Generator in kinds.values() or _holds_class(kinds.get("return")):
        compiled.__class__ = _Guarded
    return cast(F, compiled)
