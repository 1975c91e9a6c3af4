"""Multipliers for the Lagrangian bound, by a volume algorithm (Barahona and Anbil, 2000).

The multipliers follow the averaged activities, each by proximal steps in proportion to its own size. No master is
solved, so this gives a bound within a second where the linear program would take minutes.
"""

import math
from collections import deque

import numpy as np

from flowdsl._util.deferred import Floats
from flowdsl.network.graph import bucket
from flowdsl.solvers.bounds.lagrangian import LagrangianBound
from flowdsl.solvers.bounds.parameters import KEPT_ROUNDS, LEAST_STEP, PATIENCE, ROUNDS, SAMPLES
from flowdsl.solvers.compiled.envelope import CURVE, PEAK, POOL, envelope, vertices
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.paths.sequences import SequenceSubproblem
from flowdsl.solvers.paths.subproblem import PathSubproblem, Routed
from flowdsl.solvers.runtime.tracker import Tracker


def can_use_volume(problem: CompiledProblem) -> bool:
    """It has no steps for variables. Over periods with changes, it has none for flows, and prices must not fall."""
    on_flows = problem.on_flows.data < 0
    falls = not problem.curves.never_falls.all() or (problem.on_loads.data < 0).any() or on_flows.any()
    usable = problem.is_relaxation and problem.demands.amount.any() and not len(problem.variables.cost)
    return bool(usable and not (problem.changes and falls))


