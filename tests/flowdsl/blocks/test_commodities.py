"""Commodities, node capacities, lower bounds and negative costs."""

import math
import os

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from tests.oracle.commodities import random_case

pytestmark = pytest.mark.filterwarnings("error::flowdsl.FlowdslWarning")
SEEDS = range(*map(int, os.environ.get("FLOWDSL_SEEDS", "0:12").split(":")))
ARCS = {"ac": ("a", "c", 20, 1), "bc": ("b", "c", 20, 2), "cd": ("c", "d", 20, 1), "bd": ("b", "d", 20, 5)}


def network(balance=None, nodes=None, periods=None, **keywords):
    net = fd.Network(
        [{"id": a, **dict(zip(("tail", "head", "capacity", "cost"), arc, strict=True))} for a, arc in ARCS.items()],
        nodes=nodes,
        periods=periods,
    )
    net.add_commodity(balance or {"a": 10, "b": 8, "c": -9, "d": -6}, id="pencils", **keywords)
    return net


def agrees(solution, case):
    if case.optimum is None:
        return solution.status == "infeasible"
    return solution.status == "optimal" and solution.objective == pytest.approx(case.optimum, rel=2e-4, abs=1e-5)


@pytest.mark.parametrize("paths", [1, 2, None])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_against_all_simple_paths(seed, paths):
    case = random_case(seed, paths)
    assert agrees(fd.solve(case.model()), case)
    assert agrees(fd.solve(case.model(), "path", "direct"), case)


@pytest.mark.parametrize("paths", [1, 2, None])
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_over_time_against_all_simple_paths(seed, paths):
    case = random_case(seed, paths, timed=True)
    assert agrees(fd.solve(case.model()), case)
    if case.goal == "makespan" and case.optimum is not None and not case.node_capacity:
        assert agrees(fd.solve(case.model(open_horizon=True)), case)


def test_the_user_sees_no_hidden_arc():
    m = fd.model(network(), "linear", paths=None)
    solution = fd.solve(m)
    assert solution.objective == pytest.approx(10 * 1 + 5 * 2 + 6 * 1)
    assert list(m.routing.load) == list(solution.loads) == list(solution.prices["routing.load"]) == list(ARCS)
    assert [slot.key for slot in m.capacity.slots()] == list(ARCS)
    assert {a for _, a in m.routing.flow} == set(ARCS)
    assert {route.demand for route in solution.routes} == {"pencils"}
    assert sum(route.share for route in solution.routes) == pytest.approx(1)
    assert all(solution.nodes(route)[0] in "ab" and set(route.arcs) <= set(ARCS) for route in solution.routes)


def test_flow_is_a_share_of_the_whole_need():
    m = fd.model(network(), "linear", paths=None)
    flow = m.routing.flow["pencils", "cd"]
    solution = fd.solve(m)
    shares = [flow.value, pyo.value(flow), solution.of(m.routing).flow(("pencils", "cd"))]
    assert shares == pytest.approx([6 / 15] * 3)
    assert m.routing.flow[("pencils", "d"), "cd"].value == pytest.approx(1)
    assert m.routing.flow["pencils", :].value == pytest.approx([10 / 15, 5 / 15, 6 / 15, 0])
    flow.setub(4 / 15)
    assert fd.solve(m).objective == pytest.approx(26 + 2 * 2)
    flow.fix(2 / 15)
    assert fd.solve(m).objective == pytest.approx(26 + 4 * 2)
    flow.unfix()
    flow.setub(None)
    assert fd.solve(m).objective == pytest.approx(26)


def test_served_is_a_share_of_the_whole_need():
    m = fd.model(network({"a": 4, "b": 2, "c": -9, "d": -6}), "throughput", paths=None)
    solution = fd.solve(m)
    assert m.routing.served["pencils"].value == pytest.approx(6 / 15) == solution.of(m.routing).served["pencils"]


