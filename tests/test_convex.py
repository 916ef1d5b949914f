"""The homotopy against optimality conditions, cvxpy, a linear program and scikit-learn."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import KINDS, batch_of, problem, unit
from scipy.optimize import linprog
from sklearn.linear_model import lars_path

from pursuitlab import recover
from pursuitlab.solvers.fast.gram import gram_of
from pursuitlab.solvers.fast.homotopy import follow_paths
from pursuitlab.solvers.fast.homotopy_float32 import follow_in_float32
from pursuitlab.solvers.structure import Structure

problems = st.builds(
    problem,
    M=st.integers(8, 70),
    N=st.integers(10, 90),
    K=st.integers(1, 8),
    S=st.just(3),
    sigma=st.sampled_from([0, 0.05]),
    kind=st.sampled_from(KINDS),
    binary=st.booleans(),
    seed=st.integers(0, 10**6),
)


def raw(A, y, name, **options):
    return recover(A, y, 1, name, debias=False, **options).x


def assert_stationary(A, y, x, lam):
    c = A.T @ (y - A @ x)
    assert np.abs(c).max() <= lam + 1e-8
    np.testing.assert_allclose(c[x != 0], lam * np.sign(x[x != 0]), atol=1e-8)


@given(problems, st.sampled_from([1e-4, 0.02, 0.25, 1.0, 50.0]))
def test_lasso_meets_its_optimality_conditions(instance, lam):
    A, _, Y = instance
    for y, x in zip(Y.T, raw(A, Y, "lasso", lam=lam).T, strict=True):
        assert_stationary(A, y, x, lam)


@given(problems, st.sampled_from([0.07, 0.2]))
def test_bpdn_is_a_lasso_solution_on_the_bound(instance, sigma):
    A, _, Y = instance
    bound = sigma**2 * (len(A) + 2 * np.sqrt(2 * len(A)))
    for y, x in zip(Y.T, raw(A, Y, "bpdn", sigma=sigma).T, strict=True):
        r = y - A @ x
        assert r @ r == pytest.approx(min(bound, y @ y), rel=1e-8)
        assert_stationary(A, y, x, np.abs(A.T @ r).max())


@given(problems)
def test_bp_has_the_least_norm_of_the_linear_program(instance):
    A, _, Y = instance
    for y, x in zip(Y.T, raw(A, Y, "bpdn").T, strict=True):
        reachable = A @ np.linalg.lstsq(A, y)[0]
        program = linprog(np.ones(2 * A.shape[1]), A_eq=np.hstack([A, -A]), b_eq=reachable)
        np.testing.assert_allclose(A @ x, reachable, atol=1e-7)
        assert np.abs(x).sum() == pytest.approx(program.fun, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "options"),
    [("bpdn", {}), ("bpdn", {"sigma": 0.05}), ("lasso", {}), ("lasso", {"lam": 0.1})],
    ids=str,
)
@pytest.mark.parametrize(("M", "N"), [(30, 80), (40, 12)])
def test_cvxpy_agrees(name, options, M, N):
    A, _, y = problem(M, N, S=3, sigma=0.05)
    A = A * np.linspace(0.5, 3, N)
    np.testing.assert_allclose(
        raw(A, y, name, **options), raw(A, y, name, solver="cvxpy", **options), atol=2e-4
    )
    ours, theirs = (recover(A, y, 3, name, solver=s, **options).x for s in ("homotopy", "cvxpy"))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


def test_a_long_path_matches_scikit_learn():
    A, _, Y = problem(100, 500, 20, S=3, sigma=0.05)
    for y, x in zip(Y.T, raw(A, Y, "lasso", lam=1e-3).T, strict=True):
        expected = lars_path(A, y, method="lasso", alpha_min=1e-3 / 100, return_path=False)[2]
        np.testing.assert_allclose(x, expected, atol=1e-7)


def literal_lars(A, y):
    """Efron et al.'s least-angle steps, until there are M atoms."""
    x, active = np.zeros(A.shape[1]), [int(np.argmax(np.abs(A.T @ y)))]
    while len(active) < len(A):
        c = A.T @ (y - A @ x)
        d = np.linalg.solve(A[:, active].T @ A[:, active], np.sign(c[active]))
        a, level = A.T @ A[:, active] @ d, abs(c[active[0]])
        others = [j for j in range(A.shape[1]) if j not in active]
        steps = [((level - s * c[j]) / (1 - s * a[j]), j) for j in others for s in (1, -1)]
        length, j = min(step for step in steps if step[0] > 0)
        x[active] += length * d
        active.append(j)
    x[active] = np.linalg.solve(A[:, active], y)
    return x


def test_lars_never_drops_an_atom():
    A, _, Y = problem(S=5, sigma=0.1)
    lars = raw(A, Y, "lasso", variant="lars")
    np.testing.assert_allclose(lars.T, [literal_lars(A, y) for y in Y.T], atol=1e-7)
    assert not np.allclose(lars, raw(A, Y, "lasso"), atol=1e-3)


