"""`bayes`: its sampler against exact enumeration, and its answers on problems that others fail."""

import itertools
import re
import warnings

import awkward
import numpy as np
import pytest
from samples import batch_of, problem, unit
from scipy.special import comb, logsumexp

from pursuitlab import recover
from pursuitlab.cli import main
from pursuitlab.errors import ChainsDisagreeWarning
from pursuitlab.solvers import gram
from pursuitlab.solvers.bayes import chains
from pursuitlab.solvers.bayes.spike_and_slab import (
    EMPTY,
    SHAPES,
    SIZE_RATIO,
    SNR_RANGE,
    WIDE,
    Chain,
    Hyperparameters,
    Signal,
)
from pursuitlab.solvers.fast.sampler import Sampler

pytestmark = [
    pytest.mark.filterwarnings("ignore::pursuitlab.errors.ChainsDisagreeWarning"),
    pytest.mark.usefixtures("compiled"),
]


def enumerate_posterior(A, y, sizes):
    """Each atom's inclusion probability and mean, by summing over all states and a grid of s²/σ².

    Given the rest, log σ is integrated on a grid too.
    """
    M, N = A.shape
    edges = np.geomspace(*SNR_RANGE, 61)
    snr = np.sqrt(edges[1:] * edges[:-1])[:, None]
    sigma = np.geomspace(3e-3, 2, 200)
    supports = [list(S) for k in sizes for S in itertools.combinations(range(N), k)]
    logs, probabilities, means = [], [], []
    for S, (positive, spread, weight) in itertools.product(supports, SHAPES):
        k, v, mu = len(S), snr * spread, np.sqrt(snr * (1 - spread)) * sigma
        energies, U = np.linalg.eigh(A[:, S] @ A[:, S].T)
        variances = 1 + v * np.maximum(energies, 0)  # of Uᵀy, over σ²
        for signs in map(np.array, itertools.product([1, -1], repeat=k)):
            odds = weight * np.where(signs > 0, positive, 1 - positive).prod()
            if odds > 0:
                r = y @ U - mu[..., None] * (A[:, S] @ signs @ U)
                z = r / variances[:, None]
                log = -(r * z).sum(axis=2) / (2 * sigma**2) - M * np.log(sigma)
                log -= np.log(variances).sum(axis=1, keepdims=True) / 2
                total = logsumexp(log)
                share, x = np.exp(log - total), np.zeros(N)
                pull = np.einsum("cs,csm->m", share * v, z)
                x[S] = (share * mu).sum() * signs + A[:, S].T @ U @ pull
                logs.append(total + np.log(odds * SIZE_RATIO**k / comb(N, k)))
                probabilities.append(np.isin(range(N), S))
                means.append(x)
    weights = np.exp(logs - logsumexp(logs))
    return weights @ probabilities, weights @ means


@pytest.mark.parametrize(
    ("kind", "values", "free"),
    [("gaussian", [1, -0.3], False), ("correlated", [1, 1], False), ("gaussian", [2, -0.8], True)],
)
def test_the_sampler_agrees_with_enumeration(kind, values, free):
    A, _, noise = problem(M=6, N=7, K=0, S=1, sigma=0.25, kind=kind, seed=3)
    y = unit(A[:, [1, 4]] @ values + noise[:, 0])
    probability, mean = enumerate_posterior(A, y, [0, 1, 2] if free else [2])
    assert ((probability > 0.05) & (probability < 0.95)).sum() >= 2  # there is doubt to get right

    batch = batch_of(A, y[:, None])
    signal = Signal(batch.padded_y[0], batch.padded_c[0], k_is_unknown=free, sample_size=6)
    start = Chain(np.array([0, EMPTY if free else 6]), np.ones(2), Hyperparameters(0.1, 1.0, WIDE))
    draws = Sampler(batch.gram, slots=2).run(signal, start, 100_000, np.random.default_rng(0))
    np.testing.assert_allclose(draws.probability, probability, atol=0.015)
    np.testing.assert_allclose(draws.mean, mean, atol=0.015)


