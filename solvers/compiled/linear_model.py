"""A model's rows as sparse matrices, and the presolve that makes their shape independent of how they were written."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.solvers.compiled.layout import SERVED, Demands

SAME = 1e-13  # relative: coefficients that differ by less differ only by rounding
PASSES = 20
FILL = 20  # a variable is substituted if that multiplies the entries of its row and column by at most this


@dataclass
class LinearModel:
    """Rows `lower <= on_routes @ routes + on_variables @ variables <= upper`. Row 0 is the objective, less `constant`.

    `routes` are the loads by layer and arc, and then the flows in `flow_demand` and `flow_arc`. A row that is dropped
    keeps its place, with no limits. `defined` variables are sums of curves or of changes, and are left as they are.
    """

    demands: Demands
    arcs: int
    flow_demand: Ints
    flow_arc: Ints
    on_routes: sparse.csr_array
    on_variables: sparse.csr_array
    lower: Floats
    upper: Floats
    least: Floats  # of each variable
    most: Floats
    integer: Bools
    defined: Bools
    constant: float

    @property
    def loads(self) -> int:
        return self.on_routes.shape[1] - len(self.flow_arc)

    @property
    def cost(self) -> Floats:
        return self.on_variables[[0]].toarray().ravel()

    def route_range(self, on_routes: sparse.csr_array) -> tuple[Floats, Floats]:
        """The least and the most that routes can add to each of these rows."""
        totals = np.bincount(self.demands.layer, self.demands.amount, self.loads // max(1, self.arcs))
        most = np.append(np.repeat(totals, self.arcs), np.ones(len(self.flow_arc)))
        return tuple(with_data(on_routes, side(on_routes.data, 0.0)) @ most for side in (np.minimum, np.maximum))

    def presolve(self) -> None:
        for _ in range(PASSES):
            self._drop_idle_limits()
            if not any([self._bound_variables(), self._fix_variables(), self._substitute()]):
                break
        self._mirror()
        self._recognise_loads()

    def drop_rows(self, rows: Bools) -> None:
        self.lower[rows], self.upper[rows] = -math.inf, math.inf
        self.on_variables = without_entries(self.on_variables, rows[rows_of(self.on_variables)])

    def move_to_limits(self, shift: Floats) -> None:
        """Take a constant out of each row. A limit that it cancels but for rounding becomes 0."""
        self.constant += shift[0]
        self.lower, self.upper = (
            np.where(np.abs(limit - shift) <= SAME * np.abs(shift), 0.0, limit - shift)
            for limit in (self.lower, self.upper)
        )

    def _drop_idle_limits(self) -> None:
        low, high = self.route_range(self.on_routes)
        noise, (low, high) = SAME * (high - low), np.add((low, high), self._variable_range())
        self.lower[low + noise >= self.lower], self.upper[high - noise <= self.upper] = -math.inf, math.inf
        self.drop_rows(np.isinf(self.lower) & np.isinf(self.upper) & (np.arange(len(low)) > 0))

    def _hurting(self) -> tuple[Bools, Bools]:
        """For each entry of a variable, whether raising the variable can break its row, and whether lowering it can."""
        row, positive = rows_of(self.on_variables), self.on_variables.data > 0
        ceiling, floor = np.isfinite(self.upper)[row], np.isfinite(self.lower)[row]
        return np.where(positive, ceiling, floor), np.where(positive, floor, ceiling)

    def _count(self, entries: Bools) -> Ints:
        return np.bincount(self.on_variables.indices[entries], minlength=len(self.least))

    def _variable_range(self, skipped: Bools | bool = False) -> tuple[Floats, Floats]:
        matrix = self.on_variables
        ends = [np.where(skipped, 0.0, matrix.data * bound[matrix.indices]) for bound in (self.least, self.most)]
        with np.errstate(invalid="ignore"):
            low, high = (
                np.bincount(rows_of(matrix), side(*ends), len(self.lower)).astype(float)
                for side in (np.minimum, np.maximum)
            )
        return low, high

    def _bound_variables(self) -> bool:
        """A row on one variable is a bound. A row on variables that only their bounds can meet fixes them."""
        matrix, row = self.on_variables, rows_of(self.on_variables)
        alone = (np.diff(self.on_routes.indptr) == 0) & (
            np.bincount(row, self.defined[matrix.indices], len(self.lower)) == 0
        )
        alone[0] = False
        single = alone & (np.diff(matrix.indptr) == 1)
        j, entry = matrix.indices[single[row]], matrix.data[single[row]]
        low, high = np.sort([self.lower[single] / entry, self.upper[single] / entry], axis=0)
        np.maximum.at(self.least, j, low)
        np.minimum.at(self.most, j, high)
        self.least = np.where(self.integer, np.ceil(self.least - 1e-9), self.least)
        self.most = np.where(self.integer, np.floor(self.most + 1e-9), self.most)
        self.most = np.where(np.isclose(self.least, self.most, rtol=SAME, atol=0), self.least, self.most)
        low, high = self._variable_range()
        forcing = [
            alone & ~single & (end == limit) & np.isfinite(end)
            for end, limit in ((low, self.upper), (high, self.lower))
        ]
        for rows, at_least in zip(forcing, (matrix.data > 0, matrix.data < 0), strict=True):
            value = np.where(at_least, self.least[matrix.indices], self.most[matrix.indices])[rows[row]]
            self.least[matrix.indices[rows[row]]] = self.most[matrix.indices[rows[row]]] = value
        self.drop_rows(single)
        return bool(single.any() or np.any(forcing))

    def _fix_variables(self) -> bool:
        """A variable that nothing keeps from one of its bounds goes there. If that is infinite, its rows hold."""
        matrix, cost, (raising, lowering) = self.on_variables, self.cost, self._hurting()
        free = (self._count(raising | lowering) > 0) | (cost != 0)
        free &= ~self.defined & (self.least <= self.most)
        down = free & (cost >= 0) & (self._count(lowering) == 0)
        up = free & ~down & (cost <= 0) & (self._count(raising) == 0)
        value = np.where(up, self.most, self.least)
        fixed = (down | up | (free & (self.least == self.most))) & np.isfinite(value)
        endless = (down | up) & np.isinf(value) & (cost == 0)
        shift = matrix @ np.where(fixed, value, 0.0)
        self.move_to_limits(shift)
        self.on_variables = without_entries(matrix, fixed[matrix.indices])
        self.drop_rows(np.bincount(rows_of(matrix), endless[matrix.indices], len(shift)) > 0)
        return bool(fixed.any() or endless.any())

    def _substitute(self) -> bool:
        """Take out continuous variables that a row defines. What is left of that row keeps the variable's bounds."""
        matrix, row, cost = self.on_variables, rows_of(self.on_variables), self.cost
        raising, lowering = self._hurting()
        j, entry, uses = matrix.indices, matrix.data, self._count(raising | lowering)
        is_open = ~(self.integer | self.defined)[j] & (raising | lowering) & (self.least <= self.most)[j]
        # A variable that only one inequality holds against its cost meets it, unless its own bound comes first.
        pushed = is_open & (raising != lowering) & (uses[j] == 1) & np.where(lowering, cost[j] > 0, cost[j] < 0)
        pushed &= np.bincount(row, pushed, len(self.lower))[row] == 1
        limit = np.where(np.isfinite(self.upper), self.upper, self.lower)
        if pushed.any():
            rest = np.add(self.route_range(self.on_routes), self._variable_range(pushed))[:, row[pushed]]
            low, high = np.sort((limit[row[pushed]] - rest) / entry[pushed], axis=0)
            pushed[pushed] = np.where(lowering[pushed], low >= self.least[j[pushed]], high <= self.most[j[pushed]])
        length = (np.diff(self.on_routes.indptr) + np.diff(matrix.indptr))[row]
        defining = is_open & (self.lower == self.upper)[row] & (length * uses[j] <= FILL * (length + uses[j]))
        # Slacks and mere names go first. Until they are gone, the costs and uses of the others are not their own.
        free = np.isinf(self.least) & np.isinf(self.most)
        turns = (defining & each[j] for each in ((uses == 1) & (free | (cost == 0)), free & (cost == 0)))
        candidates = np.flatnonzero(next(filter(np.any, turns), defining | pushed))
        own = j[candidates]  # One that is in no other row goes first, since that leaves the others their shape.
        pivots = self._independent(candidates[np.lexsort((uses[own], np.abs(cost[own]), uses[own] > 1))], row)
        if not len(pivots):
            return False
        i, j, entry, height = row[pivots], j[pivots], entry[pivots], len(limit)
        others = without_entries(matrix, np.isin(row, i))[:, j].tocoo()
        multiples = sparse.csr_array((others.data / entry[others.col], (others.row, i[others.col])), (height, height))
        shift = multiples @ np.where(np.isfinite(limit), limit, 0.0)
        self.move_to_limits(shift)
        self.lower[i], self.upper[i] = np.sort(
            [limit[i] - entry * self.least[j], limit[i] - entry * self.most[j]], axis=0
        )
        self.on_routes, matrix = _subtract(self.on_routes, multiples), _subtract(matrix, multiples)
        self.on_variables = without_entries(matrix, np.isin(matrix.indices, j))
        return True

    def _independent(self, entries: Ints, row: Ints) -> Ints:
        """Some of the entries, such that the variable of one is in the row of no other."""
        matrix, chosen = self.on_variables, []
        pivots, neighbours = set[int](), set[int]()
        for e in entries.tolist():
            if (j := int(matrix.indices[e])) not in neighbours:
                together = matrix.indices[matrix.indptr[row[e]] : matrix.indptr[row[e] + 1]].tolist()
                if pivots.isdisjoint(together):
                    chosen.append(e)
                    pivots.add(j)
                    neighbours.update(together)
        return np.array(chosen, np.int64)

    def _mirror(self) -> None:
        """Negate each variable that the objective pushes up against its rows, so that raising it helps them."""
        turned = (self.cost < 0) & (self._count(self._hurting()[1]) == 0) & ~self.defined
        self.on_variables.data[turned[self.on_variables.indices]] *= -1
        self.least[turned], self.most[turned] = -self.most[turned], -self.least[turned]

    def _recognise_loads(self) -> None:
        """Write a load where a row has every demand's flow on an arc, each in proportion to its amount.

        A flow that is fixed may be missing, since it was read as a constant.
        """
        layer, amount, width = self.demands.layer, self.demands.amount, self.on_routes.shape[1]
        carrying = np.repeat(np.bincount(layer[amount > 0], minlength=self.loads // max(1, self.arcs)), self.arcs)
        flows = np.flatnonzero((self.flow_arc != SERVED) & (amount[self.flow_demand] > 0))
        demand = self.flow_demand[flows]
        where = (
            (self.loads + flows).astype(np.int32),
            (layer[demand] * self.arcs + self.flow_arc[flows]).astype(np.int32),
        )
        to_flows, matrix = sparse.csr_array((amount[demand], where[::-1]), (width, width)), self.on_routes
        fixed, value = self._fixed_routes()
        carrying -= np.bincount(where[1][fixed[where[0]]], minlength=len(carrying))
        to_load = sparse.csr_array((~fixed[where[0]] / amount[demand], where), (width, width))
        to_load.eliminate_zeros()
        counts = (with_data(matrix, np.ones(matrix.nnz)) @ with_data(to_load, np.ones(to_load.nnz))).tocoo()
        full = (counts.data == carrying[counts.col]) & (counts.data > 1)
        if not full.any():
            return
        i, a, count = counts.row[full], counts.col[full], counts.data[full]
        mean = (matrix @ to_load)[i, a] / count
        squares = (with_data(matrix, matrix.data**2) @ with_data(to_load, to_load.data**2))[i, a] / count
        even = squares <= mean**2 * (1 + 1e-9)
        if not even.any():
            return
        rates = sparse.csr_array((mean[even], (i[even], a[even])), matrix.shape)
        written = rates @ to_flows
        # What a flow has beyond its share of the load stays with the flow, so a row that only nearly fits is kept.
        rest = _cleared(matrix - written, np.abs(written))
        if fixed.any():
            known = rest.multiply(without_entries(written, ~fixed[written.indices]) != 0).tocsr()
            self.move_to_limits(known @ value)
            rest = rest - known
        self.on_routes = rest + rates

    def _fixed_routes(self) -> tuple[Bools, Floats]:
        """Which flows a row of their own holds at 0 or at 1, and their values."""
        matrix, (fixed, value) = self.on_routes, np.zeros((2, self.on_routes.shape[1]))
        rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & (np.diff(self.on_variables.indptr) == 0))
        j, entry = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
        low, high = np.sort([self.lower[rows] / entry, self.upper[rows] / entry], axis=0)
        fixed[j[(low == 1) | (high == 0)]] = value[j[low == 1]] = 1.0
        return (fixed > 0) & (np.arange(len(fixed)) >= self.loads), value


def rows_of(matrix: sparse.csr_array) -> Ints:
    """The row of each entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def with_data(matrix: sparse.csr_array, data: Floats) -> sparse.csr_array:
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def without_entries(matrix: sparse.csr_array, dropped: Bools) -> sparse.csr_array:
    if not dropped.any():
        return matrix
    starts = np.append(0, np.cumsum(~dropped))[matrix.indptr].astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data[~dropped], matrix.indices[~dropped], starts), matrix.shape)


def _subtract(matrix: sparse.csr_array, multiples: sparse.csr_array) -> sparse.csr_array:
    taken = multiples @ matrix
    return _cleared(matrix - taken, np.abs(multiples) @ np.abs(matrix)) if taken.nnz else matrix


def _cleared(difference: sparse.csr_array, sizes: sparse.csr_array) -> sparse.csr_array:
    """Without the entries that are only the rounding of terms of these sizes."""
    kept = difference.multiply((np.abs(difference) - SAME * sizes) > 0).tocsr()
    kept.eliminate_zeros()
    return kept
