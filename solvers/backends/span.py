"""How far apart the numbers of a scaled program lie, which decides whether a solver's claims about it are believed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flowdsl._util.deferred import Floats
from flowdsl.solvers.backends.program import Program

TRUSTED_SPAN = 1e6  # beyond this, the smallest number is within a solver's tolerance of the largest


class Number(NamedTuple):
    """A number of a program, in its own units. A limit has no column, and a cost or a bound has no row."""

    kind: str
    value: float
    row: int | None
    column: int | None


class Span(NamedTuple):
    """The ratio that scaling could not remove, and the numbers at its ends."""

    ratio: float
    smallest: Number
    largest: Number

    def note(
        self, solver: str, row: Callable[[int], str] | None = None, column: Callable[[int], str] | None = None
    ) -> str:
        """Why a proof is missing, for the user. `row` and `column` give names."""

        def describe(number: Number) -> str:
            of = f" of {column(number.column)}" if column and number.column is not None else ""
            where = f" in constraint {row(number.row)}" if row and number.row is not None else ""
            return f"the {number.kind} {abs(number.value):.6g}{of}{where}"

        return (
            f"Even after scaling, the model's numbers span {self.ratio:.0e}, from {describe(self.smallest)} to "
            f"{describe(self.largest)}. That is too wide to trust {solver}, so only what could be confirmed "
            "is reported. Round the smallest numbers to zero, or cap the largest."
        )


def span_ratio(scaled: Program) -> float:
    """The largest number over the smallest, among the constraints or among the costs."""
    return max(map(_ratio, _sizes(scaled)))


def find_span(program: Program, scaled: Program) -> Span:
    """As `span_ratio`, with the numbers at fault. It passes over each 1 in `program`, which is seldom the user's."""
    entries, (height, width) = program.matrix.tocoo(), program.matrix.shape
    constraints, costs = _sizes(scaled)
    on_costs = _ratio(costs) > _ratio(constraints) or not constraints.any()
    sizes, values = (costs, program.cost) if on_costs else (constraints, np.append(entries.data, _limits(program)))

    def number(i: int) -> Number:
        value, k = float(values[i]), i - entries.nnz
        if on_costs:
            return Number("cost", value, None, i)
        if k < 0:
            return Number("coefficient", value, int(entries.row[i]), int(entries.col[i]))
        if k < 2 * height:
            return Number("limit", value, k % height, None)
        return Number("bound", value, None, (k - 2 * height) % width)

    telling = (sizes > 0) & (np.abs(values) != 1)
    among = np.flatnonzero(telling if telling.sum() > 1 else sizes > 0)
    return Span(_ratio(sizes), *(number(int(among[pick(sizes[among])])) for pick in (np.argmin, np.argmax)))


def _limits(program: Program) -> Floats:
    return np.concatenate([program.row_lower, program.row_upper, program.lower, program.upper])


def _sizes(scaled: Program) -> tuple[Floats, Floats]:
    """Of the constraints' numbers and of the costs, with 0 for those that do not count.

    A large limit does not count if it allows 0, since it is then mostly a stand-in for no limit at all.
    """
    limits, (height, width) = _limits(scaled), scaled.matrix.shape
    excludes_zero = limits * np.repeat([1, -1, 1, -1], [height, height, width, width]) > 0
    counts = np.isfinite(limits) & (excludes_zero | (np.abs(limits) <= 1))
    return np.abs(np.append(scaled.matrix.data, np.where(counts, limits, 0.0))), np.abs(scaled.cost)


def _ratio(sizes: Floats) -> float:
    return float(sizes.max() / sizes[sizes > 0].min()) if sizes.any() else 1.0
