"""LASSO and BPDN on large problems, held to the exact methods and to scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import FORMS, complex_problem, problem, scrambled_dct
from scipy.sparse import csr_array
from sklearn.linear_model import Lasso

from pursuitlab import recover
from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers.convex import methods

every_form = pytest.mark.parametrize("form", FORMS)
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def iterative(request, monkeypatch):
    """A function after which every A counts as large, and no exact method can take over."""

    def begin():
        request.getfixturevalue("large")
        monkeypatch.setattr(methods, "exact_bytes", lambda *_: np.inf)

    return begin


def raw(A, y, name, **options):
    return recover(A, y, None, name, debias=False, **options).x


@every_form
@pytest.mark.parametrize("draw", [problem, complex_problem])
@pytest.mark.parametrize(
    ("name", "noise", "options"),
    [
        ("lasso", 0.05, {"lam": 0.05}),
        ("lasso", 0.05, {"lam": 0.003}),
        ("lasso", 0.05, {"lam": 50}),
        ("bpdn", 0.05, {"sigma": 0.05}),
        ("bpdn", 0.05, {"sigma": 0.005}),
        ("bpdn", 0.05, {"sigma": 50}),
        ("bpdn", 0.0, {}),
    ],
    ids=str,
)
def test_iterations_end_at_the_exact_methods_answer(iterative, form, draw, name, noise, options):
    A, _, y = draw(M=40, N=130, K=7, S=2, sigma=noise)
    exact = raw(A, y, name, **options, solver="cvxpy" if np.iscomplexobj(A) else "auto")
    iterative()
    found = raw(FORMS[form](A), y, name, **options)
    assert_allclose(found, exact, atol=2e-3 if np.iscomplexobj(A) else 1e-4)
    assert_allclose(np.abs(found).sum(axis=0), np.abs(exact).sum(axis=0), rtol=1e-4)


@pytest.mark.parametrize("kind", ["gaussian", "correlated", "zeros"])
@pytest.mark.parametrize("shape", [(40, 90), (250, 900), (3000, 100)])
def test_without_scaling_it_is_scikit_learns_lasso(kind, shape):
    A, _, y = problem(*shape, K=15, S=1, sigma=0.05, kind=kind)
    A = A * np.random.default_rng(0).uniform(3, 30, shape[1])
    theirs = Lasso(0.8 / len(A), fit_intercept=False, tol=1e-13, max_iter=10**5).fit(A, y).coef_
    ours = recover(A, y[:, 0], algorithm="lasso", lam=0.8, debias=False, scale_columns=False)
    assert_allclose(ours.x, theirs, atol=1e-7)
    assert ours.support.tolist() == np.flatnonzero(theirs).tolist()


@pytest.mark.parametrize("options", [{"sigma": 0.01}, {}], ids=str)
def test_a_bound_that_no_x_meets_gives_the_best_fit(iterative, options):
    A, _, y = problem(40, 12, S=2, sigma=0.1)
    iterative()
    assert_allclose(raw(A, y, "bpdn", **options), np.linalg.lstsq(A, y)[0], atol=1e-6)


def test_where_steps_run_out_the_path_takes_over_or_else_it_warns(iterative, request, monkeypatch):
    t = np.arange(80)
    A = np.exp(-0.5 * ((t[:, None] - t) / 4) ** 2)
    y = A[:, [20, 25, 60]].sum(axis=1) + 0.01 * np.random.default_rng(0).standard_normal(80)
    exact = raw(A, y, "lasso", lam=1e-5)
    request.getfixturevalue("large")
    assert_allclose(raw(A, y, "lasso", lam=1e-5), exact, atol=1e-6)
    iterative()
    monkeypatch.setattr(methods, "MOST_STEPS", 500)
    with pytest.warns(DoubtfulAnswerWarning, match="duality gap is above"):
        raw(A, y, "lasso", lam=1e-5)


def test_an_operators_solution_meets_the_optimality_conditions():
    rng, (M, N) = np.random.default_rng(0), (1024, 4096)
    A, x = scrambled_dct(M, N), rng.standard_normal(N) * (rng.random(N) < 0.04)
    y = A @ x + 0.04 * rng.standard_normal(M)
    found = raw(A, y, "lasso", lam=0.08)
    c = A.rmatvec(y - A @ found) / 0.08
    assert np.abs(c).max() < 1 + 1e-5
    assert_allclose(c[found != 0], np.sign(found[found != 0]), atol=1e-4)


@pytest.mark.parametrize("signals", [1, 2], ids=["NumPy", "twin"])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_on_sparse_counts_it_is_scikit_learns_lasso(nonnegative, signals):
    rng = np.random.default_rng(0)
    A = rng.poisson(0.02 + 3 / np.arange(1, 701), (300, 700)) * 1.0  # a few columns are dense
    Y = A[:, rng.choice(60, 10)] @ rng.random((10, signals)) + rng.normal(size=(300, signals))
    lam = 0.003 * np.abs(A.T @ Y).max()
    model = Lasso(lam / 300, fit_intercept=False, positive=nonnegative, tol=1e-13, max_iter=10**5)
    ours = raw(csr_array(A), Y, "lasso", lam=lam, scale_columns=False, nonnegative=nonnegative)
    assert_allclose(ours.T, model.fit(A, Y).coef_.reshape(signals, -1), atol=1e-6)
