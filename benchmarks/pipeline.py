"""What the workflow costs: dry runs, and the job times that the last `make reproduce` recorded."""

import heapq
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pursuitlab.pipeline.runs import Runs

from benchmarks.common import run
from pursuitlab.paper.charts import EXPERIMENTS
from pursuitlab.pipeline.outputs import Outputs
from pursuitlab.report.tables import Table
from pursuitlab.study.load import cells, load_study
from pursuitlab.trials.plan import jobs
from pursuitlab.trials.shard import Store

PAPER = Path("config/config.yaml")


def dry_runs() -> Table:
    rows = []
    for factor in (1, 10):
        study = load_study(PAPER)
        originals = dict(study.experiments)
        for copy in range(1, factor):  # the same grid at other K, so that no cell is shared
            for name, experiment in originals.items():
                study.experiments[f"{name}{copy}"] = experiment.model_copy(
                    update={"K": [20 + copy]}
                )
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "study.yaml").write_text(study.to_yaml())
            snakemake = [sys.executable, "-m", "snakemake", "--dry-run", "--quiet", "all"]
            seconds, _ = run(
                [*snakemake, "--configfile", f"{folder}/study.yaml", "--directory", folder]
            )
        rows.append([f"{len(cells(study)):,}", f"{len(jobs(cells(study))):,}", f"{seconds:.1f}"])
    return Table("Dry runs", ["Cells", "Trial jobs", "Seconds"], rows)


def makespan(lengths: list[float], cores: int) -> float:
    """When the last job ends, if each goes to the first free core."""
    ends = [0.0] * cores
    for length in lengths:
        heapq.heapreplace(ends, ends[0] + length)
    return max(ends)


def recorded_jobs() -> Table:
    outputs = Outputs(load_study(PAPER))
    paths = [Runs(outputs).latest / f"{name}.json" for name in jobs(outputs.cells)]
    receipts = [json.loads(path.read_text()) for path in paths if path.exists()]
    solving: Counter[str] = Counter()
    for receipt in receipts:
        solving.update(receipt["solving"])
    stems = {
        name: {Store(c.problem, c.method).stem for c in own}
        for name, own in outputs.experiments.items()
    }
    if set().union(*stems.values()) - set(solving):
        return Table(
            "The paper's trial jobs", [""], [["Run `make reproduce` with no shards first."]]
        )
    drawn = set().union(*(stems[name] for name in EXPERIMENTS))
    lengths = [receipt["seconds"] for receipt in receipts]
    figures = {
        "All jobs together": sum(lengths),
        "Inside the solvers": sum(solving.values()),
        "Inside the solvers, for Figs. 1 to 4": sum(solving[name] for name in drawn),
        "The longest job": max(lengths),
        "Projected for 32 cores, in the order planned": makespan(lengths, 32),
        "Projected for 32 cores, with the longest jobs last": makespan(sorted(lengths), 32),
    }
    rows = [[name, f"{seconds:,.0f}"] for name, seconds in figures.items()]
    return Table(f"The paper's {len(lengths)} trial jobs", ["", "Seconds"], rows)


def measure() -> Iterator[Table]:
    yield dry_runs()
    yield recorded_jobs()
