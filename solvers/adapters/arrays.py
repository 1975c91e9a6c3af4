"""Work on a program's arrays that several adapters need."""

from typing import Any

import numpy as np

from flowdsl.graph import Floats
from flowdsl.solvers.adapters.base import Answer

TOLERANCE = 1e-9


def canonical(matrix: Any) -> Any:
    """A compressed sparse matrix without repeated entries, which solvers refuse."""
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def without_columns(row_lower: Floats, row_upper: Floats, offset: float) -> Answer:
    """Solve a program that has no columns, which solvers each treat in their own way."""
    if (row_lower > TOLERANCE).any() or (row_upper < -TOLERANCE).any():
        return Answer("infeasible")
    return Answer("optimal", np.zeros(0), offset, offset, np.zeros(len(row_lower)))
