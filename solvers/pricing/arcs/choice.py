"""The best column of one arc."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowdsl.costs import Curve, Segments, Smooth
from flowdsl.network.graph import Floats
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.kernels.knapsack import best_sets

SETS = 2000  # kept by a first try at a knapsack; a second keeps 50 times as many


class Choice(NamedTuple):
    floor: float  # no column of the arc has a lower value
    load: float
    items: tuple[int, ...] = ()


class Offer(NamedTuple):
    """A column's value is `weight * curve(load) - price * load`, less what tightening rows pay for it."""

    curve: Curve
    reach: float
    weight: float
    price: float

    def vertex(self, extra: float = 0.0, low: float = 0.0, high: float = math.inf) -> Choice:
        """With `extra` on the price, and a load from `low` to `high`."""
        price, high = self.price + extra, min(high, self.reach)
        if self.weight * self.curve(high) <= 1e-13 * abs(price) * high or not self.weight:
            load = high if price > 0 else low
            return Choice(self.weight * self.curve(low) - price * load, load)
        load, floor = self.curve.cheapest(price / self.weight, low, high)
        return Choice(self.weight * floor, load)

    def vertex_with_thresholds(self, thresholds: Sequence[tuple[float, float]]) -> Choice:
        """Each pair is a load from which the price is higher, and by how much. So the thresholds are candidates too."""
        steps = [(0.0, 0.0), *sorted(step for step in thresholds if step[0] <= self.reach)]
        extras = itertools.accumulate(extra for _, extra in steps)
        ends = [*(low for low, _ in steps[1:]), self.reach]
        return min(self.vertex(extra, low, high) for extra, (low, _), high in zip(extras, steps, ends, strict=True))

    def pattern(self, amounts: Floats, profits: Floats, target: float) -> Choice:
        """A set of items that fits, with a load no less than theirs. It is exact if its value can be below `target`."""
        fitting = np.flatnonzero(amounts <= self.reach * (1 + ROUNDING))
        amounts, profits = amounts[fitting], profits[fitting]
        rate, floor = self._rate(amounts, profits)
        best, value = self.vertex(), target
        if floor >= target:
            return best._replace(floor=floor)
        order = np.argsort(-np.abs(profits - rate * amounts))  # the clearest first, while there are few sets
        for most in (SETS // 20, SETS, 50 * SETS):
            weight, profit, link, item, before, slack = best_sets(
                amounts[order], profits[order], self.reach * (1 + ROUNDING), rate, value - floor, most
            )
            exact = slack >= value - floor
            loads, values = self._at_least(np.minimum(weight, self.reach))
            if len(values) and (values - profit).min() < value:
                i = int((values - profit).argmin())
                chosen, step, value = [], link[i], float(values[i] - profit[i])
                while step >= 0:
                    chosen.append(int(fitting[order[item[step]]]))
                    step = before[step]
                best = Choice(value, float(loads[i]), tuple(chosen))
            if exact or (most > SETS // 20 and value < target):
                break
        return best._replace(floor=min(value, floor + slack))

    def _rate(self, amounts: Floats, profits: Floats) -> tuple[float, float]:
        """A price for the items' weight that gives a good bound when they may be split, and that bound."""
        low, high = 0.0, float((profits / amounts).max(initial=0.0))
        best = (0.0, -math.inf)
        for _ in range(12):
            rate = (low + high) / 2
            taken, vertex = profits > rate * amounts, self.vertex(rate)
            best = max(best, (rate, vertex.floor - float((profits - rate * amounts)[taken].sum())), key=lambda x: x[1])
            low, high = (rate, high) if amounts[taken].sum() > vertex.load else (low, rate)
        return best

    def _at_least(self, weights: Floats) -> tuple[Floats, Floats]:
        """For each weight, the best load that is no less, and its value."""
        curve = self.curve
        if not curve.convex:
            vertices = np.array([self.vertex(low=weight)[:2] for weight in weights.tolist()]).reshape(-1, 2)
            return vertices[:, 1], vertices[:, 0]
        loads = np.maximum(weights, self.vertex().load)
        if isinstance(curve, Smooth):
            costs = curve.expression(loads)
        elif isinstance(curve, Segments):
            costs = curve.base + np.max([segment.at(loads) for segment in curve.segments], axis=0)  # type: ignore[arg-type]
        else:
            costs = np.array([curve(load) for load in loads.tolist()])
        return loads, self.weight * costs - self.price * loads
