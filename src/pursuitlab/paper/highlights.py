"""The five things that a reader of the paper most wants to know, worked out from the results."""

import math
from collections.abc import Iterator
from itertools import groupby

import pandas as pd

from pursuitlab.analysis.verdicts import listed
from pursuitlab.paper.claims import ALWAYS_AHEAD, CLAIMS, QUOTED
from pursuitlab.paper.published import EIGHT, LAOLS, OMP, QUOTED_ALPHA, SOLS, name
from pursuitlab.paper.tables import mean_times, milliseconds
from pursuitlab.report.layout import Highlight, Read
from pursuitlab.report.tables import with_interval
from pursuitlab.study.cell import Method, describe


def highlights(read: Read) -> list[Highlight]:
    claims = read("claims").set_index("claim")
    return [
        _tally(claims),
        _quoted_gains(claims),
        _always_ahead(claims.loc[ALWAYS_AHEAD.claim]),
        _leaders(read("summary")),
        _price(mean_times(read("timings"))),
    ]


def _tally(claims: pd.DataFrame) -> Highlight:
    counts, says = claims["verdict"].value_counts(), {claim.claim: claim.says for claim in CLAIMS}
    words = {
        "holds": ("holds", "hold"),
        "partly": ("holds in part of the range", "hold in part of the range"),
        "contradicted": ("is contradicted", "are contradicted"),
        "inconclusive": ("is inconclusive", "are inconclusive"),
    }
    parts = [f"{n} {words[v][n > 1]}" for v in words if (n := int(counts.get(v, 0)))]
    return Highlight(
        "Does the paper hold up?",
        f"Of its {len(claims)} findings, {listed(parts)}.",
        [
            f"Contradicted: {says[title]}."
            for title in claims.index[claims["verdict"] == "contradicted"]
        ],
    )


def _quoted_gains(claims: pd.DataFrame) -> Highlight:
    rows, lines = claims.loc[[claim.claim for claim in QUOTED]], []
    for title, row in rows.iterrows():
        line = f"{str(title).partition(': ')[2]}: {row['verdict']}."
        if not math.isnan(row["measured"]):
            figure = with_interval(row["measured"], row["low"], row["high"], ".1f")
            line += f" {row['at'].partition(' at ')[0].replace('BPDN', 'BP')} is {figure} dB"
            if math.isfinite(row["least"]):
                figure = with_interval(row["least"], row["least_low"], row["least_high"], ".1f")
                line += f", and {figure} in the first {row['least_trials']:,.0f} trials"
            line += "."
        lines.append(line)
    return Highlight(
        "Are its quoted gains real?",
        f"We confirm {(rows['verdict'] == 'holds').sum()} of the {len(rows)}, which are for clean "
        f"Gaussian signals at α = {QUOTED_ALPHA}.",
        lines,
    )


def _always_ahead(row: pd.Series) -> Highlight:
    points = row["confirmed"] + row["refuted"] + row["undecided"]
    answer = {"holds": "Yes", "inconclusive": "We cannot tell"}.get(row["verdict"], "No")
    text = (
        f"{answer}. All three have the higher SRNR at {row['confirmed']} of {points} points, one "
        f"or more fall behind at {row['refuted']}, and {row['undecided']} are undecided."
    )
    if answer == "No":
        pair, _, place = row["at"].partition(" at ")
        behind = " trails ".join(pair.split(" − "))
        text += f" At worst, {behind} by {-row['measured']:.2f} dB ({place})."
    return Highlight("Do POMP, LAOLS and SOLS always beat OMP and OLS?", text)


def _leaders(summary: pd.DataFrame) -> Highlight:
    shown = summary[
        summary["experiment"].isin(["gaussian", "binary"])
        & summary["algorithm"].isin([method.name for method in EIGHT])
        & (summary["options"] == "{}")
    ]
    axes = ["signal", "smnr", *(a for a in ("matrix", "N", "K") if shown[a].nunique() > 1)]
    lines = [
        f"{describe(dict(zip(axes, key, strict=True)))}: {'; '.join(_reigns(rows))}."
        for key, rows in shown.groupby(axes, sort=False)
    ]
    return Highlight(
        "Which algorithm is best?",
        "By α, these have the highest SRNR, or an interval that overlaps the highest's.",
        [line[0].upper() + line[1:] for line in lines],
    )


def _reigns(rows: pd.DataFrame) -> Iterator[str]:
    """Such as "BP and LASSO at 0.1 to 0.11"."""
    leaders = {alpha: _best(own) for alpha, own in rows.groupby("alpha")}
    for names, run in groupby(leaders, leaders.__getitem__):
        first, *rest = run
        yield f"{names} at {first:.4g}" + (f" to {rest[-1]:.4g}" if rest else "")


def _best(rows: pd.DataFrame) -> str:
    rows = rows[rows["errors"] == 0]  # failed trials may flatter an SRNR
    if rows.empty:
        return "none without failed trials"
    top = rows.iloc[rows["srnr_db"].argmax()]
    floor = top["srnr_db"] if math.isnan(top["srnr_low"]) else top["srnr_low"]
    level = rows[rows["srnr_high"].fillna(rows["srnr_db"]) >= floor]
    return listed([name(Method(algorithm), top["smnr"]) for algorithm in level["algorithm"]])


def _price(times: pd.DataFrame) -> Highlight:
    question = "What does looking ahead cost?"
    by_size = {size: own.set_index("algorithm") for size, own in times.groupby(["N", "K"])}
    wanted = [str(method) for method in (OMP, LAOLS, SOLS)]
    sizes = [size for size, own in by_size.items() if set(wanted) <= set(own.index)]
    if not sizes:
        return Highlight(question, f"This study does not time {listed(wanted)} at one size.")
    N, K = size = (500, 20) if (500, 20) in sizes else sizes[0]  # that of the figures
    ours, theirs = (by_size[size].loc[wanted, key] for key in ("signal_seconds", "paper_seconds"))

    def multiples(seconds: pd.Series) -> str:
        return listed([f"{seconds[method] / seconds[wanted[0]]:.3g}" for method in wanted[1:]])

    text = (
        f"At N = {N} and K = {K}, {listed(wanted)} take {listed(list(map(milliseconds, ours)))} ms "
        f"a noisy signal, after {milliseconds(by_size[size]['setup_seconds'].median())} ms of "
        f"set-up a matrix. So LAOLS and SOLS cost {multiples(ours)} times as much as OMP."
    )
    if theirs.notna().all():
        text += f" In the paper they cost {multiples(theirs)} times as much."
    return Highlight(question, text)
