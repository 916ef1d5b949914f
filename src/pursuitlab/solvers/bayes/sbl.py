"""Sparse Bayesian learning (Tipping 2001; Wipf and Rao 2007; Gerstoft and others 2016).

The values of group g are N(0, γ_g), and the noise is N(0, σ²). These steps take turns:

1. MacKay's updates of γ raise the evidence p(y | γ, σ²), which drives most γ to zero.
2. Backward elimination keeps K of the groups that are left.
3. σ² becomes what their fit leaves, as in Gerstoft's method. The evidence cannot be trusted with
   it: where N > M it is about as high with M atoms and no noise.

Vectors are columns here, as in the papers.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, qr, solve_triangular

from pursuitlab.solvers import memory, progress
from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.order.search import choose_k
from pursuitlab.solvers.registry import AT_ONCE

ROUNDS, UPDATES = 50, 5000  # the most of all three steps, and of updates in each
FIRST_NOISE, LEAST_NOISE = 0.1, 1e-24  # as shares of ‖y‖²
SAME_NOISE = 0.01  # the rounds end when σ² is this near to an earlier one
SETTLED = 1e-3  # the relative change of each γ, times the share of its values that y determines
PRUNED = 1e-6  # a group is dropped for the round once that share is below this


def sbl(batch: Batch, K: int | None, estimate: str) -> Solutions:
    M, N = batch.A.shape
    memory.require(6 * M * N * batch.padded_y.itemsize, "sbl, which keeps dense copies of A,")
    A = batch.A.columns(np.arange(N)).T
    supports = np.full((len(batch), K or batch.structure.count), -1)
    x = np.zeros((len(batch.padded_y), N), batch.padded_y.dtype)
    for n in range(len(batch)):
        if (one := batch.take(np.array([n]))).c.any():
            groups, x[batch.rows(n)] = _solve(one, A, K)
            supports[n, : len(groups)] = groups
    width = K or max(1, (supports >= 0).sum(axis=1).max())
    return Solutions(supports[:, :width], x if estimate == "mean" else None)


def _solve(one: Batch, A: Numbers, K: int | None) -> tuple[Ints, Numbers]:
    """One problem's groups, and its posterior mean with a row a snapshot."""
    (M, N), Y, structure = A.shape, one.y.T, one.structure
    labels = np.arange(N) if structure.labels is None else structure.labels
    gamma = np.full(structure.count, M / Y.size / np.linalg.norm(A) ** 2)
    levels = [FIRST_NOISE / Y.size]
    for _ in range(ROUNDS):
        gamma, mean, settled = learn(A, Y, labels, gamma, levels[-1])
        latest = replace(one, warnings=[])  # only the last round's doubts are of the answer
        groups = _first(latest, rank(A, labels, gamma, levels[-1], mean), K)
        left = one.fit(groups)[1][0] * M / max(M - len(structure.atoms(groups)), 1)
        noise = max(left, LEAST_NOISE) / Y.size
        if np.isclose(levels, noise, SAME_NOISE, 0).any():
            break
        levels.append(noise)
        gamma = gamma + noise  # a group that the last level hid gets another chance
    one.warnings += latest.warnings
    if not settled or len(levels) > ROUNDS:
        one.warn("sbl has not converged, so its answer may be wrong: compare it with omp's")
    for k in range((groups >= 0).sum(), K or 0):  # OMP's steps make up the number
        scores = one.A.correlate(one.residuals(one.fit(groups)[0]))
        groups[0, k] = structure.strongest(scores, 1, groups[0, :k])[0, 0]
        if groups[0, k] < 0:
            break
    return groups[0], mean.T


def _first(one: Batch, ranked: Ints, K: int | None) -> Ints:
    """The first K groups as a row, which ends in -1s if they are too few. None chooses K."""

    def first(_: Batch, count: int) -> Solutions:
        return Solutions(np.append(ranked, np.full(count, -1))[None, :count])

    groups = (first(one, K) if K else choose_k(one, first, AT_ONCE)).supports
    assert groups is not None
    return groups


