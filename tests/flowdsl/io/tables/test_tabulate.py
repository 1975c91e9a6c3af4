import math
import re

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.io.tables.tabulate import network_tables, solution_tables
from tests.flowdsl.small import cheapest, diamond, direct


def test_a_network_shows_only_the_fields_that_are_set():
    net = fd.Network([("a", "b", 10)], [("a", "b", 3)])
    net.add_arc("b", "a", id="back", undirected=True, attributes={"km": 4, "cost": "high"})
    tables = network_tables(net)
    assert tables["nodes"] == (["id"], [("a",), ("b",)])
    assert tables["arcs"] == (
        ["id", "tail", "head", "capacity", "cost", "undirected", "km", "attributes.cost"],
        [(0, "a", "b", 10, 1, False, None, None), ("back", "b", "a", math.inf, 1, True, 4, "high")],
    )
    assert tables["demands"] == (["id", "source", "target", "amount"], [(0, "a", "b", 3)])


def test_a_split_solution():
    tables = solution_tables(direct(cheapest(diamond([11]), paths=None)))
    assert list(tables) == ["routes", "loads", "demands", "totals", "prices", "history"]
    assert tables["routes"].columns == ["demand", "amount", "share", "nodes", "arcs"]
    assert {row[3:]: round(row[1], 6) for row in tables["routes"].rows} == {
        (("s", "a", "t"), ("sa", "at")): 8,
        (("s", "b", "t"), ("sb", "bt")): 3,
    }
    assert tables["loads"].columns == ["arc", "tail", "head", "load", "capacity", "utilisation"]
    assert [round(row[-1], 6) for row in tables["loads"].rows] == [1, round(8 / 9, 6), 0.3, 0.25, 0]
    assert tables["demands"].rows == [("x", "s", "t", 11, 1, 2)]
    assert ("capacity", "sa", 2) in tables["prices"].rows


def test_periods_and_two_routings():
    net = fd.Network([("a", "b", [10, 0]), ("a", "b", 8, 2)], [("a", "b", [3, 4])], periods=2)
    m = pyo.ConcreteModel()
    m.one, m.two = fd.Routing(net), fd.Routing(net)
    m.capacity, m.cost = fd.Capacity([m.one, m.two]), fd.ArcCost([m.one, m.two], fd.costs.Linear())
    m.spare = pyo.Var(bounds=(2, 5))
    m.goal = pyo.Objective(expr=m.cost.total + m.spare)
    tables = solution_tables(direct(m))
    assert sorted(tables["loads"].rows) == [
        (0, 0, "a", "b", 6, 10, 0.6),
        (0, 1, "a", "b", 0, 0, 0),
        (1, 0, "a", "b", 0, 8, 0),
        (1, 1, "a", "b", 8, 8, 1),
    ]
    assert tables["demands"].rows[-1] == ("two", 0, 1, "a", "b", 4, 1, 1)
    assert tables["routes"].columns[:3] == ["routing", "demand", "period"]
    assert tables["variables"].rows == [("spare", 2)]


def test_a_flow_over_time():
    tables = solution_tables(direct(fd.model(fd.Network([("a", "b", 2)], [("a", "b", 4)]), "makespan", horizon=2)))
    assert tables["routes"].columns[:3] == ["demand", "departure", "amount"]
    assert tables["loads"].columns[:2] == ["arc", "step"]
    assert [(row[1], round(row[-1], 6)) for row in tables["loads"].rows] == [(0, 1), (1, 1)]
    assert tables["demands"].rows == [(0, "a", "b", 4, 1, 1)]


def test_no_solution_has_only_its_history():
    assert list(solution_tables(direct(cheapest(diamond([99]))))) == ["history"]


def test_loads_are_summed_only_over_routings_that_share_arcs(tmp_path):
    road, m = fd.Network([("a", "b")], [("a", "b", 3)]), pyo.ConcreteModel()
    m.cars, m.vans = fd.Routing(road), fd.Routing(road)
    m.trains = fd.Routing(fd.Network([("x", "y")], [("x", "y", [5, 7])], periods=2))
    m.goal = pyo.Objective(expr=m.cars.load[0] + m.vans.load[0] + m.trains.load[0, 1])
    solution = fd.solve(m)
    loads = solution_tables(solution)["loads"]
    assert loads.columns[:6] == ["routing", "arc", "period", "tail", "head", "load"]
    assert [row[:6] for row in loads.rows] == [
        ("cars, vans", 0, None, "a", "b", 6),
        ("trains", 0, 0, "x", "y", 5),
        ("trains", 0, 1, "x", "y", 7),
    ]
    with pytest.raises(fd.InputError, match="'cars', 'trains' differ in their periods"):
        solution.loads  # noqa: B018
    solution.report(tmp_path / "report.html")
    assert re.search("network of</th><td[^>]*>cars<", (tmp_path / "report.html").read_text("utf-8"))
