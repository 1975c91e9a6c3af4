"""The cheapest sequences of paths, with one shortest-path tree for each source and interval of periods."""

import math
from typing import NamedTuple

import numpy as np

from flowdsl._util.deferred import Floats, Ints
from flowdsl.network.graph import Graph
from flowdsl.solvers.compiled.layout import Demands
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.paths import shortest_tree

KEPT, EMPTY = -1, -2  # in place of a start: the initial path, and `EMPTY - start` for the empty one


class Trips(NamedTuple):
    """The demands that pay for path changes, each followed through the periods."""

    demands: Ints  # [trip, period]: its number in the compiled problem
    layer: Ints
    source: Ints
    target: Ints
    amount: Floats
    change: Floats  # the price of a change into the period
    absent: Floats  # and of having no path
    max_hops: Ints  # [trip]
    least: Floats  # that it pays for changes in all
    onward: Floats  # and from each period on
    initial: Ints
    initial_size: Ints  # -1 if it has no path to keep


def make_trips(problem: CompiledProblem) -> Trips:
    assert problem.changes is not None
    numbers, price, paths, least, onward = problem.changes
    layer, source, target, amount, max_hops, _, rejection = Demands._make(field[numbers] for field in problem.demands)
    sizes = np.array([-1 if path is None else len(path) for path in paths], np.int64)
    initial = np.zeros((len(paths), sizes.max(initial=1)), np.int64)
    for k, path in enumerate(paths):
        initial[k, : len(path or ())] = path or ()
    absent = np.where(source == target, 0.0, np.maximum(rejection, 0.0))
    return Trips(
        numbers, layer, source, target, amount, price, absent, max_hops.min(axis=1), least, onward, initial, sizes
    )


class SequenceSubproblem:
    """As `PathSubproblem`, where changes have a price. It leaves out side constraints and prices on flows."""

    def __init__(self, problem: CompiledProblem) -> None:
        self._problem, trips = problem, make_trips(problem)
        own = [trips.layer[:, 0] == first for first in np.unique(trips.layer[:, 0])]
        self._routings = [
            (each := Trips(*(field[mine] for field in trips)), np.argsort(each.source.T).copy()) for mine in own
        ]
        self._closed = np.where([layer.open_darts for layer in problem.layers], 0.0, math.inf)

    def bound(self, prices: Floats) -> tuple[float, Floats]:
        """What the demands pay at least, at prices that are not negative, and each resource's activity then."""
        problem, graph = self._problem, self._problem.layout.graph
        weights = (prices @ problem.on_loads).reshape(len(self._closed), -1)[:, graph.arc] + self._closed
        paid, loads = float(np.minimum(problem.demands.rejection, 0.0).sum()), np.zeros((len(weights), graph.arcs))
        for trips, by_source in self._routings:
            periods = slice(trips.layer[0, 0], trips.layer[0, -1] + 1)
            paid += _cheapest(graph, trips, by_source, weights[periods], loads[periods])
        return paid, problem.base + problem.on_loads @ loads.ravel()


@kernel
def _cheapest(graph: Graph, trips: Trips, by_source: Ints, weights: Floats, load: Floats) -> float:
    """A lower bound on what the demands pay at `weights[t, dart]` for each unit. Their loads are added to `load`.

    `by_source[t]` sorts them by source. Sharing trees leaves out hop limits and bans. Where an amount varies within an
    interval, the part above its least pays as if it could take each period's shortest path.
    """
    count, periods = trips.amount.shape
    cost, start = np.full((count, periods + 1), np.inf), np.full((count, periods + 1), KEPT, np.int64)
    for k in range(count):
        cost[k, 0] = 0.0
        for t in range(periods if trips.initial_size[k] >= 0 else 0):
            if trips.initial_size[k] and not _stays(trips, k, 0, t):
                break
            cost[k, t + 1] = cost[k, t] + (0.0 if trips.initial_size[k] else trips.absent[k, t])
            for i in range(trips.initial_size[k]):
                cost[k, t + 1] += _times(trips.amount[k, t], weights[t, trips.initial[k, i]])
    alone = np.zeros((count, periods))
    for t in range(periods if (trips.amount[:, 0] != trips.amount.T).any() else 0):
        distance, last = np.empty(0), -1
        for k in by_source[t]:
            if trips.source[k, t] != last:
                last = trips.source[k, t]
                distance = shortest_tree(graph, weights[t], last, -1)[0]
            alone[k, t] = distance[trips.target[k, t]]
    for first in range(periods):
        _extend(graph, trips, by_source[first], weights, alone, first, cost, start)
    _carry(graph, trips, by_source, weights, start, load)
    return cost[:, periods].sum()


