"""Drawing a panel of curves: a metric, with its intervals, against an axis or against time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pursuitlab.analysis.definitions import TIMES, Metric
from pursuitlab.figures.axes import ALGORITHM, axis_name
from pursuitlab.figures.charts import Axis, Chart, Panel
from pursuitlab.figures.lines import Line, arrowhead, cross, draw_lines
from pursuitlab.figures.marks import IN_STRIP, OFF_SCALE, SOME_FAILED, doubt
from pursuitlab.figures.scales import limit, logarithmic, x_axis, y_axis
from pursuitlab.figures.series import Results, Series, along
from pursuitlab.figures.style import line_width, marker_size, text_size
from pursuitlab.figures.text import mathtext
from pursuitlab.study.cell import plain

LABELS = {
    "alpha": "Fraction of measurements α",
    "delta": "Undersampling δ = M/N",
    "rho": "Sparsity ρ = K/M",
    "M": "Measurements M",
    "K": "Sparsity K",
    "N": "Signal length N",
    "L": "Candidates L",
    "snapshots": "Snapshots",
    "iteration": "Iteration",
    "smnr": "SMNR (dB)",
} | {key: metric.title for key, metric in TIMES.items()}
MOST_BANDS = 8  # more would blur into one, and so are drawn as bars
DIVERGED = 20  # dB worse than x̂ = 0, or than the noise: beyond that a point is off the scale
AT_THE_EDGE: dict[str, Any] = {"linestyle": "", "clip_on": False, "in_layout": False, "zorder": 4}

Styles = Mapping[str, Mapping[str, Any]]
Keys = dict[str, dict[str, Any]]  # what the legend must explain, and how each mark looks


def label_axes(ax: Axes, chart: Chart, panel: Panel) -> None:
    x, y = (LABELS.get(axis, axis_name(axis)) for axis in (panel.x, panel.y))
    ax.set_xlabel(mathtext(x if chart.x.label is None else chart.x.label))
    ax.set_ylabel(mathtext((y or panel.metric.title) if chart.y.label is None else chart.y.label))


class Points:
    """A curve's numbers, and which of them have a place on the scale."""

    def __init__(self, curve: Series, metric: Metric, results: Results, log: bool) -> None:
        self.curve, self.rows = curve, [results[cell] for cell in curve.cells]
        self.y, self.low, self.high = np.array(list(map(metric.estimate, self.rows)), float).T
        zero = (self.y == 0) & log
        perfect = (metric.better * self.y == np.inf) | (zero & (metric.better < 0))
        flattered = np.array([metric.flatters(row["errors"]) for row in self.rows])
        self.flawless = perfect & ~flattered
        floor = np.array([np.fmin(0, row.get("smnr", 0)) - DIVERGED for row in self.rows])
        score = metric.better * self.y
        diverged = (score == -np.inf) | ((score < floor) & metric.squared_error)
        self.off = diverged | (zero & (metric.better > 0)) | (perfect & flattered)
        self.seen = np.isfinite(self.y) & ~self.flawless & ~self.off

    @property
    def extent(self) -> np.ndarray:
        """What the scale must hold."""
        return np.where(self.seen, [self.y, self.low, self.high], np.nan)


def draw_curves(
    ax: Axes,
    chart: Chart,
    panel: Panel,
    curves: Sequence[Series],
    scale: Sequence[Series],
    styles: Styles,
    results: Results,
) -> Keys:
    """Draw `curves` on a y axis that has room for all of `scale`."""
    metric, keys = panel.metric, Keys()
    asked = replace(chart.y, log=metric.timed if chart.y.log is None else chart.y.log)
    own, every = ([Points(c, metric, results, bool(asked.log)) for c in group]
                  for group in (curves, scale))  # fmt: skip
    if metric.decibels and not any((p.seen | p.flawless).any() for p in every):
        for points in own + every:  # all have diverged, so that is the scale
            points.seen = np.isfinite(points.y)
            points.off = points.off & ~points.seen
    for points in [] if chart.bands else own + every:
        points.low = points.high = np.full(len(points.y), np.nan)
    flawless = list(dict.fromkeys(p.curve.label for p in every if p.flawless.any()))
    room = y_axis(ax, metric, np.hstack([p.extent for p in every]), len(flawless), asked)
    xs, apart = _places(ax, chart.x, panel, own)
    left, right = ax.get_xlim()
    worst = room.bottom if metric.better > 0 else room.top
    lines = []
    thin = line_width(0.7)
    if any(points.flawless.any() for points in own):
        keys[IN_STRIP] = {"marker": "s", "color": "#E4E4E4", "markersize": marker_size(1.75)}
    for points, x in zip(own, xs, strict=True):
        style, seen = styles[points.curve.label], points.seen
        colour = style["color"]
        pick = np.arange(len(x)) % len(points.y)  # a level has two ends
        level = len(x) > len(points.y)
        y = np.where(seen, points.y, np.nan)
        if points.flawless.any():
            y[points.flawless] = room.rows[flawless.index(points.curve.label)]
        low, high = (
            np.where(seen, np.clip(end, room.bottom, room.top), np.nan)[pick]
            for end in (points.low, points.high)
        )
        lone = ~np.convolve(seen[pick], [1, 0, 1])[1:-1].astype(bool)
        bars = lone | apart | (len(own) > MOST_BANDS) | (panel.x in TIMES)
        if chart.bands:
            ax.vlines(x[bars], low[bars], high[bars], color=colour, alpha=0.6, linewidth=thin)
        if chart.bands and not bars.all():
            ax.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        for n in [] if level or apart else range(len(x) - 1):
            # Dots lead the eye into the strip, and claim no value on the way.
            step = slice(n, n + 2)
            if points.flawless[step].any() and (seen | points.flawless)[step].all():
                ax.plot(x[step], y[step], color=colour, linestyle=":", linewidth=thin)
        failed = np.array([row["errors"] > 0 for row in points.rows])
        off = points.off[pick] & (left <= x) & (x <= right)
        if chart.marks and off.any():
            keys[OFF_SCALE] = mark = arrowhead(up=metric.better < 0)
            edge = np.full(len(x), worst)
            crossed = off & failed[pick]
            ax.plot(x[off], edge[off], **AT_THE_EDGE, **mark, color=colour)
            ax.plot(x[crossed], edge[crossed], **AT_THE_EDGE, **cross())
        reasons = [
            [] if perfect else metric.doubts(row)
            for row, perfect in zip(points.rows, points.flawless, strict=True)
        ]
        for reason in (reason for several in reasons for reason in several):
            keys[doubt(reason)] = {"marker": "o", "markerfacecolor": "white"}
        if failed.any():
            keys[SOME_FAILED] = cross()
        # The line heads for a diverged point, and leaves the panel on its way.
        beyond = points.off & np.isfinite(points.y) & metric.squared_error
        y[beyond] = points.y[beyond]
        joined = ((seen | beyond)[pick] | level) & (not apart)
        hollow = np.array(list(map(bool, reasons))) & chart.marks
        lines.append(Line(x, y[pick], style, joined, hollow[pick], failed[pick] & chart.marks))
        if panel.x in TIMES:
            _name_ends(ax, points.curve, x, y, metric.better, colour)
    if panel.x in TIMES and along(panel):
        keys[f"Numbers give {along(panel).strip('.')}"] = {}
    draw_lines(ax, lines)
    label_axes(ax, chart, panel)
    return keys


