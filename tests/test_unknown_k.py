"""K = "auto": against a literal version, and against the same algorithm told K."""

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import (
    KINDS,
    STRONG,
    batch_of,
    complex_problem,
    listed,
    problem,
    scrambled_dct,
    supports_of,
)

from pursuitlab import recover
from pursuitlab.solvers import driver
from pursuitlab.solvers.fast import forward
from pursuitlab.solvers.order import pruning
from pursuitlab.solvers.registry import ALGORITHMS

pytestmark = [
    pytest.mark.filterwarnings("ignore:with K = .auto. this algorithm"),
    pytest.mark.usefixtures("short_runs"),
]
TOLD = [name for name, record in ALGORITHMS.items() if not record.chooses_k]
every_algorithm = pytest.mark.parametrize("name", TOLD)
every_strong_algorithm = pytest.mark.parametrize("name", [name for name in TOLD if name in STRONG])
real_and_complex = pytest.mark.parametrize("draw", [problem, complex_problem])


@real_and_complex
@pytest.mark.parametrize("offset", [0, 1e4])
@pytest.mark.parametrize("by_gram", [False, True])
def test_pruning_is_the_literal_one(request, monkeypatch, draw, offset, by_gram):
    A, _, Y = draw(M=24, N=60, K=6, S=8, sigma=0.12)
    Y = Y + offset * A[:, :1]
    lists = [literal.run_on(A, y, [], 12, literal.omp_atom)[::-1] for y in Y.T]
    expected = [literal.shortest_subset(A, y, atoms) for y, atoms in zip(Y.T, lists, strict=True)]
    if by_gram:
        request.getfixturevalue("large")
        monkeypatch.setattr(pruning, "QR_WORK", 0)
    pruned = pruning.Pruner(batch_of(A, Y)).prune(np.array(lists))
    assert [sorted(row[row >= 0]) for row in pruned.supports] == expected
    lengths = [literal.description_length(A, y, s) for y, s in zip(Y.T, expected, strict=True)]
    np.testing.assert_allclose(pruned.lengths, lengths, atol=1e-6)


@real_and_complex
def test_supports_are_the_literal_ones(draw):
    A, _, y = draw(M=24, N=60, K=6, S=12, sigma=0.12)
    found = [literal.run_on(A, column, [], 12, literal.omp_atom) for column in y.T]
    expected = [literal.shortest_subset(A, c, atoms) for c, atoms in zip(y.T, found, strict=True)]
    assert len(set(map(len, expected))) > 2
    assert listed(recover(A, y, "auto")) == expected


@every_strong_algorithm
def test_it_is_no_worse_than_the_true_k(name):
    sigma = np.sqrt(20 / 100 / 100)  # 20 dB
    A, x, y = problem(100, 500, 20, S=60, sigma=sigma)
    options = {"sigma": sigma} if name == "bpdn" else {}
    auto, told = (np.linalg.norm(recover(A, y, K, name, **options).x - x) for K in ("auto", 20))
    assert auto <= told


@every_strong_algorithm
@pytest.mark.parametrize(
    ("M", "N", "K"), [(60, 150, 1), (60, 150, 9), (180, 300, 45), (40, 12, 10)]
)
def test_a_clean_signal_comes_back_with_its_own_support(name, M, N, K):
    A, x, y = problem(M, N, K, S=3)
    result = recover(A, y, "auto", name)
    assert listed(result) == supports_of(x)
    np.testing.assert_allclose(result.x, x, atol=1e-12)


@pytest.mark.parametrize("name", ["omp", "sp", "cosamp", "htp"])
def test_so_does_a_complex_one(name):
    A, x, y = complex_problem(60, 150, 9)
    assert listed(recover(A, y, "auto", name)) == supports_of(x)


def test_real_data_in_complex_arrays_keeps_the_same_atoms():
    A, _, y = problem(100, 500, 10, S=20, sigma=0.03)
    as_complex = np.fft.ifft(np.fft.fft(y, axis=0), axis=0)
    assert listed(recover(A, as_complex, "auto")) == listed(recover(A, y, "auto"))


def test_many_equal_atoms_are_not_taken_for_noise():
    A, x, y = problem(150, 300, 40, S=4, binary=True)
    for name in ("laols", "sp"):
        assert listed(recover(A, y, "auto", name)) == supports_of(x)


def test_nor_are_they_beside_an_offset():
    A, x, _ = problem(150, 300, 41, S=4, binary=True)
    x[x.argmax(axis=0), range(4)] = 100
    for name in ("laols", "sp"):
        assert listed(recover(A, A @ x, "auto", name)) == supports_of(x)


def test_looking_ahead_in_noise_stops_far_short_of_half_the_measurements(compiled, monkeypatch):
    A, _, y = problem(600, 700, 0, S=1, sigma=1)
    told, laols = [], forward.laols
    monkeypatch.setattr(forward, "laols", lambda *a, **o: told.append(a[1]) or laols(*a, **o))
    assert recover(A, y[:, 0], "auto", "laols", L=2).support.size == 0
    assert told == [32, 52, 84]


@every_algorithm
@pytest.mark.parametrize(("M", "N"), [(40, 120), (40, 8)])
def test_pure_noise_gets_hardly_an_atom(name, M, N):
    A, _, y = problem(M, N, 0, S=50, sigma=1)
    assert np.mean([len(s) > 0 for s in recover(A, y, "auto", name).support]) <= 0.1


@every_algorithm
def test_a_signals_answer_does_not_depend_on_its_batch(name, monkeypatch):
    A = problem(80, 120)[0]
    y = np.hstack([problem(80, 120, K, S=2, sigma=0.02)[2] for K in (2, 30, 12)])
    y[:, 0] = 0
    together = recover(A, y, "auto", name)
    assert together.support[0].size == 0
    monkeypatch.setattr(driver, "BATCH_VALUES", 1)
    assert listed(recover(A, y, "auto", name, threads=2)) == listed(together)


def test_too_many_atoms_for_an_operator_are_refused_with_advice(large, monkeypatch):
    A, x = scrambled_dct(300, 600), np.r_[np.linspace(1, 3, 45), np.zeros(555)]
    record = ALGORITHMS["omp"]
    few = record._replace(attempts=record.attempts._replace(on_operators=60))
    monkeypatch.setitem(ALGORITHMS, "omp", few)
    y = A @ x + 0.01 * np.random.default_rng(0).standard_normal(300)
    with pytest.raises(ValueError, match=r'needs more than \d+ atoms.*use "htp"'):
        recover(A, y, "auto")
    assert recover(A, y, "auto", "htp").support.tolist() == [*range(45)]


def test_a_convex_solution_itself_needs_no_k():
    A, _, y = problem(sigma=0.1)
    auto, told = (recover(A, y, K, "lasso", lam=0.1, debias=False).x for K in ("auto", 5))
    np.testing.assert_array_equal(auto, told)


@given(st.data())
def test_the_answer_is_always_the_fit_on_its_support(data):
    M, N = data.draw(st.integers(1, 40)), data.draw(st.integers(2, 70))
    kind, seed = data.draw(st.sampled_from(KINDS)), data.draw(st.integers(0, 10**6))
    A, _, y = problem(M, N, min(N, 4), 1, data.draw(st.sampled_from([0, 0.1])), kind, seed=seed)
    result = recover(A, y[:, 0], "auto", data.draw(st.sampled_from(TOLD)))
    support = result.support.tolist()
    assert np.flatnonzero(result.x).tolist() == support
    best = np.linalg.norm(literal.residual(A, y[:, 0], support))
    assert result.residual_norm == pytest.approx(best, abs=1e-9)
