import math

import networkx as nx
import numpy as np
import pytest

from flowdsl import Arc, Demand, InputError, Network

convert = Network.from_networkx


def line(kind=nx.DiGraph, **attributes):
    graph = kind()
    nx.add_path(graph, "abc", **attributes)
    return graph


@pytest.mark.parametrize(
    ("kind", "ids"),
    [
        (nx.DiGraph, [("a", "b"), ("b", "b")]),
        (nx.Graph, [("a", "b"), ("b", "a"), ("b", "b")]),
        (nx.MultiDiGraph, [("a", "b", 0), ("a", "b", 1), ("b", "b", 0)]),
        (nx.MultiGraph, [("a", "b", 0), ("b", "a", 0), ("a", "b", 1), ("b", "a", 1), ("b", "b", 0)]),
    ],
)
def test_every_class_with_parallel_edges_a_loop_and_an_isolated_node(kind, ids):
    graph = kind()
    graph.add_edges_from([("a", "b"), ("a", "b"), ("b", "b")], capacity=0)
    graph.add_node(frozenset({1}))
    network = convert(graph)
    assert list(network.arcs.values()) == [Arc(id, id[0], id[1], capacity=0) for id in ids]
    assert list(network.nodes) == ["a", "b", frozenset({1})]


def test_shared_edges_are_single_undirected_arcs():
    network = convert(line(nx.Graph, capacity=4), undirected="shared")
    assert list(network.arcs.values()) == [Arc((u, v), u, v, 4, undirected=True) for u, v in ("ab", "bc")]


def test_keywords_name_attributes_and_the_rest_are_kept():
    graph = line(bw=np.float32(4), weight=2, delay=3, owner="us")
    arc = convert(graph, capacity="bw", cost="weight", transit="delay").arcs["a", "b"]
    assert arc == Arc(("a", "b"), "a", "b", 4, 2, 3, attributes={"owner": "us"})
    assert graph.edges["a", "b"]["bw"] == 4


def test_a_number_serves_every_edge_and_none_reads_nothing():
    arc = convert(line(capacity=4, cost=2), capacity=9, cost=None).arcs["a", "b"]
    assert (arc.capacity, arc.cost) == (9, 1)
    assert convert(line(bandwidth=4), capacity=None).arcs["a", "b"].capacity == math.inf


def test_ids_from_an_attribute():
    graph = nx.MultiGraph([(1, 2, {"label": "L1"}), (1, 2, {"label": 7})])
    network = convert(graph, id="label")
    assert {a: arc.tail for a, arc in network.arcs.items()} == {"L1": 1, "L1:rev": 2, 7: 1, "7:rev": 2}


def test_demands_between_tuple_labels():
    graph, pair = nx.grid_2d_graph(2, 2), ((0, 0), (1, 1))
    assert list(convert(graph, [(*pair, 3)] * 2).demands.values()) == [Demand(0, *pair, 3), Demand(1, *pair, 3)]
    assert list(convert(graph, {pair: 3}).demands.values()) == [Demand(pair, *pair, 3)]


def test_periods():
    network = convert(line(capacity=[1, 2]), {("a", "c"): [3, 4]}, periods=2)
    assert (network.arcs["a", "b"].capacity, network.demands["a", "c"].amount) == ((1, 2), (3, 4))


@pytest.mark.parametrize(
    ("attributes", "keywords", "place"),
    [
        ({"pos": np.array([1, 2])}, {}, (1, 2)),
        ({"x": 1, "y": 2}, {}, (1, 2)),
        ({"at": (1, 2, 3)}, {"pos": "at"}, (1, 2)),
        ({"lon": 1, "lat": 2}, {"x": "lon", "y": "lat"}, (1, 2)),
        ({"pos": (8, 9)}, {"pos": {"a": (1, 2)}}, (1, 2)),
        ({"pos": "left", "x": 1}, {}, (None, None)),
    ],
)
def test_coordinates(attributes, keywords, place):
    graph = line()
    graph.add_node("a", **attributes)
    nodes = convert(graph, **keywords).nodes
    assert (nodes["a"].x, nodes["a"].y, nodes["b"].x) == (*place, None)


@pytest.mark.parametrize("attribute", ["capacity", "cost"])
def test_an_attribute_on_only_some_edges_names_the_others(attribute):
    graph = line(**{attribute: 4})
    graph.add_edge("c", "d")
    with pytest.raises(InputError, match=rf"'{attribute}' is missing on 1 of 3 edges: \('c', 'd'\)"):
        convert(graph)


@pytest.mark.parametrize(
    ("graph", "keywords", "message"),
    [
        (line(size=1, owner=2), {"capacity": "capacity"}, "no edge has that attribute. The edges have 'size', 'owner'"),
        (line(Capacity=1), {}, "Pass capacity='Capacity'"),
        (line(capacity="10G"), {}, r"capacity of arc \('a', 'b'\) must be a number"),
        (line(), {"capacity": {("a", "b"): 1}}, "set_edge_attributes"),
        (line(label="L"), {"id": "label"}, "'L' is repeated"),
        (line(), {"pos": "at"}, "no node has that attribute"),
        (line(), {"pos": {"a": 3}}, "position of node 'a'"),
        (line(), {"x": "lon"}, "both x and y"),
        (line(), {"undirected": "shared"}, "needs an undirected graph"),
        (line(), {"undirected": True}, "'duplex' or 'shared'"),
        (line(), {"demands": [("a", "z", 1)]}, "'z', which is not a node"),
        (line(), {"demands": ("a", "c", 1)}, "cannot read 'a' as a demand"),
        (line(), {"demands": {"a": {"c": 1}}}, "must be a pair"),
        ([("a", "b")], {}, "expected a networkx graph"),
    ],
)
def test_errors(graph, keywords, message):
    with pytest.raises(InputError, match=message):
        convert(graph, **keywords)
