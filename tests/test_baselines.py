"""The baselines, each against a literal version of its paper and against something outside."""

import json
import warnings
from pathlib import Path

import literal_baselines as literal
import numpy as np
import pytest
from awkward import heard
from numpy.testing import assert_allclose
from samples import FORMS, complex_problem, problem, scrambled_dct, unit
from scipy.stats import norm

from pursuitlab import recover
from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import iterations
from pursuitlab.solvers.bayes.amp import best_threshold
from pursuitlab.solvers.convex import concave, ista
from pursuitlab.solvers.greedy import iht

BASELINES = {
    "ista": {"lam": 0.05},
    "fista": {"lam": 0.05},
    "amp": {},
    "iht": {},
    "gomp": {},
    "mcp": {"lam": 0.05},
    "scad": {"lam": 0.05},
    "reweighted": {"sigma": 0.01},
}
real_and_complex = pytest.mark.parametrize("draw", [problem, complex_problem])


def solution(A, y, name, **options):
    return recover(A, y, None, name, debias=False, **options).x


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.parametrize("form", ["rows first", "sparse", "operator"])
@real_and_complex
def test_each_takes_complex_data_and_any_form_of_a(large, name, form, draw):
    A, x, y = draw(M=45, N=80, K=4, S=1, sigma=0.01, seed=3)
    result, doubts = heard(FORMS[form](A), y[:, 0], 4, name, **BASELINES[name])
    assert (result.support.tolist(), doubts) == (np.flatnonzero(x).tolist(), [])


@pytest.mark.parametrize("name", BASELINES)
def test_an_operator_s_units_do_not_matter(large, name):
    A = scrambled_dct(100, 256)
    x = problem(N=256, K=6, S=1, binary=True)[1][:, 0]
    options = {
        key: 700 * value if key == "lam" else value for key, value in BASELINES[name].items()
    }
    assert_allclose(recover(700 * A, A @ x, 6, name, **options).x, x / 700, atol=1e-12)


# ---- ISTA and FISTA ----


@pytest.mark.parametrize("name", ["ista", "fista"])
@pytest.mark.parametrize("form", ["rows first", "operator"])
@real_and_complex
def test_an_iterate_is_the_textbook_s(large, name, form, draw):
    A, _, y = draw(M=30, N=70, S=1, sigma=0.05)
    A = 5 * A * np.linspace(0.5, 2, 70)
    for count in (1, 2, 25):
        found = solution(
            FORMS[form](A), y[:, 0], name, lam=0.3, iteration=count, scale_columns=False
        )
        assert_allclose(found, getattr(literal, name)(A, y[:, 0], 0.3, count), atol=1e-10)


@pytest.mark.parametrize("name", ["ista", "fista"])
@pytest.mark.parametrize("options", [{}, {"joint": True}, {"groups": 3}, {"nonnegative": True}])
def test_they_converge_to_the_exact_lasso(name, options):
    A, _, y = problem(S=2, sigma=0.05)
    exact = solution(A, y, "lasso", lam=0.2, **options)
    assert_allclose(solution(A, y, name, lam=0.2, **options), exact, atol=1e-4)


def test_the_default_lam_is_a_hundredth_of_the_largest():
    A, _, y = problem(S=1)
    lam = 0.01 * np.abs(A.T @ y).max()
    assert_allclose(
        *(solution(A, y, "fista", iteration=9, **given) for given in ({}, {"lam": lam}))
    )


@pytest.mark.parametrize("name", ["ista", "fista", "amp"])
def test_a_run_is_resumed_for_a_later_iteration(name, monkeypatch):
    A, _, y = problem(S=3, sigma=0.05)
    counts = [2, 5, 20, 4]  # the last is earlier, and must start again
    expected = [solution(A, y, name, iteration=count) for count in counts]
    steps = []
    monkeypatch.setattr(iterations, "progress", type("Spy", (), {"report": steps.append}))
    with iterations.resuming(iterations.Paused()):
        for count, x in zip(counts, expected, strict=True):
            np.testing.assert_array_equal(solution(A, y, name, iteration=count), x)
    assert len(steps) == 3 * (20 + 4)


# ---- AMP ----


@real_and_complex
def test_amp_is_the_printed_iteration(draw):
    A, _, y = draw(M=60, N=150, K=8, S=1, sigma=0.03)
    found = solution(A, y[:, 0], "amp", threshold=1.3, iteration=12)
    assert_allclose(found, literal.amp(A, y[:, 0], 1.3, 12), atol=1e-8)


