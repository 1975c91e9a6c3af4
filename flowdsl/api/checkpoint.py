"""Keep the best solution of a long run on disk."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from flowdsl._util.errors import FlowdslWarning, InputError
from flowdsl._util.types import FilePath
from flowdsl.checking.checker import Verdict
from flowdsl.io.text.disk import check_writable
from flowdsl.results.solution import Solution

if TYPE_CHECKING:
    from flowdsl.solvers.run import Run

Checkpoint = FilePath | Callable[[Solution], object]

INTERVAL = 2.0  # seconds between saves, at least
SHARE = 0.05  # of the time, that saving may take


class Checkpointer:
    """A listener of the tracker. `snapshot` makes a `Solution` of the run as it stands."""

    def __init__(self, run: Run, checkpoint: Checkpoint, snapshot: Callable[[], Solution]) -> None:
        if not callable(checkpoint):
            check_writable(checkpoint)
        self._run, self._snapshot = run, snapshot
        self._write = checkpoint if callable(checkpoint) else lambda solution: solution.write(checkpoint)
        self._saved: Verdict | None = None
        self._due = INTERVAL

    @property
    def is_due(self) -> bool:
        return self._run.tracker.seconds >= self._due

    def __call__(self) -> None:
        run, started = self._run, self._run.tracker.seconds
        if self.is_due and run.best is not self._saved:
            self._saved = run.best
            self.save(self._snapshot())
            self._due = run.tracker.seconds + max(INTERVAL, (run.tracker.seconds - started) / SHARE)

    def save(self, solution: Solution) -> None:
        """A run that has found nothing leaves an earlier file alone, and a full disk does not end the run."""
        try:
            if solution.objective is not None:
                self._write(solution)
        except InputError as error:
            warnings.warn(f"the checkpoint was not saved: {error}", FlowdslWarning, stacklevel=2)