def test_paths_limits_each_sink():
    net = network({"a": 10, "b": 8, "c": -15})
    assert [fd.solve(fd.model(net, "linear", paths)).objective for paths in (1, 2)] == [None, pytest.approx(20)]
    assert fd.solve(fd.model(network(), "linear", 1)).objective == 9 + 6 * 3


def test_arguments_name_the_commodity():
    def cost(**arguments):
        return fd.solve(fd.model(network(), "linear", None, **arguments)).objective

    direct = pytest.approx(9 + 6 * 5)
    assert cost(max_hops={"pencils": 1}) == cost(forbidden={"pencils": ["cd"]}) == direct
    assert cost(allowed={"pencils": ["ac", "bd"]}) == cost(tunnels={"pencils": [["ac"], ["bd"]]}) == direct
    assert cost(limits={"transit": {"pencils": 1}}) == direct
    assert cost(tunnels=1) is None and cost(tunnels=2) == pytest.approx(26)
    assert cost(optional=["pencils"]) == 0


def test_routings_with_different_commodities_share_blocks():
    other = network({"b": 9, "d": -2}, cost={"bd": 1})
    m = pyo.ConcreteModel()
    m.one, m.other = fd.Routing(network(), None), fd.Routing(other, None)
    m.capacity, m.cost = fd.Capacity([m.one, m.other]), fd.ArcCost([m.one, m.other], fd.costs.Linear())
    m.goal = pyo.Objective(expr=m.cost.total)
    assert fd.solve(m).objective == pytest.approx(28) == fd.solve(m, method="direct").objective


def test_a_start_a_rolling_horizon_and_other_processes():
    net = network({"a": [10, 3], "b": 8, "c": [-9, 0], "d": -6}, periods=2, limit={"cd": [9, 5]})
    m = fd.model(net, "linear", None)
    best = fd.solve(m)
    assert best.objective == pytest.approx(26 + 3 * 2 + 2 * 3 + 5)
    assert fd.solve(m, start=best, time_limit=0).objective == pytest.approx(best.objective)
    m.row = pyo.Constraint(expr=m.routing.flow["pencils", "bd", 1] + m.routing.flow["pencils", "bd", 0] <= 1)
    assert fd.solve(m, window=1).objective == pytest.approx(best.objective)
    assert fd.solve(m, seed=[0, 1], workers=1).objective == pytest.approx(best.objective)


def test_an_evacuation_to_shelters():
    net = fd.Network(
        [("town", "near", 5, 1), {"tail": "town", "head": "far", "capacity": 2, "transit": 3}, ("farm", "near", 5)]
    )
    shelters = {"town": 20, "farm": 4, "near": -14, "far": -math.inf}
    net.add_commodity(shelters, id="people", exact="supplies")
    solution = fd.solve(fd.model(net, "makespan", None))
    assert (solution.status, solution.objective) == ("optimal", 3 + 10 / 2 - 1)
    assert sum(solution.arrivals["people"]) == pytest.approx(24)


@pytest.mark.parametrize(
    ("keywords", "arcs", "fault"),
    [
        ({}, ("bc",), "takes from node 'b' 15, above its supply of 8"),
        ({"limit": {"ac": 7}}, ("ac",), "arc 'ac' carries 9 of commodity 'pencils', above its limit of 7"),
        ({"nodes": ["b", "c", "d", {"id": "a", "capacity": 8}]}, ("ac",), "node 'a' carries 9, above its capacity"),
        ({}, ("cd",), "is no path from a supply to a need"),
        ({}, ("bd",), r"demand \('pencils', 'c'\) sends 0 of"),
    ],
)
def test_the_checker_judges_from_the_records(keywords, arcs, fault):
    solution = fd.solve(fd.model(network(**keywords), "linear", None))
    solution.routes = [fd.Route("pencils", own, x, None, x / 15, "routing") for own, x in ((arcs, 9), (("bd",), 6))]
    with pytest.raises(fd.CheckError, match=fault):
        solution.check()


