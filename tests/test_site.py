"""The manual builds as a site with no warnings. Each test builds a copy, so that it may add pages."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import flowdsl as fd
from docs._hooks import public
from flowdsl.models.catalogue import FORMULATIONS
from tests.needs import optional

pytestmark = pytest.mark.site

ROOT = Path(__file__).resolve().parents[1]
LESSON = [
    ("markdown", "# A lesson\n\nText just before\n$$a < b$$\nand [a link](../../README.md#flowdsl)."),
    ("code", "print(f'<b>{6 * 7}')\nopen('litter.txt', 'w').close()"),
    ("code", "import matplotlib.pyplot as plt\n\nplt.plot([0, 1]);"),
    ("code", "from IPython.display import Markdown\n\nMarkdown('# Shown\\n\\n$' + 'z^9$')"),
    ("code", "import sys; print('flowdsl: compiling kernels for this machine', file=sys.stderr)"),
    ("code", "import warnings; warnings.warn('stray')"),
    ("code", "import pyomo.environ as pyo; m = pyo.ConcreteModel(); m.x = pyo.Var(); m.x = pyo.Var()"),
]


def build(folder, course=None, run=False, edit=None):
    """The exit status and the messages. `course` replaces the files of docs/course, and `edit` may change the copy."""
    for library in ("mkdocs", "nbclient", "ipykernel", "matplotlib"):
        optional(library)
    shutil.copytree(ROOT / "docs", folder / "docs")
    for name in ("mkdocs.yml", "README.md"):
        shutil.copy(ROOT / name, folder)
    if course is not None:
        shutil.rmtree(folder / "docs" / "course", ignore_errors=True)
        for page in (folder / "README.md", *(folder / "docs").rglob("*.md")):
            page.write_text(re.sub(r"\]\((docs/|(\.\./)*)course/.*?\)", "]", page.read_text("utf-8")), "utf-8")
        for name, text in course.items():
            (folder / "docs" / "course").mkdir(exist_ok=True)
            (folder / "docs" / "course" / name).write_text(text, "utf-8")
    if edit:
        edit()
    environment = os.environ | {"PYTHONPATH": str(ROOT), "FLOWDSL_RUN_NOTEBOOKS": "0"}
    if run:  # which is the default
        del environment["FLOWDSL_RUN_NOTEBOOKS"]
    command = [sys.executable, "-m", "mkdocs", "build"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def notebook(cells):
    blank = {"code": {"outputs": [], "execution_count": None}, "markdown": {}}
    cells = [{"cell_type": kind, "source": source, "metadata": {}, **blank[kind]} for kind, source in cells]
    return json.dumps({"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 4})


def pages(folder):
    """The text of each page."""
    built = folder / "site"
    return {page.relative_to(built).as_posix(): page.read_text("utf-8") for page in built.rglob("*.html")}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Each process of a parallel run builds its own, so this one does not run the notebooks."""
    folder = tmp_path_factory.mktemp("manual")
    status, messages = build(folder)
    assert status == 0 and "warning" not in messages.lower(), messages
    return pages(folder)


def test_every_page_script_and_notebook_is_in_the_navigation(site):
    docs = ROOT / "docs"
    for source in (*docs.rglob("*.md"), *docs.glob("examples/*.py"), *docs.glob("course/*.ipynb")):
        name = source.relative_to(docs).with_suffix(".html").as_posix()
        assert name in site
        assert name == "architecture.html" or f'href="{name}"' in site["architecture.html"]
    assert '<a href="../examples/cutting_stock.html">' in site["how-to/branch-and-price.html"]
    assert "python3" in site["index.html"]  # from the README


def test_all_mathematics_is_typeset(site):
    for name, text in site.items():
        prose = re.sub(r"<(code|script)\b.*?</\1>", "", text, flags=re.DOTALL)
        assert not re.findall(r".{0,30}(?:\$|\\[A-Za-z(\[]).{0,30}", prose), name
    assert site["explanation/formulations.html"].count("<math") > 30


def test_nothing_is_fetched_from_elsewhere(site):
    for name, text in site.items():
        assert not re.findall(r'<(?:script|link|img)\b[^>]*="(?:https?:)?//[^>]*', text), name


