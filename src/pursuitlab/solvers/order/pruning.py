"""Cut supports down to the groups that describe y most briefly, for any A and any structure."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import memory, twins
from pursuitlab.solvers.arrays import Flags, Floats, Ints, Numbers
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.order.elimination import Subset, best_subset_by_gram, best_subsets
from pursuitlab.solvers.order.mdl import Criterion, model_costs
from pursuitlab.solvers.order.sample_size import sample_size
from pursuitlab.solvers.tolerances import TIE

QR_WORK = 1 << 22  # M n² up to which n atoms are factorised themselves, and not by their G


class Pruned(NamedTuple):
    """A row for each problem."""

    supports: Ints  # groups, in the order in which they came, and then -1s
    lengths: Floats  # description lengths
    rss: Floats
    weights: Floats  # ‖aⱼ‖²|xⱼ|² of each atom, the heaviest first, and then zeros
    coherent: Flags  # whether the atoms that it came from were nearly dependent

    @classmethod
    def nothing(cls, S: int) -> "Pruned":
        """For S problems, what any answer improves on."""
        return cls(
            supports=np.full((S, 0), -1),
            lengths=np.full(S, np.inf),
            rss=np.zeros(S),
            weights=np.zeros((S, 0)),
            coherent=np.zeros(S, bool),
        )

    @property
    def sizes(self) -> Ints:
        return np.asarray((self.supports >= 0).sum(axis=1))

    def improved(self, problems: Ints, new: "Pruned") -> "Pruned":
        """With the `new` answers to some of the problems, where those are shorter."""
        better = new.lengths < self.lengths[problems]
        rows = problems[better]
        coherent = self.coherent.copy()
        coherent[problems] |= new.coherent
        return Pruned(
            supports=_with_rows(self.supports, rows, new.supports[better], padding=-1),
            lengths=_with_rows(self.lengths, rows, new.lengths[better]),
            rss=_with_rows(self.rss, rows, new.rss[better]),
            weights=_with_rows(self.weights, rows, new.weights[better]),
            coherent=coherent,
        )


class Pruner:
    """Prunes supports of a batch's problems by the MDL criterion.

    Attributes
    ----------
    M : ndarray
        Each problem's effective sample size. A caller who knows better may lower it.
    parts : ndarray
        Each problem's real numbers in one measurement, which may be lowered too.
    nonzero_rows : ndarray of shape (M,)
    """

    def __init__(self, batch: Batch) -> None:
        S = len(batch)
        self.batch = batch
        self.M, self.nonzero_rows = sample_size(batch)
        self.parts = np.full(S, len(batch.y) / S)
        if np.iscomplexobj(batch.y):  # real numbers may come in a complex array, with real noise
            is_complex = (np.abs(batch.c.imag) > TIE).reshape(S, -1).any(axis=1)
            self.parts[is_complex] *= 2

    @cached_property
    def y(self) -> Numbers:
        """The batch's y, without what it holds where A is zero: that says nothing of the noise."""
        return self.batch.y if self.nonzero_rows.all() else self.batch.y * self.nonzero_rows

    def prune(self, supports: Ints, problems: Ints | None = None, candidates: int = 0) -> Pruned:
        """The best subset of each support.

        Parameters
        ----------
        supports : ndarray of shape (S, K)
            Groups in the order in which they were chosen, with -1 for none.
        problems : ndarray of shape (S,), optional
            The problems that they belong to. By default, all.
        candidates : int, default=0
            So many of the last columns are swap candidates, and not part of the support.
        """
        batch = self.batch
        S, K = supports.shape
        problems = np.arange(S) if problems is None else problems
        lists, groups = _atoms_and_groups(batch.take(problems), supports)
        Y = self.y.reshape(len(batch), -1, self.y.shape[1])[problems]
        costs = model_costs(batch.structure.count, K)
        criteria = [
            Criterion(M, parts, batch.exact_rss, costs)
            for M, parts in zip(self.M[problems].tolist(), self.parts[problems], strict=True)
        ]
        subsets = []
        # The problems share one copy of their atoms only where that is sure to be small.
        for rows in [slice(None)] if batch.A.small else [slice(s, s + 1) for s in range(S)]:
            subsets += self._search(Y[rows], lists[rows], groups[rows], candidates, criteria[rows])

        weights, lengths, rss, coherent = map(np.array, zip(*subsets, strict=True))
        is_used = weights >= 0
        is_kept = np.zeros((S, K), bool)
        is_kept[np.nonzero(is_used)[0], groups[is_used]] = True
        kept_first = np.argsort(~is_kept, axis=1, kind="stable")
        kept = np.take_along_axis(np.where(is_kept, supports, -1), kept_first, axis=1)
        return Pruned(kept, lengths, rss, -np.sort(-weights * is_used), coherent)

    def _search(
        self, Y: Numbers, lists: Ints, groups: Ints, candidates: int, criteria: list[Criterion]
    ) -> list[Subset]:
        A = self.batch.A
        M, N = A.shape
        n = lists.shape[1]
        is_listed = lists >= 0
        is_used = np.zeros(N, bool)
        is_used[lists[is_listed]] = True
        atoms = np.flatnonzero(is_used)
        task = f"comparing {n:,} atoms"
        remedy = "give a number for K"

        if not A.small and not candidates and M * len(atoms) ** 2 > QR_WORK:
            memory.require(5 * n * n * Y.itemsize, task, remedy)
            B = A.restrict(lists[is_listed])
            subset = best_subset_by_gram(B, Y[0], np.where(is_listed, groups, -1)[0], criteria[0])
            if subset:
                return [subset]
        memory.require(3 * (len(atoms) + n) * M * Y.itemsize, task, remedy)
        columns = A.columns(np.append(atoms, 0))  # the last is what a -1 in a list refers to
        renumbered = np.where(is_listed, is_used.cumsum()[lists] - 1, -1)
        active = len(criteria[0].model_costs) - 1 - candidates
        subsets: list[Subset] = twins.call(
            best_subsets, columns, Y, renumbered, groups, active, criteria
        )
        return subsets