def learn(
    A: Numbers, Y: Numbers, labels: Ints, gamma: Floats, noise: float
) -> tuple[Floats, Numbers, bool]:
    """Update γ until it settles. Returns it, the posterior mean of X, and whether it did settle."""
    sizes, atoms, settled = np.bincount(labels), np.arange(A.shape[1]), False
    B, Z, X = A, Y, np.zeros((len(atoms), Y.shape[1]), Y.dtype)
    for update in range(UPDATES):
        progress.report(f"update {update:,} of sbl, with {len(atoms):,} atoms left")
        if (n := len(atoms)) < 0.7 * len(B):  # only the span of the atoms matters
            B, Z = np.hsplit(qr(np.hstack([B, Z]), mode="r")[0][:n], [n])
        owners = labels[atoms]
        R = _root((B * np.sqrt(gamma[owners])).conj().T, noise)  # of y's covariance
        W, z = (solve_triangular(R, V, "C", check_finite=False) for V in (B, Z))
        mean = gamma[owners, None] * (W.conj().T @ z)
        determined = gamma * np.bincount(owners, _energies(W.T), len(sizes))
        live = determined > PRUNED * sizes
        old, gamma = gamma[live], np.zeros(len(sizes))
        gamma[live] = np.bincount(owners, _energies(mean), len(sizes))[live]
        gamma[live] /= Y.shape[1] * determined[live]
        changes = np.abs(gamma[live] / old - 1) * (determined / sizes)[live]
        kept = gamma[owners] > 0
        atoms, B, mean = atoms[kept], B[:, kept], mean[kept]
        if settled := changes.max(initial=0) < SETTLED or not len(atoms):
            break
    X[atoms] = mean
    return gamma, X, settled


def rank(A: Numbers, labels: Ints, gamma: Floats, noise: float, mean: Numbers) -> Ints:
    """The groups with γ > 0, the most needed first.

    The group whose mean is fewest posterior deviations from zero is set to zero, and so on. Of
    coherent atoms that share one source all but the last go cheaply, as the others take it over.
    """
    atoms = np.flatnonzero(gamma[labels])
    memory.require(5 * len(atoms) ** 2 * A.itemsize, f"ranking sbl's {len(atoms):,} atoms")
    owners, scale = labels[atoms], np.sqrt(gamma[labels[atoms]])
    L = np.linalg.inv(_root(A[:, atoms] * scale, noise))
    covariance, x, order = L @ L.conj().T, mean[atoms] / scale[:, None], []
    while len(owners):
        progress.report(f"ranking {len(owners):,} atoms")
        losses = np.bincount(owners, _energies(x) / np.abs(covariance.diagonal()))
        order.append(owners[losses[owners].argmin()])
        out, stay = owners == order[-1], owners != order[-1]
        # Rounding blurs the variance of an atom whose twin has gone, and must not make it zero.
        blur = np.diag(1e-13 * np.abs(covariance.diagonal()[out]))
        pull = np.linalg.solve(covariance[out][:, out] + blur, covariance[out][:, stay]).conj().T
        covariance = covariance[stay][:, stay] - pull @ covariance[out][:, stay]
        x, owners = x[stay] - pull @ x[out], owners[stay]
    return np.array(order[::-1], int)


def _root(B: Numbers, noise: float) -> Numbers:
    """The triangular R with RᴴR = BᴴB + σ²I. Where that sum would lose σ², by QR."""
    n = B.shape[1]
    if noise > 1e-9 * np.linalg.norm(B) ** 2:
        return np.asarray(cholesky(B.conj().T @ B + noise * np.eye(n), check_finite=False))
    return np.asarray(qr(np.vstack([B, np.sqrt(noise) * np.eye(n)]), mode="r")[0][:n])


def _energies(rows: Numbers) -> Floats:
    return np.asarray(np.vecdot(rows, rows).real)
