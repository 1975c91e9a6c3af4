"""The rows that define a routing's public variables from a formulation's own."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import pyomo.environ as pyo

from flowdsl._util.types import Variable
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.routing.conservation import Flow
from flowdsl.models.sums import Term, total, weighted
from flowdsl.network.usage import key


def define_loads(block: pyo.Block, view: View, builder: BuildContext, flows: Iterable[tuple[float, Flow]]) -> None:
    """Make each arc's load the sum of the flows on it, each times its amount."""
    arc_of = view.layer.graph.arc.tolist()
    terms: list[list[Term]] = [[] for _ in range(view.layer.graph.arcs)]
    for amount, flow in flows:
        if amount := float(amount):
            for dart, variable in flow.items():
                terms[arc_of[dart]].append((amount, variable))
    block.carried = pyo.Constraint(range(len(terms)), rule=lambda _, a: weighted([*terms[a], (-1, view.load(a))]) == 0)
    report_load_prices(block.carried, view, builder)


def report_load_prices(carried: pyo.Constraint, view: View, builder: BuildContext) -> None:
    """`carried[a]` has the form `flows - load`, so its dual is minus the cost of one more unit on the arc."""
    for a, label in enumerate(view.routing.arcs):
        builder.report_price(f"{view.routing.name}.load", key(label, view.layer.period), carried[a], sign=-1)


def define_flows(block: pyo.Block, view: View, sums: Mapping[int, tuple[Collection[int], Sequence[Flow]]]) -> None:
    """For each demand, make `flow` on the given arcs the sum of the given flows, in both directions."""
    arc_of = view.layer.graph.arc.tolist()
    block.share = pyo.Constraint(pyo.Any)
    for k, (arcs, flows) in sums.items():
        parts: dict[int, list[Variable]] = {a: [] for a in sorted(arcs)}
        for flow in flows if parts else ():
            for dart, variable in flow.items():
                if arc_of[dart] in parts:
                    parts[arc_of[dart]].append(variable)
        for a, variables in parts.items():
            block.share[k, a] = total(variables) == view.flow(k, a)