def test_the_api_has_every_public_name(site):
    names = {entry.label for entry in public.read()[0] if entry.module}
    assert set(re.findall(r"<h3[^>]*><code>(.*?)</code>", site["reference/api.html"])) == names
    assert "load the values into its variables" in site["reference/api.html"]
    assert "Network.add_node(" in site["reference/api.html"]
    assert " at 0x" not in site["reference/api.html"]


def test_every_formulation_has_its_equations(site):
    sections = site["reference/equations.html"].split("<h2")[1:]
    for formulation, section in zip(FORMULATIONS, sections, strict=True):
        assert f"Formulation {formulation.name}<" in section
        assert section.count('display="block"') == len(fd.describe(formulation).latex) > 0


def test_it_builds_without_a_course_and_with_deep_pages_and_pictures(tmp_path):
    def append(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.write(text)

    def edit():
        append("docs/one/two/deep.md", "# Deep\n\n[back](../../../README.md#flowdsl)\n")
        append("docs/assets/dot.svg", "<svg/>")
        append("README.md", '\n![inline](docs/assets/dot.svg)\n\n<img alt="tag" src="docs/assets/dot.svg">\n')
        append("mkdocs.yml", "  - One:\n      - Two: one/two/*\n")

    status, messages = build(tmp_path, {}, edit=edit)
    assert status == 0, messages
    built = pages(tmp_path)
    assert '<a href="../../index.html#flowdsl">back' in built["one/two/deep.html"]
    assert built["index.html"].count('src="assets/dot.svg"') == 2
    assert 'href="one/two/deep.html"' in built["index.html"]


def test_each_kind_of_slip_stops_the_build(tmp_path):
    slips = "# Slips\n\n[a](../nowhere.md) [b](../explanation/concepts.md#nothing) $\\nonsense x$"
    status, messages = build(tmp_path, {"index.md": slips, "wrong.ipynb": notebook([("code", "assert 1 == 2")])}, True)
    assert status != 0 and "assert 1 == 2" in messages
    for slip in ("nowhere.md", "#nothing", "nonsense", "wrong.ipynb failed"):
        assert re.search(f"WARNING.*{slip}", messages), messages


@pytest.mark.parametrize("run", [False, True])
def test_a_notebook_is_run_unless_that_is_turned_off(tmp_path, run):
    status, messages = build(tmp_path, {"lesson.ipynb": notebook(LESSON)}, run)
    assert status == 0 and "warning" not in messages.lower(), messages
    text = pages(tmp_path)["course/lesson.html"]
    assert 'display="block"' in text and 'href="../index.html#flowdsl"' in text
    assert [output in text for output in ("&lt;b&gt;42", "data:image/png", "<mn>9</mn>")] == [run] * 3
    found = "\n".join(complaints(text))
    assert [words in found for words in ("stray", "Implicitly replacing", "compiling")] == [run, run, False]
    assert (tmp_path / "site" / "downloads" / "course" / "lesson.ipynb").read_text("utf-8") == notebook(LESSON)
    assert not list(tmp_path.rglob("litter.txt"))


def complaints(page):
    """What a notebook wrote to standard error, and what Pyomo logged, which goes to standard output."""
    out, err = (re.findall(rf'<pre class="{name}">(.*?)</pre>', page, re.DOTALL) for name in ("stdout", "stderr"))
    return err + re.findall(r"^(?:WARNING|ERROR|DEPRECATED)\b.*", "\n".join(out), re.MULTILINE)


@pytest.mark.course
def test_a_plain_build_shows_every_lesson_with_its_outputs(tmp_path):
    """The only test that runs the lessons. Their own assertions hold the figures in their text to account."""
    status, messages = build(tmp_path, run=True)
    assert status == 0 and "warning" not in messages.lower(), messages
    lessons = {name: text for name, text in pages(tmp_path).items() if re.match(r"course/\d", name)}
    assert len(lessons) == len(list(ROOT.glob("docs/course/*.ipynb"))) > 0
    for name, text in lessons.items():
        assert "data:image/png" in text and '<pre class="stdout">' in text, name
        assert complaints(text) == [] and "install_flowdsl" not in text, name
    assert "The worst cut loses 25 Gbit/s" in lessons["course/02-design.html"]
