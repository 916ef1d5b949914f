"""Scale a problem to unit norms, hand it to an algorithm in batches, and scale the answers back."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import diagnostics, progress, soundness, twins
from pursuitlab.solvers.arrays import Floats, Ints, padded_supports, squared_norms
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.exact_nonnegative import exact_supports
from pursuitlab.solvers.gram import GramCache, gram_pays, precompute
from pursuitlab.solvers.matrix import Matrix, norms_of_columns
from pursuitlab.solvers.options import AUTO, SHORTLIST, Sparsity
from pursuitlab.solvers.order.search import choose_k
from pursuitlab.solvers.precision import Precision
from pursuitlab.solvers.registry import ALGORITHMS, Algorithm, Options, Size
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.threads import share
from pursuitlab.solvers.tolerances import EXACT_RSS
from pursuitlab.solvers.zero_columns import explain_y, numerically_zero

BATCH_VALUES = 1 << 19  # a batch has at most about this many correlations, or measurements
BATCH_WORK = 2e9  # and reads about this many values, so that Ctrl-C is heard between batches
TYPICAL_K = 32  # to estimate the cost, where K is not given

Solver = Callable[[Batch], Solutions]
Cost = tuple[float, float]  # as `Algorithm.cost` gives it


class Run:
    """One algorithm's work on the columns of y.

    Parameters
    ----------
    A : Matrix of shape (M, N)
    y : ndarray of shape (M, S)
        In the user's units.
    structure : Structure
    threads : int, default=1
    precision : Precision, optional
        That of the user's data. By default, that of doubles.

    Attributes
    ----------
    x : ndarray of shape (S, N)
        The estimates, in the user's units.
    supports : list of ndarray
        Each problem's atoms, sorted.
    residual_norms : ndarray
        Each problem's ‖y - Ax‖.
    probability : ndarray of shape (S, N), or None
    credible_sets : dict
        By problem.
    warnings : list of Warning
    ready : float
        The process time at which A was set up.
    """

    def __init__(
        self,
        A: Matrix,
        y: np.ndarray,
        structure: Structure,
        threads: int = 1,
        precision: Precision | None = None,
    ) -> None:
        self.A = A
        self.structure = structure
        self.threads = threads
        self.precision = precision or Precision(None, np.zeros(0))

        is_complex = "c" in (A.dtype.kind, y.dtype.kind)
        self.y = np.array(y.T, complex if is_complex else float, order="C")
        self.norms = norms_of_columns(self.y.T)
        if not np.isfinite(self.norms).all():
            raise ValueError("y holds NaN or infinite values")
        if structure.joint:
            self.norms = np.hypot.reduce(self.norms, keepdims=True)
        self._divisors = np.where(self.norms > 0, self.norms, 1)
        self.y /= self._divisors[:, None]

        self.x = np.empty((len(self.y), A.shape[1]), self.y.dtype)
        self.supports: list[Any] = [None] * len(self.norms)
        self.residual_norms = np.zeros(len(self.norms))
        self.probability: np.ndarray | None = None
        self.credible_sets: dict[int, list[np.ndarray]] = {}
        self.warnings: list[Warning] = []
        self.ready = 0.0
        self._request: soundness.Request | None = None  # if answers are to be checked
        self._failures = np.full(len(self.norms), -1)  # each one's place in `soundness.CHECKS`

    def apply(self, record: Algorithm, K: Sparsity, options: Options) -> None:
        """Run an algorithm, and check its answer."""
        M, N = self.A.shape
        most_atoms = min(M, self.structure.count)
        if options.get("L", 0) is None:  # POMP's fit of the support and L more must stay short of M
            options = {**options, "L": max(1, min(SHORTLIST, M // 4))}

        likely_K = K if isinstance(K, int) else min(TYPICAL_K, most_atoms)
        cost = record.cost(Size(N, M, likely_K, complex=np.iscomplexobj(self.y)), options)
        tol = options.get("tol")
        has_lam = options.get("lam", 0) != 0  # None stands for a default above zero
        is_penalised = has_lam or bool(options.get("sigma") or options.get("iteration"))
        self._request = soundness.Request(K, tol, is_penalised, extends_omp="tol" in options)
        solver: Solver
        if K == AUTO:
            solver = partial(_choosing_k, record, options)
        else:
            solver = partial(_given_k, record, options, K=K or most_atoms)
        seeks_exact_fit = not is_penalised and self.structure.weights is None
        if self.structure.nonnegative and seeks_exact_fit and record.uses_k(options):
            solver = partial(_or_exact_nonnegative, solver, self._request)
        self.solve(solver, cost, fills=isinstance(K, int) and tol is None)
        if self._failures.max(initial=-1) < 0:
            return
        self._warn_of_failures(tol)

        all_atoms_taken = soundness.CHECKS.index(soundness.ALL_ATOMS_TAKEN)
        useless = np.flatnonzero(self._failures == all_atoms_taken)
        if len(useless):
            self._request = None
            solver = partial(_choosing_k, record, {**options, "tol": None})
            self._in_batches(self.A, useless, solver, cost, fills=False)

    def solve(self, solver: Solver, cost: Cost = (1, 0), fills: bool = False) -> None:
        """Solve every problem. If it `fills`, short supports get atoms that are not fitted."""
        self._in_batches(self.A, np.arange(len(self.norms)), solver, cost, fills)

        # Columns that may be only rounding count as zero, where y does not bear them out.
        suspect = numerically_zero(self.A, self.precision)
        if not suspect.any():
            return
        users = np.flatnonzero(self.x[:, suspect].any(axis=1)).tolist()
        again = [s for s in users if not explain_y(self.A, self.y[s], self.x[s], suspect)]
        if again and self.structure.joint:
            again = [0] if len(again) == len(users) else []
        if again:
            self._in_batches(self.A.without(suspect), np.array(again), solver, cost, fills)

    def _warn_of_failures(self, tol: float | None) -> None:
        """One warning for each check that some answer has failed."""
        for place in sorted(set(self._failures[self._failures >= 0].tolist())):
            failed = np.flatnonzero(self._failures == place)
            residual = self.residual_norms[failed].max()
            message = soundness.CHECKS[place].message.format(tol=tol, residual=residual)
            if len(self.norms) > 1:
                ending = diagnostics.which_signals(failed, len(self.norms))
                self.warnings.append(DoubtfulAnswerWarning(message, failed, ending))
            else:
                self.warnings.append(DoubtfulAnswerWarning(message))

    def _in_batches(
        self, A: Matrix, problems: Ints, solver: Solver, cost: Cost, fills: bool
    ) -> None:
        S = len(problems)
        threads = max(1, min(self.threads, S))
        grams = self._gram_caches(A, S, cost, threads)
        self.ready = self.ready or time.process_time()

        by_memory = BATCH_VALUES // max(A.shape)
        by_work = BATCH_WORK // (cost[0] * A.shape[1])
        batch_size = max(1, int(min(by_memory, by_work, math.ceil(S / threads))))
        probabilities: list[tuple[Ints, Floats]] = []

        def solve_batch(thread: int, first: int) -> None:
            part = problems[first : first + batch_size]
            signals = np.arange(len(self.y)) if self.structure.joint else part
            batch = Batch(
                A=A,
                y=self.y if len(signals) == len(self.y) else self.y[signals],
                structure=self.structure,
                signals=signals,
                norms=self.norms[part],
                gram=grams[thread],
                warnings=self.warnings,
                exact_rss=self.precision.exact_rss,
            )
            solutions = solver(batch)
            self._store(batch, part, solutions, fills)
            if solutions.credible_sets is not None:
                self.credible_sets.update(zip(part.tolist(), solutions.credible_sets, strict=True))
            if solutions.probability is not None:
                probabilities.append((signals, solutions.probability))
            progress.report(f"{first + len(part):,} of {S:,} signals")

        with twins.always() if len(self.norms) > 1 else nullcontext():
            share(solve_batch, range(0, S, batch_size), threads)
        self.warnings = diagnostics.merged(self.warnings)
        for signals, probability in probabilities:
            if self.probability is None:
                self.probability = np.zeros(self.x.shape)
            self.probability[signals] = probability

    def _gram_caches(self, A: Matrix, S: int, cost: Cost, threads: int) -> list[GramCache]:
        """One for each thread, for S problems."""
        dtype = self.y.dtype
        rows_read, rows_of_gram = cost
        gram_reads = S * rows_of_gram if self.structure.single_atoms else 0
        is_whole = gram_pays(A, dtype, gram_reads)
        precomputed = cache(partial(precompute, A, dtype, is_whole))
        if self.structure.plain:  # now, so that it counts as set-up and no two threads do it
            precomputed()
        reads = max(gram_reads, S * math.sqrt(rows_read))
        return [GramCache(A, dtype, is_whole, precomputed, reads, threads) for _ in range(threads)]

    def _store(self, batch: Batch, problems: Ints, solutions: Solutions, fills: bool) -> None:
        """Fit the supports unless there are estimates, and go back to the user's units."""
        if solutions.x is not None:
            X = solutions.x
            rss = squared_norms(batch.residuals(X).reshape(len(batch), -1))
        else:
            assert solutions.supports is not None
            X, rss = batch.fit(solutions.supports)
        supports = self._atoms(solutions.supports, X, fills)
        if self._request:
            by_problem = X.reshape(len(batch), -1, X.shape[1])
            answers = soundness.Answers(self._request, batch, by_problem, rss, supports)
            self._failures[problems] = soundness.first_failures(answers)
        X *= batch.norms[:, None]
        X *= batch.A.scale
        if len(X) == len(self.x):
            self.x = X
        else:
            self.x[batch.signals] = X
        self.residual_norms[problems] = np.sqrt(rss) * batch.norms
        for n, support in zip(problems.tolist(), supports, strict=True):
            self.supports[n] = support

    def _atoms(self, supports: Ints | None, X: np.ndarray, fills: bool) -> list[Ints]:
        """Each problem's sorted atoms: those of its row of `supports`, or else of its x."""
        structure = self.structure
        if supports is None:
            return [structure.atoms(np.flatnonzero(row)) for row in structure.sizes(X)]
        if fills:
            supports = _filled(supports)
        if structure.labels is None and supports.min(initial=0) >= 0:
            return list(np.sort(supports))  # the usual case, for all rows at once
        return [structure.atoms(row) for row in supports]


