"""The smallest model for each fault that the random ones have found."""

import math
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.bounds.lagrangian import LagrangianBound
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.compiled.objective_step import objective_step
from flowdsl.solvers.local_search.search import Search
from flowdsl.solvers.methods import stages

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::flowdsl.FlowdslWarning")


def on_a_line(amount):
    """One demand, which must take both arcs."""
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(fd.Network([("s", "v"), ("v", "t")], [("s", "t", amount)]))
    m.own, m.rows = pyo.Var(range(2), domain=pyo.NonNegativeReals), pyo.ConstraintList()
    return m, [m.routing.load[a] for a in m.routing.arcs]


def test_the_search_moves_on_when_only_a_limit_on_summed_excess_is_broken():
    m, loads = on_a_line(4)
    for load, excess in zip(loads, m.own.values(), strict=True):
        m.rows.add(load - excess <= 1)
    m.rows.add(m.own[0] + m.own[1] <= 5)
    search = Search(compile_problem(Problem(m)))
    search.advance(100, time.monotonic() + 120)
    assert (search.iterations, search.best_value) == (100, math.inf)


def test_the_bound_of_the_search_counts_a_two_sided_deviation_once():
    m, loads = on_a_line(4)
    m.rows.add(m.own[0] >= loads[0] - 1)
    m.rows.add(m.own[0] >= 1 - loads[0])
    m.goal = pyo.Objective(expr=m.own[0])
    search = Search(compile_problem(Problem(m)))
    assert search.lower_bound <= search.best_value == 3


def test_the_search_has_no_value_if_a_variable_can_have_none():
    m, _ = on_a_line(4)
    m.rows.add(m.own[0] <= -1)
    assert Search(compile_problem(Problem(m))).best_value == math.inf


def test_the_lagrangian_bound_with_no_path_and_an_unbounded_variable():
    m, loads = on_a_line(4)
    m.rows.add(sum(loads) <= m.own[0] + m.own[1])
    m.goal = pyo.Objective(expr=m.own[0] + 2 * m.own[1])
    m.own.domain = pyo.NonNegativeIntegers
    compiled = compile_problem(Problem(m))
    assert LagrangianBound(compiled).value(np.full((3, compiled.resources), 9.0), math.inf) == math.inf


def test_rounding_in_an_optimum_of_zero_does_not_contradict_its_bound(monkeypatch):
    monkeypatch.setattr(stages, "TINY", 0)
    m, loads = on_a_line(1)
    m.goal = pyo.Objective(expr=0.1 * loads[0] + 0.7 * loads[1] - 0.8)
    solution = fd.solve(m, threads=1)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(0))


def test_the_step_counts_a_drop_in_cost_at_the_largest_load():
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(fd.Network([(0, 1)], [(0, 1, 4)]))
    m.cost = fd.ArcCost(m.routing, fd.costs.PiecewiseLinear([4], [2, 1], jumps=[0, -0.5]))
    m.goal = pyo.Objective(expr=m.cost.total)
    assert 7.5 / objective_step(compile_problem(Problem(m))) == pytest.approx(15)
