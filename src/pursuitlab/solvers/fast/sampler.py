"""The collapsed Gibbs sampler of the model in `bayes/spike_and_slab.py`. It has no NumPy form.

Given the atoms and their signs, the values have the posterior of a ridge fit with λ = σ²/v, drawn
towards ±μ. `ridge.py` keeps that fit, so a move costs O(N) if the atom stays, and O(KN) if not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pursuitlab.solvers.arrays import LANES, Floats, Ints, new_row, new_rows
from pursuitlab.solvers.bayes.spike_and_slab import (
    EMPTY,
    PASSES,
    POSITIVE_SHARE,
    PROPOSALS,
    SHAPE_PRIOR,
    SHAPES,
    SIZE_RATIO,
    SNR_RANGE,
    VARIANCE_SHARE,
    Chain,
    Draws,
    Hyperparameters,
    Signal,
)
from pursuitlab.solvers.fast.gram import Gram, atom, gram_of, report_progress
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.mixture import quick_exp
from pursuitlab.solvers.fast.ridge import Ridge, clear, new_ridge, put_in, take_out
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
from pursuitlab.solvers.gram import GramCache
from pursuitlab.solvers.tolerances import FLAT_RIDGE, NEGLIGIBLE_LOG_ODDS


class State(NamedTuple):
    """The chain that is running, its sums, and the workspace of its moves."""

    atoms: Ints  # (slots,)
    values: Floats  # (slots,)
    signs: Floats  # (slots,)
    fit: Ridge

    probability: Floats  # (N,), as in `Draws`
    mean: Floats  # (N,)

    barred: Floats  # (N,): -inf for the atoms in slots, else 0
    positive_exponents: Floats  # (N,): of each atom's weight with the mean +μ
    negative_exponents: Floats  # (N,): and with -μ
    variances: Floats  # (N,): the posterior variance of its value, over σ²
    weights: Floats  # (N,): its unnormalised probability of the slot
    residual: Floats  # (M,)


class Slab(NamedTuple):
    """The prior of a nonzero value, and the ridge penalty that it amounts to."""

    positive_share: float
    mu: float
    v: float
    lam: float


class Sampler:
    """Runs chains of so many slots on one A, one at a time."""

    def __init__(self, gram: GramCache, slots: int) -> None:
        self.G = gram_of(gram)
        N = self.G.N
        exponents = new_rows(2, N)
        exponents[:, N:] = -np.inf
        self.state = State(
            atoms=np.full(slots, EMPTY),
            values=new_row(slots),
            signs=new_row(slots),
            fit=new_ridge(self.G, slots),
            probability=new_row(N),
            mean=new_row(N),
            barred=new_row(N),
            positive_exponents=exponents[0],
            negative_exponents=exponents[1],
            variances=new_row(N),
            weights=new_row(N, np.float32),
            residual=new_row(self.G.M),
        )

    def run(
        self, signal: Signal, chain: Chain, sweeps: int, rng: Generator, learn: bool = True
    ) -> Draws:
        """Go on from a chain's state. Unless `learn`, s and the shape stay as they are."""
        state = self.state
        slots = len(chain.atoms)
        state.atoms[:] = chain.atoms
        state.values[:slots] = chain.values
        state.probability[:] = 0
        state.mean[:] = 0
        trace = np.empty((sweeps, PASSES, slots), np.int64)
        hyper, log_density = _run(self.G, state, signal, chain.hyperparameters, trace, rng, learn)
        return Draws(
            chain=Chain(state.atoms.copy(), state.values[:slots].copy(), hyper),
            trace=trace.reshape(-1, slots),
            log_density=log_density,
            probability=state.probability[: self.G.N].copy(),
            mean=state.mean[: self.G.N].copy(),
        )


