"""A method that is told nothing of the signal or the noise: try several priors, keep the likeliest.

1. Run LAOLS. If it leaves no residual, that is the answer.
2. Run message passing under each of a few priors, whose scale it learns as it goes.
3. Take the likeliest atoms of the run with the most evidence, -log p(y) being least. LAOLS's own
   support competes too, so where message passing fails, as it can on coherent atoms, it wins.
"""

import numpy as np
from scipy.special import entr

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.bayes.second_opinion import Fitted, fitted, likeliest, sounder
from pursuitlab.solvers.bayes.spectrum import MOST_ROWS, outlined, rotated
from pursuitlab.solvers.fast.messages import Messages, Pace
from pursuitlab.solvers.fast.mixture import single
from pursuitlab.solvers.greedy.laols import laols
from pursuitlab.solvers.options import SHORTLIST
from pursuitlab.solvers.order.sample_size import sample_size
from pursuitlab.solvers.order.search import choose_k
from pursuitlab.solvers.registry import BY_STRIDES
from pursuitlab.solvers.tolerances import RSS_TIE

WIDE = np.array([(1.0, 0.0, 1.0)])
NARROW = [np.array([(1 / len(signs), mu, 0.02) for mu in signs]) for signs in ([1], [-1], [1, -1])]
PACE = Pace(50, 0.7, 1e-4)
RESTLESS = 0.1  # an unrest past which a run's evidence means nothing
# What a narrow prior, or a start that was chosen for its fit, must gain in evidence to be believed.
HANDICAP = 2.0


def adaptive(batch: Batch, K: int | None) -> Solutions:
    def pursue(some: Batch, count: int) -> Solutions:
        return some.solve(
            laols,
            count,
            L=K or min(count, SHORTLIST),
            depth=None,
            lookahead="omp",
            tol=0 * some.norms,
        )

    A, N, (M, seen) = batch.A, batch.A.shape[1], sample_size(batch)
    supports = (pursue(batch, K) if K else choose_k(batch, pursue, BY_STRIDES)).supports
    assert supports is not None
    greedy = fitted(batch, supports)
    open_ = (greedy.left > RSS_TIE) & (greedy.sizes < np.minimum(M, N)) & batch.c.any(axis=1)
    if not len(unsure := np.flatnonzero(open_)):
        return Solutions(supports)

    batch, greedy = batch.take(unsure), Fitted._make(values[unsure] for values in greedy)
    spectrum = rotated(A, single) if min(A.shape) <= MOST_ROWS else outlined(A, float)
    M, k, most = M[unsure], greedy.sizes, max(1, min(A.shape[0] // 2, N))
    messages = Messages(A, spectrum, batch.y * seen, M)
    M = np.maximum(messages.M, k + 1)
    noise = greedy.left / (M - k)
    # With no K a run has its number of atoms and their scale to fit noise by, at ½ ln M each.
    least = rival = _support_surprise(M, N, k, noise) + (HANDICAP if K else -np.log(M))
    mean, chance = np.zeros((2, len(batch), N))
    first = K or np.maximum(k, most / 3)  # a pursuit takes many equal atoms for noise
    runs = [(WIDE, None, 0.0), (WIDE, (greedy.x, noise), HANDICAP)]
    for shape, start, handicap in runs + [(shape, None, HANDICAP) for shape in NARROW]:
        count = np.maximum(k, 1) if start else first
        guess = messages.run(shape, count, (K or 1, K or most), PACE, start)
        better = (guess.surprise + handicap < least) & (guess.unrest < RESTLESS)
        mean[better], chance[better] = guess.mean[better], guess.chance[better]
        least = np.where(better, guess.surprise + handicap, least)
    own = fitted(batch, likeliest(mean, chance, K, most))
    chosen = sounder(M, mean, own, greedy, least < rival)
    supports = np.pad(supports, [(0, 0), (0, len(chosen.T) - len(supports.T))], constant_values=-1)
    supports[unsure] = chosen
    return Solutions(supports)


def _support_surprise(M: Floats, N: int, k: Ints, noise: Floats) -> Floats:
    """-log p(y, support) under the wide prior, with σ² estimated from the residual."""
    choice, values = N * (entr(k / N) + entr(1 - k / N)), np.log1p(1 / (np.maximum(k, 1) * noise))
    surprise: Floats = choice + k / 2 * values + M / 2 * (np.log(noise) + 1)
    return surprise
