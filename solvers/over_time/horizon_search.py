"""The least makespan, by a search on the horizon: each horizon is a question of feasibility."""

import contextlib
import math
import random

import numpy as np

from flowdsl._util.errors import Unsupported
from flowdsl.network.layer import Departure
from flowdsl.solvers.over_time.benders import Selection, TooManyPaths
from flowdsl.solvers.over_time.bounds import alone, free_flow
from flowdsl.solvers.over_time.schedule import Plan, Way
from flowdsl.solvers.over_time.tabu_search import Swaps
from flowdsl.solvers.paths.timed import Setting
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.tracker import OutOfTime


class Quickest:
    """No horizon below `low` has a solution, and `high` has one, or is one beyond the user's horizon.

    The objective is `weight` times the makespan plus `constant`. A weight of None keeps the bounds from the tracker.
    It sees only capacities and the `deadline`. Where the model has more, its bounds hold and its routes are proposals.
    """

    def __init__(
        self, run: Run, setting: Setting, weight: float | None = 1.0, constant: float = 0.0, deadline: float = math.inf
    ) -> None:
        self._run, self.setting, self._weight, self._constant = run, setting, weight, constant
        self._rng, horizon = random.Random(run.settings.seed), setting.routing.horizon
        self._last = deadline if horizon is None else min(horizon, deadline)
        try:
            self._enough, self.greedy = setting.greedy()
        except Unsupported:  # too long to build, but no schedule beyond the horizon is needed
            if horizon is None:
                raise
            self._enough, self.greedy = horizon + 1, []
        self.low, self.high = 0, int(min(self._enough, self._last + 1))
        self._best: list[Way] = [(k, path) for k, (_, path) in setting.first_paths.items()]
        self.proposing = False  # whether to go on from routes that the rest of the model refuses
        self.free: Plan | None = None  # a free flow within `low`, or the nearest found
        self._swaps: dict[int, Swaps] = {}
        self._selections: dict[int, Selection | None] = {}
        self.has_paths = {k for k, _ in self._best} == set(setting.demands)

    def bound(self, limited: bool = True) -> None:
        """Raise `low` to the free-flow bound. With `limited`, to what the limit on paths adds without branching."""
        if not self.has_paths:
            return self._run.tracker.prove(math.inf)
        self._exclude(alone(self.setting, self._enough) - 1 if limited else -1)
        if not self.setting.demands:
            self.free = Plan(0.0, {}, {}, {}, np.zeros((self.setting.graph.arcs, 1)))
        ways, top, step = self._best, self._enough, 0
        with contextlib.suppress(OutOfTime):
            while self.setting.demands and (self.low < top or self.free is None):
                horizon = min(self.low + step, (self.low + top) // 2)
                plan, proven = free_flow(self._run, self.setting, horizon, ways, limited)
                ways, step = [*plan.shares, *self._best], 2 * step + 1
                if plan.lacking and proven and horizon < top:
                    self._exclude(horizon)
                elif plan.lacking:
                    self.free = self.free or plan
                    return
                else:
                    self.free, top = plan, horizon

    def solve(self) -> None:
        """Take turns at finding paths for the horizon below `high`, and at proving that there are none."""
        tracker, setting = self._run.tracker, self.setting
        if self.has_paths and self._enough <= self._last:
            self._run.offer({setting.layer: self.greedy})
        with tracker.within(tracker.time_left / 3):
            self.bound()
        effort = 1.0
        with contextlib.suppress(OutOfTime):
            if self._is_open():
                self._descend()
            while self._is_open():
                high, started = self.high, tracker.seconds
                if self._search(high - 1, int(15 * effort), again=effort > 3):
                    continue
                seconds = max(1.5 * (tracker.seconds - started), effort)
                for horizon in dict.fromkeys([high - 1, self.low]):
                    if self._is_open() and self.low <= horizon < self.high:
                        with tracker.within(seconds), contextlib.suppress(OutOfTime):
                            self._decide(horizon)
                effort *= 1.5

    def _is_open(self) -> bool:
        return self.has_paths and self.low < self.high and not self._run.tracker.done

    def _descend(self) -> None:
        """Bisect with short searches, which fail too often to prove anything."""
        failed, horizon = self.low - 1, (3 * self.low + self.high - 1) // 4
        while self._is_open() and failed < horizon < self.high:
            failed = failed if self._search(horizon, 8) else horizon
            horizon = (failed + self.high) // 2

    def _search(self, horizon: int, steps: int, again: bool = False) -> bool:
        fresh = horizon not in self._swaps
        swaps = self._swaps[horizon] = self._swaps.get(horizon) or Swaps(self._run, self.setting, horizon, self._rng)
        free = [] if self.free is None else list(self.free.shares)
        if fresh or again or not hasattr(swaps, "plan"):
            swaps.start(self._best)
            if swaps.plan.lacking and (not again or self._rng.random() < 0.5):
                kept = swaps.plan
                swaps.start([*free, *self._best])
                swaps.plan = swaps.plan if again or swaps.plan.value < kept.value else kept
        return swaps.search(steps) and self._keep(swaps.plan)

    def _decide(self, horizon: int) -> None:
        """List the paths of the demands that are most to blame, adding one whenever those can all be sent."""
        if self._search(horizon, 3):
            return
        swaps = self._swaps[horizon]
        selection = self._selections.setdefault(horizon, Selection(self._run, self.setting, horizon))
        possible: bool | None = None if selection and selection.demands else True
        while selection is not None:
            if possible and (others := [k for k in self.setting.demands if k not in selection.demands]):
                try:
                    selection.include(max(others, key=swaps.blame.__getitem__))
                except TooManyPaths:
                    self._selections[horizon] = None
                    return
            possible, ways = selection.solve(rounds=3)
            if possible is False:
                return self._exclude(horizon)
            rest = swaps.plan.shares
            swaps.start([*ways, *(way for way in rest if way[0] not in selection.demands)])
            swaps.blame.clear()
            if swaps.search(6):
                self._keep(swaps.plan)
                return

    def _keep(self, plan: Plan) -> bool:
        departures = plan.departures()
        sent = dict.fromkeys(self.setting.demands, 0.0)
        for each in departures:
            sent[each.demand] += each.share
        whole = [Departure(k, path, share / sent[k], t) for k, path, share, t in departures]
        if self._run.offer({self.setting.layer: whole + self.setting.standing()}) == math.inf and not self.proposing:
            return False
        self.high = max(t + self.setting.profile(k, path).length for k, path, _, t in whole)
        self._best = list(plan.shares)
        self._swaps = {horizon: each for horizon, each in self._swaps.items() if horizon < self.high}
        return True

    def _exclude(self, horizon: int) -> None:
        self.low = max(self.low, horizon + 1)
        if self._weight is not None:
            too_short = self.low > self._last
            self._run.tracker.prove(math.inf if too_short else self._weight * self.low + self._constant)
