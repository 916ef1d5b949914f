"""`vamp`, and the message passing that it shares, against a literal version and its twin."""

import logging
import sys

import awkward
import numpy as np
import pytest
import pywt
from hypothesis import assume, given
from hypothesis import strategies as st
from samples import FORMS, KINDS, complex_problem, problem, scrambled_dct, unit
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator
from studies import ROOT, run

from pursuitlab import recover
from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import progress, twins
from pursuitlab.solvers.bayes import denoiser, message_passing, vamp
from pursuitlab.solvers.bayes.adaptive import NARROW, WIDE
from pursuitlab.solvers.bayes.bands import bands_of
from pursuitlab.solvers.bayes.linear_model import linear_model
from pursuitlab.solvers.bayes.message_passing import (
    Schedule,
    cold_starts,
    em_vamp_each,
    pass_messages,
    warm_starts,
)
from pursuitlab.solvers.bayes.spectrum import estimated_spectrum, exact_spectrum, lanczos_quadrature
from pursuitlab.solvers.fast import messages, mixture
from pursuitlab.solvers.matrix import read

pytestmark = pytest.mark.filterwarnings("error::pursuitlab.errors.DoubtfulAnswerWarning")


def srnr(x, estimate):
    return 20 * np.log10(np.linalg.norm(x) / np.linalg.norm(x - estimate))


def literal(A, y, shape, K, tau2, noise, iterations, damping):
    """The mean, the inclusion probabilities and -log p(y), with whole matrices and no shortcuts."""
    M, N = A.shape
    half = 1 if np.iscomplexobj(y) else 1 / 2
    power = tau2 * N / K
    weight, mu, v = np.vstack([[1 - K / N, 0, 0], shape * [K / N, power**0.5, power]]).T[..., None]
    r2 = last = np.full(N, (weight * mu).sum(), y.dtype)

    def density(r, mean, variance):
        return np.exp(-half * np.abs(r - mean) ** 2 / variance) / variance**half

    for _ in range(iterations):
        inverse = np.linalg.inv(tau2 * A @ A.conj().T + noise * np.eye(M))
        z = inverse @ (y - A @ r2)
        precision = np.trace(A.conj().T @ inverse @ A).real / N
        r1 = r2 + A.conj().T @ z / precision
        tau1 = 1 / precision - tau2

        joint = weight * density(r1, mu, v + tau1)
        p = joint / joint.sum(axis=0)
        means = (r1 * v + mu * tau1) / (v + tau1)
        mean = (p * means).sum(axis=0)
        squares = p * (np.abs(means) ** 2 + v * tau1 / (v + tau1))
        variance = np.mean(squares.sum(axis=0) - np.abs(mean) ** 2)
        free_energy = half * (np.vdot(y - A @ r2, z).real - np.linalg.slogdet(inverse)[1])
        free_energy -= np.log(joint.sum(axis=0) / density(r1, r2, tau1 + tau2)).sum()

        counts = p[1:].sum(axis=1)
        square_sums = squares[1:].sum(axis=1)
        least = max(tau1, 2 * noise)
        if shape[0, 1]:
            factor = max(square_sums.sum() / counts.sum(), least) / (mu[1] ** 2 + v[1])
            mu = mu * factor**0.5
            v = v * factor
        else:
            extra = 1 / len(v)
            weight[1:, 0] = K / N * (counts + extra) / (counts + extra).sum()
            for c, learnt in enumerate((square_sums + extra * v[1:, 0]) / (counts + extra), 1):
                v[c] = max(learnt, least, denoiser.VARIANCE_SPACING * v[c - 1, 0])
        ratio = min(variance / (tau1 - variance), 1) if variance < tau1 else 1
        r2 = r2 + damping * (mean + ratio * (mean - r1) - r2)
        tau2 += damping * (ratio * tau1 - tau2)
        if np.mean(np.abs(mean - last) ** 2) < message_passing.NEARLY_CONVERGED * variance:
            change = (np.vdot(z, z) - np.trace(inverse)).real / np.linalg.norm(inverse) ** 2
            noise += damping * max(change, -noise / 2)
        else:
            noise *= np.sqrt(np.vdot(z, z).real / np.trace(inverse).real)
        last = mean
    return mean, 1 - p[0], free_energy


