"""Many rows at once, as a sparse matrix. Reading them takes less time than Pyomo took to declare them."""

from __future__ import annotations

import copy
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression, NegationExpression, SumExpression

from flowdsl._util.deferred import Floats, Ints, np
from flowdsl._util.errors import InputError
from flowdsl._util.types import Constraint, Expression, Variable
from flowdsl.problem.rows import Row, Terms

PLAIN_VARIABLES = (VarData, ScalarVar)


class RowMatrix:
    """Row i is `lower[i] <= constant[i] + its entries + nonlinear.get(i, 0) <= upper[i]`.

    Its entries are `coefficient[e] * variables[column[e]]` for e from `start[i]` to `start[i + 1]`. The constraints
    come first. The `objectives`, each a name and an expression, follow as rows with no limits. Parameters and fixed
    variables are taken at their values. Iterating gives each row that has been given limits, as a `Row`.
    """

    def __init__(self, constraints: Iterable[Constraint], objectives: Sequence[tuple[str, Expression]] = ()) -> None:
        self.nonlinear: dict[int, Expression] = {}
        self._names: list[str] = []  # of each row's component
        self._indices: list[object] = []
        self._mentioned: list[Variable] = []
        self._factors: list[Expression] = []
        self._constants, self._starts, self._limits = array("d"), array("q", [0]), array("d")
        names: dict[int, str] = {}
        constraints = list(constraints)
        self.constraints = self._limited = len(constraints)
        for constraint in constraints:
            component = constraint.parent_component()
            name = names.get(id(component)) or names.setdefault(id(component), component.name)
            self._add(name, None if component is constraint else (constraint.index(),), constraint, None)
        for name, expression in objectives:
            self._add(name, None, None, expression)
        self.lower, self.upper = np.array(self._limits).reshape(-1, 2).T.copy()
        self._make_arrays()
        del self._mentioned, self._factors, self._constants, self._starts, self._limits

    @cached_property
    def row(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.lower), dtype=np.int32), np.diff(self.start))

    def name(self, i: int) -> str:
        if i >= self.constraints:
            return f"level {i - self.constraints + 1} of the objective"
        return self._names[i] + ("" if self._indices[i] is None else index_repr(*self._indices[i]))  # type: ignore[misc]

    def component_name(self, i: int) -> str:
        return self._names[i]

    def terms(self, i: int) -> Terms:
        span = slice(self.start[i], self.start[i + 1])
        variables = tuple(map(self.variables.__getitem__, self.column[span].tolist()))
        return Terms(float(self.constant[i]), variables, tuple(self.coefficient[span].tolist()), self.nonlinear.get(i))

    def with_caps(self, caps: Sequence[float]) -> RowMatrix:
        """The same rows, with upper limits on the first objectives."""
        capped = copy.copy(self)
        capped.upper, capped._limited = self.upper.copy(), self.constraints + len(caps)
        capped.upper[self.constraints : capped._limited] = caps
        return capped

    def __len__(self) -> int:
        return self._limited

    def __getitem__(self, i: int) -> Row:
        return Row(self.name(i), float(self.lower[i]), self.terms(i), float(self.upper[i]))

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def _title(self, i: int) -> str:
        return f"constraint {self.name(i)}" if i < self.constraints else f"objective {self._names[i]}"

    def _add(self, name: str, index: object, constraint: Constraint | None, body: Expression | None) -> None:
        self._names.append(name)
        self._indices.append(index)
        lower = upper = None
        try:
            if constraint is not None:
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            self._constants.append(self._read(body, 1.0))
        except InputError:
            raise
        except (ValueError, TypeError, ZeroDivisionError) as error:
            raise InputError(f"{self._title(len(self._names) - 1)} cannot be evaluated: {error}") from None
        if lower != lower or upper != upper:
            raise InputError(f"{self._title(len(self._names) - 1)} has a bound that is NaN")
        self._limits.extend((-math.inf if lower is None else lower, math.inf if upper is None else upper))
        self._starts.append(len(self._mentioned))

    def _read(self, expression: Expression, sign: float) -> float:
        """Append the terms of `sign * expression`, and return its constant. Pyomo reads all but the plain forms."""
        variables, factors, constant = self._mentioned, self._factors, 0.0
        terms: Any = expression  # for speed, each term's type is compared, which a type checker cannot follow
        for term in terms.args if type(expression) in (LinearExpression, SumExpression) else (terms,):
            kind = type(term)
            if kind is MonomialTermExpression:
                factor, variable = term.args
                factors.append(factor if sign > 0 else -factor)
                variables.append(variable)
            elif kind in PLAIN_VARIABLES:
                factors.append(sign)
                variables.append(term)
            elif kind is LinearExpression:
                constant += self._read(term, sign)
            elif kind is NegationExpression and type(term.args[0]) is LinearExpression:
                constant += self._read(term.args[0], -sign)
            elif isinstance(term, Real):
                constant += sign * float(term)
            else:
                i = len(self._names) - 1
                read = Terms.of(term if sign > 0 else -term, self._title(i))
                variables += read.variables
                factors += read.coefficients
                constant += read.constant
                if read.nonlinear is not None:
                    self.nonlinear[i] = self.nonlinear.get(i, 0) + read.nonlinear
        return constant

    def _make_arrays(self) -> None:
        """Number the variables by their first mention, move the fixed ones into the constants, and add up repeats."""
        height, mentioned = len(self._names), self._mentioned
        row: Ints = np.repeat(np.arange(height, dtype=np.int32), np.diff(self._starts))
        coefficient, self.constant = self._coefficients(row), np.array(self._constants)
        first, column = _by_first_mention(np.fromiter(map(id, mentioned), np.uint64, len(mentioned)))
        variables = list(map(mentioned.__getitem__, first.tolist()))
        fixed = np.fromiter((variable.fixed for variable in variables), bool, len(variables))[column]
        for e in np.flatnonzero(fixed & (coefficient != 0)).tolist():
            if mentioned[e].value is None:
                raise InputError(f"{self._title(row[e])} cannot be evaluated: {mentioned[e].name} has no value")
            self.constant[row[e]] += coefficient[e] * mentioned[e].value
        for i in (*row[~np.isfinite(coefficient)], *np.flatnonzero(~np.isfinite(self.constant))):
            raise InputError(f"{self._title(i)} has a coefficient that is NaN or infinite")
        coefficient[fixed] = 0.0
        if not np.diff(np.sort(row * np.int64(len(variables)) + column)).all():
            first, place = _by_first_mention(row * np.int64(len(variables)) + column)
            row, column, coefficient = row[first], column[first], np.bincount(place, coefficient).astype(float)
        if not (kept := coefficient != 0).all():
            row, column, coefficient = row[kept], column[kept], coefficient[kept]
            first, renumbered = _by_first_mention(column)
            variables, column = list(map(variables.__getitem__, column[first].tolist())), renumbered
        self.variables: list[Variable] = variables
        self.start = np.append(0, np.cumsum(np.bincount(row, minlength=height)))
        self.column, self.coefficient = column, coefficient

    def _coefficients(self, row: Ints) -> Floats:
        try:
            return np.frombuffer(array("d", self._factors), float).copy() if self._factors else np.zeros(0)
        except (TypeError, ValueError):  # some are parameters
            values = np.zeros(len(row))
        for e, factor in enumerate(self._factors):
            try:
                values[e] = factor if type(factor) is float else pyo.value(factor)
            except (ValueError, TypeError, ZeroDivisionError) as error:
                raise InputError(f"{self._title(row[e])} cannot be evaluated: {error}") from None
        return values


def _by_first_mention(keys: Ints) -> tuple[Ints, Ints]:
    """Number the distinct keys in the order in which they come: where each first does, and each place's number."""
    order = np.argsort(keys, kind="stable")
    is_first = np.ones(len(keys), bool)
    is_first[1:] = np.diff(keys[order]) != 0
    first = order[is_first]
    numbers = np.empty(len(keys), np.int32)
    numbers[order] = np.argsort(np.argsort(first)).astype(np.int32)[np.cumsum(is_first, dtype=np.int32) - 1]
    return np.sort(first), numbers
