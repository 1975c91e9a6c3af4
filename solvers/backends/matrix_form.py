"""Read a linear Pyomo model into arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData
from pyomo.repn import StandardRepn, generate_standard_repn
from scipy import sparse

from flowdsl._util.deferred import Bools, Floats
from flowdsl._util.errors import InputError, Unsupported
from flowdsl._util.types import Constraint, Expression, Variable
from flowdsl.problem.rows import Range
from flowdsl.solvers.backends.program import Program


class NotLinear(Unsupported):
    """A model has a part that a linear program cannot hold."""


@dataclass
class Compiled:
    """A program, and the Pyomo variable and row behind each of its columns and rows. It always minimises."""

    program: Program
    variables: list[Variable]
    rows: list[Constraint]
    column_of: dict[int, int]  # by the variable's `id`
    row_of: dict[int, int]
    sign: int  # -1 if the model maximises

    def load(self, values: Floats) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def vector(self, values: Iterable[tuple[Variable, float]], default: float) -> Floats:
        """An entry for each column, from pairs of a variable and a number."""
        vector = np.full(len(self.variables), default)
        for variable, value in values:
            if id(variable) in self.column_of:
                vector[self.column_of[id(variable)]] = value
        return vector


def compile_model(model: pyo.Block, also: Iterable[Variable] = (), linear_part: bool = False) -> Compiled:
    """The active rows and objective of `model`. Variables that they do not use are left out, unless in `also`.

    With `linear_part`, the objective may have quadratic terms, which are left out.
    """
    for constraint in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise NotLinear(f"{constraint.name} is an SOS constraint of type {constraint.level}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"model {model.name} has {len(objectives)} active objectives")
    sign = 1 if not objectives or objectives[0].is_minimizing() else -1

    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    mentioned: list[Variable] = []
    coefficients: list[float] = []
    starts, row_lower, row_upper = [0], [], []
    for row in rows:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        form = _linear(body, row)
        mentioned += form.linear_vars
        coefficients += form.linear_coefs
        starts.append(len(mentioned))
        row_lower.append(-math.inf if lower is None else lower - form.constant)
        row_upper.append(math.inf if upper is None else upper - form.constant)
    expression, owner = (objectives[0].expr, objectives[0]) if objectives else (0, model)
    goal = generate_standard_repn(expression) if linear_part else _linear(expression, owner)

    unique = {id(variable): variable for variable in (*mentioned, *goal.linear_vars, *also)}
    variables, column_of = list(unique.values()), {key: j for j, key in enumerate(unique)}
    columns = np.fromiter(map(column_of.__getitem__, map(id, mentioned)), np.int64, len(mentioned))
    matrix = sparse.csr_array((np.array(coefficients, float), columns, starts), shape=(len(rows), len(variables)))
    matrix.eliminate_zeros()
    cost = np.zeros(len(variables))
    cost[[column_of[id(variable)] for variable in goal.linear_vars]] = sign * np.array(goal.linear_coefs, float)
    lower, upper, integer = _ranges(variables)
    if not (np.isfinite(matrix.data).all() and np.isfinite(cost).all()):
        raise InputError(f"model {model.name} has a coefficient that is NaN or infinite")

    offset = sign * float(goal.constant)
    program = Program(
        cost, lower, upper, integer, matrix, np.array(row_lower, float), np.array(row_upper, float), offset
    )
    return Compiled(program, variables, rows, column_of, {id(row): i for i, row in enumerate(rows)}, sign)


def _linear(expression: Expression, owner: ComponentData) -> StandardRepn:
    form = generate_standard_repn(expression, quadratic=False)
    if form.nonlinear_expr is not None:
        raise NotLinear(f"{owner.name} is not linear")
    return form


def _ranges(variables: list[Variable]) -> tuple[Floats, Floats, Bools]:
    """Most variables have only their domain's bounds, which are worked out once."""
    by_domain: dict[int, Range] = {}
    ranges = []
    for variable in variables:
        if variable.fixed or variable._lb is not None or variable._ub is not None:
            ranges.append(Range.of(variable))
        else:
            if id(variable.domain) not in by_domain:
                by_domain[id(variable.domain)] = Range.of(variable)
            ranges.append(by_domain[id(variable.domain)])
    lower, upper = np.array([r.lower for r in ranges], float), np.array([r.upper for r in ranges], float)
    return lower, upper, np.array([r.integer for r in ranges], bool)
