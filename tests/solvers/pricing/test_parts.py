"""The path finder and the cover cuts, against enumeration."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest

import flowdsl as fd
from flowdsl.solvers.paths.finder import PathFinder
from flowdsl.solvers.pricing.paths.covers import lift, minimal_cover


@pytest.mark.parametrize("least", [0, -4])
def test_paths_are_ranked_in_order(least):
    for seed in range(25):
        rng = random.Random(seed)
        ends = [rng.choices(range(6), k=2) for _ in range(20)]
        hops, weights = rng.choice([2, 3, 9]), np.array([rng.randint(least, 5) for _ in ends], float)
        layer = fd.Routing(fd.Network(ends, [(0, 5, 1)], nodes=range(6)), max_hops=hops).layers[0]
        graph = nx.MultiDiGraph([(*pair, a, {}) for a, pair in enumerate(ends)])
        graph.add_nodes_from(range(6))
        graph.remove_edges_from(list(nx.selfloop_edges(graph, keys=True)))  # networkx 3.2 would put them in paths
        expected = {tuple(a for *_, a in path) for path in nx.all_simple_edge_paths(graph, 0, 5, hops)}

        finder = PathFinder(layer)
        found = list(finder.ranked(0, weights + finder.closed_weights(0)))
        assert sorted(darts for _, darts in found) == sorted(expected)
        assert [length for length, _ in found] == sorted(weights[list(path)].sum() for path in expected)
        assert finder.best_except(0, weights + finder.closed_weights(0), expected).length == math.inf


def test_lifted_covers_cut_off_no_packing():
    lifted = 0
    for seed in range(60):
        rng = random.Random(seed)
        amounts, shares = (np.array([rng.randint(1, 12) / 3 for _ in range(8)]) for _ in range(2))
        capacity = rng.randint(6, 24) / 3
        cover = minimal_cover(amounts, shares / 4, capacity)
        assert amounts[cover].sum() > capacity >= amounts[cover].sum() - amounts[cover].min() - 1e-6
        coefficients = lift(amounts, cover)
        lifted += coefficients.sum() > len(cover)
        packings = np.array(list(itertools.product((0, 1), repeat=8)))
        assert (packings[packings @ amounts <= capacity + 1e-9] @ coefficients).max() == len(cover) - 1
    assert lifted > 10
