"""Set up a branch-and-price, run it, and report."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TextIO

import numpy as np
import pyomo.environ as pyo

from flowdsl.errors import FlowdslWarning, InputError, Unsupported, listing, non_negative, whole_number
from flowdsl.progress import Progress, Visit, relative_gap
from flowdsl.solvers.adapters import SOLVERS, Settings, Solver, find_solver
from flowdsl.solvers.careful import TOLERANCE
from flowdsl.solvers.driver.branching import SELECTIONS, Brancher
from flowdsl.solvers.driver.export import export
from flowdsl.solvers.driver.frame import Frame
from flowdsl.solvers.driver.generation import Generation
from flowdsl.solvers.driver.master import Master
from flowdsl.solvers.driver.parts import Column, Observation, Point, Priced, Pricer, Prices, Proposer, Rule, Separator
from flowdsl.solvers.driver.pricing import Pricing
from flowdsl.solvers.driver.tree import SEARCHES, Tree
from flowdsl.solvers.driver.whole import solve_whole
from flowdsl.solvers.tracker import Callback, Tracker


@dataclass(frozen=True)
class Result:
    """`status` is "optimal", "feasible", "infeasible", "unbounded" (of the relaxation) or "unknown"."""

    status: str
    stopped_by: str
    objective: float | None
    bound: float | None
    columns: Sequence[tuple[Column, float]] = field(repr=False)  # of the best solution, with their values
    nodes: int
    iterations: int
    seconds: float
    master_seconds: float  # in the LP solver
    pricing_seconds: float
    history: Sequence[Progress] = field(repr=False)
    tree: Sequence[Visit] = field(repr=False)
    prices: Prices | None = field(repr=False)  # at the root, if there are no cuts and no integer variables
    master: Callable[[], pyo.Block] = field(repr=False)  # makes the last master as a Pyomo model

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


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
        return self.run(find_solver(solver), settings, tracker, relax=relax, start=start)

    def run(
        self,
        solver: Solver,
        settings: Settings,
        tracker: Tracker,
        *,
        relax: bool = False,
        start: Iterable[tuple[Column, float]] | None = None,
        accept: Callable[[Point], float] | None = None,
        precision: float | None = None,
    ) -> Result:
        """Search as one stage of a larger solve, whose `tracker` may hold a solution and a bound already.

        `accept` then takes over the keeping of solutions. It checks each, reports to the tracker, and returns the
        objective.
        """
        generation = self.begin(solver, settings, tracker, relax)
        master, frame, sign = generation.master, generation.master.frame, generation.master.frame.compiled.sign
        best: list[Point] = []

        def keep(point: Point) -> float:
            if tracker.objective > sign * point.objective:
                best[:] = [point]
                tracker.improve(sign * point.objective)
            return sign * point.objective

        def accept_at_resolution(point: Point) -> float:
            tracker.resolution = max(tracker.resolution, 1e-8 / master.factor if master.has_costs else 0.0)
            before, objective = tracker.objective, (accept or keep)(point)
            if (loss := objective - sign * point.objective) <= TOLERANCE * abs(point.objective):
                tracker.resolution = max(tracker.resolution, 2 * loss)  # what the solver's tolerances gained it
            if objective < before:
                master.pool.hold([column for column, _ in point.columns])
            return objective

        tracker.sign = tracker.sign if accept else sign
        tracker.step = tracker.step if relax or not self.objective_step else self.objective_step
        tree = Tree(
            generation,
            Brancher(master, _listed(self.rules), self.selection, self.candidates, tracker),
            _listed(self.cuts),
            _listed(self.heuristics),
            accept_at_resolution,
            lambda fixed: solve_whole(master, solver, settings, tracker, fixed),
            self.search,
            math.inf if self.node_limit is None else self.node_limit,
            self.diving,
            self.restricted_master,
            relax,
            0.1 * tracker.gap if precision is None else precision,
            accept is not None and not relax,
        )
        with tracker.interruptible():
            if start is not None and tree.propose(start) == math.inf:
                warnings.warn("the start is not a solution, so only its columns are used", FlowdslWarning, stacklevel=3)
            tree.run()
        if not tracker.closed and generation.last_feasible is not None:
            tree.offer(generation.last_feasible())
        if best:
            whole = frame.compiled.program.integer & (not relax)
            frame.compiled.load(np.where(whole, np.round(best[0].values), best[0].values))
        return self._result(tree, best[0] if best else None)

    def begin(self, solver: Solver, settings: Settings, tracker: Tracker, relax: bool) -> Generation:
        """Load the master with its first columns, for a method that steers the column generation itself."""
        self._check(solver)
        frame = Frame(self.master, _rows(self.lazy), _rows(self.tight), relax, self.implied_upper)
        master = Master(frame, solver, settings)
        pricing = Pricing(master, _listed(self.pricers))
        no_prices = pricing.prices(np.zeros(frame.model_rows), tracker.time_left)
        first = self.columns(no_prices) if callable(self.columns) else Priced(list(self.columns))
        master.add_columns(first.columns, master.pool.entries_of(first.columns, first.entries))
        separators = [each for each in self.lazy if not _is_row(each)]
        iteration_limit = math.inf if self.iteration_limit is None else self.iteration_limit
        return Generation(
            master, pricing, tracker, separators, self.smoothing, self.max_age, iteration_limit, self.observer
        )

    def _result(self, tree: Tree, best: Point | None) -> Result:
        master, tracker, pricing = tree.generation.master, tree.generation.tracker, tree.generation.pricing
        found, sign = tracker.objective < math.inf, master.frame.compiled.sign
        status = ("optimal" if found else "infeasible") if tracker.closed else "feasible" if found else "unknown"
        bound = min(tracker.bound, tracker.objective)
        root = tree.root.solved if tree.root and not master.frame.integer.any() and not master.frame.cuts else None
        return Result(
            "unbounded" if tree.unbounded else status,
            "finished" if tracker.closed or tracker.stopped_by is None else tracker.stopped_by,
            sign * tracker.objective if found else None,
            sign * bound if math.isfinite(bound) else None,
            [(c, round(value) if c.integer and not tree.relax else value) for c, value in best.columns] if best else [],
            tracker.nodes,
            tree.generation.iterations,
            tracker.seconds,
            master.seconds,
            pricing.seconds,
            tracker.history,
            tracker.tree,
            pricing.prices(root.duals, 0.0)
            if root and master.weight and len(root.duals) == len(master.frame.lazy)
            else None,
            lambda: export(self.master, master),
        )

    def _check(self, solver: Solver) -> None:
        if not solver.duals:
            names = listing((name for name, each in SOLVERS.items() if each.duals), quote=False)
            raise Unsupported(f"solver {solver.name} gives no duals, which branch-and-price needs. Use one of {names}.")
        for name, choices in (("search", SEARCHES), ("selection", SELECTIONS)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be one of {listing(choices)}, not {getattr(self, name)!r}")
        if non_negative(self.smoothing, "smoothing") >= 1:
            raise InputError(f"smoothing must be below 1, not {self.smoothing}")
        non_negative(self.objective_step, "objective_step")
        for name in ("candidates", "max_age", "node_limit", "iteration_limit"):
            if getattr(self, name) is not None or not name.endswith("limit"):
                whole_number(getattr(self, name), name, 1)


def _is_row(item: Any) -> bool:
    return getattr(item, "ctype", None) is pyo.Constraint


def _rows(items: Sequence[Any]) -> list[Any]:
    rows = (row for each in items if _is_row(each) for row in (each.values() if each.is_indexed() else [each]))
    return [row for row in rows if row.active]


def _listed(functions: Any) -> list[Any]:
    return [functions] if callable(functions) else list(functions)
