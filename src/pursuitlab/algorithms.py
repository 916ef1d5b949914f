"""The algorithms by name, with their options. Light enough to import while planning a study."""

import difflib
import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np


class Algorithm(NamedTuple):
    module: str  # in pursuitlab.solvers, with a function of the algorithm's name
    defaults: Mapping[str, Any] = {}
    unused: tuple[str, ...] = ()  # modules that it imports and never runs


_LOOK_AHEAD = {"depth": None, "lookahead": "omp"}
_CONVEX = {"solver": "homotopy", "debias": True}

ALGORITHMS = {
    "omp": Algorithm("serial", unused=("project", "look_ahead", "branch")),
    "ols": Algorithm("serial", unused=("project", "look_ahead", "branch")),
    "sp": Algorithm("parallel"),
    "pomp": Algorithm(
        "serial",
        {"L": None},
        unused=(
            "look_ahead",
            "branch",
        ),
    ),
    "laols": Algorithm("serial", {"L": None, **_LOOK_AHEAD}, unused=("project",)),
    "sols": Algorithm("serial", {"L": None, "gamma": 0.5, **_LOOK_AHEAD}),
    "bpdn": Algorithm("convex", {"sigma": 0.0, **_CONVEX}),
    "lasso": Algorithm("convex", {"lam": 0.0, "variant": "lasso", **_CONVEX}),
    "cosamp": Algorithm("parallel"),
    "htp": Algorithm("parallel"),
    "adaptive": Algorithm("adaptive"),
}

_CHOICES = {
    "lookahead": ("omp", "ols"),
    "solver": ("homotopy", "cvxpy"),
    "variant": ("lasso", "lars"),
}


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for a word that is not one of `known`."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), spellings, n=1)
    if close:
        return f"did you mean {spellings[close[0]]}?"
    return f"choose from {', '.join(spellings.values())}" if spellings else "it takes none"


def whole(name: str, value: Any, low: int, high: float = math.inf, limit: str = "") -> int:
    """`value` as an int, if it is a whole number from low to high."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low} to {limit} = {high}" if limit else f"of at least {low}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def resolve_options(algorithm: str, K: int, given: Mapping[str, Any]) -> dict[str, Any]:
    """All of an algorithm's options: those given, checked, and the defaults of the rest."""
    if algorithm not in ALGORITHMS:
        remedy = suggest(algorithm, ALGORITHMS)
        if algorithm == "oracle":
            remedy = "it needs the true support, so it exists in studies only"
        raise ValueError(f"unknown algorithm {algorithm!r}: {remedy}")
    defaults = ALGORITHMS[algorithm].defaults
    for name in given:
        if name not in defaults:
            raise ValueError(f"{algorithm} has no option {name!r}: {suggest(name, defaults)}")
    options = {name: _checked(name, given.get(name, value), K) for name, value in defaults.items()}
    if options.get("variant") == "lars" and options["solver"] == "cvxpy":
        raise ValueError("variant 'lars' is a path and no convex problem: use solver 'homotopy'")
    return options


def _checked(name: str, value: Any, K: int) -> Any:
    if name == "L":
        return K if value is None else whole(name, value, 1, K, "K")
    if name == "depth":
        full = value is None or str(value).lower() == "full"
        return None if full else whole("depth, unless 'full',", value, 0)
    if name == "debias":
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"debias must be true or false, not {value!r}")
        return bool(value)
    if name in _CHOICES:
        if str(value).lower() not in _CHOICES[name]:
            raise ValueError(f"{name} must be {' or '.join(_CHOICES[name])}, not {value!r}")
        return str(value).lower()
    above = 1 if name == "gamma" else math.inf
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < above:
        limit = "below 1" if name == "gamma" else "finite"
        raise ValueError(f"{name} must be a number, at least 0 and {limit}, not {value!r}")
    return float(value)
