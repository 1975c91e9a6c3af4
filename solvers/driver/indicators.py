"""Rows whose big-M is too large for a solver to be trusted with. They are enforced by branching instead."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from flowdsl.network.graph import Bools
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.scaling import oversized_switches
from flowdsl.solvers.driver.parts import Bound, Branching, Cut, Point, broken_cuts


class Switch(NamedTuple):
    """A binary, and what one of its rows says when it is 0 and when it is 1."""

    binary: Any
    rows: tuple[Cut, Cut]


def take_out_switches(program: Program, variables: Sequence[Any], closed: Bools) -> tuple[Program, list[Switch]]:
    """Free the oversized rows among those that are `closed` to columns."""
    switches, freed = [], np.zeros(len(closed), dtype=bool)
    for i, j in zip(*oversized_switches(program), strict=True):
        if closed[i]:
            span = slice(program.matrix.indptr[i], program.matrix.indptr[i + 1])
            entries = dict(zip(program.matrix.indices[span].tolist(), program.matrix.data[span].tolist(), strict=True))
            big, lower, upper = entries.pop(j), program.row_lower[i], program.row_upper[i]
            rest = sum(entry * variables[column] for column, entry in entries.items())
            switches.append(
                Switch(variables[j], (Cut(None, lower, upper, rest), Cut(None, lower - big, upper - big, rest)))
            )
            freed[i] = True
    matrix = program.matrix.multiply(1.0 * ~freed[:, None]).tocsr()
    matrix.eliminate_zeros()
    lower, upper = np.where(freed, -math.inf, program.row_lower), np.where(freed, math.inf, program.row_upper)
    return dataclasses.replace(program, matrix=matrix, row_lower=lower, row_upper=upper), switches


def branch_on_switches(switches: Sequence[Switch], point: Point) -> Iterator[Branching]:
    """Where a row is broken, try its binary at the other value, and then at this one with the row in force."""
    for binary, rows in switches:
        value = round(point.value(binary))
        if rows[value] not in point.decisions and broken_cuts([lambda _: [rows[value]]], point):  # noqa: B023
            yield Branching([[Bound(binary, 1 - value, 1 - value)], [Bound(binary, value, value), rows[value]]])
