"""Any other design: cut-set inequalities on the flows from each source, and the solver's search near the best plan."""

import math

import numpy as np

from flowdsl._util.deferred import Floats
from flowdsl.solvers.bounds.cut_sets import CutSets
from flowdsl.solvers.design import parameters as tuning
from flowdsl.solvers.design.benders import Benders, can_decompose
from flowdsl.solvers.design.designer import Designer
from flowdsl.solvers.design.flow_cuts import separate_flow_cuts
from flowdsl.solvers.design.flow_program import FlowCut, Plan
from flowdsl.solvers.design.relaxation import Relaxation


class Modular:
    def __init__(self, designer: Designer) -> None:
        self.designer, self._freed = designer, float(tuning.FREED_LINKS)
        self._benders: Benders | None = None
        self._relaxed = np.zeros(len(designer.problem.variables.cost))

    def add_cuts(self) -> float:
        """Separate them from the linear relaxation until it stalls, keep those that are tight, and return its value."""
        designer, problem = self.designer, self.designer.problem
        cut_sets = [
            each for first in np.unique(problem.first_resource).tolist() if (each := CutSets(problem, first)).applies
        ]
        relaxation, values = Relaxation(designer), list[float]()
        for on_flows in (False, True) if cut_sets else ():  # those on flows slow the solver down, so they come last
            self._cut_until_stalled(relaxation, cut_sets, on_flows, values)
        on_variables = [(cut.on_variables, cut.least) for cut in relaxation.cuts if not len(cut.flow)]
        self._benders = Benders(designer, cut_sets, on_variables) if can_decompose(problem) else None
        return max(values, default=-math.inf)

    def _cut_until_stalled(
        self, relaxation: Relaxation, cut_sets: list[CutSets], on_flows: bool, values: list[float]
    ) -> None:
        designer, window = self.designer, tuning.CUT_WINDOW
        for done in range(tuning.CUT_ROUNDS):
            if designer.run.tracker.done or (point := relaxation.solve()) is None:
                return
            self._relaxed = point.variables
            values.append(point.value)
            designer.cuts = [
                cut
                for cut, idle in zip(relaxation.cuts, relaxation.idle, strict=True)
                if not idle or (not len(cut.flow) and cut.slack(point) <= 0.02 * abs(cut.least))
            ]
            if done >= window and values[-1] - values[-1 - window] <= tuning.STALL * (values[-1] - values[0]):
                return
            found = [
                FlowCut.of(cut)
                for each in cut_sets
                for cut in each.separate(point.variables, joined=3 * (not on_flows))
            ]
            for each in cut_sets if on_flows else ():
                found += separate_flow_cuts(each, designer.by_source, point)
            if not found:
                return
            relaxation.add(found)

    def scale_slopes(self) -> None:
        """Slope scaling (Kim and Pardalos, 1999): charge each variable what rounding it up cost last time."""
        designer, variables = self.designer, self.designer.problem.variables
        relaxation, factors = Relaxation(designer), np.ones(len(variables.cost))
        best, least = self._relaxed, math.inf
        for _ in range(tuning.SLOPE_ROUNDS):
            if designer.run.tracker.done or (point := relaxation.solve()) is None:
                break
            whole = np.where(variables.integer, np.ceil(point.variables - 1e-6), point.variables)
            value = point.value + float(variables.cost @ (whole - factors * point.variables))
            if value < least:
                best, least = point.variables, value
            used = variables.integer & (point.variables > 1e-6) & (variables.cost > 0)
            slopes = np.minimum(whole[used] / point.variables[used], tuning.STEEPEST)
            factors[used] += tuning.SMOOTHING * (slopes - factors[used])
            relaxation.scale_costs(factors)
        self._round(best)

    def round_relaxation(self) -> None:
        self._round(self._relaxed)

    def _round(self, values: Floats) -> None:
        """Search among the plans that round each integer variable up or down."""
        _, lower, upper, integer = self.designer.problem.variables
        below, above = np.maximum(np.floor(values + 1e-6), lower), np.minimum(np.ceil(values - 1e-6), upper)
        self._search(np.where(integer, below, lower), np.where(integer, above, upper), None)

    def search_near(self) -> None:
        """Free the links around some node, most of all those on which the plan and the relaxation differ."""
        designer, variables, random = self.designer, self.designer.problem.variables, self.designer.random
        if designer.purchases is None or designer.plan.value == math.inf:
            return
        link, plan = designer.purchases.links(designer.problem), designer.plan
        differs = np.bincount(link, np.abs((plan.variables - self._relaxed) * variables.cost))
        near = np.zeros(len(differs))
        np.maximum.at(
            near, link, designer.purchases.nearness(designer.problem, random) if random.random() < 0.7 else 1.0
        )
        odds = (differs + 0.1 * differs.mean() + 1e-300) * (near + 1e-9)
        chosen = random.choice(len(odds), min(int(self._freed), len(odds)), replace=False, p=odds / odds.sum())
        free = np.isin(link, chosen) | ~variables.integer
        lower, upper = (np.where(free, limit, np.round(plan.variables)) for limit in (variables.lower, variables.upper))
        self._freed = min(max(self._freed * (1.1 if self._search(lower, upper, plan) else 0.8), 4), len(odds))

    def _search(self, lower: Floats, upper: Floats, start: Plan | None) -> bool:
        """Say whether the neighbourhood was closed."""
        if self._benders is not None:
            return self._benders.search(lower, upper, tuning.NODES)
        flows = self.designer.by_source
        allowed = flows.open_darts(upper) | (start is not None and start.flows > 0)
        return self.designer.solve(flows, allowed, (lower, upper), start, node_limit=tuning.NODES)[1] == "optimal"

    def prove(self) -> None:
        designer, flows = self.designer, self.designer.by_source
        start = designer.plan if designer.plan.value < math.inf else None
        allowed = flows.usable | (designer.plan.flows > 0)
        designer.solve(flows, allowed, designer.problem.variables[1:3], start, proves=True)
