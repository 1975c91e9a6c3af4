"""What the driver and its clients pass to one another."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from flowdsl._util.errors import InputError
from flowdsl.network.graph import Floats, Ints
from flowdsl.problem.rows import Terms

WHOLE = 1e-6  # a value this near to a whole number is one


class Column(NamedTuple):
    """A generated variable of the master problem.

    Parameters
    ----------
    cost : float
        Its coefficient in the objective.
    entries : dict, optional
        Its coefficients, by constraint of the master.
    data : object, optional
        What it stands for. Two columns with the same `group` and `data`, both hashable, are the same column.
    group : object, optional
        The group to which it belongs, such as its subproblem.
    integer : bool, default True
        Whether its value must be an integer.
    upper : float, default inf
        Its upper bound. The lower bound is 0.
    brings : list of Column or Cut, optional
        Further columns and cuts that enter the master with it, and stay.

    Examples
    --------
    >>> driver.Column(cost=1, data=("Ann", "Bob"), group="teams").data
    ('Ann', 'Bob')
    """

    cost: float
    entries: Mapping[Any, float] = MappingProxyType({})
    data: Any = None
    group: Any = None
    integer: bool = True
    upper: float = math.inf
    brings: Sequence[Column | Cut] = ()


@dataclass(frozen=True, eq=False)
class Cut:
    """A constraint that is added during the search, as a cut or as a branching decision.

    It reads `lower <= expression + sum(coefficient(column) * column) <= upper`.

    Parameters
    ----------
    coefficient : callable, optional
        A function that gives each column's coefficient.
    lower, upper : float, optional
        The bounds of the constraint, which are infinite by default.
    expression : Pyomo expression, default 0
        A linear expression in the master's own variables.
    groups : collection, optional
        The groups of columns that can have a coefficient other than zero. By default all can.
    data : object, optional
        What pricers recognise the cut by, when they see it with its dual in `prices.cuts`.
    tolerance : float, default 1e-6
        The violation that is tolerated.

    Examples
    --------
    >>> at_most_two = driver.Cut(lambda column: 1.0, upper=2, groups=["teams"])
    """

    coefficient: Callable[[Column], float] | None = None
    lower: float = -math.inf
    upper: float = math.inf
    expression: Any = 0
    groups: Collection[Hashable] | None = None
    data: Any = None
    tolerance: float = WHOLE  # by what share of its terms it must be broken, to be added


@dataclass(frozen=True, eq=False)
class Forbid:
    """The branching decision to use no column that passes a test.

    Parameters
    ----------
    test : callable
        A function of a column, which is true if the column is forbidden.
    group : object, optional
        The one group of columns to which the decision applies. By default it applies to all.
    data : object, optional
        What pricers recognise the decision by.

    Examples
    --------
    >>> without_ann = driver.Forbid(lambda column: "Ann" in column.data)
    >>> without_ann.test(driver.Column(1, data=("Ann", "Bob")))
    True
    """

    test: Callable[[Column], bool]
    group: Any = None
    data: Any = None


@dataclass(frozen=True, eq=False)
class Bound:
    """The branching decision to narrow the range of one of the master's own variables.

    Parameters
    ----------
    variable : Pyomo Var
        The variable.
    lower, upper : float, optional
        Its new bounds. One that is left out stays as it is.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    >>> print(driver.Bound(m.trucks, upper=2))
    trucks <= 2
    """

    variable: Any
    lower: float = -math.inf
    upper: float = math.inf

    def __str__(self) -> str:
        sides = [("=", self.lower)] if self.lower == self.upper else [(">=", self.lower), ("<=", self.upper)]
        return ", ".join(f"{self.variable.name} {sign} {value:g}" for sign, value in sides if math.isfinite(value))


@dataclass(frozen=True, eq=False)
class Use:
    """The branching decision to use a column of the master, even if another decision forbids it.

    Parameters
    ----------
    column : Column
        The column.
    least : float, default 1.0
        The lower bound on its value.

    Examples
    --------
    >>> twice = driver.Use(driver.Column(1, data=("Ann", "Bob")), least=2)
    """

    column: Column
    least: float = 1.0


Decision = Forbid | Bound | Cut | Use


class Branching(NamedTuple):
    """A way to split a node of the search tree, as a branching rule returns it.

    Parameters
    ----------
    children : list of list
        The decisions of each child, with the most promising child first. Together the children must hold every feasible
        solution of the node.
    key : hashable, optional
        A name for what is branched on, so that the driver can learn which branchings raise the bound.
    labels : list of str, optional
        The names of the children in the record of the tree.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    >>> branching = driver.Branching([[driver.Bound(m.trucks, upper=2)], [driver.Bound(m.trucks, lower=3)]])
    """

    children: Sequence[Sequence[Decision]]
    key: Hashable = None
    labels: Sequence[str] = ()

    def label(self, child: int) -> str:
        if self.labels:
            return self.labels[child]
        bounds = [str(decision) for decision in self.children[child] if isinstance(decision, Bound)]
        return ", ".join(bounds) or f"child {child + 1}"


class Priced(NamedTuple):
    """The answer of a pricer, with what it proves.

    Parameters
    ----------
    columns : list of Column, optional
        The columns that were found.
    bound : float, optional
        A lower bound on the sum of reduced cost times value, over all of this pricer's columns, in any solution. If one
        column is picked, it is the least reduced cost. It gives the driver a Lagrangian bound.
    complete : bool, default True
        False says that the search was cut short.
    entries : scipy.sparse.csc_array, optional
        The columns' entries as one matrix, whose rows are numbered as in `prices.numbers`.

    Examples
    --------
    >>> answer = driver.Priced([driver.Column(1, data=("Ann", "Bob"))], bound=-0.5)
    """

    columns: Sequence[Column] = ()
    bound: float | None = None
    complete: bool = True
    entries: sparse.csc_array | None = None
    minimiser: tuple[float, Floats] | None = None  # the summed cost and entries of the columns that give `bound`


@dataclass(frozen=True, eq=False)
class Prices:
    """What a pricer is given. A column's reduced cost is `cost_weight * cost - sum(prices[row] * entry)`.

    `cost_weight` is 1 for a cost that is minimised, -1 for one that is maximised, and 0 in phase 1. A column
    improves if its reduced cost is below `-tolerance`.
    """

    duals: Floats  # of the master's rows, by number
    cuts: Sequence[tuple[Cut, float]]  # those whose dual is not zero
    cost_weight: float
    decisions: Sequence[Decision]
    tolerance: float
    time_left: float
    held: Callable[[Column], bool]  # whether the master has a column already
    _row_of: Mapping[int, int]
    least_held: Callable[[range], Floats]  # by group: the least reduced cost of its columns at hand, or 0 if less
    actual: Floats | None = None  # the master's own `duals`, where these are smoothed

    def __getitem__(self, row: Any) -> float:
        if isinstance(row, Cut):
            return next((dual for cut, dual in self.cuts if cut is row), 0.0)
        return float(self.duals[row_number(self._row_of, row)])

    def numbers(self, rows: Iterable[Any]) -> Ints:
        """Find the positions of constraints in `duals`. They stay the same throughout a solve.

        Parameters
        ----------
        rows : iterable
            Constraints of the master.

        Returns
        -------
        numpy.ndarray
            Their positions.
        """
        return np.array([row_number(self._row_of, row) for row in rows], dtype=np.int64)

    def entries(self, columns: Sequence[Column]) -> sparse.csc_array:
        """Collect the entries of columns in a matrix.

        Parameters
        ----------
        columns : list of Column
            The columns.

        Returns
        -------
        scipy.sparse.csc_array
            Their entries, with the rows numbered as in `duals`.
        """
        return entry_matrix(self._row_of, columns)

    def reduced_cost(self, column: Column) -> float:
        """Compute a column's reduced cost, including the duals of cuts.

        Parameters
        ----------
        column : Column
            The column.

        Returns
        -------
        float
            The reduced cost. The column improves the master if this is below `-tolerance`.
        """
        in_rows = sum(self[row] * entry for row, entry in column.entries.items())
        in_cuts = sum(dual * coefficient_in(cut, column) for cut, dual in self.cuts)
        return self.cost_weight * column.cost - in_rows - in_cuts


@dataclass(frozen=True, eq=False)
class Point:
    """A solution of the master, whole or fractional: what rules, separators and heuristics are given."""

    objective: float
    decisions: Sequence[Decision]
    values: Floats  # of the master's own variables
    _pool: Sequence[Column]
    _weights: Floats
    _column_of: Mapping[int, int]

    @cached_property
    def columns(self) -> Sequence[tuple[Column, float]]:
        """Those that are not zero, with their values."""
        return self._below(math.inf)

    def value(self, variable: Any) -> float:
        """Look up one of the master's own variables.

        Parameters
        ----------
        variable : Pyomo Var
            The variable.

        Returns
        -------
        float
            Its value at this point.
        """
        if id(variable) in self._column_of:
            return float(self.values[self._column_of[id(variable)]])
        return variable.value or 0.0  # fixed, or in no row

    def by_group(self, below: float = math.inf) -> dict[Any, list[tuple[Column, float]]]:
        """Group the columns that are in use.

        Parameters
        ----------
        below : float, default inf
            Only columns with a value below this are listed.

        Returns
        -------
        dict
            For each group, the pairs of a column and its value.
        """
        grouped: dict[Any, list[tuple[Column, float]]] = {}
        for column, value in self._below(below):
            grouped.setdefault(column.group, []).append((column, value))
        return grouped

    def _below(self, limit: float) -> list[tuple[Column, float]]:
        used = np.flatnonzero((self._weights > 1e-9) & (self._weights < limit))
        return list(zip(map(self._pool.__getitem__, used.tolist()), self._weights[used].tolist(), strict=True))


class Observation(NamedTuple):
    """One iteration, as a minimisation. `value` is infinite while the master is not feasible."""

    point: Point
    value: float
    bound: float  # the best on the node so far
    prices: Prices  # the master's own, not smoothed
    priced: Sequence[tuple[Column, float]]  # those that enter, with their reduced costs at `prices`


Pricer = Callable[[Prices], Priced | Column | Iterable[Column] | None]
Rule = Callable[[Point], Iterable[Branching] | Branching | None]
Separator = Callable[[Point], Iterable[Cut] | None]
Proposer = Callable[[Point], Iterable[tuple[Column, float]] | None]


def common_start(first: Sequence[Decision], second: Sequence[Decision]) -> int:
    """How many decisions two nodes share, found by bisection since nodes can be thousands of decisions deep."""
    lengths = range(min(len(first), len(second)))
    return bisect.bisect_left(lengths, True, key=lambda i: first[: i + 1] != second[: i + 1])


def is_whole(value: float) -> bool:
    return abs(value - round(value)) <= WHOLE


def coefficient_in(cut: Cut, column: Column) -> float:
    if cut.coefficient is None or (cut.groups is not None and column.group not in cut.groups):
        return 0.0
    return cut.coefficient(column)


def broken_cuts(separators: Iterable[Separator], point: Point) -> list[Cut]:
    """The cuts that `separators` find and that `point` does break, so that no separator can loop for ever."""
    broken, groups = [], None
    for cut in (cut for separator in separators for cut in separator(point) or ()):
        groups = groups or point.by_group()
        own = Terms.of(cut.expression, "the expression of a cut")
        columns = point.columns if cut.groups is None else [each for g in set(cut.groups) for each in groups.get(g, ())]
        terms = [own.constant, *(entry * point.value(variable) for variable, entry in own.items())]
        terms += [coefficient_in(cut, column) * value for column, value in columns]
        slack = cut.tolerance * sum(map(abs, terms))
        if not cut.lower - slack <= sum(terms) <= cut.upper + slack:
            broken.append(cut)
    return broken


def entry_matrix(row_of: Mapping[int, int], columns: Sequence[Column]) -> sparse.csc_array:
    rows = [row_number(row_of, row) for column in columns for row in column.entries]
    values = np.array([entry for column in columns for entry in column.entries.values()], float)
    starts = np.cumsum([0, *(len(column.entries) for column in columns)])
    return sparse.csc_array((values, rows, starts), shape=(len(row_of), len(columns)))


def row_number(row_of: Mapping[int, int], row: Any) -> int:
    if id(row) not in row_of:
        raise InputError(f"{getattr(row, 'name', row)} is not one active constraint of the master")
    return row_of[id(row)]
