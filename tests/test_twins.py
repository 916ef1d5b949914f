"""Each NumPy function gives the answers of its twin in `solvers/fast/`.

If one of these fails after you changed an algorithm, make the same change in the twin that its
`@has_twin` line names, or delete that line. The twins of message passing are in test_vamp.py.
"""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import KINDS, batch_of, complex_problem, listed, problem
from scipy.sparse import csc_array

from pursuitlab import recover
from pursuitlab.solvers import ranking, twins
from pursuitlab.solvers.convex import coordinate_descent
from pursuitlab.solvers.fast import rows
from pursuitlab.solvers.fista import Iterate, fista
from pursuitlab.solvers.order.pruning import Pruner
from pursuitlab.solvers.structure import structure_of

pytestmark = pytest.mark.filterwarnings("ignore::pursuitlab.errors.DoubtfulAnswerWarning")
seeds = st.integers(0, 10**6)


@st.composite
def problems(draw, kinds=(*KINDS, "complex"), S=2):
    """A, Y and K, often too hard to solve. Signs and binary values bring exact ties."""
    M, N = draw(st.integers(6, 40)), draw(st.integers(12, 70))
    atoms, sigma = draw(st.integers(1, 8)), draw(st.sampled_from([0, 0.1]))
    kind, seed = draw(st.sampled_from(kinds)), draw(seeds)
    if kind == "complex":
        A, _, Y = complex_problem(M, N, atoms, S, sigma, seed)
    else:
        A, _, Y = problem(M, N, atoms, S, sigma, kind, draw(st.booleans()), seed)
    return A, Y, draw(st.integers(1, min(8, *A.shape)))


