"""The searches for paths through time, against enumeration."""

import math

import numpy as np
import pytest

from flowdsl.problem.problem import Problem
from flowdsl.solvers.kernels.timed import cheapest_departure, cost_to_go
from flowdsl.solvers.paths.timed import TimedNetwork
from tests.oracle.timed import timed_case

HORIZON = 7


def network_of(seed):
    """A case, its setting, and the first demand's paths that have room, each with its width and length."""
    case = timed_case(seed, "makespan")
    case.scale = 1
    m = case.model()
    widths = {path: min(case.demands[0][2], *(case.arcs[a][2] for a in path)) for path in case.simple_paths(0)}
    known = {path: (width, sum(case.arcs[a][4] for a in path)) for path, width in widths.items() if width}
    return case, TimedNetwork(Problem(m), m.routing), known


def arcs_of(network, darts):
    return tuple(network.graph.arc[list(darts)].tolist())


def paid(case, path, arc_prices, t):
    total = 0.0
    for a in path:
        total, t = total + arc_prices[a, t], t + case.arcs[a][4]
    return total


@pytest.mark.parametrize("seed", range(30))
def test_quickest_paths_come_in_order_and_none_is_missed(seed):
    case, network, known = network_of(seed)
    ranked = [(time, arcs_of(network, path)) for time, path in network.quickest_paths(0)]
    times = [(length + math.ceil(case.demands[0][2] / width) - 1, path) for path, (width, length) in known.items()]
    assert sorted(ranked) == sorted(times)
    assert [time for time, _ in ranked] == sorted(time for time, _ in times)


@pytest.mark.parametrize("seed", range(30))
def test_labelling_finds_the_cheapest_departure_on_a_path_that_is_allowed(seed):
    case, network, known = network_of(seed)
    arc_prices = np.random.default_rng(seed).uniform(-2, 3, (len(case.arcs), HORIZON + 1))
    costs = {
        path: min(paid(case, path, arc_prices, t) for t in range(HORIZON + 1 - length))
        for path, (_, length) in known.items()
        if length <= HORIZON
    }
    commodity, forbidden = network.commodity(0), np.full((0, 6), -1)
    to_go = cost_to_go(commodity, arc_prices, np.zeros(HORIZON + 1))
    for expected in [*sorted(costs.values()), 99.0]:
        cost, darts, exact = cheapest_departure(commodity, arc_prices, to_go, 99.0, forbidden, 10_000)
        assert (cost, exact) == (pytest.approx(expected), True)
        forbidden = np.vstack([forbidden, np.pad(darts, (0, 6 - len(darts)), constant_values=-1)])


@pytest.mark.parametrize("seed", range(30))
def test_the_paths_that_gain_most(seed):
    case, network, known = network_of(seed)
    arc_prices = np.random.default_rng(seed).uniform(0, 1, (len(case.arcs), HORIZON + 1))
    gains = [
        width * sum(max(0, 1.5 - paid(case, path, arc_prices, t)) for t in range(HORIZON + 1 - length))
        for path, (width, length) in known.items()
    ]
    found, complete = network.improving_paths(0, arc_prices, 1.5, keep=2)
    assert complete
    assert [gain for gain, _ in found] == pytest.approx(sorted(filter(None, gains), reverse=True)[:2])
