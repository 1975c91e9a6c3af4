"""Over time, rows on the load at each step act as the capacity that they spell."""

import random

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.compiled.cache import arc_limits
from flowdsl.solvers.methods.timed import has_only_capacities

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")
HORIZON = 14


def limited(limit, paths=2):
    """`limit(arc, step)` is the most load, or None."""
    net = fd.Network()
    for a, tail, head, capacity, transit in [("lane", 0, 2, 3, 2), ("avenue", 0, 1, 8, 3), ("span", 1, 2, 6, 2)]:
        net.add_arc(tail, head, capacity, transit=transit, id=a)
    net.add_demand(0, 2, 45)
    m = pyo.ConcreteModel()
    m.routing = fd.TimedRouting(net, paths=paths, horizon=HORIZON)
    m.makespan, m.rows = fd.Makespan(m.routing), pyo.ConstraintList()
    for a, t in m.routing.load:
        if (most := limit(net.arcs[a], t)) is not None:
            m.rows.add(2 * most - 2 * m.routing.load[a, t] >= 0)
    m.goal = pyo.Objective(expr=m.makespan.total)
    return m


def test_the_same_limit_at_every_step_is_a_capacity():
    m = limited(lambda arc, t: arc.capacity if t + arc.transit <= HORIZON else None)
    problem = Problem(m)
    assert arc_limits(problem, problem.layers[0]).tolist() == [3, 8, 6] and has_only_capacities(problem)
    solution = fd.solve(m)
    assert (solution.status, solution.objective, solution.method) == ("optimal", 8, "horizon search")


@pytest.mark.parametrize(("most", "capacity"), [(0, 3), (5, 5), (None, float("inf"))])
def test_another_limit_at_one_step_is_more_than_a_capacity(most, capacity):
    problem = Problem(limited(lambda arc, t: most if (arc.id, t) == ("lane", 3) else arc.capacity))
    assert arc_limits(problem, problem.layers[0])[0] == capacity
    assert has_only_capacities(problem) is False


@pytest.mark.parametrize("seed", range(6))
def test_auto_agrees_with_the_count_of_what_can_arrive(seed):
    rng = random.Random(seed)
    limits = {(a, t): rng.choice([0, 4, 7, 7]) for a in ("lane", "avenue", "span") for t in range(HORIZON + 1)}

    def arrived(last):
        by_lane = sum(limits["lane", t] for t in range(last - 1))
        return by_lane + sum(min(limits["avenue", t], limits["span", t + 3]) for t in range(last - 4))

    solution = fd.solve(limited(lambda arc, t: limits[arc.id, t]))
    assert solution.status == "optimal"
    assert solution.objective == next(last for last in range(HORIZON + 1) if arrived(last) >= 45)
