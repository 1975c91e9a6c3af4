"""Path changes between periods (Lamothe, Rachelson, Haït, Baudoin and Dupé), on flows and on paths."""

from collections.abc import Iterable, Iterator, Mapping

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.generated import Generated
from flowdsl._util.types import Expression, Relation
from flowdsl.blocks import PathChanges
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.shared.sets import set_of
from flowdsl.models.sums import total, weighted
from flowdsl.network.graph import Floats, Path
from flowdsl.problem.timeline import Timeline


def write_changes_on_flows(changes: PathChanges, builder: BuildContext) -> None:
    r"""The extended arc-node model. :math:`n_t^k \ge 0` says that demand k changes path in period t, at a weight
    :math:`w_t^k`. While a demand's ends stay, a change shows as a new arc.

    .. math::
        \text{total} &= \sum_k \sum_t w_t^k n_t^k && && \text{(A.1a)} \\
        n_t^k &\ge x_{at}^k - x_{a,t-1}^k && k \in K,\ a \in A,\ t \in T && \text{(A.1e)}

    Where an end moves, having a path before or after is a change. No flow meets a node on more than two arcs, so that a
    detached cycle cannot hide another path.

    :size: :math:`|K| |T|` variables; :math:`|K| |T| (|A| + |V|)` constraints
    :paper: Lamothe et al. (2023), appendix A
    """
    define_total(changes, [_changes_on_flows(*part) for part in routing_blocks(changes)])


def _changes_on_flows(block: pyo.Block, timeline: Timeline, w: Floats) -> Expression:
    r"""The constraints of one routing. Return what its changes cost.

    Besides (A.1e), these hold where a demand has an initial path :math:`p^k`, starts, stops or moves an end, and at
    the nodes that it crosses. :math:`r_t^k` is 1 if the demand is on some arcs in period t.

    .. math::
        n_0^k &\ge 1 - x_{a0}^k && a \in p^k \\
        n_t^k &\ge r_t^k && \text{if it is new, or an end has moved} \\
        n_t^k &\ge r_{t-1}^k - r_t^k && \text{without the last term if an end has moved} \\
        \sum_{a \in \delta(v)} x_{at}^k &\le 2
    """
    views = [View(timeline.routing, layer) for layer in timeline.layers]
    x = {
        (k, t): {a: view.flow(k, a) for a in view.usable_arcs(k)}
        for k in np.flatnonzero(w.any(axis=1)).tolist()
        for t, view in enumerate(views)
    }
    meeting = _add_change_sets(block, timeline, w, x)

    n = block.change = pyo.Var(block.priced, domain=pyo.UnitInterval)

    @block.Constraint(block.staying_arcs)
    def differs(block: pyo.Block, k: int, t: int, a: int) -> Relation:
        return n[k, t] >= x[k, t][a] - x[k, t - 1].get(a, 0)

    @block.Constraint(block.initial_arcs)
    def leaves_initial(block: pyo.Block, k: int, a: int) -> Relation:
        return n[k, 0] >= 1 - x[k, 0][a]

    @block.Constraint(block.starting)
    def starts(block: pyo.Block, k: int, t: int) -> Relation:
        return n[k, t] >= (1 if t == 0 and timeline.initial[k] is None else is_routed(timeline, k, t))

    @block.Constraint(block.stopping)
    def stops(block: pyo.Block, k: int, t: int) -> Relation:
        goes_on = is_routed(timeline, k, t) if timeline.same_ends(k, t) else 0
        return n[k, t] >= is_routed(timeline, k, t - 1) - goes_on

    @block.Constraint(block.junctions)
    def degree(block: pyo.Block, k: int, t: int, v: int) -> Relation:
        return total(x[k, t][a] for a in meeting[k, t, v]) <= 2

    return weighted((float(w[k, t]), n[k, t]) for k, t in block.priced)


def _add_change_sets(
    block: pyo.Block, timeline: Timeline, w: Floats, arcs: Mapping[tuple[int, int], Iterable[int]]
) -> dict[tuple[int, int, int], list[int]]:
    """Sort the demands and periods by how a change shows. Return the `arcs` that meet at each node."""
    graph, initial = timeline.graph, timeline.initial
    block.priced = set_of(map(tuple, np.argwhere(w).tolist()), 2)
    staying = {(k, t): None for k, t in block.priced if t and timeline.same_ends(k, t)}
    keeping = [k for k, t in block.priced if t == 0 and initial[k]]
    block.staying_arcs = set_of(((k, t, a) for k, t in staying for a in arcs[k, t]), 3)
    block.initial_arcs = set_of(((k, a) for k in keeping for a in graph.arc[list(initial[k] or ())].tolist()), 2)
    block.starting = set_of(((k, t) for k, t in block.priced if (k, t) not in staying and (t or not initial[k])), 2)
    block.stopping = set_of(((k, t) for k, t in block.priced if t and (timeline.optional or (k, t) not in staying)), 2)
    meeting: dict[tuple[int, int, int], list[int]] = {}
    for (k, t), own in arcs.items():
        for a in own:
            for v in {int(graph.tail[a]), int(graph.head[a])} - {timeline.source[k, t], timeline.target[k, t]}:
                meeting.setdefault((k, t, v), []).append(a)
    block.junctions = set_of((index for index, own in meeting.items() if len(own) > 2), 3)
    return meeting


