"""A local search for paths on which all arrives within a horizon. The prices of the schedule say which to try."""

import random
from collections import Counter
from collections.abc import Iterable

from flowdsl.solvers.over_time.bounds import least_volume
from flowdsl.solvers.over_time.schedule import Plan, Schedule, Way
from flowdsl.solvers.paths.timed import Setting
from flowdsl.solvers.run import Run

CHOICES = 6  # paths of a demand, among which one is drawn
PATIENCE = 6  # failures, after which the demands that lack flow are made to matter more


class Swaps:
    def __init__(self, run: Run, setting: Setting, horizon: int, rng: random.Random) -> None:
        self._setting, self._rng, self._limit = setting, rng, setting.layer.paths or 10**9
        self._schedule = Schedule(run, setting, horizon, setting.demands)
        self._least = {k: least_volume(setting, k, horizon) for k in setting.demands}
        self._tried: dict[Way, int] = {}  # the step at which each path was last turned down or dropped
        self._steps = 0
        self.blame: Counter[int] = Counter()  # how often each demand has been in the way, or short
        self.plan: Plan

    def start(self, ways: Iterable[Way]) -> None:
        """Drop the least used of these paths, a few at a time, until each demand has few enough."""
        self._schedule.choose(ways)
        while True:
            self.plan = self._schedule.solve()
            used: dict[int, list[Way]] = {}
            for way in sorted(self.plan.shares, key=lambda way: -self.plan.shares[way].sum()):
                used.setdefault(way[0], []).append(way)
            if all(len(own) <= self._limit for own in used.values()):
                return
            dropped = {way for own in used.values() for way in own[max(self._limit, 3 * len(own) // 4) :]}
            self._schedule.choose(way for way in self.plan.shares if way not in dropped)

    def search(self, steps: int) -> bool:
        """Say whether all arrives in `plan`."""
        failures, schedule = 0, self._schedule
        for _ in range(steps):
            if not self.plan.lacking:
                break
            self._steps, failures = self._steps + 1, failures + 1
            if (trial := self._swap()) is not None and trial.value <= self.plan.value * (1 + 1e-7):
                failures *= trial.value > self.plan.value * (1 - 1e-5)
                self.plan = trial
            elif trial is not None and failures > PATIENCE and self._rng.random() < 0.3:
                self.plan, failures = trial if trial.value < 3 * self.plan.value else self.plan, 0
            if failures > PATIENCE and self.plan.lacking and failures % PATIENCE == 1:
                schedule.choose(self.plan.shares)
                schedule.stress(self.plan.lacking, 1.5)
                self.plan = schedule.solve()
        return not self.plan.lacking

    def _swap(self) -> Plan | None:
        """Give one demand a new path, in place of its least used if it has no room for more."""
        setting, plan, rng, schedule = self._setting, self.plan, self._rng, self._schedule
        keen = {k: price * setting.amount[k] for k, price in plan.prices.items() if price * setting.amount[k] > 1e-6}
        self.blame.update([*keen, *plan.lacking])
        k = rng.choices(list(keen), [odds * (1 + 2 * (each in plan.lacking)) for each, odds in keen.items()])[0]
        own = [way for way in plan.shares if way[0] == k]
        price = plan.prices[k] * rng.choice([1.01, 1.5, 3])
        found, _ = setting.gainful(k, plan.tolls, price, len(own) + 3 * CHOICES, 0.0, self._least[k])
        fresh = [(k, path) for _, path in found if (k, path) not in own]
        rested = [way for way in fresh if self._steps - self._tried.get(way, -999) > 4 * len(keen) + 10] or fresh
        if not rested:
            return None
        new = rested[min(int(rng.expovariate(3 / CHOICES)), len(rested) - 1)]
        self._tried[new], ways = self._steps, [*plan.shares, new]
        if len(own) >= self._limit > 1:
            schedule.choose(ways)
            plan = schedule.solve()
            if any(way not in plan.shares for way in (*own, new)):
                return plan
        if len(own) >= self._limit:
            ways.remove(old := min(own, key=lambda way: plan.shares[way].sum() * rng.uniform(0.5, 1)))
            self._tried[old] = self._steps
        schedule.choose(ways)
        return schedule.solve()