def draw(kind, M, values, smnr, S=12, N=200, K=8):
    rng = np.random.default_rng(5)
    A = problem(M, N, kind="correlated" if kind == "correlated" else "gaussian", seed=5)[0]
    if kind == "zero-one":
        A = unit(1.0 * (A > 0))
    if kind == "conditioned":
        U, _, V = np.linalg.svd(A, full_matrices=False)
        A = unit(U * np.geomspace(1, 0.01, M) @ V)
    x = np.zeros((N, S))
    for column in x.T:
        column[rng.choice(N, K, replace=False)] = (
            rng.choice(values, K) if values else rng.standard_normal(K)
        )
    return A, x, A @ x + np.sqrt(K / M) * 10 ** (-smnr / 20) * rng.standard_normal((M, S))


def srnr(x, result):
    return 10 * np.log10((x**2).sum() / ((x - result.x) ** 2).sum())


@pytest.mark.parametrize(
    ("kind", "M", "values", "smnr"),
    [
        ("correlated", 100, [1], 25),
        ("zero-one", 86, [-1], 20),
        ("conditioned", 96, [1, -1], 40),
        ("conditioned", 76, None, 40),
    ],
)
def test_it_wins_on_hard_matrices(kind, M, values, smnr):
    A, x, y = draw(kind, M, values, smnr, S=20, N=500, K=20)
    others = max(srnr(x, recover(A, y, 20, name)) for name in ("laols", "lasso"))
    assert srnr(x, recover(A, y, 20, "bayes")) > others + 3


@pytest.mark.parametrize(("kind", "M"), [("zero-one", 50), ("conditioned", 90)])
def test_a_support_that_fits_by_chance_does_not_displace_the_nearest_fit(kind, M):
    A, x, y = draw(kind, M, [1], 20, S=40, N=500, K=20)
    assert srnr(x, recover(A, y, 20, "bayes")) > srnr(x, recover(A, y, 20, "laols")) + 2


def test_the_mean_beats_the_fit_and_shares_its_support():
    A, x, y = draw("gaussian", 50, [1], 20)
    fit, mean = recover(A, y, 8, "bayes"), recover(A, y, 8, "bayes", estimate="mean")
    assert srnr(x, mean) > srnr(x, fit) + 3
    np.testing.assert_array_equal(mean.support, fit.support)
    np.testing.assert_allclose(mean.residual_norm, np.linalg.norm(y - A @ mean.x, axis=0))


def test_probabilities_are_calibrated():
    A, x, y = draw("correlated", 60, None, 20, S=150)
    probability = recover(A, y, 8, "bayes").probability
    assert probability.sum(axis=0).mean() == pytest.approx(8, abs=0.1)
    for low, high in [(0, 0.1), (0.1, 0.4), (0.4, 0.9), (0.9, 1)]:
        band = (probability > low) & (probability <= high)
        assert band.sum() > 100
        assert (x[band] != 0).mean() == pytest.approx(probability[band].mean(), abs=0.1)


@pytest.mark.parametrize(("size", "sigma"), [(1, 0.01), (1, 0), (1e7, 0.01)])
def test_duplicate_atoms_share_their_probability_and_a_credible_set(size, sigma):
    A, _, noise = problem(M=30, N=40, K=0, S=1, sigma=sigma)
    A[:, 20] = A[:, 3]
    result = recover(A, A[:, [3, 9]] @ [size, 2] + noise[:, 0], 2, "bayes")
    np.testing.assert_allclose(result.probability[[3, 20, 9]], [0.5, 0.5, 1], atol=0.02)
    assert [list(atoms) for atoms in result.credible_sets] == [[3, 20], [9]]


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("kind", ["wide blur", "close peaks", "decays", "repeated columns"])
def test_credible_sets_hold_a_true_atom_and_are_small(kind, told):
    held, sizes, atoms = [], [], 0
    for A, y, x, _ in (awkward.draw(kind, seed) for seed in range(12)):
        K = np.count_nonzero(x)
        sets = recover(A, y, K if told else "auto", "bayes").credible_sets
        listed = np.concatenate(sets)
        assert len(set(listed)) == len(listed)
        sizes += map(len, sets)
        held, atoms = held + [x[members].any() for members in sets], atoms + K
    assert sum(held) >= 0.9 * max(len(held), atoms)
    assert np.mean(sizes) < 10


