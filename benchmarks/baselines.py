"""The baselines: their time at the paper's size, and MCP beside skglm's."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import STANDARD, draw
from pursuitlab import recover
from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.report.tables import Table

SIGNALS = 100
LAM = 0.1
GAMMA = 3


def mcp_by_skglm(A: np.ndarray, Y: np.ndarray, lam: float, gamma: float) -> np.ndarray:
    """x (N, S) for A (M, N) and Y (M, S). skglm divides the squared error by M."""
    from skglm import MCPRegression

    M = len(A)
    model = MCPRegression(alpha=lam / M, gamma=gamma * M, fit_intercept=False, tol=1e-12)
    return np.transpose([model.fit(A, y).coef_.copy() for y in Y.T])


def times() -> Table:
    A, block = draw(STANDARD, signals=SIGNALS)
    calls: dict[str, dict[str, Any]] = {name: {} for name in ("omp", "amp", "iht", "gomp")}
    calls |= {name: {"lam": LAM} for name in ("lasso", "ista", "fista", "mcp", "scad")}
    calls["reweighted"] = {"sigma": block.sigma}
    calls["lasso with weights"] = {"lam": LAM, "weights": np.linspace(0.5, 1.5, STANDARD.N)}
    rows = []
    for title, options in calls.items():
        name = title.split()[0]
        recover(A, block.y[:2].T, STANDARD.K, name, **options)  # unrecorded: it compiles
        started = time.process_time()
        recover(A, block.y.T, STANDARD.K, name, **options)
        rows.append([title, f"{1e3 * (time.process_time() - started) / SIGNALS:.2f}"])
    note = f"A batch of {SIGNALS}: {STANDARD}, λ = {LAM}. Each runs until it converges."
    return Table("The baselines' time", ["Algorithm", "Time for a signal (ms)"], rows, note)


def beside_skglm() -> Table:
    rows = []
    for lam in (0.2, 0.1, 0.05):
        A, block = draw(STANDARD, signals=SIGNALS)
        Y = block.y.T
        ours = recover(A, Y, None, "mcp", lam=lam, gamma=GAMMA, debias=False).x
        theirs = mcp_by_skglm(A, Y, lam, GAMMA)
        objectives = []
        for x in (ours, theirs):
            t = np.minimum(np.abs(x), GAMMA * lam)
            penalty = (lam * t - t**2 / (2 * GAMMA)).sum(axis=0)
            objectives.append(((Y - A @ x) ** 2).sum(axis=0) / 2 + penalty)
        gain = objectives[1] - objectives[0]
        counts = (np.abs(gain) <= 1e-9).sum(), (gain > 1e-9).sum(), (gain < -1e-9).sum()
        rows.append([f"{lam}", *map(str, counts)])
    header = ["λ", "Same minimum", "Ours is lower", "skglm's is lower"]
    return Table("MCP beside skglm", header, rows, f"{SIGNALS} signals: {STANDARD}, γ = {GAMMA}.")


def measure() -> Iterator[Table]:
    with warnings.catch_warnings(action="ignore", category=DoubtfulAnswerWarning):
        yield times()
    yield beside_skglm()
