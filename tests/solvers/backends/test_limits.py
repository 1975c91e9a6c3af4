"""Conformance: limits, hints and settings."""

import gc
import json
import os
import subprocess
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from flowdsl._util.errors import InputError, SolverError
from flowdsl.solvers.backends import SOLVERS, Settings, installed_solvers
from tests.solvers.backends.programs import INF, assert_feasible, knapsack, market_split, program

HARD, SPLIT = market_split(offset=3.0)
PATIENCE = 20.0  # a limit that only a broken test reaches


def assert_unfinished(answer, ending):
    assert answer.ending == ending
    assert answer.bound <= 3 + 1e-6
    if answer.values is not None:
        assert_feasible(HARD, answer, tolerance=1e-3)


@pytest.mark.slow
def test_highs_is_freed_after_a_watched_solve():
    adapter = SOLVERS["highs"].open(HARD, Settings())
    adapter.solve(PATIENCE, watch=lambda *_: True)
    alive = weakref.ref(adapter)
    del adapter
    gc.collect()
    assert alive() is None


@pytest.mark.mostly_slow
def test_time_limit_holds_for_each_solve(solver):
    adapter = solver.open(HARD, Settings())
    for _ in range(2):
        began = time.monotonic()
        assert_unfinished(adapter.solve(0.15), "time_limit")
        assert time.monotonic() - began > 0.05  # the first solve's time does not count against the second


def test_no_time(solver):
    assert_unfinished(solver.open(HARD, Settings()).solve(0.0), "time_limit")


@pytest.mark.parametrize("seconds", [1e-9, 1e-3])
def test_bound_that_is_not_yet_known_is_not_zero(solver, seconds):
    problem, best = knapsack(1, offset=-1000)
    answer = solver.open(problem, Settings()).solve(seconds)
    assert answer.ending in ("time_limit", "optimal")
    assert answer.bound <= best + 1e-6


def covering(size=300):
    random = np.random.default_rng(0)
    matrix = random.random((size, size)) * (random.random((size, size)) < 0.3)
    return program(1 + random.random(size), [(1, row, INF) for row in matrix])


@pytest.mark.mostly_slow
def test_linear_solves_do_not_share_a_clock(native):
    problem, random = covering(40), np.random.default_rng(0)
    adapter = native.open(problem, Settings())
    began = time.monotonic()
    while time.monotonic() - began < 0.45:
        adapter.set_costs(np.arange(40), 1 + 9 * random.random(40))
        called = time.monotonic()
        assert adapter.solve(0.15).ending == "optimal" or time.monotonic() - called > 0.1


def test_linear_solve_that_is_cut_short_proves_nothing_and_can_go_on(native):
    problem = covering()
    adapter = native.open(problem, Settings())
    cut, full = adapter.solve(1e-4), adapter.solve()
    assert full.ending == "optimal"
    assert (cut.ending, cut.bound, cut.duals) == ("time_limit", -INF, None) or cut.bound == pytest.approx(full.bound)


def test_gap_ends_a_hopeless_search(solver):
    problem, _ = market_split(offset=1e5)
    answer = solver.open(problem, Settings()).solve(PATIENCE, gap=0.01)
    assert answer.ending == "optimal"
    assert 0.99 * answer.objective <= answer.bound <= 1e5 + 1e-6


def test_node_limit_and_an_edit_after_it(native):
    adapter = native.open(HARD, Settings())
    assert_unfinished(adapter.solve(PATIENCE, node_limit=1), "node_limit")
    adapter.set_bounds(np.arange(50), SPLIT[:50], SPLIT[:50])
    assert adapter.solve().objective == pytest.approx(3)


@pytest.mark.parametrize("leave_open", [False, True])
def test_start(native, leave_open):
    start = np.where(HARD.integer | (not leave_open), SPLIT, np.nan)
    answer = native.open(HARD, Settings()).solve(PATIENCE, gap=1e-4, start=start)
    assert (answer.ending, answer.objective) == ("optimal", pytest.approx(3))


def test_hints_never_change_the_optimum(solver):
    problem, best = knapsack(3, size=8)
    hints = {"start": np.ones(8), "node_limit": 10**12, "algorithm": "barrier", "watch": lambda *_: False}
    assert solver.open(problem, Settings()).solve(**hints).objective == pytest.approx(best)


def test_watch(native):
    seen = []

    def watch(objective, bound):
        seen.append((objective, bound))
        return objective < INF

    answer = native.open(HARD, Settings()).solve(PATIENCE, watch=watch)
    assert_unfinished(answer, "stopped")
    assert answer.objective <= seen[-1][0] + 1e-6 < INF
    assert all(bound <= 3 + 1e-6 and objective >= 3 - 1e-6 for objective, bound in seen)


