"""How many modules a `Design` must be able to buy, so that its big-M constraints exclude no optimum.

More of a module helps to satisfy some constraints. Once there is enough for each of them to hold whatever the other
variables are, more is of no use. Other constraints, such as a budget, may allow less than that.
"""

import math
from collections.abc import Sequence

from flowdsl._util.deferred import Floats, Ints, np
from flowdsl._util.types import Variable
from flowdsl.blocks.design import Design
from flowdsl.problem.matrix import RowMatrix
from flowdsl.problem.rows import Range

ROUNDS = 20  # in which the limits may raise one another


def raise_module_limits(designs: Sequence[Design], rows: RowMatrix) -> tuple[bool, list[tuple[Variable, float]]]:
    """Raise each big-M to what the user's constraints can need, and return whether any was raised.

    Also return the counts that have no valid big-M, each with the default one that it keeps.
    """
    pairs = [(each.count[key], each.most_modules[key]) for each in designs for key in each.bought_if_open]
    if not pairs:
        return False, []
    usual = np.array([limit.value for _, limit in pairs], float)
    least = np.maximum(usual, [Range.of(count).lower for count, _ in pairs])
    column_of = {id(variable): j for j, variable in enumerate(rows.variables)}
    columns = np.array([column_of.get(id(count), -1) for count, _ in pairs])
    own = {constraint.name for each in designs for constraint in each.own_rows}
    inequalities = _Inequalities(rows, columns, own)
    hidden = {id(variable) for i in rows.nonlinear for variable in rows.terms(i).nonlinear_variables()}
    is_open_ended = np.array([id(count) in hidden for count, _ in pairs]) | inequalities.is_rewarded
    allowed, limits = np.minimum(inequalities.allowed(), [Range.of(count).upper for count, _ in pairs]), least
    for done in range(ROUNDS + len(pairs)):
        needed = np.where(is_open_ended, math.inf, inequalities.needed(limits))
        raised = np.maximum(limits, np.minimum(needed, allowed))
        if np.array_equal(raised, limits):
            break
        limits = np.where((raised > limits) & (done >= ROUNDS), allowed, raised)
    for (_, limit), value in zip(pairs, np.where(np.isfinite(limits), limits, least).tolist(), strict=True):
        limit.value = value
    unsure = [(count, limit.value) for (count, limit), value in zip(pairs, limits, strict=True) if value == math.inf]
    return any(limit.value != value for (_, limit), value in zip(pairs, usual, strict=True)), unsure


class _Inequalities:
    """The user's linear constraints on the counts, each as `coefficients @ variables <= limit`."""

    def __init__(self, rows: RowMatrix, columns: Ints, own: set[str]) -> None:
        self._size, position = len(columns), np.full(len(rows.variables) + 1, -1)
        position[columns] = np.arange(len(columns))
        on_counts = position[rows.column] >= 0
        self.is_rewarded = np.isin(columns, rows.column[(rows.row >= rows.constraints) & (rows.coefficient < 0)])
        chosen = [i for i in np.unique(rows.row[on_counts]).tolist() if rows.component_name(i) not in own]
        e = np.flatnonzero(np.isin(rows.row, chosen))
        self._row = np.append(rows.row[e], rows.row[e] + len(rows.lower))
        self._coefficient, self._count = np.append(rows.coefficient[e], -rows.coefficient[e]), position[rows.column[e]]
        self._count = np.tile(self._count, 2)
        self._limit = np.append(rows.upper - rows.constant, rows.constant - rows.lower)[self._row]
        self._is_linear = ~np.isin(self._row % len(rows.lower), list(rows.nonlinear))
        ranges = [Range.of(rows.variables[j]) for j in rows.column[e].tolist()] * 2
        self._lower, self._upper = np.array([(each.lower, each.upper) for each in ranges], float).reshape(-1, 2).T

    def allowed(self) -> Floats:
        """The most of each count that any solution has."""
        terms = self._coefficient * np.where(self._coefficient > 0, self._lower, self._upper)
        e = (self._count >= 0) & (self._coefficient > 0) & self._is_linear
        room, most = self._limit[e] - np.bincount(self._row, terms)[self._row[e]], np.full(self._size, math.inf)
        np.minimum.at(most, self._count[e], np.floor(self._lower[e] + room / self._coefficient[e] + 1e-6))
        return most

    def needed(self, limits: Floats) -> Floats:
        """The most of each count that a constraint can ask for, if no count is above its limit."""
        upper = np.where(self._count >= 0, np.minimum(limits[self._count], self._upper), self._upper)
        terms = self._coefficient * np.where(self._coefficient > 0, upper, self._lower)
        e = (self._count >= 0) & (self._coefficient < 0) & (self._limit < math.inf)
        excess = np.where(self._is_linear[e], np.bincount(self._row, terms)[self._row[e]] - self._limit[e], math.inf)
        most = np.zeros(self._size)
        np.maximum.at(most, self._count[e], np.ceil(self._lower[e] - excess / self._coefficient[e] - 1e-9))
        return most
