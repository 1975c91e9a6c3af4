"""Show on stderr that a long solve is alive."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flowdsl.results.progress import Progress

SILENT_SECONDS = 2.0
LIVE_SECONDS = 0.25  # between updates on a terminal
PLAIN_SECONDS = 5.0  # between lines anywhere else


@contextmanager
def showing_progress(task: str, quiet: bool) -> Iterator[Callable[[Progress], None] | None]:
    """Give a callback for `fd.solve`. A thread does the printing, as a solver may go for minutes without an event."""
    if quiet:
        yield None
        return
    display = _Display(task)
    thread = threading.Thread(target=display.run, daemon=True)
    thread.start()
    try:
        yield display.update
    finally:
        display.finished.set()
        thread.join()


class _Display:
    def __init__(self, task: str) -> None:
        self.task, self.stream, self.started = task, sys.stderr, time.perf_counter()
        self.latest: Progress | None = None
        self.finished = threading.Event()

    def update(self, progress: Progress) -> None:
        self.latest = progress

    def run(self) -> None:
        if self.finished.wait(SILENT_SECONDS):
            return
        if not self.stream.isatty():
            self._repeat(lambda line: print(line, file=self.stream, flush=True), PLAIN_SECONDS)
            return
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        with Live(console=Console(file=self.stream), auto_refresh=False, transient=True, redirect_stdout=False) as live:
            self._repeat(lambda line: live.update(Text(line, no_wrap=True), refresh=True), LIVE_SECONDS)

    def _repeat(self, show: Callable[[str], None], every: float) -> None:
        show(self._line())
        while not self.finished.wait(every):
            show(self._line())

    def _line(self) -> str:
        parts = [f"{self.task} {time.perf_counter() - self.started:.0f} s"]
        if (latest := self.latest) is not None:
            parts.append("no solution yet" if latest.objective is None else f"objective {latest.objective:.10g}")
            parts += [] if latest.bound is None else [f"bound {latest.bound:.10g}"]
            parts += [] if latest.gap is None or latest.gap > 99 else [f"gap {latest.gap:.2%}"]
            parts += [f"{latest.nodes} nodes"] if latest.nodes else []
            parts += [latest.by] if latest.by else []
        return ", ".join(parts)
