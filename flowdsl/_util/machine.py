"""What this machine has."""

import math
import os
import uuid
from pathlib import Path

import psutil


def memory() -> float:
    """The machine's memory in bytes, or its container's if that is less."""
    size = float(psutil.virtual_memory().total)
    try:
        with open("/sys/fs/cgroup/memory.max") as file:
            limit = float(file.read())
    except (OSError, ValueError):
        limit = math.inf
    return min(size, limit)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def try_writing(folder: Path) -> None:
    """Raise the `OSError` that a new file there would. On Windows, `tempfile` would go on trying other names."""
    probe = folder / f".flowdsl-{uuid.uuid4().hex}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()
