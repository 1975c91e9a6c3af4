"""The compiled local search, on its own."""

import math

from flowdsl.errors import Unsupported, whole_number
from flowdsl.solvers.run import Run
from flowdsl.solvers.searcher import Searcher, main_paths
from flowdsl.solvers.structure import Reading, as_goal, objective_step

MOVES = 2000  # for each demand, where there is no limit of either kind


def reroute(run: Run, iterations: int | None, corners: bool) -> None:
    reading = whole_reading(run, "reroute")
    run.begin("reroute")
    tracker, layer = run.tracker, reading.layer
    tracker.step = objective_step(reading)
    if iterations is not None:
        moves: float = whole_number(iterations, "option iterations")
    else:
        moves = MOVES * layer.demands if math.isinf(tracker.time_left) else math.inf
    start = main_paths(layer, run.best_shares[layer]) if run.best_shares else None
    if Searcher(run, reading, run.settings.seed, start, corners).search(moves) and not tracker.closed:
        tracker.stop("iteration_limit")


def whole_reading(run: Run, method: str) -> Reading:
    """The problem as a goal, for a method that can honour nothing else."""
    reading = as_goal(run.problem, method)
    if reading.left_out:
        raise Unsupported(
            f"{method} knows only the built-in blocks, so it cannot honour {reading.left_out[0]}. "
            "Use method auto, which checks its proposals against the whole model, or direct or branch-and-price."
        )
    if run.formulation is not None:
        raise Unsupported(f"{method} uses no formulation. Leave out {run.formulation.name}, or use method auto.")
    return reading