def test_lower_bounds_are_kept_by_capacity_and_checked():
    net = fd.Network([("a", "b", 9, 1), {"tail": "a", "head": "b", "cost": 4, "lower_bound": 2}], [("a", "b", 5)])
    solution = fd.solve(m := fd.model(net, "linear", None), "arc-node", "direct")
    assert solution.objective == pytest.approx(3 + 8)
    assert fd.solve(fd.model(net, "overflow", None)).loads[1] >= 2 - 1e-6
    solution.routes = [fd.Route(0, (0,), 5, routing="routing")]
    with pytest.raises(fd.CheckError, match="arc 1 carries 0, below its lower bound of 2"):
        solution.check()
    m.del_component(m.capacity)
    with pytest.warns(fd.FlowdslWarning) as caught:
        fd.solve(m)
    assert any("has lower bounds, but no block enforces them" in str(each.message) for each in caught)


def test_too_little_supply():
    solution = fd.solve(fd.model(network({"a": 5, "b": 8, "c": -15}), "linear", None))
    assert "commodity 'pencils' has needs of 15, but supplies of only 13" in str(solution)
    assert solution.explain().served == pytest.approx(13)
    mirrored = fd.solve(fd.model(network({"a": 9, "c": -5, "d": -3}, exact="supplies"), "linear", None))
    assert "supplies of 9 that must leave, but its sinks take only 8" in str(mirrored)


def test_supply_in_the_wrong_place():
    why = fd.solve(fd.model(network({"a": 3, "d": 20, "c": -5}), "linear", None)).explain()
    assert why.extra_supply == {("pencils", "a"): pytest.approx(2)}
    assert "2 more supply of 'pencils' at a" in str(why) and "2 of the need of commodity 'pencils' at c" in str(why)


def test_a_node_capacity_is_blamed():
    why = fd.solve(fd.model(network(nodes=["a", "b", "d", {"id": "c", "capacity": 8}]), "linear", None)).explain()
    assert why.conflict == ["capacity.nodes"] and not why.extra_capacity and why.served == pytest.approx(14)


def test_a_negative_cycle_is_not_followed():
    net = fd.Network(
        [("a", "b", 9, 1), ("b", "c", 9, -4), ("c", "b", 9, 1), ("b", "d", 9, 1), ("c", "d", 9, 6)], [("a", "d", 2)]
    )
    assert [fd.solve(fd.model(net, "linear", paths)).objective for paths in (1, 2, None)] == pytest.approx([4] * 3)
    with pytest.raises(fd.Unsupported, match="could gain from loops"):
        fd.solve(fd.model(net, "linear", None), "arc-node", "direct")


def test_without_a_negative_cycle_flows_on_arcs_are_exact():
    net = fd.Network(
        [("a", "b", 9, 1), ("b", "c", 1, -4), ("c", "b", 9, 4), ("b", "d", 9, 1), ("c", "d", 9, 1)], [("a", "d", 2)]
    )
    assert fd.solve(fd.model(net, "linear", None), "aggregated", "direct").objective == pytest.approx(0)


@pytest.mark.parametrize("cost", [fd.costs.Quadratic(), fd.costs.BPR(), fd.costs.Kleinrock(None)])
def test_other_costs_refuse_a_negative_one(cost):
    with pytest.raises(fd.InputError, match="arc 0 has a cost of -1"):
        fd.ArcCost(fd.Routing(fd.Network([("a", "b", 9, -1)])), cost)


@pytest.mark.parametrize(
    ("declare", "said"),
    [
        (lambda: fd.PathChanges(fd.Routing(network())), "not commodity 'pencils'"),
        (lambda: fd.Disjoint(fd.Routing(network()), fd.Routing(network())), "has commodity 'pencils'"),
        (lambda: fd.Routing(network(), amounts={"pencils": 3}), "balances of commodity 'pencils'"),
        (lambda: fd.Routing(network(cost=2), tunnels=2), "commodity 'pencils' has its own"),
        (lambda: fd.TimedRouting(network(limit=5), horizon=4), "limits of commodity 'pencils'"),
        (lambda: fd.ArcCost(fd.Routing(with_demand(network(cost=7))), fd.costs.Quadratic()), "cannot tell apart"),
        (lambda: fd.ArcCost(fd.TimedRouting(with_demand(network(cost=7)), 1, 4), fd.costs.Linear()), "no flow by"),
        (lambda: fd.above_least_congestion(network(limit=5)), "limits of commodities"),
    ],
)
def test_what_cannot_honour_a_commodity_says_so(declare, said):
    with pytest.raises(fd.Unsupported, match=said):
        declare()


