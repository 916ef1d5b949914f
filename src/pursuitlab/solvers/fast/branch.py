"""OMP from the end of a basis onwards: the look-ahead's inner loop, where LAOLS spends its time.

Branches keep using the same few atoms, so their rows of G are kept with the basis's span already
taken out. On those rows a branch is a small OMP of its own, with coefficients x and correlations
c - Σ x[i] rows[i]. The sum is formed in float32, whose rows fit the fastest cache. That only
screens: unless one atom leads by more than the rounding can be, doubles decide.
"""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row, new_rows, width
from pursuitlab.solvers.fast.basis import Basis, at_level, weigh
from pursuitlab.solvers.fast.gram import Gram, gram_row
from pursuitlab.solvers.fast.jit import step
from pursuitlab.solvers.fast.rows import (
    add_multiple,
    copy,
    deflated,
    fill,
    first_reaching,
    holds,
    peak,
    sweep,
)
from pursuitlab.solvers.fast.simd import (
    broadcast,
    count_at_least,
    first_at_least,
    larger,
    largest,
    load,
    magnitude,
    squared,
    store,
)
from pursuitlab.solvers.tolerances import DEPENDENT, FLOAT32_ROUNDING, TIE

DEFLATED_BYTES = 64 << 20


class Branch(NamedTuple):
    # Rows of G, less their part in the span of the basis's first `level` atoms.
    rows: Numbers
    rows32: Numbers  # the same in float32
    level: Ints
    slot: Ints  # where each atom's row is, or -1
    used: Ints  # one number: how many slots are taken
    # The branch's own atoms, their slots, and the fit by them.
    atoms: Ints
    slots: Ints
    inverse: Numbers  # R⁻ᵀ: each basis vector as a sum of the atoms
    transposed: Numbers  # its conjugate transpose
    x: Numbers
    # For a new atom: minus its entries of G with the others, and its column of R.
    g: Numbers
    weights: Numbers
    zeros: Numbers
    exact: Numbers  # the correlations, where the screen cannot decide
    # In float32: the correlations at the fork and now, and x.
    c: Numbers
    scores: Floats
    x32: Numbers


