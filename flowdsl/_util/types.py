"""Names for the values that pass through flowdsl. Those that need a heavy or optional library are in `deferred`."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

from pyomo.core.base import component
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

Component: TypeAlias = component.Component | component.ComponentData
"""A part of a Pyomo model, or one entry of an indexed part."""

Id: TypeAlias = Hashable
"""The user's label for a node, an arc or a demand."""

Index: TypeAlias = Hashable
"""The index of a public variable: an id, or a tuple of ids and a period."""


FilePath: TypeAlias = str | os.PathLike[str]

Json: TypeAlias = bool | int | float | str | Sequence["Json"] | Mapping[str, "Json"] | None
"""What JSON can hold."""

JsonObject: TypeAlias = dict[str, Json]

Cell: TypeAlias = object
"""An entry of a table: text, a number, a date or None, and in a frame or a graph any Python value."""
