"""flowdsl under Pyomo's own names. Importing this package registers them."""

from flowdsl.api.plugins.solver import FlowdslSolver
from flowdsl.api.plugins.transformation import Formulate

__all__ = ["FlowdslSolver", "Formulate"]
