"""The comparisons that the paper's claims are made of, looked up in a study's results."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pursuitlab.analysis.intervals import Estimate, logarithm, ratio
from pursuitlab.analysis.metrics import Metrics, measure
from pursuitlab.analysis.verdicts import Check
from pursuitlab.cells import Cell, Method
from pursuitlab.paper.published import k_star
from pursuitlab.problems import Problem

Condition = tuple[str, float]  # the signal and the SMNR
Pairs = Sequence[tuple[Method, Method]]
Checks = Callable[["Evidence"], Iterator[Check]]


class Evidence:
    def __init__(self, cells: Sequence[Cell], timings: pd.DataFrame) -> None:
        self._cells = {_key(cell.problem, cell.method): cell for cell in cells}
        self._problems = dict.fromkeys(cell.problem for cell in cells)
        self._measured: dict[Any, Metrics] = {}
        self._timings = timings

    def problems(self, condition: Condition, methods: Sequence[Method]) -> list[Problem]:
        """The problems in a condition on which all these methods ran, by rising α."""
        found = [
            p
            for p in self._problems
            if (p.signal, p.smnr, p.matrix.kind) == (*condition, "gaussian")
            and all(method.options.get("L", 1) <= p.K for method in methods)
            and all(_key(p, method) in self._cells for method in methods)
        ]
        return sorted(found, key=lambda p: (p.N, p.K, p.M))

    def metrics(self, problem: Problem, method: Method) -> Metrics:
        key = _key(problem, method)
        if key not in self._measured:
            self._measured[key] = measure(self._cells[key])
        return self._measured[key]

    def sizes(self) -> list[tuple[int, int]]:
        """The timed (N, K)."""
        return sorted(set(zip(self._timings["N"], self._timings["K"], strict=True)))

    def time(self, method: Method, N: int, K: int, signal: str = "gaussian") -> Estimate | None:
        """log₁₀ of the mean seconds of a recovery."""
        rows = timed_rows(self._timings, method, N, K, signal)
        seconds = rows["seconds"].to_numpy()
        return logarithm(ratio(seconds, np.ones(len(rows)))) if len(rows) else None


def timed_rows(timings: pd.DataFrame, method: Method, N: int, K: int, signal: str) -> pd.DataFrame:
    wanted = {"algorithm": method.name, "options": json.dumps(method.options), "signal": signal}
    wanted_sizes = {"N": N, "K": K}
    return timings[np.all([timings[k] == v for k, v in (wanted | wanted_sizes).items()], axis=0)]


def _key(problem: Problem, method: Method) -> tuple[Problem, str, str]:
    return problem, method.name, json.dumps(method.resolved(problem.K), sort_keys=True)


def at_each_alpha(
    conditions: Sequence[Condition],
    methods: Sequence[Method],
    compare: Callable[[Callable[[Method], Metrics]], Mapping[str, Estimate]],
    only: float | None = None,
) -> Checks:
    """The named estimates that `compare` makes of the methods' metrics, on every problem."""

    def checks(evidence: Evidence) -> Iterator[Check]:
        for condition in conditions:
            for p in evidence.problems(condition, methods):
                point = {"signal": p.signal, "smnr": p.smnr, "alpha": p.M / p.N}
                if only is None or math.isclose(p.M / p.N, only):
                    found = compare(lambda method, p=p: evidence.metrics(p, method))  # type: ignore[misc]
                    yield from (Check(point, what, estimate) for what, estimate in found.items())

    return checks


def differences(
    conditions: Sequence[Condition], pairs: Pairs, metric: str = "srnr", only: float | None = None
) -> Checks:
    """The first of each pair less the second."""
    return at_each_alpha(
        conditions,
        [method for pair in pairs for method in pair],
        lambda of: {
            f"({a}) − ({b})" if a.options or b.options else f"{a} − {b}": of(a).gain(of(b), metric)
            for a, b in pairs
        },
        only,
    )


def ranking(*tiers: Sequence[Method]) -> Pairs:
    """Everything in a tier, paired with everything in the tiers after it."""
    return [
        pair
        for n, tier in enumerate(tiers)
        for lower in tiers[n + 1 :]
        for pair in product(tier, lower)
    ]


def _quotient(above: Estimate | None, below: Estimate | None) -> Estimate | None:
    return above - below if above and below else None


def time_ratios(pairs: Pairs, up_to_k_star: bool = False) -> Checks:
    def checks(evidence: Evidence) -> Iterator[Check]:
        for (N, K), (a, b) in product(evidence.sizes(), pairs):
            if not up_to_k_star or k_star(N) >= K:
                quotient = _quotient(evidence.time(a, N, K), evidence.time(b, N, K))
                yield Check({"N": N, "K": K}, f"{a} / {b}", quotient)

    return checks


def signal_time_ratios(methods: Sequence[Method]) -> Checks:
    def checks(evidence: Evidence) -> Iterator[Check]:
        for (N, K), method in product(evidence.sizes(), methods):
            quotient = _quotient(evidence.time(method, N, K, "binary"), evidence.time(method, N, K))
            yield Check({"N": N, "K": K}, f"{method}, binary / Gaussian", quotient)

    return checks


def time_exponents(methods: Sequence[Method]) -> Checks:
    """The p of time ∝ Kᵖ, from each N's smallest K to its others."""

    def checks(evidence: Evidence) -> Iterator[Check]:
        for (N, K), method in product(evidence.sizes(), methods):
            least = min(k for n, k in evidence.sizes() if n == N)
            if least < K:
                growth = _quotient(evidence.time(method, N, K), evidence.time(method, N, least))
                exponent = growth and growth / math.log10(K / least)
                yield Check({"N": N, "K": K}, f"{method} from K = {least}", exponent)

    return checks
