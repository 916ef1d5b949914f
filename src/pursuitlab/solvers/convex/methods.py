"""Which method solves a LASSO or a BPDN, and what becomes of its solution.

Both are points on one path of solutions: that at λ = `lam`, or that with ‖r‖² = `bound`.
"""

import math

import numpy as np

from pursuitlab.solvers import diagnostics, memory
from pursuitlab.solvers.arrays import Numbers
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.convex import interior_point
from pursuitlab.solvers.convex.constrained import basis_pursuit, within_radius
from pursuitlab.solvers.convex.duality import solve_reduced
from pursuitlab.solvers.convex.homotopy import homotopy
from pursuitlab.solvers.convex.working_set import WorkingSet
from pursuitlab.solvers.matrix import Dense, Operator
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.tolerances import CVXPY_GAP, LARGEST_GAP, ROUNDED_GAP, TARGET_GAP

MOST_DENSE_BYTES = 256 << 20  # that an exact method may take for an A that is no array
STEPS_BEFORE_EXACT = 2000  # or N if that is more: then an exact method takes over
MOST_STEPS = 20_000  # where none can; ten times that if A is small


def minimise(problem: Problem, lam: float, bound: float, solver: str) -> Numbers:
    """The solution x, of shape (T, N).

    On a small real problem the path is short, and the homotopy is fastest. Otherwise the working
    set is, but it slows down as λ nears zero, and then an exact method takes over.
    """
    if solver == "cvxpy":
        return _by_cvxpy(problem, lam, bound)
    if path_serves(problem, solver=solver):
        return homotopy(problem, lam, bound, drops=True)

    A = problem.A
    # Each step on an operator reads all of A, so there we stop at what is enough.
    allowed = ROUNDED_GAP if A.product_rounding else LARGEST_GAP
    target = allowed if isinstance(A, Operator) else TARGET_GAP
    if not _has_exact_method(problem):
        x, gap = _by_working_set(problem, lam, bound, target, MOST_STEPS * (10 if A.small else 1))
        problem.warn(diagnostics.duality_gap_open(gap, allowed, A))
        return x
    if lam or bound:
        x, gap = _by_working_set(problem, lam, bound, target, max(A.shape[1], STEPS_BEFORE_EXACT))
        if gap <= target:
            return x
    if np.iscomplexobj(problem.y):
        x, gap = solve_reduced(interior_point.solve, problem, lam, bound)
        problem.warn(diagnostics.duality_gap_open(gap, allowed, A))
        return x
    return homotopy(problem, lam, bound, drops=True)


def answer(problem: Problem, x: Numbers, K: int | None, debias: bool) -> Solution:
    """The K largest amplitudes of x (T, N) that are not zero, or without `debias` x itself."""
    if not debias:
        return Solution(x=x)
    assert K is not None
    support = problem.structure.strongest(x, K)[0]
    return Solution(support=support[support >= 0])


def path_serves(problem: Problem | Batch, *_: object, solver: str, **__: object) -> bool:
    """Whether the homotopy is the first choice."""
    if solver == "cvxpy" or np.iscomplexobj(problem.y) or problem.A.product_rounding:
        return False
    return (problem.A.small or problem.gram.is_whole) and _has_exact_method(problem)


def exact_bytes(problem: Problem | Batch, solver: str) -> float:
    """The most that an exact method takes: so many copies of A, and of a square matrix."""
    copies = 40 if solver == "cvxpy" else 6 if np.iscomplexobj(problem.y) else 1
    shape = problem.A.shape
    return copies * (math.prod(shape) + min(shape) ** 2) * problem.y.itemsize


def _has_exact_method(problem: Problem | Batch) -> bool:
    size = exact_bytes(problem, "homotopy")
    is_affordable = isinstance(problem.A, Dense) or size <= MOST_DENSE_BYTES
    return problem.structure.single_atoms and is_affordable and memory.fits(size)


def _by_working_set(
    problem: Problem, lam: float, bound: float, target: float, most_steps: int
) -> tuple[Numbers, float]:
    """x, and its duality gap."""
    lasso = WorkingSet(problem, most_steps)
    if lasso.largest_lam <= lam or bound >= 1:
        return lasso.x, 0.0
    if lam:
        gap = lasso.solve(lam, target)
    elif bound:
        gap = within_radius(lasso, math.sqrt(bound), target)
    else:
        gap = basis_pursuit(lasso, target)
    return lasso.x, gap


def _by_cvxpy(problem: Problem, lam: float, bound: float) -> Numbers:
    memory.require(exact_bytes(problem, "cvxpy"), "cvxpy", "leave out `solver`")
    from pursuitlab.solvers.convex import clarabel  # slow to import

    x, gap = solve_reduced(clarabel.solve, problem, lam, bound)
    problem.warn(diagnostics.duality_gap_open(gap, CVXPY_GAP, problem.A))
    return x
