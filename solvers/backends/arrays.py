"""Work on a program's arrays that several adapters need."""

import itertools
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from flowdsl._util.deferred import Floats
from flowdsl.solvers.backends.base import Answer
from flowdsl.solvers.backends.program import Program

TOLERANCE = 1e-9
INFINITY = 1e20  # as most solvers write it

Compressed: TypeAlias = sparse.csr_array | sparse.csc_array


def canonical(matrix: Compressed) -> Compressed:
    """A compressed sparse matrix without repeated entries, which solvers refuse."""
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def sparse_vectors(matrix: Compressed) -> list[tuple[list[int], list[float]]]:
    """The indices and values of each row of a CSR matrix, or of each column of a CSC one."""
    indices, values = matrix.indices.tolist(), matrix.data.astype(float).tolist()
    return [(indices[first:last], values[first:last]) for first, last in itertools.pairwise(matrix.indptr.tolist())]


def finite(numbers: Floats, infinity: float = INFINITY) -> list[float]:
    """The numbers as a list, with the solver's stand-in for infinity."""
    return np.clip(numbers, -infinity, infinity).astype(float).tolist()


def senses(lower: Floats, upper: Floats) -> NDArray[np.str_]:
    """Each row's letter: E for =, G for >=, L for <=, R for ranged and N for free."""
    below, above = np.isfinite(lower), np.isfinite(upper)
    return np.select([lower == upper, below & above, below, above], ["E", "R", "G", "L"], "N")


def without_columns(row_lower: Floats, row_upper: Floats, offset: float) -> Answer:
    """Solve a program that has no columns, which solvers each treat in their own way."""
    if (row_lower > TOLERANCE).any() or (row_upper < -TOLERANCE).any():
        return Answer("infeasible")
    return Answer("optimal", np.zeros(0), offset, offset, np.zeros(len(row_lower)))


def is_feasible(program: Program, values: Floats, tolerance: float = 1e-5) -> bool:
    """Whether a point keeps the program's bounds, rows and integrality, as closely as solvers do."""
    activity = program.matrix @ values
    slack = tolerance * (1 + abs(program.matrix) @ abs(values))
    margin = tolerance * (1 + abs(values))
    return bool(
        ((program.lower - margin <= values) & (values <= program.upper + margin)).all()
        and ((program.row_lower - slack <= activity) & (activity <= program.row_upper + slack)).all()
        and (abs(values - values.round())[program.integer] <= tolerance).all()
    )
