"""The methods for flows over time: `auto`, and those of Melchiori's thesis."""

import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flowdsl.blocks import ArcCost, Capacity, Makespan, Overflow, Rejection
from flowdsl.errors import Unsupported, whole_number
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.clock import Clock
from flowdsl.models.formulation import has_curves
from flowdsl.problem import Problem
from flowdsl.rows import Terms
from flowdsl.solvers.driver import BranchAndPrice
from flowdsl.solvers.heuristics.options import positive
from flowdsl.solvers.methods.direct import direct, report_prices
from flowdsl.solvers.paths.tracing import traced
from flowdsl.solvers.run import Run
from flowdsl.solvers.timed.client import TimedClient
from flowdsl.solvers.timed.quickest import Quickest
from flowdsl.solvers.timed.setting import Setting
from flowdsl.timeline import Path

LISTED = 20_000  # departures, up to which `auto` lists them all
LOOSE_SECONDS = 60.0  # at most, for a search that leaves out the user's rows
ITERATIONS = 30  # of a heuristic that has no limit of either kind
STATIC = ("branching", "cuts", "columns", "estimate", "reroute", "pricer", "most_paths", "restricted_master")


def auto(run: Run) -> None:
    tracker = run.tracker
    if run.formulation is not None and (not run.formulation.has_columns or run.options.get("candidates") is not None):
        return directly(run)
    if run.problem.nonlinear_parts or not run.solver.duals:
        return directly(run)
    if not run.relax and run.formulation is None and (quickest := _quickest(run)) is not None:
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
    direct(run, formulation, deadline=_deadline(run))
    if run.rejected and not formulation.has_columns:
        run.note("Arc flows over time may circle and use any number of paths, so they give only a bound. Use path.")


def branch_and_price(run: Run, trace: bool = False, **settings: Any) -> None:
    """As in the thesis, it starts from the free-flow bound and from a solution on each demand's k quickest paths."""
    tracker, formulation = run.tracker, FORMULATIONS.find("path")
    if run.formulation is not None and run.formulation.timed is not formulation.timed:
        raise Unsupported(f"branch-and-price over time needs formulation path, not {run.formulation.name}.")
    for name in (name for name in (*STATIC, "candidates") if run.options.get(name)):
        raise Unsupported(f"option {name} has no meaning for branch-and-price over time.")
    if run.problem.nonlinear_parts:
        part = run.problem.nonlinear_parts[0]
        raise Unsupported(f"branch-and-price needs a linear master, which {part} prevents. Use method direct.")
    run.begin("branch-and-price", formulation)
    if not run.relax and not tracker.done:
        with tracker.within(tracker.time_left / 4):
            _free_flow_bound(run)
            count = max(routing.paths or 1 for routing in run.problem.routings)
            _on_paths(run, "branch-and-price", count)
    if tracker.done:
        return
    with run.building():
        client = TimedClient(run, _deadline(run))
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
    result = driver.run(run.solver, run.settings, tracker, relax=run.relax, accept=client.accept, precision=precision)
    run.master, run.maybe_unbounded = result.master, result.status == "unbounded"
    free = not builder.arrivals and all(routing.paths is None for routing in run.problem.routings)
    if result.prices is not None and tracker.closed and (run.relax or free):
        report_prices(run, builder, result.prices.__getitem__)


def free_flow(run: Run) -> None:
    quickest = _required(run, "free-flow")
    run.begin("free-flow")
    quickest.bound(limited=False)
    if quickest.free is not None and not quickest.free.lacking:
        setting = Setting(run.problem, run.problem.routings[0])
        run.offer({setting.layer: quickest.free.departures() + setting.standing()})
    if run.best is None and not run.tracker.closed:
        run.rejected = []
        run.note("The free flow is not a solution of this model, so it gives only a bound.")


def vlns(run: Run, paths: int, delta: float, repeats: int, neighbourhoods: int | None, iterations: int | None) -> None:
    """Algorithm 2: solve the model on the paths in use and a growing number of others, drawn from the quickest."""
    setting, rng = _only_setting(run, "VLNS"), random.Random(run.settings.seed)
    paths, repeats = whole_number(paths, "option paths", 1), whole_number(repeats, "option repeats", 1)
    k, delta, turns = setting.layer.paths or 1, positive(delta, "delta"), _turns(run, iterations)
    most = max(1, int((paths - k) / (k * delta)))
    most = most if neighbourhoods is None else whole_number(neighbourhoods, "option neighbourhoods", 1)
    run.begin("VLNS", FORMULATIONS.find("path"))
    horizon = math.inf if setting.routing.horizon is None else setting.routing.horizon
    ranked = {}
    for demand in setting.demands:
        found = itertools.takewhile(lambda _: run.tracker.time_left, itertools.islice(setting.quickest(demand), paths))
        ranked[demand] = [path for _, path in found if setting.profile(demand, path).length <= horizon]
    _on_paths(run, "VLNS", {demand: own[:k] for demand, own in ranked.items()})
    with run.tracker.within(run.tracker.time_left / 10):
        _free_flow_bound(run)
    size = failures = 0
    for _ in turns:
        chosen: dict[int, list[Path]] = {demand: [] for demand in ranked}
        for demand, path in dict.fromkeys(
            each[:2] for each in (run.best_shares or {}).get(setting.layer, ()) if each.darts
        ):
            chosen[demand].append(path)
        for demand, own in chosen.items():
            others = [path for path in ranked[demand] if path not in own]
            own += rng.sample(others, max(0, min(len(others), math.ceil(k * ((size + 1) * delta + 1)) - len(own))))
        if _on_paths(run, "VLNS", chosen):
            size = failures = 0
        elif (failures := failures + 1) >= repeats:
            size, failures = (size + 1) % most, 0


