"""The baselines as their papers print them, with columns for vectors. No code is shared."""

import cvxpy as cp
import numpy as np


def soft(v, threshold):
    return np.sign(v) * np.maximum(np.abs(v) - threshold, 0)


def ista(A, y, lam, iterations):
    L = np.linalg.norm(A, 2) ** 2
    x = np.zeros(A.shape[1])
    for _ in range(iterations):
        x = soft(x + A.conj().T @ (y - A @ x) / L, lam / L)
    return x


def fista(A, y, lam, iterations):
    L = np.linalg.norm(A, 2) ** 2
    x = [np.zeros(A.shape[1])]
    v = x[0]
    t = [1]
    for _ in range(iterations):
        x.append(soft(v + A.conj().T @ (y - A @ v) / L, lam / L))
        t.append((1 + np.sqrt(1 + 4 * t[-1] ** 2)) / 2)
        v = x[-1] + (t[-2] - 1) / t[-1] * (x[-1] - x[-2])
    return x[-1]


def amp(A, y, tau, iterations):
    """η′ is found by differences, as the mean of the derivatives along each part of a value."""
    M, N = A.shape
    x = np.zeros(N)
    z = y
    for _ in range(iterations):
        theta = tau * np.linalg.norm(z) / np.sqrt(M)
        v = x + A.conj().T @ z
        x = soft(v, theta)
        steps = [1e-8, 1e-8j] if np.iscomplexobj(y) else [1e-8]
        slopes = [((soft(v + h, theta) - soft(v - h, theta)) / (2 * h)).real for h in steps]
        z = y - A @ x + N / M * np.mean(slopes) * z
    return x


def largest(v, K):
    return sorted(np.argsort(-np.abs(v))[:K].tolist())


def only(v, support):
    return np.where(np.isin(np.arange(len(v)), support), v, 0)


def iht(A, y, K, c=0.01, kappa=2):
    x = np.zeros(A.shape[1])
    support = largest(A.conj().T @ y, K)
    while True:
        g = A.conj().T @ (y - A @ x)
        mu = (np.linalg.norm(g[support]) / np.linalg.norm(A[:, support] @ g[support])) ** 2
        while True:
            new_support = largest(x + mu * g, K)
            new = only(x + mu * g, new_support)
            omega = (1 - c) * (np.linalg.norm(new - x) / np.linalg.norm(A @ (new - x))) ** 2
            if new_support == support or mu <= omega:
                break
            mu /= kappa * (1 - c)
        if np.linalg.norm(new - x) < 1e-7:
            return new_support
        x = new
        support = new_support


def gomp(A, y, K, S=3):
    M, N = A.shape
    support = []
    r = y
    while len(support) < K * S and len(support) + S < M:
        support += largest(A.conj().T @ r, S)
        x = np.zeros(N, y.dtype)
        x[support] = np.linalg.lstsq(A[:, support], y)[0]
        r = y - A @ x
    return largest(x, K)


def slope(name, t, lam, gamma):
    """p′(t), as in Zhang (2010), and Fan and Li (2001)."""
    if name == "mcp":
        return np.maximum(lam - t / gamma, 0)
    return np.where(t <= lam, lam, np.maximum(gamma * lam - t, 0) / (gamma - 1))


def reweighted(A, y, sigma, rounds, epsilon):
    M, N = A.shape
    x = cp.Variable(N)
    close = cp.norm(y - A @ x) <= sigma * np.sqrt(M + 2 * np.sqrt(2 * M)) if sigma else A @ x == y
    w = np.ones(N)
    for _ in range(rounds + 1):
        cp.Problem(cp.Minimize(w @ cp.abs(x)), [close]).solve(solver=cp.CLARABEL)
        w = 1 / (np.abs(x.value) + epsilon)
    return x.value


def fixed_problem():
    """A (30, 60) with unit columns, and Y (30, 4)."""
    rng = np.random.RandomState(0)  # numpy keeps this stream for good
    A = rng.randn(30, 60)
    A /= np.linalg.norm(A, axis=0)
    return A, A[:, :6] @ rng.randn(6, 4) + 0.05 * rng.randn(30, 4)
