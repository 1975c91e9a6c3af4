import configparser
import copy
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from packaging.requirements import Requirement

from flowdsl.solvers.kernels.heap import pop, push
from flowdsl.solvers.kernels.jit import kernel

HEADER = "from flowdsl.solvers.kernels.jit import kernel\n"


def write_package(folder: Path, step: int) -> None:
    package = folder / "sample"
    package.mkdir(exist_ok=True)
    (package / "inner.py").write_text(f"{HEADER}@kernel(inline=True)\ndef bump(x):\n    return x + {step}\n")
    (package / "outer.py").write_text(f"{HEADER}from .inner import bump\n@kernel\ndef f(x):\n    return 2 * bump(x)\n")


def run(folder: Path, **environment: str) -> tuple[int, int]:
    """The kernel's answer in a new process, and how often that process said that it was compiling."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    search_path = os.pathsep.join([str(folder), *sys.path])
    done = subprocess.run(
        [sys.executable, "-B", "-c", "from sample.outer import f; print(f(1))"],
        env={**inherited, "PYTHONPATH": search_path, **environment},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), done.stderr.count("compiling")


def test_numba_is_a_version_whose_internals_are_known():
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[3] / "setup.cfg")
    (line,) = (line for line in setup["options"]["install_requires"].split() if line.startswith("numba>"))
    assert numba.__version__ in Requirement(line).specifier, (
        f"jit.py relies on internals of {line}. If the other tests of this file pass, the slow ones too, "
        f"widen that range in setup.cfg to take {numba.__version__}."
    )


def test_a_kernel_that_does_not_allocate_is_compiled_without_reference_counts():
    exec("def f(n):\n    return np.zeros(n).sum()", names := {"np": np, "__name__": "sample"})
    assert kernel(names["f"])(3) == 0
    with pytest.raises(numba.NumbaError, match=r"NRT|returning of array"):
        kernel(allocates=False)(names["f"])(3)


def test_a_kernel_is_copied_as_a_function_is():
    assert copy.deepcopy(push) is push


@pytest.mark.slow
@pytest.mark.parametrize("locators", ["", "InTreeCacheLocator"])
def test_cache_is_reused_until_a_called_kernel_changes(locators, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_LOCATOR_CLASSES", locators)
    write_package(tmp_path, step=1)
    assert run(tmp_path) == (4, 1)
    assert run(tmp_path) == (4, 0)
    write_package(tmp_path, step=2)
    assert run(tmp_path) == (6, 1)
    (index,) = tmp_path.glob("sample/__pycache__/outer.*.nbi")
    index.write_bytes(b"damaged")
    assert run(tmp_path) == (6, 1)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder the Linux way")
def test_read_only_install_caches_only_in_a_private_temporary_folder(tmp_path):
    write_package(tmp_path, step=1)
    blocked = tmp_path / "sample" / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    folders = {"XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    assert run(tmp_path, **folders) == (4, 1)
    private = tmp_path / f"flowdsl-kernels-{os.getuid()}"
    (index,) = private.rglob("outer.*.nbi")
    index.unlink()
    private.chmod(0o777)
    assert run(tmp_path, **folders)[0] == 4
    assert not index.exists()


def test_constants_and_narrow_integers_share_one_compilation():
    source = "@kernel\ndef half(n):\n    return n // 2\n@kernel\ndef f(x):\n    return half(4) + half(6) + half(x[0])"
    exec(source, names := {"kernel": kernel, "__name__": "sample"})  # with no file, so nothing comes from a cache
    assert names["f"](np.array([10], dtype=np.int32)) == 10
    assert len(names["half"].inner.signatures) == 1


def test_heap_always_gives_the_least_key():
    random = np.random.default_rng(0)
    keys, items, size = np.empty(300), np.empty(300, dtype=np.int64), 0
    held = {}
    for item in range(300):
        held[item] = float(random.integers(40))
        size = push(keys, items, size, held[item], item)
        while size and (item == 299 or random.random() < 0.3):
            key, first, size = pop(keys, items, size)
            assert key == min(held.values()) == held.pop(first)
    assert not held
