"""A formulation is a way to write the routing plus a way to write the cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pyomo.environ as pyo

from flowdsl._util.types import Expression
from flowdsl.blocks import ArcCost, PathChanges, TimedRouting
from flowdsl.blocks.view import View
from flowdsl.costs import Segments
from flowdsl.models.context import BuildContext
from flowdsl.network.layer import Departure, Share
from flowdsl.problem.problem import Problem

Reader = Callable[[], Sequence[Share]]
"""Reads routes from the values of a solved formulation."""

TimedReader = Callable[[], Sequence[Departure]]
"""Reads the departures of a flow over time."""

RoutingWriter = Callable[[pyo.Block, View, Any], Reader | None]
"""Adds to an empty block the rows that define one view's variables. With no reader, routes are read from `flow`."""

CostWriter = Callable[[pyo.Block, ArcCost, BuildContext], Expression]
"""Adds to an empty block the rows for one `ArcCost`, and returns the expression of its total."""

ChangeWriter = Callable[[PathChanges, BuildContext], None]
"""Adds the rows for one `PathChanges`, once the routings are written."""


@dataclass(frozen=True)
class Formulation:
    """Pass one to `fd.solve` or `fd.formulate`, or give it to `fd.register` to make it known by name.

    A part that is left open is written as `arc-node` writes it. `options` holds the parameters, with their defaults.
    `fd.describe` shows the writers' docstrings, with their `.. math::` and their fields `:size:` and `:paper:`.
    """

    name: str
    routing: RoutingWriter | None = None
    cost: CostWriter | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    summary: str = ""
    aliases: tuple[str, ...] = ()
    _: KW_ONLY  # the rest is for the built-in ones
    splittable_only: bool = False
    has_columns: bool = False  # whether branch-and-price can generate its variables
    changes: ChangeWriter | None = None  # by default, changes are counted on `flow`
    timed: Callable[[pyo.Block, TimedRouting, BuildContext], TimedReader] | None = None  # writes a whole TimedRouting


def has_curves(problem: Problem) -> bool:
    """Whether some cost is not piecewise linear."""
    return not all(isinstance(curve, Segments) for block in problem.costs for curve in block.curves)


def generates(formulation: Formulation, problem: Problem) -> bool:
    """Whether there are paths to generate, or points on a cost that the formulation leaves open."""
    return formulation.has_columns or (formulation.cost is None and has_curves(problem))
