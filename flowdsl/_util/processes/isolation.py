"""Make one call in a fresh Python process, and end it if it takes too long or too much."""

import contextlib
import json
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

from flowdsl._util.errors import FlowdslError
from flowdsl._util.machine import memory
from flowdsl._util.processes import child

# Unlike multiprocessing, this does not import the user's script again, so that needs no `__main__` guard.
START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    "from flowdsl._util.processes.child import main; main(*sys.argv[1:])"
)
POLL = 0.1  # seconds
COMPILING = b"compiling kernels"  # what a process prints when it does, and what its caller is then told
COMPILING_SECONDS = 120.0  # by which it may then overrun, or else every process would begin the same work again


class Channel(NamedTuple):
    """Between a running job and its caller."""

    finish: Callable[[], bool]  # whether the caller wants its answer now
    abort: Callable[[], bool]  # whether it is to be killed
    send: Callable[[bytes], object]  # passes on what it sends meanwhile


@dataclass(frozen=True)
class Job:
    """`function` gets a `Context`, and then the `arguments`, each of which is packed."""

    function: Callable[..., object]
    arguments: tuple[bytes, ...]
    timeout: float = math.inf
    megabytes: float | None = None  # None stands for most of the machine's memory


@dataclass(frozen=True)
class Outcome:
    value: bytes | None = None  # pickled
    failure: dict[str, str] | None = None  # a `status` and a `note`
    error: FlowdslError | None = None  # the cause of the failure, if it is one of flowdsl's own
    seconds: float | None = None  # of the whole process
    megabytes: float | None = None
    compiled: bool = False
    ended: bool = True  # or else `value` is what it sent on the way


def run_isolated(job: Job, channel: Channel) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="flowdsl-", ignore_cleanup_errors=True) as name:
        folder, started = Path(name), time.perf_counter()
        (folder / child.CALL).write_bytes(pickle.dumps((job.function, *job.arguments)))
        given = [name, str(time.time()), str(os.getpid()), json.dumps(sys.path, default=os.fspath)]
        with (folder / child.OUTPUT).open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", START, *given],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C is for the caller alone. The next line says so on Windows.
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        watched = psutil.Process(process.pid)
        try:
            ended, peak = _watch(process, watched, job, folder, channel)
        finally:
            child.kill_process_tree(watched)
            if sys.platform != "win32":
                with contextlib.suppress(OSError):  # what a crashed process had started
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        _forward(folder, channel)

        printed = _printed(folder)
        if (folder / child.REPLY).exists():
            reply = pickle.loads((folder / child.REPLY).read_bytes())
        else:
            reply = {"failure": ended or {"status": "crashed", "note": _crash_note(process.returncode, printed)}}
        reply["megabytes"] = max(peak, reply.get("megabytes", 0.0))
        return Outcome(**reply, seconds=time.perf_counter() - started, compiled=COMPILING in printed)


def _watch(
    process: subprocess.Popen[bytes], watched: psutil.Process, job: Job, folder: Path, channel: Channel
) -> tuple[dict[str, str] | None, float]:
    """Why the process must be ended, if it does not end by itself, and the most megabytes that it was seen to hold."""
    limit = 0.8 * memory() / 1e6 if job.megabytes is None else job.megabytes
    deadline, peak, polls = time.perf_counter() + job.timeout, 0.0, 0
    family, compiling = [watched], False
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(POLL)
            return None, peak
        with contextlib.suppress(psutil.Error):
            if polls % 10 == 0 or not all(each.is_running() for each in family):  # the search reads every process
                family = [watched, *watched.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family) / 1e6)
        if polls % 10 == 0 and not compiling and (compiling := COMPILING in _printed(folder)):
            deadline += COMPILING_SECONDS
            channel.send(COMPILING)
        polls += 1
        _forward(folder, channel)
        if peak > limit:
            return {"status": "memory", "note": f"It was ended on passing {limit:.0f} MB."}, peak
        if time.perf_counter() > deadline:
            return {"status": "timeout", "note": f"It was ended after {job.timeout:g} s."}, peak
        if channel.abort():
            return {"status": "timeout", "note": "It was ended by its caller."}, peak
        if channel.finish():
            (folder / child.FINISH).touch()


def _forward(folder: Path, channel: Channel) -> None:
    try:
        message = (folder / child.MESSAGE).replace(folder / "taken").read_bytes()
    except (FileNotFoundError, PermissionError):
        return
    channel.send(message)


def _printed(folder: Path) -> bytes:
    """The start and the end of it."""
    with (folder / child.OUTPUT).open("rb") as stream:
        start = stream.read(100_000)
        stream.seek(max(len(start), stream.seek(0, os.SEEK_END) - 100_000))
        return start + stream.read()


def _crash_note(code: int, output: bytes) -> str:
    names = {-each.value: each.name for each in signal.Signals}
    cause = f"was killed by {names[code]}" if code in names else f"exited with status {code}"
    hint = " The system may have run out of memory." if names.get(code) == "SIGKILL" else ""
    before, _, dump = output.decode(errors="replace").partition("Fatal Python error")
    lines = before.strip().splitlines()[-1:] + [each for each in dump.splitlines() if each.startswith("  File")][:1]
    return " ".join([f"The process {cause}.{hint}", *(each.strip()[:300] for each in lines)])
