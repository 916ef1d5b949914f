"""Which edits make trials compute again."""

import os
import py_compile
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from studies import compute, edited, load, rows_of

import pursuitlab
from pursuitlab.errors import UserError
from pursuitlab.pipeline.outputs import Outputs
from pursuitlab.pipeline.timings import stored_times, timings_record
from pursuitlab.problems.code import keywords
from pursuitlab.problems.problem import Problem
from pursuitlab.problems.source import Source
from pursuitlab.study.cell import Cell, Method
from pursuitlab.study.load import cells
from pursuitlab.trials.fingerprint import forget_files
from pursuitlab.trials.shard import Store
from pursuitlab.trials.timing import time_cells

pytestmark = pytest.mark.usefixtures("scratch")

PROBLEM = Problem(seed=1, N=20, M=10, K=1)
OMP = Cell("", PROBLEM, Method("omp"), 1, 2)
HEAD = "import ctypes, glob, importlib, os, pathlib, subprocess, sys, numpy as np\n"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True, parents=True)
        Path(name).write_text(text)


def drawing(height, before="", file="mine.py"):
    """A cell whose signals have one value, `height`. Such functions run in this process."""
    write({file: f"{HEAD}{before}\ndef draw(rng, N, K): return np.eye(N)[0] * float({height})"})
    signal = Source("function", function=f"{Path(file).absolute()}:draw")
    return replace(OMP, problem=replace(PROBLEM, signal=signal))


def solving(body, **conduct):
    write({"mine.py": f"{HEAD}def solve(A, y, K):\n    {body}\n    return A.T @ y"})
    return replace(OMP, method=Method("mine", {}, f"{Path('mine.py').absolute()}:solve", **conduct))


def height(cell):
    compute(cell)
    return np.sqrt(rows_of(cell)["energy"]).tolist()[-1]


def stem(cell):
    forget_files()
    return Store(cell.problem, cell.method).stem


BY_PATH = """
spec = importlib.util.spec_from_file_location("h", "li" + "b/h.p" + "y")
spec.loader.exec_module(h := importlib.util.module_from_spec(spec))
"""
JITTED = """
import numba, helper
@numba.njit(cache=True)
def jitted(): return helper.H
"""


@pytest.mark.parametrize(
    ("before", "value", "file", "text"),
    [
        ("import helper", "helper.H", "helper.py", "H = 2"),
        ("", "importlib.import_module('hel' + 'per').H", "helper.py", "H = 2"),
        ("", "__import__('pack.deep').deep.H", "pack/deep.py", "H = 2"),
        (BY_PATH, "h.H", "lib/h.py", "H = 2"),
        (JITTED, "jitted()", "helper.py", "H = 2"),
        ("", "np.loadtxt('da' + 'ta')", "data", "2"),
        ("", "np.memmap('da' + 'ta', 'u1')[0] - ord('0')", "data", "2"),
        ("", "pathlib.Path(__file__).with_name('h').read_text()", "h", "2"),
        ("", "open('results/' + 'trained').read()", "results/trained", "2"),
        ("", "subprocess.check_output(['sh', 'program'])", "program", "echo 2"),
    ],
)
def test_whatever_a_function_loads_is_watched(before, value, file, text):
    write({file: text})
    cell = drawing(value, before)
    assert height(cell) == 2
    first = stem(cell)
    assert Store(cell.problem, cell.method).shards()
    write({file: text.replace("2", "3")})
    assert height(cell) == 3
    write({file: text})
    assert stem(cell) == first  # going back is free


def test_a_file_that_a_c_library_opens_is_watched_by_its_name():
    cell = drawing("h5py.File('h.h5')['h'][()]", "import h5py")
    for value in (2, 3):
        with h5py.File("h.h5", "w") as file:
            file["h"] = value
        assert height(cell) == value


def test_a_new_file_is_noticed_where_a_function_has_looked():
    optional = "try: extra = open('extra').read().split()\nexcept OSError: extra = 0"
    cell = drawing("len(glob.glob('data/*')) + np.size(extra)", optional)
    write({"data/a": ""})
    assert height(cell) == 2
    write({"data/b": ""})
    assert height(cell) == 3
    write({"extra": "1 1"})
    assert height(cell) == 4


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_compiled_library_is_watched():
    def build(value):
        code = f"int h(void) {{ return {value}; }}"
        subprocess.run(["cc", "-shared", "-xc", "-", "-o", "new"], input=code.encode(), check=True)
        Path("new").replace("h.so")

    cell = drawing("ctypes.CDLL('./h.s' + 'o').h()")
    build(2)
    assert height(cell) == 2
    before = stem(cell)
    build(3)
    assert stem(cell) != before


def test_stale_bytecode_is_not_run():
    write({"helper.py": "H = 2"})
    py_compile.compile("helper.py")
    was = Path("helper.py").stat()
    write({"helper.py": "H = 3"})
    os.utime("helper.py", ns=(was.st_atime_ns, was.st_mtime_ns))
    assert height(drawing("helper.H", "import helper")) == 3


