"""A model as plain data, and its optimum from a program over every simple path.

Expressions are as in `tests.oracle.spec`, but ("own", i) is a variable of the user's, ("total", i) that of a block, and
("hidden", i) one that only the oracle has.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

INF = math.inf


@dataclass
class Draft:
    routings: list  # a `Spec` for each, of which only the network and the routing's own settings count
    variables: dict = field(default_factory=dict)  # from symbols to (lower, upper, integer)
    rows: list = field(default_factory=list)  # of (lower, expression, upper)
    bounds: dict = field(default_factory=dict)  # on public variables; where they meet, the variable is fixed
    blocks: list = field(default_factory=list)  # of (kind, routings, argument, total)
    meaning: list = field(default_factory=list)  # the rows that the blocks stand for
    changes: dict = field(default_factory=dict)  # from the total of a PathChanges to its routings
    levels: list = field(default_factory=lambda: [defaultdict(float)])  # each minimised
    shapes: list = field(default_factory=list)

    @property
    def whole(self):
        return all(spec.paths == 1 for spec in self.routings)

    @cached_property
    def options(self):
        """The paths of each (routing, demand, period), in the order of the compiled problem. None rejects it."""
        return {
            (r, k, t): spec.simple_paths(k, t) + [None] * spec.optional
            for r, spec in enumerate(self.routings)
            for t in range(spec.periods)
            for k in range(len(spec.trips))
        }

    def add_variable(self, lower=0, upper=INF, integer=False, family="own"):
        symbol = family, len(self.variables)
        self.variables[symbol] = lower, upper, integer
        return symbol

    def random_paths(self, rng):
        return {journey: rng.choice(paths or [None]) for journey, paths in self.options.items()}

    def public(self, journey, path):
        """What one path adds to the public variables."""
        (r, k, t), values = journey, {}
        for a in path or ():
            values["flow", r, k, a, t], values["load", r, a, t] = 1, self.routings[r].trips[k].amount[t]
        return values | {("served", r, k, t): int(path is not None)}

    @cached_property
    def optima(self):
        """Of each level, or None if there is no solution."""
        optima = []
        for level in range(len(self.levels)):
            optima.append(self.least(level, optima))
        return None if optima[0] == INF else optima

    def least(self, level=0, caps=(), paths=None):
        """The least value of a level with those before it at `caps`, and on these `paths` if any are given."""
        options = self.options if paths is None else {j: [p] * (p in self.options[j]) for j, p in paths.items()}
        if INF in caps or not all(options.values()):
            return INF
        variables, sums = dict(self.variables), defaultdict(dict)
        rows = [*self.rows, *self.meaning, *((low, {s: 1}, high) for s, (low, high) in self.bounds.items())]
        rows += [(-INF, earlier, cap + 1e-9) for earlier, cap in zip(self.levels, caps, strict=False)]
        for journey, own in options.items():
            most = self.routings[journey[0]].paths
            rows.append((1, {("share", journey, path): 1 for path in own}, 1))
            for path in own:
                variables["share", journey, path] = 0, 1, most == 1
                for symbol, value in self.public(journey, path).items():
                    sums[symbol]["share", journey, path] = value
                if most == 2 and path is not None:
                    variables["used", journey, path] = 0, 1, True
                    rows.append((-INF, {("share", journey, path): 1, ("used", journey, path): -1}, 0))
            if most == 2:
                rows.append((-INF, {("used", journey, path): 1 for path in own if path is not None}, 2))
        for total, routings in self.changes.items():
            later = [(r, k, t) for r, k, t in options if t and r in routings]
            rows.append((0, {total: -1} | {("change", journey): 1 for journey in later}, 0))
            for r, k, t in later:
                variables["change", (r, k, t)] = 0, 1, False
                for path in options[r, k, t]:
                    same = {("share", (r, k, t - 1), p): 1 for p in options[r, k, t - 1] if (p or ()) == (path or ())}
                    rows.append((0, same | {("change", (r, k, t)): 1, ("share", (r, k, t), path): -1}, INF))
        column = {symbol: j for j, symbol in enumerate(variables)}
        matrix = np.zeros((len(rows) + 1, len(column)))
        for i, terms in enumerate([self.levels[level], *(row[1] for row in rows)]):
            for symbol, coefficient in terms.items():
                for part, value in ({symbol: 1} if symbol in column else sums[symbol]).items():
                    matrix[i, column[part]] += coefficient * value
        limits = ([row[side] for row in rows] for side in (0, 2))
        return minimum(matrix[0], matrix[1:], *limits, *zip(*variables.values(), strict=True))


def minimum(cost, matrix, row_lower, row_upper, lower, upper, integer):
    """Of a bounded mixed-integer program. The integers are rounded and the rest found again, for the last digits."""
    rows, integer = LinearConstraint(matrix, row_lower, row_upper), np.array(integer, bool)
    lower, upper = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
    if (lower > upper).any():
        return INF
    answers = [INF]
    for presolve in (False, True):  # HiGHS has been wrong either way
        options = {"mip_rel_gap": 0, "presolve": presolve}
        found = milp(cost, constraints=rows, bounds=Bounds(lower, upper), integrality=integer, options=options)
        assert found.status != 3, "the program is unbounded"
        if found.status == 0:
            fixed = Bounds(*(np.where(integer, np.round(found.x), side) for side in (lower, upper)))
            again = milp(cost, constraints=rows, bounds=fixed)
            answers.append(again.fun if again.status == 0 else found.fun)
    return min(answers)
