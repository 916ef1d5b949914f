"""The twin of `order/elimination.py`, which has the method."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Flags, Floats, Ints, Numbers, new_rows, padded
from pursuitlab.solvers.fast.jit import ZERO, kernel, step
from pursuitlab.solvers.fast.rows import add_multiple, copy, dot, fill, squared_norm
from pursuitlab.solvers.fast.simd import squared
from pursuitlab.solvers.order.elimination import HOPELESS, Subset
from pursuitlab.solvers.order.mdl import OWN_SCALE_COST, Criterion
from pursuitlab.solvers.tolerances import (
    COHERENT,
    DEPENDENT_IN_QR,
    LENGTH_PROGRESS,
    LENGTH_TIE,
    REORTHOGONALISE,
)


class Criteria(NamedTuple):
    """A `Criterion` for each problem."""

    M: Ints
    parts: Floats
    exact_rss: float
    model_costs: Floats


class Subsets(NamedTuple):
    """A `Subset` for each problem."""

    weights: Floats
    lengths: Floats
    rss: Floats
    coherent: Flags


class Factors(NamedTuple):
    W: Numbers
    Z: Numbers  # the conjugate of z, for each snapshot
    Q: Numbers
    R: Numbers  # each snapshot's residual
    X: Numbers  # and coefficients
    spare: Numbers
    places: Ints  # in the list, of W's rows
    weights: Floats  # of those
    losses: Floats  # by group
    ranks: Floats  # by group: its independent atoms
    tried: Floats  # for each place in the list, -1 unless its atom is to be tried


def best_subsets(
    atoms: Numbers, Y: Numbers, lists: Ints, groups: Ints, active: int, criteria: list[Criterion]
) -> list[Subset]:
    S, T, M = Y.shape
    n = lists.shape[1]
    short = new_rows(n + 2 * T + 1, n, dtype=Y.dtype)
    long = new_rows(n + T, M, dtype=Y.dtype)
    qr = Factors(
        W=short[:n],
        Z=short[n : n + T],
        Q=long[:n],
        R=long[n:],
        X=short[n + T : -1],
        spare=short[-1],
        places=np.arange(n),
        weights=np.zeros(n + 1),
        losses=np.zeros(n + 1),
        ranks=np.zeros(n + 1),
        tried=np.zeros(n),
    )
    rule = Criteria(
        M=np.array([criterion.M for criterion in criteria]),
        parts=np.array([criterion.parts for criterion in criteria]),
        exact_rss=criteria[0].exact_rss,
        model_costs=criteria[0].model_costs,
    )
    best = Subsets(
        weights=np.zeros((S, n)),
        lengths=np.zeros(S),
        rss=np.zeros(S),
        coherent=np.zeros(S, bool),
    )
    rows = padded(atoms.astype(Y.dtype, copy=False))
    _best_subsets(qr, rows, padded(Y.reshape(-1, M)), M, lists, groups, active, rule, best)
    return list(map(Subset, *best))


@kernel
def _best_subsets(
    qr: Factors,
    atoms: Numbers,
    Y: Numbers,
    M: int,
    lists: Ints,
    groups: Ints,
    active: int,
    rule: Criteria,
    best: Subsets,
) -> None:
    """Both loops of `_best_subset` are one here, so that their steps are compiled once."""
    T = len(qr.Z)
    n = lists.shape[1]
    count = len(rule.model_costs) - 1
    for s in range(len(lists)):
        for place in range(n):
            qr.tried[place] = -1.0 if lists[s, place] < 0 or groups[s, place] >= active else 0.0
        afresh = True
        candidate = active - 1
        failures = -1
        while afresh or (active < count and failures < count):
            k, rss, largest_column = _factorise(qr, atoms, Y[s * T :], M, lists[s], qr.tried)
            if afresh:
                best.lengths[s] = np.inf
            before = best.lengths[s]
            _best_prefix(qr, k, rss, groups[s], rule, best, s)
            prefix_length = best.lengths[s]
            _eliminate(qr, k, rss, groups[s], rule, best, s)
            copy(best.weights[s], n, qr.tried)
            coherent = largest_column > 1 / COHERENT
            best.coherent[s] |= coherent
            unsure = coherent or best.lengths[s] == prefix_length
            afresh = afresh and unsure and 0 < _count(qr.tried) < k
            if not afresh:
                candidate = (candidate + 1) % count
                failures = 0 if best.lengths[s] < before - LENGTH_PROGRESS else failures + 1
                for place in range(n):
                    if groups[s, place] == candidate and lists[s, place] >= 0:
                        qr.tried[place] = 0.0


@step
def _factorise(
    qr: Factors, atoms: Numbers, Y: Numbers, M: int, listed: Ints, weights: Floats
) -> tuple[int, float, float]:
    """By Gram and Schmidt. Returns the atoms that are independent, their ‖r‖², and about ‖W‖."""
    W = qr.W
    Z = qr.Z
    Q = qr.Q
    R = qr.R
    h = qr.spare
    k = ZERO
    condition = 0.0
    rss = 0.0
    for t in range(len(Z)):
        copy(Y[t], Y.shape[1], R[t])
        fill(Z[t], 0.0)
    for place in range(len(listed)):
        if weights[place] < 0:
            continue
        q = Q[k]
        copy(atoms[listed[place]], len(q), q)
        fill(h, 0.0)
        whole = outside = squared_norm(q, M)
        for _ in range(2):  # a second time, if rounding may be much of what is left
            for i in range(k):
                overlap = dot(Q[i], q, M)
                add_multiple(q, -overlap, Q[i], M)
                h[i] += overlap.conjugate()
            outside = squared_norm(q, M)
            if outside > REORTHOGONALISE**2 * whole:
                break
        if outside <= DEPENDENT_IN_QR**2 * whole:
            continue
        scale = 1 / math.sqrt(outside)
        column = whole / outside
        for i in range(k):
            qr.X[0, i] = -scale * dot(h, W[i], k)
            column += squared(qr.X[0, i])
        if column > DEPENDENT_IN_QR**-2:
            continue
        for i in range(k):
            W[i, k] = qr.X[0, i]
        fill(W[k], 0.0)
        W[k, k] = math.sqrt(whole) * scale
        for m in range(M):
            q[m] *= scale
        for t in range(len(Z)):
            Z[t, k] = dot(R[t], q, M)
            add_multiple(R[t], -Z[t, k].conjugate(), q, M)
        qr.places[k] = place
        k += 1
        condition = max(condition, column)
    for t in range(len(Z)):
        rss += squared_norm(R[t], M)
    return k, rss, math.sqrt(condition)


@step
def _best_prefix(
    qr: Factors, n: int, rss: float, groups: Ints, rule: Criteria, best: Subsets, s: int
) -> None:
    W = qr.W
    Z = qr.Z
    X = qr.X
    prefix_rss = qr.losses
    places = qr.places
    prefix_rss[n] = rss
    for k in range(n - 1, -1, -1):
        prefix_rss[k] = prefix_rss[k + 1] + _on_axis(Z, k)
    held = ZERO
    _description_length(qr, ZERO, held, prefix_rss[0], rule, best, s)
    for k in range(n):
        fill(X[:, k], 0.0)
        for i in range(k + 1):
            for t in range(len(Z)):
                X[t, i] += W[i, k] * Z[t, k].conjugate()
            qr.weights[i] = _on_axis(X, i)
        if k + 1 == n or groups[places[k + 1]] != groups[places[k]]:
            held += 1
            _description_length(qr, k + 1, held, prefix_rss[k + 1], rule, best, s)


@step
def _eliminate(
    qr: Factors, k: int, rss: float, groups: Ints, rule: Criteria, best: Subsets, s: int
) -> None:
    """A group is ranked by the mean of its independent atoms' own losses."""
    W = qr.W
    Z = qr.Z
    losses = qr.losses
    ranks = qr.ranks
    places = qr.places
    least = np.inf
    while k:
        fill(losses, 0.0)
        fill(ranks, 0.0)
        held = ZERO
        weakest = groups[places[0]]
        for i in range(k):
            group = groups[places[i]]
            weight = 0.0
            for t in range(len(Z)):
                weight += squared(dot(Z[t], W[i], k))
            qr.weights[i] = weight
            held += ranks[group] == 0
            ranks[group] += 1
            losses[group] += weight / squared_norm(W[i], k)
        length = _description_length(qr, k, held, rss, rule, best, s)
        least = min(least, length)
        if length > least + HOPELESS * rule.parts[s]:
            return
        for i in range(k):
            group = groups[places[i]]
            if losses[group] / ranks[group] < losses[weakest] / ranks[weakest]:
                weakest = group
        for i in range(k - 1, -1, -1):
            if groups[places[i]] == weakest:
                rss += _take_out(qr, i, k)
                k -= 1


