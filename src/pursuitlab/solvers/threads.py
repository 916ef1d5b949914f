"""Sharing batches between threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from threading import Event

from pursuitlab.solvers import progress


def share(work: Callable[[int, int], None], items: range, threads: int) -> None:
    """Call work(thread, item) for every item. An error, or Ctrl-C, waits for no thread."""
    cancelled = Event()

    def work_through(thread: int) -> None:
        progress.begin(cancelled)
        for item in items[thread::threads]:
            work(thread, item)

    if threads == 1:
        return work_through(0)
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(work_through, thread) for thread in range(threads)]
        for future in as_completed(futures):
            future.result()
    finally:
        cancelled.set()
        pool.shutdown(wait=False)