@kernel
def _run(
    G: Gram,
    state: State,
    signal: Signal,
    hyper: Hyperparameters,
    trace: Ints,
    rng: Generator,
    learn: bool,
) -> tuple[Hyperparameters, float]:
    sweeps, _, slots = trace.shape
    pass_weight = 1 / (sweeps * PASSES)
    log_density = 0.0
    for sweep in range(sweeps):
        log_density += _draw_signs_and_fit(G, state, signal, hyper, rng) / sweeps
        for turn in range(PASSES):
            report_progress(G, slots, slots * slots * G.N)
            for i in range(signal.pinned, slots):
                _move(G, state, signal, i, hyper, pass_weight, rng)
            for i, j in enumerate(state.fit.atoms):
                state.atoms[i] = trace[sweep, turn, i] = j
                if j != EMPTY:
                    state.mean[j] += pass_weight * state.fit.x[i]
        _draw_values(G, state, signal.pinned, hyper, rng)
        hyper = _draw_noise(G, state, signal, hyper, rng)
        if learn:
            hyper = _draw_slab(state, signal.pinned, hyper, rng)
    return hyper, log_density


@step
def _slab(hyper: Hyperparameters) -> Slab:
    variance_share = SHAPES[hyper.shape, VARIANCE_SHARE]
    mu = math.sqrt(hyper.power * (1 - variance_share))
    v = hyper.power * variance_share
    return Slab(SHAPES[hyper.shape, POSITIVE_SHARE], mu, v, hyper.noise / v)


@step
def _draw_signs_and_fit(
    G: Gram, state: State, signal: Signal, hyper: Hyperparameters, rng: Generator
) -> float:
    """Draw the signs and fit afresh, which also sheds rounding. Returns log p(y, state)."""
    fit = state.fit
    p, mu, v, lam = _slab(hyper)
    log_density = math.log(SHAPES[hyper.shape, SHAPE_PRIOR])
    k = 0
    clear(fit, G.N, signal.Aty)
    fill(state.barred[: G.N], 0.0)
    for i, j in enumerate(state.atoms):
        if i < signal.pinned:
            put_in(G, fit, i, j, FLAT_RIDGE, 0.0)
            state.barred[j] = -np.inf
            log_density += math.log(hyper.noise) / 2
        elif j != EMPTY:
            prior_log_odds = math.log(p) - math.log(1 - p)
            state.signs[i] = _draw_sign(prior_log_odds + 2 * mu * state.values[i] / v, rng)
            put_in(G, fit, i, j, lam, mu * state.signs[i])
            state.barred[j] = -np.inf
            # The sign's prior, and the Occam factor of the value.
            log_density += math.log(max(p, 1 - p) * math.sqrt(lam * fit.H[i, i]))
            if signal.k_is_unknown:
                log_density += math.log(SIZE_RATIO * (k + 1) / (G.N - signal.pinned - k))
            k += 1
    penalised_rss = _rss(G, state, signal.y, fit.x)
    for i, j in enumerate(state.atoms):
        if i >= signal.pinned and j != EMPTY:
            penalised_rss += lam * (fit.x[i] - mu * state.signs[i]) ** 2
    deviance = signal.sample_size * math.log(hyper.noise) + penalised_rss / hyper.noise
    return log_density - deviance / 2


@step
def _draw_sign(log_odds: float, rng: Generator) -> float:
    return 1.0 if rng.random() < 1 / (1 + math.exp(-log_odds)) else -1.0


# ---- A move ----


