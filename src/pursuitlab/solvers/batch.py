"""Many problems on one A, and how an algorithm for one is run on them all."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import twins
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, padded, padded_supports
from pursuitlab.solvers.gram import GramCache
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.tolerances import EXACT_RSS


class Solutions(NamedTuple):
    """A `Solution` for each problem of a batch."""

    supports: Ints | None = None  # a row a problem; a row with fewer ends in -1s
    x: Numbers | None = None  # (S, N)
    probability: Floats | None = None  # (S, N)
    credible_sets: list[list[Ints]] | None = None


@dataclass
class Batch:
    """Some problems on one A: S signals of unit norm, or one problem of S joint snapshots.

    Attributes
    ----------
    y : ndarray of shape (S, M)
        The signals.
    signals : ndarray of shape (S,)
        Which columns of the user's y they are.
    norms : ndarray
        What each problem was divided by.
    exact_rss : float
        An RSS that is only the rounding of the user's numbers.

    The others are as in `Problem`.
    """

    A: Matrix
    y: Numbers
    structure: Structure
    signals: Ints
    norms: Floats
    gram: GramCache
    warnings: list[Warning]
    exact_rss: float = EXACT_RSS

    def __len__(self) -> int:
        return len(self.norms)

    def __iter__(self) -> Iterator[Problem]:
        return map(self.problem, range(len(self)))

    @property
    def dtype(self) -> np.dtype:
        return self.y.dtype

    @property
    def gram_at_hand(self) -> bool:
        """Whether a kernel can fit and correlate by itself, faster than products with A would."""
        return self.structure.plain and (self.gram.is_whole or self.A.small)

    @cached_property
    def padded_y(self) -> Numbers:
        """y as the kernels read it."""
        return padded(self.y)

    @cached_property
    def padded_c(self) -> Numbers:
        """`c` as the kernels read it. No search finds the NaN in its padding."""
        return padded(self.A.correlate(self.y), np.nan)

    @property
    def c(self) -> Numbers:
        """Aᴴy for each signal, of shape (S, N)."""
        return self.padded_c[:, : self.A.shape[1]]

    def rows(self, problem: int) -> slice:
        """Where a problem is in y, and in any x."""
        return slice(None) if self.structure.joint else slice(problem, problem + 1)

    def problem(self, n: int) -> Problem:
        rows = self.rows(n)
        return Problem(
            self.A,
            self.y[rows],
            self.c[rows],
            self.structure,
            self.gram,
            self.warnings,
            self.signals[rows],
        )

    def take(self, problems: Ints) -> "Batch":
        """Some of its problems, given by rising indices."""
        if len(problems) == len(self):
            return self
        part = replace(
            self, y=self.y[problems], signals=self.signals[problems], norms=self.norms[problems]
        )
        if "padded_c" in vars(self):
            part.padded_c = self.padded_c[problems]
        return part

    def solve(self, algorithm: Callable[..., Any], K: int | None, **options: Any) -> Solutions:
        """Run an algorithm on each problem, or its twin on them all.

        An option that is an array of floats, as `tol` is, has a value for each problem.
        """
        if not _takes_problem(algorithm):  # it shares work between the signals itself
            return Solutions(*algorithm(self, K, **options))
        one_by_one = partial(_one_by_one, algorithm)
        solutions: Solutions = twins.call(algorithm, self, K, in_numpy=one_by_one, **options)
        return solutions

    def fit(self, supports: Ints) -> tuple[Numbers, Floats]:
        """The accurate fit of each problem on its row of `supports`: x (S, N), and each RSS."""
        fits: tuple[Numbers, Floats] = twins.call(fit_each, self, supports)
        return fits

    def residuals(self, X: Numbers) -> Numbers:
        """y - Ax, of shape (S, M), for each row of X (S, N)."""
        return self.y - self.A.apply_sparse(X)

    def warn(
        self, message: str | None, kind: type[DoubtfulAnswerWarning] = DoubtfulAnswerWarning
    ) -> None:
        """As `Problem.warn`, about all its problems. For just some, `take` them first."""
        if message and len(self):
            self.warnings.append(kind(message, self.signals))


def gram_at_hand(batch: Batch, *_: Any, **__: Any) -> bool:
    """For `has_twin`: most twins serve just these batches."""
    return batch.gram_at_hand


def is_plain(batch: Batch, *_: Any, **__: Any) -> bool:
    """For `has_twin`: a batch without snapshots, groups or signs."""
    return batch.structure.plain


@twins.has_twin("fit:fit_each", serves=gram_at_hand)
def fit_each(batch: Batch, supports: Ints) -> tuple[Numbers, Floats]:
    """`Batch.fit`, in NumPy."""
    fits = [
        problem.fit(support[support >= 0], accurate=True)
        for problem, support in zip(batch, supports, strict=True)
    ]
    return np.vstack([fit.x for fit in fits]), np.array([fit.residual_norm**2 for fit in fits])


@cache
def _takes_problem(algorithm: Callable[..., Any]) -> bool:
    first = next(iter(inspect.signature(algorithm).parameters.values()))
    return first.name == "problem" or first.annotation is Problem


def _one_by_one(
    algorithm: Callable[..., Any], batch: Batch, K: int | None, **options: Any
) -> Solutions:
    levels = {
        name: value
        for name, value in options.items()
        if isinstance(value, np.ndarray) and value.dtype.kind == "f"
    }
    solutions = []
    for n, problem in enumerate(batch):
        own_options = options | {name: float(values[n]) for name, values in levels.items()}
        answer = algorithm(problem, K, **own_options)
        solutions.append(answer if isinstance(answer, Solution) else Solution(support=answer))

    supports, estimates, probabilities, credible_sets = zip(*solutions, strict=True)
    return Solutions(
        supports=None if supports[0] is None else padded_supports(supports, K or 1),
        x=None if estimates[0] is None else np.vstack(estimates),
        probability=None if probabilities[0] is None else np.vstack(probabilities),
        credible_sets=None if credible_sets[0] is None else list(credible_sets),
    )
