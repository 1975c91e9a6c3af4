"""The size of a model that is built."""

import pyomo.environ as pyo

from flowdsl._util.types import Variable
from flowdsl.problem.rows import Terms


def count(model: pyo.Block) -> dict[str, int]:
    """The active constraints, their nonzeros, and the unfixed variables that they or the objective use."""
    variables: dict[int, Variable] = {}
    size = {"rows": 0, "nonzeros": 0}
    for part in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        is_row = part.ctype is pyo.Constraint
        terms = Terms.of(part.body if is_row else part.expr, "a constraint" if is_row else "the objective")
        used = {id(v): v for v in (*(v for v, c in terms.items() if c), *terms.nonlinear_variables())}
        variables |= used
        size["rows"] += is_row
        size["nonzeros"] += is_row * len(used)
    return {"variables": len(variables), "integers": sum(v.is_integer() for v in variables.values()), **size}
