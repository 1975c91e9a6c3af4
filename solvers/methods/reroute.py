"""The compiled local search, on its own."""

import math
from typing import Any, TypeVar

from flowdsl._util.errors import Unsupported, whole_number
from flowdsl.solvers.compiled.objective_step import objective_step
from flowdsl.solvers.compiled.periods import Horizon
from flowdsl.solvers.compiled.structure import Reading, as_goal, has_horizon
from flowdsl.solvers.local_search.periods.searcher import HorizonSearcher
from flowdsl.solvers.local_search.searcher import BaseSearcher, Searcher
from flowdsl.solvers.run import Run

Read = TypeVar("Read", Reading, Horizon)

MOVES = 2000  # for each demand, where there is no limit of either kind


def reroute(run: Run, iterations: int | None, corners: bool) -> None:
    tracker, layer, over_horizon = run.tracker, run.problem.layers[0], has_horizon(run.problem)
    reading: Any = _whole(run, "reroute", Horizon(run.problem)) if over_horizon else whole_reading(run, "reroute")
    run.begin("reroute")
    if iterations is not None:
        moves: float = whole_number(iterations, "option iterations")
    else:
        moves = MOVES * layer.demands if math.isinf(tracker.time_left) else math.inf
    if over_horizon:
        searcher: BaseSearcher = HorizonSearcher(run, reading, run.settings.seed)
    else:
        tracker.step = objective_step(reading)
        searcher = Searcher(run, reading, run.settings.seed, run.best_paths(layer), corners)
    if searcher.search(moves) and not tracker.closed:
        tracker.stop("iteration_limit")


def whole_reading(run: Run, method: str) -> Reading:
    """The problem as a goal, for a method that can honour nothing else."""
    return _whole(run, method, as_goal(run.problem, method))


def _whole(run: Run, method: str, reading: Read) -> Read:
    if reading.left_out:
        raise Unsupported(
            f"{method} knows only the built-in blocks, so it cannot honour {reading.left_out[0]}. "
            "Use method auto, which checks its proposals against the whole model, or direct or branch-and-price."
        )
    run.require_no_formulation(method)
    return reading
