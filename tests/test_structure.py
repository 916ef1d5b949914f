"""Snapshots, groups and non-negative signals, held to literal pursuits, cvxpy and scikit-learn."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
from literal_structured import Pursuits, rank_aware
from numpy.testing import assert_allclose
from samples import FORMS, unit
from sklearn.linear_model import Lasso, MultiTaskLasso

from pursuitlab import recover
from pursuitlab.solvers import least_squares

pytestmark = pytest.mark.filterwarnings("error")
SIX = ["omp", "sp", "cosamp", "htp", "lasso", "bpdn"]
LABELS = np.random.default_rng(0).permutation(np.arange(24).repeat([1, 2, 3] * 8))
# Joint, groups, non-negative, complex.
CASES = [
    case
    for case in itertools.product([False, True], repeat=4)
    if any(case[:3]) and not all(case[2:])
]
every_case = pytest.mark.parametrize(
    "case",
    CASES,
    ids=["+".join(np.array(["joint", "groups", "signs", "complex"])[[*case]]) for case in CASES],
)


def draw(case, M=20, K=3, sigma=0.2, seed=0):
    """A, X, Y with a column a snapshot, each atom's group, and the options."""
    joint, grouped, nonnegative, is_complex = case
    rng, labels = np.random.default_rng(seed), LABELS if grouped else np.arange(48)

    def normal(*shape):
        return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)

    A, X = unit(normal(M, 48)), normal(48, 3 if joint else 1)
    X *= np.isin(labels, rng.choice(labels.max() + 1, K, replace=False))[:, None]
    X = np.abs(X) + 0.2 * (X != 0) if nonnegative else X
    options = {"joint": joint, "groups": LABELS if grouped else None, "nonnegative": nonnegative}
    return A, X, A @ X + sigma * normal(M, X.shape[1]), labels, options


def solved(A, Y, *arguments, **options):
    """x with a column a snapshot, and the support."""
    found = recover(A, Y if options["joint"] else Y[:, 0], *arguments, **options)
    x = found.x.reshape(A.shape[1], -1)
    assert found.residual_norm == pytest.approx(np.linalg.norm(Y - A @ x), abs=1e-9)
    return x, found.support.tolist()


@every_case
@pytest.mark.parametrize("name", SIX[:4])
def test_pursuits_are_the_literal_ones(request, case, name):
    missed = 0
    for seed, form in enumerate([np.array, np.array, *FORMS.values()]):
        if seed == 2:
            request.getfixturevalue("large")
        A, X, Y, labels, options = draw(case, sigma=0.5, seed=seed)
        literal = Pursuits(A, Y, labels, options["nonnegative"])
        groups = getattr(literal, name)(3)
        x, support = solved(form(A), Y, 3, name, **options)
        assert_allclose(x, literal.fit(groups), atol=1e-9)
        assert support == np.flatnonzero(np.isin(labels, groups)).tolist()
        missed += support != np.flatnonzero(X.any(axis=1)).tolist()
    assert missed


@pytest.mark.parametrize("name", SIX[:4])
def test_iterative_non_negative_fits_give_the_same(large, monkeypatch, name):
    A, _, Y, _, options = draw((True, True, True, False), M=30)
    expected = solved(A, Y, 3, name, **options)[0]
    monkeypatch.setattr(least_squares, "DIRECT", dict.fromkeys(least_squares.DIRECT, 0))
    assert_allclose(solved(FORMS["sparse"](A), Y, 3, name, **options)[0], expected, atol=1e-9)


@every_case
@pytest.mark.parametrize("program", ["lasso", "bpdn", "bp"])
def test_convex_answers_are_cvxpys(request, case, program):
    A, _, Y, labels, options = draw(case, sigma=0.1)
    X = cp.Variable((48, Y.shape[1]), complex=case[3], nonneg=case[2])
    norm = sum(cp.norm(X[labels == g], "fro") for g in np.unique(labels))
    if program == "lasso":
        problem = cp.Problem(cp.Minimize(cp.sum_squares(Y - A @ X) / 2 + 0.2 * norm))
    else:
        radius = 0.08 * math.sqrt(Y.size + 2 * math.sqrt(2 * Y.size))
        close = cp.norm(Y - A @ X, "fro") <= radius if program == "bpdn" else A @ X == Y
        problem = cp.Problem(cp.Minimize(norm), [close])
    problem.solve(cp.CLARABEL, canon_backend="SCIPY")
    name, level = {"lasso": ("lasso", {"lam": 0.2}), "bpdn": ("bpdn", {"sigma": 0.08})}.get(
        program, ("bpdn", {})
    )
    for form in (np.array, FORMS["sparse"], FORMS["operator"]):
        x, _ = solved(form(A), Y, None, name, debias=False, **level, **options)
        assert_allclose(x, X.value, atol=2e-3)
        request.getfixturevalue("large")


@pytest.mark.parametrize("shape", [(30, 70), (200, 800)])
def test_lasso_is_scikit_learns_for_tasks_and_for_signs(shape):
    rng = np.random.default_rng(0)
    A = 3 * rng.standard_normal(shape)
    Y = A[:, :12] @ rng.standard_normal((12, 4)) + rng.standard_normal((shape[0], 4))
    theirs = {"alpha": 20 / shape[0], "fit_intercept": False, "tol": 1e-13, "max_iter": 10**5}
    ours = {"algorithm": "lasso", "lam": 20, "debias": False, "scale_columns": False}
    joint, signs = MultiTaskLasso(**theirs).fit(A, Y), Lasso(positive=True, **theirs).fit(A, Y)
    assert_allclose(recover(A, Y, joint=True, **ours).x, joint.coef_.T, atol=1e-7)
    assert_allclose(recover(A, Y, nonnegative=True, **ours).x, signs.coef_.T, atol=1e-7)


