"""Every answer is checked: a wrong one is put right or warns, and a sound one is quiet."""

import awkward
import numpy as np
import pytest
from awkward import heard
from numpy.linalg import norm
from samples import FORMS, problem, scrambled_dct
from scipy import optimize

from pursuitlab.estimators import PursuitRegressor
from pursuitlab.solvers import registry
from pursuitlab.solvers.least_squares import conjugate_gradients, nnls
from pursuitlab.solvers.matrix import read
from pursuitlab.solvers.problem import Solution

every_form = pytest.mark.parametrize("form", ["rows first", "sparse", "operator"])


@pytest.fixture
def answering(monkeypatch):
    """Makes the algorithm "fixed" return a given x, in the units of unit-norm atoms and y."""

    def install(x):
        record = registry.Algorithm("fixed", "", 1, chooses_k=True)
        monkeypatch.setitem(registry.ALGORITHMS, "fixed", record)
        monkeypatch.setattr(
            registry.Algorithm, "load", lambda _: lambda problem, K: Solution(x=x[None].copy())
        )

    return install


@every_form
@pytest.mark.parametrize(
    ("factor", "doubt"),
    [(-1, "worse than x = 0"), (0.1, "plain OMP"), (1, None)],
)
def test_any_algorithms_answer_is_checked(large, answering, form, factor, doubt):
    A, x, y = problem(40, 100, 3, 1)
    answering(factor * x[:, 0] / norm(y))
    _, doubts = heard(FORMS[form](A), y[:, 0], 3, "fixed")
    assert [doubt in message for message in doubts] == [True] * bool(doubt)


@every_form
@pytest.mark.parametrize("is_complex", [False, True])
def test_coefficients_that_amplify_noise_warn_and_a_true_difference_does_not(
    large, form, is_complex
):
    rng = np.random.default_rng(0)
    a, b, noise = rng.normal(size=(3, 50)) * (np.exp(1j * np.arange(50)) if is_complex else 1)
    A = FORMS[form](np.column_stack([a, a + 0.03 * b]))
    for y, warns in [(a + 0.3 * b + noise, True), (b + 1e-3 * noise, False)]:
        result, doubts = heard(A, y, 2)
        assert norm(result.x) * norm(a) > 5 * norm(y)
        assert ["cancel" in message for message in doubts] == [True] * warns


def test_large_coefficients_of_short_columns_do_not_cancel(large):
    A, x, y = problem(40, 100, 3, 1, sigma=0.01)
    lengths = np.where(x[:, 0] != 0, 1e-3, 1.0)
    A = A * lengths * (np.arange(100) % 2 + (x[:, 0] != 0) > 0)
    _, doubts = heard(FORMS["operator"](A), y[:, 0], 3, "ols")
    assert not doubts


def test_a_batch_says_which_signals_failed():
    rng = np.random.default_rng(0)
    a, b, noise = rng.normal(size=(3, 50))
    A = np.column_stack([a, a + 1e-4 * b])
    _, doubts = heard(A, np.column_stack([a, a + noise, 2 * a]), 2)
    assert len(doubts) == 1
    assert doubts[0].endswith("(for 1 of the 3 signals, in y's columns 1)")


@pytest.mark.parametrize("name", ["omp", "sp", "lasso", "vamp"])
def test_auto_warns_where_x_has_too_many_atoms(name):
    A, _, y = problem(120, 300, 90, 3, binary=True)
    for signal in y.T:
        result, doubts = heard(A, signal, "auto", name)
        assert doubts or result.residual_norm < 0.71 * norm(signal)
    assert any("unexplained" in message for message in heard(A, y, "auto", name)[1])


def test_noise_alone_is_seldom_taken_for_many_atoms_unless_nothing_can_tell():
    A, _, _ = problem(120, 300)
    noise = np.random.default_rng(1).normal(size=(20, 120))
    assert sum(bool(heard(A, y, "auto")[1]) for y in noise) <= 2
    assert "unexplained" in heard(scrambled_dct(120, 300), noise[0], "auto")[1][0]


@pytest.mark.parametrize("name", ["omp", "sbl"])
@pytest.mark.parametrize("seed", range(3))
def test_more_sources_than_sensors_warn_and_few_do_not(name, seed):
    rng = np.random.default_rng(seed)
    A = np.exp(1j * np.pi * np.outer([0, 1, 4, 7, 9], np.linspace(-1, 1, 60, endpoint=False)))
    sources, noise = rng.normal(size=(2, 7, 200)) + 1j * rng.normal(size=(2, 7, 200))
    assert heard(A, A[:, 4::8] @ sources + 0.2 * noise[:5], "auto", name, joint=True)[1]
    assert not heard(A, A[:, [20]] @ sources[:1] + 0.2 * noise[:5], "auto", name, joint=True)[1]


