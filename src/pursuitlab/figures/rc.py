"""A figure's `style`: Matplotlib's rc keys, checked when the study is read."""

import warnings
from collections.abc import Mapping
from typing import Any

import matplotlib

from pursuitlab.errors import UserError, suggest
from pursuitlab.figures.fonts import MATH_STYLES, is_installed, register_new_fonts
from pursuitlab.figures.style import EMBEDDED_FONTS, RC

GENERIC_FAMILIES = ("serif", "sans-serif", "monospace", "cursive", "fantasy")
_SIZES_OF_TEXT = ("axes.titlesize", "legend.fontsize", "xtick.labelsize", "ytick.labelsize")
_ABOVE_ZERO = ("font.size", "fontsize", "labelsize", "titlesize", "figsize", "dpi")  # keys' ends

# Keys, or the starts of keys, that say how Matplotlib runs and not how a figure looks.
_NO_STYLE = (
    *("backend", "interactive", "toolbar", "timezone", "date.epoch", "savefig.directory"),
    *("figure.hooks", "figure.max_open_warning", "figure.raise_window", "ps.usedistiller"),
    *("_internal.", "animation.", "docstring.", "keymap.", "macosx.", "pgf.", "tk.", "webagg."),
)
# These keys may have only one value. Each has the reason.
_FIXED: dict[str, tuple[Any, str]] = {
    key: (value, "journals want embedded fonts, and none of Type 3")
    for key, value in EMBEDDED_FONTS.items()
} | {
    "savefig.bbox": (None, "cropping would change the figure's width"),
    "text.usetex": (False, "labels are not set by LaTeX; mathtext.fontset: cm gives its look"),
    "text.parse_math": (True, "labels may hold mathematics; \\$ gives a dollar sign"),
}
# Our own figures take these from another key. A user's function may use them.
_SET_ELSEWHERE = {
    "axes.prop_cycle": "use the key `colours`",
    "lines.color": "use the key `colours`",
    "lines.marker": "use the key `markers`",
    "lines.linestyle": "dashes tell an algorithm's variants apart, so remove it",
    "legend.loc": "use the key `legend`",
}


def check_style(style: Mapping[str, Any], is_own_drawing: bool) -> None:
    """Raise a UserError that names the first key that Matplotlib or a journal would not take."""
    for key, written in style.items():
        try:
            _check_key(key, is_own_drawing)
            _check_value(key, _parsed(key, written))
        except UserError as error:
            raise UserError(f"style.{key}: {error}") from None


def rc_for(style: Mapping[str, Any]) -> dict[Any, Any]:
    """Our settings under a figure's own. Our sizes of text keep their ratios to `font.size`."""
    given = {key: _parsed(key, written) for key, written in style.items()}
    scale = given.get("font.size", RC["font.size"]) / RC["font.size"]
    ours = RC | {key: scale * RC[key] for key in _SIZES_OF_TEXT}
    # A list such as font.serif would do nothing while the family is ours.
    listed = [family for family in GENERIC_FAMILIES if f"font.{family}" in given]
    if listed:
        ours["font.family"] = listed[:1]
    if any(_fonts_named(key, value) for key, value in given.items()):
        register_new_fonts()
    return ours | given


def _check_key(key: str, is_own_drawing: bool) -> None:
    if key not in matplotlib.rcParams:
        known = [str(name) for name in matplotlib.rcParams if not name.startswith(_NO_STYLE)]
        remedy = _guess(key, known) or "its keys are written like font.size and lines.linewidth"
        raise UserError(f"Matplotlib has no such rc key: {remedy}")
    if key.startswith(_NO_STYLE):
        raise UserError("this says how Matplotlib runs, not how a figure looks: remove it")
    if key == "savefig.format":
        raise UserError("this has no effect here: use the key `formats`")
    if key in _SET_ELSEWHERE and not is_own_drawing:
        raise UserError(f"this has no effect here: {_SET_ELSEWHERE[key]}")


def _parsed(key: str, written: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # of keys that are deprecated
            return matplotlib.RcParams({key: written})[key]  # type: ignore[index]
    except (ValueError, TypeError, RuntimeError) as error:
        cause = str(error).removeprefix(f"Key {key}: ")
        hint = " (put a value that starts with # in quotes)" if written is None else ""
        raise UserError(f"Matplotlib refuses {written!r}{hint}: {cause}") from None


def _check_value(key: str, value: Any) -> None:
    if key in _FIXED and value != _FIXED[key][0]:
        raise UserError(f"remove it, since {_FIXED[key][1]}")
    # Matplotlib takes these, and fails only when it draws.
    numbers = value if isinstance(value, list) else [value]
    for number in (number for number in numbers if isinstance(number, float)):
        if key.endswith(_ABOVE_ZERO) and not 0 < number < float("inf"):
            raise UserError(f"expected a number above zero, not {number:g}")
        if key.endswith(("width", "size")) and not 0 <= number < float("inf"):
            raise UserError(f"expected zero or more, not {number:g}")
    if key == "image.cmap" and value not in matplotlib.colormaps:
        remedy = _guess(value, list(matplotlib.colormaps)) or "try viridis or gray"
        raise UserError(f"there is no colour map {value!r}: {remedy}")
    fonts = _fonts_named(key, value)
    missing = [font for font in fonts if not is_installed(font)]
    # A list such as font.serif gives alternatives, of which one is enough.
    if missing and (key == "font.family" or missing == fonts):
        known = sorted({entry.name for entry in matplotlib.font_manager.fontManager.ttflist})
        remedy = _guess(missing[0], known) or "install it, or use STIXGeneral, which is like Times"
        raise UserError(f"the font {missing[0]!r} is not installed: {remedy}")


def _fonts_named(key: str, value: Any) -> list[str]:
    if key == "font.family" or key.removeprefix("font.") in GENERIC_FAMILIES:
        return list(value)
    if key.removeprefix("mathtext.") in MATH_STYLES:
        return matplotlib.font_manager.FontProperties(value).get_family()
    return []


def _guess(word: str, known: list[str]) -> str:
    """A near match if there is one. The whole list would be too long for a message."""
    remedy = suggest(word, known)
    return remedy if remedy.endswith("?") else ""
