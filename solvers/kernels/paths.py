"""Shortest paths. Weights are by dart, and an infinite weight closes a dart."""

import numpy as np

from flowdsl.network.graph import Floats, Graph, Ints
from flowdsl.solvers.kernels.heap import pop, push
from flowdsl.solvers.kernels.jit import kernel


@kernel
def shortest_tree(graph: Graph, weights: Floats, source: int, target: int) -> tuple[Floats, Ints]:
    """Dijkstra: each node's distance, and the dart that enters it. It stops at `target`, unless that is -1."""
    distance, entered_by = np.full(graph.nodes, np.inf), np.full(graph.nodes, -1, np.int64)
    keys, items = np.empty(len(weights) + 2), np.empty(len(weights) + 2, np.int64)
    out_start, out_darts, head, through = graph.out_start, graph.out_darts, graph.head, graph.through
    distance[source] = 0.0
    size = push(keys, items, 0, 0.0, source)
    while size:
        reached, node, size = pop(keys, items, size)
        if node == target:
            break
        if reached > distance[node] or not (through[node] or node == source):
            continue
        for i in range(out_start[node], out_start[node + 1]):
            dart = out_darts[i]
            further = reached + weights[dart]
            if further < distance[head[dart]]:
                distance[head[dart]], entered_by[head[dart]] = further, dart
                size = push(keys, items, size, further, head[dart])
    return distance, entered_by


@kernel
def trace(graph: Graph, entered_by: Ints, target: int, darts: Ints, used: int) -> int:
    """Write the tree's path to `target` at `darts[used:]`, and return where it ends."""
    end, node = used, target
    while entered_by[node] >= 0:
        end, node = end + 1, graph.tail[entered_by[node]]
    node = target
    for i in range(end - 1, used - 1, -1):
        darts[i] = entered_by[node]
        node = graph.tail[darts[i]]
    return end


@kernel
def with_room(darts: Ints, used: int, room: int) -> Ints:
    """`darts`, or a longer copy if fewer than `room` places follow the first `used`."""
    if used + room <= len(darts):
        return darts
    longer = np.empty(2 * (used + room), np.int64)
    for i in range(used):
        longer[i] = darts[i]
    return longer


@kernel
def paths_by_source(
    graph: Graph, weights: Floats, source: Ints, target: Ints, below: Floats
) -> tuple[Floats, Ints, Ints]:
    """Shortest paths for pairs that are sorted by source, with one tree for each source.

    Returns each pair's length, and `start` and `darts`, which hold the paths of those that are shorter than `below`.
    """
    length, start = np.empty(len(source)), np.zeros(len(source) + 1, np.int64)
    darts = np.empty(graph.nodes, np.int64)
    distance, entered_by = np.empty(0), np.empty(0, np.int64)
    for i in range(len(source)):
        if i == 0 or source[i] != source[i - 1]:
            is_alone = i + 1 == len(source) or source[i + 1] != source[i]
            distance, entered_by = shortest_tree(graph, weights, source[i], target[i] if is_alone else -1)
        length[i], start[i + 1] = distance[target[i]], start[i]
        if length[i] < below[i]:
            darts = with_room(darts, start[i], graph.nodes)
            start[i + 1] = trace(graph, entered_by, target[i], darts, start[i])
    return length, start, darts[: start[-1]]


