"""Find solutions near a node of the tree, with the local search."""

import dataclasses
import time

import numpy as np

from flowdsl.network.layer import Paths, whole_shares
from flowdsl.solvers.bounds.patterns.relaxation import Relaxation
from flowdsl.solvers.compiled.evaluator import Appraisal
from flowdsl.solvers.compiled.structure import Reading
from flowdsl.solvers.local_search import Goal, Search
from flowdsl.solvers.run import Run

MOVES = 100  # of the local search from a node's main paths, for each demand
EFFORT = 0.25  # moves that each bound earns the search, for each pair of a demand and an arc
PROMISING = 1.002  # a search that gets this near to the best solution goes on for longer
ROOM = 0.3  # the share of a node's gap that one arc may add, in every other search


class Polisher:
    """Offers a node's main paths, and searches on from them for as long as the bounds so far have earned."""

    def __init__(self, run: Run, reading: Reading, relaxation: Relaxation) -> None:
        self._run, self._reading, self._relaxation = run, reading, relaxation
        self._appraisal = Appraisal(reading.layer, reading.goal)
        self._first_iteration, self._moves, self._searches = run.tracker.iterations, 0, 0

    def __call__(self, bound: float) -> None:
        run, reading, tracker = self._run, self._reading, self._run.tracker
        layer, paths = reading.layer, self._relaxation.main_paths()
        self._offer(self._appraisal.value(paths), paths)
        earned = EFFORT * layer.demands * layer.graph.arcs * (tracker.iterations - self._first_iteration)
        if self._moves < earned and not tracker.done:
            deadline, self._searches = time.monotonic() + tracker.time_left, self._searches + 1
            goal = reading.goal if self._searches % 2 else self._capped(tracker.objective - bound)
            search = Search(layer, goal, run.settings.seed + tracker.iterations, paths)
            search.advance(MOVES * layer.demands, deadline)
            if search.best_value + reading.constant < tracker.objective + (PROMISING - 1) * abs(tracker.objective):
                search.advance(3 * MOVES * layer.demands, deadline)
            self._moves += search.iterations
            self._offer(search.best_value, search.best_paths())

    def _capped(self, gap: float) -> Goal:
        """With each load kept near the relaxation's. Where a cost is steep, it is easier to pack than to anneal."""
        appraisal, (loads, weights, _) = self._appraisal, self._relaxation.loads()
        high = np.minimum(appraisal.limit, appraisal.layer.total)
        low = np.minimum((loads * weights).sum(axis=1), high)
        allowed = appraisal.costs(low) + ROOM * gap
        for _ in range(30):
            middle = (low + high) / 2
            within = appraisal.costs(middle) <= allowed
            low, high = np.where(within, middle, low), np.where(within, high, middle)
        return dataclasses.replace(self._reading.goal, limit=high)

    def _offer(self, value: float, paths: Paths) -> None:
        if value + self._reading.constant < self._run.tracker.objective:
            self._run.offer({self._reading.layer: whole_shares([darts or () for darts in paths])})
