"""`recover` on input as it really comes, good and bad."""

import os
import signal
import threading

import literal
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from samples import KINDS, STRONG, complex_problem, problem, unit

from pursuitlab import recover
from pursuitlab.solvers import driver, matrix
from pursuitlab.solvers.batch import Solutions
from pursuitlab.solvers.recovery import fit_supports
from pursuitlab.solvers.registry import ALGORITHMS, resolve_options
from pursuitlab.solvers.structure import Structure

pytestmark = pytest.mark.usefixtures("short_runs")
MAY_FIND_FEWER = ["gomp", *(name for name in ALGORITHMS if "debias" in ALGORITHMS[name].options)]
every_algorithm = pytest.mark.parametrize("name", ALGORITHMS)
every_strong_algorithm = pytest.mark.parametrize("name", STRONG)


def assert_is_a_fit(A, y, K, result, tolerance=1e-9, fillers=False):
    assert np.isfinite(result.x).all()
    assert len(set(result.support)) == K
    assert list(result.support) == sorted(result.support)
    assert set(np.flatnonzero(result.x)) <= set(result.support)
    columns = A[:, np.flatnonzero(result.x) if fillers else result.support]
    best = np.linalg.norm(y - columns @ np.linalg.lstsq(columns, y, rcond=1e-13)[0])
    assert result.residual_norm == pytest.approx(best, abs=tolerance)
    assert result.residual_norm == pytest.approx(np.linalg.norm(y - A @ result.x), abs=tolerance)


@every_strong_algorithm
def test_an_easy_signal_comes_back_to_rounding(name):
    A, x, y = problem(M=50, N=80, K=4)
    result = recover(A, y, 4, name)
    np.testing.assert_allclose(result.x, x, atol=1e-14)
    assert result.residual_norm.shape == (6,)
    assert [s.tolist() for s in result.support] == [np.flatnonzero(c).tolist() for c in x.T]


@every_algorithm
def test_batches_threads_and_single_signals_agree(name, monkeypatch):
    A, _, y = problem(S=11, sigma=0.1)
    singles = np.transpose([recover(A, column, 5, name).x for column in y.T])
    np.testing.assert_allclose(recover(A, y, 5, name).x, singles, atol=1e-12)
    monkeypatch.setattr(driver, "BATCH_VALUES", 130)
    np.testing.assert_allclose(recover(A, y, 5, name, threads=3).x, singles, atol=1e-12)
    assert recover(A, y[:, :0], 5, name).x.shape == (60, 0)


@every_algorithm
@pytest.mark.parametrize("a", [1e-170, 1e-12, 1e12, 1e170])
@pytest.mark.parametrize("b", [1e-120, 1e-12, 1e12])
def test_units_do_not_matter(name, a, b):
    A, _, y = problem(sigma=0.05)
    units = a * np.geomspace(1e-3, 1e3, 60)
    level = {"bpdn": "sigma", "lasso": "lam"}.get(name)
    plain = recover(A, y, 5, name, **({level: 0.05} if level else {}))
    scaled = recover(A * units, y * b, 5, name, **({level: 0.05 * b} if level else {}))
    np.testing.assert_allclose(scaled.x * units[:, None] / b, plain.x, atol=1e-10)
    np.testing.assert_allclose(scaled.residual_norm / b, plain.residual_norm)


def read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


@every_algorithm
@pytest.mark.parametrize(
    "convert",
    [
        np.int8,
        np.float32,
        np.asfortranarray,
        read_only,
        np.ndarray.tolist,
        lambda a: a.astype(">f8"),
    ],
)
def test_any_real_array_will_do_and_is_left_alone(name, convert):
    rng = np.random.default_rng(1)
    A, y = rng.integers(-100, 100, (20, 45)), rng.integers(-100, 100, (20, 3))
    given_A, given_y = convert(A), convert(y)
    expected = recover(A.astype(float), y.astype(float), 4, name).x
    np.testing.assert_array_equal(recover(given_A, given_y, 4, name).x, expected)
    np.testing.assert_array_equal(given_A, A)
    np.testing.assert_array_equal(given_y, y)


