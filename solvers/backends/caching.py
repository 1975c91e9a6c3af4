"""The bookkeeping that adapters share, so that each holds only what is peculiar to its solver."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.solvers.backends.arrays import TOLERANCE, canonical, without_columns
from flowdsl.solvers.backends.base import Adapter, Answer, Request, Settings
from flowdsl.solvers.backends.monitor import Monitor
from flowdsl.solvers.backends.outcome import translate_errors
from flowdsl.solvers.backends.program import Program

Result = TypeVar("Result")


class CachingAdapter(Adapter):
    """Keeps a program's vectors, and settles the cases on which solvers disagree.

    A subclass is told of each edit after the vectors have changed. It never sees an empty edit, a repeated entry or a
    fractional bound on an integer column, and never solves a program without columns or with crossed bounds.
    """

    name: str
    errors: tuple[type[Exception], ...] = ()  # what the solver raises

    def __init__(self, program: Program, settings: Settings) -> None:
        self.settings = settings
        self.offset = float(program.offset)
        self.cost, self.lower, self.upper = np.zeros(0), np.zeros(0), np.zeros(0)
        self.row_lower, self.row_upper = np.zeros(0), np.zeros(0)
        self.integer: Bools = np.zeros(0, dtype=bool)

        integer = np.array(program.integer, dtype=bool)
        lower, upper = _rounded_inwards(program.lower, program.upper, integer)
        self.add_columns(program.cost, lower, upper, sparse.csc_array((0, len(integer))))
        self.add_rows(program.row_lower, program.row_upper, program.matrix)
        self.integer = integer

    def _answer(self, request: Request) -> Answer:
        if (self.lower > self.upper + TOLERANCE).any() or (self.row_lower > self.row_upper + TOLERANCE).any():
            return Answer("infeasible")
        if not len(self.cost):
            return without_columns(self.row_lower, self.row_upper, self.offset)
        if not request.monitor.seconds_left:
            return Answer("time_limit")
        answer = self._call(self._solve, request)
        if self.integer.any():
            answer = replace(answer, nodes=int(self._call(self._node_count)))
        if answer.ending in ("infeasible", "unbounded"):
            answer = self._infeasible_or_unbounded(answer, request.monitor)
        return answer

    def _infeasible_or_unbounded(self, answer: Answer, monitor: Monitor) -> Answer:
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

    def _call(self, method: Callable[..., Result], *arguments: object) -> Result:
        with translate_errors(self.name, *self.errors):
            return method(*arguments)

    def _node_count(self) -> float:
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


class MatrixAdapter(CachingAdapter):
    """Keeps the matrix beside the vectors. A subclass need only solve `program`."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self._matrix = sparse.csc_array((0, 0))
        super().__init__(program, settings)

    @property
    def program(self) -> Program:
        matrix = self._matrix.tocsr()
        matrix.eliminate_zeros()
        return Program(
            self.cost, self.lower, self.upper, self.integer, matrix, self.row_lower, self.row_upper, self.offset
        )

    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csc_array) -> None:
        self._matrix = sparse.hstack([self._matrix, entries], format="csc", dtype=float)

    def _add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None:
        self._matrix = sparse.vstack([self._matrix, entries], format="csc", dtype=float)

    def _delete_columns(self, columns: Ints) -> None:
        self._matrix = self._matrix[:, np.delete(np.arange(self._matrix.shape[1]), columns)]

    def _delete_rows(self, rows: Ints) -> None:
        self._matrix = self._matrix[np.delete(np.arange(self._matrix.shape[0]), rows), :]

    def _set_costs(self, columns: Ints, cost: Floats) -> None:
        """The vectors are up to date already."""

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """The vectors are up to date already."""

    def _set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """The vectors are up to date already."""


def _rounded_inwards(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    return np.where(integer, np.ceil(lower - TOLERANCE), lower), np.where(integer, np.floor(upper + TOLERANCE), upper)
