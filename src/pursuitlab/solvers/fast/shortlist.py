"""The L atoms best correlated with the residual, without a search of the whole row for each.

Each lane's peak belongs to another atom, so the L-th highest of those is a floor for the L best.
Few atoms reach it, and they find their places by counting, which needs no guess at a branch.
"""

from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row
from pursuitlab.solvers.fast.jit import step
from pursuitlab.solvers.fast.rows import copy, sort, take_largest
from pursuitlab.solvers.fast.simd import (
    broadcast,
    if_above,
    lanes_at_least,
    larger,
    largest,
    load,
    lowest_bit,
    magnitude,
    store,
)
from pursuitlab.solvers.tolerances import TIE


class Shortlist(NamedTuple):
    scores: Floats
    lanes: Ints  # for each vector, a bit for each atom that reaches the floor
    atoms: Ints  # those atoms
    values: Floats  # their scores
    ranked: Ints  # and the atoms again, in the order asked for


def new_shortlist(N: int) -> Shortlist:
    lanes, atoms, ranked = np.zeros((3, N), np.int64)
    return Shortlist(new_row(N), lanes, atoms, new_row(N + LANES), ranked)


@step
def select_top(c: Numbers, N: int, work: Shortlist, candidates: Ints, by_index: bool) -> None:
    """Fill `candidates` with the atoms of the largest |c|: the best first, or `by_index`."""
    scores, _, atoms, values, ranked = work
    n = _sift(c, N, work, len(candidates))
    L = len(candidates)
    if n <= 2 * LANES:
        places = scores
        every_place = 0
        kept = 0
        for at in range(0, n, LANES):
            store(places, at, _count_above(values, n, load(values, at) - TIE) - 1.0)
        for i in range(n):
            place = int(places[i])
            ranked[kept if by_index else place] = atoms[i]
            every_place += place
            kept += place < L
        if every_place == n * (n - 1) // 2:  # any tie would add to it
            copy(ranked, L, candidates)
            return
    take_largest(values, n, candidates, scores)
    for rank in range(L):
        candidates[rank] = atoms[candidates[rank]]
    if by_index:
        sort(candidates)


@step
def _sift(c: Numbers, N: int, work: Shortlist, L: int) -> int:
    """List the atoms that may be among the L best, by index; return how many there are."""
    scores, lanes, atoms, values, _ = work
    peaks = broadcast(-1.0)
    for at in range(0, N, LANES):
        score = magnitude(load(c, at))
        store(scores, at, score)
        peaks = larger(score, peaks)
    store(values, 0, peaks)
    floor = largest(if_above(_count_above(values, LANES, peaks - TIE), L - 1, peaks, -1.0))

    vectors = -(-N // LANES)
    n = 0
    for v in range(vectors):
        lanes[v] = lanes_at_least(load(scores, v * LANES), floor - 2 * TIE)
    for v in range(vectors):
        bits = int(lanes[v])
        while bits:
            j = np.uint64(v * LANES + lowest_bit(bits))
            atoms[np.uint64(n)] = j
            values[np.uint64(n)] = scores[j]
            bits = bits & (bits - 1)
            n += 1
    store(values, n, broadcast(np.nan))
    return n


@step
def _count_above(values: Floats, n: int, levels: Any) -> Any:
    """In each lane, how many of n values are above its level."""
    counts = broadcast(0.0)
    for i in range(n):
        counts += if_above(values[i], levels, 1.0, 0.0)
    return counts
