"""The rows of the table: one tiny network, with each thing that a model can hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import pyomo.environ as pyo

import flowdsl as fd
from tests.oracle import Case, commodities
from tests.oracle.planning import by_enumeration, fairest, simple_paths
from tests.oracle.spec import Curve, Link, Spec, Trip
from tests.oracle.timed import TimedCase

ARCS = [(0, 1, 4, 1), (1, 3, 5, 1), (0, 2, 2, 2), (2, 3, 4, 1), (0, 3, 9, 8), (1, 2, 4, 2)]  # ends, capacity, cost
KM = [4, 5, 1, 2, 6, 3]
UNDIRECTED = 5  # so that there is a loop to be tempted by
DEMANDS = [(0, 3, 7), (1, 3, 3)]
COST, OVERFLOW = {("total", "cost"): 1}, {("total", "overflow"): 1}
ALL = (1, 2, None)


@dataclass(frozen=True, repr=False, eq=False)
class Problem:
    """`model` makes the Pyomo model. `case` knows its optimum, to a relative `precision`."""

    title: str
    paths: int | None
    model: Callable
    case: "Case | TimedCase | Planned | commodities.CommodityCase"
    precision: float = 1e-6

    def __repr__(self):
        return f"{'over time, ' * self.timed}{self.title}, paths={self.paths}".replace("`", "")

    @property
    def timed(self):
        return isinstance(self.case, TimedCase) or getattr(self.case, "horizon", None) is not None


def network(periods=1):
    """In a second period, an arc is gone and the first demand has shrunk."""
    links = [
        Link(u, v, a == UNDIRECTED, [capacity] * periods, [True, a != 1][:periods])
        for a, (u, v, capacity, _) in enumerate(ARCS)
    ]
    trips = [Trip(u, [v] * periods, [amount, 3][:periods]) for u, v, amount in DEMANDS]
    return {"through": [True] * 4, "links": links, "trips": trips, "periods": periods}


def curves(breakpoints=(), slopes=(1,), jump=0):
    """The same shape on each arc, times its cost."""
    jumps = [jump] + [0] * len(breakpoints)
    return [Curve([0, *breakpoints, math.inf], [cost * slope for slope in slopes], jumps) for *_, cost in ARCS]


def case(paths, **changes):
    """By default, a linear cost within the capacities."""
    return Case(
        "", Spec(paths=paths, **{**network(), "limited": True, "curves": curves(), "levels": [COST], **changes})
    )


def static(title, counts=ALL, **changes):
    cases = {paths: case(paths, **changes) for paths in counts}
    return [Problem(title, paths, each.model, each) for paths, each in cases.items()]


def smooth(title, cost, function, counts=ALL, limited=False, pole=False):
    """The oracle gets chords of `function(load, capacity, cost)`, which are exact at whole loads."""

    def model(paths):
        m = case(paths, limited=limited).model()
        m.del_component(m.cost)
        m.cost = fd.ArcCost(m.routing, cost)
        m.goal.expr = m.cost.total
        return m

    def chords(steps, capacity, weight):
        last = capacity * steps - 1 if pole else sum(amount for *_, amount in DEMANDS) * steps
        loads = [i / steps for i in range(last + 1)]
        slopes = [(function(b, capacity, weight) - function(a, capacity, weight)) * steps for a, b in pairwise(loads)]
        return Curve(loads, slopes, [0] * last)

    problems = []
    for paths in counts:
        steps, precision = (1, 1e-6) if paths == 1 else (16, 1e-3)
        known = case(paths, curves=[chords(steps, *arc[2:]) for arc in ARCS], limited=limited)
        problems.append(Problem(title, paths, partial(model, paths), known, precision))
    return problems


def leased(title):
    """An arc is rented in modules of 3, whose number has two binary digits."""

    def model(known):
        m = known.model()
        m.modules = pyo.Var(domain=pyo.NonNegativeIntegers)
        m.digits = pyo.Constraint(expr=m.modules == m.open[0] + 2 * m.open[1])
        return m

    row = (-math.inf, {("load", 0, 4, 0): 1, ("open", 0): -3, ("open", 1): -6}, 0)
    problems = static(title, binaries=2, rows=[row], levels=[COST | {("open", 0): 4, ("open", 1): 7}])
    return [replace(each, model=partial(model, each.case)) for each in problems]


def protected(title):
    """The oracle gets the rows that the block stands for. No two of these arcs are opposite."""
    rows = [(-math.inf, {("flow", r, k, a, 0): 1 for r in (0, 1)}, 1) for k in (0, 1) for a in range(len(ARCS))]
    fields = {"routings": 2, "limited": False, "allowance": 0, "levels": [COST | OVERFLOW]}

    def model():
        m = case(1, **fields).model()
        m.apart = fd.Disjoint(m.routing, m.backup)
        return m

    return [Problem(title, 1, model, case(1, rows=rows, **fields))]


class Planned:
    """A ready-made objective, where a path may be `km` long, or must be among the cheapest `tunnels`."""

    def __init__(self, objective, paths, scale, km=None, tunnels=None):
        self.net, self.objective, self.paths = fd.Network(), objective, paths
        for a, (u, v, capacity, cost) in enumerate(ARCS):
            self.net.add_arc(u, v, scale * capacity, cost, undirected=a == UNDIRECTED, attributes={"km": KM[a]})
        for demand in DEMANDS:
            self.net.add_demand(*demand)
        self.keywords = {"limits": km and {"km": km}, "tunnels": tunnels}
        self.allowed = {
            k: [path for path in simple_paths(self.net, k) if sum(KM[a] for a in path) <= (km or math.inf)][:tunnels]
            for k in self.net.demands
        }
        self.sign = 1 if objective == "linear" else -1

    def model(self):
        return fd.model(self.net, self.objective, self.paths, **self.keywords)

    @cached_property
    def shares(self):
        return fairest(self.net, self.allowed, self.paths)

    @cached_property
    def optimum(self):
        if self.objective == "max-min":
            return self.shares[0]
        return by_enumeration(self.net, self.objective, self.paths, self.allowed) or 0

    @property
    def levels(self):
        return [self.optimum]


def planned(title, objective, scale, **limits):
    """A whole demand needs wider arcs than one that splits."""
    cases = [Planned(objective, paths, max(scale, 0.6) if paths == 1 else scale, **limits) for paths in ALL]
    return [Problem(title, each.paths, each.model, each, 1e-5) for each in cases]


def timed(title, goal, horizon, counts):
    arcs = [(u, v, math.ceil(c / 3), w, 3 if a == 4 else 1, a == UNDIRECTED) for a, (u, v, c, w) in enumerate(ARCS)]
    cases = [TimedCase(title, arcs, DEMANDS, paths, horizon, goal) for paths in counts]
    return [Problem(title, each.paths, each.model, each) for each in cases]


def with_commodity(title, counts=ALL, link=None, good=None, **changes):
    """Nodes 0 and 1 supply what nodes 2 and 3 need. `link` changes the undirected arc, and `good` the commodity."""
    links = [commodities.Link(*arc, undirected=a == UNDIRECTED) for a, arc in enumerate(ARCS)]
    links[UNDIRECTED] = replace(links[UNDIRECTED], **link or {})
    goods = [commodities.Good({0: [7], 1: [4], 2: [-2], 3: [-5]}, **good or {})]
    cases = [commodities.CommodityCase(title, links, goods, paths, **changes) for paths in counts]
    return [Problem(title, each.paths, each.model, each) for each in cases]


def with_changes():
    fields = network(2)
    fields["trips"] = [trip._replace(initial=path) for trip, path in zip(fields["trips"], [(0, 1), (1,)], strict=True)]
    return fields


def without_costs(**changes):
    return {"limited": False, "curves": None, **changes}


ENDS = (1, None)
ON_FLOW = (-math.inf, {("flow", 0, 0, 1, 0): 1, ("flow", 0, 1, 1, 0): 2}, 1)
DISJOINT = (-math.inf, {("flow", 0, 1, 1, 0): 1, ("flow", 1, 1, 1, 0): 1}, 1)
REJECTION = {("total", "rejection"): 1}

PROBLEMS = [
    *static("`Capacity`, linear cost"),
    *static("convex piecewise-linear cost", limited=False, curves=curves([2], [1, 5])),
    *static("other piecewise-linear cost", curves=curves([2], [3, 1], jump=4)),
    *smooth("`Quadratic`, `Capacity`", fd.costs.Quadratic(), lambda x, c, w: w * (x / c) ** 2, limited=True),
    *smooth("`Kleinrock`", fd.costs.Kleinrock(), lambda x, c, w: x / (c - x), ENDS, pole=True),
    *smooth("`BPR`", fd.costs.BPR(), lambda x, c, w: w * (x + 0.03 * x**5 / c**4), ENDS),
    *smooth("convex `Custom`", fd.costs.Custom(lambda x: x**1.5), lambda x, c, w: x**1.5, ENDS),
    *smooth("other `Custom`", fd.costs.Custom(math.sqrt), lambda x, c, w: math.sqrt(x), [1], limited=True),
    *static("`Overflow`", limited=False, allowance=1, levels=[COST | {("total", "overflow"): 3}]),
    *static("`Congestion`", **without_costs(congestion=True, levels=[{("total", "congestion"): 1}])),
    *static("optional demands, `Rejection`", optional=True, levels=[COST | {("total", "rejection"): 5}]),
    *static("hop limits", max_hops={0: 2, 1: 1}),
    *planned("`limits`", "linear", 1, km=6),
    *planned("`tunnels`", "throughput", 0.4, tunnels=2),
    *planned("`Throughput`", "throughput", 0.4),
    *planned("`Concurrent`", "concurrent", 0.4),
    *planned("`MaxMin`", "max-min", 0.4),
    *static("forbidden arcs", ENDS, forbidden={1: [1]}),
    *static("periods", **network(2)),
    *static(
        "periods, `PathChanges`",
        [1],
        **with_changes(),
        **without_costs(allowance=1, changes=[[2, 2], [1, 1]], levels=[OVERFLOW | {("total", "changes"): 1}]),
    ),
    *static("your constraints", rows=[ON_FLOW]),
    *leased("your integer variables"),
    *static("rewarded load", rewards_load=True, levels=[COST | {("load", 0, UNDIRECTED, 0): -6}]),
    *static("a maximised cost", ENDS, curves=curves([2], [1, 5]), maximise=True, rewards_load=True, rewards_total=True),
    *static("several routings", routings=2, limited=False, allowance=0, rows=[DISJOINT], levels=[COST | OVERFLOW]),
    *protected("`Disjoint`"),
    *static("`Ranked`", optional=True, levels=[REJECTION, COST]),
    *with_commodity("a commodity"),
    *with_commodity("a commodity, convex cost", [1], goal="convex"),
    *with_commodity("a commodity's costs and limits", ENDS, good={"cost": {4: 1, 1: 3}, "limit": {5: 1}}),
    *with_commodity("node capacities", ENDS, node_capacity={2: 3}),
    *with_commodity("lower bounds", [None], link={"lower": 2}),
    *with_commodity("negative costs", ENDS, link={"cost": -2}),
    *timed("`Makespan`", "makespan", None, ALL),
    *timed("`Makespan`, your constraints", "curfew", 8, ENDS),
    *with_commodity("`Makespan`, a commodity", ENDS, goal="makespan", horizon=4),
    *timed("linear cost", "cost", 5, ALL),
    *timed("optional demands, `Rejection`", "most sent", 2, ENDS),
    *timed("arrival times", "arrival times", 6, [2]),
    *timed("rewarded load", "most load", 6, [2]),
    *timed("`Ranked`", "makespan, then cost", 6, [2]),
]
