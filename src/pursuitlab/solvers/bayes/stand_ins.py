"""Which atoms could take the place of each atom of a fit, and the credible sets that they form."""

from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.matrix import CHUNK, Matrix

CREDIBLE = 0.95
ALIKE = 0.5  # the least correlation of a set's atoms with its first, as susieR's default purity is


class StandIns(NamedTuple):
    """A row for each atom of the fit, and a column for each atom of A."""

    worth: Floats  # what ‖r‖² would gain without the atom
    losses: Floats  # and with another in its place
    likeness: Floats  # their squared correlation, outside the span of the rest of the fit

    def ties(self, noise: float, places: Any = slice(None)) -> Floats:
        """Each atom's chance of one of some places, if the rest of the fit is right."""
        losses = self.losses[places]
        logs = (losses.min(axis=1, keepdims=True) - losses) / (2 * noise)
        odds = np.exp(logs, out=np.zeros_like(logs), where=logs > -30)
        return np.asarray(1 / odds.sum(axis=1) @ odds)


def stand_ins(A: Matrix, y: Floats, atoms: Ints) -> StandIns:
    """For independent atoms. It works on A itself, as G has too few digits for a clean y."""
    y = y[: A.shape[0]]
    Q, R = np.linalg.qr(A.columns(atoms).T)
    inverse, r = np.linalg.inv(R), y - Q @ (y @ Q)
    duals = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)  # what each atom alone adds
    products = A.correlate(np.vstack([Q.T, r - Q @ (r @ Q)]))
    inside, c = products[:-1], products[-1]
    outside = A.lengths() ** 2 - np.einsum("kn,kn->n", inside, inside)
    close = np.flatnonzero(outside < 1e-6)
    for part in np.array_split(close, 1 + len(close) * len(y) // CHUNK):
        outside[part] = ((A.columns(part) - inside[:, part].T @ Q.T) ** 2).sum(axis=1)
    outside += 1e-28  # so that a zero atom, or one that the rest span, is no stand-in
    w, z = duals @ inside, duals @ (y @ Q)[:, None]
    energy = outside + w * w
    losses = (z * z * outside - c * (c + 2 * z * w)) / energy
    return StandIns(z[:, 0] ** 2, losses, w * w / energy)


def credible_sets(likeness: Floats, chance: Floats, samples: Ints, weights: Floats) -> list[Ints]:
    """Sets with no atom in common, each of which holds a true atom with a chance of `CREDIBLE`.

    An atom that is so likely is a set by itself. Any other belongs with the atom of the fit that it
    is most like, and the likeliest of those that belong together are taken until they suffice.
    Their chances add up, but for the weighted `samples` of the support that hold several of them.
    """
    sets = list(np.flatnonzero(chance >= CREDIBLE)[:, None])
    open_ = np.flatnonzero((likeness.max(axis=0, initial=0) >= ALIKE**2) & (chance < CREDIBLE))
    if not len(open_):
        return sets
    open_ = open_[np.argsort(-chance[open_].round(9), kind="stable")]
    owners = likeness[:, open_].argmax(axis=0)
    for owner in np.flatnonzero(np.bincount(owners, chance[open_]) >= CREDIBLE):
        atoms = open_[owners == owner]
        counts = (samples[:, :, None] == atoms).any(axis=1).cumsum(axis=1)
        enough = chance[atoms].cumsum() - weights @ np.maximum(counts - 1, 0) >= CREDIBLE
        if enough.any():
            last = chance[atoms[enough.argmax()]]  # twins are taken together
            sets.append(np.sort(atoms[chance[atoms] >= last * (1 - 1e-6)]))
    return sorted(sets, key=min)
