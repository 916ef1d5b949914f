"""Which atoms could be swapped for each atom of a fit, and the credible sets that they form."""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.matrix import CHUNK, Matrix
from pursuitlab.solvers.tolerances import (
    CREDIBLE_SET_DECIMALS,
    NEGLIGIBLE_SWAP_LOG_ODDS,
    ORTHOGONAL_ROUNDING,
    PROBABILITY_TIE,
    RSS_REFRESH,
)

COVERAGE = 0.95
PURITY = 0.5  # the least correlation of a set's atoms with the fit's, as susieR's default is


class Swaps(NamedTuple):
    """For a fit on k atoms: what it costs to drop one, or to swap it for another of A's."""

    drop_costs: Floats  # (k,): the rise in the RSS
    swap_costs: Floats  # (k, N): likewise
    partial_r2: Floats  # (k, N): the two atoms' squared correlation, given the rest of the fit


def swaps_of(A: Matrix, y: Floats, atoms: Ints) -> Swaps:
    """For y (M,) and independent atoms (k,). It reads A, as G has too few digits for a clean y."""
    Q, R = np.linalg.qr(A.columns(atoms).T)
    residual = y - Q @ (y @ Q)
    residual -= Q @ (residual @ Q)  # a second time, as rounding may be most of what is left
    products = A.correlate(np.vstack([Q.T, residual]))
    coordinates = products[:-1]  # (k, N): Qᵀa
    correlations = products[-1]
    outside = _orthogonal_squared_norms(A, Q, coordinates)

    # Row i is the unit vector, in Q's coordinates, that atom i adds to the span of the others.
    directions = np.linalg.inv(R)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    w = directions @ coordinates  # (k, N): each atom along it
    z = directions @ (y @ Q)[:, None]  # (k, 1): y along it
    # Without atom i the RSS rises by z². Another then takes (c + zw)² / (outside + w²) off it.
    squared_norms = outside + w * w
    swap_costs = (z * z * outside - correlations * (correlations + 2 * z * w)) / squared_norms
    return Swaps(z[:, 0] ** 2, swap_costs, w * w / squared_norms)


def _orthogonal_squared_norms(A: Matrix, Q: Floats, coordinates: Floats) -> Floats:
    """‖a - QQᵀa‖² of each atom, given Q (M, k) and Qᵀa (k, N). None is quite zero."""
    squares = A.lengths() ** 2 - np.einsum("kn,kn->n", coordinates, coordinates)
    cancelled = np.flatnonzero(squares < RSS_REFRESH)
    for chunk in np.array_split(cancelled, 1 + len(cancelled) * len(Q) // CHUNK):
        projections = coordinates[:, chunk].T @ Q.T
        orthogonal = A.columns(chunk) - projections
        squares[chunk] = (orthogonal**2).sum(axis=1)
    return np.asarray(squares + ORTHOGONAL_ROUNDING)


def swap_probabilities(swap_costs: Floats, noise: float) -> Floats:
    """Each atom's probability (N,) of one of some places in a fit, if the rest of it is right.

    `swap_costs` has a row for each of those places, and `noise` is σ².
    """
    log_odds = (swap_costs.min(axis=1, keepdims=True) - swap_costs) / (2 * noise)
    odds = np.exp(log_odds, out=np.zeros_like(log_odds), where=log_odds > NEGLIGIBLE_SWAP_LOG_ODDS)
    return np.asarray(1 / odds.sum(axis=1) @ odds)


def credible_sets(
    partial_r2: Floats, probability: Floats, samples: Ints, weights: Floats
) -> list[Ints]:
    """Sets with no atom in common, each of which holds a true atom with probability `COVERAGE`.

    An atom that is so likely is a set by itself. Any other belongs with the atom of the fit that it
    is most like, and the likeliest of those that belong together are taken until they suffice.

    Parameters
    ----------
    partial_r2 : ndarray of shape (k, N)
        As in `Swaps`.
    probability : ndarray of shape (N,)
        The inclusion probabilities.
    samples : ndarray of shape (samples, slots)
        Supports from the posterior. They show how often a set holds several atoms at once.
    weights : ndarray of shape (samples,)
    """
    sets = list(np.flatnonzero(probability >= COVERAGE)[:, None])
    is_pure = partial_r2.max(axis=0, initial=0) >= PURITY**2
    candidates = np.flatnonzero(is_pure & (probability < COVERAGE))
    if not len(candidates):
        return sets
    rounded = probability[candidates].round(CREDIBLE_SET_DECIMALS)
    candidates = candidates[np.argsort(-rounded, kind="stable")]
    places = partial_r2[:, candidates].argmax(axis=0)
    for place in np.flatnonzero(np.bincount(places, probability[candidates]) >= COVERAGE):
        atoms = candidates[places == place]
        is_enough = _coverages(atoms, probability, samples, weights) >= COVERAGE
        if is_enough.any():
            least = probability[atoms[is_enough.argmax()]] * (1 - PROBABILITY_TIE)
            sets.append(np.sort(atoms[probability[atoms] >= least]))
    return sorted(sets, key=min)


def _coverages(atoms: Ints, probability: Floats, samples: Ints, weights: Floats) -> Floats:
    """The probability that the first of some atoms is true, that one of the first two is, ..."""
    held = (samples[:, :, None] == atoms).any(axis=1).cumsum(axis=1)
    counted_twice = weights @ np.maximum(held - 1, 0)
    return np.asarray(probability[atoms].cumsum() - counted_twice)
