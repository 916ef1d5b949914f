"""K = "auto" for an algorithm that must be told K.

The algorithm runs with a K to spare, and its support is pruned to the atoms that describe y most
briefly. If that leaves too little to spare, or atoms may still be hidden, it runs again with a
larger K.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.arrays import Flags, Floats, Ints
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.diagnostics import MANY_ATOMS, MUCH_UNEXPLAINED, SATURATED
from pursuitlab.solvers.greedy.omp import omp
from pursuitlab.solvers.matrix import Operator
from pursuitlab.solvers.order.local_search import improve_coherent
from pursuitlab.solvers.order.pruning import Pruned, Pruner
from pursuitlab.solvers.order.sample_size import independent_snapshots, numerical_rank
from pursuitlab.solvers.registry import COARSE_GRID, Attempts

Solver = Callable[[Batch, int], Solutions]

# What a run must have had beyond the atoms kept: a share of them, and a number.
SPARE_SHARE = 1 / 3
LEAST_SPARE = 6
MOST_RECOUNTS = 3  # of the snapshots
CLEARLY_FEWER = 1.3  # the factor by which a recount must differ, to be worth a new search
MOST_BASELINE_ATOMS = 64  # on a large A, where each atom of OMP takes a pass over it


def choose_k(batch: Batch, solve: Solver, attempts: Attempts, is_omp: bool = False) -> Solutions:
    """Run `solve` with a growing K, and keep each problem's subset of least description length.

    Parameters
    ----------
    batch : Batch
    solve : callable
        From a batch and K to the algorithm's solutions.
    attempts : Attempts
        The values of K to try.
    is_omp : bool, default=False
        Whether the algorithm is OMP, which then needs no comparing with OMP.
    """
    # The warnings of the attempts are held back: they matter only if the final answer is poor.
    pruner = Pruner(replace(batch, warnings=[]))
    distinct_rows = pruner.M.copy()
    search = partial(_search_over_k, pruner, solve, attempts)
    best = search()
    if best.sizes.max() >= MANY_ATOMS:
        best = _correct_sample_size(pruner, best, search)

    has_groups = batch.structure.labels is not None
    choice = diagnostics.Choice(
        A=batch.A,
        has_groups=has_groups,
        exact_rss=batch.exact_rss,
        distinct_rows=distinct_rows,
        nonzero_rows=int(pruner.nonzero_rows.sum()),
        sample_size=pruner.M,
        most_kept=np.array([_values_of_k(batch, attempts, M)[-1] for M in pruner.M.tolist()]),
        model=_model(best),
        baseline=_omp_baseline(pruner) if has_groups or not is_omp else None,
    )
    poor = batch.take(diagnostics.failing(diagnostics.omp_does_better, choice))
    batch.warnings += diagnostics.only_about(poor.signals, pruner.batch.warnings)
    for check in diagnostics.AUTO_CHECKS:
        batch.take(diagnostics.failing(check, choice)).warn(check(choice))
    return Solutions(best.supports)


def plain_omp(batch: Batch, K: int) -> Solutions:
    """OMP without `tol`, as a `Solver`."""
    return batch.solve(omp, K, tol=np.zeros(len(batch)))


def _search_over_k(
    pruner: Pruner, solve: Solver, attempts: Attempts, most: float = np.inf
) -> Pruned:
    """The best of as many attempts as each problem needs, with K up to `most`."""
    batch = pruner.batch
    best = Pruned.nothing(len(batch))
    for M in np.unique(pruner.M).tolist():
        problems = np.flatnonzero(pruner.M == M)
        for K in _values_of_k(batch, attempts, M):
            if most < K or not len(problems):
                break
            supports = solve(batch.take(problems), K).supports
            assert supports is not None
            best = best.improved(problems, pruner.prune(supports, problems))

            is_inexact = best.rss[problems] > batch.exact_rss
            is_cramped = is_inexact & _has_little_to_spare(K, best.sizes[problems])
            may_hide_atoms = is_inexact & _may_hide_equal_atoms(K, best, attempts)[problems]
            problems = problems[is_cramped | may_hide_atoms]
            if isinstance(batch.A, Operator) and K * attempts.factor > attempts.on_operators:
                if is_cramped.any():
                    raise ValueError(
                        f'K = "auto" needs more than {best.sizes.max():,} atoms, and to add them '
                        'one by one is slow on an operator: use "htp", "sp" or "vamp", or give a '
                        "number for K"
                    )
                break
    if batch.structure.nonnegative:  # the local search knows nothing of signs
        return best
    return improve_coherent(pruner, best, atoms=(best.weights > 0).sum(axis=1))


def _values_of_k(batch: Batch, attempts: Attempts, M: int) -> list[int]:
    return attempts.sizes(_identifiable_groups(batch, M), batch.structure.count)


def _identifiable_groups(batch: Batch, M: int) -> int:
    """What M measurements are worth, in groups. A further snapshot is worth one measurement."""
    N = batch.A.shape[1]
    snapshots = len(batch.y) // len(batch)
    worth = M if N < M else min(M + snapshots - 1, max(M, 2 * M - 2), N)
    return max(1, worth * batch.structure.count // N)


def _has_little_to_spare(K: int, kept: Ints) -> Flags:
    return np.asarray(K - kept < np.maximum(SPARE_SHARE * kept, LEAST_SPARE))


def _may_hide_equal_atoms(K: int, best: Pruned, attempts: Attempts) -> Flags:
    """Many equal atoms look like noise until most are found, so much of y is left unexplained."""
    is_unexplained = best.rss > MUCH_UNEXPLAINED * _without_dominant_atoms(best.weights, best.rss)
    return np.asarray(is_unexplained & (K - 3 * best.sizes < attempts.most_surplus))


def _without_dominant_atoms(weights: Floats, rss: Floats) -> Floats:
    """‖y‖² without its heaviest atom, and without any that outweighs all that is lighter."""
    following = np.column_stack([weights[:, 1:], rss])
    lighter = following[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.asarray(np.where(weights > lighter, lighter, lighter[:, :1]).min(axis=1))


def _correct_sample_size(pruner: Pruner, best: Pruned, search: Callable[[], Pruned]) -> Pruned:
    """Dependent rows or snapshots inflate the sample size, so that MDL keeps too many atoms."""
    batch = pruner.batch
    rank = numerical_rank(batch)
    is_exact = (best.rss <= batch.exact_rss) & (best.sizes < SATURATED * rank)
    is_inflated = (rank < pruner.M) & (best.sizes >= MANY_ATOMS) & ~is_exact
    pruner.M[is_inflated] = rank[is_inflated]

    has_snapshots = len(batch.y) > len(batch)
    nominal_parts = pruner.parts[0]
    changed = bool(is_inflated.any())
    for _ in range(MOST_RECOUNTS):  # spare atoms hide some of the dependence that they come from
        if has_snapshots and best.rss[0] > batch.exact_rss:
            parts = nominal_parts * _independent_share(pruner, best)
            if parts < pruner.parts[0] / CLEARLY_FEWER:
                pruner.parts[0] = parts
                changed = True
        if not changed:
            break
        best = search()
        changed = False
    return best


def _independent_share(pruner: Pruner, best: Pruned) -> float:
    """The share of a joint problem's snapshots that count as independent, by their residuals."""
    batch = pruner.batch
    X, _ = batch.fit(best.supports)
    residuals = batch.residuals(X)[:, pruner.nonzero_rows]
    degrees_of_freedom = max(pruner.M[0] - np.count_nonzero(best.weights), 1)
    return independent_snapshots(residuals, degrees_of_freedom) / len(batch.y)


def _omp_baseline(pruner: Pruner) -> diagnostics.Model:
    """What "auto" keeps of plain OMP's atoms, without any groups."""
    batch = pruner.batch
    most = np.inf if batch.gram_at_hand else MOST_BASELINE_ATOMS
    if batch.structure.labels is not None:
        ungrouped = replace(batch.structure, count=batch.A.shape[1], labels=None)
        pruner = copy(pruner)
        pruner.batch = replace(batch, structure=ungrouped)
    return _model(_search_over_k(pruner, plain_omp, COARSE_GRID, most))


def _model(pruned: Pruned) -> diagnostics.Model:
    largest_weights = pruned.weights.max(axis=1, initial=0)
    return diagnostics.Model(pruned.sizes, pruned.lengths, pruned.rss, largest_weights)
