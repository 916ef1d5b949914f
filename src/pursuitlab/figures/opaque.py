"""EPS has no transparency, so each translucent colour becomes the one that it shows."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.text import Text

UNDER_THE_GRID = 0.4  # a z-order: the grid showed through a band, and must not vanish behind it
MOST_BANDS = 20  # in a panel, for their overlaps to be drawn
WHITE = np.ones(3)


def make_opaque(figure: Figure) -> None:
    """Change the figure in place, so that it looks the same without transparency."""
    figure.draw_without_rendering()  # this makes the ticks, and the colours of mapped values
    for ax in figure.axes:
        _flatten_bands(ax)
    for artist in figure.findobj():
        if isinstance(artist, Line2D):
            _flatten(artist, "color", "markerfacecolor", "markeredgecolor")
        elif isinstance(artist, Patch | Collection):
            _flatten(artist, "facecolor", "edgecolor")
        elif isinstance(artist, Text):
            _flatten(artist, "color")
            if box := artist.get_bbox_patch():
                _flatten(box, "facecolor", "edgecolor")


def _over(colours: Any, background: np.ndarray) -> np.ndarray:
    """What RGBA colours of shape (..., 4) show on an RGB background, as RGB."""
    colours = np.asarray(colours)
    alpha = colours[..., 3:]
    return np.clip(alpha * colours[..., :3] + (1 - alpha) * background, 0, 1)


def _background(artist: Any) -> np.ndarray:
    return _over(to_rgba(artist.axes.get_facecolor()), WHITE) if artist.axes else WHITE


def _flatten(artist: Any, *parts: str) -> None:
    is_collection = isinstance(artist, Collection)
    # Patches and collections have their alpha in their colours already.
    alpha = artist.get_alpha() if isinstance(artist, Line2D | Text) else None
    colours = {part: to_rgba_array(getattr(artist, f"get_{part}")(), alpha) for part in parts}
    opacities = np.concatenate([rgba[:, 3] for rgba in colours.values()])
    is_translucent = (opacities > 0) & (opacities < 1)
    if not is_translucent.any():
        return
    artist.set_alpha(None)
    if is_collection:
        artist.set_array(None)  # or its colours would be mapped anew
    for part, rgba in colours.items():
        is_drawn = rgba[:, 3] > 0
        opaque = np.column_stack([_over(rgba, _background(artist)), is_drawn])
        if not is_drawn.any():
            artist.set(**{part: "none"})
        else:
            artist.set(**{part: opaque if is_collection else tuple(opaque[0])})


def _flatten_bands(ax: Axes) -> None:
    """Where two bands overlap, add a patch of their mixed colour, so that neither is hidden."""
    bands = [band for band in ax.collections if _is_band(band)]
    for band in bands:
        band.set_zorder(UNDER_THE_GRID)
    for lower, upper in combinations(bands if len(bands) <= MOST_BANDS else [], 2):
        below = _over(lower.get_facecolor()[0], _background(lower))
        mixed = _over(upper.get_facecolor()[0], below)
        overlap = PathPatch(_outline(upper), facecolor=tuple(mixed), edgecolor="none")
        overlap.set(transform=upper.get_transform(), zorder=UNDER_THE_GRID + 0.01, in_layout=False)
        ax.add_artist(overlap)  # this clips it to the panel, and the next line to the other band
        overlap.set_clip_path(_outline(lower), lower.get_transform())


def _is_band(artist: Any) -> bool:
    if not (isinstance(artist, PolyCollection) and artist.get_visible() and artist.get_paths()):
        return False
    colours = np.asarray(artist.get_facecolor())
    return bool(len(colours) == 1 and 0 < colours[0, 3] < 1)


def _outline(band: Collection) -> Path:
    return Path.make_compound_path(*band.get_paths())
