"""The kinds of option that an algorithm can take: `count`, `number`, `choice` and `switch`.

The options that several algorithms share are at the end.
"""

import math
import reprlib
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, Final, Literal, NamedTuple

import numpy as np

AUTO: Final = "auto"
Sparsity = int | Literal["auto"] | None  # K as a caller gives it; None leaves it to `tol`
SHORTLIST = 20  # L by default, where there is no K to take it from


class Option(NamedTuple):
    """One option of an algorithm. It reaches the function as a keyword of the same name."""

    default: Any
    check: Callable[[str, Any, Sparsity], Any]  # from its name, the value and K to the value to use
    in_units_of_y: bool = False  # the algorithm then gets it as a share of ‖y‖
    passed_on: bool = True  # to the algorithm; if not, the problem that it gets already heeds it
    # Its value for noise of a known level, from σ, M, N, the values in a group, and the snapshots.
    known: Callable[..., float] | None = None
    known_in_studies: bool = False  # whether that is a study's default
    none_is_zero: bool = False  # for one in units of y that is left out


def whole(name: str, value: Any, low: int, high: float = math.inf, limit: str = "") -> int:
    """`value` as an int, if it is a whole number from low to high."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low} to {limit} = {high}" if limit else f"of at least {low}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def count(default: int | None, least: int = 0) -> Option:
    """A whole number. With a default of None it may be left out."""

    def check(name: str, value: Any, _: Sparsity) -> int | None:
        return None if value is None and default is None else whole(name, value, least)

    return Option(default, check)


def number(default: float | None, below: float = math.inf, in_units_of_y: bool = False) -> Option:
    """A float from zero up. With a default of None it may be left out."""

    def check(name: str, value: Any, _: Sparsity) -> float | None:
        if value is None and default is None:
            return None
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < below:
            limit = "finite" if below == math.inf else f"below {below:g}"
            hint = ", which only a study can know" * (isinstance(value, str) and value == "known")
            raise ValueError(
                f"{name} must be a number, at least 0 and {limit}, not {value!r}{hint}"
            )
        return float(value)

    return Option(default, check, in_units_of_y)


def choice(*words: str, **spellings: str) -> Option:
    """One of some words, by default the first. `spellings` are other names for some of them."""

    def check(name: str, value: Any, _: Sparsity) -> str:
        word = spellings.get(str(value).lower(), str(value).lower())
        if word not in words:
            raise ValueError(f"{name} must be {' or '.join([*spellings, *words])}, not {value!r}")
        return word

    return Option(words[0], check)


def switch(default: bool | None) -> Option:
    """True or false."""

    def check(name: str, value: Any, _: Sparsity) -> bool | None:
        if value is None and default is None:
            return None
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be true or false, not {value!r}")
        return bool(value)

    return Option(default, check)


def _up_to_k(name: str, value: Any, K: Sparsity) -> int | None:
    if isinstance(K, str | None):  # the default then depends on M, so it stays open
        return None if value is None else whole(name, value, 1)
    return K if value is None else whole(name, value, 1, K, "K")


def _depth(name: str, value: Any, _: Sparsity) -> int | None:
    full = value is None or str(value).lower() == "full"
    return None if full else whole(f"{name}, unless 'full',", value, 0)


def _labels(name: str, value: Any, _: Sparsity) -> Any:
    """A block size, or a label for each atom. Whether they suit N is checked with A."""
    if value is None or isinstance(value, Integral):
        return None if value is None else whole(f"{name}, as a block size,", value, 1)
    try:
        labels = np.asarray(value)
        if labels.dtype == object and labels.ndim == 1:  # among words, NaN would become a word
            labels = np.array([None if label != label else label for label in labels.tolist()])
    except ValueError:
        labels = np.empty(())
    kind = labels.dtype.kind
    if labels.ndim != 1 or kind not in "biufUS" or (kind == "f" and (labels % 1 != 0).any()):
        raise ValueError(
            f"{name} must be a block size, or a flat list with a whole number or a word for each "
            f"atom, not {reprlib.repr(value)}"
        )
    if isinstance(value, list):
        return value
    return labels.astype(np.int64) if kind == "f" else labels


def _weights(name: str, value: Any, _: Sparsity) -> Any:
    """Numbers from zero up, in a list or by their groups' labels. A checks how many there are."""
    if value is None:
        return None
    try:
        numbers = np.asarray(list(value.values()) if isinstance(value, Mapping) else value)
    except ValueError:
        numbers = np.empty(())
    if numbers.ndim != 1 or numbers.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be a flat list with a number for each atom or group, "
            f"not {reprlib.repr(value)}"
        )
    wrong = np.flatnonzero(~(numbers >= 0))
    if len(wrong):
        raise ValueError(
            f"{name} must be at least 0, but that at index {wrong[0]} is {numbers[wrong[0]]}"
        )
    return value


def noise_energy(values: int) -> float:
    """What the energy of so many values of unit noise seldom exceeds: two deviations more."""
    return values + 2 * math.sqrt(2 * values)


def _known_tol(sigma: float, M: int, N: int, size: int = 1, snapshots: int = 1) -> float:
    return sigma * math.sqrt(noise_energy(M * snapshots))


def _known_lam(sigma: float, M: int, N: int, size: int = 1, snapshots: int = 1) -> float:
    """For single atoms, half of the noise's largest correlation. A group's norm adds to that."""
    return sigma * (math.sqrt(size) - 1 + math.sqrt(2 * math.log(N)) / 2)


TOL = number(None, in_units_of_y=True)._replace(known=_known_tol, none_is_zero=True)
LAM = number(0.0, in_units_of_y=True)._replace(known=_known_lam)
OPTIONAL_LAM = number(None, in_units_of_y=True)._replace(known=_known_lam)
SIGMA = LAM._replace(known=lambda sigma, *_: sigma, known_in_studies=True)
# These are None unless they are given, so that the names of stored trials do not depend on them.
LABELS = Option(None, _labels)
SCALING = {"scale_columns": switch(None)._replace(passed_on=False)}
JOINT = {"joint": switch(None)._replace(passed_on=False)}
GROUPS = {"groups": LABELS._replace(passed_on=False)}
STRUCTURE = JOINT | GROUPS | {"nonnegative": JOINT["joint"]}
WEIGHTS = {"weights": Option(None, _weights, passed_on=False)}
ITERATION = {"iteration": count(None, least=1)}
UP_TO_K = Option(None, _up_to_k)  # a whole number, by default K
DEPTH = Option(None, _depth)  # a whole number, or "full", which arrives as None
