"""`auto` picks a sound route for every model, and `reroute` honours what it accepts."""

import threading

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.compiled import sizes
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.compiled.objective_step import objective_step
from flowdsl.solvers.methods import formulation_choice, stages
from tests.oracle import KINDS, assert_solved, random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.mostly_slow
def test_every_branch_of_auto_reaches_the_optimum(kind, monkeypatch):
    for seed in range(4):
        if seed == 1:  # from here on, small models take the way of large ones
            monkeypatch.setattr(stages, "TINY", 0)
            monkeypatch.setattr(formulation_choice, "TINY", 0)
        if seed == 2:
            monkeypatch.setattr(formulation_choice, "LARGEST_MIP", 0)
            monkeypatch.setattr(formulation_choice, "SMALL_LP", 0)
            monkeypatch.setattr(stages, "SMALL_LP", 0)
        case = random_case(seed + 20, kind, [None, 1, 1, 2][seed], rows=seed == 1)
        assert_solved(case, fd.solve(case.model(), gap=1e-7, threads=1 + seed % 2))
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("flowdsl")]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.mostly_slow
def test_reroute_is_valid_or_refuses(kind):
    for seed in range(6):
        case = random_case(seed, kind, [1, 1, 2][seed % 3], [1, 1e-6, 1e9][seed % 3])
        try:
            solution = fd.solve(case.model(), method="reroute", options={"iterations": 3000})
        except fd.Unsupported:
            assert kind in ("most-total", "least-total") and case.spec.curves, case.name  # a cost that is pushed up
            continue
        if case.optimum is None:
            assert solution.status in ("infeasible", "unknown")
        elif case.spec.paths == 1 and kind not in ("most-total", "least-total"):  # those need big-M rows
            assert solution.levels == pytest.approx(case.levels, abs=case.tolerance), case.name
        elif solution.objective is None:  # the search keeps each demand on one path
            assert random_case(seed, kind, 1, [1, 1e-6, 1e9][seed % 3]).optimum is None, case.name
        else:
            assert solution.check() and case.sign * (solution.levels[0] - case.levels[0]) >= -case.tolerance, case.name
        assert solution.bound is None or case.optimum is None or solution.bound <= case.optimum + case.tolerance


@pytest.mark.slow
def test_the_objective_step_divides_every_optimum():
    steps = 0
    for seed in range(120):
        case = random_case(seed, scale=[1, 1e-6, 1e9, 1 / 3][seed % 7 % 4])
        if case.optimum and (step := objective_step(compile_problem(Problem(case.model())))):
            steps += 1
            assert case.optimum / step == pytest.approx(round(case.optimum / step), abs=1e-4), case.name
    assert steps > 20


def grid(objective="overflow"):
    return fd.model(fd.generators.lamothe_grid(4, capacity=12, max_amount=3, seed=1), objective)


def test_auto_stops_as_soon_as_the_gap_closes_and_says_how():
    solution = fd.solve(grid())
    assert (solution.status, solution.objective, solution.method) == ("optimal", 0, "reroute")


def test_a_proposal_counts_only_if_the_whole_model_accepts_it():
    m = grid()
    free = fd.solve(m)
    route = max(free.routes, key=lambda route: len(route.arcs))
    m.fee = pyo.Var(domain=pyo.Binary)
    m.off = pyo.Constraint(expr=m.routing.flow[route.demand, route.arcs[0]] <= m.fee)
    m.goal.expr = m.overflow.total + 100 * m.fee
    searched = fd.solve(m, method="reroute")
    assert searched.check() and searched.objective == searched.values["fee"] == 0
    solution = fd.solve(m, callback=lambda progress: progress.objective is not None)
    assert solution.check()
    assert solution.values["fee"] == pyo.value(m.routing.flow[route.demand, route.arcs[0]])


def test_reroute_repeats_itself_and_improves_on_a_start():
    m = grid("fortz-thorup")
    first, second, other = (fd.solve(m, method="reroute", seed=s, options={"iterations": 400}) for s in (1, 1, 2))
    assert first.routes == second.routes != other.routes
    assert first.stopped_by == "iteration_limit"
    assert fd.solve(m, method="reroute", start=first, options={"iterations": 20_000}).objective < first.objective


def test_ctrl_c_keeps_what_the_search_has():
    def interrupt(progress):
        if progress.event == "solution" and not seen:
            seen.append(progress)
            raise KeyboardInterrupt

    seen = []
    solution = fd.solve(grid("fortz-thorup"), callback=interrupt)
    assert (solution.status, solution.stopped_by) == ("feasible", "interrupt")


def test_auto_builds_nothing_that_would_not_fit(monkeypatch):
    monkeypatch.setattr(sizes, "memory", lambda: 1e5)
    m = fd.model(fd.examples.load("islands"), "linear")
    assert fd.solve(m).formulation == "path"
    with pytest.raises(fd.Unsupported, match="memory"):
        fd.solve(m, "arc-node")
    with pytest.raises(fd.Unsupported, match="memory"):
        fd.solve(m, method="direct")


def test_two_costs_add_up_in_the_search():
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(fd.Network([("s", "t"), ("s", "t")], [("s", "t", 2), ("s", "t", 1), ("s", "t", 1)]))
    m.steps = fd.ArcCost(m.routing, fd.costs.PiecewiseLinear([2], [1, 1], jumps=[3, 9]))
    m.discount = fd.ArcCost(m.routing, fd.costs.PiecewiseLinear([2], [5, 1], jumps=[0, -7]))
    m.goal = pyo.Objective(expr=m.steps.total + m.discount.total)
    assert fd.solve(m, method="reroute").objective == fd.solve(m, method="direct").objective == pytest.approx(16)
