"""Set partitioning over a listed family of sets: a master whose every answer can be enumerated."""

import functools
import itertools
import math
import random
import runpy
from pathlib import Path

import pyomo.environ as pyo

from flowdsl.solvers.driver import BranchAndPrice, Branching, Column, Forbid, Generated, Priced


@functools.cache
def example(name):
    return runpy.run_path(str(Path(__file__).parents[3] / "docs" / "examples" / f"{name}.py"))


class Partition:
    def __init__(self, seed, items=7, sets=28, sense=pyo.minimize, unit=1):
        rng = random.Random(seed)
        family = {frozenset(rng.sample(range(items), rng.randint(2, 3))) for _ in range(sets)}
        self.cost = {members: rng.randint(10, 30) * unit for members in sorted(family, key=sorted)}
        self.items, self.sense = range(items), sense
        self.m = m = pyo.ConcreteModel()
        m.sets = Generated()
        m.once = pyo.Constraint(self.items, rule=lambda m, i: m.sets == 1)
        m.cost = pyo.Objective(expr=m.sets, sense=sense)

    def column(self, members):
        return Column(self.cost[members], {self.m.once[i]: 1 for i in members}, members)

    def allowed(self, prices):
        forbids = [decision for decision in prices.decisions if isinstance(decision, Forbid)]
        return [c for c in map(self.column, self.cost) if not any(decision.test(c) for decision in forbids)]

    def pricer(self, prices):
        best = min(self.allowed(prices), key=prices.reduced_cost, default=None)
        least = min(0, prices.reduced_cost(best)) if best else 0
        return Priced([best] if best else [], bound=len(self.items) / 2 * least)

    def rule(self, point):
        """Two items are together or apart (Ryan and Foster)."""
        for pair in map(frozenset, itertools.combinations(self.items, 2)):
            if 1e-6 < sum(value for column, value in point.columns if pair <= column.data) < 1 - 1e-6:
                together = Forbid(lambda column, pair=pair: len(pair & column.data) == 1)
                apart = Forbid(lambda column, pair=pair: pair <= column.data)
                yield Branching([[together], [apart]], pair)

    def driver(self, **parts):
        return BranchAndPrice(self.m, **{"pricers": [self.pricer], "rules": [self.rule], **parts})

    def solutions(self, left=None):
        left = frozenset(self.items) if left is None else left
        if not left:
            yield ()
        for members in self.cost if left else ():
            if min(left) in members and members <= left:
                yield from ((members, *rest) for rest in self.solutions(left - members))

    def optimum(self, allows=lambda solution: True):
        values = [sum(map(self.cost.get, solution)) for solution in self.solutions() if allows(solution)]
        return (min if self.sense == pyo.minimize else max)(values, default=None)


def assert_reaches(result, optimum):
    if optimum is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert math.isclose(result.objective, optimum, rel_tol=1e-6)
        assert math.isclose(result.bound, optimum, rel_tol=1e-6)