def _given_k(record: Algorithm, options: Options, batch: Batch, K: int | None) -> Solutions:
    """The algorithm's answer, with the options that it takes, in the batch's units."""
    arguments: dict[str, Any] = {}
    for name, option in record.options.items():
        if option.in_units_of_y and (options[name] is not None or option.none_is_zero):
            arguments[name] = _shares(options[name], batch.norms)
        elif option.passed_on:
            arguments[name] = options[name]
    if options.get("tol") is not None and batch.exact_rss > EXACT_RSS:  # the rest is rounding
        arguments["tol"] = np.maximum(arguments["tol"], math.sqrt(batch.exact_rss))
    if K and "L" in arguments:
        arguments["L"] = min(arguments["L"], K)
    return batch.solve(record.load(), K, **arguments)


def _choosing_k(record: Algorithm, options: Options, batch: Batch) -> Solutions:
    if record.chooses_k or not record.uses_k(options):
        return _given_k(record, options, batch, None)
    solve = partial(_given_k, record, options)
    return choose_k(batch, solve, record.attempts, is_omp=record is ALGORITHMS["omp"])


def _or_exact_nonnegative(solver: Solver, request: soundness.Request, batch: Batch) -> Solutions:
    """The solver's supports, but NNLS's where that is exact and the solver's is not as good."""
    tried = replace(batch, warnings=[])
    supports = solver(tried).supports
    assert supports is not None
    X, rss = tried.fit(supports)

    most_atoms = np.full(len(batch), request.K if isinstance(request.K, int) else batch.A.shape[0])
    is_close_enough = rss <= np.maximum(batch.exact_rss, _shares(request.tol, batch.norms) ** 2)
    used = (batch.structure.sizes(X) > math.sqrt(batch.exact_rss)).sum(axis=1)
    exact = exact_supports(batch, np.where(is_close_enough, used - 1, most_atoms))

    if len(exact) < len(batch):
        others = np.delete(batch.signals, list(exact))
        batch.warnings += diagnostics.only_about(others, tried.warnings)
    if not exact:
        return Solutions(supports, X)
    if request.K != AUTO:
        batch.take(np.array(sorted(exact))).warn(diagnostics.NNLS_REPLACES_ANSWER)
    rows = [exact.get(n, support[support >= 0]) for n, support in enumerate(supports)]
    return Solutions(padded_supports(rows, supports.shape[1]))


def _shares(level: float | None, norms: Floats) -> Floats:
    """A level as a share of each ‖y‖, and 0 if there is no level. The cap keeps it finite."""
    if not level:
        return np.zeros(len(norms))
    return np.asarray(level / np.maximum(norms, 1e-120 * level or level))


def _filled(supports: Ints) -> Ints:
    """Supports of shape (S, K), with the lowest unused atoms in place of the -1s."""
    if supports.min(initial=0) == 0:
        return supports
    S, K = supports.shape
    gaps = supports < 0
    used = np.zeros((S, K + 1), bool)  # the last column takes the -1s and the high atoms
    np.put_along_axis(used, np.minimum(supports, K), True, axis=1)
    unused = np.argsort(used[:, :K], axis=1, kind="stable")
    fillers = np.take_along_axis(unused, gaps.cumsum(axis=1) - 1, axis=1)
    return np.where(gaps, fillers, supports)
