"""Path changes between periods (Lamothe, Rachelson, Haït, Baudoin and Dupé), on flows and on paths."""

from collections.abc import Iterator

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.generated import Generated
from flowdsl._util.types import Expression, Variable
from flowdsl.blocks import PathChanges
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.sums import total
from flowdsl.network.graph import Floats
from flowdsl.problem.timeline import Timeline


def write_changes_on_flows(changes: PathChanges, builder: BuildContext) -> None:
    r"""The extended arc-node model. :math:`n_t^k \ge 0` says that demand k changes path in period t, at a weight
    :math:`w_t^k`. While a demand's ends stay, a change shows as a new arc.

    .. math::
        \text{total} &= \sum_k \sum_t w_t^k n_t^k && && \text{(A.1a)} \\
        n_t^k &\ge x_{at}^k - x_{a,t-1}^k && k \in K,\ a \in A,\ t \in T && \text{(A.1e)}

    Where an end moves, having a path before or after is a change. No flow meets a node on more than two arcs, so that a
    detached cycle cannot hide another path.

    :size: :math:`|K| |T|` variables; :math:`|K| |T| (|A| + |V|)` rows
    :paper: Lamothe et al. (2023), appendix A
    """
    penalties = []
    for block, timeline, prices in routing_blocks(changes):
        views = [View(timeline.routing, layer) for layer in timeline.layers]
        block.change = pyo.Var([(k, t) for k, t in np.argwhere(prices).tolist()], domain=pyo.UnitInterval)
        block.differs, block.degree = pyo.ConstraintList(), pyo.ConstraintList()
        for k in np.flatnonzero(prices.any(axis=1)).tolist():
            flows = [{a: view.flow(k, a) for a in view.usable_arcs(k)} for view in views]
            for t, flow in enumerate(flows):
                _limit_degrees(block.degree, timeline, k, t, flow)
                for least in _signs_of_change(timeline, k, t, flows) if prices[k, t] else ():
                    block.differs.add(block.change[k, t] >= least)
        penalties += [float(prices[index]) * change for index, change in block.change.items()]
    changes.definition = pyo.Constraint(expr=changes.total == sum(penalties))


def _signs_of_change(timeline: Timeline, k: int, t: int, flows: list[dict[int, Variable]]) -> list[Expression]:
    now, initial = is_routed(timeline, k, t), timeline.initial[k]
    if t == 0 and initial:
        return [1 - flows[0][a] for a in timeline.graph.arc[list(initial)].tolist()]
    if t == 0:
        return [1 if initial is None else now]
    before = is_routed(timeline, k, t - 1)
    if not timeline.same_ends(k, t):
        return [before, now]
    return [*(flow - flows[t - 1].get(a, 0) for a, flow in flows[t].items()), *[before - now] * timeline.optional]


def _limit_degrees(rows: pyo.ConstraintList, timeline: Timeline, k: int, t: int, flow: dict[int, Variable]) -> None:
    meeting: dict[int, list[Variable]] = {}
    for a, variable in flow.items():
        for node in (timeline.graph.tail[a], timeline.graph.head[a]):
            meeting.setdefault(node, []).append(variable)
    for node, variables in meeting.items():
        if len(variables) > 2 and node not in (timeline.source[k, t], timeline.target[k, t]):
            rows.add(total(variables) <= 2)


def write_changes_on_paths(changes: PathChanges, builder: BuildContext) -> None:
    r"""The extended arc-path model. :math:`n_{pt}^k \ge 0` says that demand k uses path p in period t but not in the
    period before, which is a change of weight :math:`w_t^k`.

    .. math::
        \text{total} &= \sum_k \sum_t \sum_{p \in P_k} w_t^k n_{pt}^k && && \text{(2a)} \\
        n_{pt}^k &\ge x_{pt}^k - x_{p,t-1}^k && k \in K,\ p \in P_k,\ t \in T && \text{(2e)}

    :size: :math:`|P| |T|` variables, and as many rows
    :paper: Lamothe et al. (2023), section 3.2
    """
    if builder.generates:
        return write_changes_of_columns(changes)
    penalties = []
    for block, timeline, prices in routing_blocks(changes):
        block.change, block.differs = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
        before = {(k, path): 1 for k, path in enumerate(timeline.initial) if path}
        for t, layer in enumerate(timeline.layers):
            now = {(k, path): x for k, path, x in builder.listed[layer]}
            for (k, path), x in now.items():
                if path and prices[k, t]:
                    block.differs.add((change := block.change.add()) >= x - before.get((k, path), 0))
                    penalties.append(float(prices[k, t]) * change)
            before = now
        penalties.append(changes_to_nothing(block, timeline, prices))
    changes.definition = pyo.Constraint(expr=changes.total == sum(penalties))


def write_changes_of_columns(changes: PathChanges) -> None:
    """Columns that are still to be generated enter their changes in the row `definition`."""
    own = list(routing_blocks(changes))
    changes.columns = Generated(max(float(prices.max(initial=0.0)) for *_, prices in own))
    dropped = sum(changes_to_nothing(*part) for part in own)
    changes.definition = pyo.Constraint(expr=changes.columns + dropped - changes.total <= 0)


def changes_to_nothing(block: pyo.Block, timeline: Timeline, prices: Floats) -> Expression:
    """What is paid for changes to the empty path, which has no arc and so no variable to show them."""
    block.dropped, block.drops = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    penalties = []
    for k, t in np.argwhere((prices > 0) & (timeline.optional | (timeline.source == timeline.target))).tolist():
        before = is_routed(timeline, k, t - 1) if t else int(timeline.initial[k] != ())
        block.drops.add((dropped := block.dropped.add()) >= before - is_routed(timeline, k, t))
        penalties.append(float(prices[k, t]) * dropped)
    return sum(penalties)


def is_routed(timeline: Timeline, k: int, t: int) -> Expression:
    """Whether a demand is on some arcs."""
    stays = timeline.source[k, t] == timeline.target[k, t]
    return 0 if stays else View(timeline.routing, timeline.layers[t]).served(k)


def routing_blocks(changes: PathChanges) -> Iterator[tuple[pyo.Block, Timeline, Floats]]:
    """For each routing of the block: an empty block for its rows, its periods, and the price of each change."""
    changes.formulation = pyo.Block(range(len(changes.routings)))
    for block, routing in zip(changes.formulation.values(), changes.routings, strict=True):
        yield block, Timeline(routing), changes.prices(routing)
