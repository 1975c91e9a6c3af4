"""Sort the rows of a presolved model by their shape. To add a shape, add a step to `Sorter.sort`.

Each step takes some of the model's own variables out, together with what their rows say of them. A row that no step
has taken becomes a resource with a limit, so sorting never changes the problem.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.costs import Curve
from flowdsl.network.graph import bucket
from flowdsl.solvers.compiled.curves import CurveSums, upper_envelope
from flowdsl.solvers.compiled.forms import arc_sets, common_divisor, grains, same_forms
from flowdsl.solvers.compiled.layout import SERVED, Layout
from flowdsl.solvers.compiled.linear_model import SAME, LinearModel, rows_of, without_entries
from flowdsl.solvers.compiled.problem import CompiledProblem, Minimax, Pools, Variables
from flowdsl.solvers.compiled.side_constraints import take_side_constraints

MOST_STEPS = 300  # in the staircase of one resource


class Costed(NamedTuple):
    """The curves of one block, on sums of loads."""

    loads: sparse.csr_array
    curves: Sequence[Curve]
    weight: float  # in the objective


class Sorter:
    """Works on the inequalities `rows @ routes + entries @ variables <= limit`. `name` gives a model row's name."""

    def __init__(
        self, layout: Layout, model: LinearModel, costed: Sequence[Costed], name: Callable[[int], str]
    ) -> None:
        self._layout, self._model, self._costed, self._name = layout, model, costed, name
        self._cost, self._sources = model.cost * ~model.defined, dict[str, str]()
        above, below = np.flatnonzero(np.isfinite(model.upper)), np.flatnonzero(np.isfinite(model.lower))
        has_variables = np.diff(model.on_variables.indptr) > 0
        self._origin, self._limit = np.append(above, below), np.append(model.upper[above], -model.lower[below])
        self._rows, self._entries = (matrix[self._origin] for matrix in (model.on_routes, model.on_variables))
        for matrix in (self._rows, self._entries):
            matrix.data[matrix.indptr[len(above)] :] *= -1
            matrix.sort_indices()
        self._side = take_side_constraints(layout, model, self._rows, self._limit, ~has_variables[self._origin])
        for shape, rows in self._side.shapes.items():
            self._note(shape, np.flatnonzero(rows))
        if self._side.taken.any():
            left = np.flatnonzero(~self._side.taken)
            self._origin, self._limit = self._origin[left], self._limit[left]
            self._rows, self._entries = self._rows[left], self._entries[left]

    def sort(self, steps: bool) -> CompiledProblem:
        """With `steps`, integer variables that only pay for an activity become steps in its curve."""
        self._sums_of_rows = self._fixed_charges() if steps else np.zeros(0, np.int64)
        self._make_forms()
        self._take_pools()
        self._take_curves()
        self._take_minimax()
        if steps:
            self._take_steps()
        return self._assemble()

    # What the steps share.

    def _make_forms(self) -> None:
        """Stack the arcs' loads, the rows, the sums of rows and the blocks' loads, and find which are the same."""
        model, layout, height = self._model, self._layout, len(self._limit)
        sums = (self._entries[:, self._sums_of_rows] != 0).T.astype(float).tocsr() @ self._rows
        given = sparse.vstack([self._rows, sums, *(each.loads for each in self._costed)], format="csr")
        given.sort_indices()
        weights = np.where(np.arange(given.shape[0]) < height, 1.0, 100.0)
        short = np.diff(given.indptr) <= len(layout.layers)
        self._sets = arc_sets(given[np.flatnonzero(short)], weights[short], len(layout.layers), model.arcs)
        self._arcs = arcs = (self._sets.max() + 1) * model.arcs
        resources = (self._sets[:, None] * model.arcs + np.arange(model.arcs)).ravel().astype(np.int32)
        loads = sparse.csr_array(
            (np.ones(model.loads), (resources, np.arange(model.loads, dtype=np.int32))), (arcs, given.shape[1])
        )
        self._stack = sparse.vstack([loads, given], format="csr")
        form, multiple = same_forms(self._stack)
        form, multiple = form[arcs:], multiple[arcs:]
        self._key, self._multiple = 2 * form + (multiple < 0), np.abs(multiple)  # an odd key is the form negated
        self._rows = None  # they are in the stack
        low, high = model.route_range(self._stack)
        self._base_of_key, self._span = np.stack([-low, high], axis=1).ravel(), high - low
        self._keys = list(range(0, 2 * arcs, 2))  # of each resource
        self._resource_of = np.full(len(self._base_of_key), -1)
        self._resource_of[self._keys] = np.arange(arcs)
        self._parts: list[Callable[[CurveSums], None]] = []
        self._constant = model.constant

    def _resources(self, rows: Ints, distinct: bool = False) -> Ints:
        """The resource of each row's form. With `distinct`, rows that have the same form get a copy each."""
        keys = self._key[rows]
        fresh = np.unique(keys[self._resource_of[keys] < 0])
        self._resource_of[fresh] = self._add_resources(fresh)
        resources = self._resource_of[keys]
        if distinct:
            again = np.delete(np.arange(len(keys)), np.unique(keys, return_index=True)[1])
            resources[again] = self._add_resources(keys[again])
        return resources

    def _add_resources(self, keys: Ints) -> Ints:
        self._keys += keys.tolist()
        return np.arange(len(self._keys) - len(keys), len(self._keys))

    def _level(self, rows: Ints, value: Floats) -> Floats:
        """The activity of each row's resource at which the row's routes add up to `value`."""
        return value / self._multiple[rows] + self._base_of_key[self._key[rows]]

    def _covering(self, integer: bool) -> tuple[Bools, Ints, Ints, Floats]:
        """The costly variables that only help their rows and are alone there; each entry's row, variable and size."""
        model, row, j, entry = self._model, rows_of(self._entries), self._entries.indices, self._entries.data
        spoils = (entry > 0) | (np.diff(self._entries.indptr)[row] > 1)
        uses, spoilt = (np.bincount(j, x, len(self._cost)) for x in (None, spoils))
        sound = (model.integer == integer) & (model.least <= model.most)
        return (uses > 0) & (spoilt == 0) & (self._cost > 0) & sound, row, j, -entry

    def _take_out(self, variables: Bools) -> None:
        """The rows of variables that only help them keep the limit that they have at the variables' upper bounds."""
        entries, taken = self._entries, variables[self._entries.indices]
        relief = -entries.data[taken] * self._model.most[entries.indices[taken]]
        self._limit = self._limit + np.bincount(rows_of(entries)[taken], relief, len(self._limit))
        self._entries, self._cost = without_entries(entries, taken), np.where(variables, 0.0, self._cost)

    def _note(self, shape: str, rows: Ints) -> None:
        if len(rows):
            self._sources.setdefault(shape, self._name(int(self._origin[rows[0]])))

    # The shapes.

    def _take_pools(self) -> None:
        """Excess variables, each above one form, whose sum has a limit or a penalty beyond an allowance."""
        model, entries, height = self._model, self._entries, len(self._limit)
        row, j, entry = rows_of(entries), entries.indices, entries.data
        on_routes = np.diff(self._stack.indptr)[self._arcs :][row] > 0
        plain = (~model.integer & (model.least == 0) & (model.most == math.inf) & (self._cost >= 0))[j]
        is_only_help = plain & (entry < 0) & (np.bincount(j, entry < 0)[j] == 1)
        defining = is_only_help & on_routes & (np.diff(entries.indptr)[row] == 1)
        beyond = is_only_help & ~on_routes & (np.bincount(j)[j] == 1) & (np.bincount(row, entry < 0)[row] == 1)
        summed = (entry > 0) & ~on_routes & (np.bincount(j, defining)[j] == 1)
        is_sum = (np.bincount(row, summed, height) > 0) & (np.bincount(row, ~summed & ~beyond, height) == 0)
        sums = without_entries(entries, ~(summed & is_sum[row]))
        form, multiple = same_forms(sums)
        lone = np.bincount(sums.indices[(form == np.arange(height))[rows_of(sums)]], minlength=len(self._cost)) == 1
        lone &= np.bincount(j, (entry > 0) & ~is_sum[row], len(lone)) == 0
        is_sum &= (np.bincount(row, summed & ~lone[j], height) == 0) & (self._limit >= 0)
        is_sum &= np.bincount(form, ~is_sum, height)[form] == 0
        rows = np.flatnonzero(is_sum)
        leaders, pool = np.unique(form[rows], return_inverse=True)
        price = np.bincount(row[beyond], self._cost[j[beyond]] / -entry[beyond], height)[rows] * multiple[rows]
        start, limit = self._limit[rows] / multiple[rows], np.full(len(leaders), math.inf)
        np.minimum.at(limit, pool[price == 0], start[price == 0])
        order = np.lexsort((start, pool))
        place = np.arange(len(rows)) - np.searchsorted(pool[order], pool[order])
        hinges = np.zeros((len(leaders), place.max(initial=0) + 1, 2))
        hinges[pool[order], place] = np.stack([start, price], axis=1)[order]
        members, own = sums[leaders].tocoo(), np.zeros(len(lone), np.int64)
        own[j[defining]] = np.flatnonzero(defining)
        e = own[members.col]
        resources, threshold = self._resources(row[e], distinct=True), self._level(row[e], self._limit[row[e]])
        weight = members.data * self._multiple[row[e]] / -entry[e]
        self._pools = resources, members.row, weight, threshold, hinges, limit
        self._note("ALLOWANCES", rows)
        free = np.isin(np.arange(len(lone)), members.col) & (self._cost == 0)
        self._take_out(free | (np.bincount(j, beyond & is_sum[row], len(lone)) > 0))
        self._limit[rows] = math.inf
        self._entries = without_entries(self._entries, is_sum[rows_of(self._entries)])

    def _take_curves(self) -> None:
        """A continuous variable whose rows are all on one form is a convex curve of that form."""
        covering, row, j, size = self._covering(integer=False)
        model, cost, some = self._model, self._cost, np.zeros(len(covering), np.int64)
        np.maximum.at(some, j, np.where(self._key[row] % 2, row, row + len(self._limit)))  # a form as it is, if any
        some %= max(1, len(self._limit))
        covering &= np.bincount(j, self._key[row] // 2 != self._key[some[j]] // 2, len(covering)) == 0
        simple = covering & (np.bincount(j, minlength=len(covering)) == 1) & np.isfinite(model.least)
        e = np.flatnonzero(simple[j])
        starts = self._level(row[e], self._limit[row[e]] + size[e] * model.least[j[e]])
        hinges = [(self._resources(row[e]), starts, cost[j[e]] * self._multiple[row[e]] / size[e])]
        self._constant += float(cost[simple] @ model.least[simple])
        slope = np.where(self._key[row] == self._key[some[j]], 1, -1) * self._multiple[row] / size
        intercept = -self._limit[row] / size - slope * self._base_of_key[self._key[some[j]]]
        first, by_variable = bucket(j, len(covering))
        others = np.flatnonzero(covering & ~simple)
        for v, resource in zip(others.tolist(), self._resources(some[others]).tolist(), strict=True):
            e, floor = by_variable[first[v] : first[v + 1]], [model.least[v]] * math.isfinite(model.least[v])
            value, breakpoints, rises = upper_envelope(
                [*intercept[e].tolist(), *floor], [*slope[e].tolist(), *[0.0] * len(floor)]
            )
            hinges.append((np.full(len(rises), resource), np.array(breakpoints), cost[v] * np.array(rises)))
            self._constant += cost[v] * value
        self._parts.append(lambda sums: sums.add_hinges(*map(np.concatenate, zip(*hinges, strict=True))))
        self._note("PIECEWISE", row[covering[j]])
        self._take_out(covering)

    def _take_minimax(self) -> None:
        """Of the continuous variables that lie above several forms, the one with the most rows is the minimax term."""
        covering, row, j, size = self._covering(integer=False)
        self._minimax = 0.0, row[:0], size[:0], size[:0]
        if covering.any():
            z = int(np.argmax(np.bincount(j, minlength=len(covering)) * covering))
            rows, size = row[j == z], size[j == z]
            scale, offset = size / self._multiple[rows], self._level(rows, self._limit[rows])
            floor = max(self._model.least[z], (-offset / scale).max())
            self._minimax = self._cost[z], self._resources(rows, distinct=True), scale, offset + scale * floor
            self._constant += self._cost[z] * floor
            self._note("MINIMAX", rows)
            self._take_out(np.arange(len(covering)) == z)

    def _fixed_charges(self) -> Ints:
        """The binaries that must be 1 as soon as anything is in any of their several rows."""
        covering, row, j, _ = self._covering(integer=True)
        loose = (self._limit != 0) | (self._model.route_range(self._rows)[0] < 0)
        covering &= (np.bincount(j, loose[row], len(covering)) == 0) & (np.bincount(j, minlength=len(covering)) > 1)
        return np.flatnonzero(covering & (self._model.least == 0) & (self._model.most == 1))

    def _take_steps(self) -> None:
        """A fixed charge is a step on the sum of its rows. Integer variables in only one row are a staircase on it."""
        model, entries, taken = self._model, self._entries, np.isin(np.arange(len(self._cost)), self._sums_of_rows)
        charged = self._resources(len(self._limit) + np.arange(len(self._sums_of_rows))).tolist()
        stairs = [(i, [0.0], [cost]) for i, cost in zip(charged, self._cost[taken].tolist(), strict=True)]
        row, j, entry = rows_of(entries), entries.indices, entries.data
        fits = (model.integer & np.isfinite(model.least) & (self._cost > 0))[j] & (entry < 0) & (np.bincount(j)[j] == 1)
        rows = np.setdiff1d(row, row[~fits])
        for i, resource in zip(rows.tolist(), self._resources(rows).tolist(), strict=True):
            own, sizes = j[entries.indptr[i] : entries.indptr[i + 1]], -entry[entries.indptr[i] : entries.indptr[i + 1]]
            given = self._level(np.array([i]), self._limit[i] + sizes @ model.least[own])[0]
            counts, needed = (model.most - model.least)[own], self._span[self._key[i] // 2] - given
            if steps := _staircase(sizes / self._multiple[i], self._cost[own], counts, needed):
                covered, costs = steps
                stairs.append((resource, (given + covered[:-1]).tolist(), np.diff(costs).tolist()))
                self._constant += float(self._cost[own] @ model.least[own])
                taken[own] = True
        self._parts += [lambda sums, each=each: sums.add_steps(*each) for each in stairs]  # type: ignore[misc]
        self._take_out(taken)

    def _assemble(self) -> CompiledProblem:
        model, demands = self._model, self._side.demands
        used = (np.bincount(self._entries.indices, minlength=len(self._cost)) > 0) | (self._cost != 0)
        used |= model.least > model.most
        rows = np.flatnonzero(np.isfinite(self._limit))
        level = self._level(rows, self._limit[rows])
        noise = SAME * self._base_of_key[self._key[rows]]
        apart = (np.diff(self._entries.indptr)[rows] > 0) | (level < -noise)  # these share their resource with no other
        binding = ~apart & (level < self._span[self._key[rows] // 2])
        limited, general = self._resources(rows[binding]), self._add_resources(self._key[rows[apart]])
        first, costed = len(self._limit) + len(self._sums_of_rows), []
        for each in self._costed:
            costed.append(self._resources(first + np.arange(len(each.curves))))
            first += len(each.curves)
        self._note("COUPLING", np.append(rows[binding][limited >= self._arcs], rows[apart]))
        self._note("VARIABLES", np.flatnonzero(np.diff(self._entries.indptr)))
        self._note("HARD_LIMITS", rows[binding])

        keys = np.array(self._keys, np.int64)
        forms, self._stack = self._stack[keys // 2], None
        forms.data *= np.repeat(1 - 2 * (keys % 2), np.diff(forms.indptr)).astype(np.int8)
        linear, rejection, rest = self._objective()
        forms = sparse.vstack([forms, rest], format="csr") if rest.nnz else forms
        count, extra = forms.shape[0], (0, forms.shape[0] - len(keys))
        base = np.pad(self._base_of_key[keys], extra)
        most = np.pad(self._span[keys // 2], extra, constant_values=math.inf)
        sums = CurveSums(count)
        sums.linear[: self._arcs], sums.linear[len(keys) :] = linear, 1.0
        np.minimum.at(sums.limit, limited, np.maximum(level[binding], 0.0))
        sums.limit[general], most[general] = np.maximum(level[apart], 0.0), math.inf
        base[general] -= np.minimum(level[apart], 0.0)
        for part in self._parts:
            part(sums)
        for each, resources in zip(self._costed, costed, strict=True):
            for i, curve in zip(resources.tolist(), each.curves, strict=True):
                sums.add_curve(i, curve, each.weight, most[i])
        scale = sparse.csr_array((1 / self._multiple[rows[apart]], (general, rows[apart])), (count, len(self._limit)))
        on_variables = (scale @ self._entries)[:, np.flatnonzero(used)]

        units = [common_divisor(layer.amount) for layer in self._layout.layers]
        whole = np.bincount(demands.layer, ~demands.whole, len(units)) == 0
        grain = grains(forms, np.append(np.repeat(units * whole, model.arcs), demands.whole[model.flow_demand]))
        grain[np.diff(on_variables.indptr) > 0] = 0.0
        flows = np.flatnonzero(np.bincount(forms.indices, minlength=forms.shape[1])[model.loads :])
        resources, pool, weight, threshold, hinges, limits = self._pools
        pools = Pools(np.full(count, -1), np.zeros(count), np.zeros(count), hinges, limits)
        pools.of[resources], pools.weight[resources], pools.threshold[resources] = pool, weight, threshold
        peak, resources, scales, offsets = self._minimax
        minimax = Minimax(float(peak), np.zeros(count), np.zeros(count))
        minimax.scale[resources], minimax.offset[resources] = scales, offsets
        constant = float(self._constant + sums.constant - rejection.sum())
        return CompiledProblem(
            layout=self._layout,
            layers=self._side.layers,
            demands=demands._replace(rejection=demands.rejection + rejection),
            side_constraints=self._side.constraints,
            arcs=self._arcs,
            first_resource=self._sets * model.arcs,
            base=base,
            on_loads=forms[:, : model.loads],
            on_flows=forms[:, model.loads + flows],
            on_variables=on_variables,
            flow_demand=model.flow_demand[flows],
            flow_arc=model.flow_arc[flows],
            most=most,
            grain=grain,
            curves=sums.curves(),
            variables=Variables(self._cost[used], model.least[used], model.most[used], model.integer[used]),
            pools=pools,
            minimax=minimax,
            changes=None,
            constant=constant if abs(constant) > SAME * np.abs(rejection).sum() else 0.0,
            left_out=(),
            is_relaxation=sums.exact,
            sources=self._sources,
        )

    def _objective(self) -> tuple[Floats, Floats, sparse.csr_array]:
        """Its cost of each arc, the cost of rejecting each demand, and what is left of it as a form."""
        model, cost = self._model, self._model.on_routes[[0]].toarray().ravel()
        by_layer = cost[: model.loads].reshape(len(self._sets), model.arcs)
        shared = np.full((self._sets.max() + 1, model.arcs), math.inf)
        np.minimum.at(shared, self._sets, by_layer)
        by_layer -= shared[self._sets]
        served = np.flatnonzero(model.flow_arc == SERVED)
        rejection = -np.bincount(model.flow_demand[served], cost[model.loads + served], len(model.demands.amount))
        cost[model.loads + served] = 0.0
        return shared.ravel(), rejection.astype(float), sparse.csr_array(cost[None])


def _staircase(sizes: Floats, costs: Floats, counts: Floats, needed: float) -> tuple[Floats, Floats] | None:
    """The size and cost of each purchase that no other beats, up to the size `needed`. None if there are too many."""
    covered, paid = np.zeros((2, 1))
    for size, cost, count in zip(sizes, costs, counts, strict=True):
        if (count := min(count, math.ceil(max(needed, 0.0) / size))) > 10 * MOST_STEPS:
            return None
        covered = np.minimum(np.add.outer(covered, size * np.arange(count + 1)), max(needed, 0.0)).ravel()
        paid = np.add.outer(paid, cost * np.arange(count + 1)).ravel()
        order = np.lexsort((-covered, paid))
        better = order[np.diff(np.maximum.accumulate(covered[order]), prepend=-1) > 0]
        covered, paid = covered[better], paid[better]
        if len(better) > 10 * MOST_STEPS:
            return None
    return (covered, paid) if len(covered) <= MOST_STEPS else None
