"""Gradient projection and flow deviation, for split demands under a smooth convex cost."""

import math

from flowdsl._util.errors import whole_number
from flowdsl.solvers.bounds.equilibrium.assignment import Assignment
from flowdsl.solvers.bounds.equilibrium.descent import Descent
from flowdsl.solvers.run import Run

ROUNDS = 10_000  # where there is no limit of either kind


def gradient_projection(run: Run, iterations: int | None) -> None:
    run.begin("gradient-projection")
    Descent(run).run(Assignment.project, _rounds(run, iterations))


def flow_deviation(run: Run, iterations: int | None) -> None:
    run.begin("flow-deviation")
    Descent(run).run(Assignment.deviate, _rounds(run, iterations))


def _rounds(run: Run, iterations: int | None) -> float:
    if iterations is not None:
        return whole_number(iterations, "option iterations")
    return ROUNDS if math.isinf(run.tracker.time_left) else math.inf
