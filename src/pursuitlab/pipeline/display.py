"""A run's progress on stderr: live on a terminal, and elsewhere as a plain line now and then."""

import sys
import threading
import time
from datetime import timedelta
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from pursuitlab.pipeline.progress import Progress
from pursuitlab.pipeline.run import Run

MOST_RUNNING = 4  # jobs that are named under the bar
FIRST_LINE, LONGEST_PAUSE = 4, 60  # seconds; the pause between plain lines doubles


class Display:
    def __init__(self, shown: bool) -> None:
        self.run: Run | None = None  # once the study has been read
        self._console = Console(file=sys.stderr)
        self._began = time.monotonic()
        self._spinner = Spinner("line")
        self._ended = threading.Event()
        self._live: Live | None = None
        self._lines: threading.Thread | None = None
        if shown and sys.stderr.isatty() and self._console.is_interactive:
            self._live = Live(console=self._console, get_renderable=self._picture, transient=True)
        elif shown:
            self._lines = threading.Thread(target=self._print_lines, daemon=True)

    def __enter__(self) -> Self:
        if self._live:
            self._live.start(refresh=True)
        if self._lines:
            self._lines.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._live:
            self._live.stop()
        if self._lines:
            self._lines.join()

    def say(self, message: str) -> None:
        """A message that stays, as it was written."""
        self._console.out(message, highlight=False)

    @property
    def _progress(self) -> Progress | None:
        return self.run.monitor.progress if self.run and self.run.monitor else None

    def _line(self) -> str:
        elapsed = timedelta(seconds=round(time.monotonic() - self._began))
        if not self.run:
            return f"{elapsed}  Reading the study"
        return f"{elapsed}  {self._progress or 'Finding what is left to do'}"

    def _picture(self) -> RenderableType:
        progress = self._progress
        bar = ProgressBar(total=1, completed=progress.share_done if progress else 0)
        top = Table.grid(padding=(0, 1), expand=True)
        top.add_column(width=1)
        top.add_column(no_wrap=True)
        top.add_column(ratio=1)
        top.add_row(self._spinner, Text(self._line()), bar)
        running = progress.running if progress else []
        titles = running[:MOST_RUNNING]
        if len(running) > MOST_RUNNING:
            titles.append(f"and {len(running) - MOST_RUNNING} more")
        lines = [Text(f"  {title}", "dim", no_wrap=True, overflow="ellipsis") for title in titles]
        return Group(top, *lines)

    def _print_lines(self) -> None:
        # Someone is watching a terminal, even one that cannot redraw a line.
        longest = FIRST_LINE if self._console.file.isatty() else LONGEST_PAUSE
        pause = FIRST_LINE
        while not self._ended.wait(pause):
            running = self._progress.running if self._progress else []
            self.say(f"{self._line()}. {running[0]}" if len(running) == 1 else self._line())
            pause = min(2 * pause, longest)
