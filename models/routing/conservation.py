"""Constraints on one flow through the graph. A flow is a dict from darts to variables."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.types import Expression, Relation, Variable
from flowdsl.models.shared.sets import set_of
from flowdsl.models.sums import total, weighted
from flowdsl.network.graph import Graph
from flowdsl.network.layer import Layer

Flow = dict[int, Variable]


def on(flow: Flow, darts: Iterable[int]) -> list[Variable]:
    """The flow's variables on those of the darts that it may use."""
    return [flow[dart] for dart in darts if dart in flow]


def supply(layer: Layer, k: int, v: int, value: Expression) -> Expression:
    r""":math:`\lambda_v^k` times `value`: that much leaves the source of demand k, and enters its target."""
    source, target = layer.source[k], layer.target[k]
    if source == target or v not in (source, target):
        return 0
    return value if v == source else -value


def nodes_met(graph: Graph, darts: Iterable[int], sources: Iterable[int], targets: Iterable[int]) -> list[int]:
    """The nodes at which a flow on these darts must be conserved. At any other, its constraint would be 0 = 0."""
    own = np.fromiter(darts, np.int64)
    terminals = (int(v) for pair in zip(sources, targets, strict=True) if pair[0] != pair[1] for v in pair)
    return sorted({*graph.tail[own].tolist(), *graph.head[own].tolist(), *terminals})


def restrict_paths(
    block: pyo.Block,
    layer: Layer,
    x: Mapping[tuple[int, ...], Flow],
    sent: Callable[[int], Expression],
    loops: Collection[int],
    binary: bool,
) -> None:
    r"""Keep flows to their demands' limits on hops, :math:`H_k`, and on each measure r, :math:`W_k^r`.

    .. math::
        \sum_a x_a &\le H_k \, \text{sent}_k \\
        \sum_a w_a^r x_a &\le W_k^r

    The index of a flow starts with its demand. The demands in `loops` get the constraints of `forbid_loops`. Only the
    first constraint holds for a flow that is not `binary`. An empty family of constraints is left out.
    """
    arc_of = layer.graph.arc
    if hop_limited := [i for i, flow in x.items() if flow and layer.hop_limited[i[0]]]:
        block.hop_limited = set_of(hop_limited, len(hop_limited[0]))

        @block.Constraint(block.hop_limited)
        def hops(block: pyo.Block, k: int, *part: int) -> Relation:
            return total(x[(k, *part)].values()) <= int(layer.max_hops[k]) * sent(k)

    if binary and layer.limits:
        w, most = layer.limits
        limited = [(r, *i) for i in x for r in range(len(w)) if most[r, i[0]] < math.inf]
        block.limited = pyo.Set(initialize=[(r, *i) for r, *i in limited if w[r, arc_of[list(x[tuple(i)])]].any()])

        @block.Constraint(block.limited)
        def limits(block: pyo.Block, r: int, k: int, *part: int) -> Relation:
            terms = ((float(w[r, arc_of[a]]), share) for a, share in x[(k, *part)].items())
            return weighted(term for term in terms if term[0]) <= float(most[r, k])

    if binary and (could_loop := [i for i in x if i[0] in loops]):
        block.could_loop = set_of(could_loop, len(could_loop[0]))

        @block.Block(block.could_loop)
        def no_loops(ranks: pyo.Block, *i: int) -> None:
            forbid_loops(ranks, layer.graph, x[i])


def forbid_loops(block: pyo.Block, graph: Graph, flow: Flow) -> None:
    r"""Cut every cycle out of a binary flow by numbering the nodes along it (Miller, Tucker and Zemlin).

    .. math:: u_j \ge u_i + 1 - |V| (1 - x_a) \qquad a = (i, j)
    """
    block.nodes, block.darts = set_of(range(graph.nodes)), set_of(flow)

    block.rank = pyo.Var(block.nodes, bounds=(0, graph.nodes - 1))

    @block.Constraint(block.darts)
    def rises(block: pyo.Block, dart: int) -> Relation:
        tail, head = int(graph.tail[dart]), int(graph.head[dart])
        return block.rank[head] >= block.rank[tail] + 1 - graph.nodes * (1 - flow[dart])
