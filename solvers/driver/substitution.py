"""Take out of a master the free variables that only name a sum.

In `load >= columns` and `load <= capacity`, substituting for `load` leaves one row where there were two. That row can
then be lazy, which a row that defines a variable cannot. No column gets more entries than it had.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowdsl.network.graph import Bools, Floats
from flowdsl.solvers.backends.program import Program


class Substitution(NamedTuple):
    """Every variable is `by_kept @ kept + by_row @ generated + constant`.

    `generated` is what the generated columns add to each row.
    """

    kept: Bools
    dropped_rows: Bools
    by_kept: sparse.csr_array
    by_row: sparse.csr_array
    constant: Floats


def substitute(program: Program, tight: Bools) -> Substitution:
    """An equation can decide a variable, and so can an inequality that is `tight`, if nothing else holds it up."""
    height, width = program.matrix.shape
    size = width + height + 1  # the variables, then `generated`, then the number 1
    variables = sparse.eye_array(width, size, format="csr")
    kept, dropped = np.ones(width, dtype=bool), np.zeros(height, dtype=bool)
    free = np.isinf(program.lower) & np.isinf(program.upper) & ~program.integer
    while (free & kept).any():
        rows = sparse.diags_array(1.0 * ~dropped) @ (
            program.matrix @ variables + sparse.eye_array(height, size, k=width)
        )
        rows.eliminate_zeros()
        pivots = _pivots(program, tight, rows.tocsc(), program.cost @ variables, np.flatnonzero(free & kept))
        if not pivots:
            break
        row, column, entry, limit = (np.array(part) for part in zip(*pivots, strict=True))
        kept[column], dropped[row] = False, True
        pick = sparse.csr_array((-1 / entry, (column, row)), shape=(size, height))
        limits = sparse.csr_array((limit / entry, (column, np.full(len(row), size - 1))), shape=(size, size))
        alive = sparse.diags_array(np.concatenate([1.0 * kept, np.ones(height + 1)]))
        variables = (variables @ (sparse.eye_array(size) + pick @ rows + limits) @ alive).tocsr()
    by_kept, by_row = variables[:, np.flatnonzero(kept)], variables[:, width:-1]
    return Substitution(kept, dropped, by_kept, by_row, variables[:, [size - 1]].toarray().ravel())


def _pivots(
    program: Program, tight: Bools, rows: sparse.csc_array, cost: Floats, candidates: np.ndarray
) -> list[tuple[int, int, float, float]]:
    """Rows, each with a variable that it decides, that variable's entry, and the row's limit."""
    pivots: list[tuple[int, int, float, float]] = []
    defining: set[int] = set()
    receiving: set[int] = set()
    for j in candidates.tolist():
        span = slice(rows.indptr[j], rows.indptr[j + 1])
        entries = dict(zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True))
        if len(entries) > 2 or not defining.isdisjoint(entries):
            continue
        lower, upper = program.row_lower, program.row_upper
        floors = {i: limit for i, a in entries.items() if np.isfinite(limit := lower[i] if a > 0 else upper[i])}
        falls = cost[j] >= 0 and len(floors) == 1  # nothing keeps the variable above its one floor
        for i, limit in floors.items():
            one_sided = np.isinf(lower[i]) or np.isinf(upper[i])
            if i not in receiving and (lower[i] == upper[i] or (falls and one_sided and tight[i])):
                pivots.append((i, j, entries[i], float(limit)))
                defining.add(i)
                receiving.update(entries)
                break
    return pivots
