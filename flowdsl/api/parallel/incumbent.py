"""Make one solution from those of several runs on copies of a model."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo

from flowdsl._util.errors import CheckError
from flowdsl.api.checkpoint import Checkpointer
from flowdsl.api.report import load_values, make_solution
from flowdsl.checking.checker import Verdict, check
from flowdsl.network.usage import ROUNDING, SOLVER_PRECISION
from flowdsl.problem.problem import Problem
from flowdsl.results.solution import Solution, Status
from flowdsl.solvers.runtime.tracker import Tracker


class DetachedSolution(NamedTuple):
    """A solution without its model. Routes and values go by position, since a label's copy need not equal it."""

    solution: Solution
    routes: list[Any]
    values: list[float]


def without_model(solution: Solution) -> Solution:
    return dataclasses.replace(solution, _problem=None, _verdict=None, _master=None)  # type: ignore[arg-type]


def detach(solution: Solution) -> DetachedSolution:
    problem, verdict = solution._problem, solution._verdict
    routings, routes = {problem.names[id(each)]: each for each in problem.routings}, []
    for route in solution.routes:
        own = routings[route.routing]
        demand, arcs = own.ids.position(route.demand), tuple(map(own.arcs.position, route.arcs))
        routes.append(route._replace(demand=demand, arcs=arcs))
    values = [verdict.value(variable) for variable in problem.variables] if verdict else []
    return DetachedSolution(dataclasses.replace(without_model(solution), routes=[]), routes, values)


class RunResult(NamedTuple):
    name: str
    solution: Solution
    verdict: Verdict | None
    began: float  # on the caller's clock


