"""The aggregated formulation: one flow for all the demands that share a source (Lamothe et al., section 4.3)."""

from typing import NamedTuple

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.errors import Unsupported
from flowdsl._util.types import Expression, Relation
from flowdsl.blocks import PathChanges
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.formulation import Reader
from flowdsl.models.routing.arc_node import add_demand_flows, add_demand_sets, complete_demand_flows
from flowdsl.models.routing.changes import define_total, is_routed, routing_blocks
from flowdsl.models.routing.conservation import Flow, nodes_met, on, supply
from flowdsl.models.routing.decomposition import NOISE, read_flow, value_of
from flowdsl.models.routing.linking import report_load_prices
from flowdsl.models.shared.sets import add_network_sets, set_of, sets_of
from flowdsl.models.sums import difference, weighted
from flowdsl.network.graph import Path
from flowdsl.network.layer import Layer, Share
from flowdsl.problem.timeline import Timeline

DIGITS = 6  # a demand this many digits smaller than its source's amount would be lost in its flow, and joins another


class CommodityFlow(NamedTuple):
    flow: Flow
    members: list[int]
    shared: bool  # so that it counts shares of the members' summed amount


def write_aggregated(block: pyo.Block, view: View, builder: BuildContext) -> Reader:
    r"""The demands out of one source o share a flow :math:`f^o \ge 0`, counted in shares of their summed amount
    :math:`D_o`. O is the set of sources, and :math:`o_k` is that of demand k. :math:`\lambda_v^k` is 1 at the demand's
    source, −1 at its target and 0 elsewhere.

    .. math::
        \sum_{a \in \delta^+(v)} f_a^o - \sum_{a \in \delta^-(v)} f_a^o
            &= \sum_{k: o_k = o} \lambda_v^k \, \text{served}_k \, d_k / D_o && o \in O,\ v \in V \\
        l_a &= \sum_o D_o f_a^o && a \in A

    A demand with constraints, limits or arcs of its own keeps its own flow, as in `arc-node`.

    :size: :math:`|O| |A|` variables; :math:`|O| |V| + |A|` constraints
    :paper: Lamothe et al. (2021), section 4.3
    """
    layer = view.layer
    if layer.paths is not None and not builder.relax:
        raise Unsupported(
            f"formulation aggregated merges demands, so it cannot hold {view.routing.name} to paths={layer.paths}. "
            "Use 'arc-node' or 'path', or ask for its bound with relax=True."
        )
    flows = add_flows(block, view, builder, groups_of(view))

    def read() -> list[Share]:
        shares, initial = [], initial_paths(view, builder)
        for flow, members, shared in flows:
            kept = {k: value_of(block.kept[k]) for k in members if shared and k in initial}
            shares += [Share(k, initial[k], share) for k, share in kept.items() if share > NOISE]
            sent = [(k, value_of(view.served(k)) - kept.get(k, 0.0)) for k in members]
            shares += read_flow(layer, flow, sent, float(layer.amount[members].sum()) if shared else None)
        return shares

    return read


def groups_of(view: View) -> list[list[int]]:
    """The demands that can share a flow, the largest first, so that decomposition splits those least."""
    layer = view.layer
    alone = layer.limited | (layer.amount == 0) | (layer.source == layer.target)
    alone[[*layer.banned, *view.flows_in_use()]] = True
    members = np.flatnonzero(~alone)
    members = members[np.argsort(-layer.amount[members], kind="stable")]
    source, amount = layer.source[members], layer.amount[members]
    tier = np.log10(np.bincount(source, amount)[source] / amount) // DIGITS
    groups: dict[tuple[int, float], list[int]] = {}
    for k, key in zip(members.tolist(), zip(source.tolist(), tier.tolist(), strict=True), strict=True):
        groups.setdefault(key, []).append(k)
    return [groups[key] for key in sorted(groups)]


