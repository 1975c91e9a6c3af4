"""The cheapest paths of a group of demands under its side constraints.

Each member gets its own shortest path. While a row on several members is broken, one of the arcs that break it must
be given up, so the search branches on those, best bound first (conflict-based search; Sharon et al., 2015).
"""

import numpy as np

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.network.graph import Graph
from flowdsl.solvers.compiled.side_constraints import SideConstraints
from flowdsl.solvers.kernels.heap import pop, push
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.labelling import constrained_path
from flowdsl.solvers.kernels.paths import shortest_path, with_room

DIVING = 200  # branches beyond the limit, in which to find some solution
SOURCE, TARGET, MAX_HOPS = range(3)
PARENT, MEMBER, BANNED, DEPTH, SIZE = range(5)
BOUND, COST, OWN_BOUND, OWN_COST = range(4)


@kernel
def _own_path(
    graph: Graph, side: SideConstraints, group: int, member: int, weights: Floats, ends: Ints
) -> tuple[float, float, Ints]:
    """As `constrained_path`, under the member's own rows."""
    count, lowest = 2, 0.0
    for row in range(side.row_start[group], side.row_start[group + 1]):
        count += side.owner[row] == member
    for weight in weights:
        lowest = min(lowest, weight)
    if count == 2 and lowest == 0:
        length, darts = shortest_path(graph, weights, ends[SOURCE], ends[TARGET], ends[MAX_HOPS])
        return length, length, darts
    amounts, limits, r = np.zeros((count, len(weights))), np.empty(count), 0
    for row in range(side.row_start[group], side.row_start[group + 1]):
        if side.owner[row] == member:
            r += 1
            limits[r] = side.limit[row]
            for e in range(side.entry_start[row], side.entry_start[row + 1]):
                amounts[r, side.entry_arc[e]] = side.entry_value[e]
    for dart in range(len(weights)):
        amounts[0, dart] = weights[dart]
        for r in range(1, count - 1):
            amounts[r, dart] = amounts[r, graph.arc[dart]]
    return constrained_path(graph, amounts, limits, ends[SOURCE], ends[TARGET], ends[MAX_HOPS])


@kernel(inline=True, allocates=False)
def activity(side: SideConstraints, row: int, used: Bools) -> float:
    """Of a row, where `used[member, arc]` marks the paths."""
    total = 0.0
    for e in range(side.entry_start[row], side.entry_start[row + 1]):
        total += side.entry_value[e] * used[side.entry_member[e], side.entry_arc[e]]
    return total


@kernel
def route_group(
    graph: Graph,
    side: SideConstraints,
    group: int,
    weights: Floats,
    ends: Ints,
    rejection: Floats,
    free: Bools,
    used: Bools,
    branches: int,
) -> tuple[float, float, Ints, Ints]:
    """A lower bound, and the cost, darts and sizes of the best paths found. A size of -1 stands for a rejection.

    The arrays have a row for each member. Those that are not `free` stay on the arcs marked in `used`, at no cost.
    """
    count = len(free)
    room = count + (branches + DIVING) * (count > 1)
    links, values = np.empty((room, 5), np.int64), np.empty((room, 4))
    darts, keys, items = np.empty((room, graph.nodes), np.int64), np.empty(room + 1), np.empty(room + 1, np.int64)
    latest, own = np.empty(count, np.int64), np.empty(weights.shape[1])
    asked = np.empty((count + graph.nodes * count, 2), np.int64)  # the member and banned arc of each node to be made
    made, size, node, wanted, floor, bonus = 0, 0, -1, count, np.inf, 0.0
    for member in range(count):
        asked[member, 0], asked[member, 1] = member, -1
    while True:
        for i in range(wanted):
            member, arc, parent = asked[i, 0], asked[i, 1], node if node >= 0 else made - 1
            links[made, PARENT], links[made, MEMBER], links[made, BANNED], links[made, SIZE] = parent, member, arc, -1
            links[made, DEPTH] = links[parent, DEPTH] + 1 if node >= 0 else 0
            bound = cost = 0.0
            if free[member]:
                _close_banned(graph, links, made, weights[member], own)
                bound, cost, path = _own_path(graph, side, group, member, own, ends[member])
                if cost <= rejection[member] and cost < np.inf:
                    links[made, SIZE] = len(path)
                    for j in range(len(path)):
                        darts[made, j] = path[j]
                bound, cost = min(bound, rejection[member]), min(cost, rejection[member])
            values[made, OWN_BOUND], values[made, OWN_COST] = bound, cost
            if parent >= 0:
                bound += values[parent, BOUND] - (values[latest[member], OWN_BOUND] if node >= 0 else 0.0)
                cost += values[parent, COST] - (values[latest[member], OWN_COST] if node >= 0 else 0.0)
            values[made, BOUND], values[made, COST] = bound, cost
            if node >= 0 or i == count - 1:
                if cost < np.inf:
                    size = push(keys, items, size, bound - bonus * links[made, DEPTH], made)
                else:
                    floor = min(floor, bound)
            made += 1
        if not size:
            return floor, np.inf, darts[:count], latest
        _, node, size = pop(keys, items, size)
        _recall(graph, links, darts, node, free, latest, used)
        wanted = _conflict(side, group, free, used, asked)
        if wanted < 0:
            found, sizes = np.empty((count, graph.nodes), np.int64), np.empty(count, np.int64)
            for member in range(count):
                sizes[member] = links[latest[member], SIZE]
                for j in range(sizes[member]):
                    found[member, j] = darts[latest[member], j]
            return min(floor, values[node, BOUND]), values[node, COST], found, sizes
        if made + wanted > count + branches and not bonus:  # from here on, deep nodes come first
            floor, bonus = min(floor, values[node, BOUND]), 0.1 * abs(values[node, BOUND]) + 1e-100
        if made + wanted > room:
            return floor, np.inf, darts[:count], latest


