"""A trial job: tune, compute what its tasks lack, and go on with each cell until it is precise."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from pursuitlab.trials import editions
from pursuitlab.trials.children import supervised
from pursuitlab.trials.fingerprint import functions_of, record_of
from pursuitlab.trials.ledger import Ledger, Report
from pursuitlab.trials.plan import Job, Task
from pursuitlab.trials.run import Gap, in_batches
from pursuitlab.trials.shard import Extent, choice_file, extent_file, store_choice, store_extent
from pursuitlab.trials.storage import read_shard


def run_job(
    job: Job, cores: int = 1, tuning_only: bool = False, report: Report = lambda done, total: None
) -> None:
    """Fill the gaps in a job's shards."""
    ledger = Ledger(report)
    records = set()
    with ExitStack() as stack:
        compute: Callable[[Sequence[Gap], Ledger], None] = in_batches
        if job.guarded:
            from pursuitlab.trials.pool import processes

            compute = stack.enter_context(processes(cores)).compute
        elif any(functions_of(task.cell.problem, task.cell.method) for task in job.tasks):
            stack.enter_context(supervised())
        stack.callback(ledger.save)  # also after a fault, or Ctrl-C

        def finish(tasks: list[Task]) -> None:
            for _, store, span in tasks:
                for shard, _ in store.find(span)[0]:
                    read_shard(store, shard)  # a damaged one is named before any work is done
                records.add(record_of(store.identity, store.folder))
            while tasks:
                try:
                    gaps = _gaps(tasks, ledger)
                    ledger.expect(sum(span.trials for _, span in gaps))
                    compute(gaps, ledger)
                except KeyboardInterrupt:
                    ledger.drop_failures()
                    raise
                ledger.save()
                tasks = [longer for task in tasks if (longer := _extended(task))]

        tasks = job.distinct_tasks
        finish([first for task in tasks for first in task.tuning])
        for cell in (task.cell for task in tasks if task.cell.tuning):
            from pursuitlab.analysis.tuning import choose

            store_choice(cell, choose(cell))
        finish([own for task in tasks if not tuning_only and (own := task.settled)])
    for record in filter(None, records):
        editions.check(record)


def _gaps(tasks: Sequence[Task], ledger: Ledger) -> list[Gap]:
    gaps: dict[object, list[Gap]] = defaultdict(list)
    # Trials that may not fail come first, as they also serve a cell that counts its failures.
    for _, store, span in sorted(tasks, key=lambda task: task.store.method.on_error == "count"):
        ledger.salvage(store, span)
        own = gaps[store.files]
        for gap in store.find(span)[1]:
            own += [(store, rest) for rest in gap.without([taken for _, taken in own])]
    return [gap for own in gaps.values() for gap in own]


def _extended(task: Task) -> Task | None:
    if not task.cell.precision:
        return None
    from pursuitlab.analysis.metrics import measure
    from pursuitlab.analysis.precision import look

    outcome = look(task.cell, task.span.stop, measure(task.cell, task.span.stop))
    if isinstance(outcome, Extent):
        store_extent(task.cell, outcome)
        return None
    return task._replace(span=task.span._replace(stop=outcome))


def discard(task: Task) -> None:
    """Delete its trials, so that they are computed again."""
    if task.cell.tuning:
        for own in filter(None, (*task.tuning, task.settled)):
            discard(own)
        choice_file(task.cell).unlink(missing_ok=True)
    for shard in task.store.shards():
        if task.cell.precision or (shard.span & task.span).trials:
            shard.path.unlink(missing_ok=True)
    if task.cell.precision:
        extent_file(task.cell).unlink(missing_ok=True)
