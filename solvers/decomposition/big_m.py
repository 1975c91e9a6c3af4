"""Big-Ms that are so large that a solver's tolerances would make a part's bound false."""

import dataclasses
import math

import numpy as np
from scipy import sparse

from flowdsl._util.errors import Unsupported
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.safeguards import solve_program
from flowdsl.solvers.backends.scaling import OVERSIZED, oversized_switches, tighten, upper_bounds
from flowdsl.solvers.run import Run


def tightened_model(program: Program, run: Run) -> Program:
    """Keeps some optimal solution. What bounds a part's variables is often a linking row, or else a solution's cost."""
    if not program.integer.any():
        return program
    program = _tightened(program, program)
    if not run.solver.integer or not len(oversized_switches(program)[0]):
        return program
    with run.tracker.within(run.tracker.time_left / 5):
        found = solve_program(program, run.solver, run.settings, run.tracker, gap=1.0)
    if found.values is None:
        return program
    no_worse = dataclasses.replace(
        program,
        matrix=sparse.vstack([program.matrix, sparse.csr_array(program.cost[None])], format="csr"),
        row_lower=np.append(program.row_lower, -math.inf),
        row_upper=np.append(program.row_upper, (terms := program.cost * found.values).sum() + 0.01 * abs(terms).sum()),
    )
    return _tightened(program, no_worse)


def tightened_part(part: Program, title: str) -> Program:
    """Keeps all its solutions."""
    part = _tightened(part, dataclasses.replace(part, cost=-np.ones_like(part.cost)))  # so that only rows give bounds
    if len(rows := oversized_switches(part, 10 * OVERSIZED)[0]):
        raise Unsupported(
            f"{title} has the big-M {abs(part.matrix[rows]).max():g}, which is too large beside its other numbers to "
            "price it reliably. Make it smaller, or give bounds to the variables in its constraint."
        )
    return part


def _tightened(program: Program, bounding: Program) -> Program:
    """A program with no big-M that is far too large stays as it was written."""
    tight = tighten(program, upper_bounds(bounding))
    return tight if (np.abs(program.matrix.data) > 100 * np.abs(tight.matrix.data)).any() else program
