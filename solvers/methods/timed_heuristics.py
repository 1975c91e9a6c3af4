"""The heuristics of Melchiori's thesis for flows over time, and its free-flow bound."""

import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence

from flowdsl._util.errors import Unsupported, whole_number
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.network.graph import Path
from flowdsl.solvers.methods.direct import direct
from flowdsl.solvers.methods.options import positive
from flowdsl.solvers.over_time import parameters
from flowdsl.solvers.over_time.deadline import horizon_search, last_arrival
from flowdsl.solvers.over_time.horizon_search import HorizonSearch
from flowdsl.solvers.over_time.schedule import incumbent_paths
from flowdsl.solvers.paths.timed import TimedNetwork
from flowdsl.solvers.run import Run


def free_flow(run: Run) -> None:
    search = _required(run, "free-flow")
    run.begin("free-flow")
    search.bound(limited=False)
    if search.free is not None and not search.free.unmet:
        run.offer({search.network.layer: search.free.departures() + search.network.empty_departures()})
    if run.best is None and not run.tracker.closed:
        run.rejected = []
        run.note("The free flow is not a solution of this model, so it gives only a bound.")


def vlns(run: Run, paths: int, delta: float, repeats: int, neighbourhoods: int | None, iterations: int | None) -> None:
    """Algorithm 2: solve the model on the paths in use and a growing number of others, drawn from the quickest."""
    network, rng = TimedNetwork(run.problem, run.problem.routings[0]), random.Random(run.settings.seed)
    paths, repeats = whole_number(paths, "option paths", 1), whole_number(repeats, "option repeats", 1)
    k, delta, rounds = network.layer.paths or 1, positive(delta, "delta"), _iterations(run, iterations)
    most = max(1, int((paths - k) / (k * delta)))
    most = most if neighbourhoods is None else whole_number(neighbourhoods, "option neighbourhoods", 1)
    run.begin("VLNS", FORMULATIONS.find("path"))
    horizon = math.inf if network.routing.horizon is None else network.routing.horizon
    ranked = {}
    for demand in network.demands:
        found = itertools.takewhile(
            lambda _: run.tracker.time_left, itertools.islice(network.quickest_paths(demand), paths)
        )
        ranked[demand] = [path for _, path in found if network.timed_path(demand, path).length <= horizon]
    solve_on_paths(run, "VLNS", {demand: own[:k] for demand, own in ranked.items()})
    with run.tracker.within(run.tracker.time_left * parameters.VLNS_BOUND_SHARE):
        prove_free_flow(run)
    size = failures = 0
    for _ in rounds:
        chosen: dict[int, list[Path]] = {demand: [] for demand in ranked}
        for demand, path in incumbent_paths(run, network):
            chosen[demand].append(path)
        for demand, own in chosen.items():
            others = [path for path in ranked[demand] if path not in own]
            own += rng.sample(others, max(0, min(len(others), math.ceil(k * ((size + 1) * delta + 1)) - len(own))))
        if solve_on_paths(run, "VLNS", chosen):
            size = failures = 0
        elif (failures := failures + 1) >= repeats:
            size, failures = (size + 1) % most, 0


def rounding(run: Run, iterations: int | None) -> None:
    """Section 6.2.3: draw k paths of each demand from the free flow, by the amounts on them, and solve on those."""
    search, rng, rounds = _required(run, "timed-RR"), random.Random(run.settings.seed), _iterations(run, iterations)
    run.begin("timed-RR", FORMULATIONS.find("path"))
    with run.tracker.within(run.tracker.time_left * parameters.ROUNDING_BOUND_SHARE):
        search.bound(limited=False)
    shares: dict[int, dict[Path, float]] = {}
    for (demand, path), own in search.free.shares.items() if search.free else ():
        shares.setdefault(demand, {})[path] = float(own.sum())
    demands, limit = search.network.demands, search.network.layer.paths
    for _ in rounds:
        keys = {k: {path: rng.expovariate(x) for path, x in shares.get(k, {}).items()} for k in demands}
        solve_on_paths(run, "timed-RR", {k: sorted(own, key=own.__getitem__)[:limit] for k, own in keys.items()})


def _iterations(run: Run, iterations: int | None) -> Iterator[None]:
    default = parameters.ITERATIONS if math.isinf(run.tracker.time_left) else math.inf
    limit = default if iterations is None else whole_number(iterations, "option iterations")

    def rounds() -> Iterator[None]:
        for iteration in itertools.count():
            if iteration >= limit and not run.tracker.closed:
                run.tracker.stop("iteration_limit")
            if run.tracker.done:
                return
            run.tracker.iterations += 1
            yield None

    return rounds()


def solve_on_paths(run: Run, name: str, paths: Mapping[int, Sequence[Path]] | int, deadline: float = math.inf) -> bool:
    """Solve the path formulation on a few paths, and say whether that gave a better solution."""
    before = run.tracker.objective
    candidates: object = paths
    if not isinstance(paths, int):
        routing = run.problem.routings[0]
        labels = [routing.arcs.labels[a] for a in routing.layers[0].graph.arc.tolist()]
        candidates = {
            routing.demands.labels[k]: [[labels[d] for d in path] for path in own] for k, own in paths.items()
        }
    deadline = min(deadline, last_arrival(run, strictly=True))
    if deadline >= 0 and not run.tracker.done:
        direct(run, FORMULATIONS.find("path"), name=name, deadline=deadline, options={"candidates": candidates})
    return run.tracker.objective < before


def prove_free_flow(run: Run) -> None:
    if (search := horizon_search(run)) is not None:
        search.bound(limited=False)


def _required(run: Run, name: str) -> HorizonSearch:
    if (search := horizon_search(run)) is None:
        raise Unsupported(
            f"{name} needs the makespan as the objective, no optional demands, and a solver with duals. "
            "Use method auto."
        )
    return search
