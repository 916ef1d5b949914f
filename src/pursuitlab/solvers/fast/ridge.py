"""A ridge fit whose atoms come and go, with what every other atom would add to it.

The fit minimises ‖y - Ax‖² + λ‖x - m‖² over the atoms S in its slots. It keeps H = (G_SS + λI)⁻¹
and B = H G_S, so that a change of one atom is of rank one and costs O(KN). An empty slot's value,
and its row and column of H, are zero.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, new_row, new_rows
from pursuitlab.solvers.bayes.spike_and_slab import EMPTY
from pursuitlab.solvers.fast.gram import Gram, gram_row
from pursuitlab.solvers.fast.jit import step
from pursuitlab.solvers.fast.rows import add_multiple, copy, fill
from pursuitlab.solvers.fast.simd import load, store


class Ridge(NamedTuple):
    atoms: Ints  # (slots,), with EMPTY for none
    x: Floats  # (slots,): their coefficients
    H: Floats  # (slots, slots)
    B: Floats  # (slots, N)
    correlations: Floats  # (N,): of each atom with the residual
    schur: Floats  # (N,): G_jj - G_jS H G_Sj, the squared norm that the fit leaves of each atom
    diagonal: Floats  # (N,): G_jj, which is 1 but for zero atoms
    overlaps: Floats  # (slots,): workspace for G_Sj
    regression: Floats  # (slots,): and for H G_Sj


def new_ridge(G: Gram, slots: int) -> Ridge:
    correlations, schur, diagonal = new_rows(3, G.N)
    diagonal[: G.N] = G.diagonal[: G.N]
    return Ridge(
        atoms=np.full(slots, EMPTY),
        x=new_row(slots),
        H=new_rows(slots, slots),
        B=new_rows(slots, G.N),
        correlations=correlations,
        schur=schur,
        diagonal=diagonal,
        overlaps=new_row(slots),
        regression=new_row(slots),
    )


@step
def clear(fit: Ridge, N: int, Aty: Floats) -> None:
    """Empty all slots, for a signal with these correlations."""
    for i in range(len(fit.atoms)):
        fit.atoms[i] = EMPTY
        fit.x[i] = 0.0
        fill(fit.H[i], 0.0)
    copy(Aty, N, fit.correlations)
    copy(fit.diagonal, N, fit.schur)


@step
def put_in(G: Gram, fit: Ridge, i: int, j: int, lam: float, m: float) -> None:
    """Put atom j, whose coefficient is drawn towards m, in the empty slot i."""
    atoms = fit.atoms
    slots = len(atoms)
    B = fit.B
    regression = fit.regression
    G_j = gram_row(G, j, fit.correlations)
    for s in range(slots):
        if atoms[s] == EMPTY:
            fit.overlaps[s] = regression[s] = 0.0
        else:
            fit.overlaps[s] = G_j[atoms[s]]
            regression[s] = B[s, j]
    H_ii = 1 / (max(fit.schur[j], 0.0) + lam)
    x_i = (fit.correlations[j] + lam * m) * H_ii

    for at in range(0, G.N, LANES):
        deflated = load(G_j, at)  # row j of G - G_Sᵀ H G_S
        for s in range(slots):
            if atoms[s] != EMPTY:
                deflated -= fit.overlaps[s] * load(B[s], at)
        B_i = deflated * H_ii
        store(B[i], at, B_i)
        store(fit.correlations, at, load(fit.correlations, at) - x_i * deflated)
        store(fit.schur, at, load(fit.schur, at) - B_i * deflated)
        for s in range(slots):
            if atoms[s] != EMPTY:
                store(B[s], at, load(B[s], at) - regression[s] * B_i)

    # With a -1 in slot i, one update gives both the old entries of x and H and the new ones.
    atoms[i] = j
    regression[i] = -1.0
    add_multiple(fit.x, -x_i, regression, slots)
    for s in range(slots):
        if atoms[s] != EMPTY:
            add_multiple(fit.H[s], H_ii * regression[s], regression, slots)


@step
def take_out(fit: Ridge, N: int, i: int) -> None:
    """Empty slot i."""
    slots = len(fit.atoms)
    H = fit.H
    B = fit.B
    pivot = 1 / H[i, i]
    for at in range(0, N, LANES):
        B_i = load(B[i], at)
        store(fit.correlations, at, load(fit.correlations, at) + fit.x[i] * pivot * B_i)
        store(fit.schur, at, load(fit.schur, at) + pivot * B_i * B_i)
    add_multiple(fit.x, -fit.x[i] * pivot, H[i], slots)
    fit.atoms[i] = EMPTY
    fit.x[i] = 0.0
    for s in range(slots):
        if fit.atoms[s] != EMPTY:
            add_multiple(B[s], -H[i, s] * pivot, B[i], N)
            add_multiple(H[s], -H[i, s] * pivot, H[i], slots)
            H[s, i] = 0.0
    fill(H[i], 0.0)
