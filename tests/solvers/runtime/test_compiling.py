"""Solves that find no compiled kernels."""

import os
import subprocess
import sys

import pytest

SOLVE = """
import flowdsl as fd
from flowdsl.solvers.runtime import compiling
{}
print(solution.status, solution.objective, compiling.WORKER._process is not None)
if compiling.WORKER._process:
    compiling.WORKER._process.kill()
"""


def solve_cold(folder, lines):
    environment = {name: value for name, value in os.environ.items() if name != "FLOWDSL_COMPILE"}
    environment |= {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", SOLVE.format(lines)], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_a_small_problem_runs_its_kernels_as_python(tmp_path):
    lines = """
compiling.WORTH_COMPILING = 1e9
solution = fd.solve(fd.model(fd.examples.load("islands"), "linear"), method="branch-and-price")
assert solution.objective == fd.solve(fd.model(fd.examples.load("islands"), "linear"), method="direct").objective
"""
    status, _, has_worker = solve_cold(tmp_path, lines)
    assert (status, has_worker, list(tmp_path.rglob("*.nbc"))) == ("optimal", "False", [])


@pytest.mark.slow
def test_the_tunnels_of_a_small_network_compile_nothing_in_place(tmp_path):
    lines = """
compiling.WORTH_COMPILING = 1e9
solution = fd.solve(fd.model(fd.examples.load("islands"), "throughput", None, tunnels=2))
"""
    status, _, has_worker = solve_cold(tmp_path, lines)
    assert (status, has_worker, list(tmp_path.rglob("*.nbc"))) == ("optimal", "False", [])


@pytest.mark.slow
def test_the_advice_on_a_short_horizon_compiles_nothing_in_place(tmp_path):
    lines = """
import pyomo.environ as pyo
compiling.WORTH_COMPILING = 1e9
net = fd.Network()
net.add_arc("s", "t", 2, transit=1)
net.add_demand("s", "t", 10)
m = pyo.ConcreteModel()
m.routing = fd.TimedRouting(net, horizon=3)
m.capacity, m.makespan = fd.Capacity(m.routing), fd.Makespan(m.routing)
m.goal = pyo.Objective(expr=m.makespan.total)
solution = fd.solve(m, "path", "direct")
assert "none below 5" in " ".join(solution.notes), solution.notes
"""
    status, _, has_worker = solve_cold(tmp_path, lines)
    assert (status, has_worker, list(tmp_path.rglob("*.nbc"))) == ("infeasible", "False", [])


@pytest.mark.slow
def test_a_large_problem_has_a_solution_before_the_search_is_compiled(tmp_path):
    lines = """
m = fd.model(fd.generators.lamothe_grid(6).scaled(1.5), "linear")
solution = fd.solve(m, callback=lambda progress: progress.event == "solution", time_limit=200)
assert [each.by for each in solution.history if each.event == "solution"] == ["shortest paths"]
"""
    status, _, has_worker = solve_cold(tmp_path, lines)
    assert (status, has_worker) == ("feasible", "True")
    assert list(tmp_path.rglob("paths.paths_by_source*.nbc"))
