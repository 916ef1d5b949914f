"""What will not fit is refused before it is taken."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from pursuitlab import recover
from pursuitlab.solvers import memory

GB = 1 << 30


@pytest.mark.parametrize(
    ("memberships", "files", "limit"),
    [
        ("0::/job/step", {"job/memory.max": GB, "job/step/memory.max": "max"}, GB),
        ("0::/", {"memory.max": 2 * GB}, 2 * GB),
        ("4:memory:/slurm/job\n3:cpu:/\n0::/", {"memory/slurm/job/memory.limit_in_bytes": GB}, GB),
        ("9:cpuset,memory:/docker/1f", {"memory/memory.limit_in_bytes": 3 * GB}, 3 * GB),
        ("3:cpu:/job", {"memory/job/memory.limit_in_bytes": GB}, np.inf),
    ],
)
def test_a_limit_is_seen_under_either_version_of_cgroups(
    tmp_path, monkeypatch, memberships, files, limit
):
    for name, text in {**files, "memberships": memberships}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "MEMBERSHIPS", tmp_path / "memberships")
    assert memory._cgroup_limit() == limit
    assert memory.available() < limit


@pytest.mark.parametrize(
    ("S", "name", "options"),
    [
        (40, "omp", {"joint": True}),
        (40, "lasso", {"joint": True}),
        (400, "sp", {}),
        (100, "vamp", {}),
    ],
)
def test_batches_and_snapshots_count(monkeypatch, S, name, options):
    A = sparse.eye_array(20, 50_000)
    monkeypatch.setattr(memory, "available", lambda: 100e6)
    with pytest.raises(ValueError, match=f"{S} (joint snapshots|signals).* GB are free"):
        recover(A, np.ones((20, S)), 2, name, **options)


@pytest.mark.parametrize("name", ["omp", "ols", "cosamp"])
def test_the_count_for_snapshots_covers_what_they_take(monkeypatch, name):
    rng = np.random.default_rng(0)
    A = sparse.random_array((30, 10_000), density=0.1, rng=rng)
    Y = rng.normal(size=(30, 20))
    recover(A, Y, 2, name, joint=True)  # for its imports
    asked = []
    monkeypatch.setattr(memory, "require", lambda size, *_: asked.append(size))
    tracemalloc.start()
    recover(A, Y, 2, name, joint=True)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < sum(asked) < 2 * peak
