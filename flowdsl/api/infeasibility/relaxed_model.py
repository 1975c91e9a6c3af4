"""A copy of a model that can be loosened, with no objective."""

import dataclasses
from collections.abc import Collection
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from flowdsl._util.types import Component
from flowdsl.api.infeasibility.limits import limits_of
from flowdsl.blocks import (
    ArcCost,
    Block,
    Concurrent,
    Congestion,
    Makespan,
    MaxMin,
    Overflow,
    PathChanges,
    Rejection,
    Routing,
    Throughput,
)
from flowdsl.blocks.guard import own_ordered_sets
from flowdsl.problem.problem import Problem

MEASURES = (
    ArcCost,
    Congestion,
    Makespan,
    Overflow,
    PathChanges,
    Rejection,
    Throughput,
    Concurrent,
    MaxMin,
)  # they limit only what `limits_of` says


def own_parts(problem: Problem) -> list[Component]:
    """The user's rows and SOS constraints, and the public variables that the user fixed or bounded."""
    rows = problem.model.component_data_objects(pyo.Constraint, active=True)
    return [*rows, *own_ordered_sets(problem.model), *(each.variable for each in problem.altered)]


def limiting_blocks(problem: Problem) -> list[Block]:
    built = (block for block in problem.blocks if not block.declarative)
    return [block for block in built if type(block) not in MEASURES or limits_of(block) is not None]


class RelaxedModel:
    """Of the user's own parts and the limiting blocks it has only `kept`, and the blocks whose totals those use."""

    def __init__(self, problem: Problem, kept: Collection[Component]) -> None:
        self._copies: dict[int, Component] = {}
        self.model = problem.model.clone(self._copies)
        self.routings = [self.copy(routing) for routing in problem.routings]
        for objective in self.model.component_data_objects(pyo.Objective, active=True):
            objective.deactivate()
        wanted = set(map(id, kept))
        for part in own_parts(problem):
            if id(part) not in wanted:
                _drop(self.copy(part))
        used = (loosened := Problem(self.model)).used
        for count, limit in loosened.unlimited_counts:  # the constraint that limited it has been dropped
            count.setub(limit)
        for block in (block for block in problem.blocks if not block.declarative):
            if id(block) not in wanted and not (block.has_total and id(self.copy(block).total) in used):
                self.copy(block).deactivate()
        for inner in (self.copy(block) for block in problem.blocks if block.implied and id(block) in wanted):
            if not (holder := inner.parent_block()).active:
                name = unique_component_name(self.model, inner.local_name)
                holder.del_component(inner)
                self.model.add_component(name, inner)
                inner.activate()
        self.added = pyo.Block()
        self.model.add_component(unique_component_name(self.model, "why"), self.added)

    def copy(self, component: Component) -> Component:
        return self._copies[id(component)]

    def split(self) -> None:
        """Allow any number of paths."""
        for routing in self.routings:
            _redeclare(routing, paths=None)
            for family in (family for family in routing.families if family.usual_domain is pyo.Binary):
                for entry in family.touched():
                    entry.domain = pyo.UnitInterval if entry.domain is pyo.Binary else entry.domain
                family.usual_domain = pyo.UnitInterval

    def make_optional(self) -> None:
        for routing in self.routings:
            _redeclare(routing, optional=True)
            for entry in routing.served.touched():
                entry.setlb(None if entry.lb == routing.served.usual_lower else entry.lb)
            routing.served.usual_lower = None


def _redeclare(routing: Routing, **changes: Any) -> None:
    routing.__dict__.update(changes)
    routing.layers = tuple(dataclasses.replace(layer, **changes) for layer in routing.layers)
    if routing.timed:
        routing.steps = tuple(dataclasses.replace(layer, **changes) for layer in routing.steps)


def _drop(part: Component) -> None:
    if part.ctype is not pyo.Var:
        return part.deactivate()
    family = part.parent_component()
    part.unfix()
    part.domain, part.bounds = getattr(family, "usual_domain", pyo.Reals), (getattr(family, "usual_lower", None), None)
