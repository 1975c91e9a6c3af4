"""A tabu search for paths on which all arrives within a horizon. The prices of the schedule say which to try."""

import random
from collections import Counter
from collections.abc import Iterable

from flowdsl.solvers.over_time import parameters
from flowdsl.solvers.over_time.bounds import least_volume
from flowdsl.solvers.over_time.schedule import Candidate, Schedule, ScheduleLP
from flowdsl.solvers.paths.timed import TimedNetwork
from flowdsl.solvers.run import Run


class TabuSearch:
    def __init__(self, run: Run, network: TimedNetwork, horizon: int, rng: random.Random) -> None:
        self._network, self._rng, self._limit = network, rng, network.layer.paths or 10**9
        self._lp = ScheduleLP(run, network, horizon, network.demands)
        self._least = {k: least_volume(network, k, horizon) for k in network.demands}
        self._tabu_since: dict[Candidate, int] = {}  # the step at which each path was last turned down or dropped
        self._steps = 0
        self.conflicts: Counter[int] = Counter()  # how often each demand has had a positive dual, or unmet flow
        self.schedule: Schedule

    def start(self, candidates: Iterable[Candidate]) -> None:
        """Drop the least used of these paths, a few at a time, until each demand has few enough."""
        self._lp.choose(candidates)
        while True:
            self.schedule = self._lp.solve()
            used: dict[int, list[Candidate]] = {}
            for each in sorted(self.schedule.shares, key=lambda each: -self.schedule.shares[each].sum()):
                used.setdefault(each[0], []).append(each)
            if all(len(own) <= self._limit for own in used.values()):
                return
            dropped = {each for own in used.values() for each in own[max(self._limit, 3 * len(own) // 4) :]}
            self._lp.choose(each for each in self.schedule.shares if each not in dropped)

    def search(self, steps: int) -> bool:
        """Say whether all arrives in `schedule`."""
        failures, lp = 0, self._lp
        for _ in range(steps):
            if not self.schedule.unmet:
                break
            self._steps, failures = self._steps + 1, failures + 1
            if (trial := self._swap()) is not None and trial.value <= self.schedule.value * (1 + 1e-7):
                failures *= trial.value > self.schedule.value * (1 - 1e-5)
                self.schedule = trial
            elif trial is not None and failures > parameters.PATIENCE and self._rng.random() < parameters.UPHILL_CHANCE:
                failures = 0
                if trial.value < parameters.UPHILL_FACTOR * self.schedule.value:
                    self.schedule = trial
            if failures > parameters.PATIENCE and self.schedule.unmet and failures % parameters.PATIENCE == 1:
                lp.choose(self.schedule.shares)
                lp.raise_weights(self.schedule.unmet, parameters.WEIGHT_GROWTH)
                self.schedule = lp.solve()
        return not self.schedule.unmet

    def _swap(self) -> Schedule | None:
        """Give one demand a new path, in place of its least used if it has no room for more."""
        network, schedule, rng, lp = self._network, self.schedule, self._rng, self._lp
        duals = {k: dual for k, price in schedule.prices.items() if (dual := price * network.amount[k]) > 1e-6}
        self.conflicts.update([*duals, *schedule.unmet])
        k = rng.choices(list(duals), [odds * (1 + 2 * (each in schedule.unmet)) for each, odds in duals.items()])[0]
        own = [each for each in schedule.shares if each[0] == k]
        price = schedule.prices[k] * rng.choice(parameters.PRICE_FACTORS)
        keep = len(own) + 3 * parameters.CHOICES
        found, _ = network.improving_paths(k, schedule.arc_prices, price, keep, least=self._least[k])
        fresh = [(k, path) for _, path in found if (k, path) not in own]
        tenure = parameters.TENURE + parameters.TENURE_PER_DEMAND * len(duals)
        not_tabu = [each for each in fresh if self._steps - self._tabu_since.get(each, -999) > tenure] or fresh
        if not not_tabu:
            return None
        new = not_tabu[min(int(rng.expovariate(3 / parameters.CHOICES)), len(not_tabu) - 1)]
        self._tabu_since[new], candidates = self._steps, [*schedule.shares, new]
        if len(own) >= self._limit > 1:
            lp.choose(candidates)
            schedule = lp.solve()
            if any(each not in schedule.shares for each in (*own, new)):
                return schedule
        if len(own) >= self._limit:
            candidates.remove(old := min(own, key=lambda each: schedule.shares[each].sum() * rng.uniform(0.5, 1)))
            self._tabu_since[old] = self._steps
        lp.choose(candidates)
        return lp.solve()
