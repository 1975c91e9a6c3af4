"""The exact methods for flows over time."""

import math
from functools import partial
from typing import Any

from flowdsl._util.errors import Unsupported, listing
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.formulation import has_curves
from flowdsl.problem.problem import Problem
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.compiled.step_limits import step_limits
from flowdsl.solvers.driver import BranchAndPrice
from flowdsl.solvers.driver.stage import run_stage
from flowdsl.solvers.methods.direct import direct
from flowdsl.solvers.methods.timed_heuristics import prove_free_flow, solve_on_paths, vlns
from flowdsl.solvers.over_time import parameters
from flowdsl.solvers.over_time.deadline import horizon_search, last_arrival, makespan_weight
from flowdsl.solvers.over_time.horizon_search import HorizonSearch
from flowdsl.solvers.over_time.master import TimedMaster
from flowdsl.solvers.paths.expansion import PrunedExpansion
from flowdsl.solvers.paths.timed import TimedNetwork
from flowdsl.solvers.prices import read_prices
from flowdsl.solvers.pricing.paths.tracing import traced
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.compiling import Policy, in_background
from flowdsl.solvers.runtime.tracker import Tracker

BRANCHINGS = ("quickest", "largest")
STATIC = ("cuts", "columns", "estimate", "reroute", "pricer", "most_paths", "restricted_master")


def search_horizon(run: Run) -> None:
    """If the model has more than capacities, this only proposes solutions and bounds it."""
    search, tracker = horizon_search(run), run.tracker
    assert search is not None
    run.begin("horizon search")
    if has_only_capacities(run.problem):
        return search.solve()
    search.proposing = True
    with tracker.within(min(tracker.time_left * parameters.RELAXED_SHARE, parameters.RELAXED_SECONDS)):
        search.solve()
    run.rejected = []


def bisect_deadline(run: Run) -> None:
    """Bound a makespan by the first deadline that the whole model's linear relaxation can meet, and try to meet it."""
    problem, tracker, horizon = run.problem, run.tracker, run.problem.routings[0].horizon
    weight, constant, relaxed = makespan_weight(problem, problem.goal), problem.goal.constant, problem.without_goal()
    low = max(0, round((max(tracker.bound, constant) - constant) / weight))
    high = min(last_arrival(run, strictly=True), math.inf if horizon is None else horizon)
    while low <= high < math.inf and not tracker.done:
        middle, own = int(low + high) // 2, Tracker(tracker.time_left)
        trial = Run(relaxed, None, run.solver, run.settings, {}, True, own)
        _generate(trial, middle)
        if own.bound == math.inf:
            low = middle + 1
            tracker.prove(weight * low + constant)
        else:
            high = middle - 1 if trial.best else -1
    solve_on_paths(run, "VLNS", 3 * (problem.routings[0].paths or 1), deadline=low)


def search_candidates(run: Run) -> None:
    """Solve the whole model on ever more of each demand's quickest paths, and then on random ones beside the best."""
    count = max(routing.paths or 1 for routing in run.problem.routings)
    while (
        not solve_on_paths(run, "VLNS", count)
        and run.best is None
        and count < parameters.MOST_CANDIDATES
        and not run.tracker.done
    ):
        count *= 3
    if len(run.problem.routings) == 1 and not run.tracker.done:
        with run.tracker.within(math.inf):  # so that the limit on iterations ends only this search
            vlns(run, parameters.MOST_CANDIDATES, 1.0, 2, None, parameters.NEIGHBOURHOOD_STEPS)


def exactly(run: Run) -> None:
    given, cannot_generate = run.formulation, run.problem.nonlinear_parts or not run.solver.duals
    if cannot_generate or (given is not None and (not given.has_columns or run.options.get("candidates") is not None)):
        return directly(run)
    directly(run) if not run.relax and given is None and is_small(run) else branch_and_price(run, "largest")


def directly(run: Run) -> None:
    formulation = run.formulation or FORMULATIONS.find("path")
    direct(run, formulation, deadline=last_arrival(run))
    if run.rejected and not formulation.has_columns:
        run.note("Arc flows over time may circle and use any number of paths, so they give only a bound. Use path.")


