"""Sample the posterior of the support, knowing nothing of the noise or the amplitudes.

`spike_and_slab.py` states the model. The steps are:

1. Run a few pursuits. If one leaves no residual, that is the answer.
2. Pin its atoms that are far above the noise, and take their fit off y (`pinning.py`).
3. Start Gibbs chains from its support, and from those of message passing (`starts.py`).
4. Run them (`chains.py`), and pool them by their evidence (`pooling.py`).
5. Choose the atoms whose least-squares fit is nearest to the mean, unless others fit far better.
6. Gather the atoms that could be swapped for each other into credible sets (`credible_sets.py`).

Steps 1 to 3 take all signals of a batch at once, as they share G and the SVD form of A.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pursuitlab.errors import ChainsDisagreeWarning
from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.bayes.chains import run_chains
from pursuitlab.solvers.bayes.credible_sets import credible_sets, swap_probabilities, swaps_of
from pursuitlab.solvers.bayes.overfitting import CLEARLY_SHORTER, overfitting_factor
from pursuitlab.solvers.bayes.pinning import Pinned, pin_dominant_atoms
from pursuitlab.solvers.bayes.pooling import Posterior, pool
from pursuitlab.solvers.bayes.spike_and_slab import EMPTY, Signal, size_of
from pursuitlab.solvers.bayes.starts import ChainStart, chain_starts, with_pinned
from pursuitlab.solvers.fast.nearest_fit import Loss, nearest_fit
from pursuitlab.solvers.fast.sampler import Sampler
from pursuitlab.solvers.greedy.laols import laols
from pursuitlab.solvers.greedy.ols import ols
from pursuitlab.solvers.order.local_search import improve_coherent
from pursuitlab.solvers.order.pruning import Pruned, Pruner
from pursuitlab.solvers.order.sample_size import numerical_rank, probes
from pursuitlab.solvers.order.search import plain_omp
from pursuitlab.solvers.problem import Problem
from pursuitlab.solvers.tolerances import SPANNED_CORRELATION, SUPPORT_DECIMALS

MOST_ATOMS = 200  # where K is unknown
REWARD = 3.0  # the squared error, in σ², that a true atom in the support is worth
NEEDLESS = 4.0  # in σ²: where K is unknown, an atom that explains less beside the others goes


class Greedy(NamedTuple):
    """The best pursuit's answer to each of S signals. `EMPTY` stands for no atom."""

    supports: Ints  # (S, slots)
    pruned: Ints  # (S, slots): those of its atoms that MDL keeps
    rss: Floats  # (S,): of the fit on those


class Sampling(NamedTuple):
    """All that steps 1 to 3 have prepared for one signal."""

    s: int  # its place in the pruner's batch
    problem: Problem  # what the pinned atoms leave of it
    signal: Signal  # the same, as the sampler reads it
    pinned: Pinned
    greedy_support: Ints
    starts: list[ChainStart]


class Answer(NamedTuple):
    support: Ints  # (slots,), with EMPTY for no atom
    mean: Floats  # (N,)
    probability: Floats  # (N,)
    credible_sets: list[Ints]


def bayes(batch: Batch, K: int | None, estimate: str) -> Solutions:
    """The posterior under a spike-and-slab prior, by collapsed Gibbs sampling.

    Parameters
    ----------
    batch : Batch
        S real signals.
    K : int or None
        The number of atoms. None infers it.
    estimate : {"fit", "mean"}
        Whether x is the least-squares fit on the support, or the posterior mean.

    Returns
    -------
    Solutions
        With inclusion probabilities, of shape (S, N), and credible sets.
    """
    pruner = Pruner(batch)
    batch = replace(batch, y=pruner.y)
    if not K:
        rows = int(pruner.nonzero_rows.sum())
        for M in np.unique(pruner.M).tolist():
            alike = batch.take(np.flatnonzero(pruner.M == M))
            alike.warn(diagnostics.too_few_distinct_rows(M, rows))
    pruner.M = np.minimum(pruner.M, numerical_rank(batch))

    greedy = _best_pursuit(batch, pruner, K)
    # Any M atoms fit, so then it takes one that is not needed to show that the fit is no accident.
    needed_atoms = (greedy.pruned != EMPTY).sum(axis=1)
    takes_every_atom = batch.A.shape[1] == K
    is_no_accident = (needed_atoms < pruner.M) | takes_every_atom
    is_exact = (greedy.rss <= batch.exact_rss) & is_no_accident
    is_exact |= ~batch.c.any(axis=1)
    exact = np.flatnonzero(is_exact)
    noisy = np.flatnonzero(~is_exact)

    answers: dict[int, Answer] = {}
    if len(exact):
        supports = greedy.supports if K else greedy.pruned
        found = _exact_answers(pruner, exact, supports[exact], greedy.pruned[exact])
        answers.update(zip(exact.tolist(), found, strict=True))
    if len(noisy):
        samplings = _prepare_sampling(batch, pruner, noisy, greedy, K)
        sampler = Sampler(batch.gram, slots=greedy.supports.shape[1])
        for sampling in samplings:
            answers[sampling.s] = _sampled_answer(sampling, sampler, pruner)

    in_order = [answers[s] for s in range(len(batch))]
    return Solutions(
        supports=-np.sort([-answer.support for answer in in_order]),  # so that EMPTY comes last
        x=np.array([answer.mean for answer in in_order]) if estimate == "mean" else None,
        probability=np.array([answer.probability for answer in in_order]),
        credible_sets=[answer.credible_sets for answer in in_order],
    )


