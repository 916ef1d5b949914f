"""What is known of x beyond its sparsity, and so how atoms are scored and shrunk.

Values that are zero or not together form a group: the atoms with one label, in all snapshots if
those are joint, and the two parts of a complex number. By default each atom is a group. The
pursuits choose groups by their sizes, and the convex solvers penalise the sum of those, each times
its weight.
"""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.ranking import largest_of_rows
from pursuitlab.solvers.tolerances import LEAST_KKT_SCALE, TINY


@dataclass(frozen=True)
class Structure:
    count: int  # of the groups
    labels: Ints | None = None  # each atom's group, from 0 up
    joint: bool = False  # whether all rows of a batch are snapshots of one problem
    nonnegative: bool = False
    weights: Floats | None = None  # of each group in the penalty; by default all are 1

    @property
    def single_atoms(self) -> bool:
        """Whether each value of x is a group of its own."""
        return self.labels is None and not self.joint

    @property
    def plain(self) -> bool:
        """Whether nothing is known of x but its sparsity."""
        return self.single_atoms and not self.nonnegative

    @property
    def weight_range(self) -> tuple[float, float]:
        """The least and the greatest of the weights that are not zero."""
        if self.weights is None or not self.weights.any():
            return 1.0, 1.0
        return float(self.weights[self.weights > 0].min()), float(self.weights.max())

    def sizes(self, values: Numbers) -> Floats:
        """Each group's norm in the rows of `values` (S, N), as a new array with a row a problem.

        Negative values count only if x can be so.
        """
        if self.single_atoms:
            return np.maximum(values, 0) if self.nonnegative else np.abs(values)
        sizes = np.maximum(values, 0) if self.nonnegative else values
        if np.iscomplexobj(sizes):
            sizes = np.abs(sizes)
        squares = np.einsum("tn,tn->n", sizes, sizes)[None] if self.joint else sizes**2
        if self.labels is not None:
            squares = np.array([np.bincount(self.labels, row, self.count) for row in squares])
        return np.sqrt(squares)

    def strongest(self, values: Numbers, count: int, without: Ints | None = None) -> Ints:
        """Each problem's `count` largest groups that are not zero, in order, and then -1s."""
        sizes = self.sizes(values)
        if without is not None:
            sizes[:, without] = 0
        return largest_of_rows(sizes, count)

    def atoms(self, groups: Ints) -> Ints:
        """The atoms of one problem's groups, sorted. A -1 is no group."""
        groups = groups[groups >= 0]
        if self.labels is None:
            return np.sort(groups)
        chosen = np.zeros(self.count, bool)
        chosen[groups] = True
        return np.flatnonzero(chosen[self.labels])

    def restricted(self, atoms: Ints) -> "Structure":
        """The structure of some whole groups' atoms, as columns of a matrix of their own."""
        groups = atoms
        labels = None
        if self.labels is not None:
            groups, labels = np.unique(self.labels[atoms], return_inverse=True)
        weights = None if self.weights is None else self.weights[groups]
        return replace(self, count=len(groups), labels=labels, weights=weights)

    def thresholds(self, lam: float) -> Floats | float:
        """λw for each group, or λ for them all."""
        return lam if self.weights is None else lam * self.weights

    def penalty(self, x: Numbers) -> float:
        """Σ w_g ‖x_g‖, for one problem's x of shape (T, N)."""
        sizes = self.sizes(x)[0]
        return float(sizes.sum() if self.weights is None else sizes @ self.weights)

    def dual_sizes(self, correlations: Numbers, lam: float) -> Floats:
        """‖c_g‖ / w_g, for correlations (T, N). A group violates its KKT condition above λ.

        Where λw is zero or nearly so, that ratio would magnify rounding. There the excess of
        ‖c_g‖ over λw is taken as a share of a fixed level instead.
        """
        sizes = self.sizes(correlations)[0]
        if self.weights is None:
            return sizes
        thresholds = lam * self.weights
        return lam + lam * (sizes - thresholds) / np.maximum(thresholds, LEAST_KKT_SCALE)

    def soft_threshold(self, X: Numbers, threshold: Floats | float) -> Numbers:
        """Shrink each group in the rows of X (S, N) by a threshold, or by one of its own."""
        if self.single_atoms and not np.iscomplexobj(X):
            lowest = -np.inf if self.nonnegative else -threshold
            return X - np.clip(X, lowest, threshold)
        sizes = self.sizes(X)
        factors = np.maximum(sizes - threshold, 0) / np.maximum(sizes, TINY)
        if self.labels is not None:
            factors = factors[:, self.labels]
        return (np.maximum(X, 0) if self.nonnegative else X) * factors


def structure_of(N: int, groups: Any, joint: bool | None, nonnegative: bool | None) -> Structure:
    labels = None if groups is None else numbered("groups", groups, N)
    count = N if labels is None else int(labels.max()) + 1
    return Structure(count, labels, bool(joint), bool(nonnegative))


def numbered(name: str, labels: Any, N: int) -> Ints:
    """An option that is a block size, or a label for each atom, as numbers from 0 up."""
    if isinstance(labels, Integral):
        if N % int(labels):
            raise ValueError(
                f"{name} = {labels} does not divide the {N} atoms into equal blocks: "
                "give a label for each atom"
            )
        return np.arange(N) // int(labels)
    if len(labels) != N:
        raise ValueError(f"{name} needs a label for each of the {N} atoms, but has {len(labels)}")
    return np.unique(labels, return_inverse=True)[1]
