"""The master without its generated columns, substituted and scaled for the solver."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from flowdsl._util.errors import InputError
from flowdsl._util.generated import Generated
from flowdsl.network.graph import Bools, Floats
from flowdsl.problem.rows import Terms
from flowdsl.solvers.backends.matrix_form import Compiled, compile_model
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.scaling import fit_scaling, tighten
from flowdsl.solvers.backends.span import TRUSTED_SPAN, span_ratio
from flowdsl.solvers.driver.indicators import Switch, take_out_switches
from flowdsl.solvers.driver.parts import WHOLE, Cut, row_number
from flowdsl.solvers.driver.substitution import substitute


class StaticMaster:
    """Rows are the model's and then the cuts. In the solver's units, each reads

        row_lower <= matrix @ x + through @ generated <= row_upper

    where `generated` is what the columns add to each row in the model's units. The objective, in the model's units,
    is `cost @ x + row_cost @ generated + offset`, plus the columns' own costs.
    """

    def __init__(
        self,
        model: pyo.Block,
        lazy: Iterable[Any],
        tight: Iterable[Any],
        relax: bool,
        implied_upper: Iterable[tuple[Any, float]],
    ) -> None:
        self.compiled = compiled = compile_model(model)
        stand_in = np.array([isinstance(variable, Generated) for variable in compiled.variables], dtype=bool)
        program, self.multiples, typical = _per_unit_of_column(compiled, stand_in)
        self.open: Bools = typical > 0 if typical.any() else np.ones(len(typical), dtype=bool)
        self.cost_weight = float(compiled.program.cost[stand_in].sum()) or float(compiled.sign)  # of a column's cost
        self._whole = dataclasses.replace(program)
        self.switches: list[Switch] = []
        if relax:
            program.integer[:] = False
        elif program.integer.any():
            program = self._tightened(program, compiled.vector(implied_upper, math.inf))
            sized = dataclasses.replace(program, upper=np.where(stand_in, 1.0, program.upper))
            program, self.switches = take_out_switches(sized, compiled.variables, ~self.open)
            program.upper[stand_in] = 0
        program.matrix = (program.matrix @ sparse.diags_array(1.0 * ~stand_in)).tocsr()
        program.matrix.eliminate_zeros()

        self._map = substitution = substitute(program, self._marked(tight))
        kept, alive = substitution.kept, sparse.diags_array(1.0 * ~substitution.dropped_rows)
        through = (alive @ (program.matrix @ substitution.by_row + sparse.eye_array(len(typical)))).tocsr()
        shift = program.matrix @ substitution.constant
        reduced = Program(
            program.cost @ substitution.by_kept,
            program.lower[kept],
            program.upper[kept],
            program.integer[kept],
            (alive @ program.matrix @ substitution.by_kept).tocsr(),
            np.where(substitution.dropped_rows, -math.inf, program.row_lower - shift),
            np.where(substitution.dropped_rows, math.inf, program.row_upper - shift),
        )
        reduced.matrix.eliminate_zeros()
        scaling = fit_scaling(sample := _with_column(reduced, through @ typical))
        self._is_wide = span_ratio(scaling.apply(sample)) > TRUSTED_SPAN
        self.units = scaling.columns[:-1]
        scaled = dataclasses.replace(scaling, columns=self.units, objective=1.0).apply(reduced)

        self.cost, self.lower, self.upper, self.integer = scaled.cost, scaled.lower, scaled.upper, scaled.integer
        self.matrix, self.row_lower, self.row_upper = scaled.matrix, scaled.row_lower, scaled.row_upper
        self.through = (sparse.diags_array(scaling.rows) @ through).tocsr()
        self.row_cost = program.cost @ substitution.by_row
        self.has_row_costs, self.is_all_open = bool(self.row_cost.any()), bool(self.open.all())
        self.names_sums = bool(substitution.by_row.nnz)  # whether a variable's value depends on the columns
        self.offset = program.offset + float(program.cost @ substitution.constant)
        self.lazy = substitution.dropped_rows | self._marked(lazy)
        self.cuts: list[Cut] = []
        self._row_units = 1 / scaling.rows
        self.model_rows = len(typical)
        self._position = np.cumsum(kept) - 1
        self._transpose()

    def position(self, variable: Any) -> int:
        """Where a variable of the model is in x."""
        j = self.compiled.column_of.get(id(variable))
        if j is None or not self._map.kept[j]:
            raise InputError(
                f"{variable.name} is fixed, free or in no constraint, so branch on it with a Cut, not a Bound"
            )
        return int(self._position[j])

    def values(self, x: Floats, generated: Floats | None) -> Floats:
        """All the model's variables, in its own units. `generated` is needed only if it `names_sums`."""
        kept = np.where(np.abs(x) < 1e-10, 0.0, x) * self.units
        values = self._map.by_kept @ kept + self._map.constant
        return values if generated is None else values + self._map.by_row @ generated[: self.model_rows]

    def holds(self, values: Floats, generated: Floats) -> bool:
        """Whether the model's own rows hold, in its own units."""
        program, generated = self._whole, generated[: self.model_rows]
        activity = program.matrix @ values + generated
        slack = WHOLE * np.maximum(
            np.abs(generated) + np.abs(program.matrix) @ np.abs(values * ~program.integer), self._row_units
        )
        slack += 1e-14 * np.abs(activity)
        return bool(((program.row_lower - slack <= activity) & (activity <= program.row_upper + slack)).all())

    def prices(self, duals: Floats, weight: float) -> Floats:
        """What a unit in each row is worth to a column, from the solver's duals."""
        prices = self._through_t @ duals if self._row_factors is None else self._row_factors * duals
        return prices - weight * self.row_cost if self.has_row_costs else prices

    def duals(self, prices: Floats) -> Floats | None:
        """The reverse of `prices`, unless rows were substituted."""
        return None if self._row_factors is None or self.has_row_costs else prices / self._row_factors

    def dual_value(self, duals: Floats, weight: float, lower: Floats, upper: Floats, noise: float) -> float:
        """The Lagrangian function at `duals`, but for the generated columns' part."""
        value = weight * self.offset + float(
            duals @ np.where(duals > 0, self.row_lower, np.where(duals, self.row_upper, 0))
        )
        if not len(self.cost):
            return value
        reduced = weight * self.cost - self._matrix_t @ duals
        best = np.where(reduced > 0, lower, upper)
        counts = np.isfinite(best) | (np.abs(reduced) > noise)
        if reduced[~counts].any():  # a variable can be so large that these are noise only if their terms cancel
            terms = weight * np.abs(self.cost) + abs(self._matrix_t) @ np.abs(duals)
            counts |= np.abs(reduced) > 1e-6 * terms + noise * (1e-7 if self._is_wide or not weight else 1e-3)
        return value + float(reduced[counts] @ best[counts])

    def add_cuts(self, cuts: Sequence[Cut], largest_entry: Floats) -> None:
        """Append rows, each scaled by the largest of its own entries and those that it has in the columns."""
        own, constant = self._expressions(cuts)
        entries = own @ self._map.by_kept @ sparse.diags_array(self.units)
        constant += own @ self._map.constant
        size = np.maximum(largest_entry, np.abs(entries).max(axis=1).toarray().ravel() if entries.shape[1] else 0)
        factor = 10.0 ** -np.round(np.log10(np.where(size > 0, size, 1.0)))
        scale, old, count = sparse.diags_array(factor), len(self.lazy), len(cuts)
        by_row = (scale @ own @ self._map.by_row).tocsr()
        by_row.resize((count, old))
        self.through = sparse.block_array([[self.through, None], [by_row, scale]], format="csr")
        self.matrix = sparse.vstack([self.matrix, scale @ entries], format="csr")
        self.row_lower = np.append(self.row_lower, factor * (np.array([cut.lower for cut in cuts]) - constant))
        self.row_upper = np.append(self.row_upper, factor * (np.array([cut.upper for cut in cuts]) - constant))
        self.row_cost = np.append(self.row_cost, np.zeros(count))
        self.open = np.append(self.open, np.ones(count, dtype=bool))
        self.lazy = np.append(self.lazy, np.ones(count, dtype=bool))
        self.cuts += cuts
        self._transpose()

    def keep_rows(self, keep: Bools) -> None:
        """Drop cuts."""
        rows = np.flatnonzero(keep)
        self.matrix, self.through = self.matrix[rows], self.through[rows][:, rows]
        self.row_lower, self.row_upper, self.row_cost = self.row_lower[rows], self.row_upper[rows], self.row_cost[rows]
        self.open, self.lazy = self.open[rows], self.lazy[rows]
        self.cuts = [cut for cut, kept in zip(self.cuts, keep[self.model_rows :], strict=True) if kept]
        self._transpose()

    def _marked(self, rows: Iterable[Any]) -> Bools:
        marked = np.zeros(len(self.open), dtype=bool)
        marked[[row_number(self.compiled.row_of, row) for row in rows]] = True
        return marked

    def _transpose(self) -> None:
        self._through_t, self._matrix_t = self.through.T.tocsr(), self.matrix.T.tocsr()
        diagonal = self.through.diagonal()
        self._row_factors = diagonal if diagonal.all() and self.through.nnz == len(diagonal) else None
        self.takes_columns: Bools = np.abs(self.through) @ (1.0 * self.open) > 0

    def _expressions(self, cuts: Sequence[Cut]) -> tuple[sparse.csr_array, Floats]:
        entries: list[float] = []
        rows, columns, constant = [], [], np.zeros(len(cuts))
        for i, cut in enumerate(cuts):
            terms = Terms.of(cut.expression, "the expression of a cut")
            if terms.nonlinear is not None or any(id(v) not in self.compiled.column_of for v in terms.variables):
                raise InputError(f"a cut must be linear in variables that the master uses, but it is {cut.expression}")
            rows += [i] * len(terms.variables)
            columns += [self.compiled.column_of[id(variable)] for variable in terms.variables]
            entries += terms.coefficients
            constant[i] = terms.constant
        shape = (len(cuts), len(self.compiled.variables))
        return sparse.csr_array((entries, (rows, columns)), shape=shape, dtype=float), constant

    def _tightened(self, program: Program, implied_upper: Floats) -> Program:
        """Big-Ms are tightened only in rows that get no columns: in the others, not all terms are known."""
        lower, upper = program.row_lower, program.row_upper
        hidden = dataclasses.replace(
            program, row_lower=np.where(self.open, 0.0, lower), row_upper=np.where(self.open, 0.0, upper)
        )
        tight = tighten(hidden, implied_upper)
        tight.row_lower[self.open], tight.row_upper[self.open] = lower[self.open], upper[self.open]
        return tight


