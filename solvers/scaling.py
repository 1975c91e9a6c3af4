"""Make a program's numbers independent of the user's units, and of needlessly large constants."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from flowdsl.graph import Floats
from flowdsl.solvers.program import Program

HINT = 0.05  # the weight of a bound or a cost in the fit, beside 1 for a coefficient


@dataclass(frozen=True)
class Scaling:
    """Powers of ten. A row is multiplied by its factor, and a variable is counted in multiples of its own."""

    rows: Floats
    columns: Floats
    objective: float
    least_cost: float  # what one such multiple of the cheapest priced variable costs, or 0

    def apply(self, program: Program) -> Program:
        matrix = program.matrix.copy()
        matrix.data = tidy(matrix.data * self.rows[_row_of_entries(matrix)] * self.columns[matrix.indices])
        return Program(
            tidy(program.cost * self.columns * self.objective),
            tidy(program.lower / self.columns),
            tidy(program.upper / self.columns),
            program.integer,
            matrix,
            tidy(program.row_lower * self.rows),
            tidy(program.row_upper * self.rows),
            program.offset * self.objective,
        )

    def values(self, scaled: Floats) -> Floats:
        return np.where(np.abs(scaled) < 1e-10, 0.0, scaled) * self.columns

    @property
    def resolution(self) -> float:
        """A difference in the objective that is only rounding."""
        return 1e-8 * self.least_cost


def fit_scaling(program: Program) -> Scaling:
    """Bring all numbers as near to 1 as can be, by least squares on their logarithms (Curtis and Reid, 1972).

    Integer variables and shares keep their scale, which anchors the fit. Any change of units leaves the result as it is.
    """
    from scipy.sparse.linalg import cg

    matrix, height = program.matrix, program.matrix.shape[0]
    is_share = (program.lower >= 0) & (program.upper == 1)
    free = ~(program.integer | is_share)
    unknown = np.where(free, height + np.cumsum(free), -1)  # rows come first, then the objective, then free columns
    size = height + 1 + int(free.sum())

    priced = np.flatnonzero(program.cost)
    groups = [
        (_row_of_entries(matrix), unknown[matrix.indices], np.log10(np.abs(matrix.data)), 1.0),
        (np.full(len(priced), height), unknown[priced], np.log10(np.abs(program.cost[priced])), HINT),
    ]
    for limit in (program.row_lower, program.row_upper):
        rows = np.flatnonzero(np.isfinite(limit) & (limit != 0))
        groups.append((rows, np.full(len(rows), -1), np.log10(np.abs(limit[rows])), HINT))
    for limit in (program.lower, program.upper):
        columns = np.flatnonzero(free & np.isfinite(limit) & (limit != 0))
        groups.append((unknown[columns], np.full(len(columns), -1), -np.log10(np.abs(limit[columns])), HINT))

    # Each number asks that log + x[first] + x[second] be 0, where second is -1 for an anchor.
    first, second, logs = (np.concatenate([group[part] for group in groups]) for part in range(3))
    weights = np.concatenate([np.full(len(group[0]), group[3]) for group in groups])
    paired = second >= 0
    diagonal = np.bincount(first, weights, size) + np.bincount(second[paired], weights[paired], size) + 1e-12
    pull = np.bincount(first, weights * logs, size) + np.bincount(second[paired], (weights * logs)[paired], size)
    links = sparse.csr_array((weights[paired], (first[paired], second[paired])), shape=(size, size))
    normal = links + links.T + sparse.diags_array(diagonal)
    exponents = cg(normal, -pull, rtol=1e-10, maxiter=500, M=sparse.diags_array(1 / diagonal))[0]

    factors = _power_of_ten(exponents)
    column_factors = np.where(free, factors[unknown], 1.0)
    costs = np.abs(program.cost * column_factors)[priced]
    return Scaling(
        factors[:height], column_factors, objective_factor(costs), float(costs.min(initial=np.inf) if len(costs) else 0)
    )


def objective_factor(costs: Floats) -> float:
    """The factor that centres the range of some positive costs on 10."""
    if not len(costs):
        return 1.0
    return float(_power_of_ten(1 - (np.log10(costs.min()) + np.log10(costs.max())) / 2))


def tidy(numbers: Floats) -> Floats:
    """Round to 15 digits, so that the same data in other units reaches the solver bit for bit the same."""
    tidied = np.array(numbers, dtype=float)
    ordinary = (np.abs(tidied) > 1e-8) & (np.abs(tidied) < 1e14)
    shift = 10.0 ** (14 - np.floor(np.log10(np.abs(tidied[ordinary]))))
    tidied[ordinary] = np.round(tidied[ordinary] * shift) / shift
    return tidied


def tighten(program: Program, implied_upper: Floats) -> Program:
    """Shrink each big-M to what its row can need, so that an integer within tolerance of 0 lets little through."""
    upper = np.minimum(program.upper, implied_upper)
    matrix, row = program.matrix.copy(), _row_of_entries(program.matrix)
    column, height = matrix.indices, matrix.shape[0]
    side = np.isfinite(program.row_upper).astype(float) - np.isfinite(program.row_lower)  # 1 for <=, -1 for >=
    limit = np.where(side > 0, program.row_upper, -program.row_lower)
    entry = side[row] * matrix.data
    with np.errstate(invalid="ignore"):
        largest = np.where(entry > 0, entry * upper[column], entry * program.lower[column])
        excess = np.bincount(row, np.where(entry == 0, 0.0, largest), height) - limit  # the most it can be broken by
        switch = program.integer[column] & (program.lower[column] == 0) & ((entry < 0) | (upper[column] == 1))
        oversized = np.flatnonzero(switch & (excess[row] > 0) & (np.abs(entry) > 10 * excess[row]))
    needed = np.sign(entry[oversized]) * excess[row[oversized]]
    shift = side * np.bincount(row[oversized], np.maximum(entry[oversized] - needed, 0.0), height)
    matrix.data[oversized] = side[row[oversized]] * needed
    return dataclasses.replace(
        program, matrix=matrix, row_lower=program.row_lower - shift, row_upper=program.row_upper - shift
    )


def _row_of_entries(matrix: sparse.csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _power_of_ten(exponent: Floats) -> Floats:
    return 10.0 ** np.clip(np.floor(exponent + 0.4937), -150, 150)  # not 0.5, where simple data would tie
