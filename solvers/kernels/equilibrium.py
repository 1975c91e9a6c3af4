"""Balance each demand's flow among its paths, by gradient projection (Bertsekas and Gafni, 1983).

An arc's price is its linear cost plus the toll of an augmented Lagrangian on its limit.
"""

from typing import NamedTuple

import numpy as np

from flowdsl.graph import Floats, Graph, Ints
from flowdsl.solvers.kernels.compiled import kernel
from flowdsl.solvers.kernels.paths import shortest_tree, trace, with_room


class Arcs(NamedTuple):
    """The price of arc a is `cost + min(ceiling, max(0, toll + stiffness * (load - limit)))`."""

    cost: Floats
    limit: Floats
    toll: Floats
    stiffness: Floats
    ceiling: float
    load: Floats
    price: Floats


class Flow(NamedTuple):
    """Demand i has the paths `first[i]:first[i + 1]`. Path p carries `amount[p]` on `darts[start[p]:start[p + 1]]`."""

    first: Ints
    start: Ints
    darts: Ints
    amount: Floats


@kernel(inline=True, allocates=False)
def _add_load(arcs: Arcs, a: int, amount: float) -> None:
    arcs.load[a] += amount
    pressure = arcs.toll[a] + arcs.stiffness[a] * (arcs.load[a] - arcs.limit[a])
    arcs.price[a] = arcs.cost[a] + min(arcs.ceiling, max(0.0, pressure))


@kernel(inline=True, allocates=False)
def _curvature(arcs: Arcs, a: int, added: float) -> float:
    """The most that the price rises for each unit, up to `added` more load."""
    return arcs.stiffness[a] if arcs.toll[a] + arcs.stiffness[a] * (arcs.load[a] + added - arcs.limit[a]) > 0 else 0.0


@kernel(allocates=False)
def _balance(arc_of: Ints, arcs: Arcs, flow: Flow, i: int, side: Ints) -> None:
    """Move flow from each of a demand's paths to its cheapest, by a Newton step. `side` is zero before and after."""
    first, start, darts, amount = flow
    best, least = first[i], np.inf
    for p in range(first[i], first[i + 1]):
        length = 0.0
        for j in range(start[p], start[p + 1]):
            length += arcs.price[arc_of[darts[j]]]
        if length < least:
            best, least = p, length
    for p in range(first[i], first[i + 1]):
        if p == best or amount[p] == 0:
            continue
        for j in range(start[p], start[p + 1]):
            side[arc_of[darts[j]]] -= 1
        for j in range(start[best], start[best + 1]):
            side[arc_of[darts[j]]] += 1
        saving = curvature = 0.0
        for q in (p, best):
            for j in range(start[q], start[q + 1]):
                a = arc_of[darts[j]]
                if side[a]:
                    saving -= side[a] * arcs.price[a]
                    curvature += _curvature(arcs, a, amount[p] if side[a] > 0 else 0.0)
        moved = min(amount[p], saving / curvature) if saving > 1e-9 * least else 0.0
        amount[p] -= moved
        amount[best] += moved
        for q in (p, best):
            for j in range(start[q], start[q + 1]):
                a = arc_of[darts[j]]
                if side[a]:
                    _add_load(arcs, a, side[a] * moved)
                    side[a] = 0


@kernel
def rebalance(graph: Graph, arcs: Arcs, flow: Flow, sweeps: int, step: float) -> None:
    """Balance the paths at hand, and after each sweep move each toll that share of the way to what it charges."""
    side = np.zeros(graph.arcs, np.int64)
    for _ in range(sweeps):
        for i in range(len(flow.first) - 1):
            if flow.first[i + 1] - flow.first[i] > 1:
                _balance(graph.arc, arcs, flow, i, side)
        for a in range(graph.arcs):
            arcs.toll[a] += step * (arcs.price[a] - arcs.cost[a] - arcs.toll[a])
            _add_load(arcs, a, 0.0)


@kernel
def extend(graph: Graph, arcs: Arcs, closed: Floats, source: Ints, target: Ints, whole: Floats, old: Flow) -> Flow:
    """Drop the empty paths of each demand, add its shortest, and balance it. Demands are sorted by source."""
    most = len(old.amount) + len(source)
    first, start, amount = np.zeros(len(source) + 1, np.int64), np.zeros(most + 1, np.int64), np.zeros(most)
    darts = np.empty(len(old.darts) + graph.nodes, np.int64)
    side, weights, entered_by = np.zeros(graph.arcs, np.int64), np.empty(len(closed)), np.empty(0, np.int64)
    p = 0
    for i in range(len(source)):
        if i == 0 or source[i] != source[i - 1]:
            for dart in range(len(weights)):
                weights[dart] = arcs.price[graph.arc[dart]] + closed[dart]
            entered_by = shortest_tree(graph, weights, source[i], -1)[1]
        darts = with_room(darts, start[p], graph.nodes + old.start[old.first[i + 1]] - old.start[old.first[i]])
        shortest = p
        start[p + 1] = trace(graph, entered_by, target[i], darts, start[p])
        p += 1
        for q in range(old.first[i], old.first[i + 1]):
            hops = old.start[q + 1] - old.start[q]
            same = hops == start[shortest + 1] - start[shortest]
            for j in range(hops):
                darts[start[p] + j] = old.darts[old.start[q] + j]
                same = same and darts[start[p] + j] == darts[start[shortest] + j]
            if same:
                amount[shortest] = old.amount[q]
            elif old.amount[q] > 0:
                amount[p], start[p + 1] = old.amount[q], start[p] + hops
                p += 1
        first[i + 1] = p
        if old.first[i] == old.first[i + 1]:
            amount[shortest] = whole[i]
            for j in range(start[shortest], start[shortest + 1]):
                _add_load(arcs, graph.arc[darts[j]], whole[i])
        elif p - shortest > 1:
            _balance(graph.arc, arcs, Flow(first, start, darts, amount), i, side)
    return Flow(first, start[: p + 1], darts[: start[p]], amount[:p])
