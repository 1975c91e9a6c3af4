"""Where a model gains from more: more load, more flow, or a larger total.

Most models gain from none. Loops can then be cut out of any solution at no loss, and a total needs only rows that
bound it from below. The analysis errs on the safe side: what it cannot clear counts as rewarded.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

from flowdsl.blocks import Makespan
from flowdsl.blocks.labelled import LabelledVar
from flowdsl.problem.rows import Row

if TYPE_CHECKING:
    from flowdsl.problem.problem import Problem


class Rewards:
    """For a variable or a routing, the part of the model that rewards it, or None."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._reasons: dict[int, str] = {}
        self._read(problem)
        self._loads: dict[int, str] = {}
        self._flows: dict[int, dict[int, str]] = {}
        for key, reason in self._reasons.items():
            variable = problem.used[key]
            family, routing = variable.parent_component(), variable.parent_block()
            if isinstance(family, LabelledVar) and family is routing.load:
                self._loads[id(routing)] = reason
            elif isinstance(family, LabelledVar) and family is routing.flow:
                self._flows.setdefault(id(routing), {})[family.position(variable)[0]] = reason
        for block in problem.blocks:
            cause = f"block {block.name}" if block.may_reward_load() else None
            if cause := cause or (self.total(block) if block.depends_on_load else None):
                self._loads |= {id(routing): cause for routing in block.routings}

    def variable(self, variable: Any) -> str | None:
        return self._reasons.get(id(variable))

    def total(self, block: Any) -> str | None:
        return self.variable(block.total) if block.has_total else None

    def load(self, routing: Any) -> str | None:
        return self._loads.get(id(routing))

    def loops(self, routing: Any) -> dict[int, str]:
        """The demands, by position, that could gain from going round a loop."""
        if reason := self.load(routing):
            return dict.fromkeys(range(len(routing.demands)), reason)
        return self._flows.get(id(routing), {})

    def _read(self, problem: Problem) -> None:
        equations = [row for row in problem.rows if row.lower == row.upper and row.terms.nonlinear is None]
        for row in problem.rows:
            if row.lower != row.upper or row.terms.nonlinear is not None:
                self._mark_row(row)
        for level in problem.levels:
            self._mark([v for v, c in level.directions() if c < 0], "the objective")
        for ordered in problem.ordered_sets:
            self._mark(ordered.variables, f"SOS constraint {ordered.name}")
        for each in problem.altered:
            whole = (
                each.variable.parent_component().local_name == "flow" or type(each.variable.parent_block()) is Makespan
            )
            if each.lower > 0 or (each.integer and not whole):
                self._mark([each.variable], f"the bounds of {each.variable.name}")
        appearances = Counter(id(variable) for row in equations for variable in row.terms.variables)
        for row in equations:
            if not self._is_harmless(row, appearances):
                self._mark_row(row)

    def _mark_row(self, row: Row) -> None:
        helped = [v for v, c in row.terms.directions() if (row.lower > -math.inf if c > 0 else row.upper < math.inf)]
        self._mark(helped, f"row {row.name}")

    def _mark(self, variables: Any, reason: str) -> None:
        for variable in variables:
            self._reasons.setdefault(id(variable), reason)

    def _is_harmless(self, row: Row, appearances: Counter[int]) -> bool:
        """Whether an equation only forbids flow, or only names a sum of public variables that nothing rewards."""
        public = [c for v, c in row.terms.items() if self._problem.is_public(v)]
        own = [(v, c) for v, c in row.terms.items() if not self._problem.is_public(v)]
        rest = row.upper - row.terms.constant
        if not own:
            return rest == 0 and (min(public, default=0) >= 0 or max(public) <= 0)
        (name, coefficient), *others = own
        if others or appearances[id(name)] > 1 or self.variable(name) or not name.is_continuous():
            return False
        return all(c * coefficient < 0 for c in public) and (name.lb is None or name.lb <= rest / coefficient)
