import pytest

import flowdsl as fd


@pytest.fixture
def parallel():
    """Make a network of parallel arcs from s to t."""

    def make(capacities, amounts, costs=None):
        network = fd.Network(nodes=["s", "t"])
        for capacity, cost in zip(capacities, costs or [1] * len(capacities), strict=True):
            network.add_arc("s", "t", capacity, cost)
        for amount in amounts:
            network.add_demand("s", "t", amount)
        return network

    return make


@pytest.fixture(scope="session")
def grid():
    """A full network on which zero overflow is possible."""
    return fd.generators.lamothe_grid(4, seed=1)
