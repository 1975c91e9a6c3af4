"""Paths through time. `arc_prices[a, t]` is paid for entering arc a at step t, and darts of no `width` are closed."""

from typing import NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Graph, Ints
from flowdsl.solvers.kernels.heap import pop, push
from flowdsl.solvers.kernels.jit import kernel

NODE, STEP, DART, PARENT, HOPS, NEXT, PREFIX = range(7)  # of a label; PREFIX says that it may start a forbidden path


class Commodity(NamedTuple):
    """One demand's view of the network, by dart."""

    graph: Graph
    transit: Ints
    width: Floats
    source: int
    target: int


@kernel
def cost_to_go(commodity: Commodity, arc_prices: Floats, arrival_prices: Floats) -> Floats:
    """For each node and step, a lower bound on what is left to pay: the shortest path in time, with loops allowed."""
    graph, transit, steps = commodity.graph, commodity.transit, len(arrival_prices)
    to_go = np.full((graph.nodes, steps), np.inf)
    darts = np.flatnonzero((commodity.width > 0) & (transit < steps))
    instant = darts[transit[darts] == 0]
    for t in range(steps - 1, -1, -1):
        to_go[commodity.target, t] = arrival_prices[t]
        for sweep in range(graph.nodes):  # arcs of no transit time can form cycles, but no path has more than this many
            changed = False
            for dart in instant if sweep else darts:
                if t + transit[dart] < steps:
                    cost = arc_prices[graph.arc[dart], t] + to_go[graph.head[dart], t + transit[dart]]
                    if cost < to_go[graph.tail[dart], t]:
                        to_go[graph.tail[dart], t], changed = cost, True
            if not changed:
                break
    return to_go


