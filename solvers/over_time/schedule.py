"""The best departures on given paths within a horizon: a linear program that paths can enter and leave."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowdsl.network.graph import Floats, Ints, Path
from flowdsl.network.layer import Departure
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.over_time import parameters
from flowdsl.solvers.paths.timed import TimedNetwork
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.tracker import OutOfTime

Candidate = tuple[int, Path]  # a demand and one of its paths
UNMET_TOLERANCE = 2e-7  # a demand that lacks no more than this share counts as sent


def incumbent_paths(run: Run, network: TimedNetwork) -> list[Candidate]:
    """The paths that the best solution uses, if there is one."""
    return list(dict.fromkeys(each[:2] for each in (run.best_shares or {}).get(network.layer, ()) if each.darts))


class Schedule(NamedTuple):
    """Prices are for a unit of flow."""

    value: float  # the weighted shares that are not sent
    unmet: dict[int, float]  # those shares, for the demands that lack any
    shares: dict[Candidate, Floats]  # by departure, of the paths in use
    prices: dict[int, float]  # what each demand would pay to arrive
    arc_prices: Floats  # [arc, step]

    def departures(self) -> list[Departure]:
        return [
            Departure(k, path, share, t)
            for (k, path), shares in self.shares.items()
            for t, share in enumerate(shares.tolist())
            if share > 1e-11
        ]


class ScheduleLP:
    """Minimises the shares of `demands` that do not arrive. The rows of an arc enter once it is overloaded."""

    def __init__(self, run: Run, network: TimedNetwork, horizon: int, demands: Sequence[int]) -> None:
        self._run, self.network, self.horizon, self.demands = run, network, horizon, list(demands)
        self._place = {k: i for i, k in enumerate(self.demands)}
        amounts = network.amount[self.demands]
        self.weights = np.maximum(parameters.MEAN_WEIGHT * amounts / amounts.mean(), parameters.LEAST_WEIGHT)
        self.open: dict[Candidate, None] = {}
        self._load()

    def choose(self, candidates: Iterable[Candidate]) -> None:
        """Make these the paths that may be used."""
        wanted = {
            each: None
            for each in candidates
            if each[0] in self._place and self.network.timed_path(*each).length <= self.horizon
        }
        if len(self._columns) > 3 * len(wanted) + 60:  # so many closed columns cost more than a new start
            self._load()
        self._add([each for each in wanted if each not in self._columns])
        changed = [each for each in self._columns if (each in wanted) != (each in self.open)]
        for each in changed:
            self._upper[self._columns[each]] = self._rate(*each) * (each in wanted)
        if changed:
            columns = np.concatenate([self._columns[each] for each in changed])
            self._lp.set_bounds(columns, np.zeros(len(columns)), self._upper[columns])
        self.open = wanted

    def raise_weights(self, demands: Iterable[int], factor: float) -> None:
        """Make some demands matter more."""
        self.weights[[self._place[k] for k in demands]] *= factor
        self.weights *= parameters.MEAN_WEIGHT / self.weights.mean()
        self.weights = np.maximum(self.weights, parameters.LEAST_WEIGHT)
        self._lp.set_costs(np.arange(len(self.weights)), self.weights)

    def solve(self) -> Schedule:
        network, tracker, count = self.network, self._run.tracker, len(self.demands)
        while True:
            answer = self._lp.solve(tracker.time_left)
            tracker.iterations += 1
            if answer.ending == "interrupted":
                tracker.stop("interrupt")
            if tracker.done or answer.ending != "optimal" or answer.values is None or answer.duals is None:
                raise OutOfTime
            if not self._add_rows(answer.values):
                break
        arc_prices = np.zeros((network.graph.arcs, self.horizon + 1))
        cells = np.array(self._rows, np.int64)
        arc_prices.ravel()[cells] = (
            np.maximum(0.0, -answer.duals[count:]) / network.capacity[cells // (self.horizon + 1)]
        )
        shares = {each: own for each in self.open if (own := answer.values[self._columns[each]]).max() > 1e-11}
        unmet = {
            k: share for k, share in zip(self.demands, answer.values.tolist(), strict=False) if share > UNMET_TOLERANCE
        }
        prices = dict(zip(self.demands, (answer.duals[:count] / network.amount[self.demands]).tolist(), strict=True))
        return Schedule(answer.objective, unmet, shares, prices, arc_prices)

    def _load(self) -> None:
        count, ones = len(self.demands), np.ones(len(self.demands))
        identity = sparse.eye_array(count, format="csr")
        program = Program(self.weights.copy(), 0 * ones, math.inf * ones, ones < 0, identity, ones, ones)
        self._lp, self.open = self._run.solver.open(program, self._run.settings), {}
        if self.horizon > parameters.LONG_HORIZON:
            self._lp.solve()  # with a basis there is no presolve, which is quadratic in a path's equal columns
        self._columns: dict[Candidate, Ints] = {}
        self._upper = np.zeros(count)
        self._rows: list[int] = []  # the cell of each capacity row
        self._index: dict[int, int] = {}  # for each cell that a column enters, its row in `_usage`
        self._cells, self._row_of = np.zeros((2, 0), np.int64)
        self._usage = sparse.csc_array((0, count))  # the share of a cell's capacity that a column takes

    def _rate(self, k: int, path: Path) -> float:
        return self.network.timed_path(k, path).width / self.network.amount[k]

    def _add(self, candidates: list[Candidate]) -> None:
        if not candidates:
            return
        network, steps, first = self.network, self.horizon + 1, len(self._upper)
        cells, entries, sizes, owners = [], [], [], list[int]()
        for k, path in candidates:
            arcs, offsets, length, _ = network.timed_path(k, path)
            departures, limited = np.arange(steps - length), network.capacity[arcs] < math.inf
            self._columns[k, path] = first + len(owners) + departures
            cells.append((departures[:, None] + (arcs * steps + offsets)[limited]).ravel())
            entries.append(np.tile(network.amount[k] / network.capacity[arcs[limited]], len(departures)))
            sizes += [int(limited.sum())] * len(departures)
            owners += [self._place[k]] * len(departures)
        index = self._index
        places = np.array([index.setdefault(cell, len(index)) for cell in np.concatenate(cells).tolist()], np.int64)
        self._cells = np.fromiter(index, np.int64, len(index))
        self._row_of = np.append(self._row_of, np.full(len(index) - len(self._row_of), -1))
        usage = sparse.csc_array((np.concatenate(entries), places, np.cumsum([0, *sizes])), (len(index), len(owners)))
        self._usage.resize((len(index), first))
        self._usage = sparse.hstack([self._usage, usage], format="csc")

        held = usage.tocoo()
        active, new = self._row_of[held.row] >= 0, np.arange(len(owners))
        where = np.append(owners, self._row_of[held.row[active]]), np.append(new, held.col[active])
        shape = (len(self.demands) + len(self._rows), len(owners))
        matrix = sparse.csc_array((np.append(np.ones(len(owners)), held.data[active]), where), shape)
        self._upper = np.append(self._upper, zeros := np.zeros(len(owners)))
        self._lp.add_columns(zeros, zeros, zeros, matrix)

    def _add_rows(self, values: Floats) -> bool:
        absent, arcs = self._row_of < 0, self._cells // (self.horizon + 1)
        overloaded = arcs[absent & (self._usage @ values > 1 + 1e-9)]
        if not len(overloaded):
            return False
        at_risk = self._usage @ np.maximum(self._upper, values) > 1 + 1e-9
        new = np.flatnonzero(absent & at_risk & np.isin(arcs, overloaded))
        self._row_of[new] = len(self.demands) + len(self._rows) + np.arange(len(new))
        self._rows += self._cells[new].tolist()
        self._lp.add_rows(np.full(len(new), -math.inf), np.ones(len(new)), self._usage.tocsr()[new])
        return True
