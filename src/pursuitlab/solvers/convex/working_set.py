"""The LASSO in a few passes over A, for any A and any structure.

It is solved on a small set of atoms. One pass then finds the atoms outside the set that violate the
KKT conditions, with a correlation above λ. The worst of them join the support to form the next set,
and so on until there are none.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pursuitlab.solvers import twins
from pursuitlab.solvers.arrays import Flags, Numbers, squared_norm
from pursuitlab.solvers.convex.coordinate_descent import coordinate_descent
from pursuitlab.solvers.convex.duality import relative_gap
from pursuitlab.solvers.convex.weighted import fit_of_free_atoms, largest_lam
from pursuitlab.solvers.fista import KKT_WEIGHT, Iterate, fista
from pursuitlab.solvers.matrix import Dense, Matrix, Operator, Sparse
from pursuitlab.solvers.problem import Problem
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.tolerances import FLOAT32_GAP

FEWEST_JOINING = 40  # atoms that may join at once, however small the support is
NEARLY_VIOLATING = 0.9  # as a share of λ: such atoms come along, which often saves a pass
LOOSE = 0.03  # while atoms are missing, a set is solved only to this share of the problem's gap
MOST_STALLS = 3  # rounds without progress, after which what is left of the gap is rounding
# A problem that takes more steps is ill-conditioned. It needs doubles, and FISTA's momentum.
FLOAT32_STEPS = 1500
COORDINATE_EPOCHS = 1500
FEWEST_FOR_FLOAT32 = 150  # rows and atoms of a set that is worth converting
ATOMS_A_PRODUCT = 24  # the Gram matrix of a set costs about one product for so many atoms


class Subproblem:
    """The columns B of A in a working set, and the fastest way to multiply by BᴴB."""

    def __init__(self, A: Matrix, structure: Structure, groups: Flags, in_float32: bool) -> None:
        self.A = A
        self.groups = groups
        self.atoms = structure.atoms(np.flatnonzero(groups))
        self.structure = structure.restricted(self.atoms)
        is_large = min(A.shape[0], len(self.atoms)) >= FEWEST_FOR_FLOAT32
        self.in_float32 = in_float32 and isinstance(A, Dense) and is_large
        self._gram: Numbers | None = None

    @cached_property
    def B(self) -> Matrix:
        is_all = self.groups.all() and not isinstance(self.A, Dense)
        return self.A if is_all else self.A.restrict(self.atoms)

    @cached_property
    def _rounded(self) -> Matrix:
        return self.B.in_float32() if isinstance(self.B, Dense) and self.in_float32 else self.B

    def gram(self, dtype: np.dtype, steps: int) -> Numbers | Callable[[Numbers], Numbers]:
        """What `fista` takes: the array, if about so many steps would repay it."""
        M, n = self.B.shape
        if self.in_float32:
            dtype = np.dtype(np.complex64 if dtype.kind == "c" else np.float32)
        pays = isinstance(self.B, Dense) and n < min(2 * M, ATOMS_A_PRODUCT * steps)
        if self._gram is None and pays:
            self._gram = self._rounded.gram().astype(dtype, copy=False)
        if self._gram is not None:
            return self._gram
        return lambda v: self._rounded.gram_times(v.astype(dtype, copy=False))


class WorkingSet:
    """One problem's LASSO. Each solution is the start for the next, at another λ or y.

    Attributes
    ----------
    y, residual : ndarray of shape (T, M)
    x, correlations : ndarray of shape (T, N)
    largest_lam : float
        The least λ at which x has no atoms but free ones.
    first_residual_norm : float
        ‖r‖ there.
    typical_lam : float
        About the λ at which even the most penalised atoms begin to join.
    """

    def __init__(self, problem: Problem, most_steps: int) -> None:
        self.problem = problem
        self.A = problem.A
        self.structure = problem.structure
        self.y = problem.y
        start = fit_of_free_atoms(problem)
        self.x = start.x
        self.residual = start.residual
        self.first_residual_norm = start.residual_norm if len(start.support) else 1.0
        self.correlations = problem.correlate(start.residual)
        self.largest_lam = largest_lam(self.structure, self.correlations)
        _, heaviest = self.structure.weight_range
        self.typical_lam = float(self.structure.sizes(self.correlations).max() / heaviest)
        self.subproblem: Subproblem | None = None
        self._steps = 0
        self._most_steps = most_steps

    @property
    def is_out_of_steps(self) -> bool:
        return self._steps >= self._most_steps

    def dual_norm(self, lam: float) -> float:
        """The largest of x's correlations, each over its weight. At the solution it is λ."""
        return float(self.structure.dual_sizes(self.correlations, lam).max())

    def gap(self, lam: float, radius: float = 0.0) -> float:
        """The duality gap of x, for the LASSO, or for BPDN if there is a `radius`."""
        top = max(lam, self.dual_norm(lam))
        gap = relative_gap(
            l1_norm=self.structure.penalty(self.x),
            residual_norm=squared_norm(self.residual) ** 0.5,
            y=self.y,
            u=self.residual / top,
            lam=0.0 if radius else lam,
            radius=radius,
        )
        return max(gap, KKT_WEIGHT * (1 - lam / top))

    def solve(self, lam: float, target: float) -> float:
        """Improve x until its gap is at most `target`, or the steps are spent; return the gap."""
        stalls = 0
        while True:
            # 1. Stop if x is good enough for the whole problem.
            gap = self.gap(lam)
            if gap <= target or self.is_out_of_steps or stalls == MOST_STALLS:
                return gap

            # 2. Let the worst violators join the support.
            subproblem, violators, room = self._next_set(lam)

            # 3. Solve on that set: fully if few atoms are likely to be missing, and else loosely.
            steps_before = self._steps
            if self._suits_coordinate_descent():
                is_complete = violators == 0
                tolerance = 0.0 if is_complete else LOOSE * min(self._violation(lam), 1)
                self._by_coordinate_descent(subproblem, lam, max(target / 2, tolerance))
            else:
                is_complete = 8 * violators <= room or bool(subproblem.groups.all())
                tolerance = 0.0 if is_complete else LOOSE * min(gap, 1) ** 2
                self._by_fista(subproblem, lam, max(target / 2, tolerance))
            stalls += is_complete and self._steps - steps_before <= 2

            # 4. The one pass over A.
            self.correlations = self.A.correlate(self.residual)

    def _violation(self, lam: float) -> float:
        return self.dual_norm(lam) / lam - 1

    def _suits_coordinate_descent(self) -> bool:
        is_real_and_sparse = isinstance(self.A, Sparse) and not np.iscomplexobj(self.y)
        is_early = self._steps < COORDINATE_EPOCHS
        is_unweighted = self.structure.weights is None
        return is_real_and_sparse and self.structure.single_atoms and is_unweighted and is_early

    def _next_set(self, lam: float) -> tuple[Subproblem, int, int]:
        """The set, the number of violators, and the number of groups that could join."""
        M, N = self.A.shape
        structure = self.structure
        in_float32 = self._steps < FLOAT32_STEPS
        amplitudes = structure.dual_sizes(self.correlations, lam)
        last = self.subproblem
        has_precision = last and (in_float32 or not last.in_float32)
        if last and has_precision and not (amplitudes > lam)[~last.groups].any():
            return last, 0, 0

        groups = structure.sizes(self.x)[0] > 0
        joining = np.flatnonzero((amplitudes > NEARLY_VIOLATING * lam) & ~groups)
        violators = int(np.count_nonzero(amplitudes[joining] > lam))
        fewest = max(min(M // 8, N // 20), FEWEST_JOINING) * structure.count // N
        room = max(int(groups.sum()), fewest, 1)
        if len(joining) > room:
            joining = joining[np.argpartition(amplitudes[joining], -room)[-room:]]
        groups[joining] = True
        if isinstance(self.A, Operator):  # whose products cost the same on any set
            groups[:] = True
        self.subproblem = Subproblem(self.A, structure, groups, in_float32)
        return self.subproblem, violators, room

    def _by_coordinate_descent(self, subproblem: Subproblem, lam: float, tolerance: float) -> None:
        assert isinstance(self.A, Sparse)
        atoms = subproblem.atoms
        self.x[0, atoms], epochs = coordinate_descent(
            self.A,
            atoms,
            self.x[0, atoms],
            self.residual[0],
            lam,
            self.structure.nonnegative,
            tolerance,
            most_epochs=min(COORDINATE_EPOCHS, self._most_steps) - self._steps,
        )
        self._steps += epochs
        self.residual = self.y - self.A.apply_sparse(self.x)

    def _by_fista(self, subproblem: Subproblem, lam: float, tolerance: float) -> None:
        B = subproblem.B
        atoms = subproblem.atoms
        correlations = self.correlations[:, atoms]
        first_lam = 0.0
        if isinstance(B, Operator):
            first_lam = largest_lam(self.structure, self.correlations)
        most_steps = (FLOAT32_STEPS if subproblem.in_float32 else self._most_steps) - self._steps
        # In float32 it goes in two stages, as a fresh start sheds the rounding.
        two_stages = subproblem.in_float32 and tolerance < FLOAT32_GAP
        for stage, goal in enumerate([FLOAT32_GAP, tolerance] if two_stages else [tolerance]):
            if stage:
                correlations = B.correlate(self.residual)
            start = Iterate(self.x[:, atoms], correlations, squared_norm(self.residual))
            gram = subproblem.gram(self.x.dtype, steps=8 + self._steps)
            descent = twins.call(
                fista, gram, subproblem.structure, start, lam, goal, most_steps, first_lam
            )
            self._steps += descent.steps
            self.x[:, atoms] = descent.x
            self.residual = self.y - B.apply(descent.x)
