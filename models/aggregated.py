"""The aggregated formulation: one flow for all the demands that share a source (Lamothe et al., section 4.3)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import pyomo.environ as pyo

from flowdsl.deferred import np
from flowdsl.errors import Unsupported
from flowdsl.layer import Share
from flowdsl.models.arc_node import add_demand_flows
from flowdsl.models.conservation import Flow, conserve
from flowdsl.models.decomposition import read_flow, value_of
from flowdsl.models.formulation import Reader
from flowdsl.models.public import define_loads
from flowdsl.view import View

if TYPE_CHECKING:
    from flowdsl.models.builder import Builder

DIGITS = 6  # a demand this many digits smaller than its source's amount would be lost in its flow, and joins another


class Carried(NamedTuple):
    flow: Flow
    members: list[int]
    shared: bool  # so that it counts shares of the members' summed amount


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
    flows = add_flows(block, view, builder, groups_of(view))

    def read() -> list[Share]:
        shares = []
        for flow, members, shared in flows:
            sent = [(k, value_of(view.served(k))) for k in members]
            shares += read_flow(layer, flow, sent, float(layer.amount[members].sum()) if shared else None)
        return shares

    return read


def groups_of(view: View) -> list[list[int]]:
    """The demands that can share a flow, the largest first, so that decomposition splits those least."""
    layer = view.layer
    alone = layer.hop_limited | (layer.amount == 0) | (layer.source == layer.target)
    alone[[*layer.banned, *view.flows_in_use()]] = True
    members = np.flatnonzero(~alone)
    members = members[np.argsort(-layer.amount[members], kind="stable")]
    source, amount = layer.source[members], layer.amount[members]
    tier = np.log10(np.bincount(source, amount)[source] / amount) // DIGITS
    groups: dict[tuple[int, float], list[int]] = {}
    for k, key in zip(members.tolist(), zip(source.tolist(), tier.tolist(), strict=True), strict=True):
        groups.setdefault(key, []).append(k)
    return [groups[key] for key in sorted(groups)]


def add_flows(block: pyo.Block, view: View, builder: Builder, groups: list[list[int]]) -> list[Carried]:
    """A flow for each group, and one for each demand that is in none."""
    layer = view.layer
    alone = sorted(set(range(layer.demands)).difference(*groups))
    flows = [Carried(flow, [k], False) for k, flow in add_demand_flows(block, view, builder, alone).items()]
    block.group = pyo.Block(range(len(groups)))
    flows += [
        Carried(_add_shared_flow(block.group[i], view, members), members, True) for i, members in enumerate(groups)
    ]
    define_loads(block, view, builder, ((layer.amount[members].sum(), flow) for flow, members, _ in flows))
    return flows


def _add_shared_flow(block: pyo.Block, view: View, members: list[int]) -> Flow:
    layer, graph = view.layer, view.layer.graph
    source, unit = int(layer.source[members[0]]), float(layer.amount[members].sum())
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
