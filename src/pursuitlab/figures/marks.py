"""What the marks on a figure mean, in words for a reader who knows nothing of this program."""

from collections.abc import Iterable

from pursuitlab.analysis.definitions import CONSTANT, FEW_EVENTS


class Mark(str):
    """The explanation of a mark, as opposed to the name of a curve."""


class Doubt(Mark):
    """One reason for a hollow marker. All of a figure's reasons share one line of its legend."""


SOME_FAILED = Mark("The method crashed or ran out of time in some trials")
OFF_SCALE = Mark("Off the scale: too poor to show, or without a valid value")
ZERO_ERROR = Mark("The error was zero in every trial")
IN_STRIP = Mark("Grey strip: the error was zero in every trial")
OUTSIDE_GRID = {
    "above the grid": Mark("The 50% point lies above the sparsities that were tried"),
    "below the grid": Mark("The 50% point lies below the sparsities that were tried"),
}

_RARE = "a few rare trials could change the value"
_REASONS = {
    "few failures": _RARE,
    "outliers": _RARE,
    "needs precision": _RARE,
    FEW_EVENTS: _RARE,
    CONSTANT: "every trial gave the same value",
    "capped": "the trials stopped short of the target precision",
}


def doubt(note: str) -> Doubt:
    """A note of the summary, such as "few matrices", as a clause."""
    if note not in _REASONS and note.startswith("few "):
        return Doubt(f"there were too {note}")
    return Doubt(_REASONS.get(note, note))


def uncertain(doubts: Iterable[Doubt]) -> Mark:
    """What a hollow marker means, given the reasons for it."""
    return Mark(f"Uncertain: {', or '.join(sorted(set(doubts)))}")
