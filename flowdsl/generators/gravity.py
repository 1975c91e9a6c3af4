"""The random networks of Fortz, Gouveia and Joyce-Moniz (2017, section 4), whose demands follow a gravity model."""

import math
from collections.abc import Iterable
from random import Random
from typing import NamedTuple

from flowdsl.errors import InputError, non_negative, whole_number
from flowdsl.generators.topologies import random_cycle, with_random_pairs
from flowdsl.network import Network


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
    r"""A strongly connected random network with demands between distinct pairs of nodes.

    .. math:: \rho_{st} = \text{scale} \cdot \alpha\, O_s D_t R_{st}\, e^{-L(s, t) / 2 \Delta}

    O, D and R are uniform on [0, 1], L counts hops, and Δ is the largest L. Amounts are rounded, and at least 1.
    The paper's formula (10) has no `scale`, and would round every amount to 0 or 1.
    For a class of its Table 1, call `fortz(*FORTZ_CLASSES[7])`.
    """
    import networkx as nx  # slow to import, and needed by little else

    nodes = whole_number(nodes, "nodes", 2)
    arcs, demands = whole_number(arcs, "arcs", nodes), whole_number(demands, "demands")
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

    hops = dict(nx.all_pairs_shortest_path_length(nx.DiGraph(pairs)))
    diameter = max(max(row.values()) for row in hops.values())
    sending = [random.random() for _ in range(nodes)]
    receiving = [random.random() for _ in range(nodes)]
    for source, target in sorted(with_random_pairs(set(), nodes, demands, random)):
        nearness = math.exp(-hops[source][target] / (2 * diameter))
        amount = largest * sending[source] * receiving[target] * random.random() * nearness
        network.add_demand(source, target, max(1, round(amount)))
    return network
