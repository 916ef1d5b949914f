"""A regression with weights and an intercept, as a plain problem y ≈ Ax.

Each row is multiplied by the root of its weight. Centring then leaves one dimension empty, where a
fit that is exact would pass for evidence. A reflection keeps all inner products and makes that
dimension the first row, which is dropped. Together they take one vector off all the other rows.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pursuitlab.solvers.matrix import norms_of_columns
from pursuitlab.solvers.order.sample_size import equivalence_classes, probes, repeat_by_chance
from pursuitlab.solvers.precision import Precision

CONSTANT = 4  # a feature that varies by no more than so many roundings of its mean does not vary


class Centred(NamedTuple):
    values: Any  # an array, or a `Shifted`
    means: np.ndarray
    norms: np.ndarray  # of the columns


class Shifted:
    """A sparse matrix less a product of two vectors, as an operator."""

    dtype = np.dtype(float)

    def __init__(self, array: Any, roots: np.ndarray, shift: np.ndarray, norms: np.ndarray) -> None:
        self.array = array
        self.roots = roots
        self.shift = shift
        self.shape = array.shape
        self.varies = norms > 0
        self.column_norms = norms  # with which `recover` can scale it, as it would an array

    def matvec(self, x: np.ndarray) -> np.ndarray:
        x = x * self.varies
        return np.asarray(self.roots * (self.array @ x - self.shift @ x))

    def rmatvec(self, r: np.ndarray) -> np.ndarray:
        r = r * self.roots
        return np.asarray(self.varies * (r @ self.array - r.sum() * self.shift))


def merged(X: Any, Y: np.ndarray, weights: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
    """Each sample once, with the sum of its weights, and none without weight."""
    classes = equivalence_classes(Y.T)
    samples = np.arange(len(Y))
    if classes.max() + 1 < len(Y):  # X need not be read unless y repeats
        classes = equivalence_classes((X @ probes(X.shape[1]).T).T, classes)
        first = np.unique(classes, return_index=True)[1][classes]
        again = np.flatnonzero(first != samples)
        differ = (X[again] != X[first[again]]).sum(axis=1) + (Y[again] != Y[first[again]]).sum(1)
        first[again[differ > 0]] = again[differ > 0]
        weights = np.bincount(first, weights, len(Y))
    rows = np.flatnonzero(weights)
    return (X, Y, weights) if len(rows) == len(Y) else (X[rows], Y[rows], weights[rows])


def recurring(X: Any, Y: np.ndarray) -> bool:
    """Whether merged samples are of a kind that comes again by chance, as counts and answers do."""
    if any(2 * len(np.unique(y)) > len(Y) for y in Y.T):
        return False
    return repeat_by_chance(Y.T, equivalence_classes((X @ probes(X.shape[1]).T).T))


def weighted(X: Any, weights: np.ndarray) -> Any:
    if (weights == 1).all():
        return X
    roots = np.sqrt(weights)
    return sparse.diags_array(roots) @ X if sparse.issparse(X) else roots[:, None] * X


def centred(X: Any, weights: np.ndarray, precision: Precision | None = None) -> Centred:
    """X has two rows or more. Given its `precision`, a column that varies less becomes zero.

    An array is copied once.

    The first row is taken off before the mean is, so that a constant leaves exact zeros.
    """
    total = weights.sum()
    roots = np.sqrt(weights[1:])
    share = 1 / (1 + math.sqrt(weights[0] / total))
    if sparse.issparse(X):
        return _centred_sparse(
            sparse.csc_array(X, dtype=float, copy=True), weights, share, precision
        )
    values = np.subtract(X[1:], X[0], dtype=float)
    rest = weights[1:] @ values / total
    values -= share * rest
    if (roots != 1).any():
        values *= roots[:, None]
    norms = _unless_constant(norms_of_columns(values), X[0] + rest, total, precision)
    values[:, norms == 0] = 0
    return Centred(values, X[0] + rest, norms)


def _centred_sparse(
    X: Any, weights: np.ndarray, share: float, precision: Precision | None
) -> Centred:
    """Only a column without zeros can have a mean far above its spread, and it can be shifted."""
    X.sum_duplicates()
    counts = np.diff(X.indptr)
    total = weights.sum()
    full = counts == len(weights)
    first = X[[0]].toarray()[0]
    X.data -= (first * full).repeat(counts)
    rest = weights @ X / total
    stored = weights[X.indices]
    columns = np.arange(len(counts)).repeat(counts)
    squares = np.bincount(columns, stored * (X.data - rest[columns]) ** 2, len(counts))
    zeros = np.maximum(total - np.bincount(columns, stored, len(counts)), 0) * ~full
    means = first * full + rest
    first = first * ~full
    norms = _unless_constant(np.sqrt(squares + zeros * rest**2), means, total, precision)
    shifted = Shifted(X[1:], np.sqrt(weights[1:]), first + share * (rest - first), norms)
    return Centred(shifted, means, norms)


def _unless_constant(
    norms: np.ndarray, means: np.ndarray, total: float, precision: Precision | None
) -> np.ndarray:
    """The norms of the centred columns, and zero for those that vary only by rounding."""
    if precision is None:
        return norms
    limit_per_eps = CONSTANT * np.abs(means) * math.sqrt(total)
    varies = norms > limit_per_eps * np.finfo(float).eps
    for j in np.flatnonzero(varies & (norms <= limit_per_eps * np.finfo(np.float32).eps)).tolist():
        varies[j] = not precision.column_is_single(j)
    return np.where(varies, norms, 0.0)
