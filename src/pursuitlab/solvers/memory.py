"""Refusing what will not fit, before any of it is taken."""

import os
from contextlib import suppress
from pathlib import Path

ALWAYS = 64 << 20  # bytes that are taken without asking


def available() -> float:
    """The bytes that this process can still take, under a container's or Slurm's limit too."""
    import psutil

    free = psutil.virtual_memory().available
    process = psutil.Process()
    used = process.memory_info()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    with suppress(OSError, IndexError):
        cgroup = Path(Path("/proc/self/cgroup").read_text().split("0::")[1].split()[0])
        for group in (cgroup, *cgroup.parents):
            file = Path("/sys/fs/cgroup", os.path.relpath(group, "/"), "memory.max")
            with suppress(OSError, ValueError):  # no limit reads "max"
                free = min(free, int(file.read_text()) - used.rss)
    return float(free)


def fits(size: float) -> bool:
    """Whether `size` bytes are free."""
    return size <= ALWAYS or size <= available()


def require(size: float, what: str, remedy: str = "use omp, sp, htp or lasso instead") -> None:
    """Raise ValueError unless `size` bytes are free."""
    if not fits(size):
        raise ValueError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and {available() / 1e9:,.1f} GB "
            f"are free: {remedy}"
        )


def require_for_pursuit(size: float, K: int) -> None:
    """`require`, for a pursuit that holds rows of N values for each of K atoms."""
    remedy = "use omp, sp, htp or lasso instead, or beside `tol` give a K as a cap"
    require(size, f"this algorithm, with up to {K:,} atoms,", remedy)
