"""What every solver adapter offers, with one meaning on all of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from scipy import sparse

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.backends.program import Program

Ending = Literal[
    "optimal",  # to the gap
    "infeasible",
    "unbounded",  # the relaxation has no finite optimum, or the solver cannot tell that from infeasible
    "time_limit",
    "node_limit",
    "stopped",  # `watch` asked for it
    "interrupted",  # Ctrl-C
    "local",  # a local solver has finished, which proves nothing, with or without a point
]
Algorithm = Literal["primal", "dual", "barrier"]
Watch = Callable[[float, float], bool]
"""Called now and then during a MIP with its best objective and its bound, infinite if unknown. True stops it."""
Found = Callable[[Floats], object]
"""Is given the values of each better solution during a MIP."""


@dataclass(frozen=True)
class Settings:
    """What stays the same for all solves of one adapter."""

    threads: int = 1
    seed: int = 0
    strict: bool = False  # feasibility and integrality tolerances of 1e-9, or the least that the solver takes
    options: Mapping[str, Any] = field(default_factory=dict)  # in the solver's own names; they override the rest


@dataclass(frozen=True)
class Answer:
    """The result of one solve. Nothing in it is left over from an earlier one."""

    ending: Ending
    values: Floats | None = None  # only if feasible
    objective: float = math.inf  # of `values`, with the offset
    bound: float = -math.inf  # proven, with the offset
    duals: Floats | None = None  # of an optimal LP, signed so that reduced costs are `cost - matrix.T @ duals`
    nodes: int = 0  # of a MIP's search, where the solver tells


class Adapter(ABC):
    """One program held in one solver, to be edited and solved again from its last basis.

    Rows and columns are numbered from 0 in the order of adding, and deleting closes the gaps. Index arrays are sorted,
    without repeats, and may be empty. An adapter never changes the arrays that it is given.
    """

    @abstractmethod
    def __init__(self, program: Program, settings: Settings) -> None: ...

    @abstractmethod
    def solve(
        self,
        time_limit: float = math.inf,
        gap: float = 0.0,
        *,
        start: Floats | None = None,
        node_limit: int | None = None,
        algorithm: Algorithm | None = None,
        watch: Watch | None = None,
        found: Found | None = None,
    ) -> Answer:
        """Solve within `time_limit` wall-clock seconds from now, until `objective - bound <= gap * |objective|`.

        `start`, `node_limit`, `algorithm` (for an LP), `watch` and `found` are hints, which a solver may lack.
        NaN in `start` leaves a continuous value open. A crash, licence limit or numerical failure raises `SolverError`.
        """

    @abstractmethod
    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csc_array) -> None:
        """Append continuous columns. `entries` has a row for each of the program's."""

    @abstractmethod
    def add_rows(self, lower: Floats, upper: Floats, entries: sparse.csr_array) -> None:
        """Append rows. `entries` has a column for each of the program's."""

    @abstractmethod
    def delete_columns(self, columns: Ints) -> None: ...

    @abstractmethod
    def delete_rows(self, rows: Ints) -> None: ...

    @abstractmethod
    def set_costs(self, columns: Ints, cost: Floats) -> None: ...

    @abstractmethod
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...
