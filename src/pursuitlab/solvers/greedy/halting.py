"""When CoSaMP and HTP halt, which their papers leave to the user.

Their residual can rise for a long time before it falls. So they halt only at an exact fit, in a
cycle, or after `most_iterations`, and the best iterate is the answer.
"""

import numpy as np

from pursuitlab.solvers.arrays import Ints
from pursuitlab.solvers.problem import Fit
from pursuitlab.solvers.tolerances import TIE


def most_iterations(K: int) -> int:
    """Needell and Tropp's bound, 6(K + 1), and no fewer than 100."""
    return max(6 * (K + 1), 100)


class History:
    """The sets of atoms that a pursuit has fitted, and its best iterate so far."""

    def __init__(self, K: int) -> None:
        self.best_support = np.zeros(0, np.int64)
        self._least_residual = np.inf
        self._fitted: set[bytes] = set()
        self._most_iterations = most_iterations(K)

    def record(self, fitted: Ints, iterate: Fit) -> None:
        """Note an iteration: the atoms that it fitted, and the iterate that came of them."""
        self._fitted.add(np.sort(fitted).tobytes())
        if iterate.residual_norm < self._least_residual - TIE:
            self._least_residual = iterate.residual_norm
            self.best_support = iterate.support

    def has_seen(self, atoms: Ints) -> bool:
        """Whether these atoms were fitted before. As they decide what follows, that is a cycle."""
        return np.sort(atoms).tobytes() in self._fitted

    def is_over(self) -> bool:
        return self._least_residual <= TIE or len(self._fitted) >= self._most_iterations
