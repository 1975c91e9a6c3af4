import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl._util.processes.isolation import COMPILING
from flowdsl.api.parallel.files import Files
from flowdsl.experiments.runs.instances import named_instances
from tests.flowdsl.experiments.helpers import is_gone, leased, until
from tests.flowdsl.small import diamond

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.slow
def test_a_fault_costs_one_row():
    def crash():
        signal.raise_signal(signal.SIGSEGV)

    def hoard():
        kept = b"x" * 300_000_000
        time.sleep(len(kept))

    instances = {"crash": crash, "hoard": hoard, "slip": lambda: 1 / 0, "sound": leased()}
    table = fd.bench(instances, methods="direct", megabytes=300, workers=2, measure=lambda s: s.values)
    assert table["status"] == ["crashed", "memory", "error", "optimal"]
    assert "SIGSEGV" in table[0].note or sys.platform == "win32"
    assert table[1].megabytes > 300 > table[3].megabytes > 30
    assert table[2].note == "ZeroDivisionError: division by zero"
    assert (table[3].objective, table[3].lease, table[3].used) == (35, 1, "direct on arc-node")
    assert min(table["seconds"]) > 0


@pytest.mark.slow
def test_a_hang_costs_one_row_which_can_be_tried_again(tmp_path):
    keywords = {"methods": "direct", "file": tmp_path / "runs"}
    assert fd.bench({"net": lambda: time.sleep(1000)}, "linear", timeout=0.2, **keywords)["status"] == ["timeout"]

    def compiles_the_first_time():
        if (tmp_path / "compiled").exists():
            return diamond()
        (tmp_path / "compiled").touch()
        print("flowdsl: compiling kernels for this machine", flush=True)
        os._exit(1)

    mended = {"net": compiles_the_first_time}
    assert fd.bench(mended, "linear", **keywords)["status"] == ["timeout"]
    assert fd.bench(mended, "linear", retry=True, **keywords)["objective"] == [32]


@pytest.mark.slow
def test_an_interrupted_experiment_resumes(tmp_path):
    network, file = tmp_path / "net.json.gz", tmp_path / "runs.jsonl"
    diamond().write(network)
    keywords = {"formulations": ["path", "SM-r"], "methods": "direct", "file": file, "workers": 1}

    def interrupt(row, done, total):
        raise KeyboardInterrupt

    with pytest.warns(fd.FlowdslWarning, match="interrupted at 1 of 2"):
        (first,) = fd.bench(network, "linear", progress=interrupt, **keywords)
    file.write_bytes(file.read_bytes() + b'{"row": {"insta')
    made = []
    table = fd.bench(network, "linear", progress=lambda row, *count: made.append((row.status, *count)), **keywords)
    assert (first.instance, first.objective, table[0], made) == ("net", 32, first, [("refused", 2, 2)])
    assert list(fd.bench(file=file)) == list(table)

    saved = file.read_bytes()
    with pytest.raises(fd.InputError, match="with time_limit None, not 5"):
        fd.bench(network, "linear", time_limit=5, **keywords)
    with pytest.raises(fd.InputError, match="with paths 1, not None"):
        fd.bench(network, "linear", None, **keywords)
    diamond((6, 4)).write(network)
    with pytest.raises(fd.InputError, match="with other data"):
        fd.bench(network, "linear", **keywords)
    assert file.read_bytes() == saved


@pytest.mark.slow
def test_baselines_stand_beside_the_runs():
    def by_hand(network):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(domain=pyo.Integers, bounds=(0, len(network.arcs) + 0.5))
        m.goal = pyo.Objective(expr=m.x, sense=pyo.maximize)
        return m

    def guess(network, seed, time_limit, instance):
        return {"objective": 40 + seed, "bound": 20, "seconds": time_limit, "saw": instance}

    baselines = {"by hand": by_hand, "guess": guess, "paper": {"d": {"objective": 33, "bound": 33}, "other": 1}}
    table = fd.bench({"d": diamond()}, "linear", methods="direct", seeds=[7], time_limit=99, baselines=baselines)
    assert [(r.method, r.seed, r.status, r.objective, r.bound) for r in table] == [
        ("direct", 7, "optimal", 32, 32),
        ("by hand", None, "optimal", 5, 5),
        ("guess", 7, "feasible", 47, 20),
        ("paper", None, "optimal", 33, 33),
    ]
    assert (table[2].seconds, table[2].saw, table[2].gap) == (99, "d", pytest.approx(27 / 47))


