"""The least makespan, by a search on the horizon: each horizon is a question of feasibility."""

import contextlib
import math
import random

import numpy as np

from flowdsl._util.errors import Unsupported
from flowdsl.network.layer import Departure
from flowdsl.solvers.over_time import parameters
from flowdsl.solvers.over_time.benders import BendersMaster, TooManyPaths
from flowdsl.solvers.over_time.bounds import free_flow, single_demand_bound
from flowdsl.solvers.over_time.schedule import Candidate, Schedule
from flowdsl.solvers.over_time.tabu_search import TabuSearch
from flowdsl.solvers.paths.timed import TimedNetwork
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.tracker import OutOfTime


class HorizonSearch:
    """No horizon below `low` has a solution, and `high` has one, or is one beyond the user's horizon.

    The objective is `weight` times the makespan plus `constant`. A weight of None keeps the bounds from the tracker.
    It sees only capacities and the `deadline`. Where the model has more, its bounds hold and its routes are proposals.
    """

    def __init__(
        self, run: Run, network: TimedNetwork, weight: float | None, constant: float = 0.0, deadline: float = math.inf
    ) -> None:
        self._run, self.network, self._weight, self._constant = run, network, weight, constant
        self._rng, horizon = random.Random(run.settings.seed), network.routing.horizon
        self._last = deadline if horizon is None else min(horizon, deadline)
        try:
            self._greedy_makespan, self.greedy = network.greedy()
        except Unsupported:  # too long to build, but no schedule beyond the horizon is needed
            if horizon is None:
                raise
            self._greedy_makespan, self.greedy = horizon + 1, []
        self.low, self.high = 0, int(min(self._greedy_makespan, self._last + 1))
        self._best: list[Candidate] = [(k, path) for k, (_, path) in network.first_paths.items()]
        self.proposing = False  # whether to go on from routes that the rest of the model refuses
        self.free: Schedule | None = None  # a free flow within `low`, or the nearest found
        self._tabu_searches: dict[int, TabuSearch] = {}
        self._masters: dict[int, BendersMaster | None] = {}
        self.has_paths = {k for k, _ in self._best} == set(network.demands)

    def bound(self, limited: bool = True) -> None:
        """Raise `low` to the free-flow bound. With `limited`, to what the limit on paths adds without branching."""
        if not self.has_paths:
            return self._run.tracker.prove(math.inf)
        self._exclude(single_demand_bound(self.network, self._greedy_makespan) - 1 if limited else -1)
        if not self.network.demands:
            self.free = Schedule(0.0, {}, {}, {}, np.zeros((self.network.graph.arcs, 1)))
        candidates, top, step = self._best, self._greedy_makespan, 0
        with contextlib.suppress(OutOfTime):
            while self.network.demands and (self.low < top or self.free is None):
                horizon = min(self.low + step, (self.low + top) // 2)
                schedule, proven = free_flow(self._run, self.network, horizon, candidates, limited)
                candidates, step = [*schedule.shares, *self._best], 2 * step + 1
                if schedule.unmet and proven and horizon < top:
                    self._exclude(horizon)
                elif schedule.unmet:
                    self.free = self.free or schedule
                    return
                else:
                    self.free, top = schedule, horizon

    def solve(self) -> None:
        """Take turns at finding paths for the horizon below `high`, and at proving that there are none."""
        tracker, network = self._run.tracker, self.network
        if self.has_paths and self._greedy_makespan <= self._last:
            self._run.offer({network.layer: self.greedy})
        with tracker.within(tracker.time_left * parameters.SEARCH_BOUND_SHARE):
            self.bound()
        effort = 1.0
        with contextlib.suppress(OutOfTime):
            if self._is_open():
                self._bisect()
            while self._is_open():
                high, started = self.high, tracker.seconds
                if self._search(high - 1, int(parameters.ROUND_STEPS * effort), effort > parameters.RESTART_EFFORT):
                    continue
                seconds = max(parameters.EFFORT_GROWTH * (tracker.seconds - started), effort)
                for horizon in dict.fromkeys([high - 1, self.low]):
                    if self._is_open() and self.low <= horizon < self.high:
                        with tracker.within(seconds), contextlib.suppress(OutOfTime):
                            self._decide(horizon)
                effort *= parameters.EFFORT_GROWTH

    def _is_open(self) -> bool:
        return self.has_paths and self.low < self.high and not self._run.tracker.done

    def _bisect(self) -> None:
        """Bisect with short searches, which fail too often to prove anything."""
        failed, horizon = self.low - 1, (3 * self.low + self.high - 1) // 4
        while self._is_open() and failed < horizon < self.high:
            failed = failed if self._search(horizon, parameters.BISECTION_STEPS) else horizon
            horizon = (failed + self.high) // 2

    def _search(self, horizon: int, steps: int, again: bool = False) -> bool:
        if horizon not in self._tabu_searches:
            self._tabu_searches[horizon] = TabuSearch(self._run, self.network, horizon, self._rng)
        tabu = self._tabu_searches[horizon]
        free = [] if self.free is None else list(self.free.shares)
        if again or not hasattr(tabu, "schedule"):
            tabu.start(self._best)
            if tabu.schedule.unmet and (not again or self._rng.random() < 0.5):
                kept = tabu.schedule
                tabu.start([*free, *self._best])
                tabu.schedule = tabu.schedule if again or tabu.schedule.value < kept.value else kept
        return tabu.search(steps) and self._keep(tabu.schedule)

    def _decide(self, horizon: int) -> None:
        """List the paths of the demands that conflict most often, adding one whenever those can all be sent."""
        if self._search(horizon, parameters.STEPS_BEFORE_BENDERS):
            return
        tabu = self._tabu_searches[horizon]
        master = self._masters.setdefault(horizon, BendersMaster(self._run, self.network, horizon))
        possible: bool | None = None if master and master.demands else True
        while master is not None:
            if possible and (others := [k for k in self.network.demands if k not in master.demands]):
                try:
                    master.include(max(others, key=tabu.conflicts.__getitem__))
                except TooManyPaths:
                    self._masters[horizon] = None
                    return
            possible, candidates = master.solve(parameters.BENDERS_ROUNDS)
            if possible is False:
                return self._exclude(horizon)
            rest = tabu.schedule.shares
            tabu.start([*candidates, *(each for each in rest if each[0] not in master.demands)])
            tabu.conflicts.clear()
            if tabu.search(parameters.STEPS_AFTER_BENDERS):
                self._keep(tabu.schedule)
                return

    def _keep(self, schedule: Schedule) -> bool:
        departures = schedule.departures()
        sent = dict.fromkeys(self.network.demands, 0.0)
        for each in departures:
            sent[each.demand] += each.share
        whole = [Departure(k, path, share / sent[k], t) for k, path, share, t in departures]
        objective = self._run.offer({self.network.layer: whole + self.network.empty_departures()})
        if objective == math.inf and not self.proposing:
            return False
        self.high = max(t + self.network.timed_path(k, path).length for k, path, _, t in whole)
        self._best = list(schedule.shares)
        self._tabu_searches = {horizon: each for horizon, each in self._tabu_searches.items() if horizon < self.high}
        return True

    def _exclude(self, horizon: int) -> None:
        self.low = max(self.low, horizon + 1)
        if self._weight is not None:
            too_short = self.low > self._last
            self._run.tracker.prove(math.inf if too_short else self._weight * self.low + self._constant)
