"""Basis pursuit denoising (BPDN): min ‖x‖₁ with ‖y - Ax‖ ≤ ε. Chen, Donoho and Saunders (1998)."""

from pursuitlab.solvers.convex.methods import minimise, path_serves
from pursuitlab.solvers.options import noise_energy
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.twins import has_twin


# Batches run a compiled copy, in fast/paths.py. Delete the next line to experiment.
@has_twin("paths:bpdn", serves=path_serves)
def bpdn(
    problem: Problem,
    K: int | None,
    sigma: float = 0.0,
    solver: str = "homotopy",
    debias: bool = True,
) -> Solution:
    """Solve BPDN with ε² = σ²(M + 2√(2M)), and keep the K largest amplitudes.

    Parameters
    ----------
    problem : Problem
    K : int or None
    sigma : float, default=0
        The standard deviation of the noise. At 0 this is basis pursuit.
    solver, debias
        As for `lasso`.

    Returns
    -------
    Solution
    """
    bound = sigma**2 * noise_energy(problem.y.size)
    x = minimise(problem, lam=0.0, bound=bound, solver=solver)
    return problem.answer(x, K, debias)
