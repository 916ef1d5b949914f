"""How curves look: an algorithm keeps its colour everywhere, and no two are alike."""

from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import Any

import matplotlib
from matplotlib.font_manager import FontProperties

from pursuitlab.figures.charts import WIDTHS
from pursuitlab.figures.colours import farthest_first
from pursuitlab.figures.series import Series

# The colours are Okabe and Ito's, and Paul Tol's: both hold up under colour blindness.
# An algorithm that is not listed here gets a free look, as a user's does.
BUILT_IN: dict[str, tuple[str, Any]] = {
    "omp": ("#0072B2", "o"),
    "ols": ("#56B4E9", "s"),
    "sp": ("#009E73", "^"),
    "pomp": ("#E69F00", "D"),
    "laols": ("#D55E00", "v"),
    "sols": ("#CC79A7", "p"),
    "bpdn": ("#000000", "X"),
    "lasso": ("#8C8C8C", "P"),
    "cosamp": ("#999933", "<"),
    "htp": ("#117733", ">"),
    "adaptive": ("#332288", "*"),
    "bayes": ("#EE3377", "h"),
    "vamp": ("#882255", (4, 1, 0)),
    "sbl": ("#663300", (6, 1, 0)),
    "oracle": ("#555555", "d"),
}
DASHES = ["-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2))]
# For curves that have no look of their own.
COLOURS = [
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#332288", "#56B4E9"),
    *("#882255", "#999933", "#000000", "#8C8C8C", "#44AA99", "#3333FF", "#AA88FF", "#990000"),
]
MARKERS = ["o", "s", "^", "D", "v", "P", "X", "*", "<", ">"]
STARS = ("*", (4, 1, 0), (6, 1, 0))  # they have little ink, and so are drawn larger
LOOKS_LIKE = {"h": "o", "p": "o", "d": "D"}  # at the size of print

WIDTH = WIDTHS["double"]

# Journals refuse Type 3 fonts, and fonts that are not embedded.
EMBEDDED_FONTS: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "pdf.use14corefonts": False,
    "ps.useafm": False,
}

RC: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Serif"],  # the first lacks a few signs, such as ₁
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={COLOURS})",  # for the curves of a user's own figure
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.3,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.7,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "savefig.dpi": 200,
    "savefig.bbox": None,  # a matplotlibrc that crops would change the width
    **EMBEDDED_FONTS,
}


def line_width(share: float = 1) -> float:
    """In points, as a share of a curve's width in the style that is in force."""
    return float(share * matplotlib.rcParams["lines.linewidth"])


def marker_size(share: float = 1) -> float:
    """Likewise, of a marker's size."""
    return float(share * matplotlib.rcParams["lines.markersize"])


def text_size(key: Any, share: float = 1) -> float:
    """Likewise, of the size that an rc key gives, which may be a word such as "small"."""
    return share * FontProperties(size=matplotlib.rcParams[key]).get_size_in_points()


def styles(curves: Sequence[Series], study_algorithms: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Line properties by label.

    An algorithm's variants share its colour and differ in dashes and markers. Where they are too
    many for that, or all that there is, each gets a colour of its own.
    """
    looks = {name: BUILT_IN[name] for name in study_algorithms if name in BUILT_IN}
    others = [name for name in study_algorithms if name not in BUILT_IN]
    free = _free_looks(list(looks.values()))
    looks |= {name: next(free)[:2] for name in others}
    kin: dict[str, dict[str, Series]] = {}
    for curve in curves:
        kin.setdefault(curve.algorithm, {}).setdefault(curve.label, curve)
    most = len(DASHES) if len(kin) > 1 else 1
    keeping = {name: looks[name] for name, own in kin.items() if name in looks and len(own) <= most}
    spare = _free_looks(keeping.values())
    found: dict[str, dict[str, Any]] = {}
    by_variant: dict[str, Any] = {}
    for name, own in kin.items():
        used: list[Any] = []
        for label, curve in own.items():
            if name in keeping:
                choices = [by_variant.get(curve.variant, DASHES[0]), *DASHES]
                used.append(next(dashes for dashes in choices if dashes not in used))
                colour, marker, dashes = *keeping[name], used[-1]
                # A point that stands alone has no line to tell it by.
                marker = [marker, *(m for m in MARKERS if m != marker)][DASHES.index(dashes)]
                by_variant.setdefault(curve.variant, dashes)
            else:
                colour, marker, dashes = next(spare)
            size = marker_size(1.375 if marker in STARS else 1)
            found[label] = {
                "color": colour,
                "marker": marker,
                "linestyle": dashes,
                "markersize": size,
            }
    return {curve.label: found[curve.label] for curve in curves}


def _free_looks(taken: Collection[tuple[str, Any]]) -> Iterator[tuple[str, Any, Any]]:
    """Colours, markers and dashes, those least like the ones that are taken first."""
    colours = farthest_first(COLOURS, [colour for colour, _ in taken])
    shapes = [LOOKS_LIKE.get(marker, marker) for _, marker in taken]
    markers = sorted(dict.fromkeys([*MARKERS, *STARS]), key=shapes.count)
    for n in count():
        lap, colour = divmod(n, len(colours))
        yield colours[colour], markers[(colour + lap) % len(markers)], DASHES[lap % len(DASHES)]
