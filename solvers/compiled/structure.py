"""Read a problem as arrays, as far as it is made of built-in blocks on one routing."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowdsl._util.errors import Unsupported
from flowdsl.blocks import ArcCost, Capacity, Congestion, Overflow, PathChanges, Rejection
from flowdsl.costs import Curve, Segment, Segments, Smooth
from flowdsl.network.graph import Floats
from flowdsl.network.layer import Layer
from flowdsl.problem.problem import Problem
from flowdsl.problem.rows import Terms
from flowdsl.solvers.local_search.goal import Goal


@dataclass
class Reading:
    """A `goal` on a `layer`, and the names of the parts of the model that it does not hold.

    If `same_objective`, the problem's objective is the goal's value plus `constant`, and all that is left out only
    restricts the routes. A bound on the goal is then a bound on the problem.
    """

    layer: Layer
    goal: Goal
    constant: float
    left_out: list[str]
    same_objective: bool
    hinges: list[tuple[float, float]]  # of the overflow's penalty; the goal holds the first
    changes: Floats  # what each demand pays for a change into this period


def is_readable(problem: Problem) -> bool:
    return len(problem.layers) == 1


def has_horizon(problem: Problem) -> bool:
    """Whether the problem is one routing of whole demands that only the methods over a horizon can read."""
    if len(problem.routings) > 1 or problem.routings[0].paths != 1:
        return False
    hinges = sum(len(block.hinges(0.0)) for block in problem.blocks if type(block) is Overflow)
    return len(problem.layers) > 1 or bool(problem.keeping) or hinges > 1


def as_goal(problem: Problem, method: str = "this method") -> Reading:
    if not is_readable(problem):
        part = "several routings" if len(problem.routings) > 1 else "periods"
        raise Unsupported(f"{method} works on one routing in one period, but the model has {part}. Use auto or SRR.")
    return read_periods(problem, over_horizon=False)[0]


def read_periods(problem: Problem, over_horizon: bool = True) -> list[Reading]:
    """One reading for each period of the only routing. Their constants add up.

    Only a method that works `over_horizon` is told of path changes, and of an overflow penalty that bends.
    """
    readers = [_Reader(problem, t, over_horizon) for t in range(len(problem.layers))]
    for reader in readers:
        reader.add_restrictions()
    for level, terms in enumerate(problem.levels[: problem.level + 1][::-1] if problem.caps else [problem.goal]):
        weight = 1.0
        if level:  # an earlier level matters far more than all that was added before
            alone = [_Reader(problem, t, over_horizon) for t in range(len(readers))]
            for reader in alone:
                reader.add_objective(terms, 1.0)
            before, own = (max(reader.steepness() for reader in each) or 1.0 for each in (readers, alone))
            weight = 10 * readers[0].layer.graph.nodes * before / own
        for reader in readers:
            reader.add_objective(terms, weight)
    return [reader.reading() for reader in readers]


@dataclass
class _Reader:
    problem: Problem
    period: int
    over_horizon: bool
    left_out: list[str] = field(default_factory=list)
    same_objective: bool = True
    constant: float = 0.0
    hinges: list[tuple[float, float]] = field(default_factory=list)
    congestion: float = 0.0
    tables: list[Any] | None = None
    smooth: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.routing, self.layer = self.problem.routings[0], self.problem.layers[self.period]
        self.changes = np.zeros(self.layer.demands)
        self.limit = np.full(self.layer.graph.arcs, math.inf)
        self.linear, self.rejection = np.zeros(self.layer.graph.arcs), np.zeros(self.layer.demands)

    def reading(self) -> Reading:
        rejection, (allowed, weight) = self.rejection if self.layer.optional else 0.0, min(self.hinges, default=(0, 0))
        goal = Goal(self.limit, weight, allowed, self.congestion, rejection, self.linear, self.tables, **self.smooth)
        same, left_out = self.same_objective and not self.problem.caps, list(dict.fromkeys(self.left_out))
        return Reading(self.layer, goal, self.constant, left_out, same, sorted(self.hinges), self.changes)

    def is_mine(self, variable: Any) -> bool:
        """Whether a public variable belongs to this period."""
        return self.layer.period is None or variable.parent_component().position(variable)[-1] == self.period

    def add_restrictions(self) -> None:
        problem = self.problem
        for block in problem.blocks:
            self.add_limits(block)
        for row in problem.rows[: len(problem.rows) - len(problem.caps)]:
            if not self.add_load_limit(row.terms, row.lower, row.upper):
                self.left_out.append(f"row {row.name}")
        for each in problem.altered:
            if each.integer or not self.add_load_limit(Terms(0.0, (each.variable,), (1.0,)), each.lower, each.upper):
                self.left_out.append(f"the bounds of {each.variable.name}")
        self.left_out += [f"SOS constraint {each.name}" for each in problem.ordered_sets]

    def add_limits(self, block: Any) -> None:
        if type(block) is Capacity:
            self.limit = np.minimum(self.limit, self.layer.capacity)
        elif type(block) is Congestion:
            self.limit[self.layer.capacity == 0] = 0
        elif type(block) is ArcCost:
            self.limit = np.minimum(self.limit, [curve.limit for curve in block.curves_in(self.period)])
        elif type(block) not in (Overflow, PathChanges, Rejection):
            self.left_out.append(f"block {block.name}")

    def add_load_limit(self, terms: Terms, lower: float, upper: float) -> bool:
        """Take in a row that only caps one arc's load."""
        if terms.nonlinear is not None or len(terms.variables) != 1:
            return False
        ((variable, entry),) = terms.items()
        least, most = sorted(((lower - terms.constant) / entry, (upper - terms.constant) / entry))
        if variable.parent_component() is not self.routing.load or not least <= 0 <= most:
            return False
        if self.is_mine(variable):
            a = self.routing.load.position(variable)[0]
            self.limit[a] = min(self.limit[a], most)
        return True

    def add_objective(self, terms: Terms, weight: float) -> None:
        self.constant += weight * terms.constant * (self.period == 0)
        missed = [variable for variable, entry in terms.items() if not self._add_term(variable, weight * entry)]
        for variable in (*missed, *terms.nonlinear_variables()):
            self.left_out.append(f"{variable.name} in the objective")
            self.same_objective = False

    def _add_term(self, variable: Any, weight: float) -> bool:
        family, block = variable.parent_component(), self.problem.totals.get(id(variable))
        if (family is self.routing.served or family is self.routing.load) and not self.is_mine(variable):
            return True
        if family is self.routing.served and (weight <= 0 or not self.layer.optional):
            self.rejection[family.position(variable)[0]] -= weight * self.layer.optional
            self.constant += weight
        elif weight < 0:
            return False
        elif family is self.routing.load:
            self.linear[family.position(variable)[0]] += weight
        elif type(block) is Rejection:
            self.rejection += weight * self.layer.amount
        elif type(block) is Congestion:
            self.congestion += weight
        elif type(block) is Overflow:
            self.hinges += [(start, weight * rise) for start, rise in block.hinges(self.layer.total)]
            return self.over_horizon or len(self.hinges) < 2
        elif type(block) is PathChanges:
            self.changes += weight * block.prices(self.routing)[:, self.period]
            return self.over_horizon
        else:
            return type(block) is ArcCost and self._add_cost(block.curves_in(self.period), weight)
        return True

    def _add_cost(self, given: Sequence[Curve], weight: float) -> bool:
        others = dict(enumerate(given))
        if not self.smooth and any(isinstance(curve, Smooth) for curve in given):
            smooth = [curve if isinstance(curve, Smooth) else Smooth() for curve in given]
            others = {a: curve for a, curve in others.items() if not isinstance(curve, Smooth)}
            self.constant += weight * sum(curve.base for curve in smooth)
            self.linear += weight * np.array([curve.linear for curve in smooth])
            terms = {"scale": weight, "power": 1, "delay": weight, "pole": 1}
            self.smooth = {name: np.array([x * getattr(curve, name) for curve in smooth]) for name, x in terms.items()}
        curves = {a: c if isinstance(c, Segments) else _chords(c, self.layer.total) for a, c in others.items()}
        self.same_objective &= all(isinstance(curve, Segments) for curve in others.values())
        self.constant += weight * sum(curve.base for curve in curves.values())
        if all(len(curve.segments) == 1 and curve.continuous for curve in curves.values()):
            self.linear[list(curves)] += weight * np.array([curve.segments[0].slope for curve in curves.values()])
            return True
        tables = [[(0.0, 0.0, 0.0)] for _ in given]
        for a, curve in curves.items():
            own = [(s.start, weight * s.intercept, weight * s.slope) for s in curve.segments]
            tables[a] = tables[a] * bool(curve.jumps[0]) + own
        self.tables = tables if self.tables is None else list(map(_summed, self.tables, tables))
        return True

    def steepness(self) -> float:
        """The most that a unit of load costs on one arc."""
        layer = self.layer
        sent, limited = layer.amount > 0, layer.capacity[layer.capacity > 0]
        slopes = [slope for table in self.tables or () for *_, slope in table]
        if self.smooth:
            curves = (Smooth(0.0, *numbers) for numbers in zip(*self.smooth.values(), strict=True))
            slopes += [
                curve.tangent(min(layer.total, 0.99 * curve.pole, most))[1]
                for curve, most in zip(curves, self.limit, strict=True)
            ]
        slopes += [
            sum(weight for _, weight in self.hinges),
            self.linear.max(initial=0.0),
            self.congestion / limited.min(initial=math.inf),
        ]
        return float(max(*slopes, ((self.rejection + self.changes)[sent] / layer.amount[sent]).max(initial=0.0)))


