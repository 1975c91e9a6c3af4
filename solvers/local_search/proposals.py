"""The local search as the driver's primal heuristic."""

from flowdsl.network.layer import main_paths
from flowdsl.solvers.compiled.structure import Reading
from flowdsl.solvers.driver import Point
from flowdsl.solvers.local_search.searcher import Searcher
from flowdsl.solvers.pricing.paths.client import PathClient
from flowdsl.solvers.run import Run

MOVES = 300  # for each demand


class Reroute:
    """Sends each demand on its largest path in the master, and searches on from there."""

    def __init__(self, run: Run, reading: Reading, client: PathClient) -> None:
        self._run, self._reading, self._client = run, reading, client

    def __call__(self, point: Point) -> None:
        run, layer = self._run, self._reading.layer
        start = main_paths(layer, self._client.shares(point)[layer])
        searcher = Searcher(run, self._reading, run.settings.seed + run.tracker.nodes, start)
        with run.tracker.within(run.tracker.time_left / 5):
            searcher.search(MOVES * layer.demands)
