import networkx as nx
import pytest

import flowdsl as fd
from flowdsl.generators import melchiori_carbin, melchiori_dense, melchiori_grid


@pytest.mark.parametrize(
    ("make", "sizes"),
    [
        (lambda seed: melchiori_grid(3, 2, seed=seed), (75, 3 * 80 + 2 * 25, 4)),
        (lambda seed: melchiori_dense(30, 5, seed=seed), (30, 435, 5)),
        (lambda seed: melchiori_carbin(32, 96, 48, seed=seed), (32, 96, 48)),
    ],
)
def test_sizes_paths_and_seeds(make, sizes):
    network = make(1)
    assert tuple(map(len, (network.nodes, network.arcs, network.demands))) == sizes
    graph = nx.DiGraph((arc.tail, arc.head) for arc in network.arcs.values())
    assert all(nx.has_path(graph, demand.source, demand.target) for demand in network.demands.values())
    assert {arc.transit for arc in network.arcs.values()} == set(range(1, 11))
    assert dict(network.arcs) == dict(make(1).arcs) != dict(make(2).arcs)


def test_bad_sizes_are_named():
    with pytest.raises(fd.InputError, match="arcs must be between 5 and 20"):
        melchiori_carbin(5, 21)
    with pytest.raises(fd.InputError, match="the largest of capacities"):
        melchiori_dense(capacities=(5, 2))


def test_a_grid_lists_the_neighbours_of_each_node_in_a_fixed_order():
    arcs = [(arc.tail, arc.head, arc.transit) for arc in melchiori_grid(side=2).arcs.values()]
    assert arcs[:8] == [(0, 2, 7), (0, 1, 7), (2, 0, 1), (2, 3, 5), (1, 0, 9), (1, 3, 8), (3, 2, 7), (3, 1, 5)]
