"""What Snakemake's main process does for a study, besides running its jobs."""

import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pursuitlab.pipeline.monitor import Monitor
from pursuitlab.pipeline.outputs import Outputs
from pursuitlab.pipeline.snakemake_internals import Event, Listener, Step, Workflow, logger
from pursuitlab.pipeline.sweep import sweep
from pursuitlab.pipeline.timings import discard_times
from pursuitlab.pipeline.workflow import end_stages
from pursuitlab.trials.machine import on_windows


class Run:
    def __init__(self, outputs: Outputs) -> None:
        self.outputs = outputs
        self.monitor: Monitor | None = None  # once the jobs are known, if there are any
        self._workflow: Workflow | None = None

    def follow(self, workflow: Workflow) -> None:
        self._workflow = workflow
        Listener(self._begin, self._note, self._end)

    def made(self) -> set[Path]:
        """After a success, the files that were asked for and those that they are made from."""
        asked = self._workflow.outputs_asked_for() if self._workflow else set()
        return {path for path in asked if path.exists()}

    def last_words(self) -> str:
        made = self.made()
        report = self.outputs.results / "report.html"
        summary = self.outputs.results / "summary.csv"
        if report in made:
            return f"The report is {report}"
        shown = [summary] if summary in made else []
        shown += sorted(path for path in made if path.suffix == ".pdf")
        return f"Ready: {', '.join(map(str, shown))}" if shown else "Done."

    def _begin(self) -> None:
        workflow = self._workflow
        assert workflow
        if workflow.only_touches:
            return
        steps = workflow.steps_due()
        if not workflow.is_dry_run:
            self._discard_forced(steps)
            sweep(self.outputs)
        self.monitor = self.monitor or Monitor(self.outputs, workflow, steps)
        logger.info(self.monitor.what_is_due())
        if not workflow.is_dry_run:
            pass_on_signals(self.monitor.expect_stop)
            self.monitor.start()

    def _note(self, number: int, event: Event) -> None:
        if self.monitor and self._workflow and not self._workflow.is_dry_run:
            self.monitor.note(number, event)

    def _end(self) -> None:
        if self.monitor:
            self.monitor.end()

    def _discard_forced(self, steps: list[Step]) -> None:
        """Shards outlive jobs. They go here and not in the jobs, whose second tries keep theirs."""
        for step in steps:
            if step.is_forced and step.rule in ("trials", "timings"):
                discard_times(self.outputs)
            if step.is_forced and step.rule == "trials":
                from pursuitlab.pipeline.trial_job import discard

                for task in self.outputs.jobs[step.outputs[0]].distinct_tasks:
                    discard(task)


def pass_on_signals(on_stop: Callable[[], None]) -> None:
    """Stop this machine's jobs too. Snakemake would wait for them, for hours perhaps."""
    if on_windows():
        logger.warning(
            "Windows cannot ask a job to stop, so end a run with Ctrl-C, which saves its trials. "
            "If you end it in another way, its jobs go on."
        )
    theirs: dict[int, Any] = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)}

    def stop(number: int, frame: Any) -> None:
        on_stop()
        if not on_windows():
            end_stages()
        theirs[number](number, frame)

    for number, handler in theirs.items():
        if callable(handler):
            with suppress(ValueError):  # outside the main thread
                signal.signal(number, stop)