@step
def _move(
    G: Gram,
    state: State,
    signal: Signal,
    i: int,
    hyper: Hyperparameters,
    pass_weight: float,
    rng: Generator,
) -> None:
    """Draw slot i afresh, and add each atom's probability of it to the sums."""
    fit = state.fit
    slab = _slab(hyper)
    old = fit.atoms[i]
    if old != EMPTY:
        state.barred[old] = 0.0

    highest = _set_exponents(state, G.N, i, slab, hyper.noise)
    empty_weight = 0.0
    if signal.k_is_unknown:
        empty_exponent = _exponent_of_no_atom(fit, G.N, i, signal.pinned, slab)
        highest = max(highest, empty_exponent)
        empty_weight = math.exp(empty_exponent - highest)
    total_weight = _set_weights(state, G.N, highest) + empty_weight

    new = old
    sign = state.signs[i]
    if 0 < total_weight < np.inf:  # else rounding has spoilt the fit, until the next sweep
        for j in range(np.uint64(G.N)):
            state.probability[j] += state.weights[j] * (pass_weight / total_weight)
        new = _inverse_cdf(state.weights, G.N, rng.random() * total_weight)
        if new != EMPTY:
            sign = _draw_sign(state.positive_exponents[new] - state.negative_exponents[new], rng)
        elif empty_weight == 0:  # the draw fell in the rounding of the sum
            new = old

    if new != old or sign != state.signs[i]:
        if old != EMPTY:
            take_out(fit, G.N, i)
        if new != EMPTY:
            put_in(G, fit, i, new, slab.lam, slab.mu * sign)
    if new != EMPTY:
        state.barred[new] = -np.inf
        state.signs[i] = sign


@step
def _set_exponents(state: State, N: int, i: int, slab: Slab, noise: float) -> float:
    """With slot i empty, an atom weighs exp((c ± λμ)² / 2σ²d) / √d, where d = schur + λ.

    Fills in 1/d, and the exponents with the signs' priors. Returns the highest of those.
    """
    fit = state.fit
    # What `take_out` would do to c and to schur. For an empty slot any finite row will do.
    is_empty = fit.atoms[i] == EMPTY
    pivot = 0.0 if is_empty else 1 / fit.H[i, i]
    B_i = fit.diagonal if is_empty else fit.B[i]
    released = fit.x[i] * pivot
    for j in range(np.uint64(N)):
        schur = fit.schur[j] + pivot * B_i[j] * B_i[j]
        state.variances[j] = 1 / (max(schur, 0.0) + slab.lam)

    offset = slab.lam * slab.mu
    half_precision = 0.5 / noise
    log_positive = math.log(slab.positive_share)
    log_negative = math.log(1 - slab.positive_share)
    for j in range(np.uint64(N)):
        c = fit.correlations[j] + released * B_i[j]
        scale = state.variances[j] * half_precision
        barred = state.barred[j]
        state.positive_exponents[j] = (c + offset) * (c + offset) * scale + (barred + log_positive)
        state.negative_exponents[j] = (c - offset) * (c - offset) * scale + (barred + log_negative)

    highest = broadcast(-np.inf)
    for at in range(0, N, LANES):
        of_atoms = larger(load(state.positive_exponents, at), load(state.negative_exponents, at))
        highest = larger(of_atoms, highest)
    return float(largest(highest))


@step
def _exponent_of_no_atom(fit: Ridge, N: int, i: int, pinned: int, slab: Slab) -> float:
    """The log weight of leaving slot i empty, on the scale of the atoms' weights."""
    k = 0  # the atoms in the other slots
    for j in fit.atoms:
        k += j != EMPTY and j != fit.atoms[i]
    odds = (N - k) / (SIZE_RATIO * (k - pinned + 1) * math.sqrt(slab.lam))
    empty_slots = len(fit.atoms) - k  # a further atom could be in any of them
    return slab.mu * slab.mu / (2 * slab.v) + math.log(odds * empty_slots)


@step
def _set_weights(state: State, N: int, highest: float) -> float:
    """Turn exponents into weights, and return their sum."""
    total_weight = 0.0
    for at in range(0, N, LANES):
        store(state.weights, at, broadcast(np.float32(0)))
        for exponents in (state.positive_exponents, state.negative_exponents):
            # Most vectors have no atom that matters.
            if first_at_least(load(exponents, at), highest + NEGLIGIBLE_LOG_ODDS) < LANES:
                for lane in range(LANES):
                    j = np.uint64(at + lane)
                    odds = quick_exp(np.float32(exponents[j] - highest))
                    state.weights[j] += odds * np.sqrt(np.float32(state.variances[j]))
        total_weight += total(load(state.weights, at))
    return total_weight


