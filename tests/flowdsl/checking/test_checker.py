import dataclasses
import math

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.checking.checker import check
from flowdsl.problem.problem import Problem
from tests.flowdsl.small import cheapest, diamond, direct, priced

BY_A, BY_B = ("sa", "at"), ("sb", "bt")


def route(demand, arcs, share=1.0, **changes):
    return fd.Route(demand, arcs, share * {"x": 6, "y": 5}[demand], None, share, "routing")._replace(**changes)


def faults(model, *routes, **values):
    by_id = {id(model.find_component(name)): value for name, value in values.items()}
    return "; ".join(check(Problem(model), routes, by_id).violations)


X, Y = route("x", BY_A), route("y", BY_B)


def test_valid_routes_pass_and_are_priced():
    verdict = check(Problem(cheapest()), [X, Y], {})
    assert (verdict.violations, verdict.levels) == ([], [32])


@pytest.mark.parametrize(
    ("routes", "fault"),
    [
        ([X], "demand 'y' sends 0 of"),
        ([X, Y, Y], "demand 'y' sends 2 of"),
        ([X, route("y", BY_B, 0.999999)], "demand 'y' sends 0.999999 of"),
        ([X, route("y", ("sb",))], "ends at 'b'"),
        ([X, route("y", ())], "ends at 's'"),
        ([X, route("y", ("sb", "at"))], "cannot leave 'b' on arc 'at'"),
        ([X, route("y", ("bt", "sb"))], "cannot leave 's' on arc 'bt'"),
        ([X, route("y", ("sb", "zz"))], "'zz', which is not an arc"),
        ([X, route("y", BY_A)], "arc 'sa' carries 11, above its capacity of 8"),
        ([X, route("y", BY_B, amount=1)], "which is not 1 of 5"),
        ([X, route("y", BY_B, amount=math.nan)], "amount of nan"),
        ([X, route("y", BY_B, 2), route("y", BY_A, -1)], "amount of -5"),
        ([X, route("y", BY_B, 0.5), route("y", ("st",), 0.5)], "uses 2 paths, above the limit of 1"),
        ([X, Y, Y._replace(demand="w")], "demand 'w', which the network does not have"),
        ([X, Y._replace(period=1)], "which the network does not have"),
        ([X, Y._replace(routing="other")], "routing 'other'"),
    ],
)
def test_tampered_routes(routes, fault):
    assert fault in faults(cheapest(), *routes)


@pytest.mark.parametrize(
    ("keywords", "fault"),
    [
        ({"max_hops": {"x": 1}}, "has 2 arcs, above its limit of 1"),
        ({"forbidden": {"x": ["at"]}}, "uses arc 'at', which it may not"),
        ({"allowed": {"y": ["sb", "st"]}}, "uses arc 'bt', which it may not"),
    ],
)
def test_limits_on_paths(keywords, fault):
    assert fault in faults(cheapest(**keywords), X, Y)


@pytest.mark.parametrize(
    ("arcs", "fault"), [((0, 0, 3), "has a loop"), ((0, 1), "closed to through traffic"), ((2,), "cannot leave")]
)
def test_loops_closed_nodes_and_inactive_arcs(arcs, fault):
    links = [{"tail": "s", "head": "a", "undirected": True}, ("a", "t"), {"tail": "s", "head": "t", "active": False}]
    network = fd.Network([*links, ("s", "t")], [("s", "t", 1)], ["s", fd.Node("a", through=False), "t"])
    assert fault in faults(cheapest(network), fd.Route(0, arcs, 1, routing="routing"))


def test_an_optional_whole_demand_cannot_be_half_sent():
    assert not faults(cheapest(optional=True), X)
    assert "sends 0.5" in faults(cheapest(optional=True), X, route("y", BY_B, 0.5))
    assert not faults(cheapest(paths=None, optional=True), X, route("y", BY_B, 0.5))


def test_a_load_beyond_the_last_breakpoint():
    m = priced(fd.costs.PiecewiseLinear([2], [1]))
    assert "its cost ends at 2" in faults(m, fd.Route(0, (0,), 3, routing="routing"))


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ({"lease": 0}, "constraint leased"),
        ({"lease": 1e-6}, "not a whole number"),
        ({"lease": 2}, "outside"),
        ({}, "no value"),
    ],
)
def test_the_users_values(values, fault):
    m = cheapest()
    m.lease = pyo.Var(domain=pyo.Binary)
    m.leased = pyo.Constraint(expr=m.routing.load["sa"] <= 1e9 * m.lease)
    assert not faults(m, X, Y, lease=1)
    assert fault in faults(m, X, Y, **values)


def test_fixed_and_bounded_public_variables():
    m = cheapest()
    m.routing.flow["x", "sa"].fix(0)
    m.routing.load["sb"].setub(4)
    m.cost.total.setub(31)
    assert all(name in faults(m, X, Y) for name in ("routing.flow[x,sa]", "routing.load[sb]", "cost.total"))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_tolerance_is_relative(scale):
    m = cheapest(diamond([8.000001]).scaled(scale, scale))
    assert "above its capacity" in faults(m, route("x", BY_A, amount=8.000001 * scale))


def test_a_solution_checks_itself_again():
    solution = direct(cheapest())
    assert solution.check()
    with pytest.raises(fd.CheckError, match="objective of 32, not 31"):
        dataclasses.replace(solution, objective=31).check()
    with pytest.raises(fd.CheckError, match="sends 0"):
        dataclasses.replace(solution, routes=solution.routes[:1]).check()