@kernel(inline=True, allocates=False)
def _close_banned(graph: Graph, links: Ints, node: int, weights: Floats, own: Floats) -> None:
    """Copy the weights of a node's member, and close what the branching has banned for it."""
    member = links[node, MEMBER]
    for dart in range(len(own)):
        own[dart] = weights[dart]
    while node >= 0:
        arc = links[node, BANNED]
        if links[node, MEMBER] == member and arc >= 0:
            own[arc] = np.inf
            for dart in range(graph.arcs, len(own)):
                if graph.arc[dart] == arc:
                    own[dart] = np.inf
        node = links[node, PARENT]


@kernel(inline=True, allocates=False)
def _recall(graph: Graph, links: Ints, darts: Ints, node: int, free: Bools, latest: Ints, used: Bools) -> None:
    """Find the ancestor that holds each member's path at a node, and mark those paths."""
    for member in range(len(free)):
        holder = node
        while links[holder, MEMBER] != member:
            holder = links[holder, PARENT]
        latest[member] = holder
        for arc in range(graph.arcs if free[member] else 0):
            used[member, arc] = False
        for j in range(links[holder, SIZE]):
            used[member, graph.arc[darts[holder, j]]] = True


@kernel(inline=True, allocates=False)
def _conflict(side: SideConstraints, group: int, free: Bools, used: Bools, asked: Ints) -> int:
    """List in `asked` the members and arcs that together break a row, and count them. -1 if no row is broken."""
    for row in range(side.row_start[group], side.row_start[group + 1]):
        spare = activity(side, row, used) - side.limit[row] if side.owner[row] < 0 else 0.0
        if spare > 0:
            count = 0
            for e in range(side.entry_start[row], side.entry_start[row + 1]):
                member, arc = side.entry_member[e], side.entry_arc[e]
                if used[member, arc] and free[member]:
                    if side.entry_value[e] < spare:  # the row is broken without it
                        spare -= side.entry_value[e]
                    else:
                        asked[count, 0], asked[count, 1], count = member, arc, count + 1
            return count
    return -1


@kernel
def route_groups(
    graph: Graph,
    side: SideConstraints,
    groups: Ints,
    layer: Ints,
    amount: Floats,
    ends: Ints,
    rejection: Floats,
    by_unit: Floats,
    closed: Floats,
    first: Ints,
    charged: Ints,
    charge: Floats,
    shut_start: Ints,
    shut: Ints,
    branches: int,
) -> tuple[Floats, Floats, Ints, Ints]:
    """`route_group` for each of `groups`: their bounds and costs, and the sizes and darts of their members in turn.

    Demand k pays its amount times `by_unit[layer]`, and `charge[j]` on arc `charged[j]` for j from `first[k]` on.
    It keeps off the darts in `shut`, from `shut_start[k]` on.
    """
    bounds, costs, sizes = np.empty(len(groups)), np.empty(len(groups)), np.empty(len(amount), np.int64)
    darts, filled, done = np.empty(graph.nodes, np.int64), 0, 0
    for i, group in enumerate(groups):
        members = side.members[side.member_start[group] : side.member_start[group + 1]]
        count = len(members)
        weights, own_ends, price = np.empty((count, len(graph.arc))), np.empty((count, 3), np.int64), np.empty(count)
        for m, k in enumerate(members):
            own, price[m] = weights[m], rejection[k]
            for j in range(3):
                own_ends[m, j] = ends[k, j]
            for arc in range(graph.arcs):
                own[arc] = amount[k] * by_unit[layer[k], arc] + closed[layer[k], arc]
            for j in range(first[k], first[k + 1]):
                if charged[j] >= 0:
                    own[charged[j]] += charge[j]
            for arc in side.bans[side.ban_start[k] : side.ban_start[k + 1]]:
                own[arc] = np.inf
            for dart in range(graph.arcs, len(own)):
                own[dart] = own[graph.arc[dart]]
            for j in range(shut_start[k], shut_start[k + 1]):
                own[shut[j]] = np.inf
        free, used = np.ones(count, np.bool_), np.empty((count, graph.arcs), np.bool_)
        bounds[i], costs[i], found, own_sizes = route_group(
            graph, side, group, weights, own_ends, price, free, used, branches
        )
        for m in range(count):
            sizes[done] = own_sizes[m] if costs[i] < np.inf else -1
            darts = with_room(darts, filled, graph.nodes)
            for j in range(sizes[done]):
                darts[filled], filled = found[m, j], filled + 1
            done += 1
    return bounds, costs, sizes[:done], darts[:filled]
