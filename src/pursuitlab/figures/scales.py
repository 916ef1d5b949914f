"""A panel's axes: where values go, and the ticks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

STRIP_ROW = 0.055  # the share of a panel's height for each curve that sees no error
DECADES = 50  # values that span this ratio are no use on a linear axis


def x_axis(ax: Axes, xs: Sequence[Any]) -> Callable[[Any], float]:
    """Set the ticks, and return where each x goes. Words, such as "clean", follow the numbers."""
    numbers = sorted({x for x in xs if isinstance(x, float)})
    words = list(dict.fromkeys(x for x in xs if isinstance(x, str)))
    positive = [x for x in numbers if x > 0]
    wide = len(positive) > 2 and positive[-1] >= DECADES * positive[0]
    if wide and not words and positive == numbers:
        _logarithmic(ax, fine=numbers[-1] < 1000 * numbers[0])
        return float
    if not wide and not words and len(numbers) > 6:
        whole = all(x.is_integer() for x in numbers)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
        return float
    spots = list(map(float, range(len(numbers)))) if wide else numbers
    gap = (spots[-1] - spots[0]) / min(len(spots) - 1, 5) if len(spots) > 1 else 1
    places: dict[Any, float] = dict(zip(numbers, spots, strict=True))
    places |= {word: max(spots, default=0) + gap * n for n, word in enumerate(words, 1)}
    ticks = numbers[:: -(-len(numbers) // 7) or 1]
    ax.set_xticks(
        [places[x] for x in ticks + words], [f"{x:.5g}".replace("-", "−") for x in ticks] + words
    )
    return places.__getitem__


def time_axis(ax: Axes) -> Callable[[Any], float]:
    _logarithmic(ax, fine=True)
    return lambda seconds: 1000 * float(seconds)


def _logarithmic(ax: Axes, fine: bool) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if fine else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def y_axis(ax: Axes, metric: str, values: np.ndarray, flawless: int) -> tuple[float, list[float]]:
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
