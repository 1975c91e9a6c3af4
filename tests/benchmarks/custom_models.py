"""Models with rows of a user's own. Each takes a network, and a kit: flowdsl's blocks, or the same written by hand."""

import itertools
import math
import random
from collections import defaultdict

import networkx as nx
import pyomo.environ as pyo

import flowdsl as fd


def cables(net):
    """The arcs between each pair of nodes."""
    between = defaultdict(list)
    for a, arc in net.arcs.items():
        between[frozenset((arc.tail, arc.head))].append(a)
    return between


def kilometres(net):
    ends = {a: [(net.nodes[v].x, net.nodes[v].y) for v in (arc.tail, arc.head)] for a, arc in net.arcs.items()}
    return {a: 1 + round(100 * math.dist(*places)) for a, places in ends.items()}


def as_graph(net):
    return nx.DiGraph(
        (arc.tail, arc.head, {"km": km}) for arc, km in zip(net.arcs.values(), kilometres(net).values(), strict=True)
    )


def distance_travelled(net, *routings):
    return sum(km * routing.load[a] for a, km in kilometres(net).items() for routing in routings)


def disjoint_pairs(kit, net):
    """Two paths for each demand, with no cable in common, as short as can be."""
    m = pyo.ConcreteModel()
    m.work, m.spare, m.apart = kit.Routing(net), kit.Routing(net), pyo.ConstraintList()
    for k, arcs in itertools.product(net.demands, cables(net).values()):
        m.apart.add(sum(m.work.flow[k, a] for a in arcs) <= 1 - sum(m.spare.flow[k, a] for a in arcs))
    m.goal = pyo.Objective(expr=distance_travelled(net, m.work, m.spare))
    return m


def shared_risks(kit, net):
    """The same, where two cables at each well-connected node also share a duct."""
    m, by_node = disjoint_pairs(kit, net), defaultdict(list)
    for ends, arcs in cables(net).items():
        for v in sorted(ends):
            by_node[v].append(arcs)
    ducts = [own[:2] for _, own in sorted(by_node.items()) if len(own) > 3]
    for k, duct in itertools.product(net.demands, ducts):
        for one, other in (duct, duct[::-1]):
            m.apart.add(sum(m.work.flow[k, a] for a in one) + sum(m.spare.flow[k, a] for a in other) <= 1)
    return m


