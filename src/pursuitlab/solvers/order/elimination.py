"""Of a list of atoms, find the subset that describes y most briefly.

The subsets that are tried are the list's prefixes, and those that backward elimination passes
through: it takes out, one by one, the group whose removal adds least to the RSS. Among coherent
atoms that is easily the wrong one, so swap candidates are let in one by one while that helps.

With the atoms at unit norm as QR, it holds W = R⁻¹ and z = Qᴴy. Atom j's coefficient is xⱼ = Wⱼz,
and taking it out adds |xⱼ|² / ‖Wⱼ‖² to the RSS. A Householder reflection turns row j onto the last
axis, which is then dropped. Nothing is subtracted from ‖y‖², so an RSS has all its digits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Flags, Floats, Ints, Numbers, squared_norm, squared_norms
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.order.mdl import Criterion, description_length
from pursuitlab.solvers.tolerances import (
    COHERENT,
    DEPENDENT_IN_QR,
    LENGTH_PROGRESS,
    LENGTH_TIE,
    REORTHOGONALISE,
)
from pursuitlab.solvers.twins import has_twin

HOPELESS = 2000.0  # elimination ends where it has made the description this much longer
TWIN_WORK = 1 << 30  # M n² up to which the twin serves, as it cannot hear Ctrl-C


class Subset(NamedTuple):
    """The best subset of a list of n atoms."""

    weights: Floats  # (n,): ‖aⱼ‖²|xⱼ|² of each atom, and -1 for one that is left out
    length: float
    rss: float
    coherent: bool = False  # whether the list's atoms were nearly dependent


class Factors(NamedTuple):
    """The QR factorisation of the k atoms of a list that are independent."""

    places: Ints  # (k,): where they are in the list
    W: Numbers  # (k, k)
    Z: Numbers  # (k, T): z for each snapshot
    rss: float
    coherent: bool


def _twin_serves(atoms: Numbers, _: Numbers, lists: Ints, *__: object) -> bool:
    return atoms.shape[1] * lists.shape[1] ** 2 <= TWIN_WORK


@has_twin("elimination:best_subsets", serves=_twin_serves, compile_seconds=4)
def best_subsets(
    atoms: Numbers, Y: Numbers, lists: Ints, groups: Ints, active: int, criteria: list[Criterion]
) -> list[Subset]:
    """The best subset of each problem's list.

    Parameters
    ----------
    atoms : ndarray of shape (any, M)
        All the atoms that the lists name, as rows.
    Y : ndarray of shape (S, T, M)
    lists : ndarray of shape (S, n)
        Rows of `atoms`, with -1 for none.
    groups : ndarray of shape (S, n)
        The group of each, numbered from 0 in the order of the list.
    active : int
        How many groups the search starts from. The later ones are swap candidates.
    criteria : list of Criterion
    """
    return [
        _best_subset(atoms[listed], y, np.where(listed >= 0, own_groups, -1), active, criterion)
        for y, listed, own_groups, criterion in zip(Y, lists, groups, criteria, strict=True)
    ]


def best_subset_by_gram(B: Matrix, Y: Numbers, groups: Ints, criterion: Criterion) -> Subset | None:
    """The same for a large problem, from the Gram matrix of its atoms. None if they are coherent.

    B has shape (M, k), and Y has shape (T, M). `groups` has shape (n,), with -1 at each place in
    the list that has no atom.
    """
    factors = _factorise_gram(B, Y, np.flatnonzero(groups >= 0))
    if factors is None:
        return None
    best = _best_prefix(factors, groups, criterion, _no_subset(len(groups)))
    return _eliminate(factors, groups, criterion, best)


def _best_subset(
    atoms: Numbers, Y: Numbers, groups: Ints, active: int, criterion: Criterion
) -> Subset:
    """For one list, whose `atoms` have shape (n, M)."""
    count = len(criterion.model_costs) - 1
    tried = (groups >= 0) & (groups < active)
    coherent = False
    while True:
        factors = _factorise(atoms, Y, tried)
        prefix = _best_prefix(factors, groups, criterion, _no_subset(len(groups)))
        best = _eliminate(factors, groups, criterion, prefix)
        coherent |= factors.coherent
        tried = best.weights >= 0
        # Search the subset afresh if it may have lost digits, or was never eliminated from.
        unsure = factors.coherent or best.length == prefix.length
        if not (unsure and 0 < tried.sum() < len(factors.places)):
            break

    candidate = active - 1
    failures = 0 if active < count else count
    while failures < count:  # until no group has helped since it was last tried
        candidate = (candidate + 1) % count
        factors = _factorise(atoms, Y, (best.weights >= 0) | (groups == candidate))
        before = best.length
        best = _eliminate(
            factors, groups, criterion, _best_prefix(factors, groups, criterion, best)
        )
        coherent |= factors.coherent
        failures = 0 if best.length < before - LENGTH_PROGRESS else failures + 1
    return best._replace(coherent=coherent)


def _no_subset(n: int) -> Subset:
    return Subset(np.full(n, -1.0), np.inf, 0.0)


def _factorise(atoms: Numbers, Y: Numbers, tried: Flags) -> Factors:
    """By Gram-Schmidt, leaving out each atom that lies in the span of those before it."""
    n = int(tried.sum())
    Q = np.empty((n, atoms.shape[1]), Y.dtype)
    W = np.zeros((n, n), Y.dtype)
    Z = np.empty((n, len(Y)), Y.dtype)
    residual = Y.copy()
    places: list[int] = []
    largest_column = 0.0
    for place in np.flatnonzero(tried).tolist():
        k = len(places)
        progress.report(f"comparing {k:,} atoms")
        atom_norm = squared_norm(atoms[place]) ** 0.5
        q = atoms[place].astype(Y.dtype)
        overlaps = np.zeros(k, Y.dtype)  # Qᴴa
        for _ in range(2):
            more = (Q[:k] @ q.conj()).conj()
            q -= more @ Q[:k]
            overlaps += more
            norm = squared_norm(q) ** 0.5
            if norm > REORTHOGONALISE * atom_norm:
                break
        if norm <= DEPENDENT_IN_QR * atom_norm:
            continue
        column = np.append(-W[:k, :k] @ overlaps, atom_norm) / norm
        column_norm = squared_norm(column) ** 0.5
        if column_norm > 1 / DEPENDENT_IN_QR:
            continue
        places.append(place)
        largest_column = max(largest_column, column_norm)
        W[: k + 1, k] = column
        Q[k] = q / norm
        Z[k] = residual @ Q[k].conj()
        residual -= np.outer(Z[k], Q[k])
    k = len(places)
    coherent = largest_column > 1 / COHERENT
    return Factors(np.array(places, np.int64), W[:k, :k], Z[:k], squared_norm(residual), coherent)


def _factorise_gram(B: Matrix, Y: Numbers, places: Ints) -> Factors | None:
    """By Cholesky's factor of G, which squares W and so would lose too much on coherent atoms."""
    G = B.gram().T
    norms = np.sqrt(G.diagonal().real)
    factorise, invert = get_lapack_funcs(("potrf", "trtri"), (G,))
    R, failed = factorise(G, overwrite_a=True)
    if failed:
        return None
    inverse = invert(R, overwrite_c=True)[0]
    W = np.ascontiguousarray(inverse * norms[:, None], Y.dtype)
    if np.abs(W).max() > 1 / COHERENT:
        return None
    Z = np.zeros((len(Y), len(places)), Y.dtype)
    residual = Y
    for _ in range(2):  # the second time refines
        Z += (B.correlate(residual).conj() @ inverse).conj()
        residual = Y - B.apply(Z @ inverse.T)
    return Factors(places, W, Z.T, squared_norm(residual), coherent=False)


