"""min ½‖y - Bx‖² + λ Σ ‖x_g‖ by accelerated proximal gradient steps (Beck and Teboulle, 2009).

The momentum restarts when it points uphill (O'Donoghue and Candès, 2015). Each step is tried a
little longer than the last, and cut back on the curvature that it meets, so B's norm is not needed.
The loop sees one row of real numbers: only the shrinkage knows of groups, snapshots, signs and
complex values, and only the product Gx knows what B is.
"""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_rows
from pursuitlab.solvers.fast.callback import call_back, handle_of
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.rows import dot
from pursuitlab.solvers.fast.simd import broadcast, load, store, total
from pursuitlab.solvers.matrix import Dense, Matrix
from pursuitlab.solvers.structure import Structure

LONGER = 1.1
COOLING = 0.8  # λ falls by this factor at each step, if it starts above its value
# This share of a correlation's excess over λ counts as a gap, which alone may be only its square.
EXCESS = 0.1
FEWEST_SINGLES = 150  # rows and atoms of a B that is worth converting
GRAM_ATOMS = 24  # the G of a dense B costs about one product for so many atoms


class State(NamedTuple):
    sizes: Floats  # of the groups
    x: Floats
    c: Floats  # Bᴴr
    trial: Floats
    change: Floats  # from x to the trial
    product: Floats  # G times that
    last_change: Floats
    last_product: Floats


class Descent:
    """The problem on some `atoms` of A, whose matrix is B.

    With `singles`, products are taken in single precision, which reads half the bytes. They are
    products with changes of x, so their errors shrink as a fresh start comes nearer to the end.
    """

    def __init__(
        self, B: Matrix, structure: Structure, atoms: Ints, like: Numbers, singles: bool = False
    ) -> None:
        self.B, self.atoms, self.steps = B, atoms, 0
        shape = len(like), len(atoms)
        rows = new_rows(7, math.prod(shape), dtype=like.dtype)
        self._x, self._c, _, self._change, self._product = (
            row[: math.prod(shape)].reshape(shape) for row in rows[:5]
        )
        self._labels, self._nonnegative = structure.of_values(atoms, self._x), structure.nonnegative
        self._state = State(np.zeros(self._labels.max() + 1), *rows.view(float))
        self._gram: Numbers | None = None
        self.singles, self._rough, self._kind = False, B, like.dtype
        if singles and isinstance(B, Dense) and min(B.shape) >= FEWEST_SINGLES:
            self.singles, self._kind = True, _single(like.dtype)
            self._rough = Dense(B.array.astype(_single(B.dtype)), np.ones(len(atoms), np.float32))

    def run(
        self,
        x: Numbers,
        r: Numbers,
        c: Numbers,
        lam: float,
        aim: float,
        steps: int,
        first: float = 0,
    ) -> tuple[Numbers, float]:
        """From x, with its residual r and c = Bᴴr, go on until the gap is at most `aim`.

        That is the duality gap as a share of the objective, and at λ = 0 the last step's slope.
        λ falls to its value from `first`. Returns the new x and its gap.
        """
        self._x[:], self._c[:] = x, c
        problem = self._state, self._labels, self._nonnegative, float(np.vdot(r, r).real)
        return self._x, _descend(handle_of(self._multiply), *problem, lam, float(first), aim, steps)

    def _multiply(self, _: int) -> None:
        self.steps += 1
        if self._gram is not None and not self.singles and self.steps % 64:  # this must be quick
            self._change.dot(self._gram, self._product)
            return
        B, (M, n) = self._rough, self.B.shape
        change = self._change.astype(self._kind) if self.singles else self._change
        # G is made once the products so far, and the few that are sure to come, cost as much.
        if (
            self._gram is None
            and isinstance(B, Dense)
            and n < min(2 * M, GRAM_ATOMS * (self.steps + 8))
        ):
            self._gram = B.gram().astype(self._kind, copy=False)
        if self._gram is None:
            self._product[:] = B.correlate(B.apply(change))
        else:
            self._product[:] = change.dot(self._gram)
        progress.report(f"step {self.steps:,} on {n:,} atoms")


