"""The arc-node formulation: a flow for each demand and arc."""

from collections.abc import Iterable

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.errors import Unsupported
from flowdsl._util.types import Relation
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.formulation import Reader
from flowdsl.models.routing.conservation import (
    Flow,
    nodes_met,
    on,
    restrict_paths,
    supply,
)
from flowdsl.models.routing.decomposition import read_flow, value_of
from flowdsl.models.routing.linking import define_flows, report_load_prices
from flowdsl.models.routing.three_index import write_three_index
from flowdsl.models.shared.sets import add_network_sets, set_of, sets_of
from flowdsl.models.sums import difference, weighted
from flowdsl.network.layer import Share


def write_arc_node(block: pyo.Block, view: View, builder: BuildContext) -> Reader:
    r"""Conserve each demand's flow at each node. :math:`x_a^k` is the share of demand k on arc a, and is binary if each
    demand has one path. :math:`\lambda_v^k` is 1 at the demand's source, −1 at its target and 0 elsewhere.

    .. math::
        \sum_{a \in \delta^+(v)} x_a^k - \sum_{a \in \delta^-(v)} x_a^k
            &= \lambda_v^k \, \text{served}_k && k \in K,\ v \in V \\
        l_a &= \sum_k d_k x_a^k && a \in A

    :size: :math:`|K| |A|` variables; :math:`|K| |V| + |A|` constraints
    :paper: the textbook model, as in Fortz et al. (2017), constraints (3b) and (3c)
    """
    layer, d = view.layer, view.layer.amount.tolist()
    if layer.paths not in (1, None):
        return write_three_index(block, view, builder)
    add_network_sets(block, layer.graph)
    add_demand_sets(block, view, range(layer.demands))

    x = add_demand_flows(block, view)

    @block.Constraint(block.demand_nodes)
    def conservation(block: pyo.Block, k: int, v: int) -> Relation:
        outflow, inflow = on(x[k], block.leaving[v]), on(x[k], block.entering[v])
        return difference(outflow, inflow) == supply(layer, k, v, view.served(k))

    @block.Constraint(block.arcs)
    def carried(block: pyo.Block, a: int) -> Relation:
        terms = ((d[k], x[k][dart]) for dart in block.directions[a] for k in block.demands if d[k] and dart in x[k])
        return weighted(terms) == view.load(a)

    complete_demand_flows(block, view, builder, x)
    report_load_prices(block.carried, view, builder)
    builder.defines_every_flow(view)
    return lambda: read_demand_flows(view, x)


def add_demand_sets(block: pyo.Block, view: View, demands: Iterable[int]) -> None:
    """Add `demands` (K), the darts `usable[k]` that a path of each may hold, and the `demand_nodes` that those meet.

    `summed` has the demands and arcs whose `flow` is not a variable x itself: the arc is undirected, or not usable.
    """
    layer = view.layer
    block.demands = set_of(demands)
    block.usable = sets_of(block.demands, {k: np.flatnonzero(layer.usable(k)).tolist() for k in block.demands})
    met = {k: nodes_met(layer.graph, block.usable[k], [layer.source[k]], [layer.target[k]]) for k in block.demands}
    block.demand_nodes = set_of(((k, v) for k, nodes in met.items() for v in nodes), 2)
    arc_of, in_use = layer.graph.arc.tolist(), view.flows_in_use()
    undirected, summed = set(arc_of[layer.graph.arcs :]), []
    for k, darts in block.usable.items():
        arcs = set(in_use.get(k, ())).difference(darts) | undirected.intersection(arc_of[dart] for dart in darts)
        summed += [(k, a) for a in sorted(arcs)]
    block.summed = set_of(summed, 2)


def add_demand_flows(block: pyo.Block, view: View) -> dict[int, Flow]:
    """The variables x, by demand and dart: the routing's own `flow`, or on an undirected arc one for each direction."""
    two_way = {dart for darts in block.directions.values() if len(darts) > 1 for dart in darts}
    if two_way:
        block.two_way = set_of(((k, dart) for k in block.demands for dart in block.usable[k] if dart in two_way), 2)
        block.direction = pyo.Var(block.two_way, domain=view.routing.flow.usual_domain)
    return {
        k: {dart: block.direction[k, dart] if dart in two_way else view.flow(k, dart) for dart in block.usable[k]}
        for k in block.demands
    }


def complete_demand_flows(block: pyo.Block, view: View, builder: BuildContext, x: dict[int, Flow]) -> None:
    """Add what the textbook model lacks, where it is needed: limits on paths, and `flow` wherever that is not x."""
    layer, loops = view.layer, builder.loops(view)
    if layer.paths is None and not builder.relax:
        _refuse_what_needs_paths(view, builder, loops)
    restrict_paths(block, layer, {(k,): flow for k, flow in x.items()}, view.served, loops, binary=layer.paths == 1)
    define_flows(block, view, {k: [flow] for k, flow in x.items()})


def read_demand_flows(view: View, flows: dict[int, Flow]) -> list[Share]:
    return [
        share for k, flow in flows.items() for share in read_flow(view.layer, flow, [(k, value_of(view.served(k)))])
    ]


def read_public_flows(view: View) -> list[Share]:
    """Routes from `flow` alone, for a formulation that has no reader of its own."""
    graph, flows = view.layer.graph, {}
    in_use = view.flows_in_use()
    for k in range(view.layer.demands):
        darts = np.flatnonzero(view.layer.usable(k) & np.isin(graph.arc, in_use.get(k, [])))
        flows[k] = {dart: view.flow(k, int(graph.arc[dart])) for dart in darts.tolist()}
    return read_demand_flows(view, flows)


def _refuse_what_needs_paths(view: View, builder: BuildContext, loops: dict[int, str]) -> None:
    """A split flow on arcs says neither how long its paths are, nor whether they have loops."""
    if view.layer.limited.any():
        part = "has hop limits" if view.layer.hop_limited.any() else "has limits on its paths"
    elif loops:
        part = f"could gain from loops, since {next(iter(loops.values()))} rewards load"
    else:
        return
    raise Unsupported(
        f"formulation {builder.formulation_name} cannot write {view.routing.name}, which is splittable and {part}. "
        "Use formulation 'path'."
    )
