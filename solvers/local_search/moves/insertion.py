"""The cheapest path for one demand at the present loads: by A*, and by labelling if that breaks a side constraint."""

import numpy as np

from flowdsl.solvers.compiled.layout import SERVED
from flowdsl.solvers.compiled.side_constraints import SideConstraints
from flowdsl.solvers.kernels.heap import pop, push
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.cost import increase, increase_of_uses
from flowdsl.solvers.local_search.parameters import BRANCHES
from flowdsl.solvers.local_search.routes import labels_along
from flowdsl.solvers.local_search.state import NONE, Record, Records, State, uniform, uses_of_flow
from flowdsl.solvers.paths.groups import activity, route_group


@kernel(allocates=False)
def find_path(state: State, k: int, avoided: int, noise: float, budget: float, probe: float) -> int:
    """Return the last label of a path for demand k that avoids one arc and costs at most `budget`, or NONE.

    Each hop also pays a random multiple of `noise`, which keeps paths short and makes equal ones take turns. A `probe`
    below the demand's amount looks for room for only that much, and cares little whether the rest fits.
    """
    control, demand = state.control, state.demands[k]
    control.searches += 1
    for i in range(demand.first_ban, demand.end_ban):
        state.resources[demand.first_resource + state.bans[i]].banned = control.searches
    if avoided != NONE:
        state.resources[avoided].banned = control.searches
    if k == control.tabu_demand and control.smoothing > 0:
        state.resources[control.tabu_arc].banned = control.searches
    budget -= _price_of_rows(state.uses, state, demand, NONE)
    _close_for_partners(state.side, state, k)
    label = _a_star(state, k, noise, budget, probe)
    if label == NONE or is_allowed(state.side, state, k, label):
        return label
    return _by_labelling(state.side, state, k, noise, budget, probe)


@kernel(inline=True, allocates=False)
def _price_of_rows(uses: Records, state: State, demand: Record, e: int) -> float:
    """What the rows charge on an exit. NONE stands for being sent at all."""
    if uses is None:
        return 0.0
    price, way = 0.0, state.exits[max(e, 0)]
    for own in range(e == NONE, 2 * state.control.has_rows):
        arc = SERVED if e == NONE else way.arc - demand.first_resource
        first, end = uses_of_flow(state, demand, arc) if own else (int(way.first_use), int(way.end_use))
        price += increase_of_uses(state, first, end, 1.0 if own else demand.amount)
    return price


@kernel(inline=True, allocates=False)
def _price(state: State, demand: Record, e: int, probe: float) -> float:
    """Of one exit. It is negative where a row gains from the demand."""
    control, arc = state.control, state.resources[state.exits[e].arc]
    price = increase(control, arc, state.pieces, arc.load, arc.cost, demand.amount)
    if probe < demand.amount and price > 0:
        price = increase(control, arc, state.pieces, arc.load, arc.cost, probe) + 0.05 * price * probe / demand.amount
    return price + _price_of_rows(state.uses, state, demand, e)


@kernel(inline=True, allocates=False)
def _a_star(state: State, k: int, noise: float, budget: float, probe: float) -> int:
    """Prices are worked out on the way, and taken as 0 where they are negative.

    Under a hop limit a node is settled again whenever it is reached in fewer hops. Paths still have no loops, since
    going round one adds hops.
    """
    control, demand, nodes, labels = state.control, state.demands[k], state.nodes, state.labels
    search, step = control.searches, 0 if demand.max_hops == NONE else 1  # hops are counted only where they are limited
    most_hops = demand.max_hops if step else len(nodes)
    hop_price = control.hop_price * demand.amount
    rate = 0.0 if control.packing else demand.amount
    least_noise = 2 * noise if control.hop_price > 0 else 0.0

    first, source = labels[0], nodes[demand.source]
    first.node, first.parent, first.hops, first.length, first.spent = demand.source, NONE, 0, 0.0, 0.0
    source.search, source.length, source.hops, source.settled = search, 0.0, 0, len(nodes)
    made, size = 1, push(state.keys, state.items, 0, 0.0, 0)
    while size:
        _, index, size = pop(state.keys, state.items, size)
        label = labels[index]
        if label.node == demand.target:
            return index if index or budget >= 0 else NONE
        node = nodes[label.node]
        if node.settled <= label.hops:
            continue
        node.settled = label.hops
        hops = label.hops + step
        for e in range(demand.first_exit + node.first_exit, demand.first_exit + node.end_exit):
            way = state.exits[e]
            head, estimate = nodes[way.head], state.estimates[demand.estimates, way.head]
            seen = head.search == search
            if (seen and head.settled <= hops) or way.arc == NONE or hops + estimate.hops > most_hops:
                continue
            if state.resources[way.arc].banned == search or (not head.through and way.head != demand.target):
                continue
            price = max(0.0, _price(state, demand, e, probe)) + hop_price
            ahead = hop_price * estimate.hops + rate * estimate.length
            if label.spent + price + ahead > budget:
                continue
            length = label.length + price + least_noise + noise * uniform(control)
            if seen and head.length <= length and head.hops <= hops:
                continue
            if not seen:
                head.search, head.settled = search, len(nodes)
            head.length, head.hops = length, hops
            new = labels[made]
            new.node, new.exit, new.parent, new.hops = way.head, e, index, hops
            new.length, new.spent = length, label.spent + price
            size = push(state.keys, state.items, size, length + ahead + 1.5 * least_noise * estimate.hops, made)
            made += 1
    return NONE


