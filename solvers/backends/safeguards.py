"""Solve a program once: scaled on the way in, and with whole numbers made exactly whole on the way out."""

import dataclasses
import math
from functools import partial

import numpy as np

from flowdsl._util.errors import SolverError
from flowdsl.network.graph import Bools, Floats, Ints
from flowdsl.solvers.backends import Answer, Found, Settings, Solver, Watch
from flowdsl.solvers.backends.detached import solve_once
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.scaling import Scaling, fit_scaling, oversized_switches, tighten, upper_bounds
from flowdsl.solvers.runtime.tracker import Tracker

GRACE = 1.0  # seconds for cleaning a solution that was found at the time limit
TOLERANCE = 2e-6  # the share of its objective that a solver's answer can owe to its tolerances, without harm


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
    found: Found | None = None,
) -> Answer:
    """Solve within the tracker's time, and answer in the program's own units.

    A solver counts 1e-6 as the integer 0, and a large coefficient can turn that into a solution that does not exist.
    So integers are rounded and the rest is solved again. If that loses, the solve is repeated with strict tolerances,
    and from then on the search is split on the variable at fault. A row whose big-M is so large that it would mislead
    the solver's proofs is left out, until the search has been split on its binary. `found` gets the solver's
    solutions as they come, with integers rounded and nothing more.
    """
    gap = tracker.gap if gap is None else gap
    if program.integer.any():
        program = tighten(program, upper_bounds(program))
    switched_rows, switches = oversized_switches(program)
    best, ending = Answer("infeasible"), None
    waiting: list[tuple[Program, float]] = [(program, -math.inf)]
    bound, resolution, nodes = math.inf, 0.0, 0

    def overall(own_bound: float) -> float:
        return min([bound, own_bound, *(inherited for _, inherited in waiting)])

    def scaled_watch(factor: float, noise: float, objective: float, own_bound: float) -> bool:
        shown = best.objective if len(switches) else objective / factor
        return watch is not None and watch(shown, overall(own_bound / factor - noise))

    def unscaled(scaling: Scaling, values: Floats) -> None:
        if found is not None:
            found(scaling.values(np.where(program.integer, np.round(values), values)))

    while waiting and ending is None:
        part, inherited = waiting.pop()
        if best.values is not None and inherited >= best.objective - 0.999 * gap * abs(best.objective):
            bound = min(bound, inherited)
            continue
        undecided = part.lower[switches] < part.upper[switches]
        loose = _without_switches(part, switched_rows, switches)
        scaling = fit_scaling(loose)
        scaled, factor, noise = scaling.apply(loose), scaling.objective, _cancellation(loose)

        try:
            first = None if start is None else _completed(scaled, start / scaling.columns, solver, settings, tracker)
            answer = solve_once(
                solver,
                scaled,
                settings,
                tracker.time_left,
                0.999 * gap,
                start=first,
                node_limit=node_limit,
                watch=partial(scaled_watch, factor, noise),
                found=found and partial(unscaled, scaling),
            )
        except SolverError:
            if inherited == -math.inf or not settings.strict:
                raise
            answer = Answer("local")  # the bound and the solution from before still stand
        nodes += answer.nodes
        if answer.ending == "infeasible":
            continue
        inherited = max(inherited, answer.bound / factor - noise)
        cleaned = _clean(scaled, answer, solver, settings, tracker.time_left + GRACE)
        values = None if cleaned.values is None else scaling.values(cleaned.values)
        loss = 0.0 if answer.values is None else (cleaned.objective - answer.objective) / factor

        again = []
        broken = undecided if values is None else undecided & _breaks(part, switched_rows, values)
        if values is not None and not broken.any() and cleaned.objective / factor < best.objective:
            duals = None if cleaned.duals is None else cleaned.duals * scaling.rows / factor
            best = Answer("optimal", values, cleaned.objective / factor, duals=duals)
        if broken.any() and answer.ending in ("optimal", "unbounded"):
            j = int(switches[broken.argmax()])
            again = _around(part, j, 0 if values is None else 1 - round(values[j]))
        elif answer.ending != "optimal":
            ending = answer.ending
        elif loss <= TOLERANCE * abs(answer.objective / factor - part.offset) + scaling.resolution:
            resolution = max(resolution, loss + scaling.resolution)
        elif not settings.strict:
            settings, again = dataclasses.replace(settings, strict=True), [part]
        elif answer.values is not None and (j := _least_whole(scaled, answer.values)) >= 0:
            again = _around(part, j, round(answer.values[j]))
        resolution = max(resolution, scaling.resolution)
        waiting += [(each, inherited) for each in again]
        bound = bound if again else min(bound, inherited)
    if ending == "interrupted":
        tracker.stop("interrupt")
    if watch:
        tracker.resolution = max(tracker.resolution, resolution)
    bound = overall(math.inf)
    best = dataclasses.replace(best, bound=bound, nodes=nodes)
    return dataclasses.replace(best, ending=ending or ("infeasible" if bound == math.inf else "optimal"))


