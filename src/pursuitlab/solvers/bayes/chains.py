"""Run one signal's Gibbs chains in stages, and after each go on with the likeliest.

A chain seldom leaves the mode that it starts in, so the time that it spends there says nothing of
the mode's weight. That evidence is estimated instead, as the mean log density plus the entropy.

With little noise a chain hardly moves, and the others may be too far behind to dispute it. So a
copy of the leader is tempered: it is given a larger σ² for a while. It then comes back, or finds a
better mode, or one as good.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import entr

from pursuitlab.solvers import progress
from pursuitlab.solvers.bayes.message_passing import Estimate
from pursuitlab.solvers.bayes.spike_and_slab import EMPTY, Chain, Draws, Signal, size_of
from pursuitlab.solvers.bayes.starts import ChainStart
from pursuitlab.solvers.fast.sampler import Sampler
from pursuitlab.solvers.problem import Problem
from pursuitlab.solvers.tolerances import RSS_TIE

SWEEPS = 3  # in a stage, and in the burn-in before the first
CHAINS_BY_STAGE = (4, 3, 2, 2, 2, 2)
TEMPERED_SNR = {2: 300.0, 4: 1000.0}  # before these stages, the s²/σ² of the leader's copy
TEMPERING_MARGIN = 4.0  # the copy is made only if the leader's s²/σ² is so many times higher
ENTROPY_SHARE = 0.8  # of the sum of the atoms' entropies, as they are not independent
MAYBE_EXACT = 1e-4  # of ‖y‖²: a chain that assumes less noise may have found an exact fit
IMPOSSIBLE = -1e300  # as a log evidence that sums can still be taken of


class Segment(NamedTuple):
    """One chain's part in one stage."""

    chain_number: int
    draws: Draws
    log_evidence: float  # of the mode that it is in
    estimate: Estimate | None  # of message passing, at the chain's start
    is_exact: bool  # whether its last atoms leave no residual


def run_chains(
    problem: Problem, signal: Signal, sampler: Sampler, starts: list[ChainStart]
) -> list[Segment]:
    """All segments, in the order in which they ran. An exact one ends the run, and is the last.

    Parameters
    ----------
    problem : Problem
    signal : Signal
        The same problem, as the sampler reads it.
    sampler : Sampler
    starts : list of ChainStart
        At least two.
    """
    rng = np.random.default_rng(0)  # the same for every signal, wherever it is in a batch

    def burn_in(chain: Chain) -> Chain:
        return sampler.run(signal, chain, SWEEPS, rng, learn=False).chain

    chains = [burn_in(start.chain) for start in starts]
    estimates = [start.estimate for start in starts]
    ranked = list(range(len(chains)))  # the chains that are left, the likeliest first
    segments: list[Segment] = []
    for stage, count in enumerate(CHAINS_BY_STAGE):
        if tempered := _tempered(chains[ranked[0]], stage):
            chains.append(burn_in(tempered))
            estimates.append(estimates[ranked[0]])
            ranked[1] = len(chains) - 1

        running = ranked[:count]
        for i in running:
            total = sum(CHAINS_BY_STAGE) * SWEEPS
            progress.report(f"{len(segments) * SWEEPS} of {total} sweeps of bayes")
            draws = sampler.run(signal, chains[i], SWEEPS, rng)
            chains[i] = draws.chain
            is_exact = _fits_exactly(problem, signal, draws.chain)
            segments.append(Segment(i, draws, _log_evidence(draws), estimates[i], is_exact))
            if is_exact:
                return segments
        latest = sorted(segments[-len(running) :], key=lambda segment: -segment.log_evidence)
        ranked = [segment.chain_number for segment in latest]
    return segments


def _tempered(leader: Chain, stage: int) -> Chain | None:
    """A copy of the leader with more noise, if one is due before this stage."""
    noise, power, _ = leader.hyperparameters
    if stage not in TEMPERED_SNR or power <= TEMPERING_MARGIN * TEMPERED_SNR[stage] * noise:
        return None
    hyperparameters = leader.hyperparameters._replace(noise=power / TEMPERED_SNR[stage])
    return leader._replace(hyperparameters=hyperparameters)


def _log_evidence(draws: Draws) -> float:
    p = draws.probability
    entropy = (entr(p) + entr(np.maximum(1 - p, 0))).sum()
    log_evidence = draws.log_density + ENTROPY_SHARE * entropy
    return float(log_evidence) if log_evidence > IMPOSSIBLE else IMPOSSIBLE  # also for NaN


def _fits_exactly(problem: Problem, signal: Signal, chain: Chain) -> bool:
    if chain.hyperparameters.noise * signal.sample_size > MAYBE_EXACT:
        return False
    if size_of(chain.atoms) >= signal.sample_size:  # any so many atoms fit
        return False
    fit = problem.fit(chain.atoms[chain.atoms != EMPTY], accurate=True)
    return fit.residual_norm**2 <= RSS_TIE
