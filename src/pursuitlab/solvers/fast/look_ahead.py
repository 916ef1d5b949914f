"""Look-ahead selection: the paper's Algorithm 3, without doing anything twice.

Where OMP goes next depends only on the set of atoms so far, and branches keep meeting, so each
set's outcome is remembered.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.fast.basis import Basis, best_atom, grow, rss_from_y
from pursuitlab.solvers.fast.branch import Branch, clear, extend, fork, next_atom, restart
from pursuitlab.solvers.fast.gram import Gram, report_progress
from pursuitlab.solvers.fast.jit import step
from pursuitlab.solvers.fast.rows import copy
from pursuitlab.solvers.tolerances import RSS_REFRESH, RSS_ROUNDING, RSS_TIE, TIE

MOST_SETS = 1 << 20


class Memo(NamedTuple):
    depth: int
    signal: Ints  # one number, which is part of every key: counting it up forgets everything
    measured: Floats  # one number: ‖r‖ where it was last taken from y itself
    # Sets, by a 64-bit hash. A newcomer overwrites what is in its slot.
    keys: NDArray[np.uint64]
    outcomes: Floats  # the atoms, and the ‖r‖², that a branch through the set ends on
    trail: NDArray[np.uint64]  # the sets that the present branch has been through
    finals: Floats  # each candidate's outcome


def new_memo(K: int, candidates: int, depth: int) -> Memo:
    sets = min(MOST_SETS, 1 << (candidates * K * depth // 2).bit_length()) if candidates > 1 else 1
    return Memo(
        depth,
        signal=np.zeros(1, np.int64),
        measured=np.ones(1),
        keys=np.zeros(sets, np.uint64),
        outcomes=np.zeros((sets, 2)),
        trail=np.zeros(K, np.uint64),
        finals=np.zeros((candidates, 2)),
    )


@step
def look_ahead(
    G: Gram,
    basis: Basis,
    branch: Branch,
    memo: Memo,
    y: Numbers,
    k: int,
    candidates: Ints,
    tol: float,
    by_correlation: bool,
) -> int:
    """Add the first candidate whose branch from level k ends best; return the atoms added.

    Best is on the fewest atoms, as a branch ends where it meets `tol`, and then the least ‖r‖.

    If the candidates come `by_correlation`, OMP's next atom is always the first of them. So once
    an OMP branch leaves no residual on K atoms it wins every later step, and all of it is added.
    """
    if k == 0:
        memo.signal[0], memo.measured[0] = memo.signal[0] + 1, 1.0
        clear(branch)
    elif basis.rss[k] < RSS_REFRESH * memo.measured[0] ** 2 and memo.measured[0] > TIE:
        basis.rss[k] = rss_from_y(G, basis, k, y)
        memo.signal[0], memo.measured[0] = memo.signal[0] + 1, math.sqrt(basis.rss[k])
    unit = max(memo.measured[0], TIE)
    none, tie = RSS_ROUNDING * unit, RSS_TIE * unit
    K = len(basis.support)
    end = min(K, k + 1 + memo.depth)
    key = _hash(G.N + memo.signal[0] * K + end)
    for i in range(k):
        key ^= _hash(basis.support[i])

    fork(basis, branch, G.N, k)
    goal, fewest, least = max(tol * tol, none), end, np.inf
    for rank in range(len(candidates)):
        report_progress(G, k, (end - k) ** 2 * G.N // 4)
        size, residual, ran = _run_on(G, basis, branch, memo, k, candidates[rank], end, goal, key)
        size = size if tol > 0 else end
        memo.finals[rank, 0], memo.finals[rank, 1] = size, residual
        if size < fewest or (size == fewest and residual < least):
            fewest, least = size, residual
        if tol == 0 and residual <= none:
            break
    first = 0
    while memo.finals[first, 0] > fewest or memo.finals[first, 1] > least + tie:
        first += 1
    basis.support[k] = candidates[first]

    perfect = tol == 0 and first == rank and residual <= none and k + ran == K
    if perfect and by_correlation and not basis.by_residual:
        copy(branch.atoms, ran, basis.support[k:])
        return ran
    return 1


@step
def _run_on(
    G: Gram,
    basis: Basis,
    branch: Branch,
    memo: Memo,
    fixed: int,
    j: int,
    end: int,
    goal: float,
    key: np.uint64,
) -> tuple[int, float, int]:
    """Add atom j to level `fixed`, and then greedy atoms up to level `end` or until ‖r‖² ≤ goal.

    Returns that level, its ‖r‖², and how many atoms were really added before memo knew the rest.
    """
    mask = np.uint64(len(memo.keys) - 1)
    restart(branch, end - fixed)
    residual, k, size, top = basis.rss[fixed], fixed, fixed, 0.0
    while True:
        key ^= _hash(j)
        if memo.keys[key & mask] == key:
            size, residual = int(memo.outcomes[key & mask, 0]), memo.outcomes[key & mask, 1]
            break
        memo.trail[k] = key
        if basis.by_residual:  # OLS needs every atom's norm outside the span, as only a basis has
            top, residual = grow(G, basis, k, j), basis.rss[k + 1]
        else:
            residual -= extend(G, basis, branch, fixed, k - fixed, j)
        size = k = k + 1
        if k == end or residual <= goal:
            break
        if basis.by_residual:
            j = best_atom(G, basis, k, top)
        else:
            j = next_atom(G, basis, branch, fixed, k - fixed)
    for level in range(fixed, k):
        slot = memo.trail[level] & mask
        memo.keys[slot] = memo.trail[level]
        memo.outcomes[slot, 0], memo.outcomes[slot, 1] = size, residual
    return size, residual, k - fixed


@step
def _hash(number: int) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood, 2014). A set's key is the XOR over its atoms."""
    bits = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
