import itertools

import numpy as np
import pytest
from scipy import sparse

from flowdsl.solvers.backends import Settings, find_solver
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.safeguards import solve_program
from flowdsl.solvers.backends.scaling import fit_scaling, oversized_switches, tighten, upper_bounds
from flowdsl.solvers.runtime.tracker import Tracker

INF = np.inf


def program(cost, upper, integer, *rows):
    """Non-negative columns, and rows of (lower, coefficients, upper)."""
    lower, matrix, limit = (np.array(part, float) for part in zip(*rows, strict=True))
    columns = np.array(cost, float), np.zeros(len(cost)), np.array(upper, float), np.array(integer, bool)
    return Program(*columns, sparse.csr_array(matrix), lower, limit)


def knapsack(unit):
    rows = (0, [3 * unit, 7 * unit, -1], 0), (-INF, [0, 0, 1], 8 * unit)
    return program([-4 * unit, -9 * unit, 0.5], [1, 1, INF], [1, 1, 0], *rows)


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1e12])
def test_other_units_give_the_same_program(unit):
    plain, other = (fit_scaling(each).apply(each) for each in (knapsack(1), knapsack(unit)))
    assert (plain.matrix != other.matrix).nnz == 0
    assert (list(plain.cost), list(plain.row_upper)) == (list(other.cost), list(other.row_upper))
    assert list(fit_scaling(knapsack(unit)).columns[:2]) == [1, 1]


def test_a_big_m_shrinks_to_the_implied_bound():
    tight = tighten(program([0, 1], [INF, 1], [0, 1], (-INF, [1, -1e9], 0)), np.array([23, INF]))
    assert tight.matrix.toarray().tolist() == [[1, -23]]


def test_a_big_m_that_drowns_its_row_in_rounding_is_left_to_branching():
    drowned = program([-1, -5], [23, 1], [0, 1], (-INF, [1, 1e17], 1e17))
    assert solve_program(drowned, find_solver("highs"), Settings(), Tracker()).objective == -23


@pytest.mark.parametrize("big", [1e3, 1e9, 1e15])
def test_rounding_in_a_big_m_cuts_nothing_off(big):
    tight = tighten(program([0, 1], [23, 1], [0, 1], (-INF, [1, big], big)), np.full(2, INF))
    assert 23 <= tight.row_upper[0] == tight.matrix[0, 1] < 300


@pytest.mark.parametrize("seed", range(20))
def test_tightening_keeps_the_integer_points(seed):
    rng = np.random.default_rng(seed)
    entries = rng.choice([-1000, -3, -1, 1, 2, 1000], (30, 4))
    limits = rng.choice([-1000, 0, 1000], 30) + rng.integers(-3, 4, 30)
    rows = [(-INF, e, b) if i % 2 else (b, e, INF) for i, (e, b) in enumerate(zip(entries, limits, strict=True))]
    loose = program([0] * 4, [1, 1, 3, 3], [1, 1, 1, 0], *rows)
    points = np.array(list(itertools.product([0, 1], [0, 1], range(4), range(4))))

    def holds(each):
        activity = points @ each.matrix.T
        return (each.row_lower <= activity) & (activity <= each.row_upper)

    assert (holds(loose) == holds(tighten(loose, np.full(4, INF)))).all()


def bought(cost, big=1e12):
    """A load of 5 x, capacity bought for it, and a binary that allows buying."""
    rows = (0, [5, -1, 0, 0], 0), (-INF, [0, 1, -1, 0], 0), (-INF, [0, 0, 1, -big], 0)
    return program([0, 0, cost, 1], [1, INF, INF, 1], [1, 0, 0, 1], *rows)


def test_upper_bounds_follow_rows_and_costs():
    assert upper_bounds(bought(cost=2)) == pytest.approx([1, 5, 5, 1])
    assert upper_bounds(bought(cost=-2)) == pytest.approx([1, 5, 1e12, 1])
    whole = program([1], [INF], [1], (5, [2], INF))
    assert list(upper_bounds(whole)) == [3]


def test_only_an_oversized_switch_is_reported():
    assert [list(part) for part in oversized_switches(bought(0))] == [[2], [3]]
    assert not len(oversized_switches(bought(0, big=1e3))[0])


def test_a_row_that_cannot_be_broken_is_left_as_it_is():
    redundant = program([1, 1], [1, INF], [1, 0], (-INF, [1, -1], 1))
    assert tighten(redundant, np.full(2, INF)).matrix.toarray().tolist() == [[1, -1]]
