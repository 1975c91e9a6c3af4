"""Small layers, goals as public models, and the meaning of a goal written out in plain Python."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

import flowdsl as fd
from flowdsl.network.graph import make_graph
from flowdsl.network.layer import Layer
from flowdsl.problem.problem import Problem
from flowdsl.solvers.compiled.cache import compile_problem


@dataclass(frozen=True, eq=False)
class Goal:
    """The terms that `value_of` sums. One number stands for every arc or demand."""

    limit: object = math.inf
    overflow_weight: float = 0.0
    overflow_allowed: float = 0.0
    congestion_weight: float = 0.0
    rejection: object = 0.0  # for the whole demand
    linear: object = 0.0
    tables: object = None  # for each arc: (start, intercept, slope)s. Where they meet, the lowest holds.
    scale: object = 0.0
    power: object = 2.0
    delay: object = 0.0
    pole: object = math.inf


class Given(fd.costs.Cost):
    """A curve for each arc."""

    def __init__(self, curves):
        self.curves = curves

    def curve(self, arc, capacity):
        return self.curves[arc.id]


def segments_of(table):
    base, ends = table_cost(table, 0), [row[0] for row in table[1:]] + [math.inf]
    rows = zip(table, ends, strict=True)
    return fd.costs.Segments(tuple(fd.costs.Segment(x, end, y - base, s) for (x, y, s), end in rows if x < end), base)


def routing_of(layer):
    graph, network = layer.graph, fd.Network()
    for v, through in enumerate(graph.through.tolist()):
        network.add_node(v, through=through)
    for a, darts in enumerate(np.bincount(graph.arc).tolist()):
        ends = int(graph.tail[a]), int(graph.head[a])
        network.add_arc(*ends, float(layer.capacity[a]), undirected=darts > 1, active=bool(layer.active[a]))
    for demand in zip(layer.source.tolist(), layer.target.tolist(), layer.amount.tolist(), strict=True):
        network.add_demand(*demand)
    forbidden = {k: arcs.tolist() for k, arcs in layer.banned.items()}
    return fd.Routing(network, 1, dict(enumerate(layer.max_hops.tolist())), layer.optional, forbidden=forbidden)


def model_of(layer, goal):
    def by_arc(*fields):
        return zip(*(np.broadcast_to(field, layer.graph.arcs).tolist() for field in fields), strict=True)

    m, terms = pyo.ConcreteModel(), []
    m.routing = routing_of(layer)
    m.limits = pyo.ConstraintList()
    for a, (limit,) in enumerate(by_arc(goal.limit)):
        if limit < math.inf:
            m.limits.add(m.routing.load[a] <= limit)
    if goal.overflow_weight:
        m.overflow = fd.Overflow(m.routing, goal.overflow_allowed)
        terms.append(goal.overflow_weight * m.overflow.total)
    if goal.congestion_weight:
        m.congestion = fd.Congestion(m.routing)
        terms.append(goal.congestion_weight * m.congestion.total)
    if layer.optional:
        prices = np.broadcast_to(goal.rejection, layer.demands).tolist()
        terms += [price * (1 - m.routing.served[k]) for k, price in enumerate(prices)]
    if np.any(goal.linear):
        m.linear = fd.ArcCost(m.routing, [fd.costs.Linear(slope) for (slope,) in by_arc(goal.linear)])
        terms.append(m.linear.total)
    if goal.tables:
        m.tables = fd.ArcCost(m.routing, Given(list(map(segments_of, goal.tables))))
        terms.append(m.tables.total)
    if np.any(goal.scale) or np.any(goal.delay):
        rows = by_arc(goal.scale, goal.power, goal.delay, goal.pole)
        curves = [fd.costs.Smooth(0, *row) if row[-1] else fd.costs.Smooth(closed=True) for row in rows]
        m.smooth = fd.ArcCost(m.routing, Given(curves))
        terms.append(m.smooth.total)
    m.goal = pyo.Objective(expr=sum(terms))
    return m


def compiled(layer, goal):
    problem = compile_problem(Problem(model_of(layer, goal)), for_search=True)
    assert problem.is_exact
    return problem


def make_layer(arcs, demands, *, undirected=(), inactive=(), ends_only=(), max_hops=None, banned=None, optional=False):
    """From (tail, head, capacity) and (source, target, amount). `max_hops` and `banned` are dicts by demand."""
    nodes = 1 + max((max(row[:2]) for row in [*arcs, *demands]), default=-1)
    graph = make_graph(
        [v not in ends_only for v in range(nodes)],
        [arc[0] for arc in arcs],
        [arc[1] for arc in arcs],
        [a in undirected for a in range(len(arcs))],
    )
    return Layer(
        graph=graph,
        period=None,
        paths=1,
        optional=optional,
        capacity=np.array([arc[2] for arc in arcs], dtype=float),
        active=np.array([a not in inactive for a in range(len(arcs))], dtype=bool),
        source=np.array([demand[0] for demand in demands], dtype=np.int64),
        target=np.array([demand[1] for demand in demands], dtype=np.int64),
        amount=np.array([demand[2] for demand in demands], dtype=float),
        max_hops=np.array([(max_hops or {}).get(k, nodes) for k in range(len(demands))], dtype=np.int64),
        banned={k: np.array(arcs, dtype=np.int64) for k, arcs in (banned or {}).items()},
    )


def tiny_layer(seed, optional=False):
    """Five nodes and four demands, with one of every restriction."""
    random = np.random.default_rng(seed)
    ends = [(v, (v + 1) % 5) for v in range(5)] + random.integers(5, size=(6, 2)).tolist()
    arcs = [(tail, head, random.integers(3, 10)) for tail, head in ends]
    demands = [(*random.choice(5, 2, replace=False), random.integers(1, 7)) for _ in range(4)]
    restrictions = {"inactive": [10], "ends_only": [seed % 10], "max_hops": {0: 3}, "banned": {1: [5, 6]}}
    return make_layer(arcs, demands, undirected=range(seed % 2, 6), optional=optional, **restrictions)


def full_layer(seed, side=4, capacity=1000, largest=150, scale=1.0):
    """A torus fed by two origins, whose demands fill each arc from an origin exactly. Zero overflow is possible."""
    random = np.random.default_rng(seed)
    cells = side * side
    steps = [lambda v, by=by: (v + by) % cells for by in (1, -1, side, -side)]
    arcs = [(v, step(v), capacity) for v in range(cells) for step in steps]
    demands = []
    for origin in (cells, cells + 1):
        for turn, gate in enumerate(random.choice(cells, 2 * side, replace=False).tolist()):
            arcs.append((origin, gate, capacity))
            room = capacity
            while room:  # each origin has its own two directions, so the one further hop always fits
                amount = min(room, int(random.integers(1, largest + 1)))
                demands.append((origin, steps[2 * (origin - cells) + turn % 2](gate), amount * scale))
                room -= amount
    return make_layer([(tail, head, size * scale) for tail, head, size in arcs], demands)


def all_paths(layer, k):
    """Every path that demand k may take, and None if it may be rejected."""
    graph, usable = layer.graph, layer.usable(k)

    def extend(visited, path):
        if visited[-1] == layer.target[k]:
            yield path
        elif len(path) < layer.max_hops[k]:
            for dart in np.flatnonzero(usable & (graph.tail == visited[-1])).tolist():
                if graph.head[dart] not in visited:
                    yield from extend([*visited, graph.head[dart]], (*path, dart))

    return list(extend([layer.source[k]], ())) + [None] * layer.optional


def table_cost(table, load):
    ends = [segment[0] for segment in table[1:]] + [math.inf]
    holding = (row for row, end in zip(table, ends, strict=False) if row[0] - 1e-9 * load <= load <= end + 1e-9 * load)
    return min((intercept + slope * load for _, intercept, slope in holding), default=0.0)


def value_of(layer, goal, paths):
    load = np.zeros(layer.graph.arcs)
    for path, amount in zip(paths, layer.amount, strict=True):
        load[layer.graph.arc[list(path or ())]] += amount
    used = load > 0
    if np.any(load > goal.limit * (1 + 1e-9)) or np.any((load >= goal.pole) & (goal.delay > 0) & used):
        return math.inf
    value = np.sum(goal.rejection * np.array([path is None for path in paths]))
    value += np.sum(goal.linear * load + goal.scale * load**goal.power)
    with np.errstate(divide="ignore", invalid="ignore"):
        value += np.sum((goal.delay * load / (goal.pole - load))[used])
        if goal.congestion_weight:
            value += goal.congestion_weight * (load / layer.capacity)[used].max(initial=0)
    value += goal.overflow_weight * max(0, np.maximum(0, load - layer.capacity).sum() - goal.overflow_allowed)
    return value + sum(table_cost(table, x) for table, x in zip(goal.tables or (), load, strict=False))


def optimum(layer, goal):
    choices = [all_paths(layer, k) for k in range(layer.demands)]
    return min((value_of(layer, goal, paths) for paths in itertools.product(*choices)), default=math.inf)
