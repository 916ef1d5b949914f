"""How a long solve says where it is, and hears that it should stop."""

import logging
import threading
import time
from collections.abc import Callable

log = logging.getLogger("pursuitlab.progress")
SILENCE = 1.0  # seconds before the first line, and between lines


class _State(threading.local):
    last_line = 0.0  # its time
    cancelled: threading.Event | None = None
    on_step: Callable[[], None] | None = None  # `twins.py` counts steps with it


state = _State()


def begin(cancelled: threading.Event | None = None) -> None:
    """Start a solve on this thread. Only the main one hears Ctrl-C, so others watch an event."""
    state.last_line = time.monotonic()
    state.cancelled = cancelled


def report(where: str) -> None:
    """Every long loop calls this at each step. At most a line a second is logged."""
    if state.cancelled and state.cancelled.is_set():
        raise KeyboardInterrupt
    if state.on_step:
        state.on_step()
    now = time.monotonic()
    if now > state.last_line + SILENCE:
        state.last_line = now
        log.info(where)
