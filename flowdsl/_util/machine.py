"""What this machine has."""

import math
import os


def memory() -> float:
    """The machine's memory in bytes, or its container's if that is less."""
    try:
        size = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):  # Windows
        return 8e9
    try:
        with open("/sys/fs/cgroup/memory.max") as file:
            limit = float(file.read())
    except (OSError, ValueError):
        limit = math.inf
    return min(size, limit)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