@pytest.mark.parametrize("name", ["omp", "sp", "cosamp", "htp", "lasso", "laols"])
@pytest.mark.parametrize("sigma", [0, 0.03, 0.1])
def test_sound_answers_are_quiet(name, sigma):
    A, x, y = problem(80, 200, 6, 30, sigma=sigma, binary=True)
    for K in (6, "auto"):
        result, doubts = heard(A, y, K, name)
        assert norm(result.x - x) < 0.3 * norm(x)
        assert not doubts


def test_conjugate_gradients_reach_the_fit_on_the_allowed_atoms():
    A, x, y = problem(30, 60, 4, 3, sigma=0.1)
    *_, (X, rss) = conjugate_gradients(read(A, True), y.T[:, None], 8, x.T[:, None] != 0)
    for s, used in enumerate(x.T != 0):
        expected, (expected_rss,), *_ = np.linalg.lstsq(A[:, used], y[:, s])
        assert X[s, 0, used] == pytest.approx(expected)
        assert rss[s] == pytest.approx(expected_rss)


# ---- Groups ----


def factors(seed):
    """One-hot factors, of which the first two matter."""
    rng = np.random.default_rng(seed)
    levels = [2, 3, 2, 4, 6, 25, 60]
    X = np.hstack([np.eye(count)[rng.integers(count, size=300)] for count in levels])
    y = 0.8 * X[:, 0] + 0.8 * X[:, 2] + rng.normal(size=300)
    return X, y, np.repeat(np.arange(len(levels)), levels)


@pytest.mark.parametrize(("name", "K"), [("sbl", 2), ("sbl", "auto"), ("omp", "auto")])
@pytest.mark.parametrize("copies", [1, 2])
def test_a_group_counts_by_its_rank(name, K, copies):
    for seed in range(3):
        X, y, labels = factors(seed)
        columns = np.arange(len(labels)).repeat(np.where(labels < 2, copies, 1))
        model = PursuitRegressor(name, n_nonzero_coefs=K, groups=labels[columns])
        assert set(labels[columns][model.fit(X[:, columns], y).coef_ != 0]) == {0, 1}


@pytest.mark.parametrize("name", ["omp", "sp", "lasso"])
def test_a_large_group_that_fits_noise_warns(name):
    X, y, labels = factors(0)
    X = X - X.mean(axis=0)
    result, doubts = heard(X, y - y.mean(), 2, name, groups=labels)
    assert 6 in labels[result.support]
    assert ["large group" in message for message in doubts] == [True]
    strong = X[:, labels == 6] @ np.random.default_rng(0).normal(0, 3, 60)
    assert not heard(X, strong + y - y.mean(), 1, name, groups=labels)[1]


# ---- Non-negative problems ----


def decays(seed, dtype=float):
    rng = np.random.default_rng(seed)
    A = np.exp(-np.outer(np.linspace(0.05, 4, 48), np.geomspace(0.2, 30, 80)))
    x = np.zeros(80)
    x[awkward.spread(rng, 80, 3)] = rng.uniform(0.2, 1, 3)
    return A.astype(dtype), x, (A @ x).astype(dtype)


@pytest.mark.parametrize("name", ["omp", "sp", "cosamp", "htp", "lasso"])
@pytest.mark.parametrize("K", ["auto", 3, 5])
def test_clean_decays_come_back_as_from_nnls(name, K):
    for seed in range(2):
        A, x, y = decays(seed)
        result, doubts = heard(A, y, K, name, nonnegative=True)
        assert result.x == pytest.approx(x, abs=1e-6)
        assert K != "auto" or not doubts


@every_form
def test_so_they_do_with_tol_in_any_form_and_it_says_so(large, form):
    A, x, y = decays(0)
    result, doubts = heard(FORMS[form](A), y, 4, tol=1e-9, nonnegative=True)
    assert result.x == pytest.approx(x, abs=1e-6)
    assert ["non-negative least squares" in message for message in doubts] == [True]


def test_a_pursuit_on_incoherent_atoms_runs_as_published():
    A, x, _ = problem(24, 60, 8, 20)
    y = A @ abs(x)
    assert (
        sum(np.allclose(optimize.nnls(A, b)[0], abs(a)) for a, b in zip(x.T, y.T, strict=True)) > 15
    )
    result, doubts = heard(A, y, 8, nonnegative=True)
    assert (result.residual_norm > 1e-3).sum() > 5
    assert not doubts


@pytest.mark.parametrize("fault", ["raises", "stops early"])
def test_a_failure_of_scipys_nnls_is_mended(monkeypatch, fault):
    A, _, y = decays(1)
    y = y + 0.01 * np.random.default_rng(0).normal(size=len(y))
    _, least = optimize.nnls(A, y, maxiter=9999)

    def broken(B, *_, **__):
        if fault == "raises":
            raise RuntimeError("Maximum number of iterations reached.")
        return np.eye(B.shape[1])[0], 0.0

    monkeypatch.setattr(optimize, "nnls", broken)
    x = nnls(A, y[None])[0]
    assert x.min() >= 0
    assert norm(y - A @ x) == pytest.approx(least, rel=1e-6)
