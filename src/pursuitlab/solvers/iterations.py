"""Run an iterative algorithm to a given iteration, or until it converges.

Such an algorithm is a generator of its iterates. Within `resuming`, a call takes up the generator
of an earlier one, so that a study of iterations 10, 20, ... 100 costs 100 and not 550.
"""

import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Numbers
from pursuitlab.solvers.problem import Problem


class Iterate(NamedTuple):
    """What a generator yields after each iteration. If it ends, its last iterate stands."""

    x: Numbers  # (T, N)
    has_converged: bool
    warning: str | None = None  # for a caller who stops here


@dataclass
class _Run:
    iterates: Iterator[Iterate]
    count: int = 0
    last: Iterate | None = None


@dataclass
class Paused:
    """The runs that can be resumed, and the time that has gone into their iterations."""

    runs: dict[Hashable, _Run] = field(default_factory=dict)
    seconds: float = 0.0


_paused: ContextVar[Paused | None] = ContextVar("paused", default=None)


@contextmanager
def resuming(paused: Paused) -> Iterator[None]:
    """Calls that share `paused` have one A, algorithm and options, but a rising `iteration`."""
    token = _paused.set(paused)
    try:
        yield
    finally:
        _paused.reset(token)


def iterate(
    problem: Problem,
    start: Callable[[], Iterator[Iterate]],
    iteration: int | None,
    most_iterations: int,
    unconverged: str | None,
) -> Numbers:
    """The iterate with this number, or for None the first that has converged.

    Parameters
    ----------
    problem : Problem
    start : callable
        It makes the generator.
    iteration : int or None
    most_iterations : int
        The limit, without an `iteration`.
    unconverged : str or None
        The warning at that limit.

    Returns
    -------
    ndarray of shape (T, N)
    """
    paused = (_paused.get() if iteration else None) or Paused()
    key = problem.y.tobytes(), problem.A.scale.tobytes()
    run = paused.runs.get(key)
    if run is None or run.count > (iteration or 0):
        run = paused.runs[key] = _Run(start())

    started = time.perf_counter()
    while run.count < (iteration or most_iterations):
        following = next(run.iterates, None)
        if following is None:
            break
        run.last = following
        run.count += 1
        progress.report(f"iteration {run.count:,}")
        if following.has_converged and not iteration:
            break
    paused.seconds += time.perf_counter() - started

    assert run.last
    is_cut_short = not iteration and not run.last.has_converged
    problem.warn(run.last.warning or (unconverged if is_cut_short else None))
    return run.last.x.copy()
