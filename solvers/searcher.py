"""The local search within a run: its proposals count only once the whole model has accepted them."""

import math
import threading
import time
from collections.abc import Iterable, Sequence

from flowdsl.layer import Layer, Share
from flowdsl.solvers.run import Run
from flowdsl.solvers.search import Search
from flowdsl.solvers.structure import Reading

Path = tuple[int, ...]

SLICE = 0.05  # seconds between looks at the limits
CHECKING = 0.05  # the share of the time that may go to checking proposals


class Searcher:
    """Searches in the calling thread, or in one of its own between `start_thread` and `stop_thread`."""

    def __init__(self, run: Run, reading: Reading, seed: int, start: Sequence[Path | None] | None = None) -> None:
        self._run, self._reading = run, reading
        self._search = Search(reading.layer, reading.goal, seed, start, run.solver)
        self._offered = math.inf  # the goal's value at the last proposal
        self._check_seconds, self._checked_at = 0.0, -math.inf
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        if reading.same_objective and reading.layer.paths == 1:
            run.tracker.prove(self._search.lower_bound + reading.constant)

    @property
    def finished(self) -> bool:
        return self._search.finished

    @property
    def closes(self) -> bool:
        """Whether the search holds a solution that would close the gap, if the model accepts it."""
        tracker, value = self._run.tracker, self._search.best_value
        objective = value + self._reading.constant
        near = objective - tracker.gap * abs(objective) <= tracker.bound and self._reading.same_objective
        return value < self._offered and (near or self.finished)

    @property
    def is_worth_checking(self) -> bool:
        rested = time.monotonic() - self._checked_at > self._check_seconds / CHECKING
        return self.closes or (self._search.best_value < self._offered and rested)

    def search(self, iterations: float = math.inf) -> bool:
        """Try that many more moves, and say whether that is what ended the search."""
        search, tracker = self._search, self._run.tracker
        until = search.iterations + iterations
        # What the model accepts can depend on when it is asked, so under a limit on moves it is asked at fixed ones.
        stride = math.inf if math.isinf(iterations) or not self._reading.left_out else max(1, int(iterations) // 20)
        ask_at = min(search.iterations + stride, until)
        try:
            if math.isinf(iterations) or search.iterations == 0:
                self.offer()
            while search.iterations < until and not search.finished and not tracker.done:
                if tracker.time_left < self._check_seconds:  # keep the time for the last check
                    tracker.stop("time_limit")
                before = search.iterations
                moves = None if math.isinf(ask_at) else int(ask_at) - before
                search.advance(moves, time.monotonic() + min(SLICE, tracker.time_left))
                tracker.iterations += search.iterations - before
                if search.iterations >= ask_at or (math.isinf(iterations) and self.is_worth_checking):
                    self.offer()
                    ask_at = min(search.iterations + stride, until)
                tracker.tick()
        finally:  # also at Ctrl-C
            self.offer()
        return search.iterations >= until

    def offer(self) -> None:
        """Have the search's best checked, if it is new."""
        started, layer = time.monotonic(), self._reading.layer
        with self._lock:
            value = self._search.best_value
            known = self._reading.same_objective and value + self._reading.constant >= self._run.tracker.objective
            if value >= self._offered or known:
                self._offered = min(self._offered, value)
                return
            self._offered, paths = value, self._search.best_paths()
        by, self._run.tracker.by = self._run.tracker.by, "reroute"
        self._run.offer({layer: [Share(k, darts, 1.0) for k, darts in enumerate(paths) if darts is not None]})
        self._run.tracker.by, self._checked_at = by, time.monotonic()
        self._check_seconds = self._checked_at - started

    def start_thread(self) -> None:
        def work() -> None:
            try:
                while not self._stop.wait(1e-4) and not self.finished:  # the pause lets `offer` take the lock
                    with self._lock:
                        self._search.advance(None, time.monotonic() + SLICE)
            except Exception as error:
                self._failure = error

        self._thread = threading.Thread(target=work, name="flowdsl-reroute", daemon=True)
        self._thread.start()

    def stop_thread(self) -> None:
        self._stop.set()
        if self._thread is not None:
            self._thread.join()
        if self._failure is not None:
            raise self._failure


def main_paths(layer: Layer, shares: Iterable[Share]) -> list[Path | None]:
    """The path with the largest share of each demand, or None if it has none."""
    main = {k: darts for k, darts, _ in sorted(shares, key=lambda each: each.share)}
    return [main.get(k) for k in range(layer.demands)]
