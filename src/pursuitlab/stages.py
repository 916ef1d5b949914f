"""What the workflow's rules run: `python -m pursuitlab.stages STAGE ARGUMENT...`.

Each stage imports what it needs for itself, because trial jobs are many and must start fast.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pursuitlab.errors import UserError
from pursuitlab.files import write_text

if TYPE_CHECKING:
    from pursuitlab.figures.series import Results
    from pursuitlab.outputs import Outputs
    from pursuitlab.tables import Table

CHANGED = "the study, its files or the code changed after this run began: run it again"


def plan(study_file: str, overrides: str) -> None:
    """Write the resolved study, which all later stages read, and the jobs."""
    from pursuitlab.outputs import Outputs
    from pursuitlab.study import load_study
    from pursuitlab.trials.plan import jobs

    outputs = Outputs(load_study(study_file, json.loads(overrides)))
    write_text(outputs.results / "config.yaml", outputs.study.to_yaml())
    shards = {name: [s.to_json() for s in job.shards] for name, job in jobs(outputs.cells).items()}
    write_text(outputs.results / "jobs/plan.json", json.dumps(shards))


def kernels(config: str) -> None:
    from pursuitlab.trials.run import warm_up

    outputs = _outputs(config)
    warm_up(cell.method for cell in outputs.cells + outputs.timed_cells)


def trials(plan_file: str, receipt: str) -> None:
    """Complete a job's shards, and write its receipt, which holds its times."""
    from pursuitlab.trials.run import complete
    from pursuitlab.trials.shard import Shard

    planned = json.loads(Path(plan_file).read_text(encoding="utf-8")).get(Path(receipt).stem, [])
    shards = [Shard.from_json(fields) for fields in planned]
    if not shards or [s.path.name for s in shards] != [fields["file"] for fields in planned]:
        raise UserError(CHANGED)
    solving = complete(shards, recompute="PURSUITLAB_RECOMPUTE" in os.environ)
    # On one thread, processor time is the job's whole length, start-up included.
    write_text(Path(receipt), json.dumps({"seconds": time.process_time(), "solving": solving}))


def timings(config: str) -> None:
    from pursuitlab.analysis.summary import write_csv
    from pursuitlab.trials.timing import time_cells

    outputs = _outputs(config)
    for key in outputs.results.glob("jobs/timings.*"):  # they vouch for the times being replaced
        key.unlink()
    write_csv(outputs.results / "timings.csv", list(time_cells(outputs.timed_cells)))


def summary(config: str) -> None:
    from pursuitlab.analysis.summary import summarise, write_csv

    outputs = _outputs(config)
    cells, pairs = summarise(outputs.cells)
    write_csv(outputs.results / "summary.csv", cells)
    write_csv(outputs.results / "paired.csv", pairs)


def claims(config: str) -> None:
    from pursuitlab.analysis.summary import write_csv
    from pursuitlab.analysis.verdicts import judge
    from pursuitlab.paper.claims import CLAIMS
    from pursuitlab.paper.evidence import Evidence

    outputs = _outputs(config)
    evidence = Evidence(outputs.cells, _read(outputs, "timings"))
    write_csv(outputs.results / "claims.csv", [judge(claim, evidence) for claim in CLAIMS])


def figures(config: str) -> None:
    from pursuitlab.figures.draw import save

    outputs = _outputs(config)
    results, algorithms = _results(outputs), dict.fromkeys(c.method.name for c in outputs.cells)
    for chart in outputs.charts:
        save(chart, results, list(algorithms), outputs.figures)


def tables(config: str) -> None:
    from pursuitlab.analysis.summary import write_csv
    from pursuitlab.paper.tables import mean_times

    outputs = _outputs(config)
    for name, table in _tables(outputs).items():
        write_text(outputs.results / f"{name}.md", table.to_markdown())
        write_text(outputs.results / f"{name}.tex", table.to_latex())
    if outputs.is_paper:
        write_csv(outputs.results / "table2.csv", mean_times(_read(outputs, "timings")))


def report(config: str) -> None:
    from pursuitlab.machine import hardware, versions
    from pursuitlab.report.numbers import running_times
    from pursuitlab.report.page import write_report

    outputs = _outputs(config)
    shown = list(_tables(outputs).values())
    if outputs.timed_cells and not outputs.is_paper:
        shown.append(running_times(_read(outputs, "timings")))
    provenance = {"hardware": hardware()} | versions()
    write_text(outputs.results / "versions.json", json.dumps(provenance, indent=2) + "\n")
    verdicts = _read(outputs, "claims") if outputs.is_paper else None
    write_report(outputs, _results(outputs), shown, verdicts, provenance)


def _outputs(config: str) -> "Outputs":
    from pursuitlab.outputs import Outputs
    from pursuitlab.study import load_study

    return Outputs(load_study(config))


def _read(outputs: "Outputs", name: str) -> Any:
    from pursuitlab.analysis.summary import read_csv

    return read_csv(outputs.results / f"{name}.csv")


def _results(outputs: "Outputs") -> "Results":
    from pursuitlab.figures.series import Results

    timed = _read(outputs, "timings") if outputs.timed_cells else None
    return Results(_read(outputs, "summary"), timed)


def _tables(outputs: "Outputs") -> "dict[str, Table]":
    from pursuitlab.paper.tables import complexity, mean_times, running_times
    from pursuitlab.report.numbers import comparison

    found: dict[str, Table] = {}
    if outputs.is_paper:
        times = mean_times(_read(outputs, "timings"))
        found |= {"table1": complexity(), "table2": running_times(times)}
    if outputs.comparisons:
        results, paired = _results(outputs), _read(outputs, "paired")
        for experiment, name in outputs.comparisons.items():
            cells, size = outputs.experiments[experiment], outputs.size_axis(experiment)
            found[f"{experiment}_comparison"] = comparison(name, cells, size, results, paired)
    return found


STAGES: dict[str, Callable[..., None]] = {
    stage.__name__: stage
    for stage in (plan, kernels, trials, timings, summary, claims, figures, tables, report)
}

if __name__ == "__main__":
    try:
        STAGES[sys.argv[1]](*sys.argv[2:])
    except UserError as error:
        sys.exit(f"\n{error}\n")
