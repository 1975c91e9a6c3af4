"""Names for the Pyomo objects and the ids that pass through flowdsl. Those for arrays are in `deferred`."""

from collections.abc import Hashable
from typing import TypeAlias

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression

Variable: TypeAlias = VarData
"""One Pyomo variable, or one entry of an indexed one."""

Expression: TypeAlias = NumericValue | float
"""Anything that has a numeric value in Pyomo."""

Relation: TypeAlias = RelationalExpression | tuple | bool | type
"""What the rule of a constraint returns: a comparison, a tuple with its limits, or `Constraint.Skip`."""

Constraint: TypeAlias = ConstraintData
"""One row of a Pyomo model."""

Id: TypeAlias = Hashable
"""The user's label for a node, an arc or a demand."""

Index: TypeAlias = Hashable
"""The index of a public variable: an id, or a tuple of ids and a period."""
