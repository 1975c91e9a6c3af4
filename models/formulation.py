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
"""Adds to an empty block the constraints that define one view's variables. With no reader, `flow` gives the routes."""

CostWriter = Callable[[pyo.Block, ArcCost, BuildContext], Expression]
"""Adds to an empty block the constraints for one `ArcCost`, and returns the expression of its total."""

ChangeWriter = Callable[[PathChanges, BuildContext], None]
"""Adds the constraints for one `PathChanges`, once the routings are written."""


@dataclass(frozen=True)
class Formulation:
    """A way to write a model's routings and costs as Pyomo variables and constraints.

    Pass one to `fd.solve` or `fd.formulate`, or give it to `fd.register` to make it known by name. A part that is left
    open is written as `arc-node` writes it. `fd.describe` shows the docstrings of `routing` and `cost`, with their
    `.. math::` and their fields `:size:` and `:paper:`.

    Parameters
    ----------
    name : str
        The name of the formulation.
    routing : callable, optional
        A function `(block, view, builder)` that adds to an empty block the constraints of one routing in one period. It
        may return a function that lists the solution as `Share` records. Otherwise routes are read from `flow`.
    cost : callable, optional
        A function `(block, cost, builder)` that adds to an empty block the constraints of one `ArcCost`, and returns
        the expression of its total. It is not called where all the costs are linear.
    options : dict, optional
        The formulation's parameters with their defaults. The functions read them from `builder.options`.
    summary : str, optional
        A description in one line.
    aliases : tuple of str, optional
        Other names for the formulation.

    Examples
    --------
    >>> def write_epigraph(block, cost, builder):  # valid for convex piecewise-linear costs that are minimised
    ...     block.g, block.above = pyo.VarList(), pyo.ConstraintList()
    ...     for curve, slot in zip(cost.curves, cost.slots()):
    ...         g = block.g.add()
    ...         for segment in curve.segments:
    ...             block.above.add(g >= segment.intercept + segment.slope * slot.load)
    ...     return sum(block.g.values())
    >>> m = fd.model(fd.Network(arcs=[("s", "t", 9)], demands=[("s", "t", 6)]), "fortz-thorup")
    >>> round(fd.solve(m, fd.Formulation("epigraph", cost=write_epigraph), "direct").objective, 6)
    12.0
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
