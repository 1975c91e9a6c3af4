"""The last resort of a time limit: interrupt Python code that does not look at the clock, such as Pyomo's building.

Every method can be stopped anywhere by Ctrl-C. A watchdog raises the same kind of exception in the solving thread.
"""

import ctypes
import math
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

RESPITE = 0.7  # seconds in which a method is left to stop by itself, after its limit and after any protected work
FRAGILE = ("importlib", "numba", "llvmlite", "logging", "threading", "subprocess", "pyomo.common.tee")

_protected: Counter[int] = Counter()  # by thread


class Overtime(KeyboardInterrupt):
    """The time limit has passed."""


@contextmanager
def protected() -> Iterator[None]:
    """Also a decorator. For work that must not be cut in two: a solver's run, or the check of a solution."""
    me = threading.get_ident()
    _protected[me] += 1
    try:
        yield
    finally:
        _protected[me] -= 1
        if not _protected[me]:
            del _protected[me]


@contextmanager
def watchdog(seconds: float) -> Iterator[None]:
    """Raise `Overtime` in this thread, at most once, if it is still inside a little after that many seconds."""
    if math.isinf(seconds):
        yield
        return
    me, left, lock = threading.get_ident(), threading.Event(), threading.Lock()

    def guard() -> None:
        due = time.monotonic() + 1.03 * seconds + RESPITE
        left.wait(min(seconds, threading.TIMEOUT_MAX))
        while not left.wait(0.02):
            with lock:
                if me in _protected or _is_fragile(sys._current_frames().get(me)):
                    due = max(due, time.monotonic() + RESPITE)
                elif time.monotonic() > due and not left.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(me), ctypes.py_object(Overtime))
                    return

    thread = threading.Thread(target=guard, name="flowdsl-watchdog", daemon=True)
    thread.start()
    try:
        yield
    finally:
        with lock:
            left.set()
        thread.join()


def _is_fragile(frame: FrameType | None) -> bool:
    """Whether, since `fd.solve` was called, the thread has entered code that an exception would leave half done."""
    while frame is not None and (module := str(frame.f_globals.get("__name__"))) != "flowdsl.front.solve":
        if module.startswith(FRAGILE):
            return True
        frame = frame.f_back
    return False