def both(function, *arguments, **options):
    """The function's result with no twin at all, and then with every twin."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(twins.Twin, "load", lambda _: pytest.fail("a twin ran"))
        patch.setattr(twins, "call", lambda f, *a, in_numpy=None, **o: (in_numpy or f)(*a, **o))
        in_numpy = function(*arguments, **options)
    with twins.always():
        return in_numpy, function(*arguments, **options)


def assert_same(A, Y, K, name, **options):
    in_numpy, compiled = both(recover, A, Y, K, name, **options)
    remedy = f"{name} and its twin disagree: see the top of tests/test_twins.py"
    assert listed(in_numpy) == listed(compiled), remedy
    assert_allclose(in_numpy.x, compiled.x, rtol=1e-6, atol=1e-7, err_msg=remedy)


PURSUITS = [
    ("omp", {}),
    ("omp", {"tol": 0.3}),
    ("ols", {}),
    ("ols", {"tol": 1e-9}),
    ("sp", {}),
    ("cosamp", {}),
    ("htp", {}),
    ("pomp", {}),
    ("laols", {}),
    ("laols", {"tol": 0.3}),
    ("laols", {"depth": 1, "lookahead": "ols"}),
    ("sols", {}),
    ("sols", {"gamma": 0.3, "depth": 2, "tol": 1e-9}),
]


@pytest.mark.parametrize(("name", "options"), PURSUITS, ids=str)
@given(problems(), st.booleans())
def test_pursuits(name, options, instance, in_own_units):
    A, Y, K = instance
    if in_own_units:
        A = A * np.linspace(0.3, 1, A.shape[1])
    assert_same(A, Y, K, name, scale_columns=not in_own_units, **options)


@pytest.mark.parametrize("name", ["omp", "ols", "sp", "cosamp", "htp", "pomp", "laols", "sols"])
def test_pursuits_near_their_limit_at_a_larger_size(name):
    A, _, Y = problem(45, 160, 13, S=12, sigma=0.02)
    assert_same(A, Y, 13, name)


@pytest.mark.parametrize("name", ["omp", "pomp", "laols", "sols"])
@pytest.mark.parametrize("offset", [1e3, 1e6])
def test_pursuits_behind_a_large_offset(name, offset):
    A, _, Y = problem(20, 60, 6, S=8, sigma=0.05)
    assert_same(A, Y + offset * A[:, :1], 7, name)


@given(problems(S=4), st.sampled_from([None, 0.5]))
def test_joint_omp(instance, tol):
    assert_same(*instance, "omp", joint=True, tol=tol)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lasso", {}),
        ("lasso", {"lam": 0.05, "debias": False}),
        ("lasso", {"variant": "lars", "lam": 1e-3}),
        ("lasso", {"nonnegative": True, "debias": False}),
        ("bpdn", {"sigma": 0.1}),
        ("bpdn", {"sigma": 0.1, "nonnegative": True, "debias": False}),
    ],
    ids=str,
)
@given(problems(KINDS))
def test_the_homotopy(name, options, instance):
    assert_same(*instance, name, **options)


def test_the_homotopy_where_its_twin_works_in_float32():
    A, _, Y = problem(50, 220, 12, S=20, sigma=0.05)
    assert_same(A, Y, 12, "bpdn", sigma=0.05, debias=False)


@settings(max_examples=30)
@given(problems(), st.sampled_from([None, 2]))
def test_auto(instance, groups):
    A, Y, _ = instance
    assert_same(A[:, : A.shape[1] // 2 * 2], Y, "auto", "omp", groups=groups)


@given(problems(), seeds, st.integers(0, 4))
def test_elimination(instance, seed, candidates):
    A, Y, _ = instance
    supports = np.random.default_rng(seed).permuted(np.tile(np.arange(12), (2, 1)), axis=1)
    in_numpy, compiled = both(Pruner(batch_of(A, Y)).prune, supports, candidates=candidates)
    assert_array_equal(in_numpy.supports, compiled.supports)
    assert_allclose(in_numpy.lengths, compiled.lengths, atol=1e-5)
    assert_array_equal(in_numpy.coherent, compiled.coherent)


@given(problems(S=3), st.booleans(), st.booleans(), st.booleans(), st.sampled_from([0.01, 0.3]))
def test_fista(instance, joint, grouped, nonnegative, lam):
    A, Y, _ = instance
    N, Y = A.shape[1], Y.T if joint else Y.T[:1]
    assume(Y.any())
    groups = np.arange(N) % 5 if grouped else None
    structure = structure_of(N, groups, joint, nonnegative and not np.iscomplexobj(A))
    start = Iterate(np.zeros((len(Y), N), Y.dtype), Y @ A.conj(), np.linalg.norm(Y) ** 2)
    arguments = A.T @ A.conj(), structure, start, lam, 1e-4, 25
    in_numpy, compiled = both(lambda: twins.call(fista, *arguments))
    assert_allclose(in_numpy.x, compiled.x, atol=1e-8)
    assert in_numpy.gap == pytest.approx(compiled.gap, abs=1e-7)


@given(problems(["gaussian", "signs", "duplicates", "correlated"]), st.booleans())
def test_an_epoch_of_coordinate_descent(instance, nonnegative):
    A, Y, _ = instance
    A = csc_array(np.where(np.abs(A) >= np.median(np.abs(A), axis=0), A, 0))
    scales = np.linspace(1, 3, A.shape[1])
    squares = (A * A).sum(axis=0) * scales**2
    columns = coordinate_descent.Columns(
        A.data, A.indices, A.indptr[:-1], A.indptr[1:], scales, squares
    )
    arguments = columns, np.zeros(A.shape[1]), Y[:, 0].copy(), 0.05, nonnegative
    in_numpy, compiled = both(lambda: twins.call(coordinate_descent.epoch, *arguments))
    for ours, theirs in zip(in_numpy, compiled, strict=True):
        assert_allclose(ours, theirs, atol=1e-12)


@given(seeds, st.integers(1, 70), st.sampled_from([1.0, 7e-12, 1e-13]))
def test_ranking_with_ties_and_with_chains_of_near_ties(seed, count, spacing):
    rng = np.random.default_rng(seed)
    values = (1 + spacing * rng.integers(0, 30, (3, 70))) * (rng.random((3, 70)) < 0.8)
    assert_array_equal(ranking.largest_of_rows(values, count), rows.largest_of_rows(values, count))
