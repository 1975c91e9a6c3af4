"""The optimum with one path for each demand, from every combination of paths and binaries."""

import math

import numpy as np


def enumerate_levels(spec):
    """The best value of each level, or None if no combination is feasible."""
    options = {(r, k, t): spec.simple_paths(k, t) + [None] * spec.optional for r, k, t in spec.journeys()}
    sizes = [len(paths) for paths in options.values()] + [2] * spec.binaries
    if not all(sizes):
        return None
    picks = np.indices(sizes).reshape(len(sizes), -1)
    zero = np.zeros(picks.shape[1])
    value = {("open", i): picks[len(options) + i] for i in range(spec.binaries)}
    value["total", "rejection"] = value["total", "changes"] = zero
    before = {}
    for pick, ((r, k, t), paths) in zip(picks, options.items(), strict=False):
        amount = spec.trips[k].amount[t]
        served = value["served", r, k, t] = np.array([path is not None for path in paths], float)[pick]
        value["total", "rejection"] = value["total", "rejection"] + amount * (1 - served)
        if spec.changes and (t or spec.trips[k].initial is not None):
            old_pick, old = before[r, k] if t else (0, [spec.trips[k].initial])
            differs = np.array([[(one or ()) != (other or ()) for other in paths] for one in old])
            value["total", "changes"] = value["total", "changes"] + spec.changes[k][t] * differs[old_pick, pick]
        before[r, k] = pick, paths
        for a in range(len(spec.links)):
            flow = value["flow", r, k, a, t] = np.array([a in (path or ()) for path in paths], float)[pick]
            value["load", r, a, t] = value.get(("load", r, a, t), zero) + amount * flow

    feasible = zero == 0
    cost, congestion, excess = zero, zero, [zero] * spec.periods
    for a, t in spec.slots():
        load, capacity = sum(value["load", r, a, t] for r in range(spec.routings)), spec.links[a].capacity[t]
        if spec.limited or (spec.congestion and capacity == 0):
            feasible &= load <= capacity
        if spec.curves:
            price = _price(spec.curves[a], load, spec.most_load())
            feasible &= price < math.inf
            cost = cost + np.where(feasible, price, 0)
        if capacity:
            congestion = np.maximum(congestion, load / capacity)
        excess[t] = excess[t] + np.maximum(load - capacity, 0)
    value["total", "cost"], value["total", "congestion"] = cost, congestion
    value["total", "overflow"] = sum(np.maximum(each - (spec.allowance or 0), 0) for each in excess)
    for each in excess if spec.steeper else ():
        beyond = np.maximum(each - spec.allowance - spec.steeper[0], 0)
        value["total", "overflow"] = value["total", "overflow"] + (spec.steeper[1] - 1) * beyond

    def evaluate(expression):
        return sum((coefficient * value[symbol] for symbol, coefficient in expression.items()), zero)

    for lower, expression, upper in spec.rows:
        activity = evaluate(expression)
        feasible &= (lower - 1e-9 <= activity) & (activity <= upper + 1e-9)
    if not feasible.any():
        return None
    levels = []
    for level in map(evaluate, spec.levels):
        levels.append(float(level[feasible].max() if spec.maximise else level[feasible].min()))
        feasible &= abs(level - levels[-1]) < 1e-9
    return levels


def _price(curve, load, most):
    price = np.full(len(load), math.inf)
    for start, first, end, last in curve.pieces(most):
        on_line = first + (last - first) / ((end - start) or 1) * (load - start)
        price = np.where((start <= load) & (load <= end), np.minimum(price, on_line), price)
    return price
