"""`auto` says which stages ran, and which part of the model is slow."""

import io

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.methods import formulation_choice, stages
from flowdsl.solvers.runtime.interrupts import Overtime
from flowdsl.solvers.runtime.tracker import Tracker


@pytest.fixture
def m(monkeypatch):
    monkeypatch.setattr(stages, "TINY", 0)
    return fd.model(fd.examples.load("islands"), "fortz-thorup")


def said(m, time_limit=20):
    solution = fd.solve(m, log=(log := io.StringIO()), time_limit=time_limit, threads=1)
    return solution, " ".join(log.getvalue().split()), " ".join(solution.notes)


def test_the_log_and_the_notes_give_each_stage_its_reason(m):
    _, log, notes = said(m)
    assert "Stage 1: reroute, since it finds a first solution." in log and "Stage 2: lagrangian, since" in log
    assert "reroute, since it finds a first solution; lagrangian, since" in notes
    assert "no recognised structure" not in notes and "hidden" not in notes


@pytest.mark.slow
def test_a_row_whose_variables_fit_no_shape_is_named(m):
    m.lease = pyo.Var(range(2), domain=pyo.Binary)
    m.leased = pyo.Constraint(range(2), rule=lambda m, i: m.routing.load[m.routing.arcs.labels[i]] <= 40 * m.lease[i])
    m.budget = pyo.Constraint(expr=m.lease[0] + m.lease[1] <= 1)
    _, log, notes = said(m)
    assert "Constraint leased[0] has variables with no recognised structure" in log
    assert "Constraint leased[0] has variables" in notes


@pytest.mark.slow
def test_a_part_that_cannot_be_compiled_is_named_and_the_solution_is_kept(m):
    first, second = list(m.routing.load.values())[:2]
    m.goal.expr += first * second
    solution, log, notes = said(m, time_limit=5)  # HiGHS takes no such objective
    assert (
        "The nonlinear part of the objective is hidden from the search" in log
        and "No exact method could go on" in notes
    )
    assert solution.status == "feasible" and solution.check()


def test_path_changes_at_no_price_do_not_stop_the_search():
    network = fd.generators.lamothe_periods(fd.generators.lamothe_grid(2, capacity=3000, witness=True), 2)
    m = fd.model(network, "overflow")
    m.changes = fd.PathChanges(m.routing, weights=0)
    m.goal.expr += m.changes.total
    assert fd.solve(m, method="reroute", options={"iterations": 100}).totals["changes"] == 0


@pytest.mark.parametrize("paths", [1, None])
def test_an_unbounded_model_is_called_so(paths):
    m = fd.model(fd.examples.load("islands"), "linear", paths)
    m.free = pyo.Var()
    m.below = pyo.Constraint(expr=m.free <= next(iter(m.routing.load.values())))
    m.goal.expr += m.free
    assert fd.solve(m).status == "unbounded"


def test_many_demands_on_a_few_paths_each_still_get_an_exact_method(m, monkeypatch):
    monkeypatch.setattr(stages, "PROVING", 0)
    monkeypatch.setattr(formulation_choice, "LARGEST_MIP", 0)
    net = fd.Network([(0, 1, 3), (0, 1, 2), (0, 1, 1)], [(0, 1, 8)])
    fair = pyo.ConcreteModel()
    fair.routing, fair.least = fd.Routing(net, paths=2, optional=True), pyo.Var()
    fair.capacity, fair.worst = fd.Capacity(fair.routing), pyo.Constraint(expr=fair.routing.served[0] >= fair.least)
    fair.goal = pyo.Objective(expr=fair.least, sense=pyo.maximize)
    solution = fd.solve(fair, time_limit=20)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(5 / 8))


def test_a_stop_inside_a_rule_is_not_logged_as_an_error(caplog):
    def rule(m):
        raise Overtime

    with (tracker := Tracker()).interruptible():
        pyo.ConcreteModel().row = pyo.Constraint(rule=rule)
    assert tracker.stopped_by == "time_limit" and not caplog.records
