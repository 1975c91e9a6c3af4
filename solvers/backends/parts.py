"""What a Pyomo model holds beyond a linear program, and the interfaces that translate it for a solver."""

from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver
from pyomo.util.vars_from_expressions import get_vars_from_components

from flowdsl._util.types import Variable
from flowdsl.solvers.backends.outcome import UnsupportedPart, translate_errors


@dataclass
class Parts:
    """The name of the first component of each kind, or an empty string."""

    integer: str = ""
    sos: str = ""
    quadratic: str = ""  # the objective or a row
    quadratic_row: str = ""
    quadratic_equation: str = ""  # or a range: never convex
    nonlinear: str = ""  # and not quadratic

    def refuse_quadratic_equations(self) -> None:
        if self.quadratic_equation:
            raise UnsupportedPart(f"the quadratic equation or range {self.quadratic_equation!r}")


def free_variables(model: pyo.Block) -> list[Variable]:
    """The variables of the active rows and objective that are not fixed."""
    return list(get_vars_from_components(model, (pyo.Constraint, pyo.Objective), include_fixed=False, active=True))


def objective_value(model: pyo.Block) -> float:
    return float(sum(pyo.value(goal) for goal in model.component_data_objects(pyo.Objective, active=True)))


def find_parts(model: pyo.Block) -> Parts:
    parts = Parts()
    parts.sos = next((sos.name for sos in model.component_data_objects(pyo.SOSConstraint, active=True)), "")
    parts.integer = next((variable.name for variable in free_variables(model) if not variable.is_continuous()), "")
    for component in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        is_row = component.ctype is pyo.Constraint
        degree = (component.body if is_row else component).polynomial_degree()
        if degree == 2:
            parts.quadratic = parts.quadratic or component.name
            if is_row:
                parts.quadratic_row = parts.quadratic_row or component.name
                if component.has_lb() and component.has_ub():
                    parts.quadratic_equation = parts.quadratic_equation or component.name
        elif degree not in (0, 1):
            parts.nonlinear = parts.nonlinear or component.name
    return parts


def persistent_interface(solver: str, model: pyo.Block, **options: object) -> PersistentSolver:
    """Pyomo's persistent interface to a solver, holding `model`."""
    with translate_errors(solver, Exception):
        interface = pyo.SolverFactory(f"{solver}_persistent", **options)
        interface.set_instance(model)
    return interface
