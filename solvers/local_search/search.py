"""The search as Python sees it."""

import math
import time
from collections.abc import Sequence
from itertools import chain

import numpy as np

from flowdsl.network.graph import Path
from flowdsl.network.layer import Layer
from flowdsl.solvers.local_search.build import make_state, with_more_cells
from flowdsl.solvers.local_search.goal import Goal
from flowdsl.solvers.local_search.loop import assign, iterate, record
from flowdsl.solvers.local_search.schedule import Schedule
from flowdsl.solvers.local_search.state import REJECTED
from flowdsl.solvers.runtime.pace import Pace

CLOSE_ENOUGH = 1e-9  # to the lower bound, relative


class Search:
    """An anytime search for one path for each demand. Making one builds a first routing.

    `start` gives darts or None for each demand. Demands with None, or with a path that they may not take, are routed
    greedily. `unroutable` lists the demands that must be served but have no path, whatever the loads.
    """

    def __init__(self, layer: Layer, goal: Goal, seed: int = 0, start: Sequence[Path | None] | None = None) -> None:
        self._state, self.lower_bound = make_state(layer, goal, seed)
        self._schedule = Schedule(self._state)
        self._pace = Pace()
        self._construct(layer, [None] * layer.demands if start is None else start)
        run, demands = self._state.run, self._state.demands
        rejected = demands["path"] == REJECTED
        self.unroutable: list[int] = np.flatnonzero(rejected & (demands["price"] == math.inf)).tolist()
        run.rejection = demands["price"][rejected].sum()
        if self.unroutable:
            self.lower_bound = run.good_enough = math.inf
        else:
            run.good_enough = self.lower_bound + CLOSE_ENOUGH * abs(self.lower_bound)
        record(self._state)

    @property
    def iterations(self) -> int:
        """How many moves have been tried."""
        return int(self._state.run.iteration)

    @property
    def best_value(self) -> float:
        """The goal's value at `best_paths()`. It is infinite until some routing has kept within the limits."""
        return float(self._state.run.best_value)

    @property
    def finished(self) -> bool:
        """Whether `best_value` has met `lower_bound`. Both are infinite if some demand is unroutable."""
        return bool(self.best_value <= self._state.run.good_enough) or not len(self._state.demands)

    def advance(self, iterations: int | None = None, deadline: float = math.inf) -> None:
        """Try that many more moves, or fewer if the search finishes or `time.monotonic()` reaches `deadline`."""
        run = self._state.run
        until = math.inf if iterations is None else self.iterations + iterations
        while self.iterations < until and not self.finished and (now := time.monotonic()) < deadline:
            if run.iteration >= run.end:
                self._schedule.next_episode(self._state)
            self._state = with_more_cells(self._state)
            before = self.iterations
            iterate(self._state, int(min(until, before + self._pace.moves)))
            self._pace.learn(self.iterations - before, time.monotonic() - now)

    def best_paths(self) -> list[Path | None]:
        """The darts of each demand, or None if it is rejected. While no routing is feasible, the present ones."""
        cells, demands = self._state.cells, self._state.demands
        darts, onward = cells["dart"].tolist(), cells["onward"].tolist()
        paths: list[Path | None] = []
        for first in demands["best_path" if self.best_value < math.inf else "path"].tolist():
            path, cell = [], first
            while cell >= 0:
                path.append(darts[cell])
                cell = onward[cell]
            paths.append(None if first == REJECTED else tuple(path))
        return paths

    def _construct(self, layer: Layer, start: Sequence[Path | None]) -> None:
        """Lay the given paths, and then the other demands from the largest down."""
        if len(start) != layer.demands:
            raise ValueError(f"the start has {len(start)} paths for {layer.demands} demands")
        given = [path if path and layer.allows(k, path) else () for k, path in enumerate(start)]
        hops = np.array([len(path) for path in given], dtype=np.int64)
        order = np.lexsort((-self._state.demands["amount"], hops == 0))
        exit_of = np.zeros(len(layer.graph.arc), dtype=np.int64)
        exit_of[self._state.exits["dart"]] = np.arange(len(self._state.exits))
        exits = exit_of[np.fromiter(chain.from_iterable(given[k] for k in order), np.int64)]
        starts = np.concatenate([[0], hops[order].cumsum()])
        done = assign(self._state, order[:0], starts, exits, 0, 0.0)  # prices the empty arcs
        for until, toll in self._schedule.construction(self._state, order):
            while done < until:
                self._state = with_more_cells(self._state)
                done = assign(self._state, order[:until], starts, exits, done, toll)
