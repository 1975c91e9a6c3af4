"""The schedule of the search where path changes have a price, so that demands move over all periods at once."""

import math
import time

import numpy as np

from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.local_search.build import with_more_hops
from flowdsl.solvers.local_search.moves import sequence
from flowdsl.solvers.local_search.moves.sequence import LEVEL, MULTIPLIER, SETTINGS, SOFT, Penalties
from flowdsl.solvers.local_search.parameters import EXACT, FIRST_SWEEPS, MOST_SWEEPS, STEERING, SWEEP_GROWTH
from flowdsl.solvers.local_search.state import State
from flowdsl.solvers.paths.sequences import make_trips


class PeriodSchedule:
    """In each episode the penalties go from smooth to sharp.

    The episodes depend on counts of moves alone, unless `finish_by`, a `time.monotonic()`, asks the last to end then.
    """

    def __init__(self, problem: CompiledProblem, state: State, has_costs: bool, seed: int) -> None:
        self._trips, self._random, self.finish_by = make_trips(problem), np.random.default_rng(seed), math.inf
        amounts, resources = state.demands["amount"], state.resources
        self._amount = float(amounts[amounts > 0].mean()) if amounts.any() else 1.0
        settings = np.zeros(1, SETTINGS).view(np.recarray)[0]
        settings.first_penalty, settings.end_penalty = not len(state.pools), 1 + np.isfinite(resources["limit"]).any()
        settings.has_costs, change = has_costs, self._trips.change
        settings.typical_price = 0.2 * change[change > 0].mean() / self._amount
        terms = np.zeros((2, 5, len(resources)))
        terms[:, LEVEL] = np.minimum(
            [resources["threshold"], resources["limit"]], resources["load"] + 1e4 * amounts.sum() + 1
        )
        closed = np.where([layer.open_darts for layer in problem.layers], 0.0, math.inf)
        self._penalties = Penalties(settings, problem.layout.graph, terms, resources["load"].copy(), closed)
        self._first_prices = np.minimum(state.pools["steepest"], 2.5 * settings.typical_price)
        self._sweeps, self._order = FIRST_SWEEPS / SWEEP_GROWTH, np.zeros(0, np.int64)
        self._length, self._seconds_per_move = 0.0, 0.0

    def construct(self, state: State) -> State:
        """Give each demand a sequence, the largest first. One that breaks a side constraint is left out there."""
        order = np.argsort(-self._trips.amount.sum(axis=1), kind="stable")
        self.resume(state)
        while len(order):
            state = with_more_hops(state)
            order = order[sequence.sweep(state, self._penalties, self._trips, order, False, 1) :]
        return state

    def resume(self, state: State) -> None:
        """Take over from other moves."""
        state.pools["price"] = self._first_prices
        self._cool(0.0)
        sequence.resynchronise(state, self._penalties, self._trips)
        if not self._penalties.terms[:, sequence.SLOPE].any():
            sequence.update_multipliers(state, self._penalties)

    def advance(self, state: State, moves: int) -> None:
        """Make up to that many moves."""
        count, now = len(self._trips.demands), time.monotonic()
        if not len(self._order):
            if not self._length or self._progress(state, now) >= 1:
                self._begin_episode(state, now)
            self._cool(self._progress(state, now))
            self._order = np.concatenate([self._random.permutation(count) for _ in range(1 + 50 // count)])
        done = sequence.sweep(state, self._penalties, self._trips, self._order[:moves], True, max(1, count // 4))
        self._order, seconds = self._order[done:], (time.monotonic() - now) / max(done, 1)
        self._seconds_per_move += (seconds - self._seconds_per_move) * min(1, done / 5000)

    def _progress(self, state: State, now: float) -> float:
        if self._length == math.inf:
            return (now - self._began_at) / max(self._ends_at - self._began_at, 1e-9)
        return float(state.control.iteration - self._began) / self._length

    def _begin_episode(self, state: State, now: float) -> None:
        prices = state.pools["price"]
        if self._length and len(prices):  # the last episode has shown what a unit of overflow is worth
            self._first_prices = np.sqrt(self._first_prices * np.maximum(prices, np.median(prices) / 2))
            lowered = np.append(np.minimum(1.0, self._first_prices / np.maximum(prices, 1e-300)), 1.0)
            self._penalties.terms[SOFT, MULTIPLIER] *= lowered[state.resources["pool"]]
            prices[:] = self._first_prices
        sequence.resynchronise(state, self._penalties, self._trips)
        self._sweeps = min(MOST_SWEEPS, self._sweeps * SWEEP_GROWTH)
        self._began, self._began_at, self._ends_at = int(state.control.iteration), now, self.finish_by
        self._length = self._sweeps * max(len(self._trips.demands), 50)
        needed = self._length * self._seconds_per_move
        if 0.1 < self.finish_by - now < needed * (1 + min(MOST_SWEEPS / self._sweeps, SWEEP_GROWTH) * 1.5):
            self._length, self._sweeps = math.inf, self._sweeps * (self.finish_by - now) / needed

    def _cool(self, progress: float) -> None:
        settings, share = self._penalties.settings, min(1.0, progress / EXACT)

        def between(first: float, last: float) -> float:
            return float(first * (last / first) ** share)

        settings.smoothing, settings.step = self._amount * between(5, 0.02), between(0.5, 0.05)
        settings.hop_price = settings.typical_price * between(0.05, 0.01) * (1e-3 if settings.has_costs else 1)
        settings.exact = progress >= EXACT
        settings.noise = 1.0 if settings.exact else (1 - share) * settings.has_costs
        settings.pool_step = 0.0 if progress < STEERING else min(0.5, 0.6 / math.sqrt(self._sweeps))