def test_any_code_in_its_file_counts_but_no_comment_and_no_other_file():
    write({"helper.py": "H = 2", "plot.py": "", "A.csv": "1,2"})
    cell = drawing("helper.H", "import helper\ndef other(): return 1")
    from_file = replace(OMP, problem=replace(PROBLEM, matrix=Source("file", file="A.csv")))
    compute(cell)
    before = [stem(own) for own in (cell, from_file, OMP)]
    code = Path("mine.py").read_text()
    write({"helper.py": "H  =  2  # why\r\n", "plot.py": "1", "mine.py": f"# Mine\n{code}"})
    assert [stem(own) for own in (cell, from_file, OMP)] == before
    write({"mine.py": code.replace("return 1", "return 2"), "A.csv": "3,2"})
    assert [stem(own) in before for own in (cell, from_file, OMP)] == [False, False, True]


def test_copies_of_a_file_with_other_neighbours_share_no_trials():
    write({"a/helper.py": "H = 2", "b/helper.py": "H = 3"})
    both = [drawing("helper.H", "import helper", f"{folder}/mine.py") for folder in "ab"]
    assert list(map(height, both)) == [2, 3]


@pytest.mark.parametrize(
    "writing",
    [
        "open('log.txt', 'a+').write(open('log.txt').read() + '.')",
        "len(open('log.txt').read()), open('log.txt', 'a').write('.')",
        "os.system('sleep 0.02; echo . >> log.txt'), open('log.txt').read()",
        "os.system('sleep 0.02; echo . >> lo?.txt'), open('log' + '.txt').read()",
        "glob.glob('out/*'), np.save(f'out/{rng.random()}', 1)",
        "[open(f, 'rb').read() for f in glob.glob('results/*/*.*')]",
    ],
)
def test_outputs_are_no_cause_to_compute_again(writing):
    write({"log.txt": "", "out/a": "", "results/s/cells/a": "", "results/s/summary.csv": ""})
    cell = drawing(f"[{writing}] and 2")
    compute(cell)
    before = stem(cell)
    write({"results/s/summary.csv": "new"})
    compute(longer := replace(cell, matrices=2))
    assert stem(longer) == before


@pytest.mark.parametrize(
    "loss", [shutil.rmtree, lambda f: next(f.glob("*/*.json")).write_text("[]")]
)
def test_trials_whose_record_is_lost_are_not_trusted(loss):
    write({"data": "2"})
    assert height(cell := drawing("open('data').read()")) == 2
    loss(Path("results/shards/loaded"))
    write({"data": "3"})
    assert height(cell) == 3


def test_a_project_can_be_moved(scratch, monkeypatch):
    Path("a").mkdir()
    monkeypatch.chdir("a")
    drawing("open('data').read()")
    study = load(Path(), edited("gaussian", "{function: mine.py:draw}", "clean, 20", "clean"))
    for value in "23":
        write({"data": value, "results/mine/config.yaml": ""})
        compute(*cells(study))
    monkeypatch.chdir(scratch)
    Path("a").rename("b")
    monkeypatch.chdir("b")
    assert set(pursuitlab.load_trials("study.yaml")["energy"]) == {9}


@pytest.mark.parametrize("file", ["helper.py", "data"])
def test_an_edit_during_a_run_stops_it_and_is_stored_under_neither_name(file):
    write({"helper.py": "2", "data": "2"})
    edit = f"ctypes.CDLL(None).system(b'echo 3 > {file}')"  # unseen, like an editor
    cell = drawing(f"[open('{file}').read(), {edit}][0]")
    with pytest.raises(UserError, match="changed after this run began"):
        compute(cell)
    for text in ("2", "3"):
        write({file: text})
        forget_files()
        assert not Store(cell.problem, cell.method).shards()


def test_a_worker_that_finds_its_file_edited_stops_the_run():
    cell = solving("open('mine.py', 'a').write('\\nnew = 1'); os._exit(1)", on_error="count")
    with pytest.raises(UserError, match="changed after this run began"):
        compute(cell)
    assert not list(Path().glob("results/shards/*.parquet"))


def test_a_crash_is_forgotten_once_the_file_that_caused_it_is_mended():
    write({"data": "1"})
    cell = replace(solving("open('data').read() and os._exit(1)", on_error="count"), signals=1)
    compute(cell)
    assert rows_of(cell)["failed"].all()
    write({"data": ""})
    compute(cell)
    assert not rows_of(cell)["failed"].any()


def test_timings_follow_what_their_functions_load(scratch):
    write({"data": "1"})
    solving("open('data').read()")
    text = edited("[omp, {name: laols, L: [2, 4]}]", "{name: mine, function: mine.py:solve}")
    outputs = Outputs(load(scratch, text.replace("noise:", "noise: &e") + "timings: {t: *e}"))

    def stamp():
        forget_files()
        return stored_times(outputs)

    before = stamp()
    list(time_cells(outputs.timed_cells[:1], timings_record(outputs)))
    assert stamp() == before
    write({"data": "2"})
    assert stamp() != before


def test_a_function_may_take_only_the_keywords_of_code_that_it_refers_to():
    code = "from h import inner\ndef solve(A, y, K, **o): inner(**o)\ndef plot(label): ..."
    write({"mine.py": code, "h.py": "def inner(timeout): ..."})
    named, takes_any = keywords(f"{Path('mine.py').absolute()}:solve")
    assert ("timeout" in named, "label" in named, takes_any) == (True, False, True)
