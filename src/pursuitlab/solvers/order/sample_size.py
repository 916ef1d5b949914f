"""The effective sample size: how many measurements y really has, which MDL weighs evidence by.

A masked sample is a row of zeros, a resampled one comes twice, and centring uses one up. None of
them brings noise of its own, so a fit that spares them has explained nothing. Rows are compared by
their products with two random vectors, which works for any kind of A.
"""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Flags, Ints, Numbers, squared_norm, squared_norms
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.tolerances import CENTRED, EQUAL_ROWS, RANK_GAP

MOST_SVD_WORK = 4e9


class SampleSize(NamedTuple):
    counts: Ints  # for each problem, and at least 1
    nonzero_rows: Flags  # for each row of A


def sample_size(batch: Batch) -> SampleSize:
    """The rows of [A y] that differ, and in which A is not zero; less one if all is centred."""
    sketch = batch.A.apply(probes(batch.A.shape[1]))
    nonzero_rows = np.abs(sketch).max(axis=0) > EQUAL_ROWS * np.abs(sketch).max()
    sketch = sketch[:, nonzero_rows]
    Y = batch.y[:, nonzero_rows]
    classes = equivalence_classes(sketch)
    counts = np.full(len(batch), _count(classes))
    if counts[0] < len(classes):  # where y differs, a row that comes again was measured again
        for n in range(len(batch)):
            y = Y[batch.rows(n)]
            if repeat_by_chance(y, classes):
                counts[n] = len(classes)
            else:
                counts[n] = _count(equivalence_classes(y, classes))
    if _is_centred(sketch).all():
        counts -= _is_centred(Y).reshape(len(batch), -1).all(axis=1)
    return SampleSize(np.maximum(counts, 1), nonzero_rows)


def repeat_by_chance(Y: Numbers, classes: Ints) -> bool:
    """Whether equal rows are no copies: y takes few values, and differs on equal rows of A.

    Y has shape (T, M), and `classes`, of shape (M,), says which rows of A are equal.
    """
    distinct = _count(equivalence_classes(Y, classes))
    if distinct <= _count(classes):
        return False
    return all(2 * _count(equivalence_classes(y[None])) <= distinct for y in Y)


def independent_snapshots(R: Numbers, degrees_of_freedom: int) -> float:
    """How many independent snapshots of one level the residuals R (T, M) amount to.

    That is (tr C)² / tr C² of their covariance C, less the bias of a finite sample.
    """
    T, M = R.shape
    C = R @ R.conj().T if T < M else R.conj().T @ R
    return float(1 / max(squared_norm(C) / C.trace().real ** 2 - 1 / degrees_of_freedom, 1 / T))


def numerical_rank(batch: Batch) -> Ints:
    """For each problem, the rank of a redundant A if y lies in its range, and otherwise M.

    That is so where rows are mixtures of fewer, as after interpolation. It takes an SVD to see.
    """
    M, N = batch.A.shape
    counts = np.full(len(batch), M)
    if M * N * min(M, N) > MOST_SVD_WORK:
        return counts
    atoms = batch.A.columns(np.arange(N))
    with suppress(np.linalg.LinAlgError):  # the quick way to see a full rank
        gram = atoms @ atoms.conj().T if N < M else atoms.conj().T @ atoms
        if np.linalg.cholesky(gram).diagonal().real.min() ** 2 > RANK_GAP * gram.real.max():
            return counts
    _, singular_values, V = np.linalg.svd(atoms, full_matrices=False)
    gaps = np.flatnonzero(singular_values[1:] < RANK_GAP * singular_values[:-1])
    if not len(gaps) or 2 * (gaps[0] + 1) > N:
        return counts
    basis = V[: gaps[0] + 1]
    outside = batch.y - batch.y @ basis.conj().T @ basis
    counts[squared_norms(outside.reshape(len(batch), -1)) < RANK_GAP**2] = len(basis)
    return counts


@lru_cache(1)
def probes(N: int) -> Numbers:
    """Two fixed random vectors, of shape (2, N)."""
    return np.random.default_rng(0).standard_normal((2, N))


def equivalence_classes(values: Numbers, classes: Ints | None = None) -> Ints:
    """Number the columns of a (T, M) array from 0 up, equal ones alike.

    Columns in different `classes`, if those are given, stay apart.
    """
    classes = np.zeros(values.shape[1], np.int64) if classes is None else classes.copy()
    rows = (*values.real, *values.imag) if np.iscomplexobj(values) else values
    for row in rows:
        if _count(classes) == len(classes):
            break
        order = np.lexsort((row, classes))
        differs = np.diff(row[order]) > EQUAL_ROWS * np.abs(values).max()
        starts_a_class = (np.diff(classes[order]) > 0) | differs
        classes[order] = np.append(0, starts_a_class.cumsum())
    return classes


def _count(classes: Ints) -> int:
    return int(classes.max(initial=-1)) + 1


def _is_centred(rows: Numbers) -> Flags:
    return np.asarray(np.abs(rows.sum(axis=1)) <= CENTRED * np.abs(rows).max(axis=1, initial=0))
