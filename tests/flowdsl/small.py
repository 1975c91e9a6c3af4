"""Networks that are small enough to solve by eye."""

import pyomo.environ as pyo

import flowdsl as fd


def diamond(amounts=(6, 5)):
    """From s to t: by a costs 2 and holds 8, by b costs 4 and holds 10, and the direct arc costs 9."""
    arcs = [("s", "a", 8, 1), ("a", "t", 9, 1), ("s", "b", 10, 2), ("b", "t", 12, 2), ("s", "t", 20, 9)]
    network = fd.Network()
    for tail, head, capacity, cost in arcs:
        network.add_arc(tail, head, capacity, cost, id=tail + head)
    for name, amount in zip("xyz", amounts, strict=False):
        network.add_demand("s", "t", amount, id=name)
    return network


def cheapest(network=None, paths=1, **routing):
    """The linear cost within capacities. On the diamond that is 32 for whole demands, and 28 for split ones."""
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(network or diamond(), paths, **routing)
    m.capacity = fd.Capacity(m.routing)
    m.cost = fd.ArcCost(m.routing, fd.costs.Linear())
    m.goal = pyo.Objective(expr=m.cost.total)
    return m


def priced(function, network=None, paths=1):
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(network or fd.Network([("s", "t")] * 3, [("s", "t", 3)]), paths)
    m.cost = fd.ArcCost(m.routing, function)
    m.goal = pyo.Objective(expr=m.cost.total)
    return m


def direct(model, formulation=None, **settings):
    return fd.solve(model, formulation, "direct", **settings)
