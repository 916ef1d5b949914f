"""LASSO, BPDN and basis pursuit in a few passes over A, for any A and any structure.

The LASSO is solved on a small set of atoms. One pass then finds those outside it whose correlation
with the residual is above λ, the worst of them join the support, and so on until there are none.
BPDN is the LASSO at the λ that leaves the right residual. Basis pursuit is a series of LASSOs, each
of which is given back what the last one left of y (Yin, Osher, Goldfarb and Darbon, 2008).
"""

import math

import numpy as np

from pursuitlab.solvers.arrays import Numbers
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.convex.duality import relative_gap
from pursuitlab.solvers.fast.proximal import EXCESS, Descent
from pursuitlab.solvers.matrix import Dense, Operator
from pursuitlab.solvers.problem import Fit

FEWEST = 40  # atoms that may join at once, however small the support is
NEAR = 0.9  # as a share of λ
IN_SINGLES, ROUGH = 1500, 1e-6  # a problem that takes more steps needs doubles; the gap of singles
LOOSE = 0.03  # while atoms are missing, a set is solved to this share of the whole problem's gap
# As shares of the λ that gives x = 0: where BPDN's search and basis pursuit start, and their least.
FIRST, LEAST = 0.1, 1e-6
ROUNDS = 200  # of either


class Lasso:
    """One problem's LASSO. Each solution is the start for the next, at another λ or y."""

    def __init__(self, batch: Batch, steps: int) -> None:
        self.batch, self.A, self.structure, self.steps = batch, batch.A, batch.structure, steps
        self.y, self.r, self.c = batch.y, batch.y, batch.c  # c = Aᴴr
        self.x, self.spent = np.zeros_like(self.c), 0
        self.descent: Descent | None = None
        self.in_set = np.zeros(self.structure.count, bool)
        self.top = self.largest(self.c)  # the least λ that gives x = 0

    def largest(self, c: Numbers) -> float:
        return float(self.structure.sizes(c).max())

    def gap(self, lam: float, radius: float = 0.0) -> float:
        """The duality gap of x, for the LASSO, or for BPDN if there is a `radius`."""
        top = max(lam, self.largest(self.c))
        size, residual = self.structure.sizes(self.x).sum(), np.linalg.norm(self.r)
        gap = relative_gap(size, residual, self.y, self.r / top, lam * (not radius), radius)
        return max(gap, EXCESS * (1 - lam / top))

    def solve(self, lam: float, aim: float) -> float:
        """Improve x until its gap is at most `aim`, or the steps are spent; return the gap."""
        stalls = 0
        while (gap := self.gap(lam)) > aim and self.spent < self.steps and stalls < 3:
            descent, complete = self._next_set(lam)
            atoms, B, before = descent.atoms, descent.B, descent.steps
            x, c = self.x[:, atoms], self.c[:, atoms]
            first = self.largest(self.c) if isinstance(B, Operator) else 0.0
            near = aim / 2 if complete else max(aim / 2, LOOSE * min(gap, 1) ** 2)
            steps = (IN_SINGLES if descent.singles else self.steps) - self.spent
            if descent.singles and near < ROUGH:  # a fresh start sheds their rounding
                x, _ = descent.run(x, self.r, c, lam, ROUGH, steps)
                self.r = self.y - B.apply(x)
                c = B.correlate(self.r)
            self.x[:, atoms] = x = descent.run(x, self.r, c, lam, near, steps, first)[0]
            self.r = self.y - B.apply(x)
            self.c, self.spent = self.A.correlate(self.r), self.spent + descent.steps - before
            stalls += complete and descent.steps - before <= 2  # what is left is rounding
        return gap

    def _next_set(self, lam: float) -> tuple[Descent, bool]:
        """The support and the worst violators, and whether few are likely to be missing."""
        (M, N), structure, singles = self.A.shape, self.structure, self.spent < IN_SINGLES
        sizes, held = structure.sizes(self.c)[0], structure.sizes(self.x)[0] > 0
        last = self.descent
        if last and last.singles <= singles and not (sizes > lam)[~self.in_set].any():
            return last, True
        # Those that nearly violate come along, which often saves a pass.
        near, support = np.flatnonzero((sizes > NEAR * lam) & ~held), np.flatnonzero(held)
        room = max(len(support), max(min(M // 8, N // 20), FEWEST) * structure.count // N, 1)
        violators = np.count_nonzero(sizes[near] > lam)
        if len(near) > room:
            near = near[np.argpartition(sizes[near], -room)[-room:]]
        held[near] = True
        self.in_set = held | isinstance(self.A, Operator)  # whose products cost the same on any set
        atoms = structure.atoms(np.flatnonzero(self.in_set))
        self.descent = last = None  # to free its memory
        B = (
            self.A
            if self.in_set.all() and not isinstance(self.A, Dense)
            else self.A.restrict(atoms)
        )
        self.descent = Descent(B, structure, atoms, self.x, singles)
        return self.descent, bool(8 * violators <= room or self.in_set.all())

    def within(self, radius: float, aim: float) -> float:
        """BPDN, by secants on ln ‖r‖ against ln λ, whose slope lies between 0 and 1."""
        lam, gap, reach = FIRST * self.top, 1.0, math.log(5)
        move, miss = math.log(FIRST), math.log(radius)  # at the top λ, ‖r‖ = 1
        for _ in range(ROUNDS):
            self.solve(lam, max(aim / 4, min(1e-3, 1e-2 * gap)))
            if (gap := self.gap(lam, radius)) <= aim or self.spent >= self.steps:
                break
            before, miss = miss, math.log(radius / max(float(np.linalg.norm(self.r)), 1e-300))
            slope = min(max((before - miss) / move, 1e-4), 1.0)
            reach = 0.8 * abs(move) if before * miss < 0 else min(2 * reach, math.log(5))
            move = math.copysign(min(abs(miss) / slope, reach) + 1e-15, miss)
            if (lam := lam * math.exp(move)) < LEAST * self.top:  # no x comes near enough
                return self.exactly(aim)
        return gap

    def exactly(self, aim: float) -> float:
        """Basis pursuit: of the best fits of y, that with the least norm."""
        y, lam, gap, projected = self.y, FIRST * self.top, 1.0, False
        for _ in range(ROUNDS):
            self.solve(lam, max(aim / 4, min(1e-3, 1e-2 * gap)))
            missed, dual = y - self.y + self.r, self.r / max(lam, self.largest(self.c))
            size, residual = self.structure.sizes(self.x).sum(), float(np.linalg.norm(missed))
            if (
                gap := relative_gap(size, residual, y, dual, 0.0, 0.0)
            ) <= aim or self.spent >= self.steps:
                break
            c = self.A.correlate(missed)
            fall = 0.5 if lam > 1e-3 * self.top else 1.0
            if not projected and self.largest(c) < 1e-3 * residual:  # no atom helps: no x fits y
                y, missed, c, projected = self._project(), self.r, self.c, True
            self.y, self.r, self.c = y + fall * self.r, missed + fall * self.r, c + fall * self.c
            lam *= fall
        return gap

    def _project(self) -> Numbers:
        """Start again from a best fit of y, and return that fit, which all others share."""
        self.x = (
            self.batch.problem(0).fit(np.arange(self.structure.count), Fit(0, self.x, 0, 0), True).x
        )
        y = self.A.apply(self.x)
        if self.structure.nonnegative:  # no best fit can use an atom that would have to be negative
            self.A = self.A.without((self.A.correlate(self.batch.y - y) < -1e-9).all(axis=0))
        self.r, self.c, self.descent = 0 * self.r, 0 * self.c, None
        return y


def solve(batch: Batch, lam: float, bound: float, aim: float, steps: int) -> tuple[Numbers, float]:
    """For a batch of one problem: x at λ, or with ‖r‖² ≤ `bound`, and its duality gap."""
    lasso = Lasso(batch, steps)
    if lasso.top <= lam or bound >= 1:
        return lasso.x, 0.0
    if lam:
        gap = lasso.solve(lam, aim)
    else:
        gap = lasso.within(math.sqrt(bound), aim) if bound else lasso.exactly(aim)
    return lasso.x, gap
