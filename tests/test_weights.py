"""Weights on the penalty, against cvxpy."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import FORMS, complex_problem, problem

from pursuitlab import recover
from pursuitlab.cli import main
from pursuitlab.estimators import PursuitRegressor

M, N = 20, 48
WEIGHTS = {
    "mild": lambda n: np.linspace(3, 0.3, n),
    "some free": lambda n: np.linspace(3, 0.3, n) * (np.arange(n) % 9 > 0),
    "some tiny": lambda n: np.where(np.arange(n) % 9, 1, 1e-10),
    "some infinite": lambda n: np.where(np.arange(n) % 8, 1, np.inf),
}
LEVELS = {"lasso": {"lam": 0.05}, "bpdn": {"sigma": 0.05}, "basis pursuit": {"sigma": 0}}


def by_cvxpy(A, Y, weights, lam=0, sigma=0, nonnegative=False):
    """The groups are equal blocks, and the columns of Y are joint."""
    X = cp.Variable((A.shape[1], Y.shape[1]), complex=np.iscomplexobj(Y))
    sizes = cp.norm(cp.reshape(X, (len(weights), -1), order="C"), axis=1)
    is_finite = np.isfinite(weights)
    objective = np.where(is_finite, weights, 0) @ sizes
    constraints = [X >= 0] if nonnegative else []
    if not is_finite.all():
        constraints.append(X[~is_finite.repeat(A.shape[1] // len(weights))] == 0)
    if lam:
        objective = cp.sum_squares(Y - A @ X) / 2 + lam * objective
    elif sigma:
        radius = sigma * np.sqrt(Y.size + 2 * np.sqrt(2 * Y.size))
        constraints.append(cp.norm(cp.vec(Y - A @ X, order="C")) <= radius)
    else:
        constraints.append(A @ X == Y)
    cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)
    return X.value


def solution(A, y, name="lasso", **options):
    return recover(A, y, None, name, debias=False, **options).x


@pytest.mark.filterwarnings("error::pursuitlab.errors.DoubtfulAnswerWarning")
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.parametrize("kind", ["real", "complex", "nonnegative", "groups", "joint"])
def test_every_method_agrees_with_cvxpy(kind, weighting, level, monkeypatch):
    draw = complex_problem if kind == "complex" else problem
    A, x, Y = draw(M, N, 6, S=2 if kind == "joint" else 1, sigma=0.02)
    if kind == "nonnegative":  # so that there is an exact fit, which needs no infinite weight
        Y = A @ (np.abs(x) * np.isfinite(WEIGHTS[weighting](N))[:, None])
    weights = WEIGHTS[weighting](N // 3 if kind == "groups" else N)
    expected = by_cvxpy(A, Y, weights, nonnegative=kind == "nonnegative", **LEVELS[level])
    options = {"groups": 3} if kind == "groups" else {kind: True} if kind[0] in "jn" else {}
    options |= LEVELS[level] | {"weights": weights}
    name = "lasso" if level == "lasso" else "bpdn"

    assert_allclose(solution(A, Y, name, **options), expected, atol=1e-3)
    if weighting == "some free":  # and by products alone
        monkeypatch.setattr("pursuitlab.solvers.matrix.SMALL", 0)
        monkeypatch.setattr("pursuitlab.solvers.convex.methods.MOST_DENSE_BYTES", 0)
        for form in ("sparse", "operator"):
            assert_allclose(solution(FORMS[form](A), Y, name, **options), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lasso", {}),
        ("lasso", {"solver": "cvxpy"}),
        ("ista", {}),
        ("fista", {}),
        ("mcp", {"gamma": 1e9}),
        ("scad", {"gamma": 1e9}),
    ],
    ids=str,
)
def test_all_that_has_a_lam_takes_them_in_a_s_own_units(name, options):
    A, _, Y = problem(M, N, 4, S=2, sigma=0.05)
    A = A * np.linspace(4, 9, N)
    weights = WEIGHTS["some free"](N)
    expected = np.hstack([by_cvxpy(A, y[:, None], weights, lam=0.8) for y in Y.T])
    found = solution(A, Y, name, lam=0.8, weights=weights, scale_columns=False, **options)
    assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("name", ["lasso", "fista", "mcp"])
def test_free_atoms_are_fitted_at_any_lam_even_if_they_are_dependent(name):
    A, _, y = problem(M, N, S=1, kind="duplicates")
    weights = np.ones(N)
    weights[[0, 1, N // 2]] = 0
    x = solution(A, y, name, lam=50, weights=weights)
    assert not x[weights > 0].any()
    assert_allclose(A @ x, A[:, :2] @ np.linalg.lstsq(A[:, :2], y)[0], atol=1e-3)
    everything_free = solution(A, y, name, lam=0.1, weights=np.zeros(N))
    assert_allclose(A @ everything_free, y, atol=1e-3)


def test_ones_change_nothing_and_lars_and_reweighting_take_them():
    A, _, y = problem(sigma=0.05)
    for name, options in [("lasso", {"variant": "lars", "lam": 0.1}), ("reweighted", {})]:
        plain = solution(A, y, name, **options)
        assert_allclose(solution(A, y, name, weights=[1] * 60, **options), plain, atol=1e-8)
        heavy = np.where(plain[:, 0], 1e3, 1)
        assert not np.allclose(solution(A, y, name, weights=heavy, **options), plain)


def test_a_group_s_weight_may_be_given_in_any_of_its_forms():
    A, _, y = problem(M, 6, 6, S=1, sigma=0.1)
    groups = ["c", "a", "c", "b", "a", "b"]
    by_label = {"c": 3.0, "b": 0.0, "a": 1.0}
    forms = [[1, 0, 3], pd.Series([1, 0, 3]), by_label, pd.Series(by_label), [3, 1, 3, 0, 1, 0]]
    expected = np.empty((6, 1))
    order = np.argsort(groups, kind="stable")
    expected[order] = by_cvxpy(A[:, order], y, np.array([1.0, 0, 3]), lam=0.3)
    for weights in forms:
        assert_allclose(
            solution(A, y, lam=0.3, groups=groups, weights=weights), expected, atol=1e-4
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, "a number for each of the 6 atoms, but has 2"),
        ({"weights": [1, 2], "groups": 2}, "each of the 3 groups, or of the 6 atoms"),
        ({"weights": [1, 1, 1, 2, 1, 1], "groups": 2}, "differ in the group of atom 2"),
        ({"weights": [1, 1, -1, 1, 1, 1]}, "at least 0, but that at index 2 is -1"),
        ({"weights": [np.nan] * 6}, "at least 0"),
        ({"weights": 2}, "a flat list"),
        ({"weights": ["a"] * 6}, "a flat list"),
        ({"weights": {0: 1}}, "only with `groups`"),
        ({"weights": {0: 1, 1: 1}, "groups": 2}, "none for the group '2'"),
        ({"weights": {0: 1, 1: 1, "x": 1}, "groups": 3}, "'x', which is no group's label"),
        ({"weights": [1] * 6, "algorithm": "omp"}, "it is for bpdn, lasso, ista"),
    ],
)
def test_bad_weights_are_refused(options, message):
    A, _, y = problem(M, 6, 2)
    with pytest.raises(ValueError, match=message):
        recover(A, y, 1, **{"algorithm": "lasso"} | options)


@pytest.mark.filterwarnings("ignore::pursuitlab.errors.AlignmentWarning")
def test_the_estimator_matches_weights_to_features_by_name():
    A, _, y = problem(M, 6, 6, S=1, sigma=0.1)
    X = pd.DataFrame(A, columns=list("abcdef"))
    weights = pd.Series([0, 1, 2, 3, 4, 5.0], X.columns)
    model = PursuitRegressor(
        "lasso", scale_columns=False, weights=weights[::-1], options={"lam": 0.1, "debias": False}
    ).fit(X, y[:, 0] + 7)
    with_constant = np.c_[A, np.ones(M)]
    expected = by_cvxpy(with_constant, y + 7, np.r_[weights, 0], lam=0.1)[:, 0]
    assert_allclose(np.r_[model.coef_, model.intercept_], expected, atol=1e-5)


def test_a_model_that_was_pickled_without_weights_still_fits():
    model = PursuitRegressor()
    del model.weights
    A, _, y = problem()
    assert pickle.loads(pickle.dumps(model)).fit(A, y).get_params()["weights"] is None


@pytest.mark.parametrize(
    ("text", "flags", "options"),
    [
        ("0\n1\n2\n3\n4\n5\n", [], {"weights": range(6)}),
        ("atom,w\nf,5\ne,4\nd,3\nc,2\nb,1\na,0\n", [], {"weights": range(6)}),
        ("2,0,1\n", ["--groups", "2"], {"groups": 2, "weights": [2, 0, 1]}),
        ("group,w\nz,2\nx,0\n", ["--groups", "g.txt"], {"groups": 3, "weights": [2, 0]}),
    ],
)
def test_solve_reads_them_from_a_file(scratch, monkeypatch, text, flags, options):
    A, _, y = problem(M, 6, 6, S=1, sigma=0.1)
    pd.DataFrame(A, columns=list("abcdef")).to_csv("A.csv", index=False)
    np.save("y.npy", y)
    (scratch / "w.csv").write_text(text)
    (scratch / "g.txt").write_text("z\nz\nz\nx\nx\nx\n")
    command = "solve A.csv y.npy -a lasso --lam 0.2 --debias false --weights w.csv -o x.npy"
    monkeypatch.setattr("sys.argv", ["pursuitlab", *command.split(), *flags])
    main()
    assert_allclose(np.load("x.npy"), solution(A, y[:, 0], lam=0.2, **options), atol=1e-9)
