"""From a posterior to a support: its likeliest atoms, unless a pursuit's support is better.

Where atoms are coherent the posterior mean is spread thin over them. It may be a good estimate,
and yet its largest atoms are neighbours, whose fit misses the rest of y or cancels.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Flags, Floats, Ints, Numbers
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.tolerances import EXACT_RSS

ATOM_COST = 2.0  # nats that a further atom must gain


class Fits(NamedTuple):
    """A least-squares fit for each of S signals."""

    supports: Ints  # (S, any), with -1 for no atom
    x: Numbers  # (S, N)
    rss: Floats  # (S,), and never zero

    @property
    def sizes(self) -> Ints:
        return np.asarray((self.supports >= 0).sum(axis=1))

    def take(self, signals: Ints) -> "Fits":
        return Fits(self.supports[signals], self.x[signals], self.rss[signals])


def fits_on(batch: Batch, supports: Ints) -> Fits:
    x, rss = batch.fit(supports)
    return Fits(supports, x, np.maximum(rss, EXACT_RSS))


def likeliest_atoms(mean: Numbers, probability: Floats, K: int | None, most: int) -> Ints:
    """The K largest atoms. With no K, those that are more likely than not, up to the `most`.

    `mean` and `probability` have shape (S, N). A row of the result ends in -1s if it has too few.
    """
    amplitudes = np.abs(mean)
    if not K:
        amplitudes *= probability > 0.5
    count = K or np.clip(np.count_nonzero(amplitudes, axis=1).max(), 1, most)
    atoms = np.argsort(-amplitudes, axis=1, kind="stable")[:, :count]
    return np.where(np.take_along_axis(amplitudes, atoms, axis=1) > 0, atoms, -1)


def better_supports(
    bayesian: Fits, greedy: Fits, mean: Numbers, is_trusted: Flags, sample_sizes: Floats
) -> Ints:
    """Each signal's Bayesian support if its posterior is trusted, unless the greedy one is better.

    The RSS alone cannot tell, as at low SMNR the wrong support fits the noise better.

    Parameters
    ----------
    bayesian, greedy : Fits
        On the posterior's likeliest atoms, and on a pursuit's.
    mean : ndarray of shape (S, N)
        The posterior mean.
    is_trusted : ndarray of shape (S,)
    sample_sizes : ndarray of shape (S,)

    Returns
    -------
    ndarray of shape (S, any)
    """
    S, N = mean.shape
    greedy_gain = np.log(bayesian.rss / greedy.rss) / 2  # in nats for each measurement

    k = np.maximum(greedy.sizes, 1)
    gain_on_noise = k * np.log(np.e * N / k)  # the most that a search of supports can find there
    greedy_fits_better = sample_sizes * greedy_gain > gain_on_noise

    extra_atoms = bayesian.sizes - greedy.sizes
    gain_of_extra_atoms = -greedy_gain * (sample_sizes - bayesian.sizes)
    has_needless_atoms = (extra_atoms > 0) & (gain_of_extra_atoms < ATOM_COST * extra_atoms)

    greedy_distance = np.linalg.norm(greedy.x - mean, axis=1)
    greedy_is_nearer = greedy_distance < np.linalg.norm(bayesian.x - mean, axis=1)

    is_kept = is_trusted & ~(greedy_fits_better | has_needless_atoms | greedy_is_nearer)
    supports = np.full((S, max(bayesian.supports.shape[1], greedy.supports.shape[1])), -1)
    supports[is_kept, : bayesian.supports.shape[1]] = bayesian.supports[is_kept]
    supports[~is_kept, : greedy.supports.shape[1]] = greedy.supports[~is_kept]
    return supports
