"""Sparse Bayesian learning (Tipping 2001; Wipf and Rao 2007; Gerstoft and others 2016).

The values of group g are N(0, γ_g), and the noise is N(0, σ²). These steps take turns:

1. MacKay's updates of γ raise the evidence p(y | γ, σ²), which drives most γ to zero.
2. Backward elimination keeps K of the groups that are left.
3. σ² becomes what their fit leaves, as in Gerstoft's method. The evidence cannot be trusted with
   it: where N > M it is about as high with M atoms and no noise.

Vectors are columns here, as in the papers: Y has shape (M, T), and X has shape (N, T).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, qr, solve_triangular

from pursuitlab.solvers import diagnostics, memory, progress
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, padded_supports, squared_norms
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.order.search import choose_k
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.registry import LARGEST_ONLY
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.tolerances import (
    NOISE_LOST_IN_GRAM,
    RANK_GAP,
    SBL_NOISE_FLOOR,
    UNDETERMINED,
    VARIANCE_JITTER,
)

ROUNDS = 50  # the most, of all three steps
UPDATES = 5000  # the most, of γ in each round
FIRST_NOISE = 0.1  # as a share of ‖y‖²
SAME_NOISE = 0.01  # the rounds end when σ² is within this share of an earlier one
CONVERGED = 1e-3  # the relative change of each γ, times the share of its values that y determines
COMPRESSION = 0.7  # the rows are cut down to one for each atom, once that leaves this share


class Learnt(NamedTuple):
    gamma: Floats  # (groups,)
    mean: Numbers  # (N, T): the posterior mean of X
    converged: bool


def sbl(batch: Batch, K: int | None, estimate: str) -> Solutions:
    """`sparse_bayesian_learning` for each problem. They share one dense copy of A."""
    M, N = batch.A.shape
    memory.require(6 * M * N * batch.y.itemsize, "sbl, which keeps dense copies of A,")
    A = batch.A.columns(np.arange(N)).T
    solutions = []
    for n in range(len(batch)):
        alone = batch.take(np.array([n]))
        solutions.append(sparse_bayesian_learning(alone.problem(0), K, A, alone))
    supports = padded_supports([solution.support for solution in solutions], K or 1)
    if estimate == "fit":
        return Solutions(supports)
    return Solutions(supports, np.vstack([np.asarray(solution.x) for solution in solutions]))


def sparse_bayesian_learning(problem: Problem, K: int | None, A: Numbers, alone: Batch) -> Solution:
    """M-SBL, with σ² from the fit on the K most needed groups.

    Parameters
    ----------
    problem : Problem
    K : int or None
        The number of groups. None chooses it in each round, by description length.
    A : ndarray of shape (M, N)
        The problem's A, as an array.
    alone : Batch
        The problem as a batch of one, which is what `choose_k` takes.

    Returns
    -------
    Solution
        The groups, and the posterior mean, of shape (T, N).
    """
    if not problem.Aty.any():
        return Solution(problem.zero.support, problem.zero.x)
    M, N = A.shape
    Y = problem.y.T
    structure = problem.structure
    labels = np.arange(N) if structure.labels is None else structure.labels
    gamma = np.full(structure.count, M / Y.size / np.linalg.norm(A) ** 2)
    noise = FIRST_NOISE / Y.size
    noises_tried = []
    for _ in range(ROUNDS):
        # 1. Learn γ.
        gamma, mean, gamma_converged = learn_variances(A, Y, labels, gamma, noise)

        # 2. Keep the most needed groups. Only the last round's warnings are about the answer.
        ranked = rank_groups(A, labels, gamma, noise, mean)
        this_round = replace(alone, warnings=[])
        support = ranked[:K] if K else _best_subset(this_round, ranked)

        # 3. Estimate σ².
        noises_tried.append(noise)
        _, (rss,) = alone.fit(padded_supports([support], K or 1))
        degrees_of_freedom = max(M - _rank(A, structure, support), 1)
        noise = max(rss * M / degrees_of_freedom, SBL_NOISE_FLOOR) / Y.size
        noise_converged = bool(np.isclose(noises_tried, noise, rtol=SAME_NOISE, atol=0).any())
        if noise_converged:
            break
        gamma = gamma + noise  # a group that the last σ² hid may come back

    problem.warnings += this_round.warnings
    problem.warn(diagnostics.sbl_not_converged(gamma_converged and noise_converged))
    return Solution(_filled_by_omp(problem, support, K or 0), mean.T)


def learn_variances(A: Numbers, Y: Numbers, labels: Ints, gamma: Floats, noise: float) -> Learnt:
    """MacKay's update, γ ← ‖mean‖² / (T γ aᴴC⁻¹a), where C = σ²I + A diag(γ) Aᴴ.

    Both the numerator and aᴴC⁻¹a are summed over a group's atoms.

    Parameters
    ----------
    A : ndarray of shape (M, N)
    Y : ndarray of shape (M, T)
    labels : ndarray of shape (N,)
        Each atom's group.
    gamma : ndarray of shape (groups,)
        Where to start.
    noise : float
        σ².
    """
    N = A.shape[1]
    T = Y.shape[1]
    sizes = np.bincount(labels)
    atoms = np.arange(N)  # those with γ > 0. A keeps only their columns.
    for update in range(UPDATES):
        progress.report(f"update {update:,} of sbl, with {len(atoms):,} atoms left")
        if len(atoms) < COMPRESSION * len(A):
            A, Y = _in_span_of_atoms(A, Y)
        groups = labels[atoms]

        # The posterior mean is γ AᴴC⁻¹Y. With C = RᴴR, whiten both sides by R⁻ᴴ.
        R = _regularised_cholesky((A * np.sqrt(gamma[groups])).conj().T, noise)
        white_A = solve_triangular(R, A, trans="C", check_finite=False)
        white_Y = solve_triangular(R, Y, trans="C", check_finite=False)
        mean = gamma[groups, None] * (white_A.conj().T @ white_Y)

        # MacKay's number of well-determined values, in each group.
        determined = gamma * np.bincount(groups, squared_norms(white_A.T), len(sizes))
        mean_squares = np.bincount(groups, squared_norms(mean), len(sizes))
        is_active = determined > UNDETERMINED * sizes
        previous = gamma[is_active]
        gamma = np.zeros(len(sizes))
        gamma[is_active] = mean_squares[is_active] / (T * determined[is_active])
        changes = np.abs(gamma[is_active] / previous - 1) * (determined / sizes)[is_active]

        is_kept = gamma[groups] > 0
        atoms = atoms[is_kept]
        A = A[:, is_kept]
        mean = mean[is_kept]
        converged = bool(changes.max(initial=0) < CONVERGED) or not len(atoms)
        if converged:
            break
    X = np.zeros((N, T), Y.dtype)
    X[atoms] = mean
    return Learnt(gamma, X, converged)


def rank_groups(A: Numbers, labels: Ints, gamma: Floats, noise: float, mean: Numbers) -> Ints:
    """The groups with γ > 0, the most needed first. The arguments are as for `learn_variances`.

    The group whose mean is fewest posterior deviations from zero is set to zero, and so on. Of
    coherent atoms that share one source all but the last go cheaply, as the others take it over.
    """
    atoms = np.flatnonzero(gamma[labels])
    memory.require(5 * len(atoms) ** 2 * A.itemsize, f"ranking sbl's {len(atoms):,} atoms")
    groups = labels[atoms]
    # The posterior of X / √γ, with its covariance over σ².
    deviations = np.sqrt(gamma[groups])
    root = np.linalg.inv(_regularised_cholesky(A[:, atoms] * deviations, noise))
    covariance = root @ root.conj().T
    X = mean[atoms] / deviations[:, None]

    has_groups = len(gamma) < len(labels)
    eliminated = []
    while len(groups):
        progress.report(f"ranking {len(groups):,} atoms")
        variances = np.abs(covariance.diagonal())
        if has_groups:
            losses = _group_statistics(covariance, X, groups, noise)[groups]
        else:
            losses = squared_norms(X) / variances  # Wald's statistic
        weakest = groups[losses.argmin()]
        eliminated.append(weakest)

        # Condition the others on its being zero.
        goes = groups == weakest
        stays = ~goes
        block = covariance[goes][:, goes] + np.diag(VARIANCE_JITTER * variances[goes])
        cross = covariance[goes][:, stays]
        gain = np.linalg.solve(block, cross).conj().T
        covariance = covariance[stays][:, stays] - gain @ cross
        X = X[stays] - gain @ X[goes]
        groups = groups[stays]
    return np.array(eliminated[::-1], np.int64)


def _group_statistics(covariance: Numbers, X: Numbers, groups: Ints, noise: float) -> Floats:
    """By group, σ² times the log evidence that is lost without it, for a real problem twice that.

    It is Wald's statistic less Occam's factor, so a group pays only for the directions that y
    determines. The dummies of a factor add up to a constant, and so have one fewer than atoms.

    Parameters
    ----------
    covariance : ndarray of shape (n, n)
        The posterior's, of X over σ².
    X : ndarray of shape (n, T)
        The posterior mean, of values whose prior variance is 1.
    groups : ndarray of shape (n,)
    noise : float
    """
    statistics = np.zeros(groups.max() + 1)
    for g in np.unique(groups):
        members = groups == g
        variances, axes = np.linalg.eigh(covariance[np.ix_(members, members)])
        variances = np.maximum(variances, VARIANCE_JITTER * np.abs(variances).max())
        wald = (squared_norms(axes.conj().T @ X[members]) / variances).sum()
        statistics[g] = wald + noise * X.shape[1] * np.log(noise * variances).sum()
    return statistics


def _rank(A: Numbers, structure: Structure, support: Ints) -> int:
    """The dimensions that a support spans. Only a group's atoms can be dependent here."""
    if structure.labels is None or not len(support):
        return len(support)
    return int(np.linalg.matrix_rank(A[:, structure.atoms(support)], rtol=RANK_GAP))