def model_of(A, Y, dtype, labels=None):
    """The columns of Y, with A in SVD form."""
    matrix = read(A, True)
    bands = bands_of(matrix, np.zeros(A.shape[1], int) if labels is None else labels)
    bands = bands._replace(uneven=False)
    spectrum = exact_spectrum(matrix, dtype, bands.order)
    return linear_model(matrix, spectrum, unit(Y).T, np.full(Y.shape[1], len(A)), bands)


@pytest.mark.parametrize("em_vamp", [em_vamp_each, messages.em_vamp_each], ids=["numpy", "twin"])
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
def test_message_passing_matches_its_literal_version(drawn, shape, dtype, em_vamp):
    A, _, Y = drawn
    model = model_of(A, Y, dtype)
    estimates = em_vamp(model, cold_starts(model, shape, 8), (8, 8), Schedule(20, 0.7, 0.0))
    for y, tau2, noise, found in zip(
        unit(Y).T, model.variance, model.noise, estimates, strict=True
    ):
        mean, probability, free_energy = literal(A, y, shape, 8, tau2, noise, 20, 0.7)
        assert found.mean == pytest.approx(mean, abs=2e-3)
        assert found.probability == pytest.approx(probability, abs=5e-3)
        assert found.free_energy == pytest.approx(free_energy, abs=0.05)


def assert_same(estimates, others):
    for one, other in zip(estimates, others, strict=True):
        assert one.mean == pytest.approx(other.mean, abs=2e-3)
        assert one.probability == pytest.approx(other.probability, abs=5e-3)
        # The twin's smallest odds are off by up to 3%, and a nearly empty band has no others.
        assert one.priors == pytest.approx(other.priors, rel=3e-2, abs=1e-6)
        assert one.noise == pytest.approx(other.noise, rel=1e-2)
        assert one.free_energy == pytest.approx(other.free_energy, rel=1e-3, abs=0.05)
        assert one.change == pytest.approx(other.change, rel=0.05, abs=1e-6)


