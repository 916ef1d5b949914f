"""How far a run has come. It is kept in a file, so that another terminal or machine can look."""

import json
import os
import platform
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from pursuitlab.files.atomic import write_text

FILE = "progress.json"  # in a study's logs
SILENCE = 60  # seconds without a word, after which a run is taken for dead
LAST_LINES, LAST_BYTES = 60, 20_000  # of a failed job's log, which are shown

State = Literal["running", "finished", "failed", "stopped"]


@dataclass
class Progress:
    state: State = "running"
    jobs_done: int = 0
    jobs: int = 0
    trials_done: int = 0
    trials: int = 0  # it grows as `precision` asks for more
    share_done: float = 0.0  # of the work
    seconds_left: float | None = None
    running: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)  # each job's title, by its log
    updated: float = field(default_factory=time.time)
    host: str = field(default_factory=platform.node)
    process: int = field(default_factory=os.getpid)

    def __str__(self) -> str:
        parts = [f"{self.trials_done:,} of {self.trials:,} trials"] if self.trials else []
        parts.append(f"{self.jobs_done:,} of {counted(self.jobs, 'job')}")
        if self.failed:
            parts.append(f"{len(self.failed):,} failed")
        if self.seconds_left is not None:
            parts.append(f"about {duration(self.seconds_left)} left")
        return ", ".join(parts)

    def write(self, logs: Path) -> None:
        with suppress(OSError):  # no run should fail for this
            write_text(logs / FILE, json.dumps(asdict(self), indent=1))

    @classmethod
    def read(cls, logs: Path) -> "Progress | None":
        """That of the latest run, if there has been one."""
        try:
            progress = cls(**json.loads((logs / FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        if progress.state == "running" and not progress._is_alive():
            progress.state = "stopped"
        return progress

    def _is_alive(self) -> bool:
        import psutil

        if time.time() - self.updated > SILENCE:
            return False
        if self.host != platform.node():
            return True
        try:
            return bool(psutil.Process(self.process).status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            return False


def count_file(log: Path) -> Path:
    """Where a job of trials says how many it has done, while it runs."""
    return log.with_suffix(".count")


def write_count(log: Path, done: int, total: int) -> None:
    with suppress(OSError):
        write_text(count_file(log), f"{done} {total}")


def read_count(log: Path) -> tuple[int, int] | None:
    try:
        done, total = map(int, count_file(log).read_text().split())
    except (OSError, ValueError):
        return None
    return done, total


def end_of_log(log: Path) -> str:
    """Its last lines. A user's function may have printed gigabytes before them."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - LAST_BYTES))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError:
        return ""
    return "\n".join(lines[-LAST_LINES:])


def duration(seconds: float) -> str:
    """As roughly as an estimate deserves."""
    if seconds < 20:
        return f"{max(1, round(seconds))} s"
    if seconds < 90:
        return f"{5 * round(seconds / 5)} s"
    minutes = round(seconds / 60)
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes / 60:,.1f} h"


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}" if number == 1 else f"{number:,} {thing}s"