def _best_subset(alone: Batch, ranked: Ints) -> Ints:
    """The groups that K = "auto" keeps, for an algorithm whose answer is the first K of these."""

    def first(_: Batch, K: int) -> Solutions:
        return Solutions(padded_supports([ranked[:K]], K))

    supports = choose_k(alone, first, LARGEST_ONLY).supports
    assert supports is not None
    return supports[supports >= 0]


def _filled_by_omp(problem: Problem, support: Ints, K: int) -> Ints:
    """OMP's steps make up the number of groups, while any correlates with the residual."""
    while len(support) < K:
        correlations = problem.correlate(problem.fit(support, accurate=True).residual)
        best = problem.structure.strongest(correlations, 1, without=support)[0, 0]
        if best < 0:
            break
        support = np.append(support, best)
    return support


def _in_span_of_atoms(A: Numbers, Y: Numbers) -> tuple[Numbers, Numbers]:
    """QᴴA and QᴴY, for A = QR of shape (M, n). The rest of Y says nothing of X."""
    n = A.shape[1]
    R = qr(np.hstack([A, Y]), mode="r")[0]
    return R[:n, :n], R[:n, n:]


def _regularised_cholesky(B: Numbers, noise: float) -> Numbers:
    """The triangular R with RᴴR = BᴴB + σ²I. Where that sum would lose σ², by QR."""
    n = B.shape[1]
    if noise > NOISE_LOST_IN_GRAM * np.linalg.norm(B) ** 2:
        return np.asarray(cholesky(B.conj().T @ B + noise * np.eye(n), check_finite=False))
    return np.asarray(qr(np.vstack([B, np.sqrt(noise) * np.eye(n)]), mode="r")[0][:n])