def _better(best: Subset, places: Ints, weights: Floats, length: float, rss: float) -> Subset:
    """The subset of these places if it is no longer than the best so far, and else that."""
    if not length < best.length + LENGTH_TIE:
        return best
    listed = np.full(len(best.weights), -1.0)
    listed[places] = weights
    return Subset(listed, length, rss)


def _best_prefix(factors: Factors, groups: Ints, criterion: Criterion, best: Subset) -> Subset:
    """Try the fit by no group, by the first, by the first two, and so on."""
    places = factors.places
    W = factors.W
    Z = factors.Z
    # rss[k] is that of the first k atoms.
    rss = np.cumsum(np.append(factors.rss, squared_norms(Z)[::-1]))[::-1]
    ends_a_group = np.diff(groups[places], append=-1) != 0
    no_weights = np.zeros(0)
    length = description_length(criterion, no_weights, 0, rss[0])
    best = _better(best, places[:0], no_weights, length, rss[0])
    x = np.zeros_like(Z)
    groups_held = 0
    for k in range(1, len(places) + 1):
        x[:k] += np.outer(W[:k, k - 1], Z[k - 1])
        if ends_a_group[k - 1]:
            groups_held += 1
            weights = squared_norms(x[:k])
            length = description_length(criterion, weights, groups_held, rss[k])
            best = _better(best, places[:k], weights, length, rss[k])
    return best


def _eliminate(factors: Factors, groups: Ints, criterion: Criterion, best: Subset) -> Subset:
    """Backward elimination. A group is ranked by the mean of its independent atoms' own losses."""
    places = factors.places.copy()
    W = factors.W.copy()
    Z = factors.Z.copy()
    rss = factors.rss
    shortest = np.inf
    while len(places):
        progress.report(f"comparing {len(places):,} atoms")
        owners = groups[places]
        weights = squared_norms(W @ Z)
        groups_held = int(np.count_nonzero(np.bincount(owners)))
        length = description_length(criterion, weights, groups_held, rss)
        best = _better(best, places, weights, length, rss)
        shortest = min(shortest, length)
        if length > shortest + HOPELESS * criterion.parts:
            break
        losses = np.bincount(owners, weights / squared_norms(W))
        ranks = np.bincount(owners)
        weakest = owners[(losses[owners] / ranks[owners]).argmin()]
        for j in np.flatnonzero(owners == weakest)[::-1]:
            W, Z, loss = _take_out(W, Z, j)
            rss += loss
            places[j] = places[-1]
            places = places[:-1]
    return best


def _take_out(W: Numbers, Z: Numbers, j: int) -> tuple[Numbers, Numbers, float]:
    """W and Z without atom j, whose place the last atom takes; and what that adds to the RSS."""
    u = W[j].copy()
    W[j] = W[-1]
    norm = math.sqrt(squared_norm(u))
    last = abs(u[-1])
    u[-1] = u[-1] * (1 + norm / last) if last > 1e-100 else norm
    scaled = u.conj() / (norm * (norm + last))  # the reflection is I - scaled uᵀ
    Z = Z - np.outer(scaled, u @ Z)
    rest = W[:-1, :-1] - np.outer(W[:-1] @ scaled, u[:-1])
    return rest, Z[:-1], squared_norm(Z[-1])
