import importlib
import pkgutil
import re

import pytest

from flowdsl import solvers
from flowdsl.api.ready_made import OBJECTIVES
from flowdsl.cli import main
from flowdsl.cli.wording import with_flags
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.backends import SOLVERS, Solver
from flowdsl.solvers.kernels import jit as compiled
from flowdsl.solvers.methods.catalogue import METHODS


def test_list_shows_the_registries_and_how_to_get_a_solver(run, monkeypatch):
    monkeypatch.setitem(SOLVERS, "absent", Solver("absent", "make absent", package="flowdsl_absent"))
    status, out, _ = run("list")
    rows = dict(re.findall(r"^  (\S+) +(.*)$", out, re.MULTILINE))
    assert status == 0
    assert {entry.name for entry in (*OBJECTIVES, *FORMULATIONS, *METHODS)} | {"example:islands"} <= set(rows)
    assert (rows["highs"], rows["absent"]) == ("installed", "not installed: make absent")
    assert "options: y, inequalities" in rows["SM"]


@pytest.mark.slow
def test_compile_leaves_no_kernel_out():
    assert main(["compile"]) == 0
    names = (each.name for each in pkgutil.walk_packages(solvers.__path__, "flowdsl.solvers."))
    modules = [importlib.import_module(name) for name in names if ".backends." not in name]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, compiled.Kernel)}
    assert len(kernels) > 50
    waiting = [each for each in kernels if each.overloads or each._cache._cache_file._load_index()]
    while waiting:  # a kernel's machine code holds those that it calls
        kernels.discard(caller := waiting.pop())
        named = (caller.py_func.__globals__.get(name) for name in caller.py_func.__code__.co_names)
        waiting += [each for each in named if isinstance(each, compiled.Kernel) and each in kernels]
    assert not [each.__name__ for each in kernels]


def test_hints_about_reading_are_given_as_flags():
    said = with_flags("Give default_capacity=10, decimal=',' or columns={'source': 'A', 'target': 'B'}.")
    assert said == "Give --default-capacity 10, --decimal , or --column source=A --column target=B."


def test_a_missing_solver_has_another_exit_status_than_a_misspelt_one(monkeypatch):
    monkeypatch.setitem(SOLVERS, "absent", Solver("absent", package="no_such_package"))
    flags = ["solve", "example:islands", "--objective", "linear", "--solver"]
    assert (main([*flags, "absent"]), main([*flags, "hihgs"])) == (5, 2)
