"""One timed routing as arrays, and what can be said of its paths."""

import heapq
import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from flowdsl.blocks import Capacity, TimedRouting
from flowdsl.blocks.timed_routing import check_size
from flowdsl.models.over_time.expansion import Profile
from flowdsl.network.graph import Floats, Path
from flowdsl.network.layer import Departure
from flowdsl.problem.problem import Problem
from flowdsl.solvers.kernels.timed import Journey, cost_to_go, gainful_paths
from flowdsl.solvers.paths.finder import Found, PathFinder

EFFORT = 3_000_000  # darts that one search for paths may try
GUESSED = " That horizon is what one path for each demand would need. If a shorter one will do, give it."


class Setting:
    """`demands` lists those that have anything to move. Capacities count only if a `Capacity` makes them limits."""

    def __init__(self, problem: Problem, routing: TimedRouting) -> None:
        self.routing, self.layer = routing, routing.layers[0]
        layer, self.graph = self.layer, self.layer.graph
        limits = [block for block in problem.blocks if type(block) is Capacity]
        limited = any(each.layers[0] is layer for block in limits for each in block.routings)
        self.capacity = layer.capacity if limited else np.full(self.graph.arcs, math.inf)
        self.amount, self.transit = layer.amount, routing.transit[self.graph.arc]
        self.demands: list[int] = np.flatnonzero((layer.amount > 0) & (layer.source != layer.target)).tolist()
        self._finder, self._journeys = PathFinder(layer), dict[int, Journey]()
        self._profiles: dict[tuple[int, Path], Profile] = {}

    def journey(self, k: int) -> Journey:
        if k not in self._journeys:
            width = np.where(self.layer.usable(k), np.minimum(self.capacity, self.amount[k])[self.graph.arc], 0.0)
            self._journeys[k] = Journey(
                self.graph, self.transit, width, int(self.layer.source[k]), int(self.layer.target[k])
            )
        return self._journeys[k]

    def profile(self, k: int, path: Path) -> Profile:
        if (k, path) not in self._profiles:
            arcs, ends = self.graph.arc[list(path)], np.cumsum([0, *self.transit[list(path)]])
            width = float(self.capacity[arcs].min(initial=self.amount[k]))
            self._profiles[k, path] = Profile(arcs, ends[:-1], int(ends[-1]), width)
        return self._profiles[k, path]

    def standing(self) -> list[Departure]:
        """The demands that are at their targets already."""
        there = (self.layer.source == self.layer.target) & (self.amount > 0)
        return [Departure(k, (), 1.0, 0) for k in np.flatnonzero(there).tolist()]

    def quickest(self, k: int) -> Iterator[tuple[int, Path]]:
        r"""All loop-free paths by their transmission time :math:`l_p + \lceil \sigma / u_p \rceil - 1` (lazy Chen).

        Each capacity has its own ranking of shortest paths over the arcs that reach it, begun only once it could lead.
        """
        width, order = self.journey(k).width, itertools.count()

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
            if path is not None and self.profile(k, path).width == -level:  # a wider one had its turn at its own level
                yield time, path
            if (found := next(paths := paths or ranking(-level), None)) is not None:
                heapq.heappush(waiting, (round(found.length) + waits[-level], level, next(order), found.darts, paths))

    def gainful(
        self, k: int, tolls: Floats, price: float, keep: int, above: float = 0.0, least: float = 0.0
    ) -> tuple[list[tuple[float, Path]], bool]:
        """As `gainful_paths`, the best first. `tolls` has a column for each step up to the horizon."""
        journey = self.journey(k)
        rest = cost_to_go(journey, tolls, np.zeros(tolls.shape[1]))
        gains, darts, complete = gainful_paths(journey, tolls, rest, price, above, least, keep, EFFORT)
        paths = (tuple(row[:size]) for row, size in zip(darts.tolist(), (darts >= 0).sum(axis=1).tolist(), strict=True))
        return sorted(zip(gains.tolist(), paths, strict=True), key=lambda each: (-each[0], len(each[1]))), complete

    def largest_paths(
        self, k: int, horizon: int, keep: int, least: float = 0.0
    ) -> tuple[list[tuple[float, Path]], bool]:
        """The paths that can carry most within the horizon, each after that volume, and whether the search ended."""
        return self.gainful(k, np.zeros((self.graph.arcs, horizon + 1)), 1.0, keep, least=least)

    @cached_property
    def first_paths(self) -> dict[int, tuple[int, Path]]:
        """The quickest path of each demand that has one, after its transmission time."""
        return {k: found for k in self.demands if (found := next(self.quickest(k), None))}

    def greedy(self) -> tuple[int, list[Departure]]:
        """Send each demand that has a path on its quickest, as early as there is room, the slowest first."""
        first = self.first_paths
        check_size(self.graph.arcs, max((time for time, _ in first.values()), default=0), GUESSED)
        used: dict[tuple[int, int], float] = {}
        last, departures = 0, self.standing()
        for k, (_, path) in sorted(first.items(), key=lambda each: -each[1][0]):
            own = self.profile(k, path)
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
                check_size(self.graph.arcs, t + own.length, GUESSED)
        return last, departures
