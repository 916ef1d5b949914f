"""A figure's title, the legend of its curves, and the lines that explain its marks."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from pursuitlab.figures.charts import Chart
from pursuitlab.figures.fonts import choose_fonts
from pursuitlab.figures.marks import Doubt, Mark, uncertain
from pursuitlab.figures.panels import Keys, Styles
from pursuitlab.figures.style import text_size
from pursuitlab.figures.text import joined, mathtext, wrapped

_PLACES = {"above": "outside upper center", "below": "outside lower center"}
_PLAIN: dict[str, Any] = {"linestyle": "", "color": "#555555"}
Entries = Mapping[str, Mapping[str, Any]]  # each text, with the look of its line or marker


def add_legends(figure: Figure, chart: Chart, looks: Styles, keys: Keys) -> None:
    """The marks are explained apart, since their sentences would stretch the curves' columns."""
    place: Any = _PLACES.get(chart.legend, chart.legend)
    curves = {**looks, **{name: _PLAIN | keys[name] for name in keys if not isinstance(name, Mark)}}
    marks = _explanations(keys) if chart.marks and place != "none" else {}
    title = joined([chart.title])
    # Matplotlib would draw two things at one edge over each other. So whatever is at the top
    # carries the title, and the marks take the edge that the curves leave free.
    if curves and place.startswith("outside upper"):
        _across(figure, curves, place, title)
        title = ""
    elif curves and place.startswith("outside lower"):
        _across(figure, curves, place)
    elif curves and place.startswith("outside"):
        figure.legend(*_handles_and_labels(curves, figure.get_figwidth() / 3), loc=place)
    elif curves and place != "none":
        first = figure.axes[0]
        room = figure.get_figwidth() / len(chart.rows[0]) - 1.2
        first.legend(*_handles_and_labels(curves, room), loc=place).set_in_layout(False)
    if marks and place.startswith("outside") and "lower" in place:
        _across(figure, marks, "outside upper center", title, handlelength=1)
        title = ""
    elif marks:
        _across(figure, marks, "outside lower center", handlelength=1)
    if title:
        size = chart.style.get("figure.titlesize", matplotlib.rcParams["font.size"])
        heading = wrapped(title, figure.get_figwidth() - 0.5, text_size("font.size"))
        figure.suptitle(mathtext(heading), fontsize=size)


def _explanations(keys: Keys) -> Entries:
    marks = {name: _PLAIN | look for name, look in keys.items() if isinstance(name, Mark)}
    doubts = [name for name in marks if isinstance(name, Doubt)]
    others: dict[str, Any] = {name: look for name, look in marks.items() if name not in doubts}
    return ({uncertain(doubts): marks[doubts[0]]} if doubts else {}) | others


def _handles_and_labels(entries: Entries, inches: float) -> tuple[list[Line2D], list[str]]:
    points = text_size("legend.fontsize")
    handles = [Line2D([], [], **look) for look in entries.values()]
    return handles, [mathtext(wrapped(name, inches, points)) for name in entries]


def _across(figure: Figure, entries: Entries, place: Any, title: str = "", **options: Any) -> None:
    """A legend above or below the panels, in as few lines as fit. The figure grows to hold it."""
    room = figure.get_figwidth() - 0.5
    heading = mathtext(wrapped(title, room, text_size("font.size"))) or None
    layouts = [(math.ceil(len(entries) / lines), room) for lines in range(1, len(entries) + 1)]
    layouts += [(1, 0.8 * room), (1, 0.6 * room)]  # a wide font needs shorter lines
    for columns, inches in dict.fromkeys(layouts):
        handles, labels = _handles_and_labels(entries, inches)
        legend = figure.legend(handles, labels, loc=place, ncols=columns, title=heading, **options)
        choose_fonts(legend)  # its size depends on them
        box = legend.get_window_extent()
        if box.width <= 0.98 * figure.bbox.width or (columns, inches) == layouts[-1]:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi + 0.05)


def is_in_the_way(legend: Legend) -> bool:
    """Whether a legend inside a panel sticks out of it, or covers a curve. Lay it out first."""
    ax = legend.axes
    assert ax
    box = legend.get_window_extent()
    if box.width > ax.bbox.width or box.height > ax.bbox.height:
        return True
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        if box.count_contains(path.vertices):
            return True
        if line.get_linestyle() != "None" and path.intersects_bbox(box, filled=False):
            return True
    return False
