"""A formulation's mathematics, put together from the docstrings of its writers."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from flowdsl._util.formatting.description import Equations, Facts, Heading, Part, Prose
from flowdsl._util.formatting.docstrings import explained
from flowdsl.blocks import ArcCost, Makespan
from flowdsl.costs import Segments
from flowdsl.models.builder import cost_writer
from flowdsl.models.costs.basic import lightest, write_lightest
from flowdsl.models.costs.convex import write_convex
from flowdsl.models.costs.disaggregated import inequalities_for, write_disaggregated
from flowdsl.models.formulation import CostWriter, Formulation
from flowdsl.models.over_time.path import write_makespan
from flowdsl.models.routing.arc_node import write_arc_node
from flowdsl.models.routing.changes import write_changes_on_flows
from flowdsl.models.routing.path import write_paths
from flowdsl.models.routing.sequence import write_sequences
from flowdsl.models.routing.three_index import write_three_index
from flowdsl.problem.problem import Problem

Writer = Callable[..., object]

NOTATION = Prose(
    r":math:`V` holds the nodes, :math:`A` the arcs, :math:`K` the demands, :math:`S` the segments of a cost, and "
    r":math:`T` the periods or steps. :math:`\delta^+(v)` and :math:`\delta^-(v)` are the arcs out of and into a node. "
    r"Demand :math:`k` has the amount :math:`d_k`, of which the share :math:`\text{served}_k` is sent, and arc "
    r":math:`a` has the load :math:`l_a`. With periods, constraints that have no :math:`t` are written for each. "
    "Sizes give the leading terms, and constraints are numbered as in their paper."
)
PAPERS = {
    "Fortz et al. (2017)": "Fortz, Gouveia and Joyce-Moniz: Models for the piecewise linear unsplittable "
    "multicommodity flow problems",
    "Beraud-Sudreau et al.": "Beraud-Sudreau, Létocart, Magnouche and Martin: On the multi-commodity flow with convex "
    "objective function",
    "Lamothe et al. (2021)": "Lamothe, Rachelson, Haït, Baudoin and Dupé: Randomized rounding algorithms for large "
    "scale unsplittable flow problems",
    "Lamothe et al. (2023)": "Lamothe, Rachelson, Haït, Baudoin and Dupé: Dynamic unsplittable flows with path-change "
    "penalties",
    "Melchiori": "Melchiori: Dynamic flow problems with bounded number of paths (thesis)",
}


def mathematics(formulation: Formulation, options: Mapping[str, Any], problem: Problem | None) -> list[Part]:
    """Of the writers that `problem` calls on, or else of those that set the formulation apart."""
    parts: list[Part] = [NOTATION]
    for title, writer in _own(formulation) if problem is None else dict.fromkeys(_used(formulation, problem)):
        own = explained(writer) or [Prose("Its function has no docstring.")]
        if writer is write_disaggregated:
            whole = problem is None or all(each.paths == 1 for cost in problem.costs for each in cost.routings)
            inequalities = inequalities_for({**formulation.options, **options}["inequalities"], whole)
            own = [_only(part, inequalities) for part in own]
        parts += [Heading(title), *own]
    cited = str([part.values.get("paper") for part in parts if isinstance(part, Facts)])
    if papers := [Prose(f"{paper}.") for name, paper in PAPERS.items() if name in cited]:
        parts += [Heading("Papers"), *papers]
    return parts


def _own(formulation: Formulation) -> Iterator[tuple[str, Writer]]:
    if formulation.routing or not formulation.timed:
        yield "Routing", formulation.routing or write_arc_node
    if formulation.cost:
        yield "Cost", formulation.cost
    elif formulation.routing is write_arc_node:
        yield "Routing on a few paths", write_three_index
        yield "Path changes", write_changes_on_flows
    elif formulation.changes:
        yield "Path changes", formulation.changes
    if formulation.timed:
        yield "Routing over time", formulation.timed
        yield "Makespan", write_makespan


def _used(formulation: Formulation, problem: Problem) -> Iterator[tuple[str, Writer]]:
    for routing in problem.routings:
        writer = formulation.routing or write_arc_node
        if routing.timed and formulation.timed:
            yield "Routing over time", formulation.timed
        elif writer is write_arc_node and routing.paths not in (1, None):
            yield "Routing on a few paths", write_three_index
        else:
            yield "Routing", write_paths if writer is write_sequences and routing.paths != 1 else writer
    for block in problem.blocks:
        if isinstance(block, ArcCost) and (cost := _cost_writer(formulation, block, problem)):
            yield "Cost", cost
        elif isinstance(block, Makespan):
            yield "Makespan", write_makespan
    if problem.keeping:
        yield "Path changes", formulation.changes or write_changes_on_flows


def _cost_writer(formulation: Formulation, block: ArcCost, problem: Problem) -> CostWriter | None:
    """The one that the formulation's writer hands over to."""
    writer, piecewise = cost_writer(formulation, block), all(isinstance(curve, Segments) for curve in block.curves)
    if piecewise and writer in (write_lightest, write_convex):
        return lightest(block, bool(problem.rewards.total(block)))
    return writer


def _only(part: Part, inequalities: Collection[int]) -> Part:
    """Without those of the inequalities (5), (6) and (7) that are not among `inequalities`."""
    if not isinstance(part, Equations):
        return part
    rows = ((row, re.search(r"&& \(([567])\)\s*$", row)) for row in part.source.split(r"\\"))
    return Equations(r"\\".join(row for row, tag in rows if not tag or int(tag[1]) in inequalities).strip())
