"""What a user's model says, sorted into routings, blocks, rows and objectives."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, cast

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent

from flowdsl._util.collector import collector_paused
from flowdsl._util.errors import FlowdslWarning, InputError, Unsupported, listing
from flowdsl._util.types import Expression, Variable
from flowdsl.blocks import ArcCost, Block, Design, MaxMin, PathChanges, Ranked, Routing
from flowdsl.blocks.guard import own_ordered_sets
from flowdsl.blocks.labelled import LabelledVar
from flowdsl.blocks.network_limits import LowerBounds, NodeCapacities, has_lower_bounds, has_node_capacities
from flowdsl.blocks.returned import restored
from flowdsl.network.layer import Layer
from flowdsl.network.stated_paths import RESTRICTIONS
from flowdsl.problem.matrix import RowMatrix
from flowdsl.problem.module_limits import raise_module_limits
from flowdsl.problem.rewards import Rewards
from flowdsl.problem.rows import OrderedSet, Range, Terms
from flowdsl.problem.variables import sort_variables

UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Suffix)


class Problem:
    """A snapshot of a model. `levels` are its objectives, each turned into a minimisation by `sign`.

    `rows` holds the user's rows and then the levels. Of its variables, `families` are the public ones, and the `others`
    are totals and the user's own. A model that is not `routed` is plain Pyomo, for a decomposition.
    """

    @collector_paused()
    def __init__(self, model: pyo.Block, routed: bool = True) -> None:
        _check_is_model(model)
        self.model = model
        self.copied_from: pyo.Block | None = None  # the user's model, if this one is a transformed copy
        members = list(map(restored, model.block_data_objects(active=True)))
        self.routings: list[Routing] = [member for member in members if isinstance(member, Routing)]
        self.blocks: list[Block] = [member for member in members if isinstance(member, Block)]
        self._check_members(members, routed)
        self._attributes: list[tuple[Any, dict[str, object]]] = []
        for each in cast(list[Any], [*self.routings, *self.blocks]):
            self._attributes.append((each, current := each._current()))
            vars(each).update(current)
        self.names = {id(member): member.name for member in members if isinstance(member, Routing | Block)}
        self.totals = {id(block.total): block for block in self.blocks if block.has_total}

        self.ordered_sets = list(map(OrderedSet.of, own_ordered_sets(model)))
        self.objective, self.sign, levels = _read_objective(model)
        self.fairness = _fairness(self.objective)  # if so, `levels` has only the first of its levels
        rows = RowMatrix(model.component_data_objects(pyo.Constraint, active=True), levels)
        designs = [each for each in self.blocks if isinstance(each, Design)]
        raised, self.unlimited_counts = raise_module_limits(designs, rows)
        if raised:
            rows = RowMatrix(model.component_data_objects(pyo.Constraint, active=True), levels)
        self.rows = rows
        self.levels = [rows.terms(i) for i in range(rows.constraints, len(rows.lower))]
        self.level = len(self.levels) - 1
        self.caps: Sequence[float] = ()  # on the levels before `level`
        self.families, self.others = sort_variables(rows.variables)
        others = {id(v): v for v in (*map(rows.variables.__getitem__, self.others), *self._outside_the_matrix())}
        self._check_ownership([*(rows.variables[family.columns[0]] for family in self.families), *others.values()])
        self.variables = [variable for variable in others.values() if not self.is_public(variable)]
        self.altered = [Range.of(variable) for variable in self._altered()]
        self.ranges = [Range.of(variable) for variable in self.variables] + self.altered

    @cached_property
    def used(self) -> dict[int, Variable]:
        """Every variable that the model mentions or alters, by its `id`."""
        altered = (each.variable for each in self.altered)
        return {id(v): v for v in (*self.rows.variables, *self._outside_the_matrix(), *altered)}

    @property
    def goal(self) -> Terms:
        """What is minimised now."""
        return self.levels[self.level]

    @property
    def is_lexicographic(self) -> bool:
        return len(self.levels) > 1 or self.fairness is not None

    @property
    def layers(self) -> list[Layer]:
        return [layer for routing in self.routings for layer in routing.layers]

    @property
    def costs(self) -> list[ArcCost]:
        return [block for block in self.blocks if isinstance(block, ArcCost)]

    @cached_property
    def sharing(self) -> list[list[Routing]]:
        """The routings, grouped by the arcs that they load."""
        groups: list[list[Routing]] = []
        for routing in self.routings:
            alike = (group for group in groups if group[0].network._has_arcs_of(routing.network))
            if group := next(alike, None):
                group.append(routing)
            else:
                groups.append([routing])
        return groups

    @property
    def timed(self) -> bool:
        """Whether its routings are flows over time."""
        return any(routing.timed for routing in self.routings)

    @property
    def has_tunnels(self) -> bool:
        return any(routing.tunnels is not None for routing in self.routings)

    @property
    def keeping(self) -> list[Routing]:
        """The routings whose path changes count."""
        counted = {id(each) for block in self.blocks if isinstance(block, PathChanges) for each in block.routings}
        return [routing for routing in self.routings if id(routing) in counted]

    @property
    def is_relaxed(self) -> bool:
        """Whether all binary variables of the routings were made continuous, as `core.relax_integer_vars` does."""
        binary = [family for each in self.routings for family in each.families if family.usual_domain is pyo.Binary]
        if not any(map(len, binary)) or not all(e.is_continuous() for family in binary for e in family.touched()):
            return False
        return all(len(list(family.touched())) == len(family) for family in binary)

    @cached_property
    def rewards(self) -> Rewards:
        return Rewards(self.rows, self.ordered_sets, self.altered, self.blocks, self.is_public)

    @property
    def nonlinear_parts(self) -> list[str]:
        """The names of the user's parts that no linear program can hold."""
        parts = [f"constraint {self.rows.name(i)}" for i in self.rows.nonlinear if i < len(self.rows)]
        parts += [f"SOS constraint {each.name}" for each in self.ordered_sets]
        return parts + ["the objective" for level in self.levels if level.nonlinear is not None][:1]

    def at_level(self, level: int, caps: Sequence[float]) -> Problem:
        """The problem of minimising one level, with those before it held at `caps`."""
        stage = copy.copy(self)
        stage.__dict__["rewards"] = self.rewards
        stage.level, stage.caps = level, tuple(caps)
        stage.rows = self.rows.with_caps(caps)
        return stage

    def without_goal(self) -> Problem:
        """The problem of finding any solution."""
        stage = copy.copy(self)
        stage.levels, stage.level = [*self.levels, Terms(0.0, (), ())], len(self.levels)
        return stage

    def reinstated(self) -> Problem:
        """Give the routings the amounts that they had, if mutable Params have changed them since."""
        for member, attributes in self._attributes:
            vars(member).update(attributes)
        return self

    def is_public(self, variable: Variable) -> bool:
        """Whether routes decide the value of `variable`."""
        return isinstance(variable.parent_component(), LabelledVar) or id(variable) in self.totals

    def validate(self) -> None:
        """Before solving: refuse what no big-M can state, and warn of what the model seems to mean but does not say."""
        if self.unlimited_counts:
            names = listing(count.name for count, _ in self.unlimited_counts)
            raise Unsupported(
                f"a Design needs a limit on each number of modules, and for {names} none follows from the demands and "
                "your constraints. Give these variables upper bounds, as in design.count.setub(100)."
            )
        self._warn_of_unused_capacities()
        self._warn_of_unused_path_limits()

    def _warn_of_unused_capacities(self) -> None:
        for routing in self.routings:
            kinds = {type(block) for block in self.blocks if any(r is routing for r in block.routings)}
            for kind, what, has in (
                (NodeCapacities, "node capacities", has_node_capacities),
                (LowerBounds, "lower bounds", has_lower_bounds),
            ):
                if kind not in kinds and has(routing.network):
                    warnings.warn(
                        f"the network of {routing.name} has {what}, but no block enforces them. Add "
                        f"fd.Capacity(model.{routing.name}), with capacity=math.inf to leave the arcs unlimited.",
                        FlowdslWarning,
                        stacklevel=4,
                    )
            if any(block.uses_capacity and any(r is routing for r in block.routings) for block in self.blocks):
                continue
            loose = (*self._outside_the_matrix(), *(each.variable for each in self.altered))
            families = (*self.families, *sort_variables(loose)[0])
            in_rows = {a for f in families if f.routing is routing and f.name == "load" for a in f.arc.tolist()}
            limited = {a for layer in routing.layers for a in (layer.capacity < math.inf).nonzero()[0].tolist()}
            if limited - in_rows:
                warnings.warn(
                    f"the network of {routing.name} has capacities, but no block uses them. "
                    f"Add fd.Capacity(model.{routing.name}) to make them limits.",
                    FlowdslWarning,
                    stacklevel=4,
                )

    def _warn_of_unused_path_limits(self) -> None:
        for routing in self.routings:
            for argument, each in RESTRICTIONS.items():
                if (
                    each.is_asked(routing.network)
                    and not getattr(routing, argument, None)
                    and each.stating(routing.network)
                ):
                    warnings.warn(
                        f"{routing.name} leaves out the {each.words} that its network's model file asks for. "
                        f"Declare it with {argument}, or by fd.model.",
                        FlowdslWarning,
                        stacklevel=4,
                    )

    def _outside_the_matrix(self) -> Iterator[Variable]:
        for i in self.rows.nonlinear:
            yield from self.rows.terms(i).nonlinear_variables()
        for each in self.ordered_sets:
            yield from each.variables

    def _altered(self) -> Iterator[Variable]:
        """The public variables that the user fixed, bounded or gave another domain."""
        for routing in self.routings:
            for family in routing.families:
                yield from filter(family.is_altered, family.touched())
            for entry in () if routing.optional else routing.served.touched():
                if Range.of(entry).lower < 1:
                    raise InputError(f"{entry.name} can be below 1 only in a Routing with optional=True")
        for block in self.totals.values():
            total = Range.of(block.total)
            if block.total.fixed or total.upper < math.inf or total.lower not in (-math.inf, 0) or total.integer:
                yield block.total

    def _check_members(self, members: Sequence[BlockData], routed: bool) -> None:
        if routed and not self.routings:
            raise InputError(
                "the model has no Routing. Add one: model.routing = fd.Routing(network). "
                "To decompose a model that needs none, give formulation='dantzig-wolfe'."
            )
        if not routed and self.routings:
            raise Unsupported(
                f"formulation dantzig-wolfe takes no Routing, such as {self.routings[0].name}. Leave the formulation "
                "out: auto then generates the routing's paths."
            )
        for member in members:
            for component in member.component_objects(active=True, descend_into=False):
                if isinstance(component, ActiveComponent) and component.ctype not in UNDERSTOOD:
                    raise Unsupported(
                        f"{component.name} is a {component.ctype.__name__}, which flowdsl would ignore. "
                        "Turn it into constraints with its Pyomo transformation first."
                    )
        self._check_scaling()
        if any(routing.component("formulation") is not None for routing in self.routings):
            raise InputError("this model is already formulated. Solve it with pyo.SolverFactory, or pass the original.")
        if len({routing.timed for routing in self.routings}) > 1:
            raise Unsupported("one model cannot hold both a Routing and a TimedRouting. Solve them apart.")
        if self.timed and len(self.routings) > 1 and any(routing.horizon is None for routing in self.routings):
            raise InputError("a horizon can be found for one TimedRouting, but not for several. Give each a horizon.")
        present = {id(routing) for routing in self.routings}
        for block in self.blocks:
            if any(id(routing) not in present for routing in block.routings):
                raise InputError(f"{block.name} acts on a Routing that is deactivated or not part of this model")

    def _check_scaling(self) -> None:
        """Pyomo's `scale_model` changes the meaning of the variables that it scales, and by default their names."""
        factors = getattr(self.model, "component_scaling_factor_map", {})
        owners = (*self.routings, *self.blocks)
        scaled = [v.name for v, by in factors.items() if by != 1 and any(v.parent_block() is own for own in owners)]
        if scaled or any(routing.component("served") is None for routing in self.routings):
            raise Unsupported(
                f"{scaled[0] + ' has been scaled' if scaled else 'the variables of a Routing have been renamed'}, as "
                "by core.scale_model. Scale only your own constraints and variables, with rename=False, "
                "or formulate first."
            )

    def _check_ownership(self, variables: Sequence[Variable]) -> None:
        for variable in variables:
            owner = variable.parent_block()
            if variable.model() is not self.model:
                raise InputError(
                    f"the model uses {variable.name}, which is not part of it. "
                    "Assign each block and variable to the model, as in model.cost = fd.ArcCost(...)."
                )
            is_total = isinstance(owner, Block) and variable is owner.component("total")
            if (is_total or isinstance(variable.parent_component(), LabelledVar)) and id(owner) not in self.names:
                raise InputError(f"the model uses {variable.name}, but {owner.name} is deactivated")


