"""What message passing must know of A = USVᴴ: the eigenvalues of AAᴴ, and if possible U and V.

Where a copy of A is affordable it is put in SVD form: y = Ax + w becomes Uᴴy = SVᴴx + Uᴴw, whose
rows are orthogonal. Otherwise stochastic Lanczos quadrature estimates the eigenvalues.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, new_rows
from pursuitlab.solvers.matrix import CHUNK, Matrix
from pursuitlab.solvers.tolerances import EIGENVALUE_ROUNDING, LANCZOS_BREAKDOWN

MOST_SVD_ROWS = 4096  # of an SVD form, which takes an eigendecomposition of that size
LANCZOS_STEPS = 60

Product = Callable[[Numbers], Numbers]


class SVDForm(NamedTuple):
    """A with orthogonal rows. The M - N zero rows of a tall A are merged into one."""

    rows: Numbers  # (min(M, N + 1), N), padded: the conjugate of SVᴴ
    basis: Numbers  # U, or V if A is tall


class Spectrum(NamedTuple):
    """The eigenvalues of AAᴴ: all of them if there is an SVD form, else a few that stand in."""

    eigenvalues: Floats
    multiplicities: Floats  # how many of the M each stands for
    svd: SVDForm | None


def exact_spectrum(A: Matrix, dtype: Any, order: Ints | slice = slice(None)) -> Spectrum:
    """With the SVD form, whose rows have this `dtype` and the atoms in this `order`."""
    M, N = A.shape
    atoms = np.arange(N)[order]
    rows = new_rows(min(M, N + 1), N, dtype=dtype)
    if M > N:
        eigenvalues, V = np.linalg.eigh(A.gram().T)
        eigenvalues[eigenvalues <= EIGENVALUE_ROUNDING * eigenvalues[-1]] = 0
        rows[:N, :N] = (V[atoms] * np.sqrt(eigenvalues)).T
        return Spectrum(np.append(eigenvalues, 0), np.append(np.ones(N), M - N), SVDForm(rows, V))

    chunks = np.array_split(np.arange(N), 1 + M * N // CHUNK)
    AAh = sum(columns.T @ columns.conj() for columns in map(A.columns, chunks))
    eigenvalues, U = np.linalg.eigh(AAh)
    for chunk in chunks:
        progress.report("putting A in SVD form")
        rows[:, chunk] = (A.columns(atoms[chunk]).conj() @ U).T
    return Spectrum(np.maximum(eigenvalues, 0), np.ones(M), SVDForm(rows, U))


def in_svd_form(A: Matrix, spectrum: Spectrum, Y: Numbers) -> Numbers:
    """Uᴴy for each row of Y (S, M). For a tall A, the last entry is the norm of all the rest."""
    assert spectrum.svd is not None
    M, N = A.shape
    if M <= N:
        return Y @ spectrum.svd.basis.conj()
    V = spectrum.svd.basis
    singular_values = np.sqrt(spectrum.eigenvalues[:-1])
    inverses = 1 / np.where(singular_values > 0, singular_values, np.inf)
    in_range = A.correlate(Y) @ V.conj() * inverses
    residuals = Y - A.apply(in_range * inverses @ V.T)
    return np.column_stack([in_range, np.linalg.norm(residuals, axis=1)])


def estimated_spectrum(A: Matrix) -> Spectrum:
    """By stochastic Lanczos quadrature, on the smaller of AAᴴ and AᴴA."""
    M, N = A.shape
    probe = np.random.default_rng(0).choice([-1.0, 1.0], min(M, N)).astype(A.dtype)
    if M <= N:
        eigenvalues, multiplicities = lanczos_quadrature(A.correlate, A.apply, probe)
        return Spectrum(eigenvalues, multiplicities, svd=None)
    eigenvalues, multiplicities = lanczos_quadrature(A.apply, A.correlate, probe)
    return Spectrum(np.append(eigenvalues, 0), np.append(multiplicities, M - N), svd=None)


def lanczos_quadrature(product: Product, adjoint: Product, v: Numbers) -> tuple[Floats, Floats]:
    """Nodes λ and weights w with vᴴf(H)v ≈ Σ w f(λ), for H = adjoint(product(·)).

    Parameters
    ----------
    product, adjoint : callable
        They take vectors as rows.
    v : ndarray of shape (n,)

    Returns
    -------
    nodes, weights : ndarray of shape (steps,)
        A few eigenvalues that stand for all, and the part of ‖v‖² at each.
    """
    norm = np.linalg.norm(v)
    q = v[None] / norm
    previous = np.zeros_like(v)
    alphas: list[float] = []
    betas = [0.0]
    while len(alphas) < LANCZOS_STEPS:
        progress.report("estimating the spectrum of A")
        w = adjoint(product(q))
        alphas.append(np.vdot(q, w).real)
        w -= alphas[-1] * q + betas[-1] * previous
        betas.append(float(np.linalg.norm(w)))
        if betas[-1] <= LANCZOS_BREAKDOWN * max(alphas):  # after one step, for orthogonal rows
            break
        previous = q
        q = w / betas[-1]
    nodes, vectors = np.linalg.eigh(np.diag(alphas) + np.diag(betas[1:-1], -1))
    return np.maximum(nodes, 0), (norm * vectors[0]) ** 2