class Volume:
    """`prices` are those of its best bound, and `recent` the paths of its last rounds."""

    def __init__(self, problem: CompiledProblem, tracker: Tracker) -> None:
        self._problem, self._tracker, self._bound = problem, tracker, LagrangianBound(problem)
        self._subproblem = SequenceSubproblem(problem) if problem.changes else PathSubproblem(problem)
        top = np.nan_to_num(np.minimum(problem.curves.limit, problem.most), posinf=0.0)[:, None]
        shares = np.geomspace(1e-3, 1, 2 * SAMPLES)
        x, slope = envelope(
            problem, vertices(problem, 0 * problem.base, problem.most, top * np.append(shares, 1 - shares))
        )
        steepest = np.where(np.isfinite(slope), slope, -math.inf).max(axis=1, keepdims=True)
        unlimited = (problem.curves.limit >= problem.most)[:, None]
        self._x, self._slope = x, np.where(np.isinf(slope) & unlimited, np.nan_to_num(steepest, neginf=0.0), slope)
        self._floor = np.where(np.isfinite(slope[:, 0]), slope[:, 0], 0.0)
        start, members = bucket(problem.pools.of + 1, len(problem.pools.limit) + 1)
        places = np.minimum(start[1:-1, None] + np.arange(np.diff(start[1:]).max(initial=0)), start[2:, None])
        self._members = np.where(places < start[2:, None], np.append(members, 0)[places], -1)
        self.prices, self.recent = problem.curves.linear, deque[Routed](maxlen=KEPT_ROUNDS)

    def run(self, rounds: int = ROUNDS) -> None:
        problem, tracker, uses = self._problem, self._tracker, self._problem.typical_uses
        known = [each - problem.constant for each in (tracker.bound, tracker.objective)]
        amounts = problem.demands.amount[problem.demands.amount > 0]
        floor = LEAST_STEP * next((each for each in known if 0 < each < math.inf), 1.0) / len(amounts) / uses
        centre, multipliers = np.zeros((2, 3, problem.resources))
        centre[CURVE] = multipliers[CURVE] = self._floor
        mean, bests = np.zeros(problem.resources), [-math.inf]
        for number in range(rounds):
            paid, activity = self._solve(self._bound.prices(multipliers))
            if (bound := self._bound.value(multipliers, paid)) > bests[-1]:
                self.prices = self._bound.prices(multipliers)
            bests.append(max(bests[-1], bound))
            tracker.prove(bound, event=None)
            tracker.tick()
            left = min(tracker.objective - bests[-1], abs(bests[-1] - problem.constant))
            if tracker.done or (number > PATIENCE and not bests[-1] - bests[-PATIENCE] > 0.01 * left):
                return
            weight = max(0.3 / math.sqrt(1 + number / 8), 1 / (number + 1))
            mean += weight * (activity - mean)
            centre += min(0.5, 1.5 * weight) * (multipliers - centre)
            if np.array_equal(multipliers, multipliers := self._step(centre, floor, mean, uses)) and not number:
                return

    def try_multipliers(self, multipliers: Floats) -> None:
        """Prove the bound of multipliers that came from elsewhere."""
        paid, _ = self._solve(self._bound.prices(multipliers))
        self._tracker.prove(self._bound.value(multipliers, paid), event=None)

    def _solve(self, prices: Floats) -> tuple[float, Floats]:
        if isinstance(self._subproblem, SequenceSubproblem):
            return self._subproblem.bound(prices)
        self.recent.append(routed := self._subproblem.solve(prices))
        return float(routed.bound.sum()), self._subproblem.activity(routed)

    def _step(self, centre: Floats, floor: Floats, mean: Floats, uses: Floats) -> Floats:
        """The multipliers at which each resource would choose the activity that a step from the centre asks for."""
        problem, pools, (weight, scale, offset) = self._problem, self._problem.pools, self._problem.minimax
        reach, multipliers = np.abs(centre) + floor, np.zeros(centre.shape)
        knee = np.where(problem.curves.smooth, mean, self._x[:, min(1, self._x.shape[1] - 1)])
        wanted = centre[CURVE, :, None] + (reach[CURVE] / np.maximum(knee, uses))[:, None] * (mean[:, None] - self._x)
        multipliers[CURVE] = np.clip(
            np.minimum(self._slope, wanted).max(axis=1), self._floor, self._floor + 3 * reach[CURVE]
        )
        if len(pools.limit):
            steps = reach[POOL] / np.maximum(pools.threshold, uses)
            wanted = (centre[POOL] + steps * (mean - pools.threshold)) * (pools.of >= 0)
            multipliers[POOL] = np.clip(
                wanted, 0.0, pools.weight * np.append(self._pool_prices(wanted, steps), 0.0)[pools.of]
            )
        if weight:
            peak, active = problem.utilisations(mean).max(), scale > 0
            steps = (centre[PEAK] + np.divide(weight / active.sum(), scale, where=active, out=0 * scale)) / np.maximum(
                offset + scale * peak, uses
            )
            wanted = centre[PEAK] + steps * (mean - offset)
            while active.any():  # the peak at which the prices sum to the weight (Michelot, 1986)
                peak = max(0.0, ((scale * wanted)[active].sum() - weight) / (scale**2 * steps)[active].sum())
                if np.array_equal(active, active := active & (wanted > steps * scale * peak)):
                    break
            multipliers[PEAK] = (wanted - steps * scale * peak) * active
        return multipliers

    def _pool_prices(self, wanted: Floats, steps: Floats) -> Floats:
        """Each pool's price: the marginal penalty of the overflow that the multipliers above it stand for."""
        pools, members = self._problem.pools, self._members
        weights = np.where(members >= 0, pools.weight[members], 1.0)
        prices, loads = wanted[members] / weights * (members >= 0), weights**2 / steps[members] * (members >= 0)
        order = np.argsort(np.where(members >= 0, -prices, math.inf), axis=1)
        prices, loads = (np.take_along_axis(each, order, axis=1) for each in (prices, loads))
        starts = np.maximum.accumulate(np.column_stack([pools.hinges[..., 0], pools.limit]), axis=1).clip(
            max=pools.limit[:, None]
        )
        slopes = np.column_stack([np.cumsum(pools.hinges[..., 1], axis=1), np.full(len(starts), math.inf)])
        at_start = ((prices * loads).cumsum(axis=1)[:, None] - starts[..., None]) / loads.cumsum(axis=1)[:, None]
        return np.minimum(at_start.max(axis=2, initial=0.0), slopes).max(axis=1)
