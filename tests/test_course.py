"""The course's notebooks run in a real kernel, and their assertions hold the figures in their text to account."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.needs import optional

pytestmark = pytest.mark.course

ROOT = Path(__file__).resolve().parents[1]
COURSE = ROOT / "docs" / "course"
NOTEBOOKS = sorted(COURSE.glob("*.ipynb"))
PARTS = ["Story", "Mathematics", "Data", "Model", "Picture", "Exercises", "Solutions"]
COMPILING = re.compile(r"flowdsl: compiling kernels.*\n?")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def read(path):
    nbformat = optional("nbformat")
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    return notebook


def run(notebook, folder):
    """The outputs of all cells, from this Python and this checkout, whichever kernels the user has installed."""
    optional("ipykernel")
    optional("matplotlib")
    kernels = optional("jupyter_client.kernelspec").KernelSpecManager(kernel_dirs=[])
    manager = optional("jupyter_client").AsyncKernelManager(kernel_spec_manager=kernels)
    if sys.platform != "win32":
        manager.transport, manager.ip = "ipc", "kernel"
    settings = {
        "PYTHONPATH": str(ROOT),
        "IPYTHONDIR": str(folder),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    client = optional("nbclient").NotebookClient(notebook, km=manager, timeout=600)
    client.execute(env=os.environ | settings, cleanup_kc=True)
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def complaints(outputs):
    """What was written to standard error, and what Pyomo logged, which goes to standard output."""
    streams = {name: "".join(o.text for o in outputs if o.get("name") == name) for name in ("stdout", "stderr")}
    logged = re.findall(r"^(?:WARNING|ERROR|DEPRECATED)\b.*", streams["stdout"], re.MULTILINE)
    return COMPILING.sub("", streams["stderr"]).splitlines() + logged


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@each_notebook
def test_it_runs_quietly_and_draws(path, scratch):
    outputs = run(read(path), scratch)
    assert complaints(outputs) == []
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_warnings_and_errors_are_noticed(scratch):
    v4 = optional("nbformat").v4
    cells = [
        "import sys; print('flowdsl: compiling kernels for this machine', file=sys.stderr)",
        "import warnings; warnings.warn('stray')",
        "import pyomo.environ as pyo; m = pyo.ConcreteModel(); m.x = pyo.Var(); m.x = pyo.Var()",
    ]
    found = "\n".join(complaints(run(v4.new_notebook(cells=list(map(v4.new_code_cell, cells))), scratch)))
    assert "stray" in found and "Implicitly replacing" in found and "compiling" not in found
    with pytest.raises(optional("nbclient.exceptions").CellExecutionError):
        run(v4.new_notebook(cells=[v4.new_code_cell("assert 1 == 2")]), scratch)


@each_notebook
def test_it_has_its_parts(path):
    cells = read(path).cells
    text = "\n".join(cell.source if cell.cell_type == "markdown" else code_marks(cell.source) for cell in cells)
    assert text.startswith(f"# {int(path.name[:2])}. ")
    assert re.findall(r"^## (.*)", text, re.MULTILINE) == PARTS
    parts = dict(zip(PARTS, re.split(r"^## .*", text, flags=re.MULTILINE)[1:], strict=True))
    assert "$$" in parts["Mathematics"]
    assert all("<code>" in parts[name] for name in ("Data", "Model", "Picture"))

    exercises = re.findall(r"^### Exercise (\d+)", parts["Exercises"], re.MULTILINE)
    _, *solutions = re.split(r"^### Solution (\d+)", parts["Solutions"], flags=re.MULTILINE)
    assert len(exercises) >= 3 and solutions[::2] == exercises
    assert all("<assert>" in solution for solution in solutions[1::2])


def code_marks(source):
    return "<code>" + "<assert>" * bool(re.search(r"^\s*assert ", source, re.MULTILINE))


@each_notebook
def test_it_is_stored_without_outputs(path):
    for cell in read(path).cells:
        assert not cell.get("outputs") and cell.get("execution_count") is None and not cell.metadata, cell.id


def test_the_index_lists_every_notebook():
    linked = re.findall(r"\]\((\S+\.ipynb)\)", (COURSE / "index.md").read_text("utf-8"))
    assert linked == [path.name for path in NOTEBOOKS] and len(linked) == 8
