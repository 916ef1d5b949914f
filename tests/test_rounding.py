"""Rounding is judged by the precision that the data came in, whatever holds it."""

import io

import numpy as np
import pandas as pd
import pylops
import pytest
from awkward import heard
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from samples import problem
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from pursuitlab import recover
from pursuitlab.estimators import PursuitRegressor
from pursuitlab.solvers.precision import is_single


def as_text(A, **options):
    return np.loadtxt(io.StringIO(pd.DataFrame(A).to_csv(index=False, **options)), delimiter=",")[
        1:
    ]


CONTAINERS = {
    "doubles": lambda A: A.astype(float),
    "lists": lambda A: A.tolist(),
    "frame": pd.DataFrame,
    "nullable frame": lambda A: pd.DataFrame(A).astype("Float32"),
    "frame with doubles": lambda A: pd.DataFrame(A).assign(more=np.sqrt(np.arange(len(A)))),
    "sparse": lambda A: sparse.coo_array(A.astype(float)),
    "text": as_text,
    "text with nine digits": lambda A: as_text(A, float_format="%.9g"),
}


def with_rounding_columns(dtype):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(60, 30)) * (rng.random((60, 30)) < 0.4)).astype(dtype)
    X[:, 20:] = np.sin(dtype(np.pi) * np.outer(np.arange(60), np.arange(1, 11)).astype(dtype))
    return X, X[:, [1, 7, 12]] @ [2.0, 1, 1.5] + 0.1 * rng.normal(size=60)


@pytest.mark.parametrize("container", CONTAINERS)
def test_columns_of_float32_rounding_count_as_zero_in_any_container(container):
    X, y = with_rounding_columns(np.float32)
    assert abs(recover(CONTAINERS[container](X), y, 12, "sp").x).max() < 3


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("size", ["small", "large"])
def test_the_estimator_guards_sparse_x_as_it_does_dense(request, dtype, intercept, size):
    if size == "large":
        request.getfixturevalue("large")
    X, y = with_rounding_columns(dtype)
    model = PursuitRegressor("sp", n_nonzero_coefs=12, fit_intercept=intercept)
    dense = model.fit(X, y + 3 * intercept).coef_
    assert abs(dense).max() < 3
    assert model.fit(sparse.csr_array(X), y + 3 * intercept).coef_ == pytest.approx(dense, abs=1e-6)


def test_the_estimator_matches_named_rows():
    A, x, y = problem(30, 8, 2, 1)
    X = pd.DataFrame(A, index=[f"sample {m}" for m in range(30)])
    with pytest.warns(Warning, match="order"):
        model = PursuitRegressor(n_nonzero_coefs=2).fit(X, pd.Series(y[:, 0], X.index)[::-1])
    assert model.coef_ == pytest.approx(x[:, 0])


@given(st.integers(0, 1000), st.integers(-20, 20))
def test_the_values_tell_their_precision(seed, exponent):
    values = np.random.default_rng(seed).normal(size=(9, 7)) * 10.0**exponent
    assert not is_single(values)
    if exponent < 3:  # larger ones are whole numbers
        assert is_single(values.astype("f").astype(float))


@pytest.mark.parametrize(
    "values",
    [np.arange(1e6, 1e6 + 50), np.arange(50) / 1024, np.arange(50) / 10, 1e7 + np.arange(50) / 100],
)
def test_exact_and_long_decimal_numbers_are_not_taken_for_float32(values):
    assert not is_single(values)


def in_float32(A, declared):
    """Scaled afterwards in doubles, so that only the adjoint test can see the rounding."""
    A = A.astype("f")
    return LinearOperator(
        A.shape,
        lambda v: np.float64(1.1) * (A @ v.astype("f")).astype(float),
        lambda r: np.float64(1.1) * (A.T @ r.astype("f")).astype(float),
        dtype=declared,
    )


@pytest.mark.parametrize("declared", ["f", "d"])
@pytest.mark.parametrize(
    ("K", "name", "options"),
    [
        (None, "bpdn", {"debias": False}),
        (None, "bpdn", {"debias": False, "groups": 1}),
        (None, "omp", {"tol": 0}),
        ("auto", "sp", {}),
        ("auto", "vamp", {"estimate": "mean"}),
    ],
)
def test_a_float32_operator_gives_its_own_accuracy(large, declared, K, name, options):
    A, x, y = problem(60, 200, 8, 2)
    result, doubts = heard(in_float32(A, declared), 1.1 * y, K, name, **options)
    assert norm(result.x - x) < 1e-4 * norm(x)
    assert not doubts


def test_where_float32_is_too_coarse_the_warning_names_it(large, monkeypatch):
    monkeypatch.setattr("pursuitlab.solvers.convex.methods.MOST_STEPS", 5)
    A, _, y = problem(60, 200, 8, 1, sigma=0.1)
    _, doubts = heard(in_float32(A, "f"), y, None, "bpdn", debias=False, groups=1)
    assert "single precision" in doubts[0]


def test_an_operator_that_is_linear_over_the_reals_is_real():
    F = pylops.Restriction(64, np.arange(1, 32, 2), dtype=complex) @ pylops.signalprocessing.FFT(64)
    A = pylops.VStack([pylops.Real(16) @ F, pylops.Imag(16) @ F])
    x = np.zeros(64)
    x[[3, 20]] = 1, -2
    assert norm(A @ recover(A, (A @ x).real, 2).x - A @ x) < 1e-10
    with pytest.raises(ValueError, match="stack their real and imaginary"):
        recover(F @ pylops.Real(64), F @ x, 2)
