"""95% intervals by the bootstrap. docs/statistics.md gives the method and its measured coverage.

What is resampled is a unit: one of the clusters of study/sampling.py, or several pooled. Every
estimate with the same number of units gets the same resamples, so the difference of two on common
instances is a paired one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy  # it loads `special` on first use, which a redraw does without

RESAMPLES = 2000
FEWEST_UNITS = 10  # with fewer, no interval is trusted
FEWEST_FAILURES = 20  # effective ones; with fewer, an interval is not trusted
CONCENTRATED = 0.1  # the error lies in few trials if its effective failures are under this share


@dataclass(frozen=True)
class Estimate:
    value: float
    replicates: np.ndarray  # the value in each resample
    units: int
    trusted: bool
    bounds: tuple[float, float] | None = None  # the interval, where percentiles are too narrow

    @property
    def interval(self) -> tuple[float, float]:
        """Percentiles, widened as Student's t is for few units (Hesterberg, arXiv:1411.5279)."""
        if self.bounds:
            return self.bounds
        if self.units < 2 or np.isnan(self.replicates).any():
            return math.nan, math.nan
        reach = _reach(self.units) * math.sqrt(self.units / (self.units - 1))
        beyond = int(scipy.special.ndtr(-reach) * RESAMPLES)
        ordered = np.sort(self.replicates)
        return float(ordered[beyond]), float(ordered[-1 - beyond])

    def __sub__(self, other: "Estimate") -> "Estimate":
        with np.errstate(invalid="ignore"):  # no error seen on either side: there is no telling
            replicates = self.replicates - other.replicates
        units, trusted = min(self.units, other.units), self.trusted and other.trusted
        return Estimate(self.value - other.value, replicates, units, trusted)

    def __truediv__(self, divisor: float) -> "Estimate":
        return self.through(lambda value: value / divisor)

    def through(self, function: Callable[[Any], Any]) -> "Estimate":
        """The estimate of a function of the same quantity."""
        with np.errstate(divide="ignore", invalid="ignore"):
            value, replicates = float(function(self.value)), function(self.replicates)
        return replace(self, value=value, replicates=replicates, bounds=None)


def ratio(above: np.ndarray, below: np.ndarray, trusted: bool = True) -> Estimate:
    """Σ above / Σ below, from each unit's sums."""
    units = len(above)
    with np.errstate(divide="ignore"):
        value, replicates = above.sum() / below.sum(), _resampled(above) / _resampled(below)
    return Estimate(float(value), replicates, units, trusted and units >= FEWEST_UNITS)


def logarithm(estimate: Estimate, factor: float = 1.0) -> Estimate:
    """factor · log₁₀ of an estimate."""
    return estimate.through(lambda value: factor * np.log10(value))


def shown_as(show: str, mean: Any) -> Any:
    """A mean as a metric's `show` presents it. A root or decibels are of what is never negative."""
    if show == "root":
        return np.sqrt(np.maximum(mean, 0))
    if show == "db":
        return 10 * np.log10(np.maximum(mean, 0))
    return mean


def one_more_event(mean: Estimate, size: float) -> Estimate:
    """With resamples that allow for one more rare event than was seen, which would add `size`.

    That event gets an exponential weight, as the extra one does in the exact Poisson limit.
    """
    weights = -np.log((np.arange(RESAMPLES) + 0.5) / RESAMPLES)  # the resamples are in no order
    return replace(mean, replicates=mean.replicates + size * weights)


def rate_interval(rate: Estimate, trials: int) -> tuple[float, float]:
    """Wilson's interval, for as many independent trials as the resamples' spread is worth.

    Unlike percentiles, it stays open where every trial has succeeded, or none.
    """
    if rate.units < 2:
        return math.nan, math.nan
    p, z = rate.value, _reach(rate.units)
    variance = float(rate.replicates.var()) * rate.units / (rate.units - 1)
    n = min(trials, p * (1 - p) / variance) if variance > 0 else trials
    centre, half = p + z * z / (2 * n), z * math.sqrt(p * (1 - p) / n + (z / (2 * n)) ** 2)
    low, high = ((centre + sign * half) / (1 + z * z / n) for sign in (-1, 1))
    return 0.0 if p == 0 else low, 1.0 if p == 1 else high


def _reach(units: int) -> float:
    return float(scipy.special.stdtrit(units - 1, 0.975))


def _resampled(sums: np.ndarray) -> np.ndarray:
    totals: np.ndarray = _counts(len(sums)) @ sums
    return totals


@lru_cache(maxsize=16)
def _counts(units: int) -> np.ndarray:
    """How often each resample holds each unit."""
    chances = np.full(units, 1 / units)
    return np.random.default_rng(units).multinomial(units, chances, RESAMPLES).astype(float)
