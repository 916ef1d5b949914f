import os

import pytest
from hypothesis import settings

# Before numpy loads: the tests run in parallel already.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def large(monkeypatch):
    """Every A is read as a large one is: by products, and with no whole Gram matrix."""
    monkeypatch.setattr("pursuitlab.solvers.matrix.SMALL", 0)
    monkeypatch.setattr("pursuitlab.solvers.gram.GRAM_BYTES", 12_000)


@pytest.fixture
def short_runs(monkeypatch):
    """The baselines stop early, for tests of what `recover` promises of any answer."""
    for module in ("convex.ista", "bayes.amp", "greedy.iht"):
        monkeypatch.setattr(f"pursuitlab.solvers.{module}.MOST_ITERATIONS", 20)
    monkeypatch.setattr("pursuitlab.solvers.convex.concave.PATH_FACTOR", 0.1)
    monkeypatch.setattr("pursuitlab.solvers.convex.concave.PATH_STEPS", 5)


@pytest.fixture(autouse=True)
def lone_calls_in_numpy(monkeypatch):
    """What a lone call runs would otherwise depend on the tests before it."""
    monkeypatch.setattr("pursuitlab.solvers.twins._pays", lambda *_: False)


@pytest.fixture
def compiled():
    """Lone calls take their twins, for tests that would be slow in NumPy."""
    from pursuitlab.solvers import twins

    with twins.always():
        yield


def pytest_terminal_summary(terminalreporter):
    if any("literal" in report.nodeid for report in terminalreporter.stats.get("failed", [])):
        terminalreporter.line(
            "An algorithm differs from its slow version in tests/literal*.py. "
            "If you meant to change its method, change it there too."
        )
