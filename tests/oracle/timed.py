"""Seeded flows over time, each solved by a MIP over all its paths that shares no code with flowdsl."""

import math
import random
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, LinearConstraint, milp

import flowdsl as fd

GOALS = ("makespan", "cost", "most sent", "arrival times", "curfew", "makespan, then cost", "most load")


@dataclass(repr=False)
class TimedCase:
    name: str
    arcs: list  # of (tail, head, capacity, cost, transit, undirected)
    demands: list  # of (source, target, amount)
    paths: int | None
    horizon: int | None
    goal: str
    scale: float = 1.0

    def __repr__(self):
        return self.name

    def network(self):
        network = fd.Network(nodes=sorted({v for each in (*self.arcs, *self.demands) for v in each[:2]}))
        for a, (tail, head, capacity, cost, transit, undirected) in enumerate(self.arcs):
            network.add_arc(tail, head, capacity * self.scale, cost, id=f"a{a}", transit=transit, undirected=undirected)
        for k, (source, target, amount) in enumerate(self.demands):
            network.add_demand(source, target, amount * self.scale, id=f"d{k}")
        return network

    def model(self):
        m, network = pyo.ConcreteModel(), self.network()
        m.routing = routing = fd.TimedRouting(network, self.paths, self.horizon, optional=self.goal == "most sent")
        m.capacity = fd.Capacity(routing)
        steps = range((self.horizon or 0) + 1)
        if "cost" in self.goal:
            m.cost = fd.ArcCost(routing, fd.costs.Linear())
        if self.goal in ("makespan", "curfew", "makespan, then cost"):
            m.makespan = fd.Makespan(routing)
        if self.goal == "curfew":
            m.closed = pyo.Constraint(steps[::2], rule=lambda m, t: routing.load["a0", t] + routing.load["a1", t] <= 0)
        if self.goal == "most sent":
            m.rejection = fd.Rejection(routing)
        if self.goal == "makespan, then cost":
            m.goal = fd.Ranked(m.makespan.total, m.cost.total)
        elif self.goal == "arrival times":
            m.goal = pyo.Objective(expr=sum(t * routing.arrived[k, t] for k in network.demands for t in steps))
        elif self.goal == "most load":
            m.goal = pyo.Objective(expr=-sum(routing.load[a, t] for a in network.arcs for t in steps))
        else:
            total = {"cost": "cost", "most sent": "rejection"}.get(self.goal, "makespan")
            m.goal = pyo.Objective(expr=m.component(total).total)
        return m

    def simple_paths(self, k):
        source, target, _ = self.demands[k]

        def extend(visited, path):
            if visited[-1] == target:
                yield path
                return
            for a, (u, v, *_, undirected) in enumerate(self.arcs):
                for tail, head in [(u, v), (v, u)][: 1 + undirected]:
                    if tail == visited[-1] and head not in visited:
                        yield from extend([*visited, head], (*path, a))

        return list(extend([source], ()))

    @cached_property
    def optimum(self):
        """Of the last level, or None if there is no solution."""
        horizon = self.horizon
        if self.goal in ("makespan", "curfew", "makespan, then cost"):
            enough = sum(math.ceil(amount) + sum(arc[4] for arc in self.arcs) for *_, amount in self.demands)
            last = enough if horizon is None else horizon
            if self.within(last) is None:
                return None
            horizon = next(each for each in range(last + 1) if self.within(each) is not None)
            if self.goal != "makespan, then cost":
                return horizon
        value = self.within(horizon)
        return None if value is None else value * self.scale

    def within(self, horizon):
        """The least value of the part of the goal that is linear in the flow."""
        ways = [(k, path) for k in range(len(self.demands)) for path in self.simple_paths(k)]
        lengths = [sum(self.arcs[a][4] for a in path) for _, path in ways]
        flows = [(p, t) for p, length in enumerate(lengths) for t in range(horizon + 1 - length)]
        count, optional = len(flows) + len(ways) + len(self.demands), self.goal == "most sent"
        chosen, served = len(flows), len(flows) + len(ways)
        rows, cost = {}, np.zeros(count)

        def add(name, j, coefficient, lower, upper):
            rows.setdefault(name, (np.zeros(count), lower, upper))[0][j] += coefficient

        for j, (p, t) in enumerate(flows):
            k, path = ways[p]
            add(("sent", k), j, 1, 0, 0)
            add(("chosen", p), j, 1, -math.inf, 0)
            for a in path:
                closed = self.goal == "curfew" and a < 2 and t % 2 == 0
                add(("capacity", a, t), j, 1, -math.inf, 0 if closed else self.arcs[a][2])
                t += self.arcs[a][4]
            rates = {"arrival times": t, "most load": -len(path)}
            cost[j] = sum(self.arcs[a][3] for a in path) if "cost" in self.goal else rates.get(self.goal, 0)
        for p, (k, _) in enumerate(ways):
            add(("chosen", p), chosen + p, -self.demands[k][2], -math.inf, 0)
            add(("few", k), chosen + p, 1, 0, self.paths or math.inf)
        for k, (*_, amount) in enumerate(self.demands):
            add(("sent", k), served + k, -amount, 0, 0)
            cost[served + k] = -amount * optional
        matrix, lower, upper = zip(*rows.values(), strict=True)
        sizes = [len(flows), len(ways), len(self.demands)]
        result = milp(
            cost,
            constraints=LinearConstraint(np.array(matrix), lower, upper),
            integrality=np.repeat([0, 1, self.paths == 1], sizes),
            bounds=Bounds(np.repeat([0, 0, not optional], sizes), np.repeat([math.inf, 1, 1], sizes)),
            options={"mip_rel_gap": 0},
        )
        assert result.status in (0, 2), result.message
        return None if result.status else result.fun + optional * sum(amount for *_, amount in self.demands)


