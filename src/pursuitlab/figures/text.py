"""Users' text. In a label, what stands between dollar signs is mathematics. All else is text."""

import logging
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from textwrap import fill
from unicodedata import east_asian_width

from pursuitlab.errors import UserError

LETTERS = 162  # that fit in an inch, times their size in points
_DOLLAR = re.compile(r"(?<!\\)\$")


class Label(str):
    """Text that may hold mathematics. A dollar sign that is only that is written \\$."""


def pieces(text: str) -> list[str]:
    """Plain text and formulas in turn, starting with plain text."""
    if not isinstance(text, Label):
        return [text]
    parts = _DOLLAR.split(text)
    parts = parts if len(parts) % 2 else [text]
    return [part if n % 2 else part.replace(r"\$", "$") for n, part in enumerate(parts)]


def mathtext(text: str) -> Label:
    """Any text, as matplotlib is to be given it."""
    parts = enumerate(pieces(text))
    return Label("".join(f"${p}$" if n % 2 else p.replace("$", r"\$") for n, p in parts))


def joined(parts: Iterable[str], between: str = ", ") -> str:
    """Those that are not empty. Plain text stays plain beside a label."""
    kept = [part for part in parts if part]
    if any(len(pieces(part)) > 1 for part in kept):
        return Label(between.join(map(mathtext, kept)))
    return between.join(pieces(part)[0] for part in kept)


def wrapped(text: str, inches: float, points: float) -> str:
    """Broken into lines that fit at this size of text, unless that would break a formula."""
    if len(pieces(text)) > 1:
        return text
    wide = sum(east_asian_width(char) in "WF" for char in text)  # each takes two letters' room
    letters = inches * LETTERS / points / (1 + wide / max(len(text), 1))
    return fill(text, max(12, int(letters)))


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Matplotlib tells of each missing character many times. fonts.py does once, with a remedy."""

    def is_kept(record: logging.LogRecord) -> bool:
        return not re.search("does not have a glyph|Failed to find font weight", str(record.msg))

    logs = [logging.getLogger(f"matplotlib.{name}") for name in ("mathtext", "font_manager")]
    for log in logs:
        log.addFilter(is_kept)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+ |Matplotlib currently does not support")
            yield
    finally:
        for log in logs:
            log.removeFilter(is_kept)


def checked(text: str, key: str) -> Label:
    """The label that a study gives under `key`, if its mathematics can be set."""
    label = Label(text)
    if len(pieces(label)) > 1:
        from matplotlib.mathtext import MathTextParser  # slow to import, and seldom needed

        try:
            with without_glyph_warnings():
                MathTextParser("path").parse(mathtext(label))
        except (ValueError, RecursionError) as error:
            cause = re.sub(r"^\w+Exception: |\s*\(at char.*", "", str(error).splitlines()[-1])
            raise UserError(
                f"{key}: the mathematics in '{text}' cannot be set ({cause}): use matplotlib's "
                "mathtext, or write \\$ for a dollar sign"
            ) from None
    return label
