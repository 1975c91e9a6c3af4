"""Programs for the conformance suite, and checks of an answer that trust no solver."""

import numpy as np
import pytest
from scipy import sparse

from flowdsl.solvers.backends.program import Program

INF = np.inf


def program(cost, rows=(), lower=0.0, upper=INF, integer=False, offset=0.0):
    """A program from rows given as (lower, coefficients, upper)."""
    size = len(cost)
    return Program(
        np.array(cost, dtype=float),
        np.full(size, lower, dtype=float),
        np.full(size, upper, dtype=float),
        np.full(size, integer, dtype=bool),
        sparse.csr_array(np.array([row[1] for row in rows], dtype=float).reshape(len(rows), size)),
        np.array([row[0] for row in rows], dtype=float),
        np.array([row[2] for row in rows], dtype=float),
        offset,
    )


def market_split(offset=3.0, rows=6, size=50):
    """A MIP with easy solutions and a hopeless search. A planted split makes `offset` its optimum.

    Returns the program and that optimal point.
    """
    random = np.random.default_rng(0)
    weights = random.integers(0, 100, (rows, size))
    split = random.integers(0, 2, size)
    matrix = np.hstack([weights, np.eye(rows), -np.eye(rows)])
    binary = np.arange(size + 2 * rows) < size
    equations = [(side, row, side) for row, side in zip(matrix, weights @ split, strict=True)]
    hard = program(~binary, equations, upper=np.where(binary, 1, INF), integer=binary, offset=offset)
    return hard, np.concatenate([split, np.zeros(2 * rows)])


def knapsack(seed, scale=1.0, offset=0.0, size=14):
    """A knapsack in which many packings are nearly the best, and its optimum by enumeration."""
    random = np.random.default_rng(seed)
    weights = random.integers(1000, 2000, size)
    cost = -(weights + random.random(size)) * scale
    room = weights.sum() // 2
    packings = np.arange(2**size)[:, None] >> np.arange(size) & 1
    best = (packings @ cost)[packings @ weights <= room].min() + offset
    return program(cost, [(-INF, weights, room)], upper=1, integer=True, offset=offset), best


def assert_feasible(program, answer, tolerance=1e-5):
    x = answer.values
    activity = program.matrix @ x
    assert (program.lower - tolerance <= x).all() and (x <= program.upper + tolerance).all()
    assert (program.row_lower - tolerance <= activity).all() and (activity <= program.row_upper + tolerance).all()
    assert abs(x - x.round())[program.integer].max(initial=0) <= tolerance
    assert answer.objective == pytest.approx(program.cost @ x + program.offset, abs=tolerance)
    assert answer.bound <= answer.objective


def assert_duals_prove(program, answer):
    """The Lagrangian bound of the duals meets the objective, which holds only if every sign is right."""

    def least(prices, lower, upper):
        used = abs(prices) > 1e-7
        return prices[used] @ np.where(prices > 0, lower, upper)[used]

    reduced = program.cost - program.matrix.T @ answer.duals
    bound = least(answer.duals, program.row_lower, program.row_upper) + least(reduced, program.lower, program.upper)
    assert bound + program.offset == pytest.approx(answer.objective, abs=1e-5)


def assert_empty(answer, *endings):
    assert answer.ending in endings
    assert (answer.values, answer.duals, answer.objective, answer.bound) == (None, None, INF, -INF)
