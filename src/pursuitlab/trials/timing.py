"""Running times: one thread, kernels compiled beforehand, each matrix's set-up included."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

from pursuitlab.cells import Cell
from pursuitlab.machine import hardware
from pursuitlab.trials.scoring import solve
from pursuitlab.trials.shard import Span

REPEATS, LONG = 3, 0.02  # a call shorter than LONG seconds is repeated


def _seconds(call: Callable[[], Any]) -> float:
    """A short call's median time, or whichever method came first would pay for cold caches."""
    times: list[float] = []
    while len(times) < REPEATS and max(times, default=0) < LONG:
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return median(times)


def time_cells(cells: Sequence[Cell]) -> Iterator[dict[str, Any]]:
    """A row for each cell and matrix, with the mean seconds of a recovery."""
    for _, group in groupby(cells, lambda cell: (cell.experiment, cell.problem)):
        rivals = list(group)
        problem, T, S = rivals[0].problem, rivals[0].matrices, rivals[0].signals
        A = problem.draw_matrix(0)
        for cell in rivals:  # unrecorded: it pays for imports and compiling
            solve(problem, cell.method, A, problem.draw_signals(A, 0, 0, 1), 0, 0)
        with threadpool_limits(1):
            for t in range(T):  # matrix by matrix, so that a drift in speed touches all alike
                A, seconds = problem.draw_matrix(t), [0.0] * len(rivals)
                for first, last in Span(t, t + 1, 0, S).blocks():
                    block = problem.draw_signals(A, t, first, last)
                    for n, cell in enumerate(rivals):
                        seconds[n] += _seconds(
                            partial(solve, problem, cell.method, A, block, t, first)
                        )
                for cell, spent in zip(rivals, seconds, strict=True):
                    yield cell.row | {"t": t, "seconds": spent / S, "hardware": hardware()}
