"""The minimum description length (MDL) criterion, by which "auto" compares subsets of atoms.

It is adapted from Hansen and Yu's gMDL (2001). That has ‖Ax‖² where this has ‖x‖², which is the
same on orthogonal atoms, but also charges for large coefficients that cancel. The cost of naming
the support is added too. Lengths are in twice the nats, as an information criterion's are.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Floats

OWN_SCALE_COST = 4.0  # to state one coefficient's size, of some twenty powers of e


class Criterion(NamedTuple):
    """What a description length depends on, but for the fit."""

    M: int  # the effective sample size
    parts: float  # the real numbers in a measurement: two if complex, for each snapshot
    exact_rss: float  # an RSS that is rounding alone
    model_costs: Floats  # of naming 0, 1, ... groups


def model_costs(N: int, K: int) -> Floats:
    """2 ln C(N, k) for k from 0 to K, but never falling, or every atom would come cheap."""
    k = np.arange(1, K + 1)
    ratios = np.maximum((N + 1 - k) / k, 1)
    return np.cumsum(2 * np.log(np.append(1, ratios)))


def description_length(criterion: Criterion, weights: Floats, groups: int, rss: float) -> float:
    """The length that describes y by a fit.

    The coefficients count at their own size, so that those that cancel pay for it. They are stated
    at one scale, or each at its own if that is shorter, so that a dominant atom does not make the
    others dear.

    Parameters
    ----------
    criterion : Criterion
    weights : ndarray of shape (k,)
        ‖aⱼ‖²|xⱼ|² of each atom of the fit, summed over any snapshots.
    groups : int
        How many groups those atoms form.
    rss : float
        What the fit leaves.
    """
    M = criterion.M
    parts = criterion.parts
    k = len(weights)
    if k >= M:
        return np.inf
    variance = max(rss, criterion.exact_rss) / (M - k)
    length = parts * M * np.log(variance) + criterion.model_costs[groups]
    if k:
        at_one_scale = parts * k * np.log(max(weights.sum() / (k * variance), 1.0))
        at_own_scales = parts * np.log(np.maximum(weights / variance, 1.0)).sum()
        length += min(at_one_scale, at_own_scales + OWN_SCALE_COST * k) + np.log(parts * M)
    return float(length)