def rounding(run: Run, iterations: int | None) -> None:
    """Section 6.2.3: draw k paths of each demand from the free flow, by the amounts on them, and solve on those."""
    quickest, rng, turns = _required(run, "timed-RR"), random.Random(run.settings.seed), _turns(run, iterations)
    run.begin("timed-RR", FORMULATIONS.find("path"))
    with run.tracker.within(run.tracker.time_left / 2):
        quickest.bound(limited=False)
    shares: dict[int, dict[Path, float]] = {}
    for (demand, path), own in quickest.free.shares.items() if quickest.free else ():
        shares.setdefault(demand, {})[path] = float(own.sum())
    demands, limit = _only_setting(run, "timed-RR").demands, run.problem.routings[0].paths
    for _ in turns:
        keys = {k: {path: rng.expovariate(x) for path, x in shares.get(k, {}).items()} for k in demands}
        _on_paths(run, "timed-RR", {k: sorted(own, key=own.__getitem__)[:limit] for k, own in keys.items()})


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


def _turns(run: Run, iterations: int | None) -> Iterator[None]:
    default = ITERATIONS if math.isinf(run.tracker.time_left) else math.inf
    limit = default if iterations is None else whole_number(iterations, "option iterations")

    def turns() -> Iterator[None]:
        for turn in itertools.count():
            if turn >= limit and not run.tracker.closed:
                run.tracker.stop("iteration_limit")
            if run.tracker.done:
                return
            run.tracker.iterations += 1
            yield None

    return turns()


def _on_paths(run: Run, name: str, paths: Mapping[int, Sequence[Path]] | int) -> bool:
    """Solve the path formulation on a few paths, and say whether that gave a better solution."""
    before = run.tracker.objective
    candidates: Any = paths
    if not isinstance(paths, int):
        routing = run.problem.routings[0]
        labels = [routing.arcs.labels[a] for a in routing.layers[0].graph.arc.tolist()]
        candidates = {
            routing.demands.labels[k]: [[labels[d] for d in path] for path in own] for k, own in paths.items()
        }
    deadline = _deadline(run, strictly=True)
    if deadline >= 0 and not run.tracker.done:
        direct(run, FORMULATIONS.find("path"), name=name, deadline=deadline, options={"candidates": candidates})
    return run.tracker.objective < before


def _deadline(run: Run, strictly: bool = False) -> float:
    """The last arrival that is worth writing: what rows on the makespan allow, and at most the best solution's."""
    problem = run.problem
    if len(problem.routings) > 1 or run.relax:
        return math.inf
    deadline = _allowed(problem)
    if run.best is not None and (weight := _makespan_weight(problem, problem.goal)):
        deadline = min(deadline, round((run.tracker.objective - problem.goal.constant) / weight) - strictly)
    return deadline


def _allowed(problem: Problem) -> float:
    """The last arrival that rows and bounds on the makespan alone allow."""
    limits = [(row.terms, row.upper) for row in problem.rows]
    limits += [(Terms(0.0, (each.variable,), (1.0,)), each.upper) for each in problem.altered]
    weighed = [
        (_makespan_weight(problem, terms), upper - terms.constant) for terms, upper in limits if upper < math.inf
    ]
    return min((max(0, math.floor(most / weight + 1e-6)) for weight, most in weighed if weight), default=math.inf)


def _makespan_weight(problem: Problem, terms: Any) -> float:
    """The positive multiple of a makespan that the terms are, but for a constant, or 0."""
    if terms.nonlinear is not None or len(terms.variables) != 1:
        return 0.0
    return max(0.0, terms.coefficients[0]) if type(problem.totals.get(id(terms.variables[0]))) is Makespan else 0.0


def _quickest(run: Run) -> Quickest | None:
    """If the objective is the makespan of one routing that must send everything."""
    problem, weight = run.problem, _makespan_weight(run.problem, run.problem.goal)
    if not weight or len(problem.routings) > 1 or problem.routings[0].optional or not run.solver.duals:
        return None
    run.tracker.step = weight * (not problem.goal.constant)
    return Quickest(run, Setting(problem, problem.routings[0]), weight, problem.goal.constant, _allowed(problem))


def _free_flow_bound(run: Run) -> None:
    if (quickest := _quickest(run)) is not None:
        quickest.bound(limited=False)


def _required(run: Run, name: str) -> Quickest:
    _only_setting(run, name)
    if (quickest := _quickest(run)) is None:
        raise Unsupported(
            f"{name} needs the makespan as the objective, no optional demands, and a solver with duals. "
            "Use method auto."
        )
    return quickest


def _only_setting(run: Run, name: str) -> Setting:
    if len(run.problem.routings) > 1:
        raise Unsupported(f"{name} works on one TimedRouting, but the model has several. Use method auto.")
    if run.formulation is not None:
        raise Unsupported(f"{name} has its own formulation. Leave out {run.formulation.name}, or use method auto.")
    return Setting(run.problem, run.problem.routings[0])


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
        clock = Clock(run.problem, routing, _deadline(run), listed=True, given=None)
        for k in clock.setting.demands:
            found, complete = clock.setting.gainful(k, clock.setting.no_tolls(clock.last), 1.0, LISTED // 10)
            count += sum(clock.last + 1 - clock.setting.profile(k, path).length for _, path in found)
            if not complete or len(found) == LISTED // 10 or count > LISTED:
                return False
    return not has_curves(run.problem)
