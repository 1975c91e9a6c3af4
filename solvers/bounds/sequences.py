"""What all demands do at given tolls, with one shortest-path tree for each source and interval of periods."""

import numpy as np

from flowdsl.network.graph import Floats, Graph, Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.paths import shortest_tree
from flowdsl.solvers.local_search.periods.board import Demands

KEPT, EMPTY = -1, -2  # in place of a start: the initial path, and `EMPTY - start` for the empty one


@kernel
def respond(graph: Graph, demands: Demands, by_source: Ints, weights: Floats, load: Floats) -> float:
    """A lower bound on what the demands pay at `weights[t, dart]` for each unit. Their loads are added to `load`.

    `by_source[t]` sorts them by source. Sharing trees leaves out hop limits and bans. Where an amount varies within an
    interval, the part above its least pays as if it could take each period's shortest path.
    """
    count, periods = demands.amount.shape
    cost, start = np.full((count, periods + 1), np.inf), np.full((count, periods + 1), KEPT, np.int64)
    for k in range(count):
        cost[k, 0] = 0.0
        for t in range(periods if demands.initial_size[k] >= 0 else 0):
            if demands.initial_size[k] and not _stays(demands, k, 0, t):
                break
            cost[k, t + 1] = cost[k, t] + (0.0 if demands.initial_size[k] else demands.absent[k, t])
            for i in range(demands.initial_size[k]):
                cost[k, t + 1] += _times(demands.amount[k, t], weights[t, demands.initial[k, i]])
    alone = np.zeros((count, periods))
    for t in range(periods if (demands.amount[:, 0] != demands.amount.T).any() else 0):
        distance, last = np.empty(0), -1
        for k in by_source[t]:
            if demands.source[k, t] != last:
                last = demands.source[k, t]
                distance = shortest_tree(graph, weights[t], last, -1)[0]
            alone[k, t] = distance[demands.target[k, t]]
    for first in range(periods):
        _extend(graph, demands, by_source[first], weights, alone, first, cost, start)
    _carry(graph, demands, by_source, weights, start, load)
    return cost[:, periods].sum()


@kernel(inline=True, allocates=False)
def _stays(demands: Demands, k: int, first: int, t: int) -> bool:
    return demands.source[k, t] == demands.source[k, first] and demands.target[k, t] == demands.target[k, first]


@kernel(inline=True, allocates=False)
def _times(amount: float, length: float) -> float:
    return amount * length if length < np.inf else length


@kernel
def _extend(
    graph: Graph, demands: Demands, order: Ints, weights: Floats, alone: Floats, first: int, cost: Floats, start: Ints
) -> None:
    """Try every interval that begins with a change into period `first`."""
    count, periods = demands.amount.shape
    for k in range(count):
        paid = cost[k, first] + demands.change[k, first]
        for t in range(first, periods):
            paid += demands.absent[k, t]
            if paid == np.inf:
                break
            if paid < cost[k, t + 1]:
                cost[k, t + 1], start[k, t + 1] = paid, EMPTY - first
    summed, distance, alive = np.zeros(weights.shape[1]), np.empty(0), np.ones(count, np.bool_)
    least, each, unit = demands.amount[:, first].copy(), np.zeros(count), np.zeros(count)
    for t in range(first, periods):
        summed += weights[t]
        last = -1
        for k in order:
            alive[k] &= _stays(demands, k, first, t)
            paid = cost[k, first] + demands.change[k, first]
            if not alive[k]:
                continue
            least[k] = min(least[k], demands.amount[k, t])
            each[k], unit[k] = each[k] + demands.amount[k, t] * alone[k, t], unit[k] + alone[k, t]
            if paid < cost[k, t + 1]:
                if demands.source[k, t] != last:
                    last = demands.source[k, t]
                    distance = shortest_tree(graph, summed, last, -1)[0]
                alive[k] = distance[demands.target[k, t]] < np.inf
                paid += least[k] * (distance[demands.target[k, t]] - unit[k]) + each[k]
                if alive[k] and paid < cost[k, t + 1]:
                    cost[k, t + 1], start[k, t + 1] = paid, first


@kernel
def _carry(graph: Graph, demands: Demands, by_source: Ints, weights: Floats, start: Ints, load: Floats) -> None:
    count, periods = demands.amount.shape
    until = np.zeros((periods, count), np.int64)  # the end of the interval that starts in each period
    for k in range(count):
        end = periods
        while end and start[k, end] != KEPT:
            first = start[k, end] if start[k, end] >= 0 else EMPTY - start[k, end]
            until[first, k], end = end * (start[k, end] >= 0), first
        for t in range(end):
            for i in range(demands.initial_size[k]):
                load[t, graph.arc[demands.initial[k, i]]] += demands.amount[k, t]
    for first in range(periods):
        summed, entered_by = np.zeros(weights.shape[1]), np.empty(0, np.int64)
        for end in range(first + 1, until[first].max() + 1):
            summed += weights[end - 1]
            last = -1
            for k in by_source[first]:
                if until[first, k] == end:
                    if demands.source[k, first] != last:
                        last = demands.source[k, first]
                        entered_by = shortest_tree(graph, summed, last, -1)[1]
                    node = demands.target[k, first]
                    while entered_by[node] >= 0:
                        for t in range(first, end):
                            load[t, graph.arc[entered_by[node]]] += demands.amount[k, t]
                        node = graph.tail[entered_by[node]]
