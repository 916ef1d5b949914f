"""Pursuits for snapshots, groups and signs, step by step and sharing no code with the solvers.

Y has a column a snapshot, and the columns of A have unit norm. Each returns sorted groups.
"""

import numpy as np
from scipy.linalg import orth
from scipy.optimize import nnls


class Pursuits:
    def __init__(self, A, Y, labels, nonnegative=False):
        self.A, self.Y, self.labels, self.nonnegative = A, Y, labels, nonnegative
        self.tie = 1e-12 * np.linalg.norm(Y) ** 2

    def fit(self, groups):
        X, atoms = (
            np.zeros((self.A.shape[1], self.Y.shape[1]), self.Y.dtype),
            np.isin(self.labels, groups),
        )
        if self.nonnegative and atoms.any():
            X[atoms] = np.transpose([nnls(self.A[:, atoms], y)[0] for y in self.Y.T])
        else:
            X[atoms] = np.linalg.lstsq(self.A[:, atoms], self.Y, rcond=1e-13)[0]
        return X

    def rss(self, groups):
        return np.linalg.norm(self.Y - self.A @ self.fit(groups)) ** 2

    def correlations(self, X):
        return self.A.conj().T @ (self.Y - self.A @ X)

    def largest(self, values, count, among=None):
        values = np.maximum(values, 0) if self.nonnegative else values
        among = sorted(set(self.labels) if among is None else among)
        sizes = [round(np.linalg.norm(values[self.labels == g]), 10) for g in among]
        return [among[i] for i in np.argsort(np.negative(sizes), kind="stable")[:count]]

    def newcomers(self, groups, count):
        return self.largest(self.correlations(self.fit(groups)), count, {*self.labels} - {*groups})

    def omp(self, K):
        groups = []
        for _ in range(K):
            groups += self.newcomers(groups, 1)
        return sorted(groups)

    def sp(self, K):
        groups = self.newcomers([], K)
        while True:
            union = groups + self.newcomers(groups, K)
            revised = self.largest(self.fit(union), K, union)
            if self.rss(revised) >= self.rss(groups) - self.tie:
                return sorted(groups)
            groups = revised

    def best_of(self, K, propose):
        groups, X, best = [], self.fit([]), (np.inf, None)
        for _ in range(100):
            tried, before = propose(groups, X), X
            groups = self.largest(X := self.fit(tried), K, tried)
            X = X * np.isin(self.labels, groups)[:, None]
            if (left := np.linalg.norm(self.Y - self.A @ X) ** 2) < best[0] - self.tie:
                best = left, sorted(groups)
            if np.array_equal(X, before):
                break
        return best[1]

    def cosamp(self, K):
        return self.best_of(
            K, lambda held, X: [*{*held, *self.largest(self.correlations(X), 2 * K)}]
        )

    def htp(self, K):
        return self.best_of(K, lambda _, X: self.largest(X + self.correlations(X), K))


def rank_aware(A, Y, K):
    """Davies and Eldar's RA-ORMP: project the atoms, scale them, and hold them to orth(R)."""
    support, rest = [], np.eye(len(A))
    for _ in range(K):
        free = [j for j in range(A.shape[1]) if j not in support]
        atoms = rest @ A[:, free]
        nearness = np.linalg.norm(orth(rest @ Y, 1e-10).T @ atoms, axis=0) / np.linalg.norm(
            atoms, axis=0
        )
        support.append(free[int(np.argmax(nearness >= nearness.max() - 1e-11))])
        rest = np.eye(len(A)) - A[:, support] @ np.linalg.pinv(A[:, support])
    return sorted(support)
