"""A Gibbs sampler of supports, which learns the noise and the amplitudes as it goes.

The model: the noise is N(0, σ²), and a nonzero value is N(±μ, v), with a mean square s² = μ² + v.
Its shape is one of `SHAPES`, and log σ and log s are uniform while s²/σ² is within `CONTRAST`.

A move empties one slot and draws its next atom and sign from all that there are, with the values
integrated out. That costs O(N) if the atom stays, and O(KN) if not. After each sweep of such moves
the values are drawn, and given them σ, s, the shape and the signs.

The first slots may be pinned. Their atoms stay, and their values have a flat prior.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pursuitlab.solvers.arrays import LANES, Floats, Ints, new_row, new_rows
from pursuitlab.solvers.fast.gram import Gram, atom, report_progress
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.mixture import NEGLIGIBLE, quick_exp, single
from pursuitlab.solvers.fast.ridge import EMPTY, FLAT, Ridge, clear, new_ridge, put_in, take_out
from pursuitlab.solvers.fast.rows import add_multiple, copy, dot, fill
from pursuitlab.solvers.fast.simd import (
    broadcast,
    first_at_least,
    larger,
    largest,
    load,
    store,
    total,
)

# A row: the chance of +μ, v/s², and the shape's own prior chance. The first is N(0, s²).
SHAPES = np.array(
    [(1.0, 1.0, 0.5)]
    + [(up, spread, 0.5 / 12) for up in (1.0, 0.0, 0.5) for spread in (0.25, 0.06, 0.015, 0.002)]
)
WIDE, POSITIVE, NEGATIVE, EITHER_SIGN = 0, 3, 7, 11  # the rows that chains start from
# Atoms far below the noise are no atoms, and past the upper end G has too few digits.
CONTRAST = (2.0, 1e9)
PROPOSALS = 3  # of a new shape and a new s, after each sweep
RARER = 0.9  # where K is unknown, the prior chance of k + 1 atoms over that of k
PASSES = 3  # over the slots in a sweep: they cost less than the fresh fit that a new belief needs


class Signal(NamedTuple):
    y: Floats
    c: Floats  # Aᵀy
    free: bool  # whether K is unknown, so that slots may be empty
    M: int  # the measurements that bring noise of their own
    pinned: int = 0  # slots


class Belief(NamedTuple):
    """All of a chain's state but its atoms and their signs."""

    noise: float  # σ²
    power: float  # s²
    shape: int


class Chain(NamedTuple):
    atoms: Ints  # each slot's, or EMPTY
    values: Floats
    belief: Belief


class Sampler(NamedTuple):
    """The state of the chain that is running, and the arrays that its moves work in."""

    atoms: Ints
    values: Floats
    signs: Floats
    fit: Ridge
    barred: Floats  # -inf for the atoms in slots, else 0
    up: Floats  # the exponent of each atom's weight at +μ
    down: Floats
    slack: Floats  # 1 / (e + λ)
    weights: Floats
    r: Floats
    chance: Floats  # each atom's, in the last run
    mean: Floats  # and its mean value


def new_sampler(G: Gram, slots: int) -> Sampler:
    barred, up, down, slack, chance, mean = new_rows(6, G.N)
    up[G.N :] = down[G.N :] = -np.inf
    values, signs = new_rows(2, slots)
    weights, fit = new_rows(1, G.N, dtype=single)[0], new_ridge(G, slots)
    atoms, r = np.full(slots, EMPTY), new_row(G.M)
    return Sampler(atoms, values, signs, fit, barred, up, down, slack, weights, r, chance, mean)


def run(
    G: Gram,
    sampler: Sampler,
    signal: Signal,
    chain: Chain,
    sweeps: int,
    rng: Generator,
    learn: bool = True,
) -> tuple[Chain, float, Ints]:
    """The chain after some sweeps, its mean log p(y, state), and its atoms after each pass.

    The density lacks a constant. Unless `learn`, s and the shape stay as they are.
    """
    slots = len(chain.atoms)
    sampler.atoms[:], sampler.values[:slots] = chain.atoms, chain.values
    sampler.chance[:] = sampler.mean[:] = 0
    trail = np.empty((sweeps, PASSES, slots), np.int64)
    belief, density = _run(G, sampler, signal, chain.belief, trail, rng, learn)
    chain = Chain(sampler.atoms.copy(), sampler.values[:slots].copy(), belief)
    return chain, density, trail.reshape(-1, slots)


@kernel
def _run(
    G: Gram,
    sampler: Sampler,
    signal: Signal,
    belief: Belief,
    trail: Ints,
    rng: Generator,
    learn: bool,
) -> tuple[Belief, float]:
    sweeps, slots = len(trail), len(sampler.atoms)
    fit, density, worth = sampler.fit, 0.0, 1 / (sweeps * PASSES)
    for sweep in range(sweeps):
        density += _refit(G, sampler, signal, belief, rng) / sweeps
        for turn in range(PASSES):
            report_progress(G, slots, slots * slots * G.N)
            for i in range(signal.pinned, slots):
                _move(G, sampler, signal, i, belief, worth, rng)
            for i, j in enumerate(fit.atoms):
                sampler.atoms[i] = trail[sweep, turn, i] = j
                if j != EMPTY:
                    sampler.mean[j] += worth * fit.x[i]
        _draw_values(G, sampler, signal.pinned, belief, rng)
        belief = _draw_belief(G, sampler, signal, belief, learn, rng)
    return belief, density


