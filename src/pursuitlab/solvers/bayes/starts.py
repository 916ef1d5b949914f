"""Where the Gibbs chains start: at a pursuit's fit, and at message passing's under three priors."""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import ranking, twins
from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.bayes.linear_model import LinearModel, linear_model
from pursuitlab.solvers.bayes.message_passing import Estimate, Schedule, cold_starts, pass_messages
from pursuitlab.solvers.bayes.spectrum import MOST_SVD_ROWS, exact_spectrum
from pursuitlab.solvers.bayes.spike_and_slab import (
    EITHER_SIGN,
    EMPTY,
    NEGATIVE,
    POSITIVE,
    SNR_RANGE,
    WIDE,
    Chain,
    Signal,
    as_mixture,
    size_of,
    within_prior,
)

SCHEDULE = Schedule(50, 0.6, 1e-6)
DIVERGED_POWER = 100.0  # as an s², with ‖y‖ = 1


class ChainStart(NamedTuple):
    chain: Chain
    estimate: Estimate | None  # of message passing under the same shape, if it has one


def chain_starts(batch: Batch, signals: list[Signal], supports: Ints) -> list[list[ChainStart]]:
    """Each signal's starts, from a pursuit's `supports`, of shape (S, slots).

    All are found at once, so that they share the SVD form of A and it is freed before the sampling.
    """
    A = batch.A
    M, N = A.shape
    X, rss = batch.fit(supports)
    greedy_chains = list(map(_chain_at_fit, signals, supports, X, rss))
    if min(2 * N, MOST_SVD_ROWS) < M:
        return [[ChainStart(chain, None)] * 2 for chain in greedy_chains]

    spectrum = exact_spectrum(A, np.float32)
    starts = []
    # A chain's path can turn on the last digits of its start, so they must not depend on timing.
    with twins.always():
        for y, signal, greedy in zip(batch.y, signals, greedy_chains, strict=True):
            model = linear_model(A, spectrum, y[None], np.array([signal.sample_size]))
            starts.append(_four_starts(model, signal, greedy))
    return starts


def _chain_at_fit(signal: Signal, support: Ints, x: Floats, rss: float) -> Chain:
    """A chain at a least-squares fit x (N,), with its atoms sorted and the empty slots last."""
    k = size_of(support)
    atoms = np.full(len(support), EMPTY)
    atoms[:k] = np.sort(support[support != EMPTY])
    values = np.where(atoms == EMPTY, 0.0, x[atoms])
    noise = rss / max(signal.sample_size - k, 1)
    power = 1.0
    if values.any():
        power = max(min(float(values @ values), 1.0) / k, SNR_RANGE[0] * noise)
    return Chain(atoms, values, within_prior(noise, power, WIDE))


def _four_starts(model: LinearModel, signal: Signal, greedy: Chain) -> list[ChainStart]:
    wide = _by_message_passing(model, signal, greedy, WIDE)
    likelier_sign = NEGATIVE if wide.chain.values.sum() < 0 else POSITIVE
    one_sign = _by_message_passing(model, signal, greedy, likelier_sign)
    either_sign = _by_message_passing(model, signal, greedy, EITHER_SIGN)
    return [ChainStart(greedy, wide.estimate), wide, one_sign, either_sign]


def _by_message_passing(
    model: LinearModel, signal: Signal, greedy: Chain, shape: int
) -> ChainStart:
    """At the likeliest atoms under one shape of prior, or at the pursuit's if that diverges."""
    M, N = model.A.shape
    slots = len(greedy.atoms)
    K = max(size_of(greedy.atoms), -(-slots // 3))  # a pursuit takes equal atoms for noise
    atom_range = (1, min(M, N) / 2) if signal.k_is_unknown else (min(K, N / 2), min(K, N / 2))
    start = cold_starts(model, as_mixture(shape), K)
    (estimate,) = pass_messages(model, start, atom_range, SCHEDULE)
    if not (np.isfinite(estimate.mean).all() and estimate.power < DIVERGED_POWER):
        hyperparameters = greedy.hyperparameters._replace(shape=shape)
        return ChainStart(greedy._replace(hyperparameters=hyperparameters), None)

    atoms = ranking.largest(estimate.probability, slots)
    if signal.k_is_unknown:
        atoms[round(float(estimate.probability.sum())) :] = EMPTY
    values = np.where(atoms == EMPTY, 0.0, estimate.mean[atoms])
    hyperparameters = within_prior(float(estimate.noise), estimate.power, shape)
    return ChainStart(Chain(atoms, values, hyperparameters), estimate)


def with_pinned(start: ChainStart, pinned: Ints) -> ChainStart:
    """The start with some atoms in its first slots, in place of its last ones.

    Message passing knew nothing of them, so its estimate is dropped.
    """
    if not len(pinned):
        return start
    atoms, values, hyperparameters = start.chain
    kept = np.flatnonzero(~np.isin(atoms, pinned))[: len(atoms) - len(pinned)]
    atoms = np.append(pinned, atoms[kept])
    values = np.append(np.zeros(len(pinned)), values[kept])
    return ChainStart(Chain(atoms, values, hyperparameters), None)
