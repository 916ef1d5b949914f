"""Which method solves a LASSO or a BPDN.

Both are points on one path of solutions: that at λ = `lam`, or that with ‖r‖² = `bound`.
"""

import math
from dataclasses import replace

import numpy as np

from pursuitlab.solvers import diagnostics, memory
from pursuitlab.solvers.arrays import Numbers
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.convex import interior_point
from pursuitlab.solvers.convex.constrained import basis_pursuit, within_radius
from pursuitlab.solvers.convex.duality import solve_reduced
from pursuitlab.solvers.convex.homotopy import homotopy
from pursuitlab.solvers.convex.weighted import can_lose_weights, without_weights
from pursuitlab.solvers.convex.working_set import WorkingSet
from pursuitlab.solvers.matrix import Dense, Matrix, Operator
from pursuitlab.solvers.problem import Problem
from pursuitlab.solvers.tolerances import CVXPY_GAP, LARGEST_GAP, ROUNDED_GAP, TARGET_GAP, TIE

MOST_DENSE_BYTES = 256 << 20  # that an exact method may take for an A that is no array
STEPS_BEFORE_EXACT = 2000  # or N if that is more: then an exact method takes over
MOST_STEPS = 20_000  # where none can; ten times that if A is small


def minimise(problem: Problem, lam: float, bound: float, solver: str) -> Numbers:
    """The solution x, of shape (T, N).

    On a small real problem the path is short, and the homotopy is fastest. Otherwise the working
    set is, but it slows down as λ nears zero, and then an exact method takes over.
    """
    if solver == "cvxpy":
        memory.require(exact_bytes(problem, solver), "cvxpy", "leave out `solver`")
        return without_weights(_by_cvxpy, problem, lam, bound)
    if _path_is_fastest(problem):
        return without_weights(_exactly, problem, lam, bound)

    A = problem.A
    # Each step on an operator reads all of A, so there we stop at what is enough.
    allowed = _allowed_gap(A)
    target = allowed if isinstance(A, Operator) else TARGET_GAP
    if not _has_exact_method(problem):
        x, gap = _by_working_set(problem, lam, bound, target, MOST_STEPS * (10 if A.small else 1))
        problem.warn(diagnostics.duality_gap_open(gap, allowed, A))
        return x
    if lam or bound:
        x, gap = _by_working_set(problem, lam, bound, target, max(A.shape[1], STEPS_BEFORE_EXACT))
        if gap <= target:
            return x
    return without_weights(_exactly, problem, lam, bound)


def path_serves(batch: Batch, *_: object, solver: str, **__: object) -> bool:
    """Whether the compiled homotopy can take a whole batch."""
    return solver != "cvxpy" and batch.structure.weights is None and _path_is_fastest(batch)


def exact_bytes(problem: Problem | Batch, solver: str) -> float:
    """The most that an exact method takes: so many copies of A, and of a square matrix."""
    copies = 40 if solver == "cvxpy" else 6 if np.iscomplexobj(problem.y) else 1
    if problem.structure.weights is not None:
        copies += 2
    shape = problem.A.shape
    return copies * (math.prod(shape) + min(shape) ** 2) * problem.y.itemsize


def _path_is_fastest(problem: Problem | Batch) -> bool:
    if np.iscomplexobj(problem.y) or problem.A.product_rounding:
        return False
    return (problem.A.small or problem.gram.is_whole) and _has_exact_method(problem)


def _has_exact_method(problem: Problem | Batch) -> bool:
    size = exact_bytes(problem, "homotopy")
    is_affordable = isinstance(problem.A, Dense) or size <= MOST_DENSE_BYTES
    structure = problem.structure
    is_suited = structure.single_atoms and can_lose_weights(structure)
    return is_suited and is_affordable and memory.fits(size)


def _allowed_gap(A: Matrix) -> float:
    return ROUNDED_GAP if A.product_rounding else LARGEST_GAP


def _exactly(problem: Problem, lam: float, bound: float) -> Numbers:
    if not np.iscomplexobj(problem.y):
        return homotopy(problem, lam, bound, drops=True)
    x, gap = solve_reduced(interior_point.solve, problem, lam, bound)
    problem.warn(diagnostics.duality_gap_open(gap, _allowed_gap(problem.A), problem.A))
    return x


def _by_working_set(
    problem: Problem, lam: float, bound: float, target: float, most_steps: int
) -> tuple[Numbers, float]:
    """x, and its duality gap."""
    weights = problem.structure.weights
    if weights is not None:  # the gap takes Σ w_g ‖x_g‖ to be about 1 or more
        lightest, _ = problem.structure.weight_range
        problem = replace(problem, structure=replace(problem.structure, weights=weights / lightest))
        lam *= lightest
    lasso = WorkingSet(problem, most_steps)
    if lasso.largest_lam <= lam or lasso.first_residual_norm <= max(math.sqrt(bound), TIE):
        return lasso.x, 0.0
    if lam:
        gap = lasso.solve(lam, target)
    elif bound:
        gap = within_radius(lasso, math.sqrt(bound), target)
    else:
        gap = basis_pursuit(lasso, target)
    return lasso.x, gap


def _by_cvxpy(problem: Problem, lam: float, bound: float) -> Numbers:
    from pursuitlab.solvers.convex import clarabel  # slow to import

    x, gap = solve_reduced(clarabel.solve, problem, lam, bound)
    problem.warn(diagnostics.duality_gap_open(gap, CVXPY_GAP, problem.A))
    return x
