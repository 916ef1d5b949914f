"""The hardware and software that a result came from, and how much of the hardware it may use."""

import atexit
import gc
import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

COMPUTING = ("pursuitlab", "numpy", "scipy", "numba", "llvmlite", "cvxpy")
REPORTING = ("pandas", "pyarrow", "matplotlib", "snakemake")
_THREADED = ("OMP", "OPENBLAS", "MKL", "GOTO", "BLIS", "NUMEXPR", "NUMBA", "RAYON", "JULIA")
# Libraries read these as they load.
ONE_THREAD = dict.fromkeys(
    [f"{n}_NUM_THREADS" for n in _THREADED] + ["VECLIB_MAXIMUM_THREADS"], "1"
)


def on_windows() -> bool:
    return platform.system() == "Windows"


def collect_garbage_rarely() -> None:
    """For a process of ours, which would spend much of its start searching its own objects."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


@cache
def hardware() -> str:
    from llvmlite.binding import get_host_cpu_name

    name = platform.processor() or platform.machine()
    if Path("/proc/cpuinfo").exists():
        found = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
        name = found[1] if found else name
    elif platform.system() == "Darwin":
        name = subprocess.getoutput("sysctl -n machdep.cpu.brand_string")
    system = f"{platform.system()} {platform.machine()}"
    return f"{name} ({get_host_cpu_name()}), {os.cpu_count()} logical cores, {system}"


@cache
def computer() -> dict[str, str]:
    """What computes trials here."""
    return {"hardware": hardware(), "python": platform.python_version()} | versions(COMPUTING)


def versions(packages: Iterable[str]) -> dict[str, str]:
    return {name: version(name) for name in packages}


@contextmanager
def one_core() -> Iterator[None]:
    """Keep to the present core, with all the threads and programs that are started meanwhile."""
    if not hasattr(os, "sched_setaffinity"):
        print(
            f"Warning: {platform.system()} cannot keep a process to one core, so a function that "
            "starts threads or programs of its own is timed on several.",
            file=sys.stderr,
        )
        yield
        return
    import psutil

    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, allowed & {psutil.Process().cpu_num()} or {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
