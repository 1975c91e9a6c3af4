"""A problem on one routing over all its periods, as arrays, as far as it is made of built-in blocks."""

from functools import cached_property

import numpy as np

from flowdsl.network.graph import Floats
from flowdsl.problem.problem import Problem
from flowdsl.problem.timeline import Timeline
from flowdsl.solvers.compiled.convexity import convex_curves
from flowdsl.solvers.compiled.structure import read_periods
from flowdsl.solvers.kernels.curves import Curves
from flowdsl.solvers.local_search.goal import each


class Horizon:
    """`left_out` and `same_objective` are as in a `Reading`. Arrays are by period and arc, or by demand and period."""

    def __init__(self, problem: Problem) -> None:
        self.readings = readings = read_periods(problem)
        self.timeline = timeline = Timeline(problem.routings[0])
        layers, goals, arcs = timeline.layers, [reading.goal for reading in readings], timeline.graph.arcs
        self.constant = sum(reading.constant for reading in readings)
        self.left_out = list(dict.fromkeys(name for reading in readings for name in reading.left_out))
        self.same_objective = all(reading.same_objective for reading in readings)

        curves = convex_curves(layers, goals)
        if curves is None or any(goal.congestion_weight for goal in goals):
            self.left_out.append("a cost that is not convex" if curves is None else "congestion in the objective")
            self.same_objective = False
        self.limits_and_costs = curves  # None if they are not convex
        free = curves is None or not (curves.terms[:, [0, 1, 3]].any() or curves.lines.any())
        self.curves = Curves(np.zeros((0, 7)), np.zeros((0, 1, 3))) if free or curves is None else curves
        self.capacity = np.stack([layer.capacity for layer in layers])
        self.limit = np.stack([each(goal.limit, arcs) for goal in goals])
        self.hinges = np.zeros((len(layers), max(len(reading.hinges) for reading in readings), 2))
        for t, reading in enumerate(readings):
            self.hinges[t, : len(reading.hinges)] = np.reshape(reading.hinges, (-1, 2))
        self.change = np.stack([reading.changes for reading in readings], axis=1)
        rejection = np.stack([each(goal.rejection, timeline.demands) for goal in goals], axis=1)
        self.absent = np.where(timeline.source == timeline.target, 0.0, rejection if timeline.optional else np.inf)

    @cached_property
    def least_changes(self) -> tuple[Floats, Floats]:
        return self.timeline.least_changes(self.change)
