"""Refusing what will not fit, before any of it is taken."""

import math
from contextlib import suppress
from pathlib import Path

ALWAYS = 64 << 20  # bytes that are taken without asking
MEMBERSHIPS = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


def available() -> float:
    """The bytes that this process can still take, under a container's or Slurm's limit too."""
    import psutil

    free = psutil.virtual_memory().available
    process = psutil.Process()
    used = process.memory_info()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    return float(min(free, _cgroup_limit() - used.rss))


def _cgroup_limit() -> float:
    """The least limit of this process's control group and those above it, in version 1 or 2.

    In a container the group's own folder may be mounted as the root, so missing ones are skipped.
    """
    limit = math.inf
    try:
        memberships = MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return limit
    for line in memberships:
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, file = CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, file = CGROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # in version 2, no limit reads "max"
                limit = min(limit, int((root / folder / file).read_text()))
    return limit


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
