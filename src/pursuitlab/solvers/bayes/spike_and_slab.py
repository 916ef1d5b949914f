"""The model that `bayes` samples, and the state of a Gibbs chain. The sampler is in `fast/`.

    y = Ax + N(0, σ²I)
    xⱼ = 0 outside the support, and on it xⱼ ~ p N(+μ, v) + (1 - p) N(-μ, v)

- Support. Those of one size are equally likely. If K is unknown, the size is geometric.
- Shape. p and v/s² are one of the rows of `SHAPES`, where s² = μ² + v is a value's mean square.
- Scales. log σ and log s are uniform while s²/σ² is within `SNR_RANGE`.

A chain holds its atoms in slots: K of them, or if K is unknown more, of which some are empty. The
first slots may be pinned. Their atoms stay, and their values have a flat prior.

A move empties one slot and draws its next atom and sign from all that there are, with the values
integrated out: a collapsed Gibbs step. A sweep makes `PASSES` moves for each slot. It then draws
the values, and given them the hyperparameters and the signs.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints

EMPTY = -1  # in place of a slot's atom

# A row is p, v/s², and the shape's prior probability. The first is N(0, s²).
POSITIVE_SHARE, VARIANCE_SHARE, SHAPE_PRIOR = range(3)
SHAPES = np.array(
    [(1.0, 1.0, 0.5)]
    + [(p, share, 0.5 / 12) for p in (1.0, 0.0, 0.5) for share in (0.25, 0.06, 0.015, 0.002)]
)
WIDE, POSITIVE, NEGATIVE, EITHER_SIGN = 0, 3, 7, 11  # the rows that chains start from
# Atoms far below the noise are no atoms, and past the upper end G has too few digits.
SNR_RANGE = (2.0, 1e9)
SIZE_RATIO = 0.9  # where K is unknown, the prior probability of k + 1 atoms over that of k

PASSES = 3  # they cost less than the fresh fit that new hyperparameters need
PROPOSALS = 3  # of a new shape, and as many of a new s, in each sweep


class Signal(NamedTuple):
    """What the sampler is told of one problem."""

    y: Floats  # (M,), padded
    Aty: Floats  # (N,), padded
    k_is_unknown: bool  # so that slots may be empty
    sample_size: int  # the measurements that bring noise of their own
    pinned: int = 0  # how many slots are


class Hyperparameters(NamedTuple):
    noise: float  # σ²
    power: float  # s²
    shape: int  # a row of SHAPES


class Chain(NamedTuple):
    """The state of a chain. The signs are drawn from it at the start of each sweep."""

    atoms: Ints  # (slots,)
    values: Floats  # (slots,)
    hyperparameters: Hyperparameters


class Draws(NamedTuple):
    """What some sweeps of one chain give."""

    chain: Chain  # its last state
    trace: Ints  # (sweeps · PASSES, slots): its atoms after each pass
    log_density: float  # the mean of log p(y, state), but for a constant
    probability: Floats  # (N,): the Rao-Blackwellised inclusion probabilities
    mean: Floats  # (N,): of x


def within_prior(noise: float, power: float, shape: int) -> Hyperparameters:
    """Hyperparameters with the nearest σ² that the prior allows."""
    least_snr, greatest_snr = SNR_RANGE
    noise = np.clip(noise, power / greatest_snr, power / least_snr)
    return Hyperparameters(float(noise), power, shape)


def as_mixture(shape: int) -> Floats:
    """A shape at s² = 1, as message passing takes it: rows of a weight, a mean and a variance."""
    p = SHAPES[shape, POSITIVE_SHARE]
    v = SHAPES[shape, VARIANCE_SHARE]
    mu = np.sqrt(1 - v)
    components = np.array([(p, mu, v), (1 - p, -mu, v)])
    return components[components[:, 0] > 0]


def size_of(atoms: Ints) -> int:
    """How many slots hold an atom."""
    return int(np.count_nonzero(atoms != EMPTY))
