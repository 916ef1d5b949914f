"""The largest of some numbers, with ties broken by index and not by rounding."""

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.tolerances import TIE


def largest(values: Floats, count: int, tie: float = TIE) -> Ints:
    """The indices of the largest values, the largest first.

    Each is the lowest index whose value is within `tie` of the largest that is left.

    Parameters
    ----------
    values : ndarray of shape (n,)
        Finite numbers, and -inf for any that may not be chosen.
    count : int
        How many to choose. There must be so many that may be.
    tie : float, optional
        Values this close are equal.

    Returns
    -------
    ndarray of shape (count,)
    """
    if count == 0:
        return np.zeros(0, np.int64)
    if count == 1:
        return (values >= values.max() - tie).argmax(keepdims=True)
    cutoff = np.partition(values, -count)[-count]
    contenders = np.flatnonzero(values >= cutoff - tie)
    order = contenders[np.argsort(-values[contenders])]
    ranked = values[order]
    ends_a_tie = ranked[:-1] - ranked[1:] > tie
    if ends_a_tie.all():
        return order[:count]
    ties = np.split(order, np.flatnonzero(ends_a_tie) + 1)
    return np.concatenate([_break_tie(values, tied, count, tie) for tied in ties])[:count]


def largest_of_rows(values: Floats, count: int) -> Ints:
    """`largest` for each row of an (S, n) array. Where too few are above zero, -1s follow."""
    chosen = np.full((len(values), count), -1)
    for row, indices in zip(values, chosen, strict=True):
        positive = np.flatnonzero(row > 0)
        if len(positive):
            indices[: len(positive)] = positive[largest(row[positive], min(count, len(positive)))]
    return chosen


def _break_tie(values: Floats, tied: Ints, count: int, tie: float) -> Ints:
    """Order indices whose values fall by at most `tie` from each to the next."""
    by_index = np.sort(tied)
    if values[tied[0]] - values[tied[-1]] <= tie:
        return by_index
    # The ends of a long chain are not equal, so the rule must be followed step by step.
    remaining = values[by_index]
    order = []
    for _ in range(min(count, len(tied))):
        (first,) = largest(remaining, 1, tie)
        order.append(first)
        remaining[first] = -np.inf
    return by_index[order]
