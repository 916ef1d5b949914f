"""Drawing one panel: curves with bands, accuracy against time, or a phase-transition map."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pursuitlab.cells import is_number, plain
from pursuitlab.figures.charts import AXIS_NAMES, Panel
from pursuitlab.figures.series import COLUMNS, Series, along

LABELS = {
    "alpha": "Fraction of measurements α",
    "M": "Measurements M",
    "K": "Sparsity K",
    "N": "Signal length N",
    "L": "Candidates L",
    "smnr": "SMNR (dB)",
    "seconds": "Time a recovery (ms)",
    "srnr": "SRNR (dB)",
    "asce": "ASCE",
}
STRIP_ROW = 0.055  # the share of a panel's height for each curve that sees no error

Styles = Mapping[str, Mapping[str, Any]]


def draw_curves(
    ax: Axes, panel: Panel, curves: Sequence[Series], styles: Styles, scale: Sequence[Series]
) -> None:
    """Draw `curves` on a y axis that has room for all of `scale`."""

    def numbers(curve: Series) -> np.ndarray:
        return np.array([[row[key] for row in curve.rows] for key in COLUMNS[panel.metric]])

    timed = panel.x == "seconds"
    place = _time_axis(ax) if timed else _x_axis(ax, [x for c in curves for x in c.xs])
    flawless = [curve.label for curve in scale if np.isinf(numbers(curve)[0]).any()]
    top, heights = _y_axis(ax, panel.metric, np.hstack(list(map(numbers, scale))), len(flawless))
    for curve in curves:
        y, low, high = numbers(curve)
        style, seen = dict(styles[curve.label]), np.isfinite(y)
        band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
        low, high = np.where(seen, low, np.nan), np.where(seen, np.minimum(high, top), np.nan)
        y = np.where(seen, y, heights[flawless.index(curve.label)] if not seen.all() else np.nan)
        if curve.xs == [None] and not timed:  # it has no such option: one level all the way
            ax.plot([0.015, 0.985], [y[0]] * 2, transform=ax.get_yaxis_transform(), **style)
            if np.isfinite(low[0]):
                ax.axhspan(low[0], high[0], **band)
            continue
        x = np.array([place(x) for x in curve.xs])
        line: dict[str, Any] = style | {"marker": ""}
        ax.plot(x, np.where(seen, y, np.nan), **line)
        if timed or seen.sum() == 1:
            ax.vlines(x, low, high, color=style["color"], alpha=0.4)
        else:
            ax.fill_between(x, low, high, **band)
        shaky = np.array([row["srnr_note"] == "few failures" for row in curve.rows])
        shaky &= panel.metric == "srnr"
        dots: dict[str, Any] = style | {"linestyle": ""}
        ax.plot(x[~shaky], y[~shaky], **dots)
        ax.plot(x[shaky], y[shaky], **dots, markerfacecolor="white")
        if timed:
            _name_points(ax, along(panel), curve, x, y, style["color"])
    ax.set(
        xlabel=LABELS.get(panel.x, AXIS_NAMES.get(panel.x, panel.x)), ylabel=LABELS[panel.metric]
    )


def _x_axis(ax: Axes, xs: Sequence[Any]) -> Callable[[Any], float]:
    """Set the ticks, and return where each x goes. Words, such as "clean", follow the numbers."""
    numbers = sorted({x for x in xs if is_number(x) and math.isfinite(x)})
    words = list(dict.fromkeys(_word(x) for x in xs if x is not None and x not in numbers))
    if not words and len(numbers) > 2 and numbers[0] > 0 and numbers[-1] >= 50 * numbers[0]:
        ax.set_xscale("log")
        _plain_log_ticks(ax)
    elif words or len(numbers) <= 6:
        gap = (numbers[-1] - numbers[0]) / min(len(numbers) - 1, 5) if len(numbers) > 1 else 1
        after = {word: max(numbers, default=0) + gap * n for n, word in enumerate(words, 1)}
        ticks = numbers[:: -(-len(numbers) // 7) or 1]
        ax.set_xticks([*ticks, *after.values()], [*(f"{x:.4g}" for x in ticks), *after])
        return lambda x: x if x in numbers else after[_word(x)]
    else:
        whole = all(x == int(x) for x in numbers)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
    return float


def _word(x: Any) -> str:
    return "clean" if x == math.inf else plain(x)


def _time_axis(ax: Axes) -> Callable[[Any], float]:
    ax.set_xscale("log")
    _plain_log_ticks(ax)
    return lambda seconds: math.nan if seconds is None else 1000 * seconds


def _plain_log_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _y_axis(ax: Axes, metric: str, values: np.ndarray, flawless: int) -> tuple[float, list[float]]:
    """Set the limits; return the top of the scale, and the heights of the rows above it.

    An SRNR without error is no number, so it gets a strip above the scale, with a row a curve.
    """
    y, low, high = values[:, np.isfinite(values[0])]
    if len(y):  # the wide intervals of a few failures may run off the panel
        reach = 0.1 * np.ptp(y) + (1 if metric == "srnr" else 0.02)
        bottom = max(np.fmin(low, y).min(), y.min() - reach)
        top = min(np.fmax(high, y).max(), y.max() + reach)
    else:
        bottom, top = 0.0, 1.0
    margin = 0.05 * (top - bottom) or 0.05
    bottom, top = bottom - margin, top + margin
    ax.set_ylim(bottom, top)
    if not flawless:
        return top, []
    ticks = [tick for tick in ax.get_yticks() if bottom <= tick <= top - margin and len(y)]
    row = STRIP_ROW * (top - bottom)
    ceiling = top + row * (flawless + 0.6)
    labels = [f"{tick:g}".replace("-", "−") for tick in ticks]
    ax.set_yticks([*ticks, (top + ceiling) / 2], [*labels, "no error\nseen"])
    ax.get_yticklabels()[-1].set(fontsize=7, linespacing=0.85)
    ax.set_ylim(bottom, ceiling)
    ax.axhspan(top, ceiling, color="#F2F2F2", linewidth=0, zorder=0)
    return top, [top + row * (n + 0.8) for n in range(flawless)]


def _name_points(ax: Axes, option: str, curve: Series, x: Any, y: Any, colour: str) -> None:
    """Against time, the option's value is written at the two ends of a curve."""
    for n, side in {0: "right", len(x) - 1: "left"}.items():
        value = json.loads(curve.rows[n]["options"]).get(option)
        if value is not None and np.isfinite(x[n]):
            offset = (4 if side == "left" else -4, 0)
            look: dict[str, Any] = {"ha": side, "va": "center", "fontsize": 7, "color": colour}
            ax.annotate(plain(value), (x[n], y[n]), offset, textcoords="offset points", **look)


def draw_map(ax: Axes, panel: Panel, curve: Series) -> QuadMesh:
    xs, Ks = sorted(set(curve.xs)), sorted({row["K"] for row in curve.rows})
    rate = np.full((len(Ks), len(xs)), np.nan)
    for x, row in zip(curve.xs, curve.rows, strict=True):
        rate[Ks.index(row["K"]), xs.index(x)] = row["exact_rate"]
    ax.grid(False)
    mesh = ax.pcolormesh(xs, Ks, rate, shading="nearest", cmap="cividis", vmin=0, vmax=1)
    mesh.set_edgecolor("face")  # or PDF viewers show seams
    if np.nanmin(rate) < 0.5 < np.nanmax(rate):
        ax.contour(xs, Ks, rate, [0.5], colors="white", linewidths=2.6)
        ax.contour(xs, Ks, rate, [0.5], colors="black", linewidths=1.0)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlabel=LABELS[panel.x], ylabel=LABELS["K"])
    return mesh
