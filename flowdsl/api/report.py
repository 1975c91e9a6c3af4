"""Hand the result of a run back: as a `Solution`, and as values in the user's model."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from flowdsl.checking.checker import Verdict
from flowdsl.problem.problem import Problem
from flowdsl.results.solution import Solution, Status

if TYPE_CHECKING:
    from flowdsl.solvers.run import Run


def make_solution(problem: Problem, run: Run, status: Status, settings: dict[str, Any]) -> Solution:
    tracker, best = run.tracker, run.best
    finished = status in ("optimal", "infeasible", "unbounded")
    stopped_by = "finished" if finished or not tracker.done else tracker.stopped_by or "time_limit"
    levels = [problem.sign * level + 0.0 for level in best.levels] if best else []
    bound = min(tracker.bound, tracker.objective)
    if tracker.objective - bound <= tracker.resolution + 1e-12 * abs(bound) < math.inf:
        bound = tracker.objective
    has_bound = math.isfinite(bound) and tracker.level == len(problem.levels) - 1
    methods = dict.fromkeys(method for method, _ in run.used if method != "start")
    formulations = dict.fromkeys(formulation for _, formulation in run.used if formulation)
    return Solution(
        status=status,
        stopped_by=stopped_by,
        objective=levels[-1] if best else None,
        bound=problem.sign * bound + 0.0 if has_bound else None,
        routes=list(best.routes) if best else [],
        levels=levels,
        totals={problem.names[key]: total for key, total in best.totals.items()} if best else {},
        values={variable.name: best.values[id(variable)] for variable in problem.variables} if best else {},
        prices=run.prices if best else {},
        relaxed=run.relax,
        method=", ".join(methods) or settings["method"],
        formulation=", ".join(formulations) or None,
        solver=run.solver.name,
        settings=settings,
        history=tracker.history,
        tree=tracker.tree,
        trace=run.trace,
        notes=run.notes,
        build_seconds=run.build_seconds,
        solve_seconds=tracker.seconds - run.build_seconds,
        _problem=problem,
        _verdict=best,
        _master=run.master,
    )


def load_values(problem: Problem, best: Verdict | None) -> None:
    """Without a solution the public variables are emptied, so that nothing is read from an earlier solve."""
    for routing in problem.routings:
        traffic = best.traffics[id(routing)] if best else None
        routing.served.show(traffic.served.__getitem__ if traffic else None)
        if not routing.slices:
            continue
        routing.load.show(traffic.loads.__getitem__ if traffic else None)
        if routing.timed:
            routing.arrived.show(traffic.arrived.__getitem__ if traffic else None)
        else:
            routing.flow.show(traffic.flow if traffic else None)
    for variable in (*(block.total for block in problem.totals.values()), *(problem.variables if best else ())):
        if not variable.fixed:
            variable.set_value(best.value(variable) if best else None, skip_validation=True)
