import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "exempt", "banned"),
    [
        ("flowdsl", ("api/", "cli/", "__init__.py"), ("flowdsl.models", "flowdsl.solvers")),
        ("models", (), ("flowdsl.solvers", "importlib")),
        ("solvers/driver", (), ("flowdsl.models",)),
        ("solvers/kernels", (), ("flowdsl.models",)),
    ],
)
def test_who_may_import_what(folder, exempt, banned):
    files = {file.relative_to(ROOT / folder).as_posix(): file for file in (ROOT / folder).rglob("*.py")}
    assert files
    bound = {name: file for name, file in files.items() if not name.startswith(exempt)}
    assert not [(name, module) for name in bound for module in imports_of(bound[name]) if module.startswith(banned)]


def test_the_modules_of_models_import_one_another_in_no_circle():
    files = {".".join(("flowdsl", *f.relative_to(ROOT).with_suffix("").parts)): f for f in ROOT.glob("models/**/*.py")}
    graph = {name: {each.rpartition(".")[0] for each in imports_of(file)} for name, file in files.items()}
    graphlib.TopologicalSorter(graph).prepare()


def test_importing_loads_nothing_heavy():
    code = "import sys, flowdsl; print(*{'scipy', 'numba', 'networkx', 'highspy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split() == []