def with_demand(net):
    net.add_demand("a", "c", 1)
    return net


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"balance": [1, -1]}, "needs a dict of supplies"),
        ({"balance": {"a": 1, "x": -1}}, "'x', which is not a node"),
        ({"balance": {"a": 1, "c": -math.inf}}, "must be finite, since its needs move in full"),
        ({"balance": {"a": math.nan}}, "must be a number"),
        ({"balance": {"a": [1, 2]}}, "lists 2 values"),
        ({"cost": {"zz": 1}}, "names 'zz', which is not an arc"),
        ({"limit": -1}, "zero or more"),
        ({"exact": "both"}, "'needs' or 'supplies'"),
    ],
)
def test_bad_commodities(keywords, said):
    with pytest.raises(fd.InputError, match=said):
        network(**keywords)


def test_ids_are_shared_with_demands():
    net = network()
    with pytest.raises(fd.InputError, match="'pencils' is repeated"):
        net.add_demand("a", "c", 1, id="pencils")
    net.add_demand("a", "c", 1, id=("pencils", "c"))
    with pytest.raises(fd.InputError, match="is taken"):
        fd.Routing(net)


def test_copies_keep_commodities():
    net = network(cost={"bd": 1}, limit={"cd": 4})
    assert net.scaled(2, 3).commodities["pencils"] == fd.Commodity(
        "pencils", {"a": 30, "b": 24, "c": -27, "d": -18}, {"bd": 1}, {"cd": 8}
    )
    assert net.without(nodes=["b"]).commodities["pencils"] == fd.Commodity(
        "pencils", {"a": 10, "c": -9, "d": -6}, {}, {"cd": 4}
    )
    assert net.shortest() == {("pencils", "c"): 1, ("pencils", "d"): 2}
    joined = fd.Network.from_periods([network(), network({"a": 1, "c": -1})])
    assert joined.commodities["pencils"].balance == {"a": (10, 1), "b": (8, 0), "c": (-9, -1), "d": (-6, 0)}
    assert (
        fd.Network.from_networkx(network().to_networkx()).commodities["flow"].balance
        == net.commodities["pencils"].balance
    )


def test_failures_and_design():
    table = fd.failures(fd.model(network(), "linear", None), by="arc")
    assert dict(zip(table["failure"], table["lost"], strict=True)) == pytest.approx(
        {"ac": 7, "bc": 0, "cd": 0, "bd": 0}
    )
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(network(), None)
    m.design = fd.Design(m.routing, modules=[(10, 3)], installed=0)
    m.goal = pyo.Objective(expr=m.design.total)
    assert fd.solve(m).objective == pytest.approx(6)


def test_pictures_and_tables(tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    pytest.importorskip("pandas")
    solution = fd.solve(m := fd.model(network(), "linear", None))
    assert list(solution.tables()["commodities"]["moved"]) == pytest.approx([10, 5, -9, -6])
    assert (
        "commodity pencils"
        in solution.plot.routes("pencils").get_title("left") + solution.plot.routes("pencils").get_title()
    )
    assert solution.plot() and m.routing.network.plot() and "1 commodity" in m.routing.network._repr_html_()
    solution.report(tmp_path / "report.html")
    assert "of pencils" not in (tmp_path / "report.html").read_text("utf-8")
    timed = fd.solve(fd.model(network(), "makespan", None))
    assert timed.plot.schedule("pencils") and timed.plot.arrivals() and timed.plot(step=0)
    assert "routing.supplies" in str(fd.describe(m))
    fd.formulate(m, output=tmp_path / "model.lp")
