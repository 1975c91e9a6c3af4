"""A goal's value at given loads, in NumPy."""

import math
from typing import Any

import numpy as np

from flowdsl.costs.segments import NEAR
from flowdsl.network.graph import Floats
from flowdsl.network.layer import Layer, Paths
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.local_search.goal import Goal, each


class Appraisal:
    def __init__(self, layer: Layer, goal: Goal) -> None:
        self.layer, self.goal = layer, goal
        arcs = layer.graph.arcs
        fields = (goal.linear, goal.scale, goal.power, goal.delay, goal.pole, goal.limit)
        self._linear, self._scale, self._power, self._delay, self._pole, self.limit = (each(x, arcs) for x in fields)
        self.rejection = each(goal.rejection, layer.demands) if layer.optional else np.full(layer.demands, math.inf)
        tables = [list(table) or [(0.0, 0.0, 0.0)] for table in goal.tables or [[]] * arcs]
        width = max(map(len, tables), default=1)
        padded = np.array([table + [(math.inf, 0.0, 0.0)] * (width + 1 - len(table)) for table in tables])
        self.starts, self._intercepts, self._slopes = padded.reshape(arcs, width + 1, 3).transpose(2, 0, 1)

    def loads(self, paths: Paths) -> Floats:
        darts = np.fromiter((dart for path in paths for dart in path or ()), np.int64)
        amounts = np.repeat(self.layer.amount, [len(path or ()) for path in paths])
        return np.bincount(self.layer.graph.arc[darts], amounts, self.layer.graph.arcs).astype(float)

    def costs(self, loads: Floats, arcs: Any = slice(None)) -> Floats:
        """What each of `arcs` costs at its load, overflow and congestion aside. Beyond a limit that is infinite."""
        starts, at = self.starts[arcs], loads[:, None]
        holds = (starts[:, :-1] * (1 - NEAR) <= at) & (at <= starts[:, 1:] * (1 + NEAR))
        table = np.where(holds, self._intercepts[arcs, :-1] + self._slopes[arcs, :-1] * at, math.inf).min(axis=1)
        room = self._pole[arcs] - loads
        delay = np.divide(self._delay[arcs] * loads, room, out=np.full(len(loads), math.inf), where=room > 0)
        cost = table + self._linear[arcs] * loads + self._scale[arcs] * loads ** self._power[arcs] + delay
        return np.where(loads <= self.limit[arcs] * (1 + ROUNDING), cost, math.inf)

    def local_costs(self, loads: Floats, congestion: float = 0.0) -> Floats:
        """The costs, with each arc's own overflow, and its utilisation beyond `congestion`."""
        cost = self.costs(loads) + self.goal.overflow_weight * np.maximum(loads - self.layer.capacity, 0.0)
        return cost + self.goal.congestion_weight * np.maximum(self.utilisations(loads) - congestion, 0.0)

    def utilisations(self, loads: Floats) -> Floats:
        return np.divide(loads, self.layer.capacity, out=np.zeros(len(loads)), where=self.layer.capacity > 0)

    def value(self, paths: Paths) -> float:
        goal, loads = self.goal, self.loads(paths)
        overflow = max(0.0, np.maximum(loads - self.layer.capacity, 0.0).sum() - goal.overflow_allowed)
        rejected = self.rejection[[path is None for path in paths]].sum() if len(paths) else 0.0
        congestion = self.utilisations(loads).max(initial=0.0)
        return float(
            self.costs(loads).sum() + goal.overflow_weight * overflow + goal.congestion_weight * congestion + rejected
        )
