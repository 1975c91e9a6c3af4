"""The questions to ask of an infeasible model. Each answer rests on a proof or on a checked solution."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from flowdsl.blocks import Congestion, Overflow, Rejection
from flowdsl.deferred import np
from flowdsl.errors import FlowdslWarning, SolverError, Unsupported, listing
from flowdsl.explanation import Explanation
from flowdsl.front.solve import solve
from flowdsl.front.why.limits import limits_of, too_narrow
from flowdsl.front.why.variant import Variant, limiting_blocks, own_parts
from flowdsl.problem import Problem
from flowdsl.reach import stranded
from flowdsl.solution import Solution
from flowdsl.solvers.tracker import Tracker
from flowdsl.usage import Usage, key


def explain(model: pyo.ConcreteModel, solver: str, time_limit: float | None) -> Explanation:
    """`solver` is used only for a model that the default one cannot take."""
    inquiry = Inquiry(Problem(model), solver, time_limit)
    with inquiry.clock.interruptible(), warnings.catch_warnings():
        warnings.simplefilter("ignore", FlowdslWarning)  # about the copies, or given for the model already
        inquiry.ask_all()
    if inquiry.undecided or inquiry.clock.stopped_by:
        inquiry.say("Some questions were left open. A longer time limit may settle them.")
    return inquiry.found


class Inquiry:
    def __init__(self, problem: Problem, solver: str, time_limit: float | None) -> None:
        self._problem, self._solver = problem, solver if problem.nonlinear_parts else "highs"
        self._own, self._blocks = own_parts(problem), limiting_blocks(problem)
        self.clock, self.found, self.undecided = Tracker(time_limit), Explanation(), False

    def say(self, sentence: str) -> None:
        self.found.sentences.append(sentence)

    def ask_all(self) -> None:
        everything, found = [*self._own, *self._blocks], self.found
        self._single_demands()
        network_fits = False if found.no_path or found.too_narrow else None
        if network_fits is None and self._has_solution(everything):
            return self.say("The model, as it now stands, has a solution.")
        if network_fits is None and self._own:
            network_fits = self._has_solution(self._blocks)
            if network_fits is False:
                self.say("There is no solution even without your own rows and bounds.")
        if network_fits:
            self._conflict(everything)
        if not found.no_path and any(routing.paths for routing in self._problem.routings):
            self._path_limit(everything)
        limits = [(block, own) for block in self._blocks if (own := limits_of(block)) is not None]
        if limits and not network_fits and not found.no_path:
            self._bottleneck(limits)
            self._extra_capacity(limits)
        self._most_served(everything)

    def _single_demands(self) -> None:
        found, narrow = self.found, []
        for routing in (routing for routing in self._problem.routings if not routing.optional):
            found.no_path += [self._demand(routing, layer, k) for layer in routing.layers for k in stranded(layer)]
            for layer, k, width in too_narrow(self._problem, routing):
                found.too_narrow[name := self._demand(routing, layer, k)] = width
                paths = f", and it may use {layer.paths}" if width and layer.paths != 1 else ""
                narrow.append(f"{name!r} is {layer.amount[k]:.10g}, but its widest path carries {width:.10g}{paths}")
        if found.no_path:
            self.say(f"These demands have no path, on the arcs and hops allowed: {listing(found.no_path)}.")
        if narrow:
            self.say(f"These demands have no path that is wide enough: {listing(narrow, 5, False, '; ')}.")

    def _conflict(self, parts: list[Any]) -> None:
        """Drop ever smaller runs of the parts, as long as what is left is proven to have no solution."""
        size, before = max(1, len(parts) // 2), self.undecided
        self.undecided = False
        with self.clock.within(0.6 * self.clock.time_left):
            while size:
                first = 0
                while first < len(parts):
                    rest = parts[:first] + parts[first + size :]
                    parts, first = (rest, first) if self._has_solution(rest) is False else (parts, first + size)
                size = min(size // 2, max(1, len(parts) // 2))
        self.found.conflict = [part.name for part in parts]
        names = [f"the bounds on {part.name}" if part.ctype is pyo.Var else part.name for part in parts]
        cannot = "cannot all hold" if len(parts) > 1 else "cannot hold, with the variables in their ranges"
        least = "" if self.undecided or len(parts) < 2 else " Without any one of them, the others can."
        self.say(f"The network can carry the demands, but {listing(names, 12, quote=False)} {cannot}.{least}")
        self.undecided |= before

    def _path_limit(self, parts: Sequence[Any]) -> None:
        self.found.path_limit = self._has_solution(parts, split=True)
        if self.found.path_limit:
            self.say("Only the limit on paths is at fault: with paths=None there is a solution.")
        elif self.found.path_limit is False:
            self.say("More paths would not be enough.")

    def _bottleneck(self, limits: Sequence[tuple[Any, Any]]) -> None:
        """The arcs that have a price at the least congestion of split demands."""
        if self._problem.timed or self.found.path_limit or not _are_capacities(limits):
            return
        variant = Variant(self._problem, ())
        variant.split()
        variant.added.congestion = Congestion([variant.copy(routing) for routing in limits[0][0].routings])
        variant.added.goal = pyo.Objective(expr=variant.added.congestion.total)
        solution = self._solve(variant, gap=0.0)
        if solution is None or (solution.bound or 0.0) <= 1 + 1e-6:
            return
        prices = solution.prices.get(f"{limits[0][0].routings[0].name}.load", {})
        noise = 1e-7 * max(prices.values(), default=0.0)
        self.found.bottleneck = [arc for arc, price in prices.items() if price > noise]
        self.found.congestion = solution.bound
        where = f"The bottleneck is {listing(self.found.bottleneck)}: one of these" if prices else "Some arc"
        self.say(f"{where} must carry {solution.bound:.1%} of its capacity, however the demands are split.")

    def _extra_capacity(self, limits: Sequence[tuple[Any, Any]]) -> None:
        limiting = {id(block) for block, _ in limits}
        variant = Variant(self._problem, [block for block in self._blocks if id(block) not in limiting])
        added = variant.added
        if self._problem.timed and variant.routings[0].horizon is None:
            return
        if _are_capacities(limits) and len(limits[0][1]) == 1 and not self._problem.timed:  # the searches know this
            added.overflow = Overflow([variant.copy(routing) for routing in limits[0][0].routings])
            added.goal = pyo.Objective(expr=added.overflow.total)
        else:
            added.extra = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
            added.rows = pyo.ConstraintList()
            for block, own in limits:
                for slot in variant.copy(block).slots():
                    if (limit := own[(slot.period or 0) % len(own), slot.arc]) < math.inf:
                        added.rows.add(slot.load <= float(limit) + added.extra[slot.arc])
            added.goal = pyo.Objective(expr=sum(added.extra.values()))
        if (solution := self._solve(variant)) is None or solution.objective is None:
            return
        extra = self.found.extra_capacity
        for block, own in limits:
            usage, arcs = Usage([solution.of(routing.name) for routing in block.routings]), block.routings[0].arcs
            for t in usage.periods:
                for arc, limit in zip(arcs, own[(t or 0) % len(own)].tolist(), strict=True):
                    if (above := usage.loads[key(arc, t)] - limit) > usage.tolerance(key(arc, t)):
                        extra[arc] = max(extra.get(arc, 0.0), above)
        if extra:
            each = (f"{amount:.6g} on {arc!r}" for arc, amount in sorted(extra.items(), key=lambda pair: -pair[1]))
            least = " No smaller sum would." if solution.status == "optimal" else ""
            self.say(f"The network would carry all demands with more capacity: {listing(each, quote=False)}.{least}")

    def _most_served(self, parts: Sequence[Any]) -> None:
        for kept in (parts, self._blocks)[: 1 + bool(self._own)]:
            variant = Variant(self._problem, kept)
            variant.make_optional()
            variant.added.rejection = pyo.Block(range(len(variant.routings)))
            for holder, routing in zip(variant.added.rejection.values(), variant.routings, strict=True):
                holder.own = Rejection(routing)
            variant.added.goal = pyo.Objective(expr=sum(each.own.total for each in variant.added.rejection.values()))
            solution = self._solve(variant, share=0.9)
            if solution is None or solution.status != "infeasible" or self.found.conflict:
                break
        if solution is None or solution.objective is None:
            return
        for routing in self._problem.routings:
            shares = solution.of(routing.name).served
            for layer in routing.layers:
                for k, label in enumerate(routing.demands):
                    if lacking := float(layer.amount[k]) * (1 - shares[key(label, layer.period)]):
                        self.found.left_out[self._demand(routing, layer, k)] = lacking
        total = sum(layer.total for layer in self._problem.layers)
        self.found.served = served = total - solution.objective
        start = "At most" if solution.status == "optimal" else "At least"
        lacks = listing((f"{amount:.6g} of {k!r}" for k, amount in self.found.left_out.items()), quote=False)
        rows = "" if kept is parts else ", without your own rows and bounds"
        self.say(
            f"{start} {served:.10g} of {total:.10g} ({served / total:.1%}) can be sent{rows}, leaving out {lacks}."
        )

    def _demand(self, routing: Any, layer: Any, k: int) -> Any:
        index = key(routing.demands.labels[k], layer.period)
        return (routing.name, index) if len(self._problem.routings) > 1 else index

    def _has_solution(self, parts: Sequence[Any], split: bool = False) -> bool | None:
        if not self.clock.time_left or self.clock.stopped_by:
            self.undecided = True
            return None
        variant = Variant(self._problem, parts)
        if split and Problem(variant.model).keeping:  # changes are counted on whole paths
            return None
        if split:
            variant.split()
        solution = self._solve(variant)
        return None if solution is None or solution.status == "unknown" else solution.status != "infeasible"

    def _solve(self, variant: Variant, share: float = 0.25, gap: float = 1e-6) -> Solution | None:
        seconds = min(share * self.clock.time_left, 1e9)
        try:
            solution = solve(variant.model, solver=self._solver, time_limit=seconds, gap=gap) if seconds else None
        except (Unsupported, SolverError):
            solution = None
        if solution is not None and solution.stopped_by == "interrupt":
            raise KeyboardInterrupt
        self.undecided |= solution is None or solution.status == "unknown"
        return solution


def _are_capacities(limits: Sequence[tuple[Any, Any]]) -> bool:
    """Whether the limits are the capacities, all on the same sum of loads. A cost may end just short of them."""
    first = limits[0][0].routings
    capacity = np.array([layer.capacity for layer in first[0].layers])
    same = all(list(map(id, block.routings)) == list(map(id, first)) for block, _ in limits)
    return same and bool(np.allclose(np.min([own for _, own in limits], axis=0), capacity, rtol=1e-4, atol=0))