def waypoints(kit, net):
    """A tenth of the demands pass a firewall."""
    m, graph, rng = pyo.ConcreteModel(), as_graph(net), random.Random(4)
    m.routing = kit.Routing(net)
    m.delay, m.inspected = kit.Delay(m.routing), pyo.ConstraintList()
    for k, demand in rng.sample(sorted(net.demands.items()), len(net.demands) // 10):
        v = rng.choice(sorted(v for v in graph if v not in (demand.source, demand.target) and graph.out_degree(v) > 3))
        m.inspected.add(sum(m.routing.flow[k, a] for a, arc in net.arcs.items() if arc.head == v) >= 1)
    m.goal = pyo.Objective(expr=m.delay.total)
    return m


def shared_spare(kit, net, protected=60):
    """The largest demands have spare paths, which share capacity since only one cable fails at a time."""
    few = fd.Network(
        net.arcs.values(), sorted(net.demands.values(), key=lambda d: -d.amount)[:protected], net.nodes.values()
    )
    m, km, graph = pyo.ConcreteModel(), kilometres(net), as_graph(net)
    m.spare, m.reserved = kit.Routing(few), pyo.Var(list(net.arcs), domain=pyo.NonNegativeReals)
    m.off_its_path, m.enough, hit = pyo.ConstraintList(), pyo.ConstraintList(), defaultdict(list)
    for k, demand in few.demands.items():
        for ends in map(frozenset, itertools.pairwise(nx.shortest_path(graph, demand.source, demand.target, "km"))):
            hit[ends].append(k)
            if nx.is_connected(nx.restricted_view(graph.to_undirected(), [], [tuple(ends)])):
                m.off_its_path.add(sum(m.spare.flow[k, a] for a in cables(net)[ends]) == 0)
    for demands, a in itertools.product(hit.values(), net.arcs):
        m.enough.add(m.reserved[a] >= sum(few.demands[k].amount * m.spare.flow[k, a] for k in demands))
    m.goal = pyo.Objective(expr=sum(km[a] * m.reserved[a] for a in km))
    return m


def energy(kit, net):
    """Keep the delay low, while each region's power for carrying traffic stays within a cap or is bought dearly."""
    m, km = pyo.ConcreteModel(), kilometres(net)
    m.routing = kit.Routing(net)
    m.delay, regions = kit.Delay(m.routing), range(4)
    rank = {
        v: i * len(regions) // len(net.nodes) for i, v in enumerate(sorted(net.nodes, key=lambda v: net.nodes[v].y))
    }
    far = dict(nx.all_pairs_dijkstra_path_length(as_graph(net), weight="km"))
    cap = sum(d.amount * far[d.source][d.target] for d in net.demands.values()) / len(regions)
    m.power, m.bought = pyo.Var(regions), pyo.Var(regions, bounds=(0, cap))
    m.metered = pyo.Constraint(
        regions,
        rule=lambda m, r: m.power[r] == sum(km[a] * m.routing.load[a] for a in km if rank[net.arcs[a].tail] == r),
    )
    m.capped = pyo.Constraint(regions, rule=lambda m, r: m.power[r] - m.bought[r] <= cap)
    m.goal = pyo.Objective(expr=m.delay.total + 0.05 * sum(m.bought.values()))
    return m


def fair_share(kit, net):
    """Not all fits. Serve the worst-off source as well as can be."""
    m, net, by_source = pyo.ConcreteModel(), net.scaled(amount=2.5), defaultdict(dict)
    m.routing = kit.Routing(net, optional=True)
    m.capacity, m.lost = kit.Capacity(m.routing), pyo.Var(bounds=(0, 1))
    for k, demand in net.demands.items():
        by_source[demand.source][k] = demand.amount
    m.fair = pyo.ConstraintList()
    for own in by_source.values():
        m.fair.add(sum(x * m.routing.served[k] for k, x in own.items()) / sum(own.values()) >= 1 - m.lost)
    m.goal = pyo.Objective(expr=m.lost)
    return m


def few_lasers(kit, net):
    """Each node has lasers for all but one of its arcs out, if it has more than three."""
    m, out = pyo.ConcreteModel(), defaultdict(list)
    m.routing = kit.Routing(net)
    m.delay, m.lit = kit.Delay(m.routing), pyo.Var(list(net.arcs), domain=pyo.Binary)
    for a, arc in net.arcs.items():
        out[arc.tail].append(a)
    m.dark = pyo.Constraint(
        list(net.arcs), rule=lambda m, a: m.routing.load[a] <= 1.5 * net.arcs[a].capacity * m.lit[a]
    )
    m.lasers = pyo.Constraint(
        [v for v in out if len(out[v]) > 3], rule=lambda m, v: sum(m.lit[a] for a in out[v]) <= len(out[v]) - 1
    )
    m.goal = pyo.Objective(expr=m.delay.total)
    return m


def evacuation(kit, net):
    """Over time: the last arrival at shelters that admit only so many at each step. There is no model by hand."""
    graph, rng, town = as_graph(net), random.Random(5), fd.Network()
    for a, (arc, km) in enumerate(zip(net.arcs.values(), kilometres(net).values(), strict=True)):
        town.add_arc(arc.tail, arc.head, 10, id=a, transit=1 + km * len(net.arcs) // sum(kilometres(net).values()))
    shelters = rng.sample(sorted(graph), 3)
    for v in sorted(set(graph) - set(shelters)):
        town.add_demand(
            v, min(shelters, key=lambda s: nx.shortest_path_length(graph, v, s, "km")), rng.randint(10, 40), id=v
        )
    m = pyo.ConcreteModel()
    m.routing = fd.TimedRouting(town, paths=2, horizon=80)
    m.capacity, m.last = fd.Capacity(m.routing), fd.Makespan(m.routing)
    bound_for = {s: [k for k, d in town.demands.items() if d.target == s] for s in shelters}
    m.admitted = pyo.Constraint(
        [s for s in shelters if bound_for[s]],
        range(81),
        rule=lambda m, s, t: sum(m.routing.arrived[k, t] for k in bound_for[s]) <= 12,
    )
    m.goal = pyo.Objective(expr=m.last.total)
    return m


MODELS = [disjoint_pairs, shared_risks, waypoints, shared_spare, energy, fair_share, few_lasers, evacuation]