def _single(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.complex64 if dtype.kind == "c" else np.float32)


@kernel
def _descend(
    multiply: Ints,
    state: State,
    labels: Ints,
    nonnegative: bool,
    left: float,
    lam: float,
    level: float,
    aim: float,
    steps: int,
) -> float:
    sizes, x, c, trial, change, product, last_change, last_product = state
    n, t, length, gap = len(labels), 1.0, 0.5, np.inf
    for turn in range(steps):
        level, length, next_t = max(lam, COOLING * level), LONGER * length, 0.5 + math.hypot(0.5, t)
        push = (t - 1) / next_t
        while True:
            for i in range(n):
                trial[i] = x[i] + push * last_change[i] + length * (c[i] - push * last_product[i])
            penalty = shrink(trial[:n], length * level, labels, nonnegative, sizes)
            for i in range(n):
                change[i] = trial[i] - x[i]
            call_back(multiply, 0)
            moved, curvature, along = _inspect(state, n, push)
            if not length * curvature > moved:
                break
            length = 0.9 * moved / curvature
        t = next_t if along >= 0 else 1.0
        left += dot(change, product, n) - 2 * dot(change, c, n)  # ‖r‖²
        for at in range(0, n, LANES):
            store(x, at, load(trial, at))
            store(c, at, load(c, at) - load(product, at))
            store(last_change, at, load(change, at))
            store(last_product, at, load(product, at))
        if lam == 0:
            gap = math.sqrt(moved) / length
        elif turn % 2 == 0:  # the dual point is r, shortened until no correlation is above λ
            measure(c[:n], labels, nonnegative, sizes)
            top = lam
            for size in sizes:
                top = max(top, size)
            half, share = max(left, 0.0) / 2, lam / top
            gap = half * (1 - share) ** 2 + lam * penalty - share * dot(x, c, n)
            gap = max(gap / (half + lam * penalty), EXCESS * (1 - share))
        if gap <= aim or (moved == 0 and level == lam):
            break
    return gap


@step
def _inspect(state: State, n: int, push: float) -> tuple[float, float, float]:
    """For the move d from where the momentum led to the trial: dᵀd, dᵀGd, and dᵀ(trial - x)."""
    moved = curvature = along = broadcast(0.0)
    for at in range(0, n, LANES):
        move = load(state.change, at) - push * load(state.last_change, at)
        moved, along = moved + move * move, along + move * load(state.change, at)
        curvature = curvature + move * (
            load(state.product, at) - push * load(state.last_product, at)
        )
    return total(moved), total(curvature), total(along)


@step
def measure(values: Floats, labels: Ints, nonnegative: bool, sizes: Floats) -> None:
    """`Structure.sizes` for kernels, which take all of a problem's real numbers in one row."""
    for g in range(len(sizes)):
        sizes[g] = 0.0
    for i in range(len(values)):
        value = max(values[i], 0.0) if nonnegative else values[i]
        sizes[np.uint64(labels[i])] += value * value
    for g in range(len(sizes)):
        sizes[g] = math.sqrt(sizes[g])


@step
def shrink(values: Floats, by: float, labels: Ints, nonnegative: bool, sizes: Floats) -> float:
    """Take `by` off each group's size, down to zero; return the sum of the sizes that are left."""
    measure(values, labels, nonnegative, sizes)
    total = 0.0
    for g in range(len(sizes)):
        left = max(sizes[g] - by, 0.0)
        total, sizes[g] = total + left, left / max(sizes[g], 1e-300)
    for i in range(len(values)):
        value = max(values[i], 0.0) if nonnegative else values[i]
        values[i] = value * sizes[np.uint64(labels[i])]
    return total
