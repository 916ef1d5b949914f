"""Small problems, friendly and awkward."""

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import hadamard
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from pursuitlab.solvers import matrix as matrices
from pursuitlab.solvers.batch import Solutions
from pursuitlab.solvers.driver import Run
from pursuitlab.solvers.structure import Structure

# The algorithms that are held to recovering signals, and not only to what `recover` promises.
STRONG = [
    *("omp", "ols", "sp", "pomp", "laols", "sols", "cosamp", "htp"),
    *("bpdn", "lasso", "adaptive", "bayes", "sbl", "vamp"),
]


def unit(A):
    norms = np.linalg.norm(A, axis=0)
    return A / np.where(norms > 0, norms, 1)


def matrix(kind, M, N, rng):
    if kind == "signs":
        return unit(rng.choice([-1.0, 1.0], (M, N)))
    if kind == "hadamard":
        return unit(np.hstack([np.eye(16), hadamard(16)]))
    A = rng.standard_normal((M, N))
    if kind == "duplicates":
        A[:, N // 2 :] = -A[:, : N - N // 2]
    if kind == "zeros":
        A[:, ::3] = 0
    if kind == "correlated":
        for j in range(1, N):
            A[:, j] = 0.95 * A[:, j - 1] + 0.3 * A[:, j]
    return unit(A)


KINDS = ["gaussian", "signs", "hadamard", "duplicates", "zeros", "correlated"]


def problem(M=24, N=60, K=5, S=6, sigma=0.0, kind="gaussian", binary=False, seed=0):
    """A with unit-norm columns, x of shape (N, S), and y."""
    rng = np.random.default_rng(seed)
    A = matrix(kind, M, N, rng)
    M, N = A.shape
    x = np.zeros((N, S))
    for column in x.T:
        column[rng.choice(N, K, replace=False)] = 1 if binary else rng.standard_normal(K)
    return A, x, A @ x + sigma * rng.standard_normal((M, S))


def complex_problem(M=24, N=60, K=5, S=6, sigma=0.0, seed=0):
    """As `problem`, with circular Gaussian atoms, values and noise."""
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    A, x = unit(normal(M, N)), np.zeros((N, S), complex)
    for column in x.T:
        column[rng.choice(N, K, replace=False)] = normal(K)
    return A, x, A @ x + sigma * normal(M, S)


FORMS = {
    "rows first": np.ascontiguousarray,
    "columns first": np.asfortranarray,
    "sparse": csr_array,
    "operator": aslinearoperator,
}


def scrambled_dct(M, N, seed=0):
    """M rows of the DCT of x with random signs, with columns of about unit norm.

    It counts its `products`.
    """
    rng = np.random.default_rng(seed)
    signs, rows = rng.choice([-1, 1], N) * np.sqrt(N / M), rng.choice(N, M, replace=False)

    def forward(x):
        A.products += 1
        return dct(signs * x.ravel(), norm="ortho")[rows]

    def back(r):
        A.products += 1
        return signs * idct(np.bincount(rows, r.ravel(), N), norm="ortho")

    A = LinearOperator((M, N), forward, back, dtype=float)
    A.products = 0
    return A


def batch_of(A, y):
    """What a solver gets for the columns of y, with all of G if there is room for it."""
    batches = []

    def keep(batch):
        batches.append(batch)
        return Solutions(x=np.zeros_like(batch.c))

    Run(matrices.read(A, True), y, Structure(A.shape[1])).solve(keep, cost=(1, A.shape[1]))
    (batch,) = batches
    return batch


def supports_of(x):
    return [np.flatnonzero(column).tolist() for column in x.T]


def listed(result):
    return [support.tolist() for support in result.support]
