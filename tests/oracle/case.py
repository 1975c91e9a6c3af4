"""One problem, both as a flowdsl model and as a known answer."""

import math
from dataclasses import dataclass
from functools import cached_property

import pyomo.environ as pyo

import flowdsl as fd
from tests.oracle.enumeration import enumerate_levels
from tests.oracle.path_program import program_levels
from tests.oracle.spec import Spec, has_unit


@dataclass(repr=False)
class Case:
    """`scale` multiplies amounts, capacities and all else that is measured in them."""

    name: str
    spec: Spec
    scale: float = 1.0
    tuple_labels: bool = False

    def __repr__(self):
        return self.name

    @cached_property
    def levels(self):
        """The optimum of each level of the objective, or None if the problem is infeasible."""
        levels = (enumerate_levels if self.spec.paths == 1 else program_levels)(self.spec)
        return levels and [value * self._unit(level) for value, level in zip(levels, self.spec.levels, strict=True)]

    @property
    def optimum(self):
        return self.levels and self.levels[-1]

    @property
    def sign(self):
        """-1 if the objective is maximised, so that `sign * bound <= sign * optimum`."""
        return -1 if self.spec.maximise else 1

    @property
    def tolerance(self):
        """By how much a right objective may differ from `optimum`."""
        return 1e-5 * max(abs(self.optimum or 0), self._unit(self.spec.levels[-1]))

    def network(self):
        spec = self.spec
        nodes = [fd.Node(self._label("n", v), through=through) for v, through in enumerate(spec.through)]
        network = fd.Network(nodes=nodes, periods=spec.periods if spec.periods > 1 else None)
        each = list if spec.periods > 1 else next
        for a, link in enumerate(spec.links):
            network.add_arc(
                nodes[link.tail].id,
                nodes[link.head].id,
                each(capacity * self.scale for capacity in link.capacity),
                spec.curves[a].slopes[0] if spec.curves else 1,
                id=self._label("a", a),
                undirected=link.undirected,
                active=each(iter(link.active)),
            )
        for k, trip in enumerate(spec.trips):
            targets, amounts = (nodes[v].id for v in trip.target), (amount * self.scale for amount in trip.amount)
            path = None if trip.initial is None else [self._label("a", a) for a in trip.initial]
            network.add_demand(
                nodes[trip.source].id, each(targets), each(amounts), id=self._label("d", k), initial_path=path
            )
        return network

    def model(self):
        """A fresh Pyomo model."""
        spec, network, m = self.spec, self.network(), pyo.ConcreteModel()
        allowed, forbidden = (
            {self._label("d", k): [self._label("a", a) for a in arcs] for k, arcs in given.items()}
            for given in (spec.allowed, spec.forbidden)
        )
        hops = {self._label("d", k): limit for k, limit in spec.max_hops.items()}
        routings = []
        for name in ("routing", "backup")[: spec.routings]:
            routings.append(fd.Routing(network, spec.paths, hops, spec.optional, allowed=allowed, forbidden=forbidden))
            m.add_component(name, routings[-1])
        if spec.limited:
            m.capacity = fd.Capacity(routings)
        if spec.curves:
            m.cost = fd.ArcCost(routings, [self._cost(curve) for curve in spec.curves])
        if spec.allowance is not None:
            penalty = spec.steeper and fd.costs.PiecewiseLinear([spec.steeper[0] * self.scale], [1, spec.steeper[1]])
            m.overflow = fd.Overflow(routings, spec.allowance * self.scale, penalty=penalty)
        if spec.changes:
            m.changes = fd.PathChanges(routings, {self._label("d", k): own for k, own in enumerate(spec.changes)})
        if spec.congestion:
            m.congestion = fd.Congestion(routings)
        if spec.optional:
            m.rejection = fd.Rejection(routings)
        m.open = pyo.Var(range(spec.binaries), domain=pyo.Binary)
        m.rows = pyo.ConstraintList()
        for lower, terms, upper in spec.rows:
            lower, upper = (side * self._unit(terms) if math.isfinite(side) else None for side in (lower, upper))
            m.rows.add((lower, self._expression(m, terms), upper))
        levels = [self._expression(m, level) for level in spec.levels]
        sense = pyo.maximize if spec.maximise else pyo.minimize
        m.goal = fd.Ranked(*levels) if len(levels) > 1 else pyo.Objective(expr=levels[0], sense=sense)
        return m

    def _label(self, kind, position):
        return (kind, position) if self.tuple_labels else f"{kind}{position}"

    def _cost(self, curve):
        if curve.breakpoints == [0, math.inf] and curve.convex:
            return fd.costs.Linear()
        breakpoints, jumps = ([self.scale * x for x in numbers] for numbers in (curve.breakpoints, curve.jumps))
        return fd.costs.PiecewiseLinear(breakpoints, curve.slopes, jumps)

    def _unit(self, terms):
        return self.scale if any(map(has_unit, terms)) else 1.0

    def _expression(self, m, terms):
        unit = self._unit(terms)
        return sum(c * (1 if has_unit(symbol) else unit) * self.variable(m, *symbol) for symbol, c in terms.items())

    def variable(self, m, family, first, *rest):
        if family == "total":
            return m.component(first).total
        if family == "open":
            return m.open[first]
        kinds = {"load": "a", "flow": "da", "served": "d"}[family]
        index = (*map(self._label, kinds, rest), *rest[-1:] * (self.spec.periods > 1))
        return getattr(m.backup if first else m.routing, family)[index if len(index) > 1 else index[0]]


def assert_solved(case, solution):
    """Require the right status, levels and bound of a solve that ran with a gap of at most 1e-6."""
    found = f"{case.name}: {solution.status} at {solution.levels} with bound {solution.bound}, not {case.levels}"
    if case.optimum is None:
        assert solution.status == "infeasible", found
        return
    assert solution.status == "optimal", found
    assert abs(solution.objective - case.optimum) <= case.tolerance, found
    assert abs(solution.bound - case.optimum) <= case.tolerance, found
    for level, known in zip(solution.levels[:-1], case.levels[:-1], strict=True):
        assert abs(level - known) <= 1e-5 * max(abs(known), case.scale), found
    assert solution.check()
