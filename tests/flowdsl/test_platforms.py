"""What differs on Windows, on macOS and on Colab, by simulation."""

import configparser
import os
import pathlib
import subprocess
import sys

import pytest
from packaging.requirements import Requirement

import flowdsl as fd
from flowdsl._util.machine import memory
from flowdsl.cli import main
from flowdsl.io.text.disk import check_writable
from flowdsl.solvers.backends import registry
from flowdsl.solvers.backends.detached import BOOTSTRAP
from flowdsl.solvers.kernels import jit

ROOT = pathlib.Path(__file__).resolve().parents[2]


def refuse(*_, **__):
    raise PermissionError(13, "Access is denied")


def test_wildcards_are_expanded(tmp_path, capsys):
    (tmp_path / "arcs.csv").write_text("from,to,capacity,cost\na,b,10,2\n")
    (tmp_path / "demands.csv").write_text("source,target,amount\na,b,3\n")
    assert main(["solve", str(tmp_path / "*.csv"), "--objective", "linear"]) == 0
    assert (
        main(["solve", str(tmp_path / "*.gml"), "--objective", "linear"]) != 0
        and "*.gml: there is no such file" in capsys.readouterr().err
    )


def test_memory_is_known_without_sysconf(monkeypatch):
    known = memory()
    monkeypatch.delattr(os, "sysconf")
    assert memory() == known != 8e9


def test_a_folder_that_only_seems_writable_is_tried_once(tmp_path, monkeypatch):
    assert not jit._only_seems_writable(str(tmp_path))
    (folder := tmp_path / "protected").mkdir()
    monkeypatch.setattr(pathlib.Path, "touch", refuse)
    assert jit._only_seems_writable(str(folder))
    with pytest.raises(fd.InputError, match="Access is denied"):
        check_writable(folder / "routes.json")


def test_an_output_that_another_program_has_open_does_not_lose_the_routes(tmp_path, monkeypatch, capsys):
    (output := tmp_path / "routes.json").write_text("{}")
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda draft, path: refuse() if path == output else replace(draft, path))
    assert main(["solve", "example:islands", "--objective", "congestion", "--output", str(output)]) != 0
    assert f"The solution is in {tmp_path / '2-routes.json'} instead" in capsys.readouterr().err
    assert main(["check", "example:islands", "--solution", str(tmp_path / "2-routes.json")]) == 0


@pytest.mark.parametrize(("platform", "command"), [("win32", "conda"), ("darwin", "brew"), ("linux", "apt-get")])
def test_hints_suit_the_system(platform, command, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    assert registry._program(linux="a", mac="b", conda="c").startswith(f"{command} install")


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_it_can_install(machine, allowed):
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    needs = map(Requirement, setup["options"]["install_requires"].strip().splitlines())
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    own = [each for each in needs if each.name == "numba" and (not each.marker or each.marker.evaluate(mac))]
    assert all("0.62.1" in each.specifier for each in own) and all("0.63" in each.specifier for each in own) is allowed


@pytest.mark.slow
def test_python_beside_the_clone_imports_the_package(tmp_path):
    (tmp_path / "flowdsl").symlink_to(ROOT)
    script = (
        "import flowdsl as fd; print(fd.solve(fd.model(fd.Network([(0, 1, 5, 2)], [(0, 1, 3)]), 'linear')).objective)"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout == "6.0\n"
    )


def test_a_solver_in_its_own_process_does_not_import_pyomo():
    script = BOOTSTRAP.replace("\nserve()", "\nimport flowdsl.solvers.backends.highs; print('pyomo' in sys.modules)")
    command = [sys.executable, "-c", script, str(ROOT / "flowdsl"), str(ROOT), *sys.path]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "False\n"
