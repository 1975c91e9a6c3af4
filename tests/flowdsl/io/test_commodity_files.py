"""Commodities, node capacities and lower bounds, from tables and graphs and through each format."""

import json
import math

import networkx as nx
import pytest

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.io.tables.tabulate import network_tables
from tests.oracle.commodities import random_case

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*rows that differ")

ARCS = "from,to,capacity,cost\ns,m,9,1\nm,t,9,2\n"
BY_COMMODITY = "commodity,from,to,capacity,cost\noil,s,m,9,1\ngas,s,m,9,2\noil,m,t,4,3\ngas,m,t,5,4\noil,s,t,7,5\n"


def least_cost(network):
    return fd.solve(fd.model(network, "linear", None)).objective


def test_several_sources_are_a_commodity(read):
    network = read(ARCS, "node,supply\ns,3\nm,4\nt,-5\n")
    assert network.commodities["flow"].balance == {"s": 3, "m": 4, "t": -5}
    assert least_cost(network) == pytest.approx(4 * 2 + 3)


def test_balances_by_period(read):
    network = read(ARCS, "node,period,supply\ns,,3\nm,0,4\nt,0,-5\nt,1,-1\n")
    assert network.commodities["flow"].balance == {"s": 3, "m": (4, 0), "t": (-5, -1)}
    assert read(ARCS, "node,period,supply\ns,,3\nt,0,-2\nt,1,-1\n").demands[0].amount == (2, 1)
    with pytest.raises(fd.InputError, match="needs of 4 in period 1, but supplies of only 3"):
        read(ARCS, "node,period,supply\ns,,3\nt,0,-2\nt,1,-4\n")


def test_arcs_by_commodity_give_costs_and_limits(read):
    network = read(BY_COMMODITY, "commodity,node,supply\noil,s,9\noil,t,-6\ngas,s,5\ngas,t,-2\n")
    assert network.commodities["gas"] == fd.Commodity("gas", {"s": 5, "t": -2}, {0: 2, 1: 4}, {1: 5, 2: 0})
    assert least_cost(network) == pytest.approx(4 * 4 + 2 * 5 + 2 * 6)


@pytest.mark.parametrize("demands", ["oil,s,t,6\ngas,s,t,2\n", "oil,s,t,5\noil,s,t,1\ngas,s,t,2\n"])
@pytest.mark.parametrize("column", ["commodity", "product"])
def test_demands_take_the_terms_of_their_commodity(read, column, demands):
    network = read(BY_COMMODITY, f"{column},from,to,demand\n{demands}")
    assert least_cost(network) == pytest.approx(4 * 4 + 2 * 5 + 2 * 6)


def test_orders_of_one_commodity_share_its_limit(read):
    network = read(BY_COMMODITY, "commodity,from,to,demand\noil,s,t,3\noil,m,t,3\n")
    assert least_cost(network) == pytest.approx(3 * 3 + 4 + 2 * 5)


def test_a_demand_of_no_known_commodity(read):
    with pytest.raises(fd.InputError, match="none is for commodity 'coal'"):
        read(BY_COMMODITY, "commodity,from,to,demand\ncoal,s,t,1\n")


def test_duplex_links_have_the_terms_both_ways(read):
    network = read(BY_COMMODITY, "commodity,from,to,demand\ngas,t,s,2\n", links="duplex")
    assert least_cost(network) == pytest.approx(12)


@pytest.mark.parametrize("header", ["lower_bound", "Min flow", "lb"])
def test_lower_bounds(read, header):
    network = read(f"from,to,capacity,cost,{header}\ns,t,9,1,\ns,t,9,4,2\n", "from,to,demand\ns,t,5\n")
    assert least_cost(network) == pytest.approx(3 + 8)


def test_node_capacities(read):
    nodes = "node,supply,{}\ns,9,\nm,9,4\nt,-3,\n"
    assert read(ARCS, nodes.format("node capacity")).nodes["m"].capacity == 4
    with pytest.warns(fd.FlowdslWarning, match="If it is the node's capacity, pass columns={'node_capacity'"):
        assert read(ARCS, nodes.format("capacity")).nodes["m"].capacity == math.inf
    partial = read(ARCS, "node,supply,most\ns,9,4\nt,-3,\n", columns={"node_capacity": "most"})
    assert partial.nodes["s"].capacity == 4


def test_a_graph_agrees_with_networkx():
    graph = nx.DiGraph()
    graph.add_nodes_from((v, {"demand": x}) for v, x in {"a": -5, "b": -4, "c": 3, "d": 6}.items())
    edges = [("a", "c", 4, 2), ("a", "d", 9, 7), ("b", "c", 9, -1), ("c", "d", 5, 1)]
    graph.add_edges_from((u, v, {"capacity": c, "cost": w}) for u, v, c, w in edges)
    assert least_cost(fd.Network.from_networkx(graph)) == pytest.approx(nx.min_cost_flow_cost(graph, weight="cost"))
    graph.edges["a", "d"]["lower_bound"], graph.nodes["c"]["size"] = 2, 7
    network = fd.Network.from_networkx([graph, graph], node_capacity="size")
    assert (network.arcs["a", "d"].lower_bound, network.nodes["c"].capacity) == (2, 7)
    assert least_cost(network) == pytest.approx(2 * (2 * 7 + 3 * 2 - 4 + 4))


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "frames"])
@pytest.mark.mostly_slow
def test_a_network_comes_back(tmp_path, seed, suffix):
    pytest.importorskip({"xlsx": "openpyxl", "frames": "pandas"}.get(suffix, "json"))
    network = random_case(seed, None).network()
    if suffix != "frames":
        network.write(tmp_path / f"net.{suffix}")
    back = fd.Network.from_frames(**network.tables()) if suffix == "frames" else fd.read(tmp_path / f"net.{suffix}")
    assert back.periods == network.periods
    assert {name: table.rows for name, table in network_tables(back).items()} == {
        name: table.rows for name, table in network_tables(network).items()
    }


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_solution_comes_back(tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    case = random_case(5 * seed + 1, None, timed=seed % 4 == 0)
    solution = fd.solve(case.model())
    case.network().write("net.json")
    solution.write("plan.json")
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 2
    assert main(["check", "net.json", "--solution", "plan.json"]) == 0
    assert fd.solve(case.model(), start="plan.json", time_limit=0).objective == pytest.approx(solution.objective)
