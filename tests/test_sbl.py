"""`sbl` against a literal version, and on the problems that it is the baseline for."""

import logging

import numpy as np
import pytest
from samples import FORMS, complex_problem, problem, scrambled_dct

from pursuitlab import recover
from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import memory, progress
from pursuitlab.solvers.bayes import sbl


def posterior(A, Y, variances, noise):
    """The mean and covariance of x, as Wipf and Rao write them."""
    C = noise * np.eye(len(A)) + A * variances @ A.conj().T
    gain = variances[:, None] * A.conj().T @ np.linalg.inv(C)
    return gain @ Y, np.diag(variances) - gain @ A * variances


def literal(A, Y, K, labels):
    """The atoms and the mean, with a fresh inverse for each step."""
    (M, T), groups = Y.shape, range(labels.max() + 1)
    power, members = np.linalg.norm(Y) ** 2 / T, 1.0 * (labels == np.c_[groups])
    gamma, levels = np.full(len(groups), power / A.shape[1]), [0.1 * power / M]
    while True:
        change = 1
        while change >= 1e-3:
            mean, covariance = posterior(A, Y, gamma[labels], levels[-1])
            live = gamma > 0
            variances = members @ covariance.diagonal().real / members.sum(axis=1)
            share = 1 - variances / np.where(live, gamma, 1)
            live &= share > 1e-6
            new = np.zeros(len(groups))
            new[live] = (members @ np.mean(abs(mean) ** 2, axis=1) / members.sum(axis=1))[live]
            new[live] /= share[live]
            change, gamma = (abs(new[live] / gamma[live] - 1) * share[live]).max(), new
        kept = gamma > 0
        while kept.sum() > K:
            x, covariance = posterior(A, Y, (gamma * kept)[labels], levels[-1])
            spread = np.where(kept[labels], covariance.diagonal().real, 1)
            losses = members @ ((abs(x) ** 2).sum(axis=1) / spread)
            kept[np.where(kept, losses, np.inf).argmin()] = False
        atoms = np.flatnonzero(kept[labels])
        noise = np.linalg.lstsq(A[:, atoms], Y)[1].sum() / T / (M - len(atoms))
        if any(abs(level - noise) <= 0.01 * noise for level in levels):
            return atoms, mean
        levels, gamma = [*levels, noise], gamma + noise


@pytest.mark.parametrize("draw", [problem, complex_problem])
@pytest.mark.parametrize(
    ("M", "N", "K", "T", "size"),
    [(16, 48, 5, 1, 1), (12, 36, 6, 3, 1), (14, 48, 2, 2, 3), (50, 12, 3, 1, 1)],
)
def test_it_is_the_literal_method(draw, M, N, K, T, size):
    rng = np.random.default_rng(1)
    labels = rng.permutation(N) // size
    for seed in range(3):
        A, _, noise = draw(M, N, 0, T, sigma=0.15, seed=seed)
        Y = A[:, labels < K] @ rng.standard_normal((K * size, T)) + noise
        atoms, mean = literal(A, Y, K, labels)
        found = recover(A, Y, K, "sbl", joint=True, groups=labels, estimate="mean")
        assert found.support.tolist() == atoms.tolist()
        np.testing.assert_allclose(found.x, mean, atol=1e-3)


def test_the_variances_maximise_the_evidence():
    A, _, Y = complex_problem(12, 30, 3, S=4, sigma=0.1)

    def free_energy(gamma):
        C = 0.01 * np.eye(12) + A * gamma @ A.conj().T
        return np.linalg.slogdet(C)[1] + np.vdot(Y, np.linalg.solve(C, Y)).real / 4

    gamma = sbl.learn_variances(A, Y, np.arange(30), np.ones(30), 0.01).gamma
    for step in np.diag(0.1 * gamma + 1e-3):
        nearby = free_energy(gamma + step), free_energy(np.maximum(gamma - step, 0))
        assert free_energy(gamma) < min(nearby) + 1e-3


@pytest.mark.parametrize("K", [2, "auto"])
@pytest.mark.parametrize("offset", [0, 0.5])
def test_it_tells_apart_sources_that_omp_merges(K, offset):
    """Twelve sensors, 20 snapshots at 15 dB, and sources 4° apart. The grid is in no order."""
    rng = np.random.default_rng(0)
    grid, placed = rng.permutation(np.arange(-89, 90)), {"sbl": 0, "omp": 0}

    def steering(angles):
        return np.exp(1j * np.pi * np.outer(np.arange(12), np.sin(np.radians(angles))))

    def normal(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    for _ in range(10):
        angles = rng.integers(-30, 27) + rng.uniform(-offset, offset) + np.array([0, 4])
        Y = steering(angles) @ normal(2, 20) + 10 ** (-15 / 20) * normal(12, 20)
        for name in placed:
            found = grid[recover(steering(grid), Y, K, name, joint=True).support]
            placed[name] += np.abs(found - angles[:, None]).min(axis=1).max() <= 1
            assert name == "omp" or len(found) <= 4
    assert placed["sbl"] >= 9
    assert placed["omp"] <= 1 or K == "auto"


@pytest.mark.parametrize("K", [4, "auto"])
@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_a_will_do(form, K, large):
    A, x, y = problem(M=30, K=4, S=2, sigma=0.01, binary=True)
    found = recover(FORMS[form](A), y, K, "sbl")
    np.testing.assert_array_equal(found.x != 0, x != 0)


def test_it_refuses_what_will_not_fit(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e9)
    with pytest.raises(ValueError, match=r"sbl.* would need"):
        recover(scrambled_dct(4096, 16384), np.ones(4096), 5, "sbl")


@pytest.mark.parametrize("limit", ["UPDATES", "ROUNDS"])
def test_it_says_where_it_is_and_that_it_has_not_converged(limit, monkeypatch, caplog):
    monkeypatch.setattr(sbl, limit, 1)
    monkeypatch.setattr(progress, "SILENCE", -1)
    A, _, y = problem(S=1, sigma=0.01)
    with caplog.at_level(logging.INFO), pytest.warns(DoubtfulAnswerWarning, match="not converged"):
        recover(A, y, 5, "sbl")
    assert "update 0 of sbl" in caplog.text
