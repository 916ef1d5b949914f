"""A prior that is a mixture of normals: the posterior that it gives, and how it is learnt.

A prior has a row for each component: its weight, mean and variance. The first is the spike at
zero. It is learnt by expectation-maximisation, as in Vila and Schniter's EM-GM-AMP (2013).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row, new_rows
from pursuitlab.solvers.fast.jit import step
from pursuitlab.solvers.fast.rows import fill
from pursuitlab.solvers.fast.simd import if_above, larger, load, squared, store, total

WEIGHT, MEAN, VARIANCE = range(3)
NEGLIGIBLE = -20.0  # as an exponent
SPACING = 3.0  # the least ratio between the variances of normals: equal ones would never part

single = np.float32


class Denoiser(NamedTuple):
    """Atoms are in the order of their bands."""

    edges: Ints  # where each band begins, and then N
    parts: int  # the real numbers in a value
    r: Numbers  # x in Gaussian noise of variance τ
    tau: Floats  # for each band
    mean: Numbers  # of x, given r
    spread: Floats  # the sum of its variances, in each band
    chance: Floats  # that x is not zero
    mass: Floats  # p(r) over its largest term
    moments: Floats  # for each band and component: the atoms that it holds, and their energy
    terms: Floats  # room for a vector of each component,
    sums: Floats  # and for two more
    forms: Floats  # and for three numbers each
    lane: Floats  # 0, 1, 2, ...


def new_denoiser(edges: Ints, components: int, dtype: Any) -> Denoiser:
    real, N = np.finfo(dtype).dtype, int(edges[-1]) + LANES  # a band may begin anywhere
    r, mean = new_rows(2, N, dtype=dtype)
    chance, mass = new_rows(2, N, dtype=real)
    moments = np.zeros((len(edges) - 1, components, 2))
    terms, sums = new_row(components * LANES, real), new_row(2 * components * LANES, real)
    lane, parts = np.arange(LANES, dtype=real), r.itemsize // real.itemsize
    (tau, spread), forms = np.zeros((2, len(edges) - 1)), np.empty((components, 3))
    room = terms, sums, forms, lane
    return Denoiser(edges, parts, r, tau, mean, spread, chance, mass, moments, *room)


@step
def quick_exp(t: np.float32) -> np.float32:
    """eᵗ for t ≤ 0, to four digits where it matters, in a form that vectorises."""
    u = max(t, single(NEGLIGIBLE)) * single(1 / 64)
    power = single(1) + u * (single(1) + u * (single(1 / 2) + u * single(1 / 6)))
    for _ in range(6):
        power *= power
    return power if t > single(NEGLIGIBLE) else single(0)


@step
def denoise(d: Denoiser, priors: Floats) -> float:
    """Fill in the posterior. Returns Σ log(p(r) / mass), but for a constant."""
    C, terms, sums, forms, height = priors.shape[1], d.terms, d.sums, d.forms, 0.0
    for b in range(len(priors)):
        prior, tau, end = priors[b], d.tau[b], d.edges[b + 1]
        for c in range(C):
            wide = tau + prior[c, VARIANCE]
            forms[c, 0] = math.log(prior[c, WEIGHT]) - d.parts / 2 * math.log(wide)
            forms[c, 1], forms[c, 2] = d.parts / 2 / wide, tau / wide
        fill(sums, 0.0)
        spreads = heights = 0 * load(d.lane, 0)
        for at in range(d.edges[b], end, LANES):
            r, live = load(d.r, at), if_above(end - at, load(d.lane, 0), 1.0, 0.0)
            top = forms[0, 0] - forms[0, 1] * squared(r)
            store(terms, 0, top)
            for c in range(1, C):
                exponent = forms[c, 0] - forms[c, 1] * squared(r - prior[c, MEAN])
                store(terms, c * LANES, exponent)
                top = larger(exponent, top)
            for c in range(C):
                store(terms, c * LANES, load(terms, c * LANES) - top)
            for i in range(np.uint64(C * LANES)):
                terms[i] = quick_exp(single(terms[i]))
            mass = load(terms, 0)
            for c in range(1, C):
                mass += load(terms, c * LANES)
            # The moments are taken about r, as those about zero would cancel where τ is small.
            shift, square, scale = 0 * r, 0 * mass, live / mass
            for c in range(C):
                p, pull = load(terms, c * LANES) * scale, (prior[c, MEAN] - r) * forms[c, 2]
                variance, own = prior[c, VARIANCE] * forms[c, 2], 2 * c * LANES
                shift, square = shift + p * pull, square + p * (squared(pull) + variance)
                energy = p * (squared(r + pull) + variance)
                store(sums, own, load(sums, own) + p)
                store(sums, own + LANES, load(sums, own + LANES) + energy)
            store(d.mean, at, (r + shift) * live)
            store(d.chance, at, (mass - load(terms, 0)) * scale)
            store(d.mass, at, mass)
            spreads, heights = spreads + square - squared(shift), heights + top * live
        d.spread[b], height = total(spreads), height + total(heights)
        for i in range(2 * C):
            d.moments[b, i // 2, i % 2] = total(load(sums, i * LANES))
    return height


@step
def learn(d: Denoiser, priors: Floats, faintest: float, least: float, most: float) -> None:
    """A step of EM, which keeps the expected number of atoms from `least` to `most`.

    Normals about zero learn their own weights and variances. Peaks at ±μ learn only their common
    scale, since a few atoms could not teach more. No mean square falls below the `faintest` or the
    least τ, or it would mimic the spike.
    """
    B, C, count = len(priors), priors.shape[1], 1e-300
    tau = np.inf
    for b in range(B):
        tau = min(tau, d.tau[b])
        for c in range(1, C):
            count += d.moments[b, c, 0]
    growth = min(max(count, least), most) / count
    for b in range(B):
        prior, size = priors[b], d.edges[b + 1] - d.edges[b]
        atoms = energy = 1e-300
        for c in range(1, C):
            atoms, energy = atoms + d.moments[b, c, 0], energy + d.moments[b, c, 1]
        share = min(max(growth * atoms, 1e-3 * count * size / d.edges[B]) / size, 1 - 0.5 / size)
        prior[0, WEIGHT], floor = 1 - share, max(tau, faintest)
        for c in range(1, C):
            mu, v = prior[c, MEAN], prior[c, VARIANCE]
            if mu == 0:  # a part of an atom more keeps a component from dying out
                own = d.moments[b, c, 0] + 1 / C
                prior[c, WEIGHT] = share * own / (atoms + (C - 1) / C)
                power = max((d.moments[b, c, 1] + v / C) / own, floor)
                floor = SPACING * power
            else:
                prior[c, WEIGHT], power = share / (C - 1), max(energy / atoms, floor)
            factor = power / (mu * mu + v)
            prior[c, MEAN], prior[c, VARIANCE] = mu * math.sqrt(factor), v * factor
