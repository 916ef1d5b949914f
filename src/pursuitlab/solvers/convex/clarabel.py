"""The convex problems handed to cvxpy and Clarabel: slow, and independent of our own methods."""

import cvxpy as cp
import numpy as np

from pursuitlab.solvers.arrays import Numbers
from pursuitlab.solvers.convex.duality import Program, without_near_zeros


def solve(program: Program) -> tuple[Numbers, Numbers]:
    """x and u. The program has a solution, so any other outcome is the solver's failure."""
    A, y, lam, radius = program
    x, r = (cp.Variable(n, complex=np.iscomplexobj(A)) for n in A.shape[::-1])
    fits = y - A @ x == (r if lam or radius else 0)
    objective = cp.norm1(x) + (cp.sum_squares(r) / (2 * lam) if lam else 0)
    close = [cp.norm2(r) <= radius] if radius else []
    problem = cp.Problem(cp.Minimize(objective), [fits, *close])
    try:
        problem.solve(solver=cp.CLARABEL, max_threads=1)
        status = problem.status
    except cp.SolverError:
        status = cp.SOLVER_ERROR
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise ValueError(
            f"cvxpy failed on a problem that has a solution (its status: {status}). A may be too "
            "ill-conditioned for it: leave out `solver`, or give a larger `sigma` or `lam`"
        )
    u = np.asarray(fits.dual_value)
    return without_near_zeros(np.asarray(x.value), program.correlate(u)), u