def timed_case(seed, goal=None):
    rng = random.Random(seed)
    goal, nodes = goal or rng.choice(GOALS), rng.randint(3, 5)
    ring = [(v, (v + 1) % nodes) for v in range(nodes)]
    pairs = ring + [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(rng.randint(2, 5))]
    rng.shuffle(pairs)
    capacities = [1, 1, 1, 2, 2, 3] + [0, math.inf] * (rng.random() < 0.3)
    arcs = [
        (u, v, rng.choice(capacities), rng.randint(0, 5), rng.choice([0, 1, 1, 2, 3]), rng.random() < 0.2)
        for u, v in pairs
    ]
    demands = [(*rng.sample(range(nodes), 2), rng.randint(1, 7)) for _ in range(rng.randint(1, 3))]
    demands += [(0, 0, 2), (0, 1, 0)] * (rng.random() < 0.15)
    horizon = None if goal == "makespan" and rng.random() < 0.7 else rng.randint(4, 12)
    paths, scale = rng.choice([1, 1, 2, 2, 3, None]), rng.choice([1, 1, 1 / 3, 1e-4, 1e7])
    return TimedCase(f"{goal}-{seed}", arcs, demands, paths, horizon, goal, scale)


def crowded_case(seed):
    """Demands that compete, so that the bounds without branching are often not enough."""
    rng = random.Random(seed)
    pairs = [(v, (v + 1) % 5) for v in range(5)] + [rng.sample(range(5), 2) for _ in range(rng.randint(5, 8))]
    arcs = [(u, v, rng.randint(1, 5), 1, rng.randint(0, 3), rng.random() < 0.1) for u, v in pairs]
    demands = [(*rng.sample(range(5), 2), rng.randint(8, 25)) for _ in range(rng.randint(4, 6))]
    return TimedCase(f"crowded-{seed}", arcs, demands, rng.choice([1, 1, 1, 2]), None, "makespan")
