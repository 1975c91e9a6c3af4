"""One timed routing as arrays, and what can be said of its paths."""

import heapq
import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pyomo.environ as pyo

from flowdsl.models.shared.expansion import TimedPath
from flowdsl.network.graph import Floats, Path
from flowdsl.network.layer import Departure, check_size
from flowdsl.problem.problem import Problem
from flowdsl.solvers.compiled.cache import arc_limits
from flowdsl.solvers.kernels.timed import Commodity, cost_to_go, most_improving_paths
from flowdsl.solvers.paths.finder import Found, PathFinder

MOST_DARTS = 3_000_000  # that one search for paths may try
HORIZON_ADVICE = " That horizon is what one path for each demand would need. If a shorter one will do, give it."


RankedPaths = tuple[list[tuple[float, Path]], bool]  # each path after its value, and whether the search was complete


class TimedNetwork:
    """`demands` lists those that have anything to move. Capacities count only if the model makes them limits."""

    def __init__(self, problem: Problem, routing: pyo.Block) -> None:
        self.routing, self.layer = routing, routing.layers[0]
        layer, self.graph = self.layer, self.layer.graph
        self.capacity = arc_limits(problem, layer)
        self.amount, self.transit = layer.amount, routing.transit[self.graph.arc]
        self.demands: list[int] = np.flatnonzero((layer.amount > 0) & (layer.source != layer.target)).tolist()
        self._finder, self._commodities = PathFinder(layer), dict[int, Commodity]()
        self._timed_paths: dict[tuple[int, Path], TimedPath] = {}

    def commodity(self, k: int) -> Commodity:
        if k not in self._commodities:
            width = np.where(self.layer.usable(k), np.minimum(self.capacity, self.amount[k])[self.graph.arc], 0.0)
            self._commodities[k] = Commodity(
                self.graph, self.transit, width, int(self.layer.source[k]), int(self.layer.target[k])
            )
        return self._commodities[k]

    def timed_path(self, k: int, path: Path) -> TimedPath:
        if (k, path) not in self._timed_paths:
            arcs, ends = self.graph.arc[list(path)], np.cumsum([0, *self.transit[list(path)]])
            width = float(self.capacity[arcs].min(initial=self.amount[k]))
            self._timed_paths[k, path] = TimedPath(arcs, ends[:-1], int(ends[-1]), width)
        return self._timed_paths[k, path]

    def empty_departures(self) -> list[Departure]:
        """The demands that are at their targets already."""
        there = (self.layer.source == self.layer.target) & (self.amount > 0)
        return [Departure(k, (), 1.0, 0) for k in np.flatnonzero(there).tolist()]

    def quickest_paths(self, k: int) -> Iterator[tuple[int, Path]]:
        r"""All loop-free paths by their transmission time :math:`l_p + \lceil \sigma / u_p \rceil - 1` (lazy Chen).

        Each capacity has its own ranking of shortest paths over the arcs that reach it, begun only once it could lead.
        """
        width, order = self.commodity(k).width, itertools.count()

        def ranking(level: float) -> Iterator[Found]:
            return self._finder.ranked(k, np.where(width >= level, self.transit + 1e-9, math.inf))

        if (shortest := next(ranking(np.min(width[width > 0], initial=math.inf)), None)) is None:
            return
        waits = {
            level: math.ceil(self.amount[k] / level * (1 - 1e-9)) - 1 for level in np.unique(width[width > 0]).tolist()
        }
        waiting: list = [
            (round(shortest.length) + wait, -level, next(order), None, None) for level, wait in waits.items()
        ]
        heapq.heapify(waiting)
        while waiting:
            time, level, _, path, paths = heapq.heappop(waiting)
            # A wider path had its turn at its own level.
            if path is not None and self.timed_path(k, path).width == -level:
                yield time, path
            if (found := next(paths := paths or ranking(-level), None)) is not None:
                heapq.heappush(waiting, (round(found.length) + waits[-level], level, next(order), found.darts, paths))

    def improving_paths(
        self, k: int, arc_prices: Floats, price: float, keep: int, above: float = 0.0, least: float = 0.0
    ) -> RankedPaths:
        """As `most_improving_paths`, the best first. `arc_prices` has a column for each step up to the horizon."""
        commodity = self.commodity(k)
        to_go = cost_to_go(commodity, arc_prices, np.zeros(arc_prices.shape[1]))
        gains, darts, complete = most_improving_paths(
            commodity, arc_prices, to_go, price, above, least, keep, MOST_DARTS
        )
        paths = (tuple(row[:size]) for row, size in zip(darts.tolist(), (darts >= 0).sum(axis=1).tolist(), strict=True))
        return sorted(zip(gains.tolist(), paths, strict=True), key=lambda each: (-each[0], len(each[1]))), complete

    def largest_paths(self, k: int, horizon: int, keep: int, least: float = 0.0) -> RankedPaths:
        """The paths that can carry most within the horizon, the largest volume first."""
        return self.improving_paths(k, np.zeros((self.graph.arcs, horizon + 1)), 1.0, keep, least=least)

    @cached_property
    def first_paths(self) -> dict[int, tuple[int, Path]]:
        """The quickest path of each demand that has one, after its transmission time."""
        return {k: found for k in self.demands if (found := next(self.quickest_paths(k), None))}

    def greedy(self) -> tuple[int, list[Departure]]:
        """Send each demand that has a path on its quickest, as early as there is room, the slowest first."""
        first = self.first_paths
        check_size(self.graph.arcs, max((time for time, _ in first.values()), default=0), HORIZON_ADVICE)
        used: dict[tuple[int, int], float] = {}
        last, departures = 0, self.empty_departures()
        for k, (_, path) in sorted(first.items(), key=lambda each: -each[1][0]):
            own = self.timed_path(k, path)
            left, entries = float(self.amount[k]), list(own.entries(0))
            for t in itertools.count():
                sent = min(left, *(self.capacity[a] - used.get((a, t + offset), 0.0) for a, offset in entries))
                if sent > 1e-12 * self.amount[k]:
                    for a, offset in entries:
                        used[a, t + offset] = used.get((a, t + offset), 0.0) + sent
                    departures.append(Departure(k, path, float(sent / self.amount[k]), t))
                    left, last = left - sent, max(last, t + own.length)
                if left <= 1e-9 * self.amount[k]:
                    break
                check_size(self.graph.arcs, t + own.length, HORIZON_ADVICE)
        return last, departures
