"""The homotopy in float32, which reads half the bytes, and a proof of its answer.

Float32 only names the last piece: its atoms S and signs s. Its x₀ and d are then refined on A
in doubles. If x has the signs s, and v = r / λ has |aⱼᵀv| < 1 for every other atom, x is the one
and only solution, and so the one that the path in doubles ends on.
"""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, new_rows
from pursuitlab.solvers.convex.homotopy import FIRST_LAMBDA
from pursuitlab.solvers.fast.gram import Gram
from pursuitlab.solvers.fast.homotopy import Path, begin, descend, new_path
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.rows import add_multiple, copy, deflated, dot, fill
from pursuitlab.solvers.fast.simd import load, store
from pursuitlab.solvers.tolerances import (
    FLOAT32_CONDITION,
    FLOAT32_ROUNDING,
    FLOAT32_STAGES,
    FULLY_REFINED,
    KKT_MARGIN,
    LEAST_PROVEN_LAMBDA,
    ROUGHLY_REFINED,
    TIE,
)

D_WEIGHT = 1e-3  # d enters x times λ, and v need only be known to well within the margin
REFINEMENTS = 8


class Piece(NamedTuple):
    """The last piece in doubles: x = x₀ - λd and r = r₀ + λu."""

    x0: Floats
    d: Floats
    r0: Floats
    u: Floats


def float32_pays(G: Gram) -> bool:
    """Whether float32 saves time.

    The proof costs more than it saves on short rows, and it seldom lasts a path of many hundred
    atoms. Rows of G that come on demand outweigh the path, and a failure would make them twice.
    """
    unit = G.shortest == G.longest
    return G.whole and unit and G.atoms.slot.min() == 0 and max(2 * G.M, 200) <= G.N and G.M <= 300


def follow_in_float32(
    G: Gram, Y: Floats, C: Floats, lam: Floats, bound: Floats, tries: bool = True
) -> tuple[Floats, np.ndarray]:
    """Each signal's x as `follow_paths` gives it with drops, if it is proven; and which are.

    Unless it `tries`, none is. The kernel is still compiled, so that any batch warms it up.
    """
    X = np.zeros((len(C), G.N))
    V = new_rows(len(C), G.M)
    sizes = np.full(len(C), -1)
    path = new_path(G, np.float32)
    piece = Piece(*new_rows(4, G.M))
    A = new_rows(G.M * tries, G.N, dtype=np.float32)
    if not tries:
        _follow_and_prove(G, A, path, piece, Y, C[:0], lam, bound, X, V, sizes)
        return X, np.zeros(len(C), bool)
    A[:, : G.N] = doubles = G.atoms.rows[:, : G.M].T
    _follow_and_prove(G, A, path, piece, Y, C, lam, bound, X, V, sizes)
    duals = V[:, : G.M] @ doubles
    return X, np.count_nonzero(np.abs(duals, out=duals) > 1 - KKT_MARGIN, axis=1) == sizes


@kernel
def _follow_and_prove(
    G: Gram,
    A: Floats,
    path: Path,
    piece: Piece,
    Y: Floats,
    C: Floats,
    lam: Floats,
    bound: Floats,
    X: Floats,
    V: Floats,
    sizes: Ints,
) -> None:
    """Fill in x, v and the size of S for each signal whose x has the right signs."""
    for s in range(len(C)):
        begin(path, C[s])
        k = 0
        now = FIRST_LAMBDA
        worst = 1.0
        for lowest, zero in FLOAT32_STAGES:
            floor = max(lowest, lam[s])
            path.zero[0] = zero
            k, event, now, condition = descend(
                G, path, k, now, floor, bound[s], True, FLOAT32_CONDITION
            )
            worst = max(worst, condition)
            ends = event == 0 or now > lowest or now == lam[s]
            error = FULLY_REFINED if ends else ROUGHLY_REFINED
            if worst > FLOAT32_CONDITION or not _refine(G, path, k, worst, error, piece, Y[s]):
                break
            if ends:
                if _conclude(G, path, k, piece, lam[s], bound[s], X[s], V[s]):
                    sizes[s] = k
                break
            _refresh(G, A, path, k, piece, V[s])


@step
def _refresh(G: Gram, A: Floats, path: Path, k: int, piece: Piece, r: Floats) -> None:
    """Give the path the refined x₀ and d, and c₀ = Aᵀr₀. `r` is a row to work in."""
    copy(piece.x0, k, path.x0)
    copy(piece.d, k, path.d)
    for m in range(G.M):
        r[m] = -piece.r0[m]
    for at in range(0, G.N, LANES):
        nothing = 0.0 * load(path.c0, at)  # but NaN stays
        store(path.c0, at, nothing)
        store(path.c0, at, deflated(path.c0, at, r, A, 0, G.M))


@step
def _refine(
    G: Gram, path: Path, k: int, condition: float, error: float, piece: Piece, y: Floats
) -> bool:
    """Solve A_Sᵀr₀ = 0 and A_Sᵀu = s, with the factor in float32 to make the corrections."""
    copy(y, len(y), piece.r0)
    for values in (piece.x0, piece.d, piece.u):
        fill(values, 0.0)
    last = 1.0
    for turn in range(REFINEMENTS):
        change = 0.0
        for i in range(k):
            piece.x0[i] += path.x0[i]
            piece.d[i] += path.d[i]
            change = max(change, abs(path.x0[i]) + D_WEIGHT * abs(path.d[i]))
        _add_atoms(G, path.active[:k], -1.0, path.x0, piece.r0)
        _add_atoms(G, path.active[:k], 1.0, path.d, piece.u)
        if (
            turn and change * max(change / last, FLOAT32_ROUNDING * condition) < error
        ):  # the next change
            return True
        last = change
        for i in range(k):
            atom = G.atoms.rows[path.active[i]]
            path.x0[i] = dot(atom, piece.r0, G.M)
            path.d[i] = path.signs[i] - dot(atom, piece.u, G.M)
        _divide(path, k, path.x0)
        _divide(path, k, path.d)
    return False


@step
def _add_atoms(G: Gram, atoms: Ints, sign: float, x: Floats, row: Floats) -> None:
    """row += sign · A[:, atoms] x"""
    for at in range(0, G.M, LANES):
        sums = load(row, at)
        for i in range(len(atoms)):
            sums += (sign * x[i]) * load(G.atoms.rows[np.uint64(atoms[i])], at)
        store(row, at, sums)


@step
def _divide(path: Path, k: int, values: Floats) -> None:
    """values = G_SS⁻¹ values"""
    for i in range(k):
        path.weights[i] = -dot(path.inverse[i], values, i + 1)
    fill(values, 0.0)
    for at in range(0, k, LANES):
        store(values, at, deflated(values, at, path.weights, path.inverse, at, k))


@step
def _conclude(
    G: Gram, path: Path, k: int, piece: Piece, lam: float, bound: float, x: Floats, v: Floats
) -> bool:
    """Find where on the piece to stop, and x and v there. False if that is not on the piece."""
    rest = dot(piece.r0, piece.r0, G.M)
    if bound > rest:
        lam = max(lam, math.sqrt((bound - rest) / dot(piece.u, piece.u, G.M)))
    copy(piece.u, G.M, v)
    if lam >= LEAST_PROVEN_LAMBDA:
        add_multiple(v, 1 / lam, piece.r0, G.M)
    elif rest > FULLY_REFINED**2:
        return False
    for i in range(k):
        value = piece.x0[i] - lam * piece.d[i]
        if value * path.signs[i] < -TIE:
            return False
        x[path.active[i]] = value if abs(value) > TIE else 0.0
    return True
