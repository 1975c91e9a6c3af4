"""Networks that change, as Lamothe, Rachelson, Haït, Baudoin and Dupé make them (2023, appendix D)."""

from collections.abc import Hashable
from random import Random

from flowdsl._util.errors import InputError, non_negative, whole_number
from flowdsl.network.network import Network
from flowdsl.network.periods import varying

MOST_VALUES = 20_000_000  # periods times nodes, arcs and demands


def lamothe_periods(network: Network, periods: int = 10, *, probability: float = 0.03, seed: int = 0) -> Network:
    """Generate a network that changes over several periods from a static one, as Lamothe et al. (2023) do.

    Before each period, some targets move to a neighbouring node, and so do the heads of some arcs out of the sources.
    Neither moves to a source, and no arc moves onto another.

    Parameters
    ----------
    network : Network
        A network from `lamothe_grid` or `lamothe_random`, made with `witness=True`.
    periods : int, default 10
        The number of periods.
    probability : float, default 0.03
        The probability with which each target, and each arc out of a source, moves before a period.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Network
        A network with periods, whose initial paths are the witness paths.

    Raises
    ------
    InputError
        If the network has periods or no witness paths, a value is invalid, or the result would be too large.

    Examples
    --------
    >>> grid = fd.generators.lamothe_grid(3, capacity=10, max_amount=5, witness=True)
    >>> net = fd.generators.lamothe_periods(grid, 4)
    >>> net.periods, net.demands[0].initial_path == grid.demands[0].attributes["witness"]
    (4, True)
    """
    periods, random = whole_number(periods, "the number of periods", 1), Random(whole_number(seed, "the seed"))
    if non_negative(probability, "probability") > 1:
        raise InputError(f"probability must be at most 1, not {probability}")
    if (
        not isinstance(network, Network)
        or network.periods
        or any("witness" not in d.attributes for d in network.demands.values())
    ):
        raise InputError("give a network from lamothe_grid or lamothe_random, made with witness=True")
    sources = {demand.source for demand in network.demands.values()}
    present = {(arc.tail, arc.head): arc.capacity for arc in network.arcs.values()}
    capacities: dict[tuple[Hashable, Hashable], dict[int, float]] = {pair: {} for pair in present}
    targets = {k: [demand.target] for k, demand in network.demands.items()}
    for t in range(periods):
        _check_size(periods, len(network.nodes) + len(capacities) + len(targets))  # each move may add an arc
        after: dict[Hashable, list[Hashable]] = {node: [] for node in network.nodes}
        before: dict[Hashable, list[Hashable]] = {node: [] for node in network.nodes}
        for tail, head in present:
            after[tail] += [head] * (head not in sources)
            before[head] += [tail] * (tail not in sources)
        for own in targets.values():
            own.append(random.choice(after[own[-1]]) if random.random() < probability and after[own[-1]] else own[-1])
        for tail, head in [pair for pair in present if pair[0] in sources and random.random() < probability]:
            if free := [node for node in before[head] if (tail, node) not in present]:
                present[tail, random.choice(free)] = present.pop((tail, head))
        for pair, capacity in present.items():
            capacities.setdefault(pair, {})[t] = capacity

    changing = Network(nodes=network.nodes.values(), name=network.name, periods=periods)
    for pair, known in capacities.items():
        by_period = [known.get(t, max(known.values(), default=0.0)) for t in range(periods)]
        changing.add_arc(*pair, varying(by_period), active=varying([t in known for t in range(periods)]))
    position = {a: i for i, a in enumerate(network.arcs)}
    for k, demand in network.demands.items():
        path = [position[a] for a in demand.attributes["witness"]]
        changing.add_demand(demand.source, varying(targets[k][1:]), demand.amount, id=k, initial_path=path)
    return changing


def _check_size(periods: int, records: int) -> None:
    if periods * max(records, 1) > MOST_VALUES:
        raise InputError(
            f"{periods:,} periods of {records:,} nodes, arcs and demands are more than the {MOST_VALUES:,} values "
            "that lamothe_periods allows. Ask for fewer."
        )
