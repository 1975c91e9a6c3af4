"""The independent checker: judge routes and the user's own values against the whole model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from flowdsl._util.deferred import Floats, Ints, np
from flowdsl._util.types import Variable
from flowdsl.blocks import Routing
from flowdsl.blocks.labelled import LabelledVar
from flowdsl.checking.routes import check_routes
from flowdsl.checking.timed_routes import check_timed_routes
from flowdsl.network.usage import ROUNDING, SOLVER_PRECISION, Route, Traffic, Usage, load_tolerance
from flowdsl.problem.problem import Problem
from flowdsl.problem.rows import Terms
from flowdsl.problem.variables import Family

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

    def value(self, variable: Variable) -> float:
        """The value of any variable that the model uses."""
        family, owner = variable.parent_component(), variable.parent_block()
        if isinstance(family, LabelledVar):
            traffic, index = self.traffics[id(owner)], variable.index()
            if family is owner.flow:
                return traffic.flow(index)
            if family.local_name == "arrived":
                return traffic.arrived[index]
            if family.is_hidden(index):
                return traffic.hidden_loads[index]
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

    @cached_property
    def columns(self) -> tuple[Floats, Floats]:
        """The value of each variable in `problem.rows`, and by how much it may be off."""
        problem = self.problem
        values, errors = np.zeros((2, len(problem.rows.variables)))
        singly = [problem.others]
        for family in problem.families:
            if family.name == "flow":
                traffic = self.traffics[id(family.routing)]
                values[family.columns], errors[family.columns] = (
                    _flows(family, traffic),
                    SOLVER_PRECISION * traffic.split,
                )
            else:
                singly.append(family.columns)
        for j in np.concatenate(singly).tolist():
            variable = problem.rows.variables[j]
            if self.problem.is_public(variable) or id(variable) in self.values:
                values[j] = value = self.value(variable)
                errors[j] = self._tolerance(variable, value)
        return values, errors

    def evaluate_row(self, i: int) -> tuple[float, float]:
        """As `evaluate`, for one of `problem.rows`."""
        rows, (values, errors) = self.problem.rows, self.columns
        if i in rows.nonlinear:
            return self.evaluate(rows.terms(i))
        span = slice(rows.start[i], rows.start[i + 1])
        parts = np.append(rows.coefficient[span] * values[rows.column[span]], rows.constant[i])
        slack = np.abs(rows.coefficient[span]) @ errors[rows.column[span]] + FLOAT_ERROR * np.abs(parts).sum()
        return math.fsum(parts[parts != 0].tolist()), float(slack)

    def _tolerance(self, variable: Variable, value: float) -> float:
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
    levels = range(problem.rows.constraints, len(problem.rows.lower))
    verdict.levels = [verdict.evaluate_row(i)[0] for i in levels] + [0.0] * (len(problem.levels) - len(levels))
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


def walk(routing: Routing, routes: Sequence[Route], relaxed: bool = False) -> tuple[Traffic, list[str]]:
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
    rows = problem.rows
    for i in _doubtful_rows(verdict).tolist():
        value, slack = verdict.evaluate_row(i)
        if not rows.lower[i] - slack <= value <= rows.upper[i] + slack:
            yield f"constraint {rows.name(i)} is {value:.12g}, outside [{rows.lower[i]:.12g}, {rows.upper[i]:.12g}]"
    for ordered in problem.ordered_sets:
        nonzero = [i for i, variable in enumerate(ordered.variables) if abs(verdict.value(variable)) > ROUNDING]
        if nonzero and nonzero[-1] - nonzero[0] >= ordered.level:
            yield f"SOS constraint {ordered.name} is broken"


def _doubtful_rows(verdict: Verdict) -> Ints:
    """Those that a plain sum, with the worst rounding that it can have, does not show to hold."""
    rows, values = verdict.problem.rows, verdict.columns[0]
    entries = np.flatnonzero((values != 0)[rows.column])
    row, parts, height = rows.row[entries], rows.coefficient[entries] * values[rows.column[entries]], len(rows.lower)
    sums, sizes = np.bincount(row, parts, height) + rows.constant, np.bincount(row, np.abs(parts), height)
    rounding = (np.bincount(row, minlength=height) + 1) * np.finfo(float).eps
    slack = (FLOAT_ERROR - rounding) * (sizes + np.abs(rows.constant))
    holds = (rows.lower - slack <= sums) & (sums <= rows.upper + slack)
    holds[list(rows.nonlinear)] = False
    return np.flatnonzero(~holds[: len(rows)])


def _flows(family: Family, traffic: Traffic) -> Floats:
    """The values of some entries of `flow`."""
    demands, arcs = family.routing.demands.positions, family.routing.arcs.positions
    keys, shares = list[int](), list[float]()
    for route in traffic.by_terminal:
        if route.demand in demands and route.period in (None, *range(len(family.routing.layers))):
            first = ((route.period or 0) * len(demands) + demands[route.demand]) * len(arcs)
            keys += (own := {first + arcs[a] for a in route.arcs if a in arcs})
            shares += [route.share] * len(own)
    used, place = np.unique(np.array([*keys, -1]), return_inverse=True)
    asked = (family.period * np.int64(len(demands)) + family.demand) * len(arcs) + family.arc
    nearest = np.searchsorted(used, asked, side="right") - 1
    return np.where(used[nearest] == asked, np.bincount(place, [*shares, 0.0])[nearest], 0.0)
