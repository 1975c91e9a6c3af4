"""Linear sums, built in one step. They mean what `sum` means, and are several times quicker to make."""

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression


def total(variables: Iterable[Any]) -> Any:
    return LinearExpression(list(variables))


def weighted(terms: Iterable[tuple[float, Any]]) -> Any:
    """The sum of `coefficient * variable` over pairs of the two."""
    return LinearExpression(list(map(MonomialTermExpression, terms)))


def difference(added: Iterable[Any], subtracted: Iterable[Any]) -> Any:
    return LinearExpression([*added, *[MonomialTermExpression((-1, variable)) for variable in subtracted]])
