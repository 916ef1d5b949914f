"""The penalty λ Σ w_g ‖x_g‖: where its path begins, and how a plain solver can take it.

An atom whose weight is zero is called free.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.linalg import orth

from pursuitlab.solvers import matrix
from pursuitlab.solvers.arrays import Numbers, squared_norm, squared_norms
from pursuitlab.solvers.gram import GramCache, gram_pays, precompute
from pursuitlab.solvers.least_squares import least_norm
from pursuitlab.solvers.problem import Fit, Problem
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.tolerances import DEPENDENT_IN_QR, RANK_TOLERANCE, TIE, WEIGHT_RANGE

Method = Callable[[Problem, float, float], Numbers]  # from λ and the bound on ‖r‖² to x (1, N)


def fit_of_free_atoms(problem: Problem) -> Fit:
    """The solution for any large λ. Without free atoms it is x = 0."""
    weights = problem.structure.weights
    if weights is None:
        return problem.zero
    return problem.fit(np.flatnonzero(weights == 0), accurate=True)


def largest_lam(structure: Structure, correlations: Numbers) -> float:
    """The least λ that keeps every penalised group out, at correlations of shape (T, N)."""
    sizes = structure.sizes(correlations)[0]
    if structure.weights is None:
        return float(sizes.max())
    is_penalised = structure.weights > 0
    return float((sizes[is_penalised] / structure.weights[is_penalised]).max(initial=0))


def can_lose_weights(structure: Structure) -> bool:
    """Whether `without_weights` gives a problem that the exact methods can solve."""
    weights = structure.weights
    if weights is None:
        return True
    if structure.nonnegative and not weights.all():  # a free atom with a sign has no projection
        return False
    lightest, heaviest = structure.weight_range
    return heaviest <= WEIGHT_RANGE * lightest


def without_weights(method: Method, problem: Problem, lam: float, bound: float) -> Numbers:
    """Solve a problem of single atoms by a method that knows no weights.

    The free atoms fit whatever the others leave, so their span is projected out of A and y. Then
    zⱼ = wⱼxⱼ has a plain ℓ₁ penalty, on the atoms aⱼ / wⱼ. This takes a dense copy of A.

    Returns
    -------
    ndarray of shape (1, N)
    """
    weights = problem.structure.weights
    if weights is None:
        return method(problem, lam, bound)
    is_free = weights == 0
    atoms = problem.A.columns(np.arange(len(weights)))
    free_atoms = atoms[is_free]
    y = problem.y
    if is_free.any():
        Q = orth(free_atoms.T, RANK_TOLERANCE)
        y = y - y @ Q.conj() @ Q.T
        before = squared_norms(atoms)
        atoms -= atoms @ Q.conj() @ Q.T
        atoms[squared_norms(atoms) <= DEPENDENT_IN_QR**2 * before] = 0

    x = np.zeros_like(problem.Aty)
    norm = squared_norm(y) ** 0.5
    if norm > TIE and not is_free.all():
        # No atom gets shorter, so that the method's tolerances hide no part of its path.
        _, heaviest = problem.structure.weight_range
        stretch = heaviest / np.where(is_free, np.inf, weights)
        atoms *= stretch[:, None]
        plain = _plain_problem(problem, atoms, y / norm)
        z = method(plain, lam * heaviest / norm, bound / norm**2)
        x = z * norm * stretch
    if is_free.any():
        x[:, is_free] = least_norm(free_atoms, problem.y - problem.A.apply_sparse(x))
    return x


def _plain_problem(problem: Problem, atoms: Numbers, y: Numbers) -> Problem:
    """One with the rows of `atoms` (N, M) as its atoms, and y (1, M) of unit norm."""
    A = matrix.Dense(atoms.T)
    A.norms = matrix.norms_of_columns(A.array)
    A.product_rounding = problem.A.product_rounding
    rows_of_gram = min(A.shape)  # about as many as a path reads
    is_whole = gram_pays(A, y.dtype, rows_of_gram)
    precomputed = cache(partial(precompute, A, y.dtype, is_whole))
    gram = GramCache(A, y.dtype, is_whole, precomputed, rows_of_gram)
    structure = replace(problem.structure, weights=None)
    return Problem(A, y, A.correlate(y), structure, gram, problem.warnings, problem.signals)
