"""The LASSO on data of other kinds than random matrices: word counts, and libraries of spectra."""

import warnings
from collections.abc import Iterator

import numpy as np
import scipy.sparse
from sklearn.linear_model import lars_path

from benchmarks.races import Case, lasso_race, race, table
from pursuitlab import recover
from pursuitlab.report.tables import Table

WORDS_A_TEXT = 100
PIXELS = 20


def word_counts(M: int, vocabulary: int, K: int, common: int, unit_norms: bool) -> Case:
    """M texts whose words follow Zipf's law. y depends on K of the most `common` words."""
    rng = np.random.default_rng(0)
    frequencies = 1 / np.arange(1, vocabulary + 1)
    words = rng.choice(vocabulary, M * WORDS_A_TEXT, p=frequencies / frequencies.sum())
    places = np.arange(M, dtype=np.int32).repeat(WORDS_A_TEXT), words.astype(np.int32)
    A = scipy.sparse.csc_matrix((np.ones(len(words)), places), (M, vocabulary))
    A = A[:, np.diff(A.indptr) > 0]
    if unit_norms:
        A.data /= scipy.sparse.linalg.norm(A, axis=0).repeat(np.diff(A.indptr))
    x = np.zeros(A.shape[1])
    x[rng.choice(common, K, replace=False)] = rng.standard_normal(K)
    sigma = float(np.linalg.norm(A @ x)) / M**0.5 / 3
    kind = "word counts at unit norm" if unit_norms else "raw word counts"
    return Case(A, A @ x + sigma * rng.standard_normal(M), K, sigma, kind)


def spectra(M: int, N: int, pixels: int) -> Case:
    """A library of smooth spectra, each a slope with six dips, and mixtures of four of them."""
    rng = np.random.default_rng(0)
    t = np.linspace(0, 1, M)[:, None]
    A = 0.3 + 0.3 * rng.random(N) * t
    for _ in range(6):
        widths = rng.uniform(0.02, 0.3, N)
        A += rng.uniform(-0.15, 0.15, N) * np.exp(-(((t - rng.random(N)) / widths) ** 2))
    A = np.asfortranarray(A / np.linalg.norm(A, axis=0))
    Y = [A[:, rng.choice(N, 4, replace=False)] @ rng.dirichlet(np.ones(4)) for _ in range(pixels)]
    sigma = 3e-4
    noise = sigma * rng.standard_normal((M, pixels))
    return Case(A, np.transpose(Y) + noise, 4, sigma, f"{pixels} pixel" + "s" * (pixels > 1))


def spectra_race(case: Case, lam: float) -> list[str]:
    A, Y = case.A, case.y

    def ours() -> np.ndarray:
        return recover(A, Y, algorithm="lasso", lam=lam, debias=False, nonnegative=True).x

    def theirs(gram: bool) -> np.ndarray:
        # It takes a λ below float32's rounding for zero, so y is scaled up.
        options = {"Gram": A.T @ A if gram else None, "return_path": False}
        options |= {"alpha_min": 1e3 * lam / len(A), "method": "lasso", "positive": True}
        with warnings.catch_warnings(action="ignore"):
            return np.transpose([lars_path(A, 1e3 * y, **options)[2] for y in Y.T]) / 1e3

    peers = {"scikit-learn": lambda: theirs(False), "scikit-learn, on G": lambda: theirs(True)}
    row = race(case, ours, peers, 1e-6, A.dot)  # on such atoms, x itself is ill-determined
    return [f"{row[0]}, λ = {lam:g}", *row[1:]]


def measure() -> Iterator[Table]:
    rows = []
    for case in (
        word_counts(10_000, 50_000, 200, 5000, unit_norms=True),
        word_counts(10_000, 50_000, 100, 500, unit_norms=True),
        word_counts(2000, 20_000, 100, 5000, unit_norms=True),
        word_counts(10_000, 50_000, 200, 2000, unit_norms=False),
    ):
        largest = np.abs(case.y @ case.A).max()
        for share in (0.1, 0.01):
            row = lasso_race(case, share * largest, scale_columns="raw" not in case.kind)
            rows.append([f"{row[0]}, λ = {share} of its largest", *row[1:]])
    yield table("LASSO on word counts", rows)

    sizes = [(200, 240, PIXELS), (200, 240, 1), (224, 1000, PIXELS), (224, 1000, 1)]
    rows = [spectra_race(spectra(*size), lam) for size in sizes for lam in (1e-4, 1e-6)]
    yield table("Non-negative LASSO on a library of spectra", rows)
