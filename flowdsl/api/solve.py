"""Solve a model: check the arguments, run the method on each level of the objective, and report."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO, cast

import pyomo.environ as pyo

from flowdsl._util.deferred import Client, load_scipy
from flowdsl._util.errors import FlowdslWarning, InputError, SolverError, Unsupported, listing, whole_number
from flowdsl.api.checkpoint import Checkpoint, Checkpointer
from flowdsl.api.choices import AUTO_SECONDS, Formulations, Methods, Solvers
from flowdsl.api.disjunctions import has_logic, solve_with_logic
from flowdsl.api.fairness import LaterLevels, conclude
from flowdsl.api.formulate import check_options, find_formulation
from flowdsl.api.parallel.race import any_is_list, solve_in_parallel
from flowdsl.api.protection import unprotectable
from flowdsl.api.report import load_suffixes, load_values, make_solution, suffixes
from flowdsl.api.rolling import roll
from flowdsl.api.solver_objects import is_solver_object, name_and_options
from flowdsl.api.start import Start, offer_start
from flowdsl.blocks.network_limits import shortages
from flowdsl.models.decomposition.dantzig_wolfe import DantzigWolfe
from flowdsl.network.layer import Layer
from flowdsl.network.reach import all_stranded
from flowdsl.network.usage import ROUNDING, SOLVER_PRECISION
from flowdsl.problem.problem import Problem
from flowdsl.results.solution import Solution, Status
from flowdsl.solvers.memory import Memory
from flowdsl.solvers.methods.catalogue import METHODS, find_method
from flowdsl.solvers.methods.method import Method
from flowdsl.solvers.runtime.compiling import Policy, in_background, interpreted_if_small
from flowdsl.solvers.runtime.tracker import Callback, Tracker

if TYPE_CHECKING:
    from flowdsl.solvers.run import Run


def solve(
    model: pyo.ConcreteModel,
    formulation: Formulations = None,
    method: Methods = "auto",
    solver: Solvers = "highs",
    *,
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int | Iterable[int] = 0,
    threads: int | None = None,
    relax: bool = False,
    window: int | None = None,
    start: Start | Memory | None = None,
    options: Mapping[str, object] | None = None,
    solver_options: Mapping[str, object] | None = None,
    log: bool | TextIO = False,
    callback: Callback | None = None,
    checkpoint: Checkpoint | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
) -> Solution:
    """Solve `model`, load the values into its variables, and return the checked `Solution`.

    Infeasibility and time limits are not errors: the solution's `status` and `stopped_by` report them. Given a list of
    formulations, methods, solvers or seeds, it runs each combination in a process of its own and returns the best.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        A model with a `Routing`, its blocks, and any variables and constraints of your own. With the formulation
        `DantzigWolfe`, it needs no `Routing`.
    formulation : str, Formulation or list, optional
        The formulation, such as "arc-node", "path" or "SM". By default the method chooses it.
    method : str or list, default "auto"
        The algorithm. "auto" chooses and combines methods, "direct" hands the formulation to the solver, and
        "branch-and-price" generates columns. The command `flowdsl list` shows them all.
    solver : str, Pyomo solver or list, default "highs"
        The name of the solver, or a solver from `pyo.SolverFactory`.
    time_limit : float, optional
        The limit in wall-clock seconds, which includes building. The default is 60 for "auto", and otherwise none.
    gap : float, default 1e-4
        The relative gap between the incumbent and the bound at which the incumbent counts as optimal.
    seed : int or list of int, default 0
        The seed of the random numbers.
    threads : int, optional
        The number of threads. By default the solver gets one.
    relax : bool, default False
        Whether to solve the linear relaxation. Its routes are checked only as a splittable flow.
    window : int, optional
        The number of periods that a rolling horizon sees at a time.
    start : Solution, path-like, list of Route or dict, optional
        A first incumbent: a solution or its file, a list of routes, or a dict from demands to lists of arcs. An
        infeasible one gives a warning.
    options : dict, optional
        The parameters of the method and of the formulation.
    solver_options : dict, optional
        The parameters of the solver, under its own names.
    log : bool or text stream, default False
        Whether to show the progress, or a stream to write it to.
    callback : callable, optional
        A function that is given a `Progress` at each event. It stops the solve by returning True.
    checkpoint : path-like or callable, optional
        A file in which to keep the incumbent during the solve, or a function that is given it.
    workers : int, optional
        The number of combinations that run at a time.
    scheduler : str or dask.distributed.Client, optional
        The Dask cluster on which the combinations run. By default they run on this machine.

    Returns
    -------
    Solution
        The status, the best solution that was found, and the best bound that was proven.

    Raises
    ------
    InputError
        If the model or an argument is invalid.
    Unsupported
        If the formulation, method or solver cannot handle some part of the model.
    SolverError
        If the solver is missing or fails. The error's `solution` holds anything that was found before.

    Examples
    --------
    >>> net = fd.Network(arcs=[("s", "t", 4, 1), ("s", "t", 10, 3)], demands=[("s", "t", 6)])
    >>> m = fd.model(net, "linear")
    >>> solution = fd.solve(m)
    >>> solution.status, solution.objective
    ('optimal', 18.0)
    >>> round(fd.solve(m, formulation="arc-node", method="direct", relax=True).objective, 6)
    10.0
    """
    given = dict(locals())
    load_scipy()
    if is_solver_object(solver):
        given["solver"], given["solver_options"] = name_and_options(solver, solver_options)
        return solve(**given)
    if has_logic(model):
        return solve_with_logic(model, time_limit, lambda **changed: solve(**given | changed))
    if workers is not None or scheduler is not None or any_is_list(formulation, method, solver, seed):
        given["start"] = None if isinstance(start, Memory) else start
        solution = solve_in_parallel(solve, **given)
        load_suffixes(solution._problem, solution.prices)
        return solution
    from flowdsl.solvers.backends import Settings, find_solver
    from flowdsl.solvers.run import Run

    written = None if formulation is None else find_formulation(formulation)
    chosen = find_method(method, written)
    takers = {f"method {chosen.name}": chosen.options}
    check_options(options, takers | ({f"formulation {written.name}": written.options} if written else {}))
    if solver_options is not None and not isinstance(solver_options, Mapping):
        raise InputError(f"solver_options must be a dict, not {solver_options!r}")
    by_default = time_limit is None and METHODS.find(method).name == "auto"
    tracker = Tracker(AUTO_SECONDS if by_default else time_limit, gap, log, callback)
    settings = Settings(
        threads=1 if threads is None else whole_number(threads, "threads", 1),
        seed=whole_number(seed, "seed"),
        options=dict(solver_options or {}),
    )

    problem = Problem(model, routed=not isinstance(written, DantzigWolfe))
    problem.validate()
    relax = relax or _was_relaxed(problem)
    run = Run(problem, written, find_solver(cast(str, solver)), settings, dict(options or {}), bool(relax), tracker)
    run.threads, run.build_seconds, tracker.sign = threads, tracker.seconds, problem.sign
    if isinstance(start, Memory):
        run.memory, start = start, None
    run.wants_duals = bool(suffixes(model))
    width = chosen.window if window is None else whole_number(window, "window", 1)
    if problem.timed and window is not None:
        raise Unsupported("a rolling horizon moves over periods, which a flow over time does not have")
    asked: dict[str, Any] = {"formulation": written and written.name, "method": chosen.name, "solver": run.solver.name}
    asked |= {"time_limit": time_limit, "gap": tracker.gap, "seed": settings.seed, "threads": threads}
    asked |= {"relax": run.relax, "options": dict(run.options), "solver_options": dict(settings.options)}
    asked |= {} if window is None else {"window": width}
    saver = None if checkpoint is None else Checkpointer(run, checkpoint, lambda: _so_far(problem, run, asked))
    if saver is not None:
        tracker.listeners.append(saver)
        run.wants_saving = lambda: saver.is_due
    with tracker.absorbing_interrupt():
        return _solve_and_report(run, chosen, width, start, asked, saver)


def _solve_and_report(
    run: Run, chosen: Method, width: int | None, start: Start | None, asked: dict[str, Any], saver: Checkpointer | None
) -> Solution:
    problem, tracker, failure = run.problem, run.tracker, None
    try:
        status = _find_status(run, chosen, width, start)
    except SolverError as error:
        failure, status = error, "feasible" if run.best else "unknown"
        tracker.stop("solver_error")
        _drop_contradicted_bound(run)
    if asked["time_limit"] is None and tracker.stopped_by == "time_limit":
        run.note(f"auto stops after {AUTO_SECONDS:g} s. Give a time_limit to let it run longer.")
    with tracker.interruptible():
        tracker.record("end")
    solution = make_solution(problem, run, status, asked)
    if run.memory is not None and run.best is not None and run.best_shares and not run.relax:
        run.memory.keep({each: run.best_shares[each] for each in problem.layers}, run.best.values, tracker.seconds)
    load_values(problem, solution._verdict)
    load_suffixes(problem, solution.prices)
    if saver is not None:
        saver.save(solution)
    if failure is not None:
        failure.solution, solution.stopped_by = solution, "solver_error"
        if run.best is not None:
            failure.add_note(f"The best solution so far, of {solution.objective:.10g}, is in this error's `solution`.")
        raise failure
    return solution


def _was_relaxed(problem: Problem) -> bool:
    if problem.is_relaxed and (whole := [each.variable.name for each in problem.ranges if each.integer]):
        raise Unsupported(
            f"the routing's variables were relaxed, but {whole[0]} is still an integer. "
            "Declare paths=None to let demands split, or give relax=True to relax everything."
        )
    return problem.is_relaxed


def _so_far(problem: Problem, run: Run, asked: dict[str, Any]) -> Solution:
    solution = make_solution(problem, run, "feasible", asked)
    solution.stopped_by = "checkpoint"
    return solution


def _find_status(run: Run, method: Method, width: int | None, start: Start | None) -> Status:
    problem = run.problem
    if problem.fairness is not None and (run.relax or width is not None):
        way, advice = ("relax=True", "paths=None") if run.relax else ("a rolling horizon", "method auto and no window")
        raise Unsupported(f"{problem.fairness.name} is a MaxMin, which cannot be solved with {way}. Use {advice}.")
    with run.tracker.enforced(), interpreted_if_small(_size(run)):
        if _lacks_supply(run) or _has_stranded_demands(run) or _has_unprotectable_demands(run):
            return "infeasible"
    if width is not None and any(width < len(routing.layers) for routing in problem.routings):
        return _solve_windows(run, method, width, start)
    status = (_solve_levels if problem.fairness is None else _solve_fairly)(run, method, start)
    if status == "infeasible" and problem.timed and not run.relax:
        from flowdsl.solvers.methods.timed import least_horizon

        run.problem = problem
        with run.tracker.enforced():
            least_horizon(run)
    return status


def _lacks_supply(run: Run) -> bool:
    if phrases := [phrase for routing in run.problem.routings for phrase in shortages(routing)]:
        run.note(f"Supplies and needs cannot be balanced: {listing(phrases, 5, False, '; ')}.")
    return bool(phrases)


def _has_stranded_demands(run: Run) -> bool:
    names = [
        repr(routing.demands.labels[k]) + ("" if layer.period is None else f" in period {layer.period}")
        for routing in run.problem.routings
        for layer, k in (() if routing.optional else _without_paths(routing.layers))
    ]
    if names:
        run.note(
            f"No path exists for demand{'s' * (len(names) > 1)} {listing(names, quote=False)}, "
            "on the arcs and hops allowed"
            + (
                ", and within its limits and tunnels."
                if any(r.limits or r.tunnels for r in run.problem.routings)
                else "."
            )
        )
    return bool(names)


def _without_paths(layers: Sequence[Layer]) -> Iterable[tuple[Layer, int]]:
    found = list(all_stranded(layers))
    for layer in (layer for layer in layers if layer.chosen_by_path.any()):
        from flowdsl.solvers.paths.tunnels import beyond_limits

        found += [(layer, k) for k in beyond_limits(layer)]
    return dict.fromkeys(found)


def _has_unprotectable_demands(run: Run) -> bool:
    sentences = [] if run.relax else unprotectable(run.problem)[1]
    for sentence in sentences:
        run.note(sentence)
    return bool(sentences)


def _solve_windows(run: Run, method: Method, width: int, start: Start | None) -> Status:
    if run.relax:
        raise Unsupported("a rolling horizon needs a feasible routing to go on from, so it cannot solve a relaxation")

    run.tracker.level, run.tracker.by = run.problem.level, f"{method.name} in windows"
    if start is not None:
        with run.tracker.interruptible():
            offer_start(run, start)
    with run.tracker.enforced():
        roll(run, method.name, width, solve)
    return "feasible" if run.best else "infeasible" if run.tracker.bound == math.inf else "unknown"


def _solve_levels(run: Run, method: Method, start: Start | None) -> Status:
    whole, tracker = run.problem, run.tracker
    caps: list[float] = []
    proven = True
    for level in range(len(whole.levels)):
        run.problem, tracker.level = whole.at_level(level, caps), level
        tracker.restart()
        if run.best is not None:
            tracker.improve(run.best.levels[level])
        with tracker.interruptible():
            if level == 0 and start is not None and not run.relax:
                offer_start(run, start)
            if level < len(whole.levels) - 1:
                with tracker.within(0.7 * tracker.time_left):  # leave some time for the later levels
                    _run(run, method)
            if level == len(whole.levels) - 1 or (run.best is None and not tracker.closed):
                _run(run, method)
            if run.maybe_unbounded:
                return _settle_unbounded(run, method)
        _drop_contradicted_bound(run)
        if run.best is None:
            if run.rejected and not tracker.closed:
                run.note(f"The last solution found failed its check: {listing(run.rejected, 3, False, '; ')}.")
            return "infeasible" if tracker.bound == math.inf else "unknown"
        proven &= tracker.closed
        caps.append(tracker.objective + 0.1 * ROUNDING * abs(tracker.objective))
    return "optimal" if proven else "feasible"


def _solve_fairly(run: Run, method: Method, start: Start | None) -> Status:
    from flowdsl.solvers.methods.progressive_filling import can_fill, fill

    tracker, fairness, proven = run.tracker, run.problem.fairness, 0
    assert fairness is not None
    with tracker.enforced(), in_background(Policy(_size(run), lambda: tracker.is_stopped)):
        if method.name == "auto" and can_fill(run):
            if start is not None:
                offer_start(run, start)
            proven, start = fill(run), None
    if run.best is not None and (proven == fairness.count or tracker.is_stopped):
        return conclude(run, proven)
    with tracker.within(tracker.time_left / 3):  # leave most of the time for the later levels
        status = _solve_levels(run, method, start)
    if status == "unknown" and not tracker.is_stopped:
        status = _solve_levels(run, method, None)
    if run.best is None:
        return status
    later = None
    with tracker.interruptible():
        if not tracker.is_stopped:
            (later := LaterLevels(run, method.name, solve)).run()
    return conclude(run, later.proven if later else 0)


def _size(run: Run) -> int:
    return sum(layer.demands * layer.graph.arcs for layer in run.problem.layers)


def _run(run: Run, method: Method) -> None:
    tracker = run.tracker
    if tracker.stopped_by is None:
        with tracker.enforced(), in_background(Policy(_size(run), lambda: tracker.is_over)):
            tracker.floor = run.problem.goal.least()
            method(run)


def _settle_unbounded(run: Run, method: Method) -> Status:
    """With no finite relaxation, the problem is unbounded if it has any solution, and infeasible otherwise."""
    if run.best is None:
        run.problem, run.maybe_unbounded = run.problem.without_goal(), False
        run.tracker.restart()
        _run(run, method)
    status: Status = "unbounded" if run.best else "infeasible" if run.tracker.bound == math.inf else "unknown"
    run.best = None
    run.tracker.restart()
    return status


def _drop_contradicted_bound(run: Run) -> None:
    """A checked solution is a fact. A bound beyond it is a solver's numerical failure."""
    tracker = run.tracker
    beyond = tracker.bound - (tracker.objective + 10 * SOLVER_PRECISION * abs(tracker.objective))
    if beyond > 100 * tracker.resolution and not _is_rounding(run, beyond):
        sentence = f"{run.solver.name} gave a bound that a checked solution contradicts, so no bound is reported."
        warnings.warn(sentence, FlowdslWarning, stacklevel=4)
        run.note(sentence)
        tracker.bound = -math.inf


def _is_rounding(run: Run, difference: float) -> bool:
    """Terms that cancel leave an objective near 0 with the error of their own sizes."""
    return run.best is not None and not run.relax and difference <= run.best.evaluate(run.best.problem.goal)[1]
