"""Vector approximate message passing (Rangan, Schniter and Fletcher, 2019), with a learnt prior.

Each round has two halves. In the first a Gaussian, N(centre, width), stands in for each atom's
prior. Then y says of each value that it is r, give or take Gaussian noise of variance τ. In the
second the true prior denoises r, and the stand-ins move to those that give the same posterior.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row, new_rows
from pursuitlab.solvers.bayes.spectrum import Spectrum, quadrature, rotate, solve
from pursuitlab.solvers.fast.callback import call_back, handle_of
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.mixture import (
    MEAN,
    VARIANCE,
    WEIGHT,
    Denoiser,
    denoise,
    learn,
    new_denoiser,
)
from pursuitlab.solvers.fast.rows import add_multiple, copy, dot, fill, squared_norm
from pursuitlab.solvers.fast.simd import load, squared, store
from pursuitlab.solvers.matrix import SMALL, Matrix

LEAST_NOISE = 3e4  # its norm, in units of the rounding of y
CONTRAST = 2.0  # atoms below so many σ², or below τ, are no atoms
CALM = 3e-3  # as an unrest
DIVERGED = 1e20  # as ‖x‖², with ‖y‖ = 1
RESOLVED = 1e-18  # a squared error of x that is as good as none
NULL = 1e-9  # of the largest eigenvalue


class Pace(NamedTuple):
    rounds: int
    damping: float  # the share of each update that is taken
    settled: float  # the unrest at which it stops


class Guess(NamedTuple):
    """A row for each signal. Where the messages have diverged, it may hold anything."""

    mean: Numbers
    chance: Floats  # each atom's, of being in the support
    priors: Floats  # one for each band
    noise: Floats  # σ²
    surprise: Floats  # -log p(y), but for a constant
    unrest: Floats  # the squared length of the mean's last step, over its expected squared error

    @property
    def power(self) -> Floats:
        """The mean square of the first band's first kind of atom."""
        return self.priors[..., 0, 1, MEAN] ** 2 + self.priors[..., 0, 1, VARIANCE]


class Work(NamedTuple):
    centre: Numbers
    z: Numbers
    last: Numbers  # the mean, a round before
    width: Floats  # for each band
    seen: Floats  # for each band, the mean of aᴴC⁻¹a
    sums: Floats  # see below


# With C = A diag(width) Aᴴ + σ² for the covariance of the centres' residual r, and z = C⁻¹r:
NOISE, DISTANCE, MISFIT, EXPECTED, CURVATURE = range(5)  # σ², rᴴz, ‖z‖², tr C⁻¹ and tr C⁻²