def add_flows(block: pyo.Block, view: View, builder: BuildContext, groups: list[list[int]]) -> list[CommodityFlow]:
    r"""The model of `write_aggregated`: a flow f for each group, and a flow x for each demand that is in none.

    A group's flow omits the shares `kept` on their initial paths :math:`p^k`. After the equations of `aggregated` and
    the conservation of x, these bound what is kept, for a demand with a flow x and for an optional one in a group:

    .. math::
        \text{kept}_k &\le x_a^k && a \in p^k \\
        \text{kept}_k &\le \text{served}_k
    """
    layer, d = view.layer, view.layer.amount.tolist()
    initial, amount = initial_paths(view, builder), [float(layer.amount[members].sum()) for members in groups]
    add_network_sets(block, layer.graph)
    add_demand_sets(block, view, sorted(set(range(layer.demands)).difference(*groups)))
    _add_group_sets(block, layer, groups)
    _add_kept_sets(block, layer, initial)

    x = add_demand_flows(block, view)
    block.kept = pyo.Var(block.keeping, domain=pyo.UnitInterval)
    block.f = pyo.Var(block.group_darts, domain=pyo.UnitInterval)
    f: list[Flow] = [{} for _ in groups]
    for (o, dart), variable in block.f.items():
        f[o][dart] = variable

    def sent(k: int) -> Expression:
        return view.served(k) - block.kept[k] if k in initial else view.served(k)

    @block.Constraint(block.group_nodes)
    def group_conservation(block: pyo.Block, o: int, v: int) -> Relation:
        outflow, inflow = on(f[o], block.leaving[v]), on(f[o], block.entering[v])
        supplied = sum(supply(layer, k, v, d[k] / amount[o] * sent(k)) for k in block.ending[o, v])
        return difference(outflow, inflow) == supplied

    @block.Constraint(block.arcs)
    def carried(block: pyo.Block, a: int) -> Relation:
        darts = list(block.directions[a])
        shared = [(amount[o], f[o][dart]) for o in block.groups for dart in darts if dart in f[o]]
        alone = [(d[k], x[k][dart]) for k in block.demands for dart in darts if d[k] and dart in x[k]]
        return weighted([*alone, *shared, *((d[k], block.kept[k]) for k in block.kept_on[a])]) == view.load(a)

    @block.Constraint(block.demand_nodes)
    def conservation(block: pyo.Block, k: int, v: int) -> Relation:
        outflow, inflow = on(x[k], block.leaving[v]), on(x[k], block.entering[v])
        return difference(outflow, inflow) == supply(layer, k, v, view.served(k))

    @block.Constraint(block.kept_darts)
    def keeps(block: pyo.Block, k: int, dart: int) -> Relation:
        return block.kept[k] <= x[k][dart]

    @block.Constraint(block.optional)
    def kept_if_served(block: pyo.Block, k: int) -> Relation:
        return block.kept[k] <= view.served(k)

    complete_demand_flows(block, view, builder, x)
    report_load_prices(block.carried, view, builder)
    flows = [CommodityFlow(flow, [k], False) for k, flow in x.items()]
    return flows + [CommodityFlow(flow, members, True) for flow, members in zip(f, groups, strict=True)]


def _add_group_sets(block: pyo.Block, layer: Layer, groups: list[list[int]]) -> None:
    """Add `groups` (O), the `group_darts` that the flow of each may use, and the `group_nodes` that those meet.

    `ending[o, v]` has the demands of a group that start or end at a node.
    """
    graph, darts, nodes = layer.graph, [], []
    for o, members in enumerate(groups):
        source = layer.source[members[0]]
        usable = layer.open_darts & (graph.head != source) & (graph.through[graph.tail] | (graph.tail == source))
        own = np.flatnonzero(usable).tolist()
        darts += [(o, dart) for dart in own]
        nodes += [(o, v) for v in nodes_met(graph, own, layer.source[members], layer.target[members])]
    block.groups = set_of(range(len(groups)))
    block.group_darts, block.group_nodes = set_of(darts, 2), set_of(nodes, 2)
    ending: dict[tuple[int, int], list[int]] = {index: [] for index in nodes}
    for o, members in enumerate(groups):
        for k in members:
            for v in (layer.source[k], layer.target[k]):
                ending[o, int(v)].append(k)
    block.ending = sets_of(block.group_nodes, ending)


def _add_kept_sets(block: pyo.Block, layer: Layer, initial: dict[int, Path]) -> None:
    """Add the demands `keeping` an initial path, and the `kept_darts` of those that have a flow of their own.

    Of those in groups, `kept_on[a]` has the ones whose initial path loads an arc, and `optional` the optional ones.
    """
    grouped = [k for k in initial if k not in block.demands]
    block.keeping = set_of(initial)
    block.kept_darts = set_of(((k, dart) for k in block.demands for dart in initial.get(k, ())), 2)
    block.optional = set_of(grouped if layer.optional else ())
    kept_on: dict[int, list[int]] = {a: [] for a in block.arcs}
    for k in grouped:
        for a in layer.graph.arc[list(initial[k])].tolist() if layer.amount[k] else ():
            kept_on[a].append(k)
    block.kept_on = sets_of(block.arcs, kept_on)


def initial_paths(view: View, builder: BuildContext) -> dict[int, Path]:
    """The paths that demands gain from keeping."""
    if not builder.changes_of(view.routing):
        return {}
    if len(view.routing.layers) > 1:
        raise Unsupported(
            f"formulation aggregated can count the path changes of one period, but {view.routing.name} has several. "
            "Use 'path-sequence', or a rolling horizon with window=1."
        )
    return {k: path for k, path in enumerate(Timeline(view.routing).initial) if path}


def write_changes_of_one_period(changes: PathChanges, builder: BuildContext) -> None:
    r"""In one period, a share :math:`x^k` of demand k keeps its initial path :math:`p^k`, and the rest has changed, at
    a weight :math:`w^k`. The source's flow carries only that rest, so :math:`d_k x^k` adds to each load on :math:`p^k`.

    .. math:: \text{total} = \sum_k w^k (1 - x^k) \qquad \text{(3a)}

    :size: :math:`|K|` variables
    :paper: Lamothe et al. (2023), section 3.4
    """
    penalties = []
    for _, timeline, prices in routing_blocks(changes):
        kept = timeline.routing.formulation[0].kept
        for k, path in enumerate(timeline.initial):
            changed = 1 - kept[k] if path else 1 if path is None else is_routed(timeline, k, 0)
            penalties.append(float(prices[k, 0]) * changed)
    define_total(changes, penalties)