def _with_rows(table: Numbers, rows: Ints, values: Numbers, padding: int = 0) -> Numbers:
    """A copy of a table with some rows replaced. The narrower of the two is padded."""
    if table.ndim == 1:
        result = table.copy()
        result[rows] = values
        return result
    result = np.full((len(table), max(table.shape[1], values.shape[1])), padding, table.dtype)
    result[:, : table.shape[1]] = table
    result[rows] = padding
    result[rows, : values.shape[1]] = values
    return result


def _atoms_and_groups(batch: Batch, supports: Ints) -> tuple[Ints, Ints]:
    """Each support's atoms, with -1s for none, and the place in the support of each one's group."""
    structure = batch.structure
    S, K = supports.shape
    lists = supports
    groups = np.tile(np.arange(K), (S, 1))
    if structure.labels is not None:
        place_of_group = np.full((S, structure.count + 1), K)  # the last column takes the -1s
        np.put_along_axis(place_of_group, supports, groups, axis=1)
        place_of_atom = place_of_group[:, structure.labels]
        most_atoms = max(K, (place_of_atom < K).sum(axis=1).max())
        lists = np.argsort(place_of_atom, axis=1, kind="stable")[:, :most_atoms]
        groups = np.take_along_axis(place_of_atom, lists, axis=1)
        lists = np.where(groups < K, lists, -1)
    if structure.nonnegative:  # only those that the signs leave in use
        X, _ = batch.fit(supports)
        is_used = X.reshape(S, -1, batch.A.shape[1]).any(axis=1)
        lists = np.where(np.take_along_axis(is_used, lists, axis=1), lists, -1)
    return lists, groups
