"""One posterior from several chains, each weighted by the evidence of its mode.

Where likely chains disagree there are many more modes than chains, and each chain is too sure of
its own. Message passing averages over modes, so its estimate is then mixed in.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.bayes.chains import Segment
from pursuitlab.solvers.bayes.overfitting import overfitting_factor

TEMPERATURE = 3.5  # nats: the error of a segment's log evidence, by which its weight is tempered
# A between-chain variance, as of two chains that are sure of supports which differ in a tenth.
DISAGREEMENT = 0.05
MOST_MIXED_IN = 0.6  # message passing's share of the posterior, reached at twice that variance
MUCH_OVERFITTING = 5.0  # the `overfitting_factor` above which measurements count as few


class Posterior(NamedTuple):
    probability: Floats  # (N,): each atom's inclusion probability
    mean: Floats  # (N,)
    noise: float  # σ²
    chains_disagree: bool
    samples: Ints  # (samples, slots): supports
    weights: Floats  # (samples,)


def pool(segments: list[Segment], sample_size: int) -> Posterior:
    """The weighted average of the segments, for a signal of this effective sample size."""
    log_evidences = np.array([segment.log_evidence for segment in segments])
    probabilities = np.array([segment.draws.probability for segment in segments])
    means = np.array([segment.draws.mean for segment in segments])
    noises = np.array([segment.draws.chain.hyperparameters.noise for segment in segments])
    weights = softmax(log_evidences / TEMPERATURE)

    # With enough measurements chains differ only in atoms that are coherent, or hardly matter.
    N = probabilities.shape[1]
    variance = 0.0
    if sample_size < N:
        k = round(weights @ probabilities.sum(axis=1))
        if overfitting_factor(sample_size, N, k) > MUCH_OVERFITTING:
            # A chain that is too unlikely to count may still be likely enough to cast doubt.
            flatter = softmax(log_evidences / (3 * TEMPERATURE))
            chain_numbers = np.array([segment.chain_number for segment in segments])
            variance = _between_chain_variance(chain_numbers, flatter, probabilities)

    share = MOST_MIXED_IN * min(variance / (2 * DISAGREEMENT), 1)
    for segment, probability, mean in zip(segments, probabilities, means, strict=True):
        if segment.estimate is not None:
            probability += share * (segment.estimate.probability - probability)
            mean += share * (segment.estimate.mean - mean)

    passes = len(segments[0].draws.trace)
    return Posterior(
        probability=np.minimum(weights @ probabilities, 1),
        mean=weights @ np.nan_to_num(means),
        noise=weights @ noises,
        chains_disagree=variance > DISAGREEMENT,
        samples=np.concatenate([segment.draws.trace for segment in segments]),
        weights=weights.repeat(passes) / passes,
    )


def _between_chain_variance(chain_numbers: Ints, weights: Floats, probabilities: Floats) -> float:
    """Of the inclusion probabilities, summed and over the support's size. A row is a segment."""
    overall = weights @ probabilities
    variance = 0.0
    for number in np.unique(chain_numbers):
        segment_weights = weights * (chain_numbers == number)
        chain_weight = segment_weights.sum()
        if chain_weight > 0:
            of_chain = segment_weights @ probabilities / chain_weight
            variance += chain_weight * ((of_chain - overall) ** 2).sum()
    return float(variance / np.maximum(overall.sum(), 1))
