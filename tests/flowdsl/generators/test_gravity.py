import math

import networkx as nx
import pytest

import flowdsl as fd
from flowdsl import InputError
from flowdsl.generators import FORTZ_CLASSES, fortz


@pytest.mark.parametrize("sizes", [FORTZ_CLASSES[1], FORTZ_CLASSES[7], (9, 9, 20), (4, 12, 12), (2, 2, 1)])
def test_sizes_are_exact_and_every_demand_has_a_path(sizes):
    network = fortz(*sizes, seed=3)
    graph = nx.DiGraph((arc.tail, arc.head) for arc in network.arcs.values())
    pairs = {(d.source, d.target) for d in network.demands.values() if d.source != d.target}
    assert (len(graph), graph.number_of_edges(), len(pairs)) == sizes
    assert nx.is_strongly_connected(graph)
    assert nx.number_of_selfloops(graph) == 0


def test_the_defaults_are_the_first_class_with_amounts_that_matter():
    network = fortz()
    amounts = [demand.amount for demand in network.demands.values()]
    assert (len(network.nodes), len(network.arcs), len(amounts)) == FORTZ_CLASSES[1]
    assert {arc.capacity for arc in network.arcs.values()} == {50, 75, 100}
    assert all(amount.is_integer() and amount >= 1 for amount in amounts)
    assert 10 < max(amounts) <= 60


def test_the_mean_amount_follows_the_formula():
    # In a complete graph L = Δ = 1, so the mean is scale · alpha · (1/2)³ · e^(-1/2).
    networks = [fortz(20, 380, 380, scale=1e4, seed=seed) for seed in range(30)]
    amounts = [demand.amount for network in networks for demand in network.demands.values()]
    assert sum(amounts) / len(amounts) == pytest.approx(455, rel=0.1)


def test_the_seed_decides():
    first, again, other = (fortz(10, 30, 20, seed=seed) for seed in (1, 1, 2))
    assert (first.arcs, first.demands) == (again.arcs, again.demands)
    assert first.demands != other.demands


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"nodes": 5}, "at most 20 arcs"),
        ({"arcs": 39}, "arcs must be a whole number of at least 40"),
        ({"demands": 1561}, "at most 1560 demands"),
        ({"capacities": 50}, "capacities must list"),
        ({"seed": None}, "the seed"),
    ],
)
def test_impossible_requests(keywords, message):
    with pytest.raises(InputError, match=message):
        fortz(**keywords)


def test_gravity_joins_only_pairs_that_have_a_path():
    nodes = ["a", {"id": "zone", "through": False}, "b", "c", "far"]
    arcs = [("a", "zone"), ("zone", "b"), {"tail": "c", "head": "b", "undirected": True}]
    bare = fd.Network([*arcs, {"tail": "c", "head": "far", "active": False}], [("a", "b", 1)], nodes)
    demands = bare.with_gravity(90).demands.values()
    assert [d.source + ">" + d.target for d in demands] == ["a>zone", "zone>b", "zone>c", "b>c", "c>b"]
    assert sum(d.amount for d in demands) == pytest.approx(90)
    assert len(bare.demands) == 1
    with pytest.raises(fd.InputError, match="only 5 pairs of nodes have a path"):
        bare.with_gravity(90, 6)


def test_gravity_follows_its_seed_and_favours_near_pairs():
    ring = fd.Network([(v, (v + 1) % 60) for v in range(60)])
    one, same, other = (list(ring.with_gravity(1, 9, seed=seed).demands.values()) for seed in (1, 1, 2))
    assert (len(one), one == same, one == other) == (9, True, False)
    demands = ring.with_gravity(1).demands.values()
    near, far = (sum(d.amount for d in demands if (d.target - d.source) % 60 in range(a, a + 20)) for a in (1, 40))
    assert far / near == pytest.approx(math.exp(-39 / 118), rel=0.1)
