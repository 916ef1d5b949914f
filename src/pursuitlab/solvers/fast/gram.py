"""A as the kernels read it: the atoms and the rows of G that a `GramCache` holds.

For what it lacks a kernel calls back into Python, so it need not know what kind of thing A is.
These are the only callbacks that kernels make.
"""

import weakref
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, new_row
from pursuitlab.solvers.fast.callback import call_back, handle_of
from pursuitlab.solvers.fast.jit import inline, step
from pursuitlab.solvers.fast.rows import copy, dot, fill
from pursuitlab.solvers.gram import GramCache, RowCache
from pursuitlab.solvers.least_squares import least_norm

LONG_STEP = 1 << 20  # values: a kernel that reads so many at a step reports its progress


class Callbacks(NamedTuple):
    """Python functions of one number, and the buffers that hold their other arguments."""

    load_atom: Ints
    load_row: Ints
    priorities: Floats  # for `load_row`
    least_norm: Ints  # x = the least-norm fit of y by so many of `atoms`
    atoms: Ints
    y: Numbers
    x: Numbers
    report: Ints


class Gram(NamedTuple):
    """A `GramCache`, in a form that numba can read."""

    M: int
    N: int
    small: bool  # whether a kernel makes a row of G faster than it could ask for one
    whole: bool  # whether all of G is there
    diagonal: Floats
    shortest: float  # of the atoms' norms and 1
    longest: float
    atoms: RowCache
    gram: RowCache
    python: Callbacks


_grams: weakref.WeakKeyDictionary[GramCache, Gram] = weakref.WeakKeyDictionary()


def gram_of(cache: GramCache) -> Gram:
    """What a kernel takes in place of the cache. They share their rows."""
    if cache not in _grams:
        _grams[cache] = _new_gram(weakref.proxy(cache))  # or it would keep the cache alive
    return _grams[cache]


def _new_gram(cache: GramCache) -> Gram:
    A = cache.A
    M, N = A.shape
    priorities = np.zeros(N)
    atoms = np.zeros(N, np.int64)
    y = new_row(M, cache.dtype)
    x = np.zeros(N, cache.dtype)

    def load_row(j: int) -> None:
        cache.load_row(j, priorities)
        priorities[:] = 0

    def fit(count: int) -> None:
        x[:count] = least_norm(A.columns(atoms[:count]), y[None, :M])[0]

    callbacks = Callbacks(
        load_atom=handle_of(lambda j: cache.load_atom(j)),
        load_row=handle_of(load_row),
        priorities=priorities,
        least_norm=handle_of(fit),
        atoms=atoms,
        y=y,
        x=x,
        report=handle_of(lambda count: progress.report(f"{count:,} atoms")),
    )
    shortest, longest = cache.norm_range
    return Gram(
        M=M,
        N=N,
        small=A.small and cache.precomputed().atoms is not None,
        whole=cache.is_whole,
        diagonal=cache.diagonal,
        shortest=shortest,
        longest=longest,
        atoms=cache.atoms,
        gram=cache.rows,
        python=callbacks,
    )


@step
def report_progress(G: Gram, atoms: int, values: int) -> None:
    """Hear Ctrl-C and report the number of atoms, before a step that reads so many values."""
    if values > LONG_STEP:
        call_back(G.python.report, atoms)


@step
def _slot_of_atom(G: Gram, j: int) -> int:
    if G.atoms.slot[j] < 0:
        call_back(G.python.load_atom, j)
    return int(G.atoms.slot[j])


@inline
def atom(G: Gram, j: int) -> Numbers:
    """Atom j, until the next call."""
    row: Numbers = G.atoms.rows[_slot_of_atom(G, j)]
    return row


@step
def _slot_of_row(G: Gram, j: int, priorities: Numbers) -> int:
    rows, slot, owner, filled = G.gram
    if slot[j] < 0 and G.small:
        oldest = filled[0] % len(rows)
        filled[0] += 1
        if owner[oldest] >= 0:
            slot[owner[oldest]] = -1
        slot[j] = oldest
        owner[oldest] = j
        for i in range(G.N):
            rows[oldest, i] = dot(G.atoms.rows[i], G.atoms.rows[j], G.M)
        fill(rows[oldest, G.N :], 0.0)
    elif slot[j] < 0:
        for i in range(min(G.N, len(priorities))):
            G.python.priorities[i] = abs(priorities[i])
        call_back(G.python.load_row, j)
    return int(slot[j])


@inline
def gram_row(G: Gram, j: int, priorities: Numbers) -> Numbers:
    """Row j of G, until the next call, as `GramCache.row` gives it."""
    row: Numbers = G.gram.rows[_slot_of_row(G, j, priorities)]
    return row


@step
def gram_entries(G: Gram, j: int, others: Ints, out: Numbers) -> None:
    """out = the entries `others` of row j of G, without computing the whole row."""
    if G.gram.slot[j] >= 0:
        row = G.gram.rows[G.gram.slot[j]]
        for i in range(len(others)):
            out[i] = row[np.uint64(others[i])]
    else:
        copy(atom(G, j), G.M, G.python.y)  # loading another atom may evict this one
        for i in range(len(others)):
            out[i] = dot(atom(G, others[i]), G.python.y, G.M)
