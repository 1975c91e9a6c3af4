"""Networks for flows over time, in the three families of Melchiori's thesis (section 6.3).

The thesis gives their shapes and transit times, but not their capacities or amounts. Those are drawn from ranges.
"""

import itertools
from collections.abc import Iterable
from random import Random

from flowdsl._util.errors import InputError, whole_number
from flowdsl.generators.limits import check_sizes
from flowdsl.generators.topologies import random_cycle, with_random_pairs
from flowdsl.network.network import Network

Span = tuple[int, int]
TRANSIT = (1, 10)


def melchiori_grid(
    layers: int = 2,
    demands: int = 1,
    *,
    side: int = 5,
    capacities: Span = (5, 30),
    amounts: Span = (100, 400),
    seed: int = 0,
) -> Network:
    """Generate stacked square grids for a flow over time, as in Melchiori's thesis.

    The arcs within a grid are uncapacitated. Each node has a capacitated arc to its place in the next grid.

    Parameters
    ----------
    layers : int, default 2
        The number of grids, at least 2.
    demands : int, default 1
        The number of demands from each grid to the next.
    side : int, default 5
        Each grid has `side` × `side` nodes.
    capacities : (int, int), default (5, 30)
        The least and the largest capacity of an arc between grids. Each is drawn uniformly.
    amounts : (int, int), default (100, 400)
        The least and the largest amount of a demand. Each is drawn uniformly.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Network
        The network, with transit times drawn from 1 to 10.

    Raises
    ------
    InputError
        If a value is invalid, or there would be more than two million nodes, arcs or demands.

    Examples
    --------
    >>> fd.generators.melchiori_grid(3, 2, side=2)
    <Network 'grid-3-2-0': 12 nodes, 32 arcs, 4 demands>
    """
    layers, side = whole_number(layers, "layers", 2), whole_number(side, "side", 1)
    demands, size = whole_number(demands, "demands"), side * side
    arcs = 4 * side * (side - 1) * layers + size * (layers - 1)
    check_sizes("melchiori_grid", nodes=layers * size, arcs=arcs, demands=(layers - 1) * demands)
    draw, places = _Draw(capacities, amounts, seed), list(itertools.product(range(side), repeat=2))
    network = Network(nodes=(), name=f"grid-{layers}-{demands}-{seed}")
    for z, (x, y) in itertools.product(range(layers), places):
        network.add_node(z * size + y * side + x, x + z * (side + 1), y)
    for z, (x, y) in itertools.product(range(layers), places):
        for u, v in ((x - 1, y), (x, y - 1), (x, y + 1), (x + 1, y)):
            if 0 <= u < side and 0 <= v < side:
                tail, head = z * size + y * side + x, z * size + v * side + u
                network.add_arc(tail, head, transit=draw.random.randint(*TRANSIT))
    draw.arcs(network, ((node, node + size) for node in range((layers - 1) * size)))
    for z, _ in itertools.product(range(layers - 1), range(demands)):
        draw.demand(network, z * size + draw.random.randrange(size), (z + 1) * size + draw.random.randrange(size))
    return network


def melchiori_dense(
    nodes: int = 100, demands: int = 5, *, capacities: Span = (5, 30), amounts: Span = (100, 400), seed: int = 0
) -> Network:
    """Generate a complete acyclic network for a flow over time, as in Melchiori's thesis.

    Each node has an arc to every later one.

    Parameters
    ----------
    nodes : int, default 100
        The number of nodes, at least 3.
    demands : int, default 5
        The number of demands. They go from the first third of the nodes to the last third.
    capacities : (int, int), default (5, 30)
        The least and the largest capacity of an arc. Each is drawn uniformly.
    amounts : (int, int), default (100, 400)
        The least and the largest amount of a demand. Each is drawn uniformly.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Network
        The network, with transit times drawn from 1 to 10.

    Raises
    ------
    InputError
        If a value is invalid, or there would be more than two million nodes, arcs or demands.

    Examples
    --------
    >>> fd.generators.melchiori_dense(6, 2)
    <Network 'dense-6-0': 6 nodes, 15 arcs, 2 demands>
    """
    nodes, draw = whole_number(nodes, "nodes", 3), _Draw(capacities, amounts, seed)
    demands = whole_number(demands, "demands")
    check_sizes("melchiori_dense", arcs=nodes * (nodes - 1) // 2, demands=demands)
    network = Network(nodes=range(nodes), name=f"dense-{nodes}-{seed}")
    draw.arcs(network, itertools.combinations(range(nodes), 2))
    for _ in range(demands):
        draw.demand(network, draw.random.randrange(nodes // 3), nodes - 1 - draw.random.randrange(nodes // 3))
    return network


def melchiori_carbin(
    nodes: int = 32,
    arcs: int = 96,
    demands: int = 48,
    *,
    capacities: Span = (5, 30),
    amounts: Span = (20, 120),
    seed: int = 0,
) -> Network:
    """Generate a strongly connected random network with many demands for a flow over time, as in Melchiori's thesis.

    The defaults are among the sizes of the Carbin instances.

    Parameters
    ----------
    nodes : int, default 32
        The number of nodes, at least 3.
    arcs : int, default 96
        The number of arcs, from `nodes` to the number of ordered pairs of nodes.
    demands : int, default 48
        The number of demands, each between two random nodes.
    capacities : (int, int), default (5, 30)
        The least and the largest capacity of an arc. Each is drawn uniformly.
    amounts : (int, int), default (20, 120)
        The least and the largest amount of a demand. Each is drawn uniformly.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Network
        The network, with transit times drawn from 1 to 10.

    Raises
    ------
    InputError
        If a value is invalid, or there would be more than two million nodes, arcs or demands.

    Examples
    --------
    >>> fd.generators.melchiori_carbin(8, 20, 4)
    <Network 'carbin-20-4-0': 8 nodes, 20 arcs, 4 demands>
    """
    nodes, draw = whole_number(nodes, "nodes", 3), _Draw(capacities, amounts, seed)
    arcs, demands = whole_number(arcs, "arcs"), whole_number(demands, "demands")
    check_sizes("melchiori_carbin", nodes=nodes, arcs=arcs, demands=demands)
    if not nodes <= arcs <= nodes * (nodes - 1):
        raise InputError(f"arcs must be between {nodes} and {nodes * (nodes - 1)}, not {arcs}")
    network = Network(nodes=range(nodes), name=f"carbin-{arcs}-{demands}-{seed}")
    draw.arcs(network, sorted(with_random_pairs(random_cycle(nodes, draw.random), nodes, arcs, draw.random)))
    for _ in range(demands):
        draw.demand(network, *draw.random.sample(range(nodes), 2))
    return network


class _Draw:
    def __init__(self, capacities: object, amounts: object, seed: int) -> None:
        self._capacities, self._amounts = _span(capacities, "capacities"), _span(amounts, "amounts")
        self.random = Random(whole_number(seed, "the seed"))

    def arcs(self, network: Network, pairs: Iterable[tuple[int, int]]) -> None:
        for tail, head in pairs:
            network.add_arc(tail, head, self.random.randint(*self._capacities), transit=self.random.randint(*TRANSIT))

    def demand(self, network: Network, source: int, target: int) -> None:
        network.add_demand(source, target, self.random.randint(*self._amounts))


def _span(given: object, what: str) -> Span:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{what} must be a least and a largest whole number, not {given!r}")
    least = whole_number(given[0], f"the least of {what}", 1)
    return least, whole_number(given[1], f"the largest of {what}", least)