# ---- Step 1: pursuits, and exact fits ----


def _best_pursuit(batch: Batch, pruner: Pruner, K: int | None) -> Greedy:
    """Of LAOLS (if K is given), OLS and OMP, the first, unless a later one is clearly better."""
    most_atoms = max(1, min(pruner.M.max() // 2, batch.A.shape[1], MOST_ATOMS))
    no_tol = np.zeros(len(batch))
    candidates: list[Ints] = []
    pruned: list[Pruned] = []

    def consider(solutions: Solutions) -> None:
        supports = solutions.supports
        assert supports is not None
        if supports.shape[1] != K:
            best = pruner.prune(supports)
            supports = improve_coherent(pruner, best, best.sizes).supports[:, : K or most_atoms]
        candidates.append(supports)
        pruned.append(pruner.prune(supports))

    if K:
        consider(batch.solve(laols, K, L=K, depth=None, lookahead="omp", tol=no_tol))
    if not K or pruned[0].rss.max() > batch.exact_rss:
        # On coherent atoms it pays to take too many, and prune them.
        too_many = min(max(most_atoms, K), 2 * K + 32) if K else most_atoms
        consider(batch.solve(ols, too_many, tol=no_tol))
        consider(plain_omp(batch, K or most_atoms))

    lengths = [subsets.lengths + CLEARLY_SHORTER * i for i, subsets in enumerate(pruned)]
    winners = np.argmin(lengths, axis=0)
    signals = np.arange(len(batch))
    return Greedy(
        supports=np.array(candidates)[winners, signals],
        pruned=np.array([subsets.supports for subsets in pruned])[winners, signals],
        rss=np.array([subsets.rss for subsets in pruned])[winners, signals],
    )


def _exact_answers(pruner: Pruner, signals: Ints, supports: Ints, pruned: Ints) -> list[Answer]:
    """For some signals whose `pruned` atoms leave no residual. Only atoms in their span could too.

    `supports` and `pruned` have a row for each of those signals.
    """
    batch = pruner.batch.take(signals)
    M, N = batch.A.shape
    means, _ = batch.fit(pruned)
    # An atom that a support spans is orthogonal to what the support leaves of any vector.
    random_vector = probes(M)[0] / math.sqrt(M)
    probe = replace(batch, y=np.tile(random_vector, (len(signals), 1)))
    probe_fits, _ = probe.fit(pruned)
    is_spanned = np.abs(batch.A.correlate(probe.residuals(probe_fits))) < SPANNED_CORRELATION

    answers = []
    for i, s in enumerate(signals):
        atoms = np.sort(pruned[i][pruned[i] != EMPTY])
        is_spanned[i, atoms] = False
        if is_spanned[i].any():
            swaps = swaps_of(batch.A, pruner.y[s], atoms)
            probability = np.minimum(swap_probabilities(swaps.swap_costs, batch.exact_rss), 1)
            sets = credible_sets(swaps.partial_r2, probability, atoms[None], np.ones(1))
        else:
            probability = np.zeros(N)
            probability[atoms] = 1
            sets = list(atoms[:, None])
        answers.append(Answer(supports[i], means[i], probability, sets))
    return answers


# ---- Steps 2 and 3 ----


def _prepare_sampling(
    batch: Batch, pruner: Pruner, noisy: Ints, greedy: Greedy, K: int | None
) -> list[Sampling]:
    """For the `noisy` signals of a batch."""
    supports = greedy.supports[noisy]
    sample_sizes = pruner.M[noisy]
    pins, remainder = pin_dominant_atoms(
        batch.take(noisy), greedy.pruned[noisy], greedy.rss[noisy], sample_sizes
    )
    signals = [
        Signal(
            y=remainder.padded_y[i],
            Aty=remainder.padded_c[i],
            k_is_unknown=K is None,
            sample_size=int(sample_sizes[i]),
            pinned=len(pinned.atoms),
        )
        for i, pinned in enumerate(pins)
    ]
    starts = chain_starts(remainder, signals, supports)
    return list(map(Sampling, noisy.tolist(), remainder, signals, pins, supports, starts))


# ---- Steps 4 to 6, for one signal ----


def _sampled_answer(sampling: Sampling, sampler: Sampler, pruner: Pruner) -> Answer:
    s, problem, signal, pinned, greedy_support, starts = sampling

    # 4. Sample.
    starts = [with_pinned(start, pinned.atoms) for start in starts]
    segments = run_chains(problem, signal, sampler, starts)
    if segments[-1].is_exact:
        found = segments[-1].draws.chain.atoms[None]
        pruned = pruner.prune(found, np.array([s])).supports
        supports = pruned if signal.k_is_unknown else found
        return _exact_answers(pruner, np.array([s]), supports, pruned)[0]
    posterior = pool(segments, signal.sample_size)
    problem.warn(diagnostics.chains_disagree(posterior.chains_disagree), ChainsDisagreeWarning)

    # 5. Choose the support.
    candidates = [*_near_the_mean(sampler, signal, posterior, pinned.atoms), greedy_support]
    best, needed = _briefest(pruner, s, candidates, posterior.chains_disagree)
    # The first is not pruned, as its loss has already weighed each atom.
    support = needed if signal.k_is_unknown and best > 0 else candidates[best]

    # 6. The chains never moved a pinned atom, so its probability is shared out by the swaps.
    atoms = np.union1d(needed[needed != EMPTY], pinned.atoms)
    swaps = swaps_of(problem.A, pruner.y[s], atoms)
    of_pinned = swap_probabilities(
        swaps.swap_costs[np.isin(atoms, pinned.atoms)], pinned.scale**2 * posterior.noise
    )
    probability = np.minimum(posterior.probability + of_pinned, 1)
    sets = credible_sets(swaps.partial_r2, probability, posterior.samples, posterior.weights)
    return Answer(support, pinned.x + pinned.scale * posterior.mean, probability, sets)


def _near_the_mean(
    sampler: Sampler, signal: Signal, posterior: Posterior, pinned: Ints
) -> tuple[Ints, Ints]:
    """Two supports whose fits are near the mean: from the likeliest atoms, and from a sample."""
    slots = posterior.samples.shape[1]
    probability = posterior.probability.round(SUPPORT_DECIMALS)
    by_probability = np.argsort(-probability, kind="stable")
    candidates = by_probability[~np.isin(by_probability, pinned)][: 3 * slots]
    likeliest = candidates[: slots - len(pinned)]
    if signal.k_is_unknown:
        likeliest = np.where(probability[likeliest] > 0.5, likeliest, EMPTY)
    loss = Loss(
        mean=posterior.mean,
        rss_weight=0.0,
        rewards=REWARD * posterior.noise * (probability - 0.5),
        least_gain=NEEDLESS * posterior.noise if signal.k_is_unknown else 0.0,
    )
    from_likeliest = nearest_fit(sampler, signal, loss, candidates, np.append(pinned, likeliest))

    # On a blur the mean is spread so thin that no fit is near it, so this one must also explain y.
    last_of_heaviest = np.flatnonzero(posterior.weights == posterior.weights.max())[-1]
    sample = posterior.samples[last_of_heaviest]
    rss_weight = 1 / (max(size_of(sample), 1) * posterior.noise)
    # An atom costs more than it could gain by fitting noise.
    atom_cost = 2 * math.log(len(probability)) * posterior.noise * rss_weight
    loss = loss._replace(rss_weight=rss_weight, rewards=loss.rewards - atom_cost)
    return from_likeliest, nearest_fit(sampler, signal, loss, candidates, sample)


def _briefest(
    pruner: Pruner, s: int, supports: list[Ints], chains_disagree: bool
) -> tuple[int, Ints]:
    """The first of some supports, unless a later one describes signal s clearly more briefly.

    Returns its place in the list, and those of its atoms that MDL keeps.
    """
    margin = CLEARLY_SHORTER
    if chains_disagree:  # then many supports fit y, and the briefest is so by chance
        M = int(pruner.M[s])
        N = pruner.batch.A.shape[1]
        margin += M * math.log(overfitting_factor(M, N, size_of(supports[0])))
    pruned = pruner.prune(np.array(supports), np.full(len(supports), s))
    best = int(np.argmin(pruned.lengths + margin * np.arange(len(supports))))
    return best, pruned.supports[best]
