"""Quadratic, nonlinear and SOS models, which Pyomo's own interfaces translate for the solver."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from flowdsl.solvers.backends.base import Answer, Settings
from flowdsl.solvers.backends.monitor import Monitor
from flowdsl.solvers.backends.outcome import BeyondSolver
from flowdsl.solvers.backends.parts import find_parts
from flowdsl.solvers.backends.registry import Solver
from flowdsl.solvers.backends.tracked import Request

KINDS = {
    "nonlinear": "the nonlinear",
    "quadratic": "the quadratic",
    "sos": "the SOS constraint",
    "integer": "the integer variable",
}


def solve_model(solver: Solver, model: Any, settings: Settings, time_limit: float, gap: float) -> Answer:
    request = Request(Monitor(time_limit), gap)
    parts = find_parts(model)
    needs = [ability for ability in KINDS if getattr(parts, ability)]
    for ability in needs:
        if not getattr(solver, ability):
            raise solver.refusal(f"{KINDS[ability]} {getattr(parts, ability)!r}", *needs)
    if time_limit <= 0:
        return Answer("time_limit")

    try:
        if solver.adapter and solver.quadratic:
            answer = solver.module(solver.name).solve_model(model, parts, settings, request)
        else:
            answer = solver.module("fallback").solve_model(solver, model, parts, settings, request)
    except BeyondSolver as error:
        raise solver.refusal(str(error), *needs, "nonlinear") from error
    request.monitor.raise_kept()
    if answer.values is None:
        return answer
    # A solver may hold a nonlinear objective in a variable of its own, which is only near the true value.
    objective = float(sum(pyo.value(goal) for goal in model.component_data_objects(pyo.Objective, active=True)))
    return replace(answer, values=np.zeros(0), objective=objective, bound=min(answer.bound, objective), duals=None)
