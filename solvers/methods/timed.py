"""The exact methods for flows over time."""

import math
from typing import Any

from flowdsl._util.errors import Unsupported
from flowdsl.blocks import ArcCost, Capacity, Makespan, Overflow, Rejection
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.formulation import has_curves
from flowdsl.problem.problem import Problem
from flowdsl.solvers.driver import BranchAndPrice
from flowdsl.solvers.driver.stage import run_stage
from flowdsl.solvers.methods.direct import direct
from flowdsl.solvers.methods.timed_heuristics import prove_free_flow, solve_on_paths
from flowdsl.solvers.over_time.deadline import last_arrival, quickest_search
from flowdsl.solvers.over_time.horizon_search import Quickest
from flowdsl.solvers.over_time.master import TimedClient
from flowdsl.solvers.paths.expansion import PrunedExpansion
from flowdsl.solvers.paths.timed import Setting
from flowdsl.solvers.prices import read_prices
from flowdsl.solvers.pricing.paths.tracing import traced
from flowdsl.solvers.run import Run

LISTED = 20_000  # departures, up to which `auto` lists them all
LOOSE_SECONDS = 60.0  # at most, for a search that leaves out the user's rows
STATIC = ("branching", "cuts", "columns", "estimate", "reroute", "pricer", "most_paths", "restricted_master")


def auto(run: Run) -> None:
    tracker = run.tracker
    if run.formulation is not None and (not run.formulation.has_columns or run.options.get("candidates") is not None):
        return directly(run)
    if run.problem.nonlinear_parts or not run.solver.duals:
        return directly(run)
    if not run.relax and run.formulation is None and (quickest := quickest_search(run)) is not None:
        run.begin("horizon search")
        if _is_plain(run.problem):
            return quickest.solve()
        quickest.proposing = True
        with tracker.within(min(tracker.time_left / 3, LOOSE_SECONDS)):
            quickest.solve()
        run.rejected = []
        if tracker.done:
            return
    if not run.relax and run.formulation is None and _is_small(run):
        return directly(run)
    branch_and_price(run)


def directly(run: Run) -> None:
    formulation = run.formulation or FORMULATIONS.find("path")
    direct(run, formulation, deadline=last_arrival(run))
    if run.rejected and not formulation.has_columns:
        run.note("Arc flows over time may circle and use any number of paths, so they give only a bound. Use path.")


def branch_and_price(run: Run, trace: bool = False, **settings: Any) -> None:
    """As in the thesis, it starts from the free-flow bound and from a solution on each demand's k quickest paths."""
    tracker, formulation = run.tracker, FORMULATIONS.find("path")
    if run.formulation is not None and run.formulation.timed is not formulation.timed:
        raise Unsupported(f"branch-and-price over time needs formulation path, not {run.formulation.name}.")
    for name in (name for name in (*STATIC, "candidates") if run.options.get(name)):
        raise Unsupported(f"option {name} has no meaning for branch-and-price over time.")
    run.require_linear("branch-and-price")
    run.begin("branch-and-price", formulation)
    if not run.relax and not tracker.done:
        with tracker.within(tracker.time_left / 4):
            prove_free_flow(run)
            count = max(routing.paths or 1 for routing in run.problem.routings)
            solve_on_paths(run, "branch-and-price", count)
    if tracker.done:
        return
    with run.building():
        client = TimedClient(run, last_arrival(run))
    builder = client.builder
    pricers: list[Any] = [*client.pricers, *client.arc_pricers]
    settings = traced(run, builder, pricers, settings) if trace else settings
    driver = BranchAndPrice(
        builder.model,
        pricers,
        rules=[client.on_arrivals, *(pricer.rule for pricer in client.pricers)],
        columns=client.first_columns(),
        lazy=[builder.copy(block).limit for block in run.problem.blocks if type(block) is Capacity and not trace],
        tight=[builder.copy(routing).formulation.carried for routing in run.problem.routings],
        implied_upper=builder.implied_upper_bounds(),
        restricted_master=False,
        **{name: value for name, value in settings.items() if name not in STATIC},
    )
    precision = 0.0 if run.relax else 0.1 * tracker.gap
    result = run_stage(
        driver, run.solver, run.settings, tracker, relax=run.relax, accept=client.accept, precision=precision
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
    tracker, proven = run.tracker, run.tracker.bound
    quickest = Quickest(run, Setting(problem, routing), weight=None)
    if quickest.has_paths and run.solver.duals:
        tracker.bound = -math.inf  # or the tracker would call the work done
        with tracker.within(5.0):
            quickest.bound()
        tracker.bound = proven
        if (least := max(quickest.low, (routing.horizon + 1) * _is_plain(problem))) > routing.horizon:
            run.note(f"The horizon of {routing.horizon} is too short: the bounds allow none below {least}.")


def _is_plain(problem: Problem) -> bool:
    """Whether nothing but capacities and the horizon restricts the routes."""
    for block in problem.blocks:
        endless = isinstance(block, ArcCost) and all(curve.limit == math.inf for curve in block.curves)
        if not endless and type(block) not in (Capacity, Makespan, Overflow, Rejection):
            return False
    return not (problem.rows or problem.ranges or problem.ordered_sets)


def _is_small(run: Run) -> bool:
    count = 0
    for routing in run.problem.routings:
        setting = Setting(run.problem, routing)
        last = PrunedExpansion(setting, last_arrival(run), listed=True, given=None).last
        for k in setting.demands:
            found, complete = setting.largest_paths(k, last, LISTED // 10)
            count += sum(len(setting.profile(k, path).departures(last)) for _, path in found)
            if not complete or len(found) == LISTED // 10 or count > LISTED:
                return False
    return not has_curves(run.problem)
