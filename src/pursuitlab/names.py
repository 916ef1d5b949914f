"""Pairing two sets of values by their names, such as the rows of A and those of y.

Files and data frames both come here, so that they follow the same rules.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np

from pursuitlab.errors import UserError

ENOUGH = 5  # distinct values, which two columns of data do not share by chance
ROUNDING = 0.1  # of the usual step between names such as times, by which two copies may differ
SHOWN = 3  # names in a message


class Level(NamedTuple):
    """One label for each value: a table's column of labels, or a level of a pandas index.

    Its `kind` is "default" for the row numbers that pandas and R write when there are no names,
    and "unsure" for a column that may be data or remarks.
    """

    labels: Any  # a list or an array
    title: str = ""
    kind: Literal["names", "default", "unsure"] = "names"


Names = tuple[Level, ...]


class Pairing(NamedTuple):
    order: np.ndarray | None = None  # the positions of the values to take; None keeps their order
    note: str | None = None  # what the user must be told


class _Shared(NamedTuple):
    """A level that both sides have, as keys that can be compared."""

    ours: list[Hashable]
    theirs: list[Hashable]
    our_labels: Any
    their_labels: Any

    @property
    def overlap(self) -> float:
        """The share of the names that are on both sides."""
        ours, theirs = set(self.ours), set(self.theirs)
        return len(ours & theirs) / min(len(ours), len(theirs))

    @property
    def only_counts(self) -> bool:
        """Whether both sides number their rows, from 0 or from 1."""
        return counts(self.ours) and counts(self.theirs)


def pair(
    ours: Names, theirs: Names, sides: tuple[str, str], remedy: str, may_lag: bool = False
) -> Pairing:
    """How to put some values in the order of our names.

    Parameters
    ----------
    ours, theirs : Names
        The names of the rows or columns of A, and those of the values. Either may be empty.
    sides : (str, str)
        What a message calls the two, such as "the rows of A" and "the rows of y".
    remedy : str
        How the user has them paired by position.
    may_lag : bool, optional
        Whether the same times, some rows later, are taken for a regression on past values.

    Raises
    ------
    UserError
        If only some names are on both sides, or if repeated names come in another order.
    """
    if not ours or not theirs:
        return Pairing()
    if [list(level.labels) for level in ours] == [list(level.labels) for level in theirs]:
        return Pairing()  # the usual case, which must be quick
    shared = _shared_levels(ours, theirs)
    if not shared:
        return Pairing(note=_doubt_of_position(ours, theirs, sides, remedy))
    wanted = list(zip(*(level.ours for level in shared), strict=True))
    given = list(zip(*(level.theirs for level in shared), strict=True))
    if wanted == given:
        return Pairing()

    our_labels = [level.our_labels for level in shared]
    their_labels = [level.their_labels for level in shared]
    both = f"{sides[0]} and {sides[1]}"
    if Counter(wanted) != Counter(given):
        lone = [
            f"only {side} have {_shown(labels, rows)}"
            for side, labels, rows in (
                (sides[0], our_labels, _unmatched(wanted, given)),
                (sides[1], their_labels, _unmatched(given, wanted)),
            )
            if rows
        ]
        differ = f"{both} have different names ({'; '.join(lone)})"
        if len(wanted) != len(given):
            raise UserError(f"{differ}: keep those that both have")
        if shared[0].only_counts or (may_lag and _is_lagged(wanted, given)):
            return Pairing(note=f"{differ}, and are paired by position. If that is meant, {remedy}")
        raise UserError(f"{differ}: make them agree, or to pair them by position, {remedy}")

    position = {name: row for row, name in enumerate(given)}
    if repeated := [row for row, name in enumerate(given) if position[name] != row]:
        raise UserError(
            f"{both} have their names in another order, and cannot be matched since "
            f"{_shown(their_labels, repeated[:1])} is repeated: give each a name of its own, "
            f"or to pair them by position, {remedy}"
        )
    return Pairing(
        np.array([position[name] for name in wanted]),
        f"{both} have the same names in another order, so they were matched by name. "
        f"To pair them by position, {remedy}",
    )


def _shared_levels(ours: Names, theirs: Names) -> list[_Shared]:
    """Each of our levels with the one of theirs that is most like it, if any is."""
    others = [(level, _keys(level)) for level in theirs if level.kind != "default"]
    found = []
    for level in ours:
        if level.kind == "default" or not others:
            continue
        keys = _keys(level)
        alike = []
        for other, other_keys in others:
            shared = _Shared(keys, _unrounded(other_keys, keys), level.labels, other.labels)
            if _are_alike(level, other, shared):
                alike.append(shared)
        if alike:
            found.append(max(alike, key=lambda shared: shared.overlap))
    # Levels that only count the rows, or that meet by chance, give way to any others.
    found = [level for level in found if not level.only_counts] or found
    return [level for level in found if level.overlap > 0.5] or found


def _are_alike(ours: Level, theirs: Level, shared: _Shared) -> bool:
    """Whether two levels name the same things."""
    if not shared.overlap:
        return False
    if "unsure" not in (ours.kind, theirs.kind):
        return True
    if len(shared.ours) < ENOUGH:
        return False
    has_same_title = bool(ours.title) and ours.title.casefold() == theirs.title.casefold()
    if all(len(set(keys)) == len(keys) for keys in (shared.ours, shared.theirs)):
        return has_same_title or shared.overlap > 0.5
    return has_same_title and Counter(shared.ours) == Counter(shared.theirs)


def _doubt_of_position(
    ours: Names, theirs: Names, sides: tuple[str, str], remedy: str
) -> str | None:
    """What to say of two sides that share no names, or None if one of them has none."""
    if len(ours[0].labels) != len(theirs[0].labels):
        return None  # the caller refuses the shapes
    for numbered, other, side in ((ours, theirs, sides[1]), (theirs, ours, sides[0])):
        for numbers in (_keys(level) for level in numbered if level.kind == "default"):
            if any(keys != numbers and set(keys) == set(numbers) for keys in map(_keys, other)):
                return (
                    f"{sides[0]} and {sides[1]} are paired by position, though {side} have their "
                    "numbers in another order. Sort them by those numbers if they are names, "
                    f"or else {remedy}"
                )
    our_labels, their_labels = (
        [level.labels for level in names if level.kind == "names" and len(set(level.labels)) > 1]
        for names in (ours, theirs)
    )
    if not our_labels or not their_labels:
        return None
    rows = range(len(our_labels[0]))
    return (
        f"{sides[0]} ({_shown(our_labels, rows)}) and {sides[1]} ({_shown(their_labels, rows)}) "
        f"have no name in common, and are paired by position. If their order is the same, {remedy}"
    )


def counts(labels: Sequence[Any]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..., as numbers or as text."""
    return any(
        all(label in (n, str(n)) for n, label in enumerate(labels, start)) for start in (0, 1)
    )


