"""Complex BP, BPDN and LASSO against cvxpy, their optimality conditions and the real homotopy."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import problem, unit

from pursuitlab import recover
from pursuitlab.solvers.convex import interior_point

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def circular(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def tones(times, N):
    return np.exp(2j * np.pi * np.outer(times, np.arange(N)) / N)


MATRICES = {
    "gaussian": lambda rng: circular(rng, 16, 40),
    "tall": lambda rng: circular(rng, 20, 8),
    "oversampled": lambda rng: tones(np.arange(12), 96),
    "irregular": lambda rng: tones(rng.uniform(0, 40, 14), 80),
    "twins and zeros": lambda rng: np.kron([1, 1j, 0], circular(rng, 12, 16)),
}


def instance(kind, sigma, seed=0, K=3, S=2):
    rng = np.random.default_rng(seed)
    A = unit(MATRICES[kind](rng))
    x = np.zeros((A.shape[1], S), complex)
    for column in x.T:
        column[rng.choice(len(column), K, replace=False)] = circular(rng, K)
    return A, x, A @ x + sigma * circular(rng, len(A), S)


def raw(A, y, name, **options):
    return recover(A, y, 1, name, debias=False, **options).x


def radius(A, sigma):
    return sigma * np.sqrt(len(A) + 2 * np.sqrt(2 * len(A)))


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize(("sigma", "lam"), [(0, 0), (0.05, 0), (0, 0.1)])
def test_the_objective_is_cvxpys(kind, sigma, lam):
    A, _, Y = instance(kind, 0.03, S=1)
    y, x = Y[:, 0], cp.Variable(A.shape[1], complex=True)
    if lam:
        objective, close = cp.sum_squares(y - A @ x) / 2 + lam * cp.norm1(x), []
    elif sigma:
        objective, close = cp.norm1(x), [cp.norm2(y - A @ x) <= radius(A, sigma)]
    else:
        objective, close = cp.norm1(x), [A @ x == A @ np.linalg.lstsq(A, y)[0]]
    least = cp.Problem(cp.Minimize(objective), close).solve(cp.CLARABEL)
    name, level = ("lasso", {"lam": lam}) if lam else ("bpdn", {"sigma": sigma})
    for solver in ("homotopy", "cvxpy"):
        x.value = raw(A, y, name, solver=solver, **level)
        assert objective.value == pytest.approx(least, rel=1e-5)
        assert all(np.max(constraint.violation()) < 1e-5 for constraint in close)


@settings(max_examples=25)
@given(st.sampled_from(list(MATRICES)), st.integers(0, 10**6), st.sampled_from([0.01, 0.2, 5.0]))
def test_lasso_meets_its_optimality_conditions(kind, seed, lam):
    A, _, Y = instance(kind, 0.05, seed)
    X = raw(A, Y, "lasso", lam=lam)
    c = A.conj().T @ (Y - A @ X) / lam
    assert np.abs(c).max() < 1 + 1e-3
    np.testing.assert_allclose((c.conj() * X).real, np.abs(X), atol=1e-4)
    assert not X[np.abs(c) < 0.99].any()


@pytest.mark.parametrize(("name", "options"), [("bpdn", {}), ("bpdn", {"sigma": 0.05})], ids=str)
def test_turning_a_real_problem_turns_its_solution(name, options):
    """This fails for an ℓ₁ norm of the real and imaginary parts."""
    A, _, Y = problem(sigma=0.05, S=2)
    turns = np.exp(1j * np.arange(A.shape[1]))
    turned = raw(A * turns, Y * (3 + 4j) / 5, name, **options)
    expected = raw(A, Y, name, **options) * (3 + 4j) / 5 / turns[:, None]
    np.testing.assert_allclose(turned, expected, atol=1e-4)
    np.testing.assert_array_equal(turned != 0, expected != 0)


@pytest.mark.parametrize("solver", ["homotopy", "cvxpy"])
def test_clean_signals_come_back_with_their_own_atoms_alone(solver):
    A, x, Y = instance("gaussian", 0, S=4)
    A, x = A * np.geomspace(1e-3, 1e3, 40), x / np.geomspace(1e-3, 1e3, 40)[:, None]
    np.testing.assert_allclose(recover(A, Y, 10, "bpdn", solver=solver).x, x, rtol=1e-9)


def test_k_can_be_left_open():
    A, x, Y = instance("gaussian", 0.002, S=3)
    np.testing.assert_array_equal(recover(A, Y, "auto", "bpdn", sigma=0.002).x != 0, x != 0)


def test_zero_solutions():
    A, _, Y = instance("gaussian", 0.1)
    assert not recover(A, 0 * Y, 3, "bpdn").x.any()
    assert not recover(0 * A, Y, 3, "bpdn").x.any()
    assert not recover(A, Y, 3, "bpdn", sigma=5.0).x.any()


def test_tones_off_a_fine_grid_are_found():
    rng = np.random.default_rng(0)
    times, frequencies = np.arange(32), np.array([0.1234, 0.3111, 0.7007])
    y = np.exp(2j * np.pi * np.outer(times, frequencies)) @ [1, 1j, -2] + 0.01 * circular(rng, 32)
    x = raw(tones(times, 2048), y, "bpdn", sigma=0.01)
    near = np.abs(np.arange(2048) / 2048 - frequencies[:, None]) < 0.002
    np.testing.assert_allclose(near @ np.abs(x), [1, 1, 2], atol=0.03)


def test_a_gap_that_is_not_closed_is_reported(monkeypatch):
    monkeypatch.setattr(interior_point, "MOST_STEPS", 4)
    A, _, Y = instance("gaussian", 0.05)
    with pytest.warns(RuntimeWarning, match="not certain: its duality gap"):
        recover(A, Y, 3, "bpdn")


def test_lars_has_no_complex_form():
    A, _, Y = instance("gaussian", 0)
    with pytest.raises(ValueError, match="'lars' has no complex form"):
        recover(A, Y, 3, "lasso", variant="lars")
