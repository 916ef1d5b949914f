"""A ridge fit whose atoms come and go, with what every other atom would add to it.

The fit minimises ‖y - Ax‖² + λ‖x - m‖² over the atoms S in its slots. It keeps H = (G_SS + λI)⁻¹
and B = H G_S, so that a change of one atom is of rank one and costs O(KN). Rows, columns and values
of empty slots are zero.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, new_row, new_rows
from pursuitlab.solvers.fast.gram import Gram, gram_row
from pursuitlab.solvers.fast.jit import step
from pursuitlab.solvers.fast.rows import add_multiple, copy, fill
from pursuitlab.solvers.fast.simd import load, store

EMPTY = -1
FLAT = 1e-9  # a λ that is as good as least squares, and safe with dependent atoms


class Ridge(NamedTuple):
    atoms: Ints  # each slot's, or EMPTY
    x: Floats  # each slot's coefficient
    H: Floats
    B: Floats
    c: Floats  # every atom's correlation with the residual
    e: Floats  # and its energy that the fit does not explain: G_jj - G_jS H G_Sj
    energy: Floats  # G_jj, which is 1 but for zero atoms
    overlap: Floats  # room for G_Sj
    share: Floats  # and for H G_Sj


def new_ridge(G: Gram, slots: int) -> Ridge:
    c, e, energy = new_rows(3, G.N)
    energy[: G.N] = G.diagonal[: G.N]
    H, B, atoms = new_rows(slots, slots), new_rows(slots, G.N), np.full(slots, EMPTY)
    return Ridge(atoms, new_row(slots), H, B, c, e, energy, new_row(slots), new_row(slots))


@step
def clear(fit: Ridge, N: int, c: Floats) -> None:
    """Empty all slots, for a signal with the correlations c."""
    for i in range(len(fit.atoms)):
        fit.atoms[i], fit.x[i] = EMPTY, 0.0
        fill(fit.H[i], 0.0)
    copy(c, N, fit.c)
    copy(fit.energy, N, fit.e)


@step
def put_in(G: Gram, fit: Ridge, i: int, j: int, lam: float, m: float) -> None:
    """Put atom j, whose coefficient is drawn towards m, in the empty slot i."""
    atoms, H, B, overlap, share = fit.atoms, fit.H, fit.B, fit.overlap, fit.share
    slots, gram = len(atoms), gram_row(G, j, fit.c)
    for s in range(slots):
        overlap[s], share[s] = (0.0, 0.0) if atoms[s] == EMPTY else (gram[atoms[s]], B[s, j])
    h = 1 / (max(fit.e[j], 0.0) + lam)
    value = (fit.c[j] + lam * m) * h
    for at in range(0, G.N, LANES):
        rest = load(gram, at)
        for s in range(slots):
            if atoms[s] != EMPTY:
                rest -= overlap[s] * load(B[s], at)
        row = rest * h
        store(B[i], at, row)
        store(fit.c, at, load(fit.c, at) - value * rest)
        store(fit.e, at, load(fit.e, at) - row * rest)
        for s in range(slots):
            if atoms[s] != EMPTY:
                store(B[s], at, load(B[s], at) - share[s] * row)
    atoms[i], share[i] = j, -1.0
    add_multiple(fit.x, -value, share, slots)
    for s in range(slots):
        if atoms[s] != EMPTY:
            add_multiple(H[s], h * share[s], share, slots)


@step
def take_out(fit: Ridge, N: int, i: int) -> None:
    atoms, H, B = fit.atoms, fit.H, fit.B
    slots, d = len(atoms), 1 / H[i, i]
    for at in range(0, N, LANES):
        row = load(B[i], at)
        store(fit.c, at, load(fit.c, at) + fit.x[i] * d * row)
        store(fit.e, at, load(fit.e, at) + d * row * row)
    add_multiple(fit.x, -fit.x[i] * d, H[i], slots)
    atoms[i], fit.x[i] = EMPTY, 0.0
    for s in range(slots):
        if atoms[s] != EMPTY:
            add_multiple(B[s], -H[i, s] * d, B[i], N)
            add_multiple(H[s], -H[i, s] * d, H[i], slots)
            H[s, i] = 0.0
    fill(H[i], 0.0)
