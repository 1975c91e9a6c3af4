"""The search over a horizon within a run."""

import math
import time

from flowdsl.network.layer import main_paths, whole_shares
from flowdsl.solvers.compiled.periods import Horizon
from flowdsl.solvers.local_search.periods.search import HorizonSearch, Sequences
from flowdsl.solvers.local_search.searcher import BaseSearcher
from flowdsl.solvers.run import Run, Shares


class HorizonSearcher(BaseSearcher):
    """It starts from the run's best solution, if there is one."""

    def __init__(self, run: Run, horizon: Horizon, seed: int) -> None:
        self._layers, best = horizon.timeline.layers, run.best_shares
        start = [main_paths(layer, best[layer]) for layer in self._layers] if best else None
        super().__init__(run, horizon, HorizonSearch(horizon, seed, start))
        if horizon.same_objective:
            run.tracker.prove(self._search.lower_bound + horizon.constant)

    def search(self, iterations: float = math.inf) -> bool:
        self.offer()
        self._aim(math.isinf(iterations))
        return super().search(iterations)

    def start_thread(self) -> None:
        self._aim(True)
        super().start_thread()

    def _aim(self, at_deadline: bool) -> None:
        left = self._run.tracker.time_left - 1.5 * self.reserve - 0.1
        self._search.finish_by = time.monotonic() + left if at_deadline else math.inf

    def _shares(self, paths: Sequences) -> Shares:
        return {layer: whole_shares(own) for layer, own in zip(self._layers, paths, strict=True)}
