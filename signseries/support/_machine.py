"""The memory and the cores that this process may use, within any container's limits."""

import math
import os
from contextlib import suppress
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")


def _numbers(*names: str) -> list[float]:
    """Return the numbers in some control files, or none if any is absent or unlimited."""
    try:
        return [float(word) for name in names for word in (_CGROUP / name).read_text().split()]
    except (ValueError, OSError):
        return []


def memory_limit() -> float:
    """Return the bytes this process may use: the machine's, or less under a cap."""
    limits = [float(2**46)]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    limits += _numbers("memory.max") + _numbers("memory/memory.limit_in_bytes")
    with suppress(ImportError):
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            limits.append(resource.getrlimit(kind)[0])
    return min(limit for limit in limits if limit > 0)


def count_cores() -> int:
    """Return the cores that this process may keep busy."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    quota = _numbers("cpu.max") or _numbers("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    return min(cores, math.ceil(quota[0] / quota[1])) if len(quota) == 2 and quota[0] > 0 else cores
