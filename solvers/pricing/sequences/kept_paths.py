"""Columns of the extended arc-path model. A path enters for all the periods in which it is valid, with its rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flowdsl.models.context import PathSequence
from flowdsl.network.graph import Floats, Path
from flowdsl.network.layer import Share
from flowdsl.results.trace import ColumnLabel
from flowdsl.solvers.driver import Column, Cut, Prices
from flowdsl.solvers.pricing.sequences.pricer import SequencePricer


class KeptPaths(SequencePricer):
    r"""The rows (2e) of a path are there once it is, so no interval on a path that the master holds can improve it.

    .. math:: x_{pt}^k - x_{p,t-1}^k \le n_{pt}^k
    """

    def rewards(self, prices: Prices) -> tuple[Floats, Floats]:
        by_period = [prices.duals[pricer.rows(prices).sent] for pricer in self.pricers]
        return np.zeros(self.timeline.demands), np.stack(by_period, axis=1)

    def columns(self, k: int, sequence: PathSequence, prices: Prices) -> list[Column]:
        columns = []
        for path in dict.fromkeys(path for path in sequence if path is not None):
            shares = {t: self._share(k, t, path) for t in range(len(sequence)) if self._is_valid(k, t, path)}
            if not prices.held(shares[sequence.index(path)]):
                whole = [*shares.values(), *self._changes(k, path, shares)]
                columns += [shares[t]._replace(brings=whole) for t, own in enumerate(sequence) if own == path]
        return columns

    def label(self, column: Column) -> ColumnLabel | None:
        if type(column.group) is tuple and column.group[0] == "change":
            for pricer in self.pricers:
                if label := pricer.label(column._replace(group=column.group[1])):
                    return label._replace(detail=f"{label.detail}, as a change")
        return None

    def _is_valid(self, k: int, t: int, path: Path) -> bool:
        pricer = self.pricers[t]
        return pricer.layer.allows(k, path) and bool(pricer.fitting([Share(k, path, 1.0)]))

    def _share(self, k: int, t: int, path: Path) -> Column:
        pricer = self.pricers[t]
        return Column(0.0, pricer.entries(k, path), path, pricer.first_group + k)

    def _changes(self, k: int, path: Path, shares: dict[int, Column]) -> Iterator[Column | Cut]:
        for t, share in shares.items():
            entries = self.change_entries(k, [t])
            if path and any(entries.values()) and (t or path != self.timeline.initial[k]):
                yield (change := Column(0.0, entries, path, ("change", share.group), integer=False))
                signs = {share.group: 1.0, change.group: -1.0} | (
                    {shares[t - 1].group: -1.0} if t - 1 in shares else {}
                )
                yield _row(path, signs)


def _row(path: Path, signs: dict[Any, float]) -> Cut:
    """The columns of one path in some groups, each with its sign, sum to at most zero."""
    return Cut(lambda column: signs[column.group] * (column.data == path), upper=0, groups=signs)
