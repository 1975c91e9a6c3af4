"""Price all the periods of a routing together, since a path may pay off only when it is kept."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from flowdsl.models.context import PathSequence
from flowdsl.network.graph import Floats
from flowdsl.network.layer import Layer, Share
from flowdsl.problem.timeline import Timeline
from flowdsl.solvers.driver import Column, Point, Priced, Prices
from flowdsl.solvers.pricing.paths.pricer import PathPricer
from flowdsl.solvers.pricing.sequences.finder import Best, SequenceCosts, SequenceFinder
from flowdsl.solvers.run import Shares
from flowdsl.solvers.runtime.tracker import OutOfTime


class SequencePricer:
    """Finds each demand's cheapest sequence. A subclass says which columns stand for it.

    `pricers` holds each period's rows, and `changes` the blocks that count this routing's changes.
    """

    def __init__(self, pricers: Sequence[PathPricer], changes: Sequence[pyo.Block], pricer: str, most: int) -> None:
        self.pricers, self.timeline = pricers, Timeline(pricers[0].master.view.routing)
        self.__name__ = f"sequences of {self.timeline.routing.name}"
        self.changes = [(block, block.prices(self.timeline.routing)) for block in changes]
        self.finder = SequenceFinder(self.timeline, [each.finder for each in pricers], pricer, most)

    def columns(self, k: int, sequence: PathSequence, prices: Prices) -> list[Column]:
        raise NotImplementedError

    def rewards(self, prices: Prices) -> tuple[Floats, Floats]:
        """What a demand's sequence earns in any case, and what it earns in each period in which it is sent."""
        raise NotImplementedError

    def shares(self, point: Point) -> Mapping[Layer, list[Share]]:
        return {pricer.layer: list(pricer.shares(point)) for pricer in self.pricers}

    def columns_for(self, shares: Shares, prices: Prices) -> list[Column]:
        """The columns of a known solution."""
        paths = [{k: path for k, path, _ in each.fitting(shares.get(each.layer, ()))} for each in self.pricers]
        sequences = {k: tuple(own.get(k) for own in paths) for k in range(self.timeline.demands)}
        whole = {k: each for k, each in sequences.items() if self.timeline.optional or None not in each}
        return [column for k, sequence in whole.items() for column in self.columns(k, sequence, prices)]

    def __call__(self, prices: Prices) -> Priced:
        timeline, (always, if_sent) = self.timeline, self.rewards(prices)
        staying = np.where(timeline.source == timeline.target, 0.0, math.inf)
        absent = np.minimum(staying, if_sent) if timeline.optional else staying
        columns, bound = [], 0.0
        try:
            for k, weights, enter in self._costs(prices):
                error = -float(np.minimum(weights, 0.0).sum())
                if error <= 0.1 * prices.tolerance:  # only rounding
                    np.maximum(weights, 0.0, out=weights)
                cost, paths = self.search(k, SequenceCosts(weights, enter, absent[k]), prices)
                reduced = cost - always[k] - if_sent[k].sum()
                bound += reduced - (error if error <= 0.1 * prices.tolerance else 0.0) - 1e-3 * prices.tolerance
                if reduced < -prices.tolerance:
                    sequence = [path if path or staying[k, t] <= absent[k, t] else None for t, path in enumerate(paths)]
                    columns += self.columns(k, tuple(sequence), prices)
        except OutOfTime:
            return Priced(columns, complete=False)
        return Priced(columns, bound)

    def search(self, k: int, costs: SequenceCosts, prices: Prices) -> Best:
        return self.finder.best(k, costs)

    def demands(self) -> Sequence[int]:
        """Those that are priced."""
        return range(self.timeline.demands)

    def change_entries(self, k: int, periods: Sequence[int]) -> dict[Any, float]:
        """The entries of a column that changes path in these periods."""
        return {block.definition: float(weights[k, list(periods)].sum()) for block, weights in self.changes}

    def _costs(self, prices: Prices) -> Iterator[tuple[int, Floats, Floats]]:
        """A trace on each dart, in all under a thousandth of the tolerance, lets ties go to fewer arcs."""
        timeline, deadline = self.timeline, time.perf_counter() + prices.time_left
        by_unit, extras = zip(*(pricer.dart_prices(prices) for pricer in self.pricers), strict=True)
        by_unit, extra = np.array(by_unit), sparse.hstack(extras, format="csr")
        fixed = np.where(timeline.open, 1e-3 * prices.tolerance / timeline.graph.nodes / timeline.periods, math.inf)
        enter = np.zeros(timeline.amount.shape)
        for block, weights in self.changes:
            enter += max(0.0, -prices[block.definition]) * weights
        for k in self.demands():
            if (left := deadline - time.perf_counter()) < 0:
                raise OutOfTime
            for pricer in self.pricers:
                pricer.finder.time_left = left
            weights, span = timeline.amount[k, :, None] * by_unit + fixed, slice(extra.indptr[k], extra.indptr[k + 1])
            weights.ravel()[extra.indices[span]] += extra.data[span]
            yield k, weights, enter[k]
