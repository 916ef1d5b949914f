"""`vamp`, and the message passing that it shares, against a literal version."""

import logging

import awkward
import numpy as np
import pytest
from samples import FORMS, complex_problem, problem, scrambled_dct, unit
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

from pursuitlab import recover
from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import progress
from pursuitlab.solvers.bayes import vamp
from pursuitlab.solvers.bayes.adaptive import NARROW, WIDE
from pursuitlab.solvers.bayes.spectrum import quadrature, rotated
from pursuitlab.solvers.fast import messages, mixture
from pursuitlab.solvers.matrix import read

pytestmark = pytest.mark.filterwarnings("error::pursuitlab.errors.DoubtfulAnswerWarning")


def srnr(x, estimate):
    return 20 * np.log10(np.linalg.norm(x) / np.linalg.norm(x - estimate))


def literal(A, y, shape, K, width, noise, rounds, damping):
    """The mean, the chances and -log p(y), with whole matrices and no shortcuts."""
    (M, N), half = A.shape, 1 if np.iscomplexobj(y) else 1 / 2
    power = width * N / K
    weight, mu, v = np.vstack([[1 - K / N, 0, 0], shape * [K / N, power**0.5, power]]).T[..., None]
    centre, last = (np.full(N, (weight * mu).sum(), y.dtype) for _ in range(2))

    def density(r, mean, variance):
        return np.exp(-half * np.abs(r - mean) ** 2 / variance) / variance**half

    for _ in range(rounds):
        inverse = np.linalg.inv(width * A @ A.conj().T + noise * np.eye(M))
        z, seen = inverse @ (y - A @ centre), np.trace(A.conj().T @ inverse @ A).real / N
        r, tau = centre + A.conj().T @ z / seen, 1 / seen - width
        joint = weight * density(r, mu, v + tau)
        p, means = joint / joint.sum(axis=0), (r * v + mu * tau) / (v + tau)
        mean, squares = (p * means).sum(axis=0), p * (np.abs(means) ** 2 + v * tau / (v + tau))
        variance = np.mean(squares.sum(axis=0) - np.abs(mean) ** 2)
        surprise = half * (np.vdot(y - A @ centre, z).real - np.linalg.slogdet(inverse)[1])
        surprise -= np.log(joint.sum(axis=0) / density(r, centre, tau + width)).sum()

        atoms, energy, least = p[1:].sum(axis=1), squares[1:].sum(axis=1), max(tau, 2 * noise)
        if shape[0, 1]:
            factor = max(energy.sum() / atoms.sum(), least) / (mu[1] ** 2 + v[1])
            mu, v = mu * factor**0.5, v * factor
        else:
            extra = 1 / len(v)
            weight[1:, 0] = K / N * (atoms + extra) / (atoms + extra).sum()
            for c, own in enumerate((energy + extra * v[1:, 0]) / (atoms + extra), 1):
                v[c] = max(own, least, mixture.SPACING * v[c - 1, 0])
        ratio = min(variance / (tau - variance), 1) if variance < tau else 1
        centre = centre + damping * (mean + ratio * (mean - r) - centre)
        width += damping * (ratio * tau - width)
        if np.mean(np.abs(mean - last) ** 2) < messages.CALM * variance:
            change = (np.vdot(z, z) - np.trace(inverse)).real / np.linalg.norm(inverse) ** 2
            noise += damping * max(change, -noise / 2)
        else:
            noise *= np.sqrt(np.vdot(z, z).real / np.trace(inverse).real)
        last = mean
    return mean, 1 - p[0], surprise


@pytest.mark.parametrize(
    ("drawn", "shape", "dtype"),
    [
        (problem(50, 110, 8, 3, 0.1), WIDE, np.float32),
        (problem(50, 110, 8, 3, 0.1, binary=True), NARROW[0], np.float32),
        (problem(50, 110, 8, 3, 0.1, binary=True), NARROW[2], np.float32),
        (problem(50, 110, 8, 3, 0.1), vamp.SHAPE, float),
        (problem(90, 45, 8, 3, 0.1), vamp.SHAPE, float),
        (complex_problem(40, 110, 8, 3, 0.1), vamp.SHAPE, complex),
        (complex_problem(90, 45, 8, 3, 0.1), vamp.SHAPE, complex),
    ],
)
def test_message_passing_matches_its_literal_version(drawn, shape, dtype):
    A, _, Y = drawn
    matrix, Y = read(A, True), unit(Y).T
    run = messages.Messages(matrix, rotated(matrix, dtype), Y)
    guess = run.run(shape, 8, (8, 8), messages.Pace(20, 0.7, 0.0))
    for s, y in enumerate(Y):
        mean, chance, surprise = literal(A, y, shape, 8, run.width[s], run.noise[s], 20, 0.7)
        assert guess.mean[s] == pytest.approx(mean, abs=2e-3)
        assert guess.chance[s] == pytest.approx(chance, abs=5e-3)
        assert guess.surprise[s] == pytest.approx(surprise, abs=0.05)


