"""The inner and outer approximations of a cost, which a method refines once the model is built."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.core.expr import InequalityExpression

from flowdsl._util.types import Expression, Variable
from flowdsl.blocks import ArcCost, Slot
from flowdsl.costs import Curve, Segments

STEEPEST = 8  # a new tangent touches where the cost is at most this many times what was paid, for the solver's sake


@dataclass
class CostMaster:
    """One cost whose columns are to be generated. `kind` names the constraints that tighten them."""

    block: pyo.Block
    cost: ArcCost
    slots: list[Slot]
    reach: list[float]  # the largest load of each slot
    kind: str


class Tangents:
    """Finds further tangents for a `block` that `write_convex` wrote, wherever a solution pays too little."""

    def __init__(self, block: pyo.Block, slots: list[Slot], curves: list[Curve], reach: list[float]) -> None:
        self._block, self._slots, self._curves, self._reach = block, slots, curves, reach
        self._touched: list[set[float]] = [set() for _ in slots]
        for a, load in block.arc_points:
            self._touched[a].add(load)

    def epigraphs(self) -> Iterator[tuple[Variable, Slot, Curve, float]]:
        """For each slot, the variable that must lie above its curve, and its largest load."""
        return zip(self._block.g.values(), self._slots, self._curves, self._reach, strict=True)

    def missing(self, value: Callable[[Variable], float], precision: float) -> Iterator[Expression]:
        """Cuts that the given values violate, as expressions that must not be negative."""
        for point in self._separate(value, precision):
            tangent, paid = self._above_tangent(point).args
            yield paid - tangent

    def refine(self, precision: float) -> bool:
        """Add to the model the tangents that its present values violate, and say whether there were any."""
        points = list(self._separate(lambda variable: variable.value or 0.0, precision))
        for point in points:
            self._block.arc_points.add(point)
            self._block.above_tangent[point] = self._above_tangent(point)
        return bool(points)

    def _above_tangent(self, point: tuple[int, float]) -> InequalityExpression:
        return self._block.above_tangent.rule(self._block, point)

    def _separate(self, value: Callable[[Variable], float], precision: float) -> Iterator[tuple[int, float]]:
        """Each arc that pays too little, with a new load at which to touch its curve."""
        for a, (slot, curve) in enumerate(zip(self._slots, self._curves, strict=True)):
            load = min(max(sum(value(view.load(slot.arc)) for view in slot.views), 0.0), self._reach[a])
            paid, first = value(self._block.g[a]), curve(0.0)
            if curve(load) - paid > precision * abs(curve(load)):
                ceiling = first + STEEPEST * max(paid - first, curve(self._reach[a] / 2) - first)
                load = load if curve(load) <= ceiling else _where(curve, ceiling, load)
                if all(abs(load - other) > 1e-9 * load for other in self._touched[a]):
                    self._touched[a].add(load)
                    yield a, load


def _where(curve: Curve, cost: float, below: float) -> float:
    """The load at which a rising curve reaches `cost`."""
    low, high = 0.0, below
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if curve(middle) < cost else (low, middle)
    return high


def spread(curve: Curve, most: float, count: int) -> list[float]:
    """Loads from 0 to `most` that outline a curve: its breakpoints, or even steps that shorten towards a pole."""
    if isinstance(curve, Segments):
        return sorted({0.0, *(min(segment.end, most) for segment in curve.up_to(most))})
    loads = [most * i / count for i in range(count + 1)]
    pole = getattr(curve, "pole", float("inf"))
    if pole - most < most / count:
        loads[-1:] = [load for i in range(1, 6) if (load := pole - (pole - loads[-2]) / 2**i) < most]
    return sorted(set(loads))
