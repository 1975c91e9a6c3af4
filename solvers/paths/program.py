"""The loop-free paths of one demand as an integer program, for the weights that the compiled searches give up on."""

import math

import pyomo.environ as pyo

from flowdsl._util.types import Relation
from flowdsl.models.routing.conservation import forbid_loops, nodes_met, on
from flowdsl.models.shared.sets import add_network_sets, set_of
from flowdsl.models.sums import difference, total, weighted
from flowdsl.network.layer import Layer


def path_program(layer: Layer, source: int, target: int, max_hops: int, limited: int) -> pyo.ConcreteModel:
    r"""A binary flow x by dart, with no objective. :math:`\lambda_v` is 1 at the source, −1 at the target, and else 0.

    .. math::
        \sum_{a \in \delta^+(v)} x_a - \sum_{a \in \delta^-(v)} x_a &= \lambda_v && v \in V \\
        \sum_a x_a &\le H \\
        \sum_{a \in \delta^+(v)} x_a &\le 1, \text{ or 0 at the target} && v \in V \\
        \sum_a w_a^r x_a &\le W^r && r \in R

    R has the measures on which demand `limited` has a limit, and is empty if that is −1. `forbid_loops` adds the rest.
    """
    graph, m = layer.graph, pyo.ConcreteModel()
    w, most = (layer.limits.measure[:, graph.arc], layer.limits.most[:, limited]) if layer.limits else ((), ())
    add_network_sets(m, graph)
    m.darts = set_of(range(len(graph.arc)))
    m.met = set_of(nodes_met(graph, m.darts, [source], [target]))
    m.tails = set_of(v for v in m.nodes if len(m.leaving[v]))
    m.measures = set_of(r for r in range(len(w)) if limited >= 0 and most[r] < math.inf and w[r].any())

    m.x = pyo.Var(m.darts, domain=pyo.Binary)
    x = dict(m.x.items())

    @m.Constraint(m.met)
    def conservation(m: pyo.Block, v: int) -> Relation:
        return difference(on(x, m.leaving[v]), on(x, m.entering[v])) == (v == source) - (v == target)

    @m.Constraint()
    def hops(m: pyo.Block) -> Relation:
        return total(x.values()) <= max_hops

    @m.Constraint(m.tails)
    def one_way_out(m: pyo.Block, v: int) -> Relation:
        return total(on(x, m.leaving[v])) <= int(v != target)

    @m.Constraint(m.measures)
    def limits(m: pyo.Block, r: int) -> Relation:
        return weighted((float(w[r][a]), x[a]) for a in m.darts if w[r][a]) <= float(most[r])

    m.no_loops = pyo.Block()
    forbid_loops(m.no_loops, graph, x)
    return m
