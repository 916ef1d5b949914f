"""Finding a row or a column of totals at the edge of a table, by its label or by its values.

It is read like any other, since a sum may be a measurement too. The account then tells of it.
"""

import re

import numpy as np

LABEL = re.compile(
    r"(\w+ )?((sub)?total(s|e|es)?|sums?|summe|somme|suma|(ins)?gesamt\w*)\b.*"
    r"|(mean|average|all|Σ|∑|合計|合计):?",
    re.IGNORECASE,
)
SAMPLE = 50  # columns that are summed
# The least and the most that rounding may explain, as shares of the values' size. The first
# allows for four significant digits.
LEAST_ROUNDING, MOST_ROUNDING = 5e-4, 2e-2


def is_sum(total: np.ndarray, parts: np.ndarray) -> bool:
    """Whether `total` (N,) is the sum of the rows of `parts` (M, N), as far as rounding lets tell.

    Most of the columns are enough, or all but the first, as some may hold times or means.
    """
    step = 1 + len(total) // SAMPLE
    total, parts = total[::step], parts[:, ::step]
    summed = np.isfinite(parts).all(axis=0) & (np.count_nonzero(parts, axis=0) > 1)
    if not summed.any():
        return False
    total, parts = total[summed], parts[:, summed]
    with np.errstate(all="ignore"):  # values may be near the largest float
        size = np.maximum(np.abs(total), np.linalg.norm(parts, axis=0))
        rounding = _last_decimal(parts) * np.sqrt(len(parts))
        tolerance = np.clip(rounding, LEAST_ROUNDING * size, MOST_ROUNDING * size)
        agrees = (np.abs(total - parts.sum(axis=0)) <= tolerance) & np.isfinite(size)
    is_enough = agrees.mean() > 0.5 or agrees[1:].all()
    return bool(is_enough and total[agrees].any())


def _last_decimal(values: np.ndarray) -> float:
    """Such as 0.01 for values with two decimals. Whole numbers count as exact."""
    values = values[:SAMPLE]
    for decimals in range(9):
        if np.array_equal(values, values.round(decimals)):
            return 10.0**-decimals if decimals else 0.0
    return 0.0