def new_branch(G: Gram, K: int) -> Branch:
    """The workspace for branches of up to K atoms."""
    N = G.N if K else 0
    dtype = G.atoms.rows.dtype
    dtype32 = np.dtype(np.complex64 if dtype == np.complex128 else np.float32)
    slots = min(N, max(2 * K, DEFLATED_BYTES // (3 * dtype32.itemsize * width(N))))
    in_pairs = -(-N // (2 * LANES)) * 2 * LANES
    x, g, weights, zeros = new_rows(4, K, dtype=dtype)
    return Branch(
        rows=new_rows(slots, N, np.empty, dtype),
        rows32=new_rows(slots, in_pairs, dtype=dtype32),
        level=np.zeros(slots, np.int64),
        slot=np.zeros(N, np.int64),
        used=np.zeros(1, np.int64),
        atoms=np.zeros(K, np.int64),
        slots=np.zeros(K, np.int64),
        inverse=new_rows(K, K, dtype=dtype),
        transposed=new_rows(K, K, dtype=dtype),
        x=x,
        g=g,
        weights=weights,
        zeros=zeros,
        exact=new_row(N, dtype),
        c=new_row(in_pairs, dtype32),
        scores=new_row(in_pairs, np.float32),
        x32=new_row(K, dtype32),
    )


@step
def clear(branch: Branch) -> None:
    branch.used[0] = 0
    fill(branch.slot, -1)


@step
def fork(basis: Basis, branch: Branch, N: int, fixed: int) -> None:
    """Branches will now start from level `fixed`."""
    for at in range(0, N, LANES):
        store(branch.c, at, load(at_level(basis.correlations, fixed), at))


@step
def restart(branch: Branch, length: int) -> None:
    """Begin a branch of up to `length` atoms."""
    slots = len(branch.rows)
    N = len(branch.slot)
    if slots < N and branch.used[0] + length > slots:  # it might run out of slots on the way
        clear(branch)
    fill(branch.x, 0.0)


@step
def extend(G: Gram, basis: Basis, branch: Branch, fixed: int, m: int, j: int) -> float:
    """Add atom j to the branch's m atoms; return what that takes off ‖r‖²."""
    x = branch.x
    zeros = branch.zeros
    g = branch.g
    weights = branch.weights
    branch.atoms[m] = j
    branch.slots[m] = _deflate(G, basis, branch, fixed, j)
    row = branch.rows[branch.slots[m]]
    correlation = at_level(basis.correlations, fixed)[j]
    outside = row[j].real
    for i in range(m):
        g[i] = -row[np.uint64(branch.atoms[i])]
        correlation += g[i].conjugate() * x[i]
    for at in range(0, m, LANES):
        store(weights, at, deflated(zeros, at, g, branch.transposed, 0, m))
    for i in range(m):
        outside -= squared(weights[i])
    scale = 1 / math.sqrt(outside) if outside > DEPENDENT**2 * G.diagonal[j] else 0.0
    z = correlation * scale
    inverse = branch.inverse[m]
    for at in range(0, m + 1, LANES):
        t = deflated(zeros, at, weights, branch.inverse, 0, m) * scale
        store(inverse, at, t)
        store(x, at, load(x, at) + z * t)
    inverse[m] = scale
    x[m] = z * scale
    for i in range(m + 1):
        branch.transposed[i, m] = inverse[i].conjugate()
    return float(squared(z))


@step
def next_atom(G: Gram, basis: Basis, branch: Branch, fixed: int, m: int) -> int:
    """The atom most correlated with the residual of the branch's m atoms."""
    c = branch.c
    scores = branch.scores
    x = branch.x32
    N = G.N
    size = G.longest  # bounds the sum of the terms' magnitudes
    for i in range(m):
        x[i] = branch.x[i]
        size += (abs(x[i].real) + abs(x[i].imag)) * G.longest**2
    peaks = broadcast(np.float32(0))
    for at in sweep(N, m, 2 * LANES):  # two vectors of float32 take the registers of one of doubles
        first = load(c, at)
        second = load(c, at + LANES)
        for i in range(m):
            row = branch.rows32[np.uint64(branch.slots[i])]
            first = first - x[i] * load(row, at)
            second = second - x[i] * load(row, at + LANES)
        store(scores, at, magnitude(first))
        store(scores, at + LANES, magnitude(second))
        peaks = larger(magnitude(first), larger(magnitude(second), peaks))

    roundings = (m + 4) * (x.itemsize // 4)  # twice as many if x is complex
    level = largest(peaks) - 2 * roundings * FLOAT32_ROUNDING * size
    contenders = 0
    j = 0
    for at in range(0, N, LANES):
        here = count_at_least(load(scores, at), level)
        contenders += here
        j += here * (at + first_at_least(load(scores, at), level))
    clear_lead = contenders == 1 and not holds(branch.atoms[:m], j)
    return j if clear_lead else _next_atom_exactly(G, basis, branch, fixed, m)


@step
def _next_atom_exactly(G: Gram, basis: Basis, branch: Branch, fixed: int, m: int) -> int:
    scores = branch.exact
    N = G.N
    copy(at_level(basis.correlations, fixed), len(scores), scores)
    for i in range(m):
        add_multiple(scores, -branch.x[i], branch.rows[branch.slots[i]], N)
        scores[branch.atoms[i]] = np.nan
    return first_reaching(scores, N, peak(scores, N) - TIE * G.shortest)


@step
def _deflate(G: Gram, basis: Basis, branch: Branch, fixed: int, j: int) -> int:
    """Bring atom j's row up to level `fixed`, and return its slot."""
    slot = branch.slot[j]
    if slot < 0:
        slot = branch.slot[j] = branch.used[0]
        branch.used[0] += 1
        source = gram_row(G, j, at_level(basis.correlations, fixed))
        done = 0
    elif branch.level[slot] < fixed:
        source = branch.rows[slot]
        done = branch.level[slot]
    else:
        return int(slot)
    weigh(basis.rows, fixed, j, G.diagonal[j], basis.weights)
    for at in range(0, G.N, LANES):
        row = deflated(source, at, basis.weights, basis.rows, done, fixed)
        store(branch.rows[slot], at, row)
        store(branch.rows32[slot], at, row)
    branch.level[slot] = fixed
    return int(slot)
