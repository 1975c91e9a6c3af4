"""The search as Python sees it."""

import math
import time
from itertools import chain

import numpy as np

from flowdsl._util.deferred import Floats, Ints
from flowdsl.network.graph import Path
from flowdsl.network.layer import Paths
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.local_search.bounds import lower_bounds
from flowdsl.solvers.local_search.build import Units, make_state, with_more_hops
from flowdsl.solvers.local_search.loop import assign, record
from flowdsl.solvers.local_search.parameters import CLOSE_ENOUGH
from flowdsl.solvers.local_search.period_schedule import PeriodSchedule
from flowdsl.solvers.local_search.schedule import Schedule
from flowdsl.solvers.local_search.state import REJECTED
from flowdsl.solvers.paths.subproblem import PathSubproblem
from flowdsl.solvers.runtime.pace import Pace


class Search:
    """An anytime search for one path for each demand. Making one builds a first routing.

    `start` gives darts or None for each demand. Demands with None, or with a path that they may not take, are routed
    greedily. `unroutable` lists the demands that must be served but got no path. Values include the constant.
    """

    def __init__(
        self, problem: CompiledProblem, seed: int = 0, start: Paths | None = None, prices: Floats | None = None
    ) -> None:
        self._problem, units = problem, Units(problem)
        self._state = state = make_state(problem, units, seed)
        control, demands = state.control, state.demands
        bound, control.peak_bound = lower_bounds(problem, state)
        self._schedule = Schedule(state, 0.0 if prices is None else prices / units.factor)
        self._periods = problem.changes and PeriodSchedule(problem, state, self._schedule.has_costs, seed)
        self._pace = Pace()
        self._construct(start)
        rejected = demands["path"] == REJECTED
        self.unroutable: list[int] = np.flatnonzero(rejected & (demands["price"] == math.inf)).tolist()
        self.lower_bound = bound + problem.constant
        control.rejection = demands["price"][rejected].sum()
        control.good_enough = math.inf if self.unroutable else bound + CLOSE_ENOUGH * np.nan_to_num(abs(bound))
        record(self._state)

    @property
    def iterations(self) -> int:
        """How many moves have been tried."""
        return int(self._state.control.iteration)

    @property
    def best_value(self) -> float:
        """The objective at `best_paths()`. It is infinite until some routing has kept within the limits."""
        if (self._problem.variables.lower > self._problem.variables.upper).any():
            return math.inf
        return float(self._state.control.best_value) + self._problem.constant

    @property
    def finished(self) -> bool:
        """Whether `best_value` has met `lower_bound`, or there is nothing to search."""
        return bool(self._state.control.best_value <= self._state.control.good_enough) or not len(self._state.demands)

    def finish_by(self, deadline: float) -> None:
        """Say at which `time.monotonic()` the best routing will be wanted, for a schedule that can use that."""
        if self._periods:
            self._periods.finish_by = deadline

    def advance(self, iterations: int | None = None, deadline: float = math.inf) -> None:
        """Try that many more moves, or fewer if the search finishes or `time.monotonic()` reaches `deadline`."""
        until = math.inf if iterations is None else self.iterations + iterations
        while self.iterations < until and not self.finished and (now := time.monotonic()) < deadline:
            self._state, before = with_more_hops(self._state), self.iterations
            (self._periods or self._schedule).advance(self._state, int(min(until - before, self._pace.moves)))
            self._pace.learn(self.iterations - before, time.monotonic() - now)

    def best_paths(self) -> list[Path | None]:
        """The darts of each demand, or None if it is rejected. While no routing is feasible, the present ones."""
        hops, demands = self._state.hops, self._state.demands
        darts, onward = self._state.exits["dart"][hops["exit"]].tolist(), hops["onward"].tolist()
        paths: list[Path | None] = []
        for first in demands["best_path" if self.best_value < math.inf else "path"].tolist():
            path, hop = [], first
            while hop >= 0:
                path.append(darts[hop])
                hop = onward[hop]
            paths.append(None if first == REJECTED else tuple(path))
        return paths

    def _construct(self, start: Paths | None) -> None:
        """Insert the given paths, and then the other demands from the largest down."""
        problem, demands, first = self._problem, self._state.demands, self._problem.layout.first_demand.tolist()
        if start is not None and len(start) != len(demands):
            raise ValueError(f"the start has {len(start)} paths for {len(demands)} demands")
        given = {
            k: path
            for k, (i, path) in enumerate(zip(problem.demands.layer.tolist(), start or (), strict=False))
            if path and problem.layers[i].allows(k - first[i], path)
        }
        waiting = np.arange(len(demands))
        self._assign(waiting[:0], {}, 0.0)  # prices the empty resources
        if self._periods and start is None:
            self._state = self._periods.construct(self._state)
            waiting = self._stuck()
        order = waiting[np.lexsort((-demands["amount"][waiting], ~np.isin(waiting, list(given))))]
        done = 0
        for until, noise in self._schedule.construction(self._state, order):
            self._assign(order[done:until], given, noise)
            done = until
        if len(stuck := self._stuck()):  # the first members of a group may have left the others no way
            side = problem.side_constraints
            found = PathSubproblem(problem).solve(
                np.zeros(problem.resources), 0.0, np.unique(side.group_of[stuck]), 3000
            )
            members = np.flatnonzero(np.isin(side.group_of, side.group_of[found.demands[found.sent]]))
            self._assign(members, {k: path for k, path in found.paths().items() if path}, 0.0, only_given=True)
        if self._periods:
            self._periods.resume(self._state)

    def _assign(self, order: Ints, given: dict[int, Path], noise: float, only_given: bool = False) -> None:
        paths = [given.get(k, ()) for k in order.tolist()]
        darts, starts = np.fromiter(chain.from_iterable(paths), np.int64), np.cumsum([0, *map(len, paths)])
        done = -1
        while done < len(order):
            self._state = with_more_hops(self._state)
            done = assign(self._state, order, starts, darts, max(done, 0), noise, only_given)

    def _stuck(self) -> Ints:
        demands = self._state.demands
        return np.flatnonzero((demands["path"] == REJECTED) & (demands["price"] == math.inf))
