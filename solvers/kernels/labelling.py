"""Shortest loop-free paths under resource limits, by label setting (Desrochers, 1988).

Weights and consumptions may be negative. Loops are ruled out only at the nodes where they could pay, and then at
those that the best walk visits twice (decremental state-space relaxation; Righini and Salani, 2008).
"""

import numpy as np

from flowdsl._util.deferred import Floats, Ints
from flowdsl.network.graph import Graph
from flowdsl.solvers.kernels.heap import pop, push
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.paths import shortest_path, shortest_tree

MOST_LABELS = 5000
MOST_CRITICAL = 62  # nodes that a label remembers, one bit each
NODE, DART, PARENT, VISITED, NEXT = range(5)


@kernel
def constrained_path(
    graph: Graph, amounts: Floats, limits: Floats, source: int, target: int, max_hops: int
) -> tuple[float, float, Ints]:
    """Minimise the sum of `amounts[0]` along a path, with that of each `amounts[r]` at most `limits[r]`.

    Returns a lower bound, and the length and darts of the best path found. They differ only if the labels ran out.
    An infinite weight closes a dart. The last row of `amounts` is filled in here, to count hops.
    """
    count, darts = amounts.shape
    gain, positive = np.zeros((count, graph.nodes)), np.empty((count, darts))  # the most that entering a node earns
    for dart in range(darts):
        head = graph.head[dart]
        if head == source or graph.tail[dart] == target or not (graph.through[head] or head == target):
            amounts[0, dart] = np.inf
        amounts[count - 1, dart] = max_hops < graph.nodes - 1
        for r in range(count):
            positive[r, dart] = max(amounts[r, dart], 0.0) if amounts[0, dart] < np.inf else np.inf
            if amounts[0, dart] < np.inf:
                gain[r, head] = min(gain[r, head], amounts[r, dart])
    limits[0], limits[count - 1] = np.inf, max_hops
    least, path = shortest_path(graph, positive[0], source, target, max_hops)
    bound, length = least + gain[0].sum(), least
    for r in range(count):
        total = 0.0
        for dart in path:
            total += amounts[r, dart]
        length = np.inf if total > limits[r] else total if r == 0 and least < np.inf else length
    if length <= bound or source == target:
        return length, length, path

    back = Graph(
        graph.nodes, graph.arcs, graph.head, graph.tail, graph.arc,
        graph.in_start, graph.in_darts, graph.out_start, graph.out_darts, graph.through,
    )  # fmt: skip
    ahead, bit, critical = np.zeros((count, graph.nodes)), np.zeros(graph.nodes, np.int64), 0
    for r in range(count - (max_hops >= graph.nodes - 1)):
        distance = shortest_tree(back, positive[r], target, -1)[0]
        for v in range(graph.nodes):
            ahead[r, v] = distance[v]
            if gain[r, v] < 0 and not bit[v] and v != target:
                bit[v], critical = 1 << min(critical, MOST_CRITICAL), critical + 1
    while critical <= MOST_CRITICAL:
        reached, walk = _best_walk(graph, amounts, limits, ahead, gain, bit, source, target, length)
        bound, visits, before = max(bound, reached), np.zeros(graph.nodes, np.int64), critical
        for dart in walk:
            visits[graph.head[dart]] += 1
            if visits[graph.head[dart]] == 2:
                bit[graph.head[dart]], critical = 1 << min(critical, MOST_CRITICAL), critical + 1
        if critical == before:
            return (reached, reached, walk) if len(walk) else (min(bound, length), length, path)
    return min(bound, length), length, path


@kernel
def _best_walk(
    graph: Graph,
    amounts: Floats,
    limits: Floats,
    ahead: Floats,
    gain: Floats,
    bit: Ints,
    source: int,
    target: int,
    cutoff: float,
) -> tuple[float, Ints]:
    """The best walk below `cutoff` that visits no node with a `bit` twice. Without one, a bound and no darts.

    `sums[label, 0]` is what a label has used, and `sums[label, 1]` the most that the nodes it has not seen can earn.
    """
    count = len(limits)
    sums, links = np.empty((MOST_LABELS, 2, count)), np.empty((MOST_LABELS, 5), np.int64)
    keys, items, first = np.empty(MOST_LABELS), np.empty(MOST_LABELS, np.int64), np.full(graph.nodes, -1)
    for r in range(count):
        sums[0, 0, r], sums[0, 1, r] = 0.0, gain[r].sum()
    links[0, NODE], links[0, PARENT], links[0, VISITED] = source, -1, 0
    made, size = 1, push(keys, items, 0, -np.inf, 0)
    while size:
        key, label, size = pop(keys, items, size)
        node = links[label, NODE]
        if node == target:
            hops, last = 0, label
            while links[last, PARENT] >= 0:
                hops, last = hops + 1, links[last, PARENT]
            walk = np.empty(hops, np.int64)
            for i in range(hops - 1, -1, -1):
                walk[i], label = links[label, DART], links[label, PARENT]
            return key, walk
        if _is_dominated(sums, links, first[node], label):
            continue
        links[label, NEXT], first[node] = first[node], label
        for dart in graph.out_darts[graph.out_start[node] : graph.out_start[node + 1]]:
            head, fits = graph.head[dart], amounts[0, dart] < np.inf
            if made == MOST_LABELS - 1:
                return key, np.empty(0, np.int64)
            for r in range(count if fits else 0):
                sums[made, 0, r] = sums[label, 0, r] + amounts[r, dart]
                sums[made, 1, r] = 0.0 if head == target else min(0.0, sums[label, 1, r] - gain[r, head])
                fits &= sums[made, 0, r] + sums[made, 1, r] + ahead[r, head] <= limits[r]
            if fits and not links[label, VISITED] & bit[head]:
                links[made, NODE], links[made, DART], links[made, PARENT] = head, dart, label
                links[made, VISITED] = links[label, VISITED] | bit[head]
                hope = sums[made, 0, 0] + sums[made, 1, 0] + ahead[0, head]
                if hope < cutoff and not _is_dominated(sums, links, first[head], made):
                    size, made = push(keys, items, size, hope, made), made + 1
    return cutoff, np.empty(0, np.int64)


@kernel(inline=True, allocates=False)
def _is_dominated(sums: Floats, links: Ints, other: int, label: int) -> bool:
    """Whether a label in the list that starts at `other` has used no more of anything."""
    while other >= 0:
        dominates = not links[other, VISITED] & ~links[label, VISITED]
        for r in range(sums.shape[2] if dominates else 0):
            dominates &= sums[other, 0, r] <= sums[label, 0, r]
        if dominates:
            return True
        other = links[other, NEXT]
    return False
