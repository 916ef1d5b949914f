"""The twin of OMP for joint snapshots on a small A: Tropp, Gilbert and Strauss's (2006) S-OMP."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row, new_rows, padded
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.fast.jit import ZERO, kernel, step
from pursuitlab.solvers.fast.rows import add_multiple, copy, dot, squared_norm
from pursuitlab.solvers.fast.simd import load, squared, store
from pursuitlab.solvers.tolerances import DEPENDENT, REORTHOGONALISE, RESIDUAL_ROUNDING, TIE


class Workspace(NamedTuple):
    residuals: Numbers  # a row for each snapshot
    correlations: Numbers  # of those
    Q: Numbers  # an orthonormal basis of the support's span, as rows
    row: Numbers  # Aᴴq for the newest q
    scores: Floats  # each atom's squared correlations, summed over the snapshots


def simultaneous_omp(batch: Batch, K: int, tol: float) -> Solutions:
    M, N = batch.A.shape
    work = Workspace(
        residuals=padded(batch.y),
        correlations=padded(batch.c),
        Q=new_rows(K, M, dtype=batch.dtype),
        row=new_row(N, batch.dtype),
        scores=new_row(N),
    )
    support = np.full(K, -1)
    is_scaled = batch.A.common_scale is None
    _simultaneous_omp(batch.gram.atoms.rows, M, work, tol, is_scaled, support)
    return Solutions(support[None])


@kernel
def _simultaneous_omp(
    atoms: Numbers, M: int, work: Workspace, tol: float, is_scaled: bool, support: Ints
) -> None:
    N = len(atoms)
    rank = ZERO
    for k in range(len(support)):
        rss = 0.0
        for t in range(len(work.residuals)):
            rss += squared_norm(work.residuals[t], M)
        if math.sqrt(rss) <= tol + RESIDUAL_ROUNDING:
            return
        j = _best_atom(work, N, support[:k], is_scaled)
        if j < 0:
            return
        support[k] = j
        q = work.Q[rank]
        if not _orthogonalise(atoms[j], work.Q[:rank], M, q):
            continue
        rank += 1
        for i in range(N):
            work.row[i] = dot(atoms[i], q, M)
        for t in range(len(work.residuals)):
            z = dot(q, work.residuals[t], M)
            add_multiple(work.residuals[t], -z, q, M)
            add_multiple(work.correlations[t], -z, work.row, N)


@step
def _best_atom(work: Workspace, N: int, support: Ints, is_scaled: bool) -> int:
    """The atom whose correlations have the largest norm, or -1 if all are zero."""
    scores = work.scores
    for at in range(0, N, LANES):
        sums = squared(load(work.correlations[0], at))
        for t in range(1, len(work.correlations)):
            sums += squared(load(work.correlations[t], at))
        store(scores, at, sums)
    for j in support:
        scores[j] = 0.0
    top = 0.0
    for j in range(N):
        top = max(top, scores[j])
    norm = math.sqrt(top)
    level = max(norm - TIE * (1.0 if is_scaled else norm), 0.0) ** 2
    for j in range(N):
        if scores[j] > 0 and scores[j] >= min(level, top):
            return j
    return -1


@step
def _orthogonalise(atom: Numbers, Q: Numbers, M: int, q: Numbers) -> bool:
    """q = the atom's unit component orthogonal to the rows of Q. False if it has none."""
    copy(atom, len(q), q)
    atom_norm = norm = math.sqrt(squared_norm(q, M))
    for _ in range(2):
        for i in range(len(Q)):
            add_multiple(q, -dot(Q[i], q, M), Q[i], M)
        norm_before = norm
        norm = math.sqrt(squared_norm(q, M))
        if norm > REORTHOGONALISE * norm_before:
            break
    if norm <= DEPENDENT * atom_norm:
        return False
    for m in range(M):
        q[m] *= 1 / norm
    return True
