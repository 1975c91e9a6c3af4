"""Solve a program once: scaled on the way in, and with whole numbers made exactly whole on the way out."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from flowdsl.graph import Floats
from flowdsl.solvers.adapters import Answer, Settings, Solver, Watch
from flowdsl.solvers.program import Program
from flowdsl.solvers.scaling import fit_scaling
from flowdsl.solvers.tracker import Tracker

GRACE = 2.0  # seconds for cleaning a solution that was found at the time limit


def solve_program(
    program: Program,
    solver: Solver,
    settings: Settings,
    tracker: Tracker,
    *,
    start: Floats | None = None,
    gap: float | None = None,
    node_limit: int | None = None,
    watch: Watch | None = None,
) -> Answer:
    """Solve within the tracker's time, and answer in the program's own units.

    A solver counts 1e-6 as the integer 0, and a large coefficient can turn that into a solution that does not exist.
    So integers are rounded and the rest is solved again. If that loses, the search is split on the variable at fault.
    """
    scaling = fit_scaling(program)
    scaled, factor = scaling.apply(program), scaling.objective
    gap = tracker.gap if gap is None else gap
    best = Answer("infeasible")
    waiting: list[tuple[Program, float]] = [(scaled, -math.inf)]
    bound = math.inf

    def scaled_watch(objective: float, own_bound: float) -> bool:
        others = min([bound, *(inherited for _, inherited in waiting)])
        return watch is not None and watch(objective / factor, min(own_bound, others) / factor)

    ending = None
    while waiting and ending is None:
        part, inherited = waiting.pop()
        answer = solver.open(part, settings).solve(
            tracker.time_left,
            0.999 * gap,
            start=None if start is None else start / scaling.columns,
            node_limit=node_limit,
            watch=scaled_watch,
        )
        if answer.ending == "infeasible":
            continue
        ending = None if answer.ending == "optimal" else answer.ending
        cleaned = _clean(part, answer, lambda lp: solver.open(lp, settings).solve(tracker.time_left + GRACE))
        best = min(best, cleaned, key=lambda each: each.objective)
        lost = cleaned.objective - answer.objective > 1e-6 * max(abs(answer.objective), 1.0)
        halves = _split(part, answer.values) if lost and answer.values is not None else []
        waiting += [(half, max(inherited, answer.bound)) for half in halves]
        if not halves:
            bound = min(bound, max(inherited, answer.bound))
    if ending == "interrupted":
        tracker.stop("interrupt")
    tracker.resolution = max(tracker.resolution, scaling.resolution) if watch else tracker.resolution

    bound = min([bound, *(inherited for _, inherited in waiting)])
    return Answer(
        ending or ("infeasible" if bound == math.inf else "optimal"),
        None if best.values is None else scaling.values(best.values),
        best.objective / factor,
        bound / factor,
        None if best.duals is None else best.duals * scaling.rows / factor,
    )


def _clean(program: Program, answer: Answer, solve: Callable[[Program], Answer]) -> Answer:
    if answer.values is None or not program.integer.any():
        return answer
    values = np.where(program.integer, np.round(answer.values), answer.values)
    activity = program.matrix @ values
    if (activity >= program.row_lower - 1e-10).all() and (activity <= program.row_upper + 1e-10).all():
        return Answer(answer.ending, values, float(program.cost @ values) + program.offset)
    lower, upper = np.where(program.integer, values, program.lower), np.where(program.integer, values, program.upper)
    rest = solve(dataclasses.replace(program, lower=lower, upper=upper, integer=np.zeros_like(program.integer)))
    if rest.values is None:
        return Answer(answer.ending)
    return Answer(answer.ending, np.where(program.integer, values, rest.values), rest.objective)


def _split(program: Program, values: Floats) -> list[Program]:
    """Fix the integer whose error weighs most, or else keep it off its nearest whole number."""
    error = np.abs(values - np.round(values)) * (program.integer & (program.lower < program.upper))
    weight = error * (np.abs(program.matrix).sum(axis=0) + np.abs(program.cost))
    if not weight.any():
        return []
    j = int(weight.argmax())
    nearest, parts = round(values[j]), []
    for low, high in ((program.lower[j], nearest - 1), (nearest + 1, program.upper[j]), (nearest, nearest)):
        if low <= high:
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[j], upper[j] = low, high
            parts.append(dataclasses.replace(program, lower=lower, upper=upper))
    return parts
