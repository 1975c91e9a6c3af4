"""The cheapest path for one demand at the present loads, by A* with costs worked out on the way."""

from flowdsl.solvers.kernels.heap import pop, push
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.energy import increase
from flowdsl.solvers.local_search.state import NONE, State, uniform


@kernel(allocates=False)
def find_path(state: State, k: int, avoided: int, toll: float, budget: float, probe: float) -> int:
    """Return the last label of a path for demand k that avoids one arc and adds at most `budget` energy, or NONE.

    Each hop also pays a random multiple of `toll`, which keeps paths short and makes equal ones take turns. A `probe`
    below the demand's amount looks for room for only that much, and cares little whether the rest fits.

    Under a hop limit a node is settled again whenever it is reached in fewer hops. Paths still have no loops, since
    going round one adds hops.
    """
    run, demand, nodes, labels = state.run, state.demands[k], state.nodes, state.labels
    run.searches += 1
    search = run.searches
    for i in range(demand.first_ban, demand.end_ban):
        state.arcs[state.bans[i]].banned = search
    if avoided != NONE:
        state.arcs[avoided].banned = search
    if k == run.exile and run.blur > 0:
        state.arcs[run.exile_arc].banned = search
    step = 0 if demand.max_hops == NONE else 1  # hops are counted only where they are limited
    most_hops = demand.max_hops if step else len(nodes)
    hop_price = run.hop_price * demand.amount
    rate = 0.0 if run.packing else demand.amount
    least_toll = 2 * toll if run.hop_price > 0 else 0.0

    first, source = labels[0], nodes[demand.source]
    first.node, first.parent, first.hops, first.length, first.spent = demand.source, NONE, 0, 0.0, 0.0
    source.search, source.length, source.hops, source.settled = search, 0.0, 0, len(nodes)
    made, size = 1, push(state.keys, state.items, 0, 0.0, 0)
    while size:
        _, index, size = pop(state.keys, state.items, size)
        label = labels[index]
        if label.node == demand.target:
            return index
        node = nodes[label.node]
        if node.settled <= label.hops:
            continue
        node.settled = label.hops
        hops = label.hops + step
        for e in range(node.first_exit, node.end_exit):
            way = state.exits[e]
            head, arc, guide = nodes[way.head], state.arcs[way.arc], state.guides[demand.guide, way.head]
            seen = head.search == search
            if (seen and head.settled <= hops) or arc.banned == search or hops + guide.hops > most_hops:
                continue
            if not head.through and way.head != demand.target:
                continue
            price = increase(run, arc, state.pieces, demand.amount)
            if probe < demand.amount and price > 0:
                price = increase(run, arc, state.pieces, probe) + 0.05 * price * probe / demand.amount
            price += hop_price
            ahead = hop_price * guide.hops + rate * guide.length
            if label.spent + price + ahead > budget:
                continue
            length = label.length + price + least_toll + toll * uniform(run)
            if seen and head.length <= length and head.hops <= hops:
                continue
            if not seen:
                head.search, head.settled = search, len(nodes)
            head.length, head.hops = length, hops
            new = labels[made]
            new.node, new.exit, new.parent, new.hops = way.head, e, index, hops
            new.length, new.spent = length, label.spent + price
            size = push(state.keys, state.items, size, length + ahead + 1.5 * least_toll * guide.hops, made)
            made += 1
    return NONE
