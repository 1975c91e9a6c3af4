"""Conformance: what one solve returns."""

import numpy as np
import pytest
from scipy import sparse

from flowdsl.solvers.backends import Settings
from tests.solvers.backends.programs import INF, assert_duals_prove, assert_empty, assert_feasible, knapsack, program


def solve(solver, problem, **arguments):
    return solver.open(problem, Settings()).solve(**arguments)


def test_linear_optimum_has_every_digit_and_the_offset(solver):
    answer = solve(solver, program([1, 2], [(1e6, [3, 3], INF)], upper=[1 / 7, INF], offset=5))
    assert answer.ending == "optimal"
    assert answer.values == pytest.approx([1 / 7, 1e6 / 3 - 1 / 7], rel=1e-12)
    assert answer.objective == answer.bound == pytest.approx(2e6 / 3 - 1 / 7 + 5, rel=1e-12)


@pytest.mark.parametrize("strict", [False, True])
def test_integer_optimum(solver, strict):
    problem = program([-5, -4, 1], [(-INF, [6, 4, 0], 24), (-INF, [1, 2, 0], 6)], [0, 0, -2.5], integer=True, offset=-7)
    answer = solver.open(problem, Settings(strict=strict, seed=2**40)).solve()
    assert answer.ending == "optimal"
    assert answer.values == pytest.approx([4, 0, -2])
    assert (answer.objective, answer.bound) == pytest.approx((-29, -29))
    assert answer.duals is None


@pytest.mark.parametrize("algorithm", [None, "primal", "dual", "barrier"])
def test_signs_of_duals(solver, algorithm):
    sides = [(-INF, 4), (2, INF), (6, 6), (6, 6), (2, 8), (2, 8), (-INF, INF), (-INF, 99)]
    matrix = np.vstack([2 * np.eye(6), np.ones((2, 6))])
    rows = [(lower, row, upper) for (lower, upper), row in zip(sides, matrix, strict=True)]
    problem = program([-2, 4, 6, -6, 8, -10], [*rows, (-1, np.zeros(6), 1)], lower=-INF)
    answer = solve(solver, problem, algorithm=algorithm)
    assert answer.values == pytest.approx([2, 1, 3, 3, 1, 4])
    assert answer.duals == pytest.approx([-1, 2, 3, -3, 4, -5, 0, 0, 0])


@pytest.mark.parametrize("integer", [False, True])
def test_no_rows(solver, integer):
    problem = program([1, -1, 0], lower=[-2, -INF, 1], upper=[5, -3, 1], integer=integer, offset=1)
    answer = solve(solver, problem)
    assert (answer.ending, answer.objective) == ("optimal", pytest.approx(2))
    assert_feasible(problem, answer)
    assert integer or answer.duals.shape == (0,)


def test_no_columns(solver):
    answer = solve(solver, program([], [(-1, [], 0)], offset=4))
    assert (answer.ending, answer.objective, answer.bound) == ("optimal", 4, 4)
    assert (answer.values.tolist(), answer.duals.tolist()) == ([], [0])
    assert solve(solver, program([], offset=4)).objective == 4
    assert_empty(solve(solver, program([], [(1, [], 2)])), "infeasible")


def test_no_costs(solver):
    problem = program([0, 0, 0], [(1, [1, 1, 0], 2)], lower=[0, 0, 3])
    answer = solve(solver, problem)
    assert_feasible(problem, answer)
    assert_duals_prove(problem, answer)


def test_repeated_and_zero_entries(solver):
    problem = program([1, 1], [(6, [0, 0], INF)])
    problem.matrix = sparse.csr_array(([1.0, 0.0, 2.0], [0, 1, 0], [0, 3]), shape=(1, 2))
    assert solve(solver, problem).values == pytest.approx([2, 0])
    assert problem.matrix.data.tolist() == [1, 0, 2]


INFEASIBLE = {
    "rows": {"rows": [(3, [1, 1], INF), (-INF, [1, 1], 2)]},
    "empty row": {"rows": [(1, [0, 0], INF)]},
    "crossed row": {"rows": [(2, [1, 1], 1)]},
    "crossed bounds": {"rows": [(0, [1, 1], 9)], "lower": 2, "upper": 1},
}


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("case", INFEASIBLE)
def test_infeasible(solver, case, integer):
    assert_empty(solve(solver, program([1, 1], integer=integer, **INFEASIBLE[case])), "infeasible")


def test_infeasible_only_in_integers(solver):
    assert_empty(solve(solver, program([1, 1], [(3, [2, 2], 3)], upper=5, integer=True)), "infeasible")
    assert_empty(solve(solver, program([1], lower=0.2, upper=0.8, integer=True)), "infeasible")


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("rows", [[], [(-INF, [1, -1], 2)], [(-INF, [3, 0], INF)]])
def test_unbounded(solver, rows, integer):
    assert_empty(solve(solver, program([-1, 0], rows, integer=integer)), "unbounded")


@pytest.mark.parametrize("scale", [1, 1e-2])
@pytest.mark.mostly_slow
def test_no_gap_means_none(solver, scale):
    problem, best = knapsack(1, scale)
    answer = solve(solver, problem)
    assert answer.ending == "optimal"
    assert (answer.objective, answer.bound) == pytest.approx((best, best), rel=2e-7)


@pytest.mark.parametrize("offset", [0, 10_000, -1e5])
def test_gap_counts_the_offset_and_the_bound_is_true(solver, offset):
    problem, best = knapsack(2, offset=offset)
    answer = solve(solver, problem, gap=0.05)
    assert answer.ending == "optimal"
    assert_feasible(problem, answer)
    assert answer.bound <= best + 1e-6
    assert answer.objective - answer.bound <= 0.05 * abs(answer.objective)
