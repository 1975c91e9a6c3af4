"""The local search as the primal heuristic of the tree searches."""

import dataclasses
import time

import numpy as np

from flowdsl.network.layer import Paths, whole_shares
from flowdsl.solvers.bounds.patterns.diving import dive
from flowdsl.solvers.bounds.patterns.relaxation import Relaxation
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.local_search.parameters import DIVING, EFFORT, NODE_MOVES, PROMISING, PROPOSAL_MOVES, ROOM
from flowdsl.solvers.local_search.search import Search
from flowdsl.solvers.local_search.searcher import Searcher
from flowdsl.solvers.run import Run


def search_from(run: Run, start: Paths) -> None:
    """Search on from a master's solution, with each demand on its largest path."""
    searcher = Searcher(run, run.settings.seed + run.tracker.nodes, start)
    with run.tracker.within(run.tracker.time_left / 5):
        searcher.search(PROPOSAL_MOVES * run.demands)


class NodeSearch:
    """The heuristics of the tree on the pattern relaxation. Each gets an effort in proportion to the tree's own."""

    def __init__(self, run: Run, problem: CompiledProblem, relaxation: Relaxation) -> None:
        self._run, self._problem, self._relaxation = run, problem, relaxation
        self._first_iteration, self._moves, self._searches, self._dive_steps = run.tracker.iterations, 0, 0, 0
        self._random = np.random.default_rng(run.settings.seed)

    def search(self, bound: float) -> None:
        """Offer the main paths of the relaxation, and start the local search from them."""
        problem, tracker, paths = self._problem, self._run.tracker, self._relaxation.main_paths()
        self._offer(problem.value(paths), paths)
        if self._moves < EFFORT * len(paths) * problem.arcs * (tracker.iterations - self._first_iteration):
            self._search_from(paths, bound)

    def dive(self, bound: float) -> bool:
        """Dive until the bound reaches the incumbent, and let the local search finish from just before that."""
        problem, tracker, relaxation = self._problem, self._run.tracker, self._relaxation
        if self._dive_steps > DIVING * (tracker.iterations - self._first_iteration):
            return False
        paths = relaxation.main_paths()
        for found in dive(relaxation, 0.03 * min(tracker.objective - bound, 1e-3 * abs(bound)), self._random):
            self._dive_steps += 1
            tracker.tick()
            if tracker.done or found + problem.constant >= tracker.objective:
                break
            paths = relaxation.main_paths()
            self._offer(problem.value(paths), paths)
        self._search_from(paths, bound, may_cap=False)
        return True

    def _search_from(self, paths: Paths, bound: float, may_cap: bool = True) -> None:
        run, tracker = self._run, self._run.tracker
        if tracker.done:
            return
        deadline, self._searches = time.monotonic() + tracker.time_left, self._searches + may_cap
        problem = self._capped(tracker.objective - bound) if may_cap and not self._searches % 2 else self._problem
        search = Search(problem, run.settings.seed + tracker.iterations, paths)
        search.advance(NODE_MOVES * len(paths), deadline)
        if search.best_value < tracker.objective + (PROMISING - 1) * abs(tracker.objective):
            search.advance(3 * NODE_MOVES * len(paths), deadline)
        self._moves += search.iterations
        self._offer(search.best_value, search.best_paths())

    def _capped(self, gap: float) -> CompiledProblem:
        """With each load kept near the relaxation's. Where a cost is steep, it is easier to pack than to anneal."""
        problem, (loads, weights, _) = self._problem, self._relaxation.loads()
        curves, arcs = problem.curves, slice(problem.arcs)
        high = np.minimum(curves.limit, problem.most)[arcs]
        low = np.minimum((loads * weights).sum(axis=1), high)
        allowed = curves.at(low, arcs) + ROOM * gap
        for _ in range(30):
            middle = (low + high) / 2
            within = curves.at(middle, arcs) <= allowed
            low, high = np.where(within, middle, low), np.where(within, high, middle)
        return dataclasses.replace(
            problem, curves=dataclasses.replace(curves, limit=np.append(high, curves.limit[problem.arcs :]))
        )

    def _offer(self, value: float, paths: Paths) -> None:
        if value < self._run.tracker.objective:
            self._run.offer(self._problem.shares(whole_shares([darts or () for darts in paths])))
