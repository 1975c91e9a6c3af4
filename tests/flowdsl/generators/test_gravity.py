import networkx as nx
import pytest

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
