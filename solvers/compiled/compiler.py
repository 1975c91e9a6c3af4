"""Compile a model: gather what its blocks and its own rows say, presolve that, and sort it by shape."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from flowdsl._util.collector import collector_paused
from flowdsl._util.deferred import Floats, Ints
from flowdsl._util.types import Constraint, Index, Variable
from flowdsl.blocks import Block, Routing
from flowdsl.blocks.base import Loads
from flowdsl.costs import Curve, Segments
from flowdsl.problem.matrix import RowMatrix
from flowdsl.problem.problem import Problem
from flowdsl.problem.rows import Range
from flowdsl.problem.timeline import Timeline
from flowdsl.problem.variables import Family, sort_variables
from flowdsl.solvers.compiled.layout import SERVED, Layout
from flowdsl.solvers.compiled.linear_model import LinearModel, rows_of, without_entries
from flowdsl.solvers.compiled.problem import Changes, CompiledProblem
from flowdsl.solvers.compiled.shapes import Costed, Sorter

FOREIGN = -1  # the number of a variable that the compiled problem has no place for


class Compiler:
    """What a block's `contribute` is given. With `relax`, demands may split and no variable is integer.

    Numbers go to the loads first, then to each demand's `served` and `flow`, and then to all other variables.
    """

    def __init__(self, problem: Problem, relax: bool) -> None:
        self._problem, self._relax, self._layout = problem, relax, Layout(problem.layers)
        self._first_layer = {id(routing): problem.layers.index(routing.layers[0]) for routing in problem.routings}
        self._arcs, self._demands = self._layout.graph.arcs, self._layout.demands(relax)
        self._loads = len(problem.layers) * self._arcs
        self._routes = self._loads + len(self._demands.amount) * (self._arcs + 1)
        self._number_of: dict[int, int] = {}
        self._ranges: list[Floats] = [np.zeros((0, 3))]  # the bounds of the other variables, and if they are integer
        self._count = self._routes
        self._parts: list[tuple[Ints, Ints, Ints | None, Floats, Floats, Floats, Callable[[int], str]]] = []
        self._curves: list[tuple[int, Block, Sequence[Curve]]] = []  # each with the number of its total
        self._changes: list[tuple[int, Block, Sequence[Floats]]] = []
        self._makespans: set[int] = set()
        self._left_out: list[str] = []
        self._copies: list[dict[int, object]] = []  # of blocks; kept, so that no other variable takes one's `id`
        self._source = ""
        self._numbers = self._numbers_in(problem.rows.variables, problem.families, problem.others)
        for block in problem.blocks:
            self._source = f"block {block.name}"
            block.contribute(self) if _means_its_hook(block) else self.add_built_rows(block)
        for each in problem.altered:
            self._source = f"the bounds of {each.variable.name}"
            if id(each.variable) not in problem.totals:
                self.add_rows([(1, self.numbers([each.variable]))], each.lower, each.upper)
                self._left_out += [self._source] * (each.integer and not _is_whole(each.variable))
        self._left_out += [f"SOS constraint {each.name}" for each in problem.ordered_sets]

    def must_be_exact(self, block: Block) -> bool:
        return self._problem.rewards.total(block) is not None

    def loads(self, block: Block) -> Loads:
        layers = block.routings[0].layers
        period, arc = np.divmod(np.arange(len(layers) * layers[0].graph.arcs), max(1, layers[0].graph.arcs))
        firsts = np.array([self._first_layer[id(routing)] for routing in block.routings])
        variables = (firsts + period[:, None]) * self._arcs + self._layout.first_arc[firsts] + arc[:, None]
        return Loads(variables, np.concatenate([layer.capacity for layer in layers]), period)

    def numbers(self, variables: Iterable[Variable]) -> Ints:
        variables = list(variables)
        return self._numbers_in(variables, *sort_variables(variables))

    def served(self, routing: Routing) -> Ints:
        first, shape = (
            self._layout.first_demand[self._first_layer[id(routing)]],
            (len(routing.layers), len(routing.demands)),
        )
        return self._flow(first + np.arange(math.prod(shape)).reshape(shape), SERVED)

    def add_variables(self, count: int, lower: float = 0.0, upper: float = math.inf, integer: bool = False) -> Ints:
        self._ranges.append(np.tile([lower, upper, integer], (count, 1)).astype(float))
        self._count += count
        return np.arange(self._count - count, self._count)

    def add_rows(
        self,
        terms: Iterable[tuple[Floats | float, Ints]],
        lower: Floats | float = -math.inf,
        upper: Floats | float = math.inf,
    ) -> None:
        pairs = [[x[:, None] if x.ndim == 1 else x for x in map(np.atleast_1d, term)] for term in terms]
        (height,) = np.broadcast_shapes(
            (1,), np.shape(lower), np.shape(upper), *(x.shape[:1] for pair in pairs for x in pair)
        )
        full = [np.broadcast_arrays(*pair, np.zeros((height, 1)))[:2] for pair in pairs]
        factors, variables = (np.hstack([pair[i] for pair in full]) for i in (0, 1))
        limits, source = (np.broadcast_to(x, height).astype(float) for x in (lower, upper)), self._source
        starts = np.arange(height + 1) * variables.shape[1]
        self._parts.append((starts, variables.ravel(), None, factors.ravel().astype(float), *limits, lambda _: source))

    def add_curves(self, block: Block, curves: Sequence[Curve]) -> None:
        total, loads = self.numbers([block.total]), self.loads(block).variables
        curves = curves[: len(loads)]  # over time, every step has the same
        if all(isinstance(curve, Segments) and curve.linear for curve in curves):
            slopes, base = np.array([curve.tangent(0)[1] for curve in curves]), sum(curve(0) for curve in curves)
            self.add_rows([(1, total), (np.repeat(-slopes, loads.shape[1])[None], loads.reshape(1, -1))], base, base)
        else:
            self._curves.append((int(total[0]), block, curves))

    def add_path_changes(self, block: Block, prices: Sequence[Floats]) -> None:
        self._changes.append((int(self.numbers([block.total])[0]), block, prices))

    def add_makespan(self, block: Block) -> None:
        self._makespans.add(id(block.total))

    def add_built_rows(self, block: Block) -> None:
        """They are built on a copy of the block alone. If that fails, the block is left to the formulations."""
        self._copies.append(copies := {})
        try:
            copy, builder = block.clone(copies), _RowsOnly(self.must_be_exact(block))
            declared = {id(row) for row in copy.component_data_objects(pyo.Constraint)}
            for variable in block.component_data_objects(pyo.Var):
                self._number_of[id(copies[id(variable)])] = int(self.numbers([variable])[0])
            copy.build(builder)
            rows = RowMatrix(
                r for r in copy.component_data_objects(pyo.Constraint, active=True) if id(r) not in declared
            )
            if builder.restricted or self._problem.timed or next(copy.component_data_objects(pyo.SOSConstraint), None):
                raise NotImplementedError
        except Exception:  # a formulation will build it again, and report what is wrong
            self._left_out.append(self._source)
        else:
            self._add_matrix(rows, self.numbers(rows.variables), lambda _, source=self._source: source)  # type: ignore[misc]

    @collector_paused()
    def compile(self, weights: Sequence[float], caps: bool, steps: bool) -> CompiledProblem:
        """Minimise the levels at these `weights`. With `caps`, the earlier levels keep their limits."""
        problem, rows, kept = self._problem, self._problem.rows, (len(self._parts), len(self._left_out))
        self._add_matrix(rows, self._numbers, lambda i: f"row {rows.name(i)}", len(rows) if caps else rows.constraints)
        objective, constant, is_relaxation = self._objective(weights)
        model, name = self._linear_model(objective, constant)
        in_rows = np.bincount(model.on_variables[1:].indices, minlength=len(model.least)) > 0
        in_rows |= np.isfinite(model.most)
        written = {each[0] for each in self._curves if in_rows[each[0] - self._routes] and self._add_epigraph(*each)}
        if written:
            model, name = self._linear_model(objective, constant, written)
        stuck = (
            np.bincount(rows_of(model.on_variables), model.defined[model.on_variables.indices], len(model.lower)) > 0
        )
        stuck[0] = False
        self._left_out += map(name, np.flatnonzero(stuck).tolist())
        model.drop_rows(stuck)
        cost, costed = model.cost * model.defined, []
        for total, block, curves in self._curves:
            loads = self.loads(block).variables
            matrix = (np.ones(loads.size), np.sort(loads).ravel(), np.arange(len(loads) + 1) * loads.shape[1])
            weight = cost[total - self._routes]
            costed.append(
                Costed(
                    sparse.csr_array(matrix, (len(loads), model.on_routes.shape[1])),
                    curves,
                    max(0.0, weight),
                    f"block {block.name}",
                )
            )
        compiled = Sorter(self._layout, model, costed, name).sort(steps)
        changes = self._path_changes(cost)
        for total, block, _ in (*self._curves, *self._changes):
            weight, is_cost = cost[total - self._routes], any(block is each[1] for each in self._curves)
            if weight < 0 or (weight > 0 and not is_cost and changes is None):
                self._left_out.append(f"{block.total.name} in the objective")
                is_relaxation &= weight > 0
            if (each := Range.of(block.total)).integer or each.lower > 0 or each.upper < math.inf:
                self._left_out += [f"the bounds of {block.total.name}"] * (total not in written)
        left_out = list(dict.fromkeys(self._left_out))
        del self._parts[kept[0] :], self._left_out[kept[1] :]
        return dataclasses.replace(
            compiled,
            changes=changes,
            left_out=left_out,
            is_relaxation=is_relaxation and compiled.is_relaxation and not problem.timed,
            makespans=frozenset(self._makespans),
        )

    def _flow(self, demand: Ints, arc: Ints | int) -> Ints:
        return self._loads + demand * (self._arcs + 1) + arc + 1

    def _numbers_in(self, variables: Sequence[Variable], families: Sequence[Family], others: Ints) -> Ints:
        numbers, layout = np.full(len(variables), FOREIGN), self._layout
        for family in families:
            if family.name == "served" or not family.routing.timed:
                layer = self._first_layer[id(family.routing)] + family.period.astype(np.int64)
                demand, arc = layout.first_demand[layer] + family.demand, layout.first_arc[layer] + family.arc
                flows = self._flow(demand, arc if family.name == "flow" else SERVED)
                numbers[family.columns] = layer * self._arcs + arc if family.name == "load" else flows
        fresh = [Range.of(variables[j]) for j in others.tolist() if id(variables[j]) not in self._number_of]
        self._number_of |= {id(each.variable): self._count + i for i, each in enumerate(fresh)}
        self._ranges.append(np.reshape([(each.lower, each.upper, each.integer) for each in fresh], (-1, 3)))
        self._count += len(fresh)
        numbers[others] = [self._number_of[id(variables[j])] for j in others.tolist()]
        return numbers

    def _add_matrix(
        self, rows: RowMatrix, numbers: Ints, name: Callable[[int], str], height: int | None = None
    ) -> None:
        height = len(rows) if height is None else height
        lower, upper = ((limit - rows.constant)[:height] for limit in (rows.lower, rows.upper))
        for i in (i for i in rows.nonlinear if i < height):
            lower[i], upper[i] = -math.inf, math.inf
            self._left_out.append(name(i))
        entries = slice(rows.start[height])
        self._parts.append(
            (rows.start[: height + 1], numbers, rows.column[entries], rows.coefficient[entries], lower, upper, name)
        )

    def _objective(self, weights: Sequence[float]) -> tuple[Floats, float, bool]:
        """Its coefficient of each of the model's variables, its constant, and whether that is all of it."""
        rows = self._problem.rows
        cost, constant, whole = np.zeros(len(rows.variables)), 0.0, True
        for i, weight in zip(range(rows.constraints, len(rows.lower)), weights, strict=False):
            span = slice(rows.start[i], rows.start[i + 1])
            cost[rows.column[span]] += weight * rows.coefficient[span]
            constant += weight * rows.constant[i]
            if weight and i in rows.nonlinear and not self._problem.timed:
                self._left_out.append("the nonlinear part of the objective")
                whole = False
        return cost * (not self._problem.timed), constant, whole

    def _linear_model(
        self, objective: Floats, constant: float, written: Iterable[int] = ()
    ) -> tuple[LinearModel, Callable[[int], str]]:
        """Presolved, with a column for each flow that is used. Also a function that names its rows."""
        priced = np.flatnonzero(objective)
        free = np.full(1, math.inf)
        parts = [(np.array([0, len(priced)]), self._numbers, priced, objective[priced], -free, free, str), *self._parts]
        mentioned = np.concatenate([part[1] for part in parts[1:]])
        flows = np.unique(mentioned[(mentioned >= self._loads) & (mentioned < self._routes)])
        flow_demand, flow_arc = np.divmod(flows - self._loads, self._arcs + 1)
        flow_arc, width = flow_arc + SERVED, self._loads + len(flows)
        foreign = width + self._count - self._routes

        def columns(numbers: Ints, places: Ints | None) -> Ints:
            found = np.where(
                numbers < self._routes, self._loads + np.searchsorted(flows, numbers), numbers - self._routes + width
            )
            found = np.where(numbers == FOREIGN, foreign, np.where(numbers < self._loads, numbers, found)).astype(
                np.int32
            )
            return found if places is None else found[places]

        starts = np.append(0, np.cumsum(np.concatenate([np.diff(part[0]) for part in parts]))).astype(np.int32)
        entries = np.concatenate([part[3] for part in parts]), np.concatenate([columns(*part[1:3]) for part in parts])
        matrix = sparse.csr_array((*entries, starts), (len(starts) - 1, foreign + 1))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        sure = np.zeros(foreign + 1, bool)  # `served` where it is always 1
        sure[self._loads : width] = (flow_arc == SERVED) & np.isinf(self._demands.rejection[flow_demand])
        shift, matrix = matrix @ sure, without_entries(matrix, sure[matrix.indices])
        lower, upper = (np.concatenate([part[i] for part in parts]) for i in (4, 5))
        firsts = np.cumsum([0, *(len(part[4]) for part in parts)])

        def name(i: int) -> str:
            place = int(np.searchsorted(firsts, i, side="right")) - 1
            return parts[place][6](i - firsts[place]) if place else "the objective"

        least, most, integer = np.concatenate(self._ranges).T.copy()
        defined = np.zeros(len(least), bool)
        defined[[total - self._routes for total, _, _ in (*self._curves, *self._changes) if total not in written]] = (
            True
        )
        for total, _, curves in self._curves:
            if all(curve.never_falls for curve in curves):
                least[total - self._routes] = max(least[total - self._routes], sum(curve(0) for curve in curves))
        model = LinearModel(
            self._demands, self._arcs, flow_demand, flow_arc, matrix[:, :width], matrix[:, width:foreign], lower, upper,
            least, most, (integer > 0) & (not self._relax), defined, constant,
        )  # fmt: skip
        model.move_to_limits(shift)
        unheld = matrix[:, [foreign]].toarray().ravel() != 0
        self._left_out += map(
            name, np.flatnonzero(unheld & (np.isfinite(model.lower) | np.isfinite(model.upper))).tolist()
        )
        model.drop_rows(unheld)
        model.presolve()
        return model, name

    def _add_epigraph(self, total: int, block: Block, curves: Sequence[Curve]) -> bool:
        """Write a total that is in a row as rows too, and say whether its curves allow that."""
        if self.must_be_exact(block) or not all(isinstance(curve, Segments) and curve.convex for curve in curves):
            return False
        lines = [(a, c.base + s.intercept, s.slope) for a, c in enumerate(curves) for s in c.segments]  # type: ignore[attr-defined]
        slot, intercept, slope = np.reshape(lines, (-1, 3)).T
        cost, self._source = self.add_variables(len(curves), -math.inf), f"block {block.name}"
        self.add_rows(
            [(slope, self.loads(block).variables[slot.astype(int)]), (-1, cost[slot.astype(int)])], upper=-intercept
        )
        self.add_rows([(1, np.array([total])), (-1, cost[None])], 0, 0)
        return True

    def _path_changes(self, cost: Floats) -> Changes | None:
        """None if they are not in the objective, or if the routings do not all take one path in the same periods."""
        routings = self._problem.routings
        prices = {id(routing): np.zeros((len(routing.demands), len(routing.layers))) for routing in routings}
        for total, block, given in self._changes:
            for routing, own in zip(block.routings, given, strict=True):
                prices[id(routing)] += max(0.0, cost[total - self._routes]) * own
        alike = len({len(routing.layers) for routing in routings}) == 1 and all(r.paths == 1 for r in routings)
        if not alike or not any(own.any() for own in prices.values()):
            return None
        timelines, initial = [Timeline(routing) for routing in routings], []
        for timeline in timelines:
            darts = self._layout.darts(self._first_layer[id(timeline.routing)])
            initial += [path and tuple(darts[list(path)].tolist()) for path in timeline.initial]
        least, onward = zip(*(each.least_changes(prices[id(each.routing)]) for each in timelines), strict=True)
        demands = [(self.served(routing).T - self._loads) // (self._arcs + 1) for routing in routings]
        price, least, onward = map(np.concatenate, (list(prices.values()), least, onward))
        return Changes(np.concatenate(demands).copy(), price, initial, least, onward)


class _RowsOnly:
    """The builder that a block gets when only its rows are wanted."""

    def __init__(self, exact: bool) -> None:
        self._exact, self.restricted, self.options = exact, False, {}  # type: ignore[var-annotated]

    def must_be_exact(self, block: Block) -> bool:
        return self._exact

    def loaded(self, block: Block) -> None:
        return None

    def report_price(self, kind: str, index: Index, row: Constraint, sign: float = 1.0) -> None:
        pass


def _means_its_hook(block: Block) -> bool:
    """A subclass that changes its rows, or the slots that they are on, does not mean the hook that it inherits."""
    deciding = {"contribute", "build", "slots", "views"}
    return "contribute" in next(vars(kind) for kind in type(block).__mro__ if deciding & vars(kind).keys())


def _is_whole(variable: Variable) -> bool:
    """Whether one path for each demand makes a public variable an integer."""
    return variable.parent_component().usual_domain is pyo.Binary