def test_a_stuck_chain_is_tempered_and_so_is_seldom_sure_of_a_false_atom(monkeypatch):
    def mistakes():
        problems = (awkward.draw("close peaks", seed) for seed in range(30))
        return sum(
            (recover(A, y, 4, "bayes").probability[x == 0] > 0.95).sum() for A, y, x, _ in problems
        )

    tempered = mistakes()
    monkeypatch.setattr(chains, "TEMPERED_SNR", {})
    assert tempered <= 0.05 * 4 * 30 < mistakes()


@pytest.mark.parametrize("K", ["3", "auto"])
def test_solve_finds_three_blurred_peaks_and_prints_their_sets(K, tmp_path, capsys, monkeypatch):
    t, peaks, files = np.arange(300), [70, 150, 230], [f"{tmp_path}/A.npy", f"{tmp_path}/y.npy"]
    A = np.exp(-0.5 * ((t[:, None] - t) / 20) ** 2)
    np.save(files[0], A)
    np.save(files[1], A[:, peaks] @ [1, 0.8, 1.2] + np.random.default_rng(0).normal(0, 0.2, 300))
    monkeypatch.setattr("sys.argv", ["pursuitlab", "solve", *files, "-a", "bayes", "-K", K])
    main()
    printed = capsys.readouterr()
    assert "3 atoms" in printed.out
    assert not printed.err
    sets = re.findall("95% probability: (.*)", printed.out)
    for peak, members in zip(peaks, sets, strict=True):
        assert str(peak) in re.findall(r"\d+", members)


@pytest.mark.parametrize("K", [8, "auto"])
def test_a_clean_signal_that_pursuits_miss_comes_back_for_certain(K):
    A, x, y = draw("conditioned", 50, [1], np.inf)
    assert (recover(A, y, 8, "laols").residual_norm > 1e-3).sum() > 6
    result = recover(A, y, K, "bayes")
    np.testing.assert_allclose(result.x, x, atol=1e-9)
    np.testing.assert_array_equal(result.probability, x != 0)
    np.testing.assert_array_equal(result.support, [np.flatnonzero(column) for column in x.T])


def test_an_unknown_k_costs_little_and_noise_gets_hardly_an_atom():
    A, x, y = draw("gaussian", 60, None, 20)
    assert srnr(x, recover(A, y, "auto", "bayes")) > srnr(x, recover(A, y, 8, "bayes")) - 1
    noise = np.random.default_rng(0).standard_normal((60, 20))
    assert recover(A, noise, "auto", "bayes").x.any(axis=0).sum() <= 4  # a rare one gets many


def test_a_tall_matrix_needs_no_message_passing():
    A, x, y = problem(M=300, N=20, K=4, sigma=0.01, binary=True)
    np.testing.assert_allclose(recover(A, y, "auto", "bayes").x, x, atol=0.05)


@pytest.mark.parametrize("K", [8, "auto"])
def test_an_answer_does_not_depend_on_its_batch_or_on_room_for_g(K, monkeypatch):
    A, _, y = draw("correlated", 30, None, 15, S=5)
    together = recover(A, y, K, "bayes", estimate="mean")
    monkeypatch.setattr(gram, "GRAM_BYTES", 20_000)
    apart = recover(A, y[:, ::-1], K, "bayes", estimate="mean", threads=2)
    np.testing.assert_allclose(apart.x[:, ::-1], together.x, atol=1e-7)
    np.testing.assert_allclose(apart.probability[:, ::-1], together.probability, atol=1e-6)


def test_it_warns_of_too_few_measurements_only():
    A, _, y = draw("gaussian", 20, [1, -1], 20)
    with pytest.warns(ChainsDisagreeWarning):
        recover(A, y, 8, "bayes")
    for M, N, smnr in (70, 200, 20), (60, 30, 5):
        A, _, y = draw("gaussian", M, None, smnr, N=N)
        with warnings.catch_warnings(action="error"):
            recover(A, y, 8, "bayes")
            recover(A, y, "auto", "bayes")