def _chords(curve: Curve, most: float) -> Segments:
    """A stand-in for a curve that compiled code cannot call. It guides the search, and the checker decides."""
    points = [(load, curve(load)) for load in np.linspace(0, min(curve.limit, most), 257).tolist()]
    segments = []
    for (start, low), (end, high) in itertools.pairwise(points):
        slope = (high - low) / (end - start) if end > start else 0.0
        segments.append(Segment(start, end, low - points[0][1] - slope * start, slope))
    return Segments(tuple(segments), points[0][1])


def _summed(first: list[Any], second: list[Any]) -> list[Any]:
    """The table of two costs together. At each start, a segment of no length holds the sum of their lower values."""

    def lowest(table: list[Any], load: float) -> float:
        ends = [*(start for start, *_ in table[1:]), math.inf]
        return min(f + c * load for (start, f, c), end in zip(table, ends, strict=True) if start <= load <= end)

    table = []
    for start in sorted({segment[0] for segment in (*first, *second)}):
        (_, f, c), (_, g, d) = ([segment for segment in each if segment[0] <= start][-1] for each in (first, second))
        lower = lowest(first, start) + lowest(second, start)
        table += [(start, lower, 0.0)] * (not math.isclose(lower, f + g + (c + d) * start)) + [(start, f + g, c + d)]
    return table
