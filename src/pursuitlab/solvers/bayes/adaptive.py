"""Model selection among priors, for a signal of which neither the values nor the noise are known.

1. Run LAOLS. If it leaves no residual, that is the answer.
2. Run message passing under each of a few priors, whose scale it learns as it goes.
3. Take the likeliest atoms of the run with the least free energy, -log p(y). LAOLS's own support
   competes too, so where message passing fails, as it can on coherent atoms, it wins.

Each step takes all signals of a batch at once, as they share G and the SVD form of A.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from pursuitlab.solvers.arrays import Floats, Ints, padded_supports
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.bayes.linear_model import LinearModel, linear_model
from pursuitlab.solvers.bayes.message_passing import (
    Estimate,
    Schedule,
    cold_starts,
    pass_messages,
    warm_starts,
)
from pursuitlab.solvers.bayes.spectrum import MOST_SVD_ROWS, estimated_spectrum, exact_spectrum
from pursuitlab.solvers.bayes.support_choice import Fits, better_supports, fits_on, likeliest_atoms
from pursuitlab.solvers.greedy.laols import laols
from pursuitlab.solvers.options import SHORTLIST
from pursuitlab.solvers.order.sample_size import sample_size
from pursuitlab.solvers.order.search import choose_k
from pursuitlab.solvers.registry import COARSE_GRID
from pursuitlab.solvers.tolerances import RSS_TIE

# Priors of a nonzero value. A row is a weight, a mean and a variance.
WIDE = np.array([(1.0, 0.0, 1.0)])
NARROW = [
    np.array([(1.0, 1.0, 0.02)]),
    np.array([(1.0, -1.0, 0.02)]),
    np.array([(0.5, 1.0, 0.02), (0.5, -1.0, 0.02)]),
]
SCHEDULE = Schedule(50, 0.7, 1e-4)
CONVERGED = 0.1  # the `Estimate.change` past which a run's free energy means nothing
# The nats that a narrow prior, or a start that was chosen for its fit, must gain to be believed.
PENALTY = 2.0


class Run(NamedTuple):
    """Message passing on all signals, under one prior and from one kind of start."""

    estimates: list[Estimate]
    penalty: float  # on its free energies


def adaptive(batch: Batch, K: int | None) -> Solutions:
    """The support of the likeliest of LAOLS's answer and five runs of message passing.

    Parameters
    ----------
    batch : Batch
        S real signals.
    K : int or None
        The number of atoms. None learns it.

    Returns
    -------
    Solutions
        Supports alone.
    """
    A = batch.A
    sample_sizes, nonzero_rows = sample_size(batch)
    pursue = partial(_laols, L=K)
    supports = (pursue(batch, K) if K else choose_k(batch, pursue, COARSE_GRID)).supports
    assert supports is not None
    greedy = fits_on(batch, supports)
    has_rows_to_spare = greedy.sizes < np.minimum(sample_sizes, A.shape[1])
    noisy = np.flatnonzero((greedy.rss > RSS_TIE) & has_rows_to_spare & batch.c.any(axis=1))
    if not len(noisy):
        return Solutions(supports)

    has_svd = min(A.shape) <= MOST_SVD_ROWS
    spectrum = exact_spectrum(A, np.float32) if has_svd else estimated_spectrum(A)
    model = linear_model(A, spectrum, batch.y[noisy] * nonzero_rows, sample_sizes[noisy])
    chosen = _select_models(batch.take(noisy), model, greedy.take(noisy), K)
    rows = list(supports)
    for s, support in zip(noisy, chosen, strict=True):
        rows[s] = support
    return Solutions(padded_supports(rows))


def _laols(batch: Batch, K: int, L: int | None) -> Solutions:
    L = L or min(K, SHORTLIST)
    return batch.solve(laols, K, L=L, depth=None, lookahead="omp", tol=np.zeros(len(batch)))


def _select_models(batch: Batch, model: LinearModel, greedy: Fits, K: int | None) -> Ints:
    """Steps 2 and 3, for S signals that LAOLS does not fit exactly. Returns their supports."""
    M, N = batch.A.shape
    most_atoms = max(1, min(M // 2, N))
    sample_sizes = np.maximum(model.sample_sizes, greedy.sizes + 1)
    noise = greedy.rss / (sample_sizes - greedy.sizes)
    runs = _run_under_each_prior(model, greedy, noise, K, most_atoms)

    to_beat = _free_energy_of_support(sample_sizes, N, greedy.sizes, noise)
    # With no K a run has its number of atoms and their scale to fit noise by, at ½ ln M each.
    to_beat += PENALTY if K else -np.log(sample_sizes)
    mean = np.zeros((len(batch), N))
    probability = np.zeros((len(batch), N))
    has_winner = np.zeros(len(batch), bool)
    for s in range(len(batch)):
        if winner := _likeliest_estimate(runs, s, to_beat[s]):
            mean[s] = winner.mean
            probability[s] = winner.probability
            has_winner[s] = True
    bayesian = fits_on(batch, likeliest_atoms(mean, probability, K, most_atoms))
    return better_supports(bayesian, greedy, mean, has_winner, sample_sizes)


def _run_under_each_prior(
    model: LinearModel, greedy: Fits, noise: Floats, K: int | None, most_atoms: int
) -> list[Run]:
    """`noise` (S,) is σ² as the greedy fits estimate it."""
    first_K = K or np.maximum(greedy.sizes, most_atoms / 3)  # a pursuit takes equal atoms for noise
    from_greedy = warm_starts(model, WIDE, np.maximum(greedy.sizes, 1), greedy.x, noise)
    atom_range = (K, K) if K else (1, most_atoms)
    run = partial(pass_messages, model, atom_range=atom_range, schedule=SCHEDULE)
    return [
        Run(run(cold_starts(model, WIDE, first_K)), penalty=0.0),
        Run(run(from_greedy), PENALTY),
        *(Run(run(cold_starts(model, shape, first_K)), PENALTY) for shape in NARROW),
    ]


def _likeliest_estimate(runs: list[Run], s: int, to_beat: float) -> Estimate | None:
    """Signal s's converged estimate of least free energy, if that is below `to_beat`."""
    best = None
    for run in runs:
        estimate = run.estimates[s]
        free_energy = estimate.free_energy + run.penalty
        if estimate.change < CONVERGED and free_energy < to_beat:
            best = estimate
            to_beat = free_energy
    return best


def _free_energy_of_support(M: Floats, N: int, k: Ints, noise: Floats) -> Floats:
    """-log p(y, support) under the wide prior, for k atoms that leave σ² in M measurements."""
    of_support = N * (entr(k / N) + entr(1 - k / N))
    of_values = k / 2 * np.log1p(1 / (np.maximum(k, 1) * noise))
    of_residual = M / 2 * (np.log(noise) + 1)
    return np.asarray(of_support + of_values + of_residual)