class Incumbent:
    """Trusts a run's bound, and checks its routes. `tracker` holds the best of each so far."""

    def __init__(
        self, model: pyo.ConcreteModel, time_limit: float | None, settings: Mapping[str, Any], asked: dict
    ) -> None:
        """`asked` are the settings to record if no run answers."""
        from flowdsl.solvers.backends import Settings
        from flowdsl.solvers.backends.registry import SOLVERS
        from flowdsl.solvers.run import Run

        self.tracker = Tracker(time_limit, settings["gap"], settings["log"], settings["callback"])
        self.problem = problem = Problem(model)
        problem.validate()
        self.tracker.sign, self.tracker.level = problem.sign, problem.level
        self._run = Run(problem, None, SOLVERS["highs"], Settings(), {}, False, self.tracker)  # it runs no solver
        self.note = self._run.note
        self.status: Status = "unknown"
        self._asked, self._results = asked, dict[tuple[bool, int], RunResult]()
        self._winner: RunResult | None = None
        self._saver = settings["checkpoint"] and Checkpointer(self._run, settings["checkpoint"], self._so_far)

    def checked(self, name: str, sent: DetachedSolution) -> RunResult:
        """Raise `CheckError` if it breaks the model here."""
        return RunResult(
            name, sent.solution, self._verdict(sent), max(0.0, self.tracker.seconds - sent.solution.seconds)
        )

    def update(self, rank: int, new: RunResult, last: bool) -> None:
        """Of equal solutions, a run's `last` result wins over an intermediate one, and then the lowest `rank`."""
        old = self._results.get((not last, rank))
        if old is None or last or _order(new) <= _order(old):  # a run that lost its worker starts again
            self._results[not last, rank] = new
        results, tracker = [self._results[each] for each in sorted(self._results)], self.tracker
        found = [each for each in results if each.verdict]
        if self.problem.is_lexicographic:  # a proof covers all levels only within its own run
            found = [each for each in found if each.solution.status == "optimal"] or found
        self._winner = min(found, key=_order, default=None)
        best = self._run.best = self._winner and self._winner.verdict
        before = tracker.objective
        tracker.objective, tracker.by = best.levels[-1] if best else math.inf, new.name
        tracker.bound = max(self._bound(each, best) for each in results)

        statuses = {each.solution.status for each in results}
        if "unbounded" in statuses:
            self.status, self._winner, self._run.best = "unbounded", None, None
            tracker.restart()
        elif self._winner is None:
            self.status = "infeasible" if "infeasible" in statuses else "unknown"
        else:
            closed = tracker.closed and not self.problem.is_lexicographic
            self.status = "optimal" if closed or self._winner.solution.status == "optimal" else "feasible"
        tracker.record("solution" if tracker.objective < before else "bound")

    def tick(self) -> None:
        self.tracker.tick()
        if self._saver:
            self._saver()

    def solution(self, runs: int) -> Solution:
        """It has the winning run's settings, history and tree."""
        tracker, chosen = self.tracker, self._chosen()
        if chosen is not None:
            own = chosen.solution
            for sentence in own.notes:
                self.note(sentence)
            if runs > 1 and self.status != "unknown":
                self.note(f"Of {runs} runs, this is from {chosen.name}.")
            if own.stopped_by not in ("finished", "checkpoint") and tracker.stopped_by is None:
                tracker.stop(own.stopped_by)
            tracker.history = [e._replace(seconds=e.seconds + chosen.began) for e in own.history if e.event != "end"]
            if own.history:
                tracker.nodes, tracker.iterations = own.history[-1].nodes, own.history[-1].iterations
        tracker.record("end")
        solution = self._made()
        load_values(self.problem, solution._verdict)
        if self._saver:
            self._saver.save(solution)
        return solution

    def _chosen(self) -> RunResult | None:
        return self._winner or next(
            (each for each in self._results.values() if each.solution.status == self.status), None
        )

    def _made(self) -> Solution:
        solution = make_solution(self.problem, self._run, self.status, self._asked)
        if (chosen := self._chosen()) is None:
            return dataclasses.replace(solution, solver=self._asked["solver"])
        own = chosen.solution
        kept = ("method", "formulation", "solver", "prices", "tree", "trace", "build_seconds")
        return dataclasses.replace(
            solution,
            settings=own.settings | {"time_limit": self._asked["time_limit"]},
            solve_seconds=solution.seconds - own.build_seconds,
            **{name: getattr(own, name) for name in kept},
        )

    def _so_far(self) -> Solution:
        return dataclasses.replace(self._made(), stopped_by="checkpoint")

    def _verdict(self, sent: DetachedSolution) -> Verdict | None:
        if sent.solution.objective is None:
            return None
        problem, routes = self.problem, []
        routings = {problem.names[id(each)]: each for each in problem.routings}
        for route in sent.routes:
            own = routings[route.routing]
            arcs = tuple(own.arcs.labels[a] for a in route.arcs)
            routes.append(route._replace(demand=own.ids.labels[route.demand], arcs=arcs))
        verdict = check(problem, routes, dict(zip(map(id, problem.variables), sent.values, strict=True)))
        theirs = problem.sign * sent.solution.objective
        if not verdict.violations and abs(verdict.levels[-1] - theirs) > ROUNDING * abs(theirs):
            here = problem.sign * verdict.levels[-1]
            verdict.violations.append(f"its objective is {here:.12g} here, and {sent.solution.objective:.12g} there")
        if verdict.violations:
            raise CheckError(verdict.violations)
        return verdict

    def _bound(self, result: RunResult, best: Verdict | None) -> float:
        """What it proves of the last level, as a minimisation."""
        given = result.solution.bound
        bound = math.inf if result.solution.status == "infeasible" else -math.inf
        bound = bound if given is None else self.problem.sign * given
        if best is None:
            return bound
        if len(best.levels) > 1 and bound < math.inf:  # it holds only below that run's own earlier levels
            pairs = zip(best.levels[:-1], result.verdict.levels if result.verdict else [-math.inf], strict=False)
            if any(ours > theirs + 0.1 * ROUNDING * abs(ours) for ours, theirs in pairs):
                return -math.inf
        if bound > best.levels[-1] + 10 * SOLVER_PRECISION * abs(best.levels[-1]):
            self.note(f"A checked solution contradicts the bound of {result.name}, which is therefore left out.")
            return -math.inf
        return bound


def _order(result: RunResult) -> list[float]:
    """Levels that differ only by rounding are equal."""
    assert result.verdict is not None
    verdict, fairness = result.verdict, result.verdict.problem.fairness
    if fairness is not None:
        return [-round(share, 6) for share in sorted(map(verdict.value, fairness.shares()))]
    return [float(f"{level:.12g}") for level in verdict.levels]
