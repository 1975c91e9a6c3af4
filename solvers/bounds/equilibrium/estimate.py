"""A quick estimate of a splittable optimum: paths for a master to start from, and a Lagrangian bound."""

import math

import numpy as np

from flowdsl._util.deferred import Floats
from flowdsl.network.layer import Share
from flowdsl.solvers.bounds.equilibrium.flow import no_flow, shares_of
from flowdsl.solvers.bounds.lagrangian import LagrangianBound
from flowdsl.solvers.bounds.parameters import (
    EASY_MASTER,
    ESTIMATE_ROUNDS,
    ESTIMATE_SWEEPS,
    MULTIPLIER_STEP,
    NEARLY,
    STIFFENING,
)
from flowdsl.solvers.compiled.envelope import CURVE, POOL
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.kernels.equilibrium import Arcs, extend, rebalance
from flowdsl.solvers.kernels.paths import paths_by_source
from flowdsl.solvers.runtime.tracker import Tracker


def can_estimate(problem: CompiledProblem) -> bool:
    """Whether one routing has a linear cost with either limits or overflow, and its demands are all routed alike."""
    layer, curves, price = problem.layers[0], problem.curves, overflow_of(problem, 0)[1]
    plain = len(problem.layers) == 1 and not (layer.optional or layer.banned or layer.limited.any() or problem.changes)
    linear = (
        not (curves.smooth.any() or problem.minimax.weight)
        and (curves.never_falls & (curves.breakpoints <= curves.is_hinge)).all()
    )
    one_price = (
        len(np.unique(price[price > 0].round(12))) <= 1 and len(problem.pools.limit) + curves.is_hinge.any() <= 1
    )
    either = not (price.any() and np.isfinite(curves.limit).any()) and np.isinf(problem.pools.limit).all()
    return bool(plain and layer.total and linear and one_price and either and problem.pools.hinges.shape[1] == 1)


def overflow_of(problem: CompiledProblem, layer: int) -> tuple[Floats, Floats]:
    """Where each arc's overflow begins, and its price beyond any allowance."""
    curves, pools, arcs = problem.curves, problem.pools, problem.arcs_of(layer)
    price = np.where(pools.of >= 0, pools.weight * np.append(pools.hinges[:, 0, 1], 0.0)[pools.of], curves.slope[:, 0])
    return np.where(pools.of >= 0, pools.threshold, curves.start[:, 0])[arcs], price[arcs]


class Estimate:
    """An augmented Lagrangian method on the arcs' limits. It reports its bounds to the tracker.

    It leaves out the other resources and the side constraints, so it `solves` only problems that have none. Of several
    layers it sees only the one at `index`.
    """

    def __init__(self, problem: CompiledProblem, tracker: Tracker, index: int = 0) -> None:
        self._problem, self._tracker, self._lagrangian = problem, tracker, LagrangianBound(problem)
        layer, graph, (threshold, price) = problem.layers[index], problem.layout.graph, overflow_of(problem, index)
        self._order = order = np.argsort(layer.source, kind="stable")
        self._demands = (layer.source[order], layer.target[order], layer.amount[order])
        self._own = own = problem.arcs_of(index)
        self._cost = cost = problem.curves.linear[own]
        pools = np.setdiff1d(problem.pools.of[own], [-1])
        self._price, self._allowed = (
            price.max(initial=0.0),
            problem.pools.hinges[pools, 0, 0].sum() / (problem.pools.weight[own].max(initial=0.0) or 1),
        )
        self._limit = limit = np.minimum(threshold if self._price else problem.curves.limit[own], 2 * layer.total)
        self._closed = np.where(layer.open_darts, 0.0, math.inf)
        typical = cost.mean() or self._price or 1.0
        guide = np.maximum(cost, 1e-6 * typical)  # so that free arcs are not used for nothing
        stiffness = typical / np.maximum(limit, layer.amount[layer.amount > 0].min())
        multiplier, load = np.zeros((2, graph.arcs))
        ceiling, straight = self._price or math.inf, np.zeros((0, 0))
        self._arcs = Arcs(
            guide, limit.copy(), multiplier, stiffness, ceiling, load, guide.copy(), straight, 1e-9, np.zeros(0)
        )
        self._flow = no_flow(len(order))
        self.bound = 0.0  # less the problem's constant
        self.multipliers = multiplier.copy()  # of the arcs' limits, which gave `bound`
        self.solves = False  # whether `shares()` keeps the limits, and is within the gap of `bound`

    def run(self, to_the_end: bool) -> None:
        """Go on until nearly feasible and nearly optimal. With `to_the_end`, solve a large problem outright."""
        graph, arcs, tracker = self._problem.layout.graph, self._arcs, self._tracker
        for number in range(ESTIMATE_ROUNDS):
            self._flow = extend(graph, arcs, self._closed, *self._demands, self._flow, True)
            rebalance(graph, arcs, self._flow, ESTIMATE_SWEEPS, MULTIPLIER_STEP, 0.0)
            arcs.stiffness[:] *= STIFFENING if number < 30 else 1

            excess = np.maximum(arcs.load - self._limit, 0.0)
            overflow = self._price * max(0.0, excess.sum() - self._allowed)
            value = float(self._cost @ arcs.load) + overflow
            nearly = bool(self._price or (excess <= NEARLY * self._limit).all())
            if (nearly and value - self.bound > 0.5 * tracker.gap * value) or number % 5 == 4:
                self._prove()
            finish = to_the_end and tracker.gap > 1e-6 and len(self._flow.amount) > len(self._order) + EASY_MASTER
            self.solves = bool(self._price or not excess.any()) and value - self.bound <= 0.99 * tracker.gap * value
            if finish and not self._price and (charged := float(arcs.multiplier @ self._limit)):
                # Aim a little below the limits, by as much as part of the gap pays for.
                arcs.limit[:] = self._limit * (1 - min(NEARLY, 0.4 * tracker.gap * value / charged))
            near = value - self.bound <= 1e-4 * value + 1e-5 * self._price * self._demands[2].sum()
            if tracker.done or (self.solves if finish else nearly and near):
                break
        self.solves &= finish

    def shares(self) -> list[Share]:
        """Each demand's paths. Those without flow are kept: they were shortest a moment ago."""
        return shares_of(self._flow, self._order, self._demands[2])

    def _prove(self) -> None:
        problem, graph, (source, target, amount) = self._problem, self._problem.layout.graph, self._demands
        multipliers = np.zeros((3, problem.resources))
        multipliers[POOL if len(problem.pools.limit) else CURVE, self._own] = self._arcs.multiplier
        weights = (self._cost + self._arcs.multiplier)[graph.arc] + self._closed
        paid = float(paths_by_source(graph, weights, source, target, np.zeros(len(source)))[0] @ amount)
        found = self._lagrangian.value(multipliers, paid) - problem.constant - problem.curves.linear @ problem.base
        if found > self.bound:
            self.bound, self.multipliers = float(found), self._arcs.multiplier.copy()
        if problem.is_relaxation and problem.is_bounded_by_arcs:
            self._tracker.prove(self.bound + problem.constant)
