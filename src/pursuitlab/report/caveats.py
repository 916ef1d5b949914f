"""What a reader must know before trusting a figure: unsettled cells, and trials that failed."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from pursuitlab.analysis.definitions import NO_ERROR, SRNR, Metric, metric_named
from pursuitlab.figures.axes import Names, problem_axes, where
from pursuitlab.figures.requested import View
from pursuitlab.figures.series import Results
from pursuitlab.figures.text import joined
from pursuitlab.report.numbers import MARKS, figure_of
from pursuitlab.report.tables import Table
from pursuitlab.study.cell import Cell

MOST_CELLS, MOST_TRIALS = 100, 36  # that a report lists; the CSV files have them all


def unsettled_cells(views: Iterable[View], results: Results) -> list[Table]:
    """The cells that met their cap, and those that saw no error, each with the bound it has."""
    capped, faultless = [], []
    for cell, names in _named(views):
        row = results[cell]
        start = [*names, f"{row['trials']:,}"]
        asked = _asked(cell)
        # The SRNR's bound says nothing of a user's metric that is still unknown.
        own_capped = row["precision_note"] == "capped" and not all(m.from_x for m in asked)
        if row.get("srnr_note") == NO_ERROR and not own_capped:
            faultless.append([*start, figure_of(row, SRNR), _percent(1 - row["success_low"])])
        elif row["precision_note"] == "capped":
            widths = "; ".join(f"{metric.title} ±{width:g}" for metric, width in asked.items())
            unmarked = {**row, "precision_note": ""}  # the table's title says "capped"
            capped.append([*start, widths, "; ".join(figure_of(unmarked, m) for m in asked)])
    tables = [
        _table(capped, "met the cap on trials", ["Asked", "Reached"]),
        _table(faultless, "saw no error", ["SRNR (dB)", "Failure rate at most"]),
    ]
    return [table for table in tables if table.rows]


def _asked(cell: Cell) -> dict[Metric, float]:
    """The half-widths that its `precision` asks for."""
    widths = cell.precision.widths if cell.precision else ()
    return {metric_named(key, cell, "precision"): width for key, width in widths}


def _named(views: Iterable[View]) -> Iterator[tuple[Cell, list[str]]]:
    """Each cell with its method's name, and what tells its problem from the experiment's others."""
    for view in views:
        names, axes = Names(view.cells), problem_axes(view.cells, view.size)
        for cell in view.cells:
            yield cell, [names[cell.method], joined([view.name, where(cell, axes)], ": ")]


def _table(rows: list[list[str]], what: str, columns: list[str]) -> Table:
    title = f"{len(rows):,} cell{'s' * (len(rows) != 1)} {what}"
    note = "Intervals and bounds are at 95%."
    if any("†" in row[-1] for row in rows):
        note += f" {MARKS['†']}"
    if len(rows) > MOST_CELLS:
        note += f" These are the first {MOST_CELLS}; summary.csv has them all."
    return Table(title, ["Algorithm", "Problem", "Trials", *columns], rows[:MOST_CELLS], note)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if pd.notna(share) else "—"


def failed_trials(failed: pd.DataFrame) -> list[dict[str, Any]]:
    """The first few of each method, so that one that always fails does not hide the others."""
    turns = failed.groupby(["experiment", "method"]).cumcount()
    shown = failed.loc[turns.sort_values(kind="stable").index[:MOST_TRIALS]].sort_index()
    return [
        {str(key): " ".join(str(value).splitlines()) for key, value in row.items()}
        for row in shown.to_dict("records")
    ]