class Messages:
    """For the rows of Y, on one A.

    `measured` is the number of measurements that each really has, if not all. If there are bands,
    `order` sorts the atoms by them, and `edges` says where each begins. Bands share their width and
    τ unless they are `uneven`, which needs a spectrum that is only outlined.
    """

    def __init__(
        self,
        A: Matrix,
        spectrum: Spectrum,
        Y: Numbers,
        measured: Ints | None = None,
        order: Ints | slice = slice(None),
        edges: Ints | None = None,
        uneven: bool = False,
    ) -> None:
        rows, N = A.shape
        self.A, self.spectrum, self.order, self.uneven = A, spectrum, order, uneven
        self.edges = np.array([0, N]) if edges is None else edges
        if len(spectrum.rows):
            self.Y = rotate(A, spectrum, Y)
            outlines = [(spectrum.energies, np.abs(y) ** 2) for y in self.Y]
        else:
            self.Y, outlines = Y, [quadrature(A.correlate, A.apply, y) for y in Y]
        # A masked or repeated row adds a zero eigenvalue, along which y shows no noise.
        # So does a row that is a mixture of others.
        level = NULL * spectrum.energies.max()
        null = spectrum.counts * (spectrum.energies <= level)
        silent = np.array([parts[at <= level].sum() < RESOLVED for at, parts in outlines])
        M = self.M = np.minimum(rows if measured is None else measured, rows - silent * null.sum())
        idle = np.minimum((rows - M) / max(null.sum(), 1e-300), 1)
        self.counts = spectrum.counts - idle[:, None] * null
        # To begin with, as if x were dense: the least noise that is nearly the likeliest.
        ratios = np.geomspace(1e-3, 1, 7)[:, None] * N / rows
        widths = np.array([1 / (energies + ratios) @ parts for energies, parts in outlines])
        widths /= M[:, None]
        surprise = M[:, None] * np.log(widths) + self.counts @ np.log(spectrum.energies + ratios).T
        best = np.argmax(surprise < surprise.min(axis=1, keepdims=True) + 4, axis=1)
        self.width = widths[np.arange(len(Y)), best]
        self.noise = self.width * ratios[best, 0]

    def run(
        self,
        shape: Floats,
        K: Ints | float,
        limits: tuple[float, float],
        pace: Pace,
        start: tuple[Numbers, Floats] | None = None,
    ) -> Guess:
        """Learn σ², the prior, and the number of atoms: from K at first, within its `limits`.

        `shape` has a prior's rows for the values that are not zero, at a mean square of 1.
        `start` is an estimate of x and σ² to begin from.
        """
        (S, M), N, dtype = self.Y.shape, self.A.shape[1], self.spectrum.rows.dtype
        share = np.minimum(np.broadcast_to(K, S) / N, 0.5)
        power = self.width / share
        priors = np.zeros((S, len(self.edges) - 1, 1 + len(shape), 3))
        priors[:, :, 0, WEIGHT] = 1 - share[:, None]
        priors[:, :, 1:] = shape * np.column_stack([share, np.sqrt(power), power])[:, None, None]
        average = shape[:, WEIGHT] @ shape[:, MEAN] * share * np.sqrt(power)
        X, noise = start or (average[:, None], self.noise)
        widths, noise = share * noise if start else self.width, noise.copy()
        mean, chance = np.broadcast_to(X, (S, N)).astype(self.Y.dtype, "C"), np.empty((S, N))
        guess = Guess(mean, chance, priors, noise, *np.empty((2, S)))

        d = new_denoiser(self.edges, 1 + len(shape), dtype)
        (centre, last), bands = new_rows(2, N, dtype=dtype), np.empty((2, len(d.tau)))
        work = Work(centre, new_row(M, dtype), last, bands[0], bands[1], np.empty(5))
        floor = float(LEAST_NOISE * np.finfo(dtype).eps) ** 2 / self.A.shape[0]
        bounds, python = (float(limits[0]), float(limits[1]), floor), self._server(d, work)
        known = self.spectrum.energies, self.counts, self.spectrum.rows, handle_of(python)
        _pass_messages(*known, self.uneven, d, work, self.Y, widths, bounds, pace, guess)
        mean[:, self.order], chance[:, self.order] = mean.copy(), chance.copy()
        return guess

    def _server(self, d: Denoiser, work: Work) -> Callable[[int], None]:
        """The first half of a round for signal s, if the kernel has no rows to do it with."""
        A, (M, N), sizes = self.A, self.A.shape, np.diff(self.edges)
        if self.uneven:
            rng, simulated = np.random.default_rng(0), np.zeros((len(self.Y), M), self.Y.dtype)
            errors, noises = rng.choice([-1.0, 1.0], N), rng.choice([-1.0, 1.0], M)

        def unsorted(values: Numbers) -> Numbers:
            x = np.empty_like(values)
            x[self.order] = values
            return x

        def serve(s: int) -> None:
            progress.report("passing messages")
            if len(self.spectrum.rows):
                return
            noise, y, x = work.sums[NOISE], self.Y[s], unsorted(work.centre[:N])
            width = unsorted(work.width.repeat(sizes)) if self.uneven else work.width[0]
            r = y - A.apply(x[None])[0] if x.any() else y
            z = work.z[:M] = solve(A, self.spectrum, width, noise, r, work.z[:M])
            d.r[:N] = A.correlate(z[None])[0, self.order]
            work.sums[[DISTANCE, MISFIT]] = np.vdot(r, z).real, np.vdot(z, z).real
            if self.uneven:  # the traces are what a residual of covariance C would give
                r = A.apply(np.sqrt(width) * errors[None])[0] + math.sqrt(noise) * noises * (y != 0)
                z = simulated[s] = solve(A, self.spectrum, width, noise, r + 0 * y, simulated[s])
                energies = np.abs(A.correlate(z[None])[0, self.order]) ** 2
                work.seen[:] = np.add.reduceat(energies, self.edges[:-1]) / sizes + 1e-12
                work.sums[[EXPECTED, CURVATURE]] = np.vdot(z, z).real / np.array([1, noise])

        return serve


