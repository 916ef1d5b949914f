"""The option `weights`, as users give it, made into one finite number for each group."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.structure import Structure


def weighted(structure: Structure, given: Any, groups: Any) -> tuple[Structure, Ints]:
    """The structure with its weights, and the atoms that an infinite weight leaves out.

    Parameters
    ----------
    structure : Structure
    given : array-like, dict or None
        A weight for each atom or for each group, or a dict from the groups' labels to weights.
    groups : int, array-like of shape (N,), or None
        The option that gave the structure its groups.
    """
    if given is None:
        return structure, np.zeros(0, np.int64)
    if isinstance(given, Mapping):
        weights = _by_label(given, groups, structure.count)
    else:
        weights = _by_position(np.array(given, float), structure)
    is_infinite = np.isinf(weights)
    weights[is_infinite] = weights[~is_infinite].max(initial=0) or 1.0  # it no longer matters
    return replace(structure, weights=weights), structure.atoms(np.flatnonzero(is_infinite))


def _by_label(given: Mapping[Any, float], groups: Any, count: int) -> Floats:
    if groups is None:
        raise ValueError("weights can be a dict only with `groups`: give a number for each atom")
    labels = list(range(count)) if isinstance(groups, Integral) else np.unique(groups).tolist()
    by_text = {_text(label): weight for label, weight in given.items()}
    wanted = [_text(label) for label in labels]
    missing = [label for label in wanted if label not in by_text]
    if missing:
        raise ValueError(f"weights has none for the group {missing[0]!r}")
    unknown = sorted(by_text.keys() - set(wanted))
    if unknown:
        raise ValueError(f"weights has one for {unknown[0]!r}, which is no group's label")
    return np.array([by_text[label] for label in wanted], float)


def _text(label: Any) -> str:
    """A file may give the label 2 as 2.0, or as "2"."""
    return str(label).removesuffix(".0")


def _by_position(given: Floats, structure: Structure) -> Floats:
    labels = structure.labels
    if labels is not None and len(given) == len(labels):
        weights = np.empty(structure.count)
        weights[labels] = given
        unequal = np.flatnonzero(weights[labels] != given)
        if len(unequal):
            raise ValueError(
                f"a group has one weight, but the weights differ in the group of atom {unequal[0]}"
            )
        return weights
    if len(given) != structure.count:
        each = "atoms" if labels is None else f"groups, or of the {len(labels)} atoms"
        raise ValueError(
            f"weights needs a number for each of the {structure.count} {each}, but has {len(given)}"
        )
    return given
