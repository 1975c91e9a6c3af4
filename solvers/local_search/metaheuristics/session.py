"""What the metaheuristics share: read the model, lay a first routing, run a kernel in slices, and offer the best."""

import math
import time
from collections.abc import Callable

import numpy as np

from flowdsl._util.errors import Unsupported, listing
from flowdsl.network.layer import Share
from flowdsl.solvers.compiled.structure import Reading, as_goal
from flowdsl.solvers.local_search.build import make_state
from flowdsl.solvers.local_search.metaheuristics.candidates import find_candidates, scatter
from flowdsl.solvers.local_search.metaheuristics.walk import ABSENT, TALLY, Walk, keep_if_best, move
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.pace import Pace

REPORT_SECONDS = 0.5


def read_model(run: Run, method: str) -> Reading:
    run.require_no_formulation(method)
    reading = as_goal(run.problem, method)
    if reading.left_out:
        raise Unsupported(f"{method} cannot honour {listing(reading.left_out, 3, False)}. Use auto, direct or SRR.")
    if reading.layer.paths != 1:
        part = f"{run.problem.routings[0].name} has paths={reading.layer.paths}"
        raise Unsupported(f"{method} keeps each demand on one path, but {part}. Use auto, direct or SRR.")
    return reading


class Session:
    """The first routing is the run's best if it has one, and otherwise a random candidate for each demand."""

    def __init__(self, run: Run, method: str, reading: Reading, shortest_paths: int) -> None:
        run.begin(method)
        self._run, self._reading = run, reading
        layer = reading.layer
        with run.building():
            state, self._bound = make_state(layer, reading.goal, run.settings.seed)
            self.candidates = find_candidates(layer, shortest_paths, lambda: run.tracker.done)
        self.bans = state.bans
        tally = np.zeros(1, TALLY).view(np.recarray)[0]
        tally.best_excess = tally.best_value = math.inf
        paths, best_paths = np.zeros((2, layer.demands, layer.graph.nodes + 1), np.int32)  # each has no hops so far
        before, changed = np.zeros(layer.graph.nodes + 1, np.int32), np.zeros(layer.demands, np.int64)
        parts = (state.arcs, state.pieces, state.demands, layer.graph.arc)
        self.walk = Walk(state.run, tally, *parts, paths, best_paths, before, changed, changed > 0)
        if run.best_shares is None:
            scatter(self.walk, self.candidates)
        else:
            given = {k: (len(darts), *darts) for k, darts, _ in run.best_shares[layer]}
            for k in range(layer.demands):
                move(self.walk, k, np.array(given.get(k, (ABSENT,)), np.int32))
        keep_if_best(self.walk)

    def search(self, advance: Callable[[int, int], None], steps: int, per_iteration: int = 1) -> None:
        """Call `advance(begin, end)` on slices of the steps. How they are sliced does not alter the result."""
        tracker, tally, reading = self._run.tracker, self.walk.tally, self._reading
        done, pace, reported, earlier = 0, Pace(), -math.inf, tracker.iterations
        with tracker.interruptible():
            while done < steps and reading.layer.demands and not self._at_bound() and not tracker.done:
                started, end = time.perf_counter(), min(steps, done + pace.moves)
                advance(done, end)
                pace.learn(end - done, time.perf_counter() - started)
                done, tracker.iterations = end, earlier + end // per_iteration
                if tracker.seconds > reported + REPORT_SECONDS:
                    known = reading.same_objective and not tally.best_excess
                    tracker.record("iteration", unchecked=tally.best_value + reading.constant if known else math.inf)
                    reported = tracker.seconds
        rows = enumerate(self.walk.best_paths)
        shares = [Share(k, tuple(row[1 : row[0] + 1].tolist()), 1.0) for k, row in rows if row[0] != ABSENT]
        self._run.offer({reading.layer: shares})
        if reading.same_objective:
            tracker.prove(self._bound + reading.constant)

    def _at_bound(self) -> bool:
        return bool(not self.walk.tally.best_excess and self.walk.tally.best_value <= self._bound)