def _cancellation(program: Program) -> float:
    """What a bound may owe to rounding, when a solver substitutes for priced variables and the constants cancel."""
    priced = np.flatnonzero(program.cost)
    constants = np.where(program.row_lower == program.row_upper, np.abs(program.row_upper), 0.0)
    entries = program.matrix[:, priced].tocoo()
    sizes = np.zeros(len(priced))
    np.maximum.at(sizes, entries.col, constants[entries.row] / np.abs(entries.data))
    return 1e-14 * float(np.abs(program.cost[priced]) @ sizes)


def _completed(program: Program, start: Floats, solver: Solver, settings: Settings, tracker: Tracker) -> Floats | None:
    """A start with all its integers, found by a short search if some are open."""
    known = ~np.isnan(start)
    if known[program.integer].all():
        return start
    if not solver.native or not known.any() or (start < program.lower).any() or (start > program.upper).any():
        return None
    lower, upper = np.where(known, start, program.lower), np.where(known, start, program.upper)
    rest = dataclasses.replace(program, lower=lower, upper=upper)
    answer = solve_once(solver, rest, settings, tracker.time_left / 10, 0.01, node_limit=50)
    if answer.ending == "interrupted":
        raise KeyboardInterrupt
    return answer.values


def _without_switches(program: Program, rows: Ints, switches: Ints) -> Program:
    """Drop each row whose binary is open, and move each fixed binary into its row's limit."""
    if not len(rows):
        return program
    matrix, lower, upper = program.matrix.copy(), program.row_lower.copy(), program.row_upper.copy()
    fixed = program.lower[switches] == program.upper[switches]
    constant = matrix[rows, switches] * program.lower[switches]
    lower[rows] = np.where(fixed, lower[rows] - constant, -math.inf)
    upper[rows] = np.where(fixed, upper[rows] - constant, math.inf)
    matrix[rows, switches] = 0.0
    matrix.eliminate_zeros()
    return dataclasses.replace(program, matrix=matrix, row_lower=lower, row_upper=upper)


def _breaks(program: Program, rows: Ints, values: Floats) -> Bools:
    activity = program.matrix[rows] @ values
    return (activity < program.row_lower[rows]) | (activity > program.row_upper[rows])


def _clean(program: Program, answer: Answer, solver: Solver, settings: Settings, seconds: float) -> Answer:
    if answer.values is None or not program.integer.any():
        return answer
    values = np.where(program.integer, np.round(answer.values), answer.values)
    activity = program.matrix @ values
    if (activity >= program.row_lower - 1e-10).all() and (activity <= program.row_upper + 1e-10).all():
        return Answer(answer.ending, values, float(program.cost @ values) + program.offset)
    lower, upper = np.where(program.integer, values, program.lower), np.where(program.integer, values, program.upper)
    fixed = dataclasses.replace(program, lower=lower, upper=upper, integer=np.zeros_like(program.integer))
    rest = solver.open(fixed, settings).solve(seconds)
    if rest.values is None:
        return Answer(answer.ending)
    return Answer(answer.ending, np.where(program.integer, values, rest.values), rest.objective)


def _least_whole(program: Program, values: Floats) -> int:
    """The integer whose error weighs most, or -1 if all are whole."""
    error = np.abs(values - np.round(values)) * (program.integer & (program.lower < program.upper))
    weight = error * (np.abs(program.matrix).sum(axis=0) + np.abs(program.cost))
    return int(weight.argmax()) if weight.any() else -1


def _around(program: Program, j: int, value: int) -> list[Program]:
    """The programs in which integer j is below, above and at `value`."""
    parts = []
    for low, high in ((program.lower[j], value - 1), (value + 1, program.upper[j]), (value, value)):
        if low <= high:
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[j], upper[j] = low, high
            parts.append(dataclasses.replace(program, lower=lower, upper=upper))
    return parts