@every_algorithm
def test_nothing_measured_or_nothing_to_measure_with(name):
    A, _, y = problem()
    silent = recover(A, np.zeros(24), 5, name)
    assert not silent.x.any()
    assert (silent.support.tolist(), silent.residual_norm) == ([0, 1, 2, 3, 4], 0)
    blind = recover(np.zeros_like(A), y[:, 0], 5, name)
    assert not blind.x.any()
    assert blind.residual_norm == pytest.approx(np.linalg.norm(y[:, 0]))


@every_strong_algorithm
def test_a_signal_sparser_than_k(name):
    A, x, y = problem(M=40, K=2)
    np.testing.assert_allclose(recover(A, y, 8, name).x, x, atol=1e-12)


@every_algorithm
@given(st.data())
def test_the_answer_is_always_the_fit_on_k_atoms(name, data):
    M, N = data.draw(st.integers(1, 40)), data.draw(st.integers(2, 70))
    kind, seed = data.draw(st.sampled_from(KINDS)), data.draw(st.integers(0, 10**6))
    sigma, binary = data.draw(st.sampled_from([0, 0.1])), data.draw(st.booleans())
    A, _, y = problem(M, N, min(N, 4), 1, sigma, kind, binary, seed)
    K = data.draw(st.integers(1, min(A.shape)))
    assert_is_a_fit(A, y[:, 0], K, recover(A, y[:, 0], K, name), fillers=name in MAY_FIND_FEWER)


@every_strong_algorithm
@pytest.mark.parametrize("angle", [1e-3, 1e-5, 1e-6, 1e-7, 1e-9, 1e-12])
def test_nearly_dependent_columns(name, angle):
    rng = np.random.default_rng(2)
    for _ in range(10):
        A = rng.standard_normal((40, 60))
        A[:, 30:] = A[:, :30] + angle * A[:, 30:]
        A = unit(A)
        y = A[:, [3, 33, 10, 47]] @ [1.0, 2.0, -1.5, 1.0]
        result = recover(A, y, 6, name)
        assert_is_a_fit(
            A,
            y,
            6,
            result,
            tolerance=1e-8 + 1e-14 * np.abs(result.x).max(),
            fillers=name in MAY_FIND_FEWER,
        )
        if name == "pomp" and angle >= 1e-5:
            assert result.support.tolist() == literal.pomp(A, y, 6, L=6)
        # By their definitions, these three take twins with huge opposite coefficients for atoms.
        if name not in ("pomp", "htp", "cosamp"):
            assert result.residual_norm < 10 * angle


@pytest.mark.parametrize("degree", [5, 8, 11])
def test_an_ill_conditioned_fit_is_as_good_as_one_on_a_itself(degree):
    A = np.vander(np.linspace(0, 1, 40), degree)
    x = np.arange(1.0, degree + 1)
    error = np.abs(recover(A, A @ x, degree).x - x).max()
    assert error < 100 * np.linalg.cond(A) * np.finfo(float).eps


@pytest.mark.parametrize("form", ["csr_array", "csc_matrix", "coo_array", "lil_matrix"])
def test_sparse_matrices_give_what_dense_ones_do(form):
    A, _, y = problem(sigma=0.1)
    A[np.abs(A) < 0.2] = 0
    sparse = getattr(scipy.sparse, form)
    np.testing.assert_array_equal(recover(sparse(A), sparse(y), 5).x, recover(A, y, 5).x)


@pytest.mark.parametrize("name", ["omp", "sp"])
def test_real_and_complex_data_mix(name):
    A, x, y = problem(M=50, N=80, K=4)
    phases = np.exp(1j * np.arange(80))
    turned = phases[:, None] * x
    np.testing.assert_allclose(recover(A, A @ turned, 4, name).x, turned, atol=1e-13)
    np.testing.assert_allclose(recover(A / phases, y, 4, name).x, turned, atol=1e-13)
    A, x, y = complex_problem(M=50, N=80, K=4)
    np.testing.assert_allclose(recover(np.complex64(A), np.complex64(y), 4, name).x, x, atol=1e-6)


def test_fillers_are_named_but_never_fitted():
    A, _, y = problem(S=3, sigma=0.1)
    short = np.array([[7, 1, -1, -1], [-1, -1, -1, -1], [9, 0, 3, 2]])
    plain, filled = (driver.Run(matrix.read(A, True), y, Structure(60)) for _ in range(2))
    plain.solve(lambda batch: Solutions(short[batch.signals]))
    filled.solve(lambda batch: Solutions(short[batch.signals]), fills=True)
    assert [s.tolist() for s in plain.supports] == [[1, 7], [], [0, 2, 3, 9]]
    assert [s.tolist() for s in filled.supports] == [[0, 1, 2, 7], [0, 1, 2, 3], [0, 2, 3, 9]]
    for s, support in enumerate(plain.supports):
        assert np.flatnonzero(filled.x[s]).tolist() == support.tolist()
        np.testing.assert_allclose(filled.x[s, support], literal.fit(A, y[:, s], support))
    np.testing.assert_allclose(filled.residual_norms, np.linalg.norm(y - A @ filled.x.T, axis=0))


def test_with_tol_k_is_a_cap_that_may_be_left_out():
    A, _, y = problem(M=40, sigma=0.02)
    for name in ("omp", "sols"):
        free = recover(A, y, algorithm=name, tol=0.2)
        assert (free.residual_norm <= 0.2).all()
        assert max(map(len, free.support)) <= 6
        assert set(map(len, recover(A, y, 2, name, tol=1e-3).support)) == {2}
        assert set(map(len, recover(A, y, 2, name, tol=100).support)) == {0}
        assert recover(A, np.zeros(40), algorithm=name, tol=0.1).support.size == 0


@pytest.mark.parametrize("debias", [True, False])
def test_an_algorithm_gives_the_very_result_of_the_one_that_it_is_the_same_as(debias):
    A, _, y = problem(K=9, sigma=0.05)
    options, same_as = resolve_options("bpdn", 9, {"debias": debias}), ALGORITHMS["bpdn"].same_as
    name, others = same_as(options, False)
    np.testing.assert_array_equal(
        recover(A, y, 9, "bpdn", **options).x, recover(A, y, 9, name, **others).x
    )
    assert same_as(options | {"sigma": "known"}, True) == (name, others)
    assert same_as(options | {"sigma": "known"}, False) is None
    assert same_as(options | {"sigma": 0.1}, True) is None


def waves(dtype=float):
    """Cosines and sines at whole times, of which the last is zero but for rounding; and y."""
    rng = np.random.default_rng(0)
    times = np.sort(rng.choice(128, 48, replace=False))
    phase = (2 * np.pi * np.outer(times, np.arange(65)) / 128).astype(dtype)
    A = np.hstack([np.cos(phase), np.sin(phase)])
    assert A[:, -1].any()
    noise = 0.1 * rng.standard_normal((48, 8)) + 0.3 * unit(A)[:, -1:]  # it leans that way
    return A, (A[:, 7] + A[:, 90])[:, None] + noise


@every_algorithm
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_column_of_rounding_errors_is_no_atom(name, dtype):
    A, y = waves(dtype)
    result = recover(A, y, 6, name)
    assert not result.x[-1].any()
    assert np.abs(result.x).max() < 2
    np.testing.assert_allclose(result.residual_norm, np.linalg.norm(y - A @ result.x, axis=0))


def test_a_column_of_rounding_errors_is_fitted_in_no_other_way():
    A, y = waves()
    assert not recover(A, y, 6, "lasso", lam=0.05, debias=False).x[-1].any()
    assert not recover(A, y, tol=0.5).x[-1].any()
    x, _ = fit_supports(A, y, np.tile([7, 90, 129], (8, 1)))
    np.testing.assert_allclose(x[:, [7, 90]].T, literal.fit(A, y, [7, 90]))
    assert not x[:, -1].any()


