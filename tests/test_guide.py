"""The ways to add an algorithm that the contributor's guide gives, and that a release gave."""

import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from samples import problem
from studies import ROOT, run

from pursuitlab import recover
from pursuitlab.solvers.registry import ALGORITHMS, Algorithm


def test_the_guides_algorithm_passes_the_tests_that_it_joins():
    # All but those of its revision, which wait for its results to be pinned.
    files = [
        path
        for path in sorted((ROOT / "tests").glob("test_*.py"))
        if "ALGORITHMS" in path.read_text(encoding="utf-8")
        and path.stem not in ("test_guide", "test_revisions")
    ]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "guide", "-p", "no:cacheprovider"]
    printed = run([*command, "-k", "two_stage", *files], PYTHONPATH=str(ROOT / "tests"))
    assert int(re.search(r"(\d+) passed", printed)[1]) >= 30


@pytest.mark.filterwarnings("ignore:with K = .auto. this algorithm")
def test_a_solver_of_a_whole_batch_works(monkeypatch):
    from pursuitlab.solvers.batch import Found

    def threshold(batch, K):
        return Found(batch.structure.strongest(batch.c, K))

    module = SimpleNamespace(threshold=threshold)
    monkeypatch.setitem(sys.modules, "pursuitlab.solvers.greedy.threshold", module)
    record = Algorithm("Thresholding", "greedy.threshold:threshold", 1, lambda size, _: (1, 0))
    monkeypatch.setitem(ALGORITHMS, "threshold", record)
    A, _, Y = problem(sigma=0.1)
    expected = np.sort(np.argsort(-np.abs(Y.T @ A))[:, :4])
    np.testing.assert_array_equal(recover(A, Y, 4, "threshold").support, expected)
    assert len(recover(A, Y, "auto", "threshold").support) == 6
