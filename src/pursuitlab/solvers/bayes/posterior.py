"""Sample the posterior of the support, told nothing of the noise or the amplitudes.

1. Run a pursuit. If it leaves no residual, that is the answer.
2. Pin its atoms that tower over the noise, and take their fit off y.
3. Start Gibbs chains from its support, and from those of message passing under a few priors.
4. Pool the chains by their evidence, for each atom's chance and mean value.
5. Choose the atoms whose least-squares fit is nearest to that mean, unless others fit far better.
6. Gather the atoms that could stand in for each other into credible sets.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pursuitlab.errors import ChainsDisagreeWarning
from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.bayes.chains import Posterior, find_starts, luck, sample
from pursuitlab.solvers.bayes.stand_ins import credible_sets, stand_ins
from pursuitlab.solvers.fast.gram import gram_of
from pursuitlab.solvers.fast.nearest_fit import Loss, nearest_fit
from pursuitlab.solvers.fast.ridge import EMPTY
from pursuitlab.solvers.fast.rows import largest_of_rows
from pursuitlab.solvers.fast.sampler import Sampler, Signal, new_sampler
from pursuitlab.solvers.greedy.laols import laols
from pursuitlab.solvers.greedy.ols import ols
from pursuitlab.solvers.order.local_search import improve_coherent
from pursuitlab.solvers.order.pruning import Pruned, Pruner
from pursuitlab.solvers.order.sample_size import numerical_rank, probes
from pursuitlab.solvers.order.search import plain_omp

MOST_ATOMS = 200  # where K is unknown
TOWERING = 1e6  # in σ²: what an atom must explain, to be pinned
REWARD = 3.0  # the squared error, in σ², that a true atom in the support is worth
NEEDLESS = 4.0  # in σ²: where K is unknown, an atom that explains less beside the others goes
CLEARLY = 8.0  # twice the nats by which a support must describe y more briefly, to be preferred


class Answer(NamedTuple):
    support: Ints  # with EMPTY for no atom
    mean: Floats
    chance: Floats
    sets: list[Ints]


def bayes(batch: Batch, K: int | None, estimate: str) -> Solutions:
    judge = Pruner(batch)
    batch, M, N = replace(batch, y=judge.y), judge.M, batch.A.shape[1]
    if not K:
        batch.warn(diagnostics.too_few_distinct_rows(int(M.min()), int(judge.nonzero_rows.sum())))
    np.minimum(M, numerical_rank(batch), out=M)  # in place, as the judge goes by it too
    pursued, needed, left = _pursue(batch, judge, K)
    # Any M atoms fit, so then it takes one that is not needed to show that the fit is no accident.
    exact = (left <= judge.batch.exact_rss) & (((needed != EMPTY).sum(axis=1) < M) | (K == N))
    exact |= ~batch.c.any(axis=1)
    supports, answers = pursued if K else needed, {}
    if len(unsure := np.flatnonzero(~exact)):
        pins = [_towering(judge, s, needed[s], left[s]) for s in unsure.tolist()]
        X, rest = _without(batch.take(unsure), needed[unsure], pins)
        signals = [
            Signal(y, c, K is None, int(count), len(pinned))
            for y, c, count, pinned in zip(
                rest.padded_y, rest.padded_c, M[unsure], pins, strict=True
            )
        ]
        starts = find_starts(rest, signals, pursued[unsure])
        sampler = new_sampler(gram_of(batch.gram), pursued.shape[1])
    for i, s in enumerate(unsure.tolist()):
        found = sample(rest.take(np.array([i])), sampler, signals[i], starts[i], pins[i])
        if isinstance(found, Posterior):
            choices = [*_nearest(batch, sampler, signals[i], found, pins[i]), pursued[s]]
            scale = rest.norms[i]
            found = found._replace(mean=X[i] + scale * found.mean, noise=scale**2 * found.noise)
            answers[s] = _choose(judge, s, found, choices, pins[i], K)
        else:
            exact[s], supports[s] = True, found
            needed[s] = _pruned(judge, s, found).supports[0]
    if len(sure := np.flatnonzero(exact)):
        certain = _certain(judge, sure, supports[sure], needed[sure])
        answers.update(zip(sure.tolist(), certain, strict=True))
    chosen, means, chances, sets = zip(*(answers[s] for s in range(len(batch))), strict=True)
    x = np.array(means) if estimate == "mean" else None
    return Solutions(-np.sort(-np.array(chosen)), x, np.array(chances), list(sets))


def _pursue(batch: Batch, judge: Pruner, K: int | None) -> tuple[Ints, Ints, Floats]:
    """The best of the pursuits' supports, those of its atoms that are needed, and their ‖r‖²."""
    spare = max(1, min(judge.M.max() // 2, batch.A.shape[1], MOST_ATOMS))
    never, rows = 0 * batch.norms, np.arange(len(batch))

    def cut(found: Solutions) -> Ints:  # on coherent atoms it pays to take too many, and prune them
        assert found.supports is not None
        if found.supports.shape[1] == K:
            return found.supports
        best = judge.prune(found.supports)
        best = improve_coherent(judge, best, best.sizes)
        return best.supports[:, : K or spare]

    tries = [cut(batch.solve(laols, K, L=K, depth=None, lookahead="omp", tol=never))] if K else []
    pruned = [judge.prune(own) for own in tries]
    if not K or pruned[0].rss.max() > judge.batch.exact_rss:
        spare = min(max(spare, K), 2 * K + 32) if K else spare
        tries += [cut(batch.solve(ols, spare, tol=never)), cut(plain_omp(batch, K or spare))]
        pruned += [judge.prune(own) for own in tries[len(pruned) :]]
    handicaps = CLEARLY * np.arange(len(tries))[:, None]
    best = np.argmin([own.lengths for own in pruned] + handicaps, axis=0), rows
    needed, left = np.array([p.supports for p in pruned]), np.array([p.rss for p in pruned])
    return np.array(tries)[best], needed[best], left[best]


def _pruned(judge: Pruner, s: int, support: Ints) -> Pruned:
    return judge.prune(support[None], np.array([s]))


def _towering(judge: Pruner, s: int, needed: Ints, left: float) -> Ints:
    """The atoms that are so far above the noise that no prior on sizes suits them and the rest."""
    A, M, atoms = judge.batch.A, judge.M[s], needed[needed != EMPTY]
    noise = left / max(M - len(atoms), 1)
    least = TOWERING * noise * luck(M, A.shape[1], len(atoms))
    if least > 1:
        return atoms[:0]
    others = stand_ins(A, judge.y[s], atoms)
    return atoms[(others.worth > least) & (others.losses.min(axis=1) > -CLEARLY * noise)]


def _without(batch: Batch, supports: Ints, pins: list[Ints]) -> tuple[Floats, Batch]:
    """The pinned atoms' part of each support's fit, and the batch of what that leaves."""
    X, whole = np.zeros(batch.c.shape), batch.fit(supports)[0]
    for s, pinned in enumerate(pins):
        X[s, pinned] = whole[s, pinned]
    R = batch.residuals(X)
    norms = np.linalg.norm(R, axis=1)
    return X, replace(batch, y=R / norms[:, None], norms=norms)


def _certain(judge: Pruner, rows: Ints, supports: Ints, needed: Ints) -> Iterator[Answer]:
    """The answers for supports that leave no residual. Only twins of their atoms are in doubt."""
    batch, (M, N) = judge.batch.take(rows), judge.batch.A.shape
    # An atom that a support spans is orthogonal to what the support leaves of any vector.
    probe = replace(batch, y=np.tile(probes(M)[0] / math.sqrt(M), (len(rows), 1)))
    inside = np.abs(batch.A.correlate(probe.residuals(probe.fit(needed)[0]))) < 1e-7
    for i, mean in enumerate(batch.fit(needed)[0]):
        atoms, chance = np.sort(needed[i][needed[i] != EMPTY]), np.zeros(N)
        chance[atoms], inside[i, atoms], sets = 1, False, list(atoms[:, None])
        if inside[i].any():
            others = stand_ins(batch.A, judge.y[rows[i]], atoms)
            chance = np.minimum(others.ties(judge.batch.exact_rss), 1)
            sets = credible_sets(others.likeness, chance, atoms[None], np.ones(1))
        yield Answer(supports[i], mean, chance, sets)


def _choose(
    judge: Pruner, s: int, posterior: Posterior, choices: list[Ints], pinned: Ints, K: int | None
) -> Answer:
    """The first of some supports, unless a later one describes y clearly more briefly."""
    A, pruned = judge.batch.A, [_pruned(judge, s, own) for own in choices]
    margin, M = CLEARLY, int(judge.M[s])
    if posterior.disputed:  # then many supports fit y, and the briefest is so by luck
        margin += M * math.log(luck(M, A.shape[1], int((choices[0] != EMPTY).sum())))
    best = int(np.argmin([own.lengths[0] + margin * i for i, own in enumerate(pruned)]))
    needed = pruned[best].supports[0]
    atoms = np.union1d(needed[needed != EMPTY], pinned)
    others = stand_ins(A, judge.y[s], atoms)
    chance = np.minimum(posterior.chance + others.ties(posterior.noise, np.isin(atoms, pinned)), 1)
    sets = credible_sets(others.likeness, chance, posterior.samples, posterior.weights)
    if posterior.disputed:
        judge.batch.warn(
            "bayes's chains disagree on the support of a signal, so its answer may be wrong and "
            "its probabilities are rough: trust only those near 1, or take more measurements",
            ChainsDisagreeWarning,
        )
    return Answer(choices[best] if K or not best else needed, posterior.mean, chance, sets)


def _nearest(
    batch: Batch, sampler: Sampler, signal: Signal, posterior: Posterior, pinned: Ints
) -> tuple[Ints, Ints]:
    """The likeliest atoms, but for exchanges that bring the fit nearer; and a sample that fits."""
    slots, chance = len(sampler.atoms), posterior.chance.round(6)  # so that twins tie
    scores = 1 + chance
    scores[pinned] = 0
    candidates = largest_of_rows(scores[None], min(3 * slots, len(chance) - len(pinned)))[0]
    support = np.append(pinned, candidates)[:slots]
    if signal.free:
        support[len(pinned) :][chance[support[len(pinned) :]] <= 0.5] = EMPTY
    loss = Loss(
        posterior.mean,
        0.0,
        REWARD * posterior.noise * (chance - 0.5),
        NEEDLESS * posterior.noise * signal.free,
    )
    nearest_fit(gram_of(batch.gram), sampler.fit, signal, loss, candidates, support)
    # On a blur the mean is spread so thin that no fit is near it, so this one must also explain y.
    drawn = posterior.samples[::-1][posterior.weights[::-1].argmax()].copy()
    size = (drawn != EMPTY).sum()
    misfit = 1 / (max(size, 1) * posterior.noise)
    price = 2 * math.log(len(chance)) * posterior.noise * misfit  # more than noise would repay
    loss = loss._replace(misfit=misfit, reward=loss.reward - price)
    nearest_fit(gram_of(batch.gram), sampler.fit, signal, loss, candidates, drawn)
    return support, drawn
