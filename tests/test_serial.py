"""The serial pursuits on complex data and with `tol`, and the order of their atoms."""

import literal_serial
import numpy as np
import pytest
from samples import KINDS, batch_of, problem, unit
from sklearn.linear_model import orthogonal_mp

from pursuitlab import recover
from pursuitlab.solvers import gram
from pursuitlab.solvers.registry import ALGORITHMS, resolve_options

VARIANTS = [
    ("omp", {}),
    ("ols", {}),
    ("pomp", {"L": 4}),
    ("laols", {"L": 4}),
    ("laols", {"L": 3, "depth": 2}),
    ("laols", {"L": 2, "depth": 1, "lookahead": "ols"}),
    ("sols", {"L": 5}),
]
every_variant = pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)


def complex_problem(M=14, N=40, K=5, S=4, sigma=0.0, kind="gaussian"):
    rng = np.random.default_rng(1)

    def normal(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    A = normal(M, N)
    if kind == "dft":
        A = np.fft.fft(np.eye(N))[rng.choice(N, M, replace=False)]
    if kind == "tones":  # closer than the samples can resolve
        A = np.exp(2j * np.pi * np.outer(rng.uniform(0, N / 3, M), np.arange(N) / N))
    if kind == "duplicates":
        A[:, N // 2 :] = 1j * A[:, : N // 2]
    x = normal(N, S) * (rng.random((N, S)).argsort(axis=0) < K)
    return unit(A), x, unit(A) @ x + sigma * normal(M, S)


def in_order(A, y, K, name, tol=0.0, **options):
    batch = batch_of(A, y)
    options = resolve_options(name, K, options) | {"tol": tol / batch.norms}
    given = {key: options[key] for key, o in ALGORITHMS[name].options.items() if o.passed_on}
    return batch.solve(ALGORITHMS[name].load(), K, **given).supports.tolist()


def assert_literal(A, y, K, name, **options):
    expected = [literal_serial.pursue(A, column, K, name, **options) for column in y.T]
    assert in_order(A, y, K, name, **options) == [row + [-1] * (K - len(row)) for row in expected]
    return expected


@every_variant
@pytest.mark.parametrize("kind", ["gaussian", "dft", "tones", "duplicates"])
@pytest.mark.parametrize("sigma", [0, 0.1])
def test_complex_atoms_are_the_literal_ones(name, options, kind, sigma):
    A, _, y = complex_problem(sigma=sigma, kind=kind)
    assert_literal(A, y, 5, name, **options)


@pytest.mark.parametrize("name", ["omp", "pomp", "sols"])
def test_complex_fits_wider_than_a_vector(name):
    A, _, y = complex_problem(M=70, N=130, K=35, S=1, sigma=0.2)
    assert_literal(A, y, 35, name, **{"omp": {}, "pomp": {"L": 34}, "sols": {"L": 3}}[name])


@every_variant
@pytest.mark.parametrize("room", [2000, gram.GRAM_BYTES], ids=["rows on demand", "whole G"])
def test_complex_x_is_the_fit_in_the_callers_units(name, options, room, monkeypatch):
    monkeypatch.setattr(gram, "GRAM_BYTES", room)
    A, _, y = complex_problem(sigma=0.1)
    scaled = A * np.geomspace(1e-3, 1e3, 40) * np.exp(1j * np.arange(40))
    found = recover(scaled, y, 5, name, **options)
    for column, x, norm in zip(y.T, found.x.T, found.residual_norm, strict=True):
        support = literal_serial.pursue(A, column, 5, name, **options)
        np.testing.assert_allclose(x[support], np.linalg.lstsq(scaled[:, support], column)[0])
        assert norm == pytest.approx(np.linalg.norm(column - scaled @ x))


@every_variant
@pytest.mark.parametrize("kind", [*KINDS, "complex"])
@pytest.mark.parametrize(("sigma", "tol", "K"), [(0.1, 0.3, 10), (0.1, 0.3, 5), (0, 1e-9, 9)])
def test_tol_stops_where_the_literal_version_does(name, options, kind, sigma, tol, K):
    sizes = {"M": 16, "N": 32, "K": 5, "S": 3, "sigma": sigma}
    A, _, y = complex_problem(**sizes) if kind == "complex" else problem(**sizes, kind=kind)
    assert_literal(A, y, K, name, tol=tol, **options)


def test_omp_with_tol_matches_scikit_learn():
    A, _, y = problem(100, 500, 20, S=30, sigma=0.05)
    found = recover(A, y, tol=0.5)
    np.testing.assert_allclose(found.x, orthogonal_mp(A, y, tol=0.5**2), atol=1e-10)
    assert len({len(support) for support in found.support}) > 3


def test_looking_ahead_meets_tol_on_no_more_atoms_than_omp():
    A, _, y = problem(30, 90, 10, S=40, sigma=0.02)
    ahead, plain = (
        np.count_nonzero(recover(A, y, None, name, tol=0.15).x, axis=0) for name in ("laols", "omp")
    )
    assert np.all(ahead <= plain) and np.any(ahead < plain)


@every_variant
def test_a_tol_below_the_rounding_of_squares_is_met_and_no_more(name, options):
    A, _, _ = problem(40, 60)
    y = A[:, [3, 7, 11, 20]] @ [1, -0.5, 1e-8, 1e-10]
    for tol, atoms in [(1e-7, [3, 7]), (1e-9, [3, 7, 11]), (2, [])]:
        assert recover(A, y, 8, name, tol=tol, **options).support.tolist() == atoms


def test_a_residual_of_exactly_tol_meets_it():
    assert recover(np.eye(3), [3, 4, 12], tol=5).support.tolist() == [2]


@pytest.mark.parametrize(
    ("name", "options"),
    [("laols", {}), ("laols", {"depth": 4}), ("laols", {"lookahead": "ols", "L": 2}), ("sols", {})],
    ids=str,
)
def test_stopping_at_a_perfect_branch_changes_no_atom_nor_their_order(name, options):
    S = 6 if "lookahead" in options else 30
    A, x, y = problem(16, 40, 7, S=S)
    found = assert_literal(A, y, 7, name, **{"L": 5} | options)
    assert 0 < sum(x[atoms, s].all() for s, atoms in enumerate(found)) < S


@pytest.mark.parametrize("L", [1, 20, 32, 33, 70])
@pytest.mark.parametrize("levels", [3, 40, 10**9], ids=["many ties", "some", "none"])
def test_a_shortlist_of_any_length_goes_by_size_and_then_by_index(L, levels):
    """On orthogonal atoms, every selection must take the largest entry that is left."""
    y = np.random.default_rng(L).integers(1, levels, (150, 3)).astype(float)
    y[::32] *= 2  # the best share a lane
    expected = np.argsort(-y, axis=0, kind="stable")[:70].T.tolist()
    assert in_order(np.eye(150), y, 70, "pomp", L=L) == expected
    assert in_order(np.eye(150), y, 70, "laols", L=L, depth=0) == expected
