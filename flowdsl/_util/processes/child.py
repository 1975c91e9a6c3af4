"""The inside of an isolated process. It talks to its parent through the files of one folder."""

import contextlib
import faulthandler
import os
import pickle
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from flowdsl._util.errors import FlowdslError, InputError, SolverError, Unsupported
from flowdsl._util.processes.packing import pack

if sys.platform != "win32":
    import resource

CALL, REPLY, MESSAGE, FINISH, OUTPUT = "call", "reply", "message", "finish", "output"


class Context:
    """What a job's function is given first."""

    def __init__(self, folder: Path, launched: float) -> None:
        self.folder, self._launched = folder, launched

    @property
    def age(self) -> float:
        """The seconds since the process was launched."""
        return time.time() - self._launched

    def must_finish(self, *_: object) -> bool:
        """Whether the parent wants an answer now. It serves as the callback of a solve."""
        return (self.folder / FINISH).exists()

    def send(self, value: object) -> None:
        """Send the parent a value and go on. One that it has not collected yet is replaced."""
        with contextlib.suppress(PermissionError):  # on Windows, while the parent takes the last
            self.write(MESSAGE, pack(value, "the result"))

    def write(self, name: str, data: bytes) -> None:
        (self.folder / "draft").write_bytes(data)
        (self.folder / "draft").replace(self.folder / name)


def main(folder: str, launched: str, parent: str) -> None:
    context = Context(Path(folder), float(launched))
    faulthandler.enable(all_threads=False)
    with contextlib.suppress(OSError):  # if Linux runs out of memory, it should end this process and no other
        Path("/proc/self/oom_score_adj").write_text("1000")
    threading.Thread(target=_end_with, args=(int(parent), context.folder), daemon=True).start()
    try:
        function, *arguments = pickle.loads((context.folder / CALL).read_bytes())
        reply: dict[str, Any] = {"value": pack(function(context, *map(pickle.loads, arguments)), "the result")}
    except Exception as error:
        reply = {"failure": failure(error)}
        if type(error) in (InputError, Unsupported, SolverError):
            reply["error"] = type(error)(str(error))
    context.write(REPLY, pickle.dumps({**reply, "megabytes": _peak_bytes() / 1e6}))
    os._exit(0)  # without waiting for a solver's threads, or for a large model to be freed


def failure(error: BaseException) -> dict[str, str]:
    """The `status` and the `note` of a call that raised `error`."""
    status = "refused" if isinstance(error, Unsupported) else "memory" if isinstance(error, MemoryError) else "error"
    kind = [] if isinstance(error, FlowdslError) else [type(error).__name__]
    return {"status": status, "note": ": ".join(filter(None, [*kind, str(error)]))}


def kill_process_tree(process: psutil.Process) -> None:
    """Kill a psutil process and all that it has started, such as a solver's program."""
    with contextlib.suppress(psutil.Error):
        for each in [*process.children(recursive=True), process]:
            with contextlib.suppress(psutil.Error):
                each.kill()


def _end_with(parent_id: int, folder: Path) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    shutil.rmtree(folder, ignore_errors=True)
    kill_process_tree(psutil.Process())


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # where `ru_maxrss` starts from the parent's
        return 1024 * int(Path("/proc/self/status").read_bytes().partition(b"VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
