"""The twins of SP, CoSaMP and HTP, for single atoms where A is small or G is whole."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row, width
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.fast.fit import Fit, least_squares, new_fit, residual
from pursuitlab.solvers.fast.gram import Gram, atom, gram_of
from pursuitlab.solvers.fast.jit import ZERO, kernel, step
from pursuitlab.solvers.fast.rows import add_multiple, copy, dot, fill, holds, sort, take_largest
from pursuitlab.solvers.greedy import halting
from pursuitlab.solvers.greedy.htp import step_size
from pursuitlab.solvers.tolerances import TIE


class Workspace(NamedTuple):
    fit: Fit
    atoms: Ints  # the support, and behind it the newcomers
    chosen: Ints
    x: Numbers  # the last fit's coefficients, at its atoms
    scores: Numbers
    peaks: Floats  # for `take_largest`


def sp(batch: Batch, K: int) -> Solutions:
    G = gram_of(batch.gram)
    supports = np.zeros((len(batch), K), np.int64)
    _sp(G, _workspace(G, 2 * K), batch.padded_y, batch.padded_c, supports)
    return Solutions(supports)


def cosamp(batch: Batch, K: int) -> Solutions:
    return _run_best_iterate(batch, K, merges=True, weight_of_x=0.0)


def htp(batch: Batch, K: int) -> Solutions:
    batch.warn(diagnostics.htp_step_unsuited(batch.A))
    return _run_best_iterate(batch, K, merges=False, weight_of_x=1 / step_size(batch.A))


def _run_best_iterate(batch: Batch, K: int, merges: bool, weight_of_x: float) -> Solutions:
    G = gram_of(batch.gram)
    work = _workspace(G, 3 * K if merges else K)
    seen = np.zeros(halting.most_iterations(K), np.int64)
    supports = np.zeros((len(batch), K), np.int64)
    _best_iterate(G, work, merges, weight_of_x, seen, batch.padded_y, batch.padded_c, supports)
    return Solutions(supports)


def _workspace(G: Gram, most_atoms: int) -> Workspace:
    size = min(most_atoms, G.N)
    dtype = G.atoms.rows.dtype
    return Workspace(
        fit=new_fit(G, size),
        atoms=np.zeros(size, np.int64),
        chosen=np.zeros(size, np.int64),
        x=new_row(G.N, dtype),
        scores=new_row(G.N, dtype),
        peaks=np.empty(width(G.N // LANES + 1)),
    )


@kernel
def _sp(G: Gram, work: Workspace, Y: Numbers, C: Numbers, supports: Ints) -> None:
    K = supports.shape[1]
    union = work.atoms
    for s in range(len(supports)):
        _correlate(G, work, Y[s], C[s], ZERO)
        take_largest(work.scores, G.N, union[:K], work.peaks)
        current_norm = np.inf
        revised_norm = _fit(G, work, Y[s], C[s], K)
        while revised_norm < current_norm - TIE:  # the stopping rule
            current_norm = revised_norm
            copy(union, K, supports[s])
            _correlate(G, work, Y[s], C[s], K)
            for j in union[:K]:
                work.scores[j] = np.nan
            take_largest(work.scores, G.N, union[K:], work.peaks)
            _fit(G, work, Y[s], C[s], len(union))
            _keep_largest(work, len(union), K)
            revised_norm = _fit(G, work, Y[s], C[s], K)


@kernel
def _best_iterate(
    G: Gram,
    work: Workspace,
    merges: bool,
    weight_of_x: float,
    seen: Ints,
    Y: Numbers,
    C: Numbers,
    supports: Ints,
) -> None:
    """CoSaMP if it `merges`, and otherwise HTP. Atoms are ranked by Aᴴr + weight_of_x · x."""
    K = supports.shape[1]
    for s in range(len(supports)):
        least_norm = np.inf
        held = ZERO
        _correlate(G, work, Y[s], C[s], held)
        for iteration in range(len(seen)):
            size = _merge(work, G.N, held if merges else 0, 2 * K if merges else K)
            if least_norm <= TIE or _has_seen(seen, iteration, work.atoms[:size]):
                break
            _fit(G, work, Y[s], C[s], size)
            if size > K:
                _keep_largest(work, size, K)
            held = K
            norm = _correlate(G, work, Y[s], C[s], held)
            for j in work.atoms[:K]:
                work.scores[j] += weight_of_x * work.x[j]
            if norm < least_norm - TIE:
                least_norm = norm
                copy(work.atoms, K, supports[s])


@step
def _merge(work: Workspace, N: int, held: int, count: int) -> int:
    """Add the `count` best scores' atoms to those `held`; return the size of the union."""
    size = min(count, N)
    take_largest(work.scores, N, work.chosen[:size], work.peaks)
    for j in work.atoms[:held]:
        if work.scores[j] == work.scores[j]:  # not NaN, so it was not taken
            work.chosen[size] = j
            size += 1
    copy(work.chosen, size, work.atoms)
    return size


@step
def _keep_largest(work: Workspace, size: int, K: int) -> None:
    """Move the K atoms with the largest coefficients to the front. They must come sorted."""
    values = work.scores
    kept = work.chosen[:K]
    for i in range(size):
        values[i] = work.x[work.atoms[i]]
    fill(values[size : size + LANES], np.nan)
    take_largest(values, size, kept, work.peaks)
    for rank in range(K):
        kept[rank] = work.atoms[kept[rank]]
    copy(kept, K, work.atoms)


@step
def _has_seen(seen: Ints, iteration: int, atoms: Ints) -> bool:
    """Whether an earlier iteration had these atoms, in any order. `seen` holds their hashes."""
    digest = 0
    for j in atoms:
        bits = (j + 1) * 0x5851F42D4C957F2D  # it wraps round at 64 bits
        bits = (bits ^ (bits >> 29)) * 0x2545F4914F6CDD1D
        digest += bits ^ (bits >> 32)
    seen[iteration] = digest
    return holds(seen[:iteration], digest)


@step
def _fit(G: Gram, work: Workspace, y: Numbers, c: Numbers, size: int) -> float:
    """Sort the first atoms, fit y by them, and return ‖r‖."""
    atoms = work.atoms[:size]
    sort(atoms)
    least_squares(G, work.fit, y, c, atoms, work.x)
    return math.sqrt(residual(G, y, atoms, work.x, work.fit.r))


@step
def _correlate(G: Gram, work: Workspace, y: Numbers, c: Numbers, size: int) -> float:
    """With x cut to the first atoms, let the scores be Aᴴr, and return ‖r‖."""
    atoms = work.atoms[:size]
    rss = residual(G, y, atoms, work.x, work.fit.r)
    copy(c, len(work.scores), work.scores)
    if G.whole:
        for j in atoms:
            add_multiple(work.scores, -work.x[j], G.gram.rows[j], G.N)
    elif size:
        for j in range(G.N):
            work.scores[j] = dot(atom(G, j), work.fit.r, G.M)
    return math.sqrt(rss)