def _keys(level: Level) -> list[Hashable]:
    """The names without their spelling, unless that alone tells two apart, as with Aa and AA."""
    if isinstance(level.labels, np.ndarray) and level.labels.dtype.kind in "iuf":
        return [label if label == label else "nan" for label in level.labels.tolist()]
    texts = [" ".join(str(label).split()) for label in level.labels]
    meanings = {text: _meaning(text) for text in set(texts)}
    spellings = Counter(meanings.values())
    return [meanings[text] if spellings[meanings[text]] == 1 else text for text in texts]


def _meaning(text: str) -> Hashable:
    """The number or the time that a name spells, or else the name in lower case."""
    if re.fullmatch(r"[-+]?\.?\d[\d.]*(e[-+]?\d+)?", text, re.IGNORECASE):
        for number in (int, float):
            with suppress(ValueError):
                return number(text)
    if re.match(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    return unicodedata.normalize("NFKC", text).casefold()  # macOS writes an accent apart


def _unrounded(keys: list[Any], like: list[Any]) -> list[Hashable]:
    """Numbers such as times in the spelling of `like`, if they differ only by rounding."""
    kinds = set(map(type, keys)) | set(map(type, like))
    if len(keys) != len(like) or len(keys) < 2 or kinds - {int} != {float}:
        return keys
    values = np.array(keys, float)
    targets = np.array(like, float)
    numbers = np.concatenate([values, targets])
    if not np.isfinite(numbers).all():
        return keys
    are_whole = (numbers % 1 == 0).all()
    if are_whole:  # so none was rounded
        return keys
    tolerance = ROUNDING * np.median(np.diff(np.sort(targets)))
    if np.abs(values - targets).max() < tolerance:
        return like
    if np.abs(np.sort(values) - np.sort(targets)).max() < tolerance:
        nearest = dict(zip(sorted(keys), sorted(like), strict=True))
        return [nearest[key] for key in keys]
    return keys


def _is_lagged(wanted: list[Any], given: list[Any]) -> bool:
    """Whether one side has the times or numbers of the other, some rows later."""
    if all(isinstance(key, str) and not key[:1].isdigit() for key in wanted[0]):
        return False
    for early, late in ((wanted, given), (given, wanted)):
        lag = early.index(late[0]) if late[0] in early else 0
        if lag and early[lag:] == late[:-lag]:
            return True
    return False


def _unmatched(names: list[Any], others: list[Any]) -> list[int]:
    """The positions of the names that have no partner among the others."""
    partners = Counter(others)
    rows = []
    for row, name in enumerate(names):
        partners[name] -= 1
        if partners[name] < 0:
            rows.append(row)
    return rows


def _shown(levels: list[Any], rows: Sequence[int]) -> str:
    """The first few of some rows' names, as they were written."""
    names = [" ".join(str(labels[row]) for labels in levels) for row in rows[:SHOWN]]
    rest = f" and {len(rows) - SHOWN:,} more" if len(rows) > SHOWN else ""
    return ", ".join(map(repr, names)) + rest
