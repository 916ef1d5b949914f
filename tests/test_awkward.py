"""Every algorithm on the awkward problems: a sound answer, or else a warning."""

import awkward
import literal
import numpy as np
import pytest
import samples
from awkward import KINDS, draw, flaw, heard
from samples import FORMS

from pursuitlab import recover
from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers.order.sample_size import sample_size

OURS = ["adaptive", "bayes"]  # told K, the others are as they were published
ALWAYS_RIGHT = ["omp", "bayes"]
NAMES = samples.STRONG
compiled = pytest.mark.usefixtures("compiled")
every_kind = pytest.mark.parametrize("kind", KINDS)


def check(name, problem, K):
    result, doubts = heard(problem.A, problem.y, K, name)
    wrong = flaw(problem, result, K)
    assert not wrong or (doubts and name not in ALWAYS_RIGHT), wrong
    # vamp's messages can fail while its fit, which is then OMP's, is sound.
    assert wrong or all("did not settle" in doubt for doubt in doubts), doubts


@every_kind
@pytest.mark.parametrize("name", NAMES)
@compiled
def test_auto_is_sound_or_warns(name, kind):
    for seed in range(12 if name == "omp" else 2):
        check(name, draw(kind, seed), "auto")


@every_kind
def test_auto_is_sound_or_warns_in_numpy(kind):
    check("omp", draw(kind, 1), "auto")


@every_kind
@pytest.mark.parametrize("name", NAMES)
def test_told_k_is_sound_or_warns_or_is_as_published(name, kind):
    for problem in (draw(kind, seed) for seed in range(2)):
        K, A, y = max(problem.K, 1), problem.A.astype(float), problem.y.astype(float)
        if name in OURS:
            check(name, problem, K)
            continue
        result, _ = heard(problem.A, problem.y, K, name)
        assert len(result.support) == K
        assert result.residual_norm == pytest.approx(
            np.linalg.norm(y - A @ result.x), rel=1e-3, abs=awkward.rounding(problem)
        )
        if flaw(problem, result, K) and hasattr(literal, name):
            A = A / np.linalg.norm(A, axis=0)
            options = {"pomp": [K], "laols": [K], "sols": [K]}.get(name, [])
            published = literal.residual(A, y, getattr(literal, name)(A, y, K, *options))
            assert result.residual_norm <= 1.3 * np.linalg.norm(published)


@pytest.mark.parametrize("form", ["sparse", "operator"])
@pytest.mark.parametrize(
    "kind", ["close peaks", "steps", "masked rows", "resampled rows", "interpolated rows", "offset"]
)
@pytest.mark.parametrize("options", [{}, {"joint": True}, {"groups": 1}], ids=str)
@compiled
def test_the_default_is_as_sound_on_a_large_matrix_of_any_form(large, form, kind, options):
    problem = draw(kind, 0)
    result, doubts = heard(FORMS[form](problem.A), problem.y, "auto", **options)
    assert (flaw(problem, result), doubts) == (None, [])


@pytest.mark.parametrize("kind", ["clean close peaks", "polynomials", "clean offset", "ladder"])
@compiled
def test_the_default_finds_the_very_atoms(kind):
    for A, y, x, _ in (draw(kind, seed) for seed in range(3)):
        assert recover(A, y, "auto").support.tolist() == np.flatnonzero(x).tolist()
        turned = A * np.exp(1j * np.arange(len(A)))[:, None]
        assert recover(turned, turned @ x, "auto").support.tolist() == np.flatnonzero(x).tolist()


@pytest.mark.parametrize("name", ["laols", "sols", "sp", "cosamp", "htp"])
@compiled
def test_a_huge_offset_does_not_hide_the_other_atoms(name):
    A, _, Y = samples.problem(24, 60, 7, S=20, sigma=0.02)
    small, huge = (recover(A, Y + size * A[:, :1], 8, name) for size in (1e3, 1e8))
    # Ties are judged against ‖y‖, so close calls may go the other way, but the fits are as good.
    assert huge.residual_norm.mean() < 1.1 * small.residual_norm.mean()


@pytest.mark.parametrize(
    ("kind", "count"), [("masked rows", 52), ("centred noise", 11), ("offset", 64)]
)
@compiled
def test_only_rows_that_bring_noise_of_their_own_are_counted(kind, count):
    A, y, *_ = draw(kind, 0)
    again = np.c_[np.tile(y, 2), np.r_[y, 2 * y]]
    counts = sample_size(samples.batch_of(np.vstack([A, A]), again)).counts
    assert counts.tolist() == [count, 2 * count + (kind == "centred noise")]


