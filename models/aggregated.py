"""The aggregated formulation: one flow for all the demands that share a source (Lamothe et al., section 4.3)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from flowdsl.deferred import np
from flowdsl.errors import Unsupported
from flowdsl.layer import Share
from flowdsl.models.arc_node import add_demand_flows, read_demand_flows
from flowdsl.models.conservation import Flow, conserve
from flowdsl.models.decomposition import read_flow, value_of
from flowdsl.models.formulation import Reader
from flowdsl.models.public import define_loads
from flowdsl.view import View

if TYPE_CHECKING:
    from flowdsl.models.builder import Builder

TINY = 1e-5  # a smaller share of its source's amount would be lost in the solver's tolerances


def write_aggregated(block: pyo.Block, view: View, builder: Builder) -> Reader:
    r"""Conserve each source's flow, as a share of its summed amount :math:`D_s`.

    .. math::
        \sum_{a \in \delta^-(v)} f_a^s - \sum_{a \in \delta^+(v)} f_a^s
            &= \sum_{k: s_k = s,\ t_k = v} \text{served}_k \, d_k / D_s \qquad v \ne s \\
        l_a &= \sum_s D_s f_a^s

    A demand with rows, limits or arcs of its own keeps its own flow, as in `arc-node`.
    """
    layer = view.layer
    if layer.paths is not None and not builder.relax:
        raise Unsupported(
            f"formulation aggregated merges demands, so it cannot hold {view.routing.name} to paths={layer.paths}. "
            "Use 'arc-node' or 'path', or ask for its bound with relax=True."
        )
    sent_from = np.bincount(layer.source, layer.amount, layer.graph.nodes)
    alone = layer.hop_limited | (layer.amount <= TINY * sent_from[layer.source]) | (layer.source == layer.target)
    alone[[*layer.banned, *view.flows_in_use()]] = True
    own = add_demand_flows(block, view, builder, np.flatnonzero(alone).tolist())

    groups: dict[int, list[int]] = {}
    for k in np.argsort(-layer.amount, kind="stable").tolist():  # the largest are decomposed first, and split least
        if not alone[k]:
            groups.setdefault(int(layer.source[k]), []).append(k)
    block.source = pyo.Block(sorted(groups))
    unit = {source: float(layer.amount[members].sum()) for source, members in groups.items()}
    flows = {s: add_source_flow(block.source[s], view, s, members, unit[s]) for s, members in groups.items()}
    carried = [(unit[s], flow) for s, flow in flows.items()] + [(layer.amount[k], flow) for k, flow in own.items()]
    define_loads(block, view, builder, carried)

    def read() -> list[Share]:
        shares = read_demand_flows(view, own)
        for s, members in groups.items():
            shares += read_flow(layer, flows[s], [(k, value_of(view.served(k))) for k in members], unit[s])
        return shares

    return read


def add_source_flow(block: pyo.Block, view: View, source: int, members: list[int], unit: float) -> Flow:
    layer, graph = view.layer, view.layer.graph
    usable = layer.open_darts & (graph.head != source) & (graph.through[graph.tail] | (graph.tail == source))
    block.flow = pyo.Var(np.flatnonzero(usable).tolist(), domain=pyo.UnitInterval)
    supply: dict[int, Any] = {source: 0}
    for k in members:
        sent = float(layer.amount[k]) / unit * view.served(k)
        supply[source] += sent
        supply[int(layer.target[k])] = supply.get(int(layer.target[k]), 0) - sent
    block.conservation = pyo.Constraint(pyo.Any)
    flow = dict(block.flow.items())
    conserve(block.conservation, source, graph, flow, supply)
    return flow
