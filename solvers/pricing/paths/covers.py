"""Lifted cover cuts: some demands that together overfill an arc cannot all use it."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from flowdsl.network.graph import Floats, Ints
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.driver import Column, Cut, Point
from flowdsl.solvers.pricing.paths.decisions import OnArc
from flowdsl.solvers.pricing.paths.pricer import PathPricer

VIOLATION = 0.05  # a cut that is broken by less is not worth its row
LARGEST = 40  # demands in a cover; larger ones cut off next to nothing
MOST = 50  # cuts in one round


class Covers:
    """Separates cuts for unsplittable routings that share one capacity on each arc."""

    def __init__(self, pricers: Sequence[PathPricer], capacity: Floats) -> None:
        self._layer, self._capacity = pricers[0].layer, capacity
        self._groups = np.concatenate([pricer.first_group + np.arange(pricer.groups) for pricer in pricers])
        self._amounts = np.concatenate([pricer.layer.amount for pricer in pricers])
        self._item = {group: i for i, group in enumerate(self._groups.tolist())}

    def __call__(self, point: Point) -> Iterator[Cut]:
        mine = [(self._item[c.group], c.data, value) for c, value in point.columns if c.group in self._item]
        hops = [len(path) for _, path, _ in mine]
        darts = np.fromiter(itertools.chain.from_iterable(path for _, path, _ in mine), np.int64, sum(hops))
        item, value = (np.repeat([entry[i] for entry in mine], hops) for i in (0, 2))
        arcs, shape = self._layer.graph.arc[darts], (self._layer.graph.arcs, len(self._groups))
        flows = sparse.csr_array((value * (self._amounts[item.astype(int)] > 0), (arcs, item)), shape=shape)
        flows.eliminate_zeros()

        found = []
        for a in np.intersect1d(arcs[value < 1 - VIOLATION], np.flatnonzero(self._capacity < np.inf)).tolist():
            span = slice(flows.indptr[a], flows.indptr[a + 1])
            items, shares = flows.indices[span], flows.data[span]
            cover = items[minimal_cover(self._amounts[items], shares, self._capacity[a])]
            if 0 < len(cover) <= LARGEST:
                coefficients = lift(self._amounts, cover)
                if np.count_nonzero(coefficients) > LARGEST:  # each demand in a cut needs a search of its own
                    coefficients *= np.isin(np.arange(len(coefficients)), items)
                found.append((coefficients[items] @ shares - len(cover) + 1, a, coefficients, len(cover) - 1))
        for violation, a, coefficients, most in sorted(found, key=lambda each: -each[0])[:MOST]:
            if violation > VIOLATION:
                yield self._cut(a, coefficients, most)

    def _cut(self, a: int, coefficients: Floats, most: int) -> Cut:
        held = np.flatnonzero(coefficients)
        on_arc = OnArc(
            tuple(np.flatnonzero(self._layer.graph.arc == a).tolist()), self._groups[held], coefficients[held]
        )
        darts = frozenset(on_arc.darts)
        by_group = dict(zip(on_arc.groups.tolist(), on_arc.coefficients.tolist(), strict=True))

        def coefficient(column: Column) -> float:
            return 0.0 if darts.isdisjoint(column.data) else by_group[column.group]

        return Cut(coefficient, upper=most, groups=by_group, data=on_arc)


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