@compiled
def test_few_distinct_rows_and_a_poor_answer_warn_at_the_callers_line():
    with pytest.warns(DoubtfulAnswerWarning, match="only 4 of the 100 .* give a number") as caught:
        recover(np.eye(4).repeat(25, axis=0), np.arange(100) // 25 + 1, "auto")
    assert caught[0].filename == __file__
    A, _, Y = samples.problem(40, 200, 12, S=20)
    with pytest.warns(DoubtfulAnswerWarning, match='more of y unexplained .* try the .* "omp"'):
        recover(A, Y, "auto", "cosamp")


@pytest.mark.parametrize("name", ["omp", "laols"])
@pytest.mark.parametrize(
    ("kind", "K", "share", "doubt"),
    [
        ("steps", 2, 1, "never reached, as K atoms leave"),
        ("offset", None, 0.1, "never reached, as the closest fit leaves"),
        ("wide blur", None, 0.5, 'cancel, so the answer is that of K = "auto"'),
        ("wide blur", 30, 0.5, "never reached"),
        ("ladder", None, 1e-6, "about as many atoms as measurements"),
        ("wide blur", None, 1.1, None),
        ("clean steps", None, 0, None),
    ],
)
@compiled
def test_a_tol_that_asks_too_much_warns(name, kind, K, share, doubt):
    A, y, x, _ = problem = draw(kind, 0)
    result, doubts = heard(A, y, K, name, tol=share * np.linalg.norm(y - A @ x))
    assert [doubt in message for message in doubts] == [True] * bool(doubt)
    if kind == "wide blur" and not K:
        assert not flaw(problem, result)


@pytest.mark.parametrize(
    "mixing",
    [np.diag(np.r_[10, np.ones(7)]), np.diag(np.r_[1, np.zeros(7)]), np.ones((8, 8)), np.eye(8)],
    ids=["a loud one", "zeros", "copies", "plain"],
)
@compiled
def test_snapshots_count_only_as_far_as_their_noise_is_their_own(mixing):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 200))
    Y = A[:, [3, 40, 77]] @ rng.normal(size=(3, 8)) + 0.1 * rng.normal(size=(60, 8))
    assert recover(A, Y @ mixing, "auto", joint=True).support.tolist() == [3, 40, 77]


@compiled
def test_with_snapshots_auto_goes_past_half_the_measurements():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(25, 500))
    Y = A[:, 30:50] @ rng.normal(size=(20, 24))
    assert recover(A, Y, "auto", "ols", joint=True).support.tolist() == [*range(30, 50)]


@compiled
def test_groups_that_defeat_auto_warn():
    rng = np.random.default_rng(0)
    A, labels = rng.normal(size=(60, 400)), np.r_[np.arange(300), 300 + np.arange(100) // 20]
    with pytest.warns(DoubtfulAnswerWarning, match="unexplained .* leave out groups"):
        recover(A, A[:, :4].sum(axis=1) + 0.01 * rng.normal(size=60), "auto", groups=labels)
    t = np.arange(150)
    blur = np.exp(-0.5 * ((t[:, None] - t) / 10) ** 2)
    y = blur[:, [35, 75, 115]] @ [1, 0.8, 1.2] + 0.2 * rng.normal(size=150)
    for name, size in ("omp", 10), ("sbl", 5):
        with pytest.warns(DoubtfulAnswerWarning, match="groups"):
            recover(blur, y, "auto", name, groups=size)


@compiled
def test_an_operator_whose_long_columns_hide_the_short_ones_warns():
    rng = np.random.default_rng(0)
    A, norms = rng.normal(size=(100, 200)), np.geomspace(1e-3, 1, 200)
    y = A[:, :150:15].sum(axis=1) + 0.01 * rng.normal(size=100)
    with pytest.warns(DoubtfulAnswerWarning, match="differ greatly in norm"):
        recover(FORMS["operator"](A * norms), y, "auto")


@compiled
def test_half_precision_hides_no_small_atom():
    A = np.random.default_rng(0).integers(0, 2, (60, 100)).astype(np.float16)
    assert recover(A, A[:, [3, 9]] @ np.array([1, 3e-4]), "auto").support.tolist() == [3, 9]
