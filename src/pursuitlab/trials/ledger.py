"""Finished trials on their way into shards."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pursuitlab.trials.fingerprint import check_depends
from pursuitlab.trials.shard import Store
from pursuitlab.trials.span import Span
from pursuitlab.trials.storage import CHUNK, Columns, read_shard, write_shard

SAVE_SECONDS = 15  # about the most work that a kill can lose
REPORT_SECONDS = 1

Report = Callable[[int, int], object]  # is told the trials done, and those done and due together


class Rows(NamedTuple):
    span: Span
    columns: Columns
    faults: Sequence[str] = ()  # of the trials that failed


class Ledger:
    def __init__(self, report: Report = lambda done, total: None) -> None:
        self._waiting: dict[object, tuple[Store, list[Rows]]] = {}
        self._saved = self._reported = time.monotonic()
        self._report = report
        self._done = self._total = 0

    def expect(self, trials: int) -> None:
        """Note that so many more trials are about to be computed."""
        self._total = self._done + trials
        self._report(self._done, self._total)

    def add(self, store: Store, rows: Rows) -> None:
        self._waiting.setdefault(store.key, (store, []))[1].append(rows)
        self._done += rows.span.trials

    def salvage(self, store: Store, span: Span) -> None:
        """Take over the trials that ended well and in time under another timeout or on_error."""
        for shard in store.shards():
            if not store.counts(shard) and (shard.span & span).trials:
                gaps, (_, columns) = store.find(shard.span & span)[1], read_shard(store, shard)
                longest = np.maximum(columns["seconds"], columns.get("setup_seconds", 0))
                good = (columns["failed"] == 0) & (longest <= (store.method.timeout or np.inf))
                for n in np.flatnonzero(good):
                    t, s = int(columns["matrix"][n]), int(columns["signal"][n])
                    if any((gap & (trial := Span(t, t + 1, s, s + 1))).trials for gap in gaps):
                        self.add(store, Rows(trial, {k: v[n : n + 1] for k, v in columns.items()}))
                self.save()

    def drop_failures(self) -> None:
        """For a job that is told to stop: that signal may have ended a function's program too."""
        for _, finished in self._waiting.values():
            finished[:] = [rows for rows in finished if not rows.faults]

    def save_if_due(self) -> None:
        if time.monotonic() - self._reported > REPORT_SECONDS:
            self._report(self._done, self._total)
            self._reported = time.monotonic()
        if time.monotonic() - self._saved > SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        # The cells of an experiment share its `depends`, so one of them stands for all.
        stores = (store for store, _ in self._waiting.values() if "depends" in store.identity)
        for store in {store.method.depends: store for store in stores}.values():
            check_depends(store.problem, store.method)
        for key, (store, finished) in list(self._waiting.items()):
            # First along each matrix's signals, then along the matrices.
            runs = _joined([(rows.span, [rows]) for rows in finished], by=slice(0, 4))
            for span, parts in _joined(runs, by=slice(2, 4)):
                columns = {
                    name: np.concatenate([part.columns[name] for part in parts])
                    for name in parts[0].columns
                }
                write_shard(store, span, columns, [f for part in parts for f in part.faults])
            del self._waiting[key]
        self._report(self._done, self._total)
        self._saved = time.monotonic()


Run = tuple[Span, list[Rows]]


def _joined(runs: list[Run], by: slice) -> list[Run]:
    """Neighbours in some order, joined where together they are a span."""
    joined: list[Run] = []
    for span, parts in sorted(runs, key=lambda run: (run[0][by], run[0])):
        whole = joined[-1][0].then(span) if joined else None
        if whole and whole.trials <= CHUNK:
            joined[-1][1].extend(parts)
            joined[-1] = whole, joined[-1][1]
        else:
            joined.append((span, parts))
    return joined
