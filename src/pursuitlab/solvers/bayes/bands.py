"""Bands: sets of atoms that share a prior, as the wavelets of one scale and direction do."""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.matrix import Matrix, estimated_squared_norms
from pursuitlab.solvers.tolerances import TINY

FEWEST_ATOMS = 16  # in a band, from which its own variances can be estimated


class Bands(NamedTuple):
    """Message passing holds the atoms sorted by band, so that each of the B bands is a slice."""

    order: Ints | slice  # sorts the atoms
    edges: Ints  # (B + 1,): where each band begins, and then N
    uneven: bool = False  # whether each band's messages have a variance of their own

    @property
    def sizes(self) -> Ints:
        return self.edges[1:] - self.edges[:-1]

    def unsorted(self, values: Numbers) -> Numbers:
        """Values of shape (..., N), back in the order of A's columns."""
        result = np.empty_like(values)
        result[..., self.order] = values
        return result

    def per_atom(self, values: Floats) -> Floats:
        """A variance, or the like, of each band (B,) for each atom (N,). A scalar if all agree."""
        return values.repeat(self.sizes) if self.uneven else values[0]


def one_band(N: int) -> Bands:
    return Bands(slice(None), np.array([0, N]))


def bands_of(A: Matrix, labels: Ints) -> Bands:
    """The bands that `labels`, of shape (N,), numbers from 0 up."""
    sizes = np.bincount(labels)
    if len(sizes) == 1:
        return one_band(len(labels))
    order = np.argsort(labels, kind="stable")
    edges = np.append(0, sizes.cumsum())
    return Bands(order, edges, uneven=are_measured_unevenly(A, labels))


def are_measured_unevenly(A: Matrix, labels: Ints) -> bool:
    """Whether A measures some bands clearly better than others, as a blur does wavelets."""
    sizes = np.bincount(labels)
    if sizes.min() < FEWEST_ATOMS:
        return False
    squared_norms = estimated_squared_norms(A.correlate, A.shape[0], probes=1)
    band_means = np.bincount(labels, squared_norms) / sizes
    ratios = band_means / max(squared_norms.mean(), TINY)
    standard_errors = np.sqrt(2 / sizes)
    return bool((np.abs(ratios - 1) > 0.2 + 5 * standard_errors).any())
