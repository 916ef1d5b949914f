"""Where a study's own keys end, and the options of a user's function begin.

Our keys are always text. Inside an option, a key is whatever it was written as.
"""

from collections.abc import Sequence

_SECTIONS = ("experiments", "timings")
_SOURCES = ("matrix", "signal", "noise", "problem")
_SOURCE_KEYS = ("function", "kind", "file", "variable")


def is_in_option(keys: Sequence[str]) -> bool:
    """Whether some keys lead to the value of an option, or into it.

    Parameters
    ----------
    keys : sequence of str
        From the top of a study, without the places in lists.
    """
    if not keys or keys[0] not in _SECTIONS:
        return False
    match keys[2:]:
        case ["algorithms", key, *_]:
            return key not in ("name", "function")
        case ["metrics", _, key, *_]:
            return key != "function"
        case ["tune", "problem", _, *_]:
            return True
        case ["figures" | "tables", "only", _, *_]:  # these values are compared with options
            return True
        case ["tune", role, key, *_] | [role, key, *_] if role in _SOURCES:
            return key not in _SOURCE_KEYS
    return False
