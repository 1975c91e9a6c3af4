"""The compiled local search, on its own."""

import math

from flowdsl._util.errors import whole_number
from flowdsl.solvers.local_search.parameters import MOVES
from flowdsl.solvers.local_search.searcher import Searcher
from flowdsl.solvers.run import Run


def reroute(run: Run, iterations: int | None, corners: bool) -> None:
    tracker = run.tracker
    if iterations is not None:
        moves: float = whole_number(iterations, "option iterations")
    else:
        moves = MOVES * run.demands if math.isinf(tracker.time_left) else math.inf
    run.begin("reroute")
    run.round_bounds()
    if Searcher(run, run.settings.seed, with_solver=corners).search(moves) and not tracker.closed:
        tracker.stop("iteration_limit")
