"""The form of the course's notebooks, and their cell for Colab. tests/test_site.py runs them, as it builds the site."""

import importlib.util
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.needs import optional

pytestmark = pytest.mark.course

ROOT = Path(__file__).resolve().parents[1]
COURSE = ROOT / "docs" / "course"
NOTEBOOKS = sorted(COURSE.glob("*.ipynb"))
PARTS = ["Story", "Mathematics", "Data", "Model", "Picture", "Exercises", "Solutions"]
WHEEL = "flowdsl-1.0-py3-none-any.whl"
URL = "git+https://example.invalid/flowdsl"

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def read(path):
    nbformat = optional("nbformat")
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    return notebook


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
    assert linked == [path.name for path in NOTEBOOKS] and len(linked) == 10


def first_code(path):
    cell = next(cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == "code")
    assert cell["id"] == "colab"
    return "".join(cell["source"])


def test_every_notebook_starts_with_the_same_cell():
    assert len({first_code(path) for path in NOTEBOOKS}) == 1


@pytest.fixture
def colab(monkeypatch):
    """A simulated Colab that lacks flowdsl. It records the uploads asked for and what pip is given."""
    state = SimpleNamespace(installed=False, chosen={}, asked=0, pip=[], error="")

    def upload():
        state.asked += 1
        return state.chosen

    def pip(command, **_):
        assert command[:4] == [sys.executable, "-m", "pip", "install"]
        state.pip.append(command[4])
        state.installed = not state.error
        return subprocess.CompletedProcess(command, int(bool(state.error)), "", state.error)

    def find_spec(name, *rest, real=importlib.util.find_spec):
        return None if name == "flowdsl" and not state.installed else real(name, *rest)

    monkeypatch.setitem(sys.modules, "google.colab", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "google.colab.files", SimpleNamespace(upload=upload))
    monkeypatch.setattr(subprocess, "run", pip)
    monkeypatch.setattr(importlib.util, "find_spec", find_spec)
    return state


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return lambda path=NOTEBOOKS[0]: exec(first_code(path), {})


def test_the_cell_does_nothing_where_flowdsl_is_installed(colab, start, capsys):
    colab.installed = True
    start()
    assert (colab.asked, colab.pip, capsys.readouterr().out) == (0, [], "")


@pytest.mark.parametrize(
    ("uploaded", "name"), [(WHEEL, WHEEL), (WHEEL.replace(".whl", " (1).whl"), WHEEL), ("my clone.zip", "my clone.zip")]
)
def test_the_cell_installs_an_upload_once(colab, start, uploaded, name):
    colab.chosen = {uploaded: b"contents"}
    start()
    start()
    assert colab.asked == 1 and [(file.name, file.read_bytes()) for file in colab.pip] == [(name, b"contents")]


@pytest.mark.parametrize("chosen", [{}, {"lesson.ipynb": b""}, {WHEEL: b"", "flowdsl.zip": b""}])
def test_the_cell_refuses_another_upload(colab, start, chosen):
    colab.chosen = chosen
    with pytest.raises(RuntimeError, match=r"Expected one \.whl or \.zip"):
        start()
    assert colab.pip == []


def test_the_cell_says_why_pip_failed(colab, start):
    colab.chosen, colab.error = {WHEEL: b""}, "Wheel is invalid"
    with pytest.raises(RuntimeError, match="Wheel is invalid"):
        start()


def test_outside_colab_the_cell_says_how_to_install(colab, start, monkeypatch):
    monkeypatch.delitem(sys.modules, "google.colab")
    with pytest.raises(RuntimeError, match="pip install"):
        start()
    assert (colab.asked, colab.pip) == (0, [])


def copy_for_colab(*arguments):
    runpy.run_path(str(COURSE / "copy_for_colab.py"))["main"](list(map(str, arguments)))


@pytest.mark.parametrize("source", [URL, 'C:\\new\\"odd".whl'])
def test_a_teachers_copies_need_no_upload(colab, start, tmp_path, source):
    copy_for_colab(source, tmp_path / "class")
    for path in NOTEBOOKS:
        colab.installed = False
        start(tmp_path / "class" / path.name)
        assert read(tmp_path / "class" / path.name).cells[2:] == read(path).cells[2:]
    assert (colab.asked, colab.pip) == (0, [source] * len(NOTEBOOKS))


def test_copying_overwrites_nothing(tmp_path, capsys):
    (edited := tmp_path / NOTEBOOKS[-1].name).write_text("a teacher's changes")
    with pytest.raises(SystemExit):
        copy_for_colab(URL, tmp_path)
    assert edited.name in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [edited] and edited.read_text() == "a teacher's changes"
