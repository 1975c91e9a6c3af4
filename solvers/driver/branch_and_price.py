"""A branch-and-price, as users declare it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TextIO

from flowdsl._util.errors import whole_number
from flowdsl.solvers.backends import Settings, find_solver
from flowdsl.solvers.driver.parts import Column
from flowdsl.solvers.driver.specification import Specification
from flowdsl.solvers.driver.stage import Result, run_stage
from flowdsl.solvers.runtime.tracker import Callback, Tracker


class BranchAndPrice(Specification):
    """A Pyomo master, and the functions that complete it. docs/branch-and-price.md explains each part."""

    def solve(
        self,
        solver: str = "highs",
        *,
        time_limit: float | None = None,
        gap: float = 1e-4,
        relax: bool = False,
        start: Iterable[tuple[Column, float]] | None = None,
        seed: int = 0,
        threads: int = 1,
        solver_options: Mapping[str, Any] | None = None,
        log: bool | TextIO = False,
        callback: Callback | None = None,
    ) -> Result:
        """Search, and load the best solution into the master's own variables. `start` is columns with values."""
        tracker = Tracker(time_limit, 0.0 if relax else gap, log, callback)
        settings = Settings(
            whole_number(threads, "threads", 1), whole_number(seed, "seed"), options=solver_options or {}
        )
        return run_stage(self, find_solver(solver), settings, tracker, relax=relax, start=start)
