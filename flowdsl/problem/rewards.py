"""Where a model gains from more: more load, more flow, or a larger total.

Most models gain from none. Loops can then be cut out of any solution at no loss, and a total needs only rows that
bound it from below. The analysis errs on the safe side: what it cannot clear counts as rewarded.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from flowdsl._util.deferred import np
from flowdsl._util.types import Variable
from flowdsl.blocks import Block, Makespan, Routing
from flowdsl.blocks.labelled import LabelledVar
from flowdsl.problem.matrix import RowMatrix
from flowdsl.problem.rows import OrderedSet, Range, Row


class Rewards:
    """For a variable or a routing, the part of the model that rewards it, or None."""

    def __init__(
        self,
        rows: RowMatrix,
        ordered_sets: Sequence[OrderedSet],
        altered: Sequence[Range],
        blocks: Sequence[Block],
        is_public: Callable[[Variable], bool],
    ) -> None:
        self._rows, self._is_public = rows, is_public
        self._ordered = [variable for each in ordered_sets for variable in each.variables]
        self._reasons: dict[int, str] = {}
        self._loads: dict[int, str] = {}
        self._flows: dict[int, dict[int, str]] = {}
        is_equation = rows.lower == rows.upper
        is_equation[list(rows.nonlinear)] = False
        self._read_inequalities(~is_equation)
        for ordered in ordered_sets:
            self._mark(ordered.variables, f"SOS constraint {ordered.name}")
        for each in altered:
            variable = each.variable
            whole = variable.parent_component().local_name == "flow" or type(variable.parent_block()) is Makespan
            if each.lower > 0 or (each.integer and not whole):
                self._mark([variable], f"the bounds of {variable.name}")
        equations = [rows[i] for i in np.flatnonzero(is_equation).tolist()]
        appearances = Counter(id(variable) for row in equations for variable in row.terms.variables)
        is_linear = not rows.nonlinear and not ordered_sets  # else own variables cannot be found again for new routes
        for row in equations:
            if not self._is_harmless(row, appearances):
                rewarded = self._rewarded_by(row, appearances) if is_linear else row.terms.variables
                self._mark(rewarded, f"constraint {row.name}")
        self._loops = dict(self._loads)
        for block in blocks:
            for rewards, causes in ((block.may_reward_load(), self._loads), (block.may_reward_loops(), self._loops)):
                cause = f"block {block.name}" if rewards else None
                if cause := cause or (self.total(block) if block.depends_on_load else None):
                    causes |= {id(routing): cause for routing in block.routings}

    def variable(self, variable: Variable) -> str | None:
        return self._reasons.get(id(variable))

    def total(self, block: Block) -> str | None:
        if block.is_minimum:
            return self._penalty(block.total)
        return self.variable(block.total) if block.has_total else None

    def load(self, routing: Routing) -> str | None:
        return self._loads.get(id(routing))

    def loops(self, routing: Routing) -> dict[int, str]:
        """The demands, by position, that could gain from going round a loop."""
        if reason := self._loops.get(id(routing)):
            return dict.fromkeys(range(len(routing.demands)), reason)
        return self._flows.get(id(routing), {})

    def _penalty(self, total: Variable) -> str | None:
        """The part of the model that may gain from a smaller value."""
        rows, bounds = self._rows, Range.of(total)
        own = np.isin(rows.column, [j for j, variable in enumerate(rows.variables) if variable is total])
        has_ceiling = (rows.upper < math.inf) | (np.arange(len(rows.upper)) >= rows.constraints)
        hurt = own & np.where(rows.coefficient > 0, has_ceiling[rows.row], (rows.lower > -math.inf)[rows.row])
        bent = [i for i in rows.nonlinear if any(each is total for each in rows.terms(i).nonlinear_variables())]
        for i in (*rows.row[hurt].tolist(), *bent):
            return f"constraint {rows.name(i)}" if i < rows.constraints else "the objective"
        is_held = bounds.upper < math.inf or bounds.integer or any(each is total for each in self._ordered)
        return f"the bounds of {total.name}" if is_held else None

    def _read_inequalities(self, chosen: Sequence[bool]) -> None:
        """An objective is minimised, so it counts as a row with an upper limit."""
        rows = self._rows
        has_floor, has_ceiling = chosen & (rows.lower > -math.inf), chosen & (rows.upper < math.inf)
        has_ceiling[rows.constraints :] = True

        def title(i: int) -> str:
            return f"constraint {rows.name(i)}" if i < rows.constraints else "the objective"

        helped = np.flatnonzero(np.where(rows.coefficient > 0, has_floor[rows.row], has_ceiling[rows.row]))
        for e in np.sort(helped[np.unique(rows.column[helped], return_index=True)[1]]).tolist():
            self._mark([rows.variables[rows.column[e]]], title(rows.row[e]))
        hurt = np.where(rows.coefficient > 0, has_ceiling[rows.row], has_floor[rows.row])
        self._hurt_columns = rows.column[hurt]
        for i in rows.nonlinear:
            directions = rows.terms(i).directions()
            self._mark([v for v, c in directions if (has_floor[i] if c > 0 else has_ceiling[i])], title(i))

    def _mark(self, variables: Iterable[Variable], reason: str) -> None:
        for variable in variables:
            if id(variable) not in self._reasons:
                self._reasons[id(variable)] = reason
                family, routing = variable.parent_component(), variable.parent_block()
                if isinstance(family, LabelledVar) and family is routing.load:
                    self._loads[id(routing)] = reason
                elif isinstance(family, LabelledVar) and family is routing.flow:
                    self._flows.setdefault(id(routing), {})[family.position(variable)[0]] = reason

    def _is_harmless(self, row: Row, appearances: Counter[int]) -> bool:
        """Whether an equation only forbids flow, or only names a sum of public variables that nothing rewards."""
        public = [c for v, c in row.terms.items() if self._is_public(v)]
        own = [(v, c) for v, c in row.terms.items() if not self._is_public(v)]
        rest = row.upper - row.terms.constant
        if not own:
            return rest == 0 and (min(public, default=0) >= 0 or max(public) <= 0)
        (name, coefficient), *others = own
        if others or appearances[id(name)] > 1 or self.variable(name) or not name.is_continuous():
            return False
        return all(c * coefficient < 0 for c in public) and (name.lb is None or name.lb <= rest / coefficient)

    def _rewarded_by(self, row: Row, appearances: Counter[int]) -> Sequence[Variable]:
        """A name or a slack that is free to move one way makes its equation an inequality on the other variables."""
        for name, coefficient in row.terms.items():
            if appearances[id(name)] == 1 and name.is_continuous() and not self._is_public(name):
                may_fall = name.lb is None and not self.variable(name)
                may_rise = name.ub is None and id(name) not in self._held_down
                if may_fall or may_rise:
                    return [v for v, c in row.terms.items() if not (may_rise if c * coefficient > 0 else may_fall)]
        return row.terms.variables

    @cached_property
    def _held_down(self) -> set[int]:
        """The `id`s of the variables that an inequality or an objective keeps from rising."""
        return {id(self._rows.variables[j]) for j in np.unique(self._hurt_columns).tolist()}
