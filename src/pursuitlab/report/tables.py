"""Tables as Markdown or LaTeX. But for a label's mathematics, special characters are escaped."""

import math
import re
import unicodedata
from dataclasses import dataclass
from html import escape

from pursuitlab.figures.text import pieces
from pursuitlab.report.markdown import bold, escaped

PAGE_ROWS, PAGE_LETTERS = 45, 80  # what fits on the page of LaTeX's plain article
COLUMN_POINTS = 252  # IEEEtran's \columnwidth
# The widths of the characters that are far from a digit's 4 pt.
_POINTS = dict.fromkeys(" .,ijlt", 2.1) | dict.fromkeys("()frI", 2.7) | dict.fromkeys("−mw≥≤", 6.4)


class Bold(str):
    """An entry that is set in bold."""

    def __html__(self) -> str:  # Jinja's hook
        return f"<strong>{escape(self)}</strong>"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    width: str = "double"  # or "single", for one column of two

    @property
    def points(self) -> float:
        """Roughly how wide LaTeX sets it, in IEEEtran's Times of 8 pt."""
        columns = zip(self.header, *self.rows, strict=True)
        return sum(8 + max(map(_points, column)) for column in columns)

    @property
    def grid(self) -> str:
        """The Markdown table alone."""
        lines = [list(map(_markdown, row)) for row in (self.header, *self.rows)]
        lines.insert(1, ["---"] * len(self.header))
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def to_markdown(self) -> str:
        return f"{bold(self.title)}\n\n{self.grid}\n\n{escaped(self.note)}".strip() + "\n"

    def to_latex(self, name: str = "") -> str:
        """Floats for \\input, a page each. `name` is for \\ref. They need the package booktabs."""
        title = type(self.title)(re.sub(r"^Table [IV]+\. ", "", self.title))  # LaTeX numbers it
        first = rf"\caption{{{latex(title)}}}" + rf"\label{{tab:{name}}}" * bool(name)
        pages = math.ceil(len(self.rows) / PAGE_ROWS) or 1
        lines = [r"% Needs \usepackage{booktabs}."]
        environment = "table" if self.width == "single" else "table*"
        note = [rf"\par\smallskip\parbox{{\linewidth}}{{{latex(self.note)}}}"] if self.note else []
        for page in range(pages):
            start, stop = (n * len(self.rows) // pages for n in (page, page + 1))
            lines += [
                rf"\begin{{{environment}}}",
                r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
                rf"\caption{{{latex(title)} (continued)}}" if page else first,
                *_tabular([self.header, *self.rows[start:stop]], self.width),
                *note,
                rf"\end{{{environment}}}",
            ]
        return "\n".join(lines) + "\n"


def _points(text: str) -> float:
    text = re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"[$^_{}]", "", text))  # a command is one symbol
    return sum(_POINTS.get(char, 5.6 if char.isupper() else 4) for char in text)


def _tabular(rows: list[list[str]], width: str) -> list[str]:
    head, *body = (" & ".join(map(latex, row)) + r" \\" for row in rows)
    lines = [
        rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
    ]
    letters = sum(2 + max(map(len, column)) for column in zip(*rows, strict=True))
    if width == "double" and letters <= PAGE_LETTERS:
        return lines
    warning = (
        r"\ifdim\wd0>\linewidth\PackageWarning{pursuitlab}"
        r"{This table is wider than its column: \the\wd0, for \the\linewidth}\fi"
    )
    return [
        r"\sbox0{% With \usepackage{graphicx} it is shrunk if it is too wide.",
        *lines[:-1],
        lines[-1] + "}",
        *([warning] if width == "single" else []),
        r"\ifdim\wd0>\linewidth\ifdefined\resizebox"
        r"\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0",
    ]


def _markdown(entry: str) -> str:
    return bold(entry) if isinstance(entry, Bold) else escaped(entry)


_GREEK = {
    char: unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
    for char in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_SYMBOLS = {char: name.title() if char.isupper() else name for char, name in _GREEK.items()} | {
    **{"×": "times", "∞": "infty", "±": "pm", "≥": "geq", "≤": "leq", "≈": "approx"},
    **{"ℓ": "ell", "†": "dagger", "‡": "ddagger", "‖": "Vert"},
    **{"√": "surd", "∈": "in", "≠": "neq", "∼": "sim", "∝": "propto", "∑": "sum", "∇": "nabla"},
    **{"∂": "partial", "→": "to", "·": "cdot", "µ": "mu", "ϵ": "epsilon", "ϕ": "phi"},
}
_BRACKETS = {"⌈": "lceil", "⌉": "rceil", "⌊": "lfloor", "⌋": "rfloor"}
_SCRIPTS = {
    char: sign + plain
    for sign, chars in (("^", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"), ("_", "₀₁₂₃₄₅₆₇₈₉₊₋"))
    for char, plain in zip(chars, "0123456789+-", strict=True)
}
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"${char}$" for char in "<>|"},
    **{char: f"$\\{name}$" for char, name in (_SYMBOLS | _BRACKETS).items()},
    **{char: f"{{{char}}}" for char in "[*"},  # after a line's end, they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{char: f"${script}$" for char, script in _SCRIPTS.items()},
    "′": "$'$",
    "−": "$-$",
}


def latex(text: str) -> str:
    parts = pieces(text)
    parts[::2] = ["".join(_LATEX.get(char, char) for char in part) for part in parts[::2]]
    parts[::2] = [
        re.sub("([a-zA-Z])\N{COMBINING CIRCUMFLEX ACCENT}", r"\\^{\1}", p) for p in parts[::2]
    ]
    parts[1::2] = list(map(_formula, parts[1::2]))
    body = "$".join(parts)
    if not isinstance(text, Bold):
        return body
    return rf"\textbf{{\boldmath {body}}}" if "$" in body else rf"\textbf{{{body}}}"


def _formula(text: str) -> str:
    """Mathtext is LaTeX, but that it takes some characters as they are."""
    text = re.sub(r"(?<!\\)[%#&]", r"\\\g<0>", text).replace("−", "-")
    text = "".join("{}" + _SCRIPTS[char] if char in _SCRIPTS else char for char in text)
    return "".join(f"\\{_SYMBOLS[char]} " if char in _SYMBOLS else char for char in text) or " "


def with_interval(value: float, low: float, high: float, form: str) -> str:
    """Such as "3.1 (2.9 to 3.3)"."""
    if math.isnan(value):
        return "—"
    numbers = [figure(v, form) for v in (value, low, high)]
    return numbers[0] if math.isnan(low) else "{} ({} to {})".format(*numbers)


def figure(value: float, form: str) -> str:
    return format(value, form).replace("-", "−").replace("inf", "∞").removesuffix(".")
