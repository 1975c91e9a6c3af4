"""The relaxation that rounding solves, with its generation objectives (Lamothe et al., section 7.1)."""

import dataclasses
import math
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from flowdsl._util.errors import InputError, Unsupported, listing
from flowdsl._util.registry import Registry
from flowdsl._util.types import Expression, Relation, Variable
from flowdsl.blocks import Capacity
from flowdsl.blocks.base import Slot
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.formulation import Formulation
from flowdsl.models.routing.aggregated import CommodityFlow, add_flows, groups_of, initial_paths, write_aggregated
from flowdsl.models.routing.arc_node import write_arc_node
from flowdsl.models.shared.sets import set_of
from flowdsl.models.sums import total
from flowdsl.network.graph import Path
from flowdsl.network.layer import Layer

LEVELS = {"overflow": ("overflow",), "congestion": ("congestion",), "mixed": ("congestion", "overflow")}
"""What each generation objective minimises, in order."""


class WrittenFlows(NamedTuple):
    """The variables of one layer."""

    layer: Layer
    flows: list[CommodityFlow]
    served: list[Expression]  # by demand
    kept: dict[int, tuple[Path, Variable]]  # the initial path of a demand, and the share that keeps it


class ArcFormulation:
    """`formulation` is the one to relax. It has one flow for a demand, however many paths that may take."""

    def __init__(self, named: Formulation | None, grouped: bool | None, catalogue: Registry[Formulation]) -> None:
        chosen = named or catalogue.find("arc-node" if grouped is False else "aggregated")
        if not _is_on_arcs(chosen):
            names = listing((each.name for each in catalogue if _is_on_arcs(each)), most=30, quote=False)
            raise Unsupported(f"rounding needs a compact model on arcs, unlike formulation {chosen.name}. Use {names}.")
        self._grouped = chosen.routing is write_aggregated
        if grouped not in (None, self._grouped):
            raise InputError(f"option grouped={grouped} contradicts formulation {chosen.name}. Give only one of them.")
        self.formulation = dataclasses.replace(chosen, routing=self._write)
        self.written: list[WrittenFlows] = []

    def _write(self, block: pyo.Block, view: View, builder: BuildContext) -> None:
        flows = add_flows(block, view, builder, groups_of(view) if self._grouped else [])
        kept = {k: (path, block.kept[k]) for k, path in initial_paths(view, builder).items()}
        self.written.append(WrittenFlows(view.layer, flows, list(map(view.served, range(view.layer.demands))), kept))


def _is_on_arcs(formulation: Formulation) -> bool:
    if formulation.routing is None:  # left open, unless it is only for flows over time
        return formulation.timed is None and not formulation.has_columns
    return formulation.routing in (write_arc_node, write_aggregated) and not formulation.has_columns


def limited_slots(builder: BuildContext) -> list[Slot]:
    """The arcs of finite capacity. Routings share a capacity where some block of the model says so."""
    problem = builder.problem
    groups = {frozenset(map(id, block.routings)): block.routings for block in problem.blocks if block.uses_capacity}
    groups |= {frozenset([id(r)]): (r,) for r in problem.routings if not any(id(r) in group for group in groups)}
    slots = [slot for group in groups.values() for slot in Capacity([builder.copy(r) for r in group]).slots()]
    return [slot for slot in slots if slot.capacity < math.inf]


def add_measures(model: pyo.Block, slots: list[Slot], measures: set[str], load_limits: bool) -> pyo.Block:
    r"""Add a block with a variable for each of the `measures`, which the rounding then minimises. Arc a has the
    capacity :math:`c_a` and the overflow :math:`\Delta_a \ge 0`.

    .. math::
        l_a &\le c_a + \Delta_a && a \in A \\
        \text{overflow} &= \sum_a \Delta_a \\
        l_a &\le c_a \, \text{congestion} && a \in A \\
        0 \le l_a &\le \beta \, c_a \, \text{congestion}^* && a \in A

    The last constraint is CSRR's, and is written only with `load_limits`. Its right side depends on the least
    congestion, so the method sets it after the first solve. Until then, no constraint here excludes a solution.
    """
    block = pyo.Block()
    model.add_component(unique_component_name(model, "generation"), block)
    block.measures = set_of(sorted(measures))
    block.arcs = set_of(range(len(slots)))
    block.open_arcs = set_of(a for a in block.arcs if slots[a].capacity > 0)

    measure = block.measure = pyo.Var(block.measures, domain=pyo.NonNegativeReals)

    if "overflow" in measures:
        block.excess = pyo.Var(block.arcs, domain=pyo.NonNegativeReals)

        @block.Constraint(block.arcs)
        def soft_capacity(block: pyo.Block, a: int) -> Relation:
            return slots[a].load <= slots[a].capacity + block.excess[a]

        @block.Constraint()
        def overflow(block: pyo.Block) -> Relation:
            return measure["overflow"] == total(block.excess[a] for a in block.arcs)

    @block.Constraint(block.open_arcs if "congestion" in measures else [])
    def congestion(block: pyo.Block, a: int) -> Relation:
        return slots[a].load <= slots[a].capacity * measure["congestion"]

    @block.Constraint(block.open_arcs if load_limits else [])
    def load_limit(block: pyo.Block, a: int) -> Relation:
        return slots[a].load >= 0

    return block
