"""A quick estimate of a splittable optimum: paths for a master to start from, and a Lagrangian bound."""

import math

import numpy as np

from flowdsl.network.layer import Share
from flowdsl.solvers.bounds.equilibrium.flow import no_flow, shares_of
from flowdsl.solvers.compiled.structure import Reading
from flowdsl.solvers.kernels.equilibrium import Arcs, extend, rebalance
from flowdsl.solvers.kernels.paths import paths_by_source
from flowdsl.solvers.local_search.goal import each
from flowdsl.solvers.runtime.tracker import Tracker

ROUNDS = 50
SWEEPS = 10  # over the paths at hand, in each round
STEP = 0.5  # of a toll towards what it charges, after each sweep
STIFFENING = 1.12  # in each of the first 30 rounds: soft tolls find the optimum, and stiff ones keep the limits
NEARLY = 1e-3  # the share of its limit by which a load may be off, for a master to put right
EASY_MASTER = 1500  # paths beyond one for each demand; with more, finishing here is quicker than with a master


def can_estimate(reading: Reading) -> bool:
    """Whether the goal is a linear cost with either limits or overflow, for demands that are all routed alike."""
    layer, goal = reading.layer, reading.goal
    plain = not (layer.optional or layer.banned or layer.hop_limited.any()) and layer.total > 0
    curved = goal.tables is not None or goal.congestion_weight or np.any(goal.scale) or np.any(goal.delay)
    return bool(plain and not curved and not (goal.overflow_weight and np.isfinite(goal.limit).any()))


class Estimate:
    """An augmented Lagrangian method on the arcs' limits. It reports its bounds to the tracker.

    For any tolls, the cost of the shortest paths, less the tolls times the limits, is a bound.
    """

    def __init__(self, reading: Reading, tracker: Tracker) -> None:
        self._reading, self._tracker = reading, tracker
        layer, goal, graph = reading.layer, reading.goal, reading.layer.graph
        self._order = order = np.argsort(layer.source, kind="stable")
        self._demands = (layer.source[order], layer.target[order], layer.amount[order])
        self._cost = cost = each(goal.linear, graph.arcs)
        limit = layer.capacity if goal.overflow_weight else each(goal.limit, graph.arcs)
        self._limit = limit = np.minimum(limit, 2 * layer.total)
        self._closed = np.where(layer.open_darts, 0.0, math.inf)
        typical = cost.mean() or goal.overflow_weight or 1.0
        guide = np.maximum(cost, 1e-6 * typical)  # so that free arcs are not used for nothing
        stiffness = typical / np.maximum(limit, layer.amount[layer.amount > 0].min())
        toll, load = np.zeros((2, graph.arcs))
        ceiling, straight = goal.overflow_weight or math.inf, np.zeros((0, 0))
        self._arcs = Arcs(guide, limit.copy(), toll, stiffness, ceiling, load, guide.copy(), straight, 1e-9)
        self._flow = no_flow(len(order))
        self.bound = 0.0  # on the goal
        self.solves = False  # whether `shares()` keeps the limits, and is within the gap of `bound`

    def run(self, to_the_end: bool) -> None:
        """Go on until nearly feasible and nearly optimal. With `to_the_end`, solve a large problem outright."""
        goal, graph, arcs, tracker = self._reading.goal, self._reading.layer.graph, self._arcs, self._tracker
        for number in range(ROUNDS):
            self._flow = extend(graph, arcs, self._closed, *self._demands, self._flow, True)
            rebalance(graph, arcs, self._flow, SWEEPS, STEP, 0.0)
            arcs.stiffness[:] *= STIFFENING if number < 30 else 1

            excess = np.maximum(arcs.load - self._limit, 0.0)
            overflow = goal.overflow_weight * max(0.0, excess.sum() - goal.overflow_allowed)
            value = float(self._cost @ arcs.load) + overflow
            nearly = bool(goal.overflow_weight or (excess <= NEARLY * self._limit).all())
            if (nearly and value - self.bound > 0.5 * tracker.gap * value) or number % 5 == 4:
                self._prove()
            finish = to_the_end and tracker.gap > 1e-6 and len(self._flow.amount) > len(self._order) + EASY_MASTER
            self.solves = (
                bool(goal.overflow_weight or not excess.any()) and value - self.bound <= 0.99 * tracker.gap * value
            )
            if finish and not goal.overflow_weight and (charged := float(arcs.toll @ self._limit)):
                # Aim a little below the limits, by as much as part of the gap pays for.
                arcs.limit[:] = self._limit * (1 - min(NEARLY, 0.4 * tracker.gap * value / charged))
            near = value - self.bound <= 1e-4 * value + 1e-5 * goal.overflow_weight * self._reading.layer.total
            if tracker.done or (self.solves if finish else nearly and near):
                break
        self.solves &= finish

    def shares(self) -> list[Share]:
        """Each demand's paths. Those without flow are kept: they were shortest a moment ago."""
        return shares_of(self._flow, self._order, self._demands[2])

    def _prove(self) -> None:
        reading, graph, toll = self._reading, self._reading.layer.graph, self._arcs.toll
        source, target, amount = self._demands
        weights = (self._cost + toll)[graph.arc] + self._closed
        paid = float(paths_by_source(graph, weights, source, target, np.zeros(len(source)))[0] @ amount)
        refund = float(toll @ self._limit + toll.max() * reading.goal.overflow_allowed)
        self.bound = max(self.bound, paid - refund - 1e-12 * paid)
        if reading.same_objective:
            self._tracker.prove(self.bound + reading.constant)
