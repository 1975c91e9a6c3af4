"""Compile a model: gather what its blocks and its own rows say, presolve that, and sort it by shape."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from flowdsl._util.collector import collector_paused
from flowdsl._util.deferred import Floats, Ints
from flowdsl._util.types import Constraint, Index, Variable
from flowdsl.blocks import Block, Capacity, Routing
from flowdsl.blocks.base import Loads
from flowdsl.costs import Curve, Segments
from flowdsl.problem.matrix import RowMatrix
from flowdsl.problem.problem import Problem
from flowdsl.problem.rows import Range
from flowdsl.problem.timeline import Timeline
from flowdsl.problem.variables import Family, sort_variables
from flowdsl.solvers.compiled.layout import SERVED, Layout
from flowdsl.solvers.compiled.linear_model import LinearModel, rows_of
from flowdsl.solvers.compiled.problem import Changes, CompiledProblem
from flowdsl.solvers.compiled.row_batches import FOREIGN, Numbering, RowBatch, row_name, stack
from flowdsl.solvers.compiled.shapes import Costed, Sorter
from flowdsl.solvers.compiled.step_limits import step_limits


class Flat(NamedTuple):
    """A model that is neither presolved nor sorted, so that each of its rows has a dual of its own."""

    layout: Layout
    model: LinearModel
    first_own_row: int  # the user's follow in their order
    places: dict[int, int]  # of the totals and the user's variables, by their `id`s
    capacity_rows: dict[int, Ints]  # by the `id` of each `Capacity`, a row for each slot unless it declares its own


class Compiler:
    """What a block's `contribute` is given. With `relax`, demands may split and no variable is integer."""

    def __init__(self, problem: Problem, relax: bool) -> None:
        self._problem, self._relax, self._layout = problem, relax, Layout(problem.layers)
        self._first_layer = {id(routing): problem.layers.index(routing.layers[0]) for routing in problem.routings}
        self._arcs, self._demands = self._layout.graph.arcs, self._layout.demands(relax)
        loads = len(problem.layers) * self._arcs
        self._numbering = Numbering(self._arcs, loads, loads + len(self._demands.amount) * (self._arcs + 1))
        self._number_of: dict[int, int] = {}
        self._ranges: list[Floats] = [np.zeros((0, 3))]  # the bounds of the other variables, and if they are integer
        self._count = self._numbering.first_other
        self._batches: list[RowBatch] = []
        self._curves: list[tuple[int, Block, Sequence[Curve]]] = []  # each with its total's place among those
        self._changes: list[tuple[int, Block, Sequence[Floats]]] = []
        self._makespans: set[int] = set()
        self._left_out: list[str] = []
        self._capacity_rows: dict[int, tuple[int, int]] = {}
        self._copies: list[dict[int, object]] = []  # of blocks; kept, so that no other variable takes one's `id`
        self._source = ""
        self._numbers = self._numbers_in(problem.rows.variables, problem.families, problem.others)
        for block in problem.blocks:
            self._source, height = f"block {block.name}", sum(len(batch.lower) for batch in self._batches)
            block.contribute(self) if _means_its_hook(block) else self.add_built_rows(block)
            if type(block) is Capacity:
                self._capacity_rows[id(block)] = height, sum(len(batch.lower) for batch in self._batches)
        for each in problem.altered:
            self._source = f"the bounds of {each.variable.name}"
            if id(each.variable) not in problem.totals:
                self.add_rows([(1, self.numbers([each.variable]))], each.lower, each.upper)
                self._left_out += [self._source] * (each.integer and not _is_whole(each.variable))
        for routing, limit in zip(problem.routings, step_limits(problem)[0] if problem.timed else (), strict=False):
            first, self._source = self._first_layer[id(routing)], f"the constraints on the loads of {routing.name}"
            self.add_rows(
                [(1, first * self._arcs + self._layout.first_arc[first] + np.arange(len(limit)))], upper=limit
            )
        self._left_out += [f"SOS constraint {each.name}" for each in problem.ordered_sets]

    def must_be_exact(self, block: Block) -> bool:
        """Say whether a block's total must be defined exactly, because the model gains from a wrong value.

        Parameters
        ----------
        block : Block
            The block.

        Returns
        -------
        bool
            False if it is enough to bound the total from below.
        """
        return self._problem.rewards.total(block) is not None

    def loads(self, block: Block) -> Loads:
        """Find the load variables of a block's routings. In a flow over time, each stands for an arc at every step.

        Parameters
        ----------
        block : Block
            The block.

        Returns
        -------
        Loads
            For each arc in each period, the numbers of its load variables, its capacity and its period.
        """
        capacities = block.routings[0].capacities
        period, arc = np.divmod(np.arange(capacities.size), max(1, capacities.shape[1]))
        firsts = np.array([self._first_layer[id(routing)] for routing in block.routings])
        variables = (firsts + period[:, None]) * self._arcs + self._layout.first_arc[firsts] + arc[:, None]
        return Loads(variables, capacities.ravel(), period)

    def numbers(self, variables: Iterable[Variable]) -> Ints:
        """Find the numbers by which variables are known in the matrix form.

        Parameters
        ----------
        variables : iterable of Pyomo Var
            Any variables of the model, such as a total or entries of `flow`.

        Returns
        -------
        numpy.ndarray
            Their numbers.
        """
        variables = list(variables)
        return self._numbers_in(variables, *sort_variables(variables))

    def served(self, routing: Routing) -> Ints:
        """Find the variables `served` of a routing.

        Parameters
        ----------
        routing : Routing
            The routing.

        Returns
        -------
        numpy.ndarray
            Their numbers, with a row for each period and a column for each demand.
        """
        first = self._layout.first_demand[self._first_layer[id(routing)]]
        shape = len(routing.layers), len(routing.demands)
        return self._numbering.flow(first + np.arange(math.prod(shape)).reshape(shape), SERVED)

    def flows(self, routing: Routing, period: int, demands: Ints, arcs: Ints) -> Ints:
        layout, layer = self._layout, self._first_layer[id(routing)] + period
        return self._numbering.flow(layout.first_demand[layer] + demands[:, None], layout.first_arc[layer] + arcs)

    def add_variables(self, count: int, lower: float = 0.0, upper: float = math.inf, integer: bool = False) -> Ints:
        """Add variables that only this block uses.

        Parameters
        ----------
        count : int
            The number of variables.
        lower, upper : float
            Their bounds, which default to 0 and infinity.
        integer : bool, default False
            Whether they must be integers.

        Returns
        -------
        numpy.ndarray
            Their numbers.
        """
        self._ranges.append(np.tile([lower, upper, integer], (count, 1)).astype(float))
        self._count += count
        return np.arange(self._count - count, self._count)

    def add_rows(
        self,
        terms: Iterable[tuple[Floats | float, Ints]],
        lower: Floats | float = -math.inf,
        upper: Floats | float = math.inf,
    ) -> None:
        """Add linear constraints of the form `lower <= sum of terms <= upper`.

        Parameters
        ----------
        terms : iterable of tuple
            Pairs of coefficients and variable numbers, as arrays. The first axis runs over the constraints, and any
            second axis is summed.
        lower, upper : float or numpy.ndarray, optional
            The bounds, for all constraints or for each. They are infinite by default.
        """
        pairs = [[x[:, None] if x.ndim == 1 else x for x in map(np.atleast_1d, term)] for term in terms]
        heights = [np.shape(lower), np.shape(upper), *(x.shape[:1] for pair in pairs for x in pair)]
        (height,) = np.broadcast_shapes((1,), *heights)
        full = [np.broadcast_arrays(*pair, np.zeros((height, 1)))[:2] for pair in pairs]
        factors, variables = (np.hstack([pair[i] for pair in full]) for i in (0, 1))
        lower, upper = (np.broadcast_to(limit, height).astype(float) for limit in (lower, upper))
        start, source = np.arange(height + 1) * variables.shape[1], self._source
        self._batches.append(
            RowBatch(
                start, variables.ravel(), slice(None), factors.ravel().astype(float), lower, upper, lambda _: source
            )
        )

    def add_curves(self, block: Block, curves: Sequence[Curve]) -> None:
        """Define a block's total as the sum of a cost of each load.

        Parameters
        ----------
        block : Block
            The block.
        curves : sequence of Curve
            One curve for each of the block's slots.
        """
        total, loads = self.numbers([block.total]), self.loads(block).variables
        curves = curves[: len(loads)]  # over time, every step has the same
        if all(isinstance(curve, Segments) and curve.linear for curve in curves):
            slopes, base = np.array([curve.tangent(0)[1] for curve in curves]), sum(curve(0) for curve in curves)
            self.add_rows([(1, total), (np.repeat(-slopes, loads.shape[1])[None], loads.reshape(1, -1))], base, base)
        else:
            self._curves.append((self._place(block.total), block, curves))

    def add_path_changes(self, block: Block, prices: Sequence[Floats]) -> None:
        self._changes.append((self._place(block.total), block, prices))

    def add_makespan(self, block: Block) -> None:
        self._makespans.add(id(block.total))

    def add_built_rows(self, block: Block) -> None:
        """Add the variables and constraints that a block's `build` makes.

        They are built on a copy of the block alone. If that fails, the block is left to the formulations.

        Parameters
        ----------
        block : Block
            The block.
        """
        copies, source = dict[int, object](), self._source
        self._copies.append(copies)
        try:
            copy, builder = block.clone(copies), _RowsOnly(self.must_be_exact(block))
            declared = {id(row) for row in copy.component_data_objects(pyo.Constraint)}
            for variable in block.component_data_objects(pyo.Var):
                self._number_of[id(copies[id(variable)])] = int(self.numbers([variable])[0])
            copy.build(builder)
            rows = RowMatrix(
                r for r in copy.component_data_objects(pyo.Constraint, active=True) if id(r) not in declared
            )
            has_sets = any(True for _ in copy.component_data_objects(pyo.SOSConstraint))
            can_compile = not (builder.restricted or self._problem.timed or has_sets)
        except Exception:  # a formulation will build it again, and report what is wrong
            can_compile = False
        if not can_compile:
            self._left_out.append(source)
        else:
            self._add_matrix(rows, self.numbers(rows.variables), lambda _: source)

    @collector_paused()
    def compile(self, weights: Sequence[float], caps: bool, steps: bool) -> CompiledProblem:
        """Minimise the levels at these `weights`. With `caps`, the earlier levels keep their limits."""
        problem, rows, batches, left_out = self._problem, self._problem.rows, len(self._batches), len(self._left_out)
        self._add_matrix(
            rows, self._numbers, lambda i: f"constraint {rows.name(i)}", len(rows) if caps else rows.constraints
        )
        if problem.timed:
            implied = np.flatnonzero(step_limits(problem)[1])
            self._batches[-1].lower[implied], self._batches[-1].upper[implied] = -math.inf, math.inf
        objective, constant, is_relaxation = self._objective(weights)
        model, name = self._linear_model(objective, constant)
        model.presolve()

        in_rows = (np.bincount(model.on_variables[1:].indices, minlength=len(model.least)) > 0) | np.isfinite(
            model.most
        )
        written = [total for total, block, own in self._curves if in_rows[total] and self._add_epigraph(block, own)]
        if written:
            model, name = self._linear_model(objective, constant, written)
            model.presolve()
        on_totals = np.bincount(
            rows_of(model.on_variables), model.defined[model.on_variables.indices], len(model.lower)
        )
        on_totals[0] = 0  # only the objective can hold a total that is not written as rows
        self._left_out += map(name, np.flatnonzero(on_totals).tolist())
        model.drop_rows(on_totals > 0)

        cost = model.cost * model.defined
        costed = [self._costed(block, curves, cost[total], model) for total, block, curves in self._curves]
        compiled = Sorter(self._layout, model, costed, name).sort(steps)
        changes = self._path_changes(cost)
        unpriced = [total for total, _, prices in self._changes if changes is None and any(map(np.any, prices))]
        for total, block, _ in (*self._curves, *self._changes):
            if cost[total] < 0 or (cost[total] > 0 and total in unpriced):
                self._left_out.append(f"{block.total.name} in the objective")
                is_relaxation &= bool(cost[total] > 0)
            bounds = Range.of(block.total)
            if total not in written and (bounds.integer or bounds.lower > 0 or bounds.upper < math.inf):
                self._left_out.append(f"the bounds of {block.total.name}")
        compiled = dataclasses.replace(
            compiled,
            changes=changes,
            left_out=list(dict.fromkeys(self._left_out)),
            is_relaxation=is_relaxation and compiled.is_relaxation and not problem.timed,
            makespans=frozenset(self._makespans),
        )
        del self._batches[batches:], self._left_out[left_out:]  # so that it can compile again
        return compiled

    def flatten(self) -> Flat | None:
        """The model's rows as they are, with its curves as rows too. None unless they say all of it."""
        problem, rows = self._problem, self._problem.rows
        if problem.timed or problem.nonlinear_parts or self._changes:
            return None
        if not all(self._add_epigraph(block, curves, limited=True) for _, block, curves in self._curves):
            return None
        first = 1 + sum(len(batch.lower) for batch in self._batches)
        self._add_matrix(rows, self._numbers, str)
        objective, constant, _ = self._objective(
            [float(level == problem.level) for level in range(len(problem.levels))]
        )
        model, _ = self._linear_model(objective, constant, [total for total, _, _ in self._curves])
        others = (rows.variables[j] for j in problem.others.tolist())
        places = {id(variable): self._number_of[id(variable)] - self._numbering.first_other for variable in others}
        capacities = {key: 1 + np.arange(*span) for key, span in self._capacity_rows.items()}
        return None if self._left_out else Flat(self._layout, model, first, places, capacities)

    def _place(self, variable: Variable) -> int:
        """Among the variables other than loads and flows."""
        return int(self.numbers([variable])[0]) - self._numbering.first_other

    def _costed(self, block: Block, curves: Sequence[Curve], weight: float, model: LinearModel) -> Costed:
        loads = self.loads(block).variables
        entries = np.ones(loads.size), np.sort(loads).ravel(), np.arange(len(loads) + 1) * loads.shape[1]
        return Costed(sparse.csr_array(entries, (len(loads), model.on_routes.shape[1])), curves, max(0.0, weight))

    def _numbers_in(self, variables: Sequence[Variable], families: Sequence[Family], others: Ints) -> Ints:
        numbers, layout = np.full(len(variables), FOREIGN), self._layout
        for family in families:
            if family.name == "served" or not family.routing.timed:
                layer = self._first_layer[id(family.routing)] + family.period.astype(np.int64)
                demand, arc = layout.first_demand[layer] + family.demand, layout.first_arc[layer] + family.arc
                flows = self._numbering.flow(demand, arc if family.name == "flow" else SERVED)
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
        place, coefficient = rows.column[entries], rows.coefficient[entries]
        self._batches.append(RowBatch(rows.start[: height + 1], numbers, place, coefficient, lower, upper, name))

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
        self, objective: Floats, constant: float, written: Sequence[int] = ()
    ) -> tuple[LinearModel, Callable[[int], str]]:
        """The model, and a function that names its rows. The `written` totals have rows of their own."""
        priced, free = np.flatnonzero(objective), np.full(1, math.inf)
        start, numbers = np.array([0, len(priced)]), self._numbers[priced]
        first = RowBatch(start, numbers, slice(None), objective[priced], -free, free, lambda _: "the objective")
        batches, ranges = [first, *self._batches], np.concatenate(self._ranges)
        ranges[:, 2] *= not self._relax
        defined = np.zeros(len(ranges), bool)
        defined[[total for total, _, _ in (*self._curves, *self._changes) if total not in written]] = True
        for total, _, curves in self._curves:
            if all(curve.never_falls for curve in curves):
                ranges[total, 0] = max(ranges[total, 0], sum(curve(0) for curve in curves))
        model, dropped = stack(batches, self._numbering, self._demands, ranges, defined, constant)
        name = partial(row_name, batches)
        self._left_out += map(name, dropped.tolist())
        return model, name

    def _add_epigraph(self, block: Block, curves: Sequence[Curve], limited: bool = False) -> bool:
        """Write a total as rows, and say whether its curves allow that. With `limited`, their ends are rows too."""
        if self.must_be_exact(block) or not all(isinstance(curve, Segments) and curve.convex for curve in curves):
            return False
        lines = [(a, c.base + s.intercept, s.slope) for a, c in enumerate(curves) for s in c.segments]  # type: ignore[attr-defined]
        slot, intercept, slope = np.reshape(lines, (-1, 3)).T
        cost, self._source = self.add_variables(len(curves), -math.inf), f"block {block.name}"
        loads, above = self.loads(block).variables[slot.astype(int)], cost[slot.astype(int)]
        self.add_rows([(slope, loads), (-1, above)], upper=-intercept)
        self.add_rows([(1, self.numbers([block.total])), (-1, cost[None])], 0, 0)
        if limited:
            self.add_rows([(1, self.loads(block).variables)], upper=np.array([curve.limit for curve in curves]))
        return True

    def _path_changes(self, cost: Floats) -> Changes | None:
        """None if they are not in the objective, or if the routings do not all take one path in the same periods."""
        routings = self._problem.routings
        prices = {id(routing): np.zeros((len(routing.demands), len(routing.layers))) for routing in routings}
        for total, block, given in self._changes:
            for routing, own in zip(block.routings, given, strict=True):
                prices[id(routing)] += max(0.0, cost[total]) * own
        alike = len({len(routing.layers) for routing in routings}) == 1 and all(r.paths == 1 for r in routings)
        if not alike or not any(own.any() for own in prices.values()):
            return None
        timelines, initial = [Timeline(routing) for routing in routings], []
        for timeline in timelines:
            darts = self._layout.darts(self._first_layer[id(timeline.routing)])
            initial += [path and tuple(darts[list(path)].tolist()) for path in timeline.initial]
        bounds = [timeline.least_changes(prices[id(timeline.routing)]) for timeline in timelines]
        least, onward = map(np.concatenate, zip(*bounds, strict=True))
        demands = np.concatenate([self._numbering.demand_and_arc(self.served(routing).T)[0] for routing in routings])
        return Changes(demands.copy(), np.concatenate(list(prices.values())), initial, least, onward)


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
