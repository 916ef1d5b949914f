"""The stages that draw a study's figures and write its tables."""

import shutil
import sys
from contextlib import ExitStack
from dataclasses import replace

from pursuitlab.analysis.summary import as_written, summarise, write_csv
from pursuitlab.figures.charts import Chart
from pursuitlab.figures.own import Drawing
from pursuitlab.figures.phase import transitions
from pursuitlab.figures.series import Results
from pursuitlab.figures.text import joined
from pursuitlab.files.atomic import write_text
from pursuitlab.pipeline.outputs import Outputs
from pursuitlab.report.comparison import comparison
from pursuitlab.report.numbers import listed
from pursuitlab.report.tables import COLUMN_POINTS, Table
from pursuitlab.trials.children import supervised
from pursuitlab.trials.editions import recording


def figure(outputs: Outputs, name: str, kind: str | None = None) -> None:
    """Draw its PDF and PNG, or one other kind of file."""
    from pursuitlab.figures.draw import save  # the tables need not wait for matplotlib

    chart = outputs.chart(name)
    with ExitStack() as stack:
        if isinstance(chart, Drawing):
            results = read_results(outputs)
            stack.enter_context(supervised())
            if kind is None:  # the other kinds are drawn again whenever the PDF is
                shutil.rmtree(outputs.record_of(chart), ignore_errors=True)
                stack.enter_context(recording(outputs.record_of(chart)))
        else:
            results = _results_of(chart, outputs)
        save(chart, results, outputs.algorithms, outputs.figures, bool(outputs.study.draft), kind)


def _results_of(chart: Chart, outputs: Outputs) -> Results:
    """From the slices that hold its cells, as the others may not be there yet."""
    shown = set(map(id, chart.cells))
    cells = [cell for cell in outputs.cells if id(cell) in shown]
    tables = summarise(cells, outputs.slices_of(cells))
    timed = outputs.read("timings") if outputs.shows_timings(chart) else None
    return Results(as_written(tables["summary"]), timed, as_written(tables["seconds"]))


def tables(outputs: Outputs) -> None:
    for name, table in make_tables(outputs).items():
        write_text(outputs.results / f"{name}.md", table.to_markdown())
        write_text(outputs.results / f"{name}.tex", table.to_latex(name))
        if table.width == "single" and table.points > COLUMN_POINTS:
            print(
                f"Warning: the table {name} is about {table.points:.0f} pt wide, and a column has "
                f"{COLUMN_POINTS} pt: give it `width: double`, `intervals: false` or fewer "
                "`columns`",
                file=sys.stderr,
            )
    for name, sheet in outputs.layout.sheets.items():
        write_csv(outputs.results / f"{name}.csv", sheet(outputs.read))
    for name, chart in outputs.transitions.items():
        write_csv(outputs.results / f"{name}.csv", transitions(chart, read_results(outputs)))


def read_results(outputs: Outputs) -> Results:
    timed = outputs.read("timings") if outputs.timed_cells else None
    return Results(outputs.read("summary"), timed, outputs.read("seconds"))


def make_tables(outputs: Outputs, for_report: bool = False) -> dict[str, Table]:
    """By name. In the report, every table has its marks and its note."""
    found = {name: make(outputs.read) for name, make in outputs.layout.tables.items()}
    if outputs.listings or outputs.comparisons:
        results, paired = read_results(outputs), outputs.read("paired")
        for name, listing in outputs.listings.items():
            found[name] = listed(replace(listing, marks=listing.marks or for_report), results)
        for experiment, name in outputs.comparisons.items():
            cells, size = outputs.experiments[experiment], outputs.size_axis(experiment)
            found[f"{experiment}_comparison"] = comparison(name, cells, size, results, paired)
    if outputs.study.draft:
        return {
            name: replace(t, title=joined(["Draft:", t.title], " ")) for name, t in found.items()
        }
    return found
