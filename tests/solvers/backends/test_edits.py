"""Conformance: an edited program gives what the same program gives when solved afresh."""

import copy

import numpy as np
import pytest
from scipy import optimize, sparse

from flowdsl.solvers.backends import Settings
from tests.solvers.backends.programs import INF, assert_duals_prove, assert_empty, assert_feasible, program


def frozen(*arrays):
    """Make the arrays read-only, so that an adapter that writes to them fails."""
    for array in arrays:
        array.flags.writeable = False
    return arrays


class Editor:
    """Makes each random edit on an adapter, and on plain arrays beside it."""

    def __init__(self, solver, seed, integer):
        self.random = np.random.default_rng(seed)
        rows = zip(self.entries(4, 7), *self.row_bounds(4), strict=True)
        self.program = program(
            self.costs(7), [(low, row, high) for row, low, high in rows], *self.bounds(7), np.arange(7) < integer, 2.5
        )
        given = copy.deepcopy(self.program)
        frozen(given.cost, given.lower, given.upper, given.integer, given.row_lower, given.row_upper)
        self.adapter = solver.open(given, Settings())

    def costs(self, count):
        return self.random.integers(-5, 6, count).astype(float)

    def entries(self, *shape):
        return self.random.integers(-3, 4, shape) * (self.random.random(shape) < 0.7).astype(float)

    def bounds(self, count):
        lower = self.random.choice([-3.0, 0.0, 0.0, 1.0], count)
        return lower, lower + self.random.choice([0, 3, 4.5, 7], count)

    def row_bounds(self, count):
        kinds = np.array([(-INF, 4), (-2, INF), (1, 1), (-3, 2.5), (2, 6), (-INF, INF)])
        return kinds[self.random.integers(len(kinds), size=count)].T.copy()

    def some(self, total):
        return np.flatnonzero(self.random.random(total) < 0.3)

    def add_columns(self, p):
        count = self.random.integers(4)
        cost, lower, upper = frozen(self.costs(count), *self.bounds(count))
        entries = self.entries(len(p.row_lower), count)
        self.adapter.add_columns(cost, lower, upper, sparse.csc_array(entries))
        p.cost, p.lower, p.upper = np.r_[p.cost, cost], np.r_[p.lower, lower], np.r_[p.upper, upper]
        p.integer = np.r_[p.integer, np.zeros(count, dtype=bool)]
        p.matrix = sparse.csr_array(np.hstack([p.matrix.toarray(), entries]))

    def add_rows(self, p):
        count = self.random.integers(3)
        lower, upper = frozen(*self.row_bounds(count))
        entries = self.entries(count, len(p.cost))
        self.adapter.add_rows(lower, upper, sparse.csr_array(entries))
        p.row_lower, p.row_upper = np.r_[p.row_lower, lower], np.r_[p.row_upper, upper]
        p.matrix = sparse.csr_array(np.vstack([p.matrix.toarray(), entries]))

    def delete_columns(self, p):
        columns = self.some(len(p.cost) - 1)
        self.adapter.delete_columns(*frozen(columns))
        p.cost, p.lower, p.upper, p.integer = (np.delete(v, columns) for v in (p.cost, p.lower, p.upper, p.integer))
        p.matrix = sparse.csr_array(np.delete(p.matrix.toarray(), columns, axis=1))

    def delete_rows(self, p):
        rows = self.some(len(p.row_lower))
        self.adapter.delete_rows(*frozen(rows))
        p.row_lower, p.row_upper = np.delete(p.row_lower, rows), np.delete(p.row_upper, rows)
        p.matrix = sparse.csr_array(np.delete(p.matrix.toarray(), rows, axis=0))

    def set_costs(self, p):
        columns = self.some(len(p.cost))
        p.cost[columns] = self.costs(len(columns))
        self.adapter.set_costs(*frozen(columns, p.cost[columns]))

    def set_bounds(self, p):
        columns = self.some(len(p.cost))
        p.lower[columns], p.upper[columns] = self.bounds(len(columns))
        self.adapter.set_bounds(*frozen(columns, p.lower[columns], p.upper[columns]))

    def set_row_bounds(self, p):
        rows = self.some(len(p.row_lower))
        p.row_lower[rows], p.row_upper[rows] = self.row_bounds(len(rows))
        self.adapter.set_row_bounds(*frozen(rows, p.row_lower[rows], p.row_upper[rows]))


