"""The stages that gather the jobs' results into a study's CSV files."""

import json
import sys

from pursuitlab.analysis.pairs import paired
from pursuitlab.analysis.summary import failed_trials, provenance, summarise, write_csv
from pursuitlab.analysis.tuning import tuning_table
from pursuitlab.files.atomic import write_text
from pursuitlab.pipeline.outputs import Outputs


def pairs(outputs: Outputs) -> None:
    """What takes every shard to find out, and has no labels."""
    write_csv(outputs.results / "paired.csv", paired(outputs.cells))
    versions = json.dumps(provenance(outputs.cells), indent=2)
    write_text(outputs.results / "versions.json", versions + "\n")


def summary(outputs: Outputs) -> None:
    tables = summarise(outputs.cells, outputs.jobs)
    tables["failed_trials"] = failed_trials(outputs.cells)
    if outputs.tunes:
        tables["tuning"] = tuning_table(outputs.cells)
    for name, table in tables.items():
        write_csv(outputs.results / f"{name}.csv", table)
    if failed := len(tables["failed_trials"]):
        where = outputs.results / "failed_trials.csv"
        print(f"Warning: {failed:,} trials failed and count as x = 0: {where}", file=sys.stderr)