def _per_unit_of_column(compiled: Compiled, stand_in: Bools) -> tuple[Program, Floats, Floats]:
    """Divide each row by the coefficient of its stand-in. Also give those coefficients, and each row's typical entry.

    Pyomo moves terms across a row as it likes, so a stand-in that was written with a plus may have a minus.
    """
    program, columns = compiled.program, np.flatnonzero(stand_in)
    held = program.matrix[:, columns]
    if (np.diff(held.indptr) > 1).any():
        raise InputError(
            f"constraint {compiled.rows[int(np.diff(held.indptr).argmax())].name} holds more than one Generated()"
        )
    multiples = held @ np.ones(len(columns))
    sizes = np.ones(len(stand_in))
    sizes[columns] = [compiled.variables[j].typical for j in columns.tolist()]
    typical, multiples = (held != 0) @ sizes[columns], np.where(multiples == 0, 1.0, multiples)
    matrix = (sparse.diags_array(1 / multiples) @ program.matrix @ sparse.diags_array(sizes)).tocsr()
    lower, upper = program.row_lower / multiples, program.row_upper / multiples
    lower, upper = np.where(multiples > 0, lower, upper), np.where(multiples > 0, upper, lower)
    cost = np.where(stand_in, 0.0, program.cost)
    return dataclasses.replace(program, cost=cost, matrix=matrix, row_lower=lower, row_upper=upper), multiples, typical


def _with_column(program: Program, entries: Floats) -> Program:
    return dataclasses.replace(
        program,
        cost=np.append(program.cost, 0.0),
        lower=np.append(program.lower, 0.0),
        upper=np.append(program.upper, 1.0),
        integer=np.append(program.integer, False),
        matrix=sparse.hstack([program.matrix, sparse.csr_array(entries[:, None])], format="csr"),
    )
