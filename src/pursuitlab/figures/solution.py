"""The picture of one answer: x, and the fit over the measurements."""

from typing import IO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pursuitlab.figures.fonts import choose_fonts, warn_of
from pursuitlab.figures.formats import as_bytes
from pursuitlab.figures.style import RC, WIDTH
from pursuitlab.figures.text import without_glyph_warnings

MOST_SIGNALS = 4
BLUE, ORANGE = "#0072B2", "#D55E00"


def draw_solution(
    file: IO[bytes], kind: str, x: np.ndarray, y: np.ndarray, fit: np.ndarray, titles: list[str]
) -> None:
    """A row of two panels for each of the first few signals, which are the arrays' columns.

    Several columns with one title are joint snapshots, and share a row.
    """
    shown, joint = min(len(titles), MOST_SIGNALS), len(titles) < x.shape[1]
    with matplotlib.rc_context(RC), without_glyph_warnings():
        figure = Figure((WIDTH, 0.5 + 2 * shown), layout="constrained")
        for s, (left, right) in enumerate(figure.subplots(shown, 2, squeeze=False)):
            _atoms(left, np.hypot.reduce(np.abs(x), axis=1) if joint else x[:, s])
            _fit(right, y[:, s], fit[:, s])
            left.set_title(titles[s])
            if joint:
                left.set_ylabel("Norm of x over the snapshots")
                right.set_title("The first snapshot and its fit")
        for ax in figure.axes:
            ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        handles, labels = figure.axes[1].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower right", ncols=4)
        if shown < len(titles):
            figure.suptitle(f"The first {shown} of {len(titles):,} signals")
        warn_of(choose_fonts(figure), "the plot")
        file.write(as_bytes(figure, kind))


def _atoms(ax: Axes, x: np.ndarray) -> None:
    atoms, is_complex = np.flatnonzero(x), np.iscomplexobj(x)
    heights = np.abs(x[atoms]) if is_complex else x[atoms]
    ax.axhline(0, color="black", linewidth=0.6)
    ax.vlines(atoms, 0, heights, color=BLUE)
    ax.plot(atoms, heights, "o", color=BLUE)
    margin = 0.02 * len(x) + 0.5
    ax.set(xlabel="Atom", ylabel="|x|" if is_complex else "x", xlim=(-margin, len(x) - 1 + margin))


def _fit(ax: Axes, y: np.ndarray, fit: np.ndarray) -> None:
    parts = [(y, fit, "", BLUE, "o")]
    if np.iscomplexobj(fit):
        parts = [(y.real, fit.real, "Re ", BLUE, "o"), (y.imag, fit.imag, "Im ", ORANGE, "s")]
    for dots, line, name, colour, marker in parts:
        ax.plot(dots, marker, color=colour, fillstyle="none", markersize=3, label=f"{name}y")
        ax.plot(line, color=colour, linewidth=0.7, label=f"{name}Ax")
    ax.set(xlabel="Measurement", ylabel="y", title="The measurements and the fit")
