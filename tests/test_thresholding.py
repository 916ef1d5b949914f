"""SP, CoSaMP and HTP against their literal versions, where only some signals come back."""

import literal
import numpy as np
import pytest
from samples import complex_problem, listed, problem, supports_of

from pursuitlab import recover
from pursuitlab.solvers.greedy import halting


@pytest.mark.parametrize(
    ("name", "draw", "M", "N", "K"),
    [
        ("sp", problem, 40, 150, 13),
        ("htp", problem, 40, 150, 13),
        ("cosamp", problem, 40, 150, 12),
        ("cosamp", problem, 24, 50, 10),  # it fits more atoms than there are measurements
        ("sp", complex_problem, 30, 150, 11),
        ("htp", complex_problem, 30, 150, 11),
        ("cosamp", complex_problem, 30, 150, 9),
        ("cosamp", complex_problem, 20, 90, 8),
    ],
)
def test_supports_are_the_literal_ones_near_the_threshold(name, draw, M, N, K):
    A, x, y = draw(M, N, K, S=16)
    expected = [getattr(literal, name)(A, column, K) for column in y.T]
    assert 2 <= sum(a == b for a, b in zip(expected, supports_of(x), strict=True)) <= 14
    assert listed(recover(A, y, K, name)) == expected


@pytest.mark.parametrize("name", ["sp", "cosamp", "htp"])
def test_complex_supports_are_the_literal_ones_in_noise(name):
    A, _, y = complex_problem(60, 100, 12, S=4, sigma=0.2)
    assert listed(recover(A, y, 12, name)) == [getattr(literal, name)(A, c, 12) for c in y.T]


def test_cosamp_on_measurements_that_repeat():
    A, _, y = problem(M=8, N=40, K=4, S=4, sigma=0.1)
    A, y = np.vstack([A, A[:2]]), np.vstack([y, y[:2]])
    A /= np.linalg.norm(A, axis=0)
    assert listed(recover(A, y, 5, "cosamp")) == [literal.cosamp(A, c, 5) for c in y.T]


def test_cosamp_keeps_going_through_long_bad_spells(monkeypatch):
    A, x, y = problem(200, 1000, 60, S=20)

    def exact():
        return np.mean(np.abs(recover(A, y, 60, "cosamp").x - x).max(axis=0) < 1e-9)

    assert exact() >= 0.6
    monkeypatch.setattr(halting, "most_iterations", lambda K: 20)
    assert exact() < 0.5
