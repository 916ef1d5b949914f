"""The twin of `look_ahead` and `select_by_outcome`, which does nothing twice.

Where OMP goes next depends only on the set of atoms so far, and branches keep meeting, so each
set's outcome is kept in a memo table.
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
    visited: NDArray[np.uint64]  # the sets that the present branch has been through
    ends: Floats  # each candidate's outcome


def new_memo(K: int, candidates: int, depth: int) -> Memo:
    sets = min(MOST_SETS, 1 << (candidates * K * depth // 2).bit_length()) if candidates > 1 else 1
    return Memo(
        depth,
        signal=np.zeros(1, np.int64),
        measured=np.ones(1),
        keys=np.zeros(sets, np.uint64),
        outcomes=np.zeros((sets, 2)),
        visited=np.zeros(K, np.uint64),
        ends=np.zeros((candidates, 2)),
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
        memo.signal[0] += 1
        memo.measured[0] = 1.0
        clear(branch)
    elif basis.rss[k] < RSS_REFRESH * memo.measured[0] ** 2 and memo.measured[0] > TIE:
        basis.rss[k] = rss_from_y(G, basis, k, y)
        memo.signal[0] += 1
        memo.measured[0] = math.sqrt(basis.rss[k])
    rss_scale = max(memo.measured[0], TIE)
    rounding = RSS_ROUNDING * rss_scale
    tie = RSS_TIE * rss_scale
    K = len(basis.support)
    end = min(K, k + 1 + memo.depth)
    key = _hash(G.N + memo.signal[0] * K + end)
    for i in range(k):
        key ^= _hash(basis.support[i])

    fork(basis, branch, G.N, k)
    goal = max(tol * tol, rounding)
    fewest = end
    least = np.inf
    for rank in range(len(candidates)):
        report_progress(G, k, (end - k) ** 2 * G.N // 4)
        size, rss, added = _run_on(G, basis, branch, memo, k, candidates[rank], end, goal, key)
        size = size if tol > 0 else end
        memo.ends[rank, 0] = size
        memo.ends[rank, 1] = rss
        if size < fewest or (size == fewest and rss < least):
            fewest = size
            least = rss
        if tol == 0 and rss <= rounding:
            break
    first = 0
    while memo.ends[first, 0] > fewest or memo.ends[first, 1] > least + tie:
        first += 1
    basis.support[k] = candidates[first]

    perfect = tol == 0 and first == rank and rss <= rounding and k + added == K
    if perfect and by_correlation and not basis.by_residual:
        copy(branch.atoms, added, basis.support[k:])
        return added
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

    Returns that level, its ‖r‖², and how many atoms were added before the memo knew the rest.
    """
    mask = np.uint64(len(memo.keys) - 1)
    restart(branch, end - fixed)
    rss = basis.rss[fixed]
    k = fixed
    size = fixed
    top = 0.0
    while True:
        key ^= _hash(j)
        if memo.keys[key & mask] == key:
            size = int(memo.outcomes[key & mask, 0])
            rss = memo.outcomes[key & mask, 1]
            break
        memo.visited[k] = key
        if basis.by_residual:  # OLS needs every atom's norm outside the span, as only a basis has
            top = grow(G, basis, k, j)
            rss = basis.rss[k + 1]
        else:
            rss -= extend(G, basis, branch, fixed, k - fixed, j)
        size = k = k + 1
        if k == end or rss <= goal:
            break
        if basis.by_residual:
            j = best_atom(G, basis, k, top)
        else:
            j = next_atom(G, basis, branch, fixed, k - fixed)
    for level in range(fixed, k):
        slot = memo.visited[level] & mask
        memo.keys[slot] = memo.visited[level]
        memo.outcomes[slot, 0] = size
        memo.outcomes[slot, 1] = rss
    return size, rss, k - fixed


@step
def _hash(number: int) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood, 2014). A set's key is the XOR over its atoms."""
    bits = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
