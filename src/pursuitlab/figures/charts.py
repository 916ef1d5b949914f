"""What each figure shows, as plain data, and the figures that every experiment gets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pursuitlab.analysis.definitions import EXACT, SUCCESS, Metric, headlines, metrics_of
from pursuitlab.figures.axes import (
    ABSENT,
    ALGORITHM,
    KINDS,
    Names,
    axis_name,
    distinct,
    facets,
    groups,
    option_axes,
    problem_axes,
    setting_axes,
    sparsity_axis,
    value,
    where,
)
from pursuitlab.figures.captions import bands, sentence
from pursuitlab.figures.text import joined
from pursuitlab.study.cell import Cell, is_number

ROWS_A_FIGURE = 6
MAPS_A_FIGURE = 12
# In inches, IEEEtran's 252 pt and 516 pt. They are rounded down by under 0.1 pt to PostScript's
# whole points, since the box of an EPS file would be rounded up, and overfill the column.
WIDTHS = {"single": 251 / 72, "double": 514 / 72}
FITTED = "Each 50% point is from a logistic fit along the sparsity, at one number of measurements."


@dataclass(frozen=True)
class Panel:
    title: str
    cells: Sequence[Cell]
    x: str  # an axis, or a metric of time
    metric: Metric
    # A map shows the metric over x and `y`, and a transition shows where it is 50%.
    kind: Literal["curves", "map", "transition"] = "curves"
    y: str = ""
    curves: Sequence[str] = ()  # the problem's axes that make curves, as the methods do
    titled: Sequence[str] = ()  # the options that the title gives, so that the legend need not


@dataclass(frozen=True)
class Axis:
    """What is not given is chosen to suit the data."""

    label: str | None = None
    low: float | None = None
    high: float | None = None
    log: bool | None = None


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    rows: Sequence[Sequence[Panel]]
    height: float = 2.3  # inches a row
    width: float = WIDTHS["double"]
    title: str = ""
    x: Axis = Axis()
    y: Axis = Axis()
    looks: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by a curve's name
    bands: bool = True  # whether intervals are drawn
    marks: bool = True  # whether caveats are drawn
    legend: str = "above"
    formats: Sequence[str] = ()  # besides the usual ones
    style: Mapping[str, Any] = field(default_factory=dict)  # rc keys, as the study gives them

    @property
    def panels(self) -> list[Panel]:
        return [panel for row in self.rows for panel in row]

    @property
    def cells(self) -> list[Cell]:
        return [cell for panel in self.panels for cell in panel.cells]


def choose_x(cells: Sequence[Cell], size: str, besides: Sequence[str] = ()) -> str:
    """The swept axis with the most values. The size wins a tie, and an option loses it."""

    def numbers(own: Sequence[Cell], axis: str) -> int:
        return sum(map(is_number, distinct(own, axis)))

    axes = problem_axes(cells, size, besides)
    counts = {axis: len(distinct(cells, axis)) for axis in reversed(axes) if axis not in KINDS}
    counts |= {axis: numbers(cells, axis) for axis in setting_axes(cells)}
    for axis in option_axes(cells):
        counts[axis] = max(numbers(kin, axis) for kin in groups(cells, [ALGORITHM]))
    counts = {axis: count for axis, count in counts.items() if count > 1 and axis not in besides}
    # Failing all else: the signal, or the matrix.
    return max(counts, key=counts.__getitem__, default=axes[-1] if axes else size)


def split(whole: Panel, size: str, first: Sequence[str] = ()) -> list[Panel]:
    """A panel for each value of the axes `first`, and of the problem's that `whole` can't show."""
    shown = [axis for axis in (whole.x, whole.y, *whole.curves, *first) if axis]
    axes = [*first, *problem_axes(whole.cells, size, shown)]
    options = [axis for axis in axes if axis in option_axes(whole.cells)]
    # A method without an option is the same for all its values, and so is in each panel. So are
    # clean measurements, for each kind of noise, where they end a curve.
    inner = options + [axis for axis in axes if axis.startswith("noise") and whole.x == "smnr"]
    panels = []
    for name, part in facets(whole.cells, [axis for axis in axes if axis not in inner]).items():
        versions = [own[0] for own in groups(part, inner)]
        for version in versions:
            if any(other is not version and _fits(version, other, inner) for other in versions):
                continue
            cells = [cell for cell in part if _fits(cell, version, inner)]
            heading = joined([name, where(version, inner)])
            panels.append(replace(whole, title=heading, cells=cells, titled=options))
    return panels


def _fits(cell: Cell, other: Cell, axes: Sequence[str]) -> bool:
    return all(value(cell, axis) in (ABSENT, value(other, axis)) for axis in axes)


def curves(cells: Sequence[Cell], x: str, size: str) -> list[list[Panel]]:
    """A row for each condition, with a panel for each headline metric."""
    metrics = headlines(cells[0])
    conditions = split(Panel("", cells, x, metrics[0]), size)
    return [[replace(panel, metric=metric) for metric in metrics] for panel in conditions]


def maps(whole: Panel, size: str, first: Sequence[str] = ()) -> list[Panel]:
    """A map for each method in each condition."""
    panels = []
    for panel in split(whole, size, [a for a in first if a != ALGORITHM]):
        names = Names(panel.cells, [*panel.titled, panel.x])
        by_name: dict[str, list[Cell]] = {}
        for cell in panel.cells:
            by_name.setdefault(names[cell.method], []).append(cell)
        panels += [
            replace(panel, title=joined([name, panel.title]), cells=own)
            for name, own in by_name.items()
        ]
    return panels


def in_rows(panels: Sequence[Panel], across: int | None = None) -> list[Sequence[Panel]]:
    across = across or (2 if len(panels) == 4 else 3)
    return [panels[n : n + across] for n in range(0, len(panels), across)]


def default_charts(name: str, cells: Sequence[Cell], size: str, x: str | None) -> Iterator[Chart]:
    x = x or choose_x(cells, size)
    *others, last = (metric.name for metric in headlines(cells[0]))
    start = f"{name}: {joined([joined(others), last], ' and ')} against {axis_name(x)}."
    caption = joined([start, sentence(cells), bands(cells)], " ")
    lines = _pages(Chart(name, caption, curves(cells, x, size)), ROWS_A_FIGURE)
    maps_first = size == "delta" and sparsity_axis(cells) == "rho"  # they are what it is for
    for charts in (lines, _phase_charts(name, cells, size))[:: -1 if maps_first else 1]:
        yield from charts


def _phase_charts(name: str, cells: Sequence[Cell], size: str) -> Iterator[Chart]:
    sparsity = sparsity_axis(cells)
    if SUCCESS not in metrics_of(cells[0]) or {size, sparsity} - {*problem_axes(cells, size)}:
        return
    phase = (size, sparsity) == ("delta", "rho")
    whole = Panel("", cells, size, SUCCESS if phase else EXACT, "map", sparsity)
    fixed = sentence(cells, [whole.metric])
    start = (
        f"{name}: the success rate. The line is its fitted 50% curve."
        if phase
        else f"{name}: the share of trials with exactly the right support. The line is its 50% "
        "contour."
    )
    rows = in_rows(maps(whole, size))
    chart = Chart(f"{name}_phase", joined([start, fixed], " "), rows)
    yield from _pages(chart, MAPS_A_FIGURE // len(rows[0]))
    if phase:
        caption = joined([f"{name}: where half the trials succeed.", fixed, FITTED], " ")
        rows = in_rows(split(replace(whole, kind="transition"), size), 2)
        height = 3.6 if len(rows[0]) == 1 else 2.8
        yield from _pages(Chart(f"{name}_transition", caption, rows, height), 3)


def time_charts(name: str, cells: Sequence[Cell], size: str) -> Iterator[Chart]:
    start = f"{name}: accuracy against the mean time of a recovery, on one thread."
    caption = joined([start, sentence(cells), bands(cells, "Bars")], " ")
    yield from _pages(Chart(f"{name}_time", caption, curves(cells, "ms", size), 2.9), 3)


def _pages(chart: Chart, most: int) -> Iterator[Chart]:
    for page, first in enumerate(range(0, len(chart.rows), most), 1):
        name = chart.name if page == 1 else f"{chart.name}_{page}"
        yield replace(chart, name=name, rows=chart.rows[first : first + most])