def test_watch_counts_a_negative_offset(native):
    seen = []

    def watch(objective, bound):
        seen.append((objective, bound))
        return objective < INF and bound > -INF

    answer = native.open(market_split(offset=-1e5)[0], Settings()).solve(PATIENCE, watch=watch)
    assert -1e5 - 1e-6 <= seen[-1][0] < 0
    assert max(answer.bound, *(bound for _, bound in seen)) <= -1e5 + 1e-6


def test_error_in_watch_reaches_the_caller(native):
    adapter = native.open(HARD, Settings())
    with pytest.raises(ZeroDivisionError):
        adapter.solve(PATIENCE, watch=lambda *_: 1 / 0)
    assert_unfinished(adapter.solve(0.01), "time_limit")


def test_threads_may_change_within_a_process(solver):
    problem, best = knapsack(4, size=8)
    adapters = [solver.open(problem, Settings(threads=threads)) for threads in (1, 2)]
    for adapter in adapters * 2:
        assert adapter.solve().objective == pytest.approx(best)


def test_solve_outside_the_main_thread(solver):
    problem, best = knapsack(5, size=8)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: solver.open(problem, Settings()).solve()).result().objective == pytest.approx(best)


def test_unknown_option(solver):
    with pytest.raises(InputError, match="no_such_thing"):
        solver.open(HARD, Settings(options={"no_such_thing": 1}))


GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "gurobi": "MIPGap",
    "cplex": "mip.tolerances.mipgap",
    "xpress": "MIPRELSTOP",
    "cbc": "ratioGap",
    "glpk": "mipgap",
}


def test_bad_value_of_an_option(solver):
    name = GAP_OPTIONS[solver.family]
    with pytest.raises(InputError, match=name):
        solver.open(HARD, Settings(options={name: "wide"}))


def test_options_override_and_the_bound_stays_true(solver):
    problem, _ = market_split(offset=1e5)
    answer = solver.open(problem, Settings(options={GAP_OPTIONS[solver.family]: 0.01})).solve(PATIENCE)
    assert answer.ending in ("optimal", "local") and answer.values is not None
    assert answer.bound <= 1e5 + 1e-6


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("highs", "objective_bound"),
        ("cplex", "mip.tolerances.uppercutoff"),
        ("cplex", "mip_tolerances_relobjdifference"),
        ("xpress", "MIPABSCUTOFF"),
        ("cbc", "cutoff"),
        ("cbc", "inc"),
    ],
)
def test_option_that_would_falsify_a_proof_is_refused(name, option):
    settings = Settings(options={option: 0.5})
    with pytest.raises(InputError, match=f"{option}, {name} could drop the optimum"):
        SOLVERS[name].open(HARD, settings)
    with pytest.raises(InputError, match=option):
        SOLVERS[name].solve_model(None, settings)


def test_large_program_is_solved_or_the_licence_is_blamed(native):
    size = 5200
    problem = program(np.ones(size), [(1, np.ones(size), INF)])
    try:
        assert native.open(problem, Settings()).solve().objective == pytest.approx(1)
    except SolverError as error:
        assert f"size-limited licence of {native.name}" in str(error)


INTERRUPTED = """
import json, os, signal, sys, threading
from flowdsl.solvers.backends import Settings, find_solver
from tests.solvers.backends.programs import market_split

report = {}
for name in sys.argv[1:]:
    adapter = find_solver(name).open(market_split()[0], Settings())
    threading.Timer(0.35, os.kill, (os.getpid(), signal.SIGINT)).start()
    answer = adapter.solve(20)
    restored = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    report[name] = answer.ending, answer.objective, answer.bound, restored
print(json.dumps(report))
"""


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.slow
def test_ctrl_c_keeps_the_best_solution_and_a_fresh_process_prints_no_banner():
    names = [name for name in installed_solvers() if SOLVERS[name].adapter]
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + INTERRUPTED
    run = subprocess.run(
        [sys.executable, "-c", script, *names], capture_output=True, text=True, cwd=Path(__file__).parents[3]
    )
    assert run.stderr == ""
    report = json.loads(run.stdout)
    assert list(report) == names
    for name, (ending, objective, bound, restored) in report.items():
        assert (name, ending, restored) == (name, "interrupted", True)
        assert bound <= 3 + 1e-6 <= objective + 2e-6
        assert objective < INF or name == "glpk", name  # glpsol dies without writing its solution


def test_solutions_are_handed_over_as_they_are_found(native):
    seen = []
    answer = native.open(HARD, Settings()).solve(PATIENCE, found=seen.append, watch=lambda *_: len(seen) > 1)
    objectives = [HARD.cost @ values + HARD.offset for values in seen]
    assert len(seen) > 1 and objectives == sorted(objectives, reverse=True)
    assert objectives[-1] >= answer.objective - 1e-6
    assert all(np.allclose(HARD.matrix @ values, HARD.row_upper, atol=1e-3) for values in seen)
