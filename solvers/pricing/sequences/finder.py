"""The cheapest sequence of paths of one demand, in the three ways of Lamothe et al. (2023, section 4)."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flowdsl._util.errors import InputError, Unsupported, listing, whole_number
from flowdsl.network.graph import Floats, Path
from flowdsl.problem.timeline import Timeline
from flowdsl.solvers.kernels.sequences import Trip, best_sequence
from flowdsl.solvers.paths.finder import PathFinder


class SequenceCosts(NamedTuple):
    """What one demand pays."""

    weights: Floats  # [period, dart]; infinite where it is closed
    enter: Floats  # [period]: for a change to a path that has arcs
    absent: Floats  # [period]: for the empty path; infinite where it may not take that


class Best(NamedTuple):
    cost: float  # infinite if there is no sequence
    paths: tuple[Path, ...]


class SequenceFinder:
    """`finders` has one for each period. `most` caps the paths that `k-shortest` lists for a demand in a period."""

    def __init__(self, timeline: Timeline, finders: Sequence[PathFinder], pricer: str, most: int) -> None:
        self._timeline, self._finders, self._most = timeline, finders, whole_number(most, "option most_paths", 1)
        ways = {"all-in-one": self.all_in_one, "shortest-paths": self.shortest_paths, "k-shortest": self.k_shortest}
        if pricer not in ways:
            raise InputError(f"option pricer must be one of {listing(ways)}, not {pricer!r}")
        self.best: Callable[[int, SequenceCosts], Best] = ways[pricer]
        periods = timeline.periods
        self._room = np.zeros((periods, timeline.graph.nodes), np.int32), np.zeros(periods, np.int64)
        self._anywhere, self._nothing = np.ones(periods, np.int64), np.zeros(periods + 1)

    def all_in_one(self, k: int, costs: SequenceCosts) -> Best:
        """One compiled recursion on where the path changes. It needs prices that are not negative."""
        if costs.weights.min(initial=0.0) < 0 or costs.absent.min() < 0:
            return self.shortest_paths(k, costs)
        timeline, initial, (darts, sizes) = self._timeline, self._timeline.initial[k], self._room
        ends = (timeline.source[k], timeline.target[k], int(timeline.layers[0].max_hops[k]))
        kept = (np.array(initial or (), np.int64), initial is not None)
        trip = Trip(*ends, costs.enter, self._nothing[1:], costs.absent, *kept)
        cost = best_sequence(timeline.graph, costs.weights, trip, self._anywhere, self._nothing, math.inf, darts, sizes)
        return Best(cost, tuple(tuple(darts[t, :size].tolist()) for t, size in enumerate(sizes.tolist())))

    def shortest_paths(self, k: int, costs: SequenceCosts) -> Best:
        """Among the shortest paths of each interval of periods, on their summed weights."""
        timeline = self._timeline
        candidates: list[list[Path]] = [[] for _ in range(timeline.periods)]
        for first, finder in enumerate(self._finders):
            summed = finder.closed_weights(k)
            for t in range(first, timeline.periods):
                summed = summed + costs.weights[t]
                if (t > first and not timeline.same_ends(k, t)) or (found := finder.best(k, summed)).length == math.inf:
                    break
                for own in candidates[first : t + 1]:
                    own.append(found.darts)
        return self.among(k, costs, candidates)

    def k_shortest(self, k: int, costs: SequenceCosts) -> Best:
        """Among each period's paths within two changes of its shortest (Gamvros and Raghavan)."""
        return self.among(k, costs, [self._near_shortest(k, t, costs) for t in range(self._timeline.periods)])

    def among(self, k: int, costs: SequenceCosts, candidates: Sequence[Iterable[Path]]) -> Best:
        """By dynamic programming, over each period's candidates, the initial path and the empty one."""
        timeline, initial = self._timeline, self._timeline.initial[k]
        reached: dict[Path | None, Best] = {initial: Best(0.0, ())}  # for each path, the best sequence that ends on it
        lasts = bool(initial)
        for t, own in enumerate(candidates):
            lasts = lasts and (t == 0 or timeline.same_ends(k, t))
            cheapest, before = min(reached.values()), reached
            reached = {(): Best(cheapest.cost + costs.absent[t], (*cheapest.paths, ()))}
            for path in filter(None, dict.fromkeys([*own, initial if lasts else ()])):
                changed = cheapest._replace(cost=cheapest.cost + costs.enter[t])
                cost, paths = min(before.get(path, changed), changed, key=lambda best: best.cost)
                reached[path] = Best(cost + float(costs.weights[t, list(path)].sum()), (*paths, path))
        return min(reached.values())

    def _near_shortest(self, k: int, t: int, costs: SequenceCosts) -> Iterator[Path]:
        finder, limit = self._finders[t], math.inf
        for count, found in enumerate(finder.ranked(k, costs.weights[t] + finder.closed_weights(k))):
            if found.length >= limit:
                return
            if count == self._most:
                raise Unsupported(
                    f"pricer k-shortest needs more than {self._most:,} paths for demand "
                    f"{self._timeline.routing.demands.labels[k]!r} in period {t}, since so many cost nearly the same. "
                    "Use pricer 'all-in-one', or raise option most_paths."
                )
            limit = min(limit, found.length + costs.enter[t : t + 2].sum())
            yield found.darts
