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
    ("markdown", "# A lesson\n\nText just before\n$$a < b$$\nand [a link](../concepts.md#words)."),
    ("code", "print(f'<b>{6 * 7}')\nopen('litter.txt', 'w').close()"),
    ("code", "import matplotlib.pyplot as plt\n\nplt.plot([0, 1]);"),
    ("code", "from IPython.display import Markdown\n\nMarkdown('# Shown\\n\\n$' + 'z^9$')"),
]


def build(folder, course=None, run=False):
    """The exit status and the messages. `course` replaces the files of docs/course."""
    optional("mkdocs")
    shutil.copytree(ROOT / "docs", folder / "docs")
    for name in ("mkdocs.yml", "README.md"):
        shutil.copy(ROOT / name, folder)
    if course is not None:
        shutil.rmtree(folder / "docs" / "course", ignore_errors=True)
        for page in (folder / "README.md", *(folder / "docs").glob("*.md")):
            page.write_text(re.sub(r"\]\((docs/)?course/.*?\)", "]", page.read_text("utf-8")), "utf-8")
        for name, text in course.items():
            (folder / "docs" / "course").mkdir(exist_ok=True)
            (folder / "docs" / "course" / name).write_text(text, "utf-8")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "FLOWDSL_RUN_NOTEBOOKS": str(int(run))}
    command = [sys.executable, "-m", "mkdocs", "build", "--strict"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def notebook(cells):
    blank = {"code": {"outputs": [], "execution_count": None}, "markdown": {}}
    cells = [{"cell_type": kind, "source": source, "metadata": {}, **blank[kind]} for kind, source in cells]
    return json.dumps({"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 4})


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The text of each page."""
    folder = tmp_path_factory.mktemp("manual")
    status, messages = build(folder)
    assert status == 0 and "warning" not in messages.lower(), messages
    built = folder / "site"
    return {page.relative_to(built).as_posix(): page.read_text("utf-8") for page in built.rglob("*.html")}


def test_every_page_script_and_notebook_is_in_the_navigation(site):
    docs = ROOT / "docs"
    for source in (*docs.rglob("*.md"), *docs.glob("examples/*.py"), *docs.glob("course/*.ipynb")):
        name = source.relative_to(docs).with_suffix(".html").as_posix()
        assert name in site
        assert name == "concepts.html" or f'href="{name}"' in site["concepts.html"]
    assert 'href="examples/cutting_stock.html">cutting stock' in site["branch-and-price.html"]
    assert "python3" in site["index.html"]  # from the README


def test_all_mathematics_is_typeset(site):
    for name, text in site.items():
        prose = re.sub(r"<(code|script)\b.*?</\1>", "", text, flags=re.DOTALL)
        assert not re.findall(r".{0,30}(?:\$|\\[A-Za-z(\[]).{0,30}", prose), name
    assert site["formulations.html"].count("<math") > 30


def test_nothing_is_fetched_from_elsewhere(site):
    for name, text in site.items():
        assert not re.findall(r'<(?:script|link|img)\b[^>]*="(?:https?:)?//[^>]*', text), name


def test_the_api_has_every_public_name(site):
    names = {entry.label for entry in public.read()[0] if entry.module}
    assert set(re.findall(r"<h3[^>]*><code>(.*?)</code>", site["api.html"])) == names
    assert "load the values into its variables" in site["api.html"]
    assert "Network.add_node(" in site["api.html"]
    assert " at 0x" not in site["api.html"]


def test_every_formulation_has_its_equations(site):
    sections = site["equations.html"].split("<h2")[1:]
    for formulation, section in zip(FORMULATIONS, sections, strict=True):
        assert f"Formulation {formulation.name}<" in section
        assert section.count('display="block"') == len(fd.describe(formulation).latex) > 0


def test_it_builds_without_a_course(tmp_path):
    status, messages = build(tmp_path, {})
    assert status == 0, messages


def test_each_kind_of_slip_stops_the_build(tmp_path):
    slips = "# Slips\n\n[a](../nowhere.md) [b](../concepts.md#nothing) $\\nonsense x$"
    status, messages = build(tmp_path, {"index.md": slips})
    assert status != 0
    for slip in ("nowhere.md", "#nothing", "nonsense"):
        assert re.search(f"WARNING.*{slip}", messages), messages


@pytest.mark.parametrize("run", [False, True])
def test_a_notebook_is_run_only_on_request(tmp_path, run):
    for library in ("nbclient", "ipykernel", "matplotlib") * run:
        optional(library)
    status, messages = build(tmp_path, {"lesson.ipynb": notebook(LESSON)}, run)
    assert status == 0 and "warning" not in messages.lower(), messages
    text = (tmp_path / "site" / "course" / "lesson.html").read_text("utf-8")
    assert 'display="block"' in text and 'href="../concepts.html#words"' in text
    assert [output in text for output in ("&lt;b&gt;42", "data:image/png", "<mn>9</mn>")] == [run] * 3
    assert (tmp_path / "site" / "downloads" / "course" / "lesson.ipynb").read_text("utf-8") == notebook(LESSON)
    assert not list(tmp_path.rglob("litter.txt"))
