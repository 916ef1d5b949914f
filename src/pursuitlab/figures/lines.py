"""Drawing curves so that none hides another, and without moving any point.

A line that another runs along is drawn wider, and shows on both sides of it. Likewise every
point has its marker, and one that another would hide is drawn larger.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pursuitlab.figures.style import line_width, marker_size

SAME_LINE, SAME_SPOT = 0.6, 1.2  # points on the page
WIDER, WIDEST = 1.3, 3  # line widths for each line that covers it, and how many of those count
LARGER = 1.3  # points, for a marker that others cover


def cross(size: float = 2) -> dict[str, Any]:
    """The mark of failed trials. Its size is relative to a curve's markers."""
    return {"marker": "x", "color": "#CC0000", "markersize": marker_size(size), "mew": 0.9}


def arrowhead(up: bool) -> dict[str, Any]:
    """The mark of a point that lies beyond the edge."""
    return {"marker": 6 if up else 7, "markersize": marker_size(1.5)}


class Line(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    style: Mapping[str, Any]
    joined: np.ndarray  # the points that the line runs through
    hollow: np.ndarray
    failed: np.ndarray


def draw_lines(ax: Axes, lines: Sequence[Line]) -> None:
    """The axes' limits must be final: what covers what is judged on the page."""
    spots = [ax.transData.transform(np.c_[own.x, own.y]) * 72 / ax.figure.dpi for own in lines]
    paths = [
        np.where(own.joined[:, None], xy, np.nan) for own, xy in zip(lines, spots, strict=True)
    ]
    covers = [0] * len(lines)
    for n in reversed(range(len(lines))):
        above = (m for m in range(n + 1, len(lines)) if _runs_under(paths[n], paths[m]))
        covers[n] = max((covers[m] + 1 for m in above), default=0)
    for n, (own, cover) in enumerate(zip(lines, covers, strict=True)):
        line: dict[str, Any] = {**own.style, "marker": "", "linewidth": line_width()}
        if cover:
            widening = 1 + WIDER * min(cover, WIDEST)
            line |= {"linewidth": line_width(widening), "zorder": 2 - cover / 1000}
            if isinstance(dashes := line["linestyle"], tuple):  # they would grow with the width
                line["linestyle"] = (0, [length / widening for length in dashes[1]])
        ax.plot(own.x, np.where(own.joined, own.y, np.nan), **line)
        later = np.vstack([np.empty((0, 2)), *spots[n + 1 :]])
        hidden = (np.linalg.norm(spots[n][:, None] - later, axis=-1) < SAME_SPOT).any(axis=1)
        for under, hollow in sorted(set(zip(hidden.tolist(), own.hollow.tolist(), strict=True))):
            dots: dict[str, Any] = {**own.style, "linestyle": "", "zorder": 3 + hollow / 2}
            dots["markersize"] += LARGER * under
            alike = (hidden == under) & (own.hollow == hollow)
            ax.plot(own.x[alike], own.y[alike], **dots, mfc="white" if hollow else None)
        if own.failed.any():
            ax.plot(own.x[own.failed], own.y[own.failed], linestyle="", zorder=4, **cross())


def _runs_under(lower: np.ndarray, upper: np.ndarray) -> bool:
    """Whether most of one line is within a line's width of another."""
    lower, upper = (xy[np.isfinite(xy).all(axis=1)] for xy in (lower, upper))
    if len(lower) < 2 or len(upper) < 2:
        return False
    start, step = upper[:-1], np.diff(upper, axis=0)
    offset = lower[:, None] - start
    share = np.clip((offset * step).sum(-1) / np.maximum((step**2).sum(-1), 1e-12), 0, 1)
    gaps = np.linalg.norm(offset - share[..., None] * step, axis=-1).min(axis=1)
    # Lines that only share a plateau are told apart by their markers.
    return bool(np.mean(gaps < SAME_LINE) > 0.6 and gaps.max() < 10 * SAME_LINE)
