"""One algorithm against whichever other is best on each problem."""

import math
from collections.abc import Sequence

import pandas as pd

from pursuitlab.analysis.definitions import FAILED_TRIALS, Metric, Row, headlines
from pursuitlab.analysis.intervals import FEWEST_FAILURES
from pursuitlab.analysis.pairs import best_rivals
from pursuitlab.figures.axes import Names, facets, problem_axes
from pursuitlab.figures.series import Results, row_key
from pursuitlab.figures.text import joined
from pursuitlab.report.numbers import MARKS, NO_LEAD, failed
from pursuitlab.report.tables import Table, figure, with_interval
from pursuitlab.study.cell import Cell
from pursuitlab.study.sampling import has_fixed_matrix

DENSE = "posterior mean, not K-sparse"
FLATTERED = "‡ No verdict: the method that is ahead has failed trials."
FIXED_MATRIX = "On a fixed matrix, an interval and its verdict hold for that matrix alone."


def comparison(
    name: str, cells: Sequence[Cell], size: str, results: Results, paired: pd.DataFrame
) -> Table:
    pairs = {
        (row_key(row), (row["versus"], row["versus_options"])): row
        for row in paired[paired["experiment"] == cells[0].experiment].to_dict("records")
    }

    def less(ours: Row, theirs: Row, metric: Metric) -> str:
        forward = pairs.get((row_key(ours), row_key(theirs)[1:3]))
        pair = forward or pairs[row_key(theirs), row_key(ours)[1:3]]
        value, low, high = (pair[f"{metric.key}_{part}"] for part in ("difference", "low", "high"))
        if not forward:
            value, low, high = 0.0 - value, 0.0 - high, 0.0 - low
        leader = ours if metric.better * value > 0 else theirs
        if value != 0 and metric.flatters(leader["errors"]):
            return f"{_difference(value, low, high, metric)} ‡"
        if math.isinf(value):
            return _unbounded(metric, value, ours, theirs, pair["trials"])
        nil = metric.from_x and ours[metric.column] == theirs[metric.column] == 0
        if (math.isnan(value) and metric.decibels) or (nil and not metric.decibels):
            if metric.flatters(ours["errors"]):
                return "— ‡"
            return "both diverged" if _diverged(metric, ours) else "no error in either"
        ahead, trails = (low > 0, high < 0)[:: metric.better]
        word = " †" if not pair[f"{metric.key}_trusted"] else " wins" * ahead + " loses" * trails
        return _difference(value, low, high, metric) + word

    rows, metrics = [], headlines(cells[0])
    for place, own in facets(cells, problem_axes(cells, size) or [size]).items():
        names = Names(own)
        ours = [c for c in own if c.method.name.lower() == name.lower()]
        found = [results[cell] for cell in own]
        rivals = [best_rivals(own, found, metric).get(name.lower()) for metric in metrics]
        best_cells = [own[n] for n in rivals if n is not None]
        for cell in ours if best_cells else ():
            mine = [names[cell.method]] if len(ours) > 1 else []
            row = [_with_remarks(joined([place, *mine], "; "), cell, results)]
            for metric, best in zip(metrics, best_cells, strict=True):
                row.append(_with_remarks(names[best.method], best, results))
                row.append(less(results[cell], results[best], metric))
            rows.append(row)
    notes = [
        "Paired differences with 95% intervals. It wins or loses where the interval excludes zero,",
        "or where only one of the two made errors, and enough of them.",
        FIXED_MATRIX * any(map(has_fixed_matrix, cells)),
        MARKS["†"],
        "The oracle is no rival.",
        f"{MARKS['failed']} {NO_LEAD}" * any(failed(results[cell]) for cell in cells),
        FLATTERED * any(entry.endswith("‡") for row in rows for entry in row),
    ]
    header = ["Problem"]
    for m in metrics:
        unit = f" ({m.unit})" * bool(m.unit)
        header += [f"Best rival in {m.name}", f"{m.name} difference{unit}"]
    return Table(
        f"{cells[0].experiment}: {name} less the best of the others",
        header,
        rows,
        joined(notes, " "),
    )


def _difference(value: float, low: float, high: float, metric: Metric) -> str:
    if (low, high) == (-math.inf, math.inf) and not metric.from_x:
        return "no difference seen"
    return with_interval(value, low, high, f"+{metric.form}")


def _diverged(metric: Metric, row: Row) -> bool:
    return bool(row[metric.column] == -metric.better * math.inf)


def _unbounded(metric: Metric, difference: float, ours: Row, theirs: Row, trials: int) -> str:
    """One of the two made no error on the trials that they share, or its error overflowed."""
    ahead, size = metric.better * difference > 0, figure(difference, "+")
    loser, word = (theirs, "wins") if ahead else (ours, "loses")
    if _diverged(metric, loser):
        return f"{size} ({'the rival' if ahead else 'it'} diverged) {word}"
    # The pair's own interval is never trusted, for want of failures on one side.
    failures = loser["effective_failures"] * trials / loser["trials"] if metric.from_x else 0
    sure = failures >= FEWEST_FAILURES and loser.get("srnr_note") in ("", FAILED_TRIALS)
    return f"{size} ({'it' if ahead else 'the rival'} made no error) {word if sure else '†'}"


def _with_remarks(name: str, cell: Cell, results: Results) -> str:
    method = cell.method
    dense = not method.function and method.options.get("estimate") == "mean"
    remarks = joined([DENSE * dense, failed(results[cell])])
    return joined([name, remarks and f"({remarks})"], " ")
