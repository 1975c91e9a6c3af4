"""The 3-index model of a k-splittable flow (Melchiori, section 4.3, after Truffot, Duhamel and Mahey)."""

import pyomo.environ as pyo

from flowdsl._util.deferred import np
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
from flowdsl.models.shared.sets import add_network_sets, set_of
from flowdsl.models.sums import difference, total, weighted
from flowdsl.network.layer import Layer, Share


def write_three_index(block: pyo.Block, view: View, builder: BuildContext) -> Reader:
    r"""The 3-index model. Cut each demand into n parts :math:`\sigma^{kj}`, largest first, where n is `paths`. Part j
    is a flow :math:`x^{kj} \ge 0` along a binary flow :math:`z^{kj}`, whose value :math:`h^{kj}` is binary too.
    :math:`\lambda_v^k` is 1 at the demand's source, −1 at its target and 0 elsewhere. The capacity :math:`c_a` counts
    as infinite unless a `Capacity` enforces it.

    .. math::
        \sum_{a \in \delta^+(v)} x_a^{kj} - \sum_{a \in \delta^-(v)} x_a^{kj}
            &= \lambda_v^k \sigma^{kj} && k \in K,\ j \le n,\ v \in V && (4.1) \\
        \sum_{a \in \delta^+(v)} z_a^{kj} - \sum_{a \in \delta^-(v)} z_a^{kj}
            &= \lambda_v^k h^{kj} && k \in K,\ j \le n,\ v \in V && (4.2) \\
        \sum_{a \in \delta^+(v)} z_a^{kj} &\le 1 && k \in K,\ j \le n,\ v \in V && (4.3) \\
        x_a^{kj} &\le \min(1 / j, c_a / d_k) \, z_a^{kj} && k \in K,\ j \le n,\ a \in A && (4.4) \\
        \sum_j \sigma^{kj} &= \text{served}_k && k \in K && (4.6) \\
        \sigma^{kj} &\le \sigma^{k,j-1} && k \in K,\ 1 < j \le n \\
        l_a &= \sum_k \sum_j d_k x_a^{kj} && a \in A

    :size: :math:`2 n |K| |A|` variables, half of them binary; :math:`n |K| (3 |V| + |A|)` constraints
    :paper: Melchiori, section 4.3
    """
    layer, d, c = view.layer, view.layer.amount.tolist(), builder.hard_capacity(view)[view.layer.graph.arc].tolist()
    _add_sets(block, layer)
    block.summed = set_of(((k, a) for k, arcs in view.flows_in_use().items() for a in sorted(arcs)), 2)

    block.size = pyo.Var(block.parts, domain=pyo.UnitInterval)
    block.has_path = pyo.Var(block.parts, domain=pyo.Binary)
    block.x = pyo.Var(block.part_darts, domain=pyo.UnitInterval)
    block.z = pyo.Var(block.part_darts, domain=pyo.Binary)
    x, z = _by_part(block, block.x), _by_part(block, block.z)

    @block.Constraint(block.part_nodes)
    def conservation(block: pyo.Block, k: int, j: int, v: int) -> Relation:
        outflow, inflow = on(x[k, j], block.leaving[v]), on(x[k, j], block.entering[v])
        return difference(outflow, inflow) == supply(layer, k, v, block.size[k, j])

    @block.Constraint(block.part_nodes)
    def path_conservation(block: pyo.Block, k: int, j: int, v: int) -> Relation:
        outflow, inflow = on(z[k, j], block.leaving[v]), on(z[k, j], block.entering[v])
        return difference(outflow, inflow) == supply(layer, k, v, block.has_path[k, j])

    @block.Constraint(block.part_forks)
    def one_way_out(block: pyo.Block, k: int, j: int, v: int) -> Relation:
        return total(on(z[k, j], block.leaving[v])) <= 1

    @block.Constraint(block.part_darts)
    def only_on_path(block: pyo.Block, k: int, j: int, a: int) -> Relation:
        most = 1 / j if d[k] <= j * c[a] else c[a] / d[k]
        return block.x[k, j, a] <= most * block.z[k, j, a]

    @block.Constraint(block.demands)
    def sent(block: pyo.Block, k: int) -> Relation:
        return total(block.size[k, j] for j in block.places) == view.served(k)

    @block.Constraint(block.later_parts)
    def largest_first(block: pyo.Block, k: int, j: int) -> Relation:
        return block.size[k, j] <= block.size[k, j - 1]

    @block.Constraint(block.arcs)
    def carried(block: pyo.Block, a: int) -> Relation:
        darts = list(block.directions[a])
        return weighted((d[k], share) for k, j in block.parts if d[k] for share in on(x[k, j], darts)) == view.load(a)

    restrict_paths(block, layer, z, lambda k: 1, builder.loops(view), binary=True)
    define_flows(block, view, {k: [x[k, j] for j in block.places] for k in block.demands})
    report_load_prices(block.carried, view, builder)

    def read() -> list[Share]:
        shares = []
        for k, j in block.parts:
            on_path = {a: share for a, share in x[k, j].items() if builder.relax or value_of(z[k, j][a]) > 0.5}
            shares += read_flow(layer, on_path, [(k, value_of(block.size[k, j]))])
        return shares

    return read


def _add_sets(block: pyo.Block, layer: Layer) -> None:
    """Part j of demand k has the darts that the demand may use, their nodes, and the forks, with several ways out."""
    graph = layer.graph
    add_network_sets(block, graph)
    block.demands = set_of(range(layer.demands))
    block.places = set_of(range(1, (layer.paths or 0) + 1))
    block.parts = set_of(((k, j) for k in block.demands for j in block.places), 2)
    block.later_parts = set_of(((k, j) for k, j in block.parts if j > 1), 2)
    darts = [np.flatnonzero(layer.usable(k)).tolist() for k in block.demands]
    nodes = [nodes_met(graph, darts[k], [layer.source[k]], [layer.target[k]]) for k in block.demands]
    forks = [np.flatnonzero(np.bincount(graph.tail[own]) > 1).tolist() for own in darts]
    block.part_darts = set_of(((k, j, a) for k, j in block.parts for a in darts[k]), 3)
    block.part_nodes = set_of(((k, j, v) for k, j in block.parts for v in nodes[k]), 3)
    block.part_forks = set_of(((k, j, v) for k, j in block.parts for v in forks[k]), 3)


def _by_part(block: pyo.Block, variables: pyo.Var) -> dict[tuple[int, ...], Flow]:
    flows: dict[tuple[int, ...], Flow] = {part: {} for part in block.parts}
    for (k, j, dart), variable in variables.items():
        flows[k, j][dart] = variable
    return flows