@step
def _inverse_cdf(weights: Floats, N: int, level: float) -> int:
    """The atom at which the running sum of the weights passes `level`, or EMPTY."""
    for at in range(0, N, LANES):
        of_vector = total(load(weights, at))
        if level < of_vector:
            for j in range(at, at + LANES):
                level -= weights[j]
                if level < 0:
                    return j
            break
        level -= of_vector
    return EMPTY


# ---- The end of a sweep ----


@step
def _draw_values(
    G: Gram, state: State, pinned: int, hyper: Hyperparameters, rng: Generator
) -> None:
    """values ~ N(x, σ²H), as the fit's answer to fresh noise in y and in the prior's means."""
    slots = len(state.atoms)
    sigma = math.sqrt(hyper.noise)
    root_lam = sigma / math.sqrt(_slab(hyper).v)
    noise = state.residual
    for m in range(G.M):
        noise[m] = rng.standard_normal()
    copy(state.fit.x, slots, state.values)
    for i, j in enumerate(state.atoms):
        if j != EMPTY:
            prior_scale = root_lam if i >= pinned else 0.0
            perturbation = dot(atom(G, j), noise, G.M) + prior_scale * rng.standard_normal()
            add_multiple(state.values, sigma * perturbation, state.fit.H[i], slots)


@step
def _draw_noise(
    G: Gram, state: State, signal: Signal, hyper: Hyperparameters, rng: Generator
) -> Hyperparameters:
    """σ² given the values, from its scaled inverse χ² distribution."""
    noise = _rss(G, state, signal.y, state.values) / rng.chisquare(signal.sample_size)
    proposal = Hyperparameters(noise, hyper.power, hyper.shape)
    return proposal if _prior_allows(proposal) else hyper


@step
def _draw_slab(
    state: State, pinned: int, hyper: Hyperparameters, rng: Generator
) -> Hyperparameters:
    """The shape and s given the values, by Metropolis steps for each in turn."""
    k = 0
    for j in state.atoms[pinned:]:
        k += j != EMPTY
    log_density = _log_density_of_values(state, pinned, hyper)
    for turn in range(2 * PROPOSALS):
        if turn % 2 == 0:
            shape = int(rng.random() * len(SHAPES))
            proposal = Hyperparameters(hyper.noise, hyper.power, shape)
        else:
            step_size = 3 * math.sqrt(SHAPES[hyper.shape, VARIANCE_SHARE] / max(k, 1))
            power = hyper.power * math.exp(step_size * rng.standard_normal())
            proposal = Hyperparameters(hyper.noise, power, hyper.shape)
        if _prior_allows(proposal):
            proposed_log_density = _log_density_of_values(state, pinned, proposal)
            if math.log(rng.random()) < proposed_log_density - log_density:
                hyper = proposal
                log_density = proposed_log_density
    return hyper


@step
def _prior_allows(hyper: Hyperparameters) -> bool:
    return SNR_RANGE[0] * hyper.noise <= hyper.power <= SNR_RANGE[1] * hyper.noise


@step
def _log_density_of_values(state: State, pinned: int, hyper: Hyperparameters) -> float:
    """log p(values, shape | s), with the signs summed out."""
    p, mu, v, _ = _slab(hyper)
    log_positive = math.log(p)
    log_negative = math.log(1 - p)
    log_deviation = math.log(v) / 2
    log_density = math.log(SHAPES[hyper.shape, SHAPE_PRIOR])
    for i, j in enumerate(state.atoms):
        if i >= pinned and j != EMPTY:
            if_positive = log_positive - (state.values[i] - mu) ** 2 / (2 * v)
            if_negative = log_negative - (state.values[i] + mu) ** 2 / (2 * v)
            log_density += np.logaddexp(if_positive, if_negative) - log_deviation
    return log_density


@step
def _rss(G: Gram, state: State, y: Floats, values: Floats) -> float:
    """‖y - Ax‖², where x has these values on the chain's atoms."""
    copy(y, len(state.residual), state.residual)
    for i, j in enumerate(state.atoms):
        if j != EMPTY:
            add_multiple(state.residual, -values[i], atom(G, j), G.M)
    return dot(state.residual, state.residual, G.M)
