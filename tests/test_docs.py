"""The examples in the README and the manual must run."""

import re
import runpy
import shlex
import sys
import types
from contextlib import contextmanager
from fnmatch import fnmatch
from glob import glob
from pathlib import Path

import pytest

import flowdsl as fd
from flowdsl.api.ready_made import OBJECTIVES
from flowdsl.cli import main
from flowdsl.cli.entry import make_parser
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.methods.catalogue import METHODS
from tests.flowdsl.io.benchmarks import test_tntp as tntp
from tests.flowdsl.io.sndlib import test_sndlib_native as sndlib
from tests.needs import lacking, optional

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCRIPTS = sorted((ROOT / "docs" / "examples").glob("*.py"))

MATRIX = """<network><networkStructure><nodes><node id="A"/><node id="C"/></nodes><links/></networkStructure><demands>
<demand id="D"><source>A</source><target>C</target><demandValue>{}</demandValue></demand></demands></network>"""
NETWORK = """{"format": "flowdsl-network", "version": 1, "arcs": [{"tail": "a", "head": "b", "capacity": 2}],
"demands": [{"source": "a", "target": "b", "amount": 3}]}"""
TOPOHUB = """{"directed": false, "graph": {"demands": {"0": {"1": 5}}}, "nodes": [{"id": 0}, {"id": 1}],
"edges": [{"source": 0, "target": 1, "dist": 9}]}"""
READERS_FILES = {  # tiny stand-ins for the files that a command expects the reader to have
    "experiments.md": {"data/one.json": NETWORK},
    "files.md": {
        "abilene.txt": sndlib.NETWORK,
        "topohub/data/sndlib/polska.json": TOPOHUB,
        **{f"matrices/{t}.xml": MATRIX.format(t) for t in (1, 2)},
    },
    "solution-files.md": {"theirs.json": '{"routes": [{"demand": 0, "arcs": [0], "amount": 3}]}'},
    "traffic.md": {"SiouxFalls_net.tntp": tntp.NET, "SiouxFalls_trips.tntp": tntp.TRIPS},
}


def blocks(page, language):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text("utf-8")
    found = re.finditer(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in found]


def commands(page):
    """The arguments of each call of flowdsl in the shell blocks."""
    lines = "".join(blocks(page, "(?:sh|bash|shell)")).replace("\\\n", " ")
    calls = re.findall(r"(?:^|&& )(?:\S*/|python3? -m )?flowdsl (.*?)(?= &&|$)", lines, re.MULTILINE)
    return [shlex.split(call, comments=True) for call in calls]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """An example may write files and register names, which later tests must not see."""
    monkeypatch.chdir(tmp_path)
    for registry in (OBJECTIVES, FORMULATIONS, METHODS):
        monkeypatch.setattr(registry, "_entries", dict(registry._entries))


@contextmanager
def skipping_missing_solvers():
    try:
        yield
    except fd.SolverError as error:
        if "is not installed" not in str(error):
            raise
        lacking(str(error))


@contextmanager
def on_loopback(arguments):
    """A command that names a scheduler gets one of the test's own."""
    if "--scheduler" not in arguments:
        yield arguments
        return
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "local_directory": "dask"}
    with optional("distributed").LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **settings) as own:
        at = arguments.index("--scheduler") + 1
        yield [*arguments[:at], own.scheduler_address, *arguments[at + 1 :]]


def expand(word, page):
    """As a shell would, once the reader's own files are there."""
    for name, text in READERS_FILES.get(page.name, {}).items():
        if fnmatch(name, word):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, "utf-8")
    return sorted(glob(word)) or [word]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda page: page.name)
def test_python_blocks_and_then_commands(page, monkeypatch):
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)  # where dataclasses look for a class's module
    with skipping_missing_solvers():
        for block in blocks(page, "python"):
            exec(compile(block, str(page), "exec"), vars(module))
    for command in commands(page):
        if "--seeds" in command:  # each costs a process, so one must do
            command[command.index("--seeds") + 1] = "0"
        with on_loopback([each for word in command for each in expand(word, page)]) as arguments:
            assert main(arguments) == 0, shlex.join(command)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_scripts(script, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    with skipping_missing_solvers():
        runpy.run_path(str(script), run_name="__main__")


def test_no_command_is_overlooked():
    assert len(commands(PAGES[0])) >= 4
    for page in PAGES:
        anywhere = re.findall(r"^(?:\$ |.*bin/)?flowdsl [a-z]", "".join(blocks(page, r"\w*")), re.MULTILINE)
        assert len(commands(page)) >= len(anywhere), f"{page.name} has a command outside a plain `sh` block"


@pytest.mark.parametrize("command", ["solve", "check"])
def test_every_flag_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        make_parser().parse_args([command, "--help"])
    flags = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))
    documented = set(re.findall(r"--[a-z-]+", (ROOT / "docs" / "reference" / "command-line.md").read_text("utf-8")))
    assert "--objective" in flags
    assert flags <= documented
