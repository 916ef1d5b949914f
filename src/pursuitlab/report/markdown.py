"""Any text as Markdown that shows just that text, in a heading, a paragraph, a list or a table."""

import re

from pursuitlab.figures.text import pieces

_BREAKS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]+")  # line ends, tabs and the like
_INLINE = re.compile(r"[\\`*_\[\]<>|&$~#]")
# At the start of a line, these would open a list, or draw a rule or an underline.
_BULLET = re.compile(r"^(?=[-+](?: |$)|[-=][-= ]*$)")
_NUMBER = re.compile(r"^\d+(?=[.)](?: |$))")

# A backslash cannot protect a formula's signs from Markdown, so LaTeX's names take their place.
_SIGNS = {
    r"\|": r"\Vert ",
    "|": r"\vert ",
    "<": r"\lt ",
    ">": r"\gt ",
    "*": r"\ast ",
    "[": r"\lbrack ",
    "]": r"\rbrack ",
    "~": r"\;",
    "`": "‘",
}
_TOKEN = re.compile(r"\\sqrt\[\w*\]|\\.|_(?![^\W_])|[|<>*\[\]~`]")


def escaped(text: str) -> str:
    """On one line. A label's mathematics stays between its dollar signs."""
    parts = [
        _BREAKS.sub(" ", part) for part in pieces(text if isinstance(text, str) else str(text))
    ]
    parts[::2] = [_INLINE.sub(r"\\\g<0>", part) for part in parts[::2]]
    parts[1::2] = [_TOKEN.sub(_in_formula, part).strip() for part in parts[1::2]]
    line = "$".join(parts).strip()  # spaces would indent it as code, or undo bold
    line = _BULLET.sub(r"\\", line)
    return _NUMBER.sub(r"\g<0>\\", line)


def bold(text: str) -> str:
    line = escaped(text)
    return f"**{line}**" if line else ""


def _in_formula(token: re.Match[str]) -> str:
    if token[0] == "_":
        return " _"  # after a space, it cannot end an emphasis
    return _SIGNS.get(token[0], token[0])