def test_amp_follows_its_state_evolution():
    M, N, K, sigma, tau = 800, 2000, 120, 0.05, 1.4
    A, x, y = problem(M, N, K, S=8, sigma=sigma, binary=True)
    noise = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    predicted = K / N
    with iterations.resuming(iterations.Paused()):
        for count in range(1, 11):
            level = np.sqrt(sigma**2 + predicted * N / M)
            errors = [
                np.mean((literal.soft(v + level * noise, tau * level) - v) ** 2) for v in (0, 1)
            ]
            predicted = (1 - K / N) * errors[0] + K / N * errors[1]
            found = solution(A, y, "amp", threshold=tau, iteration=count)
            assert np.mean((found - x) ** 2) == pytest.approx(predicted, rel=0.15)
    assert predicted < 0.03 * K / N  # so the test has followed a long descent


def test_amp_s_threshold_is_that_of_the_donoho_tanner_curve():
    # The curve's parametric form, from Donoho, Maleki and Montanari (2011).
    for tau in (0.5, 1.0, 2.0):
        delta = 2 * norm.pdf(tau) / (tau + 2 * (norm.pdf(tau) - tau * norm.cdf(-tau)))
        assert best_threshold(delta, False) == pytest.approx(tau, abs=2e-3)


@pytest.mark.parametrize(("draw", "curve"), [(problem, 0.3857), (complex_problem, 0.4579)])
def test_amp_s_phase_transition_is_on_that_curve(draw, curve):
    """At δ = 1/2. The complex curve is that of Maleki, Anitori, Yang and Baraniuk (2013)."""
    rates = []
    for share in (0.8, 1.2):
        K = round(share * curve * 200)
        A, x, y = draw(M=200, N=400, K=K, S=5)
        errors = np.linalg.norm(solution(A, y, "amp", iteration=300) - x, axis=0)
        rates.append(np.mean(errors < 1e-3 * np.linalg.norm(x, axis=0)))
    assert rates[0] >= 0.8
    assert rates[1] <= 0.2


@pytest.mark.parametrize("iteration", [None, 50, 5000])
def test_amp_says_that_it_diverges_and_stays_finite(iteration):
    A, _, y = problem(M=50, N=120, S=1, kind="correlated")
    with pytest.warns(DoubtfulAnswerWarning, match='amp has diverged.*try "vamp"'):
        x = solution(A, y, "amp", iteration=iteration)
    assert np.linalg.norm(y - A @ x) <= np.linalg.norm(y)


# ---- IHT and gOMP ----


@real_and_complex
@pytest.mark.parametrize("name", ["iht", "gomp"])
def test_the_pursuits_are_literal_where_some_fail(name, draw):
    A, x, Y = draw(M=30, N=90, K=11 if draw is complex_problem else 8, S=20, sigma=0.003)
    K = np.count_nonzero(x[:, 0])
    found = [support.tolist() for support in recover(A, Y, K, name).support]
    assert found == [getattr(literal, name)(A, y, K) for y in Y.T]
    right = sum(
        support == np.flatnonzero(v).tolist() for support, v in zip(found, x.T, strict=True)
    )
    assert 0 < right < 20


def test_gomp_with_one_atom_a_step_is_omp():
    A, _, y = problem(K=9, sigma=0.05)
    assert_allclose(recover(A, y, 9, "gomp", per_step=1).x, recover(A, y, 9).x, atol=1e-12)


def test_gomp_can_stop_by_the_residual_alone():
    A, x, y = problem(M=40, N=90, K=5)
    result = recover(A, y, None, "gomp", tol=1e-9)
    assert [s.tolist() for s in result.support] == [np.flatnonzero(v).tolist() for v in x.T]


# ---- MCP and SCAD ----


def test_mcp_agrees_with_skglm():
    """The file has what `mcp_by_skglm` in benchmarks/baselines.py gave, with skglm 0.5."""
    stored = json.loads((Path(__file__).parent / "data" / "skglm_mcp.json").read_text())
    A, Y = literal.fixed_problem()
    found = solution(A, Y, "mcp", lam=stored["lam"], gamma=stored["gamma"])
    assert_allclose(found, np.transpose(stored["x"]), atol=2e-6)


