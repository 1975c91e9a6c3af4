"""The linear relaxation of a design on one flow for each source, kept in the solver."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Floats
from flowdsl.solvers.backends.scaling import fit_scaling
from flowdsl.solvers.design.designer import Designer
from flowdsl.solvers.design.flow_program import FlowCut, Plan
from flowdsl.solvers.design.parameters import IDLE_ROUNDS


class Relaxation:
    """It only guides cuts and heuristics, so the solver's answers are taken as they are."""

    def __init__(self, designer: Designer) -> None:
        self._run, self._flows, variables = designer.run, designer.by_source, designer.problem.variables
        program = self._flows.program(self._flows.usable, variables.lower, variables.upper)
        self._scaling, self._cost = fit_scaling(program), program.cost
        self._variables = np.count_nonzero(self._flows.usable) + np.arange(len(variables.cost))
        program.integer[:] = False
        self.cuts: list[FlowCut] = []
        self.idle, self._rows = np.zeros(0, np.int64), len(program.row_lower)  # each cut's solves without a dual value
        self._solver = self._run.solver.open(self._scaling.apply(program), self._run.settings)

    def solve(self) -> Plan | None:
        answer = self._solver.solve(self._run.tracker.time_left)
        if answer.ending == "interrupted":
            self._run.tracker.stop("interrupt")
        if answer.ending != "optimal" or answer.values is None or answer.duals is None:
            return None
        self.idle = np.where(np.abs(answer.duals[self._rows :]) > 1e-9, 0, self.idle + 1)
        values = self._scaling.values(answer.values)
        return self._flows.plan(self._flows.usable, values, answer.objective / self._scaling.objective)

    def add(self, cuts: Sequence[FlowCut]) -> None:
        """They take the place of the flow-cut-set inequalities that have long been idle."""
        old = (self.idle >= IDLE_ROUNDS) & np.array([len(cut.flow) > 0 for cut in self.cuts], bool)
        self._solver.delete_rows(self._rows + np.flatnonzero(old))
        self.cuts = [*itertools.compress(self.cuts, ~old), *cuts]
        self.idle = np.append(self.idle[~old], np.zeros(len(cuts), np.int64))
        rows = self._flows.rows_of_cuts(self._flows.usable, cuts) @ sparse.diags_array(self._scaling.columns)
        self._solver.add_rows(np.array([cut.least for cut in cuts]), np.full(len(cuts), math.inf), rows.tocsr())

    def scale_costs(self, factors: Floats) -> None:
        """Charge that multiple of each variable's true cost."""
        own, scaling = self._variables, self._scaling
        self._solver.set_costs(own, factors * self._cost[own] * scaling.columns[own] * scaling.objective)
