"""What single demands pay on some darts, beyond the price by unit that all pay. Infinity closes a dart."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from flowdsl.network.graph import Floats, Ints
from flowdsl.network.layer import Layer
from flowdsl.solvers.driver import Prices
from flowdsl.solvers.driver.parts import common_start
from flowdsl.solvers.pricing.paths.decisions import Closed, OnArc

Entries = tuple[Any, Any, Any]  # demands, darts and amounts, which broadcast together


class Surcharges:
    """They come from arcs that a demand may not use or fit on, rows on its flow, cuts, and branching."""

    def __init__(self, layer: Layer, first_group: int, flows: Ints, room: Floats) -> None:
        self._layer, self._first = layer, first_group
        graph = layer.graph
        self._darts_of = sparse.csr_array(
            (np.ones(len(graph.arc)), (graph.arc, np.arange(len(graph.arc)))), shape=(graph.arcs, len(graph.arc))
        )
        self._flows = flows
        self._decisions: Sequence[Any] = ()
        self._closed = np.zeros((0, 3), dtype=np.int64)  # the decision's place, the demand and the dart
        banned = [(k, np.flatnonzero(np.isin(graph.arc, arcs)), math.inf) for k, arcs in layer.banned.items()]
        narrow = np.flatnonzero(room[graph.arc] < layer.amount.max(initial=0.0)).tolist()
        self._banned = _joined(
            [*banned, *((np.flatnonzero(layer.amount > room[graph.arc[d]]), d, math.inf) for d in narrow)]
        )

    def __call__(self, prices: Prices, flow_duals: Floats) -> sparse.csr_array:
        """A row for each demand, and a column for each dart."""
        demands, darts, amounts = _joined([self._banned, *self._on_flows(flow_duals), *self._of_node(prices)])
        mine = (demands >= 0) & (demands < self._layer.demands)
        shape = (self._layer.demands, len(self._layer.graph.arc))
        return sparse.csr_array((amounts[mine], (demands[mine], darts[mine])), shape=shape)

    def _on_flows(self, duals: Floats) -> Iterator[Entries]:
        if len(priced := np.flatnonzero(duals)):
            darts = self._darts_of[self._flows[priced, 1]].tocoo()
            yield self._flows[priced[darts.row], 0], darts.col, -duals[priced[darts.row]]

    def _of_node(self, prices: Prices) -> Iterator[Entries]:
        rows = [
            (cut.data, dart, dual)
            for cut, dual in prices.cuts
            if isinstance(cut.data, OnArc)
            for dart in cut.data.darts
        ]
        if rows:
            sizes = [len(row.groups) for row, _, _ in rows]
            groups, coefficients = (np.concatenate([row[i] for row, _, _ in rows]) for i in (1, 2))
            darts, duals = (np.repeat([entry[i] for entry in rows], sizes) for i in (1, 2))
            yield groups - self._first, darts, -duals * coefficients
        yield self._closed_by(prices.decisions)

    def _closed_by(self, decisions: Sequence[Any]) -> Entries:
        """Kept from call to call, since the next node mostly shares the decisions of the last."""
        shared = common_start(self._decisions, decisions)
        added = [
            (place, decision.group - self._first, dart)
            for place, decision in enumerate(decisions[shared:], shared)
            if isinstance(getattr(decision, "data", None), Closed)
            for dart in decision.data.darts
        ]
        kept = self._closed[self._closed[:, 0] < shared]
        self._decisions, self._closed = decisions, np.concatenate([kept, np.array(added, np.int64).reshape(-1, 3)])
        return self._closed[:, 1], self._closed[:, 2], math.inf


def _joined(parts: Iterable[Entries]) -> tuple[Ints, Ints, Floats]:
    full = [np.broadcast_arrays(*part) for part in parts]
    kinds = (np.int64, np.int64, np.float64)
    demands, darts, amounts = (
        np.concatenate([np.zeros(0, kind), *(part[i] for part in full)]) for i, kind in enumerate(kinds)
    )
    return demands, darts, amounts
