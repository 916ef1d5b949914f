"""A panel's axes: where values go, and the ticks."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ticks
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from pursuitlab.analysis.definitions import Metric
from pursuitlab.figures.charts import Axis
from pursuitlab.figures.style import text_size
from pursuitlab.figures.text import mathtext

STRIP_ROW = 0.055  # the share of a panel's height for each curve that sees no error
WIDEST_STRIP = 0.4
DECADES = 50  # values that span this ratio are no use on a linear axis


def x_axis(ax: Axes, xs: Sequence[Any], asked: Axis) -> Callable[[Any], float]:
    """Set the ticks, and return where each x goes. Words, such as "clean", follow the numbers."""
    numbers = sorted({x for x in xs if isinstance(x, float)})
    words = list(dict.fromkeys(x for x in xs if isinstance(x, str)))
    positive = [x for x in numbers if x > 0]
    limited = (asked.low, asked.high) != (None, None)
    wide = asked.log is None and len(positive) > 2 and positive[-1] >= DECADES * positive[0]
    fits = not words and positive == numbers and (asked.low is None or asked.low > 0)
    if asked.log or (wide and fits):
        ax.set_xscale("log")
        logarithmic(ax.xaxis, asked.low or numbers[0], asked.high or numbers[-1])
        return float
    wide &= not limited
    crowded = len(numbers) > 2 and min(np.diff(numbers)) < 0.08 * np.ptp(numbers)
    if not wide and not words and (len(numbers) > 6 or limited or crowded):
        whole = all(x.is_integer() for x in numbers)
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10]))
        return float
    spots = list(map(float, range(len(numbers)))) if wide else numbers
    gap = (spots[-1] - spots[0]) / min(len(spots) - 1, 5) if len(spots) > 1 else 1
    places: dict[Any, float] = dict(zip(numbers, spots, strict=True))
    places |= {word: max(spots, default=0) + gap * n for n, word in enumerate(words, 1)}
    ticks = numbers[:: -(-len(numbers) // 7) or 1]
    labels = [f"{x:.5g}".replace("-", "−") for x in ticks] + list(map(mathtext, words))
    ax.set_xticks([places[x] for x in ticks + words], labels)
    letters_that_fit = 2.08 * ax.bbox.width * 72 / ax.figure.dpi / text_size("xtick.labelsize")
    if len(labels) * max(map(len, words), default=0) > letters_that_fit:
        for text in ax.get_xticklabels():
            text.set(rotation=30, ha="right", rotation_mode="anchor")
    return places.__getitem__


def limit(set_limits: Callable[..., Any], current: Sequence[float], asked: Axis) -> None:
    """Apply the limits that were asked for. A free end makes way for a given one."""
    low, high = current
    reach = (high / low) if asked.log and low > 0 else None
    if asked.low is not None and asked.high is None and asked.low >= high:
        high = asked.low * reach if reach else asked.low + high - low
    if asked.high is not None and asked.low is None and asked.high <= low:
        low = asked.high / reach if reach else asked.high - (high - low)
    set_limits(low if asked.low is None else asked.low, high if asked.high is None else asked.high)


def logarithmic(ticks: Ticks, low: float, high: float) -> None:
    subs = (1,) if high >= 1000 * low else (1, 3) if high >= 20 * low else (1, 2, 5)
    locator = LogLocator(subs=subs) if high >= 5 * low else MaxNLocator(5, steps=[1, 2, 5, 10])
    ticks.set_major_locator(locator)
    ticks.set_major_formatter(FuncFormatter(lambda x, _: _number(x, powers=low < 1e-3)))
    ticks.set_minor_formatter(NullFormatter())


def _number(x: float, powers: bool) -> str:
    if x <= 0 or not (powers or x >= 1e5):
        return f"{x:g}"
    digits, power = f"{x:.2e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(power)}}}$"


class Scale(NamedTuple):
    bottom: float
    top: float
    rows: list[float]  # where each curve that sees no error goes, in a strip beyond the scale


def y_axis(ax: Axes, metric: Metric, values: np.ndarray, flawless: int, asked: Axis) -> Scale:
    """Set limits that hold `values`, whose rows are the values and their intervals' ends.

    A result without error is no number on a scale of decibels or logarithms, so it gets a strip
    beyond the scale's better end, with a row a curve.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.log10(values) if asked.log else values
    back: Callable[[float], float] = (lambda v: 10.0**v) if asked.log else float
    y, low, high = values[:, np.isfinite(values[0])]
    if metric.show == "rate" and not asked.log:
        bottom, top = 0.0, 1.0
    elif len(y):  # the wide intervals of a few failures may run off the panel
        reach = 0.1 * np.ptp(y) + (1 if metric.decibels or asked.log else 0.02)
        bottom = max(np.fmin(low, y).min(), y.min() - reach)
        top = min(np.fmax(high, y).max(), y.max() + reach)
    else:
        bottom, top = 0.0, 1.0
    if metric.timed and not asked.log:
        bottom = 0.0
    margin = 0.05 * (top - bottom) or 0.05
    if asked.log:
        ax.set_yscale("log")
    limit(ax.set_ylim, (back(bottom - margin), back(top + margin)), asked)
    ends = ax.get_ylim()
    if asked.log:
        logarithmic(ax.yaxis, *ends)
    if not flawless:
        return Scale(*ends, [])
    bottom, top = map(math.log10, ends) if asked.log else ends
    edge = top if metric.better > 0 else bottom
    row = metric.better * min(STRIP_ROW, WIDEST_STRIP / flawless) * (top - bottom)
    beyond = edge + row * (max(flawless, 1.5) + 0.6)
    clear = back(edge - metric.better * 0.05 * (top - bottom))
    inner = (ends[0], clear) if metric.better > 0 else (clear, ends[1])
    ticks = [tick for tick in ax.get_yticks() if inner[0] <= tick <= inner[1] and len(y)]
    labels = ax.yaxis.get_major_formatter().format_ticks(ticks) if asked.log else None
    labels = labels or [f"{tick:g}".replace("-", "−") for tick in ticks]
    ax.set_yticks([*ticks, back((edge + beyond) / 2)], [*labels, "zero\nerror"])
    ax.get_yticklabels()[-1].set(fontsize=text_size("ytick.labelsize", 7 / 8), linespacing=0.85)
    ax.yaxis.set_minor_locator(NullLocator())
    held = (bottom, top, beyond) if len(y) else (edge, beyond)
    ax.set_ylim(back(min(held)), back(max(held)))
    ax.axhspan(back(edge), back(beyond), color="#F2F2F2", linewidth=0, zorder=0)
    rows = (edge + (beyond - edge) * (n + 0.8) / (flawless + 0.6) for n in range(flawless))
    return Scale(*ends, list(map(back, rows)))
