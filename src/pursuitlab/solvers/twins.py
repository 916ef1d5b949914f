"""Whether a NumPy function runs, or its twin: a kernel in `fast/` that gives the same answer.

Batches and studies always take the twin, so that no stored result depends on what happened to be
compiled. A lone call takes NumPy until that has cost as much time as getting the twin would. A
user then never waits more than about twice as long as the better choice would have taken.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from pursuitlab.solvers import progress

LOAD_SECONDS = 0.5  # to import numba and read kernels from the cache
COMPILE_SECONDS = 8.0  # for a typical one that is not there
STEP_SECONDS = 3e-4  # the most that a typical twin saves on a step: the rest is BLAS's time

F = TypeVar("F", bound=Callable[..., Any])


class Twin(NamedTuple):
    """Where a function's twin is, and which calls it can take."""

    target: str  # "module:function" in fast/
    serves: Callable[..., bool]  # from the arguments of a call
    compile_seconds: float
    step_seconds: float = STEP_SECONDS

    def load(self) -> Callable[..., Any]:
        module, _, name = self.target.partition(":")
        twin: Callable[..., Any] = getattr(import_module(f"{__package__}.fast.{module}"), name)
        return twin


TWINS: dict[Callable[..., Any], Twin] = {}


def has_twin(
    target: str,
    serves: Callable[..., bool] = lambda *_, **__: True,
    compile_seconds: float = COMPILE_SECONDS,
    step_seconds: float = STEP_SECONDS,
) -> Callable[[F], F]:
    """Name a function's twin. The function is unchanged: `call` and `Batch.solve` choose.

    Parameters
    ----------
    target : str
        The twin, as "module:function" in `fast/`. It takes the function's arguments, but a Batch
        in place of a Problem.
    serves : callable, optional
        From the twin's arguments to whether it can take them.
    compile_seconds : float, optional
        About how long it takes to compile.
    step_seconds : float, optional
        The most that it saves on a step. Infinite if it does far less arithmetic at any size.
    """

    def register(function: F) -> F:
        TWINS[function] = Twin(target, serves, compile_seconds, step_seconds)
        return function

    return register


class NotCachedError(Exception):
    """A kernel would have to be compiled, and that does not pay yet."""


class _TwinPaysError(Exception):
    """Ends a NumPy call that has taken so long that the twin should start over."""


@dataclass
class _Account:
    """What one twin would have saved so far, on arrays of one type."""

    seconds: float = 0.0
    is_cached: bool = True  # until we know better


class _Thread(threading.local):
    may_compile = True


_accounts: defaultdict[Any, _Account] = defaultdict(_Account)
_total = _Account()  # of all twins, since they share the cost of loading
_forced: list[None] = []  # an entry for each open `always`
_thread = _Thread()


@contextmanager
def always() -> Iterator[None]:
    """Within it, every call takes a twin that serves it."""
    _forced.append(None)
    try:
        yield
    finally:
        _forced.pop()


def may_compile() -> bool:
    """Whether a kernel that is not cached should be compiled, or raise NotCachedError."""
    return _thread.may_compile


def call(
    function: Callable[..., Any],
    *arguments: Any,
    in_numpy: Callable[..., Any] | None = None,
    **options: Any,
) -> Any:
    """Return `function(*arguments, **options)`, from its twin if that is the better choice.

    Neither may change its arguments, since a call can be abandoned and made again. `in_numpy` runs
    in place of a `function` that does not take the twin's arguments.
    """
    in_numpy = in_numpy or function
    twin = TWINS.get(function)
    if twin is None or not twin.serves(*arguments, **options):
        return in_numpy(*arguments, **options)
    # Each type of array has a kernel of its own.
    account = _accounts[twin.target, *(getattr(value, "dtype", None) for value in arguments)]
    if _forced:
        _total.seconds = max(_total.seconds, LOAD_SECONDS)  # that is paid now
        account.is_cached = True
        return twin.load()(*arguments, **options)

    while True:
        if _pays(twin, account):
            with suppress(NotCachedError), _compiling(account.seconds >= twin.compile_seconds):
                return twin.load()(*arguments, **options)
            account.is_cached = False
        with suppress(_TwinPaysError), _charged_to(twin, account):
            return in_numpy(*arguments, **options)


def _pays(twin: Twin, account: _Account) -> bool:
    if account.is_cached:
        return _total.seconds >= LOAD_SECONDS
    return account.seconds >= twin.compile_seconds


@contextmanager
def _compiling(allowed: bool) -> Iterator[None]:
    before = _thread.may_compile
    _thread.may_compile = allowed
    try:
        yield
    finally:
        _thread.may_compile = before


@contextmanager
def _charged_to(twin: Twin, account: _Account) -> Iterator[None]:
    """Add up what the twin would save at each step, and interrupt once it pays."""
    last_step = time.perf_counter()

    def charge() -> None:
        nonlocal last_step
        now = time.perf_counter()
        saving = min(now - last_step, twin.step_seconds)
        last_step = now
        account.seconds += saving
        _total.seconds += saving

    def on_step() -> None:
        charge()
        if _pays(twin, account):
            raise _TwinPaysError

    outer = progress.state.on_step
    progress.state.on_step = on_step
    try:
        yield
        charge()
    finally:
        progress.state.on_step = outer
