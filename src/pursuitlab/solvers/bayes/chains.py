"""One signal's posterior: start chains in several places, and pool the likely ones.

A chain seldom leaves the valley that it starts in, so the time that it spends there says nothing of
the valley's weight. That evidence is estimated instead, as the mean log density plus the entropy.
Where likely chains disagree there are many more valleys than chains, and each chain is too sure of
its own. Message passing averages over valleys, so its answer is then mixed in.

With little noise a chain freezes, and the others may be too far behind to dispute it. So a copy of
the leader is told of more noise for a while. It comes back, or finds a better valley, or a rival.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import entr, softmax

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.bayes.spectrum import MOST_ROWS, rotated
from pursuitlab.solvers.fast.gram import Gram, gram_of
from pursuitlab.solvers.fast.messages import Guess, Messages, Pace
from pursuitlab.solvers.fast.mixture import single
from pursuitlab.solvers.fast.ridge import EMPTY
from pursuitlab.solvers.fast.rows import largest_of_rows
from pursuitlab.solvers.fast.sampler import (
    CONTRAST,
    EITHER_SIGN,
    NEGATIVE,
    POSITIVE,
    SHAPES,
    WIDE,
    Belief,
    Chain,
    Sampler,
    Signal,
    run,
)
from pursuitlab.solvers.tolerances import RSS_TIE

SWEEPS = 3  # in a stage, and in the burn-in before the first
STAGES = (4, 3, 2, 2, 2, 2)  # how many chains run in each: those that were likeliest in the last
THAWS = {2: 300.0, 4: 1000.0}  # before these stages, the s²/σ² at which the leader is copied
FROZEN = 4.0  # if the leader's own is so many times more
ENTROPY = 0.8  # the share of the atoms' entropies that counts, as they are not independent
DOUBT = 3.5  # nats: the error of a stage's evidence, by which it is tempered
DISCORD = 0.05  # as between two chains that are sure of supports which differ in a tenth
HEDGE = 0.6  # message passing's share of the answer, reached at twice that discord
SCARCE = 5.0  # measurements are few if there are more atoms, and luck can divide ‖r‖² by this
QUIET = 1e-4  # of ‖y‖²: a chain that believes in less noise may have found an exact fit
PACE = Pace(50, 0.6, 1e-6)  # of message passing
DIVERGED = 100.0  # as an s², with ‖y‖ = 1


class Start(NamedTuple):
    chain: Chain
    guess: Guess | None  # of message passing, under the same shape of prior


class Stage(NamedTuple):
    chain: int
    evidence: float
    chance: Floats
    mean: Floats
    noise: float
    trail: Ints


class Posterior(NamedTuple):
    chance: Floats
    mean: Floats
    noise: float  # σ²
    disputed: bool  # whether likely chains disagree
    samples: Ints  # of the support, as rows
    weights: Floats  # of the samples


def find_starts(batch: Batch, signals: list[Signal], greedy: Ints) -> list[list[Start]]:
    """For all signals at once, so that the rotated copy of A is gone before the sampling."""
    A, G, starts = batch.A, gram_of(batch.gram), []
    spectrum = rotated(A, single) if min(2 * G.N, MOST_ROWS) >= G.M else None
    for signal, support, x, left in zip(signals, greedy, *batch.fit(greedy), strict=True):
        messages = spectrum and Messages(A, spectrum, signal.y[None, : G.M], np.array([signal.M]))
        starts.append(_starts(G, signal, messages, _pursued(signal, support, x, left)))
    return starts


def _starts(G: Gram, signal: Signal, messages: Messages | None, pursued: Chain) -> list[Start]:
    """A pursuit's support, and the answers of message passing under three shapes of prior."""
    greedy, slots = pursued.atoms, len(pursued.atoms)
    if messages is None:
        return [Start(pursued, None)] * 2
    K = max(int((greedy != EMPTY).sum()), -(-slots // 3))  # a pursuit takes equal atoms for noise

    def start(shape: int) -> Start:
        up, mu, v = SHAPES[shape, 0], np.sqrt(1 - SHAPES[shape, 1]), SHAPES[shape, 1]
        peaks = np.array([row for row in ((up, mu, v), (1 - up, -mu, v)) if row[0]])
        limits = (1, min(G.M, G.N) / 2) if signal.free else (min(K, G.N / 2),) * 2
        guess = Guess(*(rows[0] for rows in messages.run(peaks, K, limits, PACE)))
        if not (np.isfinite(guess.mean).all() and guess.power < DIVERGED):
            return Start(pursued._replace(belief=pursued.belief._replace(shape=shape)), None)
        atoms = largest_of_rows(1 + guess.chance[None], slots)[0]
        if signal.free:
            atoms[round(float(guess.chance.sum())) :] = EMPTY
        values = np.where(atoms == EMPTY, 0.0, guess.mean[atoms])
        return Start(
            Chain(atoms, values, _allowed(float(guess.noise), float(guess.power), shape)), guess
        )

    wide = start(WIDE)
    one_sign = NEGATIVE if wide.chain.values.sum() < 0 else POSITIVE
    return [Start(pursued, wide.guess), wide, start(one_sign), start(EITHER_SIGN)]


def sample(
    one: Batch, sampler: Sampler, signal: Signal, starts: list[Start], pinned: Ints
) -> Posterior | Ints:
    """The posterior, or a support that leaves no residual as soon as a chain finds one."""
    G, rng = (
        gram_of(one.gram),
        np.random.default_rng(0),
    )  # the same for every signal, wherever it is in a batch
    if len(pinned):
        starts = [Start(_with(pinned, start.chain), None) for start in starts]
    chains = [run(G, sampler, signal, own.chain, SWEEPS, rng, learn=False)[0] for own in starts]
    running = list(range(len(chains)))
    stages: list[Stage] = []
    for turn, count in enumerate(STAGES):
        leader, thaw = chains[running[0]], THAWS.get(turn, np.inf)
        if leader.belief.power > FROZEN * thaw * leader.belief.noise:
            warm = leader._replace(belief=leader.belief._replace(noise=leader.belief.power / thaw))
            chains.append(run(G, sampler, signal, warm, SWEEPS, rng, learn=False)[0])
            starts, running[1] = [*starts, starts[running[0]]], len(chains) - 1
        for i in running[:count]:
            progress.report(f"{len(stages) * SWEEPS} of {sum(STAGES) * SWEEPS} sweeps of bayes")
            chains[i], density, trail = run(G, sampler, signal, chains[i], SWEEPS, rng)
            if _is_exact(one, signal, chains[i]):
                return chains[i].atoms
            chance, mean = sampler.chance[: G.N].copy(), sampler.mean[: G.N].copy()
            entropy = (entr(chance) + entr(np.maximum(1 - chance, 0))).sum()
            evidence = np.nan_to_num(density + ENTROPY * entropy, nan=-1e300, neginf=-1e300)
            stages.append(Stage(i, evidence, chance, mean, chains[i].belief.noise, trail))
        latest = sorted(stages[-len(running[:count]) :], key=lambda stage: -stage.evidence)
        running = [stage.chain for stage in latest]
    return _pool(stages, starts, signal.M)


def _with(pinned: Ints, chain: Chain) -> Chain:
    """The chain with some atoms in its first slots, in place of its last ones."""
    kept = np.flatnonzero(~np.isin(chain.atoms, pinned))[: len(chain.atoms) - len(pinned)]
    atoms, values = (
        np.append(pinned, chain.atoms[kept]),
        np.append(0.0 * pinned, chain.values[kept]),
    )
    return Chain(atoms, values, chain.belief)


def _is_exact(one: Batch, signal: Signal, chain: Chain) -> bool:
    if chain.belief.noise * signal.M > QUIET or (chain.atoms != EMPTY).sum() >= signal.M:
        return False  # any M atoms fit
    return bool(one.fit(chain.atoms[None])[1][0] <= RSS_TIE)


def luck(M: int, N: int, k: int) -> float:
    """About how many times less of noise the best k atoms leave than k that are drawn blindly."""
    return math.exp(min(2 * math.log(math.comb(N, min(k, N // 2))) / max(M - k, 1), 100))


def _pool(stages: list[Stage], starts: list[Start], M: int) -> Posterior:
    owners, evidence, chances, means, noises, trails = map(np.array, zip(*stages, strict=True))
    weights, N, discord = softmax(evidence / DOUBT), chances.shape[1], 0.0
    # With enough measurements chains differ only in atoms that are alike, or hardly matter.
    if M < N and luck(M, N, round(weights @ chances.sum(axis=1))) > SCARCE:
        # A chain that is too unlikely to count may still be likely enough to cast doubt.
        discord = _discord(owners, softmax(evidence / (3 * DOUBT)), chances)
    hedge = HEDGE * min(discord / (2 * DISCORD), 1)
    for owner, chance, mean in zip(owners, chances, means, strict=True):
        if (guess := starts[owner].guess) is not None:
            chance += hedge * (guess.chance - chance)
            mean += hedge * (guess.mean - mean)
    passes = trails.shape[1]
    chance, mean = np.minimum(weights @ chances, 1), weights @ np.nan_to_num(means)
    samples = np.concatenate(trails), weights.repeat(passes) / passes
    return Posterior(chance, mean, weights @ noises, discord > DISCORD, *samples)


def _discord(owners: Ints, weights: Floats, chances: Floats) -> float:
    """The variance of the chances between chains, over the number of atoms."""
    middle, variance = weights @ chances, 0.0
    for own in (weights * (owners == i) for i in np.unique(owners)):
        if own.sum() > 0:
            variance += own.sum() * ((own @ chances / own.sum() - middle) ** 2).sum()
    return float(variance / np.maximum(middle.sum(), 1))


def _pursued(signal: Signal, support: Ints, x: Floats, left: float) -> Chain:
    atoms = np.sort(support.view(np.uint64)).view(np.int64)  # with the gaps last
    values, k = np.where(atoms == EMPTY, 0.0, x[atoms]), int((atoms != EMPTY).sum())
    noise = left / max(signal.M - k, 1)
    power = max(min(float(values @ values), 1.0) / k, CONTRAST[0] * noise) if values.any() else 1.0
    return Chain(atoms, values, _allowed(noise, power, WIDE))


def _allowed(noise: float, power: float, shape: int) -> Belief:
    return Belief(float(np.clip(noise, power / CONTRAST[1], power / CONTRAST[0])), power, shape)