def test_debiasing_fits_the_largest_amplitudes():
    A, _, Y = problem(sigma=0.03)
    result = recover(A, Y, 3, "bpdn", sigma=0.03)
    for s, x in enumerate(raw(A, Y, "bpdn", sigma=0.03).T):
        support = np.sort(np.argsort(-np.abs(x), kind="stable")[:3])
        np.testing.assert_array_equal(result.support[s], support)
        np.testing.assert_allclose(result.x[support, s], np.linalg.lstsq(A[:, support], Y[:, s])[0])


def test_clean_lasso_is_basis_pursuit():
    A, _, y = problem(K=9)
    np.testing.assert_array_equal(recover(A, y, 9, "lasso").x, recover(A, y, 9, "bpdn").x)


def blurred(M, N, width, seed, noise):
    rng = np.random.default_rng(seed)
    A = unit(np.exp(-0.5 * ((np.arange(M)[:, None] - np.linspace(0, M - 1, N)) / width) ** 2))
    x = np.zeros((N, 100))
    for column in x.T:
        column[rng.choice(N, 5, replace=False)] = rng.standard_normal(5)
    return A, x, A @ x + noise * rng.standard_normal((M, 100))


@pytest.mark.filterwarnings("ignore:A is too ill-conditioned")
@pytest.mark.parametrize(("M", "width"), [(64, 1), (64, 2), (32, 2), (64, 4)])
def test_bp_on_very_coherent_atoms_does_no_worse_than_the_truth(M, width):
    A, x, y = blurred(M, 128, width, 0, noise=0)
    result = recover(A, y, 5, "bpdn", debias=False)
    assert np.all(np.abs(result.x).sum(axis=0) <= np.abs(x).sum(axis=0) * (1 + 1e-3))
    assert result.residual_norm.max() < 1e-3


def test_a_path_that_doubles_cannot_finish_ends_early_and_says_so():
    A, _, y = blurred(64, 128, 2, 0, noise=0.01)
    with pytest.warns(RuntimeWarning, match="path cannot be followed.*ill-conditioned"):
        result = recover(A, y, 5, "lasso", debias=False)
    assert np.all(
        result.residual_norm < recover(A, y, 5, "lasso", lam=1e-3, debias=False).residual_norm
    )


@pytest.mark.parametrize("angle", np.geomspace(1e-7, 1e-4, 25))
def test_twins_do_not_take_opposite_signs(angle):
    x = raw([[np.cos(angle), 1], [np.sin(angle), 0]], [1, 0], "lasso", lam=0.5)
    assert x.min() >= 0
    assert x.sum() == pytest.approx(0.5)


@given(problems, st.sampled_from([0.0, 1e-4, 0.05]))
def test_the_non_negative_path_meets_its_optimality_conditions(instance, lam):
    A, _, Y = instance
    for y, x in zip(Y.T, raw(A, Y, "lasso", lam=lam, nonnegative=True).T, strict=True):
        c = A.T @ (y - A @ x)
        assert x.min() >= 0
        assert c.max() <= lam + 1e-7
        np.testing.assert_allclose(c[x > 0], lam, atol=1e-7)


