"""Arc flows on the time-expanded network (Ford and Fulkerson; Melchiori, section 3.4)."""

from collections import defaultdict

import pyomo.environ as pyo

from flowdsl.blocks import TimedRouting
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.formulation import TimedReader
from flowdsl.models.over_time.path import TermsByStep, define_timed, empty_departures
from flowdsl.models.routing.conservation import conserve, ends
from flowdsl.models.routing.decomposition import NOISE, RemainingFlow, value_of
from flowdsl.network.graph import make_graph
from flowdsl.network.layer import Departure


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

    :size: :math:`|K| |A| |T|` variables; :math:`(|K| |V| + |A|) |T|` rows
    :paper: Melchiori, section 3.4, after Ford and Fulkerson
    """
    expansion, layer = builder.expansion(routing), routing.layers[0]
    graph, transit, view = layer.graph, routing.transit[layer.graph.arc], View(routing, layer)
    arc_copies = {k: expansion.arc_copies(k) for k in expansion.demands}
    block.x = pyo.Var([(k, *cell) for k, own in arc_copies.items() for cell in own], domain=pyo.UnitInterval)
    block.conservation = pyo.Constraint(pyo.Any)
    entering: TermsByStep = defaultdict(list)
    arriving: TermsByStep = defaultdict(list)
    expanded = {}
    for k, own in arc_copies.items():
        copies: dict[str | tuple[int, int], int] = {"source": 0, "target": 1}
        tails, heads = [], []
        for dart, t in own:
            tail, head, then = graph.tail[dart], graph.head[dart], t + int(transit[dart])
            tails.append(0 if tail == layer.source[k] else copies.setdefault((tail, t), len(copies)))
            heads.append(1 if head == layer.target[k] else copies.setdefault((head, then), len(copies)))
            entering[int(graph.arc[dart]), t].append(term := (float(layer.amount[k]), block.x[k, dart, t]))
            if heads[-1] == 1:
                arriving[k, then].append(term)
        expanded[k] = make_graph([True] * len(copies), tails, heads, [False] * len(own))
        flow = {i: block.x[k, *cell] for i, cell in enumerate(own)}
        conserve(block.conservation, k, expanded[k], flow, ends(0, 1, view.served(k)))
    define_timed(block, routing, builder, entering, arriving)

    def read() -> list[Departure]:
        departures = list(empty_departures(routing))
        for k, own in arc_copies.items():
            flow = RemainingFlow(expanded[k], {i: value_of(block.x[k, *cell]) for i, cell in enumerate(own)})
            for path, share in flow.take(0, 1, value_of(view.served(k))).items():
                departures += [Departure(k, tuple(own[i][0] for i in path), share, own[path[0]][1])] * (share > NOISE)
        return departures

    return read
