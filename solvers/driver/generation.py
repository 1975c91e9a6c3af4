"""Column generation at one node."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowdsl.network.graph import Floats
from flowdsl.solvers.driver.master import TOLERANCE, Master, Solved
from flowdsl.solvers.driver.parts import Cut, Observation, Point, Separator, broken_cuts
from flowdsl.solvers.driver.pricing import PricerError, Pricing, name_of
from flowdsl.solvers.runtime.tracker import Tracker

SEPARATE = 10  # lazy rows are also looked for at every so many iterations, not only once pricing ends


@dataclass
class Outcome:
    """How a node's relaxation ended. `bound` is proven for the node in every case, and infinite if it is infeasible.

    "solved": `point` is as good as the pricers can make it. "closed": there is nothing to branch on.
    """

    ending: Literal["solved", "closed", "stopped", "unbounded"]
    bound: float
    point: Point | None = None
    solved: Solved | None = None


@dataclass
class Generation:
    """Solves the master, prices, and repeats.

    Artificial variables keep the master feasible, at a penalty. If pricing cannot get rid of them, a true phase 1
    decides whether anything can.
    """

    master: Master
    pricing: Pricing
    tracker: Tracker
    lazy: Sequence[Separator]
    smoothing: float
    max_age: int
    iteration_limit: float
    observer: Callable[[Observation], object] | None = None
    iterations: int = 0
    last_feasible: Callable[[], Point] | None = None  # of the node at hand, for a search that is stopped

    def solve(self, bound: float, precision: float, report: Callable[[float], None] | None = None) -> Outcome:
        """Generate until the node's `bound` is within `precision`, relatively, of the master's value."""
        master, self.last_feasible = self.master, None
        self._bound, self._report = bound, report
        if (master.lower > master.upper).any():
            return Outcome("closed", math.inf)
        master.set_mode("penalty")
        feasible_at = None  # the number of rows with which phase 1 last succeeded
        while True:
            solved = self._converge(precision)
            if isinstance(solved, Outcome):
                return solved
            if solved.ending == "optimal" and solved.shortfall <= TOLERANCE and master.mode != "phase 1":
                point = master.snapshot(solved.value, solved.x, solved.weights)()
                master.retire(self.max_age, solved)
                return Outcome("solved", self._bound, point, solved)
            if master.mode == "phase 1":
                if solved.shortfall > TOLERANCE:  # but the pricers could not prove that it must be
                    return Outcome("closed", self._bound)
                master.penalty = min(10 * master.penalty, 1e9)
                master.set_mode("hard")
                feasible_at = len(master.rows)
            elif master.mode == "hard" and solved.ending == "unbounded":
                return Outcome("unbounded", -math.inf)
            elif master.mode == "hard" and feasible_at == len(master.rows):  # on the very edge of the tolerances
                return Outcome("closed", self._bound)
            else:
                master.set_mode("phase 1")

    def _converge(self, precision: float) -> Solved | Outcome:
        """Iterate in the master's present mode. An `Outcome` settles the node."""
        master, tracker = self.master, self.tracker
        self._centre: Floats | None = None
        self._centre_value = -math.inf
        retired_at = math.inf
        while True:
            if self.iterations >= self.iteration_limit:
                tracker.stop("iteration_limit")
            if tracker.done:
                return Outcome("stopped", self._bound)
            solved = master.solve(tracker.time_left)
            self.iterations, tracker.iterations = self.iterations + 1, tracker.iterations + 1
            if solved.ending != "optimal":
                if (failed := self._without_optimum(solved)) is not None:
                    return failed
                continue

            if master.shrink_objective(solved):
                continue
            violated = master.violated_rows(solved.x, solved.weights)
            feasible = solved.shortfall <= TOLERANCE and not len(violated)
            if feasible and master.mode == "phase 1":
                return solved
            if feasible:
                self.last_feasible = master.snapshot(solved.value, solved.x, solved.weights)
            found = [] if len(violated) else self._price(solved)  # prices mean little while rows are missing
            if self.observer:
                self.observer(self._observe(solved, feasible, found))
            if self._report:
                self._report(self._bound)
            tracker.record(
                "iteration", master=solved.value if master.weight and solved.shortfall <= TOLERANCE else None
            )
            if self._bound >= tracker.cutoff:
                return Outcome("closed", self._bound)
            near = self._bound >= solved.value - precision * abs(solved.value)
            if not len(violated) and (not found or (near and feasible)):
                if not feasible or not master.add_cuts(self._broken(solved)):
                    return solved
                continue

            cuts = self._broken(solved) if feasible and self.iterations % SEPARATE == 0 else []
            if master.weight and solved.value < retired_at:  # only after progress, so that columns cannot cycle
                size = len(master.pool)
                master.retire(self.max_age, solved)
                retired_at = solved.value - master.tolerance if len(master.pool) < size else retired_at
            for columns, entries in found:
                stale = entries.shape[0] != len(master.static.lazy)  # an earlier column brought rows
                in_model = entries[: master.static.model_rows] if stale else entries
                master.add_columns(columns, master.pool.entries_of(columns, in_model) if stale else entries)
            if len(violated):
                master.activate(violated)
            if master.add_cuts(cuts) or len(violated):
                retired_at = math.inf

    def _observe(self, solved: Solved, feasible: bool, found: list) -> Observation:
        master, prices = self.master, self.pricing.prices(solved.duals, 0.0)
        worth = master.static.prices(solved.duals, master.weight)
        priced = [
            (column, prices.cost_weight * column.cost - paid)
            for columns, entries in found
            for column, paid in zip(columns, (worth @ entries).tolist(), strict=True)
        ]
        point = master.snapshot(solved.value, solved.x, solved.weights)()
        return Observation(point, solved.value if feasible else math.inf, self._bound, prices, priced)

    def _without_optimum(self, solved: Solved) -> Solved | Outcome | None:
        """Deal with a master that has no optimum. None means that it is worth solving again."""
        master = self.master
        if solved.ending == "unbounded":
            bounded = np.isfinite(master.static.row_lower) | np.isfinite(master.static.row_upper)
            if len(missing := np.setdiff1d(np.flatnonzero(bounded), master.rows)):
                master.activate(missing)
                return None
        if solved.ending not in ("infeasible", "unbounded"):
            self.tracker.stop("interrupt" if solved.ending == "interrupted" else "time_limit")
            return Outcome("stopped", self._bound)
        # In phase 1 every row that columns can reach is elastic, and the objective has a floor.
        if master.mode != "phase 1":
            return solved
        if not master.decisions and not len(master.pool):  # a pricer may be counting on a row that takes no columns
            no_duals = np.zeros(len(master.static.lazy))
            self.pricing.run(no_duals, no_duals, self.tracker.time_left)
        return Outcome("closed", math.inf)

    def _price(self, solved: Solved) -> list:
        """Price between the best duals so far and the master's (Wentges), moving to the master's on each miss."""
        master = self.master
        if self._centre is not None and len(self._centre) < len(solved.duals):
            self._centre = np.append(self._centre, np.zeros(len(solved.duals) - len(self._centre)))
        share = self.smoothing if self._centre is not None and master.weight else 0.0
        while True:
            asked = share * self._centre + (1 - share) * solved.duals if share else solved.duals  # type: ignore[operator]
            found, complete, part = self.pricing.run(asked, solved.duals, self.tracker.time_left)
            value = -math.inf
            if part is not None:
                value = part + master.static.dual_value(
                    asked, master.weight, master.lower, master.upper, 10 * master.tolerance
                )
                self._check_bound(value, solved)
                if value > self._centre_value:
                    self._centre, self._centre_value = asked, value
            if complete and not found and not share and (part is None or value >= solved.value - self._noise(solved)):
                value = solved.value
            if master.weight:
                self._bound = max(self._bound, self.tracker.rounded_up(min(value, solved.value)))
            elif value > TOLERANCE:
                self._bound = math.inf
            if found or not share or self._bound >= self.tracker.cutoff:
                return found
            share = max(0.0, share - max(1 - self.smoothing, 0.25))

    def _noise(self, solved: Solved) -> float:
        return 1e-6 * abs(solved.value) + self.master.tolerance * (10 + len(self.master.rows)) * self.master.weight

    def _check_bound(self, value: float, solved: Solved) -> None:
        """No Lagrangian bound exceeds the value of a master that is feasible without artificial variables."""
        if solved.shortfall <= 0 and value > solved.value + 100 * (self._noise(solved) + self.master.tolerance):
            names = ", ".join(dict.fromkeys(map(name_of, self.pricing.exact)))
            raise PricerError(
                f"the bound from pricer {names} gives {value:.9g}, but the master already reaches {solved.value:.9g}. "
                "It misses columns, or misjudges their reduced cost."
            )

    def _broken(self, solved: Solved) -> list[Cut]:
        """The lazy rows that the user's functions find broken."""
        return (
            broken_cuts(self.lazy, self.master.snapshot(solved.value, solved.x, solved.weights)()) if self.lazy else []
        )