@kernel
def shortest_path(graph: Graph, weights: Floats, source: int, target: int, max_hops: int) -> tuple[float, Ints]:
    """The length and the darts of a shortest path of at most `max_hops` arcs. Weights must not be negative."""
    darts = np.empty(graph.nodes, np.int64)
    distance, entered_by = shortest_tree(graph, weights, source, target)
    hops = trace(graph, entered_by, target, darts, 0)
    if hops <= max_hops:
        return distance[target], darts[:hops]

    # Bellman-Ford, one hop at a time. Only strict gains count, so the path has no loop.
    distance = np.full(graph.nodes, np.inf)
    distance[source] = 0.0
    last = np.full((max_hops, graph.nodes), -1, np.int64)
    for hop in range(max_hops):
        before = distance.copy()
        for dart in range(len(weights)):
            tail, head = graph.tail[dart], graph.head[dart]
            if before[tail] + weights[dart] < distance[head] and (graph.through[tail] or tail == source):
                distance[head], last[hop, head] = before[tail] + weights[dart], dart
    first, node = len(darts), target
    for hop in range(max_hops - 1, -1, -1):
        if last[hop, node] >= 0:
            first -= 1
            darts[first] = last[hop, node]
            node = graph.tail[darts[first]]
    return distance[target], darts[first:]


@kernel
def paths_by_demand(
    graph: Graph,
    by_unit: Floats,
    closed: Floats,
    demands: Ints,
    source: Ints,
    target: Ints,
    amount: Floats,
    max_hops: Ints,
    first: Ints,
    charged: Ints,
    charge: Floats,
) -> tuple[Floats, Ints, Ints]:
    """As `paths_by_source`, with a search for each of `demands`.

    Demand k pays its amount times `by_unit`, and `charge[j]` on dart `charged[j]` for `first[k] <= j < first[k + 1]`.
    """
    length, start = np.empty(len(demands)), np.zeros(len(demands) + 1, np.int64)
    darts, weights = np.empty(graph.nodes, np.int64), np.empty(len(by_unit))
    for i, k in enumerate(demands):
        for dart in range(len(weights)):
            weights[dart] = amount[k] * by_unit[dart] + closed[dart]
        for j in range(first[k], first[k + 1]):
            weights[charged[j]] += charge[j]
        length[i], path = shortest_path(graph, weights, source[k], target[k], max_hops[k])
        darts, start[i + 1] = with_room(darts, start[i], len(path)), start[i] + len(path)
        for j in range(len(path)):
            darts[start[i] + j] = path[j]
    return length, start, darts[: start[-1]]


@kernel
def elementary_path(
    graph: Graph, weights: Floats, source: int, target: int, max_hops: int, steps: int
) -> tuple[float, Ints, bool]:
    """A shortest loop-free path under weights of any sign, by a depth-first search of at most `steps` steps.

    Also says whether the search was completed. A partial path is given up if it could not win even by taking the most
    negative dart out of every node that it has not visited.
    """
    gain = np.zeros(graph.nodes)
    for dart in range(len(weights)):
        gain[graph.tail[dart]] = min(gain[graph.tail[dart]], weights[dart])
    best, best_darts = np.inf, np.empty(0, np.int64)
    darts, cursor = np.empty(graph.nodes + 1, np.int64), np.empty(graph.nodes + 1, np.int64)
    length, hope = np.zeros(graph.nodes + 1), np.zeros(graph.nodes + 1)
    visited = np.zeros(graph.nodes, np.bool_)
    depth, node = 0, source
    visited[source], cursor[0], hope[0] = True, graph.out_start[source], gain.sum() - gain[source] - gain[target]
    for _ in range(steps):
        if cursor[depth] == graph.out_start[node + 1] or depth == max_hops:
            if depth == 0:
                return best, best_darts, True
            visited[node], depth = False, depth - 1
            node = graph.tail[darts[depth]]
            continue
        dart = darts[depth] = graph.out_darts[cursor[depth]]
        cursor[depth] += 1
        head, reached = graph.head[dart], length[depth] + weights[dart]
        if head == target and reached < best:
            best, best_darts = reached, darts[: depth + 1].copy()
        elif head != target and not visited[head] and graph.through[head] and reached + hope[depth] < best:
            depth, node = depth + 1, head
            visited[head], cursor[depth] = True, graph.out_start[head]
            length[depth], hope[depth] = reached, hope[depth - 1] - gain[head]
    return best, best_darts, False
