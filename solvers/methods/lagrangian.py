"""Branch-and-bound on the Lagrangian bound of `pattern`, with the local search for solutions."""

import math
import time

from flowdsl.errors import Unsupported, whole_number
from flowdsl.layer import Paths, whole_shares
from flowdsl.solvers.appraisal import Appraisal
from flowdsl.solvers.lagrangian.relaxation import Relaxation, obstacle
from flowdsl.solvers.lagrangian.tree import Tree
from flowdsl.solvers.methods.reroute import whole_reading
from flowdsl.solvers.objective_step import objective_step
from flowdsl.solvers.run import Run
from flowdsl.solvers.search import Search
from flowdsl.solvers.searcher import Searcher
from flowdsl.solvers.structure import Reading

MOVES = 100  # of the local search from a node's main paths, for each demand
EFFORT = 0.25  # moves that each bound earns the search, for each pair of a demand and an arc
PROMISING = 1.002  # a search that gets this near to the best solution goes on for longer


def lagrangian(run: Run, node_limit: int | None) -> None:
    reading = whole_reading(run, "lagrangian")
    if part := obstacle(reading):
        raise Unsupported(f"lagrangian cannot take {part}. Use method auto, direct or branch-and-price.")
    limit = math.inf if node_limit is None else whole_number(node_limit, "option node_limit", 1)
    run.begin("reroute")
    run.tracker.step, layer = objective_step(reading), reading.layer
    Searcher(run, reading, run.settings.seed, run.best_paths(layer)).search(MOVES * layer.demands)
    branch_on_bound(run, reading, limit)


def branch_on_bound(run: Run, reading: Reading, node_limit: float = math.inf) -> None:
    """More than one node needs a `reading` that leaves nothing out."""
    tracker, layer = run.tracker, reading.layer
    if tracker.done:
        return
    run.begin("lagrangian")
    start = run.best_paths(layer) or Search(layer, reading.goal).best_paths()
    tree = Tree(Relaxation(reading, start), reading.constant, tracker, _Polisher(run, reading))
    explored = 0
    while not tracker.done and not tree.finished:
        if explored >= node_limit:
            tracker.stop("node_limit")
            return
        tree.explore()
        explored += 1


class _Polisher:
    """Offers a node's main paths, and searches on from them for as long as the bounds so far have earned."""

    def __init__(self, run: Run, reading: Reading) -> None:
        self._run, self._reading, self._appraisal = run, reading, Appraisal(reading.layer, reading.goal)
        self._first_iteration, self._moves = run.tracker.iterations, 0

    def __call__(self, paths: Paths) -> None:
        run, reading, tracker = self._run, self._reading, self._run.tracker
        layer = reading.layer
        self._offer(self._appraisal.value(paths), paths)
        earned = EFFORT * layer.demands * layer.graph.arcs * (tracker.iterations - self._first_iteration)
        if self._moves < earned and not tracker.done:
            deadline = time.monotonic() + tracker.time_left
            search = Search(layer, reading.goal, run.settings.seed + tracker.iterations, paths)
            search.advance(MOVES * layer.demands, deadline)
            if search.best_value + reading.constant < tracker.objective + (PROMISING - 1) * abs(tracker.objective):
                search.advance(3 * MOVES * layer.demands, deadline)
            self._moves += search.iterations
            self._offer(search.best_value, search.best_paths())

    def _offer(self, value: float, paths: Paths) -> None:
        if value + self._reading.constant < self._run.tracker.objective:
            self._run.offer({self._reading.layer: whole_shares([darts or () for darts in paths])})
