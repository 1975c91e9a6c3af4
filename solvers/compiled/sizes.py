"""How large a formulation would be, known before it is built."""

import numpy as np

from flowdsl._util.machine import memory
from flowdsl.blocks import ArcCost
from flowdsl.costs import Segments
from flowdsl.models.costs.disaggregated import write_disaggregated
from flowdsl.models.formulation import Formulation
from flowdsl.models.routing.aggregated import write_aggregated
from flowdsl.problem.problem import Problem

BYTES = 2500  # for each variable: in Pyomo, as arrays, and in the solver
SECONDS = 4e-5  # to build and compile each variable, with its share of the rows


def variables(problem: Problem, formulation: Formulation) -> int:
    """About how many variables `direct` would build."""
    count = 0
    for layer in problem.layers:
        flows = layer.demands * (1 if layer.paths in (1, None) else 2 * (layer.paths or 0))
        if formulation.routing is write_aggregated:
            flows = len(np.unique(layer.source)) + len(layer.banned) + int(layer.hop_limited.sum())
        count += flows * len(layer.graph.arc)
    if formulation.cost is write_disaggregated:
        for block in problem.blocks:
            if isinstance(block, ArcCost):
                segments = sum(len(curve.segments) for curve in block.curves if isinstance(curve, Segments))
                count += segments * sum(len(routing.demands) for routing in block.routings)
    return count


def fits(count: int) -> bool:
    return count * BYTES < memory() / 2
