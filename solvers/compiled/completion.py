"""Given routes, find the best values of the user's own variables."""

import numpy as np
from scipy import sparse

from flowdsl.checking.checker import Verdict
from flowdsl.problem.rows import Terms
from flowdsl.solvers.backends import Settings, Solver
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.safeguards import GRACE, solve_program
from flowdsl.solvers.runtime.tracker import Tracker


def complete(verdict: Verdict, solver: Solver, settings: Settings, seconds: float) -> dict[int, float] | None:
    """Values by variable `id`, or None if none were found. The user's rows must be linear."""
    problem = verdict.problem
    column_of = {id(variable): j for j, variable in enumerate(problem.variables)}

    def split(terms: Terms) -> tuple[dict[int, float], float]:
        own = {column_of[id(v)]: c for v, c in terms.items() if id(v) in column_of}
        return own, terms.constant + sum(c * verdict.value(v) for v, c in terms.items() if id(v) not in column_of)

    rows = [(row, *split(row.terms)) for row in problem.rows]
    rows = [entry for entry in rows if entry[1]]
    matrix = sparse.dok_array((len(rows), len(column_of)))
    for i, (_, own, _) in enumerate(rows):
        for j, coefficient in own.items():
            matrix[i, j] = coefficient
    goal, offset = split(problem.goal)
    ranges = problem.ranges[: len(column_of)]
    program = Program(
        np.array([goal.get(j, 0.0) for j in range(len(column_of))]),
        np.array([each.lower for each in ranges], float),
        np.array([each.upper for each in ranges], float),
        np.array([each.integer for each in ranges], bool),
        matrix.tocsr(),
        np.array([row.lower - constant for row, _, constant in rows], float),
        np.array([row.upper - constant for row, _, constant in rows], float),
        offset,
    )
    answer = solve_program(program, solver, settings, Tracker(seconds + GRACE, gap=1e-6))
    return None if answer.values is None else dict(zip(column_of, answer.values.tolist(), strict=True))
