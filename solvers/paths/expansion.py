"""Which arcs, steps and paths a formulation over time has to write."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from flowdsl._util.deferred import np
from flowdsl._util.errors import Unsupported, whole_number
from flowdsl.blocks import TimedRouting
from flowdsl.network.graph import Ints, Path, turned
from flowdsl.problem.problem import Problem
from flowdsl.problem.timeline import Timeline
from flowdsl.solvers.paths.candidates import MOST_PATHS, given_paths

MOST_VARIABLES = 3_000_000


class Clock:
    """Nothing arrives after step `last`. `listed` says whether paths are, as option `candidates` (`given`) asks."""

    def __init__(self, problem: Problem, routing: TimedRouting, deadline: float, listed: bool, given: Any) -> None:
        from flowdsl.solvers.paths.timed import Setting

        self.setting, self._listed, self._given = Setting(problem, routing), listed, given
        # No choice of what to send needs longer than sending everything greedily.
        self.last = int(min(deadline, self.setting.greedy()[0] if routing.horizon is None else routing.horizon))
        self.restricted = False

    @cached_property
    def candidates(self) -> dict[int, list[Path]]:
        """All paths that arrive in time, the few quickest, or the user's."""
        setting, given, routing = self.setting, self._given, self.setting.routing
        own = given_paths(Timeline(routing), given) if isinstance(given, Mapping) else {}
        count = None if given is None or isinstance(given, Mapping) else whole_number(given, "option candidates", 1)
        paths, room, tolls = {}, MOST_PATHS, setting.no_tolls(self.last)
        for k in setting.demands:
            chosen = [path for (path,) in own[k] if path is not None] if k in own else None
            if count and k not in own:
                ranked = itertools.islice(setting.quickest(k), 20 * count)
                chosen = list(
                    itertools.islice((p for _, p in ranked if setting.profile(k, p).length <= self.last), count)
                )
            found, complete = setting.gainful(k, tolls, 1.0, room + 1 if chosen is None else len(chosen) + 1)
            if chosen is None and (not complete or len(found) > room):
                raise Unsupported(
                    f"{routing.name} has more than {MOST_PATHS:,} paths, too many to list. "
                    "Use method auto or branch-and-price, or keep a few for each demand with options={'candidates': 5}."
                )
            room -= len(found) if chosen is None else 0
            paths[k] = [path for _, path in found] if chosen is None else list(dict.fromkeys(chosen))
            paths[k] = [path for path in paths[k] if (p := setting.profile(k, path)).length <= self.last and p.width]
            self.restricted |= not complete or len(found) > len(paths[k])
        self._check(sum(self.last + 1 - setting.profile(k, path).length for k, own in paths.items() for path in own))
        return paths

    def cells(self, k: int) -> list[tuple[int, int]]:
        """The darts that demand k can enter, each with every step at which it can and still arrive."""
        darts, first, last = self._windows[k]
        return [
            (d, t)
            for d, i, j in zip(darts.tolist(), first.tolist(), last.tolist(), strict=True)
            for t in range(i, j + 1)
        ]

    def entered(self) -> set[tuple[int, int]]:
        """The steps and arcs that can have a load."""
        setting = self.setting
        if not self._listed:
            return {(t, int(setting.graph.arc[dart])) for k in setting.demands for dart, t in self.cells(k)}
        profiles = (setting.profile(k, path) for k, own in self.candidates.items() for path in own)
        return {
            (offset + t, a)
            for own in profiles
            for a, offset in zip(own.arcs.tolist(), own.offsets.tolist(), strict=True)
            for t in range(self.last + 1 - own.length)
        }

    def arrivals(self) -> Iterator[tuple[int, int, float]]:
        """Each demand and step after the first, with the most that can arrive then, if that is anything."""
        setting = self.setting
        for k in setting.demands:
            most = np.zeros(self.last + 1)
            if self._listed:
                for path in self.candidates[k]:
                    most[setting.profile(k, path).length :] += setting.profile(k, path).width
            else:
                darts, first, _ = self._windows[k]
                for i in np.flatnonzero(setting.graph.head[darts] == setting.layer.target[k]).tolist():
                    most[first[i] + setting.transit[darts[i]] :] += setting.journey(k).width[darts[i]]
            yield from ((k, t, min(x, float(setting.amount[k]))) for t, x in enumerate(most.tolist()) if t and x)

    @cached_property
    def _windows(self) -> dict[int, tuple[Ints, Ints, Ints]]:
        from flowdsl.solvers.kernels.paths import shortest_tree

        setting, graph, windows = self.setting, self.setting.graph, {}
        backwards = turned(graph)._replace(through=np.ones(graph.nodes, dtype=bool))
        for k in setting.demands:
            journey = setting.journey(k)
            weights = np.where(journey.width > 0, journey.transit, math.inf)
            first = shortest_tree(graph, weights, journey.source, -1)[0][graph.tail]
            last = self.last - weights - shortest_tree(backwards, weights, journey.target, -1)[0][graph.head]
            darts = np.flatnonzero(first <= last)
            windows[k] = darts, first[darts].astype(np.int64), last[darts].astype(np.int64)
        self._check(sum(int((last - first + 1).sum()) for _, first, last in windows.values()))
        return windows

    def _check(self, count: int) -> None:
        if count > MOST_VARIABLES:
            raise Unsupported(
                f"over {self.last:,} steps, this formulation would have {count:,} variables, too many to build. "
                "Use a coarser step, a shorter horizon, or method auto."
            )
