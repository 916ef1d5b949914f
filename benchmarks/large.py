"""One signal on large, sparse and matrix-free A, against the peers, with set-up included."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pylops
import spgl1
from scipy.linalg import cho_factor, cho_solve
from sklearn.linear_model import orthogonal_mp

from benchmarks.races import GAP, Case, draw, duality_gap, lasso_race, loosest, race, table
from pursuitlab import recover
from pursuitlab.report.tables import Table
from tests.samples import scrambled_dct

SIZES = [
    (100, 500, 20),
    (500, 2000, 100),
    (1000, 10_000, 100),
    (2000, 10_000, 400),
    (20_000, 200, 10),
]


def _fit(A: np.ndarray, y: np.ndarray, atoms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, by Cholesky's factor of the normal equations, and the atoms' columns."""
    B = A[:, atoms]
    factor = cho_factor(B.T @ B, overwrite_a=True, check_finite=False)
    return cho_solve(factor, y @ B, check_finite=False), B


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return np.sort(np.argpartition(-np.abs(values), count)[:count])


def _spread(values: np.ndarray, atoms: np.ndarray, N: int) -> np.ndarray:
    x = np.zeros(N)
    x[atoms] = values
    return x


def numpy_sp(A: np.ndarray, y: np.ndarray, K: int) -> np.ndarray:
    support = _largest(y @ A, K)
    x, B = _fit(A, y, support)
    r = y - B @ x
    while True:
        union = np.union1d(support, _largest(r @ A, K))
        revised = union[_largest(_fit(A, y, union)[0], K)]
        if np.array_equal(revised, support):
            break
        revised_x, B = _fit(A, y, revised)
        revised_r = y - B @ revised_x
        if revised_r @ revised_r >= r @ r:
            break
        support, x, r = revised, revised_x, revised_r
    return _spread(x, support, A.shape[1])


def numpy_best_step(A: np.ndarray, y: np.ndarray, K: int, name: str) -> np.ndarray:
    """CoSaMP or HTP, with the same rule for stopping as ours."""
    N = A.shape[1]
    x, r, seen = np.zeros(N), y, set()
    least, best = np.inf, x
    for _ in range(max(6 * (K + 1), 100)):
        c = r @ A
        tried = _largest(x + c, K) if name == "htp" else np.union1d(x.nonzero(), _largest(c, 2 * K))
        if tried.tobytes() in seen:
            break
        seen.add(tried.tobytes())
        values, B = _fit(A, y, tried)
        if name == "cosamp":
            kept = _largest(values, K)
            values = _spread(values[kept], kept, len(tried))
        x, r = _spread(values, tried, N), y - B @ values
        if r @ r < least:
            least, best = r @ r, x
    support = np.flatnonzero(best)
    return best if name == "htp" else _spread(_fit(A, y, support)[0], support, N)


def pursuit_race(case: Case, name: str) -> list[str]:
    A, y, K = case[:3]
    peers = {
        "numpy": partial(numpy_sp if name == "sp" else partial(numpy_best_step, name=name), A, y, K)
    }
    if name == "omp":
        peer = partial(orthogonal_mp, A, y, n_nonzero_coefs=K)
        peers = {"scikit-learn": partial(peer, precompute=False)}
        if A.shape[1] <= 2000:
            peers["scikit-learn, on G"] = partial(peer, precompute=True)
    return race(case, lambda: recover(A, y, K, name).x, peers)


def bpdn_race(case: Case) -> list[str]:
    """PyLops's BPDN is spgl1."""
    A, y = case[:2]
    radius = case.sigma * math.sqrt(len(y) + 2 * math.sqrt(2 * len(y)))

    def ours() -> np.ndarray:
        return recover(A, y, algorithm="bpdn", sigma=case.sigma, debias=False).x

    def theirs(tol: float) -> np.ndarray:
        return spgl1.spg_bpdn(
            A, y, radius, opt_tol=tol, iter_lim=2000, iscomplex=np.iscomplexobj(A)
        )[0]

    x = ours()
    peer = loosest(
        theirs,
        10.0 ** -np.arange(3, 10),
        lambda v: np.linalg.norm(v - x) < 1e-3 * np.linalg.norm(x),
    )
    return race(case, ours, {"spgl1": peer}, 1e-3)


def complex_lasso_race(case: Case) -> list[str]:
    A, y, lam = case.A, case.y, case.lam

    def ours() -> np.ndarray:
        return recover(A, y, algorithm="lasso", lam=lam, debias=False).x

    # Neither copies A to conjugate it, and both are given for free what they would have to find.
    operator = pylops.FunctionOperator(
        A.__matmul__, lambda r: (r.conj() @ A).conj(), *A.shape, dtype=complex
    )
    step, tau = 1 / np.linalg.eigvalsh(A @ A.conj().T)[-1], np.abs(ours()).sum()
    size = np.linalg.norm(x := ours())

    def fista(steps: int) -> np.ndarray:
        return pylops.optimization.sparsity.fista(
            operator, y, niter=steps, eps=2 * lam, alpha=step, tol=0
        )[0]

    def spg(tol: float) -> np.ndarray:
        return spgl1.spg_lasso(operator, y, tau, opt_tol=tol, iter_lim=2000, iscomplex=True)[0]

    def close(v: np.ndarray) -> bool:
        return bool(np.linalg.norm(v - x) < 1e-3 * size)

    peers = {
        "PyLops": loosest(fista, [50, 70, 100, 140, 200, 280, 400], close),
        "spgl1": loosest(spg, 10.0 ** -np.arange(2, 10), close),
    }
    return race(case, ours, peers, 1e-3)


def operator() -> Table:
    rng, (M, N, K) = np.random.default_rng(0), (16_384, 65_536, 2600)
    A, x = scrambled_dct(M, N), rng.standard_normal(N) * (rng.permutation(N) < K)
    sigma = math.sqrt(K / M) / 10
    case, rows = Case(A, A @ x + sigma * rng.standard_normal(M), K, sigma), []
    levels = {
        "lasso": {"lam": case.lam, "debias": False},
        "bpdn": {"sigma": sigma, "debias": False},
    }
    for name in ("lasso", "bpdn", "sp", "cosamp", "htp", "omp"):
        A.products = 0
        found = recover(A, case.y, K, name, **levels.get(name, {})).x
        srnr = 20 * math.log10(np.linalg.norm(x) / np.linalg.norm(x - found))
        rows.append([name, f"{A.products:,}", f"{srnr:.1f}"])
        assert name != "lasso" or duality_gap(case, found, case.lam) <= GAP
    return Table(
        f"A scrambled DCT, {case}", ["Algorithm", "Products with A or Aᴴ", "SRNR, dB"], rows
    )


def measure() -> Iterator[Table]:
    cases = [draw(*size) for size in SIZES]
    others = [draw(1000, 10_000, 100, "correlated"), draw(20_000, 200_000, 1000, "sparse")]
    yield table("LASSO", [lasso_race(case, case.lam) for case in cases + others])
    others = [draw(1000, 10_000, 100, "complex")]
    yield table("BPDN", [bpdn_race(cases[2])])
    yield table("Complex LASSO", [complex_lasso_race(others[0])])
    for name in ("omp", "sp", "cosamp", "htp"):
        yield table(name.upper(), [pursuit_race(case, name) for case in cases])
    yield operator()
