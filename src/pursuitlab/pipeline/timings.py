"""The stage that measures running times. They are stored, so that a new label measures nothing."""

import json
from pathlib import Path

from pursuitlab.errors import CHANGED, UserError
from pursuitlab.files.atomic import write_text
from pursuitlab.pipeline.outputs import Outputs
from pursuitlab.trials import editions
from pursuitlab.trials.fingerprint import check_depends, digest, package_digest, places, recipe
from pursuitlab.trials.plan import unlabelled
from pursuitlab.trials.shard import choice_file


def timings_record(outputs: Outputs) -> Path:
    """Of what the timed functions load. Its name changes with all that the times depend on."""
    cells = outputs.timed_cells
    timed = [
        (recipe(c.problem, c.method), places(c.problem, c.method), unlabelled(c.row)) for c in cells
    ]
    tuning = [choice_file(cell).name for cell in cells if cell.tuning]
    key = digest([timed, package_digest("trials/timing.py"), *tuning])
    return outputs.records / editions.current(key, outputs.records, Path.cwd())


def stored_times(outputs: Outputs) -> Path:
    """Where the times are, if they have been measured for the study as it stands."""
    return outputs.results / f"timings/{timings_record(outputs).name}.json"


def discard_times(outputs: Outputs) -> None:
    for stored in outputs.results.glob("timings/*.json"):
        stored.unlink()


def timings(outputs: Outputs, expected: str) -> None:
    from pursuitlab.analysis.metrics import row_of  # planning does without these
    from pursuitlab.analysis.summary import write_csv
    from pursuitlab.pipeline.trial_job import run_job
    from pursuitlab.trials.slices import jobs

    stored, cells = stored_times(outputs), outputs.timed_cells
    if stored != Path(expected):
        raise UserError(CHANGED)
    if tuned := [cell for cell in cells if cell.tuning]:
        for job in jobs(tuned).values():
            run_job(job, tuning_only=True)
    if not stored.exists():
        discard_times(outputs)
        _measure(outputs, stored)
    laps = json.loads(stored.read_bytes())
    rows = [row_of(cells[lap.pop("cell")]) | lap for lap in laps]
    write_csv(outputs.results / "timings.csv", rows)


def _measure(outputs: Outputs, stored: Path) -> None:
    from pursuitlab.analysis.metrics import settled
    from pursuitlab.trials.timing import time_cells

    cells = [settled(cell) for cell in outputs.timed_cells]
    record = timings_record(outputs)
    laps = list(time_cells(cells, record, [{"cell": n} for n in range(len(cells))]))
    if record.exists():
        editions.check(record)
    for cell in cells:
        check_depends(cell.problem, cell.method)
    write_text(stored, json.dumps(laps))
