"""The bookkeeping that adapters share, so that each holds only what is peculiar to its solver."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from flowdsl.network.graph import Bools, Floats, Ints
from flowdsl.solvers.backends.arrays import TOLERANCE, canonical, without_columns
from flowdsl.solvers.backends.base import Adapter, Algorithm, Answer, Found, Settings, Watch
from flowdsl.solvers.backends.monitor import Monitor
from flowdsl.solvers.backends.outcome import reported
from flowdsl.solvers.backends.program import Program

MOST = 2_000_000_000  # the largest seed or count that every solver takes


@dataclass(frozen=True)
class Request:
    """The arguments of one solve."""

    monitor: Monitor
    gap: float = 0.0
    start: Floats | None = None
    node_limit: int | None = None
    algorithm: Algorithm | None = None

    @property
    def nodes(self) -> int | None:
        return None if self.node_limit is None else min(self.node_limit, MOST)

    @property
    def gap_of_larger(self) -> float:
        """The gap for a solver that divides by the larger of objective and bound, in magnitude."""
        return 1 - 1 / (1 + self.gap)

    def known_start(self) -> tuple[list[int], list[float]]:
        """The columns to which the start gives a value, and those values."""
        if self.start is None:
            return [], []
        columns = np.flatnonzero(~np.isnan(self.start))
        return columns.tolist(), self.start[columns].astype(float).tolist()


class Tracked(Adapter):
    """Keeps a program's vectors, and settles the cases on which solvers disagree.

    A subclass is told of each edit after the vectors have changed. It never sees an empty edit, a repeated entry or a
    fractional bound on an integer column, and never solves a program without columns or with crossed bounds.
    """

    name: str
    errors: tuple[type[Exception], ...] = ()  # what the solver raises

    def __init__(self, program: Program, settings: Settings) -> None:
        self.settings = settings
        self.offset = float(program.offset)
        self.cost: Floats = np.zeros(0)
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.integer: Bools = np.zeros(0, dtype=bool)
        self.row_lower: Floats = np.zeros(0)
        self.row_upper: Floats = np.zeros(0)

        integer = np.array(program.integer, dtype=bool)
        lower, upper = _rounded_inwards(program.lower, program.upper, integer)
        self.add_columns(program.cost, lower, upper, sparse.csc_array((0, len(integer))))
        self.add_rows(program.row_lower, program.row_upper, program.matrix)
        self.integer = integer

    def solve(
        self,
        time_limit: float = math.inf,
        gap: float = 0.0,
        *,
        start: Floats | None = None,
        node_limit: int | None = None,
        algorithm: Algorithm | None = None,
        watch: Watch | None = None,
        found: Found | None = None,
    ) -> Answer:
        if (self.lower > self.upper + TOLERANCE).any() or (self.row_lower > self.row_upper + TOLERANCE).any():
            return Answer("infeasible")
        if not len(self.cost):
            return without_columns(self.row_lower, self.row_upper, self.offset)
        if time_limit <= 0:
            return Answer("time_limit")
        monitor = Monitor(time_limit, watch, found)
        answer = self._call(self._solve, Request(monitor, gap, start, node_limit, algorithm))
        if self.integer.any():
            answer = replace(answer, nodes=int(self._call(self._explored)))
        if answer.ending in ("infeasible", "unbounded"):
            answer = self._confirmed(answer, monitor)
        monitor.raise_kept()
        return answer

    def _confirmed(self, answer: Answer, monitor: Monitor) -> Answer:
        """Solvers mistake infeasible for unbounded, and the reverse. Without costs, only the first is possible."""
        if not np.isinf(np.where(self.cost > 0, self.lower, self.upper)[self.cost != 0]).any():
            return answer
        columns = np.flatnonzero(self.cost)
        cost = self.cost[columns]
        self.set_costs(columns, np.zeros(len(columns)))
        try:
            trial = self._call(self._solve, Request(monitor))
        finally:
            self.set_costs(columns, cost)
        return Answer("unbounded" if trial.values is not None and trial.ending != "interrupted" else trial.ending)

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csc_array) -> None:
        if len(cost):
            self.cost = np.concatenate([self.cost, cost])
            self.lower = np.concatenate([self.lower, lower])
            self.upper = np.concatenate([self.upper, upper])
            self.integer = np.concatenate([self.integer, np.zeros(len(cost), dtype=bool)])
            self._call(self._add_columns, cost, lower, upper, canonical(entries))

    def add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None:
        if len(lower):
            self.row_lower = np.concatenate([self.row_lower, lower])
            self.row_upper = np.concatenate([self.row_upper, upper])
            self._call(self._add_rows, lower, upper, canonical(entries))

    def delete_columns(self, columns: Ints) -> None:
        if len(columns):
            self.cost, self.integer = np.delete(self.cost, columns), np.delete(self.integer, columns)
            self.lower, self.upper = np.delete(self.lower, columns), np.delete(self.upper, columns)
            self._call(self._delete_columns, columns)

    def delete_rows(self, rows: Ints) -> None:
        if len(rows):
            self.row_lower, self.row_upper = np.delete(self.row_lower, rows), np.delete(self.row_upper, rows)
            self._call(self._delete_rows, rows)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        if len(columns):
            self.cost[columns] = cost
            self._call(self._set_costs, columns, cost)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        if len(columns):
            lower, upper = _rounded_inwards(lower, upper, self.integer[columns])
            self.lower[columns], self.upper[columns] = lower, upper
            self._call(self._set_bounds, columns, lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        if len(rows):
            self.row_lower[rows], self.row_upper[rows] = lower, upper
            self._call(self._set_row_bounds, rows, lower, upper)

    def _call(self, method: Any, *arguments: Any) -> Any:
        with reported(self.name, *self.errors):
            return method(*arguments)

    def _explored(self) -> float:
        """The nodes of the last MIP, or 0 if the solver does not tell."""
        return 0

    @abstractmethod
    def _solve(self, request: Request) -> Answer: ...

    @abstractmethod
    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csc_array) -> None: ...

    @abstractmethod
    def _add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None: ...

    @abstractmethod
    def _delete_columns(self, columns: Ints) -> None: ...

    @abstractmethod
    def _delete_rows(self, rows: Ints) -> None: ...

    @abstractmethod
    def _set_costs(self, columns: Ints, cost: Floats) -> None: ...

    @abstractmethod
    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def _set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...


def _rounded_inwards(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    return np.where(integer, np.ceil(lower - TOLERANCE), lower), np.where(integer, np.floor(upper + TOLERANCE), upper)