@kernel
def cheapest_departure(
    commodity: Commodity, arc_prices: Floats, to_go: Floats, below: float, forbidden: Ints, most: int
) -> tuple[float, Ints, bool]:
    """The cost and darts of the cheapest loop-free path and departure, if it costs less than `below`, or else `below`.

    Labelling as in Melchiori's Algorithm 3, best first by `to_go`. Each row of `forbidden` is a path, padded with -1. A
    label dominates another at the same node and step if it is no dearer, has visited no other node, and is on no
    forbidden path. The last result is false if `most` labels were too few; the cost is then only a lower bound.
    """
    graph, steps, words = commodity.graph, to_go.shape[1], commodity.graph.nodes // 64 + 1
    label, cost = np.empty((most, 7), np.int64), np.empty(most)
    visited, last = np.empty((most, words), np.int64), np.full(to_go.shape, -1, np.int64)
    keys, items, path = np.empty(most + 2), np.empty(most + 2, np.int64), np.empty(graph.nodes, np.int64)
    count = size = 0
    for t in range(steps):
        if to_go[commodity.source, t] < below:
            label[count, NODE], label[count, STEP], label[count, HOPS], label[count, PREFIX] = commodity.source, t, 0, 1
            cost[count], visited[count] = 0.0, 0
            size, count = push(keys, items, size, to_go[commodity.source, t], count), count + 1
    while size:
        key, i, size = pop(keys, items, size)
        node, t, hops, j = label[i, NODE], label[i, STEP], label[i, HOPS], i
        for place in range(hops - 1, -1, -1):
            path[place], j = label[j, DART], label[j, PARENT]
        prefix = False
        for row in forbidden if label[i, PREFIX] else forbidden[:0]:
            prefix |= hops <= len(row) and bool((row[:hops] == path[:hops]).all())
        if node == commodity.target:
            if not prefix:
                return key, path[:hops], True
            continue
        other = last[node, t]
        while other >= 0 and not (cost[other] <= cost[i] and not (visited[other] & ~visited[i]).any()):
            other = label[other, NEXT]
        if other >= 0:
            continue
        if not prefix:
            label[i, NEXT], last[node, t] = last[node, t], i
        for dart in graph.out_darts[graph.out_start[node] : graph.out_start[node + 1]]:
            head, then = graph.head[dart], t + commodity.transit[dart]
            if commodity.width[dart] <= 0 or then >= steps or visited[i, head // 64] >> (head % 64) & 1:
                continue
            paid = cost[i] + arc_prices[graph.arc[dart], t]
            if paid + to_go[head, then] < below:
                if count == most:
                    return key, path[:0], False
                label[count, NODE], label[count, STEP], label[count, DART] = head, then, dart
                label[count, PARENT], label[count, HOPS], label[count, PREFIX] = i, hops + 1, prefix
                cost[count], visited[count] = paid, visited[i]
                visited[count, head // 64] |= 1 << (head % 64)
                size, count = push(keys, items, size, paid + to_go[head, then], count), count + 1
    return below, path[:0], True


@kernel
def most_improving_paths(
    commodity: Commodity,
    arc_prices: Floats,
    to_go: Floats,
    price: float,
    above: float,
    least: float,
    keep: int,
    effort: int,
) -> tuple[Floats, Ints, bool]:
    """The `keep` loop-free paths that gain the most, of those that gain over `above` and can carry `least` in all.

    A path gains its width times what `price` exceeds its arc prices by, summed over its departures. Returns the gains,
    the darts padded with -1, and whether a depth-first search of `effort` darts was enough.
    """
    graph, transit, width, steps = commodity.graph, commodity.transit, commodity.width, to_go.shape[1]
    deepest = min(graph.nodes, steps + int(((transit == 0) & (width > 0)).sum()))
    paid, narrowest, length = (
        np.zeros((deepest + 1, steps)),
        np.full(deepest + 1, np.inf),
        np.zeros(deepest + 1, np.int64),
    )
    path, visited, gain_bound = np.empty(deepest, np.int64), np.zeros(graph.nodes, np.bool_), np.empty(len(width))
    gains, found = np.empty(keep + 1), np.empty((keep + 1, deepest), np.int64)
    keys, items, size, free = np.empty(keep + 3), np.empty(keep + 3, np.int64), 0, 0
    depth, node, fresh = 0, commodity.source, True
    while depth >= 0 and effort > 0:
        visited[node], best = True, -1
        for i in range(graph.out_start[node], graph.out_start[node + 1]):
            dart = graph.out_darts[i]
            if fresh:
                gain_bound[dart], head, start = 0.0, graph.head[dart], length[depth]
                if width[dart] > 0 and not visited[head]:
                    margin, open_steps, then = 0.0, 0, start + transit[dart]
                    for t in range(steps - then):
                        left = to_go[head, t + then]
                        margin += max(0.0, price - paid[depth, t] - arc_prices[graph.arc[dart], t + start] - left)
                        open_steps += left < np.inf
                    if min(narrowest[depth], width[dart]) * open_steps >= least:
                        gain_bound[dart] = min(narrowest[depth], width[dart]) * margin
            if gain_bound[dart] > above and (best < 0 or gain_bound[dart] > gain_bound[best]):
                best = dart
        effort -= graph.out_start[node + 1] - graph.out_start[node]
        fresh = best >= 0 and graph.head[best] != commodity.target
        if best < 0:
            visited[node], depth = False, depth - 1
            node = graph.tail[path[max(depth, 0)]] if depth >= 0 else node
            continue
        path[depth], gain, gain_bound[best] = best, gain_bound[best], 0.0
        if fresh:
            for t in range(steps - length[depth]):
                paid[depth + 1, t] = paid[depth, t] + arc_prices[graph.arc[best], t + length[depth]]
            narrowest[depth + 1], length[depth + 1] = min(narrowest[depth], width[best]), length[depth] + transit[best]
            depth, node = depth + 1, graph.head[best]
        else:
            gains[free], found[free] = gain, -1
            found[free, : depth + 1] = path[: depth + 1]
            size = push(keys, items, size, gain, free)
            free = size
            if size > keep:
                _, free, size = pop(keys, items, size)
            above = keys[0] if size == keep else above
    return gains[items[:size]], found[items[:size]], depth < 0
