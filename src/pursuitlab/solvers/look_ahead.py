"""Look-ahead selection: the paper's Algorithm 3, without doing anything twice.

Where OMP goes next depends only on the set of atoms so far, and branches keep meeting, so each
set's final residual is remembered. Branches also keep using the same few atoms, so rows of G are
kept with the fixed part of the support already taken out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pursuitlab.solvers.basis import Basis, best_atom, grow, residual_with, weigh
from pursuitlab.solvers.dictionary import Dictionary, gram_slot
from pursuitlab.solvers.jit import Floats, Ints, step
from pursuitlab.solvers.rows import RESIDUAL_TIE, deflated, new_rows, width
from pursuitlab.solvers.simd import LANES, store

NO_RESIDUAL = 1e-14  # a squared residual that is rounding alone: nothing can do better
DEFLATED_BYTES = 32 << 20
MOST_SETS = 1 << 20


class Memory(NamedTuple):
    depth: int
    signal: Ints  # one number, which is part of every key: counting it up forgets everything
    # Sets, by a 64-bit hash. A newcomer overwrites what is in its slot.
    keys: NDArray[np.uint64]
    outcomes: Floats
    trail: NDArray[np.uint64]  # the sets that the present branch has been through
    finals: Floats  # each candidate's final squared residual
    # Rows of G less their part in the span of the first `level` atoms; atom j's is in j % slots.
    rows: Floats
    owner: Ints
    level: Ints


def new_memory(D: Dictionary, K: int, candidates: int, depth: int) -> Memory:
    branching = candidates > 1
    sets = min(MOST_SETS, 1 << (candidates * K * (depth + 1) // 2).bit_length()) if branching else 1
    slots = max(1, min(D.N, DEFLATED_BYTES // (8 * width(D.N)))) if branching else 1
    return Memory(
        depth,
        signal=np.zeros(1, np.int64),
        keys=np.zeros(sets, np.uint64),
        outcomes=np.zeros(sets),
        trail=np.zeros(K, np.uint64),
        finals=np.zeros(candidates),
        rows=new_rows(slots, D.N, np.empty),
        owner=np.zeros(slots, np.int64),
        level=np.zeros(slots, np.int64),
    )


@step
def forget(memory: Memory) -> None:
    memory.signal[0] += 1
    for slot in range(len(memory.owner)):
        memory.owner[slot] = -1


@step
def look_ahead(D: Dictionary, basis: Basis, memory: Memory, k: int, candidates: Ints) -> int:
    """The first candidate whose branch from level k ends on the smallest residual."""
    K = len(basis.support)
    end = min(K, k + 1 + memory.depth)
    key = _hash(D.N + memory.signal[0] * K + end)
    for i in range(k):
        key ^= _hash(basis.support[i])

    best = np.inf
    for rank in range(len(candidates)):
        memory.finals[rank] = _run_on(D, basis, memory, k, candidates[rank], end, key)
        best = min(best, memory.finals[rank])
        if best < NO_RESIDUAL:
            break
    rank = 0
    while memory.finals[rank] > best + RESIDUAL_TIE:
        rank += 1
    return int(candidates[rank])


@step
def _run_on(
    D: Dictionary, basis: Basis, memory: Memory, fixed: int, j: int, end: int, key: np.uint64
) -> float:
    """‖r‖² after adding atom j to level `fixed`, and then greedy atoms up to level `end`."""
    mask = np.uint64(len(memory.keys) - 1)
    final, k = 0.0, fixed
    while True:
        key ^= _hash(j)
        if k + 1 == end:  # the last atom's correlations are never needed
            final = residual_with(basis, k, j)
            break
        if memory.keys[key & mask] == key:
            final = memory.outcomes[key & mask]
            break
        memory.trail[k] = key
        top = grow(basis, D.N, k, j, memory.rows[_deflate(D, basis, memory, fixed, j)], fixed)
        k += 1
        if basis.residual[k] < NO_RESIDUAL:
            break
        j = best_atom(basis, D.N, k, top)
    for level in range(fixed, k):
        slot = memory.trail[level] & mask
        memory.keys[slot], memory.outcomes[slot] = memory.trail[level], final
    return final


@step
def _deflate(D: Dictionary, basis: Basis, memory: Memory, fixed: int, j: int) -> int:
    """Bring atom j's row in `memory.rows` up to level `fixed`, and return its slot."""
    slot = j if j < len(memory.rows) else j % len(memory.rows)
    row = memory.rows[slot]
    if memory.owner[slot] != j:
        source, done = D.gram[gram_slot(D, j)], 0
    elif memory.level[slot] < fixed:
        source, done = row, memory.level[slot]
    else:
        return slot
    weigh(basis.rows, fixed, j, basis.weights)
    for at in range(0, D.N, LANES):
        store(row, at, deflated(source, at, basis.weights, basis.rows, done, fixed))
    memory.owner[slot], memory.level[slot] = j, fixed
    return slot


@step
def _hash(number: int) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood, 2014). A set's key is the XOR over its atoms."""
    bits = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
