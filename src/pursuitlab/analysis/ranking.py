"""Which of several cells is best. Tuning, comparisons and bold entries all ask here.

A failed trial is scored as x̂ = 0, which most metrics may prefer to an honest answer: it has no
false atoms, takes little time, and has less error than an estimate that diverged. Nobody knows
what the answer would have scored, so by such a metric a cell that failed never comes out ahead.
"""

import math
from collections.abc import Sequence

from pursuitlab.analysis.definitions import Metric, Row

DIGITS = ".7g"  # those of the CSV files, which are fewer than processors agree on


def rank(row: Row, metric: Metric, form: str = DIGITS) -> tuple[float, float]:
    """A key that is larger for a better cell. Values that print the same in `form` tie."""
    score = metric.better * float(format(row[metric.column], form))
    if math.isnan(score):
        score = -math.inf
    answered = 1 - row["errors"] / row["trials"]
    if metric.failure_is_worst:
        return score, answered
    return answered, score


def best(rows: Sequence[Row], metric: Metric, form: str = DIGITS) -> list[int]:
    """The indices of the rows that tie for the highest rank. There is at least one."""
    ranks = [rank(row, metric, form) for row in rows]
    highest = max(ranks)
    return [n for n, own in enumerate(ranks) if own == highest]


def winners(rows: Sequence[Row], metric: Metric, form: str = DIGITS) -> list[int]:
    """Those of the best that may be called so: none, if failures may be what put them there."""
    found = []
    for n in best(rows, metric, form):
        row = rows[n]
        has_value = row["errors"] < row["trials"] and not math.isnan(row[metric.column])
        if has_value and not metric.flatters(row["errors"]):
            found.append(n)
    return found
