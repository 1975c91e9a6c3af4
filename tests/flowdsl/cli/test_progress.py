import io
import time

import pytest

from flowdsl import Progress
from flowdsl.cli import progress

EVENT = Progress(1.0, "solution", 200.0, 150.0, nodes=7, by="direct")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("kind", [io.StringIO, Terminal])
def test_a_short_run_shows_nothing(monkeypatch, kind):
    monkeypatch.setattr("sys.stderr", stream := kind())
    with progress.showing_progress("solving", quiet=False) as callback:
        callback(EVENT)
    assert stream.getvalue() == ""


@pytest.mark.parametrize("kind", [io.StringIO, Terminal])
def test_a_long_run_keeps_showing_the_latest_event(monkeypatch, kind):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr("sys.stderr", stream := kind())
    for name in ("SILENT_SECONDS", "LIVE_SECONDS", "PLAIN_SECONDS"):
        monkeypatch.setattr(progress, name, 0.01)
    line, deadline = "objective 200, bound 150, gap 25.00%, 7 nodes, direct", time.monotonic() + 10
    with progress.showing_progress("solving", quiet=False) as callback:
        assert not callback(EVENT)  # a true result would stop the solve
        while stream.getvalue().count(line) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
    assert stream.getvalue().count(line) >= 2
    assert ("\x1b[" in stream.getvalue()) == (kind is Terminal)


def test_progress_goes_to_stderr_unless_quiet(run, monkeypatch):
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    _, out, err = run("solve example:islands --objective linear")
    assert err.startswith("solving ")
    assert "solving" not in out
    assert run("solve example:islands --objective linear --quiet").err == ""
