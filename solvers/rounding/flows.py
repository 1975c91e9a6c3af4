"""Write the free-flow relaxation, and find the columns that hold each demand's flow."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from flowdsl._util.errors import InputError, Unsupported, listing
from flowdsl.blocks.view import View
from flowdsl.models.builder import Builder
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.formulation import Formulation
from flowdsl.models.routing.aggregated import Carried, add_flows, groups_of, initial_paths, write_aggregated
from flowdsl.models.routing.arc_node import write_arc_node
from flowdsl.network.graph import Bools, Floats, Ints, Path
from flowdsl.network.layer import Layer
from flowdsl.solvers.backends.matrix_form import Compiled


@dataclass(frozen=True, eq=False)
class Flows:
    """A layer's flows. Each carries one demand, or is shared by demands with one source. -1 stands for no column."""

    layer: Layer
    columns: Ints  # by flow and dart
    shared: Bools  # by flow
    flow_of: Ints  # by demand, as are the next two
    size: Floats  # what the whole demand adds to its flow
    served: Ints
    kept: dict[int, tuple[Path, int]]  # the initial path and its column, of demands whose flow leaves that share out


class FreeFlow:
    """`formulation` is the one to relax. It has one flow for a demand, however many paths that may take."""

    def __init__(self, named: Formulation | None, grouped: bool | None) -> None:
        chosen = named or FORMULATIONS.find("arc-node" if grouped is False else "aggregated")
        if not _is_on_arcs(chosen):
            names = listing((each.name for each in FORMULATIONS if _is_on_arcs(each)), most=30, quote=False)
            raise Unsupported(f"rounding needs a compact model on arcs, unlike formulation {chosen.name}. Use {names}.")
        self._grouped = chosen.routing is write_aggregated
        if grouped not in (None, self._grouped):
            raise InputError(f"option grouped={grouped} contradicts formulation {chosen.name}. Give only one of them.")
        self.formulation = dataclasses.replace(chosen, routing=self._write)
        self._written: dict[Layer, list[Carried]] = {}
        self._initial: dict[Layer, dict[int, Path]] = {}

    def locate(self, view: View, compiled: Compiled) -> Flows:
        layer, written = view.layer, self._written[view.layer]
        columns = np.full((len(written), len(layer.graph.arc)), -1)
        flow_of, size = np.zeros(layer.demands, np.int64), np.ones(layer.demands)
        for i, (flow, members, shared) in enumerate(written):
            columns[i, list(flow)] = [compiled.column_of[id(variable)] for variable in flow.values()]
            flow_of[members] = i
            if shared:
                size[members] = layer.amount[members] / layer.amount[members].sum()
        served = np.array([compiled.column_of.get(id(view.served(k)), -1) for k in range(layer.demands)], np.int64)
        sharing, block = np.array([each.shared for each in written], bool), view.routing.formulation[layer.period or 0]
        initial = {k: path for k, path in self._initial[layer].items() if sharing[flow_of[k]]}
        kept = {k: (path, compiled.column_of[id(block.kept[k])]) for k, path in initial.items()}
        return Flows(layer, columns, sharing, flow_of, size, served, kept)

    def _write(self, block: pyo.Block, view: View, builder: Builder) -> None:
        self._initial[view.layer] = initial_paths(view, builder)
        self._written[view.layer] = add_flows(block, view, builder, groups_of(view) if self._grouped else [])


def served_variables(builder: Builder) -> list[Any]:
    return [view.served(k) for view in builder.views if view.layer.optional for k in range(view.layer.demands)]


def _is_on_arcs(formulation: Formulation) -> bool:
    if formulation.routing is None:  # left open, unless it is only for flows over time
        return formulation.timed is None and not formulation.has_columns
    return formulation.routing in (write_arc_node, write_aggregated) and not formulation.has_columns
