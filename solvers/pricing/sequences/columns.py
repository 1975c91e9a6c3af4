"""Columns of the path-sequence model, and how to branch on them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from flowdsl.models.context import Candidates, PathSequence
from flowdsl.models.routing.sequence import new_paths
from flowdsl.network.graph import Floats
from flowdsl.network.layer import Layer, Share
from flowdsl.results.trace import ColumnLabel
from flowdsl.solvers.driver import Branching, Column, Forbid, Generated, Point, Priced, Prices
from flowdsl.solvers.pricing.paths.pricer import PathPricer
from flowdsl.solvers.pricing.paths.rules import at_divergence
from flowdsl.solvers.pricing.sequences.finder import Best, SequenceCosts
from flowdsl.solvers.pricing.sequences.pricer import SequencePricer


class SequenceColumns(SequencePricer):
    """A column's data is its sequence. A heuristic may set `candidates` and a `hop_cost`, and `hold` demands."""

    def __init__(self, pricers: Sequence[PathPricer], changes: Sequence[pyo.Block], pricer: str, most: int) -> None:
        super().__init__(pricers, changes, pricer, most)
        self.candidates: Candidates | None = None
        self.hop_cost, self.held = 0.0, set[int]()
        self._name = ("sequence", pricers[0].first_group)
        block = self._block = self.timeline.routing.sequences = pyo.Block()
        block.columns = Generated()
        block.one = pyo.Constraint(range(self.timeline.demands), rule=lambda _, k: block.columns == 1)
        for each in () if self.timeline.optional else pricers:
            each.master.block.sent.deactivate()

    def __call__(self, prices: Prices) -> Priced:
        priced = super().__call__(prices)
        return priced._replace(bound=None) if self.held else priced

    def label(self, column: Column) -> ColumnLabel | None:
        if type(column.group) is not tuple or column.group[0] != self._name:
            return None
        pairs = zip(self.pricers, column.data, strict=True)
        labels = [pricer.path_label(column.group[1], path or ()) for pricer, path in pairs]
        return ColumnLabel(labels[0].demand, detail="; ".join(str(each._replace(demand=None)) for each in labels))

    def demand_rows(self) -> Iterator[tuple[str, Any, Any]]:
        routing = self.timeline.routing
        return ((f"{routing.name}.served", routing.demands.labels[k], row) for k, row in self._block.one.items())

    def demands(self) -> Sequence[int]:
        return [k for k in range(self.timeline.demands) if k not in self.held]

    def search(self, k: int, costs: SequenceCosts, prices: Prices) -> Best:
        costs.weights[:] += prices.cost_weight * self.hop_cost
        if self.candidates is None:
            return self.finder.best(k, costs)
        return self.finder.among(k, costs, [by_demand[k] for by_demand in self.candidates])

    def rewards(self, prices: Prices) -> tuple[Floats, Floats]:
        if_sent = np.zeros(self.timeline.amount.shape)
        for t, pricer in enumerate(self.pricers) if self.timeline.optional else ():
            if_sent[:, t] = prices.duals[pricer.rows(prices).sent]
        return prices.duals[prices.numbers(self._block.one.values())], if_sent

    def columns(self, k: int, sequence: PathSequence, prices: Prices) -> list[Column]:
        entries = {self._block.one[k]: 1.0} | self.change_entries(
            k, list(new_paths(self.timeline.initial[k], sequence))
        )
        for pricer, path in zip(self.pricers, sequence, strict=True):
            entries |= {} if path is None else pricer.entries(k, path)
        return [Column(self.hop_cost * sum(len(path or ()) for path in sequence), entries, sequence, (self._name, k))]

    def in_use(self, point: Point) -> dict[int, list[tuple[PathSequence, float]]]:
        """Each demand's sequences, with their shares."""
        own = (
            (group[1], used)
            for group, used in point.by_group().items()
            if type(group) is tuple and group[0] == self._name
        )
        return {k: [(column.data, value) for column, value in used] for k, used in own}

    def shares(self, point: Point) -> Mapping[Layer, list[Share]]:
        used = self.in_use(point)
        return {
            layer: [Share(k, path, share) for k, own in used.items() for path, share in _paths_in(own, t)]
            for t, layer in enumerate(self.timeline.layers)
        }

    def hold(self, k: int, sequence: PathSequence) -> Forbid:
        """The decision to keep a demand to one sequence for good."""
        self.held.add(k)
        return Forbid(lambda column: column.data != sequence, (self._name, k))

    def rule(self, point: Point) -> Iterator[Branching]:
        """Branch where a demand's two largest paths in one period part. One path in each period is one sequence."""
        offenders = []
        for k, own in self.in_use(point).items():
            by_period = [(_paths_in(own, t), t) for t in range(self.timeline.periods if len(own) > 1 else 0)]
            split = [(self.timeline.amount[k, t] * used[1][1], k, t, used) for used, t in by_period if len(used) > 1]
            offenders += [max(split)] if split else []
        for _, k, t, used in sorted(offenders, reverse=True):
            pricer = self.pricers[t]
            children, key, labels = at_divergence(pricer, pricer.first_group + k, used, point)
            yield Branching([[closed, self._in_period(k, t, closed)] for (closed,) in children], key, labels)

    def _in_period(self, k: int, t: int, closed: Any) -> Forbid:
        """`closed` tells the pricer of that period. This one forbids the sequences."""
        return Forbid(lambda column: not closed.data.darts.isdisjoint(column.data[t] or ()), (self._name, k))


def _paths_in(used: Sequence[tuple[PathSequence, float]], t: int) -> list[tuple[Any, float]]:
    """The paths of some sequences in one period, with their shares, the largest first."""
    shares: dict[Any, float] = {}
    for sequence, share in used:
        if sequence[t] is not None:
            shares[sequence[t]] = shares.get(sequence[t], 0.0) + share
    return sorted(shares.items(), key=lambda each: -each[1])