@every_case
@pytest.mark.parametrize("name", SIX)
def test_auto_finds_how_many_groups_there_are(request, case, name):
    A, X, Y, _, options = draw(case, M=40, sigma=0.005)
    for form in (np.array, FORMS["operator"]):
        level = {"lasso": {"lam": 0.01}, "bpdn": {"sigma": 0.005}}.get(name, {})
        _, support = solved(form(A), Y, "auto", name, **options, **level)
        assert support == np.flatnonzero(X.any(axis=1)).tolist()
        request.getfixturevalue("large")


@every_case
def test_tol_stops_omp_at_the_first_fit_within_it(case):
    A, _, Y, labels, options = draw(case, M=30, sigma=0.02)
    tol = 0.04 * math.sqrt(Y.size)
    x, support = solved(A, Y, tol=tol, **options)
    fewer, _ = solved(A, Y, len(set(labels[support])) - 1, **options)
    assert np.linalg.norm(Y - A @ x) <= tol < np.linalg.norm(Y - A @ fewer)


@pytest.mark.parametrize("name", SIX)
def test_a_structure_that_says_nothing_changes_nothing(name):
    A, _, Y, _, _ = draw((True, False, False, False))
    level = {"lasso": {"lam": 0.2}, "bpdn": {"sigma": 0.2}}.get(name, {})
    plain = recover(A, Y, 3, name, **level)
    assert_allclose(recover(A, Y, 3, name, groups=1, **level).x, plain.x, atol=1e-9)
    assert_allclose(recover(A, Y[:, 0], 3, name, joint=True, **level).x, plain.x[:, 0], atol=1e-9)
    silent = recover(A, 0 * Y, 2, name, joint=True, groups=4, nonnegative=True, **level)
    assert (silent.x.any(), silent.support.tolist()) == (False, [*range(8)])


def test_labels_may_be_words_and_blocks_a_size():
    A, _, Y, _, _ = draw((True, False, False, False))
    words = [f"band {j // 4:02}" for j in range(48)]
    assert_allclose(recover(A, Y, 2, groups=words).x, recover(A, Y, 2, groups=4).x)


def snapshots(M, K, T, sigma, seed, N=500):
    rng = np.random.default_rng(seed)
    A, support = unit(rng.standard_normal((M, N))), np.sort(rng.choice(N, K, replace=False))
    Y = A[:, support] @ rng.standard_normal((K, T)) + sigma * rng.standard_normal((M, T))
    return A, Y, support.tolist()


def test_rank_aware_ols_needs_hardly_more_measurements_than_atoms():
    for seed in range(10):
        A, Y, support = snapshots(25, 20, 24, 0.0, seed)
        assert recover(A, Y, 20, "ols", joint=True).support.tolist() == support
        assert recover(A, Y, algorithm="ols", joint=True, tol=1e-9).support.tolist() == support
        assert recover(A, Y, 20, "omp", joint=True).support.tolist() != support


def test_rank_aware_ols_is_the_literal_one_where_that_fits_and_never_fits_worse():
    exact = 0
    for seed in range(12):
        A, Y, support = snapshots(11, 7, 4, 0.0, seed, N=40)
        found, literal = recover(A, Y, 7, "ols", joint=True), rank_aware(A, Y, 7)
        assert found.residual_norm**2 <= Pursuits(A, Y, np.arange(40)).rss(literal) + 1e-9
        exact += literal == support
    assert 0 < exact < 12


@pytest.mark.parametrize(("M", "T", "sigma"), [(30, 24, 0.03), (50, 24, 0.4), (60, 4, 0.1)])
def test_rank_aware_ols_holds_up_under_noise(M, T, sigma):
    hits = {"ols": 0, "omp": 0}
    for seed, name in itertools.product(range(6), hits):
        A, Y, support = snapshots(M, 20, T, sigma, seed)
        hits[name] += np.isin(recover(A, Y, 20, name, joint=True).support, support).sum()
    assert hits["ols"] >= max(hits["omp"], 0.8 * 120)


A, _, Y, _, _ = draw((True, False, False, False))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((A, Y, 2), {"groups": 5}, "does not divide the 48 atoms"),
        ((A, Y, 2), {"groups": 0}, "as a block size, must be a whole number"),
        ((A, Y, 2), {"groups": True}, "as a block size"),
        ((A, Y, 2), {"groups": [0, 1]}, "each of the 48 atoms, but has 2"),
        ((A, Y, 2), {"groups": [[0, 1], [2]]}, "a flat list"),
        ((A, Y, 2), {"groups": [np.nan] * 48}, "a whole number or a word"),
        ((A, Y, 2), {"groups": [None] * 48}, "a whole number or a word"),
        ((A, Y, 2), {"groups": np.array(["a", np.nan] * 24, object)}, "a whole number or a word"),
        ((A, Y, 13), {"groups": 4}, "the number of groups = 12, not 13"),
        ((A, Y, 2), {"joint": "yes"}, "joint must be true or false"),
        ((A, Y[:, :0], 2), {"joint": True}, "at least one snapshot"),
        ((A, 1j * Y, 2), {"nonnegative": True}, "no meaning for a complex x"),
        ((A, Y, 2, "laols"), {"joint": True}, "it is for omp, ols, sp"),
        ((A, Y, 2, "ols"), {"groups": 2}, "it is for omp, sp"),
        ((A, Y, 2, "lasso"), {"groups": 2, "variant": "lars"}, "leave out `variant`"),
    ],
)
def test_bad_structure_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        recover(*arguments, **options)
