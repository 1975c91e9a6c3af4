"""The independent checker: judge routes and the user's own values against the whole model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from flowdsl.blocks.labelled import LabelledVar
from flowdsl.checking.routes import check_routes
from flowdsl.checking.timed_routes import check_timed_routes
from flowdsl.network.usage import ROUNDING, SOLVER_PRECISION, Route, Traffic, Usage, load_tolerance
from flowdsl.problem.problem import Problem
from flowdsl.problem.rows import Terms

FLOAT_ERROR = 1e-14


@dataclass(eq=False)
class Verdict:
    """What some routes amount to. Dicts are keyed by the `id` of a routing, a block or a variable."""

    problem: Problem
    routes: Sequence[Route]
    values: Mapping[int, float]
    traffics: dict[int, Traffic] = field(default_factory=dict)
    totals: dict[int, float] = field(default_factory=dict)
    levels: list[float] = field(default_factory=list)  # each as a minimisation
    violations: list[str] = field(default_factory=list)

    def value(self, variable: Any) -> float:
        """The value of any variable that the model uses."""
        family, owner = variable.parent_component(), variable.parent_block()
        if isinstance(family, LabelledVar):
            traffic, index = self.traffics[id(owner)], variable.index()
            if family is owner.flow:
                return traffic.flow(index)
            if family.local_name == "arrived":
                return traffic.arrived[index]
            return (traffic.loads if family is owner.load else traffic.served)[index]
        if id(variable) in self.problem.totals:
            return self.totals[id(owner)]
        return self.values[id(variable)]

    def evaluate(self, terms: Terms) -> tuple[float, float]:
        """The value of `terms`, and by how much it may be off."""
        parts, slack = [terms.constant], 0.0
        for variable, coefficient in terms.items():
            value = self.value(variable)
            parts.append(coefficient * value)
            slack += abs(coefficient) * self._tolerance(variable, value)
        if terms.nonlinear is not None:
            values = {id(variable): self.value(variable) for variable in terms.nonlinear_variables()}
            try:
                parts.append(float(pyo.value(replace_expressions(terms.nonlinear, values))))
            except (ArithmeticError, ValueError, TypeError):
                return math.nan, 0.0
            slack += SOLVER_PRECISION * max(1.0, abs(parts[-1]))  # solvers get these rows unscaled
        return math.fsum(parts), slack + FLOAT_ERROR * sum(map(abs, parts))

    def _tolerance(self, variable: Any, value: float) -> float:
        family, owner = variable.parent_component(), variable.parent_block()
        if isinstance(family, LabelledVar):
            traffic = self.traffics[id(owner)]
            is_amount = family is owner.load or family.local_name == "arrived"
            return load_tolerance(traffic, value) if is_amount else SOLVER_PRECISION * traffic.split
        if id(variable) in self.problem.totals:
            split = any(self.traffics[id(routing)].split for routing in owner.routings)
            return (SOLVER_PRECISION if split else ROUNDING) * abs(value)
        return 0.0 if variable.is_integer() else SOLVER_PRECISION * abs(value)


def check(problem: Problem, routes: Sequence[Route], values: Mapping[int, float], relaxed: bool = False) -> Verdict:
    """Recompute everything from `routes` and the `values` of the user's variables."""
    verdict = measure(problem, routes, relaxed)
    return verdict if relaxed else judge_rows(verdict, values)


def judge_rows(measured: Verdict, values: Mapping[int, float]) -> Verdict:
    """Go on to the user's own rows and objective."""
    problem = measured.problem
    verdict = dataclasses.replace(measured, values=values, violations=list(measured.violations))
    if missing := [variable.name for variable in problem.variables if values.get(id(variable)) is None]:
        verdict.violations += [f"{name} has no value" for name in missing]
        return verdict
    verdict.violations += _broken_rows(verdict)
    verdict.levels = [verdict.evaluate(level)[0] for level in problem.levels]
    if not all(map(math.isfinite, verdict.levels)):
        verdict.violations.append("the objective has no finite value")
    return verdict


def measure(problem: Problem, routes: Sequence[Route], relaxed: bool = False) -> Verdict:
    """Judge the routes against the routings and blocks, leaving out the user's own rows."""
    verdict = Verdict(problem, routes, {})
    by_name: dict[str, list[Route]] = {problem.names[id(routing)]: [] for routing in problem.routings}
    for route in routes:
        if route.routing in by_name:
            by_name[route.routing].append(route)
        else:
            verdict.violations.append(f"a route belongs to routing {route.routing!r}, which the model does not have")
    for routing, (name, own) in zip(problem.routings, by_name.items(), strict=True):
        verdict.traffics[id(routing)], faults = walk(routing, own, relaxed)
        verdict.violations += faults if len(by_name) == 1 else [f"{name}: {fault}" for fault in faults]
    for block in () if relaxed else problem.blocks:
        usage = Usage([verdict.traffics[id(routing)] for routing in block.routings])
        verdict.violations += [f"{problem.names[id(block)]}: {fault}" for fault in block.violations(usage)]
        if block.has_total:
            verdict.totals[id(block)] = float(block.measure(usage))
    return verdict


def walk(routing: Any, routes: Sequence[Route], relaxed: bool = False) -> tuple[Traffic, list[str]]:
    """Add up one routing's routes, and list their faults."""
    return (check_timed_routes if routing.timed else check_routes)(routing, routes, relaxed)


def _broken_rows(verdict: Verdict) -> Iterator[str]:
    problem = verdict.problem
    for each in problem.ranges:
        value, slack = verdict.evaluate(Terms(0.0, (each.variable,), (1.0,)))
        if not each.lower - slack <= value <= each.upper + slack:
            yield f"{each.variable.name} is {value:.12g}, outside [{each.lower:.12g}, {each.upper:.12g}]"
        elif each.integer and abs(value - round(value)) > slack:
            yield f"{each.variable.name} is {value:.12g}, not a whole number"
    for row in problem.rows:
        value, slack = verdict.evaluate(row.terms)
        if not row.lower - slack <= value <= row.upper + slack:
            yield f"row {row.name} is {value:.12g}, outside [{row.lower:.12g}, {row.upper:.12g}]"
    for ordered in problem.ordered_sets:
        nonzero = [i for i, variable in enumerate(ordered.variables) if abs(verdict.value(variable)) > ROUNDING]
        if nonzero and nonzero[-1] - nonzero[0] >= ordered.level:
            yield f"SOS constraint {ordered.name} is broken"
