import shlex
from typing import NamedTuple

import pytest

import flowdsl as fd
from flowdsl.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds `net.json`.

    Two demands of 6 go from a to c. The direct arc has room for 10 at a cost of 1, and the way through b costs 4.
    """
    monkeypatch.chdir(tmp_path)
    net = fd.Network(name="net")
    for name, cost in {"ac": 1, "ab": 2, "bc": 2, "ba": 2}.items():
        net.add_arc(name[0], name[1], 10, cost, id=name)
    for name in ("d1", "d2"):
        net.add_demand("a", "c", 6, id=name)
    net.write("net.json")

    def run(command):
        status = main(shlex.split(command))
        return Result(status, *capsys.readouterr())

    return run
