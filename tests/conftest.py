import importlib
import os
import signal
from collections import Counter
from pathlib import Path

import pytest

os.environ["FLOWDSL_COMPILE"] = "foreground"  # so that no test depends on when a kernel is ready
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell turns Ctrl-C off for a job in the background


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark four in five cases of a test that is `mostly_slow` as `slow`."""
    seen = Counter()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            if seen[item.function] % 5:
                item.add_marker("slow")
            seen[item.function] += 1


@pytest.fixture(autouse=True)
def time_to_compile(monkeypatch):
    """The first test to need a kernel compiles it within its solve, which can take all of `auto`'s usual limit."""
    monkeypatch.setattr(importlib.import_module("flowdsl.api.solve"), "AUTO_SECONDS", 400.0)


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """Other people's benchmark data, which is kept beside the checkout because it may not be shipped."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"no benchmark data in {folder}")
    return folder
