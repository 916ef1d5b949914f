"""The twins of OMP, OLS, POMP, LAOLS and SOLS: one loop that adds an atom K times.

They differ only in how they choose the atom:

              shortlist    project, and keep    look ahead
    OMP, OLS  1
    POMP      L            1
    LAOLS     L                                 yes
    SOLS      L            L - ⌊gamma L⌋        yes

A support lists its atoms in the order chosen. `tol` has a share of ‖y‖ for each signal, and a zero
there never stops the loop.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import memory
from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.fast.basis import Basis, at_level, best_atom, grow, new_basis, start, within
from pursuitlab.solvers.fast.branch import Branch, new_branch
from pursuitlab.solvers.fast.fit import Fit, new_fit
from pursuitlab.solvers.fast.gram import Gram, gram_of
from pursuitlab.solvers.fast.jit import ZERO, kernel, step
from pursuitlab.solvers.fast.look_ahead import Memo, look_ahead, new_memo
from pursuitlab.solvers.fast.project import project
from pursuitlab.solvers.fast.rows import copy
from pursuitlab.solvers.fast.shortlist import Shortlist, new_shortlist, select_top
from pursuitlab.solvers.fast.simultaneous import simultaneous_omp
from pursuitlab.solvers.greedy.sols import subset_size


class Selection(NamedTuple):
    """The workspace to choose among several potential atoms."""

    potential: Ints
    survivors: int  # of the projection
    shortlist: Shortlist
    fit: Fit
    branch: Branch
    memo: Memo


def omp(batch: Batch, K: int, tol: Floats) -> Solutions:
    if batch.structure.joint:
        return simultaneous_omp(batch, K, tol[0])
    return _pursue(batch, K, tol)


def ols(batch: Batch, K: int, tol: Floats) -> Solutions:
    return _pursue(batch, K, tol, by_residual=True)


def pomp(batch: Batch, K: int, L: int, tol: Floats) -> Solutions:
    return _pursue(batch, K, tol, L)


def laols(
    batch: Batch, K: int, L: int, depth: int | None, lookahead: str, tol: Floats
) -> Solutions:
    return sols(batch, K, L, 0.0, depth, lookahead, tol)


def sols(
    batch: Batch, K: int, L: int, gamma: float, depth: int | None, lookahead: str, tol: Floats
) -> Solutions:
    steps = K if depth is None else min(depth, K)
    by_residual = lookahead == "ols" and L > 1
    return _pursue(batch, K, tol, L, subset_size(L, gamma), steps, by_residual)


def _pursue(
    batch: Batch,
    K: int,
    tol: Floats,
    L: int = 1,
    survivors: int = 1,
    depth: int = 0,
    by_residual: bool = False,
) -> Solutions:
    looks_ahead = survivors > 1
    rows_an_atom = (6 if by_residual else 4) if looks_ahead else 1
    memory.require_for_pursuit(rows_an_atom * K * batch.A.shape[1] * batch.y.itemsize, K)
    G = gram_of(batch.gram)
    basis = new_basis(G, K, by_residual, undoable=by_residual and looks_ahead)
    selection = None  # numba then leaves `_select` out, which is most of the compiling
    if L > 1:
        selection = Selection(
            potential=np.zeros(L, np.int64),
            survivors=survivors,
            shortlist=new_shortlist(G.N),
            fit=new_fit(G, L, K),
            branch=new_branch(G, K if looks_ahead else 0),
            memo=new_memo(K, survivors, depth),
        )
    supports = np.full((len(batch), K), -1)
    _forward(G, basis, selection, batch.padded_y, batch.padded_c, tol, supports)
    return Solutions(supports)


@kernel
def _forward(
    G: Gram,
    basis: Basis,
    selection: Selection | None,
    Y: Numbers,
    C: Numbers,
    tol: Floats,
    supports: Ints,
) -> None:
    K = len(basis.support)
    for s in range(len(Y)):
        k = ZERO
        top = start(G, basis, C[s])
        while k < K and not within(G, basis, k, Y[s], tol[s]):
            if selection is None:
                basis.support[k] = best_atom(G, basis, k, top)
                k += 1
            else:
                k += _select(G, basis, selection, k, Y[s], tol[s])
            if k < K:
                top = grow(G, basis, k - 1, basis.support[k - 1])
        copy(basis.support, k, supports[s])


@step
def _select(G: Gram, basis: Basis, selection: Selection, k: int, y: Numbers, tol: float) -> int:
    """Put the next atom in the support, or all the rest if they are certain; return how many."""
    survivors = selection.survivors
    projects = survivors < len(selection.potential)
    potential = selection.potential[: G.N - k]
    select_top(at_level(basis.correlations, k), G.N, selection.shortlist, potential, projects)
    if projects:
        scratch = selection.shortlist.scores
        count = project(G, basis, selection.fit, y, k, potential, survivors, scratch)
        potential = potential[:count]
    if survivors > 1:
        branch = selection.branch
        return look_ahead(G, basis, branch, selection.memo, y, k, potential, tol, not projects)
    basis.support[k] = potential[0]
    return 1
