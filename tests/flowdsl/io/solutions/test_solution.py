"""Models written in Python go to a file, and come back through `flowdsl check`."""

import copy
import inspect
import json
import math
import re
from pathlib import Path

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.io.solutions.recipes import built_in, parameters

AC, AB, BC = ("a", "c"), ("a", "b"), ("b", "c")


def network(amount=6, periods=None):
    arcs = [{"tail": a[0], "head": a[1], "capacity": 10, "cost": 1 if a == AC else 2, "id": a} for a in (AC, AB, BC)]
    return fd.Network(arcs, [("a", "c", amount), ("a", "c", 5), ("a", "b", 0)], periods=periods)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solved(m, net, **settings):
    net.write("net.json")
    fd.solve(m, **{"method": "direct", **settings}).write("s.json")
    return json.loads(Path("s.json").read_text(), parse_constant=pytest.fail)


@pytest.fixture
def check(capsys):
    def check(document):
        Path("s.json").write_text(json.dumps(document))
        return main(["check", "net.json", "--solution", "s.json"]), "".join(capsys.readouterr())

    return check


@pytest.fixture
def rich():
    """A file with one of everything."""
    net, m = network(), pyo.ConcreteModel()
    m.main = fd.Routing(net, max_hops={0: 2}, forbidden={1: [AB]})
    m.part = pyo.Block([1])
    backup = m.part[1].backup = fd.Routing(net, paths=None, max_hops=2, optional=True, allowed={0: [AB, BC]})
    stepped = fd.costs.PiecewiseLinear([4], [1, 2], [3, 1])
    m.cost = fd.ArcCost(m.main, {AC: stepped, AB: fd.costs.Linear(0.5), BC: fd.costs.FortzThorup()})
    m.limit = fd.Capacity([m.main, backup])
    m.over = fd.Overflow(m.main, allowed_share=0.1)
    m.lost = fd.Rejection(backup)
    m.lease = pyo.Var(["x", "y"], domain=pyo.Binary)
    m.leased = pyo.Constraint(expr=m.main.load[AB] <= 10 * m.lease["x"])
    m.apart = pyo.Constraint([0], rule=lambda m, k: m.main.flow[k, AC] + backup.flow[k, AC] <= m.lease["y"] + 1)
    m.main.load[AC].setub(5.5)
    m.goal = fd.Ranked(m.lost.total, m.cost.total + m.over.total + 7 * m.lease["x"] + m.lease["y"] + 1)
    return solved(m, net)


def test_a_plain_route_has_only_the_keys_it_needs():
    net = network()
    document = solved(fd.model(net, "linear"), net, time_limit=math.inf)
    head = {"format": "flowdsl-solution", "version": 1, "status": "optimal", "objective": 26, "bound": 26}
    assert {key: document[key] for key in head} == head
    assert document["routes"][0] == {"demand": 0, "arcs": [{"tuple": ["a", "c"]}], "amount": 6}
    assert document["routes"][2] == {"demand": 2, "arcs": [{"tuple": ["a", "b"]}], "amount": 0, "share": 1}


def test_periods(check):
    net = network([6, 2], periods=2)
    m = fd.model(net, "linear")
    m.routing.flow[0, AC, 1].fix(0)
    document = solved(m, net)
    assert [route["period"] for route in document["routes"]] == [0, 0, 0, 1, 1, 1]
    assert check(document)[0] == 0
    document["routes"][3]["arcs"] = [{"tuple": AC}]
    assert "is 1, outside [0, 0]" in check(document)[1]


def test_everything_built_in_is_recorded(rich, check):
    assert rich["problem"]["unrecorded"] == []
    assert {route["routing"] for route in rich["routes"]} == {"main", "part[1].backup"}
    status, said = check(rich)
    assert status == 0
    assert f"objective  {rich['objective']:.10g}, recomputed" in said


def test_each_recorded_part_is_enforced(rich, check):
    def said(**changes):
        status, text = check(rich | changes)
        assert status == 1
        return text

    def rerouted(position, *arcs):
        routes = copy.deepcopy(rich["routes"])
        routes[position]["arcs"] = [{"tuple": arc} for arc in arcs]
        return routes

    assert "constraint leased is 6" in said(values={"lease[x]": 0, "lease[y]": 0})
    assert "not a whole number" in said(values={"lease[x]": 0.9, "lease[y]": 0})
    assert "outside [0, 1]" in said(values={"lease[x]": 2, "lease[y]": 0})
    assert "has no value" in said(values={})
    assert "level 1 is given as 99" in said(levels=[99, rich["objective"]])
    assert "the total of cost is given as 1," in said(totals={"cost": 1})
    assert "is 11, outside [0, 5.5]" in said(routes=rerouted(0, AC))
    assert "which it may not" in said(routes=rerouted(1, AB, BC))


def test_a_bound_on_a_maximum_lies_above_it(check):
    net, m = network(), pyo.ConcreteModel()
    m.routing = fd.Routing(net, optional=True)
    m.limit = fd.Capacity(m.routing)
    m.goal = pyo.Objective(expr=m.routing.load[AC] + 2, sense=pyo.maximize)
    document = solved(m, net) | {"status": "feasible"}
    assert document["objective"] == 8
    assert [check(document | {"bound": bound})[0] for bound in (7, 8, 9)] == [1, 0, 0]


def test_rows_without_variables_and_no_objective(check):
    net, m = network(), pyo.ConcreteModel()
    m.routing = fd.Routing(net)
    m.limit = fd.Capacity(m.routing)
    m.x = pyo.Var()
    m.x.fix(1)
    m.settled = pyo.Constraint(expr=m.x <= 2)
    assert check(solved(m, net))[0] == 0


