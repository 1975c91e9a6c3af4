"""Lifted cover cuts: some demands that together overfill an arc cannot all use it."""

from collections.abc import Iterator, Sequence

import numpy as np

from flowdsl.graph import Floats, Ints
from flowdsl.solvers.driver import Column, Cut, Point
from flowdsl.solvers.paths.decisions import OnArc
from flowdsl.solvers.paths.pricer import PathPricer
from flowdsl.usage import ROUNDING

VIOLATION = 0.05  # a cut that is broken by less is not worth its row


class Covers:
    """Separates cuts for unsplittable routings that share one capacity on each arc."""

    def __init__(self, pricers: Sequence[PathPricer]) -> None:
        self._layer = pricers[0].layer
        self._groups = np.concatenate([pricer.first_group + np.arange(pricer.groups) for pricer in pricers])
        self._amounts = np.concatenate([pricer.layer.amount for pricer in pricers])
        self._item = {group: i for i, group in enumerate(self._groups.tolist())}
        self._arc_of = self._layer.graph.arc.tolist()

    def __call__(self, point: Point) -> Iterator[Cut]:
        mine = [(self._item[c.group], c.data, value) for c, value in point.columns if c.group in self._item]
        split = {self._arc_of[dart] for _, path, value in mine if value < 1 - VIOLATION for dart in path}  # type: ignore[union-attr]
        flows: dict[int, dict[int, float]] = {a: {} for a in sorted(split) if self._layer.capacity[a] < np.inf}
        for item, path, value in mine:
            for dart in path:  # type: ignore[union-attr]
                if (on_arc := flows.get(self._arc_of[dart])) is not None and self._amounts[item]:
                    on_arc[item] = on_arc.get(item, 0.0) + value
        for a, on_arc in flows.items():
            items, shares = np.array(list(on_arc), dtype=np.int64), np.array(list(on_arc.values()))
            cover = items[minimal_cover(self._amounts[items], shares, self._layer.capacity[a])]
            if len(cover):
                coefficients = lift(self._amounts, cover)
                if coefficients[items] @ shares > len(cover) - 1 + VIOLATION:
                    yield self._cut(a, coefficients, len(cover) - 1)

    def _cut(self, a: int, coefficients: Floats, most: int) -> Cut:
        darts = tuple(np.flatnonzero(self._layer.graph.arc == a).tolist())
        held = np.flatnonzero(coefficients)
        by_group = dict(zip(self._groups[held].tolist(), coefficients[held].tolist(), strict=True))

        def coefficient(column: Column) -> float:
            return by_group[column.group] if darts[0] in column.data or darts[-1] in column.data else 0.0  # type: ignore[operator]

        return Cut(coefficient, upper=most, groups=by_group, data=OnArc(darts, by_group))


def minimal_cover(amounts: Floats, shares: Floats, capacity: float) -> Ints:
    """Positions whose amounts overfill `capacity`, with none to spare, and whose shares are near 1. Or none at all."""
    room = capacity * (1 + 2 * ROUNDING)
    order = np.argsort((1 - shares) / amounts, kind="stable")
    count = int(np.searchsorted(np.cumsum(amounts[order]), room, side="right")) + 1
    if count > len(order):
        return order[:0]
    cover, spare = [], amounts[order[:count]].sum() - room
    for i in sorted(order[:count].tolist(), key=lambda i: (shares[i], amounts[i])):
        if amounts[i] < spare:
            spare -= amounts[i]
        else:
            cover.append(i)
    return np.array(cover, dtype=np.int64)


def lift(amounts: Floats, cover: Ints) -> Floats:
    """An item outside the cover counts h times if it is as large as the cover's h largest together (Balas, 1975)."""
    coefficients = np.searchsorted(np.cumsum(np.sort(amounts[cover])[::-1]), amounts, side="right").astype(float)
    coefficients[cover] = 1
    return coefficients
