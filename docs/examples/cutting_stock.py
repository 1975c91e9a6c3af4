"""Solve the cutting stock problem by branch-and-price, with a pricer and a branching rule written as functions.

The aim is to cut the ordered items from as few rolls as possible. A column is a cutting pattern, which lists the items
on one roll in order and then the marker END. A `run` is a prefix of a pattern. The rule branches on the number of rolls
whose pattern begins with a given run. A complete pattern is itself a run, so the columns have integer values as soon as
all these numbers are integers.
"""

import math
from collections import Counter
from functools import cache

import pyomo.environ as pyo

from flowdsl.solvers.driver import BranchAndPrice, Branching, Column, Cut, Generated, Priced

END = -1


def cut_stock(roll, widths, orders, **settings):
    items = range(len(widths))
    m = pyo.ConcreteModel()
    m.patterns = Generated()
    m.ordered = pyo.Constraint(items, rule=lambda m, i: m.patterns >= orders[i])
    m.rolls = pyo.Objective(expr=m.patterns)

    def knapsack(prices):
        bonus = Counter()  # the dual value that a pattern earns if it begins with a run that was branched on
        for cut, dual in prices.cuts:
            bonus[cut.data] += dual
        watched = {run[:n] for run in bonus for n in range(len(run) + 1)}

        @cache
        def fill(room, first, run):
            """Return the best value and items for the rest of a roll. `run` is None once no bonus can apply."""
            options = [(bonus[(*run, END)] if run is not None else 0, (END,))]
            for i in (i for i in items[first:] if widths[i] <= room):
                longer = (*run, i) if run is not None and (*run, i) in watched else None
                value, rest = fill(room - widths[i], i, longer)
                options.append((value + prices[m.ordered[i]] + bonus[longer], (i, *rest)))
            return max(options)

        value, pattern = fill(roll, 0, ())
        column = Column(1, {m.ordered[i]: n for i, n in Counter(pattern[:-1]).items()}, data=pattern)
        return Priced([column], bound=sum(orders) * min(0, prices.cost_weight - value))

    def on_runs(point):
        rolls = Counter()
        for column, value in point.columns:
            rolls.update({column.data[:n]: value for n in range(1, len(column.data) + 1)})
        for run in sorted(rolls, key=len):
            if abs(rolls[run] - round(rolls[run])) > 1e-6:

                def begins(column, run=run):
                    return column.data[: len(run)] == run

                more = Cut(begins, lower=math.ceil(rolls[run]), data=run)
                fewer = Cut(begins, upper=math.floor(rolls[run]), data=run)
                yield Branching([[more], [fewer]], key=run)

    return BranchAndPrice(m, [knapsack], [on_runs], objective_step=1, **settings).solve()


def compact(roll, widths, orders, most):
    """Solve the compact model as a check. It has a variable for each item on each of `most` rolls."""
    items, rolls = range(len(widths)), range(most)
    m = pyo.ConcreteModel()
    m.used = pyo.Var(rolls, domain=pyo.Binary)
    m.pieces = pyo.Var(items, rolls, domain=pyo.NonNegativeIntegers)
    m.ordered = pyo.Constraint(items, rule=lambda m, i: sum(m.pieces[i, :]) >= orders[i])
    m.fits = pyo.Constraint(rolls, rule=lambda m, r: sum(widths[i] * m.pieces[i, r] for i in items) <= roll * m.used[r])
    m.rolls = pyo.Objective(expr=sum(m.used.values()))
    pyo.SolverFactory("highs").solve(m)
    return round(pyo.value(m.rolls))


if __name__ == "__main__":
    order = (100, [45, 36, 31, 22, 14], [5, 6, 4, 7, 5])
    result = cut_stock(*order)
    for column, count in result.columns:
        print(count, "x", [order[1][i] for i in column.data[:-1]])
    print(f"{result.objective:g} rolls, {result.status}")
    assert round(result.objective) == compact(*order, most=12)