def write_changes_on_paths(changes: PathChanges, builder: BuildContext) -> None:
    r"""The extended arc-path model. :math:`n_{pt}^k \ge 0` says that demand k uses path p in period t but not in the
    period before, which is a change of weight :math:`w_t^k`.

    .. math::
        \text{total} &= \sum_k \sum_t \sum_{p \in P_k} w_t^k n_{pt}^k && && \text{(2a)} \\
        n_{pt}^k &\ge x_{pt}^k - x_{p,t-1}^k && k \in K,\ p \in P_k,\ t \in T && \text{(2e)}

    :size: :math:`|P| |T|` variables, and as many constraints
    :paper: Lamothe et al. (2023), section 3.2
    """
    if builder.generates:
        return write_changes_of_columns(changes)
    define_total(changes, [_changes_on_paths(*part, builder) for part in routing_blocks(changes)])


def _changes_on_paths(block: pyo.Block, timeline: Timeline, w: Floats, builder: BuildContext) -> Expression:
    """The constraints of one routing, with its paths numbered across the periods. Return what its changes cost."""
    number: dict[Path, int] = {}
    x: dict[tuple[int, int, int], Expression] = {}
    for t, layer in enumerate(timeline.layers):
        x |= {(k, number.setdefault(path, len(number)), t): share for k, path, share in builder.listed[layer] if path}
    block.priced_paths = set_of(((k, p, t) for k, p, t in x if w[k, t]), 3)
    x |= {(k, number[path], -1): 1 for k, path in enumerate(timeline.initial) if path in number}

    n = block.change = pyo.Var(block.priced_paths, domain=pyo.NonNegativeReals)

    @block.Constraint(block.priced_paths)
    def differs(block: pyo.Block, k: int, p: int, t: int) -> Relation:
        return n[k, p, t] >= x[k, p, t] - x.get((k, p, t - 1), 0)

    paid = weighted((float(w[k, t]), n[k, p, t]) for k, p, t in block.priced_paths)
    return paid + changes_to_nothing(block, timeline, w)


def define_total(changes: PathChanges, penalties: list[Expression]) -> None:
    @changes.Constraint()
    def definition(changes: PathChanges) -> Relation:
        return changes.total == sum(penalties)


def write_changes_of_columns(changes: PathChanges) -> None:
    """Columns that are still to be generated enter their changes in the constraint `definition`."""
    own = list(routing_blocks(changes))
    changes.columns = Generated(max(float(prices.max(initial=0.0)) for *_, prices in own))
    dropped = sum(changes_to_nothing(*part) for part in own)

    @changes.Constraint()
    def definition(changes: PathChanges) -> Relation:
        return changes.columns + dropped - changes.total <= 0


def changes_to_nothing(block: pyo.Block, timeline: Timeline, prices: Floats) -> Expression:
    r"""What is paid for changes to the empty path, which has no arc and so no variable to show them.

    .. math:: \text{dropped}_t^k \ge r_{t-1}^k - r_t^k

    :math:`r_t^k` is 1 if demand k is on some arcs in period t.
    """
    can_stop = (prices > 0) & (timeline.optional | (timeline.source == timeline.target))
    block.can_stop = set_of(map(tuple, np.argwhere(can_stop).tolist()), 2)

    block.dropped = pyo.Var(block.can_stop, domain=pyo.NonNegativeReals)

    @block.Constraint(block.can_stop)
    def drops(block: pyo.Block, k: int, t: int) -> Relation:
        before = is_routed(timeline, k, t - 1) if t else int(timeline.initial[k] != ())
        return block.dropped[k, t] >= before - is_routed(timeline, k, t)

    return sum(float(prices[k, t]) * block.dropped[k, t] for k, t in block.can_stop)


def is_routed(timeline: Timeline, k: int, t: int) -> Expression:
    """Whether a demand is on some arcs."""
    stays = timeline.source[k, t] == timeline.target[k, t]
    return 0 if stays else View(timeline.routing, timeline.layers[t]).served(k)


def routing_blocks(changes: PathChanges) -> Iterator[tuple[pyo.Block, Timeline, Floats]]:
    """For each routing of the block: an empty block for its constraints, its periods, and the price of each change."""
    changes.formulation = pyo.Block(range(len(changes.routings)))
    for block, routing in zip(changes.formulation.values(), changes.routings, strict=True):
        yield block, Timeline(routing), changes.prices(routing)