@step
def prior(belief: Belief) -> tuple[float, float, float]:
    """The chance of +μ, μ, and v."""
    spread = SHAPES[belief.shape, 1]
    return SHAPES[belief.shape, 0], math.sqrt(belief.power * (1 - spread)), belief.power * spread


@step
def _refit(G: Gram, sampler: Sampler, signal: Signal, belief: Belief, rng: Generator) -> float:
    """Draw the signs and fit afresh, which also sheds rounding. Returns log p(y, state)."""
    fit, (positive, mu, v) = sampler.fit, prior(belief)
    lam, density, k = belief.noise / v, math.log(SHAPES[belief.shape, 2]), 0
    y, c, free, M, pinned = signal
    clear(fit, G.N, c)
    fill(sampler.barred[: G.N], 0.0)
    for i, j in enumerate(sampler.atoms):
        if i < pinned:
            put_in(G, fit, i, j, FLAT, 0.0)
            sampler.barred[j] = -np.inf
            density += math.log(belief.noise) / 2
        elif j != EMPTY:
            up = _logistic(_log_odds(positive) + 2 * mu * sampler.values[i] / v)
            sampler.signs[i] = 1.0 if rng.random() < up else -1.0
            put_in(G, fit, i, j, lam, mu * sampler.signs[i])
            sampler.barred[j] = -np.inf
            density += math.log(max(positive, 1 - positive) * math.sqrt(lam * fit.H[i, i]))
            density += math.log(RARER * (k + 1) / (G.N - pinned - k)) if free else 0.0
            k += 1
    misfit = _misfit(G, sampler, y, fit.x)
    for i, j in enumerate(sampler.atoms):
        if i >= pinned and j != EMPTY:
            misfit += lam * (fit.x[i] - mu * sampler.signs[i]) ** 2
    return density - (M * math.log(belief.noise) + misfit / belief.noise) / 2


@step
def _move(
    G: Gram,
    sampler: Sampler,
    signal: Signal,
    i: int,
    belief: Belief,
    worth: float,
    rng: Generator,
) -> None:
    """Draw slot i afresh, and add `worth` times each atom's chance of it to the sums."""
    fit, (_, mu, v) = sampler.fit, prior(belief)
    lam, old, k = belief.noise / v, fit.atoms[i], 0
    if old != EMPTY:
        sampler.barred[old] = 0.0
    top = _exponents(sampler, G.N, i, belief)
    empty = 0.0
    if signal.free:  # the weight of no atom. Its last factor counts the ways to fill k slots.
        for j in fit.atoms:
            k += j != EMPTY and j != old
        exponent = mu * mu / (2 * v) + math.log(
            (G.N - k) / (RARER * (k - signal.pinned + 1) * math.sqrt(lam)) * (len(fit.atoms) - k)
        )
        top = max(top, exponent)
        empty = math.exp(exponent - top)
    mass = _weigh(sampler, G.N, top) + empty
    new, sign = old, sampler.signs[i]
    if 0 < mass < np.inf:  # else rounding has spoilt the fit, until the next sweep
        for j in range(np.uint64(G.N)):
            sampler.chance[j] += sampler.weights[j] * (worth / mass)
        new = _pick(sampler.weights, G.N, rng.random() * mass)
        if new != EMPTY:
            sign = 1.0 if rng.random() < _logistic(sampler.up[new] - sampler.down[new]) else -1.0
        elif empty == 0:  # the level fell in the rounding of the sum
            new = old
    if new != old or sign != sampler.signs[i]:
        if old != EMPTY:
            take_out(fit, G.N, i)
        if new != EMPTY:
            put_in(G, fit, i, new, lam, mu * sign)
    if new != EMPTY:
        sampler.barred[new], sampler.signs[i] = -np.inf, sign


@step
def _exponents(sampler: Sampler, N: int, i: int, belief: Belief) -> float:
    """With slot i empty, an atom weighs exp((c ± λμ)² / 2σ²d) / √d, where d = e + λ.

    Fills in the exponents, with the signs' prior chances, and returns the largest.
    """
    fit, (positive, mu, v) = sampler.fit, prior(belief)
    lam, scale = belief.noise / v, 0.5 / belief.noise
    d = 0.0 if fit.atoms[i] == EMPTY else 1 / fit.H[i, i]
    row = fit.energy if fit.atoms[i] == EMPTY else fit.B[i]
    value, pull, plus, minus = fit.x[i] * d, lam * mu, math.log(positive), math.log(1 - positive)
    for j in range(np.uint64(N)):
        sampler.slack[j] = 1 / (max(fit.e[j] + d * row[j] * row[j], 0.0) + lam)
    for j in range(np.uint64(N)):
        c, gain = fit.c[j] + value * row[j], sampler.slack[j] * scale
        sampler.up[j] = (c + pull) * (c + pull) * gain + (sampler.barred[j] + plus)
        sampler.down[j] = (c - pull) * (c - pull) * gain + (sampler.barred[j] + minus)
    top = broadcast(-np.inf)
    for at in range(0, N, LANES):
        top = larger(larger(load(sampler.up, at), load(sampler.down, at)), top)
    return float(largest(top))


