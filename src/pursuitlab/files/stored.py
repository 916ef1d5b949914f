"""What readers return: the arrays in a file, not yet loaded, and a loaded one with its names."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pursuitlab.names import Names

WHOLE = ""  # the name of an array that has none; it comes first


class Stored(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]  # gives an array, dense or sparse
    entries: int | None = None  # how many a sparse array stores; 0 if only loading it tells


Contents = dict[str, Stored]


class Named(NamedTuple):
    """An array from a file, with the names that a table gives its rows and columns."""

    array: Any
    rows: Names = ()
    columns: Names = ()
    # Whether an earlier release may have read other values, so that its trials must not be reused.
    is_read_anew: bool = False


def some(items: Sequence[Any], most: int) -> str:
    """A list for a message, cut short."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest
