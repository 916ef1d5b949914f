"""Arrays, sparse matrices and operators: every path gives the literal algorithm's answer."""

import logging
import signal
import time
import tracemalloc
from types import SimpleNamespace

import literal
import numpy as np
import pylops
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from samples import FORMS, complex_problem, listed, problem, scrambled_dct
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import orthogonal_mp

from pursuitlab import recover
from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import gram, least_squares, matrix, memory, progress

every_form = pytest.mark.parametrize("form", FORMS)
GREEDY = ["omp", "ols", "sp", "cosamp", "htp", "pomp", "laols", "sols"]
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:numpy backend always returns", "ignore:bayes's chains disagree"
)


def literally(name, A, y, K):
    options = {"L": K} if name in ("pomp", "laols", "sols") else {}
    return [getattr(literal, name)(A, column, K, **options) for column in y.T]


@every_form
@pytest.mark.parametrize("name", GREEDY)
@pytest.mark.parametrize("draw", [problem, complex_problem])
def test_large_paths_give_the_literal_supports(large, form, name, draw):
    A, x, y = draw(M=18, N=44, K=5, S=4, sigma=0.15)
    found = recover(FORMS[form](A), y, 5, name)
    assert listed(found) == literally(name, A, y, 5)
    assert listed(found) != [np.flatnonzero(column).tolist() for column in x.T]
    for s, support in enumerate(found.support):
        assert_allclose(found.x[support, s], literal.fit(A, y[:, s], support), atol=1e-10)
    assert_allclose(found.residual_norm, np.linalg.norm(y - A @ found.x, axis=0))


@pytest.mark.parametrize("form", ["sparse", "operator"])
@pytest.mark.parametrize("name", ["sp", "cosamp", "htp"])
@pytest.mark.parametrize("draw", [problem, complex_problem])
def test_iterative_fits_give_the_literal_supports(large, monkeypatch, form, name, draw):
    monkeypatch.setattr(least_squares, "DIRECT", dict.fromkeys(least_squares.DIRECT, 0))
    A, _, y = draw(M=26, N=60, K=9, S=2, sigma=0.1)
    assert listed(recover(FORMS[form](A), y, 9, name)) == literally(name, A, y, 9)


@pytest.mark.parametrize("form", ["small", *FORMS])
@pytest.mark.parametrize("name", [name for name in GREEDY if name != "htp"])
def test_without_scaling_atoms_are_ranked_in_their_own_units(request, form, name):
    A, _, y = problem(M=18, N=44, K=4, S=3, sigma=0.1)
    A = A * np.random.default_rng(0).uniform(30, 90, 44)
    if form != "small":
        request.getfixturevalue("large")
    found = recover(FORMS.get(form, np.array)(A), y, 4, name, scale_columns=False)
    assert listed(found) == literally(name, A, y, 4)
    assert (listed(found) == listed(recover(A, y, 4, name))) == (name == "ols")


def test_unscaled_htp_takes_the_textbooks_step_and_warns_where_that_is_unfit():
    A, _, y = problem(M=30, S=20, sigma=0.1)
    assert listed(recover(A / 2, y, 5, "htp", scale_columns=False)) == literally("htp", A / 2, y, 5)
    with pytest.warns(DoubtfulAnswerWarning, match="have about 8") as caught:
        recover(aslinearoperator(8 * A), y, 5, "htp")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("shape", [(300, 900), (2000, 120)])
def test_omp_at_a_size_where_rows_of_g_are_guessed_is_scikit_learns(monkeypatch, shape):
    monkeypatch.setattr(gram, "GRAM_BYTES", 1 << 16)  # so that rows make way, too
    A, _, y = problem(*shape, K=70, S=2, sigma=0.1)
    assert_allclose(recover(A, y, 70).x, orthogonal_mp(A, y, n_nonzero_coefs=70), atol=1e-9)


@every_form
@pytest.mark.parametrize("name", ["omp", "sp", "laols", "lasso", "adaptive", "bayes"])
def test_auto_and_whole_batches_agree_with_a_small_array(request, form, name):
    A, _, y = problem(M=30, N=50, K=4, S=12, sigma=0.03)
    expected = [recover(A, Y, "auto", name).x for Y in (y, y[:, 0])]
    request.getfixturevalue("large")
    assert_allclose(recover(FORMS[form](A), y[:, 0], "auto", name).x, expected[1], atol=1e-7)
    request.getfixturevalue("monkeypatch").setattr(gram, "GRAM_BYTES", 1 << 20)
    assert_allclose(recover(FORMS[form](A), y, "auto", name, threads=2).x, expected[0], atol=1e-7)


@every_form
def test_a_real_matrix_takes_complex_signals_and_tol(large, form):
    A, x, _ = problem(M=40, N=70, K=4, S=2)
    x = x * np.exp(1j * np.arange(70))[:, None]
    for name, K, options in ("omp", None, {"tol": 1e-9}), ("sp", 4, {}), ("bpdn", 4, {}):
        assert_allclose(recover(FORMS[form](A), A @ x, K, name, **options).x, x, atol=1e-10)


@pytest.mark.parametrize("units", [1e-170, 1e170])
@pytest.mark.parametrize("form", FORMS)
def test_units_do_not_matter_at_any_size(large, form, units):
    A, _, y = problem(sigma=0.05, kind="zeros")
    assert_allclose(recover(FORMS[form](A * units), y, 5).x * units, recover(A, y, 5).x)


def test_sparse_entries_that_are_stored_twice_add_up_and_stay_stored(large):
    A, _, y = problem(sigma=0.05)
    once = scipy.sparse.csc_array(A)
    twice = scipy.sparse.csc_array(
        (once.data.repeat(2) / 2, once.indices.repeat(2), 2 * once.indptr), A.shape
    )
    assert_allclose(recover(twice, y, 5).x, recover(A, y, 5).x)
    assert twice.nnz == 2 * A.size


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda A: A[:, 1:]])
@pytest.mark.parametrize("shape", [(300, 8000), (8000, 300)])
def test_a_large_array_is_never_copied_whole(layout, shape):
    A = layout(np.random.default_rng(0).standard_normal(shape))
    y = A[:, :5].sum(axis=1)
    for name, options in ("omp", {}), ("sp", {}), ("lasso", {"lam": 1.0}):
        recover(A, y, 5, name, **options)  # to load the kernels
        tracemalloc.start()
        found = recover(A, y, 5, name, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert found.support.tolist() == [0, 1, 2, 3, 4]
        assert peak < A.nbytes / 2, name


@pytest.mark.parametrize("name", ["omp", "sp", "cosamp", "htp", "lasso", "bpdn"])
def test_matrices_far_too_large_to_be_dense(name):
    rng, (M, N) = np.random.default_rng(0), (1 << 15, 1 << 16)
    rows, values = rng.integers(M, size=8 * N), rng.standard_normal(8 * N)
    stored = scipy.sparse.csc_array((values, rows, 8 * np.arange(N + 1)), (M, N))
    x = np.zeros(N)
    x[rng.choice(N, 20, replace=False)] = rng.uniform(1, 2, 20)
    for A in (stored, scrambled_dct(M, N)):
        assert_allclose(recover(A, A @ x, 20, name).x, x, atol=1e-9)


def test_a_pylops_operator_in_single_precision():
    N, rng = 1024, np.random.default_rng(0)
    kept = pylops.Restriction(N, rng.choice(N, 200, replace=False), dtype="complex64")
    A, x = kept @ pylops.signalprocessing.FFT(N, dtype="complex64"), np.zeros(N, "complex64")
    x[[3, 500, 801]] = 1, 2j, -1
    assert_allclose(recover(A, A @ x, 3, "sp").x, x, atol=1e-5)


def test_an_operator_may_spoil_its_input_and_reuse_its_output(large):
    A, _, y = problem(sigma=0.05)

    def careless(B):
        def product(v):
            out[:], v[:] = B @ v, 0
            return out

        out = np.empty(len(B))
        return product

    given = SimpleNamespace(shape=A.shape, matvec=careless(A), rmatvec=careless(A.T))
    assert_allclose(recover(given, y, 5).x, recover(A, y, 5).x)


A, _, Y = complex_problem()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LinearOperator(A.shape, A.__matmul__), "has no adjoint"),
        (SimpleNamespace(shape=A.shape, matvec=A.__matmul__), "has no adjoint"),
        (LinearOperator(A.shape, A.__matmul__, A.T.__matmul__), "not the adjoint"),
        (LinearOperator(A.shape, A.__matmul__, (1.001 * A.conj().T).__matmul__), "not the adjoint"),
        (SimpleNamespace(shape=A.shape, matvec=lambda x: x), "not 24 numbers"),
        (aslinearoperator(A * np.nan), "gave NaN"),
        (scipy.sparse.csr_array(A * np.nan), "holds NaN"),
        (scipy.sparse.coo_array(np.ones(24)), "must be a matrix"),
    ],
)
def test_a_faulty_matrix_is_refused(large, given, message):
    with pytest.raises(ValueError, match=message):
        recover(given, Y, 5)


def test_an_operator_is_never_scaled():
    with pytest.raises(ValueError, match="cannot be scaled"):
        recover(aslinearoperator(A), Y, 5, scale_columns=True)


@pytest.mark.parametrize(
    ("name", "options", "remedy"),
    [
        *((name, {}, "use omp") for name in ("ols", "pomp", "laols", "sols", "adaptive", "bayes")),
        ("lasso", {"variant": "lars"}, "leave out `variant`"),
        ("bpdn", {"solver": "cvxpy"}, "leave out `solver`"),
    ],
)
def test_what_memory_cannot_hold_is_refused_at_once(monkeypatch, name, options, remedy):
    monkeypatch.setattr(memory, "available", lambda: 1e9)
    A = scrambled_dct(1 << 14, 1 << 16)
    with pytest.raises(ValueError, match=f"GB of memory.*{remedy}"):
        recover(A, np.ones(1 << 14), 4000, name, **options)
    assert A.products < 5


def test_the_free_memory_is_at_most_the_machines():
    import psutil

    assert memory.ALWAYS < memory.available() < psutil.virtual_memory().total


@pytest.mark.parametrize("name", ["omp", "laols", "sp", "htp", "lasso", "bpdn"])
@pytest.mark.parametrize("form", ["rows first", "operator"])
def test_a_long_solve_tells_its_progress_and_hears_ctrl_c(large, monkeypatch, form, name):
    monkeypatch.setattr(progress, "SILENCE", -1)
    told = []

    class Interrupt(logging.Handler):
        def emit(self, record):
            told.append(record.getMessage())
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(progress.log, "handlers", [Interrupt()])
    monkeypatch.setattr(progress.log, "isEnabledFor", lambda _: True)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    A, _, y = problem(sigma=0.1)
    with pytest.raises(KeyboardInterrupt):
        recover(FORMS[form](A), y, 5, name)
    signal.signal(signal.SIGINT, handler)
    assert len(told) == 1
    assert "signals" not in told[0]  # it came from within the first


def test_small_matrices_are_made_arrays():
    for convert in FORMS.values():
        assert isinstance(matrix.read(convert(A), False), matrix.Dense)


def test_threads_take_turns_with_an_operator_that_has_a_work_buffer(large):
    A, _, Y = problem(30, 60, 3, S=4)
    buffer = np.empty(30)

    def back(r):
        buffer[:] = r
        time.sleep(1e-3)  # the other thread's chance
        return buffer @ A

    operator = LinearOperator(A.shape, A.__matmul__, back, dtype=float)
    np.testing.assert_allclose(recover(operator, Y, 3, threads=2).x, recover(A, Y, 3).x, atol=1e-9)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("rows", [7, matrix.LONG])
@pytest.mark.parametrize("phase", [1, 0.6 + 0.8j])
def test_norms_of_columns_of_any_length_and_size(order, rows, phase):
    sizes = np.array([0, 1e-200, 1, 1e200])
    columns = np.random.default_rng(0).normal(size=(rows, 4))
    norms = matrix.norms_of_columns(np.array(columns * sizes * phase, order=order))
    assert_allclose(norms, np.linalg.norm(columns, axis=0) * sizes, rtol=1e-13)
