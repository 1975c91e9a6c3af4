"""What a solve does about a kernel that has not been compiled yet.

A process of its own compiles it into the cache. Until then, a small problem runs the kernel as plain Python, and a
large one waits, within its time limit. Outside a solve, or with FLOWDSL_COMPILE=foreground, it is compiled in place.
"""

import contextlib
import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import IO, Any

SMALL = 50_000  # demands times arcs, up to which one call of a kernel in Python takes under a second
WORTH_COMPILING = 0.5  # seconds that kernels have run in Python


@dataclass
class Policy:
    size: float  # of the problem, as for `SMALL`
    must_stop: Callable[[], bool]
    meanwhile: Callable[[], object] | None = None  # a short piece of work, to repeat while waiting


POLICY: ContextVar[Policy | None] = ContextVar("policy", default=None)
_IN_FOREGROUND = ContextVar("in_foreground", default=False)


@contextlib.contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def in_foreground() -> Any:
    """Also a decorator. For solves that are timed, or that are made in order to compile."""
    return _setting(_IN_FOREGROUND, True)


def in_background(policy: Policy) -> contextlib.AbstractContextManager[None]:
    refused = _IN_FOREGROUND.get() or os.environ.get("FLOWDSL_COMPILE") == "foreground"
    return _setting(POLICY, None if refused else policy)


def interpreted_if_small(size: float) -> contextlib.AbstractContextManager[None]:
    """For work that no time limit may cut short."""
    return in_background(Policy(size, lambda: False)) if size <= SMALL else contextlib.nullcontext()


class Worker:
    """It takes requests in order. If this process ends first, it finishes them, so that the next run finds them."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._owner, self._lock = os.getpid(), threading.Lock()
        self._waiting: list[threading.Event] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting) and self._owner == os.getpid()

    def request(self, module: str, name: str, signature: object) -> threading.Event:
        """The event is set once the worker has compiled that kernel, or has failed to."""
        if self._owner != os.getpid():  # this is a fork
            self.__init__()  # type: ignore[misc]
        done = threading.Event()
        with self._lock:
            try:
                message = pickle.dumps(pickle.dumps((module, name, signature)))
                self._process = self._process or self._start()
                assert self._process.stdin is not None
                self._process.stdin.write(message)
                self._process.stdin.flush()
                self._waiting.append(done)
            except (OSError, ValueError, pickle.PicklingError):
                done.set()
        return done

    def _start(self) -> "subprocess.Popen[bytes]":
        code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([sys.executable, "-c", code], start_new_session=True, **pipes)  # type: ignore[call-overload]
        threading.Thread(target=self._listen, args=(process,), name="flowdsl-compiler", daemon=True).start()
        return process

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        """The worker reports each request with one byte."""
        assert process.stdin is not None and process.stdout is not None
        while True:
            is_alive = bool(os.read(process.stdout.fileno(), 1))
            with self._lock:
                while self._waiting:
                    self._waiting.pop(0).set()
                    if is_alive:
                        break
                if not is_alive:
                    self._process = None
                    break
        with contextlib.suppress(OSError):
            process.communicate()


WORKER = Worker()


def serve() -> None:
    """The worker's own program."""
    reports: IO[bytes] = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    with contextlib.suppress(EOFError):
        while message := pickle.load(sys.stdin.buffer):
            with contextlib.suppress(Exception):  # the caller then compiles it, and sees the fault
                module, name, signature = pickle.loads(message)
                getattr(importlib.import_module(module), name).dispatcher.compile(signature)
            with contextlib.suppress(OSError):
                reports.write(b".")