@kernel
def _pass_messages(
    energies: Floats,
    counts: Floats,
    rows: Numbers,
    python: Ints,
    uneven: bool,
    d: Denoiser,
    work: Work,
    Y: Numbers,
    widths: Floats,
    limits: tuple[float, float, float],
    pace: Pace,
    guess: Guess,
) -> None:
    N, (least, most, floor), sums = guess.mean.shape[1], limits, work.sums
    for s in range(len(Y)):
        noise, priors = max(guess.noise[s], floor), guess.priors[s]
        copy(guess.mean[s], N, work.centre)
        copy(work.centre, N, work.last)
        fill(work.z, 0.0)
        fill(work.width, widths[s])
        for turn in range(pace.rounds):
            sums[NOISE] = noise
            _traces(energies, counts[s], N, work)
            if not 0 < rows.size <= 4 * SMALL:
                call_back(python, s)
            if len(rows):
                _correlate(rows, energies, Y[s], N, work, d.r)
            width, seen, pull = work.width[0], work.seen[0], squared_norm(d.r, N)
            for b in range(len(priors)):
                d.tau[b] = max(1 / work.seen[b] - work.width[b], 1e-3 * work.width[b])
                reach = 1 / work.seen[b]
                for j in range(np.uint64(d.edges[b]), np.uint64(d.edges[b + 1])):
                    d.r[j] = work.centre[j] + reach * d.r[j]
            height = denoise(d, priors)
            unrest = guess.unrest[s] = _move(d, work, uneven, pace.damping)
            if turn == pace.rounds - 1 or not unrest > pace.settled:
                # Opper and Winther's expectation-consistent estimate (2005).
                surprise = sums[DISTANCE] - pull / seen + N * math.log(seen)
                for m in range(len(energies)):
                    surprise += counts[s, m] * math.log(width * energies[m] + noise)
                for j in range(N):
                    height += math.log(d.mass[j])
                guess.surprise[s] = np.nan if uneven else d.parts / 2 * surprise - height
                break
            learn(d, priors, CONTRAST * noise, least, most)
            # Fisher's scoring learns σ² far faster, but early on it takes unfound atoms for noise.
            if unrest < CALM:
                noise += pace.damping * max(
                    (sums[MISFIT] - sums[EXPECTED]) / sums[CURVATURE], -noise / 2
                )
            else:
                noise *= math.sqrt(sums[MISFIT] / sums[EXPECTED])
            noise = max(noise, floor)
        copy(d.mean, N, guess.mean[s])
        copy(d.chance, N, guess.chance[s])
        guess.noise[s] = noise


@step
def _traces(energies: Floats, counts: Floats, N: int, work: Work) -> None:
    seen = expected = curvature = 0.0
    for m in range(len(energies)):
        weight = 1 / (work.width[0] * energies[m] + work.sums[NOISE])
        seen += counts[m] * energies[m] * weight / N
        expected, curvature = expected + counts[m] * weight, curvature + counts[m] * weight**2
    fill(work.seen, seen)
    work.sums[EXPECTED], work.sums[CURVATURE] = expected, curvature


@step
def _correlate(rows: Numbers, energies: Floats, y: Numbers, N: int, work: Work, c: Numbers) -> None:
    """c = Aᴴz. The rows are held as their conjugates."""
    z, width, noise = work.z, work.width[0], work.sums[NOISE]
    distance = misfit = 0.0
    for m in range(len(rows)):
        r, weight = y[m] - dot(rows[m], work.centre, N), 1 / (width * energies[m] + noise)
        z[m] = r * weight
        distance, misfit = distance + squared(r) * weight, misfit + squared(r) * weight**2
    work.sums[DISTANCE], work.sums[MISFIT] = distance, misfit
    for at in range(0, N, LANES):
        sums = z[0] * load(rows[0], at)
        for m in range(np.uint64(1), np.uint64(len(rows))):
            sums += z[m] * load(rows[m], at)
        store(c, at, sums)


@step
def _move(d: Denoiser, work: Work, uneven: bool, damping: float) -> float:
    """Move the stand-ins towards those that give the same posterior. Returns the unrest."""
    N, centre, spread, error = d.edges[-1], work.centre, 0.0, RESOLVED
    for b in range(len(d.tau)):
        spread += d.spread[b]
    for b in range(len(d.tau)):
        tau, first, end = d.tau[b], d.edges[b], d.edges[b + 1]
        variance = max(d.spread[b] / (end - first) if uneven else spread / N, 1e-4 * tau)
        ratio = variance / max(tau - variance, variance)  # stand-ins are no wider than τ
        work.width[b] += damping * (ratio * tau - work.width[b])
        error += variance * (end - first)
        for j in range(np.uint64(first), np.uint64(end)):
            centre[j] += damping * (d.mean[j] + ratio * (d.mean[j] - d.r[j]) - centre[j])
    add_multiple(work.last, -1.0, d.mean, N)
    moved = squared_norm(work.last, N)
    copy(d.mean, N, work.last)
    return moved / error if squared_norm(centre, N) + error < DIVERGED else np.nan
