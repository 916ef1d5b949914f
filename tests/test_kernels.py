"""The kernels' cache, and that they need neither an instruction set nor the compiler."""

import errno
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from studies import ROOT, run

from pursuitlab.solvers.fast import cache
from pursuitlab.solvers.fast.jit import kernel

NORMS = """
import numpy as np
from pursuitlab.solvers.fast.rows import _largest_of_rows, largest_of_rows
top = largest_of_rows(np.arange(7.0)[None], 1)[0, 0]
print(top, sum(_largest_of_rows.stats.cache_hits.values()))
"""

LOOK_AHEAD = """
import literal, samples
from pursuitlab import recover
A, _, Y = samples.problem(40, 100, 8, sigma=0.1)
found = [support.tolist() for support in recover(A, Y, 8, "sols").support]
print(found == [literal.sols(A, y, 8, 8) for y in Y.T])
"""

EVERY_ALGORITHM = """
import numpy as np, samples
from pursuitlab import recover
from pursuitlab.solvers import twins
from pursuitlab.solvers.registry import ALGORITHMS
A, x, y = samples.problem(30, 40, 3, S=1, sigma=0.01, binary=True)
for name in samples.STRONG:
    for turn in (1, 1j)[: 1 + ALGORITHMS[name].complex]:
        with twins.always():
            found = recover(turn * A, y, 3, name).x
        assert np.allclose(turn * found, x, atol=0.05), name
"""

# All three places where numba runs Python code. The alarm stands for Ctrl-C, and is easier to aim.
INTERRUPTED = """
import signal, typing, numpy as np
from pursuitlab.solvers.fast.jit import kernel
from pursuitlab.solvers.fast.callback import call_back, handle_of
class Pair(typing.NamedTuple):
    a: float
    b: float
@kernel
def draw(rng: np.random.Generator) -> Pair:
    return Pair(rng.random(), 1.0)
@kernel
def for_ever(handle, turns):
    for turn in range(turns):
        call_back(handle, turn)
rng, handle, caught = np.random.default_rng(0), handle_of(lambda turn: None), 0
draw(rng), for_ever(handle, 1)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for n in range(300):
    try:
        signal.setitimer(signal.ITIMER_REAL, 1e-3 * (1 + rng.random()))
        while True:
            draw(rng) if n % 2 else for_ever(handle, 10**15)
    except KeyboardInterrupt:
        caught += signal.getsignal(signal.SIGALRM) is signal.default_int_handler
print(caught)
"""


def test_the_cache_is_outside_the_install_safe_in_a_race_and_follows_edits(tmp_path):
    copy = shutil.copytree(
        ROOT / "src/pursuitlab", tmp_path / "pursuitlab", ignore=shutil.ignore_patterns("__py*")
    )

    def norms(_=None):
        folder = str(tmp_path / "cache")
        return run([sys.executable, "-B", "-c", NORMS], tmp_path, NUMBA_CACHE_DIR=folder).split()

    with ThreadPoolExecutor(3) as pool:
        assert [norm for norm, _ in pool.map(norms, range(3))] == ["6"] * 3
    assert norms() == ["6", "1"]
    assert not list(copy.rglob("__pycache__"))
    for unrelated in ("registry", "tolerances", "arrays", "greedy/sp", "fast/homotopy"):
        with (copy / f"solvers/{unrelated}.py").open("a") as file:
            file.write("UNRELATED = 1\n")
    assert norms() == ["6", "1"]
    tolerances = copy / "solvers/tolerances.py"
    text = tolerances.read_text()
    tolerances.write_text(text.replace("\nTIE = 1e-11", "\nTIE = 1.5"))
    assert norms() == ["5", "0"]
    tolerances.write_text(text)
    step = copy / "solvers/fast/simd.py"  # numba would watch only the kernel's own file
    step.write_text(step.read_text().replace('fcmp_ordered(">="', 'fcmp_ordered("<"'))
    assert norms() == ["1", "0"]


def test_with_nowhere_to_write_there_is_no_cache(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(cache.tempfile, "TemporaryFile", refuse)
    assert cache.cache_folder.__wrapped__() is None


def test_every_algorithm_runs_with_compiling_switched_off():
    run([sys.executable, "-c", EVERY_ALGORITHM], ROOT / "tests", NUMBA_DISABLE_JIT="1")


def test_the_plainest_processor_finds_the_same_supports():
    printed = run([sys.executable, "-c", LOOK_AHEAD], ROOT / "tests", NUMBA_CPU_NAME="generic")
    assert printed.split() == ["True"]


def test_a_kernel_depends_on_what_it_imports_and_on_no_other_family():
    fast = Path(cache.__file__).parent
    found = cache.sources(fast / "forward.py")
    assert {fast / "basis.py", fast / "simd.py"} <= found
    assert {path.parent for path in found} == {fast}
    assert not found & {fast / "homotopy.py", fast / "thresholding.py", fast / "sampler.py"}


def twice(v):
    return 2 * v


def test_a_damaged_or_full_cache_only_costs_time(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)

    def hits():
        compiled = kernel(twice)
        assert (compiled(1.5), compiled(2)) == (3.0, 4)
        return len(compiled.stats.cache_hits)

    assert (hits(), hits()) == (0, 2)
    one, other = tmp_path.iterdir()
    good = one.read_bytes()
    flipped = good[:999] + bytes([good[999] ^ 1]) + good[1000:]
    for damaged in (b"", good[:-9], flipped, other.read_bytes()):
        one.write_bytes(damaged)
        assert (hits(), hits()) == (1, 2)

    def full(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    one.unlink()
    monkeypatch.setattr(Path, "write_bytes", full)
    assert hits() == 1
    assert list(tmp_path.iterdir()) == [other]


def test_ctrl_c_in_a_kernel_is_a_keyboard_interrupt(tmp_path):
    (tmp_path / "interrupted.py").write_text(INTERRUPTED)
    assert run([sys.executable, "interrupted.py"], tmp_path).split() == ["300"]
