"""The LASSO: min ½‖y - Ax‖² + λ‖x‖₁. Tibshirani (1996)."""

from functools import partial

from pursuitlab.solvers import memory
from pursuitlab.solvers.convex.homotopy import homotopy
from pursuitlab.solvers.convex.methods import exact_bytes, minimise, path_serves
from pursuitlab.solvers.convex.weighted import without_weights
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.twins import has_twin


# Batches run a compiled copy, in fast/paths.py. Delete the next line to experiment.
@has_twin("paths:lasso", serves=path_serves)
def lasso(
    problem: Problem,
    K: int | None,
    lam: float = 0.0,
    variant: str = "lasso",
    solver: str = "homotopy",
    debias: bool = True,
) -> Solution:
    """Solve the LASSO, and keep the K largest amplitudes.

    Parameters
    ----------
    problem : Problem
    K : int or None
        The number of atoms to keep. It is used only with `debias`.
    lam : float, default=0
        λ. At 0 the solution is the best fit of least ℓ₁ norm.
    variant : {"lasso", "lars"}, default="lasso"
        "lars" never drops an atom from the path (Efron et al., 2004).
    solver : {"homotopy", "cvxpy"}, default="homotopy"
        The first stands for all of our own methods, of which `minimise` picks one.
    debias : bool, default=True
        Whether to return a support, which is then fitted, or the solution itself.

    Returns
    -------
    Solution
    """
    lam *= problem.A.common_scale or 1.0
    if variant == "lars":
        memory.require(exact_bytes(problem, solver), "LARS", "leave out `variant`")
        x = without_weights(partial(homotopy, drops=False), problem, lam, bound=0.0)
    else:
        x = minimise(problem, lam, bound=0.0, solver=solver)
    return problem.answer(x, K, debias)
