import pytest

import flowdsl as fd
from tests.needs import optional


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, and return the path."""

    def save(content, name="sample"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    """Read texts as the files `0.txt`, `1.txt` and so on."""
    return lambda *contents, **options: fd.read(*(saved(c, f"{i}.txt") for i, c in enumerate(contents)), **options)


@pytest.fixture
def openpyxl():
    return optional("openpyxl")


@pytest.fixture
def pandas():
    return optional("pandas")
