"""The builder of models, joined to the searches for paths. Those load numba, so they are imported at first use."""

import pyomo.environ as pyo

from flowdsl.models.builder import ModelBuilder
from flowdsl.models.context import Candidates
from flowdsl.models.shared.expansion import TimeExpansion
from flowdsl.network.graph import Floats
from flowdsl.problem.problem import Problem


class Builder(ModelBuilder):
    """Builds a problem in a formulation. A block's `build` and a formulation's functions receive it as `builder`.

    Attributes
    ----------
    options : dict
        The formulation's options, with the user's values in place of the defaults.
    restricted : bool
        Set it to True if the formulation leaves feasible solutions out. No bound or infeasibility is then claimed.
    """

    def _list_candidates(self, routing: pyo.Block, cost: Floats | None) -> tuple[Candidates, bool]:
        from flowdsl.solvers.paths.candidates import list_candidates

        return list_candidates(routing, self.options["candidates"], bool(self.changes_of(routing)), cost)

    def _expand(self, problem: Problem, routing: pyo.Block, deadline: float) -> TimeExpansion:
        from flowdsl.solvers.paths.expansion import PrunedExpansion
        from flowdsl.solvers.paths.timed import TimedNetwork

        listed = self.formulation.has_columns and not self.generates
        return PrunedExpansion(TimedNetwork(problem, routing), deadline, listed, self.options.get("candidates"))