@kernel(inline=True, allocates=False)
def _stays(trips: Trips, k: int, first: int, t: int) -> bool:
    return trips.source[k, t] == trips.source[k, first] and trips.target[k, t] == trips.target[k, first]


@kernel(inline=True, allocates=False)
def _times(amount: float, length: float) -> float:
    return amount * length if length < np.inf else length


@kernel
def _extend(
    graph: Graph, trips: Trips, order: Ints, weights: Floats, alone: Floats, first: int, cost: Floats, start: Ints
) -> None:
    """Try every interval that begins with a change into period `first`."""
    count, periods = trips.amount.shape
    for k in range(count):
        paid = cost[k, first] + trips.change[k, first]
        for t in range(first, periods):
            paid += trips.absent[k, t]
            if paid == np.inf:
                break
            if paid < cost[k, t + 1]:
                cost[k, t + 1], start[k, t + 1] = paid, EMPTY - first
    summed, distance, alive = np.zeros(weights.shape[1]), np.empty(0), np.ones(count, np.bool_)
    least, each, unit = trips.amount[:, first].copy(), np.zeros(count), np.zeros(count)
    for t in range(first, periods):
        summed += weights[t]
        last = -1
        for k in order:
            alive[k] &= _stays(trips, k, first, t)
            paid = cost[k, first] + trips.change[k, first]
            if not alive[k]:
                continue
            least[k] = min(least[k], trips.amount[k, t])
            each[k], unit[k] = each[k] + trips.amount[k, t] * alone[k, t], unit[k] + alone[k, t]
            if paid < cost[k, t + 1]:
                if trips.source[k, t] != last:
                    last = trips.source[k, t]
                    distance = shortest_tree(graph, summed, last, -1)[0]
                alive[k] = distance[trips.target[k, t]] < np.inf
                paid += least[k] * (distance[trips.target[k, t]] - unit[k]) + each[k]
                if alive[k] and paid < cost[k, t + 1]:
                    cost[k, t + 1], start[k, t + 1] = paid, first


@kernel
def _carry(graph: Graph, trips: Trips, by_source: Ints, weights: Floats, start: Ints, load: Floats) -> None:
    count, periods = trips.amount.shape
    until = np.zeros((periods, count), np.int64)  # the end of the interval that starts in each period
    for k in range(count):
        end = periods
        while end and start[k, end] != KEPT:
            first = start[k, end] if start[k, end] >= 0 else EMPTY - start[k, end]
            until[first, k], end = end * (start[k, end] >= 0), first
        for t in range(end):
            for i in range(trips.initial_size[k]):
                load[t, graph.arc[trips.initial[k, i]]] += trips.amount[k, t]
    for first in range(periods):
        summed, entered_by = np.zeros(weights.shape[1]), np.empty(0, np.int64)
        for end in range(first + 1, until[first].max() + 1):
            summed += weights[end - 1]
            last = -1
            for k in by_source[first]:
                if until[first, k] == end:
                    if trips.source[k, first] != last:
                        last = trips.source[k, first]
                        entered_by = shortest_tree(graph, summed, last, -1)[1]
                    node = trips.target[k, first]
                    while entered_by[node] >= 0:
                        for t in range(first, end):
                            load[t, graph.arc[entered_by[node]]] += trips.amount[k, t]
                        node = graph.tail[entered_by[node]]