def branch_and_price(run: Run, branching: str, trace: bool = False, **settings: Any) -> None:
    """As in the thesis, it starts from the free-flow bound and from a solution on each demand's k quickest paths."""
    tracker, formulation = run.tracker, FORMULATIONS.find("path")
    if run.formulation is not None and run.formulation.timed is not formulation.timed:
        raise Unsupported(f"branch-and-price over time needs formulation path, not {run.formulation.name}.")
    for name in (name for name in (*STATIC, "candidates") if run.options.get(name)):
        raise Unsupported(f"option {name} has no meaning for branch-and-price over time.")
    if branching not in BRANCHINGS and run.options.get("branching"):
        raise Unsupported(f"over time, option branching must be one of {listing(BRANCHINGS)}, not {branching!r}.")
    run.begin("branch-and-price", formulation)
    if not run.relax and not tracker.done:
        with tracker.within(tracker.time_left * parameters.START_SHARE):
            prove_free_flow(run)
            count = max(routing.paths or 1 for routing in run.problem.routings)
            solve_on_paths(run, "branch-and-price", count)
    if not tracker.done:
        _generate(run, last_arrival(run), trace, branching != "largest", **settings)


def _generate(run: Run, deadline: float, trace: bool = False, quickest: bool = False, **settings: Any) -> None:
    tracker = run.tracker
    with run.building():
        master = TimedMaster(run, deadline)
    builder = master.builder
    pricers: list[Any] = [*master.pricers, *master.arc_pricers]
    settings = traced(run, builder, pricers, settings) if trace else settings
    driver = BranchAndPrice(
        builder.model,
        pricers,
        rules=[master.on_arrivals, *(partial(pricer.rule, quickest=quickest) for pricer in master.pricers)],
        columns=master.first_columns(),
        lazy=[] if trace else builder.load_limits(),
        tight=[builder.copy(routing).formulation.carried for routing in run.problem.routings],
        implied_upper=builder.implied_upper_bounds(),
        restricted_master=False,
        **{name: value for name, value in settings.items() if name not in STATIC},
    )
    precision = 0.0 if run.relax else 0.1 * tracker.gap
    result = run_stage(
        driver, run.solver, run.settings, tracker, relax=run.relax, accept=master.accept, precision=precision
    )
    run.master, run.maybe_unbounded = result.master, result.status == "unbounded"
    free = not builder.arrivals and all(routing.paths is None for routing in run.problem.routings)
    if result.prices is not None and tracker.closed and (run.relax or free):
        run.prices = read_prices(run, builder, result.prices.__getitem__)


def least_horizon(run: Run) -> None:
    """For a model that is infeasible, say so if its horizon is to blame."""
    problem = run.problem
    if len(problem.routings) > 1 or (routing := problem.routings[0]).optional or routing.horizon is None:
        return
    tracker, proven, network = run.tracker, run.tracker.bound, TimedNetwork(problem, routing)
    tracker.bound = -math.inf  # or the tracker would call the work done
    try:
        with in_background(Policy(len(routing.demands) * len(routing.arcs), lambda: tracker.is_over)):
            search = HorizonSearch(run, network, weight=None)
            if not search.has_paths or not run.solver.duals:
                return
            with tracker.within(parameters.DIAGNOSIS_SECONDS):
                search.bound()
    finally:
        tracker.bound = proven
    if (least := max(search.low, (routing.horizon + 1) * has_only_capacities(problem))) > routing.horizon:
        run.note(f"The horizon of {routing.horizon} is too short: the bounds allow none below {least}.")


def has_only_capacities(problem: Problem) -> bool:
    """Whether nothing but capacities and the horizon restricts the routes."""
    compiled = compile_problem(problem)
    if compiled.left_out or compiled.resources > compiled.arcs:
        return False
    return step_limits(problem)[1].sum() == len(problem.rows) and not (problem.ranges or problem.ordered_sets)


def is_small(run: Run) -> bool:
    count, most_paths = 0, parameters.MOST_LISTED // 10
    for routing in run.problem.routings:
        network = TimedNetwork(run.problem, routing)
        last = PrunedExpansion(network, last_arrival(run), listed=True, given=None).last
        for k in network.demands:
            found, complete = network.largest_paths(k, last, most_paths)
            count += sum(len(network.timed_path(k, path).departures(last)) for _, path in found)
            if not complete or len(found) == most_paths or count > parameters.MOST_LISTED:
                return False
    return not has_curves(run.problem)
