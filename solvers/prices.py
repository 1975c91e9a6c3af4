"""A solver's duals, as the prices of a solution."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from flowdsl.solvers.builder import Builder
from flowdsl.solvers.run import Run


def read_prices(run: Run, builder: Builder, dual: Callable[[Any], float]) -> dict[str, dict[Any, float]]:
    """The duals of the user's rows, and those that blocks and writers asked for."""
    problem = run.problem
    own = problem.model.component_data_objects(pyo.Constraint, active=True)
    prices = {"rows": {row.name: problem.sign * float(dual(builder.copy(row))) + 0.0 for row in own}}
    for kind, index, row, sign in builder.prices:
        prices.setdefault(kind, {})[index] = sign * float(dual(row)) + 0.0
    return prices
