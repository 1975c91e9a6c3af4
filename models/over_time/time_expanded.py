"""Arc flows on the time-expanded network (Ford and Fulkerson; Melchiori, section 3.4)."""

from collections import defaultdict

import pyomo.environ as pyo

from flowdsl._util.types import Relation, Variable
from flowdsl.blocks import TimedRouting
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.formulation import TimedReader
from flowdsl.models.over_time.path import TermsByStep, define_arrivals, define_loads, empty_departures
from flowdsl.models.routing.decomposition import NOISE, RemainingFlow, value_of
from flowdsl.models.shared.sets import set_of
from flowdsl.models.sums import difference, total
from flowdsl.network.graph import Graph, Ints, make_graph
from flowdsl.network.layer import Departure, Layer

SOURCE, TARGET = 0, 1  # the numbers of their copies


def write_time_expanded(block: pyo.Block, routing: TimedRouting, builder: BuildContext) -> TimedReader:
    r"""Each node has a copy for each step, but a demand's source :math:`o_k` and target :math:`t_k` have one for all
    steps. :math:`x_{at}^k \ge 0` is the share of demand k that enters arc a at step t, and crosses it in
    :math:`\tau_a` steps.

    .. math::
        \sum_t \sum_{a \in \delta^-(t_k)} x_{at}^k &= \text{served}_k && k \in K && (3.9) \\
        \sum_{a \in \delta^+(v)} x_{at}^k &= \sum_{a \in \delta^-(v)} x_{a, t - \tau_a}^k
            && k \in K,\ v \ne o_k, t_k,\ t \in T && (3.10) \\
        l_{at} &= \sum_k d_k x_{at}^k && a \in A,\ t \in T \\
        \text{arrived}_{kt} &= \sum_{a \in \delta^-(t_k)} d_k x_{a, t - \tau_a}^k && k \in K,\ t \in T

    Flow can wait by going round a cycle, and paths are not counted. So the optimum is a bound, and a solution only if
    its routes happen to be few and loop-free.

    :size: :math:`|K| |A| |T|` variables; :math:`(|K| |V| + |A|) |T|` constraints
    :paper: Melchiori, section 3.4, after Ford and Fulkerson
    """
    expansion, layer = builder.expansion(routing), routing.layers[0]
    transit, view = routing.transit[layer.graph.arc], View(routing, layer)
    copies = {k: expansion.arc_copies(k) for k in expansion.demands}
    expanded = {k: _expand(layer, transit, k, own) for k, own in copies.items()}
    block.demands = set_of(copies)
    block.arc_copies = set_of(((k, a, t) for k, own in copies.items() for a, t in own), 3)
    block.node_copies = set_of(((k, v) for k, graph in expanded.items() for v in range(TARGET + 1, graph.nodes)), 2)

    block.x = pyo.Var(block.arc_copies, domain=pyo.UnitInterval)
    x = {k: [block.x[k, a, t] for a, t in own] for k, own in copies.items()}

    def outflow(k: int, v: int) -> list[Variable]:
        graph = expanded[k]
        return [x[k][i] for i in graph.out_darts[graph.out_start[v] : graph.out_start[v + 1]].tolist()]

    def inflow(k: int, v: int) -> list[Variable]:
        graph = expanded[k]
        return [x[k][i] for i in graph.in_darts[graph.in_start[v] : graph.in_start[v + 1]].tolist()]

    @block.Constraint(block.demands)
    def sent(block: pyo.Block, k: int) -> Relation:
        return total(inflow(k, TARGET)) == view.served(k)

    @block.Constraint(block.node_copies)
    def conservation(block: pyo.Block, k: int, v: int) -> Relation:
        return difference(outflow(k, v), inflow(k, v)) == 0

    entering, arriving = _terms_by_step(block.x, layer, transit)
    define_loads(block, routing, builder, entering)
    define_arrivals(block, routing, arriving)

    def read() -> list[Departure]:
        departures = list(empty_departures(routing))
        for k, own in copies.items():
            flow = RemainingFlow(expanded[k], dict(enumerate(map(value_of, x[k]))))
            for path, share in flow.take(SOURCE, TARGET, value_of(view.served(k))).items():
                departures += [Departure(k, tuple(own[i][0] for i in path), share, own[path[0]][1])] * (share > NOISE)
        return departures

    return read


def _expand(layer: Layer, transit: Ints, k: int, arc_copies: list[tuple[int, int]]) -> Graph:
    """The time-expanded network of demand k, whose arcs are the `arc_copies` in their order."""
    number: dict[str | tuple[int, int], int] = {"source": SOURCE, "target": TARGET}
    tails, heads = [], []
    for dart, t in arc_copies:
        tail, head, then = layer.graph.tail[dart], layer.graph.head[dart], t + int(transit[dart])
        tails.append(SOURCE if tail == layer.source[k] else number.setdefault((tail, t), len(number)))
        heads.append(TARGET if head == layer.target[k] else number.setdefault((head, then), len(number)))
    return make_graph([True] * len(number), tails, heads, [False] * len(arc_copies))


def _terms_by_step(x: pyo.Var, layer: Layer, transit: Ints) -> tuple[TermsByStep, TermsByStep]:
    """The amounts that enter each arc at each step, and those that arrive for each demand."""
    entering: TermsByStep = defaultdict(list)
    arriving: TermsByStep = defaultdict(list)
    for (k, dart, t), share in x.items():
        entering[int(layer.graph.arc[dart]), t].append(term := (float(layer.amount[k]), share))
        if layer.graph.head[dart] == layer.target[k]:
            arriving[k, t + int(transit[dart])].append(term)
    return entering, arriving
