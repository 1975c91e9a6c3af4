"""The relaxation of a model, loaded into a solver once and solved again as demands are fixed to their paths."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from flowdsl._util.errors import Unsupported
from flowdsl.models.routing.relaxation import LEVELS, ArcFormulation, add_measures, limited_slots
from flowdsl.network.graph import Floats
from flowdsl.solvers.backends import Answer
from flowdsl.solvers.backends.matrix_form import NotLinear, compile_model
from flowdsl.solvers.backends.scaling import fit_scaling, tighten
from flowdsl.solvers.builder import Builder
from flowdsl.solvers.rounding.fixings import Fixer, Fixings
from flowdsl.solvers.rounding.flows import locate
from flowdsl.solvers.rounding.parameters import SLACK, TYPICAL_COST, WIDENING
from flowdsl.solvers.run import Run


class RelaxedSolution(NamedTuple):
    """A solution of the relaxation."""

    fixings: Fixings
    residual: Floats  # each column's value, less what belongs to fixed demands
    shares: Floats  # of the path columns


class Relaxation:
    """`objective` is a generation objective, or None for the model's own. `beta` adds the load limits of CSRR.

    `flow_penalty` is a share of a typical cost, or `per_unit` what a unit of load adds to the model's own objective.
    """

    def __init__(
        self,
        run: Run,
        on_arcs: ArcFormulation,
        objective: str | None,
        flow_penalty: float,
        beta: float | None,
        per_unit: bool = False,
    ) -> None:
        self._run, self._beta = run, beta
        self._levels = LEVELS[objective] if objective else ("own",)
        measures = {*self._levels, *["congestion"] * (beta is not None)} - {"own"}
        builder = Builder(run.problem, on_arcs.formulation, run.options, relax=True)
        slots = limited_slots(builder) if measures else []
        added = add_measures(builder.model, slots, measures, load_limits=beta is not None)
        served = [each for written in on_arcs.written if written.layer.optional for each in written.served]
        try:
            compiled = compile_model(builder.model, also=[*served, *added.measure.values()])
        except NotLinear as error:
            raise Unsupported(f"rounding needs a linear relaxation, but {error}. Use method direct.") from None

        self._proves = not builder.restricted
        self.layers = [locate(written, compiled) for written in on_arcs.written]
        self._measures = {name: compiled.column_of[id(variable)] for name, variable in added.measure.items()}
        self._load_limits = np.array([compiled.row_of[id(row)] for row in added.load_limit.values()], np.int64)
        only_for_beta = beta is not None and "congestion" not in self._levels
        self._unneeded = [compiled.row_of[id(row)] for row in added.congestion.values()] if only_for_beta else []
        self._widening = np.zeros(len(self._load_limits))
        self._capacities = np.array([slots[a].capacity for a in added.load_limit])
        tightened = tighten(compiled.program, compiled.vector(builder.implied_upper_bounds(), math.inf))
        program = dataclasses.replace(tightened, integer=np.zeros_like(tightened.integer))
        self.fixer = Fixer(program, self.layers)
        by_layer = {flows.layer: flows for flows in self.layers}
        for a, row in zip(added.load_limit, self._load_limits.tolist(), strict=True):
            for flows in (by_layer[view.layer] for view in slots[a].views):
                if flows not in self.fixer.load_limits:
                    self.fixer.load_limits[flows] = [[] for _ in range(flows.layer.graph.arcs)]
                self.fixer.load_limits[flows][slots[a].arc].append(row)

        scaling = fit_scaling(tightened)
        appended = np.ones(len(self.fixer.program.row_lower) - len(scaling.rows))
        self._scaling = dataclasses.replace(scaling, rows=np.concatenate([scaling.rows, appended]))
        self._scaled = self._scaling.apply(self.fixer.program)
        self._adapter = run.solver.open(self._scaled, run.settings)
        self._loaded, self._loaded_cost, self._warm = self.fixer.nothing_fixed(), self._scaled.cost, False

        columns = np.arange(len(program.cost))
        self._costs = {name: TYPICAL_COST * (columns == j) for name, j in self._measures.items()}
        self._costs["own"] = self._scaled.cost
        loads = [view.load(a) for view in builder.views for a in range(view.layer.graph.arcs)]
        units = compiled.vector(((load, 1.0) for load in loads), 0.0) * scaling.columns
        self._penalty = flow_penalty * TYPICAL_COST * units / (np.median(units[units > 0]) if loads else 1.0)
        if per_unit:
            self._penalty = flow_penalty * scaling.objective * units

    def first(self) -> RelaxedSolution | None:
        """Solve with every demand free, and report what that proves."""
        run, fixings = self._run, self.fixer.nothing_fixed()
        light = fixings.copy()  # rows that only measure congestion would slow the first solve many times over
        light.row_upper[self._unneeded] = math.inf
        answer = self._minimise(light, self._levels)
        if answer.ending == "infeasible" and self._proves:
            run.tracker.prove(math.inf)
        if self._levels == ("own",) and self._proves:
            run.maybe_unbounded |= answer.ending == "unbounded"
            if answer.ending == "optimal":
                self._prove_bound(light, answer)
        if self._beta is not None and (balanced := self._solve(fixings, "congestion")).ending == "optimal":
            fixings.row_upper[self._load_limits] = self._beta * self._least(balanced, "congestion") * self._capacities
            self._widening = WIDENING * fixings.row_upper[self._load_limits]
            return self.reoptimise(fixings) or self._solution(fixings, balanced)
        return self._solution(fixings, answer)

    def reoptimise(self, fixings: Fixings) -> RelaxedSolution | None:
        """None if there is no solution, or no time to find one."""
        fixings = fixings.copy()
        fixings.row_upper[self._load_limits] += self._widening
        return self._solution(fixings, self._minimise(fixings, self._levels))

    def best_shares(self, fixings: Fixings) -> RelaxedSolution | None:
        """Once all demands are fixed, divide each among its paths as is best for the model's own objective."""
        fixings = fixings.copy()
        fixings.row_upper[self._load_limits] = math.inf
        return self._solution(fixings, self._solve(fixings, "own"))

    def _prove_bound(self, fixings: Fixings, answer: Answer) -> None:
        """The penalty spoils the value as a bound, so solve without it, unless the columns' limits say as much."""
        scaled, tracker = self._scaled, self._run.tracker
        assert answer.values is not None
        priced = np.flatnonzero(scaled.cost)
        cheapest = np.where(scaled.cost > 0, scaled.lower, scaled.upper)
        least = float(scaled.cost[priced] @ cheapest[priced]) + scaled.offset
        if scaled.cost @ answer.values + scaled.offset > least + SLACK:
            least = max(least, self._solve(fixings, "own").bound)
        tracker.resolution = max(tracker.resolution, self._scaling.resolution)
        tracker.prove(least / self._scaling.objective)

    def _minimise(self, fixings: Fixings, levels: tuple[str, ...]) -> Answer:
        answer = self._solve(fixings, levels[0], penalised=len(levels) == 1)
        if len(levels) == 1 or answer.ending != "optimal":
            return answer
        capped = fixings.copy()
        capped.upper[self._measures[levels[0]]] = self._least(answer, levels[0])
        refined = self._minimise(capped, levels[1:])
        return refined if refined.ending == "optimal" else answer

    def _least(self, answer: Answer, measure: str) -> float:
        assert answer.values is not None
        column = self._measures[measure]
        return float(max(0.0, answer.values[column]) * self._scaling.columns[column] * (1 + SLACK))

    def _solve(self, fixings: Fixings, level: str, penalised: bool = False) -> Answer:
        tracker = self._run.tracker
        if (fixings.lower > fixings.upper).any():
            return Answer("infeasible")
        if tracker.done:
            return Answer("stopped")
        cost = self._costs[level] + self._penalty * penalised
        old = self._loaded
        only_repriced = np.array_equal(fixings.taken, old.taken) and len(fixings.paths) == len(old.paths)
        self._load(fixings, cost)
        answer = self._adapter.solve(tracker.time_left, algorithm="primal" if only_repriced and self._warm else None)
        self._warm = True
        tracker.iterations += 1
        if answer.ending in ("interrupted", "time_limit"):
            tracker.stop("interrupt" if answer.ending == "interrupted" else "time_limit")
        return answer

    def _load(self, fixings: Fixings, cost: Floats) -> None:
        """Hand the solver only what differs from what it holds."""
        adapter, old, scaling = self._adapter, self._loaded, self._scaling
        changed = np.flatnonzero(cost != self._loaded_cost)
        adapter.set_costs(changed, cost[changed])
        changed = np.flatnonzero((fixings.lower != old.lower) | (fixings.upper != old.upper))
        units = scaling.columns[changed]
        adapter.set_bounds(changed, fixings.lower[changed] / units, fixings.upper[changed] / units)
        changed = np.flatnonzero((fixings.row_lower != old.row_lower) | (fixings.row_upper != old.row_upper))
        factors = scaling.rows[changed]
        adapter.set_row_bounds(changed, fixings.row_lower[changed] * factors, fixings.row_upper[changed] * factors)

        same = sum(ours is theirs for ours, theirs in zip(fixings.paths, old.paths, strict=False))
        if same < len(old.paths):
            adapter.delete_columns(len(cost) + np.arange(same, len(old.paths)))
        if fresh := fixings.paths[same:]:
            zeros = np.zeros(len(fresh))
            adapter.add_columns(zeros, zeros, zeros + 1, self.fixer.entries(fresh))
        self._loaded, self._loaded_cost = fixings.copy(), cost

    def _solution(self, fixings: Fixings, answer: Answer) -> RelaxedSolution | None:
        if answer.values is None:
            return None
        values, shares = np.split(answer.values, [len(self._penalty)])
        return RelaxedSolution(fixings, self.fixer.residual(fixings, self._scaling.values(values), shares), shares)
