"""The generated columns that the master holds."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from flowdsl._util.errors import InputError
from flowdsl.network.graph import Bools, Floats, Ints
from flowdsl.solvers.driver.entries import paid
from flowdsl.solvers.driver.parts import Column, Cut, Forbid, entry_matrix
from flowdsl.solvers.driver.static_master import StaticMaster


class Pool:
    """Columns in the order of adding. `entries` is in the model's units, with a row for each of the master's."""

    def __init__(self, static: StaticMaster) -> None:
        self._static = static
        self.read_entries: Callable[[Sequence[Column]], sparse.csc_array] = partial(
            entry_matrix, static.compiled.row_of
        )
        self.columns: list[Column] = []
        self._batches = [sparse.csc_array((static.model_rows, 0))]  # of `entries`, joined only when that is read
        self.cost: Floats = np.zeros(0)  # with the cost of the variables that were substituted
        self.upper: Floats = np.zeros(0)
        self.numbers: Ints = np.zeros(0, dtype=np.int64)  # of the groups that are numbers, and otherwise -1
        self.age: Ints = np.zeros(0, dtype=np.int64)  # solves since it was last in use
        self.pinned: Bools = np.zeros(0, dtype=bool)
        self.forbidden_by: Ints = np.zeros(0, dtype=np.int64)  # how many decisions
        self.held: list[Hashable] = []
        self._position: dict[Hashable, int] = {}
        self._members: dict[Hashable, list[int]] = {}
        self._cuts_on: dict[Hashable, list[int]] = {}
        self._cuts_on_all: list[int] = []

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def entries(self) -> sparse.csc_array:
        if len(batches := self._batches) > 1:
            ends = np.cumsum([0, *(len(batch.data) for batch in batches)])
            start = [
                np.zeros(1, np.int64),
                *(batch.indptr[1:] + end for batch, end in zip(batches, ends, strict=False)),
            ]
            parts = [batch.data for batch in batches], [batch.indices for batch in batches], start
            self._batches = [sparse.csc_array(tuple(map(np.concatenate, parts)), (batches[0].shape[0], len(self)))]
        return self._batches[0]

    def find(self, column: Column) -> int | None:
        return self._position.get(identity(column))

    def position(self, key: Hashable) -> int | None:
        return self._position.get(key)

    def entries_of(self, columns: Sequence[Column], given: sparse.csc_array | None = None) -> sparse.csc_array:
        """The entries of columns that may be new, in the model's rows and in the cuts."""
        static = self._static
        given = self.read_entries(columns) if given is None else given
        if given.shape != (static.model_rows, len(columns)) or not np.isfinite(given.data).all():
            raise InputError("the entries of a column must be finite, with one column of them for each column")
        if not static.is_all_open and (closed := ~static.open[given.indices] & (given.data != 0)).any():
            name = static.compiled.rows[given.indices[closed.argmax()]].name
            raise InputError(f"a column has an entry in constraint {name}, which holds no Generated()")
        if not static.cuts:
            return given
        found = [
            (entry, i, j)
            for j, column in enumerate(columns)
            for i in (*self._cuts_on.get(column.group, ()), *self._cuts_on_all)
            if (entry := static.cuts[i].coefficient(column))  # type: ignore[misc]
        ]
        return sparse.vstack([given, _matrix(found, (len(static.cuts), len(columns)))], format="csc")

    def entries_in(self, cuts: Sequence[Cut]) -> sparse.csc_array:
        """The entries of the pool's columns in new cuts."""
        found = [
            (entry, i, j)
            for i, cut in enumerate(cuts)
            if cut.coefficient is not None
            for group in (self._members if cut.groups is None else set(cut.groups))
            for j in self._members.get(group, ())
            if (entry := cut.coefficient(self.columns[j]))
        ]
        return _matrix(found, (len(cuts), len(self)))

    def set_rows(self, entries: sparse.csc_array) -> None:
        """Follow a change in the master's cuts."""
        self._batches, self._cuts_on, self._cuts_on_all = [entries], {}, []
        for i, cut in enumerate(self._static.cuts):
            if cut.coefficient is not None and cut.groups is None:
                self._cuts_on_all.append(i)
            elif cut.coefficient is not None:
                for group in set(cut.groups or ()):
                    self._cuts_on.setdefault(group, []).append(i)

    def append(self, columns: Sequence[Column], entries: sparse.csc_array, forbidden_by: Ints, pinned: bool) -> None:
        first, static = len(self), self._static
        self.columns += columns
        self._index(first)
        cost = static.cost_weight * np.array([column.cost for column in columns], float)
        self._batches.append(entries)
        self.cost = np.concatenate([self.cost, cost + paid(static.row_cost, entries) if static.has_row_costs else cost])
        self.upper = np.concatenate([self.upper, [column.upper for column in columns]])
        self.numbers = np.concatenate([self.numbers, [c.group if _is_number(c.group) else -1 for c in columns]])
        self.age = np.concatenate([self.age, np.zeros(len(columns), dtype=np.int64)])
        self.pinned = np.concatenate([self.pinned, [pinned or bool(column.brings) for column in columns]])
        self.forbidden_by = np.concatenate([self.forbidden_by, forbidden_by])

    def keep(self, keep: Bools) -> None:
        kept = np.flatnonzero(keep)
        self._batches = [self.entries[:, kept]]
        self.columns = [self.columns[j] for j in kept.tolist()]
        self.cost, self.upper, self.age = self.cost[kept], self.upper[kept], self.age[kept]
        self.pinned, self.forbidden_by, self.numbers = self.pinned[kept], self.forbidden_by[kept], self.numbers[kept]
        self._position, self._members = {}, {}
        self._index(0)

    def hold(self, columns: Sequence[Column]) -> None:
        """Keep the columns of the best solution from ageing, in place of those of the one before."""
        self.held = [identity(column) for column in columns]

    def retirable(self, max_age: int) -> Bools:
        old = (self.age >= max_age) & ~self.pinned
        if np.count_nonzero(old) < max(100, len(self) / 4):  # not worth the bookkeeping yet
            return np.zeros(len(self), dtype=bool)
        old[[self._position[key] for key in self.held if key in self._position]] = False
        return old

    def matching(self, decision: Forbid) -> list[int]:
        members = range(len(self)) if decision.group is None else self._members.get(decision.group, ())
        return [j for j in members if decision.test(self.columns[j])]

    def _index(self, first: int) -> None:
        for j, column in enumerate(self.columns[first:], first):
            self._position[identity(column)] = j
            self._members.setdefault(column.group, []).append(j)


def identity(column: Column) -> Hashable:
    if column.data is None:
        return column.group, column.cost, frozenset((id(row), x) for row, x in column.entries.items() if x)
    return column.group, column.data


def _is_number(group: Hashable) -> bool:
    return type(group) is int and 0 <= group < 2**62


def _matrix(found: Sequence[tuple[float, int, int]], shape: tuple[int, int]) -> sparse.csc_array:
    entries, rows, columns = np.fromiter(itertools.chain.from_iterable(found), float).reshape(-1, 3).T
    return sparse.csc_array((entries, (rows.astype(int), columns.astype(int))), shape=shape)
