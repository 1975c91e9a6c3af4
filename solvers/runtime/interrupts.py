"""Stop a method from outside, at a moment when that is safe.

Every method can be stopped by Ctrl-C. As the last resort of a time limit, a watchdog raises the same kind of exception
in Python code that does not look at the clock, such as Pyomo's building.

Neither may be raised while a kernel hands back its result: numba runs some Python there, and crashes if that fails.
"""

import ctypes
import itertools
import math
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

RESPITE = 0.7  # seconds in which a method is left to stop by itself, after its limit and after any protected work
FRAGILE = ("importlib", "numba", "llvmlite", "logging", "threading", "subprocess", "pyomo.common.tee")

_protected: Counter[int] = Counter()  # by thread
_held: dict[int, BaseException] = {}  # what to raise in a thread once its kernel has returned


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


def call_kernel(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    result = call(*arguments, **keywords)
    if _held and (error := _held.pop(threading.get_ident(), None)):
        raise error
    return result


@contextmanager
def kernels_guarded() -> Iterator[None]:
    """Hold back a Ctrl-C that arrives as a kernel returns."""
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return

    def on_interrupt(number: int, frame: FrameType | None) -> None:
        try:
            before(number, frame)
        except BaseException as error:
            if not any(each.f_code.co_name == "_numba_unpickle" for each in _frames(frame)):
                raise
            _held[threading.get_ident()] = error

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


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
                frame = sys._current_frames().get(me)
                if me in _protected or _is_fragile(frame):
                    due = max(due, time.monotonic() + RESPITE)
                elif time.monotonic() > due and not left.is_set():
                    if frame is not None and frame.f_code is call_kernel.__code__:
                        _held[me] = Overtime()
                    else:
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
        _held.pop(me, None)


def _is_fragile(frame: FrameType | None) -> bool:
    """Whether, since `fd.solve` was called, the thread has entered code that an exception would leave half done."""
    modules = (str(each.f_globals.get("__name__")) for each in _frames(frame))
    return any(module.startswith(FRAGILE) for module in itertools.takewhile("flowdsl.api.solve".__ne__, modules))


def _frames(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back