def test_non_negative_bp_has_the_least_norm_of_the_linear_program():
    A, x, _ = problem(20, 70, 12, S=8)
    Y = A @ np.abs(x)
    for y, found in zip(Y.T, raw(A, Y, "bpdn", nonnegative=True).T, strict=True):
        np.testing.assert_allclose(found, linprog(np.ones(70), A_eq=A, b_eq=y).x, atol=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("signals", [1, 2])
@pytest.mark.parametrize("lam", [0, 1e-22])
@pytest.mark.parametrize("atoms", [[8, 24, 55], [12, 30, 44], [20, 40]])
def test_the_non_negative_path_is_exact_on_decays_as_lam_nears_zero(atoms, lam, signals):
    A = np.exp(-10 * np.arange(1, 33)[:, None] / np.geomspace(10, 2000, 60))
    x = np.zeros((60, signals))
    x[atoms] = np.linspace(0.15, 0.75, len(atoms))[:, None]
    np.testing.assert_allclose(raw(A, A @ x, "lasso", lam=lam, nonnegative=True), x, atol=1e-6)


SOLVERS = ["homotopy", "cvxpy"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("name", "level"), [("bpdn", "sigma"), ("lasso", "lam")])
def test_a_zero_solution_stays_zero(name, level, solver):
    A, _, Y = problem(sigma=0.1)
    result = recover(A, Y, 4, name, solver=solver, **{level: 10.0})
    assert not result.x.any()
    np.testing.assert_array_equal(result.support, [range(4)] * 6)
    np.testing.assert_allclose(result.residual_norm, np.linalg.norm(Y, axis=0))


@pytest.mark.parametrize("solver", SOLVERS)
def test_only_the_atoms_of_a_short_solution_are_fitted(solver):
    A, _, Y = problem(sigma=0.1)
    result = recover(A, Y, 20, "lasso", lam=0.4, solver=solver)
    for s, x in enumerate(raw(A, Y, "lasso", lam=0.4).T):
        atoms = np.flatnonzero(x)
        assert len(atoms) < len(result.support[s]) == 20
        np.testing.assert_array_equal(np.flatnonzero(result.x[:, s]), atoms)
        np.testing.assert_allclose(result.x[atoms, s], np.linalg.lstsq(A[:, atoms], Y[:, s])[0])


@pytest.mark.filterwarnings("ignore:A is too ill-conditioned")
@pytest.mark.parametrize(("solver", "S"), [("homotopy", 100), ("cvxpy", 10)])
@pytest.mark.parametrize("width", [0.7, 2])
def test_rounding_leaves_no_atoms(solver, S, width):
    A, x, y = blurred(64, 128, width, 0, noise=0)
    found, x = raw(A, y[:, :S], "bpdn", solver=solver), x[:, :S]
    recovered = np.abs(found - x).max(axis=0) < 1e-5
    assert recovered.mean() > 0.5
    np.testing.assert_array_equal(found[:, recovered] != 0, x[:, recovered] != 0)


def test_supports_come_heaviest_first():
    X = np.zeros((3, 40))
    X[0, [39, 2, 7, 5]], X[1, [30, 9]] = [-3, 1, 2, -1], [1e-12, -5]
    np.testing.assert_array_equal(
        Structure(40).strongest(X, 3), [[39, 7, 2], [9, 30, -1], [-1, -1, -1]]
    )


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_cvxpy_on_a_bound_that_doubles_cannot_meet_says_so():
    A, _, Y = blurred(30, 60, 3, 0, noise=0.01)
    for y in Y.T[:4]:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            with pytest.raises((ValueError, RuntimeWarning), match=r"cvxpy failed|not certain"):
                raw(A, y, "bpdn", sigma=1e-3, solver="cvxpy")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_cvxpy_stopping_short_is_an_error(monkeypatch):
    solve = cp.Problem.solve
    monkeypatch.setattr(cp.Problem, "solve", lambda *a, **k: solve(*a, **k, max_iter=2))
    A, _, Y = problem(sigma=0.05)
    with pytest.raises(ValueError, match=r"cvxpy failed.*user_limit"):
        raw(A, Y, "bpdn", sigma=0.05, solver="cvxpy")


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_bound_that_no_x_meets_gives_the_best_fit(solver):
    A, _, Y = problem(40, 12, sigma=0.1)
    found = raw(A, Y, "bpdn", sigma=0.01, solver=solver)
    np.testing.assert_allclose(found, np.linalg.lstsq(A, Y)[0], atol=1e-6)


def both_precisions(A, Y, lam, bound):
    """Whether the float32' answers were proven, having held those that were to the doubles'."""
    batch = batch_of(A, Y)
    D, Y = gram_of(batch.gram), batch.padded_y
    levels = batch.padded_c, np.full(len(Y), lam), np.full(len(Y), bound)
    (X, proven), exact = follow_in_float32(D, Y, *levels), follow_paths(D, *levels, drops=True).X
    np.testing.assert_array_equal(X[proven] != 0, exact[proven] != 0)
    np.testing.assert_allclose(X[proven], exact[proven], atol=1e-9)
    return proven


LEVELS = [(0.0, 0.0), (1e-7, 0.0), (5e-4, 0.0), (0.1, 0.0), (0.0, 1e-9), (0.0, 0.01), (0.0, 1.0)]


@given(problems, st.sampled_from(LEVELS))
def test_what_is_proven_in_float32_is_the_answer_in_doubles(instance, levels):
    both_precisions(instance[0], instance[2], *levels)


@pytest.mark.parametrize(("M", "sigma", "bound"), [(100, 0.05, 0.01), (100, 0.05, 0), (80, 0, 0)])
def test_float32_do_for_most_of_the_papers_problems(M, sigma, bound):
    A, _, Y = problem(M, 500, 20, S=300, sigma=sigma)
    assert both_precisions(A, Y, 0.0, float(bound)).mean() > 0.9


def test_what_float32_leave_unproven_is_redone():
    A, _, Y = problem(60, 240, 8, S=60, sigma=0.05, kind="correlated")
    assert 0 < both_precisions(A, Y, 0.0, 0.0).mean() < 1
    alone = np.transpose([raw(A, y, "lasso") for y in Y.T])  # in doubles, as G comes on demand
    np.testing.assert_allclose(raw(A, Y, "lasso"), alone, atol=1e-8)


def test_float32_prove_nothing_where_the_solution_is_not_unique():
    A, _, Y = problem(kind="duplicates", S=50, sigma=0.05)
    assert not both_precisions(A, Y, 0.01, 0.0).any()
