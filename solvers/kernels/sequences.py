"""The cheapest sequence of paths of one demand: all-in-one pricing (Lamothe et al., 2023, section 4.3)."""

from typing import Any, NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Graph, Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.paths import shortest_path


class Trip(NamedTuple):
    """One demand, by period."""

    source: Ints
    target: Ints
    max_hops: int
    enter: Floats  # the price of changing to a path that has arcs
    leave: Floats  # and to the empty path
    absent: Floats  # the price of holding the empty path, infinite where it may not
    initial: Ints  # the darts of a path that it may keep at no price,
    keeps: bool  # if there is one


@kernel
def best_sequence(
    graph: Graph, weights: Floats, trip: Trip, breaks: Ints, onward: Floats, cutoff: float, darts: Any, sizes: Ints
) -> float:
    """The least cost of a sequence, if that is below `cutoff`. Its path in period t is left in `darts[t, :sizes[t]]`.

    `weights[t, dart]` must not be negative. A path may change only into a period whose `breaks` is not 0, and is kept
    across at most two whose `breaks` is 2. `onward[t]` is a lower bound on the cost from a change into period t on.
    """
    periods, source, target = len(weights), trip.source, trip.target
    cost, start = np.full(periods + 1, np.inf), np.zeros(periods + 1, np.int64)  # of the periods before each
    held, size = np.empty((periods + 1, darts.shape[1]), np.int64), np.zeros(periods + 1, np.int64)
    summed = np.empty(weights.shape[1])
    cost[0] = paid = 0.0
    for t in range(periods if trip.keeps else 0):
        if len(trip.initial) and (source[t] != source[0] or target[t] != target[0]):
            break
        paid += 0.0 if len(trip.initial) else trip.absent[t]
        for i in range(len(trip.initial)):
            paid += weights[t, trip.initial[i]]
            held[t + 1, i] = trip.initial[i]
        cost[t + 1], size[t + 1] = paid, len(trip.initial)

    for first in range(periods):
        cutoff = min(cutoff, cost[periods])
        if (first and not breaks[first]) or not cost[first] + onward[first] < cutoff:
            continue
        paid = cost[first] + trip.leave[first]
        for t in range(first, periods):
            paid += trip.absent[t]
            if paid == np.inf:
                break
            if paid < cost[t + 1]:
                cost[t + 1], start[t + 1], size[t + 1] = paid, first, 0
        paid, length, crossed, added = cost[first] + trip.enter[first], 0.0, 0, first
        for t in range(first, periods if source[first] != target[first] else first):
            crossed += t > first and breaks[t] == 2
            if source[t] != source[first] or target[t] != target[first] or crossed > 2 or not paid + length < cutoff:
                break
            if (t + 1 < periods and not breaks[t + 1]) or not paid + length < min(cost[t + 1], cutoff - onward[t + 1]):
                continue
            for period in range(added, t + 1):
                for dart in range(len(summed)):
                    summed[dart] = weights[period, dart] + (summed[dart] if period > first else 0.0)
            added = t + 1
            length, path = shortest_path(graph, summed, source[t], target[t], trip.max_hops)
            if paid + length < cost[t + 1] and len(path) <= held.shape[1]:
                cost[t + 1], start[t + 1], size[t + 1] = paid + length, first, len(path)
                for i in range(len(path)):
                    held[t + 1, i] = path[i]
    end = periods if cost[periods] < np.inf else 0
    while end:
        for t in range(start[end], end):
            sizes[t] = size[end]
            for i in range(size[end]):
                darts[t, i] = held[end, i]
        end = start[end]
    return cost[periods]
