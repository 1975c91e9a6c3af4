"""The compiled rounds of the augmented Lagrangian method. Demand k on arc a is the cell `k * arcs + a`."""

from typing import NamedTuple

import numpy as np

from flowdsl.network.graph import Bools, Floats, Graph, Ints
from flowdsl.solvers.bounds.patterns.balance import balance, pack, unpack
from flowdsl.solvers.bounds.patterns.mixes import Mixes, add_usage, include, remove
from flowdsl.solvers.bounds.patterns.sets import TAKEN, Workspace, best_set
from flowdsl.solvers.kernels.curves import ConvexCurves, cost_at
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.paths import shortest_tree

STEP = 0.5  # of a multiplier towards its price, after each round


class Decomposition(NamedTuple):
    """Each demand mixes paths and each arc mixes sets of demands. A cell's price rises while the paths use it more."""

    graph: Graph
    source: Ints
    target: Ints
    amount: Floats
    open: Bools  # [demand, dart]
    curves: ConvexCurves
    paths: Mixes
    sets: Mixes
    multiplier: Floats  # of each cell
    stiffness: Floats
    pull: Floats  # the multiplier, plus the stiffness times the excess use. Its positive part is the price.
    rates: Floats  # each arc's marginal cost, when last priced
    marks: Ints
    room: Workspace


@kernel
def price_paths(parts: Decomposition, prices: Floats, lower: bool) -> float:
    """Add each demand's shortest path, and sum their lengths. With `lower`, cut the prices that are not needed."""
    graph, arcs = parts.graph, parts.graph.arcs
    weights, cells, total = np.empty(len(graph.arc)), np.empty(graph.nodes, np.int64), 0.0
    for k in range(len(parts.amount)):
        for dart in range(len(weights)):
            weights[dart] = prices[k * arcs + graph.arc[dart]] if parts.open[k, dart] else np.inf
        node, size = parts.target[k], 0
        distance, entered_by = shortest_tree(graph, weights, parts.source[k], node)
        length = distance[node]
        if length == np.inf:
            return np.inf
        while entered_by[node] >= 0:
            cells[size], size, node = k * arcs + graph.arc[entered_by[node]], size + 1, graph.tail[entered_by[node]]
        include(parts.paths, k, cells, size, 0.0, parts.stiffness, parts.pull)
        total += length
        if lower:
            for a in range(arcs):
                prices[k * arcs + a] = 0.0
            for dart in range(len(weights)):
                rise = min(length, distance[graph.head[dart]]) - min(length, distance[graph.tail[dart]])
                if parts.open[k, dart]:
                    prices[k * arcs + graph.arc[dart]] = max(prices[k * arcs + graph.arc[dart]], rise)
    return total


@kernel
def price_sets(parts: Decomposition, prices: Floats, slack: float) -> float:
    """Add each arc's best set, and sum the bounds on cost less price."""
    sets, amount, arcs = parts.sets, parts.amount, parts.graph.arcs
    profits, cells, total = np.empty(len(amount)), np.empty(len(amount), np.int64), 0.0
    for a in range(arcs):
        best = np.inf
        for j in range(sets.held[a]):
            value = sets.cost[a, j]
            for i in range(sets.size[a, j]):
                value -= prices[sets.cells[a, j, i]]
            best = min(best, value)
        for k in range(len(amount)):
            profits[k] = prices[k * arcs + a]
        floor, found = best_set(parts.curves, a, amount, profits, parts.rates, best, slack, parts.room)
        total += floor
        if found:
            size, load = 0, 0.0
            for k in range(len(amount)):
                if parts.room.whole[TAKEN, k]:
                    cells[size], size, load = k * arcs + a, size + 1, load + amount[k]
            if cost_at(parts.curves, a, load) < np.inf:
                include(sets, a, cells, size, cost_at(parts.curves, a, load), parts.stiffness, parts.pull)
    return total


@kernel
def improve(parts: Decomposition, rounds: int, sweeps: int, slack: float) -> float:
    """Make some rounds, and return the Lagrangian bound at the multipliers that they end with."""
    multiplier, pull, stiffness, prices = parts.multiplier, parts.pull, parts.stiffness, np.zeros(len(parts.pull))
    add_usage(parts.paths, prices)
    add_usage(parts.sets, prices)
    for cell in range(len(pull)):
        pull[cell] = multiplier[cell] + stiffness[cell] * prices[cell]
    for number in range(rounds + 1):
        last = number == rounds
        for cell in range(len(pull)):
            prices[cell] = multiplier[cell] if last else max(0.0, pull[cell])
        paid = price_paths(parts, prices, last)
        if paid == np.inf:
            break
        earned = price_sets(parts, prices, slack)
        if last:
            return paid * (1 - 1e-12) + earned - 1e-12 * abs(earned)
        paths, sets = pack(parts.paths, parts.marks), pack(parts.sets, parts.marks)
        for _ in range(sweeps):
            balance(paths, stiffness, pull, parts.marks)
            balance(sets, stiffness, pull, parts.marks)
        unpack(paths, parts.paths)
        unpack(sets, parts.sets)
        for cell in range(len(pull)):
            change = STEP * (max(0.0, pull[cell]) - multiplier[cell])
            multiplier[cell] += change
            pull[cell] += change
    return np.inf


@kernel(allocates=False)
def drop_paths(paths: Mixes, k: int, closed: Bools) -> None:
    """Remove the paths of demand k that hold a `closed` arc, and share their weight among the others."""
    total = 0.0
    for j in range(paths.held[k] - 1, -1, -1):
        holds = False
        for i in range(paths.size[k, j]):
            holds |= closed[paths.cells[k, j, i] % len(closed)]
        total += 0.0 if holds else paths.weight[k, j]
        if holds:
            remove(paths, k, j)
    for j in range(paths.held[k] if total > 1e-9 else 0):
        paths.weight[k, j] /= total


@kernel(allocates=False)
def reprice_sets(parts: Decomposition) -> None:
    """Follow a change in the curves. The weight of a set that no longer fits is shared among the others."""
    sets, arcs = parts.sets, parts.graph.arcs
    for a in range(arcs):
        total = 0.0
        for j in range(sets.held[a] - 1, -1, -1):
            sets.cost[a, j] = cost_at(parts.curves, a, set_load(parts, a, j))
            if sets.cost[a, j] == np.inf:
                remove(sets, a, j)
            else:
                total += sets.weight[a, j]
        for j in range(sets.held[a] if total > 1e-9 else 0):
            sets.weight[a, j] /= total


@kernel(inline=True, allocates=False)
def set_load(parts: Decomposition, a: int, j: int) -> float:
    load = 0.0
    for i in range(parts.sets.size[a, j]):
        load += parts.amount[parts.sets.cells[a, j, i] // parts.graph.arcs]
    return load


@kernel(allocates=False)
def set_loads(parts: Decomposition, loads: Floats) -> None:
    for a in range(parts.graph.arcs):
        for j in range(parts.sets.held[a]):
            loads[a, j] = set_load(parts, a, j)