def test_a_few_eigenvalues_stand_for_all():
    A, _, y = problem(300, 500, sigma=0.1, kind="correlated")
    matrix, y = read(A, True), y[:, 0]
    energies, parts = quadrature(matrix.correlate, matrix.apply, y)
    exact = y @ np.linalg.solve(A @ A.T + 0.1 * np.eye(300), y)
    assert parts @ (1 / (energies + 0.1)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("draw", [problem, complex_problem])
@pytest.mark.parametrize(("M", "N"), [(70, 150), (150, 70)])
def test_every_form_of_a_gives_clean_signals_back_and_nears_the_oracle(form, draw, M, N):
    A, x, y = draw(M, N, 6, 2, sigma=0.01)
    for K in (6, "auto"):
        clean = recover(FORMS[form](A), A @ x, K, "vamp")
        assert clean.x == pytest.approx(x, abs=1e-8)
        assert clean.probability == pytest.approx(1.0 * (x != 0))
    used = x[:, 0] != 0
    oracle = srnr(x[used, 0], np.linalg.lstsq(A[:, used], y[:, 0])[0])
    assert (
        srnr(x[:, 0], recover(FORMS[form](A), y[:, 0], "auto", "vamp", estimate="mean").x)
        > oracle - 4
    )


def banded(N, seed=0):
    """Four bands in a random order, each sparser and fainter than the last."""
    rng = np.random.default_rng(seed)
    bands = rng.permutation(np.repeat(range(4), [N // 16, N // 16, N // 8, 3 * N // 4]))
    return rng.standard_normal(N) * (rng.random(N) < 0.4**bands) * 0.4**bands, bands


def test_bands_gain_in_few_products():
    A, (x, bands) = scrambled_dct(820, 4096), banded(4096)
    y = A @ x + 0.003 * np.random.default_rng(1).standard_normal(820)
    pooled, A.products = recover(A, y, "auto", "vamp", estimate="mean").x, 0
    names = np.array(["coarse", "middle", "fine", "finest"])[bands]
    assert (
        srnr(x, recover(A, y, "auto", "vamp", estimate="mean", bands=names).x) > srnr(x, pooled) + 5
    )
    assert A.products < 150


def test_bands_that_are_measured_unevenly_get_their_own_variances(monkeypatch):
    (x, bands), D = banded(2048), scrambled_dct(1024, 2048)
    gains = 0.1**bands
    A = LinearOperator(D.shape, lambda x: D @ (gains * x), lambda r: gains * D.rmatvec(r))
    y = A @ x + 1e-3 * np.random.default_rng(1).standard_normal(1024)
    mean = recover(A, y, "auto", "vamp", estimate="mean", bands=bands).x
    # y cannot tell the last band from noise, so that band only has to stay small.
    assert srnr(x[bands < 2], mean[bands < 2]) > 35
    monkeypatch.setattr("pursuitlab.solvers.bayes.vamp._uneven", lambda *_: False)
    shared = recover(A, y, "auto", "vamp", estimate="mean", bands=bands).x
    assert srnr(x, mean) > max(srnr(x, shared), 0) + 10


@pytest.mark.parametrize("uneven", ["rows", "columns", "mask"])
def test_rows_need_not_be_orthogonal(uneven):
    rng, D, x = np.random.default_rng(0), scrambled_dct(256, 1024), np.zeros(1024)
    rows = np.geomspace(1, 0.01 if uneven == "rows" else 1, 256)
    columns = np.exp(rng.normal(0, 0.5 * (uneven == "columns"), 1024))
    A = LinearOperator(
        D.shape, lambda x: rows * (D @ (columns * x)), lambda r: columns * D.rmatvec(rows * r)
    )
    if uneven == "mask":
        seen = rng.random(1024) < 0.25
        A = LinearOperator(
            (1024, 1024),
            lambda x: seen * dct(x, norm="ortho"),
            lambda r: idct(seen * r, norm="ortho"),
        )
    x[rng.choice(1024, 25, replace=False)] = rng.standard_normal(25)
    assert srnr(x, recover(A, A @ x, "auto", "vamp", estimate="mean").x) > 100


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_told_k_it_fits_awkward_problems(kind):
    for drawn in (awkward.draw(kind, seed) for seed in range(2)):
        K = max(drawn.K, 1)
        assert not awkward.flaw(drawn, awkward.heard(drawn.A, drawn.y, K, "vamp")[0], K)


def test_it_warns_if_the_messages_do_not_settle_and_fits_as_omp_does(monkeypatch):
    A, _, y = problem(40, 100, 6, sigma=0.05)
    monkeypatch.setattr(vamp, "PACES", [messages.Pace(2, 0.8, 0.0)])
    with pytest.warns(DoubtfulAnswerWarning, match="did not settle"):
        result = recover(A, y, 6, "vamp")
    assert result.x == pytest.approx(recover(A, y, 6, "omp").x)


def test_it_tells_its_progress_and_hears_ctrl_c(monkeypatch, caplog):
    A = scrambled_dct(256, 1024)
    y = A @ banded(1024)[0]
    monkeypatch.setattr(progress, "SILENCE", 0.0)
    with caplog.at_level(logging.INFO, "pursuitlab.progress"):
        recover(A, y, "auto", "vamp", estimate="mean")
    assert caplog.text.count("passing messages") > 10

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(progress, "report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        recover(A, y, "auto", "vamp")


def test_bands_must_suit_the_atoms():
    A, _, y = problem()
    with pytest.raises(ValueError, match="bands needs a label for each of the 60 atoms"):
        recover(A, y, "auto", "vamp", bands=[0, 1])