EDITS = ["add_columns", "add_rows", "delete_columns", "delete_rows", "set_costs", "set_bounds", "set_row_bounds"]


def check_random_edits(solver, seed, integer):
    editor = Editor(solver, seed, integer)
    p = editor.program
    for edit in editor.random.permutation(EDITS * 4):
        getattr(editor, edit)(p)
        if editor.random.random() < 0.4:
            continue  # edits must also pile up between solves
        answer = editor.adapter.solve(algorithm=editor.random.choice([None, "primal", "dual"]))
        fresh = optimize.milp(
            p.cost,
            integrality=p.integer,
            bounds=optimize.Bounds(p.lower, np.where(p.integer, np.floor(p.upper), p.upper)),
            constraints=optimize.LinearConstraint(p.matrix, p.row_lower, p.row_upper),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        if not fresh.success:
            assert_empty(answer, "infeasible")
            continue
        assert answer.ending == "optimal"
        assert (answer.objective, answer.bound) == pytest.approx((fresh.fun + p.offset,) * 2, abs=1e-4)
        assert_feasible(p, answer)
        if not p.integer.any():
            assert_duals_prove(p, answer)


@pytest.mark.parametrize(("seed", "integer"), [(0, 0), (32, 0), (2, 4)])  # 32 frees a tight row
@pytest.mark.mostly_slow
def test_random_edits(solver, seed, integer):
    check_random_edits(solver, seed, integer)


@pytest.mark.parametrize("integer", [False, True])
def test_nothing_is_left_from_an_earlier_solve(solver, integer):
    adapter = solver.open(program([1, 2], [(2, [1, 1], INF)], upper=3, integer=integer), Settings())
    row, first = np.array([0]), adapter.solve()
    for lower, upper in [(7.0, INF), (4.0, 3.0)]:
        adapter.set_row_bounds(row, np.array([lower]), np.array([upper]))
        assert_empty(adapter.solve(), "infeasible")
    adapter.set_row_bounds(row, np.array([4.0]), np.array([INF]))
    adapter.set_bounds(row, np.array([2.0]), np.array([1.0]))
    assert_empty(adapter.solve(), "infeasible")
    adapter.set_bounds(row, np.array([0.0]), np.array([3.0]))
    assert adapter.solve().values == pytest.approx([3, 1])
    assert first.values == pytest.approx([2, 0])


def test_columns_for_a_master_that_starts_without_any(solver):
    adapter = solver.open(program([], [(2, [], 2)], offset=1), Settings())
    assert_empty(adapter.solve(), "infeasible")
    for cost in (5.0, 3.0):
        adapter.add_columns(np.array([cost]), np.zeros(1), np.array([INF]), sparse.csc_array([[1.0]]))
        answer = adapter.solve()
        assert (answer.objective, *answer.duals) == pytest.approx((2 * cost + 1, cost))
    adapter.delete_columns(np.arange(2))
    assert_empty(adapter.solve(), "infeasible")


def test_row_that_is_freed_and_bound_again(solver):
    adapter = solver.open(program([-1], [(-INF, [2], 4)]), Settings())
    row, below = np.array([0]), np.array([-INF])
    assert adapter.solve().objective == pytest.approx(-2)
    adapter.set_row_bounds(row, below, np.array([INF]))
    adapter.add_columns(np.array([-1.0]), np.zeros(1), np.array([INF]), sparse.csc_array([[1.0]]))
    assert_empty(adapter.solve(), "unbounded")
    adapter.set_row_bounds(row, below, np.array([6.0]))
    assert adapter.solve().objective == pytest.approx(-6)


def test_deleting_the_last_integer_column_brings_duals(solver):
    adapter = solver.open(program([1, 3], [(1.5, [1, 1], INF)], integer=[True, False]), Settings())
    assert adapter.solve().objective == pytest.approx(2)
    adapter.delete_columns(np.array([0]))
    assert adapter.solve().duals == pytest.approx([3])
