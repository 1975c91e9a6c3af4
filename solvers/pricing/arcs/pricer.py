"""Price the columns of a `CostMaster`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowdsl.models.shared.approximation import CostMaster, spread
from flowdsl.results.trace import ColumnLabel
from flowdsl.solvers.driver import Column, Priced, Prices
from flowdsl.solvers.pricing.arcs.choice import Choice, Offer
from flowdsl.solvers.pricing.paths.decisions import OnArc

FIRST_VERTICES = 4


class Vertex(NamedTuple):
    """A column's data: a load, and for a pattern the groups of the demands that it holds."""

    load: float
    groups: frozenset[int] = frozenset()


class Tie(NamedTuple):
    """What a row that ties paths to one arc's columns pays those columns for: a load from `amount` up, or a `group`."""

    owner: tuple[int, int]
    amount: float
    group: int | None = None


class ArcPricer:
    """The columns of slot a have the group `(number, a)`."""

    def __init__(self, master: CostMaster, number: int) -> None:
        self.master, self.number = master, number
        self.__name__ = f"vertices of {master.cost.name}"

    def first_columns(self) -> list[Column]:
        pairs = enumerate(zip(self.master.cost.curves, self.master.reach, strict=True))
        return [
            self.column(a, Vertex(load)) for a, (curve, most) in pairs for load in spread(curve, most, FIRST_VERTICES)
        ]

    def column(self, a: int, vertex: Vertex) -> Column:
        block, cost = self.master.block, self.master.cost.curves[a](vertex.load)
        entries = {block.convexity[a]: 1.0, block.covers[a]: vertex.load, block.paid: cost}
        return Column(0.0, entries, vertex, (self.number, a), integer=False)

    def label(self, column: Column) -> ColumnLabel | None:
        if not isinstance(column.data, Vertex) or column.group[0] != self.number:
            return None
        routing = self.master.cost.routings[0]
        period, a = divmod(column.group[1], len(routing.arcs))
        where = f"{routing.arcs.labels[a]}" + f" in period {period}" * bool(routing.network.periods)
        held = f", holding demands number {sorted(column.data.groups)}" if column.data.groups else ""
        return ColumnLabel(detail=f"{self.master.cost.name} of {where} at load {column.data.load:.8g}{held}")

    def __call__(self, prices: Prices) -> Priced:
        master, block = self.master, self.master.block
        ties: dict[int, list[tuple[Tie, float]]] = {}
        for cut, dual in prices.cuts:
            if isinstance(cut.data, OnArc) and (tie := cut.data.tie) is not None and tie.owner[0] == self.number:
                ties.setdefault(tie.owner[1], []).append((tie, -dual))
        weight, columns, bound = max(0.0, -prices[block.paid]), [], 0.0
        for a, (curve, most) in enumerate(zip(master.cost.curves, master.reach, strict=True)):
            own, reward = ties.get(a, []), prices[block.convexity[a]]
            choice = self._choose(Offer(curve, most, weight, prices[block.covers[a]]), own, reward)
            bound += choice.floor - reward
            if choice.floor < reward - prices.tolerance:
                columns.append(
                    self.column(a, Vertex(choice.load, frozenset(own[i][0].group or 0 for i in choice.items)))
                )
        return Priced(columns, bound)

    def _choose(self, offer: Offer, ties: Sequence[tuple[Tie, float]], reward: float) -> Choice:
        if not ties:
            return offer.vertex()
        if self.master.kind == "pattern":
            return offer.pattern(np.array([tie.amount for tie, _ in ties]), np.array([pay for _, pay in ties]), reward)
        return offer.vertex_with_thresholds([(tie.amount, pay) for tie, pay in ties])
