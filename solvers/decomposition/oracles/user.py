"""The user's own pricer, which sees only costs."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap

from flowdsl._util.deferred import Floats
from flowdsl._util.types import Variable
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.decomposition.oracles.base import Oracle, Question, Reply, broken_rows
from flowdsl.solvers.driver import PricerError
from flowdsl.solvers.driver.pricing import name_of


class UserPricer:
    """A binary that branching has fixed gets a cost that outweighs all the others.

    `complete` finds the continuous variables of a solution that leaves them out.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        part: object,
        variables: Sequence[Variable],
        program: Program,
        exact: bool,
        complete: Oracle,
    ) -> None:
        self.name, self.exact = f"the pricer {name_of(function)}", exact
        self._function, self._part, self._variables, self._program = function, part, variables, program
        self._place, self._complete = {id(variable): j for j, variable in enumerate(variables)}, complete
        self._binary = program.integer & (program.lower == 0) & (program.upper == 1)
        self._width = program.upper - program.lower

    def __call__(self, question: Question) -> Reply | None:
        """As an exact oracle. It passes on a question that costs alone cannot put."""
        program, found = self._program, self._ask(question)
        narrowed = (question.lower > program.lower) | (question.upper < program.upper)
        if len(found) and question.allows(found[:1])[0]:
            return Reply(list(found[question.allows(found)]), float(found[0] @ question.cost))
        outweighs = np.isfinite(self._width[question.cost != 0]).all()
        is_settled = outweighs and (self._binary | ~narrowed).all() and not len(question.pairs)
        return Reply() if is_settled and len(found) else None

    def guess(self, question: Question) -> Reply:
        found = self._ask(question)
        return Reply(list(found[question.allows(found)]), -math.inf)

    def _ask(self, question: Question) -> Floats:
        """Its solutions, the cheapest first at the costs that it was given."""
        with np.errstate(invalid="ignore"):
            spread = np.abs(question.cost * self._width)
        big = 1 + 2 * float(spread[np.isfinite(spread)].sum())
        cost = question.cost + big * self._binary * (1.0 * (question.upper < 1) - (question.lower > 0))
        answer = self._function(self._part, ComponentMap(zip(self._variables, cost.tolist(), strict=True)))
        if answer is not None and (isinstance(answer, str) or not isinstance(answer, Iterable)):
            raise PricerError(f"{self.name} must return a list of solutions, but it returned {answer!r:.200}")
        given = [answer] if isinstance(answer, Mapping) else list(answer or ())
        vectors = [self._vector(each, question._replace(cost=cost)) for each in given]
        vectors += self._empty if vectors and self.exact else []
        found = np.array(vectors).reshape(len(vectors), len(cost))
        return found[np.argsort(found @ cost, kind="stable")]

    @cached_property
    def _empty(self) -> list[Floats]:
        """The solution with all integers at 0, if there is one. Pricers tend to forget it, such as an unused van."""
        program = self._program
        lower = np.where(program.integer, np.maximum(program.lower, 0.0), program.lower)
        upper = np.where(program.integer, np.minimum(program.upper, 0.0), program.upper)
        if (lower > upper).any():
            return []
        if not len(broken_rows(program, x := np.clip(0.0, lower, upper))):
            return [x]
        reply = self._complete(Question(0 * x, lower, upper, np.zeros((0, 3), np.int64), math.inf))
        return list(reply.solutions[:1]) if reply else []

    def _vector(self, solution: Any, question: Question) -> Floats:
        """A solution maps variables to values, or lists pairs of those, or lists the variables that are 1."""
        program, x = self._program, np.full(len(self._variables), math.nan)
        if not isinstance(solution, Iterable):
            raise PricerError(f"{self.name} must return a list of solutions, but that holds {solution!r:.200}")
        for item in solution.items() if isinstance(solution, Mapping) else solution:
            variable, value = item if isinstance(item, tuple) and len(item) == 2 else (item, 1.0)
            if (
                getattr(variable, "is_variable_type", bool)()
                and id(variable) not in self._place
                and (variable.fixed or not value)
            ):
                continue
            if id(variable) not in self._place or not isinstance(value, Real | np.bool_) or not math.isfinite(value):
                name = getattr(variable, "name", repr(variable))
                raise PricerError(
                    f"{self.name} gave {value!r} to {name}. It may give numbers to the variables in its costs."
                )
            x[self._place[id(variable)]] = value
        is_open, x = np.isnan(x) & ~program.integer, np.nan_to_num(x)
        x = np.where(program.integer & (np.abs(x - np.round(x)) < 1e-6), np.round(x), x)
        outside = (x < program.lower - 1e-9) | (x > program.upper + 1e-9) | (program.integer & (x != np.round(x)))
        if (
            is_open.any()
            and (outside.any() or len(broken_rows(program, x)) or question.cost[is_open].any())
            and not outside[~is_open].any()
        ):
            bounds = np.where(is_open, program.lower, x), np.where(is_open, program.upper, x)
            reply = self._complete(Question(question.cost, *bounds, question.pairs[:0], math.inf))
            if reply is not None and len(reply.solutions):
                return reply.solutions[0]
        if outside.any() or len(broken_rows(program, x)):
            used = (
                ", ".join(f"{self._variables[j].name} = {x[j]:g}" for j in np.flatnonzero(x)[:8].tolist()) or "all zero"
            )
            raise PricerError(
                f"{self.name} returned a solution that violates the bounds or constraints of its part: {used}"
            )
        return x
