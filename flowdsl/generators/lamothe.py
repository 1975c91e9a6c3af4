"""The networks of Lamothe, Rachelson, Haït, Baudoin and Dupé (2021, section 6.1).

Demands are laid along random paths until nothing more fits, so zero overflow is possible but hard to find.
"""

from collections.abc import Sequence
from random import Random

from flowdsl._util.errors import InputError, non_negative, whole_number
from flowdsl.generators.filling import fill
from flowdsl.generators.limits import MOST, check_sizes
from flowdsl.generators.topologies import sparse_strongly_connected, toric_grid, with_random_pairs
from flowdsl.network.network import Network

MOST_CONNECTED = 10_000  # nodes of a random graph, since connecting it holds which of them reaches which

Capacities = dict[tuple[int, int], int]  # by tail and head


def lamothe_grid(
    size: int = 10,
    *,
    origins: int | None = None,
    origin_arcs: int | None = None,
    capacity: int = 10_000,
    origin_capacity: int | None = None,
    max_amount: int = 1500,
    amounts: str = "truncated",
    witness: bool = False,
    seed: int = 0,
) -> Network:
    """Generate a toric grid that is filled with demands from a few origins, as Lamothe et al. (2021) do.

    Demands are laid along random paths until no more fit, so an unsplittable routing with no overflow exists.

    Parameters
    ----------
    size : int, default 10
        The grid has `size` × `size` nodes. It is at least 2.
    origins : int, optional
        The number of further nodes at which the demands start. The default is `size`.
    origin_arcs : int, optional
        How many grid nodes each origin draws to be joined to. The default is 2 × `size`. As in the authors' instances,
        a node that is drawn twice gets one arc.
    capacity : int, default 10000
        The capacity of each arc of the grid.
    origin_capacity : int, optional
        The capacity of each arc out of an origin. The default is `capacity`.
    max_amount : int, default 1500
        The largest amount of a demand.
    amounts : {"truncated", "fitted"}, default "truncated"
        How an amount is drawn. With c the capacity left on the demand's path and U(n) uniform on 1, ..., n, "truncated"
        gives min(c, U(`max_amount`)), and "fitted" gives U(min(c, `max_amount`)), and so more and smaller demands.
    witness : bool, default False
        Whether each demand keeps the arcs of that path in its attribute "witness".
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Network
        The network, with coordinates for its nodes.

    Raises
    ------
    InputError
        If a value is invalid, or there would be more than two million arcs or demands.

    Examples
    --------
    >>> net = fd.generators.lamothe_grid(3, capacity=10, max_amount=5)
    >>> len(net.nodes), {demand.source for demand in net.demands.values()} == {9, 10, 11}
    (12, True)
    """
    size = whole_number(size, "size", 2)
    origins = size if origins is None else whole_number(origins, "origins", 1)
    origin_arcs = 2 * size if origin_arcs is None else whole_number(origin_arcs, "origin_arcs", 1)
    check_sizes("lamothe_grid", arcs=4 * size * size + origins * origin_arcs)
    random = Random(whole_number(seed, "the seed"))

    network = Network(nodes=(), name=f"grid-{size * size + origins}-{seed}")
    for node in range(size * size):
        network.add_node(node, node % size, node // size)
    sources = range(size * size, size * size + origins)
    for position, node in enumerate(sources):
        network.add_node(node, -2, (position + 0.5) * size / origins - 0.5)  # in a column beside the grid
    feeding = {(source, random.randrange(size * size)) for source in sources for _ in range(origin_arcs)}
    capacities = dict.fromkeys(toric_grid(size) | feeding, whole_number(capacity, "capacity", 1))
    if origin_capacity is not None:
        capacities |= dict.fromkeys(feeding, whole_number(origin_capacity, "origin_capacity", 1))
    _add_arcs_and_demands(network, capacities, sources, max_amount, amounts, witness, random)
    return network


def lamothe_random(
    nodes: int = 100,
    *,
    degree: float = 5,
    origin_share: float = 0.1,
    capacity: int = 10_000,
    max_amount: int = 1500,
    amounts: str = "truncated",
    witness: bool = False,
    seed: int = 0,
) -> Network:
    """Generate a strongly connected random graph that is filled with demands, as Lamothe et al. (2021) do.

    Demands are laid along random paths until no more fit, so an unsplittable routing with no overflow exists.

    Parameters
    ----------
    nodes : int, default 100
        The number of nodes, from 3 to 10,000.
    degree : float, default 5
        The number of arcs for each node, from 2 to `nodes` − 1. There are more if connecting the graph takes more.
    origin_share : float, default 0.1
        The fraction of the nodes that send to the others, above 0 and below 1.
    capacity : int, default 10000
        The capacity of each arc.
    max_amount : int, default 1500
        The largest amount of a demand.
    amounts : {"truncated", "fitted"}, default "truncated"
        How an amount is drawn. With c the capacity left on the demand's path and U(n) uniform on 1, ..., n, "truncated"
        gives min(c, U(`max_amount`)), and "fitted" gives U(min(c, `max_amount`)), and so more and smaller demands.
    witness : bool, default False
        Whether each demand keeps the arcs of that path in its attribute "witness".
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Network
        The network.

    Raises
    ------
    InputError
        If a value is invalid, or there would be more than two million arcs or demands.

    Examples
    --------
    >>> net = fd.generators.lamothe_random(20, capacity=10, max_amount=5)
    >>> len(net.arcs), len({demand.source for demand in net.demands.values()})
    (100, 2)
    """
    nodes = whole_number(nodes, "nodes", 3)
    if not 2 <= non_negative(degree, "degree") <= nodes - 1:
        raise InputError(f"degree must be between 2 and nodes - 1 = {nodes - 1}, not {degree}")
    if not 0 < non_negative(origin_share, "origin_share") < 1:
        raise InputError(f"origin_share must be above 0 and below 1, not {origin_share}")
    check_sizes("lamothe_random", MOST_CONNECTED, nodes=nodes)
    check_sizes("lamothe_random", arcs=round(degree * nodes))
    random = Random(whole_number(seed, "the seed"))

    network = Network(nodes=range(nodes), name=f"random-{nodes}-{seed}")
    pairs = with_random_pairs(sparse_strongly_connected(nodes, random), nodes, round(degree * nodes), random)
    sources = random.sample(range(nodes), min(max(1, round(origin_share * nodes)), nodes - 1))
    capacities = dict.fromkeys(pairs, whole_number(capacity, "capacity", 1))
    _add_arcs_and_demands(network, capacities, sources, max_amount, amounts, witness, random)
    return network


def _add_arcs_and_demands(
    network: Network,
    capacities: Capacities,
    sources: Sequence[int],
    max_amount: int,
    amounts: str,
    witness: bool,
    random: Random,
) -> None:
    max_amount = whole_number(max_amount, "max_amount", 1)
    if amounts not in ("truncated", "fitted"):
        raise InputError(f"amounts must be 'truncated' or 'fitted', not {amounts!r}")
    _check_demands(capacities, set(sources), max_amount)

    def draw_amount(room: int) -> int:
        if amounts == "truncated":
            return min(room, random.randint(1, max_amount))
        return random.randint(1, min(room, max_amount))

    arcs = sorted(capacities)
    for pair in arcs:
        network.add_arc(*pair, capacities[pair])
    room = [capacities[pair] for pair in arcs]
    for source, target, amount, path in fill(len(network.nodes), arcs, sources, room, draw_amount, random):
        network.add_demand(source, target, amount, attributes={"witness": path} if witness else None)


def _check_demands(capacities: Capacities, sources: set[int], max_amount: int) -> None:
    """Demands are added until each arc from an origin to another node is full, which foretells their number."""
    leaving = sum(each for (tail, head), each in capacities.items() if tail in sources and head not in sources)
    if (expected := 2 * leaving // (max_amount + 1)) > MOST:
        raise InputError(
            f"filling the arcs would take about {expected:,} demands, and at most {MOST:,} are allowed. "
            "Lower the capacity, or raise max_amount."
        )
