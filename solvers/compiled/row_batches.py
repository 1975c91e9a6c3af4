"""The rows that blocks and the user have given, in batches, and how they become one `LinearModel`."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.solvers.compiled.layout import SERVED, Demands
from flowdsl.solvers.compiled.linear_model import LinearModel, without_entries

FOREIGN = -1  # the number of a variable that the compiled problem has no place for


class RowBatch(NamedTuple):
    """Rows in compressed sparse form. Their entries are on the variables `numbers[place]`."""

    start: Ints
    numbers: Ints
    place: Ints | slice
    coefficient: Floats
    lower: Floats
    upper: Floats
    name: Callable[[int], str]  # of each row


class Numbering(NamedTuple):
    """The loads come first, then each demand's `served` and `flow`, and then all other variables."""

    arcs: int
    first_flow: int
    first_other: int

    def flow(self, demand: Ints, arc: Ints | int) -> Ints:
        return self.first_flow + demand * (self.arcs + 1) + arc - SERVED

    def demand_and_arc(self, flows: Ints) -> tuple[Ints, Ints]:
        demand, place = np.divmod(flows - self.first_flow, self.arcs + 1)
        return demand, place + SERVED


def row_name(batches: Sequence[RowBatch], row: int) -> str:
    """Of a row that is counted through all the batches."""
    firsts = np.cumsum([0, *(len(batch.lower) for batch in batches)])
    place = int(np.searchsorted(firsts, row, side="right")) - 1
    return batches[place].name(int(row - firsts[place]))


def stack(
    batches: Sequence[RowBatch], numbering: Numbering, demands: Demands, ranges: Floats, defined: Bools, constant: float
) -> tuple[LinearModel, Ints]:
    """The model, with a column for each flow that is used, and the rows that were dropped for a foreign variable.

    The first batch is the objective. `ranges` has the bounds of each other variable, and whether it is an integer.
    """
    arcs, loads, first_other = numbering
    used = np.concatenate([batch.numbers for batch in batches])
    flows = np.unique(used[(used >= loads) & (used < first_other)])
    flow_demand, flow_arc = numbering.demand_and_arc(flows)
    width = loads + len(flows)
    foreign = width + len(ranges)

    def columns(numbers: Ints) -> Ints:
        found = np.where(numbers < first_other, loads + np.searchsorted(flows, numbers), numbers - first_other + width)
        return np.where(numbers == FOREIGN, foreign, np.where(numbers < loads, numbers, found)).astype(np.int32)

    start = np.append(0, np.cumsum(np.concatenate([np.diff(batch.start) for batch in batches]))).astype(np.int32)
    column = np.concatenate([columns(batch.numbers)[batch.place] for batch in batches])
    coefficient = np.concatenate([batch.coefficient for batch in batches])
    matrix = sparse.csr_array((coefficient, column, start), (len(start) - 1, foreign + 1))
    del coefficient, column
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    is_one = np.zeros(foreign + 1, bool)  # `served`, where a demand cannot be rejected
    is_one[loads:width] = (flow_arc == SERVED) & np.isinf(demands.rejection[flow_demand])
    shift, matrix = matrix @ is_one, without_entries(matrix, is_one[matrix.indices])
    least, most, integer = ranges.T.copy()
    model = LinearModel(
        demands=demands,
        arcs=arcs,
        flow_demand=flow_demand,
        flow_arc=flow_arc,
        on_routes=matrix[:, :width],
        on_variables=matrix[:, width:foreign],
        lower=np.concatenate([batch.lower for batch in batches]),
        upper=np.concatenate([batch.upper for batch in batches]),
        least=least,
        most=most,
        integer=integer > 0,
        defined=defined,
        constant=constant,
    )
    model.move_to_limits(shift)
    has_foreign = matrix[:, [foreign]].toarray().ravel() != 0
    dropped = np.flatnonzero(has_foreign & ((model.lower > -math.inf) | (model.upper < math.inf)))
    model.drop_rows(has_foreign)
    return model, dropped
