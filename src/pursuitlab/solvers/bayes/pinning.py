"""Atoms so far above the noise that no prior on the values suits both them and the rest.

They are pinned in the support, and their fit is taken off y before the sampling.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.bayes.credible_sets import swaps_of
from pursuitlab.solvers.bayes.overfitting import CLEARLY_SHORTER, overfitting_factor
from pursuitlab.solvers.bayes.spike_and_slab import EMPTY
from pursuitlab.solvers.matrix import Matrix

DOMINANT = 1e6  # in σ²: what an atom must explain, to be pinned


class Pinned(NamedTuple):
    """One signal's pinned atoms. Its y is Ax + scale · (the y that is sampled)."""

    atoms: Ints
    x: Floats  # (N,)
    scale: float


def pin_dominant_atoms(
    batch: Batch, supports: Ints, rss: Floats, sample_sizes: Ints
) -> tuple[list[Pinned], Batch]:
    """Each signal's pinned atoms, and the batch of what they leave, at unit norm.

    Parameters
    ----------
    batch : Batch
        S signals, of which none is fitted exactly.
    supports : ndarray of shape (S, slots)
        Independent atoms, with `EMPTY` for none.
    rss : ndarray of shape (S,)
        Of the fits on them.
    sample_sizes : ndarray of shape (S,)
    """
    fits, _ = batch.fit(supports)
    X = np.zeros_like(fits)
    dominant = []
    for s, support in enumerate(supports):
        atoms = _dominant(batch.A, batch.y[s], support[support != EMPTY], rss[s], sample_sizes[s])
        X[s, atoms] = fits[s, atoms]
        dominant.append(atoms)
    residuals = batch.residuals(X)
    norms = np.linalg.norm(residuals, axis=1)
    remainder = replace(batch, y=residuals / norms[:, None], norms=norms)
    return list(map(Pinned, dominant, X, norms)), remainder


def _dominant(A: Matrix, y: Floats, atoms: Ints, rss: float, sample_size: int) -> Ints:
    """Those of a fit's atoms that explain very much, and that no other would clearly better."""
    noise = rss / max(sample_size - len(atoms), 1)
    least_cost = DOMINANT * noise * overfitting_factor(sample_size, A.shape[1], len(atoms))
    if least_cost > 1:  # more than all of ‖y‖²
        return atoms[:0]
    swaps = swaps_of(A, y, atoms)
    has_no_better = swaps.swap_costs.min(axis=1) > -CLEARLY_SHORTER * noise
    return atoms[(swaps.drop_costs > least_cost) & has_no_better]