@every_algorithm
@pytest.mark.parametrize(
    "units",
    [
        np.geomspace(1e-30, 1e30, 80),
        np.where(np.arange(80) % 2, 1e-20, 1),
        np.where(np.arange(80) == 3, 1e34, 1),
        np.where(np.arange(80) == 3, 1e-16, 1),
    ],
    ids=["spread", "two kinds", "one huge", "one faint"],
)
def test_honest_columns_of_any_scale_keep_working(name, units):
    A, _, noise = problem(M=50, N=80, K=0, sigma=0.03)
    y = A[:, [3, 10, 41]].sum(axis=1, keepdims=True) + noise
    scaled, plain = recover(A * units, y, 3, name), recover(A, y, 3, name)
    assert scaled.x[3].all()
    np.testing.assert_allclose(scaled.x * units[:, None], plain.x, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "options"),
    [("lasso", {"lam": 0.02, "debias": False}), ("bayes", {"estimate": "mean"})],
)
def test_an_estimate_of_many_small_values_keeps_its_honest_faint_columns(name, options):
    A, _, y = problem(M=100, N=500, K=20, sigma=0.045)
    units = np.where(np.arange(500) % 3, 1, 1e-9)
    scaled, plain = (recover(B, y, 20, name, **options).x for B in (A * units, A))
    np.testing.assert_allclose(scaled * units[:, None], plain, atol=1e-6)


def test_ctrl_c_waits_for_no_thread_and_starts_no_more_batches(monkeypatch):
    monkeypatch.setattr(driver, "BATCH_VALUES", 1)
    A, _, y = problem(S=50)
    started, ended, released = [], [], threading.Event()

    def solve(batch):
        started.append(threading.current_thread())
        if batch.signals[0] == 1:
            threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        released.wait(20)
        ended.append(batch)
        return Solutions(np.array([[0]]))

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        driver.Run(matrix.read(A, True), y, Structure(60), threads=2).solve(solve)
    signal.signal(signal.SIGINT, handler)
    assert not ended
    released.set()
    for thread in started:
        thread.join()
    assert len(ended) == 2


A, _, Y = problem()
y = Y[:, 0]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.where(A > 0.5, np.nan, A), y, 5), {}, "A holds NaN or infinite"),
        ((A, np.full(24, np.inf), 5), {}, "y holds NaN or infinite"),
        ((A + 0j, y, 5, "adaptive"), {}, "adaptive has no complex form"),
        ((A, ["a"] * 24, 5), {}, "y must hold numbers"),
        ((A, [[1], [1, 2]], 5), {}, "y is not an array"),
        ((A, np.ma.masked_less(y, 0), 5), {}, "masked"),
        ((y, y, 5), {}, "A must be a matrix"),
        ((A, Y.T, 5), {}, r"A has 24 rows, so y must have shape \(24,\)"),
        ((A, y, 0), {}, "K must be a whole number from 1 to min"),
        ((A, y, 25), {}, "= 24, not 25"),
        ((A, y, 2.5), {}, "K must be a whole"),
        ((A, y, True), {}, "K must be a whole"),
        ((A, y, "all"), {}, 'K must be a whole number or "auto"'),
        ((A, y), {}, 'omp needs K: give a whole number or "auto", or give tol'),
        ((A, y, None, "sp"), {}, 'sp needs K: give a whole number or "auto"$'),
        ((A, y, None, "sp"), {"tol": 0.1}, "sp has no option 'tol'"),
        ((A, y, "auto"), {"tol": 0.1}, "leave one out"),
        ((A, y), {"tol": -1}, "tol must be a number, at least 0"),
        ((A, y, "auto", "pomp"), {"L": 0}, "L must be a whole number of at least 1"),
        ((A, scipy.sparse.coo_array((24, 10**9)), 5), {}, "y has shape"),
        ((A, y, 5, "laosl"), {}, "did you mean laols"),
        ((A, y, 5, "oracle"), {}, "in studies only"),
        ((A, y, 5, "omp"), {"L": 3}, "omp has no option 'L'"),
        ((A, y, 5, "sols"), {"gama": 0.1}, "did you mean gamma"),
        ((A, y, 5, "pomp"), {"L": 6}, "L must be a whole number from 1 to K = 5"),
        ((A, y, 5, "sols"), {"gamma": 1}, "gamma must be a number, at least 0 and below 1"),
        ((A, y, 5, "laols"), {"depth": -1}, "depth"),
        ((A, y, 5, "bpdn"), {"sigma": np.nan}, "sigma must be"),
        ((A, y, 5, "bpdn"), {"debias": "no"}, "debias must be true or false"),
        ((A, y, 5, "lasso"), {"variant": "lars", "solver": "cvxpy"}, "no convex problem"),
        ((A, y, 5), {"threads": 0}, "threads must be"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        recover(*arguments, **options)