def _places(
    ax: Axes, asked: Axis, panel: Panel, own: Sequence[Points]
) -> tuple[list[np.ndarray], bool]:
    """Set the x axis. Return where each curve's points go, and whether they stand apart."""
    if panel.x in TIMES:
        xs = [np.array([row[TIMES[panel.x].column] for row in p.rows]) for p in own]
        asked = replace(asked, log=asked.log is not False)
        _fit(ax, np.hstack(xs), asked, scale=True)
        return xs, False
    values = [x for points in own for x in points.curve.xs if x is not None]
    if len(set(values)) <= 1 or all(isinstance(x, str) for x in values):
        # There is no order to draw a line along, so at each value the curves stand side by side.
        names = list(dict.fromkeys(values)) or [""]
        x_axis(ax, [x if isinstance(x, str) else f"{x:.5g}" for x in names], Axis())
        ax.set_xlim(0.5, len(names) + 0.5)
        ax.grid(False, axis="x")
        xs = []
        for n, points in enumerate(own):
            # Where x is the algorithm, only its own variants share a value with it.
            beside = [
                m
                for m, p in enumerate(own)
                if panel.x != ALGORITHM or p.curve.xs == points.curve.xs
            ]
            shift = 0.7 * ((beside.index(n) + 0.5) / len(beside) - 0.5)
            at = names if points.curve.xs == [None] else points.curve.xs
            xs.append(np.array([names.index(x) + 1 + shift for x in at]))
        return xs, True
    place = x_axis(ax, values, asked)
    spots = np.array(list(map(place, values)))
    _fit(ax, spots, replace(asked, log=ax.get_xscale() == "log"), scale=False)
    # A method without the option on x has one level all the way.
    ends = np.array([spots.min(), spots.max()])
    return [
        ends if p.curve.xs == [None] else np.array(list(map(place, p.curve.xs))) for p in own
    ], False


def _fit(ax: Axes, spots: np.ndarray, asked: Axis, scale: bool) -> None:
    spots = spots[np.isfinite(spots) & ((spots > 0) | (not asked.log))]
    low, high = (spots.min(), spots.max()) if len(spots) else (1, 1)
    if asked.log:
        margin = math.exp(0.05 * math.log(high / low) or 0.5)
        ends = low / margin, high * margin
    else:
        margin = 0.05 * (high - low) or 0.5 * abs(high) or 1
        ends = low - margin, high + margin
    if scale and asked.log:
        ax.set_xscale("log")
    limit(ax.set_xlim, ends, asked)
    if scale and asked.log:
        logarithmic(ax.xaxis, *ax.get_xlim())


def _name_ends(ax: Axes, curve: Series, x: Any, y: Any, better: int, colour: str) -> None:
    """Against time, the option's value is written beyond the two ends of a curve."""
    for n, side in {0: -better, len(x) - 1: better}.items():
        if curve.xs[n] is not None and np.isfinite(y[n]):
            look: dict[str, Any] = {"ha": "center", "va": "center", "color": colour}
            look["fontsize"] = size = text_size("font.size", 7 / 9)
            text = mathtext(plain(curve.xs[n]))
            ax.annotate(
                text, (x[n], y[n]), (0, (size + 1) * side), textcoords="offset points", **look
            )
