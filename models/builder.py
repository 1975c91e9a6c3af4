"""Write a problem in a formulation, on a copy of the user's model."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.var import ScalarVar
from pyomo.core.expr.visitor import identify_variables

from flowdsl._util.deferred import np
from flowdsl._util.errors import Unsupported
from flowdsl._util.types import Constraint, Expression, Variable
from flowdsl.blocks import ArcCost, Block, Makespan, PathChanges, Routing, TimedRouting
from flowdsl.blocks.total import Total
from flowdsl.blocks.view import View
from flowdsl.costs import Segments
from flowdsl.models.context import BuildContext, Capabilities
from flowdsl.models.costs.basic import write_lightest
from flowdsl.models.costs.inner import write_inner
from flowdsl.models.formulation import CostWriter, Formulation, Reader, TimedReader
from flowdsl.models.over_time.path import write_makespan
from flowdsl.models.routing.arc_node import read_public_flows, write_arc_node
from flowdsl.models.routing.changes import write_changes_on_flows
from flowdsl.models.shared.expansion import TimeExpansion
from flowdsl.network.layer import Departure, Layer, Share
from flowdsl.problem.problem import Problem, expressions_of


class ModelBuilder(BuildContext):
    """Builds `model` by calling the blocks and the writers. A subclass supplies the searches for paths.

    With `relax`, only the linear relaxation is wanted. With `generates`, columns are left to branch-and-price. With no
    `solver`, the model is for the user and must stand on its own. Over time, nothing arrives after `deadline`.
    With `in_place`, `model` is the user's own.
    """

    def __init__(
        self,
        problem: Problem,
        formulation: Formulation,
        options: Mapping[str, Any] | None = None,
        *,
        relax: bool = False,
        solver: Capabilities | None = None,
        generates: bool = False,
        deadline: float = math.inf,
        in_place: bool = False,
    ) -> None:
        self.formulation, self.formulation_name = formulation, formulation.name
        self.relax, self.solver, self.generates = relax, solver, generates
        self.given = {name: value for name, value in (options or {}).items() if name in formulation.options}
        self.options = {**formulation.options, **self.given}
        self.readers: dict[Layer, Reader | TimedReader] = {}
        self.views: list[View] = []

        _check_time(problem, formulation)
        expansions = {each.layers[0]: self._expand(problem, each, deadline) for each in problem.routings if each.timed}
        for routing in problem.routings:
            if formulation.splittable_only and routing.paths is not None:
                raise Unsupported(
                    f"formulation {formulation.name} is for splittable flow, but {routing.name} has "
                    f"paths={routing.paths}. Use {formulation.name.removesuffix('-r')}, or declare paths=None."
                )
            if routing.tunnels is not None and not formulation.has_columns:
                raise Unsupported(
                    f"formulation {formulation.name} is on arcs, so it cannot keep {routing.name} to its tunnels. "
                    "Use formulation 'path'."
                )
        super().__init__(problem, expansions, in_place)
        for block in problem.totals.values():
            if type(total := self.copy(block).total) is Total:
                total.__class__ = ScalarVar  # some of Pyomo's solvers know a variable only by its exact class
        self._forget_unused_entries()
        self._write_objective()
        for routing in map(self.copy, problem.routings):
            if routing.timed and routing.horizon is None:
                routing.open_steps(self.expansion(routing).last)
        for block in problem.blocks:  # first, since they may use flows that the routings must then define
            self.copy(block).build(self)
        for routing in problem.routings:
            self._write_routing(self.copy(routing))
        for changes in self._changes:
            formulation.changes(changes, self)  # type: ignore[misc]

    @abstractmethod
    def _expand(self, problem: Problem, routing: TimedRouting, deadline: float) -> TimeExpansion:
        """The steps, arcs and paths to write for a routing of the user's model."""

    def write_cost(self, block: ArcCost) -> Expression:
        if (writer := cost_writer(self.formulation, block)) is None:
            pairs = zip(cast(list[Segments], block.curves), block.slots(), strict=True)
            return sum(line.base + line.segments[0].slope * slot.load for line, slot in pairs)
        block.formulation = pyo.Block()
        return writer(block.formulation, block, self)

    def write_changes(self, block: PathChanges) -> None:
        if self.formulation.changes is None:
            write_changes_on_flows(block, self)
        else:
            self._changes.append(block)

    def write_makespan(self, block: Makespan) -> None:
        write_makespan(block, self)

    def loaded(self, block: Block) -> dict[int | None, list[int]] | None:
        if not self.problem.timed:
            return None
        arcs: dict[int | None, list[int]] = {}
        for t, a in sorted(set().union(*(self.expansion(routing).entered() for routing in block.routings))):
            arcs.setdefault(t, []).append(a)
        return arcs

    def load_limits(self) -> list[Constraint]:
        """The inequalities of the blocks and of the user that cap loads, with at most one other variable each."""
        candidates: list[Constraint] = []
        for block in map(self.copy, self.problem.blocks):
            parts = [block, *block.component_data_objects(pyo.Block, descend_into=False)]
            written = (part for part in parts if part.parent_component().local_name != "formulation")
            candidates += (
                row
                for part in written
                for row in part.component_data_objects(pyo.Constraint, active=True, descend_into=False)
            )
        rows = self.problem.rows
        on_loads = [family.columns for family in self.problem.families if family.name == "load"]
        own = list(self.problem.model.component_data_objects(pyo.Constraint, active=True)) if on_loads else []
        chosen = np.unique(rows.row[np.isin(rows.column, np.concatenate(on_loads))]).tolist() if on_loads else []
        candidates += (self.copy(own[i]) for i in chosen if i < len(own))
        loads, limits = {id(self.copy(routing).load) for routing in self.problem.routings}, []
        for row in dict.fromkeys(row for row in candidates if not row.equality):
            is_load = [id(variable.parent_component()) in loads for variable in identify_variables(row.body, False)]
            limits += [row] * (any(is_load) and is_load.count(False) <= 1)
        return limits

    def implied_upper_bounds(self) -> list[tuple[Variable, float]]:
        """What no load exceeds. Kept out of the model, where these bounds would take over the constraints' duals."""
        if self.problem.timed:
            routings = list(map(self.copy, self.problem.routings))
            return [(e, r.layers[0].total) for r in routings for e in (*r.load.touched(), *r.arrived.touched())]
        return [(view.load(a), view.layer.total) for view in self.views for a in range(view.layer.graph.arcs)]

    def read(self) -> dict[Layer, list[Share | Departure]]:
        """The routes in the values that `model` holds."""
        return {layer: list(reader()) for layer, reader in self.readers.items()}

    def read_values(self) -> dict[int, float]:
        """The values that `model` holds for the user's own variables."""
        values = {}
        for each in self.problem.ranges[: len(self.problem.variables)]:
            value = self.copy(each.variable).value
            if value is None:  # no constraint that the solver saw holds it
                value = min(max(0.0, each.lower), each.upper)
                value = math.ceil(value) if each.integer else value
            values[id(each.variable)] = value
        return values

    def read_levels(self) -> list[float]:
        """The values that `model` holds for the levels of the objective. NaN stands for one that it leaves open."""
        values = [pyo.value(level, exception=False) for level in self._levels]
        values += [0.0] * (len(self.problem.levels) - len(values))
        return [math.nan if value is None else value for value in values]

    def _forget_unused_entries(self) -> None:
        """Entries that the user only looked at need no constraints."""
        holders = self.model.component_data_objects((pyo.Constraint, pyo.Objective, pyo.Expression), active=True)
        expressions = [expression for holder in holders for expression in expressions_of(holder)]
        used = {id(variable) for expression in expressions for variable in identify_variables(expression)}
        used |= {id(self.copy(variable)) for variable in self.problem.used.values()}
        for routing in map(self.copy, self.problem.routings):
            for family in routing.families:
                family.keep(lambda entry: id(entry) in used)

    def _write_objective(self) -> None:
        problem, model = self.problem, self.model
        levels: list[Expression] = [0]
        if problem.objective is not None:
            levels = [problem.sign * level for level in expressions_of(self.copy(problem.objective))]
        self._levels = levels
        for level, cap in zip(levels, problem.caps, strict=False):
            if not pyo.is_constant(level):
                model.add_component(unique_component_name(model, "earlier_level"), pyo.Constraint(expr=level <= cap))
        if problem.objective is None or len(problem.levels) > 1:
            if problem.objective is not None:
                self.copy(problem.objective).deactivate()
            goal = levels[problem.level] if problem.level < len(levels) else 0
            model.add_component(unique_component_name(model, "objective"), pyo.Objective(expr=goal))

    def _write_routing(self, routing: Routing) -> None:
        routing.del_component("unformulated")
        if routing.timed:
            routing.formulation = pyo.Block()
            self.readers[routing.layers[0]] = self.formulation.timed(routing.formulation, routing, self)  # type: ignore[misc]
            self.restricted |= self.expansion(routing).restricted
            for family in (routing.load, routing.arrived):
                family.seal(rest_is_zero=False)
            return
        routing.formulation = pyo.Block(range(len(routing.layers)))
        for t, layer in enumerate(routing.layers):
            view = View(routing, layer)
            reader = (self.formulation.routing or write_arc_node)(routing.formulation[t], view, self)
            self.views.append(view)
            self.readers[layer] = reader or partial(read_public_flows, view)
        routing.flow.seal(rest_is_zero=id(routing) in self._all_flows)


def cost_writer(formulation: Formulation, block: ArcCost) -> CostWriter | None:
    """None stands for a plain sum."""
    pieces = [curve for curve in block.curves if isinstance(curve, Segments)]
    if len(pieces) < len(block.curves):
        return formulation.cost or write_inner
    if all(curve.linear for curve in pieces) and not (formulation.has_columns and formulation.cost):
        return None
    return formulation.cost or write_lightest


def _check_time(problem: Problem, formulation: Formulation) -> None:
    if problem.timed and formulation.timed is None:
        raise Unsupported(f"formulation {formulation.name} is not for flows over time. Use path or time-expanded.")
    if not problem.timed and formulation.timed is not None and formulation.routing is None:
        raise Unsupported(f"formulation {formulation.name} needs a TimedRouting. Use arc-node or path.")