@pytest.mark.slow
def test_a_script_needs_no_guard_and_its_runs_die_with_it(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, pathlib, time\n"
        "import flowdsl as fd\n"
        "print('started', file=open('log', 'a'), flush=True)\n"
        "def hang():\n"
        "    pathlib.Path('draft').write_text(str(os.getpid()))\n"
        "    os.rename('draft', 'pid')\n"
        "    time.sleep(1000)\n"
        "fd.bench(hang)\n"
    )
    script = subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)})
    try:
        until((tmp_path / "pid").exists)
    finally:
        script.kill()
        script.wait()
    until(lambda: is_gone(int((tmp_path / "pid").read_text())))
    assert (tmp_path / "log").read_text() == "started\n"


def test_the_announcement_of_compiling_is_the_one_listened_for():
    assert COMPILING in (ROOT / "solvers" / "kernels" / "jit.py").read_bytes()


def test_files_travel_to_a_machine_that_lacks_them(tmp_path):
    diamond().write(tmp_path / "net.json")
    files = Files((str(tmp_path / "net.json"),)).loaded()
    (tmp_path / "net.json").write_text("something else")
    assert fd.read(*files.here(tmp_path)).arcs == diamond().arcs


def test_instances_name_themselves():
    given = ["a/x.json.gz", "b/x.json.gz", ("y_net.tntp", "y_trips.tntp"), fd.Network(name="n"), diamond, lambda: 0]
    assert list(named_instances(given)) == ["a/x.json.gz", "b/x.json.gz", "y_net", "n", "diamond", "instance 5"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"instances": "absent.json"}, "absent.json: there is no such file"),
        ({"instances": [3]}, "an instance must be"),
        ({"instances": [diamond, diamond]}, "two instances are named 'diamond'"),
        ({"instances": lambda lock=threading.Lock(): lock}, "cannot be sent to another process"),  # noqa: B008
        ({"objective": None}, "needs an objective"),
        ({"objective": {"other": "linear"}}, "lacks 'islands'"),
        ({"objective": lambda network: 0, "paths": 2}, "paths goes with the name"),
        ({"seeds": [1, 1]}, "seed 1 is given twice"),
        ({"seed": 1}, "takes seeds, not seed"),
        ({"workers": 0}, "workers must be"),
        ({"file": "no/such/folder.jsonl"}, "there is no directory"),
        ({"baselines": {"auto": {"islands": 1}}}, "not that of a method"),
        ({"baselines": {"paper": {"isles": 1}}}, "none of 'islands'"),
        ({"baselines": {"paper": {"islands": {"seconds": "3"}}}}, "must be a number"),
        ({"baselines": {"mine": lambda network, budget: 0}}, "budget"),
    ],
)
def test_bad_input_is_refused_before_any_run(keywords, message, monkeypatch):
    monkeypatch.delattr(subprocess, "Popen")
    with pytest.raises(fd.InputError, match=message):
        fd.bench(**{"instances": "example:islands", "objective": "linear"} | keywords)


def test_with_no_methods_the_baselines_run_alone():
    def arcs(network, time_limit):
        return {"objective": len(network.arcs), "note": f"within {time_limit} s"}

    baselines = {"direct": arcs, "paper": {"net": 7}}  # the name of a method is free, since none runs
    table = fd.bench({"net": diamond()}, "linear", methods=[], baselines=baselines, time_limit=9)
    rows = [(row.method, row.objective, row.note) for row in table]
    assert rows == [("direct", len(diamond().arcs), "within 9 s"), ("paper", 7, None)]
    with pytest.raises(fd.InputError, match="method"):
        fd.bench({"net": diamond()}, "linear", methods=[])