@step
def _weigh(sampler: Sampler, N: int, top: float) -> float:
    """Turn exponents into weights, and return their sum."""
    mass = 0.0
    for at in range(0, N, LANES):
        store(sampler.weights, at, broadcast(single(0)))
        for exponents in (sampler.up, sampler.down):
            if first_at_least(load(exponents, at), top + NEGLIGIBLE) < LANES:
                for lane in range(LANES):
                    j = np.uint64(at + lane)
                    height = quick_exp(single(exponents[j] - top))
                    sampler.weights[j] += height * np.sqrt(single(sampler.slack[j]))
        mass += total(load(sampler.weights, at))
    return mass


@step
def _pick(weights: Floats, N: int, level: float) -> int:
    """The atom at which the running sum of the weights passes `level`, or EMPTY."""
    for at in range(0, N, LANES):
        mass = total(load(weights, at))
        if level < mass:
            for j in range(at, at + LANES):
                level -= weights[j]
                if level < 0:
                    return j
            break
        level -= mass
    return EMPTY


@step
def _draw_values(G: Gram, sampler: Sampler, pinned: int, belief: Belief, rng: Generator) -> None:
    """values ~ N(x, σ²H), as the fit's answer to fresh noise in y and in the prior's means."""
    fit, slots, sigma = sampler.fit, len(sampler.atoms), math.sqrt(belief.noise)
    root = sigma / math.sqrt(prior(belief)[2])
    for m in range(G.M):
        sampler.r[m] = rng.standard_normal()
    copy(fit.x, slots, sampler.values)
    for i, j in enumerate(sampler.atoms):
        if j != EMPTY:
            push = dot(atom(G, j), sampler.r, G.M) + (i >= pinned) * root * rng.standard_normal()
            add_multiple(sampler.values, sigma * push, fit.H[i], slots)


@step
def _draw_belief(
    G: Gram, sampler: Sampler, signal: Signal, belief: Belief, learn: bool, rng: Generator
) -> Belief:
    """σ² from its own law given the values; the shape and s by Metropolis's rule."""
    noise, k = _misfit(G, sampler, signal.y, sampler.values) / rng.chisquare(signal.M), 0
    if CONTRAST[0] * noise <= belief.power <= CONTRAST[1] * noise:
        belief = Belief(noise, belief.power, belief.shape)
    for j in sampler.atoms[signal.pinned :]:
        k += j != EMPTY
    now = _plausibility(sampler, signal.pinned, belief)
    for turn in range(2 * PROPOSALS if learn else 0):
        if turn % 2:
            stride = 3 * math.sqrt(SHAPES[belief.shape, 1] / max(k, 1))
            power = belief.power * math.exp(stride * rng.standard_normal())
            other = Belief(belief.noise, power, belief.shape)
        else:
            other = Belief(belief.noise, belief.power, int(rng.random() * len(SHAPES)))
        if CONTRAST[0] * other.noise <= other.power <= CONTRAST[1] * other.noise:
            then = _plausibility(sampler, signal.pinned, other)
            if math.log(rng.random()) < then - now:
                belief, now = other, then
    return belief


@step
def _plausibility(sampler: Sampler, pinned: int, belief: Belief) -> float:
    """log p(values, shape | s), with the signs summed out."""
    positive, mu, v = prior(belief)
    density, plus = math.log(SHAPES[belief.shape, 2]), math.log(positive)
    minus, width = math.log(1 - positive), math.log(v) / 2
    for i, j in enumerate(sampler.atoms):
        if i >= pinned and j != EMPTY:
            up = plus - (sampler.values[i] - mu) ** 2 / (2 * v)
            down = minus - (sampler.values[i] + mu) ** 2 / (2 * v)
            density += np.logaddexp(up, down) - width
    return density


@step
def _misfit(G: Gram, sampler: Sampler, y: Floats, values: Floats) -> float:
    copy(y, len(sampler.r), sampler.r)
    for i, j in enumerate(sampler.atoms):
        if j != EMPTY:
            add_multiple(sampler.r, -values[i], atom(G, j), G.M)
    return dot(sampler.r, sampler.r, G.M)


@step
def _log_odds(chance: float) -> float:
    return math.log(chance) - math.log(1 - chance)


@step
def _logistic(t: float) -> float:
    return 1 / (1 + math.exp(-t))
