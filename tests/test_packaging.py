import configparser
import importlib
import re
import subprocess
import sys
from pathlib import Path

import flowdsl as fd
from flowdsl import examples
from flowdsl.cli import main

ROOT = Path(__file__).resolve().parents[1]
SETUP = configparser.ConfigParser()
SETUP.read(ROOT / "setup.cfg")
FOLDERS = dict(line.split(" = ") for line in SETUP["options"]["package_dir"].strip().splitlines())


def source_files():
    """Each file of the three source folders, with the package that it belongs to once installed."""
    for top, folder in FOLDERS.items():
        for file in (ROOT / folder).rglob("*"):
            parts = file.relative_to(ROOT / folder).parts
            if file.is_file() and not any(part.startswith((".", "__pycache__")) for part in parts):
                yield ".".join([top, *parts[:-1]]), file


def test_setup_cfg_lists_every_package_and_no_other():
    found = {package for package, file in source_files() if file.suffix == ".py"}
    assert set(SETUP["options"]["packages"].split()) == found
    assert found == {package for package, file in source_files() if file.name == "__init__.py"}


def test_only_flowdsl_is_installed():
    assert {package.partition(".")[0] for package in SETUP["options"]["packages"].split()} == {"flowdsl"}


def test_every_data_file_is_shipped():
    data = [(package, file) for package, file in source_files() if file.suffix != ".py"]
    assert {"py.typed", *(examples.path(each.name).name for each in examples.EXAMPLES)} <= {f.name for _, f in data}
    for package, file in data:
        assert any(map(file.match, SETUP["options.package_data"].get(package, "").split())), file


def test_the_source_never_imports_models_or_solvers_by_their_folders():
    """That would work in the checkout, and fail once installed."""
    bare = re.compile(r"^\s*(from|import) (models|solvers|tests)\b", re.MULTILINE)
    assert [file for _, file in source_files() if file.suffix == ".py" and bare.search(file.read_text("utf-8"))] == []


def test_the_entry_point_is_main():
    name, module, function = re.split(r" = |:", SETUP["options.entry_points"]["console_scripts"].strip())
    assert (name, getattr(importlib.import_module(module), function)) == ("flowdsl", main)


def test_python_m_flowdsl_starts_without_heavy_imports():
    command = [sys.executable, "-X", "importtime", "-m", "flowdsl", "--version"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout == f"flowdsl {fd.__version__}\n"
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "flowdsl.cli" in imported
    assert not imported & {"rich", "scipy", "numba"}
