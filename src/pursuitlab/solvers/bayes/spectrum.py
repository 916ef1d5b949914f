"""What message passing must know of A: the eigenvalues of AAᴴ, and how to solve with it.

Where a copy of A is affordable it is rotated, so that its rows are orthogonal. Otherwise a few
Lanczos steps outline the eigenvalues, and conjugate gradients solve.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, new_rows
from pursuitlab.solvers.matrix import CHUNK, Matrix

MOST_ROWS = 4096  # that are rotated, as that takes their eigenvectors
LANCZOS_STEPS = 60
GRADIENT_STEPS, ACCURACY = 50, 0.02  # of a solve, which the next round's goes on from


class Spectrum(NamedTuple):
    energies: Floats  # the eigenvalues of AAᴴ
    counts: Floats  # how many of the M each stands for
    rows: Numbers  # of the rotated A, conjugated; none if A is not rotated
    basis: Numbers  # the eigenvectors of AAᴴ, or of AᴴA if A is tall


def rotated(A: Matrix, dtype: Any, order: Ints | None = None) -> Spectrum:
    """The atoms come in some `order`. The M - N zero rows of a tall A are one."""
    M, N = A.shape
    order = np.arange(N) if order is None else order
    rows = new_rows(min(M, N + 1), N, dtype=dtype)
    if M > N:
        energies, V = np.linalg.eigh(A.gram().T)
        energies = np.where(energies > 1e-14 * energies[-1], energies, 0)
        rows[:N, :N] = (V[order] * np.sqrt(energies)).T
        return Spectrum(np.append(energies, 0), np.append(np.ones(N), M - N), rows, V)
    parts = np.array_split(np.arange(N), 1 + M * N // CHUNK)
    energies, U = np.linalg.eigh(sum(B.T @ B.conj() for B in map(A.columns, parts)))
    for part in parts:
        progress.report("rotating A")
        rows[:, part] = (A.columns(order[part]).conj() @ U).T
    return Spectrum(np.maximum(energies, 0), np.ones(M), rows, U)


def rotate(A: Matrix, spectrum: Spectrum, Y: Numbers) -> Numbers:
    """The signals as the rotated A measures them."""
    if A.shape[0] <= A.shape[1]:
        return Y @ spectrum.basis.conj()
    V, lengths = spectrum.basis, np.sqrt(spectrum.energies[:-1])
    inverse = 1 / np.where(lengths > 0, lengths, np.inf)
    inside = A.correlate(Y) @ V.conj() * inverse
    outside = np.linalg.norm(Y - A.apply(inside * inverse @ V.T), axis=1)
    return np.column_stack([inside, outside])


def outlined(A: Matrix, dtype: Any) -> Spectrum:
    """By stochastic Lanczos quadrature, on the smaller of AAᴴ and AᴴA."""
    M, N = A.shape
    probe = np.random.default_rng(0).choice([-1.0, 1.0], min(M, N)).astype(A.dtype)
    there, back = (A.apply, A.correlate) if M > N else (A.correlate, A.apply)
    energies, counts = quadrature(there, back, probe)
    if M > N:
        energies, counts = np.append(energies, 0), np.append(counts, M - N)
    return Spectrum(energies, counts, new_rows(0, N, dtype=dtype), np.empty((0, 0)))


def quadrature(there: Callable[..., Any], back: Callable[..., Any], v: Numbers) -> Any:
    """A few eigenvalues that stand for all of back(there(·)), and v's energy at each."""
    norm = np.linalg.norm(v)
    v, last, beside = v[None] / norm, np.zeros_like(v), [0.0]
    diagonal: list[float] = []
    while len(diagonal) < LANCZOS_STEPS:
        progress.report("outlining the spectrum of A")
        w = back(there(v))
        diagonal.append(np.vdot(v, w).real)
        w -= diagonal[-1] * v + beside[-1] * last
        beside.append(float(np.linalg.norm(w)))
        if beside[-1] <= 1e-5 * max(diagonal):  # as after one step, if the rows are orthogonal
            break
        v, last = w / beside[-1], v
    energies, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    return np.maximum(energies, 0), (norm * vectors[0]) ** 2


def solve(
    A: Matrix, spectrum: Spectrum, width: Any, noise: float, r: Numbers, start: Numbers | None
) -> Numbers:
    """(A diag(width) Aᴴ + noise)⁻¹ r, with one width, or one for each atom."""
    from scipy.sparse.linalg import LinearOperator, cg

    def times(z: Numbers) -> Numbers:
        progress.report("passing messages")
        return A.apply(width * A.correlate(z[None]))[0] + noise * z

    M, least = len(r), np.min(width) * spectrum.energies.min() + noise
    if len(spectrum.energies) == 1 and np.isscalar(width):
        return r / least
    covariance, enough = LinearOperator((M, M), times, dtype=r.dtype), math.sqrt(M * least)
    z: Numbers = cg(covariance, r, start, rtol=0, atol=ACCURACY * enough, maxiter=GRADIENT_STEPS)[0]
    return z
