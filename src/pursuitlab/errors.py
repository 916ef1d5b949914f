"""Faults that the user can mend. They are shown as a message, without a traceback."""

import difflib
from collections.abc import Iterable

CHANGED = "the study, its files or the code changed after this run began: run it again"


class UserError(ValueError):
    """A fault in a study or a file. The message names the cause and the remedy."""


class DoubtfulAnswerWarning(RuntimeWarning):
    """An answer of `recover` may be wrong. The message says why, and what to try.

    Attributes
    ----------
    signals : tuple of int, or None
        The columns of y that it is about, in rising order. None stands for them all.
    reason : str
        The message, without the `ending` in which it may name those columns.
    """

    def __init__(
        self, reason: str = "", signals: Iterable[int] | None = None, ending: str = ""
    ) -> None:
        super().__init__(f"{reason}{ending}")
        self.reason = str(reason)
        self.signals = None if signals is None else tuple(sorted(set(map(int, signals))))


class ChainsDisagreeWarning(DoubtfulAnswerWarning):
    """The chains of `bayes` found different supports that are about as likely."""


class AlignmentWarning(UserWarning):
    """Two data frames name their rows differently. The message says how they were paired."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for a word that is not one of `known`."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), spellings, n=1)
    if close:
        return f"did you mean {spellings[close[0]]}?"
    return f"choose from {', '.join(spellings.values())}" if spellings else "it takes none"
