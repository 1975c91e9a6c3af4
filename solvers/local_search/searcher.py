"""The local search within a run: its proposals count only once the whole model has accepted them."""

import math
import threading
import time
from typing import Any

from flowdsl._util.collector import collector_paused
from flowdsl.network.layer import Paths, whole_shares
from flowdsl.solvers.compiled.evaluator import Appraisal
from flowdsl.solvers.compiled.structure import Reading
from flowdsl.solvers.local_search import Search
from flowdsl.solvers.local_search.large_neighbourhood import Corners
from flowdsl.solvers.run import Run, Shares
from flowdsl.solvers.runtime.interrupts import protected

SLICE = 0.05  # seconds between looks at the limits
CHECKING = 0.05  # the share of the time that may go to checking proposals
CORNER_MOVES = 100_000  # before the first large-neighbourhood step, and at least 500 for each demand
PATIENCE = 3  # such steps in a row that may fail


class BaseSearcher:
    """Searches in the calling thread, or in one of its own between `start_thread` and `stop_thread`."""

    def __init__(self, run: Run, reading: Any, search: Any) -> None:
        self._run, self._reading, self._search = run, reading, search
        self._offered = math.inf  # the goal's value at the last proposal
        self._paths: Any = ()  # of that proposal
        self._check_seconds, self._checked_at = 0.0, -math.inf
        self._corner_at = math.inf
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None

    @property
    def finished(self) -> bool:
        return self._search.finished

    @property
    def reserve(self) -> float:
        """The seconds to keep for the last check."""
        return 1.5 * self._check_seconds

    @property
    def is_worth_checking(self) -> bool:
        """Whether there is a new best, and either it could close the gap or checking has had its rest."""
        tracker, value = self._run.tracker, self._search.best_value
        objective = value + self._reading.constant
        closes = self._reading.same_objective and objective - tracker.gap * abs(objective) <= tracker.bound
        rested = time.monotonic() - self._checked_at > self._check_seconds / CHECKING
        return value < self._offered and (closes or self.finished or rested)

    def search(self, iterations: float = math.inf) -> bool:
        """Try that many more moves, and say whether that is what ended the search."""
        search, tracker = self._search, self._run.tracker
        until = search.iterations + iterations
        # What the model accepts depends on when it is asked, so under a limit on moves it is asked at fixed ones.
        stride = math.inf if math.isinf(iterations) else max(1, int(iterations) // 20)
        ask_at = search.iterations + stride
        try:
            self.offer()
            while search.iterations < until and not search.finished and not tracker.done:
                before, pause = search.iterations, min(until, ask_at, max(self._corner_at, search.iterations))
                search.advance(None if math.isinf(pause) else int(pause) - before, time.monotonic() + SLICE)
                tracker.iterations += search.iterations - before
                if search.iterations >= ask_at or (math.isinf(iterations) and self.is_worth_checking):
                    self.offer()
                    ask_at = search.iterations + stride
                if search.iterations >= self._corner_at:
                    self._turn_corners()
                if tracker.time_left < self.reserve:
                    tracker.stop("time_limit")
                tracker.tick()
        finally:  # also at Ctrl-C
            self.offer()
        return search.iterations >= until

    @protected()
    @collector_paused()
    def offer(self) -> None:
        """Have the search's best checked, if it is new."""
        started = time.monotonic()
        with self._lock:
            if self._search.best_value >= self._offered:
                return
            value, paths = self._search.best_value, self._search.best_paths()
        self._propose(value, paths)
        self._checked_at = time.monotonic()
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

    def _propose(self, value: float, paths: Any) -> None:
        run, reading = self._run, self._reading
        self._offered, self._paths = value, paths
        if not reading.same_objective or value + reading.constant < run.tracker.objective:
            by, run.tracker.by = run.tracker.by, "reroute"
            run.offer(self._shares(paths))
            run.tracker.by = by

    def _shares(self, paths: Any) -> Shares:
        raise NotImplementedError

    def _turn_corners(self) -> None:
        raise NotImplementedError


class Searcher(BaseSearcher):
    """For one routing in one period."""

    def __init__(self, run: Run, reading: Reading, seed: int, start: Paths | None = None, corners: bool = True) -> None:
        super().__init__(run, reading, Search(reading.layer, reading.goal, seed, start))
        self._seed = seed
        if corners and run.solver.integer:
            self._corner_at = max(CORNER_MOVES, 500 * reading.layer.demands)
        if reading.same_objective and reading.layer.paths == 1:
            run.tracker.prove(self._search.lower_bound + reading.constant)

    def _shares(self, paths: Paths) -> Shares:
        return {self._reading.layer: whole_shares(paths)}

    def _turn_corners(self) -> None:
        """Let the MIP solver improve on the best so far while it can. The next turn is after twice as many moves."""
        self._corner_at = 2 * self._search.iterations
        self.offer()
        run, failures = self._run, 0
        appraisal = Appraisal(self._reading.layer, self._reading.goal)
        corners = Corners(appraisal, run.solver, run.settings, self._seed + self._search.iterations)
        while self._paths and failures < PATIENCE and not self.finished and not run.tracker.done:
            paths = corners.step(self._paths, run.tracker)
            value, failures = appraisal.value(paths), failures + 1
            if value < self._offered - 1e-9 * abs(self._offered):
                self._propose(value, paths)
                failures = 0
