"""Least squares on a few atoms: by Cholesky on G, and by the pseudo-inverse where G won't do."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row, new_rows
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.fast.callback import call_back
from pursuitlab.solvers.fast.gram import Gram, atom, gram_entries, gram_of, report_progress
from pursuitlab.solvers.fast.jit import ZERO, kernel, step
from pursuitlab.solvers.fast.rows import add_multiple, copy, dot, fill, sort, squared_norm
from pursuitlab.solvers.fast.simd import load, squared, store
from pursuitlab.solvers.tolerances import ILL_CONDITIONED, LARGEST_CORRECTION


class Fit(NamedTuple):
    """The workspace of one fit."""

    factor: Numbers  # a basis's rows, in the columns of the atoms being fitted
    transposed: Numbers  # the atoms as columns, if they can be more than M
    x: Numbers  # the coefficients
    r: Numbers  # the residual
    atoms: Ints


def new_fit(G: Gram, size: int, fixed: int = 0) -> Fit:
    """The workspace to fit `size` atoms beside `fixed` others."""
    dtype = G.atoms.rows.dtype
    rows = new_rows(fixed + size + 1 + G.M * (size > G.M), size, dtype=dtype)
    factor = rows[: fixed + size]
    x = rows[fixed + size]
    transposed = rows[fixed + size + 1 :]
    return Fit(factor, transposed, x, new_row(G.M, dtype), np.zeros(size, np.int64))


@step
def cholesky(R: Numbers, k: int, n: int) -> bool:
    """Continue a factor of k rows over the n rows of G below them; false if G is too singular.

    The diagonal holds reciprocals, and what lies left of it is scratch.
    """
    for i in range(n):
        row = R[k + i]
        diagonal = row[i].real
        for at in range(i - i % LANES, n, LANES):
            rest = load(row, at)
            pivot = diagonal
            for level in range(np.uint64(k + i)):
                above = R[level]
                rest -= above[i].conjugate() * load(above, at)
                pivot -= squared(above[i])
            if pivot <= ILL_CONDITIONED**2 * diagonal:
                return False
            scale = 1 / math.sqrt(pivot)
            store(row, at, rest * scale)
        row[i] = scale
    return True


@step
def substitute(R: Numbers, n: int, x: Numbers) -> None:
    """x = G⁻¹x, where R is the factor of G."""
    for i in range(n):
        row = R[i]
        x[i] = value = x[i] * row[i].real
        for j in range(np.uint64(i + 1), np.uint64(n)):
            x[j] -= value * row[j]
    for i in range(n - 1, -1, -1):
        x[i] = value = x[i] * R[i, i].real
        for j in range(i):
            x[j] -= value * R[j, i].conjugate()


@step
def coefficients(G: Gram, fit: Fit, y: Numbers, c: Numbers, fixed: Ints, atoms: Ints) -> bool:
    """Fit y by `fixed` and `atoms`, and leave the coefficients of `atoms` in `fit.x`.

    c holds the correlations that `fixed` leaves, and `fit.factor` starts with its rows. The
    result says whether the factor could be used.
    """
    k = len(fixed)
    n = len(atoms)
    if k + n <= G.M:
        for i in range(n):
            gram_entries(G, atoms[i], atoms[i:], fit.factor[k + i, i:])
            fit.x[i] = c[atoms[i]]
        if cholesky(fit.factor, k, n):
            substitute(fit.factor[k:], n, fit.x)
            return True
    _pseudo_inverse(G, y, fixed, atoms, fit.x)
    return False


@step
def _pseudo_inverse(G: Gram, y: Numbers, fixed: Ints, atoms: Ints, x: Numbers) -> None:
    """x = the coefficients of `atoms` in the least-norm fit of y by `fixed` and `atoms`."""
    k = len(fixed)
    n = len(atoms)
    copy(fixed, k, G.python.atoms)
    copy(atoms, n, G.python.atoms[k:])
    copy(y, G.M, G.python.y)
    call_back(G.python.least_norm, k + n)
    copy(G.python.x[k:], n, x)


@step
def _wide_coefficients(G: Gram, fit: Fit, y: Numbers, atoms: Ints) -> bool:
    """The least-norm fit by more atoms B than measurements, x = Bᴴ(BBᴴ)⁻¹y, if BBᴴ allows."""
    n = len(atoms)
    rows = fit.transposed
    for i in range(n):
        column = atom(G, atoms[i])
        for m in range(G.M):
            rows[m, i] = column[m].conjugate()
    for m in range(G.M):
        fill(rows[m, n:], 0.0)
    for m in range(G.M):
        for other in range(m, G.M):
            fit.factor[m, other] = dot(rows[other], rows[m], n)
    if not cholesky(fit.factor, ZERO, G.M):
        return False
    copy(y, G.M, fit.r)
    substitute(fit.factor, G.M, fit.r)
    fill(fit.x, 0.0)
    for m in range(G.M):
        add_multiple(fit.x, fit.r[m], rows[m], n)
    return True


@step
def least_squares(G: Gram, fit: Fit, y: Numbers, c: Numbers, atoms: Ints, x: Numbers) -> bool:
    """x[atoms] = the fit of y, whose correlations are c. True if `fit.factor` is their G's."""
    n = len(atoms)
    report_progress(G, n, n * n * n // 64)
    wide = n > G.M and _wide_coefficients(G, fit, y, atoms)
    factored = not wide and coefficients(G, fit, y, c, atoms[:0], atoms)
    for i in range(n):
        x[atoms[i]] = fit.x[i]
    return factored


@step
def residual(G: Gram, y: Numbers, atoms: Ints, x: Numbers, r: Numbers) -> float:
    """r = y - A[:, atoms] x[atoms]; returns ‖r‖²."""
    copy(y, len(r), r)
    for j in atoms:
        add_multiple(r, -x[j], atom(G, j), G.M)
    return squared_norm(r, G.M)


def fit_each(batch: Batch, supports: Ints) -> tuple[Numbers, Floats]:
    """The twin of `batch.fit_each`."""
    G = gram_of(batch.gram)
    X = np.zeros((len(batch), G.N), batch.dtype)
    rss = np.empty(len(batch))
    supports = np.ascontiguousarray(supports)
    _fit_each(G, new_fit(G, supports.shape[1]), batch.padded_y, batch.padded_c, supports, X, rss)
    return X, rss


@kernel
def _fit_each(
    G: Gram, fit: Fit, Y: Numbers, C: Numbers, supports: Ints, X: Numbers, rss: Floats
) -> None:
    """Fill in each signal's fit x, as accurate as A allows, and its ‖r‖². A -1 is no atom."""
    for s in range(len(Y)):
        y = Y[s]
        x = X[s]
        n = 0
        for j in supports[s]:
            fit.atoms[n] = j
            n += j >= 0
        support = fit.atoms[:n]
        sort(support)
        if least_squares(G, fit, y, C[s], support, x):  # a step of iterative refinement on A
            residual(G, y, support, x, fit.r)
            for i in range(n):
                fit.x[i] = dot(atom(G, support[i]), fit.r, G.M)
            substitute(fit.factor, n, fit.x)
            correction = 0.0
            for i, j in enumerate(support):
                correction = max(correction, squared(fit.x[i]) * G.diagonal[j])
                fit.x[i] += x[j]
            if correction > LARGEST_CORRECTION**2:
                _pseudo_inverse(G, y, support[:0], support, fit.x)
            for i in range(n):
                x[support[i]] = fit.x[i]
        rss[s] = residual(G, y, support, x, fit.r)
