"""Linear sums, built in one step. They mean what `sum` means, and are several times quicker to make."""

from collections.abc import Iterable

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from flowdsl._util.types import Expression, Variable

Term = tuple[float, Variable]  # a coefficient and its variable


def total(variables: Iterable[Variable]) -> Expression:
    return LinearExpression(list(variables))


def weighted(terms: Iterable[Term]) -> Expression:
    """The sum of `coefficient * variable` over pairs of the two."""
    return LinearExpression(list(map(MonomialTermExpression, terms)))


def difference(added: Iterable[Variable], subtracted: Iterable[Variable]) -> Expression:
    return LinearExpression([*added, *[MonomialTermExpression((-1, variable)) for variable in subtracted]])
