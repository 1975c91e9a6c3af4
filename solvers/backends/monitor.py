"""Why a running solve should stop: the clock, the caller's watch, or Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

import numpy as np

from flowdsl.solvers.backends.base import Ending, Found, Watch
from flowdsl.solvers.runtime.interrupts import protected


class Monitor:
    """Wrap a solver's run in this, and ask `should_stop` from its callback.

    An exception must not unwind through a solver: it would lose the best solution, or be swallowed. So Ctrl-C only
    sets a flag, and whatever `watch` raises is kept for `raise_kept`.
    """

    def __init__(self, time_limit: float = math.inf, watch: Watch | None = None, found: Found | None = None) -> None:
        self.ending: Ending | None = None
        self._deadline = time.monotonic() + time_limit
        self._watch, self._found, self._objective = watch, found, math.inf
        self._error: BaseException | None = None
        self._previous: Any = None
        self._reclaimed = False

    def __enter__(self) -> Self:
        self._reclaimed, self._protection = False, protected()
        self._protection.__enter__()
        if threading.current_thread() is threading.main_thread() and callable(signal.getsignal(signal.SIGINT)):
            self._previous = signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)
            self._previous = None
        self._protection.__exit__(None, None, None)

    def reclaim(self) -> None:
        """Take Ctrl-C back from a solver that seizes it on starting. Call this from the solver's callback."""
        if not self._reclaimed and self._previous and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._on_interrupt)
            self._reclaimed = True

    def raise_kept(self) -> None:
        """Raise what `watch` raised, once the solver is in order again."""
        if self._error is not None:
            raise self._error

    def explain(self, ending: Ending) -> Ending:
        """The solver's ending, corrected by what is known here. Ctrl-C is never lost, even if the solver finished."""
        if self.ending == "interrupted" or (self.ending and ending in ("stopped", "interrupted")):
            return self.ending
        return ending

    @property
    def watched(self) -> bool:
        return self._watch is not None or self._found is not None

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def should_stop(self, objective: float | None = None, bound: float = -math.inf) -> bool:
        """Whether to stop now. `watch` is asked too if there is an objective to show it."""
        if self.ending is None and self._watch is not None and objective is not None:
            try:
                if self._watch(objective, bound):
                    self.ending = self.ending or "stopped"
            except BaseException as error:
                self._keep(error)
        if self.ending is None and time.monotonic() >= self._deadline:
            self.ending = "time_limit"
        return self.ending is not None

    def hand_over(self, objective: float, values: Callable[[], Any]) -> None:
        """Tell of a solution. Its `values` are fetched only if it is better, and wanted."""
        if self._found is not None and objective < self._objective:
            self._objective = objective
            try:
                self._found(np.array(values(), dtype=float))
            except BaseException as error:
                self._keep(error)

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        self.ending = "interrupted"
        try:
            self._previous(number, frame)
        except BaseException as error:
            self._keep(error)

    def _keep(self, error: BaseException) -> None:
        self.ending = "interrupted"
        if not isinstance(error, KeyboardInterrupt):
            self._error = error