class Toll(fd.costs.Linear):
    pass


def test_a_cost_of_the_users_own_is_named_and_the_rest_is_checked(check):
    net = network()
    m = fd.model(net, "linear")
    m.toll = fd.ArcCost(m.routing, Toll(1))
    m.goal.expr += m.toll.total
    document = solved(m, net)
    status, said = check(document)
    assert status == 4
    assert "unchecked  block toll: Toll is not built in" in said
    assert check(document | {"objective": document["objective"] + 1})[0] == 1


def with_routes(document, routing, **changes):
    routes = [route | changes if route["routing"] == routing else route for route in document["routes"]]
    return document | {"routes": routes}


def test_a_second_class_of_demands_is_recorded_without_the_arcs(check):
    net = network()
    m = fd.model(net, "linear")
    m.other = fd.Routing(fd.Network(net.arcs.values(), [("a", "c", 4.5)], net.nodes.values()))
    m.both = fd.Capacity([m.routing, m.other])
    document = solved(m, net)
    assert document["problem"]["routings"][1]["network"].keys() == {"name", "demands"}
    status, said = check(document)
    assert status == 0
    assert "other (1 path for each demand, demands from the solution file)" in said
    status, said = check(with_routes(document, "other", arcs=[{"tuple": AC}]))
    assert (status, "fault      both: " in said) == (1, True)


@pytest.mark.parametrize("periods", [(None, None), (2, None), (None, 2)])
def test_a_second_network_is_recorded_whole(check, periods):
    net = network(periods=periods[0])
    m = fd.model(net, "linear")
    m.other = fd.Routing(fd.Network([("x", "y", 5), ("x", "y", 1)], [("x", "y", 2)], periods=periods[1]), paths=2)
    m.limit = fd.Capacity(m.other)
    document = solved(m, net)
    assert check(document)[0] == 0
    assert fd.solve(m, method="direct", start="s.json").notes == []
    status, said = check(with_routes(document, "other", arcs=[1]))
    assert (status, "fault      limit: " in said) == (1, True)
    assert main(["check", "net.json", "--solution", "s.json", "--objective", "linear"]) == 2


def test_a_second_network_that_json_cannot_hold_is_named(check):
    net = network()
    m = fd.model(net, "linear")
    m.other = fd.Routing(fd.Network([(b"x", b"y")], [(b"x", b"y", 2)]))
    m.few = pyo.Constraint(expr=m.other.load[0] <= 3)
    status, said = check(solved(m, net))
    assert status == 4
    assert re.findall(r"unchecked  (.*?):", said) == ["routing other", "constraint few"]


def test_another_objective_keeps_the_routing_as_it_was(check, capsys):
    net = network()
    document = solved(fd.model(net, "linear", optional=True, forbidden={0: [AC]}), net)
    arguments = ["check", "net.json", "--solution", "s.json", "--objective", "linear"]
    assert (document["routes"], main(arguments)) == ([], 0)
    check(document | {"routes": [{"demand": 0, "arcs": [{"tuple": AC}], "amount": 6}]})
    assert main(arguments) == 1
    assert "which it may not" in capsys.readouterr().out


def test_a_total_that_is_not_finite_does_not_spoil_the_file(check):
    net = network()
    solution = fd.solve(fd.model(net, "linear"), method="direct")
    solution.totals["own"] = math.inf
    net.write("net.json")
    solution.write("s.json")
    assert check(json.loads(Path("s.json").read_text()))[0] == 0


def test_nonlinear_parts_are_named_and_ordered_sets_are_checked(check):
    pytest.importorskip("pyscipopt")
    net = network()
    m = fd.model(net, "linear")
    m.x = pyo.Var([0, 1], bounds=(0, 9))
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    m.round = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 4)
    m.goal.expr += (m.x[0] - 1) ** 2
    document = solved(m, net, solver="scip")
    status, said = check(document)
    assert status == 4
    assert re.findall(r"unchecked  (.*?):", said) == ["constraint round", "objective level 1"]
    assert "recomputed" not in said
    assert "SOS constraint one is broken" in check(document | {"values": {"x[0]": 1, "x[1]": 1}})[1]


@pytest.mark.parametrize("kind", [*built_in(fd.Block).values(), *built_in(fd.costs.Cost).values()])
def test_built_in_classes_keep_their_arguments_where_a_recipe_finds_them(kind):
    source = "".join(inspect.getsource(base) for base in kind.__mro__ if base.__module__.startswith("flowdsl"))
    assert [name for name in parameters(kind) if f"self.{name}" not in source] == []


def test_only_built_in_classes_are_made(rich, check):
    rich["problem"]["blocks"][0]["kind"] = "Toll"
    status, said = check(rich)
    assert status == 2
    assert "problem: blocks[0]: there is no block of kind 'Toll'" in said


@pytest.mark.slow
def test_a_damaged_record_never_gives_a_traceback(rich, check):
    def places(value):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value[:1]):
            yield value, key
            yield from places(entry) if isinstance(entry, dict | list) else ()

    statuses = set()
    for holder, key in list(places({"problem": rich["problem"], "routes": rich["routes"]}))[1:]:
        original = holder[key]
        for wrong in (None, "main", -1, [{}]):
            holder[key] = wrong
            statuses.add(check(rich)[0])
        holder[key] = original
    assert statuses == {0, 1, 2}


def test_many_routes_are_written():
    solution = fd.solve(fd.model(network(), "linear"), method="direct")
    solution.routes = [fd.Route(k, tuple(range(8)), 1.5) for k in range(150_000)]
    solution.write("s.json")
    assert Path("s.json").read_text().count('{"demand"') == 150_000
