"""A program kept whole, for solvers that are given it afresh at each solve."""

import numpy as np
from scipy import sparse

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.backends.base import Settings
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.tracked import Tracked


class Stored(Tracked):
    """Keeps the matrix beside the vectors. A subclass need only solve `program`."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self._matrix = sparse.csc_array((0, 0))
        super().__init__(program, settings)

    @property
    def program(self) -> Program:
        matrix = self._matrix.tocsr()
        matrix.eliminate_zeros()
        return Program(
            self.cost, self.lower, self.upper, self.integer, matrix, self.row_lower, self.row_upper, self.offset
        )

    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csc_array) -> None:
        self._matrix = sparse.hstack([self._matrix, entries], format="csc", dtype=float)

    def _add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None:
        self._matrix = sparse.vstack([self._matrix, entries], format="csc", dtype=float)

    def _delete_columns(self, columns: Ints) -> None:
        self._matrix = self._matrix[:, np.delete(np.arange(self._matrix.shape[1]), columns)]

    def _delete_rows(self, rows: Ints) -> None:
        self._matrix = self._matrix[np.delete(np.arange(self._matrix.shape[0]), rows), :]

    def _set_costs(self, columns: Ints, cost: Floats) -> None:
        """The vectors are up to date already."""

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """The vectors are up to date already."""

    def _set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """The vectors are up to date already."""
