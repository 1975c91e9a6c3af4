"""A problem's smooth terms and limits, as the equilibrium kernels take them."""

import math

import numpy as np

from flowdsl.costs.smooth import NEAR_POLE
from flowdsl.network.graph import Floats
from flowdsl.solvers.bounds.parameters import FIRST_KNEE
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.kernels.marginal import COLUMNS


class SmoothCost:
    """The summed cost of the arcs. Past a knee near each pole it goes on as a parabola, so any load has a cost.

    The parabola lies below the true cost, so a bound on this cost is a bound on that one.
    """

    def __init__(self, problem: CompiledProblem) -> None:
        given, layer = problem.curves, problem.layers[0]
        self.rows = np.zeros((layer.graph.arcs, len(COLUMNS)))
        self.curves = curves = self.rows.view([(name, np.float64) for name in COLUMNS])[:, 0]  # the same, by name
        for name in ("linear", "scale", "power", "delay", "pole"):
            curves[name] = getattr(given, name)
        curves["knee"] = np.where(curves["delay"] > 0, FIRST_KNEE * curves["pole"], math.inf)

        self.limit = np.minimum(given.limit, 2 * layer.total)
        self._at_pole = (curves["delay"] > 0) & (self.limit >= curves["pole"] * (1 - NEAR_POLE))
        self._can_bind = (self.limit > 0) & (self.limit < layer.total)

    @property
    def hard(self) -> np.ndarray:
        """Which limits could bind, and have no pole to keep the load from them."""
        return self._can_bind & (~self._at_pole | (self.curves["knee"] >= self.limit))

    def continued(self, load: Floats) -> float:
        curves, queued = self.curves, self.curves["delay"] > 0
        polynomial = curves["linear"] * load + curves["scale"] * load ** curves["power"]
        delay, pole, below = curves["delay"][queued], curves["pole"][queued], np.minimum(load, curves["knee"])[queued]
        room = pole - below
        past = (load[queued] - below) / room
        return float(polynomial.sum() + (delay * (below + pole * past * (1 + past)) / room).sum())

    def shortfall(self, load: Floats) -> float:
        """By how much the true cost of loads below the poles exceeds the continued one."""
        over = load > self.curves["knee"]
        curves, load = self.curves[over], load[over]
        past = (load - curves["knee"]) / (curves["pole"] - curves["knee"])
        return float((curves["delay"] * curves["pole"] * past**3 / (curves["pole"] - load)).sum())

    def raise_knees(self, load: Floats) -> None:
        """Move each knee that its load has passed halfway to its pole."""
        knee = self.curves["knee"]
        passed = (load > knee) & (knee < self.limit)
        knee[passed] = np.minimum((knee + self.curves["pole"]) / 2, self.limit)[passed]