@kernel(allocates=False)
def _mark_partners(state: State, k: int) -> int:
    """Mark the paths that the others in its group have in the present move, and return its place among them."""
    side, place = state.side, 0
    first = side.member_start[side.group_of[k]]
    for m in range(side.member_start[side.group_of[k] + 1] - first):
        other = side.members[first + m]
        demand, place = state.demands[other], m if other == k else place
        for arc in range(state.graph.arcs):
            state.used[m, arc] = False
        hop = NONE if demand.moving else demand.path
        while hop >= 0:
            state.used[m, state.hops[hop].arc - demand.first_resource] = True
            hop = state.hops[hop].onward
        for slot in range(state.control.moved if demand.moving and other != k else 0):
            for i in range(state.moved[slot].begin, state.moved[slot].end if state.moved[slot].demand == other else 0):
                state.used[m, state.exits[state.trail[i]].arc - demand.first_resource] = True
    return place


@kernel(allocates=False)
def is_allowed(side: SideConstraints | None, state: State, k: int, label: int) -> bool:
    """Whether the path that ends in `label` keeps the side constraints of a demand that the move has removed."""
    demand = state.demands[k]
    if side is None:
        return True
    if not demand.constrained:
        return True
    place, group = _mark_partners(state, k), side.group_of[k]
    while state.labels[label].parent != NONE:
        state.used[place, state.exits[state.labels[label].exit].arc - demand.first_resource] = True
        label = state.labels[label].parent
    for row in range(side.row_start[group], side.row_start[group + 1]):
        if (side.owner[row] < 0 or side.owner[row] == place) and activity(side, row, state.used) > side.limit[row]:
            return False
    return True


@kernel(allocates=False)
def _close_for_partners(side: SideConstraints | None, state: State, k: int) -> None:
    """Close the arcs for which the group's rows have no room left. Mostly A* then finds a path that is allowed."""
    control, demand = state.control, state.demands[k]
    if side is None:
        return
    if not demand.constrained:
        return
    place, group = _mark_partners(state, k), side.group_of[k]
    for row in range(side.row_start[group], side.row_start[group + 1]):
        if side.owner[row] < 0:
            room = side.limit[row] - activity(side, row, state.used)
            for e in range(side.entry_start[row], side.entry_start[row + 1]):
                if side.entry_member[e] == place and side.entry_value[e] > room:
                    state.resources[demand.first_resource + side.entry_arc[e]].banned = control.searches


@kernel
def _by_labelling(side: SideConstraints | None, state: State, k: int, noise: float, budget: float, probe: float) -> int:
    if side is None:
        return NONE
    control, demand, graph = state.control, state.demands[k], state.graph
    place, group = _mark_partners(state, k), side.group_of[k]
    count = side.member_start[group + 1] - side.member_start[group]
    weights, ends = np.full((count, len(graph.arc)), np.inf), np.zeros((count, 3), np.int64)
    ends[place, 0], ends[place, 1] = demand.source, demand.target
    ends[place, 2] = graph.nodes if demand.max_hops == NONE else demand.max_hops
    for e in range(demand.first_exit, demand.first_exit + len(graph.arc)):
        way = state.exits[e]
        if way.arc != NONE and state.resources[way.arc].banned != control.searches:
            price = max(0.0, _price(state, demand, e, probe)) + control.hop_price * demand.amount
            weights[place, way.dart] = price + noise * uniform(control) + 1e-100
    free, rejection = np.zeros(count, np.bool_), np.full(count, np.inf)
    free[place] = True
    _, cost, darts, sizes = route_group(graph, side, group, weights, ends, rejection, free, state.used, BRANCHES)
    if cost == np.inf or cost - noise * sizes[place] > budget:
        return NONE
    return labels_along(state, k, darts[place, : sizes[place]])
