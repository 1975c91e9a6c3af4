"""Price paths: one shortest-path tree for each source, and a search of its own for each demand that needs one."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from flowdsl.graph import Floats, Ints, bucket
from flowdsl.layer import Share
from flowdsl.models.path_master import PathMaster
from flowdsl.solvers.driver import Column, Point, Priced, Prices
from flowdsl.solvers.kernels.paths import paths_by_source
from flowdsl.solvers.paths.decisions import Avoided, Closed, Counted, OnArc, Path
from flowdsl.solvers.paths.finder import Found, OutOfTime, PathFinder


class PathPricer:
    """The columns of one `PathMaster`. Its groups are numbered from `first_group`, so that several can share a driver.

    A column's data is its path, or for a tree the tuple of its demands' paths.
    """

    def __init__(self, master: PathMaster, first_group: int, finder: PathFinder) -> None:
        self.master, self.layer, self.finder = master, master.view.layer, finder
        self.first_group, self.groups = first_group, len(master.block.sent)
        self.__name__ = f"paths of {master.view.routing.name}"
        layer = self.layer
        self._start, self._members = bucket(master.group_of, self.groups)
        self._trees = self.groups < layer.demands
        self._by_source = np.argsort(layer.source, kind="stable")
        self._closed = np.where(layer.open_darts, 0.0, math.inf)
        self._always_own = layer.hop_limited.copy()
        self._always_own[list(layer.banned)] = True
        self._flows = np.array(list(master.block.share), dtype=np.int64).reshape(-1, 2)
        self._usual = None if master.usual is None else self._incidence(master.usual)
        self._rows: tuple[Ints, Ints, Ints] | None = None

    def owns(self, group: Any) -> bool:
        return isinstance(group, int) and 0 <= group - self.first_group < self.groups

    def __call__(self, prices: Prices) -> Priced:
        layer, group_of = self.layer, self.master.group_of
        sent, carried, _ = self._numbers(prices)
        by_arc = -prices.duals[carried]
        reward = prices.duals[sent]  # a group's column improves if its paths cost less than this
        if self._usual is not None:
            reward = reward + np.bincount(group_of, layer.amount * (self._usual @ by_arc), self.groups)
        self.finder.time_left = prices.time_left
        try:
            cost, paths = self._cheapest(prices, by_arc[layer.graph.arc], reward)
        except OutOfTime:
            return Priced(complete=False)
        reduced = np.bincount(group_of, cost, self.groups) - reward
        wanted = np.flatnonzero(reduced < -prices.tolerance)
        may_be_empty = layer.optional or self._usual is not None
        bound = float((np.minimum(reduced, 0.0) if may_be_empty else reduced).sum())
        members = self._members[np.isin(group_of[self._members], wanted)] if self._trees else wanted
        return self._columns(prices, members, [paths(k) for k in members.tolist()])._replace(bound=bound)

    def columns_for(self, shares: Iterable[Share], prices: Prices) -> Priced:
        """The columns of known paths. Trees take one path of each demand."""
        pairs = [(k, darts) for k, darts, _ in shares if self.master.usual is None or darts != self.master.usual[k]]
        if self._trees:
            path_of = {k: darts for k, darts, _ in sorted(shares, key=lambda each: each.share)}
            pairs = [(k, path_of[k]) for k in self._members.tolist()] if len(path_of) == self.layer.demands else []
        return self._columns(prices, np.array([k for k, _ in pairs], dtype=np.int64), [darts for _, darts in pairs])

    def shares(self, point: Point) -> Iterator[Share]:
        rest = np.ones(self.groups)
        for column, value in point.columns:
            if self.owns(column.group):
                g, data = column.group - self.first_group, column.data  # type: ignore[operator]
                rest[g] -= value
                members = self._members[self._start[g] : self._start[g + 1]].tolist()
                paths: Any = data if self._trees else [data]
                yield from map(Share, members, paths, itertools.repeat(value))
        if self.master.usual is not None:
            for k, share in enumerate(rest[self.master.group_of].tolist()):
                if share > 1e-9:
                    yield Share(k, self.master.usual[k], share)

    def _cheapest(self, prices: Prices, weights: Floats, reward: Floats) -> tuple[Floats, Any]:
        """A bound on what each demand's cheapest path costs, tight but for rounding, and a function that gives it."""
        layer, graph = self.layer, self.layer.graph
        extras, limits = self._extras(prices), self._limits(prices)
        own = self._always_own.copy()
        own[[*extras, *limits]] = True
        # Weights a rounding below zero are raised to it, and a trace is added to each so that ties go to fewer arcs.
        negative = float(np.minimum(weights, 0.0).sum())
        own |= layer.amount * negative < -0.1 * prices.tolerance
        trace = 1e-12 * float(np.median(weights[weights > 0])) if (weights > 0).any() else 1e-100
        error = trace * graph.nodes - negative

        plain = self._by_source[~own[self._by_source]]
        amount = layer.amount[plain]
        with np.errstate(divide="ignore", invalid="ignore"):
            below = (
                np.full(len(plain), math.inf)
                if self._trees
                else np.where(amount > 0, reward[plain] / amount + error, math.inf)
            )
        lifted = np.maximum(weights, 0.0) + trace + self._closed
        length, start, darts = paths_by_source(graph, lifted, layer.source[plain], layer.target[plain], below)
        cost = np.empty(layer.demands)
        cost[plain] = np.where(length < math.inf, amount * np.where(length < math.inf, length - error, 0.0), math.inf)
        place = np.empty(layer.demands, dtype=np.int64)
        place[plain] = np.arange(len(plain))
        starts, places, flat = start.tolist(), place.tolist(), darts.tolist()

        found: dict[int, Path] = {}
        for k in np.flatnonzero(own).tolist():
            cost[k], found[k] = self._search(k, weights, extras.get(k, ()), limits.get(k, ()), prices.tolerance)
        return cost, lambda k: found[k] if k in found else tuple(flat[starts[places[k]] : starts[places[k] + 1]])

    def _search(
        self, k: int, by_unit: Floats, extras: Iterable[tuple[Any, float]], limits: Sequence[Any], tolerance: float
    ) -> Found:
        weights = self.layer.amount[k] * by_unit + self.finder.closed_weights(k)
        for darts, extra in extras:
            weights[darts] += extra
        for limit in limits:
            if isinstance(limit, Closed):
                weights[list(limit.darts)] = math.inf
        avoided = {limit.path for limit in limits if isinstance(limit, Avoided)}
        for limit in limits:
            if isinstance(limit, Counted) and limit.all:
                options = [Found(float(weights[list(path)].sum()), path) for path in limit.paths - avoided]
                return min(options, default=Found(math.inf, ()))
        negative = float(np.minimum(weights, 0.0).sum())
        if negative < -0.1 * tolerance:
            return self.finder.best_except(k, weights, avoided)
        trace = 1e-3 * tolerance / self.layer.graph.nodes
        length, darts = self.finder.best_except(k, np.maximum(weights, 0.0) + trace, avoided)
        return Found(length + negative - trace * self.layer.graph.nodes, darts)

    def _extras(self, prices: Prices) -> dict[int, list[tuple[Any, float]]]:
        """What each demand pays on some darts, beyond their price by unit: for rows on its flow, and for cuts."""
        extras: dict[int, list[tuple[Any, float]]] = {}
        duals = prices.duals[self._numbers(prices)[2]]
        for i in np.flatnonzero(duals).tolist():
            k, a = self._flows[i].tolist()
            extras.setdefault(k, []).append((self.layer.graph.arc == a, -duals[i]))
        for cut, dual in prices.cuts:
            if isinstance(cut.data, OnArc):
                for group, coefficient in cut.data.coefficients.items():
                    if self.owns(group):
                        extras.setdefault(group - self.first_group, []).append(
                            (list(cut.data.darts), -dual * coefficient)
                        )  # type: ignore[operator]
        return extras

    def _limits(self, prices: Prices) -> dict[int, list[Any]]:
        limits: dict[int, list[Any]] = {}
        for decision in prices.decisions:
            if self.owns(group := getattr(decision, "group", None)):
                limits.setdefault(group - self.first_group, []).append(decision.data)  # type: ignore[operator, union-attr]
        return limits

    def _columns(self, prices: Prices, demands: Ints, paths: Sequence[Path]) -> Priced:
        """A column for each of `demands`, or with trees one for each run of them that is a group."""
        layer, groups = self.layer, self.master.group_of[demands]
        sent, carried, shared = self._numbers(prices)
        crossing = self._incidence(paths)
        if self._usual is not None:
            crossing = crossing - self._usual[demands]
        place = np.repeat(np.arange(len(demands)), np.diff(crossing.indptr))
        rows, values = carried[crossing.indices], crossing.data * layer.amount[demands][place]
        data: Sequence[Any] = paths
        if len(shared):
            keys = self._flows @ [layer.graph.arcs, 1]
            order, asked = np.argsort(keys), demands[place] * layer.graph.arcs + crossing.indices
            nearest = order[np.searchsorted(keys, asked, sorter=order).clip(max=len(keys) - 1)]
            hit = keys[nearest] == asked
            rows, values, place = (
                np.append(rows, shared[nearest[hit]]),
                np.append(values, np.ones(hit.sum())),
                np.append(place, place[hit]),
            )
        if self._trees:
            groups, first, column = np.unique(groups, return_index=True, return_inverse=True)
            data, place = (
                [tuple(paths[i:j]) for i, j in itertools.pairwise([*first.tolist(), len(paths)])],
                column[place],
            )
        where = (np.append(rows, sent[groups]), np.append(place, np.arange(len(groups))))
        entries = sparse.csc_array(
            (np.append(values, np.ones(len(groups))), where), shape=(len(prices.duals), len(groups))
        )
        entries.eliminate_zeros()
        kind = (layer.paths == 1, math.inf if self._usual is None else 1.0)
        columns = [
            Column(0.0, NO_ENTRIES, *pair, *kind)
            for pair in zip(data, (groups + self.first_group).tolist(), strict=True)
        ]
        return Priced(columns, entries=entries)

    def _incidence(self, paths: Sequence[Path]) -> sparse.csr_array:
        """A row for each path, with a 1 for each of its arcs."""
        start = np.cumsum([0, *map(len, paths)])
        arcs = self.layer.graph.arc[np.fromiter(itertools.chain.from_iterable(paths), np.int64, start[-1])]
        return sparse.csr_array((np.ones(len(arcs)), arcs, start), shape=(len(paths), self.layer.graph.arcs))

    def _numbers(self, prices: Prices) -> tuple[Ints, Ints, Ints]:
        if self._rows is None:
            block = self.master.block
            self._rows = tuple(prices.numbers(rows.values()) for rows in (block.sent, block.carried, block.share))  # type: ignore[assignment]
        assert self._rows is not None
        return self._rows


NO_ENTRIES = Column(0.0).entries