@pytest.mark.parametrize(("name", "gamma"), [("mcp", 3), ("mcp", 1.5), ("scad", 3.7), ("scad", 9)])
@pytest.mark.parametrize("scale", [1, 3])
@real_and_complex
def test_no_one_coefficient_can_lower_the_objective(name, gamma, scale, draw):
    A, _, Y = draw(M=30, N=70, K=9, S=2, sigma=0.1)
    A = scale * A
    weights = np.r_[0, np.linspace(0.5, 2, 69)]
    X = solution(A, Y, name, lam=0.15, gamma=gamma, weights=weights, scale_columns=False)
    for x, y in zip(X.T, Y.T, strict=True):
        correlations = A.conj().T @ (y - A @ x)
        slopes = literal.slope(name, np.abs(x), 0.15 * weights, gamma)
        used = x != 0
        assert_allclose(correlations[used], (slopes * np.sign(x))[used], atol=1e-6)
        assert (np.abs(correlations[~used]) <= slopes[~used] + 1e-6).all()


@pytest.mark.parametrize("name", ["mcp", "scad"])
def test_with_a_huge_gamma_they_are_the_lasso(name):
    A, _, y = problem(sigma=0.05)
    exact = solution(A, y, "lasso", lam=0.1)
    assert_allclose(solution(A, y, name, lam=0.1, gamma=1e9), exact, atol=1e-6)


@pytest.mark.parametrize("name", ["mcp", "scad", "reweighted"])
def test_they_recover_what_basis_pursuit_cannot(name):
    A, x, y = problem(M=40, N=120, K=14, S=12)
    rates = [
        np.mean(np.abs(recover(A, y, 14, algorithm).x - x).max(axis=0) < 1e-6)
        for algorithm in ("bpdn", name)
    ]
    assert rates[1] >= rates[0] + 0.25


# ---- Reweighted ℓ₁ ----


@pytest.mark.parametrize("sigma", [0, 0.05])
def test_reweighting_is_the_paper_s_with_cvxpy(sigma):
    A, _, y = problem(K=10, S=1, sigma=sigma)
    found = solution(
        3 * A, y, "reweighted", sigma=sigma, rounds=2, epsilon=0.1, scale_columns=False
    )
    assert_allclose(found[:, 0], literal.reweighted(3 * A, y[:, 0], sigma, 2, 0.1), atol=1e-4)
    assert np.abs(found - solution(3 * A, y, "bpdn", sigma=sigma)).max() > 0.01


# ---- Warnings and errors ----


@pytest.mark.parametrize(
    ("name", "module", "limit", "message"),
    [
        ("ista", ista, "MOST_ITERATIONS", "still changing after 2 iterations"),
        ("iht", iht, "MOST_ITERATIONS", "not converged in 2 iterations"),
        ("mcp", concave, "MOST_STEPS", "no stationary point after 2 steps"),
    ],
)
def test_one_that_is_cut_short_says_so(name, module, limit, message, monkeypatch):
    monkeypatch.setattr(module, limit, 2)
    A, _, y = problem(S=1, sigma=0.05)
    with pytest.warns(DoubtfulAnswerWarning, match=message):
        recover(A, y, 5, name, **BASELINES[name])


def test_an_early_iteration_is_no_cause_for_a_warning_but_lam_zero_is():
    A, _, y = problem(S=1)
    with warnings.catch_warnings(action="error"):
        solution(unit(A), y, "ista", lam=0.1, iteration=1)
    with pytest.warns(DoubtfulAnswerWarning, match="nothing is thresholded"):
        solution(A, y, "fista", lam=0, iteration=3)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fista", {"iteration": 0}, "iteration must be a whole number of at least 1"),
        ("mcp", {"gamma": 1}, "gamma must be above 1, not 1"),
        ("scad", {"gamma": 2}, "gamma must be above 2"),
        ("reweighted", {"epsilon": 0}, "epsilon must be above 0"),
        ("gomp", {"per_step": 0}, "per_step must be a whole number"),
        ("amp", {"groups": 2}, "amp has no option 'groups': it is for omp, .*fista"),
        ("iht", {"iteration": 5}, "it is for ista, fista, amp"),
    ],
)
def test_a_bad_option_is_named(name, options, message):
    A, _, y = problem(S=1)
    with pytest.raises(ValueError, match=message):
        recover(A, y, 5, name, **options)
