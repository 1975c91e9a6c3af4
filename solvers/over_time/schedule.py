"""The best departures on given paths within a horizon: a linear program that paths can enter and leave."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowdsl.network.graph import Floats, Ints, Path
from flowdsl.network.layer import Departure
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.paths.timed import Setting
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.tracker import OutOfTime

Way = tuple[int, Path]  # a demand and one of its paths
LONG = 500  # steps
SHORT = 2e-7  # a demand that lacks no more than this share counts as sent


def incumbent_paths(run: Run, setting: Setting) -> list[Way]:
    """The paths that the best solution uses, if there is one."""
    return list(dict.fromkeys(each[:2] for each in (run.best_shares or {}).get(setting.layer, ()) if each.darts))


class Plan(NamedTuple):
    """Prices are for a unit of flow."""

    value: float  # the weighted shares that are not sent
    lacking: dict[int, float]  # those shares, for the demands that lack any
    shares: dict[Way, Floats]  # by departure, of the paths in use
    prices: dict[int, float]  # what each demand would pay to arrive
    tolls: Floats  # [arc, step]

    def departures(self) -> list[Departure]:
        return [
            Departure(k, path, share, t)
            for (k, path), shares in self.shares.items()
            for t, share in enumerate(shares.tolist())
            if share > 1e-11
        ]


class Schedule:
    """Minimises the shares of `demands` that do not arrive. The rows of an arc enter once it is overloaded."""

    def __init__(
        self, run: Run, setting: Setting, horizon: int, demands: Sequence[int], ways: Iterable[Way] = ()
    ) -> None:
        self._run, self.setting, self.horizon, self.demands = run, setting, horizon, list(demands)
        self._place = {k: i for i, k in enumerate(self.demands)}
        amounts = setting.amount[self.demands]
        self.weights = np.maximum(10 * amounts / amounts.mean(), 0.01)
        self.open: dict[Way, None] = {}
        self._load()
        self.choose(ways)

    def choose(self, ways: Iterable[Way]) -> None:
        """Make these the paths that may be used."""
        wanted = {
            way: None for way in ways if way[0] in self._place and self.setting.profile(*way).length <= self.horizon
        }
        if len(self._columns) > 3 * len(wanted) + 60:  # so many closed columns cost more than a new start
            self._load()
        self._add([way for way in wanted if way not in self._columns])
        changed = [way for way in self._columns if (way in wanted) != (way in self.open)]
        for way in changed:
            self._upper[self._columns[way]] = self._rate(way) * (way in wanted)
        if changed:
            columns = np.concatenate([self._columns[way] for way in changed])
            self._lp.set_bounds(columns, np.zeros(len(columns)), self._upper[columns])
        self.open = wanted

    def stress(self, demands: Iterable[int], factor: float) -> None:
        """Make some demands matter more."""
        self.weights[[self._place[k] for k in demands]] *= factor
        self.weights *= 10 / self.weights.mean()
        self.weights = np.maximum(self.weights, 0.01)
        self._lp.set_costs(np.arange(len(self.weights)), self.weights)

    def solve(self) -> Plan:
        setting, tracker, count = self.setting, self._run.tracker, len(self.demands)
        while True:
            answer = self._lp.solve(tracker.time_left)
            tracker.iterations += 1
            if answer.ending == "interrupted":
                tracker.stop("interrupt")
            if tracker.done or answer.ending != "optimal" or answer.values is None or answer.duals is None:
                raise OutOfTime
            if not self._add_rows(answer.values):
                break
        tolls = np.zeros((setting.graph.arcs, self.horizon + 1))
        cells = np.array(self._rows, np.int64)
        tolls.ravel()[cells] = np.maximum(0.0, -answer.duals[count:]) / setting.capacity[cells // (self.horizon + 1)]
        shares = {way: own for way in self.open if (own := answer.values[self._columns[way]]).max() > 1e-11}
        lacking = {k: share for k, share in zip(self.demands, answer.values.tolist(), strict=False) if share > SHORT}
        prices = dict(zip(self.demands, (answer.duals[:count] / setting.amount[self.demands]).tolist(), strict=True))
        return Plan(answer.objective, lacking, shares, prices, tolls)

    def _load(self) -> None:
        count, ones = len(self.demands), np.ones(len(self.demands))
        identity = sparse.eye_array(count, format="csr")
        program = Program(self.weights.copy(), 0 * ones, math.inf * ones, ones < 0, identity, ones, ones)
        self._lp, self.open = self._run.solver.open(program, self._run.settings), {}
        if self.horizon > LONG:  # with a basis there is no presolve, which is quadratic in a path's equal columns
            self._lp.solve()
        self._columns: dict[Way, Ints] = {}
        self._upper = np.zeros(count)
        self._rows: list[int] = []  # the cell of each capacity row
        self._index: dict[int, int] = {}  # for each cell that a column enters, its row in `_usage`
        self._cells, self._row_of = np.zeros((2, 0), np.int64)
        self._usage = sparse.csc_array((0, count))  # the share of a cell's capacity that a column takes

    def _rate(self, way: Way) -> float:
        return self.setting.profile(*way).width / self.setting.amount[way[0]]

    def _add(self, ways: list[Way]) -> None:
        if not ways:
            return
        setting, steps, first = self.setting, self.horizon + 1, len(self._upper)
        cells, entries, sizes, owners = [], [], [], list[int]()
        for k, path in ways:
            arcs, offsets, length, _ = setting.profile(k, path)
            departures, limited = np.arange(steps - length), setting.capacity[arcs] < math.inf
            self._columns[k, path] = first + len(owners) + departures
            cells.append((departures[:, None] + (arcs * steps + offsets)[limited]).ravel())
            entries.append(np.tile(setting.amount[k] / setting.capacity[arcs[limited]], len(departures)))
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
