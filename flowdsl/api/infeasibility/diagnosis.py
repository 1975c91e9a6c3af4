"""The questions to ask of an infeasible model. Each answer rests on a proof or on a checked solution."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from flowdsl._util.deferred import Floats, np
from flowdsl._util.errors import FlowdslWarning, SolverError, Unsupported, listing
from flowdsl._util.types import Component, Id, Index
from flowdsl.api.infeasibility.limits import limits_of, too_narrow
from flowdsl.api.infeasibility.relaxed_model import RelaxedModel, limiting_blocks, own_parts
from flowdsl.api.protection import unprotectable
from flowdsl.api.solve import solve
from flowdsl.blocks import Block, Capacity, Congestion, Disjoint, Overflow, Rejection, Routing
from flowdsl.blocks.network_limits import NetworkLimit, Supplies, supplies_used, supply_limits
from flowdsl.network.layer import Layer
from flowdsl.network.network import Network
from flowdsl.network.reach import stranded
from flowdsl.network.records import in_period
from flowdsl.network.usage import Usage, key, load_tolerance
from flowdsl.problem.problem import Problem
from flowdsl.results.explanation import Explanation
from flowdsl.results.solution import Solution
from flowdsl.solvers.runtime.tracker import Tracker


def explain(model: pyo.ConcreteModel, solver: str, time_limit: float | None) -> Explanation:
    """`solver` is used only for a model that the default one cannot take."""
    diagnosis = Diagnosis(Problem(model), solver, time_limit)
    with diagnosis.clock.interruptible(), warnings.catch_warnings():
        warnings.simplefilter("ignore", FlowdslWarning)  # about the copies, or given for the model already
        diagnosis.ask_all()
    if diagnosis.undecided or diagnosis.clock.stopped_by:
        diagnosis.say("Some questions were left open. A longer time limit may settle them.")
    return diagnosis.found


class Diagnosis:
    def __init__(self, problem: Problem, solver: str, time_limit: float | None) -> None:
        self._problem, self._solver = problem, solver if problem.nonlinear_parts else "highs"
        self._own, self._blocks = own_parts(problem), limiting_blocks(problem)
        self.clock, self.found, self.undecided = Tracker(time_limit), Explanation(), False

    def say(self, sentence: str) -> None:
        self.found.sentences.append(sentence)

    def ask_all(self) -> None:
        everything, found = [*self._own, *self._blocks], self.found
        self._single_demands()
        network_fits = False if found.no_path or found.too_narrow or found.no_pair else None
        whole = None if network_fits is False else self._solve(RelaxedModel(self._problem, everything))
        if whole is not None and whole.objective is not None:
            return self.say("The model, as it now stands, has a solution.")
        found.sentences += whole._reasons if whole is not None and whole.status == "infeasible" else []
        if network_fits is None and self._own:
            network_fits = self._has_solution(self._blocks)
            if network_fits is False:
                self.say("There is no solution even without your own constraints and bounds.")
        if network_fits:
            self._conflict(everything)
        elif not (found.no_path or found.no_pair):
            self._network_limits()
        if not (found.no_path or found.no_pair) and any(routing.paths for routing in self._problem.routings):
            self._path_limit(everything)
        limits = [(block, own) for block in self._blocks if (own := limits_of(block)) is not None]
        if limits and not (network_fits or found.no_path or found.no_pair):
            self._bottleneck(limits)
            self._extra_capacity(limits)
        self._most_served(everything)

    def _single_demands(self) -> None:
        found, lost, narrow = self.found, [], []
        for routing in (routing for routing in self._problem.routings if not routing.optional):
            for layer, k in ((each, k) for each in routing.layers for k in stranded(each)):
                found.no_path.append(self._demand(routing, layer, k))
                lost.append(self._demand_name(routing, layer, k))
            for layer, k, width in too_narrow(self._problem, routing):
                found.too_narrow[self._demand(routing, layer, k)], name = width, self._demand_name(routing, layer, k)
                paths = f", and it may use {layer.paths}" if width and layer.paths != 1 else ""
                narrow.append(f"{name} is {layer.amount[k]:.10g}, but its widest path carries {width:.10g}{paths}")
        if found.no_path:
            self.say(f"No path exists, on the arcs and hops allowed, for {listing(lost, quote=False)}.")
        if narrow:
            self.say(f"No path is wide enough: {listing(narrow, 5, False, '; ')}.")
        if not found.no_path:
            found.no_pair, sentences = unprotectable(self._problem)
            found.sentences += sentences

    def _conflict(self, parts: list[Component]) -> None:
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
        used = (v for part in parts if part.ctype is pyo.Constraint for v in identify_variables(part.expr))
        if fixed := {v.name: v.value for v in used if v.fixed and v.name not in self.found.conflict}:
            self.say(
                f"In those constraints, {listing((f'{v} is fixed at {x:g}' for v, x in fixed.items()), quote=False)}."
            )
        self.undecided |= before

    def _network_limits(self) -> None:
        """Whether supplies, limits of commodities, node capacities or lower bounds are alone at fault."""
        for block in (block for block in self._blocks if isinstance(block, NetworkLimit)):
            others = [each for each in self._blocks if each is not block]
            if not (isinstance(block, Supplies) and self._extra_supply(block, others)) and self._has_solution(others):
                self.found.conflict.append(block.name)
                self.say(f"The network would carry all demands without {block.what} ({block.name}).")

    def _extra_supply(self, supplies: Supplies, others: Sequence[Block]) -> bool:
        relaxed, (original,) = RelaxedModel(self._problem, others), supplies.routings
        routing, added = relaxed.copy(original), relaxed.added
        if not routing.slices:
            return False
        limits = list(supply_limits(routing))
        added.extra = pyo.Var(range(len(limits)), domain=pyo.NonNegativeReals)
        added.rows = pyo.Constraint(
            range(len(limits)), rule=lambda _, i: sum(limits[i][0]) <= limits[i][1] + added.extra[i]
        )
        added.goal = pyo.Objective(expr=sum(added.extra.values()))
        if (solution := self._solve(relaxed)) is None or solution.objective is None:
            return False
        traffic, phrases = solution.of(original.name), []
        for (k, node, t), (amount, most) in supplies_used(traffic).items():
            if amount > most + load_tolerance(traffic, amount):
                self.found.extra_supply[(k, node) if t is None else (k, node, t)] = amount - most
                kind = "supply of" if routing.network.commodities[k].exact == "needs" else "room for"
                phrases.append(
                    f"{amount - most:.8g} more {kind} {k!r} at {node}{'' if t is None else f' in period {t}'}"
                )
        if phrases:
            least = " No smaller sum would." if solution.status == "optimal" else ""
            start = "Leaving your own constraints and bounds aside, everything" if self._own else "Everything"
            self.say(f"{start} could be sent with {listing(phrases, quote=False)}.{least}")
        return bool(phrases)

    def _path_limit(self, parts: Sequence[Component]) -> None:
        self.found.path_limit = self._has_solution(parts, split=True)
        if self.found.path_limit:
            self.say("Only the limit on paths is at fault: with paths=None there is a solution.")
        elif self.found.path_limit is False:
            self.say("More paths would not be enough.")

    def _bottleneck(self, limits: Sequence[tuple[Block, Floats]]) -> None:
        """The arcs that have a price at the least congestion of split demands."""
        if self._problem.timed or self.found.path_limit or not _are_capacities(limits):
            return
        relaxed = RelaxedModel(self._problem, ())
        relaxed.split()
        relaxed.added.congestion = Congestion([relaxed.copy(routing) for routing in limits[0][0].routings])
        relaxed.added.goal = pyo.Objective(expr=relaxed.added.congestion.total)
        solution = self._solve(relaxed, gap=0.0)
        if solution is None or solution.bound is None or solution.bound <= 1 + 1e-6:
            return
        prices = solution.prices.get(f"{limits[0][0].routings[0].name}.load", {})
        noise = 1e-7 * max(prices.values(), default=0.0)
        priced: list[Any] = [arc for arc, price in prices.items() if price > noise]
        self.found.bottleneck, self.found.congestion = priced, solution.bound
        network = limits[0][0].network
        names = [_arc_name(network, *(index if network.periods else [index])) for index in priced]
        which = "it" if len(names) == 1 else "one of these"
        where = f"The bottleneck is {listing(names, quote=False)}: {which}" if names else "Some arc"
        self.say(f"{where} must carry {100 * solution.bound:.7g}% of its capacity, however the demands are split.")

    def _extra_capacity(self, limits: Sequence[tuple[Block, Floats]]) -> None:
        limiting = {id(block) for block, _ in limits}
        relaxed = RelaxedModel(self._problem, [block for block in self._blocks if id(block) not in limiting])
        added = relaxed.added
        if self._problem.timed and relaxed.routings[0].horizon is None:
            return
        if _are_capacities(limits) and len(limits[0][1]) == 1 and not self._problem.timed:  # the searches know this
            added.overflow = Overflow([relaxed.copy(routing) for routing in limits[0][0].routings])
            added.goal = pyo.Objective(expr=added.overflow.total)
        else:
            added.extra = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
            added.rows = pyo.ConstraintList()
            for block, own in limits:
                for slot in relaxed.copy(block).slots():
                    if (limit := own[(slot.period or 0) % len(own), slot.arc]) < math.inf:
                        added.rows.add(slot.load <= float(limit) + added.extra[slot.arc])
            added.goal = pyo.Objective(expr=sum(added.extra.values()))
        if (solution := self._solve(relaxed)) is None or solution.objective is None:
            return
        extra, exceeded = self.found.extra_capacity, {}
        for block, own in limits:
            usage, arcs = Usage([solution.of(routing.name) for routing in block.routings]), block.routings[0].arcs
            for t in usage.periods:
                for arc, limit in zip(arcs, own[(t or 0) % len(own)].tolist(), strict=True):
                    if (above := usage.loads[key(arc, t)] - limit) > usage.tolerance(key(arc, t)):
                        extra[arc], exceeded[block.name] = max(extra.get(arc, 0.0), above), block
        if extra:
            network, ranked = limits[0][0].network, sorted(extra, key=extra.__getitem__, reverse=True)
            each = listing((f"{extra[arc]:.8g} on {_arc_name(network, arc)}" for arc in ranked), quote=False)
            least = " No smaller sum would." if solution.status == "optimal" else ""
            plain = all(type(block) is Capacity for block in exceeded.values())
            more = "more capacity" if plain else f"higher limits on the loads than {listing(exceeded)} sets"
            start = "Leaving your own constraints and bounds aside, the" if self._own else "The"
            self.say(f"{start} network would carry all demands with {more}: {each}.{least}")

    def _most_served(self, parts: Sequence[Component]) -> None:
        for kept in (parts, self._blocks)[: 1 + bool(self._own)]:
            relaxed = RelaxedModel(self._problem, kept)
            relaxed.make_optional()
            relaxed.added.rejection = pyo.Block(range(len(relaxed.routings)))
            for holder, routing in zip(relaxed.added.rejection.values(), relaxed.routings, strict=True):
                holder.own = Rejection(routing)
            relaxed.added.goal = pyo.Objective(expr=sum(each.own.total for each in relaxed.added.rejection.values()))
            solution = self._solve(relaxed, share=0.9)
            if solution is None or solution.status != "infeasible" or self.found.conflict:
                break
        if solution is None or solution.objective is None:
            return
        lacks = []
        for routing in self._problem.routings:
            shares = solution.of(routing.name).served
            for layer in routing.layers:
                for k, label in enumerate(routing.demands):
                    if lacking := float(layer.amount[k]) * (1 - shares[key(label, layer.period)]):
                        self.found.left_out[self._demand(routing, layer, k)] = lacking
                        lacks.append(f"{lacking:.8g} of {self._demand_name(routing, layer, k)}")
        total = sum(layer.total for layer in self._problem.layers)
        self.found.served = served = total - solution.objective
        start = "At most" if solution.status == "optimal" else "At least"
        how = " as unsplittable demands" * all(routing.paths == 1 for routing in self._problem.routings)
        how += "" if kept is parts else " without your own constraints and bounds"
        if lacks:
            amount = f"{served:.10g} of {total:.10g} ({100 * served / total:.4g}%)"
            self.say(f"{start} {amount} can be sent{how}, leaving out {listing(lacks, quote=False)}.")

    def _demand_name(self, routing: Routing, layer: Layer, k: int) -> str:
        """An id may be only a row's number, so the ends are given too."""
        label, t = routing.demands.labels[k], layer.period
        owner = f" of {routing.name}" if len(self._problem.routings) > 1 else ""
        if terminal := routing.network._terminals.get(label):
            kind, when = (
                "need" if terminal.commodity.exact == "needs" else "supply",
                "" if t is None else f" in period {t}",
            )
            return f"the {kind} of commodity {terminal.commodity.id!r}{owner} at {terminal.node}{when}"
        demand = routing.network.demands[label]
        return f"demand {demand.id!r}{owner} {_ends(in_period(demand.source, t), in_period(demand.target, t), t)}"

    def _demand(self, routing: Routing, layer: Layer, k: int) -> Index:
        index = key(routing.demands.labels[k], layer.period)
        return (routing.name, index) if len(self._problem.routings) > 1 else index

    def _has_solution(self, parts: Sequence[Component], split: bool = False) -> bool | None:
        if not self.clock.time_left or self.clock.stopped_by:
            self.undecided = True
            return None
        relaxed = RelaxedModel(self._problem, parts)
        if split and Problem(relaxed.model).keeping:  # changes are counted on whole paths
            return None
        if split and any(isinstance(part, Disjoint) for part in parts):  # and only whole paths can be disjoint
            return None
        if split:
            relaxed.split()
        solution = self._solve(relaxed)
        return None if solution is None or solution.status == "unknown" else solution.status != "infeasible"

    def _solve(self, relaxed: RelaxedModel, share: float = 0.25, gap: float = 1e-6) -> Solution | None:
        seconds = min(share * self.clock.time_left, 1e9)
        try:
            solution = solve(relaxed.model, solver=self._solver, time_limit=seconds, gap=gap) if seconds else None
        except (Unsupported, SolverError):
            solution = None
        if self.clock.stopped_by == "interrupt":
            raise KeyboardInterrupt
        self.undecided |= solution is None or solution.status == "unknown"
        return solution


def _arc_name(network: Network, arc: Id, period: int | None = None) -> str:
    return f"arc {arc!r} {_ends(network.arcs[arc].tail, network.arcs[arc].head, period)}"


def _ends(first: Id, last: Id, period: int | None) -> str:
    return f"({first} to {last}{'' if period is None else f', period {period}'})"


def _are_capacities(limits: Sequence[tuple[Block, Floats]]) -> bool:
    """Whether the limits are the capacities, all on the same sum of loads. A cost may end just short of them."""
    first = limits[0][0].routings
    capacity = first[0].capacities
    same = all(list(map(id, block.routings)) == list(map(id, first)) for block, _ in limits)
    return same and bool(np.allclose(np.min([own for _, own in limits], axis=0), capacity, rtol=1e-4, atol=0))
