"""The stages that judge a layout's claims and write the report."""

import sys

from pursuitlab.analysis.summary import write_csv
from pursuitlab.pipeline.outputs import Outputs
from pursuitlab.pipeline.render import make_tables, read_results
from pursuitlab.report.caveats import solver_warnings, tol_is_capped
from pursuitlab.report.numbers import running_times
from pursuitlab.report.page import Contents, write_report
from pursuitlab.report.tuning import choices, edge_warnings
from pursuitlab.study.notes import fixed_matrix_remarks, warnings


def claims(outputs: Outputs) -> None:
    assert outputs.layout.claims
    write_csv(outputs.results / "claims.csv", outputs.layout.claims(outputs.cells, outputs.read))


def report(outputs: Outputs) -> None:
    shown = list(make_tables(outputs, for_report=True).values())
    if outputs.timed_cells and not outputs.layout.tables:
        shown.append(running_times(outputs.read("timings")))
    shown += choices(outputs.views.values())
    doubts = [*warnings(outputs.cells), *edge_warnings(outputs.views.values())]
    doubts += [*tol_is_capped(outputs.cells), *solver_warnings(outputs.cells)]
    for doubt in doubts:
        print(f"Warning: {doubt}", file=sys.stderr)
    doubts += fixed_matrix_remarks(outputs.cells)  # for the report's readers alone
    contents = Contents(
        *(outputs.study, outputs.layout, outputs.views, read_results(outputs), outputs.read),
        *(outputs.charts, outputs.figures, shown, doubts),
    )
    write_report(contents, outputs.results)
