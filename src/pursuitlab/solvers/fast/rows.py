"""Padded rows of real or complex numbers, and the few operations that every solver does on them.

A row of length n is padded to whole vectors. Rows that are searched hold NaN in the padding, and
for each atom that may not be chosen: NaN survives every update and never wins a comparison.
"""

from typing import Any

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, width
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.simd import (
    broadcast,
    conjugate,
    first_at_least,
    larger,
    largest,
    load,
    magnitude,
    squared,
    store,
    total,
)
from pursuitlab.solvers.tolerances import TIE


@step
def fill(row: Any, value: float) -> None:
    for j in range(len(row)):
        row[j] = value


@step
def copy(source: Any, n: int, target: Any) -> None:
    for j in range(np.uint64(n)):
        target[j] = source[j]


@step
def dot(a: Numbers, b: Numbers, n: int) -> Any:
    """aᴴb"""
    sums = conjugate(load(a, 0)) * load(b, 0)
    for at in range(LANES, n, LANES):
        sums += conjugate(load(a, at)) * load(b, at)
    return total(sums)


@step
def squared_norm(row: Numbers, n: int) -> float:
    """‖row‖²"""
    sums = squared(load(row, 0))
    for at in range(LANES, n, LANES):
        sums += squared(load(row, at))
    return float(total(sums))


@step
def add_multiple(row: Numbers, factor: complex, other: Numbers, n: int) -> None:
    """row += factor · other"""
    for at in range(0, n, LANES):
        store(row, at, load(row, at) + factor * load(other, at))


@step
def sweep(n: int, count: int, stride: int) -> range:
    """range(0, n, stride), backwards on an odd count, so a pass begins on what is still cached."""
    return range((n - 1) // stride * stride, -1, -stride) if count & 1 else range(0, n, stride)


@step
def deflated(row: Numbers, at: int, weights: Numbers, rows: Numbers, first: int, last: int) -> Any:
    """One vector of row - Σ weights[i] rows[i], for i in range(first, last). The hot loop."""
    rest = load(row, at)
    for i in range(first, last):
        rest -= weights[np.uint64(i)] * load(rows[np.uint64(i)], at)
    return rest


@step
def peak(row: Numbers, n: int) -> float:
    """The largest magnitude."""
    peaks = broadcast(0.0)
    for at in range(0, n, LANES):
        peaks = larger(magnitude(load(row, at)), peaks)
    return float(largest(peaks))


@step
def first_reaching(row: Numbers, n: int, level: float) -> int:
    """The lowest index whose magnitude is at least `level`; 0 if all is NaN."""
    for at in range(0, n, LANES):
        lane = first_at_least(magnitude(load(row, at)), level)
        if lane < LANES:
            return int(at + lane)
    return 0


@step
def take_largest(row: Numbers, n: int, taken: Ints, peaks: Floats) -> None:
    """Fill `taken` with the indices of the largest magnitudes, in order, and strike them out.

    `peaks` is a row to work in. It gets each vector's peak, so a choice searches only one vector.
    """
    vectors = -(-n // LANES)
    store(peaks, (vectors - 1) // LANES * LANES, broadcast(np.nan))
    for v in range(vectors):
        peaks[v] = _vector_peak(row, v)
    for rank in range(len(taken)):
        level = peak(peaks, vectors) - TIE
        v = first_reaching(peaks, vectors, level)
        taken[rank] = v * LANES + first_reaching(row[v * LANES :], LANES, level)
        row[taken[rank]] = np.nan
        peaks[v] = _vector_peak(row, v)


def largest_of_rows(sizes: Floats, count: int) -> Ints:
    """The twin of `ranking.largest_of_rows`."""
    taken = np.full((len(sizes), count), -1)
    n = sizes.shape[1]
    _largest_of_rows(np.ascontiguousarray(sizes), taken, *np.empty((2, width(n))))
    return taken


@kernel
def _largest_of_rows(sizes: Floats, taken: Ints, row: Floats, peaks: Floats) -> None:
    for s in range(len(sizes)):
        count = 0
        n = sizes.shape[1]
        for j in range(n):
            count += sizes[s, j] > 0
            row[j] = sizes[s, j] if sizes[s, j] > 0 else np.nan
        fill(row[n:], np.nan)
        take_largest(row, n, taken[s, :count], peaks)


@step
def _vector_peak(row: Numbers, v: int) -> float:
    highest = largest(larger(magnitude(load(row, v * LANES)), -1.0))
    return float(highest) if highest >= 0 else np.nan


@step
def sort(indices: Ints) -> None:
    for i in range(1, len(indices)):
        index = indices[i]
        while i > 0 and indices[i - 1] > index:
            indices[i] = indices[i - 1]
            i -= 1
        indices[i] = index


@step
def holds(atoms: Ints, j: int) -> bool:
    for atom in atoms:  # noqa: SIM110  # numba has no generator expressions
        if atom == j:
            return True
    return False
