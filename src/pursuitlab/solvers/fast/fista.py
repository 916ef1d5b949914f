"""The twin of FISTA, where the Gram matrix of the atoms is an array."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_rows, padded
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.rows import copy, dot, fill
from pursuitlab.solvers.fast.simd import load, squared, store
from pursuitlab.solvers.fista import (
    BACKTRACKING,
    CONTINUATION,
    FIRST_STEP_SIZE,
    KKT_WEIGHT,
    STEP_GROWTH,
    Descent,
    Iterate,
)
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.tolerances import TINY

VALUES_A_CALL = 1 << 28  # of the Gram matrix that are read before Python can hear Ctrl-C


class Penalty(NamedTuple):
    labels: Ints  # each atom's group
    nonnegative: bool
    squares: Floats  # room for a value of each atom
    norms: Floats  # and of each group


class Vectors(NamedTuple):
    """Each has a padded row for each snapshot, and is named as in the NumPy function."""

    x: Numbers
    correlations: Numbers
    next_x: Numbers
    change: Numbers
    product: Numbers
    move: Numbers
    last_change: Numbers
    last_product: Numbers


class Product(NamedTuple):
    """The Gram matrix, and room to multiply by it in its own precision."""

    gram: Numbers
    atoms: Ints  # those whose change is not zero
    factors: Numbers  # their changes
    sums: Numbers


class Scalars(NamedTuple):
    """What one call of the kernel hands to the next."""

    t: float
    step_size: float
    current_lam: float
    rss: float
    gap: float
    steps: int
    is_over: bool


def fista(
    gram: Numbers,
    structure: Structure,
    start: Iterate,
    lam: float,
    tolerance: float,
    most_steps: int,
    first_lam: float = 0.0,
) -> Descent:
    T, n = start.x.shape
    vectors = Vectors(*new_rows(8 * T, n, dtype=start.x.dtype).reshape(8, T, -1))
    vectors.x[:, :n] = start.x
    vectors.correlations[:, :n] = start.correlations
    labels = np.arange(n) if structure.labels is None else structure.labels
    penalty = Penalty(labels, structure.nonnegative, np.zeros(n), np.zeros(structure.count))
    # The kernel gets both precisions, one of them empty, so that it is compiled only once.
    is_complex = np.iscomplexobj(start.x)
    double = _product(gram, np.complex128 if is_complex else np.float64)
    single = _product(gram, np.complex64 if is_complex else np.float32)

    state = Scalars(1.0, FIRST_STEP_SIZE, float(first_lam), float(start.rss), np.inf, 0, False)
    at_once = 2 * max(1, VALUES_A_CALL // (2 * T * n * n))
    for done in range(0, most_steps, at_once):
        progress.report(f"step {done:,} on {n:,} atoms")
        count = min(at_once, most_steps - done)
        after = _fista(vectors, double, single, penalty, float(lam), tolerance, count, state)
        state = Scalars(*after)
        if state.is_over:
            break
    return Descent(vectors.x[:, :n].copy(), state.gap, state.steps)


def _product(gram: Numbers, dtype: type) -> Product:
    if gram.dtype != dtype:
        gram = np.zeros((0, 0), dtype)
    n = len(gram)
    return Product(padded(gram), np.zeros(n, np.int64), *new_rows(2, n, dtype=dtype))


@kernel
def _fista(
    v: Vectors,
    double: Product,
    single: Product,
    penalty: Penalty,
    lam: float,
    tolerance: float,
    iterations: int,
    state: Scalars,
) -> tuple[float, float, float, float, float, int, bool]:
    t, step_size, current_lam, rss, gap, steps, is_over = state
    n = len(penalty.labels)
    for iteration in range(iterations):
        current_lam = max(lam, CONTINUATION * current_lam)
        next_t = 0.5 + math.hypot(0.5, t)
        momentum = (t - 1) / next_t

        step_size *= STEP_GROWTH
        while True:
            steps += 1
            _descend(v, n, momentum, step_size)
            size = _soft_threshold(v.next_x, penalty, step_size * current_lam)
            _take_differences(v, n, momentum)
            if len(double.gram):
                _multiply(double, v.change, v.product)
            else:
                _multiply(single, v.change, v.product)
            squared_move = _inner(v.move, v.move, n)
            curvature = _inner(v.move, v.product, n) - momentum * _inner(v.move, v.last_product, n)
            if not step_size * curvature > squared_move:
                break
            step_size = BACKTRACKING * squared_move / curvature

        t = next_t if _inner(v.move, v.change, n) >= 0 else 1.0
        rss += _inner(v.change, v.product, n) - 2 * _inner(v.change, v.correlations, n)
        _accept(v, n)

        if lam == 0:
            gap = math.sqrt(squared_move) / step_size
        elif iteration % 2 == 0:
            gap = _duality_gap(v, penalty, rss, lam, size)
        is_over = gap <= tolerance or (squared_move == 0 and current_lam == lam)
        if is_over:
            break
    return t, step_size, current_lam, rss, gap, steps, is_over


@step
def _descend(v: Vectors, n: int, momentum: float, step_size: float) -> None:
    """next_x = a gradient step from the extrapolated point."""
    for s in range(len(v.x)):
        for at in range(0, n, LANES):
            extrapolated = load(v.x[s], at) + momentum * load(v.last_change[s], at)
            direction = load(v.correlations[s], at) - momentum * load(v.last_product[s], at)
            store(v.next_x[s], at, extrapolated + step_size * direction)


@step
def _take_differences(v: Vectors, n: int, momentum: float) -> None:
    for s in range(len(v.x)):
        for at in range(0, n, LANES):
            change = load(v.next_x[s], at) - load(v.x[s], at)
            store(v.change[s], at, change)
            store(v.move[s], at, change - momentum * load(v.last_change[s], at))


@step
def _accept(v: Vectors, n: int) -> None:
    for s in range(len(v.x)):
        for at in range(0, n, LANES):
            store(v.x[s], at, load(v.next_x[s], at))
            store(v.correlations[s], at, load(v.correlations[s], at) - load(v.product[s], at))
            store(v.last_change[s], at, load(v.change[s], at))
            store(v.last_product[s], at, load(v.product[s], at))


@step
def _multiply(product: Product, change: Numbers, out: Numbers) -> None:
    """out = change @ gram, which reads only the rows of atoms that change."""
    gram, atoms, factors, sums = product
    n = len(atoms)
    for s in range(len(change)):
        count = 0
        for i in range(n):
            atoms[count] = i
            factors[count] = change[s, i]
            count += change[s, i] != 0
        for at in range(0, n, LANES):
            total = factors[0] * load(gram[np.uint64(atoms[0])], at)
            for i in range(np.uint64(1), np.uint64(count)):
                total += factors[i] * load(gram[np.uint64(atoms[i])], at)
            store(sums, at, total)
        copy(sums, n, out[s])


@step
def _inner(a: Numbers, b: Numbers, n: int) -> float:
    total = 0.0
    for s in range(len(a)):
        total += dot(a[s], b[s], n).real
    return total


@step
def _measure(values: Numbers, penalty: Penalty) -> None:
    """Fill in the norms of the groups, as `Structure.sizes` gives them."""
    labels, nonnegative, squares, norms = penalty
    fill(squares, 0.0)
    for s in range(len(values)):
        for i in range(len(labels)):
            value = values[s, i]
            squares[i] += 0.0 if nonnegative and value.real < 0 else squared(value)
    fill(norms, 0.0)
    for i in range(len(labels)):
        norms[np.uint64(labels[i])] += squares[i]
    for g in range(len(norms)):
        norms[g] = math.sqrt(norms[g])


@step
def _soft_threshold(values: Numbers, penalty: Penalty, threshold: float) -> float:
    """In place. Returns the sum of the norms that are left."""
    labels, nonnegative, factors, norms = penalty
    _measure(values, penalty)
    total = 0.0
    for g in range(len(norms)):
        remainder = max(norms[g] - threshold, 0.0)
        total += remainder
        norms[g] = remainder / max(norms[g], TINY)
    for i in range(len(labels)):
        factors[i] = norms[np.uint64(labels[i])]
    for s in range(len(values)):
        for i in range(len(labels)):
            values[s, i] *= 0.0 if nonnegative and values[s, i].real < 0 else factors[i]
    return total


@step
def _duality_gap(v: Vectors, penalty: Penalty, rss: float, lam: float, size: float) -> float:
    """`size` is the sum of the norms of x's groups."""
    _measure(v.correlations, penalty)
    top = lam
    for norm in penalty.norms:
        top = max(top, norm)
    shortening = lam / top
    data_term = max(rss, 0.0) / 2
    gap = data_term * (1 - shortening) ** 2 + lam * size
    gap -= shortening * _inner(v.x, v.correlations, len(penalty.labels))
    return max(gap / (data_term + lam * size), KKT_WEIGHT * (1 - shortening))
