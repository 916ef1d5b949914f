"""Whether to fit the support that message passing gives, or a pursuit's.

Where atoms are much alike the posterior mean is spread thin over them. It may be a good estimate,
and yet its largest atoms are neighbours, whose fit misses the rest of y or cancels.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.tolerances import EXACT_RSS

WORTH = 2.0  # nats that a further atom must gain


class Fitted(NamedTuple):
    supports: Ints
    x: Numbers
    left: Floats  # ‖r‖²

    @property
    def sizes(self) -> Ints:
        return np.asarray((self.supports >= 0).sum(axis=1))


def fitted(batch: Batch, supports: Ints) -> Fitted:
    x, left = batch.fit(supports)
    return Fitted(supports, x, np.maximum(left, EXACT_RSS))


def likeliest(mean: Numbers, chance: Floats, K: int | None, most: int) -> Ints:
    """The K largest atoms. With no K, those that are more likely than not, up to the `most`."""
    sizes = np.abs(mean) * (1 if K else chance > 0.5)
    count = K or np.clip(np.count_nonzero(sizes, axis=1).max(), 1, most)
    atoms = np.argsort(-sizes, axis=1, kind="stable")[:, :count]
    return np.where(np.take_along_axis(sizes, atoms, axis=1) > 0, atoms, -1)


def sounder(M: Floats, mean: Numbers, own: Fitted, rival: Fitted, trusted: np.ndarray) -> Ints:
    """Each signal's `own` support if its mean is `trusted`, unless the `rival` is clearly better.

    A residual alone cannot tell, as at low SMNR the wrong support fits the noise better. Each
    signal has M measurements.
    """
    N, k = mean.shape[1], np.maximum(rival.sizes, 1)
    loss, more = np.log(own.left / rival.left) / 2, own.sizes - rival.sizes
    beats_chance = M * loss > k * np.log(np.e * N / k)  # the most that a search gains on noise
    needless = (more > 0) & (-loss * (M - own.sizes) < WORTH * more)
    nearer = np.linalg.norm(rival.x - mean, axis=1) < np.linalg.norm(own.x - mean, axis=1)
    kept = trusted & ~(beats_chance | needless | nearer)
    supports = np.full((len(mean), max(own.supports.shape[1], rival.supports.shape[1])), -1)
    for rows, chosen in ((kept, own.supports), (~kept, rival.supports)):
        supports[rows, : chosen.shape[1]] = chosen[rows]
    return supports
