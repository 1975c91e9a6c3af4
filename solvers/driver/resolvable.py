"""A Pyomo model that is loaded into a solver once, and solved again and again with other costs and bounds."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from flowdsl.network.graph import Floats
from flowdsl.solvers.backends import Answer, Settings, Solver
from flowdsl.solvers.backends.matrix_form import compile_model
from flowdsl.solvers.backends.scaling import fit_scaling


class Resolvable:
    """Vectors have an entry for each of `compiled.variables`. The model's own objective is not used."""

    def __init__(self, model: pyo.Block, solver: Solver, settings: Settings, also: Iterable[Any] = ()) -> None:
        self.compiled = compile_model(model, also)
        self.program = program = self.compiled.program
        self.own_cost = self.compiled.sign * program.cost, self.compiled.sign * program.offset
        program.cost, program.offset = np.zeros_like(program.cost), 0.0
        self._scaling = fit_scaling(program)
        self._adapter = solver.open(self._scaling.apply(program), settings)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, time_limit: float = math.inf) -> Answer:
        """Minimise to a gap of zero. Ctrl-C is raised as usual."""
        if (lower > upper).any():
            return Answer("infeasible")
        units, everything = self._scaling.columns, np.arange(len(cost))
        factor = 1e3 / (np.abs(cost * units).max(initial=0.0) or 1.0)
        self._adapter.set_costs(everything, cost * units * factor)
        self._adapter.set_bounds(everything, lower / units, upper / units)
        answer = self._adapter.solve(time_limit)
        if answer.ending == "interrupted":
            raise KeyboardInterrupt
        if answer.values is None:
            return Answer(answer.ending, bound=answer.bound / factor)
        values = self._scaling.values(answer.values)
        values = np.where(self.program.integer, np.round(values), values)
        objective = float(cost @ values)
        return Answer(
            answer.ending, values, objective, objective if answer.ending == "optimal" else answer.bound / factor
        )
