"""A solve that is cut short, by the clock, the user or a solver, keeps what it has found."""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.api import checkpoint
from flowdsl.cli import main
from flowdsl.solvers.backends import detached, installed_solvers
from flowdsl.solvers.backends.highs import Highs
from tests.flowdsl.small import cheapest, diamond

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
PATIENCE = 60  # a limit that only a broken test reaches
START = {"x": ["st"], "y": ["st"]}  # on the diamond, at a cost of 99


def hard_network():
    """Easy to route, and hopeless to prove: the amounts cannot be shared evenly, but nearly."""
    amounts = [1_000_003 * (k + 7) ** 3 % 999_983 + 1e6 for k in range(45)]
    return fd.Network([("s", "t", 1e7)] * 6, [("s", "t", amount) for amount in amounts])


def hard():
    return fd.model(hard_network(), "congestion")


class Endless(fd.Block):
    def build(self, builder):
        began = time.monotonic()

        @self.Constraint()
        def never(block):
            while time.monotonic() < began + PATIENCE:
                pass
            raise AssertionError("the building was not interrupted")


@pytest.fixture(autouse=True)
def listening():
    """A job in the background of a shell starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def apart(monkeypatch):
    """Send even small programs to a process of their own, and give the processes that are at work."""
    workers, take = [], detached._Worker.take
    monkeypatch.setattr(detached, "LARGE_MIP", 0)
    monkeypatch.setattr(detached._Worker, "take", lambda: workers.append(take()) or workers[-1])
    return workers


def at_first_solution(act):
    done = []

    def callback(progress):
        if progress.objective is not None and not done:
            done.append(True)
            act()

    return callback


@pytest.mark.parametrize("in_thread", [False, True])
@pytest.mark.slow
def test_the_time_limit_interrupts_building(in_thread, capfd, caplog):
    m = cheapest()
    m.endless = Endless(m.routing)
    with ThreadPoolExecutor(1) as pool:
        call = (lambda *given, **more: pool.submit(fd.solve, *given, **more).result()) if in_thread else fd.solve
        solution = call(m, method="direct", time_limit=0.2, start=START)
    assert (solution.status, solution.stopped_by, solution.objective) == ("feasible", "time_limit", 99)
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_a_process_of_its_own_gives_the_same_answer_and_is_used_again(apart):
    for _ in range(2):
        solution = fd.solve(cheapest(), method="direct")
        assert (solution.status, solution.objective) == ("optimal", 32)
    assert apart[0] is apart[-1] and len(apart) > 1
    with pytest.raises(fd.InputError, match="does not take the option"):
        fd.solve(cheapest(), method="direct", solver_options={"nonsense": 1})


@posix
@pytest.mark.slow
def test_a_solver_that_hangs_is_left_at_the_time_limit(apart):
    fd.solve(cheapest(), method="direct")
    freeze = at_first_solution(lambda: apart[-1]._process.send_signal(signal.SIGSTOP))
    solution = fd.solve(hard(), method="direct", gap=0, time_limit=3, callback=freeze)
    assert (solution.status, solution.stopped_by) == ("feasible", "time_limit")
    assert apart[-1]._process.poll() is not None


def test_a_solver_that_dies_gives_an_error_and_its_best(apart):
    m = hard()
    with pytest.raises(fd.SolverError, match="highs crashed") as raised:
        kill = at_first_solution(lambda: apart[-1]._process.kill())
        fd.solve(m, method="direct", gap=0, time_limit=PATIENCE, callback=kill)
    kept = raised.value.solution
    assert (kept.status, kept.stopped_by, kept.check()) == ("feasible", "solver_error", True)
    assert pyo.value(m.goal) == kept.objective


@pytest.mark.parametrize("method", ["auto", "direct", "branch-and-price", "SRR"])
def test_a_solver_that_fails_does_not_lose_the_start(method, monkeypatch):
    def fail(*_, **__):
        raise fd.SolverError("highs failed")

    monkeypatch.setattr(Highs, "solve", fail)
    with pytest.raises(fd.SolverError, match="highs failed") as raised:
        fd.solve(cheapest(), method=method, start=START)
    assert raised.value.solution.objective <= 99


@pytest.mark.parametrize("solver", [name for name in ("gurobi", "cplex", "xpress") if name in installed_solvers()])
@pytest.mark.mostly_slow
def test_a_licence_that_is_too_small(solver, tmp_path, capsys):
    network = fd.generators.fortz(20, 120, 70, seed=1)
    network.write(file := tmp_path / "net.json")
    flags = ["--objective", "fortz-thorup", "--formulation", "BM2", "--solver", solver, "--time-limit", "20"]
    assert main(["solve", str(file), *flags, "--output", str(tmp_path / "out.json"), "--quiet"]) == 0
    if "size-limited licence" not in capsys.readouterr().err:
        pytest.skip("the licence is a full one")
    written = json.loads((tmp_path / "out.json").read_text())
    assert (written["status"], written["stopped_by"], len(written["routes"])) == ("feasible", "solver_error", 70)


@posix
@pytest.mark.parametrize("way", ["direct", "apart", "branch-and-price", "reroute"])
def test_ctrl_c_returns_the_best(way, request):
    if way == "apart":
        request.getfixturevalue("apart")
    interrupt = at_first_solution(lambda: signal.raise_signal(signal.SIGINT))
    method = "direct" if way == "apart" else way
    solution = fd.solve(hard(), method=method, gap=0, time_limit=PATIENCE, callback=interrupt)
    assert (solution.status, solution.stopped_by, solution.check()) == ("feasible", "interrupt", True)
    assert solution.bound is None or solution.bound <= solution.objective


@posix
def test_ctrl_c_in_the_middle_of_a_kernel_that_returns_arrays():
    m = fd.model(fd.generators.lamothe_random(60), "bpr", None)
    fd.solve(m, method="flow-deviation", options={"iterations": 2})
    for delay in range(20):
        timer = threading.Timer(0.01 + delay / 2000, os.kill, (os.getpid(), signal.SIGINT))
        solution = fd.solve(
            m, method="flow-deviation", gap=0, time_limit=PATIENCE, callback=at_first_solution(timer.start)
        )
        assert solution.stopped_by == "interrupt"


@pytest.mark.parametrize("method", ["direct", "reroute"])
def test_a_checkpoint_is_written_during_the_run_and_starts_another(method, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL", 0.0)
    file, seen = tmp_path / "best.json", []

    def look(progress):
        seen.extend([json.loads(file.read_text())] if file.exists() else [])
        return bool(seen)

    solution = fd.solve(hard(), method=method, gap=0, time_limit=PATIENCE, checkpoint=file, callback=look)
    assert (seen[0]["status"], seen[0]["stopped_by"]) == ("feasible", "checkpoint")
    assert fd.solve(hard(), time_limit=0, start=file).objective == pytest.approx(solution.objective)


def test_a_run_that_finds_nothing_leaves_the_checkpoint_alone(tmp_path):
    fd.solve(cheapest(), checkpoint=(file := tmp_path / "best.json"))
    assert fd.solve(cheapest(), time_limit=0, checkpoint=file).status == "unknown"
    assert json.loads(file.read_text())["objective"] == 32
    with pytest.raises(fd.InputError, match="there is no directory"):
        fd.solve(cheapest(), checkpoint=tmp_path / "missing" / "best.json")


def test_an_output_without_routes_does_not_erase_earlier_ones(tmp_path, capsys):
    diamond().write(network := tmp_path / "net.json")
    solve = ["solve", str(network), "--objective", "linear", "--output", output := str(tmp_path / "out.json")]
    assert [main(solve), main([*solve, "--scale-capacity", "0.1"]), main([*solve, "--time-limit", "0"])] == [0, 3, 4]
    assert capsys.readouterr().err.count("out.json.bak") == 1
    assert main([*solve, "--time-limit", "0", "--start", f"{output}.bak"]) == 0


def test_a_start_from_a_file_survives_a_change_of_amounts(tmp_path):
    fd.solve(cheapest(paths=None)).write(file := tmp_path / "best.json")
    assert fd.solve(cheapest(diamond((3, 2.5)), None), time_limit=0, start=file).objective == pytest.approx(14)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("number", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_the_command_line_keeps_its_output_whatever_stops_it(number, tmp_path):
    hard_network().write(network := tmp_path / "net.json")
    output = tmp_path / "out.json"
    flags = [str(network), "--objective", "congestion", "--gap", "0", "--output", str(output), "--quiet"]
    command = [sys.executable, "-m", "flowdsl", "solve", *flags, "--method", "direct", "--time-limit", str(PATIENCE)]
    root = Path(__file__).parents[3]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.DEVNULL) as process:
        while not output.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(getattr(signal, number))
    written = json.loads(output.read_text())
    assert (process.returncode, written["stopped_by"]) == (
        (-9, "checkpoint") if number == "SIGKILL" else (0, "interrupt")
    )
    assert main(["check", str(network), "--solution", str(output)]) == 0
    assert main(["solve", *flags, "--start", str(output), "--time-limit", "0"]) == 0
    assert json.loads(output.read_text())["objective"] == pytest.approx(written["objective"])


WAYS = [("direct", "BM2"), ("direct", "path"), ("branch-and-price", "path"), ("auto", None)]


def test_solves_in_several_threads_are_right_and_silent(capfd):
    def solve(turn):
        method, formulation = WAYS[turn % len(WAYS)]
        solvers = installed_solvers()
        model = cheapest(diamond((6, 5) if turn % 3 else (5, 3)))
        return fd.solve(model, formulation, method, solvers[turn % len(solvers)], time_limit=PATIENCE).objective

    turns = [turn for turn in range(28) if installed_solvers()[turn % len(installed_solvers())] != "ipopt"]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, turns)) == [32 if turn % 3 else 16 for turn in turns]
    assert capfd.readouterr() == ("", "")
    assert gc.isenabled()


@pytest.mark.parametrize(("method", "formulation"), WAYS)
@pytest.mark.mostly_slow
def test_repeated_solves_follow_edits_and_leave_nothing_behind(method, formulation):
    m = cheapest()
    m.most = pyo.Param(initialize=0, mutable=True)
    m.row = pyo.Constraint(expr=m.routing.load["sa"] <= m.most)

    def objects_after(rounds):
        for most, objective in [(0, 69), (5, 34), (8, 32)] * rounds:
            m.most = most
            assert fd.solve(m, formulation, method, time_limit=PATIENCE).objective == objective
        gc.collect()
        return len(gc.get_objects()), threading.active_count()

    (objects, threads), (later, still) = objects_after(2), objects_after(5)
    assert later - objects < 15 and still <= threads
    model, m = weakref.ref(m), None
    gc.collect()
    assert model() is None
