"""The examples in the README and the manual must run."""

import os
import re
import runpy
import shlex
import sys
import types
from contextlib import contextmanager
from pathlib import Path

import pytest

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.cli.entry import make_parser
from flowdsl.front.ready_made import OBJECTIVES
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.methods.catalogue import METHODS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = sorted((ROOT / "docs" / "examples").glob("*.py"))


def python_blocks(page):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text("utf-8")
    blocks = re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in blocks]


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
        if "is not installed" not in str(error) or os.environ.get("CI"):
            raise
        pytest.skip(str(error))


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda page: page.name)
def test_python_blocks(page, monkeypatch):
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)  # where dataclasses look for a class's module
    with skipping_missing_solvers():
        for block in python_blocks(page):
            exec(compile(block, str(page), "exec"), vars(module))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_scripts(script, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    with skipping_missing_solvers():
        runpy.run_path(str(script), run_name="__main__")


def test_the_commands_of_the_readme():
    commands = re.findall(r"(?:^|\.venv/bin/)flowdsl ((?:solve|check|list)\b.*)", PAGES[0].read_text("utf-8"), re.M)
    assert len(commands) >= 4
    for command in commands:
        assert main(shlex.split(command)) == 0, command


@pytest.mark.parametrize("command", ["solve", "check"])
def test_every_flag_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        make_parser().parse_args([command, "--help"])
    flags = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))
    documented = set(re.findall(r"--[a-z-]+", (ROOT / "docs" / "command-line.md").read_text("utf-8")))
    assert "--objective" in flags
    assert flags <= documented
