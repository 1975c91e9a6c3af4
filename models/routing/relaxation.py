"""The relaxation that rounding solves, with the generation objectives (Lamothe et al., section 7.1) and CSRR's rows."""

import dataclasses
import math
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from flowdsl._util.errors import InputError, Unsupported, listing
from flowdsl._util.registry import Registry
from flowdsl._util.types import Expression, Variable
from flowdsl.blocks import Capacity
from flowdsl.blocks.base import Slot
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.formulation import Formulation
from flowdsl.models.routing.aggregated import CommodityFlow, add_flows, groups_of, initial_paths, write_aggregated
from flowdsl.models.routing.arc_node import write_arc_node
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
    r"""Add a block with a variable for each of the `measures`. None of its rows excludes a solution.

    .. math:: l_a \le c_a + \Delta_a, \quad \text{overflow} = \sum_a \Delta_a, \quad l_a \le c_a\, \text{congestion}

    With `load_limits` it also has a row on each load, whose limit is to be set later.
    """
    block = pyo.Block()
    model.add_component(unique_component_name(model, "generation"), block)
    everywhere = range(len(slots))
    with_capacity = [a for a in everywhere if slots[a].capacity > 0]
    block.measure = pyo.Var(sorted(measures), domain=pyo.NonNegativeReals)
    if "overflow" in measures:
        block.excess = pyo.Var(everywhere, domain=pyo.NonNegativeReals)
        block.soft = pyo.Constraint(everywhere, rule=lambda b, a: slots[a].load <= slots[a].capacity + b.excess[a])
        block.summed = pyo.Constraint(expr=block.measure["overflow"] == sum(block.excess.values()))
    if "congestion" in measures:
        peak = block.measure["congestion"]
        block.scaled = pyo.Constraint(with_capacity, rule=lambda _, a: slots[a].load <= slots[a].capacity * peak)
    block.load_limit = pyo.Constraint(with_capacity if load_limits else [], rule=lambda _, a: slots[a].load >= 0)
    return block
