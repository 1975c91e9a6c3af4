"""`constrained_path` against every simple path."""

import math

import numpy as np
import pytest

from flowdsl.solvers.kernels.labelling import constrained_path
from tests.oracle.user_rows import seeds
from tests.oracle.user_rows.graphs import random_graph, simple_paths


def test_weights_and_consumptions_of_any_sign():
    for seed in seeds(600):
        rng = np.random.default_rng(seed)
        graph, count = random_graph(rng, 8), rng.integers(2, 6)
        source, target, max_hops = (
            *map(int, rng.integers(graph.nodes, size=2)),
            int(rng.choice([0, 1, 2, 3, 4, *[99] * 5])),
        )
        amounts = rng.integers(rng.choice([0, 0, -1, -5], (count, 1)), 6, (count, len(graph.arc))).astype(float)
        amounts[0] *= rng.choice([1, 0.1, 1e-4, 1e6])
        unit, limits = np.abs(amounts[0]).max(), rng.integers(-3, 12, count).astype(float)
        amounts[0, rng.random(len(graph.arc)) < 0.05] = math.inf
        sums = {path: amounts[:-1, list(path)].sum(axis=1) for path in simple_paths(graph, source, target, max_hops)}
        lengths = {path: own[0] for path, own in sums.items() if (own[1:] <= limits[1:-1]).all()}
        best = pytest.approx(min(lengths.values(), default=math.inf), abs=1e-12 * unit)
        bound, length, darts = constrained_path(graph, amounts, limits, source, target, min(max_hops, graph.nodes))
        assert (bound, length) == (best, best), seed
        assert length == math.inf or lengths[tuple(darts)] == best, seed
