"""The watchdog, in the main thread and in others. Each case runs under `fd.solve`, as the watchdog does."""

import ctypes
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import flowdsl as fd
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.runtime import interrupts
from tests.flowdsl.small import cheapest

PATIENCE = 20  # seconds that only a broken test reaches


@pytest.fixture(autouse=True)
def little_grace(monkeypatch):
    monkeypatch.setattr(interrupts, "GRACE", 0.1)


def building(work, in_thread=False):
    """Solve a model with a block that calls `work`, and require that the time limit interrupts it."""
    events = []

    class Slow(fd.Block):
        def build(self, builder):
            events.append("began")
            work()
            events.append("ended")

    m = cheapest()
    m.slow = Slow(m.routing)
    settings = {"method": "direct", "time_limit": 0.3}
    fd.solve(cheapest(), method="direct")  # imports take none of the time
    with ThreadPoolExecutor(1) as pool:
        solution = pool.submit(fd.solve, m, **settings).result() if in_thread else fd.solve(m, **settings)
    assert (solution.stopped_by, events) == ("time_limit", ["began"])


def spin(seconds=PATIENCE, step=int):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        step()


def test_this_python_is_one_whose_threads_can_be_interrupted():
    assert sys.implementation.name == "cpython" and (3, 11) <= sys.version_info[:2] <= (3, 14), (
        "Outside the main thread the watchdog needs PyThreadState_SetAsyncExc. If the other tests of this file pass, "
        "widen the range here and in docs/how-to/stopping.md."
    )
    assert hasattr(ctypes.pythonapi, "PyThreadState_SetAsyncExc")


def test_the_main_thread_needs_neither_ctypes_nor_ctrl_c(monkeypatch):
    monkeypatch.delattr(interrupts, "ctypes")
    before = signal.signal(signal.SIGINT, signal.SIG_IGN), signal.getsignal(interrupts.ALARM)
    try:
        building(spin)
    finally:
        signal.signal(signal.SIGINT, before[0])
    assert signal.getsignal(interrupts.ALARM) == before[1]


@pytest.mark.parametrize("in_thread", [False, True])
def test_protected_work_is_finished_first(in_thread):
    finished = []

    def work():
        with interrupts.protected():
            spin(0.7)
        finished.append(True)
        spin()

    building(work, in_thread)
    assert finished


@pytest.mark.parametrize("in_thread", [False, True])
def test_a_loop_around_a_kernel_that_returns_arrays_is_interrupted(in_thread):
    source = "@kernel\ndef pair(x):\n    return x + 1, x + 2"
    exec(source, names := {"kernel": kernel, "__name__": "sample"})
    names["pair"](numbers := np.ones(10**6))
    building(lambda: spin(step=lambda: names["pair"](numbers)), in_thread)


def test_an_inner_solve_leaves_the_outer_limit_in_force():
    def work():
        assert fd.solve(cheapest(), method="direct", time_limit=PATIENCE).status == "optimal"
        spin()

    building(work)
