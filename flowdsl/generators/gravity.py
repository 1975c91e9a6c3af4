"""The gravity model of Fortz, Gouveia and Joyce-Moniz (2017, section 4), on their random networks or on any other."""

import math
from collections.abc import Callable, Iterable
from random import Random
from typing import NamedTuple

from flowdsl._util.deferred import Floats, np
from flowdsl._util.errors import InputError, non_negative, whole_number
from flowdsl.generators.limits import check_sizes
from flowdsl.generators.topologies import random_cycle, with_random_pairs
from flowdsl.network.network import Network
from flowdsl.network.records import ByPeriod

MOST_NODES = 5000  # the hops between all pairs are held at once
_NAME = "the gravity model"


class Sizes(NamedTuple):
    nodes: int
    arcs: int
    demands: int


# Table 1 of the paper, by class number.
FORTZ_CLASSES = {
    1: Sizes(40, 936, 70),
    2: Sizes(40, 1092, 70),
    3: Sizes(40, 1092, 100),
    4: Sizes(60, 2478, 200),
    5: Sizes(60, 2832, 150),
    6: Sizes(60, 2832, 200),
    7: Sizes(80, 316, 250),
    8: Sizes(80, 1896, 200),
    9: Sizes(80, 1896, 250),
    10: Sizes(80, 3160, 200),
    11: Sizes(80, 1896, 350),
}


def fortz(
    nodes: int = 40,
    arcs: int = 936,
    demands: int = 70,
    *,
    capacities: Iterable[float] = (50, 75, 100),
    alpha: float = 0.6,
    scale: float = 100.0,
    seed: int = 0,
) -> Network:
    r"""Generate a strongly connected random network with gravity demands, as Fortz, Gouveia and Joyce-Moniz do.

    .. math:: \rho_{st} = \text{scale} \cdot \alpha\, O_s D_t R_{st}\, e^{-L(s, t) / 2 \Delta}

    O, D and R are uniform on [0, 1], L counts hops, and Δ is the largest L. Amounts are rounded, and at least 1.
    For a class of the paper's Table 1, call `fortz(*FORTZ_CLASSES[7])`.

    Parameters
    ----------
    nodes : int, default 40
        The number of nodes, at least 2.
    arcs : int, default 936
        The number of arcs, at least `nodes`. No two are parallel.
    demands : int, default 70
        The number of demands. Each has its own ordered pair of nodes.
    capacities : iterable of float, default (50, 75, 100)
        The values from which each arc's capacity is drawn.
    alpha : float, default 0.6
        The paper's factor α on all amounts.
    scale : float, default 100.0
        A further factor. The paper's formula (10) has none, and would round every amount to 0 or 1.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Network
        The network, in which every arc costs 1.

    Raises
    ------
    InputError
        If a value is invalid, or there are more arcs or demands than ordered pairs of nodes.

    Examples
    --------
    >>> fd.generators.fortz(10, 30, 5)
    <Network 'fortz-10-30-5-0': 10 nodes, 30 arcs, 5 demands>
    """
    nodes = whole_number(nodes, "nodes", 2)
    arcs, demands = whole_number(arcs, "arcs", nodes), whole_number(demands, "demands")
    check_sizes(_NAME, MOST_NODES, nodes=nodes)
    check_sizes(_NAME, arcs=arcs, demands=demands)
    for what, count in (("arcs", arcs), ("demands", demands)):
        if count > nodes * (nodes - 1):
            raise InputError(f"{nodes} nodes allow at most {nodes * (nodes - 1)} {what}, not {count}")
    choices = [non_negative(c, "each capacity") for c in capacities] if isinstance(capacities, Iterable) else []
    if not choices:
        raise InputError(f"capacities must list at least one number, not {capacities!r}")
    largest = non_negative(alpha, "alpha") * non_negative(scale, "scale")
    random = Random(whole_number(seed, "the seed"))

    pairs = sorted(with_random_pairs(random_cycle(nodes, random), nodes, arcs, random))
    network = Network(nodes=range(nodes), name=f"fortz-{nodes}-{arcs}-{demands}-{seed}")
    for tail, head in pairs:
        network.add_arc(tail, head, random.choice(choices))

    pull = _pull(_hops(network), random)
    for source, target in sorted(with_random_pairs(set(), nodes, demands, random)):
        network.add_demand(source, target, max(1, round(largest * pull(source, target))))
    return network


def with_gravity(network: Network, total: float, demands: int | None, seed: int) -> Network:
    """Demands by the formula of `fortz`, not rounded, and scaled to sum to `total`."""
    if non_negative(total, "the total amount") == 0:
        raise InputError("the total amount must be above zero")
    random, nodes = Random(whole_number(seed, "the seed")), list(network.nodes)
    check_sizes(_NAME, MOST_NODES, nodes=len(nodes))
    if not network.arcs or not (pairs := np.flatnonzero((hops := _hops(network)) > 0)).size:
        raise InputError("no node has a path to another, so there can be no demands")
    count = len(pairs) if demands is None else whole_number(demands, "the number of demands", 1)
    if count > len(pairs):
        raise InputError(f"only {len(pairs)} pairs of nodes have a path, too few for {count} demands")
    check_sizes(_NAME, demands=count)
    pull = _pull(hops, random)
    drawn = pairs if demands is None else pairs[sorted(random.sample(range(len(pairs)), count))]
    ends = [divmod(pair, len(nodes)) for pair in drawn.tolist()]
    amounts = [pull(source, target) for source, target in ends]
    twin, scale = network._with_records(network.arcs.values(), (), network.periods), total / math.fsum(amounts)
    twin._commodities = {}
    for (source, target), amount in zip(ends, amounts, strict=True):
        twin.add_demand(nodes[source], nodes[target], scale * amount)
    return twin


def _pull(hops: Floats, random: Random) -> Callable[[int, int], float]:
    """O D R exp(-L / 2Δ) for a pair of positions, with a new R at each call."""
    sending = [random.random() for _ in hops]
    receiving = [random.random() for _ in hops]
    diameter = float(hops.max())
    return lambda s, t: sending[s] * receiving[t] * random.random() * math.exp(-hops[s, t] / (2 * diameter))


def _hops(network: Network) -> Floats:
    """Between all pairs, over the arcs that are always active. It is 0 where there is no path."""
    from scipy.sparse import csgraph, csr_array

    count, position = len(network.nodes), {node: v for v, node in enumerate(network.nodes)}
    # Arcs reach a copy of a node that cannot be crossed, from which none leaves.
    closed = [node.id for node in network.nodes.values() if not node.through]
    arrival = position | {node: count + i for i, node in enumerate(closed)}
    arcs = [arc for arc in network.arcs.values() if (all(arc.active) if type(arc.active) is ByPeriod else arc.active)]
    darts = [(arc.tail, arc.head) for arc in arcs] + [(arc.head, arc.tail) for arc in arcs if arc.undirected]
    ends = np.array([(position[tail], arrival[head]) for tail, head in darts], np.int32).reshape(-1, 2)
    graph = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count + len(closed),) * 2)
    hops = csgraph.dijkstra(graph, indices=range(count), unweighted=True)[:, list(arrival.values())]
    hops[np.isinf(hops)] = 0
    np.fill_diagonal(hops, 0)
    return hops
