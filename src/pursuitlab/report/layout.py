"""A layout makes a study the reproduction of a paper: its own figures, tables and claims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pursuitlab.figures.charts import Chart
from pursuitlab.report.tables import Table
from pursuitlab.study.cell import Cell

Experiments = Mapping[str, Sequence[Cell]]
Read = Callable[[str], Any]  # one of the study's CSV files as a DataFrame, by its stem


class Highlight(NamedTuple):
    """One of the answers that a report opens with."""

    question: str
    answer: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Layout:
    """The defaults are those of a study without one."""

    title: str = ""  # the report's
    citation: str = ""
    shows: Sequence[str] = ()  # the experiments that its figures show, which get no others
    charts: Callable[[Experiments], list[Chart]] = lambda _: []
    tables: Mapping[str, Callable[[Read], Table]] = field(default_factory=dict)  # .md, .tex
    sheets: Mapping[str, Callable[[Read], Any]] = field(default_factory=dict)  # .csv
    claims: Callable[[Sequence[Cell], Read], list[dict[str, Any]]] | None = None  # claims.csv
    reading: Callable[[], str] = str  # how its claims' words became numbers
    highlights: Callable[[Read], list[Highlight]] = lambda _: []
    check: Callable[[Sequence[Cell]], None] = lambda _: None  # refuses unfit timed cells

    def for_draft(self) -> "Layout":
        """Its figures alone: its tables and claims need all the trials, and the timings."""
        return Layout(self.title, self.citation, self.shows, self.charts)
