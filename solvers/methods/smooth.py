"""Gradient projection and flow deviation, for split demands under a smooth convex cost."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from flowdsl._util.errors import Unsupported, listing, whole_number
from flowdsl.costs import Smooth
from flowdsl.solvers.run import Run

if TYPE_CHECKING:
    from flowdsl.solvers.compiled.structure import Reading

ROUNDS = 10_000  # where there is no limit of either kind


def gradient_projection(run: Run, iterations: int | None) -> None:
    from flowdsl.solvers.bounds.equilibrium.assignment import Assignment
    from flowdsl.solvers.bounds.equilibrium.descent import Descent

    reading, rounds = _read(run, "gradient-projection"), _rounds(run, iterations)
    run.begin("gradient-projection")
    Descent(run, reading).run(Assignment.project, rounds)


def flow_deviation(run: Run, iterations: int | None) -> None:
    from flowdsl.solvers.bounds.equilibrium.assignment import Assignment
    from flowdsl.solvers.bounds.equilibrium.descent import Descent
    from flowdsl.solvers.bounds.equilibrium.smooth_cost import SmoothCost

    reading, rounds = _read(run, "flow-deviation"), _rounds(run, iterations)
    labels = run.problem.routings[0].arcs.labels
    if limited := [labels[a] for a in np.flatnonzero(SmoothCost(reading).hard)]:
        raise Unsupported(
            f"flow-deviation cannot honour the hard capacity of arcs {listing(limited, 3)}. "
            "Use method gradient-projection, or formulation inner."
        )
    run.begin("flow-deviation")
    Descent(run, reading).run(Assignment.deviate, rounds)


def is_smooth(run: Run) -> bool:
    """Whether gradient projection applies, and the cost is not just linear."""
    if run.relax or not any(isinstance(curve, Smooth) for block in run.problem.costs for curve in block.curves):
        return False
    try:
        goal = _read(run, "gradient-projection").goal
    except Unsupported:
        return False
    return bool(np.any(goal.scale) or np.any(goal.delay))


def _rounds(run: Run, iterations: int | None) -> float:
    if iterations is not None:
        return whole_number(iterations, "option iterations")
    return ROUNDS if math.isinf(run.tracker.time_left) else math.inf


def _read(run: Run, method: str) -> Reading:
    run.require_no_formulation(method)
    if (part := _unfit_routing(run)) is None:
        from flowdsl.solvers.compiled.structure import as_goal

        reading = as_goal(run.problem, method)
        if (part := _unfit_goal(reading)) is None:
            return reading
    raise Unsupported(f"{method} cannot honour {part}. Use method auto, direct or branch-and-price.")


def _unfit_routing(run: Run) -> str | None:
    problem, layers = run.problem, run.problem.layers
    parts = {
        "a model with no routing": not layers,
        "several routings": len(problem.routings) > 1,
        "periods": len(layers) > 1,
        "a limit on the number of paths (it needs paths=None)": any(layer.paths is not None for layer in layers),
        "optional demands": any(layer.optional for layer in layers),
        "hop limits": any(layer.hop_limited.any() for layer in layers),
        "arcs that are forbidden to a demand": any(layer.banned for layer in layers),
        "a ranked objective": len(problem.levels) > 1,
    }
    return next((part for part, present in parts.items() if present), None)


def _unfit_goal(reading: Reading) -> str | None:
    goal = reading.goal
    parts = {
        **dict.fromkeys(reading.left_out, True),
        "a piecewise-linear or custom cost, or a second curved one": goal.tables is not None
        or not reading.same_objective,
        "overflow in the objective": goal.overflow_weight,
        "congestion in the objective": goal.congestion_weight,
        "a cost that falls or is not convex": np.any(goal.linear < 0) or np.any((goal.power < 1) & (goal.scale > 0)),
    }
    return next((part for part, present in parts.items() if present), None)
