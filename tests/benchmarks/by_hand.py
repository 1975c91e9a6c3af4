"""What a user would write today: the arc-node model in plain Pyomo, with one path for each demand."""

import math
from itertools import pairwise

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

SHARES, SLOPES = [0, 1 / 3, 2 / 3, 9 / 10, 1, 11 / 10], [1, 3, 10, 70, 500, 5000]


def segments_of(network):
    """(start, end, intercept, slope) by arc and segment, up to the summed demand."""
    most, segments = sum(demand.amount for demand in network.demands.values()), {}
    for a, arc in network.arcs.items():
        value = 0
        for s, (start, end) in enumerate(pairwise([share * arc.capacity for share in SHARES] + [math.inf])):
            if start <= most:
                segments[a, s] = start, min(end, most), value - SLOPES[s] * start, SLOPES[s]
                value += SLOPES[s] * (end - start)
    return segments


def darts_of(network):
    """The directions of each arc, and those that leave and enter each node."""
    darts = {a: [(a, 0), (a, 1)][: 1 + arc.undirected] for a, arc in network.arcs.items()}
    leaving, entering = {v: [] for v in network.nodes}, {v: [] for v in network.nodes}
    for a, arc in network.arcs.items():
        for dart, (tail, head) in zip(darts[a], [(arc.tail, arc.head), (arc.head, arc.tail)], strict=False):
            leaving[tail].append(dart)
            entering[head].append(dart)
    return darts, leaving, entering


def bm2_by_hand(network):
    demands, segments, (darts, leaving, entering) = network.demands, segments_of(network), darts_of(network)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(demands), [dart for own in darts.values() for dart in own], domain=pyo.Binary)
    m.carried = pyo.Var(list(darts), domain=pyo.NonNegativeReals)
    m.g = pyo.Var(list(darts), domain=pyo.NonNegativeReals)

    @m.Constraint(list(demands), list(network.nodes))
    def conservation(m, k, v):
        supply = (v == demands[k].source) - (v == demands[k].target)
        return sum(m.x[k, a, way] for a, way in leaving[v]) - sum(m.x[k, a, way] for a, way in entering[v]) == supply

    @m.Constraint(list(darts))
    def define_load(m, a):
        return m.carried[a] == sum(d.amount * m.x[k, a, way] for k, d in demands.items() for _, way in darts[a])

    @m.Constraint(list(segments))
    def above_segment(m, a, s):
        return m.g[a] >= segments[a, s][2] + segments[a, s][3] * m.carried[a]

    m.goal = pyo.Objective(expr=sum(m.g.values()))
    return m


def sm_by_hand(network):
    demands, segments, (darts, leaving, entering) = network.demands, segments_of(network), darts_of(network)
    rho = {k: demand.amount for k, demand in demands.items()}
    fitting = {index: [k for k in rho if rho[k] <= segment[1]] for index, segment in segments.items()}
    reachable = {(k, a): [] for k in rho for a in darts}
    for (a, s), members in fitting.items():
        for k in members:
            reachable[k, a].append(s)
    m = pyo.ConcreteModel()
    indices = [(k, a, way, s) for (k, a), own in reachable.items() for _, way in darts[a] for s in own]
    m.x = pyo.Var(indices, domain=pyo.Binary)
    m.y = pyo.Var(list(segments), domain=pyo.Binary)

    @m.Constraint(list(demands), list(network.nodes))
    def conservation(m, k, v):
        out = sum(m.x[k, a, way, s] for a, way in leaving[v] for s in reachable[k, a])
        into = sum(m.x[k, a, way, s] for a, way in entering[v] for s in reachable[k, a])
        return out - into == (v == demands[k].source) - (v == demands[k].target)

    @m.Constraint(list(darts))
    def one_segment(m, a):
        return sum(m.y[a, s] for s in range(len(SLOPES)) if (a, s) in segments) <= 1

    @m.Expression(list(segments))
    def on_segment(m, a, s):
        return sum(rho[k] * m.x[k, a, way, s] for k in fitting[a, s] for _, way in darts[a])

    @m.Constraint(list(segments))
    def up_to_end(m, a, s):
        return m.on_segment[a, s] <= segments[a, s][1] * m.y[a, s]

    @m.Constraint([(a, s) for a, s in segments if s])
    def from_start(m, a, s):
        start = segments[a, s][0]
        reached = sum(min(rho[k], start) * m.x[k, a, way, s] for k in fitting[a, s] for _, way in darts[a])
        return start * m.y[a, s] <= reached

    m.goal = pyo.Objective(expr=sum(f * m.y[i] + c * m.on_segment[i] for i, (_, _, f, c) in segments.items()))
    return m


def curved_by_hand(network, objective):
    demands, arcs, (darts, leaving, entering) = network.demands, network.arcs, darts_of(network)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(demands), [dart for own in darts.values() for dart in own], domain=pyo.Binary)
    m.used = pyo.Var(list(arcs), bounds=(0, 1 if objective == "quadratic" else 1 - 1e-6))
    m.g = pyo.Var(list(arcs), domain=pyo.NonNegativeReals)

    @m.Constraint(list(demands), list(network.nodes))
    def conservation(m, k, v):
        supply = (v == demands[k].source) - (v == demands[k].target)
        return sum(m.x[k, a, way] for a, way in leaving[v]) - sum(m.x[k, a, way] for a, way in entering[v]) == supply

    @m.Constraint(list(arcs))
    def define_load(m, a):
        room = arcs[a].capacity
        return m.used[a] == sum(d.amount / room * m.x[k, a, way] for k, d in demands.items() for _, way in darts[a])

    @m.Constraint(list(arcs))
    def above_cost(m, a):
        return m.g[a] >= (arcs[a].cost * m.used[a] ** 2 if objective == "quadratic" else 1 / (1 - m.used[a]) - 1)

    m.goal = pyo.Objective(expr=sum(m.g.values()))
    return m


def solve(network, objective, time_limit, gap):
    """BM2 on HiGHS for the Fortz-Thorup cost and SCIP for the others, on one core."""
    if objective == "fortz-thorup":
        model, name, options = bm2_by_hand(network), "highs", {"threads": 1}
    else:
        model, name, options = curved_by_hand(network, objective), "scip_direct", {"nlp/disable": True}
    result = SolverFactory(name).solve(
        model,
        time_limit=time_limit,
        rel_gap=gap,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    return {"objective": result.incumbent_objective, "bound": result.objective_bound}
