"""The warnings that a method gives: catching them, and keeping which trials each is about."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pursuitlab.errors import DoubtfulAnswerWarning

LONGEST_MESSAGE = 300  # characters that are kept
MOST_KINDS = 20  # in a shard, since a function may never give the same message twice
OTHER_KINDS = "warnings of further kinds, whose messages were not kept"
# These are about a program, and not about its answer.
_ABOUT_CODE = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
    SyntaxWarning,
)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)*(e[-+]?\d+)?")

_logged: set[str] = set()  # the kinds that this process has passed on to its log


class Warned(NamedTuple):
    """One kind of warning, and the trials that got it."""

    message: str  # an example
    rows: list[int]  # of a block or a shard, counted from 0


def kind_of(message: str) -> str:
    """Messages that differ only in their numbers are of one kind."""
    return _NUMBER.sub("#", message)


def by_kind(found: Iterable[Warned]) -> list[Warned]:
    """One for each kind, with its first message."""
    messages: dict[str, str] = {}
    rows: dict[str, set[int]] = {}
    for warned in found:
        kind = kind_of(warned.message)
        if kind in messages or len(messages) < MOST_KINDS:
            messages.setdefault(kind, warned.message)
        else:
            kind = OTHER_KINDS
            messages[kind] = OTHER_KINDS
        rows.setdefault(kind, set()).update(warned.rows)
    return [Warned(message, sorted(rows[kind])) for kind, message in messages.items()]


@contextmanager
def listening(to_our_solver: bool) -> Iterator[list[warnings.WarningMessage]]:
    """Collect the warnings that are given inside. A user's own filters still apply to theirs."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            if to_our_solver:
                warnings.simplefilter("always", DoubtfulAnswerWarning)
            yield caught
    finally:
        for warning in caught:
            if not issubclass(warning.category, DoubtfulAnswerWarning):
                _log_once(warning)


def _log_once(warning: warnings.WarningMessage) -> None:
    kind = kind_of(str(warning.message))
    if kind not in _logged:
        _logged.add(kind)
        warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)


def of_our_solver(
    caught: Iterable[warnings.WarningMessage], trials: Sequence[int]
) -> Iterator[Warned]:
    """The warnings of one call of `recover`. `trials` has the trial of each column of its y."""
    for warning in (record.message for record in caught):
        if isinstance(warning, DoubtfulAnswerWarning):
            columns = range(len(trials)) if warning.signals is None else warning.signals
            yield Warned(_one_line(warning.reason), [trials[column] for column in columns])


def of_a_function(caught: Iterable[warnings.WarningMessage]) -> list[Warned]:
    """The warnings of a user's function in one trial."""
    found = []
    for warning in (record.message for record in caught):
        if isinstance(warning, DoubtfulAnswerWarning):
            found.append(Warned(_one_line(warning.reason), [0]))
        elif not isinstance(warning, _ABOUT_CODE):
            found.append(Warned(_one_line(f"{type(warning).__name__}: {warning}"), [0]))
    return by_kind(found)


def _one_line(message: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in message)
    line = " ".join(printable.split())
    return line if len(line) <= LONGEST_MESSAGE else line[: LONGEST_MESSAGE - 1] + "…"
