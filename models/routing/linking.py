"""The constraints that define a routing's public variables from a formulation's own."""

from collections.abc import Mapping, Sequence

import pyomo.environ as pyo

from flowdsl._util.types import Relation
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.routing.conservation import Flow, on
from flowdsl.models.sums import total
from flowdsl.network.usage import key


def report_load_prices(carried: pyo.Constraint, view: View, builder: BuildContext) -> None:
    """`carried[a]` has the form `flows - load`, so its dual is minus the cost of one more unit on the arc."""
    for a, label in enumerate(view.routing.arcs):
        builder.report_price(f"{view.routing.name}.load", key(label, view.layer.period), carried[a], sign=-1)


def define_flows(block: pyo.Block, view: View, parts: Mapping[int, Sequence[Flow]]) -> None:
    """For each demand and arc in `block.summed`, make `flow` the sum of the demand's `parts`, in both directions."""
    if len(block.summed) == 0:
        return

    @block.Constraint(block.summed)
    def share(block: pyo.Block, k: int, a: int) -> Relation:
        return total(x for part in parts[k] for x in on(part, block.directions[a])) == view.flow(k, a)