@given(
    kind=st.sampled_from([*KINDS, "complex"]),
    size=st.sampled_from([(24, 60), (40, 33), (70, 20)]),
    shape=st.sampled_from([vamp.SHAPE, WIDE, *NARROW]),
    sigma=st.sampled_from([0.0, 0.02, 0.3]),
    band_count=st.integers(1, 3),
    knows_k=st.booleans(),
    is_warm=st.booleans(),
    in_float32=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_the_twin_takes_the_same_steps(
    kind, size, shape, sigma, band_count, knows_k, is_warm, in_float32, seed
):
    """Only a few, since an iteration that does not converge magnifies any rounding."""
    if kind == "complex":
        A, x, Y = complex_problem(*size, K=4, S=2, sigma=sigma, seed=seed)
    else:
        A, x, Y = problem(*size, K=4, S=2, sigma=sigma, kind=kind, seed=seed)
    assume(Y.any(axis=0).all())
    N = A.shape[1]
    dtype = np.float32 if in_float32 and kind != "complex" else Y.dtype
    model = model_of(A, Y, dtype, labels=np.arange(N) % band_count)
    starts = cold_starts(model, shape, 4)
    if is_warm:  # as in `adaptive`
        X = (x / np.linalg.norm(Y, axis=0)).T
        starts = warm_starts(model, WIDE, np.full(2, 4), X, np.full(2, 0.01))
    arguments = model, starts, (4, 4) if knows_k else (0, N), Schedule(4, 0.7, 0.0)
    assert_same(messages.em_vamp_each(*arguments), em_vamp_each(*arguments))


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_the_twin_takes_the_same_steps_on_awkward_problems(kind):
    drawn = awkward.draw(kind, 0)
    y = drawn.y.astype(np.result_type(drawn.A, drawn.y, float))
    model = model_of(drawn.A, y[:, None], y.dtype)
    starts = cold_starts(model, vamp.SHAPE, max(drawn.K, 1))
    arguments = model, starts, (0, drawn.A.shape[1]), Schedule(4, 0.8, 0.0)
    assert_same(messages.em_vamp_each(*arguments), em_vamp_each(*arguments))


@pytest.mark.parametrize("draw", [problem, complex_problem])
@pytest.mark.parametrize("K", [6, "auto"])
def test_a_lone_call_gives_the_answer_of_a_batch(draw, K, monkeypatch):
    A, _, Y = draw(50, 110, 6, sigma=0.03)
    together = recover(A, Y, K, "vamp", estimate="mean")
    monkeypatch.setattr(twins, "TWINS", {})
    for s, y in enumerate(Y.T):
        alone = recover(A, y, K, "vamp", estimate="mean")
        assert alone.support.tolist() == together.support[s].tolist()
        assert alone.x == pytest.approx(together.x[:, s], abs=1e-3)


@given(
    sizes=st.lists(st.integers(1, 150), min_size=1, max_size=4),
    shape=st.sampled_from([vamp.SHAPE, *NARROW]),
    tau=st.sampled_from([1e-12, 1e-3, 1.0, 100.0]),
    is_complex=st.booleans(),
)
def test_the_denoisers_twin_gives_the_same_posterior(sizes, shape, tau, is_complex):
    rng = np.random.default_rng(sum(sizes))
    edges = np.cumsum([0, *sizes])
    x = rng.standard_normal(edges[-1]) * (rng.random(edges[-1]) < 0.2)
    r = x + tau**0.5 * rng.standard_normal(len(x)) * (np.exp(1j * x) if is_complex else 1)
    priors = np.tile(np.vstack([[0.8, 0, 0], shape * [0.2, 1, 1]]), (len(sizes), 1, 1))
    arguments = r, tau * rng.uniform(1, 2, len(sizes)), priors, edges
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(denoiser, "BLOCK", 50)
        expected = denoiser.denoise(*arguments)
    found = mixture.denoise(*arguments)
    assert found.mean == pytest.approx(expected.mean, abs=1e-3)
    assert found.probability == pytest.approx(expected.probability, abs=1e-3)
    assert found.variance_sums == pytest.approx(expected.variance_sums, rel=1e-2, abs=1e-3 * tau)
    assert found.counts == pytest.approx(expected.counts, rel=1e-2, abs=1e-3)
    assert found.square_sums == pytest.approx(expected.square_sums, rel=1e-2, abs=1e-3)
    assert found.log_evidence == pytest.approx(expected.log_evidence, abs=0.05)


def test_the_twin_takes_only_bounded_work_in_svd_form(monkeypatch):
    A, _, Y = problem(sigma=0.05)
    model = model_of(A, Y, float)
    schedule = Schedule(5, 0.7, 0.0)
    arguments = cold_starts(model, WIDE, 5), (5, 5), schedule
    serves = twins.TWINS[em_vamp_each].serves
    assert serves(model, *arguments)
    assert not serves(model._replace(spectrum=estimated_spectrum(model.A)), *arguments)
    assert not serves(model, *arguments[:2], schedule._replace(iterations=10**9))

    reports = []
    with twins.always():
        at_once = pass_messages(model, *arguments)
        work = message_passing.work_per_signal(model, schedule)
        monkeypatch.setattr(messages, "TWIN_WORK", 4 * work)
        monkeypatch.setattr(progress, "report", reports.append)
        assert_same(pass_messages(model, *arguments), at_once)
    assert len(reports) == 2  # for four of the six signals, and for the rest


LONE_CALLS = """
import sys, samples
from pursuitlab import recover
A, _, Y = samples.problem(100, 500, 20, sigma=0.03)
for name in ("vamp", "adaptive"):
    recover(A, Y[:, 0], 20, name)
print("numba" in sys.modules)
"""


def test_a_lone_call_does_not_import_numba():
    assert run([sys.executable, "-c", LONE_CALLS], ROOT / "tests").split() == ["False"]


def test_a_few_eigenvalues_stand_for_all():
    A, _, y = problem(300, 500, sigma=0.1, kind="correlated")
    matrix, y = read(A, True), y[:, 0]
    nodes, weights = lanczos_quadrature(matrix.correlate, matrix.apply, y)
    exact = y @ np.linalg.solve(A @ A.T + 0.1 * np.eye(300), y)
    assert weights @ (1 / (nodes + 0.1)) == pytest.approx(exact, rel=1e-4)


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
    with pytest.warns(DoubtfulAnswerWarning, match="worse than a linear estimate"):
        checked = recover(A, y, "auto", "vamp", estimate="mean", bands=bands).x
    monkeypatch.setattr(vamp, "better_estimate", lambda *_: None)
    mean = recover(A, y, "auto", "vamp", estimate="mean", bands=bands).x
    # y cannot tell the last band from noise, so the mean takes some up there.
    assert srnr(x, checked) > srnr(x, mean) + 3
    assert srnr(x[bands < 2], mean[bands < 2]) > 35
    monkeypatch.setattr("pursuitlab.solvers.bayes.bands.are_measured_unevenly", lambda *_: False)
    shared = awkward.heard(A, y, "auto", "vamp", estimate="mean", bands=bands)[0].x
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
    monkeypatch.setattr(vamp, "ATTEMPTS", [vamp.Attempt(Schedule(2, 0.8, 0.0))])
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


def picture_problem(kind, seed, n=32):
    """A dense A on the Haar wavelets of a disc with a rim, and each wavelet's level."""
    rng = np.random.default_rng(seed)
    f = np.fft.fftfreq(n)
    radii = np.hypot(*np.meshgrid(f, f))
    picture = np.fft.fftshift((radii < 0.4) - 0.7 * (radii < 0.33))
    _, places = pywt.coeffs_to_array(pywt.wavedec2(picture, "haar", level=3))
    atoms = np.eye(n * n).reshape(-1, n, n)
    W = np.array(
        [pywt.coeffs_to_array(pywt.wavedec2(a, "haar", level=3))[0].ravel() for a in atoms]
    )
    levels = np.zeros((n, n), int)
    for level, details in enumerate(places[1:], 1):
        for place in details.values():
            levels[place] = level
    if kind == "mask":
        A = W[rng.random(n * n) < 0.5]
    else:
        seen = rng.random((n, n)) * radii**2 <= 0.012
        A = np.fft.fft2(W.reshape(n, n, -1), axes=(0, 1), norm="ortho")[seen]
    x = picture.ravel() @ W
    return A, x, A @ x + 0.005 * rng.normal(size=len(A)), levels.ravel()


@pytest.mark.parametrize(
    ("kind", "form", "has_bands"),
    [
        ("fourier", "rows first", False),
        ("fourier", "rows first", True),
        ("fourier", "operator", True),
        ("mask", "sparse", True),
    ],
)
def test_on_uneven_measurements_the_mean_beats_zero_filling(kind, form, has_bands):
    A, x, y, levels = picture_problem(kind, 0)
    options = {"estimate": "mean", "bands": levels if has_bands else None}
    result, _ = awkward.heard(FORMS[form](A), y, "auto", "vamp", **options)
    assert srnr(x, result.x) > srnr(x, A.conj().T @ y)


@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("form", ["rows first", "sparse", "operator"])
@pytest.mark.parametrize("copies", [2, 5])
def test_twin_atoms_share_their_true_value(form, copies):
    A, x, y = problem(40, 30, 4, 1, sigma=0.01)
    twins = FORMS[form](A.repeat(copies, axis=1))
    for estimate in ("mean", "fit"):
        result, _ = awkward.heard(twins, y[:, 0], "auto", "vamp", estimate=estimate)
        assert srnr(x[:, 0], result.x.reshape(30, copies).sum(axis=1)) > 20


def test_a_run_that_settles_far_from_y_has_not_converged():
    drawn = awkward.draw("decays", 0)
    result, doubts = awkward.heard(drawn.A, drawn.y, "auto", "vamp", estimate="mean")
    assert "did not settle" in doubts[0]
    assert result.residual_norm < 0.1 * np.linalg.norm(drawn.y)


def test_a_fit_from_a_mean_that_is_worse_than_zero_filling_warns():
    A, x, y, _ = picture_problem("fourier", 1)
    result, doubts = awkward.heard(A, y, "auto", "vamp")
    assert srnr(x, result.x) < srnr(x, A.conj().T @ y)
    assert "fit may be worse" in doubts[0]
