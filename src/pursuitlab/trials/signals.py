"""Being told to stop: by Ctrl-C, by a cluster, or by the end of the run that a job is part of."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

UNDISTURBED = 10  # seconds in which to save, since a job often gets the same signal twice
_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Stopped(KeyboardInterrupt):
    """Raised with a signal's number. It is no Exception, so no method is ever blamed for it."""


@contextmanager
def stoppable() -> Iterator[None]:
    """Let a signal unwind the code inside, so that it saves its work, and then exit."""
    received, when = 0, -math.inf

    def stop(number: int, _: object) -> None:
        nonlocal received, when
        if time.monotonic() > when + UNDISTURBED:
            received, when = number, time.monotonic()
            raise Stopped(number)

    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    threading.Thread(target=_follow, args=[os.getppid()], daemon=True).start()
    try:
        yield
    except Stopped as stopped:
        received = stopped.args[0]
    except Exception:
        if not received:  # a library may have made its own error of ours
            raise
    else:
        return
    print(stop_message(received), file=sys.stderr)
    sys.exit(128 + received)


def stop_message(number: int) -> str:
    """The last line in the log of a job that a signal has stopped."""
    name = signal.Signals(number).name
    return f"Stopped by {name}. The same command goes on from what is saved."


def _follow(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGTERM)
