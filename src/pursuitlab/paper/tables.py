"""Tables I and II: the paper's figures beside ours."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from pursuitlab.analysis.definitions import SRNR
from pursuitlab.figures.series import row_key
from pursuitlab.paper.published import (
    BPDN,
    EIGHT,
    INTERIOR_POINT,
    ORDERS,
    QUOTED_ALPHA,
    SECONDS,
    k_star,
    name,
)
from pursuitlab.paper.times import timed_rows, timed_sizes
from pursuitlab.report.numbers import MARKS, figure_of
from pursuitlab.report.tables import Table
from pursuitlab.study.cell import Method

# For each signal, once G is known.
OUR_ORDERS = {
    "OMP": "MN + K²N",
    "OLS": "MN + K²N",
    "SP": "MN + I(KN + K³ + KM)",
    "BPDN, LASSO": "MN + P²N",
    "POMP": "MN + K(KN + LN + KL²)",
    "LAOLS": "MN + LK³N",
    "SOLS": "MN + L′K³N",
}


def complexity() -> Table:
    return Table(
        "Table I. Orders of complexity",
        ["Algorithm", "The paper", "pursuitlab"],
        [[key, f"O({order})", f"O({OUR_ORDERS[key]})"] for key, order in ORDERS.items()],
        "Ours are for one signal, given the Gram matrix. That costs O(MN²) once for all of a "
        "matrix's signals, or O(MN) for each row that is needed. L′ = L − ⌊γL⌋. I is SP's number "
        "of iterations, which the paper puts at K. P is the number of steps on the homotopy path, "
        "usually below 2M. The look-ahead orders are worst cases: branches that meet are run once.",
    )


def quoted_srnrs(summary: pd.DataFrame, least: pd.DataFrame) -> Table:
    """The cells behind the gains that the paper quotes, on all their trials and on the first."""

    def chosen(rows: pd.DataFrame) -> list[Any]:
        there = np.isclose(rows["alpha"].astype(float), QUOTED_ALPHA) & (rows["smnr"] == math.inf)
        return rows[there & (rows["experiment"] == "gaussian")].to_dict("records")

    first, rows = {row_key(row): row for row in chosen(least)}, []
    for row in chosen(summary):
        title = name(Method(row["algorithm"], json.loads(row["options"])), math.inf)
        runs = row, first.get(row_key(row), row)
        rows.append([title, *(v for r in runs for v in (f"{r['trials']:,}", figure_of(r, SRNR)))])
    return Table(
        f"The SRNRs behind the quoted gains: clean Gaussian signals at α = {QUOTED_ALPHA}",
        ["Algorithm", "All trials", "SRNR (dB)", "First trials", "SRNR (dB)"],
        rows,
        "With 95% intervals. The paper ran 10,000 trials a cell. least.csv has the first trials of "
        "every cell that was run to a precision. A verdict compares two cells on the trials that "
        "they share, so its gain need not be a difference of these. " + MARKS["†"],
    )


def mean_times(timings: pd.DataFrame) -> pd.DataFrame:
    """table2.csv"""
    rows = []
    for method in [*EIGHT[:4], INTERIOR_POINT, *EIGHT[4:]]:
        for N, K in timed_sizes(timings):
            timed = timed_rows(timings, method, N, K)
            if len(timed):
                # The paper's BPDN is an interior-point solver, so it stands beside ours.
                theirs = {} if method == BPDN else SECONDS[method.name]
                first = timed.iloc[0]
                rows.append(
                    {"algorithm": _row_name(method), "N": N, "K": K, "M": first["M"]}
                    | {"K_star": k_star(N), "seconds": timed["seconds"].mean()}
                    | {"paper_seconds": theirs.get((N, K), math.nan)}
                    | {key: first[key] for key in ("smnr", "matrices", "signals", "hardware")}
                    | {key: timed[key].mean() for key in ("setup_seconds", "signal_seconds")}
                )
    return pd.DataFrame(rows)


def _row_name(method: Method) -> str:
    if method.name == "bpdn":
        return f"BPDN ({method.options.get('solver', 'homotopy')})"
    return str(method)


def running_times(times: pd.DataFrame) -> Table:
    sizes = times.drop_duplicates(["N", "K"]).sort_values(["N", "K"])
    places = list(zip(sizes["N"], sizes["K"], strict=True))
    rows = [
        [head, *map(str, sizes[key])] for head, key in (("K", "K"), ("M", "M"), ("K*", "K_star"))
    ]
    slow = times["algorithm"] == _row_name(INTERIOR_POINT)
    setup = times[~slow].groupby(["N", "K"])["setup_seconds"].median()
    rows.append(["Set-up, once a matrix", *(milliseconds(setup.get(p, math.nan)) for p in places)])
    for head, own in times.groupby("algorithm", sort=False):
        by_size = {
            (row.N, row.K): milliseconds(row.signal_seconds)
            + ("" if math.isnan(row.paper_seconds) else f" ({1000 * row.paper_seconds:,.1f})")
            for row in own.itertuples()
        }
        rows.append([head, *(by_size.get(place, "—") for place in places)])
    first, ours = times.iloc[0], times[~slow]
    solves = _span((times["matrices"] * times["signals"])[slow])
    exception = f" (cvxpy, which shares nothing, solves {solves} in all)" if solves else ""
    return Table(
        "Table II. Mean milliseconds a signal: ours (the paper's)",
        ["N", *map(str, sizes["N"])],
        rows,
        f"Gaussian signals at {first['smnr']:g} dB, L = K, T = {_span(ours['matrices'])} matrices "
        f"with S = {_span(ours['signals'])} signals each{exception}. Set-up scales the atoms and "
        "makes the Gram matrix; its row is the median over the methods, and theirs leave it out. "
        f"Ours are processor time on one thread, without compiling: {first['hardware']}. The "
        "paper's are whole recoveries in MATLAB on a desktop computer, and its BPDN is an "
        "interior-point solver, as cvxpy's Clarabel is. K* is where it expects LAOLS and SOLS to "
        "become the slower.",
    )


def _span(counts: pd.Series) -> str:
    """Such as "10", or "10 to 50"."""
    ordered = sorted(counts)
    return " to ".join(map(str, dict.fromkeys(ordered[:1] + ordered[-1:])))


def milliseconds(seconds: float) -> str:
    """To two significant digits."""
    if not seconds > 0:
        return "—"
    rounded = float(f"{1000 * seconds:.2g}")
    return f"{rounded:,.{max(0, 1 - math.floor(math.log10(rounded)))}f}"
