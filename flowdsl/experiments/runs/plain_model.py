"""Solve a model that has none of flowdsl's blocks, through Pyomo's own interface to the solver."""

import math
from typing import Any

import pyomo.environ as pyo


def solve_plain(model: Any, solver: str, time_limit: float, gap: float, seed: int, threads: int) -> dict[str, Any]:
    """The `objective` and the `bound` as the solver gives them, with a `status` if there can be none."""
    from flowdsl.solvers.backends import Settings, find_solver

    sign = 1
    for goal in model.component_data_objects(pyo.Objective, active=True):
        sign = int(goal.sense)
        goal.expr, goal.sense = sign * goal.expr, pyo.minimize
    answer = find_solver(solver).solve_model(model, Settings(threads, seed), time_limit, gap)
    found = {"objective": answer.objective, "bound": answer.bound}
    figures: dict[str, Any] = {name: sign * value for name, value in found.items() if math.isfinite(value)}
    if answer.ending in ("optimal", "infeasible", "unbounded"):
        figures["status"] = answer.ending
    return figures | {"used": solver, "sense": "min" if sign == 1 else "max"}