@step
def _take_out(qr: Factors, j: int, k: int) -> float:
    """Take atom j out of k, and return what that adds to ‖r‖²."""
    W = qr.W
    Z = qr.Z
    u = qr.spare
    last = k - 1
    copy(W[j], len(u), u)
    copy(W[last], k, W[j])
    qr.places[j] = qr.places[last]
    length = math.sqrt(squared_norm(u, k))
    end = abs(u[last])
    u[last] = u[last] * (1 + length / end) if end > 1e-100 else length
    factor = -1 / (length * (length + end))
    for i in range(last):
        add_multiple(W[i], factor * dot(u, W[i], k), u, k)
        W[i, last] = 0
    for t in range(len(Z)):
        add_multiple(Z[t], factor * dot(u, Z[t], k), u, k)
    loss = _on_axis(Z, last)
    fill(Z[:, last], 0.0)
    return loss


@step
def _description_length(
    qr: Factors, k: int, groups: int, rss: float, rule: Criteria, best: Subsets, s: int
) -> float:
    """`description_length` of the first k atoms. They are kept if that is the least."""
    M = rule.M[s]
    parts = rule.parts[s]
    if k >= M:
        return np.inf
    variance = max(rss, rule.exact_rss) / (M - k)
    total = 0.0
    product = 1.0
    logs = 0.0
    for weight in qr.weights[:k]:
        total += weight
        product = product * max(weight / variance, 1.0)
        if product > 1e200:
            logs += math.log(product)
            product = 1.0
    length = parts * M * math.log(variance) + rule.model_costs[groups]
    if k:
        at_one_scale = parts * k * math.log(max(total / (k * variance), 1.0))
        at_own_scales = parts * (logs + math.log(product)) + OWN_SCALE_COST * k
        length += min(at_one_scale, at_own_scales) + math.log(parts * M)
    if length < best.lengths[s] + LENGTH_TIE:  # of equals, the later
        best.lengths[s] = length
        best.rss[s] = rss
        fill(best.weights[s], -1.0)
        for i in range(k):
            best.weights[s, qr.places[i]] = qr.weights[i]
    return float(length)


@step
def _count(weights: Floats) -> int:
    count = ZERO
    for weight in weights:
        count += weight >= 0
    return count


@step
def _on_axis(rows: Numbers, k: int) -> float:
    total = 0.0
    for t in range(len(rows)):
        total += squared(rows[t, k])
    return total
