"""A branch-and-price, as users declare it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TextIO

import pyomo.environ as pyo

from flowdsl._util.errors import whole_number
from flowdsl.solvers.backends import Settings, find_solver
from flowdsl.solvers.driver.parts import Column, Observation, Priced, Pricer, Prices, Proposer, Rule, Separator
from flowdsl.solvers.driver.stage import Result, run_stage
from flowdsl.solvers.runtime.tracker import Callback, Tracker


@dataclass
class BranchAndPrice:
    """A Pyomo master, and the functions that complete it. docs/branch-and-price.md explains each part."""

    master: pyo.Block
    pricers: Sequence[Pricer]
    rules: Sequence[Rule] = ()
    columns: Iterable[Column] | Callable[[Prices], Priced] = ()  # to begin with; a function can give them in bulk
    lazy: Sequence[Any] = ()  # rows of the master, or separators, that every solution must satisfy
    cuts: Sequence[Separator] = ()  # rows that only tighten the relaxation
    heuristics: Sequence[Proposer] = ()
    tight: Sequence[Any] = ()  # inequalities that bound a free variable which nothing else, and no cut, holds up
    objective_step: float = 0.0  # if every solution's objective is a multiple of some number
    implied_upper: Iterable[tuple[Any, float]] = ()  # bounds on variables that the rows imply, to tighten big-Ms
    observer: Callable[[Observation], object] | None = None  # is shown each iteration

    _: KW_ONLY
    search: str = "best-bound"
    selection: str = "pseudo-cost"
    candidates: int = 6
    smoothing: float = 0.5
    max_age: int = 30
    diving: bool = True
    restricted_master: bool = True
    node_limit: int | None = None
    iteration_limit: int | None = None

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