def _check_is_model(model: object) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"expected a Pyomo model with a Routing on it, not a {type(model).__name__}")
    if not model.is_constructed():
        raise InputError("the model is abstract: call create_instance first")
    if model.parent_block() is not None:
        raise InputError(f"{model.name} is only a block of a model: pass the whole model")


def _read_objective(model: pyo.Block) -> tuple[pyo.Objective | None, int, list[tuple[str, Expression]]]:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = listing(objective.name for objective in objectives)
        raise InputError(f"the model has several active objectives: {names}. Keep one, or order them with fd.Ranked.")
    if not objectives:
        return None, 1, [("", 0.0)]
    objective, sign = objectives[0], 1 if objectives[0].is_minimizing() else -1
    return objective, sign, [(objective.name, level if sign > 0 else -level) for level in expressions_of(objective)]


def _fairness(objective: pyo.Objective | None) -> MaxMin | None:
    block = None if objective is None else objective.parent_block()
    if not isinstance(block, MaxMin) or objective is not block.objective:
        return None
    if block.sense == pyo.minimize or block.expr is not block.total:
        raise InputError(f"{block.name} is a MaxMin, whose objective cannot be changed. Use fd.Concurrent's total.")
    return block


def expressions_of(objective: pyo.Objective) -> list[Expression]:
    """The levels of an objective. Pyomo's own `expr` is the last."""
    return [*(objective.levels[:-1] if isinstance(objective, Ranked) else []), objective.expr]
