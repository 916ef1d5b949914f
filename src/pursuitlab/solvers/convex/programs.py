"""BPDN and LASSO: which method solves a problem, and what becomes of its solution.

`sigma` and `lam` have a value for each problem, in the units in which that has norm 1.
"""

import math

import numpy as np

from pursuitlab.solvers import memory
from pursuitlab.solvers.arrays import Floats, Numbers
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.convex import working_set
from pursuitlab.solvers.convex.duality import solve_each
from pursuitlab.solvers.convex.paths import by_homotopy
from pursuitlab.solvers.matrix import Dense, Operator
from pursuitlab.solvers.options import noise_energy

AIM, LARGEST_GAP = 1e-9, 1e-6  # where iterations stop, and past what a solution gets a warning
CVXPY_GAP = 1e-4  # it stops sooner than we do
MOST_DENSE = 256 << 20  # bytes that an exact method may take for an A that is no array
STEPS = 20_000  # of the proximal loop, where no exact method can take over; ten times that if small


def bpdn(batch: Batch, K: int, sigma: Floats, solver: str, debias: bool) -> Solutions:
    """min ‖x‖₁ with ‖y - Ax‖² ≤ σ²(M + 2√(2M)); basis pursuit where σ = 0."""
    bound = sigma**2 * noise_energy(batch.y.size // len(batch))
    return _found(batch, _solve(batch, 0 * bound, bound, solver), K, debias)


def lasso(batch: Batch, K: int, lam: Floats, variant: str, solver: str, debias: bool) -> Solutions:
    """min ½‖y - Ax‖² + λ‖x‖₁. The variant "lars" never drops an atom from the path."""
    lam = lam * (batch.A.common_scale or 1.0)
    if variant == "lars":
        memory.require(_room(batch, solver), "LARS", "leave out `variant`")
        return _found(batch, by_homotopy(batch, lam, 0 * lam, drops=False), K, debias)
    return _found(batch, _solve(batch, lam, 0 * lam, solver), K, debias)


def _found(batch: Batch, X: Numbers, K: int, debias: bool) -> Solutions:
    return Solutions(batch.structure.strongest(X, K)) if debias else Solutions(x=X)


def _solve(batch: Batch, lam: Floats, bound: Floats, solver: str) -> Numbers:
    """By the working set, and by an exact method where that is faster or has to take over.

    Proximal steps slow down as λ nears zero, and on small real problems the path is short.
    """
    A, room = batch.A, _room(batch, solver)
    if solver == "cvxpy":
        memory.require(room, "cvxpy", "leave out `solver`")
        return _exactly(batch, lam, bound, solver)
    exact = batch.structure.plain and (isinstance(A, Dense) or room <= MOST_DENSE)
    exact = exact and memory.fits(room)
    if exact and not np.iscomplexobj(batch.padded_y) and (A.small or batch.gram.is_whole):
        return _exactly(batch, lam, bound, solver)

    X, gaps = np.zeros_like(batch.c), np.full(len(batch), np.inf)
    steps = max(A.shape[1], 2000) if exact else STEPS * (10 if A.small else 1)
    aim = LARGEST_GAP if isinstance(A, Operator) else AIM  # its every step reads all of A
    for n in np.flatnonzero((lam > 0) | (bound > 0) | (not exact)).tolist():
        problem = batch.take(np.array([n]))
        X[batch.rows(n)], gaps[n] = working_set.solve(problem, lam[n], bound[n], aim, steps)
    if not exact:
        _vouch(batch, gaps, LARGEST_GAP)
    elif len(rest := np.flatnonzero(~(gaps <= aim))):
        X[rest] = _exactly(batch.take(rest), lam[rest], bound[rest], solver)
    return X


def _room(batch: Batch, solver: str) -> float:
    """The most bytes that an exact method takes: so many copies of A, and square matrices."""
    copies = 40 if solver == "cvxpy" else 6 if np.iscomplexobj(batch.padded_y) else 1
    return copies * (math.prod(batch.A.shape) + min(batch.A.shape) ** 2) * batch.padded_y.itemsize


def _exactly(batch: Batch, lam: Floats, bound: Floats, solver: str) -> Numbers:
    if solver != "cvxpy" and not np.iscomplexobj(batch.padded_y):
        return by_homotopy(batch, lam, bound, drops=True)
    # These two are slow to import.
    if solver == "cvxpy":
        from pursuitlab.solvers.convex.clarabel import solve
    else:
        from pursuitlab.solvers.convex.interior_point import solve
    X, gaps = solve_each(solve, batch, lam, bound)
    _vouch(batch, gaps, CVXPY_GAP if solver == "cvxpy" else LARGEST_GAP)
    return X


def _vouch(batch: Batch, gaps: Floats, most: float) -> None:
    if unproven := np.count_nonzero(~(gaps <= most)):
        batch.warn(
            f"{unproven} of {len(gaps)} convex solutions are not certain: the duality gap is up to "
            f"{gaps.max():.0e}, where {most:.0e} is asked. A may be too ill-conditioned, or the "
            "solution far from sparse: give a larger `sigma` or `lam`"
        )
