"""The user's own rows and objectives, read out of Pyomo once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from flowdsl._util.errors import InputError, Unsupported
from flowdsl._util.types import Expression, Variable
from flowdsl.blocks.throughput import OnServed
from flowdsl.blocks.total import Total


@dataclass(frozen=True, eq=False)
class Terms:
    """An expression, with its parameters and fixed variables at their values."""

    constant: float
    variables: tuple[Variable, ...]
    coefficients: tuple[float, ...]
    nonlinear: Expression | None = None

    @classmethod
    def of(cls, expression: Expression, name: str) -> Terms:
        try:
            form = generate_standard_repn(expression, quadratic=False)
            constant, coefficients = float(form.constant), tuple(map(float, form.linear_coefs))
        except (ValueError, TypeError, ZeroDivisionError) as error:
            raise InputError(f"{name} cannot be evaluated: {error}") from None
        if not all(map(math.isfinite, (constant, *coefficients))):
            raise InputError(f"{name} has a coefficient that is NaN or infinite")
        return cls(constant, tuple(form.linear_vars), coefficients, form.nonlinear_expr)

    def items(self) -> Iterator[tuple[Variable, float]]:
        return zip(self.variables, self.coefficients, strict=True)

    def least(self) -> float:
        """The least value that the bounds of the variables allow. It is minus infinity if there is a nonlinear part."""
        if self.nonlinear is not None:
            return -math.inf
        parts = [self.constant]
        for variable, coefficient in self.items():
            bounds = Range.of(variable)
            is_sent = isinstance(variable, Total) and isinstance(variable.parent_block(), OnServed)
            upper = variable.ub if is_sent and not variable.fixed else bounds.upper  # no more than all can be sent
            parts.append(coefficient * (bounds.lower if coefficient > 0 else upper))
        return math.fsum(parts) if all(map(math.isfinite, parts)) else -math.inf

    def nonlinear_variables(self) -> list[Variable]:
        return [] if self.nonlinear is None else list(identify_variables(self.nonlinear, include_fixed=False))

    def directions(self) -> Iterator[tuple[Variable, float]]:
        """Each variable with a positive number if raising it can raise the value, and a negative one if the reverse."""
        yield from self.items()
        if self.nonlinear is None:
            return
        form = generate_standard_repn(self.nonlinear, quadratic=True)
        unclear = [] if form.nonlinear_expr is None else list(identify_variables(form.nonlinear_expr, False))
        yield from zip(form.linear_vars, form.linear_coefs, strict=True)
        for pair, coefficient in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            for variable, other in (pair, pair[::-1]):
                if other.has_lb() and other.lb >= 0:
                    yield variable, coefficient
                else:
                    unclear.append(variable)
        yield from ((variable, sign) for variable in unclear for sign in (1.0, -1.0))

    def __neg__(self) -> Terms:
        nonlinear = None if self.nonlinear is None else -self.nonlinear
        return Terms(-self.constant, self.variables, tuple(-c for c in self.coefficients), nonlinear)


@dataclass(frozen=True, eq=False)
class Row:
    """`lower <= terms <= upper`."""

    name: str
    lower: float
    terms: Terms
    upper: float


@dataclass(frozen=True, eq=False)
class Range:
    """The values that one variable may take."""

    variable: Variable
    lower: float
    upper: float
    integer: bool

    @classmethod
    def of(cls, variable: Variable) -> Range:
        if variable.fixed:
            if variable.value is None:
                raise InputError(f"{variable.name} is fixed, but has no value")
            return cls(variable, variable.value, variable.value, False)
        integer = variable.is_integer()
        if not integer and not variable.is_continuous():
            raise Unsupported(f"the domain of {variable.name} is neither an interval nor a range of integers")
        lower, upper = variable.given_bounds if type(variable) is Total else variable.bounds
        return cls(variable, -math.inf if lower is None else lower, math.inf if upper is None else upper, integer)


@dataclass(frozen=True, eq=False)
class OrderedSet:
    """An SOS constraint: at most `level` of `variables` are not zero, and those are neighbours."""

    name: str
    level: int
    variables: tuple[Variable, ...]

    @classmethod
    def of(cls, constraint: pyo.SOSConstraint) -> OrderedSet:
        ordered = sorted(constraint.get_items(), key=lambda item: pyo.value(item[1]))
        return cls(constraint.name, constraint.level, tuple(variable for variable, _ in ordered))
