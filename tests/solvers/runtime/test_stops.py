"""One Ctrl-C reaches every solve that is under way, and loses no result."""

import contextlib
import importlib
import multiprocessing
import os
import signal

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.backends import installed_solvers
from flowdsl.solvers.backends.base import Answer
from flowdsl.solvers.backends.cbc import Cbc
from flowdsl.solvers.backends.monitor import Monitor
from flowdsl.solvers.runtime.tracker import Tracker
from tests.flowdsl.small import cheapest, diamond

SOLVE = importlib.import_module("flowdsl.api.solve")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals or fork")


@pytest.fixture(autouse=True)
def listening():
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    after = signal.getsignal(signal.SIGINT)
    for number, handler in before.items():
        signal.signal(number, handler)
    assert after is signal.default_int_handler


def press(*_):
    signal.raise_signal(signal.SIGINT)


def pressing_before(monkeypatch, name, presses=1):
    """Press Ctrl-C at the first call of a step of `fd.solve`. The list gains an entry at each call."""
    step, calls = getattr(SOLVE, name), []

    def pressed(*arguments):
        calls.append(name)
        for _ in range(presses if len(calls) == 1 else 0):
            press()
        return step(*arguments)

    monkeypatch.setattr(SOLVE, name, pressed)
    return calls


def changing(periods=5):
    network = fd.Network(periods=periods)
    network.add_arc("s", "t", 10)
    network.add_demand("s", "t", 3)
    return fd.model(network, "linear")


def test_an_inner_tracker_stops_the_outer_and_no_later_one():
    outer, inner, later = Tracker(), Tracker(), Tracker()
    with outer.interruptible():
        inner.stop("interrupt")
    with later.interruptible():
        pass
    assert [each.stopped_by for each in (outer, inner, later)] == ["interrupt", "interrupt", None]


def test_a_ctrl_c_that_is_swallowed_still_stops():
    tracker = Tracker()
    with tracker.interruptible(), contextlib.suppress(KeyboardInterrupt):
        press()
    assert tracker.done and tracker.stopped_by == "interrupt"


def test_a_handler_that_does_not_raise_is_respected():
    heard, tracker = [], Tracker()
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    with tracker.interruptible():
        press()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert heard and tracker.stopped_by is None


@pytest.mark.parametrize("step", ["_drop_contradicted_bound", "make_solution", "load_values"])
def test_ctrl_c_as_a_solve_ends_keeps_its_result(monkeypatch, step):
    calls, m = pressing_before(monkeypatch, step), cheapest()
    assert fd.solve(m, method="direct").objective == 32 and m.cost.total.value == 32 and calls


def test_a_second_ctrl_c_is_raised(monkeypatch):
    pressing_before(monkeypatch, "make_solution", presses=2)
    with pytest.raises(KeyboardInterrupt):
        fd.solve(cheapest(), method="direct")


def test_ctrl_c_in_a_window_that_ends_optimal_stops_the_horizon(monkeypatch):
    calls = pressing_before(monkeypatch, "make_solution")
    solution = fd.solve(changing(), method="direct", window=1)
    assert (solution.status, solution.stopped_by, len(calls)) == (
        "unknown",
        "interrupt",
        2,
    )  # one window, and the whole


def test_ctrl_c_in_a_run_that_ends_optimal_stops_a_comparison(monkeypatch):
    pressing_before(monkeypatch, "make_solution")
    (row,) = fd.compare(cheapest(), ["BM2", "arc-node"], "direct")
    assert (row.objective, row.note) == (32, "Interrupted.")


def test_scaling_raises_ctrl_c(monkeypatch):
    pressing_before(monkeypatch, "make_solution")
    with pytest.raises(KeyboardInterrupt):
        fd.above_least_congestion(diamond())


def test_scaling_warns_of_a_congestion_that_is_not_proven():
    start = {"x": ["st"], "y": ["st"]}
    with pytest.warns(fd.FlowdslWarning, match=r"stopped by time limit at 0\.55, which is not proven"):
        scaled = fd.above_least_congestion(diamond(), 0, start=start, time_limit=0)
    assert scaled.arcs["st"].capacity == pytest.approx(11)


@posix
@pytest.mark.parametrize(("handler", "ending"), [(signal.default_int_handler, "interrupted"), (lambda *_: None, None)])
def test_sigterm_stops_a_solver_if_its_handler_raises(handler, ending):
    signal.signal(signal.SIGTERM, handler)
    with Monitor() as monitor:
        signal.raise_signal(signal.SIGTERM)
    assert monitor.ending == ending and signal.getsignal(signal.SIGTERM) is handler


def test_the_search_for_stranded_demands_is_cut_short(monkeypatch):
    def endless(layers):
        for _ in range(10**9):
            pass
        raise AssertionError("the search was not interrupted")

    monkeypatch.setattr(SOLVE, "all_stranded", endless)
    assert fd.solve(cheapest(), time_limit=0).stopped_by == "time_limit"


def test_a_stranded_demand_is_found_in_each_period_of_its_kind():
    network = fd.Network(periods=4)
    network.add_arc("s", "t", 10, active=[True, False, True, False])
    network.add_demand("s", "t", [1, 2, 3, 4], id="x")
    assert "'x' in period 1, 'x' in period 3," in fd.solve(fd.model(network, "linear")).notes[0]


def test_a_log_that_cannot_be_written_does_not_end_the_solve():
    class Full:
        def write(self, text):
            raise OSError(28, "No space left on device")

    with pytest.warns(fd.FlowdslWarning, match="No space left") as said:
        assert fd.solve(cheapest(), method="direct", log=Full()).objective == 32
    assert len(said) == 1


@pytest.mark.parametrize(("sense", "limit"), [(1, 7), (-1, -7)])
def test_a_bound_is_no_weaker_than_the_variables_allow(monkeypatch, sense, limit):
    m = cheapest(optional=True)
    m.rejection, m.bonus = fd.Rejection(m.routing), pyo.Var(bounds=(0, 3))
    m.goal.set_value(sense * (m.rejection.total - m.bonus + 10))
    m.goal.sense = sense
    monkeypatch.setattr("flowdsl.solvers.methods.direct.direct", lambda run, **_: run.tracker.prove(-1e6))
    solution = fd.solve(m, method="direct")
    assert solution.bound == limit and {each.bound for each in solution.history} == {limit}


@pytest.mark.skipif("cbc" not in installed_solvers(), reason="needs cbc")
@pytest.mark.parametrize("ending", ["time_limit", "interrupted"])
def test_a_proof_by_cbc_does_not_count_if_its_second_run_is_cut_short(monkeypatch, ending):
    attempt = Cbc._attempt
    monkeypatch.setattr(Cbc, "_attempt", lambda *given: attempt(*given) if given[-1] == "off" else Answer(ending))
    solution = fd.solve(cheapest(), method="direct", solver="cbc")
    assert (solution.status, solution.objective, solution.bound) == ("feasible", 32, None)


def solve_with(solver, threads):
    return fd.solve(cheapest(), method="direct", solver=solver, threads=threads, time_limit=60).objective


@pytest.mark.parametrize("solver", [each for each in installed_solvers() if each != "ipopt"])
@pytest.mark.mostly_slow
def test_any_number_of_threads_is_taken(solver):
    assert solve_with(solver, 100_000) == 32


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("threads", [None, 2])
def test_a_forked_worker_solves_after_a_solve_with_threads(threads):
    assert solve_with("highs", 2) == 32
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solve_with, ("highs", threads)).get(90) == 32
    assert solve_with("highs", 2) == 32
