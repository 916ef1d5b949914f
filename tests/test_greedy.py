"""The compiled pursuits against their literal versions, outside oracles and each other."""

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import KINDS, problem
from sklearn.linear_model import orthogonal_mp

from pursuitlab import recover
from pursuitlab.solvers import gram
from pursuitlab.solvers.fast import branch, look_ahead

VARIANTS = [
    ("omp", {}),
    ("ols", {}),
    ("sp", {}),
    ("cosamp", {}),
    ("htp", {}),
    ("pomp", {"L": 2}),
    ("pomp", {"L": 5}),
    ("laols", {"L": 5}),
    ("laols", {"L": 4, "depth": 0}),
    ("laols", {"L": 4, "depth": 2}),
    ("laols", {"L": 2, "depth": 2, "lookahead": "ols"}),
    ("sols", {"L": 5}),
    ("sols", {"L": 4, "gamma": 0.3, "depth": 1}),
]
every_variant = pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)


def supports(A, y, K, name, **options):
    return [support.tolist() for support in recover(A, y, K, name, **options).support]


def assert_literal(A, y, K, name, options):
    expected = [getattr(literal, name)(A, column, K, **options) for column in y.T]
    assert supports(A, y, K, name, **options) == expected


@every_variant
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("sigma", "binary"), [(0, False), (0, True), (0.1, False)])
def test_supports_are_the_literal_ones(name, options, kind, sigma, binary):
    A, _, y = problem(M=16, N=40, S=4, sigma=sigma, binary=binary, kind=kind)
    assert_literal(A, y, 5, name, options)


@every_variant
@pytest.mark.parametrize(
    ("M", "N", "K", "atoms"),
    [(9, 40, 7, 7), (30, 8, 6, 6), (30, 6, 6, 6), (16, 33, 6, 2), (6, 32, 6, 6)],
    ids=["M<2K", "M>N", "K=N", "sparser", "K=M"],
)
def test_supports_are_the_literal_ones_in_awkward_shapes(name, options, M, N, K, atoms):
    A, _, y = problem(M, N, atoms, S=3)
    assert_literal(A, y, K, name, options)


@pytest.mark.parametrize("name", ["omp", "sp", "pomp", "laols", "sols"])
@pytest.mark.parametrize(("M", "sigma", "binary"), [(60, 0, False), (100, 0.045, True)])
def test_supports_are_the_literal_ones_at_the_papers_size(name, M, sigma, binary):
    A, _, y = problem(M, 500, 20, S=2, sigma=sigma, binary=binary)
    assert_literal(A, y, 20, name, {} if name in ("omp", "sp") else {"L": 20})


@pytest.mark.parametrize(("name", "options"), [("sp", {}), ("pomp", {"L": 37})])
def test_fits_wider_than_a_vector(name, options):
    A, _, y = problem(120, 200, 37, S=2, sigma=0.1)
    assert_literal(A, y, 37, name, options)


def test_omp_matches_scikit_learn():
    A, _, y = problem(100, 500, 20, S=50, sigma=0.05)
    expected = orthogonal_mp(A, y, n_nonzero_coefs=20)
    np.testing.assert_allclose(recover(A, y, 20, "omp").x, expected, atol=1e-10)


def test_ols_matches_spams():
    spams = pytest.importorskip("spams")  # it has no build for Linux on arm64
    A, _, y = problem(100, 500, 20, S=50, sigma=0.05)
    expected = spams.omp(np.asfortranarray(y), np.asfortranarray(A), L=20, numThreads=1).toarray()
    np.testing.assert_allclose(recover(A, y, 20, "ols").x, expected, atol=1e-8)


@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.sampled_from([0, 0.1]), st.integers(2, 6))
def test_identities(seed, kind, sigma, L):
    A, _, y = problem(M=18, K=6, sigma=sigma, kind=kind, seed=seed)
    for name in ("pomp", "laols", "sols"):
        assert supports(A, y, 6, name, L=1) == supports(A, y, 6, "omp")
    assert supports(A, y, 6, "sols", L=L, gamma=0) == supports(A, y, 6, "laols", L=L)
    assert supports(A, y, 6, "sols", L=L, gamma=0.99) == supports(A, y, 6, "pomp", L=L)
    assert supports(A, y, 6, "laols", L=L, depth=5) == supports(A, y, 6, "laols", L=L)
    ahead, plain = recover(A, y, 6, "laols", L=L), recover(A, y, 6, "omp")
    assert np.all(ahead.residual_norm**2 <= plain.residual_norm**2 + 1e-11 * (y**2).sum(axis=0))


@every_variant
def test_small_caches_change_nothing(name, options, monkeypatch):
    A, _, y = problem(K=7, S=20, sigma=0.1)
    expected = supports(A, y, 7, name, **options)
    monkeypatch.setattr(gram, "GRAM_BYTES", 2000)
    monkeypatch.setattr(branch, "DEFLATED_BYTES", 2000)
    monkeypatch.setattr(look_ahead, "MOST_SETS", 4)
    assert supports(A, y, 7, name, **options) == expected


def test_exact_ties_go_to_the_lower_index():
    y = np.array([0, 1, 0, -1, 1, 1.0])
    for name in ("omp", "ols", "sp", "pomp", "laols", "sols", "cosamp", "htp", "bpdn", "lasso"):
        assert recover(np.eye(6), y, 2, name).support.tolist() == [1, 3]
