"""Branch-and-bound on the Lagrangian bound of `pattern`, with the local search for solutions."""

import math

from flowdsl._util.errors import Unsupported, whole_number
from flowdsl.solvers.bounds.patterns.relaxation import Relaxation, obstacle
from flowdsl.solvers.bounds.patterns.tree import Tree
from flowdsl.solvers.compiled.objective_step import objective_step
from flowdsl.solvers.compiled.structure import Reading
from flowdsl.solvers.local_search import Search, polisher
from flowdsl.solvers.local_search.searcher import Searcher
from flowdsl.solvers.methods.reroute import whole_reading
from flowdsl.solvers.run import Run


def lagrangian(run: Run, node_limit: int | None) -> None:
    reading = whole_reading(run, "lagrangian")
    if part := obstacle(reading):
        raise Unsupported(f"lagrangian cannot take {part}. Use method auto, direct or branch-and-price.")
    limit = math.inf if node_limit is None else whole_number(node_limit, "option node_limit", 1)
    run.begin("reroute")
    run.tracker.step, layer = objective_step(reading), reading.layer
    Searcher(run, reading, run.settings.seed, run.best_paths(layer)).search(polisher.MOVES * layer.demands)
    branch_on_bound(run, reading, limit)


def branch_on_bound(run: Run, reading: Reading, node_limit: float = math.inf) -> None:
    """More than one node needs a `reading` that leaves nothing out."""
    tracker, layer = run.tracker, reading.layer
    if tracker.done:
        return
    run.begin("lagrangian")
    start = run.best_paths(layer) or Search(layer, reading.goal).best_paths()
    relaxation = Relaxation(reading, start)
    tree = Tree(relaxation, reading.constant, tracker, polisher.Polisher(run, reading, relaxation))
    explored = 0
    while not tracker.done and not tree.finished:
        if explored >= node_limit:
            tracker.stop("node_limit")
            return
        tree.explore()
        explored += 1
