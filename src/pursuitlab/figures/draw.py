"""A chart as a figure: its panels, and a legend outside them, where it can cover no data."""

import math
from collections.abc import Sequence
from pathlib import Path
from string import ascii_lowercase
from textwrap import fill
from typing import Any
from unicodedata import east_asian_width

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pursuitlab.figures.charts import Chart
from pursuitlab.figures.fonts import choose_fonts, warn_of
from pursuitlab.figures.maps import colour_scale, draw_map, draw_transitions
from pursuitlab.figures.own import Drawing, draw_own
from pursuitlab.figures.panels import Keys, Styles, draw_curves
from pursuitlab.figures.series import Results, series
from pursuitlab.figures.style import RC, WIDTH, styles
from pursuitlab.figures.text import joined, mathtext, pieces, without_glyph_warnings
from pursuitlab.files.atomic import atomically

LETTERS = 18  # an inch


def save(
    chart: Chart | Drawing,
    results: Results,
    algorithms: Sequence[str],
    folder: Path,
    draft: bool = False,
) -> None:
    """Write the PDF and the PNG. `algorithms` are the study's, in order."""
    with matplotlib.rc_context(RC), without_glyph_warnings():
        figure = (
            draw_own(chart, results)
            if isinstance(chart, Drawing)
            else draw(chart, results, algorithms)
        )
        if draft:
            _mark_as_draft(figure)
        warn_of(choose_fonts(figure), f"the figure {chart.name}")
        # Without dates, the same numbers give the same bytes.
        for kind, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
            with atomically(folder / f"{chart.name}.{kind}") as partial:
                figure.savefig(partial, format=kind, metadata=metadata)


def _mark_as_draft(figure: Figure) -> None:
    """Across the middle, where cropping cannot remove it, and faint enough to hide no curve."""
    points = 12 * min(figure.get_size_inches())
    look: dict[str, Any] = {"size": points, "weight": "bold", "color": "#B00020", "alpha": 0.16}
    figure.text(0.5, 0.5, "DRAFT", ha="center", va="center", rotation=25, in_layout=False, **look)


def draw(chart: Chart, results: Results, algorithms: Sequence[str]) -> Figure:
    panels, cells = chart.panels, chart.cells
    results = results.on(cells)
    curves = [series(panel, cells) for panel in panels]
    every_curve = [curve for own in curves for curve in own]
    looks = {
        label: look | dict(chart.looks.get(label, {}))
        for label, look in styles(every_curve, algorithms).items()
    }
    across = len(chart.rows[0])
    width = chart.width or (WIDTH if across > 1 else 0.8 * WIDTH)
    figure = Figure((width, chart.height * len(chart.rows)), layout="constrained")
    colours = colour_scale(chart, results) if panels[0].kind == "map" else None
    shared = len({panel.metric for panel in panels}) == 1
    keys = Keys()
    for n, (panel, own) in enumerate(zip(panels, curves, strict=True)):
        ax = figure.add_subplot(len(chart.rows), across, n + 1)
        letter = f"({ascii_lowercase[n % 26]})" if len(panels) > 1 else ""
        title = joined([letter, panel.title], " ")
        ax.set_title(mathtext(_wrapped(title, width / across - 0.55 - 0.3 * bool(colours))))
        if colours:
            keys |= draw_map(ax, chart, panel, colours, results)
        elif panel.kind == "transition":
            keys |= draw_transitions(ax, chart, panel, own, looks, results)
        else:
            scale = every_curve if shared else own
            keys |= draw_curves(ax, chart, panel, own, scale, looks, results)
    if colours:
        label = panels[0].metric.title
        figure.colorbar(colours, ax=figure.axes, label=label, aspect=20 * len(chart.rows))
    _legend(figure, {} if colours else looks, keys, chart.title)
    return figure


def _wrapped(text: str, inches: float) -> str:
    """Broken into lines that fit, unless that would break a formula."""
    if len(pieces(text)) > 1:
        return text
    wide = sum(east_asian_width(char) in "WF" for char in text)  # each takes two letters' room
    letters = inches * LETTERS / (1 + wide / max(len(text), 1))
    return fill(text, max(12, int(letters)))


def _legend(figure: Figure, looks: Styles, keys: Keys, title: str) -> None:
    hollow = [name for name in keys if name.startswith("hollow: ")]
    if len(hollow) > 1:  # one mark, for several reasons
        reasons = " or ".join(sorted(name.removeprefix("hollow: ") for name in hollow))
        others = {name: key for name, key in keys.items() if name not in hollow}
        keys = others | {f"hollow: {reasons}": keys[hollow[0]]}
    plain: dict[str, Any] = {"linestyle": "", "color": "#555555"}
    entries = [*looks.items(), *((name, plain | key) for name, key in keys.items())]
    room = figure.get_figwidth() - 0.5
    labels = [mathtext(_wrapped(name, room)) for name, _ in entries]
    handles = [Line2D([], [], **look) for _, look in entries]
    heading = mathtext(_wrapped(joined([title]), room)) or None
    if not entries:
        if heading:
            figure.suptitle(heading, fontsize=9)
        return
    # As few lines as will fit the figure's width.
    for lines in range(1, len(entries) + 1):
        columns = math.ceil(len(entries) / lines)
        legend = figure.legend(
            handles, labels, loc="outside upper center", ncols=columns, title=heading
        )
        choose_fonts(legend)  # its size depends on them
        box = legend.get_window_extent()
        if columns == 1 or box.width <= 0.98 * figure.bbox.width:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi + 0.05)
